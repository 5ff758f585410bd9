"""A published matrix of transitions between percentiles, or between other quantile classes."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mobrep.commands.common.options import check_choice
from mobrep.data.columns import as_numbers
from mobrep.errors import DataError
from mobrep.methods.common.arrays import Floats
from mobrep.output.layout import Advice

Parents = Literal["rows", "columns"]

FEW_CLASSES = 20  # with fewer, what happens within a class matters
_PRINTING_SLACK = 0.025  # how far rounding may take a sum from the others


@dataclass(frozen=True)
class PercentileMatrix:
    """The parents' classes are of equal size. So are the children's, if there are as many."""

    probabilities: Floats  # the parents are the rows
    destinations: Floats  # the share of the population in each of the children's classes
    notes: tuple[str, ...]

    @classmethod
    def of(cls, matrix: ArrayLike, parents: Any) -> "PercentileMatrix":
        if isinstance(matrix, pd.DataFrame) and matrix.index.names == ["group", "origin"]:
            raise DataError(
                "This matrix holds several groups, one below the other. Give one group's, as in "
                "result.groups[key].matrix."
            )
        table = as_numbers(matrix, "The matrix")
        if table.ndim != 2 or min(table.shape) < 2:
            raise DataError(f"The matrix needs two or more rows and columns, not {table.shape}.")
        if not (np.isfinite(table).all() and (table >= 0).all() and table.any()):
            raise DataError("The matrix must hold finite numbers, none negative and not all zero.")
        if parents is not None:
            check_choice("parents", parents, ("rows", "columns"))
        ways = {"rows": table, "columns": table.T}
        fitting = [way for way in ways if parents in (None, way) and _has_equal_sums(ways[way])]
        if not fitting:
            raise DataError(
                f"The {parents or 'rows or columns'} of the matrix must be the parents' classes, "
                "and all have the same sum, such as 1 or 100. Leave out any labels and totals."
            )
        table = ways[fitting[0]]
        probabilities = table / table.sum(axis=1, keepdims=True)
        origins, classes = table.shape
        shares = np.full(classes, 1 / classes) if origins == classes else probabilities.mean(axis=0)
        notes = [f"From a matrix of {origins} classes of parents and {classes} of children."]
        if parents is None:
            other = ' If they are the columns, add parents="columns".' * (len(fitting) > 1)
            notes.append(Advice(f"The parents are taken to be the {fitting[0]}.{other}"))
        return cls(probabilities, shares, tuple(notes))

    @property
    def origins(self) -> Floats:
        return np.full(len(self.probabilities), 1 / len(self.probabilities))


def _has_equal_sums(table: Floats) -> bool:
    sums = table.sum(axis=1)
    return bool(np.allclose(sums, sums.mean(), rtol=_PRINTING_SLACK, atol=0))
