"""What the descriptive commands share: their result, and how they show values."""

import re
from collections.abc import Mapping, Sized
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mobrep.commands.common.result import Result
from mobrep.dofile.language.options import READERS
from mobrep.dofile.state.dataset import Dataset, Variable, first_rows, group_codes
from mobrep.dofile.state.failures import NO_OBSERVATIONS, StataError
from mobrep.dofile.state.formats import formatted, general
from mobrep.dofile.state.session import Session
from mobrep.expressions.expression import Rows, unquote
from mobrep.expressions.functions import Value
from mobrep.expressions.missing import label_key
from mobrep.output.layout import Cell, Row
from mobrep.output.table import Table

MOST_CELLS = 100_000


@dataclass(kw_only=True, repr=False, eq=False)
class Report(Result):
    """The result of a descriptive command; `e` holds what Stata puts in r()."""

    numbers: pd.DataFrame
    layout: Table

    def tidy(self) -> pd.DataFrame:
        return self.numbers.copy()

    def _layout(self) -> Table:
        return self.layout


def report(
    session: Session, nobs: float, stored: Mapping[str, Any], numbers: pd.DataFrame, layout: Table
) -> Report:
    session.r = {"N": nobs, **stored}
    return Report(nobs=round(nobs), e=session.r, numbers=numbers, layout=layout)


def number_cell(value: float, code: str) -> Cell:
    return Cell(formatted(value, code).strip(), numeric=True)


def frame_table(numbers: pd.DataFrame, code: str) -> Table:
    body: list[Row] = [
        [str(name), *(number_cell(value, code) for value in values)]
        for name, values in zip(numbers.index, numbers.to_numpy(float), strict=True)
    ]
    return Table(
        [[str(numbers.index.name or ""), *numbers]], body, align="l" + "r" * numbers.shape[1]
    )


def shown_as(variable: Variable, values: Value, labels: Mapping[Any, str]) -> list[str]:
    """By their labels, or else by the variable's format if it is one of dates or fixed decimals."""
    code = variable.format
    if re.match(r"%-?\d+,", code):  # %9,2f asks for a decimal comma
        code = code.replace(",", ".")
    width = 9 if variable.storage == "float" else 12
    own = code.endswith(("f", "fc")) or code.lstrip("%-").startswith(("t", "d"))

    def shown(value: float) -> str:
        return formatted(value, code).strip() if own else general(value, width)

    return [v if isinstance(v, str) else labels.get(label_key(v)) or shown(v) for v in values]


def shown_values(data: Dataset, name: str, values: Value, labelled: bool = True) -> list[str]:
    return shown_as(data[name], values, data.value_labels(name) if labelled else {})


def levels(data: Dataset, name: str, rows: Rows) -> tuple[Rows, Value]:
    """Each row's place among the variable's values in these rows, and those values."""
    values = data[name].values[rows]
    codes = group_codes([values], len(rows))
    return codes, values[first_rows(codes)]


def require(rows: Sized) -> None:
    if not len(rows):
        raise StataError("No observations.", NO_OBSERVATIONS)


def check_cells(count: int) -> None:
    if count > MOST_CELLS:
        raise StataError(f"The table would have more than {MOST_CELLS:,} cells.", 134)


def _read_format(text: str) -> str:
    formatted(0.0, code := unquote(text.strip()))
    return code


READERS["%format"] = _read_format
