"""`generate` and `replace`."""

from dataclasses import dataclass

import numpy as np
from lark import Tree

from mobrep.data.storage import promoted, stored_as
from mobrep.dofile.language import words
from mobrep.dofile.language.syntax import Line, read_expression, stata
from mobrep.dofile.language.words import TYPE
from mobrep.dofile.state.dataset import stable_order
from mobrep.dofile.state.failures import TYPE_MISMATCH, StataError
from mobrep.dofile.state.scope import DRAWS, DoScope
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.recursion import (
    accumulated,
    copied_down,
    reaches,
    source_rows,
    worked_down,
)
from mobrep.errors import ExpressionError
from mobrep.expressions.expression import evaluate_tree
from mobrep.expressions.functions import Value, absent, comparable, is_true

_SWEEPS = 50  # over all rows at once, before going down the rows one at a time
_SHORT_GROUP = 200  # up to which it is quickest to take the first rows of all, then the second


@dataclass(frozen=True)
class Assignment:
    storage: str | None
    name: str
    label_set: str | None
    value: Tree
    written: str  # the expression


def split_target(text: str) -> tuple[str | None, str, str | None, str]:
    """The parts of `[type] name[:labels] = rest`."""
    pattern = rf"(?:({TYPE})\s+)?(\w+)(?:\s*:\s*(\w+))?\s*=(.*)"
    storage, name, label_set, rest = words.expect(pattern, text, "[type] name = ...").groups()
    return storage, name, label_set, rest


def read_assignment(text: str) -> Assignment:
    storage, name, label_set, rest = split_target(text)
    return Assignment(storage, name, label_set, read_expression(rest), rest.strip())


def report_missing(session: Session, name: str) -> None:
    count = int(absent(session.data[name].values).sum())
    if count:
        session.report(count, "missing value", "generated")


@stata(
    "Generate",
    "[type] newvar = exp [if] [in]",
    "before(varname) after(varname)",
    example="generate double wage = exp(lwage)",
    read=read_assignment,
    by="rows",
)
def generate(session: Session, line: Line) -> None:
    """Make a variable, in single precision unless a type is given."""
    target: Assignment = line.main
    session.data.check_new(target.name)
    scope = session.scope(line)
    values = evaluate_tree(target.value, scope)
    storage = target.storage or ("str" if values.dtype == object else session.default_type)
    neighbours = {session.data.name(name): side for side, name in line.options.items()}
    session.data.add(target.name, _fitting(values, storage), storage, scope.rows)
    if target.label_set:
        session.data.amend(target.name, label_set=target.label_set)
    for neighbour, side in neighbours.items():
        names = [name for name in session.data.variables if name != target.name]
        names.insert(names.index(neighbour) + (side == "after"), target.name)
        session.data.keep_variables(names)
    report_missing(session, target.name)


def _fitting(values: Value, storage: str) -> Value:
    if (values.dtype == object) != storage.startswith("str"):
        given = "a string" if values.dtype == object else "a number"
        raise StataError(f"Type mismatch: the variable cannot hold {given}.", TYPE_MISMATCH)
    return values


def _read_replacement(text: str) -> tuple[str, Tree]:
    name, rest = words.expect(r"(\w+)\s*=(.*)", text, "variable = exp").groups()
    return name, read_expression(rest)


@stata(
    "replace",
    "varname = exp [if] [in]",
    example="replace hours = . if hours > 4000",
    read=_read_replacement,
    by="rows",
)
def replace(session: Session, line: Line) -> None:
    """Change a variable, row after row: x[_n-1] is the value that has just been written."""
    name = session.data.name(line.main[0])
    old = session.data[name].values
    values, storage = _Replacement(session, line, name).run()
    session.data.amend(name, values=values, storage=storage)
    emptied = absent(values)
    lost = int(np.not_equal(*comparable(old[emptied], values[emptied])).sum())
    changed = int(((old != values) & ~emptied).sum()) + lost
    session.report(changed, "real change", f"made, {lost:,} to missing" if lost else "made")


class _Replacement:
    """Stata's row-by-row meaning, computed on many rows at a time."""

    def __init__(self, session: Session, line: Line, name: str) -> None:
        self.name, self.variable = name, session.data[name]
        self.value, self.condition = line.main[1], line.condition
        self.scope = session.candidates(line)
        trees = [tree for tree in (self.value, self.condition) if tree is not None]
        nodes = [node for tree in trees for node in tree.iter_subtrees()]
        self.calls = {str(node.children[0]) for node in nodes if node.data == "call"}
        self.recursive = any(reaches(tree, name, self.scope) for tree in trees)

    def run(self) -> tuple[Value, str]:
        if not self.recursive:
            return self._sweep()
        summed, random = "sum" in self.calls, bool(self.calls & DRAWS.keys())
        places = self.scope.rows - self.scope.start
        if not (random or summed) and (copied := self._copied()):
            return copied
        if not random and (summed or places.max(initial=0) > _SHORT_GROUP):
            self.scope.written = None
            if settled := self._settled(self.variable.values if summed else self._guess(), _SWEEPS):
                return settled
        if summed:
            raise ExpressionError(
                f"sum() together with other rows of {self.name} is not supported in replace. "
                "Generate the sum first."
            )
        return self._by_place(places)

    def _guess(self) -> Value:
        for method in (accumulated, worked_down):
            with np.errstate(all="ignore"):
                guess = method(self.value, self.condition, self.name, self.scope)
            if guess is not None:
                return guess
        return self.variable.values

    def _settled(self, values: Value, sweeps: int) -> tuple[Value, str] | None:
        """A sweep that changes nothing has found the row-by-row answer, which is unique."""
        for _ in range(sweeps):
            self.scope.written = (self.name, values)
            before, (values, storage) = values, self._sweep()
            if np.equal(*comparable(before, values)).all():
                return values, storage
        return None

    def _copied(self) -> tuple[Value, str] | None:
        """The outcome, if rows just copy other rows, as in filling down."""
        sources, rows = source_rows(self.value, self.name, self.scope), self.scope.rows
        if sources is None:
            return None
        doubtful = self.condition is not None and reaches(self.condition, self.name, self.scope)
        if doubtful:  # as in: if missing(x) & !missing(x[_n-1]). Suppose that all above is filled.
            old = self.variable.values
            last_known = np.maximum.accumulate(np.where(absent(old), 0, np.arange(len(old))))
            self.scope.written = (self.name, old[last_known])
        if self.condition is not None:
            sources = np.where(is_true(evaluate_tree(self.condition, self.scope)), sources, rows)
        if len(rows) < len(self.variable.values):  # a row outside `in` is its own source
            chosen, sources = sources, np.arange(len(self.variable.values))
            sources[rows] = chosen
        values = copied_down(self.variable, sources)
        return self._settled(values, 3) if doubtful else (values, self.variable.storage)

    def _sweep(self) -> tuple[Value, str]:
        values = self.variable.values.copy()
        return values, self._write(self.scope, values, self.variable.storage)

    def _by_place(self, places: Value) -> tuple[Value, str]:
        """The first rows of all groups, then the second rows, and so on."""
        values, storage = self.variable.values.copy(), self.variable.storage
        self.scope.written = (self.name, values)
        order = stable_order(places)
        for chosen in np.split(order, np.flatnonzero(np.diff(places[order])) + 1):
            storage = self._write(self.scope.narrowed(chosen), values, storage)
        return values, storage

    def _write(self, scope: DoScope, values: Value, storage: str) -> str:
        if self.condition is not None:
            scope = scope.narrowed(is_true(evaluate_tree(self.condition, scope)))
        new = _fitting(evaluate_tree(self.value, scope), storage)
        storage = promoted(storage, new)
        values[scope.rows] = stored_as(new, storage)
        return storage
