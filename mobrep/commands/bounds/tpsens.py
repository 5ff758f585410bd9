"""`tpsens`: how the bounds depend on the misclassification rate, and where a claim breaks down."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from mobrep.commands.bounds.plots import plot_sensitivity
from mobrep.commands.bounds.result import (
    SPECIFICATION_SIZE,
    BoundsResult,
    bounds_cell,
    caveats_for_any_q,
    cell_position,
    notes_for_any_q,
)
from mobrep.commands.bounds.tpbounds import tpbounds
from mobrep.commands.bounds.tpboundsi import tpboundsi
from mobrep.commands.common.groups import pvalue_cell
from mobrep.commands.common.options import check_number, command, quietly, resolve_seed
from mobrep.commands.common.result import Result
from mobrep.data.survey_design import SurveyDesign
from mobrep.errors import OptionError
from mobrep.formats.api import as_frame
from mobrep.output.layout import Cell
from mobrep.output.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DEFAULT_RATES = tuple(step / 50 for step in range(11))
_MOST_RATES = 1000
_STORED_BY_RATE = ("q", "too_narrow", "p_spec")


@dataclass(kw_only=True, repr=False, eq=False)
class Sensitivity(Result):
    """A breakdown point is NaN if the claim fails from the start, and 1 if it never fails."""

    results: dict[float, BoundsResult]  # by Q
    cell: tuple[Any, Any]
    claim: float | None
    breakdown: float | None  # the largest Q at which the bound upholds the claim
    ci_breakdown: float | None  # the same for the end of the interval
    least_q: float  # that the data allow under the restrictions; NaN if they allow none

    def tidy(self) -> pd.DataFrame:
        """Every cell at every Q."""
        frames = {q: result.tidy() for q, result in self.results.items()}
        return pd.concat(frames, names=["q"]).reset_index(level="q").reset_index(drop=True)

    def plot(self, ax: Axes | None = None) -> Axes:
        """The chosen cell's bounds and interval against Q, with the claim if there is one."""
        return plot_sensitivity(self._rows(), self.e["level"], self.claim, self.breakdown, ax)

    def _rows(self) -> pd.DataFrame:
        rows = self.tidy()
        return rows[(rows["origin"] == self.cell[0]) & (rows["destination"] == self.cell[1])]

    def _layout(self) -> Table:
        header = ["Q", "Bounds", *[f"{self.e['level']:g}% interval"] * bool(self.e["reps"])]
        is_tested = _is_tested(next(iter(self.results.values())))
        body = []
        for row in self._rows().itertuples():
            bounds = bounds_cell(row.lower, row.upper, row.crossed or self.results[row.q].empty)
            interval = Cell.interval(row.ci_lower, row.ci_upper, brackets="()")
            test = [pvalue_cell(self.results[row.q].e["p_spec"])] if is_tested else []
            body.append([Cell(f"{row.q:g}"), bounds, interval][: len(header)] + test)
        header += ["Restrictions, p"] * is_tested
        origin, destination = self.cell
        return Table(
            [header], body, f"Sensitivity of {origin} → {destination} to misclassification"
        )


@command
def tpsens(
    data: Any,
    y0: str | None = None,
    y1: str | None = None,
    *,
    q: Sequence[float] = _DEFAULT_RATES,
    cell: Sequence[Any] | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    svy: SurveyDesign | None = None,
    seed: int | None = None,
    **options: Any,
) -> Sensitivity:
    """`tpbounds` at each rate in `q`, on the same draws; without `y0` and `y1`, `tpboundsi`.

    `cell` is the (origin, destination) to print and plot; the default is staying in the lowest
    class. `at_least` or `at_most` is a claim about it, whose breakdown point is then found.
    Where the bounds cross or no matrix fits, only those without the restrictions may uphold it.
    `least_q` is the least rate that passes the test of the restrictions or, without one, at which
    neither happens.

    The bounds are those of Millimet, Li and Roychowdhury (2017), and the other `options` those of
    `tpbounds`.

    Examples
    --------
    >>> import mobrep
    >>> curve = mobrep.tpsens([[416, 512], [424, 6482]], q=[0, 0.01], at_least=0.4, reps=0)
    >>> len(curve.tidy())
    8
    """
    rates = _rates(q)
    if (y0 is None) != (y1 is None):
        raise OptionError("Give both y0 and y1 with microdata, or neither with a matrix.")
    if at_least is not None and at_most is not None:
        raise OptionError("Give one claim, at_least or at_most.")
    claim = at_most if at_least is None else at_least
    if claim is not None:
        claim = check_number("The claim", claim, 0, 1, "probability")
    if "by" in options:
        raise OptionError("tpsens does not take by; choose one group with if_, or use tpbounds.")
    if svy is not None:
        options["svy"] = svy
    options["seed"] = resolve_seed(seed)
    source = data if y0 is None else as_frame(data)

    @cache
    def fit(rate: float) -> BoundsResult:
        if y0 is None or y1 is None:
            return quietly(tpboundsi)(source, q=rate, **options)
        return cast(BoundsResult, quietly(tpbounds)(source, y0, y1, q=rate, **options))

    results = {rate: fit(rate) for rate in rates}
    last = results[rates[-1]]
    position = (0, 0) if cell is None else cell_position(last, cell)
    breakdowns: dict[str, float] = {}
    least_q = _least_rate(fit, rates) if last.restrictions else 0.0
    floor = least_q if _is_tested(last) else 0.0
    notes = [*_describe_least(last, least_q), *notes_for_any_q(last)]
    if claim is not None:
        end, sign = ("upper", -1) if at_least is None else ("lower", 1)
        for name in [end, f"ci_{end}"][: 1 + bool(last.e["reps"])]:
            point = _Claim(name, position, sign, claim).breakdown(fit, rates)
            breakdowns[name] = point if point >= floor else np.nan
        wording = f"at {'most' if at_least is None else 'least'} {claim:g}"
        notes.insert(0, _verdict(wording, breakdowns, floor))
    if any(result.empty for result in results.values()):
        notes.append(
            "† The estimated bounds cross, or in this sample no true matrix obeys all the "
            "assumptions; no claim rests on them."
        )
    elif any(result.crossed.iat[position] for result in results.values()):
        notes.append("† The estimated bounds cross; no claim rests on them.")
    breakdown, ci_breakdown = [*breakdowns.values(), None, None][:2]
    return Sensitivity(
        results=results,
        cell=(last.observed.index[position[0]], last.observed.columns[position[1]]),
        claim=claim,
        breakdown=breakdown,
        ci_breakdown=ci_breakdown,
        least_q=least_q,
        nobs=last.nobs,
        e={
            **{name: value for name, value in last.e.items() if name not in _STORED_BY_RATE},
            "cmd": "tpsens",
            "least_q": least_q,
            **dict(zip(("breakdown", "ci_breakdown"), breakdowns.values(), strict=False)),
        },
        dropped=last.dropped,
        notes=tuple(notes),
        caveats=(*_narrowness(results, breakdown, fit), *caveats_for_any_q(last)),
        warnings=_warnings(results),
        seed=last.seed,
        failed_draws=last.failed_draws,
    )


def _rates(q: Any) -> list[float]:
    if not pd.api.types.is_list_like(q) or not 0 < len(q) <= _MOST_RATES:
        raise OptionError(
            f"q must be a list of 1 to {_MOST_RATES:,} rates, such as [0, 0.05, 0.1]."
        )
    return sorted({check_number("q", rate, 0, 1, "share") for rate in q})


@dataclass(frozen=True)
class _Claim:
    end: str  # the result's matrix that must uphold it
    position: tuple[int, int]
    sign: int
    value: float

    def margin(self, result: BoundsResult) -> float:
        return float(self.sign * (getattr(result, self.end).iat[self.position] - self.value))

    def breakdown(self, fit: Callable[[float], BoundsResult], rates: list[float]) -> float:
        """Restrictions carry a claim past its plain breakdown only if the bounds there agree."""
        restricted = _breakdown(lambda rate: self.margin(fit(rate)), rates)
        names = fit(rates[0]).restrictions
        if not names or np.isnan(restricted):
            return restricted
        plain = _breakdown(lambda rate: self.margin(fit(rate).without(*names)), rates)
        if np.isnan(plain) or restricted <= plain:
            return float(np.minimum(restricted, plain))
        there = fit(plain)
        return plain if there.empty or there.crossed.iat[self.position] else restricted


def _is_tested(result: BoundsResult) -> bool:
    return not np.isnan(result.e["p_spec"])


def _least_rate(fit: Callable[[float], BoundsResult], rates: list[float]) -> float:
    """The Q from which on the data allow the restrictions, by bisection from the grid."""

    def allows(rate: float) -> bool:
        result = fit(rate)
        if _is_tested(result):
            return bool(result.e["p_spec"] >= SPECIFICATION_SIZE)
        return not (result.empty or result.crossed.any(axis=None))

    grid = sorted({0.0, *rates, 1.0})
    high = next(filter(allows, grid), np.nan)
    if not high > 0:
        return high
    low, tolerance = grid[grid.index(high) - 1], 1e-6 if fit(high).seed is None else 5e-5
    while high - low > tolerance:
        middle = (low + high) / 2
        low, high = (low, middle) if allows(middle) else (middle, high)
    return high


def _describe_least(result: BoundsResult, least_q: float) -> list[str]:
    if not result.restrictions:
        return []
    rate = "none" if np.isnan(least_q) else f"{least_q:.4f}"
    if _is_tested(result):
        return [f"Least Q that the data allow, by the {SPECIFICATION_SIZE:.0%} test: {rate}."]
    return [f"Least Q at which the bounds are consistent in this sample, noise aside: {rate}."]


def _breakdown(margin: Callable[..., float], rates: list[float]) -> float:
    """The Q at which `margin` first turns negative, bracketed by the grid and then solved for."""
    from scipy.optimize import brentq

    def holds_by(rate: float) -> float:
        return margin(rate) + 1e-12

    holding = None
    for rate in sorted({0.0, *rates, 1.0}):
        if holds_by(rate) < 0:
            return np.nan if holding is None else float(brentq(holds_by, holding, rate, xtol=1e-10))
        holding = rate
    return 1.0


def _verdict(claim: str, breakdowns: dict[str, float], least_q: float) -> str:
    def reach(rate: float) -> str:
        if np.isnan(rate):
            return "fails even at Q = 0" if least_q == 0 else "is not upheld at the least Q allowed"
        return "holds at every Q" if rate == 1 else f"holds up to Q = {rate:.4f}"

    by = zip(("bounds", "interval"), breakdowns.values(), strict=False)
    parts = "; ".join(f"by the {source} it {reach(rate)}" for source, rate in by)
    return f"Claim: the probability is {claim}. {parts[0].upper()}{parts[1:]}."


def _narrowness(
    results: dict[float, BoundsResult],
    breakdown: float | None,
    fit: Callable[[float], BoundsResult],
) -> list[str]:
    considered = [*results.values(), *([fit(breakdown)] if breakdown and breakdown > 0 else [])]
    if not any(result.e["too_narrow"] for result in considered):
        return []
    return [
        "At some of these rates the paper's bounds leave out matrices that the assumptions allow; "
        'method="sharp" gives the exact set.'
    ]


def _warnings(results: dict[float, BoundsResult]) -> tuple[str, ...]:
    rates_of: dict[str, list[str]] = {}
    for rate, result in results.items():
        for text in result.warnings:
            rates_of.setdefault(text, []).append(f"{rate:g}")
    return tuple(
        text if len(rates) == len(results) else f"At Q = {', '.join(rates)}: {text}"
        for text, rates in rates_of.items()
    )
