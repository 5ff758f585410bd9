"""Standard errors, intervals and p-values of indices, by linearisation and by the bootstrap."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from mobrep.methods.common.arrays import Floats, Integers
from mobrep.methods.common.intervals import percentile_interval
from mobrep.methods.common.quantiles import quantiles
from mobrep.methods.common.resampling import BOOTSTRAP, Units, block_size, design_draws, map_blocks
from mobrep.methods.common.survey import Replicates, Survey, group_sums

_BATCH_ELEMENTS = 200_000  # draws times rows that are worked on at once
_COMPACT_BATCH = 8  # draws of bytes, at the least, so that they share one reading of the data


class Part(NamedTuple):
    value: Floats  # (parameters, draws)
    influence: Floats | None  # (parameters, draws, rows): the derivative by each row's weight


class Statistic(Protocol):
    def parts(self, weights: np.ndarray, linearise: bool) -> Iterator[Part]: ...


@dataclass(frozen=True)
class Resampling:
    reps: int
    seed: int
    n_jobs: int | None = None
    design: Survey | None = None

    @property
    def uses_replicates(self) -> bool:
        return isinstance(self.design, Replicates)

    def estimates(self, values: Floats, draws: Floats) -> "Estimates":
        df = np.inf if self.design is None else self.design.df
        return Estimates(values, draws, design_df=df, mirrored=self.uses_replicates)

    def draws(
        self,
        statistic: Callable[[Integers], Floats],
        copies: Integers,
        rows: int,
        *,
        compact: bool = False,
    ) -> Floats:
        """`statistic` of each bootstrap draw's counts, with the draws on the first axis.

        With `compact`, the same counts may come as bytes, which are quick to read out of order but
        must not be added up in their own type.
        """
        if self.design is not None:
            return design_draws(
                self.design, statistic, self.reps, seed=self.seed, n_jobs=self.n_jobs
            )
        draw: Callable[..., np.ndarray] = partial(_any_counts, copies)
        if compact and copies.ndim == 1 and (copies == 1).all():
            from mobrep.methods.common.compiled_counts import byte_counts

            draw = partial(byte_counts, len(copies))
        batch = max(_BATCH_ELEMENTS // rows, _COMPACT_BATCH if compact else 1)
        work = partial(_draw_block, statistic, draw, batch)
        return self.blocks(work, block_size(rows))

    def blocks(self, work: Callable[[np.random.Generator, int], Floats], block: int) -> Floats:
        blocks = map_blocks(work, self.reps, seed=self.seed, block=block, n_jobs=self.n_jobs)
        return np.concatenate(blocks)


def _draw_block(
    statistic: Callable[[Integers], Floats],
    draw: Callable[[np.random.Generator, int], np.ndarray],
    batch: int,
    rng: np.random.Generator,
    size: int,
) -> Floats:
    sizes = (min(batch, size - start) for start in range(0, size, batch))
    # A draw in which a statistic is undefined comes back as NaN, and is counted as failed.
    with np.errstate(all="ignore"):
        draws = np.concatenate([statistic(draw(rng, k)) for k in sizes])
    return np.where(np.isfinite(draws), draws, np.nan)


def _any_counts(copies: Integers, rng: np.random.Generator, reps: int) -> Integers:
    return BOOTSTRAP.draw(rng, copies, reps)


@dataclass(frozen=True)
class Estimates:
    """Statistics along one axis, with whatever is known of their sampling distribution."""

    values: Floats
    draws: Floats  # (reps, statistics), NaN where a draw failed
    linearised: Floats | None = None  # standard errors
    pivots: Floats | None = None  # each draw's t statistics
    df: float = np.inf  # of the linearised errors
    design_df: float = np.inf  # of the draws' errors; finite under a survey design
    mirrored: bool = False  # draws from replicate weights, which have a spread but no shape
    own_df: Floats | None = None  # of each statistic's error from the draws, for "t" intervals
    signed: "Estimates | None" = None  # s for each statistic that is 1 - |s|, and NaN for the rest

    def __getitem__(self, statistics: slice) -> "Estimates":
        arrays = {
            name: known[..., statistics]
            for name in ("values", "draws", "linearised", "pivots", "own_df")
            if (known := getattr(self, name)) is not None
        }
        signed = None if self.signed is None else self.signed[statistics]
        return replace(self, **arrays, signed=signed)

    def folded(self) -> "Estimates":
        """The first half of the statistics, with the second half as their `signed`."""
        half = len(self.values) // 2
        return replace(self[:half], signed=self[half:])

    @property
    def kinds(self) -> list[str]:
        """The intervals that can be made."""
        if self.mirrored:
            return ["normal"]
        return [
            *["asymptotic"] * (self.linearised is not None),
            *["percentile", "normal", "bc"] * (len(self.draws) > 0),
            *["t"] * (self.own_df is not None),
            *["studentized"] * (self.pivots is not None),
        ]

    @property
    def failed(self) -> int:
        """Draws that lack a statistic which the sample has."""
        lacking = np.isnan(self.draws if self.pivots is None else self.pivots)
        return int(lacking[:, np.isfinite(self.values)].any(axis=1).sum()) // (1 + self.mirrored)

    def bootstrap_errors(self) -> Floats:
        kept = (column[~np.isnan(column)] for column in self.draws.T)
        return np.array([column.std(ddof=1) if len(column) > 1 else np.nan for column in kept])

    def bootstrap_covariance(self) -> Floats:
        """Each statistic's variance over its own valid draws; correlations over the common ones."""
        errors = self.bootstrap_errors()
        correlation = np.eye(len(errors))
        varies = errors > 0
        common = self.draws[:, varies][~np.isnan(self.draws[:, varies]).any(axis=1)]
        with np.errstate(all="ignore"):
            known = np.corrcoef(common.T) if varies.any() and len(common) > 1 else np.nan
        correlation[np.ix_(varies, varies)] = known
        np.fill_diagonal(correlation, 1)
        return correlation * np.outer(errors, errors)

    def std_errors(self, kind: str) -> Floats:
        """Those that go with intervals of this kind."""
        if kind in ("asymptotic", "studentized") and self.linearised is not None:
            return self.linearised
        return self.bootstrap_errors()

    def interval(self, kind: str, level: float) -> Floats:
        """Shape (2, statistics). Equations (61)-(63), and Stata's "normal" and "bc".

        Draws of |s| never reach zero, where the truth may lie. So the interval of 1 - |s| is the
        image of the one for s.
        """
        ends = self._ends(kind, level)
        if self.signed is None:
            return ends
        low, high = replace(self.signed, own_df=self.own_df)._ends(kind, level)
        farthest, nearest = np.maximum(-low, high), np.maximum(low, -high).clip(min=0)
        return np.where(np.isnan(self.signed.values), ends, 1 - np.array([farthest, nearest]))

    def _ends(self, kind: str, level: float) -> Floats:
        if kind == "percentile":
            return percentile_interval(self.draws, level)
        if kind == "bc":
            return self._bias_corrected(level)
        if kind == "studentized" and self.pivots is not None:
            critical = percentile_interval(self.pivots, level)[::-1]
        else:
            own = self.own_df if kind == "t" and self.own_df is not None else self.design_df
            df = self.df if kind == "asymptotic" else own
            critical = special.stdtrit(df, 0.5 + level / 200) * np.array([[1], [-1]])
        return self.values - critical * self.std_errors(kind)

    def pvalues(self, kind: str) -> Floats:
        """Of a true value of zero; two-sided, from the draws for the paper's bootstrap kinds."""
        with np.errstate(all="ignore"):
            t = self.values / self.std_errors(kind)
        if kind == "percentile":
            return _equal_tailed(self.draws, 0.0)
        if kind == "studentized" and self.pivots is not None:
            return np.where(np.isnan(t), np.nan, _equal_tailed(self.pivots, t))
        return 2 * special.stdtr(self.design_df if kind == "normal" else self.df, -np.abs(t))

    def _bias_corrected(self, level: float) -> Floats:
        ends = np.full((2, len(self.values)), np.nan)
        critical = special.ndtri(0.5 + level / 200) * np.array([-1, 1])
        for k, (value, column) in enumerate(zip(self.values, self.draws.T, strict=True)):
            draws = column[~np.isnan(column)]
            below = np.mean(draws <= value) if len(draws) else 0
            if 0 < below < 1:
                ends[:, k] = quantiles(draws, special.ndtr(2 * special.ndtri(below) + critical))
        return ends


def share_interval(
    shares: Floats, errors: Floats, sizes: Floats, level: float, df: float = np.inf
) -> Floats:
    """Wilson's interval, of shape (2, ...), at the sample size that gives these standard errors.

    A share of 0 or 1 has a standard error of zero, so there the actual `sizes` stand in.
    """
    shares = np.clip(shares, 0, 1)
    variance = shares * (1 - shares)
    with np.errstate(divide="ignore", invalid="ignore"):
        inverse_size = np.where(variance > 1e-12, errors**2 / variance, 1 / sizes + 0 * errors)
        pull = special.stdtrit(df, 0.5 + level / 200) ** 2 * inverse_size
        margin = np.sqrt(pull * variance + pull**2 / 4)
        return np.clip((shares + pull / 2 + np.array([-margin, margin])) / (1 + pull), 0, 1)


def _equal_tailed(draws: Floats, observed: Floats | float) -> Floats:
    valid = (~np.isnan(draws)).sum(axis=0)
    tail = np.minimum((draws <= observed).sum(axis=0), (draws >= observed).sum(axis=0))
    return np.where(valid > 0, np.minimum(2 * (tail + 1) / (valid + 1), 1), np.nan)


class Linearised(NamedTuple):
    values: Floats  # part after part
    errors: Floats
    covariance: Floats  # of the first part


def linearise(statistic: Statistic, units: Units, samples: int = 1) -> list[Linearised]:
    """The estimates from each of the `samples` that the statistic holds."""
    weights = np.tile(units.row_weights(units.copies), (samples, 1))
    values, covariances = [], []
    with np.errstate(all="ignore"):
        for value, influence in statistic.parts(weights, True):
            values.append(value.T)
            if influence is None:
                covariances.append(np.full((samples, len(value), len(value)), np.nan))
            else:
                covariances.append(np.array(list(map(units.covariance, influence.swapaxes(0, 1)))))
        indices = np.hstack(values)
        errors = np.sqrt(np.hstack([each.diagonal(axis1=1, axis2=2) for each in covariances]))
    errors[np.isnan(indices)] = np.nan
    return list(map(Linearised, indices, errors, covariances[0]))


def with_draws(
    samples: Sequence[Linearised],
    statistics: Iterable[Statistic],
    units: Units,
    resampling: Resampling,
    *,
    studentize: bool,
) -> Iterator[Estimates]:
    """Each sample's estimates, and the draws of its statistic.

    The samples share their bootstrap counts, so each gets the digits that it would get alone.
    """
    draws = np.empty((0, len(samples), 2, len(samples[0].values)))
    if resampling.reps:
        evaluate = partial(_evaluate, list(statistics), units, studentize)
        rows = len(units.copies if units.clusters is None else units.clusters)
        draws = resampling.draws(evaluate, units.copies, rows, compact=True)
    for (values, errors, _), own in zip(samples, draws.swapaxes(0, 1), strict=True):
        pivots = _pivots(values, own[:, 0], own[:, 1]) if studentize else None
        estimates = resampling.estimates(values, own[:, 0])
        yield replace(estimates, linearised=errors, pivots=pivots, df=units.df)


def estimate(
    statistic: Statistic, units: Units, resampling: Resampling, *, studentize: bool
) -> tuple[Estimates, Floats]:
    """One sample's estimates, part after part, and the covariance of the first part."""
    [sample] = linearise(statistic, units)
    [estimates] = with_draws([sample], [statistic], units, resampling, studentize=studentize)
    return estimates, sample.covariance


def _standard_errors(influence: Floats, units: Units, counts: Integers) -> Floats:
    """From influences of shape (parameters, draws, rows), in the bootstrap draws `counts`."""
    scores = influence if units.weights is None else influence * units.weights
    if units.clusters is not None:
        totals = group_sums(scores, units.clusters, len(units.copies))
        scores = totals * np.sqrt(units.size / (units.size - 1))
    return np.sqrt(np.einsum("di,pdi,pdi->pd", counts.astype(float), scores, scores))


def _evaluate(
    statistics: Sequence[Statistic], units: Units, studentize: bool, counts: Integers
) -> Floats:
    """Shape (draws, statistics, 2, values): the values, then their standard errors if wanted."""
    weights = units.row_weights(counts) if studentize else units.compact_weights(counts)
    results = []
    for statistic in statistics:
        parts = [
            (value, value * np.nan if effect is None else _standard_errors(effect, units, counts))
            for value, effect in statistic.parts(weights, studentize)
        ]
        results.append(np.concatenate(parts, axis=1))
    return np.moveaxis(np.array(results), -1, 0)


def _pivots(values: Floats, draws: Floats, errors: Floats) -> Floats:
    with np.errstate(all="ignore"):
        pivots = np.where(draws == values, 0, (draws - values) / errors)
    return np.where(np.isfinite(pivots), pivots, np.nan)
