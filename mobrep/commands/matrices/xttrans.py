"""`xttrans`: transitions between the rows of a long panel."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from mobrep.commands.common.classes import ClassRule, Cutpoints, Ties
from mobrep.commands.common.groups import Groups, Ranks, group_columns, selection_notes
from mobrep.commands.common.intervals import IntervalChoice
from mobrep.commands.common.loading import take_sample
from mobrep.commands.common.options import check_flag, command
from mobrep.commands.common.sample import resampling_units
from mobrep.commands.matrices.analysis import DEFAULT_REPS, Analysis, Tabulation
from mobrep.commands.matrices.assembly import describe_errors, transition_result
from mobrep.commands.matrices.panel import LongPanel, Pairs, check_span, is_span
from mobrep.commands.matrices.result import PanelTransitionResult
from mobrep.data.columns import column
from mobrep.data.sample import Condition, Sample
from mobrep.data.survey_codes import survey_code_warnings
from mobrep.data.survey_design import SurveyDesign
from mobrep.errors import DataError, OptionError
from mobrep.formats.api import Data
from mobrep.methods.common.arrays import Floats


@command
def xttrans(
    data: Data,
    var: str,
    *,
    i: str,
    t: str,
    gap: float | None = None,
    delta: float | None = None,
    nquantiles: int | None = None,
    ties: Ties = "stata",
    cutpoints: Cutpoints | None = None,
    by: str | None = None,
    ranks: Ranks = "pooled",
    freq: bool = False,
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
) -> PanelTransitionResult:
    """Transitions in `var`, from each row of a unit `i` to a later row in `t`.

    As in Stata, a row is paired with the next whatever the time between them, and the values are
    the classes. A pair needs both its rows, and takes its weight, cluster and group from the
    first. The result is that of `transmat`.

    Parameters
    ----------
    gap
        Take every pair of rows this far apart (in days, if `t` holds dates), whatever lies
        between. The result then has a `trend` by starting date.
    delta
        Of the pairs of successive rows, keep only those this far apart.
    nquantiles, ties, cutpoints, by, ranks
        As in `transmat`. Quantiles are taken among the pairs of one starting date, and a column of
        cut points is read at each row's own date.
    freq
        Print the counts too.
    reps
        Bootstrap draws, for the indices and for quantile classes: 499 with `nquantiles` or `by`,
        and otherwise none.

    Examples
    --------
    >>> panel = pd.DataFrame({"id": [1, 1, 1, 2, 2], "t": [1, 2, 3, 1, 2], "job": [0, 1, 1, 0, 0]})
    >>> xttrans(panel, "job", i="id", t="t").counts.values
    array([[1, 1],
           [0, 1]])
    """
    discrete, ranked = nquantiles is None and cutpoints is None, nquantiles is not None
    rule = ClassRule.of(nquantiles, cutpoints, discrete, ties)
    if reps is None:
        reps = DEFAULT_REPS if ranked or by is not None else 0
    intervals = IntervalChoice.of_draws(
        ci=None, svy=svy, level=level, reps=reps, seed=seed, n_jobs=n_jobs
    )
    check_span("gap", gap)
    check_span("delta", delta)
    if gap is not None and delta is not None:
        raise OptionError("gap takes all pairs that far apart, and delta some of them; give one.")
    rows = take_sample(
        data,
        [var, i, t, *rule.columns, *group_columns(by, ranks, ranked=ranked)],
        if_=if_,
        pweight=pweight,
        fweight=fweight,
        aweight=aweight,
        cluster=cluster,
        svy=svy,
    )
    observed = _observed(rows.data, [var, i, t, *rule.columns], if_, svy)
    panel = LongPanel.of(rows.data, i, t, observed.rows)
    pairs = panel.successive() if gap is None else panel.require_apart(gap, i, t)
    if not len(pairs):
        raise DataError(f"No unit of {i} has two successive rows in the sample.")
    sample = _with_later_values(rows, [var, *rule.columns], pairs)
    warnings = [] if discrete else survey_code_warnings(observed, [var])
    if gap is not None:
        warnings += panel.near_miss_warnings(pairs, gap, t)
    wanted = np.isin(pairs.first, rows.rows, kind="table")
    sample = replace(sample, dropped=observed.dropped)
    sample, pairs = sample.keep(wanted, "no weight, cluster or group at the start"), pairs[wanted]
    if delta is not None:
        wanted = is_span(pairs.spans, delta)
        possible = np.isin(panel.apart(delta).first, rows.rows, kind="table")
        warnings += _delta_warnings(int(wanted.sum()), int(possible.sum()), delta)
        sample, pairs = sample.keep(wanted, f"a next row not {delta:g} later"), pairs[wanted]
    elif gap is None and ranked:
        wanted = _at_next_date(pairs)
        sample, pairs = sample.keep(wanted, "a next row that skips a date"), pairs[wanted]
    dated = ranked or gap is not None
    if dated and cluster is None and svy is None and fweight is None:
        sample = _clustered_by_unit(sample, i)

    if rule.cuts is not None:
        later = [f"F.{cut}" if isinstance(cut, str) else cut for cut in rule.cuts[1]]
        rule = replace(rule, cuts=(rule.cuts[0], later))
    classes, units = rule.apply(sample, var, f"F.{var}"), resampling_units(sample)
    starts, dates = np.unique(pairs.starts, return_inverse=True)
    groups = Groups.of(sample, by, ranks)
    tabulation = Tabulation(sample, classes, units, groups, dates if dated else None)
    analysis = Analysis(tabulation, intervals.under(units))

    which = "successive rows" if gap is None else f"rows {gap:g} apart in {t}"
    notes = [f"N counts pairs of {which} within {i}."]
    if ranked:
        notes += ["Quantiles are taken among the pairs of one starting date."]
        notes += selection_notes(if_, rows)
    notes.append(describe_errors(analysis))
    if sample.cluster_name is None and (svy is None or not (svy.psu or svy.replicates)):
        notes.append(f"They treat the pairs as independent, without clusters in {i}.")
        if gap is not None and len(starts) > 1 and sample.series(i).nunique() > 1:
            remedy = "Give each copy its own rows and id" if svy is None else f"Declare psu={i!r}"
            warnings.append(
                f"A unit's pairs are seldom independent, so the standard errors may be much too "
                f"small. {remedy}."
            )
    return transition_result(
        partial(PanelTransitionResult, _freq=check_flag("freq", freq)),
        analysis,
        stored={"cmd": "xttrans", "panelvar": i, "timevar": t, **({"gap": gap} if gap else {})},
        title=f"Transitions in {var}, in percent",
        notes=notes,
        warnings=[*warnings, *_span_warnings(pairs.spans, t)],
        starts=panel.dates[starts] if dated else None,
    )


def _observed(
    frame: pd.DataFrame, names: Sequence[str], if_: Condition, svy: SurveyDesign | None
) -> Sample:
    """The rows at which a pair can end. They need no weight, cluster or group of their own."""
    selected = take_sample(frame, [], if_=if_)
    if svy is not None and svy.subpop is not None:
        inside = take_sample(frame, [], if_=svy.subpop).rows
        selected = replace(selected, rows=np.intersect1d(selected.rows, inside))
    return selected.complete(names)


def _with_later_values(sample: Sample, names: Sequence[str], pairs: Pairs) -> Sample:
    """The pairs' first rows, with each variable's value in the second under the name F.name."""
    partners = np.arange(len(sample.data))
    partners[pairs.first] = pairs.second
    frame = sample.data.copy(deep=False)
    for name in names:
        frame[f"F.{name}"] = column(sample.data, name).array[partners]
    return replace(sample, data=frame, rows=pairs.first)


def _at_next_date(pairs: Pairs) -> np.ndarray:
    """Of the pairs that start together, those that end first; only they can be ranked together."""
    return pairs.ends == pd.Series(pairs.ends).groupby(pairs.starts).transform("min").to_numpy()


def _clustered_by_unit(sample: Sample, i: str) -> Sample:
    """Pairs that overlap in time, or share a rank, are not independent even in a Markov chain."""
    units = sample.series(i).nunique()
    return replace(sample, cluster_name=i) if units > 1 else sample


def _delta_warnings(kept: int, possible: int, delta: float) -> list[str]:
    if kept == possible:
        return []
    if not kept:
        raise DataError(
            f"No successive rows are {delta:g} apart. gap={delta:g} takes the {possible:,} pairs "
            "that have other rows between them."
        )
    return [
        f"delta={delta:g} keeps only the {kept:,} pairs with no row between them, of {possible:,} "
        f"that far apart. Those who miss waves are seldom typical; gap={delta:g} takes all."
    ]


def _span_warnings(spans: Floats, t: str) -> list[str]:
    longer = int(np.sum(~is_span(spans, spans.min())))
    if not longer:
        return []
    return [
        f"The pairs span from {spans.min():g} to {spans.max():g} in {t}: {longer:,} of "
        f"{len(spans):,} are longer than the shortest. gap= takes all those of one length."
    ]
