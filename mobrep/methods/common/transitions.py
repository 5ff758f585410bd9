"""Tables of origin class by destination class, in a sample and in draws from it.

Tables have shape (K, K, *cells, draws): origins, destinations, one axis for each conditioning
variable, and the draws last so that arithmetic runs along them.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np

from mobrep.methods.common.arrays import Floats, Integers, ratio
from mobrep.methods.common.quantiles import equal_shares, first_reaching_in_draws, split_groups
from mobrep.methods.common.resampling import Scheme, Units, block_size

# Ordinary draws reveal 41% of the bias from a kink at the true quantile, and least when it is
# greatest. Ones of this fraction stray far enough to show most (Bickel, Götze and van Zwet 1997).
SMALL_DRAW = 1 / 9


class Transitions(ABC):
    """A two-period sample that can be tabulated under any draw of its units."""

    @property
    @abstractmethod
    def copies(self) -> Integers:
        """Copies of each resampling unit."""

    @abstractmethod
    def tabulate(self, counts: Integers) -> Floats:
        """Weighted tables for the draws `counts`, of shape (draws, *copies.shape)."""

    @abstractmethod
    def within(self, counts: Integers) -> "Transitions":
        """One draw as a sample in its own right."""

    @property
    def block(self) -> int:
        """Draws that fit in memory at once."""
        return block_size(self.copies.size)

    def table(self) -> Floats:
        """The sample's own table, with a draw axis of length one."""
        return self.tabulate(self.copies[np.newaxis])

    def draw_counts(self, rng: np.random.Generator, scheme: Scheme, reps: int) -> Integers:
        return scheme.draw(rng, self.copies, reps)

    def draw(self, rng: np.random.Generator, scheme: Scheme, reps: int) -> Floats:
        """Tables of `reps` draws."""
        sizes = (min(self.block, reps - start) for start in range(0, reps, self.block))
        tables = [self.tabulate(self.draw_counts(rng, scheme, size)) for size in sizes]
        return np.concatenate(tables, axis=-1)

    def draw_within(
        self, counts: Integers, rng: np.random.Generator, scheme: Scheme, reps: int
    ) -> Floats:
        """Tables of `reps` draws from each of the draws `counts`, one after the other."""
        tables = [self.within(count).draw(rng, scheme, reps) for count in counts]
        return np.concatenate(tables, axis=-1)


@dataclass(frozen=True)
class CountTable(Transitions):
    """Fixed classes without sampling weights or clusters: the counts are all that matters."""

    counts: Integers

    @property
    def copies(self) -> Integers:
        return self.counts

    def tabulate(self, counts: Integers) -> Floats:
        return np.ascontiguousarray(np.moveaxis(counts, 0, -1), dtype=float)

    def within(self, counts: Integers) -> "CountTable":
        return CountTable(counts)

    def draw_within(
        self, counts: Integers, rng: np.random.Generator, scheme: Scheme, reps: int
    ) -> Floats:
        return self.tabulate(scheme.draw_tables(rng, counts, reps))


@dataclass(frozen=True)
class _Rows(Transitions):
    units: Units
    shape: tuple[int, ...]  # of one table
    slots: Integers  # each row's flat position in the table, as far as it is fixed

    @property
    def copies(self) -> Integers:
        return self.units.copies

    @property
    def block(self) -> int:
        return block_size(len(self.slots))

    def _stack(self, flat_tables: list[np.ndarray]) -> Floats:
        return np.stack(flat_tables, axis=-1).reshape(*self.shape, len(flat_tables))


@dataclass(frozen=True)
class _FixedRows(_Rows):
    def tabulate(self, counts: Integers) -> Floats:
        size = prod(self.shape)
        draws = self.units.row_weights(counts)
        return self._stack([np.bincount(self.slots, weights, size) for weights in draws])

    def within(self, counts: Integers) -> "_FixedRows":
        rows, units = self.units.within(counts)
        return replace(self, units=units, slots=self.slots[rows])


@dataclass(frozen=True)
class Ranking:
    """One period's values, sorted once for all draws."""

    order: Integers
    ordered: Floats

    @classmethod
    def of(cls, values: Floats) -> "Ranking":
        order = np.argsort(values)
        return cls(order, values[order])

    def cut_values(self, weights: Floats, classes: int) -> Floats:
        """The highest value in each class but the last, under each draw's weights."""
        in_order = weights.take(self.order, axis=1, mode="wrap")  # twice as fast as checking bounds
        return self.ordered[first_reaching_in_draws(in_order, equal_shares(classes))]

    def among(self, rows: Integers) -> "Ranking":
        renumbered = np.full(len(self.order), -1)
        renumbered[rows] = np.arange(len(rows))
        order = renumbered[self.order]
        kept = np.flatnonzero(order >= 0)
        return Ranking(order[kept], self.ordered[kept])


@dataclass(frozen=True)
class QuantileRows(_Rows):
    """Each period's own quantile classes, estimated again in every draw."""

    rankings: tuple[Ranking, Ranking]

    @property
    def classes(self) -> int:
        return self.shape[0]

    def tabulate(self, counts: Integers) -> Floats:
        return self.tables_and_cuts(counts)[0]

    def tables_and_cuts(self, counts: Integers) -> tuple[Floats, list[Floats]]:
        """Each period's cuts have shape (draws, K - 1)."""
        slots, previous = self._even_split[0].copy(), self._even_split[1]
        draws = self.units.compact_weights(counts)
        cuts = [ranking.cut_values(draws, self.classes) for ranking in self.rankings]
        ends = [each.tolist() for each in map(self._class_ends, self.rankings, cuts)]
        tables = []
        for weights, *current in zip(draws, *ends, strict=True):
            self._move_cuts(slots, previous, current)
            previous = current
            tables.append(np.bincount(slots, weights, prod(self.shape)))
        return self._stack(tables), cuts

    def _class_ends(self, ranking: Ranking, cuts: Floats) -> Integers:
        """Sorted positions at which the classes end in each draw, ties kept whole."""
        return ranking.ordered.searchsorted(cuts, side="right")

    @cached_property
    def _even_split(self) -> tuple[Integers, list[list[int]]]:
        """The slots and class ends with equally many rows in each class, near every draw's own."""
        slots, rows, classes = self.slots.copy(), len(self.slots), self.shape[0]
        ends = [[rows * k // classes for k in range(1, classes)]] * 2
        numbers = np.repeat(np.arange(classes, dtype=np.uint8), np.diff([0, *ends[0], rows]))
        for period, ranking in enumerate(self.rankings):
            own = np.empty_like(numbers)
            own[ranking.order] = numbers
            slots += own * np.int64(prod(self.shape[period + 1 :]))
        return slots, ends

    def _move_cuts(self, slots: Integers, old: list[list[int]], new: list[list[int]]) -> None:
        """Only the few rows between a cut's old and new position change class."""
        for period, ranking in enumerate(self.rankings):
            stride = prod(self.shape[period + 1 :])
            for before, after in zip(old[period], new[period], strict=True):
                if after < before:
                    slots[ranking.order[after:before]] += stride
                else:
                    slots[ranking.order[before:after]] -= stride

    def within(self, counts: Integers) -> "QuantileRows":
        rows, units = self.units.within(counts)
        start, end = (ranking.among(rows) for ranking in self.rankings)
        return replace(self, units=units, slots=self.slots[rows], rankings=(start, end))


@dataclass(frozen=True)
class _SplitRows(QuantileRows):
    """Quantile classes of exactly equal size.

    `shape` has 2K - 1 groups a period: those tied at each cut, and those between the cuts.
    """

    @property
    def classes(self) -> int:
        return (self.shape[0] + 1) // 2

    def tables_and_cuts(self, counts: Integers) -> tuple[Floats, list[Floats]]:
        tables, cuts = super().tables_and_cuts(counts)
        return _split_ties(tables, self.classes), cuts

    def _class_ends(self, ranking: Ranking, cuts: Floats) -> Integers:
        find = ranking.ordered.searchsorted
        return np.stack([find(cuts, "left"), find(cuts, "right")], axis=-1).reshape(len(cuts), -1)


def _split_ties(tables: Floats, classes: int) -> Floats:
    """Tables of ordered groups, shared out among equal classes in each period."""
    groups, _, *cells, draws = tables.shape
    stacked = np.moveaxis(tables.reshape(groups, groups, -1, draws), -1, 0)
    whole = stacked.sum(axis=-1)
    start, end = (split_groups(whole.sum(axis=axis), classes).swapaxes(1, 2) for axis in (2, 1))
    by_origin = (start @ stacked.reshape(draws, groups, -1)).reshape(draws, classes, groups, -1)
    split = np.moveaxis(end[:, np.newaxis] @ by_origin, 0, -1)
    return np.ascontiguousarray(split).reshape(classes, classes, *cells, draws)


def fixed_transitions(
    origins: Integers,
    destinations: Integers,
    classes: int,
    units: Units,
    cells: tuple[Integers, ...] = (),
) -> Transitions:
    """From class numbers that no draw can change. Classes and cells count from 0."""
    shape = _shape(classes, cells)
    slots = np.asarray(np.ravel_multi_index((origins, destinations, *cells), shape))
    if units.weights is None and units.clusters is None:
        counts = np.bincount(slots, units.copies, prod(shape))
        return CountTable(counts.astype(np.int64).reshape(shape))
    return _FixedRows(units, shape, slots)


def quantile_transitions(
    start: Floats,
    end: Floats,
    classes: int,
    units: Units,
    cells: tuple[Integers, ...] = (),
    *,
    split: bool = False,
) -> Transitions:
    """From two periods' values, to be cut at their own quantiles, with ties whole or `split`."""
    shape = _shape(2 * classes - 1 if split else classes, cells)
    lowest = np.zeros(len(start), dtype=np.int64)
    slots = np.asarray(np.ravel_multi_index((lowest, lowest, *cells), shape))
    kind = _SplitRows if split else QuantileRows
    return kind(units, shape, slots, (Ranking.of(start), Ranking.of(end)))


def bias_in_draws(own: Floats, total: Floats, scale: float) -> Floats:
    """Of the sample's `own` table, from the `total` of its draws' and their `Scheme.scale`."""
    return scale * (ratio(total * own.sum(), total.sum(), empty=0) - own)


def apportion(joint: Floats, total: int) -> Integers:
    """Whole counts in these proportions that add up to `total`, by largest remainders."""
    exact = joint.ravel() / joint.sum() * total
    counts = np.floor(exact).astype(np.int64)
    counts[np.argsort(counts - exact, kind="stable")[: total - counts.sum()]] += 1
    return counts.reshape(joint.shape)


def spread_evenly(counts: Integers, rng: np.random.Generator) -> Transitions:
    """The households of a (K, K, *cells) quantile table, placed uniformly within their classes.

    This stands in for lost microdata when draws must estimate the quantiles again.
    """
    slots = np.repeat(np.arange(counts.size), counts.ravel())
    origins, destinations, *cells = np.unravel_index(slots, counts.shape)
    start, end = origins + rng.random(len(slots)), destinations + rng.random(len(slots))
    return quantile_transitions(start, end, len(counts), Units.of(len(slots)), tuple(cells))


def _shape(classes: int, cells: tuple[Integers, ...]) -> tuple[int, ...]:
    return (classes, classes, *(int(cell.max()) + 1 for cell in cells))
