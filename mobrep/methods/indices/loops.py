"""The passes over the rows that every draw repeats, compiled.

Weights have shape (draws, rows), and are floats or, where they are plain counts, bytes.
Large results go into arrays that the caller made: NumPy asks for large pages, and numba does not.
"""

import numpy as np

from mobrep.methods.common.arrays import Floats
from mobrep.methods.common.compiled import compiled, compiled_sums
from mobrep.methods.common.ranks import Positions

_BLOCK = 512  # rows whose ranks are looked up before any is used
_SHARED = 2048  # rows that stay in the processor's cache while each draw reads them


def running_totals(weights: np.ndarray, order: Positions) -> np.ndarray:
    """The weight of the first 0, 1, ..., all rows in this order; compact, if the weights are."""
    return accumulated(taken(weights, order))


def accumulated(weights: np.ndarray) -> np.ndarray:
    """`running_totals` of weights that are in order already."""
    draws, rows = weights.shape
    totals = np.empty((draws, rows + 1), np.promote_types(weights.dtype, np.uint32))
    _accumulate(weights, totals)
    return totals


@compiled
def _accumulate(weights: np.ndarray, totals: np.ndarray) -> None:
    for draw in range(len(weights)):
        totals[draw, 0] = 0
        total = totals[draw, 0]
        for place in range(weights.shape[1]):
            total += weights[draw, place]
            totals[draw, place + 1] = total


@compiled
def gather_held(
    weights: np.ndarray,
    rows: Positions,
    reached: tuple[Positions, Positions],
    totals: tuple[np.ndarray, np.ndarray],
    held: Positions,
    columns: Floats,
) -> int:
    """Put those of the `rows` that a draw holds at the front of `held`, and their weight and two
    ranks at the front of `columns`. Returns the most in any draw; weightless rows pad the others.

    `weights` and `reached` are in the order of `rows`.
    """
    reached_start, reached_end = reached
    counts, most = np.empty(len(weights), dtype=np.int64), 1
    for draw in range(len(weights)):
        count = 0
        for k in range(len(rows)):
            weight = weights[draw, k]
            held[draw, count], columns[0, draw, count] = k, weight
            count += weight != 0  # a branch here would often be mispredicted
        counts[draw], most = count, max(most, count)
    for draw in range(len(weights)):
        start, end = totals[0][draw], totals[1][draw]
        share = 1 / start[-1]
        for place in range(counts[draw]):  # by itself, for the reason given in `_look_up`
            columns[2, draw, place] = end[reached_end[held[draw, place]]] * share
        for place in range(counts[draw]):
            k = held[draw, place]
            held[draw, place] = rows[k]
            columns[1, draw, place] = start[reached_start[k]] * share
        for place in range(counts[draw], most):
            held[draw, place] = columns[0, draw, place] = 0
            columns[1, draw, place] = columns[2, draw, place] = 1
    return most


def taken(weights: np.ndarray, rows: Positions) -> np.ndarray:
    """`weights.take(rows, axis=1)`, which would first widen the positions."""
    chosen = np.empty((len(weights), len(rows)), weights.dtype)
    _take(np.ascontiguousarray(weights), rows, chosen)
    return chosen


@compiled
def _take(weights: np.ndarray, rows: Positions, chosen: np.ndarray) -> None:
    for draw in range(len(weights)):
        for k in range(len(rows)):
            chosen[draw, k] = weights[draw, rows[k]]


@compiled_sums
def weighted_sums(weights: np.ndarray, terms: Floats) -> Floats:
    sums = np.zeros(len(weights))
    for first in range(0, len(terms), _SHARED):
        block = terms[first : first + _SHARED]
        for draw in range(len(weights)):
            own, total = weights[draw][first:], 0.0
            for k in range(len(block)):
                total += own[k] * block[k]
            sums[draw] += total
    return sums


@compiled_sums
def half_mean_difference(totals: np.ndarray, ordered: Floats) -> Floats:
    """Half the mean distance between two people, which is the integral of F (1 - F)."""
    integrals = np.zeros(len(totals))
    for first in range(1, len(ordered), _SHARED):
        above, below = ordered[first : first + _SHARED], ordered[first - 1 :]
        for draw in range(len(totals)):
            passed, whole, integral = totals[draw][first:], float(totals[draw, -1]), 0.0
            for k in range(len(above)):
                integral += passed[k] * (whole - passed[k]) * (above[k] - below[k])
            integrals[draw] += integral / (whole * whole)
    return integrals


@compiled_sums
def pair_sums(weights: np.ndarray, x: Floats, y: Floats, means: Floats) -> Floats:
    """Sums of |x - y|, (x - y)², the centred xx, yy and xy, and (x / mean x - y / mean y)²."""
    results = np.zeros((len(weights), 6))
    for first in range(0, len(x), _SHARED):
        xs, ys = x[first : first + _SHARED], y[first:]
        for draw in range(len(weights)):
            own, mean_x, mean_y = weights[draw][first:], means[0, draw], means[1, draw]
            per_x, per_y = 1 / mean_x, 1 / mean_y
            absolute = squared = xx = yy = xy = relative = 0.0
            for k in range(len(xs)):
                weight, gap, dx, dy = own[k], xs[k] - ys[k], xs[k] - mean_x, ys[k] - mean_y
                absolute += weight * abs(gap)
                squared += weight * gap * gap
                xx += weight * dx * dx
                yy += weight * dy * dy
                xy += weight * dx * dy
                relative += weight * (xs[k] * per_x - ys[k] * per_y) ** 2
            for place, total in enumerate((absolute, squared, xx, yy, xy, relative)):
                results[draw, place] += total
    return results


@compiled_sums
def rank_sums(
    weights: np.ndarray,
    passed: tuple[Positions, Positions],
    reached: tuple[Positions, Positions],
    totals: tuple[np.ndarray, np.ndarray],
) -> Floats:
    """As `pair_sums`: of |F - G| and (F - G)², and of the centred xx, yy and xy of the midranks.

    F and G are the two distribution functions, which `totals` may take in a wider population.
    """
    results, rows = np.full((len(weights), 6), np.nan), weights.shape[1]
    f, g, mid_f, mid_g = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    for draw in range(len(weights)):
        absolute = squared = xx = yy = xy = size = sum_x = sum_y = origin_x = origin_y = 0.0
        for first in range(0, rows, _BLOCK):
            block = slice(first, first + _BLOCK)
            _look_up(totals[0][draw], passed[0][block], reached[0][block], f, mid_f)
            _look_up(totals[1][draw], passed[1][block], reached[1][block], g, mid_g)
            own = weights[draw][block]
            if size == 0:  # Measured from a row with weight, a constant has no spread.
                origin_x, origin_y = mid_f[own.argmax()], mid_g[own.argmax()]
            for k in range(len(own)):
                weight, gap, dx, dy = own[k], f[k] - g[k], mid_f[k] - origin_x, mid_g[k] - origin_y
                absolute += weight * abs(gap)
                squared += weight * gap * gap
                xx += weight * dx * dx
                yy += weight * dy * dy
                xy += weight * dx * dy
                size, sum_x, sum_y = size + weight, sum_x + weight * dx, sum_y + weight * dy
        xx, yy, xy = xx - sum_x**2 / size, yy - sum_y**2 / size, xy - sum_x * sum_y / size
        for k, total in enumerate((absolute, squared, xx, yy, xy)):
            results[draw, k] = total
    return results


@compiled
def _look_up(
    totals: np.ndarray, passed: Positions, reached: Positions, cdf: Floats, midrank: Floats
) -> None:
    """In a loop this short, the processor waits for many scattered reads at once."""
    share = 1 / totals[-1]
    for k in range(len(reached)):
        cdf[k] = totals[reached[k]] * share
    for k in range(len(passed)):
        midrank[k] = (cdf[k] + totals[passed[k]] * share) / 2
