"""What names mean in a do-file: variables, scalars, lags, stored results and random draws."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import mobrep
from mobrep.data.storage import blank
from mobrep.dofile.state.calendars import converted
from mobrep.dofile.state.failures import StataError
from mobrep.dofile.state.formats import formatted
from mobrep.dofile.state.lags import Calendar, lag_weights, panel_setting
from mobrep.dofile.state.matrices import OF_MATRIX, elements
from mobrep.dofile.state.memory import Memory
from mobrep.errors import ExpressionError
from mobrep.expressions import library, patterns
from mobrep.expressions.expression import Rows, Scope
from mobrep.expressions.functions import (
    Function,
    Value,
    finite,
    look_up,
    numeric,
    on_each,
    textual,
    without_infinities,
)
from mobrep.expressions.mathematics import DRAWS as DRAWS


def _equivalence_scale(adults: Value, children: Value, scale: Value | None = None) -> Value:
    if scale is not None and textual(scale).ndim:
        raise ExpressionError('Name the scale in quotes, such as "modified-oecd".')
    name: Any = "oecd" if scale is None else scale.item()
    return mobrep.equivalence_scale(numeric(adults), numeric(children), name)


_ONE = np.asarray(1.0)
_STRING = on_each(lambda value, code="%9.0g": formatted(value, code).strip(), "ns")

FUNCTIONS: dict[str, Function] = {
    **library.FUNCTIONS,
    **{name: partial(draw, None, 0) for name, draw in DRAWS.items()},
    "equivalence_scale": _equivalence_scale,
    "ige_approximation": lambda variance, covariance, mean=_ONE: mobrep.ige_approximation(
        variance, covariance, mean=mean
    ),
    "geive_ts_prediction": lambda variance, covariance, pi1=_ONE, theta1=_ONE, mean=_ONE: (
        mobrep.geive_ts_prediction(variance, covariance, pi1=pi1, theta1=theta1, mean=mean)
    ),
    "string": _STRING,
    "strofreal": _STRING,
    "fileexists": lambda name: name,
    "bofd": lambda calendar, date: date,
    "dofb": lambda date, calendar: date,
    "group": numeric,
    "sum": numeric,
}


class DoScope(Scope):
    functions = FUNCTIONS

    def __init__(self, memory: Memory, rows: Rows, by: Sequence[str] = ()) -> None:
        super().__init__(rows, 0, memory.data.size)
        self.memory, self.data = memory, memory.data
        self.matches = patterns.Matches(memory.last_match)
        if by:
            edges = self.data.group_edges(by)
            sizes = np.diff(edges)
            self.start, self.stop = (
                np.repeat(ends, sizes)[rows] for ends in (edges[:-1], edges[1:])
            )
        # While `replace` works down a variable: its name, and the values that it has written.
        self.written: tuple[str, Value] | None = None
        self._calendars: list[Calendar] = []

    def narrowed(self, chosen: Value) -> DoScope:
        """The same scope on some of its rows."""
        part = copy.copy(self)
        if chosen.dtype == bool and chosen.all():
            return part
        part.rows = self.rows[chosen]
        if isinstance(self.start, np.ndarray) and isinstance(self.stop, np.ndarray):
            part.start, part.stop = self.start[chosen], self.stop[chosen]
        return part

    def read(self, name: str, positions: Rows) -> Value:
        name = self.data.name(name)
        variable = self.data.variables[name]
        if not self.data.size:
            return blank(len(positions), variable.storage)
        if self.written and self.written[0] == name:
            if (earlier := positions < self.rows).all():
                return self.written[1][positions]
            return np.where(earlier, self.written[1][positions], variable.values[positions])
        return variable.values[positions]

    def variable(self, name: str) -> Value:
        """As in Stata a variable, even abbreviated, comes before a scalar."""
        if name in ("_rc", "_cons"):
            return np.asarray(float(self.memory.rc if name == "_rc" else 1))
        if name == "_n":
            self.memory.use_order()
        try:
            return super().variable(name)
        except StataError:
            if name not in self.memory.scalars:
                raise
        return as_value(self.memory.scalars[name])

    def lagged(self, text: str) -> Value:
        operators, _, name = text.rpartition(".")
        if not self._calendars:
            self._calendars.append(Calendar(self.data, panel_setting(self.data)))
        total, weights = np.zeros(len(self.rows)), lag_weights(operators)
        for lag, weight in weights.items() if self.data.size else ():
            positions = self._calendars[0].rows_at(lag)[self.rows]
            values = numeric(self.read_where(name, positions, positions >= 0))
            if len(weights) == 1 and weight == 1:
                return values  # a plain lag or lead keeps .a to .z
            total += weight * values
        return finite(total)

    def stored(self, text: str) -> Value:
        if "".join(text.split()) == "e(sample)":
            marks = self.memory.estimation_sample()
            return marks[self.rows] if self.data.size else np.asarray(0.0)
        return as_value(self.memory.stored(text))

    def subscript(self, name: str, index: Value) -> Value:
        vector = None if name in self.data.variables else self.memory.matrices.get(name)
        if vector is None or 1 not in vector.shape:
            self.memory.use_order()
            return super().subscript(name, index)
        return elements(vector if len(vector) == 1 else vector.T, _ONE, index)

    def element(self, name: str, row: Value, column: Value) -> Value:
        return elements(self.memory.matrix(name), row, column)

    def of_matrix(self, function: str, name: str, arguments: tuple[Value, ...]) -> Value:
        apply = look_up(function, len(arguments) + 1, OF_MATRIX)
        return np.asarray(apply(self.memory.matrix(name), *arguments), dtype=float)

    def call(self, name: str, arguments: tuple[Value, ...]) -> Value:
        look_up(name, len(arguments), FUNCTIONS)
        if name in DRAWS:
            return finite(DRAWS[name](self.memory.rng, len(self.rows), *map(numeric, arguments)))
        if name == "fileexists":
            return on_each(self.memory.folder.has_file, "s", float)(*arguments)
        if name in ("bofd", "dofb"):
            return converted(self.memory.calendars, name, *arguments)
        if name in ("group", "sum"):
            self.memory.use_order()
        if name == "group":  # that many nearly equal runs of rows
            share = (self.rows - self.start) * numeric(arguments[0])
            return finite(np.maximum(np.ceil(share / np.maximum(self.stop - self.start - 1, 1)), 1))
        if name == "sum":
            terms = pd.Series(np.broadcast_to(numeric(arguments[0]), self.rows.shape)).fillna(0)
            groups = np.broadcast_to(self.start, self.rows.shape)
            return finite(terms.groupby(groups).cumsum().to_numpy())
        return super().call(name, arguments)


def as_value(item: float | str) -> Value:
    if isinstance(item, str):
        return np.asarray(item, dtype=object)
    return without_infinities(np.asarray(item, dtype=float))
