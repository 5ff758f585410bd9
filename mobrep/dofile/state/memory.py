"""What an expression can refer to: the data, scalars, matrices and stored results."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mobrep.commands.common.coefficients import CoefficientResult
from mobrep.commands.common.result import Result
from mobrep.dofile.state.constants import CHANGING, FIXED
from mobrep.dofile.state.dataset import Dataset
from mobrep.dofile.state.failures import (
    NO_ESTIMATES,
    NOT_FOUND,
    StataError,
    TermNotFoundError,
    unsupported,
)
from mobrep.dofile.state.lags import OPERATORS, canonical
from mobrep.dofile.state.matrices import Matrix, as_matrix
from mobrep.dofile.state.paths import Folder
from mobrep.errors import ExpressionError, did_you_mean
from mobrep.expressions.functions import Value

FIRST_SEED = 123456789  # Stata's too, so an unseeded do-file repeats itself
_OPTIONAL = {"N_clust": math.nan, "clustvar": "", "wtype": "", "wexp": ""}


class Complete(dict[str, Any]):
    """Stored results that are all that Stata stores, so that any other name reads as missing."""


@dataclass(frozen=True)
class Estimates:
    result: Result
    key: int  # of e(sample) in the data
    keywords: Mapping[str, str]  # those of the call that name variables
    title: str = ""


class Memory:
    def __init__(self) -> None:
        self.data = Dataset()
        self.folder = Folder()
        self.scalars: dict[str, float | str] = {}
        self.matrices: dict[str, pd.DataFrame] = {}
        self.calendars: dict[str, Value] = {}  # the dates of each business calendar
        self.r: Mapping[str, Any] = {}
        self.estimates: Estimates | None = None
        self.kept: dict[str, Estimates] = {}  # by name
        self.generator = np.random.default_rng(FIRST_SEED)
        self.drew = False
        self.tied_sorts: dict[str, None] = {}  # the places of those whose order a line has used
        self.default_type = "float"
        self.rc = 0
        self.s: dict[str, str] = Complete()
        self.returned: dict[str, Any] | None = None  # so far, by the running r-class program
        self.last_match: dict[str, Any] = {}  # for regexs()
        self.quiet = False

    @property
    def rng(self) -> np.random.Generator:
        """The generator, for those who draw from it."""
        self.drew = True
        return self.generator

    @rng.setter
    def rng(self, generator: np.random.Generator) -> None:
        self.generator = generator

    def use_order(self) -> None:
        """Note that a result depends on the order of the rows."""
        if place := self.data.tied_sort():
            self.tied_sorts[place] = None

    def stored(self, text: str) -> float | str:
        """The value of r(name), e(name), c(name), scalar(name), _b[name] or _se[name]."""
        text = re.sub(r"^\[(.+?)\](\w+\[)", r"\2\1:", "".join(text.split()))
        kind, name = re.split(r"[(\[]", text[:-1], maxsplit=1)
        if kind == "scalar":
            if name not in self.scalars:
                raise StataError(f"Scalar {name} not found.", NOT_FOUND)
            return self.scalars[name]
        if kind.startswith("_"):
            return self._coefficient("std_errors" if kind == "_se" else "params", name)
        item = self.stored_item(kind, name)
        if isinstance(item, Real | np.bool_):
            return float(item)
        if isinstance(item, list | tuple):
            return " ".join(map(str, item))
        if not isinstance(item, str):
            raise ExpressionError(f"{text} is no number or text. Copy it first: matrix M = {text}.")
        return item

    def stored_item(self, kind: str, name: str) -> Any:
        """Stata gives missing for a name it lacks; a name that only we lack must not pass so."""
        if kind == "c":
            check_constant(name)
            return FIXED[name] if name in FIXED else CHANGING[name](self)
        stored = self.results(kind)
        if stored.get(name) is not None:
            return stored[name]
        if kind == "e" and (item := self._estimated(name)) is not None:
            return item
        if isinstance(stored, Complete):
            return math.nan
        if kind == "e" and name in _OPTIONAL:
            return _OPTIONAL[name]
        stored_now = f"Stored now: {', '.join(stored) or 'nothing'}."
        raise ExpressionError(f"{kind}({name}) is not stored. {stored_now}")

    def results(self, kind: str) -> Mapping[str, Any]:
        """All of r(), e(), s() or return()."""
        if kind == "e":
            return self.e()
        return self.r if kind == "r" else self.s if kind == "s" else Complete(self.returned or {})

    def e(self) -> Mapping[str, Any]:
        return Complete() if self.estimates is None else self.estimates.result.e

    def matrix(self, text: str) -> Matrix:
        """A matrix by its name, or a stored one such as e(b)."""
        stored = re.fullmatch(r"(r|e|return)\(\s*(\w+)\s*\)", text)
        item = self.stored_item(stored[1], stored[2]) if stored else self.matrices.get(text)
        if item is None:
            raise StataError(f"Matrix {text} not found.", NOT_FOUND)
        if not isinstance(item, pd.Series | pd.DataFrame):
            raise ExpressionError(f"{text} is not a matrix.")
        return as_matrix(item) if stored else item

    def random_state(self) -> str:
        """Text from which `set seed` can take up the stream of draws again."""
        state = self.generator.bit_generator.state
        parts = (*state["state"].values(), state["has_uint32"], state["uinteger"])
        return "X" + "x".join(f"{part:x}" for part in parts)

    def _estimated(self, name: str) -> pd.Series | pd.DataFrame | None:
        result = self.estimates.result if self.estimates else None
        if isinstance(result, CoefficientResult) and name in ("b", "V"):
            return result.stored_matrix("b" if name == "b" else "V")
        item = getattr(result, {"b": "params", "V": "cov"}.get(name, name), None)
        return item if isinstance(item, pd.Series | pd.DataFrame) else None

    def last_estimates(self) -> Estimates:
        if self.estimates is None:
            raise StataError("There are no last estimates; fit a model first.", NO_ESTIMATES)
        return self.estimates

    def kept_estimates(self, name: str) -> Estimates:
        if name == ".":
            return self.last_estimates()
        if name not in self.kept:
            raise StataError(f"No estimates are stored under the name {name}.", NOT_FOUND)
        return self.kept[name]

    def estimation_sample(self) -> Value:
        if self.estimates is None:
            return np.zeros(self.data.size)
        marks = self.data.samples.get(self.estimates.key)
        if marks is None:
            raise ExpressionError(
                "e(sample) is not known for these estimates and data. Mark the rows with generate."
            )
        return np.nan_to_num(marks.values)

    def _coefficient(self, attribute: str, term: str) -> float:
        result = self.last_estimates().result
        if isinstance(result, CoefficientResult):
            try:
                return result.coefficient(term)[attribute == "std_errors"]
            except ExpressionError as error:
                # Stata may have a constant or an auxiliary parameter that we lack, but no variable.
                if re.fullmatch(r"(\d+\.)?[^\W\d_]\w*", term):
                    raise TermNotFoundError(str(error), NOT_FOUND) from None
                raise
        values = getattr(result, attribute, None)
        if not isinstance(values, pd.Series):
            raise ExpressionError("The last estimates have no _b[] or _se[]; see ereturn list.")
        by_name = {str(name): value for name, value in values.items()}
        wanted = re.sub(rf"(?<!\w){OPERATORS}", lambda found: canonical(found[0]), term)
        if wanted not in by_name and re.fullmatch(r"[^\W\d]\w*", term):
            wanted = self.data.name(term)
        if wanted not in by_name:
            raise ExpressionError(
                f"The model has no term {term}.{did_you_mean(term, values.index)}"
            )
        return float(by_name[wanted])


def check_constant(name: str) -> None:
    if name not in FIXED and name not in CHANGING:
        raise unsupported("The value", f"c({name})", ())
