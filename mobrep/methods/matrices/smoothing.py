"""Draws of a quantile table in which the cuts move a smooth mass, and not single rows.

In a draw, each cut moves past some √n rows, whose classes in the other period are the sample's
accident. That adds to the cells' variance a term which the estimate does not have: a quarter, for
quintiles of 1,000 rows. Here every row keeps its classes, and the weight that the draw's cuts move
is spread as that of all the rows near the cut. The two kinds of draw agree to first order.
"""

from dataclasses import dataclass
from math import prod
from typing import TYPE_CHECKING

import numpy as np

from mobrep.methods.common.arrays import Floats, Integers, ratio
from mobrep.methods.common.quantiles import equal_shares, quantile_classes
from mobrep.methods.common.resampling import Scheme, Units
from mobrep.methods.common.transitions import SMALL_DRAW, Transitions, bias_in_draws

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_ROUNDING = 1e-12  # as a share of all the weight
_FEWEST_IN_CLASS = 6  # in a small draw
_HEAP, _NEAR = 0.05, 3  # a share of the weight; standard errors of a cut's rank


@dataclass(frozen=True)
class SmoothCuts(Transitions):
    exact: Transitions
    units: Units
    places: "csr_array"  # each row's share in each of the flat table's cells
    profiles: Floats  # (period, cut, the other period's class, cells), of the weight near a cut
    reach: float  # how near, as a share of all the weight
    shape: tuple[int, ...]  # of one table
    split: bool

    @classmethod
    def of(
        cls,
        exact: Transitions,
        incomes: tuple[Floats, Floats],
        units: Units,
        cells: tuple[Integers, ...],
        *,
        split: bool,
    ) -> "SmoothCuts":
        """`exact` is the `quantile_transitions` of the other arguments."""
        table, weights = exact.table()[..., 0], units.row_weights(units.copies)
        classes = len(table)
        # Wider than a cut's moves, which go as 1 / √n, and at most half of a class.
        reach = min(float(np.sum(weights) ** 2 / _squares(units)) ** (-1 / 3), 0.5 / classes)
        spans = [_rank_spans(values, weights) for values in incomes]
        shares = [
            _split_shares(*span, classes) if split else _whole_shares(values, weights, classes)
            for values, span in zip(incomes, spans, strict=True)
        ]
        places = _places(shares[0], shares[1], cells, table.shape)
        margins = _margins(table.reshape(classes, classes, -1, 1))[..., 0] / weights.sum()
        profiles = np.empty((2, classes - 1, classes, prod(table.shape[2:])))
        for period, (lower, upper) in enumerate(spans):
            for k, cut in enumerate(margins[period].cumsum()[:-1]):
                near = weights * _overlap(lower, upper, cut - reach, cut + reach)
                nearby = (places @ near).reshape(classes, classes, -1)
                profiles[period, k] = nearby.sum(axis=period) / near.sum()
        return cls(exact, units, places, profiles, reach, table.shape, split)

    @property
    def copies(self) -> Integers:
        return self.exact.copies

    @property
    def block(self) -> int:
        return self.exact.block

    def tabulate(self, counts: Integers) -> Floats:
        classes = self.shape[0]
        tables = self.places @ self.units.row_weights(counts).T
        tables = tables.reshape(classes, classes, -1, len(counts))
        held = _margins(tables)
        totals = held[0].sum(axis=0)
        if self.split:
            wanted = np.broadcast_to(totals / classes, held.shape)
        else:
            wanted = _margins(self.exact.tabulate(counts).reshape(tables.shape))
        moved = (wanted - held).cumsum(axis=1)[:, :-1]
        for period, view in enumerate([tables, tables.swapaxes(0, 1)]):
            flows = self.profiles[period, ..., np.newaxis] * moved[period, :, None, None]
            view[:-1] += flows
            view[1:] -= flows
        tables[tables < _ROUNDING * totals] = 0
        # Nothing is smooth about a cut that jumps a large tie, or a class that comes or goes.
        jumps = (np.abs(moved) > self.reach * totals).any(axis=(0, 1))
        jumps |= ((wanted > 0) != (held > 0)).any(axis=(0, 1))
        tables = tables.reshape(*self.shape, len(counts))
        if jumps.any():
            tables[..., jumps] = self.exact.tabulate(counts[jumps])
        return tables

    def within(self, counts: Integers) -> Transitions:
        return self.exact.within(counts)


def kink_bias(exact: Transitions, per_class: float, rng: np.random.Generator, reps: int) -> Floats:
    """What smoothing leaves out: the table's bias where the population is not smooth at a cut.

    Small draws show it. They are larger if a class, of `per_class` units, would keep too few.
    """
    scheme = Scheme(True, float(np.clip(_FEWEST_IN_CLASS / per_class, SMALL_DRAW, 1)))
    own = exact.table()[..., 0]
    with np.errstate(all="ignore"):
        drawn = exact.draw(rng, scheme, reps).sum(axis=-1)
    return bias_in_draws(own, drawn, np.sqrt(scheme.fraction))


def heap_near_cut(values: Floats, units: Units, classes: int) -> tuple[float, float] | None:
    """The commonest value whose ranks end near a quantile, and its share; None if none is a heap.

    A heap is wider than a cut's moves, so that they meet one edge and do not average over many.
    """
    if units.weights is None and units.size == len(values):
        distinct, masses = np.unique(values, return_counts=True)
    else:
        distinct, codes = np.unique(values, return_inverse=True)
        masses = np.bincount(codes, units.row_weights(units.copies))
    total, cuts = masses.sum(), equal_shares(classes)
    moves = _NEAR * np.sqrt(cuts * (1 - cuts) * _squares(units)) / total
    shares, ends = masses / total, masses.cumsum() / total
    for k in sorted(np.flatnonzero(shares >= _HEAP), key=lambda k: -shares[k]):
        edges = [edge for edge in (ends[k] - shares[k], ends[k]) if 1e-9 < edge < 1 - 1e-9]
        if ((np.abs(np.subtract.outer(edges, cuts)) < moves) & (shares[k] > moves)).any():
            return float(distinct[k]) + 0, float(shares[k])
    return None


def _squares(units: Units) -> float:
    """The sum of the squared weights, in which a frequency counts as so many rows."""
    weights = 1 if units.weights is None else units.weights
    return float(np.sum(units.row_weights(units.copies) * weights))


def _margins(tables: Floats) -> Floats:
    """From shape (K, K, cells, draws) to (period, K, draws)."""
    return np.stack([tables.sum(axis=(1, 2)), tables.sum(axis=(0, 2))])


def _rank_spans(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The shares of the weight below each value, and at or below it."""
    ties = np.unique(values, return_inverse=True)[1]
    ends = np.append(0, np.bincount(ties, weights).cumsum())
    return ends[ties] / ends[-1], ends[ties + 1] / ends[-1]


def _overlap(lower: Floats, upper: Floats, start: Floats | float, end: Floats | float) -> Floats:
    inside = np.minimum(upper, end) - np.maximum(lower, start)
    return ratio(inside.clip(min=0), upper - lower, empty=0)


def _whole_shares(values: Floats, weights: Floats, classes: int) -> "csr_array":
    from scipy.sparse import csr_array

    rows, chosen = len(values), quantile_classes(values, classes, weights)
    return csr_array((np.ones(rows), chosen, np.arange(rows + 1)), (rows, classes))


def _split_shares(lower: Floats, upper: Floats, classes: int) -> "csr_array":
    from scipy.sparse import csr_array

    first = np.floor((lower + _ROUNDING) * classes).astype(int).clip(max=classes - 1)
    rows, steps = _repeated(np.ceil((upper - _ROUNDING) * classes - first).astype(int).clip(min=1))
    chosen = first[rows] + steps
    shares = _overlap(lower[rows], upper[rows], chosen / classes, (chosen + 1) / classes)
    return csr_array((shares, (rows, chosen)), (len(lower), classes))


def _places(
    start: "csr_array", end: "csr_array", cells: tuple[Integers, ...], shape: tuple[int, ...]
) -> "csr_array":
    """From the rows' shares in each period's classes, each of shape (rows, K)."""
    from scipy.sparse import csr_array

    widths = np.diff(end.indptr)
    rows, steps = _repeated(np.diff(start.indptr) * widths)
    first = start.indptr[rows] + steps // widths[rows]
    second = end.indptr[rows] + steps % widths[rows]
    where = (start.indices[first], end.indices[second], *(cell[rows] for cell in cells))
    entries = start.data[first] * end.data[second], (np.ravel_multi_index(where, shape), rows)
    return csr_array(entries, (prod(shape), len(widths)))


def _repeated(times: Integers) -> tuple[Integers, Integers]:
    """Each position so many `times`, and the number of each repeat, from 0."""
    positions = np.repeat(np.arange(len(times)), times)
    return positions, np.arange(len(positions)) - (times.cumsum() - times)[positions]
