"""The result of `tpbounds(by=)`: each group's bounds, and tests that the groups are equal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mobrep.commands.bounds.options import describe_pvalue
from mobrep.commands.bounds.plots import plot_cell_bounds
from mobrep.commands.bounds.result import NO_MATRIX, BoundsResult, bounds_cell, notes_of_assumptions
from mobrep.commands.bounds.setting import Setting
from mobrep.commands.common.groups import Groups, Key, pvalue_cell
from mobrep.commands.common.result import CROSSED, Result
from mobrep.methods.bounds.specification import Gap
from mobrep.output.layout import Cell, Panel, Row, Rule
from mobrep.output.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STORED_BY_GROUP = ("p_spec", "too_narrow")


@dataclass(kw_only=True, repr=False, eq=False)
class GroupedBounds(Result):
    """`e["p_equal"]` tests that the groups' true matrices are equal; `tests` does so by cell."""

    groups: dict[Key, BoundsResult]
    tests: pd.DataFrame  # the largest t statistic of a gap between two groups, and its p-value
    _titles: list[str]
    _setting: Setting

    def without(self, *restrictions: str) -> GroupedBounds:
        """The result with these restrictions lifted, from the same sample and the same draws."""
        groups = {key: result.without(*restrictions) for key, result in self.groups.items()}
        return replace(self, groups=groups, **_remarks(groups, self._titles, self._setting))

    def tidy(self) -> pd.DataFrame:
        """Every cell of every group."""
        frames = {key: result.tidy() for key, result in self.groups.items()}
        return pd.concat(frames, names=["group"]).reset_index("group").reset_index(drop=True)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Each cell's bounds and interval, with the groups next to one another."""
        frames = [
            rows.assign(destination=rows["destination"].astype(str) + f", {title}")
            for title, rows in zip(
                self._titles, map(BoundsResult.tidy, self.groups.values()), strict=True
            )
        ]
        cells = pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)
        return plot_cell_bounds(cells, self.e["level"], ax)

    def _layout(self) -> Table:
        results = list(self.groups.values())
        labels = [str(label) for label in results[0].observed.index]
        is_drawn = bool(self.e["reps"])
        body: list[Row | Panel | Rule] = []
        for cell, (k, m) in enumerate(np.ndindex(len(labels), len(labels))):
            bounds = [
                bounds_cell(r.lower.iat[k, m], r.upper.iat[k, m], r.crossed.iat[k, m])
                for r in results
            ]
            test = [pvalue_cell(self.tests["pvalue"].iat[cell])] if is_drawn else []
            body.append([f"{labels[k]} → {labels[m]}", *bounds, *test])
            if is_drawn:
                ends = ((r.ci_lower.iat[k, m], r.ci_upper.iat[k, m]) for r in results)
                body.append(["", *(Cell.interval(*pair, brackets="()") for pair in ends)])
        body += [Rule(), ["N", *(Cell.count(r.nobs) for r in results)]]
        if not np.isnan(results[0].e["p_spec"]):
            body.append(["Restrictions, p", *(pvalue_cell(r.e["p_spec"]) for r in results)])
        notes = []
        if is_drawn:
            notes.append(f"That the true matrices are equal: {describe_pvalue(self.e['p_equal'])}.")
        header: list[Row] = [["Transition", *self._titles, *["Equal, p"] * is_drawn]]
        return Table(header, body, self._setting.title, notes)


def compare_groups(
    results: dict[Key, BoundsResult], groups: Groups, gaps: Sequence[Gap], setting: Setting
) -> GroupedBounds:
    """`gaps` holds each cell's test and then the whole matrix's, or nothing without draws."""
    first = next(iter(results.values()))
    cells = pd.MultiIndex.from_product([first.observed.index, first.observed.columns])
    *by_cell, whole = gaps or [Gap(np.nan, np.nan)] * (len(cells) + 1)
    stored = {name: value for name, value in first.e.items() if name not in _STORED_BY_GROUP}
    return GroupedBounds(
        groups=results,
        tests=pd.DataFrame(by_cell, cells),
        nobs=sum(result.nobs for result in results.values()),
        e={**stored, **setting.stored, **groups.stored, "p_equal": whole.pvalue},
        dropped=setting.dropped,
        seed=first.seed,
        failed_draws=max(result.failed_draws for result in results.values()),
        _titles=groups.titles,
        _setting=setting,
        **_remarks(results, groups.titles, setting),
    )


def _remarks(
    results: Mapping[Key, BoundsResult], titles: list[str], setting: Setting
) -> dict[str, Any]:
    """The notes, caveats and warnings; those that are not true of all groups name theirs."""
    groups = list(results.values())

    def merged(texts: list[tuple[str, ...]]) -> tuple[str, ...]:
        named = (
            text if all(text in others for others in texts) else f"{title}: {text}"
            for title, own in zip(titles, texts, strict=True)
            for text in own
        )
        return tuple(dict.fromkeys(named))

    notes = [*setting.notes, *notes_of_assumptions(groups[0]), "Q applies within each group."]
    if any(result.crossed.any(axis=None) for result in groups):
        notes.append(CROSSED)
    notes += merged([(NO_MATRIX,) * result.empty for result in groups])
    return {
        "notes": tuple(notes),
        "caveats": merged([result.caveats for result in groups]),
        "warnings": merged([result.warnings for result in groups]),
    }
