"""The `mobrep` command. Heavy imports wait for a subcommand, so that --help is instant."""

import argparse
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

from mobrep import __version__
from mobrep.cli.extract import add_extract_arguments, run_extract
from mobrep.errors import MobrepError

DEFAULT_SEED = 12345


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}. See {self.prog} --help.\n")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.handler is None:
        parser.print_help()
        return 0
    # Figures go to files, so no window system is wanted.
    os.environ.setdefault("MPLBACKEND", "Agg")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_, **__: print(f"warning: {text}", file=sys.stderr)
            return options.handler(options) or 0
    except MobrepError as error:
        print(f"mobrep: {error}", file=sys.stderr)
        return 1
    except BrokenPipeError:
        # The reader, such as head, has left. This keeps Python's last flush from complaining.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        print("mobrep: interrupted. Files that were finished are whole.", file=sys.stderr)
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="mobrep", description="Stata-style commands and replications for economic mobility."
    )
    parser.add_argument("--version", action="version", version=f"mobrep {__version__}")
    parser.set_defaults(handler=None)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    def add(name: str, summary: str, handler: Callable[..., int | None]) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.set_defaults(handler=handler)
        return command

    _replicate_options(add("replicate", "Rerun the papers' tables as LaTeX.", _replicate))
    _do_options(add("do", "Run a Stata do-file.", _do))
    _run_options(add("run", "Run Stata commands on a data file.", _run))
    help_command = add("help", "Show the syntax of a do-file command, with an example.", _help)
    help_command.add_argument("topic", nargs="*", metavar="COMMAND", help="default: list them")
    add_extract_arguments(
        add("extract", "Build an extract from SIPP, PSID or CHNS downloads.", run_extract)
    )
    return parser


def _replicate_options(command: argparse.ArgumentParser) -> None:
    option = command.add_argument
    option(
        "--paper",
        action="append",
        default=[],
        metavar="NAME",
        help="millimet, cowell_flachaire, mitnik or batana_duclos; may repeat (default: all)",
    )
    option(
        "--table",
        action="append",
        default=[],
        metavar="ID",
        help="such as 2, A1 or figure1; may repeat (default: all)",
    )
    option(
        "--data",
        nargs="+",
        type=Path,
        metavar="PATH",
        help="for one paper: the survey's downloads, their folder, or your extract",
    )
    option("--out", type=Path, default=Path("results"), metavar="DIR", help="default: results")
    option("--full", action="store_true", help="more draws and replications; slower")
    option("--seed", type=int, default=DEFAULT_SEED, metavar="N", help="default: %(default)s")
    option("--jobs", type=int, metavar="N", help="workers, or -1 for all cores; same digits")


def _replicate(options: argparse.Namespace) -> None:
    # The matrices are small, and BLAS threads only slow them. This must precede NumPy's import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from mobrep.commands.common.options import check_n_jobs, resolve_seed
    from mobrep_replication.driver import replicate

    outcome = replicate(
        options.paper,
        options.table,
        data=options.data,
        out=options.out,
        full=options.full,
        seed=resolve_seed(options.seed),
        n_jobs=check_n_jobs(options.jobs),
    )
    print(outcome.summary())


def _do_options(command: argparse.ArgumentParser) -> None:
    option = command.add_argument
    option("file", metavar="FILE.do", help="with --check, also a folder")
    option("arguments", nargs="*", metavar="ARGUMENT", help="for the do-file's args")
    option("--check", action="store_true", help="list the unsupported lines, and run nothing")
    option("--strict", action="store_true", help="stop at a line that would be passed over")


def _do(options: argparse.Namespace) -> int:
    from mobrep.dofile.api import check, do_file

    if not options.check:
        do_file(options.file, options.arguments, strict=options.strict)
        return 0
    report = check(options.file, options.arguments, strict=options.strict)
    for note in report.notes:
        print(f"note: {note}", file=sys.stderr)
    for problem in report.problems:
        print(problem)
    if Path(options.file).is_dir():
        if report.problems:
            print()
        print(*report.summary, sep="\n")
    elif not report.problems:
        print(f"{options.file}: no unsupported lines.")
    return 1 if report.problems else 0


def _run_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", metavar="FILE", help="the data: .dta, .csv or another format")
    command.add_argument("commands", nargs="+", metavar="COMMAND", help="each in quotes")


def _run(options: argparse.Namespace) -> None:
    from mobrep.dofile.api import run_commands

    run_commands(options.file, options.commands)


def _help(options: argparse.Namespace) -> None:
    from mobrep.dofile.api import help_text

    print(help_text(" ".join(options.topic).strip()))
