"""`cfmob`: Cowell and Flachaire's superclass of mobility indices."""

from typing import Literal

import numpy as np
import pandas as pd

from mobrep.commands.common.classes import MOST_CLASSES
from mobrep.commands.common.design import design_warnings
from mobrep.commands.common.estimates import estimate_fields, estimate_frame, failure_warnings
from mobrep.commands.common.groups import selection_notes
from mobrep.commands.common.intervals import IntervalChoice
from mobrep.commands.common.loading import take_sample
from mobrep.commands.common.options import check_flag, command
from mobrep.commands.common.sample import describe_sample, resampling_units, stored_sample
from mobrep.commands.indices.checks import (
    coverage_warnings,
    require_defined,
    require_two_observations,
    sample_warnings,
)
from mobrep.commands.indices.options import IndexChoice, Parameters
from mobrep.commands.indices.result import SuperclassResult
from mobrep.data.sample import Condition, Sample
from mobrep.data.survey_design import SurveyDesign
from mobrep.errors import DataError, OptionError
from mobrep.formats.api import Data
from mobrep.methods.common.arrays import Floats, Integers
from mobrep.methods.common.inference import Estimates, estimate
from mobrep.methods.indices.estimator import Index
from mobrep.output.layout import Advice

_BETWEEN = "between"


@command
def cfmob(
    data: Data,
    y0: str,
    y1: str,
    *,
    alpha: Parameters | None = None,
    status: Literal["income", "rank", "given"] = "income",
    reference: Literal["own", "start", "end"] = "own",
    form: Literal["scale", "basic", "intermediate", "translation"] = "scale",
    shift: float | None = None,
    beta: Parameters | None = None,
    by: str | None = None,
    updown: bool = False,
    ci: Literal["asymptotic", "percentile", "studentized"] | None = None,
    reps: int | None = None,
    level: float = 95,
    if_: Condition = None,
    pweight: str | None = None,
    fweight: str | None = None,
    aweight: str | None = None,
    cluster: str | None = None,
    svy: SurveyDesign | None = None,
    seed: int | None = None,
    n_jobs: int | None = None,
) -> SuperclassResult:
    """Mobility from `y0` to `y1` by the indices of Cowell and Flachaire (2018).

    With status u before and v after, the index is
    [mean((u / mean u)^α (v / mean v)^(1 - α)) - 1] / (α (α - 1)).

    Parameters
    ----------
    alpha
        One number or several; 0.5 by default. Lower values stress upward moves, higher ones
        downward moves.
    status, reference
        "income"; "rank", in each period's "own" distribution or in that at the "start" or "end";
        or "given", if `y0` and `y1` hold your own measure of status.
    form, shift, beta
        "scale" ignores proportional growth, and "basic" counts it. "intermediate" adds `shift` to
        every status. "translation" ignores equal additions, and takes `beta` (0) for `alpha`.
    by, updown
        Decompose by the groups of a column, or into those who move up and down. Ranks stay
        those of the whole sample.
    ci, reps
        "asymptotic", "percentile" or "studentized", the last two from `reps` draws (999). The
        default is asymptotic, or percentile if `reps` is given.

    Examples
    --------
    >>> people = pd.DataFrame({"y0": [1, 3], "y1": [3, 1]})
    >>> cfmob(people, "y0", "y1", alpha=[0, 0.5]).params.round(4).to_dict()
    {0.0: 0.5493, 0.5: 0.5359}
    """
    choice = IndexChoice.of(
        alpha=alpha, status=status, reference=reference, form=form, shift=shift, beta=beta
    )
    intervals = IntervalChoice.of(ci=ci, reps=reps, level=level, seed=seed, n_jobs=n_jobs)
    if check_flag("updown", updown) and by is not None:
        raise OptionError("Decompose one way at a time: give by or updown, not both.")
    unlinearised = updown and status == "rank"
    if unlinearised and intervals.kind == "studentized":
        raise OptionError('Upward and downward rank mobility need ci="percentile".')
    variables = [y0, y1] if by is None else [y0, y1, by]
    sample = take_sample(
        data,
        variables,
        if_=if_,
        pweight=pweight,
        fweight=fweight,
        aweight=aweight,
        cluster=cluster,
        svy=svy,
    )
    sample = choice.within_domain(sample, y0, y1)
    units = resampling_units(sample)
    intervals = intervals.under(units)
    require_two_observations(units.size)
    start, end = sample.values(y0), sample.values(y1)
    groups, names = (None, ["upward", "downward"] * updown) if by is None else _groups(sample, by)

    index = Index(choice.status(start, end), groups, updown)
    studentize = intervals.kind == "studentized"
    estimates, covariance = estimate(index, units, intervals.resampling, studentize=studentize)
    parameters = choice.parameters
    overall = estimates.values[: len(parameters)]
    require_defined(overall, choice, start, end)

    notes = [describe_sample(sample), choice.description, intervals.description]
    if status == "rank":
        notes += selection_notes(if_, sample)
        if by is not None:
            notes.append(f"Ranks are pooled over the groups of {by}.")
            notes.append(Advice('cfmobtest compares groups on these ranks with ranks="pooled".'))
    if updown:
        notes.append("Those whose status does not change are in the upward group.")
    if unlinearised and intervals.kind == "asymptotic":
        notes.append(Advice('The two groups\' standard errors need ci="percentile".'))
    decomposition = None
    if names:
        weights = units.row_weights(units.copies[np.newaxis])
        decomposition = _decomposition(index, weights, estimates, parameters, names, intervals)
    return SuperclassResult(
        **estimate_fields(estimates, parameters, intervals, covariance),
        decomposition=decomposition,
        nobs=sample.nobs,
        e={"cmd": "cfmob", **stored_sample(sample), **choice.stored, **intervals.stored},
        depvar=y1,
        dropped=sample.dropped,
        notes=tuple(notes),
        warnings=(
            *sample_warnings(choice, sample, y0, y1),
            *coverage_warnings(choice, intervals.kind, units.size, overall),
            *design_warnings(sample),
            *intervals.warnings,
            *failure_warnings(estimates),
        ),
        _title=f"Cowell–Flachaire mobility from {y0} to {y1}",
    )


def _groups(sample: Sample, by: str) -> tuple[Integers, list[str]]:
    groups, names = sample.levels(by, ordered=False)
    if len(names) > MOST_CLASSES:
        raise DataError(f"{by} has {len(names):,} values; group them into {MOST_CLASSES} or fewer.")
    if len({*names, _BETWEEN}) <= len(names):  # a name repeats, or is that of the last row
        names = [f"{number}: {name}" for number, name in enumerate(names, start=1)]
    return groups, names


def _decomposition(
    index: Index,
    weights: Floats,
    estimates: Estimates,
    parameters: pd.Index,
    names: list[str],
    intervals: IntervalChoice,
) -> pd.DataFrame:
    """Equation (27): each group's weight times its index, and a term between the groups."""
    with np.errstate(invalid="ignore"):
        shares, group_weights, between = index.composition(weights)
    levels = ["group", parameters.name]
    rows = pd.MultiIndex.from_product([names, parameters], names=levels)
    parts = estimate_frame(estimates[len(parameters) :], rows, intervals)
    parts.insert(0, "share", shares.repeat(len(parameters)))
    parts.insert(1, "weight", group_weights.ravel())
    parts["contribution"] = (parts["weight"] * parts["estimate"]).where(parts["weight"] > 0, 0.0)
    last = pd.MultiIndex.from_product([[_BETWEEN], parameters], names=levels)
    whole = pd.concat([parts, pd.DataFrame({"contribution": between}, last)]).swaplevel()
    return whole.reindex(
        pd.MultiIndex.from_product([parameters, [*names, _BETWEEN]], names=levels[::-1])
    )
