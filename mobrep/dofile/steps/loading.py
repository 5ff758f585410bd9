"""Commands that bring Stata's own files into memory and write them out."""

import re
from dataclasses import replace

import numpy as np

from mobrep.dofile.language import words
from mobrep.dofile.language.macros import expand
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.language.words import TYPE
from mobrep.dofile.state.dataset import Dataset
from mobrep.dofile.state.failures import (
    DATA_WOULD_BE_LOST,
    NOT_FOUND,
    StataError,
    UnsupportedError,
    located,
)
from mobrep.dofile.state.session import Session
from mobrep.errors import OptionError
from mobrep.expressions.expression import unquote
from mobrep.expressions.missing import NAMES, missing_value
from mobrep.files import write_text
from mobrep.formats import api


def read_dataset(session: Session, name: str, columns: list[str] | None = None) -> Dataset:
    """A file's data; given `columns`, those variables and perhaps others."""
    path = session.folder.existing(name, ".dta")
    if path in session.in_memory:
        data = session.in_memory[path].copy()
    else:
        data = Dataset.holding(api.read_data(path, columns))
    data.source, data.abbreviate, data.edits = str(path), session.data.abbreviate, 0
    return data


def read_outline(session: Session, name: str) -> Dataset:
    """A file's variables and true size, without its values."""
    path = session.folder.existing(name, ".dta")
    if path in session.in_memory:
        return read_dataset(session, name)
    outline = api.read_outline(path)
    return Dataset(**vars(outline), abbreviate=session.data.abbreviate)


def check_unsaved(session: Session, line: Line) -> None:
    if session.data.edits and session.data.variables and "clear" not in line.options:
        raise StataError("The data in memory would be lost. Add clear.", DATA_WOULD_BE_LOST)


def file_and_varlist(line: Line) -> tuple[str, str]:
    """`command file`, or `command varlist using file`."""
    if not (line.using or line.main):
        raise OptionError(f"Name the file: {line.command.name} {line.command.usage}")
    return (line.using[0], line.main) if line.using else (line.main, "")


def keep_selected(session: Session, data: Dataset, line: Line) -> None:
    """Apply the line's `if` and `in` to data that are not yet in memory."""
    if line.condition is not None or line.within is not None:
        with session.using(data):
            data.take(session.rows(line))


def load_imported(session: Session, data: Dataset) -> None:
    session.load(data)
    session.say(f"({len(data.variables):,} variables, {data.size:,} observations)")


def _needed(outline: Dataset, varlist: str, line: Line) -> list[str]:
    """The variables of the varlist, and any that the condition could abbreviate or lag by."""
    wanted = set(outline.names(varlist))
    tokens = line.condition.scan_values(bool) if line.condition else ()
    starts = tuple(re.findall(r"[^\W\d]\w*", " ".join(map(str, tokens))))
    if starts and outline.panel:
        wanted.update(filter(None, (outline.panel.unit, outline.panel.time)))
    return [name for name in outline.variables if name in wanted or name.startswith(starts)]


@stata(
    "Use",
    "file | [varlist] [using file] [if] [in]",
    "clear replace=clear NOLabel",
    example="save panel\nuse nr year lwage using panel if year > 1983, clear",
    read=str,
)
def use(session: Session, line: Line) -> None:
    """Load a Stata file, reading only the variables that are needed."""
    name, varlist = file_and_varlist(line)
    check_unsaved(session, line)
    columns = _needed(read_outline(session, name), varlist, line) if varlist else None
    data = read_dataset(session, name, columns)
    keep_selected(session, data, line)
    if varlist:
        wanted = set(data.names(varlist))
        data.keep_variables(name for name in data.variables if name in wanted)
    if "nolabel" in line.options:
        data.label_sets = {}
    data.edits = 0
    session.load(data)


@stata(
    "sysuse|webuse",
    "name",
    "clear",
    example="sysuse wagepan, clear",
    read=lambda text: unquote(text).removesuffix(".dta"),
)
def sysuse(session: Session, line: Line) -> None:
    """Load wagepan, the panel of Vella and Verbeek (1998): 545 young men, 1980 to 1987.

    Any other example must lie in the current folder or on the adopath.
    """
    check_unsaved(session, line)
    if line.main == "wagepan":
        from linearmodels.datasets import wage_panel

        session.load(Dataset.of(wage_panel.load()))
        return
    for folder in (session.folder.current, *session.adopath):
        if session.folder.has_file(path := str(folder / f"{line.main}.dta")):
            session.load(read_dataset(session, path))
            return
    raise UnsupportedError(
        f"mobrep comes with wagepan only, and downloads nothing. Put a copy of {line.main}.dta in "
        "the current folder or on the adopath.",
        "Stata's example data",
    )


@stata(
    "SAve|saveold",
    "[file]",
    "replace ~clear emptyok Orphans NOLabel ~Version ~all",
    example="save panel, replace",
    read=str,
)
def save(session: Session, line: Line) -> None:
    """Write the data as a Stata file. Labels that no variable uses are saved only with orphans."""
    data, options = session.data, line.options
    if not data.variables and "emptyok" not in options:
        raise StataError("There are no variables to save. Add emptyok.", NOT_FOUND)
    if not (line.main or data.source):
        raise StataError("Name the file to save.")
    path = session.folder.writable(line.main or data.source, ".dta", options.get("replace"))
    sets = data.label_sets if "orphans" in options else data.attached_label_sets()
    saved = replace(data.copy(), label_sets={} if "nolabel" in options else dict(sets), samples={})
    if path.parent == session.scratch:  # a tempfile is held in memory, which is faster
        session.in_memory[path] = saved
        write_text(path, "")
    else:
        api.write_data(saved, path)
        session.say(f"File {session.folder.shown(path)} saved.")
    data.source, data.edits = str(path), 0


def _read_clear(text: str) -> str:
    kinds = ["all", "*", "matrix", "mata", "programs", "results", "ado"]
    return words.choose(text, kinds, "clear").replace("*", "all") if text else "data"


@stata("clear", "[all | matrix | programs | results]", example="clear all", read=_read_clear)
def clear(session: Session, line: Line) -> None:
    """Empty the memory of data, or of the things named."""
    if line.main in ("data", "all"):
        session.data = Dataset(abbreviate=session.data.abbreviate)
    if line.main in ("matrix", "all"):
        session.matrices.clear()
    if line.main in ("programs", "all"):
        session.programs.clear()
    if line.main in ("results", "all"):
        session.r, session.estimates, session.kept, session.tabled = {}, None, {}, []
    if line.main == "all":
        session.scalars.clear()
        session.forget_handles()


def _read_input(text: str) -> list[tuple[str | None, str]]:
    columns: list[tuple[str | None, str]] = []
    for storage, group, name in re.findall(rf"(?:\b({TYPE})\b\s*)?(?:\(([^()]*)\)|(\S+))", text):
        columns += [(storage or None, words.name(each)) for each in (group or name).split()]
    if not columns:
        raise OptionError("Name the variables, as in: input id year str10 name.")
    return columns


@stata(
    "INPut",
    "[type] newvar ... end",
    example='clear\ninput id str5 name\n1 "Ann"\n2 "Ben"\nend',
    read=_read_input,
    block=True,
)
def input_(session: Session, line: Line) -> None:
    """Type data into empty memory, one row a line."""
    if session.data.variables or line.body is None:
        raise OptionError("input is supported only on empty memory, with rows that end in end.")
    rows = []
    for statement in line.body:
        with located(statement.place):
            cells = [cell for cell in words.words(expand(session, statement.text)) if cell != ","]
            if len(cells) != len(line.main):
                raise StataError(f"Expected {len(line.main)} values, not {len(cells)}.")
            rows.append([_cell(c, kind) for c, (kind, _) in zip(cells, line.main, strict=True)])
    data = Dataset(size=len(rows), label_sets=session.data.label_sets)
    for place, (storage, name) in enumerate(line.main):
        storage = storage or session.default_type
        kind = object if storage.startswith("str") else float
        data.add(name, np.array([row[place] for row in rows], dtype=kind), storage)
    session.load(data)


def _cell(text: str, storage: str | None) -> str | float:
    if (storage or "").startswith("str"):
        return text
    text = text.removesuffix(",")
    return missing_value(text) if text in NAMES else words.number(text)
