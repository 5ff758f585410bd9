"""Draws from a large sample in quantile classes, at a cost that grows only as √N.

A draw moves a cut past about √N rows. The others keep their classes, so those with the same classes
and conditioning cell make one lump, drawn as a row with a frequency weight is. If a draw's cut does
leave its window, the lumps' counts are shared out among their rows, and those are tabulated. So the
tables have exactly the distribution that drawing rows gives them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import prod

import numpy as np
from numpy.typing import NDArray

from mobrep.methods.common.arrays import Booleans, Floats, Integers
from mobrep.methods.common.quantiles import equal_shares
from mobrep.methods.common.resampling import Scheme, Units
from mobrep.methods.common.transitions import QuantileRows, Ranking, Transitions

FEWEST_ROWS = 50_000  # below this little is gained
REACH = 4  # a window's, in standard deviations of its cut


def lumped(sample: Transitions, scheme: Scheme, *, nested: bool = False) -> Transitions:
    """The sample for draws by this `scheme`, and if `nested` for draws within those.

    Rows are alike only without sampling weights or clusters; other samples come back unchanged.
    """
    if not isinstance(sample, QuantileRows) or len(sample.slots) < FEWEST_ROWS:
        return sample
    if sample.units.weights is not None or sample.units.clusters is not None:
        return sample
    spread = 1 / scheme.fraction - (not scheme.replace)
    spread *= 1 + nested / scheme.fraction
    shares = equal_shares(sample.classes)
    rows, gaps = zip(
        *(_buckets(each, sample.copies, shares, spread) for each in sample.rankings), strict=True
    )
    shape = (*map(len, gaps), prod(sample.shape[2:]))
    by_row = np.ravel_multi_index((*rows, sample.slots), shape)
    keys, copies = np.unique(by_row, return_counts=True)
    if 2 * len(keys) > len(by_row):
        return sample
    if sample.copies.max() > 1:
        copies = np.bincount(keys.searchsorted(by_row), sample.copies).astype(np.int64)
    order = np.argsort(copies > 1, kind="stable")
    *values, cells = np.unravel_index(keys[order], shape)
    start, end = (Ranking.of(each.astype(float)) for each in values)
    lumps = replace(sample, units=Units(copies[order]), slots=cells, rankings=(start, end))
    return _Lumped(lumps, gaps, scheme, partial(_Rows.of, sample, by_row, keys[order]))


def _buckets(
    ranking: Ranking, copies: Integers, shares: Floats, spread: float
) -> tuple[NDArray[np.int32], Booleans]:
    """Each row's bucket, in order of value, and whether each bucket is a gap between windows.

    In a window each value has a bucket of its own. `spread` is the variance of a draw's quantiles,
    relative to that in a bootstrap.
    """
    ordered = ranking.ordered
    running = np.cumsum(copies if copies.max() == 1 else copies[ranking.order])
    reach = REACH * np.sqrt(spread * shares * (1 - shares) / running[-1])
    low, high = (
        ordered[running.searchsorted(np.clip(shares + way * reach, 0, 1) * running[-1])]
        for way in (-1, 1)
    )
    is_near = np.zeros(len(ordered), dtype=bool)
    for first, stop in zip(
        ordered.searchsorted(low), ordered.searchsorted(high, "right"), strict=True
    ):
        is_near[first:stop] = True
    starts = np.append(True, (ordered[1:] > ordered[:-1]) & (is_near[1:] | is_near[:-1]))
    numbers = np.empty(len(ordered), dtype=np.int32)
    numbers[ranking.order] = starts.cumsum(dtype=np.int32) - 1
    return numbers, ~is_near[starts]


def shared_out(counts: Integers, members: Integers, copies: Integers, scheme: Scheme) -> Integers:
    """Each row's count in a draw, given the `counts` of the lumps of which the rows are `members`.

    The counts seed the generator, so that one draw always holds the same rows.
    """
    rng, taken = np.random.default_rng(counts), counts[members]
    order, sizes = np.argsort(members, kind="stable"), np.bincount(members)
    ends = sizes.cumsum()
    for lump in np.flatnonzero((sizes > 1) & (counts > 0)):
        rows = order[ends[lump] - sizes[lump] : ends[lump]]
        taken[rows] = scheme.take(rng, copies[rows], counts[lump], 1)[0]
    return taken


def _subset(rng: np.random.Generator, size: int, taken: int) -> Booleans:
    """Marks those with the `taken` smallest of `size` random keys, drawn again if the last ties."""
    while True:
        keys = np.asarray(rng.bit_generator.random_raw(size // 2 + 1)).view(np.uint32)[:size]
        marks = keys <= np.partition(keys, taken - 1)[taken - 1]
        if np.count_nonzero(marks) == taken:
            return marks


@dataclass(frozen=True)
class _Rows:
    sample: QuantileRows
    members: Integers  # each row's lump

    @classmethod
    def of(cls, sample: QuantileRows, by_row: Integers, by_lump: Integers) -> "_Rows":
        """From the keys that rows share with their lumps."""
        order = by_lump.argsort()
        return cls(sample, order[by_lump.searchsorted(by_row, sorter=order)])


@dataclass(frozen=True)
class _Lumped(Transitions):
    lumps: QuantileRows  # whose values are the numbers of their buckets
    gaps: tuple[Booleans, ...]  # in each period
    scheme: Scheme
    rows: Callable[[], _Rows]  # seldom needed, and costly within a draw

    @property
    def copies(self) -> Integers:
        return self.lumps.copies

    def table(self) -> Floats:
        return self.rows().sample.table()

    def draw_counts(self, rng: np.random.Generator, scheme: Scheme, reps: int) -> Integers:
        """The leading lumps of one are first drawn as a whole, which is far quicker."""
        singles = int(np.argmax(self.copies > 1))
        totals = scheme.draw(rng, np.append(singles, self.copies[singles:]), reps)
        counts = np.empty((reps, len(self.copies)), dtype=np.int64)
        counts[:, singles:] = totals[:, 1:]
        for draw, total in zip(counts[:, :singles], totals[:, 0].tolist(), strict=True):
            if scheme.replace or not total:
                draw[:] = np.bincount(rng.integers(singles or 1, size=total), minlength=singles)
            else:
                draw[:] = _subset(rng, singles, total)
        return counts

    def tabulate(self, counts: Integers) -> Floats:
        tables, cuts = self.lumps.tables_and_cuts(counts)
        strays = [gaps[each.astype(int)] for gaps, each in zip(self.gaps, cuts, strict=True)]
        for draw in np.flatnonzero(np.any(strays, axis=(0, 2))):
            rows, taken = self._rows_in(counts[draw])
            tables[..., draw] = rows.sample.tabulate(taken[np.newaxis])[..., 0]
        return tables

    def within(self, counts: Integers) -> "_Lumped":
        return replace(self, lumps=self.lumps.within(counts), rows=partial(self._held, counts))

    def _held(self, counts: Integers) -> _Rows:
        rows, taken = self._rows_in(counts)
        return _Rows(
            rows.sample.within(taken), (np.cumsum(counts > 0) - 1)[rows.members[taken > 0]]
        )

    def _rows_in(self, counts: Integers) -> tuple[_Rows, Integers]:
        rows = self.rows()
        return rows, shared_out(counts, rows.members, rows.sample.copies, self.scheme)
