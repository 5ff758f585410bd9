"""`xtspells`: poverty spells in a long panel."""

from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from mobrep.commands.common.design import design_warnings
from mobrep.commands.common.estimates import failure_warnings, finite_df
from mobrep.commands.common.groups import selection_notes
from mobrep.commands.common.intervals import IntervalChoice
from mobrep.commands.common.loading import take_sample
from mobrep.commands.common.options import check_choice, command
from mobrep.commands.common.sample import describe_sample, resampling_units, stored_sample
from mobrep.commands.matrices.panel import CALENDAR_SLACK, LongPanel, check_span, is_span
from mobrep.commands.matrices.spells_result import RATE_TITLES, SpellsResult
from mobrep.data.sample import Condition
from mobrep.data.survey_codes import survey_code_warnings
from mobrep.data.survey_design import SurveyDesign
from mobrep.errors import DataError, OptionError
from mobrep.formats.api import Data
from mobrep.methods.common.arrays import Booleans, Floats, Integers, ratio
from mobrep.methods.common.resampling import Units
from mobrep.methods.matrices.spells import (
    RATES,
    Histories,
    spell_influence,
    spell_statistics,
    unseen_errors,
)

_REPS = 199


@command
def xtspells(
    data: Data,
    var: str,
    *,
    i: str,
    t: str,
    line: float | str,
    relative: Literal["median", "mean"] | None = None,
    delta: float | None = None,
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
) -> SpellsResult:
    """How units `i` enter, leave and stay in poverty over the dates `t`, by their income `var`.

    Survival is Kaplan and Meier's, of the spells that are seen to begin, as in Bane and Ellwood
    (1986). Poverty is chronic where a unit's income is below the line on average, as in Jalan and
    Ravallion (1998). Standard errors allow for the dependence of a unit's rows.

    Parameters
    ----------
    line, relative
        An income below `line`, a number or a column, is poor. With `relative`, the line is that
        multiple of each date's "median" or "mean", as in `line=0.6, relative="median"`.
    delta
        The length of a period; by default the commonest time between a unit's rows. Any other
        step, or a missing income, censors a spell.
    reps
        Bootstrap draws for a relative line (199), each of which sets the line again.

    Examples
    --------
    >>> long = pd.DataFrame({"id": [1] * 4 + [2] * 4, "t": [1, 2, 3, 4] * 2})
    >>> long["income"] = [9, 4, 9, 9, 9, 4, 4, 9]
    >>> spells = xtspells(long, "income", i="id", t="t", line=5)
    >>> spells.params[["entry", "survival_1", "survival_2"]].round(3).to_dict()
    {'entry': 0.667, 'survival_1': 0.5, 'survival_2': 0.0}
    """
    _check_line(line, relative, reps)
    check_span("delta", delta)
    reps = _REPS * (relative is not None) if reps is None else reps
    intervals = IntervalChoice.of_draws(
        ci="normal", svy=svy, level=level, reps=reps, seed=seed, n_jobs=n_jobs
    )
    sample = take_sample(
        data,
        [var, i, t, *([line] if isinstance(line, str) else [])],
        if_=if_,
        pweight=pweight,
        fweight=fweight,
        aweight=aweight,
        cluster=cluster,
        svy=svy,
    )
    panel = LongPanel.of(sample.data, i, t, sample.rows)
    sample = replace(sample, rows=panel.rows[panel.used])
    _, firsts, people = np.unique(panel.units[panel.used], return_index=True, return_inverse=True)
    dates, waves = np.unique(panel.waves[panel.used], return_inverse=True)
    continues, period = _links(panel, people, delta, i)
    weights = np.ones(len(sample)) if sample.weights is None else sample.weights
    histories = Histories(
        people,
        waves,
        continues,
        sample.values(var),
        weights / weights[firsts][people],
        sample.values(line) if isinstance(line, str) else float(line),
        relative,
    )
    # People are what is sampled; each has the weight and cluster of their first row.
    units = resampling_units(replace(sample, rows=sample.rows[firsts]))
    intervals, whole = intervals.under(units), units.row_weights(units.copies)
    lines = histories.lines(whole)
    poor = _poor(histories, lines, var)
    longest = int(histories.elapsed(poor)[continues].max())
    sums = histories.sums(lines, longest)
    values = spell_statistics(sums, whole)

    drawn = relative is not None or intervals.resampling.uses_replicates
    draws = np.empty((0, len(values)))
    if intervals.resampling.reps:
        again = partial(_draw, histories, units, longest, None if relative else sums)
        draws = intervals.resampling.draws(again, units.copies, len(sample))
    estimates = intervals.resampling.estimates(values, draws)
    if drawn:
        covariance = estimates.bootstrap_covariance()
    else:
        covariance = units.covariance(spell_influence(sums, whole))

    copies = whole if sample.weight_kind == "fweight" else np.ones(len(whole))
    events, sizes = histories.sums(lines, longest, weighted=False) @ copies
    durations, later = pd.RangeIndex(1, longest + 1, name="duration"), slice(len(RATES), None)
    risks = {"at_risk": sizes[later].astype(int), "exits": events[later].astype(int)}
    lasting = {f"survival_{k}": f"Lasting over {k} period{'s' * (k > 1)}" for k in durations}
    names = pd.Index([*RATES, *lasting])
    # Those at risk stand for all the spells that began (Peto et al. 1977).
    reached = np.append(np.ones(len(RATES) + 1), values[later])[:-1]
    counts = np.append(sizes[: len(RATES)], sizes[later][:1].repeat(longest))
    is_gap, opening = names.str.startswith("gap"), poor & ~np.append(False, continues[:-1])
    has_history = np.bincount(people)[people] > 1
    kept = sample.keep(has_history, "no other row of the unit")
    stored = {
        "N_g": int(sizes[RATES.index("never")]),
        "N_spells": int(sizes[later][:1].sum()),
        "N_left_censored": int(copies[people] @ (opening & has_history)),
        "N_unfollowed": int(copies[people] @ ((histories.elapsed(poor) == 1) & ~continues)),
        "median_duration": next(iter(durations[values[later] <= 0.5]), np.nan),
        "delta": period,
    }
    return SpellsResult(
        params=pd.Series(values, names, name="estimate"),
        cov=pd.DataFrame(covariance, names, names),
        sizes=pd.Series(counts, names).mask(is_gap),
        _worth=np.where(is_gap, np.nan, sizes / reached),
        _unseen=np.pad(unseen_errors(values[later], events[later], sizes[later]), (len(RATES), 0)),
        lines=_by_date(lines, waves, panel.dates[dates]) if relative else None,
        level=intervals.level,
        df_resid=finite_df(intervals.df(units, drawn=drawn)),
        depvar=var,
        labels=RATE_TITLES | lasting,
        nobs=kept.nobs,
        e={"cmd": "xtspells", **stored_sample(kept), **stored},
        dropped=kept.dropped,
        notes=(
            describe_sample(kept),
            f"{stored['N_g']:,} units of {i}; a period is {period:g} in {t}. Poor is {var} below "
            f"{_describe_line(line, relative)}; chronically so, if below it on average.",
            *[f"The {relative} is that of the selected rows alone, not of the whole data."]
            * bool(relative and selection_notes(if_, sample)),
            f"Survival is of {stored['N_spells']:,} new spells. It leaves out "
            f"{stored['N_left_censored']:,} whose start was not seen, and "
            f"{stored['N_unfollowed']:,} that were not followed beyond their first period.",
            _describe_errors(intervals, drawn, i),
        ),
        warnings=(
            *survey_code_warnings(sample, [var]),
            *_period_warnings(panel, dates, period, t),
            *_short_step_warnings(panel, people, period, t),
            *_undefined_warnings(names[np.isnan(values)], longest),
            *design_warnings(sample),
            *failure_warnings(estimates),
        ),
        seed=intervals.seed,
        failed_draws=estimates.failed,
        _title=f"Poverty dynamics in {var}",
        _risks=pd.DataFrame(risks, durations).assign(
            hazard=ratio(*(sums[:, later] @ whole), empty=np.nan)
        ),
    )


def _check_line(line: Any, relative: Any, reps: Any) -> None:
    is_number = isinstance(line, Real) and not isinstance(line, bool) and 0 < float(line) < np.inf
    if not (is_number or isinstance(line, str)):
        raise OptionError(f"line is a positive number or a variable's name, not {line!r}.")
    if relative is None:
        if reps:
            raise OptionError("A fixed line has standard errors by formula; leave out reps.")
        return
    check_choice("relative", relative, ("median", "mean"))
    if not is_number or line > 10:
        raise OptionError(f"A relative line is a multiple of the {relative}, such as 0.6.")


def _is_period(panel: LongPanel, spans: Floats, period: float) -> Booleans:
    if panel.dates.dtype.kind == "M":
        return np.abs(spans / period - 1) < CALENDAR_SLACK
    return is_span(spans, period)


def _links(
    panel: LongPanel, people: Integers, delta: float | None, i: str
) -> tuple[Booleans, float]:
    """Whether each row's unit is seen again one period later, and the length of a period."""
    spans, same = np.diff(panel.times[panel.waves[panel.used]]), np.diff(people) == 0
    if people[-1] < 1 or not same.any():
        raise DataError(f"Spells need several units of {i}, and some with two rows in the sample.")
    if delta is None:
        _, firsts, counts = np.unique(spans[same].round(9), return_index=True, return_counts=True)
        delta = float(spans[same][firsts[counts.argmax()]])
    linked = same & _is_period(panel, spans, delta)
    if not linked.any():
        raise DataError(f"No unit of {i} has successive rows {delta:g} apart.")
    return np.append(linked, False), delta


def _poor(histories: Histories, lines: Floats, var: str) -> Booleans:
    if not (lines > 0).all():
        raise DataError(
            f"The poverty line is zero or negative in {np.sum(lines <= 0):,} rows. Give it and "
            f"{var} in levels, and leave out dates at which most have no income."
        )
    poor = histories.incomes < lines
    if poor.all() or not poor.any():
        raise DataError(
            f"{var} is {'always' if poor.all() else 'never'} below the line. Give the line in its "
            'units, or for a share of the median add relative="median".'
        )
    return poor


def _draw(
    histories: Histories, units: Units, longest: int, sums: Floats | None, counts: Integers
) -> Floats:
    """`sums` are the sample's, if the line is fixed."""
    values = []
    for weights in units.row_weights(counts):
        # A date that a draw leaves empty has no line, and no weight either.
        lines = np.nan_to_num(histories.lines(weights), nan=1)
        own = histories.sums(lines, longest) if sums is None else sums
        values.append(spell_statistics(own, weights))
    return np.array(values)


def _by_date(lines: Floats, waves: Integers, dates: pd.Index) -> pd.Series:
    return pd.Series(lines[np.unique(waves, return_index=True)[1]], dates, name="line")


def _describe_line(line: float | str, relative: str | None) -> str:
    if isinstance(line, str):
        return line
    return f"{100 * line:.10g}% of each date's {relative}" if relative else f"{line:,.10g}"


def _describe_errors(intervals: IntervalChoice, drawn: bool, i: str) -> str:
    if not drawn:
        return f"Linearised standard errors, which allow for dependence within {i}."
    if not intervals.resampling.reps:
        return "No standard errors: with an estimated line they need bootstrap draws."
    return f"Standard errors from {intervals.source}, which keep the rows of {i} together."


def _period_warnings(panel: LongPanel, dates: Integers, period: float, t: str) -> list[str]:
    """Of dates that no step of one period joins to another."""
    times = panel.times[dates]
    steps = np.diff(times)
    broken = (steps > period) & ~_is_period(panel, steps, period)
    if not broken.any():
        return []
    return [
        f"{broken.sum()} of the {len(steps)} steps between the dates of {t} are longer than the "
        f"period of {period:g}. They count for no entry or exit, and censor every spell; delta= "
        "sets the period."
    ]


def _short_step_warnings(panel: LongPanel, people: Integers, period: float, t: str) -> list[str]:
    steps = np.diff(panel.times[panel.waves[panel.used]])[np.diff(people) == 0]
    short = np.sum((steps < period) & ~_is_period(panel, steps, period))
    if not short:
        return []
    return [
        f"{short:,} of the {len(steps):,} steps between a unit's rows are shorter than the period "
        f"of {period:g}. They count for no entry or exit, and censor every spell, so the rates may "
        f"rest on those who missed a wave. With if_, keep only values of {t} {period:g} apart."
    ]


def _undefined_warnings(undefined: pd.Index, longest: int) -> list[str]:
    warnings = [f"No one is at risk of {name}, so its rate is missing." for name in undefined]
    if not longest:
        warnings.append("No spell is seen to begin and then followed, so there is no survival.")
    return warnings
