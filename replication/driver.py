"""`mobrep replicate`: every table asked for, then the ledger, the report and the manifest."""

import json
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd
from tqdm import tqdm

import mobrep

from .agreement import agreement_plot, marked_table
from .findings import counted, counts_table
from .ledger import COLUMNS, audit
from .manifest import build_manifest
from .papers import PAPERS, study_of
from .report import PAGE, Section, compile_report, report_source
from .sources import UserData, read_data
from .study import Basis, Illustration, LackingError, Run, Study

_FIGURE = "figure"
_PLOT = "agreement.pdf"
# What describes a whole run. The manifest vouches for the rest, so it goes first and comes last.
_SUMMARIES = ("manifest.json", "report.pdf", "report.tex", "ledger.csv")


@dataclass(frozen=True)
class Outcome:
    out: Path
    ledger: pd.DataFrame
    tables: int
    figures: int
    seconds: float
    pdf_problem: str
    remarks: Sequence[str] = ()

    def summary(self) -> str:
        written = f"{counted(self.tables, 'table')} and {counted(self.figures, 'figure')}"
        lines = [*self.remarks, f"Wrote {written} in {self.seconds:.0f} s."]
        if len(self.ledger):
            independent = (self.ledger["evidence"] == "independent").sum()
            lines += [
                f"Reproduced independently: {independent:,} of {len(self.ledger):,} numbers.",
                repr(counts_table(self.ledger, "paper")),
            ]
        report = str(self.out / "report.pdf")
        if self.pdf_problem:
            report = f"{self.out / 'report.tex'} (no PDF: {self.pdf_problem})"
        lines += [
            f"Report:   {report}",
            f"Tables:   {self.out / '<paper>' / 'table<ID>.tex'}",
            f"Ledger:   {self.out / 'ledger.csv'}",
            f"Manifest: {self.out / 'manifest.json'}",
        ]
        return "\n".join(lines)


def replicate(
    papers: Sequence[str],
    tables: Sequence[str],
    *,
    data: Path | Sequence[Path] | None,
    out: Path,
    full: bool,
    seed: int,
    n_jobs: int | None,
) -> Outcome:
    """With no `papers`, all of them; with no `tables`, every table and figure."""
    started = time.perf_counter()
    for paper in papers:
        if paper not in PAPERS:
            raise mobrep.OptionError(f"There is no paper {paper}; choose from {', '.join(PAPERS)}.")
    names = list(dict.fromkeys(papers or PAPERS))
    plan = _plan(names, tables)
    user = _user_data([data] if isinstance(data, Path) else data, names)
    run = Run(seed, user.extract if user else None, full, n_jobs)
    account = user.account if user else None

    sections = {name: Section(study_of(name)(run), account) for name, _ in plan}
    folder, audits = _Folder(out, [*_SUMMARIES, *(f"{name}/{_PLOT}" for name in sections)]), []
    progress = tqdm(plan, disable=None, leave=False, unit="table")
    with progress, warnings.catch_warnings():
        # The report's appendix has them.
        warnings.simplefilter("ignore", mobrep.MobrepWarning)
        for name, item in progress:
            progress.set_description(f"{name} {item}")
            if item.startswith(_FIGURE):
                _write_figure(sections[name], item.removeprefix(_FIGURE), folder)
            else:
                audits.append(_write_table(sections[name], item, folder))
    written, figures = (sum(f.endswith(end) for f in folder.files) for end in (".tex", ".pdf"))

    ledger = pd.concat(audits, ignore_index=True) if audits else pd.DataFrame(columns=COLUMNS)
    for name, section in sections.items():
        if plot := agreement_plot(ledger[ledger["paper"] == name]):
            folder.draw(f"{name}/{_PLOT}", plot)
            section.add_plot(f"{name}/{_PLOT}", plot)
    folder.write(
        "ledger.csv", ledger.to_csv(index=False, float_format="%.10g", lineterminator="\n")
    )
    folder.write("report.tex", report_source(list(sections.values()), ledger, seed))
    pdf_problem = compile_report(out / "report.tex")
    seconds = time.perf_counter() - started
    studies = [section.study for section in sections.values()]
    manifest = build_manifest(run, studies, user.files if user else [], out, folder.files, seconds)
    folder.write("manifest.json", json.dumps(manifest, indent=2) + "\n")
    remarks = [repr(account)] if account else []
    remarks += [line for section in sections.values() for line in section.omissions()]
    return Outcome(out, ledger, written, figures, seconds, pdf_problem, remarks)


@dataclass
class _Folder:
    """The output folder, which loses an earlier run's summaries before it gains a new file."""

    path: Path
    summaries: Sequence[str]
    files: list[str] = field(default_factory=list)

    def write(self, name: str, text: str) -> None:
        with mobrep.atomic_path(self._claim(name)) as path:
            path.write_text(text, encoding="utf-8", newline="")

    def draw(self, name: str, illustration: Illustration) -> None:
        import matplotlib.pyplot as plt

        # No date, so that a second run gives the same bytes; outline fonts, as journals ask.
        with mobrep.atomic_path(self._claim(name)) as path, plt.rc_context({"pdf.fonttype": 42}):
            illustration.figure.savefig(path, metadata={"CreationDate": None})
        plt.close(illustration.figure)

    def remove(self, name: str) -> None:
        try:
            (self.path / name).unlink(missing_ok=True)
        except OSError as error:
            raise mobrep.FileError(
                f"Cannot replace {self.path / name}: {error.strerror}."
            ) from error

    def begin(self) -> None:
        if not self.files:
            for name in self.summaries:
                self.remove(name)

    def _claim(self, name: str) -> Path:
        self.begin()
        self.files.append(name)
        return self.path / name


def _items(study: type[Study]) -> list[str]:
    return [*study.tables, *(_FIGURE + number for number in study.figures)]


def _plan(papers: list[str], wanted: Sequence[str]) -> list[tuple[str, str]]:
    everything = [(paper, item) for paper in papers for item in _items(study_of(paper))]
    known = {item.lower() for _, item in everything}
    for item in wanted:
        if item.lower() not in known:
            offered = "; ".join(f"{p} has {', '.join(_items(study_of(p)))}" for p in papers)
            raise mobrep.OptionError(f"There is no table {item}: {offered}.")
    chosen = {item.lower() for item in wanted} or known
    return [(paper, item) for paper, item in everything if item.lower() in chosen]


def _user_data(paths: Sequence[Path] | None, papers: list[str]) -> UserData | None:
    if not paths:
        return None
    if len(papers) != 1:
        raise mobrep.OptionError("Data belong to one paper: give --data with one --paper.")
    return read_data([path.expanduser() for path in paths], study_of(papers[0]))


def _write_table(section: Section, number: str, folder: _Folder) -> pd.DataFrame:
    study = section.study
    exhibit, published = study.table(number), study.published.get(number, {})
    rows = audit(study.name, number, exhibit.entries, published)
    wanting = (thing for entry in exhibit.entries for thing in entry.lacks.split(", ") if thing)
    lacks = ", ".join(dict.fromkeys(wanting))
    if lacks:
        supplements = {stem: _noting(lacks, table) for stem, table in exhibit.supplements.items()}
        exhibit = replace(exhibit, table=_noting(lacks, exhibit.table), supplements=supplements)
    is_empty = all(entry.lacks for entry in exhibit.entries)
    is_stand_in = all(entry.basis is Basis.STAND_IN for entry in exhibit.entries)

    numbered = [(f"table{number}", number, exhibit.table)]
    for letter, (stem, table) in zip("abcdefgh", exhibit.supplements.items(), strict=False):
        numbered.append((stem, number + letter, table))
    for stem, shown, table in numbered:
        file = f"{study.name}/{stem}.tex"
        labelled = replace(table, label=f"tab:{study.name}-{shown}")
        folder.write(file, labelled.to_latex(**PAGE))
        # The file stays free of marks, for use in a paper.
        marked = marked_table(exhibit, rows, published) if shown == number else None
        source = marked.to_latex(**PAGE) if marked else rf"\input{{{file}}}"
        if not is_empty:
            section.add_table(shown, source, is_stand_in)
    if is_empty:
        section.lacking.setdefault(lacks, []).append(f"Table {number}")
    section.add_warnings(f"Table {number}" + " (stand-in)" * is_stand_in, exhibit.warnings)
    section.checks += [f"Table {number}: {check}" for check in exhibit.checks]
    return rows


def _noting(lacks: str, table: mobrep.Table) -> mobrep.Table:
    note = f"A full stop marks what cannot be computed for want of {lacks}."
    return replace(table, notes=[*table.notes, note])


def _write_figure(section: Section, number: str, folder: _Folder) -> None:
    file = f"{section.study.name}/figure{number}.pdf"
    try:
        illustration = section.study.figure(number)
    except LackingError as lacks:
        section.lacking.setdefault(str(lacks), []).append(f"Figure {number}")
        folder.begin()
        folder.remove(file)  # an earlier run's would pass for this one's
    else:
        folder.draw(file, illustration)
        section.add_figure(number, file, illustration)
