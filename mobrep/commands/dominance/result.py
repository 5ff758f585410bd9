"""The result of `mobdom`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from mobrep.commands.common.estimates import ESTIMATE_COLUMNS
from mobrep.commands.common.result import Result
from mobrep.commands.dominance.options import Criterion
from mobrep.commands.dominance.plots import plot_differences, plot_surface
from mobrep.output.layout import Cell, Row
from mobrep.output.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(kw_only=True, repr=False, eq=False)
class DominanceResult(Result):
    """A test of the null that f does not dominate g."""

    stat: float
    pvalue: float  # by the bootstrap; NaN if the sample shows dominance and reps is 0
    pvalue_asymptotic: float
    sample_dominance: bool  # f is strictly the more mobile at every point under test
    point: dict[str, float]  # where `stat` is attained; without dominance, where f does worst
    curves: pd.DataFrame  # each point, both heights, and their difference in f's favour
    band: pd.DataFrame  # the difference and its pointwise interval, at some or all of those points
    matrix_f: pd.DataFrame | None  # transition matrices, for exchange and growth mobility
    matrix_g: pd.DataFrame | None
    names: tuple[str, str]
    _criterion: Criterion

    @property
    def rejected(self) -> bool:
        """Whether f is shown to dominate g, at the chosen level."""
        return round(100 * self.pvalue + self.e["level"], 9) < 100

    @property
    def conclusion(self) -> str:
        """What was tested, and what follows."""
        f, g = self.names
        size = 100 - self.e["level"]
        if not self.sample_dominance:
            verdict = f"It stands, since {f} does not dominate even in the sample."
        elif math.isnan(self.pvalue):
            verdict = f"{f} dominates in the sample; without draws that is not tested."
        elif self.rejected:
            verdict = f"It is rejected at the {size:g}% level: over that range {f} is more mobile."
        else:
            verdict = (
                f"It is not rejected at the {size:g}% level: {f} dominates in the sample, but that "
                "may be chance."
            )
        return f"The null is that {f} does not dominate {g} over {self._criterion.scope}. {verdict}"

    @property
    def _remarks(self) -> list[str]:
        """For `esttab`, whose N adds the two samples."""
        f, g = self.names
        sizes = f"N is {self.e['N_f']:,} in {f} and {self.e['N_g']:,} in {g}."
        return [describe_null(self._criterion), sizes]

    def tidy(self) -> pd.DataFrame:
        row: dict[str, object] = dict(zip("fg", self.names, strict=True))
        for name in ("sample_dominance", "stat", "pvalue", "pvalue_asymptotic"):
            row[name] = getattr(self, name)
        decisive = (self.band[list(self.point)] == pd.Series(self.point)).all(axis=1)
        difference = self.band.loc[decisive, ESTIMATE_COLUMNS].iloc[0].to_dict()
        return pd.DataFrame([row | self.point | difference])

    def plot(self, ax: Axes | None = None) -> Axes:
        """The difference between the curves or surfaces, positive where f is the more mobile."""
        label = " over ".join(self.names)
        if self._criterion.is_absolute:
            mark = next(iter(self.point.values()))
            band = (f"{self.e['level']:g}% pointwise interval", self.band)
            labels = axis_labels(self._criterion)
            return plot_differences({label: self.curves}, *labels, ax, mark, band)
        return plot_surface(self.curves, self.point, f"Mobility advantage of {label}", ax)

    def _layout(self) -> Table:
        body: list[Row] = [
            ["Dominance in the sample", "yes" if self.sample_dominance else "no"],
            ["Likelihood ratio", Cell.number(self.stat)],
            ["Attained at" if self.sample_dominance else "Fails most at", point_text(self.point)],
        ]
        if "prefix" in self.e:
            body.append(["Design-based p-value", pvalue_cell(self.pvalue)])
        else:
            body.append(["Bootstrap p-value", pvalue_cell(self.pvalue, self.e["reps"])])
            body.append(["Asymptotic p-value", pvalue_cell(self.pvalue_asymptotic)])
        header: list[Row] = [["", " over ".join(self.names)]]
        return Table(header, body, f"Test of {self._criterion.name}", [self.conclusion], align="lr")


def pvalue_cell(pvalue: float, draws: int = 0, stars: int = 0) -> Cell:
    """Never 0.000. That no draw reached the sample shows only that p is below 1 / draws."""
    if pvalue < 0.0005:
        thousandths = math.ceil(1000 / draws) if draws and pvalue == 0 else 1
        return Cell(f"<{thousandths / 1000:.3f}" + "*" * stars, numeric=True)
    return Cell.pvalue(pvalue, stars=stars)


def describe_null(criterion: Criterion) -> str:
    return f"The null is no {criterion.name} over {criterion.scope}."


def point_text(point: dict[str, float]) -> str:
    if "origin" in point:
        return f"cell ({point['origin']}, {point['destination']})"
    return f"p = {point['p']:g}" if "p" in point else f"distance {point['distance']:.6g}"


def axis_labels(criterion: Criterion) -> tuple[str, str]:
    if not criterion.is_absolute:
        return "Origin and destination class", "Mobility advantage"
    if criterion.order == 1:
        return "Distance moved", "Difference in the share that moves further"
    if criterion.curve == "lorenz":
        return "Share of people, least mobile first", "Difference in generalized Lorenz curves"
    return "Share of people, most mobile first", "Difference in Mitra-Ok curves"
