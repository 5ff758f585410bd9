"""Tests that groups share a value, or a transition matrix, from their joint covariance."""

from typing import NamedTuple

import numpy as np
from scipy import special

from mobrep.methods.common.arrays import Floats, ratio

_NEGLIGIBLE = 1e-10  # an eigenvalue, relative to the largest


class Test(NamedTuple):
    """An F statistic; with infinite `df_denominator`, `df` times it is chi-squared."""

    statistic: float = np.nan
    df: float = np.nan
    df_denominator: float = np.nan
    pvalue: float = np.nan

    @classmethod
    def of(cls, statistic: float, df: float, denominator: float) -> "Test":
        if np.isinf(denominator):
            return cls(statistic, df, denominator, special.chdtrc(df, df * statistic))
        return cls(statistic, df, denominator, special.fdtrc(df, denominator, statistic))


def equal_values(values: Floats, covariance: Floats, sizes: Floats, df: float) -> Test:
    """Wald's test that the groups' `values` are the same.

    The covariance is estimated, which makes the plain test reject too often. So it is scaled as
    Hotelling's is, for the `df` of the whole matrix (clusters or draws, less one), and as Welch's
    (1951) is, for the independent units in each group, `sizes`.
    """
    groups = len(values)
    if not (np.isfinite(values).all() and np.isfinite(covariance).all()):
        return Test()
    contrast = _differences(groups)
    root = _inverse_root(contrast @ covariance @ contrast.T)
    rank = len(root)
    if rank < groups - 1 or df < rank or sizes.min() < 2:
        return Test()
    precision = ratio(1, covariance.diagonal(), empty=0)
    shares = ratio(precision, precision.sum(), empty=0)
    noise = np.sum((1 - shares) ** 2 / (sizes - 1)) / (groups**2 - 1)
    wald = np.sum((root @ contrast @ values) ** 2)
    shrinkage = min(1 - (rank - 1) / df, 1 / (1 + 2 * (groups - 2) * noise))
    return Test.of(shrinkage * wald / rank, rank, min(df - rank + 1, 1 / (3 * noise)))


def equal_rows(counts: Floats, covariance: Floats | None, df: float) -> Test:
    """Pearson's test that each origin's row is the same in all groups (Anderson and Goodman 1957).

    `counts` has shape (groups, origins, destinations). `covariance` is that of the row
    probabilities, in the same order; None stands for independent draws into fixed classes.
    Otherwise the statistic gets the second-order correction of Rao and Scott (1984). Unlike
    Wald's, this test does not take an empty cell for a probability known to be zero.
    """
    expected, freedom = _expected(counts)
    if not freedom:
        return Test()
    pearson = ratio((counts - expected) ** 2, expected, empty=0).sum()
    if covariance is None:
        return Test.of(pearson / freedom, freedom, np.inf)
    effects = _design_effects(counts, covariance)
    if not np.trace(effects) > _NEGLIGIBLE:
        return Test()
    mean = np.trace(effects) / len(effects)
    spread = np.sum(effects**2) / len(effects) / mean**2
    if df > 1:
        # The noise in an estimated covariance passes for unequal effects (Bai and Saranadasa 1996).
        spread = max((spread - len(effects) / df) / (1 - 1 / df) / (1 + 2 / df), 1)
    return Test.of(pearson / freedom / mean, freedom / spread, freedom / spread * df)


def equal_shares(made: Floats, others: Floats, covariance: Floats | None, df: float) -> Test:
    """`equal_rows` for one share, from each group's counts of those who do and do not."""
    both = None if covariance is None else np.kron(covariance, [[1, -1], [-1, 1]]).astype(float)
    return equal_rows(np.stack([made, others], axis=-1)[:, np.newaxis], both, df)


def likelihood_ratio(counts: Floats) -> tuple[float, int]:
    """The chi-squared of Kullback, Kupperman and Ku (1962), and its degrees of freedom.

    As in their tables, a move that no one makes still counts as one.
    """
    expected, groups = _expected(counts)[0], np.count_nonzero(counts.sum(axis=2), axis=0)
    freedom = int(np.maximum(groups - 1, 0).sum()) * (counts.shape[2] - 1)
    return float(2 * special.xlogy(counts, ratio(counts, expected, empty=1)).sum()), freedom


def sparse_cells(counts: Floats) -> int:
    """Those that expect less than one observation, which is Cochran's (1954) limit for the test."""
    expected = _expected(counts)[0]
    return int(np.sum((expected > 0) & (expected < 1)))


def _expected(counts: Floats) -> tuple[Floats, int]:
    """Groups that lack an origin, and moves that no one makes, add no degrees of freedom."""
    origins, pooled = counts.sum(axis=2, keepdims=True), counts.sum(axis=0)
    groups, moves = np.count_nonzero(origins[..., 0], axis=0), np.count_nonzero(pooled, axis=1)
    expected = origins * ratio(pooled, pooled.sum(axis=1, keepdims=True), empty=0)
    return expected, int(np.maximum(groups - 1, 0) @ np.maximum(moves - 1, 0))


def _design_effects(counts: Floats, covariance: Floats) -> Floats:
    """The covariance of the groups' differences, in units of the multinomial one."""
    cells = np.arange(counts.size).reshape(counts.shape)
    roots = []
    for origin in range(counts.shape[1]):
        present = counts[:, origin].any(axis=1)
        if present.sum() < 2:
            continue
        rows, used = counts[present, origin], cells[present, origin].ravel()
        groups, moves = rows.shape
        # Moving cuts can fill a cell that is empty in the sample. Set against no variance of its
        # own, it would swamp the others, so it counts the part of a person that its draws imply.
        variances = covariance.diagonal()[used].reshape(rows.shape)
        filled = np.fmax(rows, np.minimum(variances * rows.sum(axis=1, keepdims=True) ** 2, 1))
        shares = (filled / filled.sum(axis=1, keepdims=True))[..., np.newaxis]
        each = shares * np.eye(moves) - shares * shares.swapaxes(1, 2)
        multinomial = np.einsum("gij,gh->gihj", each, np.diag(1 / rows.sum(axis=1)))
        contrast = np.kron(_differences(groups), np.eye(moves))
        root = _inverse_root(contrast @ multinomial.reshape(len(used), -1) @ contrast.T)
        roots.append(np.zeros((len(root), counts.size)))
        roots[-1][:, used] = root @ contrast
    root = np.concatenate(roots)
    kept = root.any(axis=0)  # an empty row has no covariance
    return root[:, kept] @ covariance[np.ix_(kept, kept)] @ root[:, kept].T


def _differences(groups: int) -> Floats:
    return np.diff(np.eye(groups), axis=0)


def _inverse_root(covariance: Floats) -> Floats:
    """R with R'R the generalised inverse; it has as many rows as `covariance` has rank."""
    values, vectors = np.linalg.eigh(covariance)
    kept = values > _NEGLIGIBLE * max(values[-1], 0)
    return np.asarray((vectors[:, kept] / np.sqrt(values[kept])).T)
