"""Branches, prefixes and other do-files."""

import re
from fnmatch import fnmatchcase
from typing import Any

from mobrep.dofile.language import tokens, words
from mobrep.dofile.language.interpreter import Exit, run_block, run_file, run_text
from mobrep.dofile.language.source import statements_of
from mobrep.dofile.language.syntax import Line, Prefix, checked, read_expression, stata
from mobrep.dofile.state.failures import (
    NOT_FOUND,
    StataError,
    UnsupportedError,
    return_code,
)
from mobrep.dofile.state.formats import macro_text
from mobrep.dofile.state.session import Session
from mobrep.dofile.state.statement import Statement
from mobrep.errors import MobrepError, OptionError
from mobrep.expressions.expression import parse_start

PREFIX: dict[str, Any] = {"raw": True, "block": True}


def block_of(line: Line) -> list[Statement]:
    if line.body is None:
        raise OptionError(f"{line.command.name} needs a block: end the line with {{.")
    return line.body


def _read_if(text: str) -> Prefix:
    tree, rest = parse_start(text)
    return Prefix(checked(tree), rest)


def read_prefix(text: str) -> Prefix:
    return Prefix(None, text.removeprefix(":"))


@stata(
    "if", "exp { ... } | exp command", example='if _N > 0 display "loaded"', read=_read_if, **PREFIX
)
def if_(session: Session, line: Line) -> None:
    """Run a block or a command if the expression is true. Variables give their first row."""
    taken = session.number(line.main.own) != 0
    if taken:
        run_text(session, line.main.rest, line.body)
    session.frame.branch_taken = taken


@stata(
    "else",
    "{ ... } | command",
    example='if _N == 0 display "empty"\nelse display "loaded"',
    read=read_prefix,
    **PREFIX,
)
def else_(session: Session, line: Line) -> None:
    """Run a block or a command if the last if did not."""
    if session.frame.branch_taken is None:
        raise OptionError("else follows no if.")
    if not session.frame.branch_taken:
        run_text(session, line.main.rest, line.body)
        if not re.match(r"\s*if\b", line.main.rest):
            session.frame.branch_taken = True


@stata(
    "QUIetly", "command | { ... }", example="quietly count", read=read_prefix, by="rows", **PREFIX
)
def quietly(session: Session, line: Line) -> None:
    """Run without printing."""
    with session.silenced(True):
        run_text(session, line.main.rest, line.body, line.by)


@stata(
    "Noisily", "command | { ... }", example="noisily count", read=read_prefix, by="rows", **PREFIX
)
def noisily(session: Session, line: Line) -> None:
    """Print, though inside quietly or capture."""
    with session.silenced(False), session.muffling(False):
        run_text(session, line.main.rest, line.body, line.by)


@stata(
    "CAPture",
    "command | { ... }",
    example="capture drop wage\ndisplay _rc",
    read=read_prefix,
    by="rows",
    **PREFIX,
)
def capture(session: Session, line: Line) -> None:
    """Run without printing, and put a failure's code in _rc. What is unsupported still stops."""
    try:
        with session.muffling(True):
            quietly(session, line)
    except MobrepError as error:
        code = return_code(error)
        if code is None:
            raise
        if words.abbreviates(re.split(r"\W", line.main.rest.strip())[0], "Noisily"):
            session.say(error)
        session.rc = code
    else:
        session.rc = 0


@stata("nobreak|break", "command | { ... }", example="nobreak count", read=read_prefix, **PREFIX)
def nobreak(session: Session, line: Line) -> None:
    """Run the command. It can still be interrupted."""
    run_text(session, line.main.rest, line.body)


@stata("novarabbrev", "command | { ... }", example="novarabbrev count", read=read_prefix, **PREFIX)
def novarabbrev(session: Session, line: Line) -> None:
    """Run with abbreviated variable names forbidden."""
    before, session.data.abbreviate = session.data.abbreviate, False
    try:
        run_text(session, line.main.rest, line.body)
    finally:
        session.data.abbreviate = before


def _read_by(text: str) -> Prefix:
    pattern = r"([^(,:]+)(?:\(([^()]*)\))?\s*(?:,\s*(s|so|sor|sort)\s*)?:(.*\S.*)"
    groups, order, sort, rest = words.expect(pattern, text, "by varlist: command").groups()
    return Prefix((groups, order or "", bool(sort)), rest)


@stata(
    "by|qby",
    "varlist [(varlist)] [, sort]: command",
    example="by nr (year), sort: generate growth = lwage - lwage[_n-1]",
    read=_read_by,
    raw=True,
)
def by(session: Session, line: Line) -> None:
    """Run a command within groups; _n, _N and subscripts count within the group."""
    groups, order, sort = line.main.own
    keys = session.data.names(f"{groups} {order}")
    if sort or line.command.name == "bysort":
        session.data.sort(keys, session.place)
    session.data.group_edges(keys)
    run_text(session, line.main.rest, by=tuple(session.data.names(groups)))


@stata(
    "BYSort|qbys|qbysort",
    "varlist [(varlist)]: command",
    example="bysort nr (year): generate first = lwage[1]",
    read=_read_by,
    raw=True,
)
def bysort(session: Session, line: Line) -> None:
    """Sort, then run a command within groups."""
    by(session, line)


def _read_version(text: str) -> Prefix:
    pattern = r"[\d.]*(?:\s*,\s*(?:missing|user))?\s*(?::(.*))?"
    return Prefix(None, words.expect(pattern, text, "a version number")[1] or "")


@stata("VERSion", "number [: command]", example="version 18", read=_read_version, **PREFIX)
def version(session: Session, line: Line) -> None:
    """Passes; mobrep follows current Stata whatever the number."""
    run_text(session, line.main.rest, line.body)


def read_call(text: str) -> tuple[str, str]:
    """A do-file's name and its arguments."""
    text, options = tokens.cut_at(text, ",")
    if options is not None and options.strip() == "nostop":
        raise UnsupportedError("The option nostop is not supported: it would skip our limits too.")
    name, arguments = tokens.next_token(text if options is None else f"{text},{options}")
    return words.expect(r".+", name, "a file and its arguments")[0], arguments


@stata("do", "file [arguments]", example="do prepare", read=read_call, raw=True)
def do(session: Session, line: Line) -> None:
    """Run another do-file."""
    run_file(session, statements_of(session, line.main[0]), line.main[1])


@stata("RUn", "file [arguments]", example="run prepare", read=read_call, raw=True)
def run(session: Session, line: Line) -> None:
    """Run another do-file without printing."""
    with session.silenced(True):
        do(session, line)


@stata("include", "file", example="include prepare.do", read=str, raw=True)
def include(session: Session, line: Line) -> None:
    """Run another do-file with the locals of this one."""
    run_block(session, statements_of(session, line.main), echo=True)


def drop_named(items: dict[str, Any], names: list[str], kind: str) -> None:
    for name in names:
        pattern = "*" if name == "_all" else name
        found = [each for each in items if fnmatchcase(each, pattern)]
        if not found and pattern != "*":
            raise StataError(f"{kind} {name} not found.", NOT_FOUND)
        for each in found:
            del items[each]


def _read_code(text: str) -> object:
    return read_expression(text or "0")


@stata("Exit", "[code]", "clear STATA", example="exit", read=_read_code)
def exit_(session: Session, line: Line) -> None:
    """Leave the do-file or program; with a code other than 0, as a failure."""
    error(session, line)
    raise Exit


@stata("error", "code", example="capture error 459", read=_read_code)
def error(session: Session, line: Line) -> None:
    """Fail with this return code, unless it is 0."""
    code = words.integer(macro_text(session.number(line.main)))
    if code:
        raise StataError(f"The do-file stopped itself with return code {code}.", code)
