"""The options `by` and `ranks`: groups side by side, and tests that they are equal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from mobrep.commands.common.classes import Classes
from mobrep.commands.common.options import check_choice
from mobrep.commands.common.sample import describe_sample, resampling_units
from mobrep.data.sample import Sample
from mobrep.errors import DataError, OptionError
from mobrep.methods.common.arrays import Floats, Integers
from mobrep.methods.common.resampling import Units
from mobrep.methods.common.transitions import Transitions
from mobrep.methods.matrices.blocks import Blocks, rows_by_block, units_of_rows
from mobrep.methods.matrices.equality import Test, equal_values
from mobrep.methods.matrices.smoothing import SmoothCuts, heap_near_cut
from mobrep.output.layout import Advice, Cell

Ranks = Literal["pooled", "own"]
Key = int | str

MOST_GROUPS = 100
_FEW_UNITS = 30


def group_columns(by: Any, ranks: Any, *, ranked: bool = True) -> list[str]:
    """Check the two options, and name the variables that the sample must have.

    `ranked` says whether the command's other options leave anything to rank.
    """
    check_choice("ranks", ranks, ("pooled", "own"))
    if ranks == "own" and by is None:
        raise OptionError('ranks="own" ranks each group within itself; name the groups in by.')
    if ranks == "own" and not ranked:
        raise OptionError('ranks="own" needs quantile classes; these are the same for everyone.')
    return [] if by is None else [by]


def selection_notes(if_: object, sample: Sample) -> list[str]:
    """For a command that ranks: `if_` or a subpopulation also chooses among whom it does so."""
    selects = if_ is not None or sample.survey is not None
    if not selects or len(sample) + sum(sample.dropped.values()) == len(sample.data):
        return []
    return ["Ranks are among the selected rows alone, not in the whole data."]


@dataclass(frozen=True)
class Groups:
    """The groups of a sample's rows, lowest value first."""

    by: str
    codes: Integers  # of each row, from 0
    labels: list[str]
    own: bool  # each group is ranked within itself

    @classmethod
    def of(cls, sample: Sample, by: str | None, ranks: str = "pooled") -> "Groups | None":
        if by is None:
            return None
        codes, labels = sample.levels(by, ordered=False)
        if not 2 <= len(labels) <= MOST_GROUPS:
            raise DataError(
                f"by needs 2 to {MOST_GROUPS} groups, and {by} has {len(labels):,} in the sample."
            )
        if len(set(labels)) < len(labels):
            labels = [f"{number}: {label}" for number, label in enumerate(labels, start=1)]
        groups = cls(by, codes, labels, ranks == "own")
        if sample.cluster_name is not None or (sample.survey and sample.survey.design.psu):
            groups._require_clusters(resampling_units(sample))
        return groups

    def _require_clusters(self, units: Units) -> None:
        """Errors come from how clusters differ, so those of a single one would be near zero."""
        lone = np.flatnonzero((self.sizes(units) == 1) & (np.bincount(self.codes) > 1))
        if len(lone):
            raise DataError(
                f"The group {self.titles[lone[0]]} lies in a single cluster, so it can have no "
                "standard errors. Cluster on smaller units, or merge or leave out such groups."
            )

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def keys(self) -> list[Key]:
        """What a result's `groups` are looked up by; plain numbers stay numbers."""
        whole = all(label.removeprefix("-").isdecimal() for label in self.labels)
        distinct = whole and len(set(map(int, self.labels))) == len(self)
        return [int(label) if distinct else label for label in self.labels]

    @property
    def titles(self) -> list[str]:
        """For headings, where a bare number would say nothing."""
        return [
            f"{self.by} = {key}" if isinstance(key, int) or key in ("True", "False") else key
            for key in self.keys
        ]

    @cached_property
    def rows(self) -> list[Integers]:
        """Each group's positions in the sample."""
        return rows_by_block(self.codes)

    @property
    def stored(self) -> dict[str, Any]:
        return {"by": self.by, "N_groups": len(self), "ranks": "own" if self.own else "pooled"}

    @property
    def description(self) -> str:
        """Whose ranks the result uses."""
        if self.own:
            return f"Ranks are each group's own, within {self.by}."
        return f"Ranks are pooled over the groups of {self.by}."

    def names(self, terms: Sequence[str]) -> list[str]:
        """Of coefficients, with the group as Stata's equation name: "Women:slope"."""
        return [f"{label}:{term}" for label in self.labels for term in terms]

    def nobs(self, sample: Sample) -> list[int]:
        frequencies = sample.weights if sample.weight_kind == "fweight" else None
        return np.bincount(self.codes, frequencies).astype(int).tolist()

    def describe_group(self, number: int, sample: Sample) -> str:
        """What stands for the note on the sample, in one group's own result."""
        return f"N = {self.nobs(sample)[number]:,} in this group. In all: {describe_sample(sample)}"

    def sizes(self, units: Units) -> Floats:
        """The independent units, rows or clusters, that each group has."""
        if units.clusters is None:
            return np.bincount(self.codes, units.copies).astype(float)
        members = (np.bincount(units.clusters[r], minlength=len(units.copies)) for r in self.rows)
        return np.array([units.copies @ (each > 0) for each in members], float)

    def effective_sizes(self, units: Units, power: int = 2) -> Floats:
        """`sizes`, as Satterthwaite counts them: a few heavy units make a variance as rough as few.

        For unit weights c it is (Σc²)² / Σc⁴. With a `power` of 1 it is Kish's (Σc)² / Σc².
        """
        weights = np.ones(len(self.codes)) if units.weights is None else units.weights
        owners = np.arange(len(weights)) if units.clusters is None else units.clusters
        sizes = []
        for rows in self.rows:
            totals = np.bincount(owners[rows], weights[rows], len(units.copies))
            terms = (totals / totals.max()) ** power
            sizes.append((units.copies @ terms) ** 2 / (units.copies @ terms**2))
        return np.minimum(np.maximum(sizes, 2), self.sizes(units))

    def warnings(self, units: Units) -> list[str]:
        sizes = zip(self.titles, self.effective_sizes(units, power=1).round(), strict=True)
        small = [title for title, size in sizes if size < _FEW_UNITS]
        if not small:
            return []
        kind = "observations" if units.clusters is None else "clusters"
        kind += "’ worth of weight" * (units.weights is not None)
        listed = ", ".join(small[:5]) + " and others" * (len(small) > 5)
        return [f"With fewer than {_FEW_UNITS} {kind}, intervals and tests are rough: {listed}."]

    def transitions(
        self, classes: Classes, units: Units, cells: tuple[Integers, ...] = ()
    ) -> Transitions:
        """Tables of shape (K, K, *cells, groups, draws), in joint draws from the whole sample."""
        return ranked_within(classes, units, (*cells, self.codes), self.codes if self.own else None)

    def tests(
        self,
        terms: Sequence[str],
        values: Floats,
        covariance: Floats,
        units: Units,
        df: float,
        own_df: Floats | None = None,
    ) -> dict[str, Test]:
        """That each term is the same in all groups. `values` run as `names(terms)` do.

        So does `own_df`, where more is known of each value's variance than its group's size.
        """
        each = len(terms)
        sizes = self.effective_sizes(units).repeat(each) if own_df is None else own_df + 1
        return {
            term: equal_values(values[k::each], covariance[k::each, k::each], sizes[k::each], df)
            for k, term in enumerate(terms)
        }


def ranked_within(
    classes: Classes,
    units: Units,
    cells: tuple[Integers, ...],
    blocks: Integers | None,
    *,
    smooth: bool = False,
) -> Transitions:
    """`classes.transitions`, with quantiles taken within each of the `blocks` of rows."""
    if not classes.are_quantiles:
        return classes.transitions(units, cells)
    if blocks is None:
        exact = classes.transitions(units, cells)
        if not smooth:
            return exact
        incomes = np.asarray(classes.start, float), np.asarray(classes.end, float)
        return SmoothCuts.of(exact, incomes, units, cells, split=classes.split)
    parts = [
        ranked_within(
            replace(classes, start=classes.start[rows], end=classes.end[rows]),
            units_of_rows(units, rows),
            tuple(cell[rows] for cell in cells),
            None,
            smooth=smooth,
        )
        for rows in rows_by_block(blocks)
        if len(rows)
    ]
    count = len(classes.labels)
    return Blocks(parts, (count, count, *(int(cell.max()) + 1 for cell in cells)), len(blocks))


def kink_notes(
    classes: Classes, units: Units, blocks: Integers | None, remedy: str = ""
) -> list[str]:
    """On the first heap found that ends near a quantile, within any of the `blocks` of rows."""
    if not classes.are_quantiles:
        return []
    parts: list[tuple[Integers | slice, Units]] = [(slice(None), units)]
    if blocks is not None:
        parts = [(rows, units_of_rows(units, rows)) for rows in rows_by_block(blocks) if len(rows)]
    among = "" if blocks is None else " in a group or date"
    for period, values in (("first", classes.start), ("second", classes.end)):
        for rows, own in parts:
            if heap := heap_near_cut(np.asarray(values[rows], float), own, len(classes.labels)):
                text = (
                    f"The value {heap[0]:.10g} holds {heap[1]:.0%} of the {period} period{among}, "
                    "and ends near a cut. The classes beside that cut can have biased estimates, "
                    f"whose intervals cover less than they say{remedy}."
                )
                return [Advice(text)]
    return []


def tests_frame(tests: Mapping[str, Test]) -> pd.DataFrame:
    """A result's `tests`: statistic (F), df, df_denominator and pvalue, by what is tested."""
    rows = np.array(list(tests.values()), dtype=float)
    return pd.DataFrame(rows, pd.Index(list(tests), name="equal"), list(Test._fields))


def pvalue_cell(pvalue: float) -> Cell:
    return Cell("<0.001", numeric=True) if pvalue < 0.0005 else Cell.pvalue(pvalue)
