"""Commands on the order, types and formats of variables."""

import numpy as np

from mobrep.data.storage import INTEGERS, declared_width, smallest_type, stored_as
from mobrep.dofile.language import words
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.language.words import TYPE
from mobrep.dofile.state.calendars import with_calendar
from mobrep.dofile.state.failures import TYPE_MISMATCH, StataError
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.variables.names import natural
from mobrep.expressions.functions import comparable

_WRONG_FORMAT = 120


@stata(
    "order",
    "varlist",
    "first last Before(varname) After(varname) ALPHAbetic SEQuential",
    example="order lwage, after(year)",
    read=str,
)
def order(session: Session, line: Line) -> None:
    """Move variables, to the front unless told otherwise."""
    data, options = session.data, line.options
    names = data.names(line.main)
    if "alphabetic" in options or "sequential" in options:
        names = sorted(names, key=natural if "sequential" in options else None)
    moved = dict.fromkeys(names)
    others = [name for name in data.variables if name not in moved]
    place = len(others) if "last" in options else 0
    if anchor := options.get("before") or options.get("after"):
        if data.name(anchor) in moved:
            raise StataError(f"{anchor} cannot be among the variables that move.")
        place = others.index(data.name(anchor)) + ("after" in options)
    data.keep_variables([*others[:place], *moved, *others[place:]])


@stata("aorder", "[varlist]", example="aorder", read=str)
def aorder(session: Session, line: Line) -> None:
    """Move variables to the front in alphabetical order, with x2 before x10."""
    data = session.data
    data.keep_variables([*sorted(data.names(line.main), key=natural), *data.variables])


@stata(
    "clonevar",
    "newvar = varname [if] [in]",
    example="clonevar schooling = educ",
    read=lambda text: words.expect(r"(\w+)\s*=\s*(\w+)", text, "newvar = varname").groups(),
)
def clonevar(session: Session, line: Line) -> None:
    """Copy a variable with its type and labels."""
    data, rows = session.data, session.rows(line)
    taken = np.full(data.size, -1)
    taken[rows] = rows
    data.put(data.check_new(line.main[0]), data[line.main[1]].at(taken))


@stata("compress", "[varlist]", "NOCOALesce", example="compress", read=str)
def compress(session: Session, line: Line) -> None:
    """Give whole numbers and strings the narrowest type that holds them."""
    data = session.data
    for name in data.names(line.main):
        storage = smallest_type(data[name].values)
        if storage == "str":
            data.amend(name, width=0)
        elif storage in INTEGERS and (data[name].storage, storage) != ("float", "long"):
            data.amend(name, storage=storage)


@stata(
    "recast",
    "type varlist",
    "force",
    example="recast double hours",
    read=lambda text: words.expect(rf"({TYPE})\s(.+)", text, "a type and a varlist").groups(),
)
def recast(session: Session, line: Line) -> None:
    """Change the storage type, unless that changes values and force is not given."""
    data, (storage, varlist) = session.data, line.main
    for name in data.names(varlist):
        old, text = data[name], storage.startswith("str")
        if text != (old.storage == "str"):
            raise StataError(f"{name} cannot be recast as {storage}.", TYPE_MISMATCH)
        values = stored_as(old.values, storage)
        if "force" in line.options or np.equal(*comparable(values, old.values)).all():
            kind = "str" if text else storage
            data.amend(name, values=values, storage=kind, width=declared_width(storage))
        else:
            session.say(f"{name} would change as {storage}, and stays as it is.")


def _read_format(text: str) -> tuple[str, str]:
    before, code, after = words.expect(r"([^%]*)(%\S+)?([^%]*)", text, "varlist %format").groups()
    return before + after, code or ""


@stata("FORMat", "varlist %format", example="format lwage %9.2f", read=_read_format, raw=True)
def format_(session: Session, line: Line) -> None:
    """Set the format that list shows and save records; without one, print it."""
    data, (varlist, code) = session.data, line.main
    for name in data.names(varlist):
        if not code:
            session.say(f"{name:<32} {data[name].display_format}")
        elif (code.endswith("s") and "t" not in code) != (data[name].storage == "str"):
            raise StataError(f"The format {code} does not suit {name}.", _WRONG_FORMAT)
        else:
            data.amend(name, format=with_calendar(session.calendars, code))
