"""Two curves or surfaces, and the search for the point at which they are cheapest to join."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from mobrep.methods.common.arrays import Booleans, Floats, Integers, ratio
from mobrep.methods.dominance.design import Draw, Pair, Terms
from mobrep.methods.dominance.likelihood import (
    INFEASIBLE,
    Fit,
    SolverFailure,
    equalize,
    g_statistics,
    least_cost,
    linearized,
    standard_error,
)

_TOUCHING = 1e-12  # a gap this small, relative to the curves' height, is rounding
_BANDS = 100
_PATIENCE = 3
# A point is spared the solver if closing this part of its gap already costs too much. The rest is
# a margin for the movement of weights and quantiles. It is narrow in draws, where sparing the wrong
# point can only raise the p-value.
_PART_IN_SAMPLE, _PART_IN_DRAW = 0.5, 0.95


@dataclass(frozen=True)
class Minimum:
    statistic: float
    point: int
    failures: int = 0  # points at which the solver failed, so that a lower bound stood in
    is_partial: bool = False  # points far from the null were passed over


class Curves(ABC):
    """The heights of f's and g's curves in one draw, at each point under test."""

    higher_is_mobile: ClassVar[bool] = False
    is_nearly_normal: ClassVar[bool] = False  # so that draws need give only a standard error
    # Solving can be slow far from the null, where it cannot change the verdict. Points with a
    # higher floor than this are tried only while they keep lowering the statistic.
    _decisive_floor: ClassVar[float] = math.inf

    def __init__(self, draw: Draw, f: Floats, g: Floats) -> None:
        self.draw, self.f, self.g = draw, f, g
        gaps = f - g if self.higher_is_mobile else g - f
        touching = np.abs(gaps) <= _TOUCHING * max(np.abs(f).max(), np.abs(g).max())
        self.gaps = np.where(touching, 0.0, gaps)  # positive where f is the more mobile

    @abstractmethod
    def values(self, point: int) -> Pair:
        """For each row, the quantity whose mean is the curve's height."""

    @property
    def dominates(self) -> bool:
        return bool(self.gaps.min() > 0)

    @cached_property
    def margins(self) -> Floats:
        """The differences that the pointwise test needs above zero: versions by points."""
        return self.gaps[np.newaxis]

    @cached_property
    def evidence(self) -> Floats:
        """The margins, shrunk where pooling the samples' variances gives the larger error.

        A small sample that happens to lack the few people who decide a point shows both a wide gap
        and little noise, and its draws cannot bring them back. The larger sample shows that noise.
        With samples of one size nothing is shrunk.
        """
        variances, sizes = self._variances(), self.draw.effective_sizes()
        apart, pooled = (1 / sizes) @ variances, (1 / sizes[::-1]) @ variances
        return self.margins * np.sqrt(np.minimum(ratio(apart, pooled, empty=1), 1))

    def _variances(self) -> Floats:
        """Of each sample's height at each point, for one person and up to the point's factor."""
        return np.ones((2, len(self.gaps)))

    def std_error(self, point: int) -> float:
        """Of the gap, by linearisation; estimated quantile classes are taken as known."""
        survey = self.draw.design.survey
        if survey is None:
            return self._error(point)
        influence = linearized(*self._terms(self.values(point)))[1]
        return float(np.linalg.norm(replace(survey, units=self.draw.held).deviations(influence)))

    def fit(self, point: int) -> Fit:
        """The likeliest masses under which the curves meet at this point."""
        return self._equalize(self.values(point))

    def null(self, point: int) -> Floats | None:
        """The masses from which the bootstrap draws; None if the curves cannot meet here."""
        masses = self.fit(point).masses
        return None if masses is None else self.draw.of_all_units(masses)

    def minimum(self, sample: "Curves", threshold: float = math.inf) -> Minimum:
        """(24). With a threshold, only as exact as it takes to tell on which side that lies."""
        if not self.dominates:
            return Minimum(0.0, int(self.gaps.argmin()))
        points = self._likeliest_first(sample).tolist()
        least, where, failures, misses, is_partial = math.inf, points[0], 0, 0, False
        for point in points:
            enough = min(least, threshold)
            floor = self._floor(point, enough)
            if floor > enough:
                continue
            if floor > self._decisive_floor and misses >= _PATIENCE:
                is_partial = True
                continue
            try:
                statistic = self.fit(point).statistic
            except SolverFailure:
                statistic, failures = floor, failures + 1
            if statistic < least:
                least, where, misses = statistic, point, 0
            elif least < math.inf:
                misses += 1
            if least < threshold < math.inf:
                break
        return Minimum(least, where, failures, is_partial)

    def _equalize(self, values: Pair, near: Fit = INFEASIBLE) -> Fit:
        (sums, totals, counts), lengths = self.draw.merged(values)
        fit = equalize(sums, totals, counts, near)
        if fit.masses is None:
            return fit
        return replace(fit, masses=self.draw.counts * (fit.masses / counts).repeat(lengths))

    def _terms(self, values: Pair) -> Terms:
        return self.draw.merged(values)[0]

    def _error(self, point: int) -> float:
        """The gap's standard error if the units are independent."""
        return standard_error(*self._terms(self.values(point)))

    @cached_property
    def _errors(self) -> Floats:
        return np.array([self._error(point) for point in range(len(self.gaps))])

    def _likeliest_first(self, sample: "Curves") -> Integers:
        return np.argsort(ratio(self.gaps, sample._errors, empty=math.inf), kind="stable")

    def _floor(self, point: int, enough: float) -> float:
        """A lower bound on the statistic. Above `enough` it need only show that to be exceeded."""
        part = _PART_IN_SAMPLE if self.draw.is_sample else _PART_IN_DRAW
        return least_cost(*self._terms(self.values(point)), part)


class Shares(Curves):
    """First order: the heights are shares of the samples, and each point is a 2 x 2 table."""

    def fit(self, point: int) -> Fit:
        if self._has_empty_cell[point]:
            return Fit(float(self._g_statistics[point]))
        return super().fit(point)

    def minimum(self, sample: Curves, threshold: float = math.inf) -> Minimum:
        if self.dominates and self.draw.design.is_simple:
            point = int(self._g_statistics.argmin())
            return Minimum(float(self._g_statistics[point]), point)
        return super().minimum(sample, threshold)

    def _variances(self) -> Floats:
        shares = np.clip([self.f, self.g], 0, 1)
        return shares * (1 - shares)

    @cached_property
    def _g_statistics(self) -> Floats:
        return g_statistics(self.f, self.g, *self.draw.effective_sizes())

    @cached_property
    def _has_empty_cell(self) -> Booleans:
        """(23) stays finite here, by putting mass where the sample has no one to draw."""
        return (self.f == 0) | (self.g >= 1 - _TOUCHING)

    def _floor(self, point: int, enough: float) -> float:
        return 0.0 if self._has_empty_cell[point] else super()._floor(point, enough)

    def _likeliest_first(self, sample: Curves) -> Integers:
        return np.argsort(self._g_statistics, kind="stable")


class DenseShares(Shares):
    """Shares at so many ordered points that solving at each would take quadratic time."""

    def _likeliest_first(self, sample: Curves) -> Integers:
        # Within a narrow band the design effect barely changes, so G finds the band's minimum.
        statistics = self._g_statistics
        bands = np.array_split(np.arange(len(statistics)), min(_BANDS, len(statistics)))
        points = np.array([band[statistics[band].argmin()] for band in bands])
        return points[np.argsort(statistics[points], kind="stable")]
