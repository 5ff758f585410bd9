"""Runs one dominance test and says how far it can be trusted."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from mobrep.commands.common.classes import Classes, class_warnings, matrix_frame, numbered
from mobrep.commands.common.design import design_warnings
from mobrep.commands.common.sample import describe_sample, stored_sample
from mobrep.commands.dominance.options import Criterion, Inference
from mobrep.commands.dominance.result import DominanceResult
from mobrep.commands.dominance.setup import Setup, set_up, set_up_heaped_alike
from mobrep.data.sample import Sample
from mobrep.data.survey_codes import survey_code_warnings
from mobrep.methods.common.arrays import ratio
from mobrep.methods.dominance.curves import Curves
from mobrep.methods.dominance.inference import Outcome, run_test
from mobrep.methods.dominance.surfaces import Surfaces
from mobrep.output.layout import Advice

PARTIAL_SEARCH = (
    "Points many standard errors from the null were not all solved, so a large statistic may be "
    "somewhat overstated."
)

_HEAPS = (
    "Heaped incomes can pass for mobility, so the p-value also requires dominance once each "
    "sample is heaped as the other is."
)
_HEAPED_APART = (
    "The samples are heaped differently, and rounding can pass for mobility. Each p-value is the "
    'larger of those as they stand and once they are heaped alike; ties="stata" gives the first.'
)
_SMALL_F = (
    "The second-order test of exchange can reject too often when the first sample is much the "
    "smaller: up to 8% at the 5% level, with a tenth of the other's size."
)
_LOPSIDED = 3  # times the size of the smaller sample
_THIN_CELL = 5  # expected people, the usual floor for a contingency table
_FEW_UNITS = 30
_CLEARLY = 3  # standard errors
_BAND_POINTS = 40
_NULLS = {
    "paper": "under the null at the closest point",
    "pointwise": "centred on the null at each point in turn; the largest p-value is shown",
}


def analyse(
    samples: dict[str, Sample], y0: str, y1: str, criterion: Criterion, inference: Inference
) -> DominanceResult:
    """Test whether the first of the two named samples dominates the second."""
    setup = set_up(samples, y0, y1, criterion)
    outcome = _run(setup, inference)
    curves, minimum = outcome.curves, outcome.minimum
    outcomes = [outcome]
    if criterion.is_absolute and criterion.split and curves.dominates:
        alike = set_up_heaped_alike(samples, y0, y1, criterion)
        outcomes += [_run(each, inference) for each in alike]
    pvalue = float(np.max([each.bootstrap_pvalue for each in outcomes]))
    asymptotic = float(np.max([each.asymptotic_pvalue for each in outcomes]))
    (name_f, f), (name_g, g) = samples.items()
    stored = {
        "cmd": "mobdom",
        **stored_sample(f),
        "N": f.nobs + g.nobs,
        "N_f": f.nobs,
        "N_g": g.nobs,
        **stored_options(criterion, inference, outcome.draws),
        "LR": minimum.statistic,
        "p": pvalue,
        "p_asymptotic": asymptotic,
    }
    if not criterion.is_absolute:
        stored["ties"] = "split" if criterion.split else "stata"
    if f.cluster_name is not None:
        stored["N_clust"] = len(setup.design.copies)
    heights = {"f": curves.f, "g": curves.g, "difference": curves.gaps}
    if outcome.is_pointwise:
        stored["method"] = "pointwise"
        heights["pvalue"] = np.asarray(outcome.pvalues)
    band = _band(setup.points, outcome, inference.level, criterion.is_absolute)
    return DominanceResult(
        stat=minimum.statistic,
        pvalue=pvalue,
        pvalue_asymptotic=asymptotic,
        sample_dominance=curves.dominates,
        band=band,
        point={name: axis[minimum.point].item() for name, axis in setup.points.items()},
        curves=pd.DataFrame(setup.points | heights),
        matrix_f=_matrix(curves, 0),
        matrix_g=_matrix(curves, 1),
        names=(name_f, name_g),
        nobs=stored["N"],
        e=stored,
        dropped=dict(Counter(f.dropped) + Counter(g.dropped)),
        notes=(
            *(f"{name}: {describe_sample(sample)}" for name, sample in samples.items()),
            *method_notes(criterion, replace(inference, method=stored["method"]), outcome.draws, f),
            *[_HEAPS] * (outcome.is_pointwise and _is_heaped(curves)),
            *[PARTIAL_SEARCH] * minimum.is_partial,
        ),
        warnings=(
            *_sample_warnings(samples, y0, y1, curves),
            *[_HEAPED_APART] * (len(outcomes) > 1),
            *(_stayer_warnings(samples, y0, y1, curves) if criterion.is_absolute else ()),
            *_test_warnings(outcome, criterion, inference.method),
            *[_SMALL_F] * _is_lopsided_exchange(curves, criterion),
        ),
        seed=inference.seed if inference.reps else None,
        failed_draws=outcome.failed,
        _criterion=criterion,
    )


def _is_heaped(curves: Curves) -> bool:
    return isinstance(curves, Surfaces) and curves.grid.is_heaped


def _is_lopsided_exchange(curves: Curves, criterion: Criterion) -> bool:
    if (criterion.kind, criterion.order) != ("exchange", 2) or not curves.dominates:
        return False
    size_f, size_g = curves.draw.effective_sizes()
    return bool(_LOPSIDED * size_f < size_g)


def _run(setup: Setup, inference: Inference) -> Outcome:
    return run_test(
        setup.trace,
        setup.design,
        pointwise=inference.method == "pointwise",
        reps=inference.reps,
        seed=inference.seed,
        n_jobs=inference.n_jobs,
    )


def _band(
    points: dict[str, np.ndarray], outcome: Outcome, level: float, is_absolute: bool
) -> pd.DataFrame:
    """Pointwise intervals for the difference, at the decisive point and others evenly spread."""
    curves, survey = outcome.curves, outcome.curves.draw.design.survey
    chosen = np.arange(len(curves.gaps))
    if is_absolute:
        spread = np.linspace(0, chosen[-1], _BAND_POINTS).astype(int)
        chosen = np.unique([*spread, outcome.minimum.point])
        errors = np.array([curves.std_error(point) for point in chosen.tolist()])
    else:  # no formula allows for the estimated classes
        errors = np.full(len(chosen), np.nan) if outcome.std_errors is None else outcome.std_errors
    reach = errors * special.stdtrit(survey.df if survey else np.inf, 0.5 + level / 200)
    gaps = curves.gaps[chosen]
    columns = {
        "estimate": gaps,
        "std_error": errors,
        "ci_lower": gaps - reach,
        "ci_upper": gaps + reach,
    }
    return pd.DataFrame({name: axis[chosen] for name, axis in points.items()} | columns, chosen)


def stored_options(criterion: Criterion, inference: Inference, draws: int) -> dict[str, Any]:
    stored = {"kind": criterion.kind, "order": criterion.order, "method": inference.method}
    return stored | {"range": criterion.scope, "reps": draws, "level": inference.level}


def method_notes(
    criterion: Criterion, inference: Inference, draws: int, sample: Sample
) -> Iterator[str]:
    if criterion.kind == "exchange":
        yield "Classes: each sample's own quantile groups in each period."
    if criterion.kind == "growth":
        yield "Classes: each sample's first-period quantiles cut both its periods."
    if criterion.split and not criterion.is_absolute:
        yield "People at a cut are shared between its two classes."
    if criterion.curve == "mitra-ok":
        yield "If the distances have a long upper tail this test rejects too often."
        yield Advice("Capping the distances cures that.")
    reaches_top = criterion.classes in (criterion.origins[1], criterion.destinations[1])
    if criterion.order == 2 and not criterion.is_absolute and reaches_top:
        yield "The top class ends at the sample maximum, so its cells are noisy."
        if draws and inference.method == "pointwise":
            yield "The p-value also requires dominance once a quarter of that class is capped."
    if sample.survey is not None:
        source = (
            "replicates"
            if sample.survey.design.vce != "linearized"
            else f"{draws:,} draws within strata (seed {inference.seed})"
        )
        yield f"The p-value is the largest of the points' t tests, with variances from {source}."
        return
    if draws:
        yield f"Bootstrap: {draws:,} draws, seed {inference.seed}, {_NULLS[inference.method]}."
    if not criterion.is_absolute:
        error = "too large" if criterion.kind == "exchange" else "too large or too small"
        yield f"The asymptotic p-value takes the quantiles as known, and can be much {error}."


def _matrix(curves: Curves, side: int) -> pd.DataFrame | None:
    if not isinstance(curves, Surfaces):
        return None
    joint = curves.table(side)
    matrix = ratio(joint, joint.sum(axis=1, keepdims=True), empty=np.nan)
    return matrix_frame(matrix, numbered(len(joint)))


def _sample_warnings(samples: dict[str, Sample], y0: str, y1: str, curves: Curves) -> Iterator[str]:
    sizes = curves.draw.effective_sizes()
    for side, (name, sample) in enumerate(samples.items()):
        texts = [*survey_code_warnings(sample, [y0, y1]), *design_warnings(sample)]
        if sizes[side] < _FEW_UNITS:
            texts.append(f"Its effective size is {sizes[side]:.0f}, too small to trust a p-value.")
        if isinstance(curves, Surfaces):
            texts += _class_warnings(curves, side, sample.nobs)
        yield from (f"{name}: {text}" for text in texts)


def _stayer_warnings(samples: dict[str, Sample], y0: str, y1: str, curves: Curves) -> Iterator[str]:
    """Rounding that a later division has blurred leaves only this trace, which may also be real."""
    if not curves.dominates:
        return
    f, g = (
        np.average(each.values(y0) == each.values(y1), weights=each.weights)
        for each in samples.values()
    )
    variance = np.sum(np.divide([f * (1 - f), g * (1 - g)], curves.draw.effective_sizes()))
    if abs(f - g) > _CLEARLY * np.sqrt(variance):
        name_f, name_g = samples
        yield (
            f"Income is exactly unchanged for {f:.1%} of {name_f} and {g:.1%} of {name_g}. If "
            "rounding or repeated answers cause that gap, it passes for mobility: round both "
            "samples alike, before any deflating or scaling."
        )


def _class_warnings(curves: Surfaces, side: int, rows: int) -> list[str]:
    grid, joint = curves.grid, curves.table(side)
    # Growth leaves the destinations unequal on purpose, so only its origins are judged.
    judged = np.outer(joint.sum(axis=1), np.ones(len(joint)))
    warnings = class_warnings(
        judged if grid.processes[side].growth else joint, numbered(len(joint)), True, rows
    )
    process, weights = grid.processes[side], curves.draw.weights[side]
    # The warning's own search for the heap is slow among many distinct incomes.
    if max(axis.largest_share(weights) for axis in process.axes) > 1 / len(joint):
        classes = Classes(numbered(len(joint)), "", True, process.start, process.end, grid.split)
        warnings += classes.heap_warnings(weights)
    corner = rows * joint[: grid.origins[0] + 1, : grid.destinations[0] + 1].sum()
    if round(corner) < _THIN_CELL:
        warnings.append(
            f"The lowest cell under test holds about {corner:.0f} observations. Use fewer "
            "classes, or start origins and destinations higher."
        )
    return warnings


def _test_warnings(outcome: Outcome, criterion: Criterion, method: str) -> Iterator[str]:
    gaps = outcome.curves.gaps
    if gaps.min() == 0:
        options = "prange" if criterion.is_absolute else "origins and destinations"
        yield (
            f"The samples coincide at {np.count_nonzero(gaps == 0):,} of the {len(gaps):,} points "
            "under test, as they do where incomes tie or do not move, so dominance cannot be "
            f"strict. If they differ elsewhere, restrict the test with {options}."
        )
    if outcome.minimum.failures:
        yield (
            f"The solver failed at {outcome.minimum.failures:,} of the points under test. A lower "
            "bound stood in for each, so the statistic may be too small."
        )
    if outcome.is_pointwise and method == "paper":
        yield (
            "No reweighting of these samples was found that meets the null at the closest point, "
            "so the bootstrap is the pointwise one."
        )
    if outcome.draws and not (outcome.is_pointwise or criterion.is_absolute):
        yield (
            "With estimated classes the paper's bootstrap can reject too often. The cure is "
            'method="pointwise".'
        )
    if outcome.failed and outcome.curves.draw.design.survey is None:
        yield "Draws that failed count as reaching the statistic, so the p-value may be too large."
