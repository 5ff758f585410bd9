"""Files that a do-file writes or reads piece by piece: `file` and `postfile`."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from lark import Tree

from mobrep.dofile.language import tokens, words
from mobrep.dofile.language.display import read_display
from mobrep.dofile.language.interpreter import run_text
from mobrep.dofile.language.source import read_do_file
from mobrep.dofile.language.syntax import Line, read_expression, stata
from mobrep.dofile.language.words import TYPE
from mobrep.dofile.state import failures
from mobrep.dofile.state.dataset import Dataset
from mobrep.dofile.state.failures import StataError, UnsupportedError
from mobrep.dofile.state.session import Log, Session
from mobrep.errors import OptionError

_FILE = 'file open notes using notes.txt, write replace\nfile write notes "N = " (_N) _n\n'
_POST = "postfile means year mean using means, replace\npost means (1980) (1.39)\n"


def _check_mode(line: Line) -> None:
    if ("read" in line.options) == ("write" in line.options):
        raise UnsupportedError("file open is supported only with one of read and write.")


@stata(
    "file open",
    "handle using file",
    "Read Write Text replace append all",
    example=_FILE,
    read=words.name,
    check=_check_mode,
)
def file_open(session: Session, line: Line) -> None:
    """Open a text file. What is written reaches it at file close, or when the run ends."""
    if line.main in session.handles:
        raise StataError(f"The file handle {line.main} is in use.", failures.ALREADY_DEFINED)
    if "read" in line.options:
        text = read_do_file(session.folder.existing(line.using[0]))
        lines = re.split(r"\r\n|\r|\n", text)
        session.handles[line.main] = lines[::-1] if lines[-1] else lines[-2::-1]
        return
    appending = "append" in line.options
    path = session.folder.writable(line.using[0], "", appending or "replace" in line.options)
    session.handles[line.main] = Log(
        path, [read_do_file(path)] if appending and path.is_file() else []
    )


def _handle(handles: dict[str, Any], name: str) -> Any:
    if name not in handles:
        raise StataError(f"The handle {name} is not open.", failures.NOT_FOUND)
    return handles[name]


def _read_write(text: str) -> tuple[str, Any]:
    handle, rest = words.expect(r"(\w+)(.*)", text, "a handle").groups()
    return handle, read_display(rest)


@stata(
    "file Write",
    'handle ["text"] [%format] [(exp)] [_n] [_tab] ...',
    example=_FILE,
    read=_read_write,
    raw=True,
)
def file_write(session: Session, line: Line) -> None:
    """Write text and values, as display would show them."""
    file = _handle(session.handles, line.main[0])
    if not isinstance(file, Log):
        raise StataError(f"{line.main[0]} is open for reading.", 609)
    begun = ""
    for piece in reversed(file.lines):
        begun = piece.rpartition("\n")[2] + begun
        if "\n" in piece:
            break
    file.lines.append(line.main[1](session, begun))


@stata(
    "file Read",
    "handle local",
    example=f"{_FILE}file close notes\nfile open notes using notes.txt, read\nfile read notes line",
    read=lambda text: words.expect(r"(\w+)\s+(\w+)", text, "a handle and a local").groups(),
)
def file_read(session: Session, line: Line) -> None:
    """Put the next line in a local. After the last, r(eof) is 1."""
    lines = _handle(session.handles, line.main[0])
    if isinstance(lines, Log):
        raise StataError(f"{line.main[0]} is open for writing.", 609)
    session.r = {"eof": int(not lines)}
    session.frame.locals[line.main[1]] = lines.pop() if lines else ""


@stata("file close", "handle | _all", example=f"{_FILE}file close notes", read=words.name)
def file_close(session: Session, line: Line) -> None:
    """Close a file."""
    for name in list(session.handles) if line.main == "_all" else [line.main]:
        if isinstance(file := _handle(session.handles, name), Log):
            file.write()
        del session.handles[name]


@dataclass
class Posting:
    """Rows that are being gathered for a data set."""

    columns: list[tuple[str, str]]  # the name and storage type of each
    rows: list[list[Any]] = field(default_factory=list)
    path: Path | None = None

    def dataset(self) -> Dataset:
        data = Dataset(size=len(self.rows))
        for place, (name, storage) in enumerate(self.columns):
            kind = object if storage.startswith("str") else float
            data.add(name, np.array([row[place] for row in self.rows], dtype=kind), storage)
        return data


def save_as(session: Session, data: Dataset, path: Path) -> None:
    with session.using(data), session.silenced(True):
        run_text(session, f'save `"{path.as_posix()}"\', replace')


def _read_postfile(text: str) -> tuple[str, list[tuple[str, str]]]:
    handle, rest = words.first_word(text)
    pieces = re.findall(rf"(?:\b({TYPE})\b\s*)?(?:\(([^()]*)\)|(\w+(?:\s*-\s*\w+)?|\S))", rest)
    columns = [
        (name, kind) for kind, group, one in pieces for name in words.new_names(group or one)
    ]
    if not columns:
        raise OptionError("Name the handle and the variables: postfile h year mean using file.")
    return words.name(handle), [(words.name(name), kind) for name, kind in columns]


@stata(
    "postfile",
    "handle [type] newvar ... using file",
    "replace EVery(integer)",
    example=f"{_POST}postclose means",
    read=_read_postfile,
)
def postfile(session: Session, line: Line) -> None:
    """Start a data set to which post adds rows. postclose writes it."""
    handle, columns = line.main
    if handle in session.posts:
        raise StataError(f"The handle {handle} is in use.", failures.ALREADY_DEFINED)
    path = session.folder.writable(line.using[0], ".dta", "replace" in line.options)
    posting = Posting([(name, kind or session.default_type) for name, kind in columns], path=path)
    posting.dataset()  # refuses bad names now
    session.posts[handle] = posting


def _read_post(text: str) -> tuple[str, list[Tree]]:
    handle, rest = words.expect(r"(\w+)(.*)", text, "a handle").groups()
    words.expect(r"(\s*\( *\))+", tokens.outline(rest), "each value in parentheses")
    groups = re.finditer(r"\( *\)", tokens.outline(rest))
    return handle, [read_expression(rest[slice(*group.span())]) for group in groups]


@stata(
    "post", "handle (exp) (exp) ...", example=f"{_POST}postclose means", read=_read_post, raw=True
)
def post(session: Session, line: Line) -> None:
    """Add a row."""
    posting, trees = _handle(session.posts, line.main[0]), line.main[1]
    if len(trees) != len(posting.columns):
        raise StataError(f"post needs {len(posting.columns)} values, not {len(trees)}.")
    row = [session.value(tree) for tree in trees]
    for value, (name, storage) in zip(row, posting.columns, strict=True):
        if isinstance(value, str) != storage.startswith("str"):
            raise StataError(f"Type mismatch: {name} is {storage}.", failures.TYPE_MISMATCH)
    posting.rows.append(row)


@stata("postclose", "handle", example=f"{_POST}postclose means", read=words.name)
def postclose(session: Session, line: Line) -> None:
    """Write the rows that were posted."""
    posting = _handle(session.posts, line.main)
    save_as(session, posting.dataset(), posting.path)
    del session.posts[line.main]


@stata("postutil clear", example="postutil clear")
def postutil_clear(session: Session, line: Line) -> None:
    """Close every postfile."""
    for handle in list(session.posts):
        run_text(session, f"postclose {handle}")
