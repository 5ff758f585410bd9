"""`mobrep extract`. Heavy imports wait until it runs, so that --help is instant."""

import argparse
import textwrap
from pathlib import Path
from typing import Any

import mobrep

_PAPERS = {"sipp": "millimet", "chns": "cowell_flachaire"}


def add_extract_arguments(parser: argparse.ArgumentParser) -> None:
    surveys = parser.add_subparsers(title="surveys", dest="survey", metavar="SURVEY", required=True)

    def add(name: str, summary: str) -> Any:
        survey = surveys.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        survey.add_argument("--out", type=Path, metavar="FILE", help="default: <paper>.dta")
        return survey.add_argument

    option = add("sipp", "Build Millimet, Li and Roychowdhury's sample from SIPP core waves.")
    option(
        "files",
        nargs="+",
        type=Path,
        metavar="PATH",
        help="l04puw1.zip, l04puw12.zip, l08puw1.zip and l08puw13.zip, or their folder",
    )
    option(
        "--months",
        choices=["wave", "calendar"],
        default="wave",
        help="the waves' first and last months (default), or the paper's calendar months",
    )
    option(
        "--link",
        choices=["head", "address"],
        default="address",
        help="what makes a household the same at both dates (default: its address)",
    )

    option = add("psid", "Build Mitnik's or Batana and Duclos's sample from the PSID.")
    option(
        "files",
        nargs="*",
        type=Path,
        metavar="PATH",
        help="the packaged files, a Data Center cart, or their folder; with --map, a long file",
    )
    option("--paper", required=True, choices=["mitnik", "batana_duclos"])
    option("--cart", action="store_true", help="list the variables to put in a cart, and stop")
    option("--map", type=Path, metavar="FILE", help="a long file's variable names, in TOML")
    option("--prices", type=Path, metavar="FILE", help="years and a price index, for the CPI")

    option = add("chns", "Build Cowell and Flachaire's sample from the CHNS.")
    option("files", nargs=1, type=Path, metavar="PATH", help="hhinc_10.sas7bdat, or its zip")
    option(
        "--income",
        choices=["household", "per-capita", "equivalized", "gross"],
        default="household",
        help="which deflated income (default: the household's, net)",
    )


def run_extract(options: argparse.Namespace) -> None:
    paper: Any = _PAPERS.get(options.survey) or options.paper
    if options.survey == "psid" and options.cart:
        from mobrep.surveys.psid.downloads import cart_variables

        if options.files or options.out or options.map or options.prices:
            raise mobrep.OptionError("--cart only lists variables: give it with --paper alone.")
        print(textwrap.fill(" ".join(cart_variables(paper)), 80))
        return
    if not options.files:
        raise mobrep.OptionError("Name the PSID downloads or their folder; or give --cart.")
    out = _target(options.out or Path(paper), options.files)
    from mobrep_replication.sources import attrition_table

    if options.survey == "sipp":
        extract = mobrep.extract_sipp(options.files, months=options.months, link=options.link)
    elif options.survey == "chns":
        extract = mobrep.extract_chns(options.files[0], income=options.income)
    else:
        extract = mobrep.extract_psid(
            options.files, paper=paper, variables=options.map, prices=options.prices
        )
    _target(out, [Path(file) for file in extract.attrs["files"]])  # those found in a folder
    mobrep.save(extract, out)
    print(attrition_table(extract))
    print(f"Wrote {len(extract):,} rows to {out}.")
    print(f"Next: mobrep replicate --paper {paper} --data {_quoted(out)}")


def _target(out: Path, inputs: list[Path]) -> Path:
    """Checked before the files are read, which can take a while."""
    out = out if out.suffix or not out.name else out.with_suffix(".dta")
    if out.suffix.lower() != ".dta":
        raise mobrep.OptionError(f"The extract is a Stata file; end the name {out} in .dta.")
    sources = [file if file.exists() else Path(f"{file}.dta") for file in inputs]
    if out.expanduser().resolve() in [path.expanduser().resolve() for path in sources]:
        raise mobrep.OptionError(f"The extract would replace its input {out}. Give another --out.")
    return out


def _quoted(path: Path) -> str:
    return f'"{path}"' if " " in str(path) else str(path)
