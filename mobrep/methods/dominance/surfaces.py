"""Exchange and growth mobility: joint distributions at the class limits, section 3.2."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mobrep.methods.common.arrays import Floats, Integers, ratio
from mobrep.methods.common.quantiles import classes_closed_right, equal_shares
from mobrep.methods.dominance.curves import Curves, Shares
from mobrep.methods.dominance.design import Draw, Pair
from mobrep.methods.dominance.likelihood import SolverFailure, tilt
from mobrep.methods.dominance.ties import Axis, Split, least_heap

_CAPPED_PART = 0.25  # of the top class


@dataclass(frozen=True)
class Period:
    """One period's incomes in classes. `limits` runs from zero through the cuts to the maximum."""

    incomes: Floats
    limits: Floats

    @cached_property
    def classes(self) -> Integers:
        return classes_closed_right(self.incomes, self.limits[1:-1])

    def normalized(self, limits: Floats) -> Floats:
        """(39)-(41): incomes carried linearly, class by class, onto other limits."""
        bottom = self.limits[self.classes]
        position = ratio(self.incomes - bottom, np.diff(self.limits)[self.classes], empty=0)
        position[self.incomes > self.limits[-1]] = 1
        return limits[self.classes] + position * np.diff(limits)[self.classes]


@dataclass(frozen=True)
class Process:
    """One sample's incomes, to be put in classes afresh under each draw's weights."""

    start: Floats
    end: Floats
    classes: int
    growth: bool  # the first period's quantiles cut the second period too

    @cached_property
    def axes(self) -> tuple[Axis, Axis]:
        return Axis.of(self.start), Axis.of(self.end)


@dataclass(frozen=True)
class Grid:
    """The two processes, and the origin and destination class (from 0) of each cell under test."""

    processes: tuple[Process, Process]
    origins: Integers
    destinations: Integers
    split: bool = False  # people at a cut are shared between its classes
    is_heaped: bool = False  # only where ties are split
    top: float = 1.0  # the quantile at which the top class ends


class Surfaces(Curves):
    """What both orders share: classes, and a null that keeps them."""

    def __init__(self, grid: Grid, draw: Draw) -> None:
        self.grid, self.draw = grid, draw
        super().__init__(draw, self._heights(0), self._heights(1))

    @cached_property
    def periods(self) -> list[tuple[Period, Period]]:
        """Each sample's classes under this draw's weights, with ties kept whole."""
        periods = []
        for process, split in zip(self.grid.processes, self.splits, strict=True):
            start, end = (np.append(0, ruler.quantiles(self._shares)) for ruler in split.rulers)
            periods.append((Period(process.start, start), Period(process.end, end)))
        return periods

    @cached_property
    def splits(self) -> list[Split]:
        sides = zip(self.grid.processes, self.draw.weights, self.draw.design.people, strict=True)
        return [Split(each.axes, weights, each.growth, least_heap(n)) for each, weights, n in sides]

    @cached_property
    def _shares(self) -> Floats:
        return np.append(equal_shares(self.grid.processes[0].classes), self.grid.top)

    @cached_property
    def margins(self) -> Floats:
        """With heaps, f must lead both as the samples stand and once each has the other's too."""
        if self.grid.is_heaped:
            return np.array([self.gaps, self._gaps_heaped_alike()])
        return self.gaps[np.newaxis]

    def _gaps_heaped_alike(self) -> Floats:
        sides = zip(self.grid.processes, self.splits, self.splits[::-1], strict=True)
        f, g = (
            replace(process, start=own.heaped_like(other, 0), end=own.heaped_like(other, 1))
            for process, own, other in sides
        )
        return type(self)(replace(self.grid, processes=(f, g)), self.draw).gaps

    def table(self, side: int) -> Floats:
        """The K x K table of each cell's share of the sample, under the rule for ties."""
        if not self.grid.split:
            return self.joint(side)
        surface = self.splits[side].surface(self._shares, self._shares)
        surface[:, -1] = self._shares  # with growth, the top class has no upper limit
        return np.diff(np.diff(surface, axis=0, prepend=0), axis=1, prepend=0).round(14) + 0.0

    def joint(self, side: int, values: Floats | float = 1.0) -> Floats:
        """The K x K table of shares, or of means of `values`, with ties kept whole."""
        (start, end), weights = self.periods[side], self.draw.weights[side]
        count = self.grid.processes[side].classes
        table = np.bincount(start.classes * count + end.classes, weights * values, count**2)
        return table.reshape(count, count) / weights.sum()

    def _cumulated(self, side: int, values: Floats | float = 1.0) -> Floats:
        table = self.joint(side, values).cumsum(axis=0).cumsum(axis=1)
        return table[self.grid.origins, self.grid.destinations]

    @abstractmethod
    def _heights(self, side: int) -> Floats:
        """One sample's surface, at each cell under test."""

    def _membership(self, side: int, period: int) -> tuple[Integers, Floats]:
        """Each row's bin, and the part of each bin that lies in each class."""
        return self.periods[side][period].classes, np.eye(len(self._shares))

    def null(self, point: int) -> Floats | None:
        """The likeliest masses that join the surfaces and leave every quantile class its share.

        (34)-(35) alone would shift the quantiles, and with them the surfaces apart again.
        """
        from scipy import sparse

        draw, blocks = self.draw, []
        for side, process in enumerate(self.grid.processes):
            weights, members = draw.design.weights[side], draw.design.members[side]
            for period in (0,) if process.growth else (0, 1):
                bins, parts = self._membership(side, period)
                by_bin = sparse.csr_array(
                    (weights, (bins, members)), (parts.shape[1], len(draw.held))
                )
                blocks.append(sparse.csr_array(parts) @ by_bin)
        f, g = draw.sums(self.values(point)) / (draw.totals @ draw.counts)[:, None]
        moments = sparse.vstack([*blocks, sparse.csr_array([f - g])], format="csr")
        target = np.append((moments @ draw.counts)[:-1], 0)
        try:
            return draw.counts / tilt(moments, draw.counts, target=target)[1]
        except SolverFailure:
            return None


class JointDistributions(Surfaces, Shares):
    """(32): the share of each sample at or below an origin and a destination class."""

    def _heights(self, side: int) -> Floats:
        return self._cumulated(side)

    def _variances(self) -> Floats:
        """Binomial ones, between the least and greatest heights that the classes' sizes allow."""
        below = np.cumsum([self.table(0), self.table(1)], axis=1).cumsum(axis=2)
        heights = np.array([self.f, self.g])
        origins, destinations = (
            below[:, self.grid.origins, -1],
            below[:, -1, self.grid.destinations],
        )
        if self.grid.processes[0].growth:  # whose destination classes have no fixed size
            return np.maximum(heights * (origins - heights), 0)
        least, most = np.maximum(origins + destinations - 1, 0), np.minimum(origins, destinations)
        return np.maximum((heights - least) * (most - heights), 0)

    def values(self, point: int) -> Pair:
        origin, destination = self.grid.origins[point], self.grid.destinations[point]
        f, g = (
            1.0 * ((start.classes <= origin) & (end.classes <= destination))
            for start, end in self.periods
        )
        return f, g


class SplitDistributions(JointDistributions):
    """The same, with the people at a cut shared between its classes."""

    is_nearly_normal = True

    def _heights(self, side: int) -> Floats:
        surface = self.splits[side].surface(self._shares, self._shares)
        return surface[self.grid.origins, self.grid.destinations]

    def values(self, point: int) -> Pair:
        cell = self.grid.origins[point], self.grid.destinations[point]
        f, g = (
            np.prod([below[k][bins] for (bins, below), k in zip(axes, cell, strict=True)], axis=0)
            for axes in self._bins
        )
        return f, g

    def _membership(self, side: int, period: int) -> tuple[Integers, Floats]:
        bins, below = self._bins[side][period]
        return bins, np.diff(below, axis=0, prepend=0)

    @cached_property
    def _bins(self) -> list[list[tuple[Integers, Floats]]]:
        return [[split.binned(period, self._shares) for period in (0, 1)] for split in self.splits]

    def _gaps_heaped_alike(self) -> Floats:
        f, g = (
            own.blurred_surface(other, self._shares, self._shares)
            for own, other in (self.splits, self.splits[::-1])
        )
        return (g - f)[self.grid.origins, self.grid.destinations]


class JointShortfalls(Surfaces):
    """(37)-(38): the mean product of the two periods' shortfalls from the class limits."""

    @cached_property
    def margins(self) -> Floats:
        """In the top class, f must also lead once that ends at a quantile short of the maximum.

        A sample's maximum grows with its size, and no draw exceeds it, so the draws show neither
        the bias nor the noise that it brings.
        """
        grid, classes = self.grid, self.grid.processes[0].classes
        if max(grid.origins.max(), grid.destinations.max()) < classes - 1:
            return super().margins
        capped = JointShortfalls(replace(grid, top=1 - _CAPPED_PART / classes), self.draw)
        return np.vstack([super().margins, capped.gaps])

    def _variances(self) -> Floats:
        """The spread of products that cannot be negative is taken to grow with their mean."""
        return np.square([self.f, self.g])

    @cached_property
    def _limits(self) -> Pair:
        start, end = self.periods[0]
        return start.limits[1 + self.grid.origins], end.limits[1 + self.grid.destinations]

    @cached_property
    def _incomes(self) -> list[Pair]:
        """Both samples on f's scale."""
        (start, end), (other_start, other_end) = self.periods
        return [
            (np.minimum(start.incomes, start.limits[-1]), np.minimum(end.incomes, end.limits[-1])),
            (other_start.normalized(start.limits), other_end.normalized(end.limits)),
        ]

    def _heights(self, side: int) -> Floats:
        (x, y), (top_x, top_y) = self._incomes[side], self._limits
        share, mean_x, mean_y, mean_xy = (self._cumulated(side, v) for v in (1.0, x, y, x * y))
        return top_x * top_y * share - top_x * mean_y - top_y * mean_x + mean_xy

    def values(self, point: int) -> Pair:
        top_x, top_y = (limits[point] for limits in self._limits)
        f, g = (np.maximum(top_x - x, 0) * np.maximum(top_y - y, 0) for x, y in self._incomes)
        return f, g
