"""From a pair of curves to a statistic and its p-values."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from mobrep.methods.common.arrays import Floats, ratio
from mobrep.methods.common.resampling import design_draws, map_blocks
from mobrep.methods.dominance.curves import Curves, Minimum
from mobrep.methods.dominance.design import Design, Draw
from mobrep.methods.dominance.likelihood import SolverFailure
from mobrep.methods.dominance.surfaces import JointDistributions
from mobrep.methods.dominance.windows import Lumps, can_lump

Tracer = Callable[[Draw], Curves]
Sampler = Callable[[np.random.Generator], Curves | None]  # None for a draw that fails
# Draws that reach the sample's value, draws that failed, and the sum of the gaps' squared changes.
Tally = tuple[Any, int, Any]

_BLOCK = 20
_NEARLY = 1 - 1e-9  # a draw that repeats the sample's value counts as reaching it


@dataclass(frozen=True)
class Outcome:
    curves: Curves
    minimum: Minimum
    draws: int = 0  # none are needed without dominance in the sample
    pvalues: Floats | float = math.nan  # at each point, if the test is pointwise
    failed: int = 0  # these count as reaching, so that a failure never helps to reject
    std_errors: Floats | None = None  # of the gaps, from pointwise draws

    @property
    def is_pointwise(self) -> bool:
        return np.ndim(self.pvalues) > 0

    @property
    def bootstrap_pvalue(self) -> float:
        return float(np.max(self.pvalues)) if self.curves.dominates else 1.0

    @property
    def asymptotic_pvalue(self) -> float:
        """Half the upper tail of χ²(1), since a gap of the other sign gives a statistic of 0."""
        if not self.curves.dominates:
            return 1.0
        if self.curves.draw.design.survey is not None:
            return math.nan  # the likelihood knows no strata or replicate weights
        return math.erfc(math.sqrt(self.minimum.statistic / 2)) / 2


def run_test(
    trace: Tracer, design: Design, *, pointwise: bool, reps: int, seed: int, n_jobs: int | None
) -> Outcome:
    """Test the null that f does not dominate g.

    The paper draws where the curves are made to meet at the closest point. The pointwise bootstrap
    moves the null to every point in turn and keeps the largest p-value, so it does not depend on
    picking the right point. It also stands in where the paper's null is infeasible.
    """
    curves = trace(design.sample())
    minimum = curves.minimum(curves)
    if not (reps and curves.dominates):
        return Outcome(curves, minimum)
    if design.survey is not None:
        return _by_design(trace, curves, minimum, reps, seed, n_jobs)
    null = None if pointwise else _null(curves, minimum.point)
    return bootstrap(trace, curves, minimum, null, reps, seed, n_jobs)


def bootstrap(
    trace: Tracer,
    curves: Curves,
    minimum: Minimum,
    null: Floats | None,
    reps: int,
    seed: int,
    n_jobs: int | None,
) -> Outcome:
    """Draw from the masses `null`, or without them give each point the p-value of its own test."""
    sampler = _sampler(trace, curves, curves.draw.all_counts if null is None else null)
    work: Callable[[np.random.Generator, int], Tally] = partial(_count_gaps, sampler, curves)
    if null is not None:
        work = partial(_count_statistics, sampler, curves, _NEARLY * minimum.statistic)
    blocks = map_blocks(work, reps, seed=seed, block=_BLOCK, n_jobs=n_jobs)
    reaching, failed, squares = (sum(tally) for tally in zip(*blocks, strict=True))
    if null is not None:
        return Outcome(curves, minimum, reps, (reaching + failed) / reps, failed)
    errors = np.sqrt(squares / max(reps - failed, 1))
    tails = reaching / reps
    if curves.is_nearly_normal and failed < reps:
        # Counted tails are noisy, and the largest of many noisy p-values is too large.
        tails = _upper_tail(curves.evidence, errors, reps - failed)
    pvalues = np.minimum(np.max(tails, axis=0) + failed / reps, 1)
    return Outcome(curves, minimum, reps, pvalues, failed, errors[0] if failed < reps else None)


def _upper_tail(margins: Floats, errors: Floats, df: float) -> Floats:
    """A margin that no draw varies is no evidence."""
    return special.stdtr(df, -ratio(margins, errors, empty=0))


def _by_design(
    trace: Tracer, sample: Curves, minimum: Minimum, reps: int, seed: int, n_jobs: int | None
) -> Outcome:
    """A t test at each point, since replicate weights give a variance but no tail."""
    survey = sample.draw.design.survey
    assert survey is not None
    draws = design_draws(survey, partial(_margins, trace, sample), reps, seed=seed, n_jobs=n_jobs)
    failed = np.isnan(draws).any(axis=(1, 2))
    if failed.sum() > len(draws) - 2:
        return Outcome(sample, minimum, len(draws), failed=int(failed.sum()))
    errors = draws[~failed].std(axis=0, ddof=1)
    pvalues = _upper_tail(sample.evidence, errors, survey.df).max(axis=0)
    return Outcome(sample, minimum, len(draws), pvalues, int(failed.sum()), errors[0])


def _margins(trace: Tracer, sample: Curves, multipliers: Floats) -> Floats:
    draws = (Draw(sample.draw.design, each) for each in multipliers)
    undefined = np.full_like(sample.margins, np.nan)
    return np.array([trace(draw).margins if draw.holds_both else undefined for draw in draws])


def _null(curves: Curves, point: int) -> Floats | None:
    try:
        return curves.null(point)
    except SolverFailure:
        return None


def _sampler(trace: Tracer, sample: Curves, masses: Floats) -> Sampler:
    if isinstance(sample, JointDistributions) and can_lump(sample):
        return Lumps.of(sample, masses).draw
    return partial(_draw_units, trace, sample.draw.design, masses)


def _draw_units(
    trace: Tracer, design: Design, masses: Floats, rng: np.random.Generator
) -> Curves | None:
    draw = design.draw(rng, masses)
    return trace(draw) if draw.holds_both else None


def _count_statistics(
    sampler: Sampler, sample: Curves, threshold: float, rng: np.random.Generator, size: int
) -> Tally:
    reaching = solved = 0
    for curves in filter(None, map(sampler, [rng] * size)):
        minimum = curves.minimum(sample, threshold)
        if not minimum.failures:
            reaching, solved = reaching + (minimum.statistic >= threshold), solved + 1
    return reaching, size - solved, math.nan


def _count_gaps(sampler: Sampler, sample: Curves, rng: np.random.Generator, size: int) -> Tally:
    reaching, squares, solved = np.zeros(sample.margins.shape, np.int64), 0 * sample.margins, 0
    for curves in filter(None, map(sampler, [rng] * size)):
        changes = curves.margins - sample.margins
        reaching += changes >= _NEARLY * sample.evidence
        squares += changes**2
        solved += 1
    return reaching, size - solved, squares
