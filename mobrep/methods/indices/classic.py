"""The classic mobility indices under any weighting of the rows, each in linear time.

X is the parent or first period, Y the child or second. Weights have shape (draws, rows).
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mobrep.methods.common.arrays import Booleans, Floats
from mobrep.methods.common.ranks import Ranker
from mobrep.methods.indices.superclass import ScaleIndependent

_NO_SPREAD = 1e-24  # a variance this small, relative to the mean square, is only rounding


class Variable:
    """One variable, with what does not change from draw to draw computed once."""

    def __init__(self, values: Floats) -> None:
        self.values = values
        self._entropy_terms: dict[float, Floats] = {}

    @cached_property
    def ranker(self) -> Ranker:
        return Ranker(self.values)

    @cached_property
    def unit(self) -> float:
        return float(self.values.mean()) or 1

    def entropy_terms(self, form: ScaleIndependent) -> Floats:
        """Each row's movement to the sample's mean, in units of that mean."""
        theta = form.parameters.item()
        if theta not in self._entropy_terms:
            relative = self.values / self.unit
            self._entropy_terms[theta] = form.movement(relative, np.ones_like(relative))[0]
        return self._entropy_terms[theta]


class Pairs:
    """The rows on which some of the indices are defined."""

    def __init__(self, x: Floats, y: Floats, within: Booleans) -> None:
        rows = np.flatnonzero(within)
        self.rows = rows[np.argsort(x[rows])].astype(np.uint32)  # X's ranks are then read in order
        x, y = x[self.rows], y[self.rows]
        self.x, self.y, self.average = Variable(x), Variable(y), Variable((x + y) / 2)

    @cached_property
    def logs(self) -> tuple[Floats, Floats]:
        return np.log(self.x.values), np.log(self.y.values)


class _Comparison(NamedTuple):
    """The means of two variables' gap and of its square, and their (co)variances."""

    absolute: Floats
    squared: Floats
    of_x: Floats  # NaN for a constant
    of_y: Floats
    covariance: Floats
    relative: Floats  # the mean square of the gap, with each divided by its mean; not for ranks

    @property
    def slope(self) -> Floats:
        return self.covariance / self.of_x

    @property
    def correlation(self) -> Floats:
        return self.covariance / np.sqrt(self.of_x * self.of_y)


class Distribution:
    """One variable under one batch of draws, whose `weights` may be bytes."""

    def __init__(self, variable: Variable, weights: np.ndarray, total: Floats) -> None:
        self._variable, self._weights, self._total = variable, weights, total
        self._entropies: dict[float, Floats] = {}

    def average(self, terms: Floats) -> Floats:
        from mobrep.methods.indices.loops import weighted_sums

        return weighted_sums(self._weights, terms) / self._total

    @cached_property
    def mean(self) -> Floats:
        return self.average(self._variable.values)

    @cached_property
    def running(self) -> Floats:
        from mobrep.methods.indices.loops import running_totals

        return running_totals(self._weights, self._variable.ranker.order)

    @cached_property
    def gini(self) -> Floats:
        from mobrep.methods.indices.loops import half_mean_difference

        spread = half_mean_difference(self.running, self._variable.ranker.ordered)
        return np.where(self.mean > 0, spread / self.mean, np.nan)

    def entropy(self, theta: float) -> Floats:
        """Generalised entropy, which is Cowell and Flachaire's index of a move to equality."""
        if theta not in self._entropies:
            form, mean = ScaleIndependent(np.array([theta])), self.mean / self._variable.unit
            terms = self.average(self._variable.entropy_terms(form))
            self._entropies[theta] = form.index(mean, np.ones_like(mean), terms)[0]
        return self._entropies[theta]

    def atkinson(self, epsilon: float) -> Floats:
        theta = 1 - epsilon
        entropy = self.entropy(theta)
        return -np.expm1(np.log1p(-theta * epsilon * entropy) / theta if theta else -entropy)


class Weighted:
    """Pairs under one batch of draws. Its methods are the indices.

    Those of ranks place the pairs in `population`, if that is wider than their own.
    """

    def __init__(
        self, pairs: Pairs, weights: np.ndarray, population: "Weighted | None" = None
    ) -> None:
        from mobrep.methods.indices.loops import taken

        self._pairs, self._weights = pairs, taken(weights, pairs.rows)
        self._total = self._weights.sum(axis=-1).astype(float)
        self._x, self._y, self._average = (
            Distribution(variable, self._weights, self._total)
            for variable in (pairs.x, pairs.y, pairs.average)
        )
        self._ranked: tuple[Distribution, Distribution] = (
            (self._x, self._y) if population is None else population._ranked
        )

    def absolute_change(self) -> Floats:
        return self._levels.absolute

    def squared_change(self) -> Floats:
        return self._levels.squared

    def fields_ok(self) -> Floats:
        return self._logs.absolute

    def share_change(self) -> Floats:
        return self._levels.relative

    def hart(self) -> Floats:
        return 1 - self._logs.correlation

    def spearman(self) -> Floats:
        return 1 - self._ranks.correlation

    def absolute_rank_change(self) -> Floats:
        return self._ranks.absolute

    def squared_rank_change(self) -> Floats:
        return self._ranks.squared

    def level_slope(self) -> Floats:
        return 1 - self._levels.slope

    def log_slope(self) -> Floats:
        return 1 - self._logs.slope

    def rank_rank_slope(self) -> Floats:
        return self._ranks.slope

    def equalisation(self, inequality: Callable[[Distribution], Floats], family: str) -> Floats:
        """The share of inequality that averaging the two periods removes.

        "fields" compares with the first period; "shorrocks" with both, weighted by their means.
        """
        x, y = self._x, self._y
        before = inequality(x)
        if family == "shorrocks":
            before = (x.mean * before + y.mean * inequality(y)) / (x.mean + y.mean)
        return np.where(before > 1e-14, 1 - inequality(self._average) / before, np.nan)

    @cached_property
    def _levels(self) -> _Comparison:
        means = np.array([self._x.mean, self._y.mean])
        return self._compare(self._pairs.x.values, self._pairs.y.values, means)

    @cached_property
    def _logs(self) -> _Comparison:
        x, y = self._pairs.logs
        return self._compare(x, y, np.array([self._x.average(x), self._y.average(y)]))

    @cached_property
    def _ranks(self) -> _Comparison:
        from mobrep.methods.indices.loops import rank_sums

        x, y = self._pairs.x.ranker, self._pairs.y.ranker
        totals = self._ranked[0].running, self._ranked[1].running
        sums = rank_sums(self._weights, (x.passed, y.passed), (x.reached, y.reached), totals)
        return self._averaged(sums, scale=1)

    def _compare(self, x: Floats, y: Floats, means: Floats) -> _Comparison:
        from mobrep.methods.indices.loops import pair_sums

        return self._averaged(pair_sums(self._weights, x, y, means), scale=means)

    def _averaged(self, sums: Floats, scale: Floats | float) -> _Comparison:
        means = sums.T / self._total
        variances = means[2:4]
        variances[variances <= _NO_SPREAD * scale**2] = np.nan
        return _Comparison(*means)
