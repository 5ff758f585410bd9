"""The result of `tpbounds` and `tpboundsi`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeVar

import numpy as np
import pandas as pd

from mobrep.commands.bounds.options import describe_pvalue
from mobrep.commands.bounds.plots import plot_cell_bounds
from mobrep.commands.bounds.setting import Setting
from mobrep.commands.bounds.witness import Witness
from mobrep.commands.common.options import check_choice
from mobrep.commands.common.result import Result
from mobrep.errors import OptionError
from mobrep.methods.bounds.model import ROUNDING
from mobrep.output.layout import Cell, Panel, Row, Rule, Section
from mobrep.output.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_R = TypeVar("_R", bound=Result)

SPECIFICATION_SIZE = 0.05  # at which the test of the restrictions counts as a rejection
NO_MATRIX = "In this sample no true matrix obeys all the assumptions."
MEASURE_TITLES = {
    "immobility_ratio": "Immobility ratio",
    "upward_mobility": "Upward mobility",
    "downward_mobility": "Downward mobility",
}


class Draws(Protocol):
    """What a result keeps of its analysis, to answer further questions without drawing again."""

    @property
    def setting(self) -> Setting: ...
    def under(self, restrictions: tuple[str, ...]) -> BoundsResult: ...
    def witness(self, cell: tuple[int, int], bound: str) -> Witness: ...
    def notes(
        self, restrictions: tuple[str, ...], biasreps: int, *, any_q: bool = False
    ) -> tuple[str, ...]: ...
    def assumed(self, restrictions: tuple[str, ...], *, any_q: bool = False) -> list[str]: ...
    def restriction_caveats(self, restrictions: tuple[str, ...]) -> Iterator[str]: ...


@dataclass(kw_only=True, repr=False, eq=False)
class BoundsResult(Result):
    """K x K frames with origins as rows, lowest class first. Without draws, intervals are NaN."""

    observed: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame
    se_lower: pd.DataFrame
    se_upper: pd.DataFrame
    ci_lower: pd.DataFrame
    ci_upper: pd.DataFrame
    crossed: pd.DataFrame  # where lower exceeds upper, perhaps by noise; see e["p_spec"]
    measures: pd.DataFrame
    restrictions: tuple[str, ...]  # among "shape", "levelset", "pool" and "miv"
    sharp: bool  # whether every bound is attained, or the bounds are not known to be the tightest
    empty: bool  # whether a programme found that no true matrix fits this sample
    _analysis: Draws

    def without(self, *restrictions: str) -> BoundsResult:
        """The result with these restrictions lifted, from the same sample and the same draws."""
        for name in restrictions:
            if name not in self.restrictions:
                imposed = ", ".join(self.restrictions) or "none"
                raise OptionError(f"{name!r} is not among this result's restrictions ({imposed}).")
        kept = tuple(name for name in self.restrictions if name not in restrictions)
        return self._like_this(self._analysis.under(kept))

    def witness(
        self, origin: Any, destination: Any, bound: Literal["lower", "upper"] = "lower"
    ) -> Witness:
        """The true matrix and the errors that attain a cell's "lower" or "upper" bound."""
        check_choice("bound", bound, ("lower", "upper"))
        if self.e["method"] != "sharp":
            raise OptionError('Only exact bounds are sure to be attained: use method="sharp".')
        if self.restrictions:
            lifted = ", ".join(f'"{name}"' for name in self.restrictions)
            raise OptionError(f"A witness is for misclassification alone: use .without({lifted}).")
        cell = cell_position(self, (origin, destination))
        return self._like_this(self._analysis.witness(cell, bound))

    @property
    def _remarks(self) -> list[str]:
        """For `esttab`."""
        return [
            *self._analysis.assumed(self.restrictions),
            *fit_notes(self.e["p_spec"], self.empty),
        ]

    def _like_this(self, other: _R) -> _R:
        """With this result's decimals and names of classes."""
        names = [str(label) for label in self.observed.index]
        is_renamed = names != self._analysis.setting.labels
        return other.styled(digits=self._digits, classes=names if is_renamed else None)

    def tidy(self) -> pd.DataFrame:
        """One row a cell. `estimate` is the middle of the bounds, `std_error` the larger of two."""
        names = (
            "observed",
            "lower",
            "upper",
            "se_lower",
            "se_upper",
            "ci_lower",
            "ci_upper",
            "crossed",
        )
        cells = pd.MultiIndex.from_product([self.observed.index, self.observed.columns])
        columns = {name: getattr(self, name).to_numpy().ravel() for name in names}
        columns["estimate"] = (columns["lower"] + columns["upper"]) / 2
        columns["std_error"] = np.maximum(columns["se_lower"], columns["se_upper"])
        return pd.DataFrame(columns, index=cells).reset_index()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Each cell's observed probability, bounds and interval."""
        return plot_cell_bounds(self.tidy(), self.e["level"], ax)

    def _layout(self) -> Table:
        labels = [str(label) for label in self.observed.index]
        crossed = self.crossed.to_numpy()
        body: list[Row | Panel | Rule] = [Panel("Observed")]
        for label, row in zip(labels, self.observed.to_numpy(), strict=True):
            body.append([label, *map(Cell.number, row)])
        body.append(Panel("Bounds"))
        for k, label in enumerate(labels):
            ends = zip(self.lower.iloc[k], self.upper.iloc[k], crossed[k], strict=True)
            body.append([label, *(bounds_cell(*cell) for cell in ends)])
            if self.e["reps"]:
                intervals = zip(self.ci_lower.iloc[k], self.ci_upper.iloc[k], strict=True)
                body.append(["", *(Cell.interval(*pair, brackets="()") for pair in intervals)])
        body += [Section(), ["Summary measures", "Bounds", "Interval" if self.e["reps"] else ""]]
        exits = [f"Exit time from {label}" for label in labels]
        for title, row in zip(
            [*exits, *MEASURE_TITLES.values()], self.measures.itertuples(), strict=True
        ):
            is_crossed = row.lower > row.upper + ROUNDING
            cells: list[Cell | str] = [title, bounds_cell(row.lower, row.upper, is_crossed)]
            if self.e["reps"]:
                cells.append(Cell.interval(row.ci_lower, row.ci_upper, brackets="()"))
            body.append(cells)
        header: list[Row] = [["", Cell("Destination", len(labels))], ["Origin", *labels]]
        return Table(header, body, self._analysis.setting.title)


def bounds_cell(lower: float, upper: float, crossed: bool) -> Cell:
    cell = Cell.interval(lower, upper)
    return cell.marked("†") if crossed else cell


def fit_notes(p_spec: float, is_empty: bool) -> Iterator[str]:
    """How the restrictions fit the sample."""
    if not np.isnan(p_spec):
        yield f"Test of the restrictions at this Q: {describe_pvalue(p_spec)}."
    if is_empty:
        yield NO_MATRIX


def cell_position(result: BoundsResult, cell: Sequence[Any]) -> tuple[int, int]:
    """The row and column, from 0, of an (origin, destination) named as the result names them."""
    labels = [str(label) for label in result.observed.index]
    named = [str(label) for label in cell] if pd.api.types.is_list_like(cell) else []
    if len(named) != 2 or not set(named) <= set(labels):
        raise OptionError(f"A cell is an origin and a destination among {', '.join(labels)}.")
    return labels.index(named[0]), labels.index(named[1])


def notes_of_assumptions(result: BoundsResult, *, any_q: bool = False) -> tuple[str, ...]:
    """What was assumed and drawn, which is the same for every group and, with `any_q`, rate."""
    return result._analysis.notes(result.restrictions, result.e["biasreps"], any_q=any_q)


def notes_for_any_q(result: BoundsResult) -> tuple[str, ...]:
    return (*result._analysis.setting.notes, *notes_of_assumptions(result, any_q=True))


def caveats_for_any_q(result: BoundsResult) -> tuple[str, ...]:
    return tuple(result._analysis.restriction_caveats(result.restrictions))
