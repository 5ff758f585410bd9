"""The rows of a long panel in order of unit and date, and the pairs among them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mobrep.commands.common.options import check_number
from mobrep.data.columns import column, is_missing, numbers
from mobrep.errors import DataError, OptionError
from mobrep.methods.common.arrays import Booleans, Floats, Integers

_ROUNDING = 1e-9  # of a span of time, relatively
CALENDAR_SLACK = 0.12  # a month has 28 to 31 days


@dataclass(frozen=True)
class Pairs:
    first: Integers  # positions in the data
    second: Integers
    spans: Floats  # the time between them
    starts: Integers  # the place of the first row's date among the panel's
    ends: Integers

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, wanted: Booleans) -> "Pairs":
        return Pairs(*(values[wanted] for values in vars(self).values()))


@dataclass(frozen=True)
class LongPanel:
    """Rows outside the sample still hold their place, so that no succession reaches across one."""

    rows: Integers  # positions in the data of those with a unit and a date, in that order
    units: Integers  # of each of the `rows`, from 0
    waves: Integers  # its date's place among the `dates`
    used: Booleans
    dates: pd.Index  # as the user gave them
    times: Floats  # the same as numbers; calendar dates count in days

    @classmethod
    def of(cls, data: pd.DataFrame, i: str, t: str, in_use: Integers | None = None) -> "LongPanel":
        names, dates = column(data, i), column(data, t)
        placed = np.flatnonzero(~is_missing(names) & ~is_missing(dates))
        units = pd.factorize(names.iloc[placed])[0]
        times, firsts, waves = np.unique(
            _times(dates.iloc[placed]), return_index=True, return_inverse=True
        )
        keys = units * len(times) + waves
        order = np.argsort(keys, kind="stable")
        rows = placed[order]
        used = np.ones(len(rows), bool) if in_use is None else np.isin(rows, in_use, kind="table")
        repeated = rows[1:][(np.diff(keys[order]) == 0) & (used[:-1] | used[1:])]
        if len(repeated):
            raise DataError(
                f"{i} and {t} do not identify the rows: {i} = {names.iloc[repeated[0]]} appears "
                f"more than once at {t} = {dates.iloc[repeated[0]]}. Drop or combine the repeats "
                "first."
            )
        distinct = pd.Index(dates.iloc[placed[firsts]])
        return cls(rows, units[order], waves[order], used, distinct, times)

    def successive(self) -> Pairs:
        """Each row with its unit's next one."""
        first = np.flatnonzero((np.diff(self.units) == 0) & self.used[:-1] & self.used[1:])
        return self._pairs(first, first + 1)

    def apart(self, gap: float) -> Pairs:
        """Each row with its unit's row `gap` later, whatever lies between."""
        later = self.times.searchsorted(self.times + gap * (1 - _ROUNDING))
        later = later.clip(max=len(self.times) - 1)
        exists = is_span(self.times[later] - self.times, gap)
        first = np.flatnonzero(self.used & exists[self.waves])
        wanted = self.units[first] * len(self.times) + later[self.waves[first]]
        second = self._keys.searchsorted(wanted).clip(max=len(self.rows) - 1)
        found = (self._keys[second] == wanted) & self.used[second]
        return self._pairs(first[found], second[found])

    def require_apart(self, gap: float, i: str, t: str) -> Pairs:
        pairs = self.apart(gap)
        if not len(pairs):
            unit = " days" if self.dates.dtype.kind == "M" else ""
            raise DataError(
                f"No unit of {i} has two rows {gap:g}{unit} apart in {t}, which takes the values "
                f"{list_dates(self.dates)}."
                + " For months or years, make it a column of periods or of numbers." * bool(unit)
                + " Both rows of a pair must be in the sample." * (not self.used.all())
            )
        return pairs

    def near_miss_warnings(self, pairs: Pairs, gap: float, t: str) -> list[str]:
        """Years and months differ in their days, so an exact `gap` loses some of their `pairs`."""
        if self.dates.dtype.kind != "M":
            return []
        left = np.flatnonzero(self.used & ~np.isin(self.rows, pairs.first))
        times, offsets = self.times[self.waves[left]], self.units[left] * len(self.times)
        low, high = (
            self._keys[self.used].searchsorted(offsets + self.times.searchsorted(times + span))
            for span in (gap * (1 - CALENDAR_SLACK), gap * (1 + CALENDAR_SLACK))
        )
        missed = np.count_nonzero(high > low)
        if not missed:
            return []
        return [
            f"{missed:,} pairs are left out for being nearly, but not exactly, {gap:g} days apart. "
            f"For months or years, make {t} a column of periods or of numbers."
        ]

    @cached_property
    def _keys(self) -> Integers:
        return self.units * len(self.times) + self.waves

    def _pairs(self, first: Integers, second: Integers) -> Pairs:
        starts, ends = self.waves[first], self.waves[second]
        spans = self.times[ends] - self.times[starts]
        return Pairs(self.rows[first], self.rows[second], spans, starts, ends)


def check_span(name: str, value: Any) -> None:
    if value is not None and not 0 < check_number(name, value, 0, np.inf) < np.inf:
        raise OptionError(f"{name} is the time between two rows, and must be above zero.")


def is_span(spans: Floats, length: float) -> Booleans:
    return np.isclose(spans, length, rtol=_ROUNDING, atol=0)


def list_dates(dates: pd.Index | pd.Series) -> str:
    seen = [repr(value) for value in dates.dropna().drop_duplicates().sort_values().tolist()]
    return ", ".join(seen if len(seen) <= 20 else [*seen[:5], "...", *seen[-5:]])


def _times(dates: pd.Series) -> Floats:
    if dates.dtype.kind == "M":
        return ((dates - dates.min()) / pd.Timedelta(days=1)).to_numpy(dtype=float)
    if isinstance(dates.dtype, pd.PeriodDtype):
        return dates.astype("int64").to_numpy(dtype=float)
    return numbers(dates)
