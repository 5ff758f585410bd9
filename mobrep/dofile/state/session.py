"""The state that commands share while a do-file runs."""

from __future__ import annotations

import itertools
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from lark import Tree

from mobrep.commands.common.result import Result
from mobrep.dofile.state.dataset import Dataset, group_codes
from mobrep.dofile.state.failures import StataError, UnsupportedError
from mobrep.dofile.state.memory import Memory
from mobrep.dofile.state.scope import DoScope
from mobrep.dofile.state.statement import Selection, Statement
from mobrep.errors import MobrepWarning
from mobrep.expressions.expression import Rows, evaluate_tree
from mobrep.expressions.functions import Value, is_true, numeric
from mobrep.files import write_text
from mobrep.output.table import Table


@dataclass
class Frame:
    """What ends with a do-file or a program."""

    locals: dict[str, str] = field(default_factory=dict)
    preserved: Dataset | None = None
    temporary: list[str] = field(default_factory=list)
    branch_taken: bool | None = None  # by the last `if`
    program: Program | None = None
    caller: Frame | None = field(default=None, repr=False)
    group: slice | None = None  # the by-group for which a byable program runs

    def arguments(self) -> list[str]:
        names = itertools.takewhile(self.locals.__contains__, map(str, itertools.count(1)))
        return [self.locals.get(name, "") for name in names]

    def set_arguments(self, values: list[str]) -> None:
        for name in [name for name in self.locals if name.isdecimal() and name != "0"]:
            del self.locals[name]
        self.locals.update({str(number): value for number, value in enumerate(values, 1)})


@dataclass(frozen=True)
class Program:
    body: list[Statement]
    options: frozenset[str] = frozenset()  # such as rclass and sortpreserve
    siblings: dict[str, Program] = field(default_factory=dict, repr=False)  # of its ado-file


@dataclass
class Log:
    """Text on its way to a file: a log, or what `file write` has written."""

    path: Path
    lines: list[str]
    on: bool = True

    def write(self) -> None:
        write_text(self.path, "".join(self.lines))


class Session(Memory):
    """Leaving its `with` block writes the open logs and removes the temporary files."""

    def __init__(self, *, echo: bool = False, strict: bool = False) -> None:
        super().__init__()
        self.echo, self.strict = echo, strict
        self.passed: dict[str, dict[str, None]] = {}  # what was passed over, and where
        self.place = ""
        self.respell: Callable[[str], str] = str  # a message, in the running command's spellings
        self.frame = Frame()
        self.globals: dict[str, str] = {}
        self.programs: dict[str, Program] = {}
        self.adopath: list[Path] = []  # searched after the current folder
        self.handles: dict[str, Log | list[str]] = {}  # files being written, or lines left to read
        self.posts: dict[str, Any] = {}  # by postfile
        self.timers: dict[int, list[float]] = {}
        self.graphs: dict[str, Any] = {}
        self.typed: dict[str, None] = {}  # every statement run: its LaTeX is the author's
        self.table_state: dict[str, Any] = {}  # eststo's counter, and outreg2's columns
        self.tabled: list[str] = []  # the names that eststo gave
        self.shown: Result | Table | None = None  # the last table printed, for mobtable
        self.result: Result | Table | Dataset | None = None
        self.logs: dict[str, Log] = {}
        self.in_memory: dict[Path, Dataset] = {}  # what was saved to a tempfile
        self.muffled = False  # inside capture, which hides even what is displayed as an error
        self.depth = 0
        self.statement = ""  # as written, before its macros were expanded
        self.serial = itertools.count()
        self.scratch: Path | None = None
        self._cleanup = ExitStack()

    def __enter__(self) -> Session:
        return self

    def __exit__(self, *_: object) -> None:
        with self._cleanup:
            self.pause()

    def pause(self) -> None:
        """End a run: list what it passed over, and write the files that are still open."""
        self.list_passed()
        for log in self.logs.values():
            log.write()
        self._write_handles()

    def forget_handles(self) -> None:
        self._write_handles()
        self.handles, self.posts, self.timers = {}, {}, {}

    def _write_handles(self) -> None:
        for file in self.handles.values():
            if isinstance(file, Log):
                file.write()

    @contextmanager
    def logging_warnings(self) -> Iterator[None]:
        """Copy our warnings to the open logs, even those of a line that runs quietly."""
        show = warnings.showwarning

        def copy(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
            if issubclass(category, MobrepWarning):
                message = category(self.respell(str(message)))
                with self.silenced(False):
                    self.say(f"warning: {message}", on_screen=False)
            show(message, category, *place, **more)

        with warnings.catch_warnings():
            warnings.showwarning = copy
            yield

    def say(self, text: object = "", *, end: str = "\n", on_screen: bool = True) -> None:
        if self.quiet:
            return
        written = f"{text}{end}".encode(errors="replace").decode()
        if on_screen:
            print(written, end="")
        for log in self.logs.values():
            if log.on:
                log.lines.append(written)

    def pass_over(self, what: str, unwritten: str = "", suffix: str = "") -> None:
        """Leave out what can change no data, stored result or later line, and note it.

        `unwritten` is the file that Stata would have written, with `suffix` if it has none.
        """
        if self.strict:
            raise UnsupportedError(f"A strict run does not pass over {what}.", what)
        self.passed.setdefault(what, {})[self.place] = None
        if unwritten:
            self.folder.unwritten[self.folder.path(unwritten, suffix)] = None

    def list_passed(self) -> None:
        """Say what was passed over since the last listing, and which files were not written."""
        with self.silenced(False):
            if self.passed:
                self.say("\nPassed over:")
            for what, places in self.passed.items():
                self.say(f"  {what} ({_first_of(places)})")
            if self.passed and self.folder.unwritten:
                self.say("Therefore not written:")
                for path in self.folder.unwritten:
                    self.say(f"  {self.folder.shown(path)}")
        self.passed = {}

    def rank_ties(self, *keys: Value) -> None:
        """Note it if this line, which ranks rows by `keys`, must tell equal ones apart."""
        if len(np.unique(group_codes(list(keys), len(keys[0])))) < len(keys[0]):
            self.tied_sorts[self.place] = None

    def chance_notes(self) -> list[str]:
        """Why the run's numbers may not be Stata's, though every line had Stata's meaning."""
        notes = [
            "This run drew random numbers, which differ from Stata's for any seed."
        ] * self.drew
        if self.tied_sorts:
            notes.append(
                f"Rows tied in a sort ({_first_of(self.tied_sorts)}), and a result depends on "
                "their order. Here they keep the order they had; Stata shuffles them."
            )
        return notes

    def report(self, count: int, noun: str, verb: str) -> None:
        self.say(f"({count:,} {noun}{'s' * (count != 1)} {verb})")

    @contextmanager
    def silenced(self, quiet: bool) -> Iterator[None]:
        before, self.quiet = self.quiet, quiet
        try:
            yield
        finally:
            self.quiet = before

    @contextmanager
    def muffling(self, muffled: bool) -> Iterator[None]:
        before, self.muffled = self.muffled, muffled
        try:
            yield
        finally:
            self.muffled = before

    @contextmanager
    def using(self, data: Dataset) -> Iterator[None]:
        """Evaluate expressions on other data for a while."""
        before, self.data = self.data, data
        try:
            yield
        finally:
            self.data = before

    def load(self, data: Dataset) -> None:
        data.abbreviate = self.data.abbreviate
        self.result = self.data = data

    def temporary_name(self) -> str:
        """For a variable, scalar or matrix that ends with this do-file or program."""
        self.frame.temporary.append(f"__{next(self.serial):06}")
        return self.frame.temporary[-1]

    def temporary_path(self) -> Path:
        if self.scratch is None:
            self.scratch = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory()))
        return self.scratch / f"St{next(self.serial):06}.tmp"

    def scope(self, line: Selection, *, grouped: bool = True) -> DoScope:
        """The rows that the line's `in`, `if` and by-group select."""
        scope = self.candidates(line, grouped=grouped)
        if line.condition is None:
            return scope
        return scope.narrowed(is_true(evaluate_tree(line.condition, scope)))

    def candidates(self, line: Selection, *, grouped: bool = True) -> DoScope:
        """Likewise, before `if` is applied."""
        if line.group is not None:
            scope = DoScope(self, np.arange(line.group.start, line.group.stop))
            scope.start, scope.stop = line.group.start, line.group.stop
            return scope
        if line.within is not None:
            self.use_order()
        return DoScope(self, _range(line.within, self.data.size), line.by if grouped else ())

    def rows(self, line: Selection) -> Rows:
        return self.scope(line).rows

    def column(self, tree: Tree) -> Value:
        """An expression's value on every row."""
        return evaluate_tree(tree, DoScope(self, np.arange(self.data.size)))

    def value(self, tree: Tree) -> Any:
        """An expression's one value, a number or a string. Variables give their first row."""
        return evaluate_tree(tree, DoScope(self, np.arange(1))).tolist()[0]

    def number(self, tree: Tree) -> float:
        return float(numeric(evaluate_tree(tree, DoScope(self, np.arange(1))))[0])


def _first_of(places: dict[str, None]) -> str:
    return next(iter(places)) + f" and {len(places) - 1} more" * (len(places) > 1)


def _range(text: str | None, size: int) -> Rows:
    """The rows of `in 5`, `in 1/10`, `in -5/l`."""
    if text is None:
        return np.arange(size)
    ends = []
    for part in text.lower().replace(" ", "").split("/"):
        number = {"f": 1, "l": size}[part] if part in ("f", "l") else int(part[:15])
        ends.append(number + size + 1 if number < 0 else number)
    if not 1 <= ends[0] <= ends[-1] <= size:
        raise StataError(f"The range in {text} lies outside the {size:,} observations.")
    return np.arange(ends[0] - 1, ends[-1])
