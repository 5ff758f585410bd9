"""Table 8: rank and income mobility in China, overall and by direction."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import product
from typing import Any

import pandas as pd

import mobrep
from mobrep import Cell, Panel, Rule

from ..study import Entry, Exhibit, Printed, Study, one_of_each_kind
from .decades import DECADES, Decade, draw_stand_in
from .tolerances import PAPER_DRAWS, STANDARD_ERRORS, interval_end_error

_ALPHAS = (0, 0.5, 1)
_ENDS = ("ci_lower", "ci_upper")
_PARTS = ("overall", "downward", "upward")
# The paper does not say which bootstrap it used here; these are what its section 6 advises.
_INTERVALS: dict[str, Any] = {"rank": "percentile", "income": "studentized"}

_METHOD = (
    f"95% intervals from {PAPER_DRAWS} bootstrap draws: percentile for ranks, studentized for "
    "incomes. Downward and Upward are each group’s own index, with ranks taken in the whole sample."
)


def household_table(study: Study) -> Exhibit:
    data, basis = study.run.data, study.run.basis
    if data is None:
        data = draw_stand_in(study.seed_for("stand-in"))
    fits = {column: _fit(study, data, *column) for column in product(_INTERVALS, DECADES)}
    body: list[list[Cell | str] | Panel | Rule] = []
    entries: list[Entry] = []
    for alpha in _ALPHAS:
        body.append(Panel(f"α = {alpha:g}"))
        for part in _PARTS:
            rows = {column: _estimates(fit, alpha, part) for column, fit in fits.items()}
            points = {column: Cell.number(row["estimate"], 4) for column, row in rows.items()}
            intervals = {
                column: Cell.interval(row["ci_lower"], row["ci_upper"], 4)
                if fits[column]
                else Cell("")
                for column, row in rows.items()
            }
            body += [[part.capitalize(), *points.values()], ["", *intervals.values()]]
            for column, row in rows.items():
                status, decade = column
                cell = f"{status}/{decade.key}/alpha={alpha:g}/{part}"
                lacks = "" if fits[column] else f"households of {decade.title}"
                entry = partial(Entry, basis=basis, lacks=lacks)
                entries.append(entry(f"{cell}/estimate", row["estimate"], shown=points[column]))
                allowance = _allowance(study.published["8"], cell)
                entries += [
                    entry(f"{cell}/{end}", row[end], allowance=allowance, shown=intervals[column])
                    for end in _ENDS
                ]
    body += [Rule(), ["N", *(Cell.count(fit.nobs if fit else 0) for fit in fits.values())]]
    header: list[list[Cell | str]] = [
        ["", *(Cell(f"{status.capitalize()} Mobility", len(DECADES)) for status in _INTERVALS)],
        ["", *(decade.title for _, decade in fits)],
    ]
    caption = basis.caption("Mobility in China: Rank and Income Mobility")
    computed = {column: fit for column, fit in fits.items() if fit}
    source = basis.source("synthetic log-normal households", study.survey)
    table = mobrep.Table(header, body, caption, [source, _METHOD, *_losses(computed)])
    return Exhibit(table, entries, warnings=one_of_each_kind(computed.values()))


def _fit(study: Study, data: pd.DataFrame, status: Any, decade: Decade) -> Any:
    """None if the data have no household in the decade."""
    chosen = data["start"] == decade.start
    if not chosen.any():
        return None
    return mobrep.cfmob(
        data,
        "income0",
        "income1",
        if_=chosen,
        alpha=_ALPHAS,
        status=status,
        updown=True,
        ci=_INTERVALS[status],
        reps=PAPER_DRAWS,
        seed=study.seed_for("8", decade.key),
        n_jobs=study.run.n_jobs,
    )


def _estimates(fit: Any, alpha: float, part: str) -> pd.Series:
    if fit is None:
        return pd.Series(float("nan"), ["estimate", *_ENDS])
    return fit.tidy().loc[alpha] if part == "overall" else fit.decomposition.loc[alpha, part]


def _allowance(published: Mapping[str, Printed], cell: str) -> float:
    """For either end, from the printed interval, so that noisy data earn no more."""
    lower, upper = (published[f"{cell}/{end}"].value for end in _ENDS)
    return STANDARD_ERRORS * interval_end_error((upper - lower) / (2 * 1.96), PAPER_DRAWS)


def _losses(fits: dict[tuple[str, Decade], Any]) -> Iterator[str]:
    for (status, decade), fit in fits.items():
        if fit.dropped:
            lost = ", ".join(f"{count:,} with {reason}" for reason, count in fit.dropped.items())
            yield f"Rows dropped from {status} mobility in {decade.title}: {lost}."
        if fit.failed_draws:
            yield f"Failed draws for {status} mobility in {decade.title}: {fit.failed_draws:,}."
