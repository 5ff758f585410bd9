"""The report: the findings on one page, each paper's evidence, and the stand-ins at the end."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

import mobrep
from mobrep import latex_escape

from .findings import counts_table, findings
from .ledger import DIFFERENT
from .study import Basis, Illustration, Study

_PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage[letterpaper,hmargin=0.75in,top=0.95in,bottom=0.65in,headsep=16pt]{geometry}
\usepackage{booktabs,graphicx}
\usepackage[font=small,labelfont=bf,labelsep=period,skip=3pt]{caption}
\setlength{\parindent}{0pt}
\setlength{\parskip}{6pt}
\renewcommand{\topfraction}{0.95}
\renewcommand{\bottomfraction}{0.95}
\renewcommand{\textfraction}{0.03}
\renewcommand{\floatpagefraction}{0.6}
\makeatletter\setlength{\@fptop}{0pt}\setlength{\@fpsep}{24pt}\makeatother
\sloppy\clubpenalty=10000\widowpenalty=10000
\pagestyle{myheadings}
\begin{document}
\thispagestyle{empty}
\begin{center}\LARGE Replication report\end{center}"""

_LEGEND = (
    "A number matches if it is within a tolerance set by rounding and simulation error. Only an "
    "independent match counts as reproduced. An implied one follows from an input, a limit of 0 or "
    "1, or another cell; a weak one would be had by a wrong method too. A difference is explained "
    "if its table’s notes give a likely cause. An input went into the computation. A number is not "
    "compared if it needs data that this run lacked, or is illegible. The published numbers are "
    "those of the papers’ tables, transcribed from scans by a language model; ledger.csv gives "
    "each beside ours. Tables and figures keep the papers’ numbering."
)
_WITHOUT_DATA = "The run was given no survey data."
_WITH_DATA = "The run used the user’s data, whose checksums are in manifest.json."
_STAND_INS = (
    "These exhibits need survey data that this run was not given, and are computed from synthetic "
    "data. They show that the code runs and what its output looks like. They are no evidence for "
    "or against a paper, and none of their numbers is compared with print."
)
_WARNINGS = (
    "What the estimators said while the exhibits were computed; one warning of each kind. "
    "Variables have the names of the data dictionary."
)
_LATEX_SECONDS = 300
# In points. The width is more than the page's 505, so that wide tables are scaled and not split.
PAGE: dict[str, Any] = {"textwidth": 600, "textheight": 675}


@dataclass
class Section:
    """One paper's part of the report, gathered as its exhibits are made."""

    study: Study
    account: mobrep.Table | None = None  # how its sample was built
    plot: str = ""
    checks: list[str] = field(default_factory=list)
    lacking: dict[str, list[str]] = field(default_factory=dict)  # exhibits, by what they lack
    floats: list[str] = field(default_factory=list)
    stand_ins: list[str] = field(default_factory=list)
    warnings: dict[str, list[str]] = field(default_factory=dict)  # exhibits, by the warning

    def add_table(self, number: str, source: str, is_stand_in: bool) -> None:
        floats = self.stand_ins if is_stand_in else self.floats
        floats.append(rf"\renewcommand{{\thetable}}{{{number}}}{source}")

    def add_figure(self, number: str, file: str, illustration: Illustration) -> None:
        floats = self.stand_ins if illustration.is_stand_in else self.floats
        if floats and "{figure}" not in floats[-1]:
            floats.append(r"\clearpage")  # or a figure floats ahead of the tables
        caption = rf"\caption{{{latex_escape(illustration.caption)}}}"
        opening = rf"\renewcommand{{\thefigure}}{{{number}}}\begin{{figure}}[htbp]\centering"
        floats.append("\n".join([opening, caption, _image(file, illustration), r"\end{figure}"]))
        name = f"Figure {number}" + " (stand-in)" * illustration.is_stand_in
        self.add_warnings(name, illustration.warnings)

    def add_plot(self, file: str, illustration: Illustration) -> None:
        self.plot = _block(_image(file, illustration), illustration.caption)

    def add_warnings(self, exhibit: str, warnings: Iterable[str]) -> None:
        for text in warnings:
            self.warnings.setdefault(text, []).append(exhibit)

    def omissions(self) -> Iterator[str]:
        for lacks, exhibits in self.lacking.items():
            yield f"Left out for want of {lacks}: {', '.join(exhibits)}."


def _image(file: str, illustration: Illustration) -> str:
    size = r"width=0.85\linewidth,height=0.75\textheight,keepaspectratio"
    image = rf"\includegraphics[{size}]{{{file}}}"
    if not illustration.notes:
        return image
    notes = rf"\footnotesize\textit{{Notes:}} {latex_escape(illustration.notes)}"
    return rf"{image}\par\begin{{minipage}}{{0.85\linewidth}}{notes}\end{{minipage}}"


def report_source(sections: Sequence[Section], ledger: pd.DataFrame, seed: int) -> str:
    parts = [_PREAMBLE, *_first_page(sections, ledger, seed)]
    for section in sections:
        parts += _paper(section, ledger[ledger["paper"] == section.study.name])
    return "\n\n".join([*parts, r"\appendix", *_appendices(sections), r"\end{document}"]) + "\n"


def _first_page(sections: Sequence[Section], ledger: pd.DataFrame, seed: int) -> Iterator[str]:
    yield rf"\centerline{{\small mobrep {latex_escape(mobrep.__version__)}, seed {seed}}}"
    if ledger.empty:
        return
    independent = (ledger["evidence"] == "independent").sum()
    different = ledger["verdict"].isin(DIFFERENT).sum()
    unchecked = (ledger["verdict"] == "not-comparable").sum()
    rest = len(ledger) - independent - different - unchecked
    is_own = sections[0].study.run.basis is Basis.USER_DATA
    yield (
        rf"\textbf{{Of {len(ledger):,} published numbers, this run reproduces {independent:,} "
        f"independently, differs from {different:,}, and cannot check {unchecked:,}.}} "
    ) + latex_escape(
        f"The other {rest:,} are inputs, or agree in ways that prove little. "
        f"{_WITH_DATA if is_own else _WITHOUT_DATA}"
    )
    titles = {section.study.name: section.study.title for section in sections}
    yield _tabular(counts_table(ledger.assign(paper=ledger["paper"].map(titles)), "paper"))
    yield r"\begingroup\small\raggedright"
    for number, study in enumerate((section.study for section in sections), start=1):
        rows = ledger[ledger["paper"] == study.name]
        if len(rows):
            lines = [rf"\textbf{{{number}. {latex_escape(study.title)}:}} {study.subject}"]
            lines += [
                rf"\textit{{{heading}:}} {latex_escape(text)}"
                for heading, text in findings(study, rows)
            ]
            yield "\\newline\n".join(lines)
    yield from (rf"\textbf{{Terms.}} {latex_escape(_LEGEND)}", r"\endgroup\clearpage")


def _paper(section: Section, rows: pd.DataFrame) -> Iterator[str]:
    study = section.study
    yield _heading("section", study.title, study.title)
    yield from map(latex_escape, [study.citation, *study.introduction(), *section.omissions()])
    if account := section.account:
        yield _tabular(account, "The Sample, as Built from the Downloads")
        yield latex_escape(" ".join(account.notes))
    if len(rows):
        yield _tabular(counts_table(rows, "table"), "The Published Numbers, by Table and Outcome")
        yield section.plot
        rule = latex_escape(" ".join([study.tolerances, *section.checks]))
        yield rf"{{\small\textbf{{Tolerances.}} {rule}\par}}"
    yield from (*section.floats, r"\clearpage")


def _appendices(sections: Sequence[Section]) -> Iterator[str]:
    if any(section.stand_ins for section in sections):
        yield from (r"\section{Appendix: exhibits from synthetic stand-ins}", _STAND_INS)
    for section in sections:
        if section.stand_ins:
            title = section.study.title
            yield _heading("subsection", title, f"{title}: synthetic data, not the paper’s results")
            yield from (*section.stand_ins, r"\clearpage")
    if any(section.warnings for section in sections):
        yield from (_heading("section", "Appendix: warnings", "Warnings"), _WARNINGS, r"\small")
    for section in sections:
        if section.warnings:
            yield rf"\subsection{{{latex_escape(section.study.title)}}}"
        for text, exhibits in section.warnings.items():
            yield rf"\textit{{{latex_escape(', '.join(exhibits))}.}} {latex_escape(text)}"


def _heading(level: str, title: str, running: str) -> str:
    """Every paper has a Table 2, so the head of each page says whose it is."""
    return rf"\{level}{{{latex_escape(title)}}}\markright{{\small {latex_escape(running)}}}"


def _tabular(table: mobrep.Table, title: str = "") -> str:
    return _block(f"\\footnotesize\\tabcolsep=4pt\n{table.to_latex(bare=True)}", title)


def _block(content: str, title: str) -> str:
    """Centred where it stands, on one page with its title."""
    heading = rf"\small\textbf{{{latex_escape(title)}}}\par\smallskip" if title else ""
    box = rf"\begin{{minipage}}{{\linewidth}}\centering{heading}{content}\end{{minipage}}"
    return rf"\medskip{box}\par\medskip"


def compile_report(source: Path) -> str:
    """Make the PDF beside `source`. Returns what went wrong, if anything did."""
    target = source.with_suffix(".pdf")
    pdflatex = shutil.which("pdflatex")
    if not pdflatex:
        return "pdflatex is not installed"
    flags = ["-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape"]
    with tempfile.TemporaryDirectory() as scratch:
        try:
            run = subprocess.run(
                [pdflatex, *flags, f"-output-directory={scratch}", source.name],
                cwd=source.parent,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=_LATEX_SECONDS,
            )
        except subprocess.TimeoutExpired:
            return f"pdflatex did not finish in {_LATEX_SECONDS} s"
        if run.returncode:
            errors = (line for line in run.stdout.splitlines() if line.startswith("!"))
            return f"pdflatex failed: {next(errors, 'run it on the report to see why')}"
        with mobrep.atomic_path(target) as path:
            shutil.copyfile(Path(scratch, target.name), path)
    return ""
