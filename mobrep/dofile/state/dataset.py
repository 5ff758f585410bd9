"""The data in memory. Arrays are never changed in place, so a copy of the data costs nothing."""

import copy
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from mobrep.data.frames import from_frame, to_frame
from mobrep.data.stata_data import PanelSetting as PanelSetting
from mobrep.data.stata_data import StataData
from mobrep.data.stata_data import Variable as Variable
from mobrep.data.storage import blank, declared_width, stored_as
from mobrep.data.varlist import expand_varlist, resolve_name
from mobrep.dofile.state.failures import ALREADY_DEFINED, NOT_FOUND, NOT_SORTED, StataError
from mobrep.errors import DataError, MobrepWarning, OptionError
from mobrep.expressions.expression import Rows
from mobrep.expressions.functions import Value, comparable, without_infinities

MOST_ROWS = 100_000_000
NAME = r"[^\W\d]\w*"
_RESERVED = re.compile(
    r"_(all|b|coef|cons|n|N|pi|pred|rc|se|skip)|byte|double|float|if|int?|long|str(\d+|L)|using|with"
)


@dataclass
class Dataset(StataData):
    """A Stata data set, with what a do-file knows of it besides."""

    samples: dict[int, Variable] = field(default_factory=dict)  # e(sample), by estimation
    survey: Any = None  # the design that svyset declared
    reshaped: Any = None  # the last `reshape`, so that a bare one can undo it
    source: str = ""  # the file of the last `use` or `save`
    abbreviate: bool = True
    edits: int = 0  # since the data were loaded or saved
    # The keys and place of the last sort, if Stata would have shuffled the rows that tie in it.
    shuffled: tuple[tuple[str, ...], str] = ((), "")

    def copy(self) -> "Dataset":
        twin = copy.copy(self)
        twin.variables, twin.samples = dict(self.variables), dict(self.samples)
        twin.label_sets = dict(self.label_sets)
        return twin

    def name(self, word: str) -> str:
        """The full name of one variable."""
        if word in self.variables:
            return word
        try:
            return resolve_name(word, self.variables, abbreviate=self.abbreviate)
        except DataError as error:
            raise StataError(str(error), NOT_FOUND) from None

    def names(self, varlist: str) -> list[str]:
        """The variables of a varlist; all of them if it is empty."""
        varlist = re.sub(r"(?<!\S)\(([^()]*)\)(?!\S)", r"\1", varlist)
        text = re.sub(r" ?- ?", "-", " ".join(varlist.split())) or "_all"
        if strange := re.search(r"\S*[^\w\s*?-]\S*", text):
            raise OptionError(f"{strange[0]} is not supported in this varlist; use plain names.")
        try:
            return expand_varlist(text, self.variables, abbreviate=self.abbreviate)
        except DataError as error:
            raise StataError(str(error), NOT_FOUND) from None

    def __getitem__(self, word: str) -> Variable:
        return self.variables[self.name(word)]

    def check_new(self, name: str) -> str:
        if name in self.variables:
            raise StataError(f"Variable {name} is already defined.", ALREADY_DEFINED)
        if not re.fullmatch(NAME, name) or len(name) > 32 or _RESERVED.fullmatch(name):
            raise StataError(
                f"{name} is not a valid name: use up to 32 letters, digits and underscores, "
                "no digit first, and no reserved word."
            )
        return name

    def put(self, name: str, variable: Variable) -> None:
        self.variables[name] = variable
        self.edits += 1

    def add(self, name: str, values: Value, storage: str, rows: Rows | None = None) -> None:
        """A new variable, which is missing outside `rows`."""
        filled = stored_as(values, storage)
        in_order = rows is None or (len(rows) == self.size and (rows[1:] > rows[:-1]).all())
        if not in_order or np.shape(filled) != (self.size,):
            stored, filled = filled, blank(self.size, storage)
            filled[slice(None) if rows is None else rows] = stored
        kind = "str" if storage.startswith("str") else storage
        self.put(self.check_new(name), Variable(filled, kind, width=declared_width(storage)))

    def amend(self, name: str, **changes: Any) -> None:
        self.put(name, replace(self.variables[name], **changes))

    def keep_variables(self, names: Iterable[str]) -> None:
        """Keep these, in this order."""
        self.variables = {name: self.variables[name] for name in names}
        self.edits += 1
        if not self.variables:
            self.take(np.arange(0))

    def take(self, rows: Rows) -> None:
        """Keep these rows, in this order; -1 makes a row of missing values."""
        self.variables = {name: each.at(rows) for name, each in self.variables.items()}
        self.samples = {key: each.at(rows) for key, each in self.samples.items()}
        self.size = len(rows)
        self.edits += 1

    def codes(self, names: Sequence[str]) -> Rows:
        return group_codes([self.variables[name].values for name in names], self.size)

    def sort(self, names: Sequence[str], shuffled_at: str = "") -> None:
        """Ties keep their order. `shuffled_at` is the place of a sort that is unstable in Stata."""
        keys, in_order = tuple(names), self.changes(names) is not None
        if in_order and keys == self.sorted_by[: len(keys)]:
            return
        if not in_order:
            self.take(stable_order(self.codes(names)))
        earlier, place = self.shuffled
        if shuffled_at:
            self.shuffled = keys, shuffled_at
        elif place:
            self.shuffled = keys + earlier, place
        self.sorted_by = keys

    def tied_sort(self) -> str:
        """The place of the last sort if it left rows in an order that Stata's need not have.

        It is given only once.
        """
        (keys, place), self.shuffled = self.shuffled, ((), "")
        if not place or not self.variables.keys() >= set(keys):
            return ""
        return place if len(first_rows(self.codes(keys))) < self.size else ""

    def group_edges(self, names: Sequence[str]) -> Rows:
        """The first row of each by-group, and then the number of rows."""
        changes = self.changes(names)
        if changes is None:
            raise StataError(
                f"The data are not sorted by {' '.join(names)}. Use bysort.", NOT_SORTED
            )
        return np.flatnonzero(np.concatenate([[True], changes, [True]])[: self.size + 1])

    def frame(self, names: Iterable[str] | None = None) -> pd.DataFrame:
        """The variables as `mobrep.use` would give them; the arrays may be shared."""
        return to_frame(self, names)

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Dataset":
        return cls.holding(from_frame(frame))

    @classmethod
    def holding(cls, contents: StataData) -> "Dataset":
        """Stata has no infinite values, so those become missing, with a warning."""
        data = cls(**vars(contents))
        data.panel = data.valid_panel()
        for name, variable in data.variables.items():
            if variable.storage == "double" and (lost := np.isinf(variable.values).sum()):
                data.variables[name] = replace(variable, values=without_infinities(variable.values))
                message = f"{name} is infinite in {lost:,} rows, which were set to missing."
                warnings.warn(message, MobrepWarning, stacklevel=2)
        return data


def group_codes(keys: Sequence[Value], size: int) -> Rows:
    """Numbers from 0 for the distinct combinations, in Stata's order: missing numbers last."""
    codes = np.zeros(size, dtype=np.int64)
    for position, key in enumerate(keys):
        own = _ranks(key)
        codes = _ranks(codes * (own.max(initial=0) + 1) + own) if position else own
    return codes


def _ranks(key: Value) -> Rows:
    """Each value's place among the distinct ones."""
    if key.dtype == object or not len(key):
        return pd.factorize(key, sort=True)[0]
    low, span = key.min(), np.ptp(key)
    if span <= 4 * len(key) and (key == (whole := np.trunc(key))).all():  # mark, rather than sort
        offsets = (whole - low).astype(np.int64)
        seen = np.zeros(int(span) + 1, dtype=bool)
        seen[offsets] = True
        return (np.cumsum(seen) - 1)[offsets]
    key = comparable(key)[0] if key.dtype.kind == "f" else key
    if len(pd.unique(key[:2000])) < 1000:  # hashing is quick only for few values
        return pd.factorize(key, sort=True)[0]
    return np.unique(key, return_inverse=True)[1]


def first_rows(codes: Rows) -> Rows:
    """The first row of each group, in the order of the codes."""
    firsts = np.full(codes.max(initial=-1) + 1, len(codes))
    np.minimum.at(firsts, codes, np.arange(len(codes)))
    return firsts[firsts < len(codes)]


def stable_order(codes: Rows) -> Rows:
    """The rows by code, ties in their order. Sorting numbers is far quicker than argsort."""
    bits = len(codes).bit_length()
    return np.sort(codes << bits | np.arange(len(codes))) & ((1 << bits) - 1)


def check_size(rows: float) -> None:
    if rows > MOST_ROWS:
        raise OptionError(f"That makes {rows:,.0f} observations; the limit is {MOST_ROWS:,}.")
