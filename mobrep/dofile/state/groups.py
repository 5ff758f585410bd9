"""Statistics within groups, for `egen`, `collapse`, `tabstat` and `table`."""

import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from mobrep.dofile.state.dataset import stable_order
from mobrep.expressions.expression import Rows
from mobrep.expressions.functions import Value, finite

PERCENTILE = r"p([1-9]\d?|0[1-9])"
# How near to a percentile's share, in rows, a cumulative weight counts as equal: that of collapse.
_EQUALITY = 1e-6


class Groups:
    """The non-missing values of `count` groups. A statistic is missing for an empty group.

    `frequency` says that the weights count observations; otherwise only their ratios matter.
    """

    def __init__(
        self,
        values: Value,
        codes: Rows,
        count: int,
        weights: Value | None = None,
        frequency: bool = False,
    ) -> None:
        absent = np.isnan(values)
        present = ~absent if absent.any() else slice(None)
        self._values, self._codes, self._count = values[present], codes[present], count
        self._weights = None if weights is None else weights[present]
        self._frequency = frequency

    def statistic(self, name: str) -> Value:
        """By Stata's name for it, such as mean or p25."""
        percentile = re.fullmatch(PERCENTILE, name)
        with np.errstate(all="ignore"):
            return finite(
                self.percentile(int(percentile[1])) if percentile else getattr(self, name)()
            )

    def count(self) -> Value:
        return self._mass if self._frequency else self._rows.astype(float)

    def percent(self) -> Value:
        return 100 * self._mass / self._mass.sum()

    def sum(self) -> Value:
        if self._weights is None or self._frequency:
            return self._total(self._values)
        return np.nan_to_num(self.mean() * self._rows)

    def total(self) -> Value:
        """Of weight times value, whatever the kind of weight."""
        return self._total(self._values)

    def rawsum(self) -> Value:
        return np.bincount(self._codes, self._values, self._count).astype(float)

    def mean(self) -> Value:
        return self._total(self._values) / self._mass

    def variance(self) -> Value:
        size = np.where(self.count() > 1, self.count(), np.nan)
        return self._moment(2) * size / (size - 1)

    def sd(self) -> Value:
        return np.sqrt(self.variance())

    def cv(self) -> Value:
        return self.sd() / self.mean()

    def skewness(self) -> Value:
        return np.where(self.range() > 0, self._moment(3) / self._moment(2) ** 1.5, np.nan)

    def kurtosis(self) -> Value:
        return np.where(self.range() > 0, self._moment(4) / self._moment(2) ** 2, np.nan)

    def semean(self) -> Value:
        return np.sqrt(self.variance() / self.count())

    def sebinomial(self) -> Value:
        binary = self._total(1.0 * ~np.isin(self._values, (0, 1))) == 0
        return np.where(binary, np.sqrt(self.mean() * (1 - self.mean()) / self.count()), np.nan)

    def sepoisson(self) -> Value:
        return np.where(self.min() >= 0, np.sqrt(np.floor(self.sum() + 0.5)) / self.count(), np.nan)

    def min(self) -> Value:
        return self._extreme(np.minimum, np.inf)

    def max(self) -> Value:
        return self._extreme(np.maximum, -np.inf)

    def range(self) -> Value:
        return self.max() - self.min()

    def median(self) -> Value:
        return self.percentile(50)

    def iqr(self) -> Value:
        return self.percentile(75) - self.percentile(25)

    def percentile(self, percent: float) -> Value:
        """The rule of `methods.common.quantiles`, for all groups at once."""
        if percent == 50 and self._weights is None:  # which needs no sorting
            groups = pd.Categorical.from_codes(self._codes, pd.RangeIndex(self._count))
            return pd.Series(self._values).groupby(groups, observed=False).median().to_numpy()
        result, filled = np.full(self._count, np.nan), np.flatnonzero(self._rows)
        order, sizes = self._order, self._rows[filled]
        last = np.cumsum(sizes) - 1
        if self._weights is None:
            cumulative = np.arange(1.0, len(order) + 1)
        else:  # scaled to add up to each group's rows
            codes = self._codes[order]
            cumulative = np.cumsum(self._weights[order] / self._mass[codes] * self._rows[codes])
        wanted = cumulative[last] - sizes * (1 - percent / 100)
        low, high = (
            order[np.clip(np.searchsorted(cumulative, wanted + gap), last - sizes + 1, last)]
            for gap in (-_EQUALITY, _EQUALITY)
        )
        result[filled] = (self._values[low] + self._values[high]) / 2
        return result

    @cached_property
    def _order(self) -> Rows:
        by_value = np.argsort(self._values)
        return by_value[stable_order(self._codes[by_value])]

    @cached_property
    def _rows(self) -> Rows:
        return np.bincount(self._codes, minlength=self._count)

    @cached_property
    def _mass(self) -> Value:
        if self._weights is None:
            return self._rows.astype(float)
        return np.bincount(self._codes, self._weights, self._count).astype(float)

    def _total(self, terms: Value) -> Value:
        weighted = terms if self._weights is None else terms * self._weights
        return np.bincount(self._codes, weighted, self._count).astype(float)

    def _moment(self, power: int) -> Value:
        return self._total((self._values - self.mean()[self._codes]) ** power) / self._mass

    def _extreme(self, choose: np.ufunc, start: float) -> Value:
        result = np.full(self._count, start)
        choose.at(result, self._codes, self._values)
        return finite(result)


def members(codes: Rows) -> Iterator[tuple[int, Rows]]:
    """Each code that occurs, and its rows."""
    order = stable_order(codes)
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if len(codes) else ():
        yield int(codes[rows[0]]), rows


def places_within(codes: Rows) -> Rows:
    """How many earlier rows have each row's code."""
    sizes, places = np.bincount(codes), np.empty(len(codes), dtype=np.int64)
    places[stable_order(codes)] = np.arange(len(codes)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return places


def picked_rows(codes: Rows, count: int, usable: Value | None = None, last: bool = False) -> Rows:
    """Each group's first or last row among the `usable` ones, or -1."""
    rows = np.arange(len(codes)) if usable is None else np.flatnonzero(usable)
    picked = np.full(count, -1 if last else len(codes))
    (np.maximum if last else np.minimum).at(picked, codes[rows], rows)
    return np.where(picked < len(codes), picked, -1)
