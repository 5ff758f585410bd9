"""From a sample's classes to its transition tables and their sampling errors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mobrep.commands.common.classes import MOST_TABLE_CELLS, Classes, class_warnings
from mobrep.commands.common.groups import Groups, kink_notes, ranked_within
from mobrep.commands.common.intervals import IntervalChoice
from mobrep.data.sample import Sample
from mobrep.errors import OptionError
from mobrep.methods.common.arrays import Floats, Integers
from mobrep.methods.common.inference import Estimates, share_interval
from mobrep.methods.common.lumps import lumped
from mobrep.methods.common.resampling import BOOTSTRAP, Units, generator
from mobrep.methods.common.transitions import CountTable, Transitions
from mobrep.methods.matrices.equality import Test, equal_rows, equal_shares
from mobrep.methods.matrices.markov import (
    MATRIX_INDICES,
    binomial_errors,
    cell_covariance,
    cell_errors,
    matrix_indices,
    row_probabilities,
)
from mobrep.methods.matrices.smoothing import kink_bias

DEFAULT_REPS = 499
MOST_COMPARED_CELLS = 2_500  # their joint covariance is held whole
_BIAS_REPS, _BIAS_STREAM = 100, 1


@dataclass(frozen=True)
class Tabulation:
    """A sample's tables, of shape (groups, dates, K, K). Without groups or dates there is one."""

    sample: Sample
    classes: Classes
    units: Units
    groups: Groups | None = None
    dates: Integers | None = None  # each row's starting date, from 0; quantiles are within it

    def __post_init__(self) -> None:
        if np.prod(self.shape) > MOST_TABLE_CELLS:
            raise OptionError(
                f"The classes, groups and dates make {np.prod(self.shape):,} cells; the limit is "
                f"{MOST_TABLE_CELLS:,}. Use fewer classes."
            )

    @cached_property
    def shape(self) -> tuple[int, int, int, int]:
        classes, dates = len(self.classes.labels), self.dates
        groups = 1 if self.groups is None else len(self.groups)
        return groups, 1 if dates is None else int(dates.max()) + 1, classes, classes

    @cached_property
    def transitions(self) -> Transitions:
        return ranked_within(self.classes, self.units, self._cells, self._blocks)

    @property
    def is_smoothed(self) -> bool:
        """One matrix of Stata's classes keeps the ordinary draws, so that seeds reproduce."""
        return self.classes.are_quantiles and (self.classes.split or self.groups is not None)

    @cached_property
    def for_draws(self) -> Transitions:
        if not self.is_smoothed:
            return self.transitions
        return ranked_within(self.classes, self.units, self._cells, self._blocks, smooth=True)

    @cached_property
    def table(self) -> Floats:
        return tables_of(self.transitions, self.transitions.copies[np.newaxis], *self.shape[:2])[0]

    @cached_property
    def sizes(self) -> Floats:
        """The table in observations, with each group's weights scaled to Kish's effective size."""
        weights = self.sample.weights
        if weights is None or self.sample.weight_kind == "fweight":
            return self.table
        codes = np.zeros(len(weights), int) if self.groups is None else self.groups.codes
        scales = np.bincount(codes, weights) / np.bincount(codes, weights**2)
        return self.table * scales.reshape(-1, 1, 1, 1)

    @property
    def is_multinomial(self) -> bool:
        """Whether the table holds plain counts of independent rows in fixed classes."""
        return isinstance(self.transitions, CountTable)

    def warnings(self) -> list[str]:
        """On heaps, and on empty and unequal classes, in the sample as a whole."""
        weights = self.units.row_weights(self.units.copies) if self.classes.split else None
        return [*self.classes.heap_warnings(weights), *self._class_warnings()]

    def kink_notes(self) -> list[str]:
        return kink_notes(self.classes, self.units, self._blocks, "; cutpoints avoid this")

    def _class_warnings(self) -> list[str]:
        table, classes, blocks = self.table.sum(axis=(0, 1)), self.classes, self._blocks
        if blocks is None or not classes.are_quantiles:
            return classes.warnings(table, self.units, self.sample.nobs)
        rows = max(self.sample.nobs // len(np.unique(blocks)), 1)
        if not class_warnings(table, classes.labels, True, rows):
            return []
        split = replace(self, classes=replace(classes, split=True)).table.sum(axis=(0, 1))
        return class_warnings(table, classes.labels, True, rows, split)

    def bias(self, rng: np.random.Generator, reps: int) -> Floats:
        """Of `table`, from kinks at its quantiles."""
        rows, blocks = len(self.sample), self._blocks
        smallest = rows if blocks is None else np.unique(blocks, return_counts=True)[1].min()
        per_class = self.units.size * smallest / rows / self.shape[-1]
        bias = kink_bias(self.transitions, per_class, rng, reps)
        return np.moveaxis(bias, (0, 1), (-2, -1)).reshape(self.shape)

    def linearised_errors(self, *, dated: bool) -> Floats:
        """Of the probabilities of fixed classes, at each date or at all dates together."""
        table = self.table if dated else self.table.sum(axis=1)
        rows = table.reshape(-1, table.shape[-1])
        if self.is_multinomial:
            return binomial_errors(rows).reshape(table.shape)
        return cell_errors(rows, *self._moves(dated), self.units).reshape(table.shape)

    def linearised_covariance(self) -> Floats:
        rows = self.table.sum(axis=1).reshape(-1, self.shape[-1])
        return cell_covariance(rows, *self._moves(dated=False), self.units)

    @property
    def _cells(self) -> tuple[Integers, ...]:
        cells = [None if self.groups is None else self.groups.codes, self.dates]
        return tuple(cell for cell in cells if cell is not None)

    @cached_property
    def _blocks(self) -> Integers | None:
        """The sets of rows that are ranked together; None if all are."""
        if self.groups is None or not self.groups.own:
            return self.dates
        return self.groups.codes * self.shape[1] + (0 if self.dates is None else self.dates)

    def _moves(self, dated: bool) -> tuple[Integers, Integers]:
        """Each observation's row among all the tables' rows, and its column."""
        origins, destinations = (
            np.asarray(s, np.int64) for s in (self.classes.start, self.classes.end)
        )
        layer = 0 if self.groups is None else self.groups.codes
        if dated and self.dates is not None:
            layer = layer * self.shape[1] + self.dates
        return layer * self.shape[-1] + origins, destinations


@dataclass(frozen=True)
class Analysis:
    """A tabulation with the standard errors of its probabilities and indices."""

    tabulation: Tabulation
    intervals: IntervalChoice

    def __post_init__(self) -> None:
        groups, _, classes, _ = self.tabulation.shape
        if groups > 1 and groups * classes**2 > MOST_COMPARED_CELLS:
            raise OptionError(
                f"{groups} groups of {classes} x {classes} make too many cells to compare; the "
                f"limit is {MOST_COMPARED_CELLS:,}. Use fewer classes or groups."
            )

    @property
    def is_drawn(self) -> bool:
        """Whether the probabilities' errors come from the draws, as the indices' always do."""
        return self.tabulation.classes.are_quantiles or self.intervals.resampling.uses_replicates

    @cached_property
    def estimates(self) -> Estimates:
        """The `matrix_indices`; then, if drawn, the probabilities, overall and at each date."""
        transitions, resampling = self.tabulation.transitions, self.intervals.resampling
        values = self._statistics(transitions.copies[np.newaxis])[0]
        if not resampling.reps:
            return resampling.estimates(values, np.empty((0, len(values))))
        source = lumped(self.tabulation.for_draws, BOOTSTRAP)
        counted = self.tabulation.is_multinomial or source is not self.tabulation.for_draws
        reported = len(values) - self._ends[0] // 2  # a seed's digits depend on the size
        size = max(source.copies.size if counted else len(self.tabulation.sample), reported)
        drawn = replace(self._statistics, transitions=source)
        return resampling.estimates(values, resampling.draws(drawn, source.copies, size))

    @property
    def indices(self) -> Estimates:
        return self.estimates[: self._ends[0]].folded()

    def errors(self, *, dated: bool = False) -> Floats:
        """Of shape (groups, K, K), or if `dated` (groups, dates, K, K)."""
        if not self.is_drawn:
            return self.tabulation.linearised_errors(dated=dated)
        groups, _, classes, _ = shape = self.tabulation.shape
        if dated:
            return self.estimates[self._ends[1] :].bootstrap_errors().reshape(shape)
        return self._cells.bootstrap_errors().reshape(groups, classes, classes)

    def biases(self, *, dated: bool = False) -> Floats:
        """Of the probabilities, as far as the intervals allow for one; shaped as `errors`."""
        own, biased = (
            row_probabilities(table if dated else table.sum(axis=1))
            for table in (self.tabulation.table, self._biased_table)
        )
        return np.nan_to_num(biased - own)

    def interval(self, *, dated: bool = False) -> Floats:
        """Wilson's for each probability, at its root mean squared error; of shape (2, *errors)."""
        table, sizes = (
            each if dated else each.sum(axis=1)
            for each in (self.tabulation.table, self.tabulation.sizes)
        )
        errors = np.hypot(self.errors(dated=dated), self.biases(dated=dated))
        origins = sizes.sum(axis=-1, keepdims=True)
        shares = row_probabilities(table)
        return share_interval(shares, errors, origins, self.intervals.level, self.df)

    @property
    def df(self) -> float:
        """Of the probabilities' errors."""
        return self.intervals.df(self.tabulation.units, drawn=self.is_drawn)

    @cached_property
    def covariance(self) -> Floats:
        """Of every group's probabilities."""
        if self.is_drawn:
            return self._cells.bootstrap_covariance()
        return self.tabulation.linearised_covariance()

    def test(self, origin: int | None = None, destination: int | None = None) -> Test:
        """That the groups have the same matrix, the same row for an `origin`, or the same cell."""
        counts = self.tabulation.sizes.sum(axis=1)
        cells = np.arange(counts.size).reshape(counts.shape)
        if origin is not None:
            counts, cells = counts[:, [origin]], cells[:, origin]
        tested = (cells if destination is None else cells[:, destination]).ravel()
        among = None if self.tabulation.is_multinomial else self.covariance[np.ix_(tested, tested)]
        if destination is None:
            return equal_rows(counts, among, self.df)
        others = np.delete(counts[:, 0], destination, axis=1).sum(axis=1)
        return equal_shares(counts[:, 0, destination], others, among, self.df)

    @cached_property
    def _biased_table(self) -> Floats:
        """Ordinary draws are wide enough without it, and replicate weights are not random."""
        tabulation, seed = self.tabulation, self.intervals.seed
        if seed is None or not tabulation.is_smoothed:
            return tabulation.table
        return tabulation.table + tabulation.bias(generator(seed, _BIAS_STREAM), _BIAS_REPS)

    @property
    def _cells(self) -> Estimates:
        return self.estimates[slice(*self._ends)]

    @property
    def _ends(self) -> tuple[int, int]:
        groups, _, classes, _ = self.tabulation.shape
        indices = 2 * groups * len(MATRIX_INDICES)
        return indices, indices + groups * classes**2

    @cached_property
    def _statistics(self) -> "_Statistics":
        tabulation = self.tabulation
        dated = tabulation.dates is not None
        return _Statistics(tabulation.transitions, tabulation.shape, self.is_drawn, dated)


@dataclass(frozen=True)
class _Statistics:
    """What a draw computes. It goes to the workers, so it holds none of the user's frame."""

    transitions: Transitions
    shape: tuple[int, int, int, int]
    cells: bool
    dated: bool

    def __call__(self, counts: Integers) -> Floats:
        by_date = tables_of(self.transitions, counts, *self.shape[:2])
        tables = by_date.sum(axis=2)
        parts = list(matrix_indices(tables))
        if self.cells:
            parts += map(row_probabilities, [tables, by_date][: 1 + self.dated])
        return np.hstack([part.reshape(len(tables), -1) for part in parts])


def tables_of(transitions: Transitions, counts: Integers, *layers: int) -> Floats:
    """Shape (draws, *layers, K, K), where the `layers` are the sizes of the tables' cells."""
    tables = transitions.tabulate(counts)
    tables = tables.reshape(*tables.shape[:2], *layers, len(counts))
    return np.moveaxis(tables, (-1, 0, 1), (0, -2, -1))
