"""The result of `mobdompairs`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from mobrep.commands.common.result import Result
from mobrep.commands.dominance.options import Criterion
from mobrep.commands.dominance.plots import plot_differences
from mobrep.commands.dominance.result import (
    DominanceResult,
    axis_labels,
    describe_null,
    point_text,
    pvalue_cell,
)
from mobrep.output.layout import Cell, Row
from mobrep.output.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(kw_only=True, repr=False, eq=False)
class DominancePairsResult(Result):
    tests: dict[tuple[str, str], DominanceResult]  # by the names of f and g, such as "1970-1975"
    _criterion: Criterion

    @property
    def _remarks(self) -> list[str]:
        """For `esttab`."""
        return [describe_null(self._criterion), "N adds the periods' samples."]

    def tidy(self) -> pd.DataFrame:
        return pd.concat([test.tidy() for test in self.tests.values()], ignore_index=True)

    def plot(self, ax: Axes | None = None) -> Axes:
        """One line for each two periods, in the direction in which it lies mostly above zero."""
        lines: dict[frozenset[str], DominanceResult] = {}
        for test in sorted(self.tests.values(), key=lambda test: test.curves["difference"].mean()):
            lines[frozenset(test.names)] = test
        frames = {" over ".join(test.names): test.curves for test in lines.values()}
        return plot_differences(dict(sorted(frames.items())), *axis_labels(self._criterion), ax)

    def _layout(self) -> Table:
        is_survey = any("prefix" in test.e for test in self.tests.values())
        header: list[Row] = [
            ["", "", "Dominance", "", "", Cell("p-value", 2)],
            [
                "f",
                "g",
                "in sample",
                "LR",
                "At",
                "Design" if is_survey else "Bootstrap",
                "Asymptotic",
            ],
        ]
        body: list[Row] = [
            [
                *test.names,
                "yes" if test.sample_dominance else "no",
                Cell.number(test.stat),
                point_text(test.point) if test.sample_dominance else "",
                pvalue_cell(test.pvalue, 0 if is_survey else test.e["reps"], int(test.rejected)),
                pvalue_cell(test.pvalue_asymptotic),
            ]
            for test in self.tests.values()
        ]
        size = 100 - self.e["level"]
        note = (
            f"The null in each row is that f does not dominate g over {self._criterion.scope}. A "
            f"star rejects it at the {size:g}% level, so that f is more mobile. The p-values are "
            "not adjusted for the number of comparisons."
        )
        return Table(header, body, f"Tests of {self._criterion.name}", [note], align="llcrccc")
