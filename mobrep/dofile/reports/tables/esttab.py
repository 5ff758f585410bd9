"""`esttab` and `estout`: stored estimates, or a matrix, as a table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import pandas as pd

from mobrep.commands.tables.assembly import assemble, models_of, separate_groups
from mobrep.commands.tables.cells import Element
from mobrep.commands.tables.estadd import with_entries
from mobrep.commands.tables.models import Model
from mobrep.commands.tables.posted import Posted
from mobrep.commands.tables.result import PARTS, EstimatesTable, Frame
from mobrep.dofile.estimation.postestimation import matching_names
from mobrep.dofile.language import words
from mobrep.dofile.language.options import read_options
from mobrep.dofile.language.syntax import Line, split_options, stata
from mobrep.dofile.reports.tables.authored import Author
from mobrep.dofile.reports.tables.estadd import standardized
from mobrep.dofile.reports.tables.options import (
    ESTOUT_OPTIONS,
    ESTTAB_OPTIONS,
    Listed,
    split_at_comma,
)
from mobrep.dofile.reports.tables.translation import Heading, titles, translate
from mobrep.dofile.state.dataset import Dataset
from mobrep.dofile.state.failures import unsupported
from mobrep.dofile.state.memory import Estimates
from mobrep.dofile.state.session import Session
from mobrep.errors import OptionError
from mobrep.output.latex_text import joined, latex_escape
from mobrep.output.table import FORMATS, write_table

_KINDS = {"booktabs": "tex", "fixed": "text", "smcl": "text"}
_KINDS |= {name: name for name in ("tex", "md", "csv", "scsv", "tab", "rtf", "html")}
_SUFFIXES = {"text": ".txt", "tab": ".txt", "scsv": ".csv"}
_DELIMITED = {"&": "tex", ",": "csv", ";": "scsv", "_tab": "tab", "\t": "tab"}
_MATRIX = re.compile(r"(m|ma|mat|matr|matri|matrix|e|r)\s*\((.*)\)", re.DOTALL)
_MATRIX_OPTIONS = "Fmt(words) Transpose"
_USAGE = "[names | matrix(name)] [using file]"


def _read_what(text: str) -> list[str] | Listed:
    """The names of estimates, or a matrix with its suboptions."""
    if not (found := _MATRIX.fullmatch(text)):
        return text.split()
    name, rest = split_at_comma(found[2])
    name = f"{found[1]}({name.strip()})" if found[1] in "er" else name.strip()
    return Listed((name,), read_options(split_options(rest), _MATRIX_OPTIONS, "matrix()"))


def _kind(line: Line) -> str:
    """The format: the one asked for, or else the file's."""
    options, suffix = line.options, PurePath(line.using[0]).suffix.lower() if line.using else ""
    asked = {_KINDS[name] for name in _KINDS if name in options}
    if len(asked) > 1:
        raise OptionError(f"Give one format, not {' and '.join(sorted(asked))}.")
    if "delimiter" in options:
        delimiter = options["delimiter"].strip(" ")
        if delimiter not in _DELIMITED:
            raise unsupported("The delimiter", delimiter, ["&", ",", ";", "_tab"])
        asked = {_DELIMITED[delimiter]}
    if line.command.name == "esttab" or suffix in (".docx", ".xlsx"):
        kind = next(iter(asked), FORMATS.get(suffix, "text"))
    else:
        kind = next(iter(asked), _KINDS[options.get("style", "tab" if line.using else "smcl")])
    if "end" in options and (kind != "tex" or options["end"].strip() not in ("\\\\", "\\\\\\")):
        raise OptionError("end() is supported only as end(\\\\), in LaTeX.")
    if "substitute" in options and kind in ("docx", "xlsx"):
        raise OptionError(f"substitute() works on text, and cannot edit a .{kind} file.")
    if options.get("replace") and options.get("append"):
        raise OptionError("Give replace or append, not both.")
    return kind


@stata(
    "esttab",
    _USAGE,
    ESTTAB_OPTIONS,
    example="eststo: regress lwage educ\neststo: regress lwage educ union\n"
    "esttab using wages.tex, se r2 replace",
    read=_read_what,
    check=_kind,
)
def esttab(session: Session, line: Line) -> EstimatesTable:
    """Put stored estimates side by side, for the screen, LaTeX, Word, Excel or the web."""
    return _tabulate(session, line, dict(line.options))


@stata(
    "estout",
    _USAGE,
    ESTOUT_OPTIONS,
    example="eststo: regress lwage educ\nestout, cells(b(star fmt(3)) se(par)) stats(r2 N)",
    read=_read_what,
    check=_kind,
)
def estout(session: Session, line: Line) -> EstimatesTable:
    """Tabulate stored estimates with nothing but what is asked for."""
    given = {"cells": ("b",), "stats": Listed(), "nonumbers": True, "nodepvars": True}
    given |= {"noconstant": False, "nogaps": True, **line.options}
    if _kind(line) == "tex":
        given |= {"fragment": True, "nolines": True}
        if not given.keys() & set(PARTS):
            given["prehead"] = ["@title"] * ("title" in given)
            shown = {"note": "@note", "legend": "@starlegend"}
            given["postfoot"] = [text for name, text in shown.items() if given.get(name)]
    return _tabulate(session, line, given)


def _tabulate(session: Session, line: Line, given: dict[str, Any]) -> EstimatesTable:
    kind, author = _kind(line), Author(session)
    if isinstance(line.main, Listed):
        fits, given = _matrix(session, line.main, given)
    else:
        fits = chosen_estimates(session, line.main)
    if any(separate_groups(fit.result) for _, fit in fits):
        fits = [
            (group or name, replace(fit, result=part, title=group or fit.title))
            for name, fit in fits
            for group, part in (separate_groups(fit.result) or {"": fit.result}).items()
        ]
        given.setdefault("nodepvars", True)
    if "beta" in given:
        fits = [(name, _with_beta(session, fit)) for name, fit in fits]
    options = translate(given, len(fits), author, as_text=kind in ("text", "tab"))
    models = models_of([fit.result for _, fit in fits], options)
    models = [with_current_labels(model, session.data, author) for model in models]
    headings = [
        _heading(name, fit, model, options.label)
        for (name, fit), model in zip(fits, models, strict=True)
    ]
    options = replace(
        options, mtitles=None if options.nomtitles else titles(given, headings, author)
    )
    substitutions = given.get("substitute", Listed()).pairs.items()
    page = given.get("page")
    if page and kind != "tex":
        raise OptionError("page is supported for LaTeX only.")
    table = replace(
        assemble(models, options),
        format=kind,
        _frame=_frame(given, kind, author),
        _unicode=given.get("unicode", False),
        _plain=given.get("plain", False) or line.command.name == "estout",
        _page=None if page is None else [] if page is True else page.replace(",", " ").split(),
        # Our text is escaped already, and must not be so twice.
        _substitutions=[(old, new) for old, new in substitutions if new != f"\\{old}"],
    )
    if line.using:
        appending = given.get("append", False)
        suffix = _SUFFIXES.get(kind, f".{kind}") * (line.command.name == "esttab")
        path = session.folder.writable(line.using[0], suffix, appending or given.get("replace"))
        write_table(table, path, kind, append=appending)
    return table


def chosen_estimates(session: Session, patterns: Sequence[str]) -> list[tuple[str, Estimates]]:
    names = matching_names(session, list(patterns)) if patterns else session.tabled or ["."]
    return [(name, session.kept_estimates(name)) for name in names or ["."]]


def with_current_labels(model: Model, data: Dataset, author: Author) -> Model:
    """As in Stata, labels are those of the data in memory now, and not at the time of the fit."""

    def current(part: str, earlier: str) -> str:
        level, _, name = part.removeprefix("c.").rpartition(".")
        if name not in data.variables or not (level.isdecimal() or not level):
            return author.label(earlier)
        label = data.value_labels(name).get(int(level)) if level else data.variables[name].label
        return author.label(label or earlier)

    def label_of(term: str, earlier: str) -> str:
        parts, labels = term.split("#"), earlier.split(" × ")
        if len(parts) != len(labels):
            return current(term, earlier)
        return joined(map(current, parts, labels), " × ")

    labels = {term: label_of(str(term), label) for term, label in model.labels.items()}
    return replace(model, labels=labels)


def _heading(name: str, fit: Estimates, model: Model, labelled: bool) -> Heading:
    depvar = model.labels.get(model.title, model.title) if labelled else model.title
    return Heading("" if name == "." else name, fit.title, depvar)


def _with_beta(session: Session, fit: Estimates) -> Estimates:
    return replace(fit, result=with_entries(fit.result, {"beta": standardized(session, fit)}))


def _matrix(
    session: Session, what: Listed, given: Mapping[str, Any]
) -> tuple[list[tuple[str, Estimates]], dict[str, Any]]:
    """A matrix is one model, with a statistic for each of its columns."""
    name = what.items[0]
    matrix = session.matrix(name).T if what.get("transpose") else session.matrix(name)
    codes = what.get("fmt") or [given.get("b", "%9.0g")]
    stored, slots = {}, []
    for number, (title, column) in enumerate(matrix.items()):
        stored[f"c{number}"] = pd.DataFrame([column.to_numpy()], columns=matrix.index)
        formats = tuple(words.words(codes[number % len(codes)]))
        slots.append((Element(f"c{number}", formats, label=str(title)),))
    posted = Estimates(Posted(nobs=0, e=stored, depvar=name), -1, {})
    return [(name, posted)], {"nonumbers": True, **given, "cells": [slots], "stats": Listed()}


def _frame(given: Mapping[str, Any], kind: str, author: Author) -> Frame | None:
    """None if the do-file leaves the table's surroundings to us."""
    write = author.markup if kind == "tex" else str
    parts = {name: [*map(write, given[name])] for name in PARTS if name in given}
    if kind != "tex":
        if kind == "html" and given.get("fragment"):
            raise OptionError("fragment is supported for LaTeX only.")
        return Frame(parts=parts) if parts else None
    frame = Frame(
        parts=parts,
        rows_only=given.get("fragment", False),
        longtable=given.get("longtable", False),
        floating=None if given.get("float") and not parts else given.get("float"),
        alignment=latex_escape(author.markup(given.get("alignment", ""))),
        width=latex_escape(author.markup(given.get("width", ""))),
    )
    return None if frame == Frame() else replace(frame, booktabs="booktabs" in given)
