"""Stata's rules for values and for calling a function, and the functions that compare and choose.

A value is an array of doubles with NaN for missing (see `missing.py` for .a to .z), or an object
array of strings with "".
"""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce
from string import whitespace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mobrep.errors import ExpressionError, did_you_mean
from mobrep.expressions.missing import (
    FIRST_MISSING,
    NAMES,
    from_ordered,
    missing_unless,
    missing_value,
    ordered,
)

Value = NDArray[Any]
Function = Callable[..., Any]

NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"


class TypeMismatchError(ExpressionError):
    """A string stands for a number, or the reverse. Stata refuses that too."""


def numeric(value: Value) -> Value:
    if value.dtype == object:
        raise TypeMismatchError("Type mismatch: a string stands where a number is needed.")
    return value


def textual(value: Value) -> Value:
    if value.dtype != object:
        raise TypeMismatchError("Type mismatch: a number stands where a string is needed.")
    return value


def absent(value: Value) -> Value:
    """Where a number or a string is missing."""
    return value == "" if value.dtype == object else np.isnan(value)


def to_number(text: str) -> float:
    """The number that the text spells, or missing. Python's float() also takes "inf" and "1_0"."""
    text = text.strip(whitespace)
    if re.fullmatch(NUMBER, spelt := text.lower().replace("d", "e")):
        return float(spelt)
    return missing_value(text) if text in NAMES else np.nan


def finite(value: Value) -> Value:
    """The result of a computation: plain missing for .a to .z, and for what Stata cannot hold."""
    return np.where(np.abs(value) < FIRST_MISSING, value, np.nan)


def without_infinities(value: Value) -> Value:
    """Like `finite`, for values that are only passed on: .a to .z stay."""
    return missing_unless(np.abs(value) < FIRST_MISSING, value)


def is_true(value: Value) -> Value:
    """Anything but zero, so missing is true."""
    return numeric(value) != 0


def comparable(*values: Value) -> list[Value]:
    """All strings, or all numbers with . and then .a to .z above every other."""
    if all(value.dtype == object for value in values):
        return list(values)
    return [ordered(numeric(value)) for value in values]


def call(name: str, arguments: Sequence[Value], known: Mapping[str, Function]) -> Value:
    result = np.asarray(look_up(name, len(arguments), known)(*arguments))
    if result.dtype == object:
        return result
    return (without_infinities if name in KEEP_MISSING_CODES else finite)(result.astype(float))


def look_up(name: str, count: int, known: Mapping[str, Function]) -> Function:
    """The function of that name, which must take `count` arguments."""
    if name not in known:
        raise ExpressionError(f"The function {name}() is not supported.{did_you_mean(name, known)}")
    try:
        _signature(known[name]).bind(*range(count))
    except TypeError:
        raise ExpressionError(f"{name}() cannot take {count} arguments.") from None
    return known[name]


def on_each(function: Function, kinds: str, returns: type = object) -> Function:
    """Apply a function of single values to each row; `kinds` has s or n for each argument."""

    def apply(*arguments: Value) -> Value:
        checked = [
            textual(value) if kind == "s" else numeric(value)
            for kind, value in zip(kinds, arguments, strict=False)
        ]
        varying = [place for place, value in enumerate(checked) if value.ndim]
        rows: Any = ...
        if len(varying) == 1:  # the usual case, in which each distinct value is worked out once
            rows, checked[varying[0]] = distinct_values(checked[varying[0]])
        return np.asarray(np.frompyfunc(function, len(checked), 1)(*checked), dtype=returns)[rows]

    apply.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    return apply


def distinct_values(values: Value) -> tuple[Value, Value]:
    """Each row's place among the distinct values, and those. pandas would merge . and .a to .z."""
    if values.dtype == object:
        return pd.factorize(values)
    rows, keys = pd.factorize(ordered(values))
    return rows, from_ordered(keys)


_signature = cache(inspect.signature)


def _missing(first: Value, *others: Value) -> Value:
    return reduce(np.logical_or, map(absent, (first, *others)))


def _inlist(value: Value, first: Value, *others: Value) -> Value:
    value, *candidates = comparable(value, first, *others)
    return reduce(np.logical_or, (value == candidate for candidate in candidates))


def _inrange(value: Value, low: Value, high: Value) -> Value:
    """A missing end leaves that side open; a missing value is in no range."""
    value, low, high = comparable(value, low, high)
    if value.dtype == object:
        return (value != "") & (low <= value) & ((value <= high) | (high == ""))
    return (value < FIRST_MISSING) & ((low >= FIRST_MISSING) | (low <= value)) & (value <= high)


def _cond(test: Value, if_true: Value, if_false: Value, if_missing: Value | None = None) -> Value:
    comparable(if_true, if_false, if_true if if_missing is None else if_missing)
    chosen = np.where(is_true(test), if_true, if_false)
    return chosen if if_missing is None else np.where(np.isnan(test), if_missing, chosen)


def _skipping_missing(function: Callable[[Value, Value], Value]) -> Callable[..., Value]:
    """Only if all are missing do the missing values compete."""

    def extreme(first: Value, second: Value, *others: Value) -> Value:
        values = [numeric(value) for value in (first, second, *others)]
        result = reduce(function, values)
        if not np.isnan(result).any():
            return result
        among_missing = from_ordered(reduce(function, map(ordered, values)))
        return np.where(np.isnan(result), among_missing, result)

    return extreme


FUNCTIONS: dict[str, Function] = {
    "cond": _cond,
    "inlist": _inlist,
    "inrange": _inrange,
    "max": _skipping_missing(np.fmax),
    "min": _skipping_missing(np.fmin),
    "missing": _missing,
}
# These hand on .a to .z; every other function gives plain missing.
KEEP_MISSING_CODES = {
    "ceil",
    "cond",
    "float",
    "floor",
    "int",
    "max",
    "min",
    "real",
    "recode",
    "round",
    "trunc",
}
