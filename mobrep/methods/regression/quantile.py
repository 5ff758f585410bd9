"""Quantile regression as a linear programme, with the variances of Stata's `qreg`."""

from typing import Any

import numpy as np
from scipy import special

from mobrep.errors import EstimationError
from mobrep.methods.common.arrays import Floats, ratio
from mobrep.methods.regression.equation import Equation
from mobrep.methods.regression.sandwich import Block, inverse_root, moment_covariance

_ROUNDING = 1e-9  # of a residual or a gap between quantiles, in the outcome's spread
_LAST_DIGITS = 1e-15
_FEW_ROWS = 20_000  # which go to the solver whole


def solve(equation: Equation, quantile: float) -> tuple[Floats, bool]:
    """The coefficients, and whether no others fit as well.

    They are the multipliers of the dual programme (Koenker 2005, section 6.2), and are unique if
    as many rows lie strictly within their bounds.
    """
    x, weights = equation.regressors, equation.sampling.weights / equation.sampling.weights.mean()
    # The solver can run for ever on an outcome far from zero, so the median is fitted first.
    start = np.median(equation.y) * weights @ x / len(x)
    y = equation.y - x @ start
    unit = _spread(equation.y)
    bounds = np.column_stack([(quantile - 1) * weights, quantile * weights])
    best, bounds = _optimum(x, y / unit, bounds)
    if not best.success:
        raise EstimationError(f"The quantile regression could not be solved: {best.message}")
    inside = np.abs(bounds - best.x[:, None]).min(axis=1) > _ROUNDING
    return start - unit * best.eqlin.marginals, bool(inside.sum() >= x.shape[1])


def _optimum(x: Floats, y: Floats, bounds: Floats) -> tuple[Any, Floats]:
    """The solver's answer, and the bounds of the rows that it was given.

    Of many rows, those far from a subsample's fit are held at the bound for their side (Portnoy and
    Koenker 1997). The answer is the whole programme's if they all stay on that side.
    """
    count = int(2 * (x.shape[1] * len(x)) ** (2 / 3))
    while len(x) > max(_FEW_ROWS, 2 * count):
        some = np.random.default_rng(0).choice(len(x), count, replace=False)
        rough = _programme(x[some], y[some], bounds[some], np.zeros(x.shape[1]))
        if rough.success:
            distance = (y + x @ rough.eqlin.marginals) / np.linalg.norm(x, axis=1).clip(_ROUNDING)
            free = np.abs(distance) <= np.partition(np.abs(distance), count)[count]
            held = np.where(free, 0, np.where(distance > 0, bounds[:, 1], bounds[:, 0]))
            best = _programme(x[free], y[free], bounds[free], -held @ x)
            if best.success and (held * (y + x @ best.eqlin.marginals) >= 0).all():
                return best, bounds[free]
        count *= 2
    return _programme(x, y, bounds, np.zeros(x.shape[1])), bounds


def _programme(x: Floats, y: Floats, bounds: Floats, totals: Floats) -> Any:
    from scipy.optimize import linprog

    return linprog(-y, A_eq=x.T, b_eq=totals, bounds=bounds, method="highs-ipm")


def _spread(values: Floats) -> float:
    """A scale for tolerances, which neither outliers nor ties at the median move far."""
    gaps = np.abs(values - np.median(values))
    gaps = gaps[gaps > _LAST_DIGITS * np.abs(values).max()]
    return float(np.median(gaps)) if len(gaps) else 1.0


def deviations(residuals: Floats, weights: Floats, quantile: float) -> float:
    """The criterion that is minimised."""
    return float(weights @ (residuals * (quantile - (residuals < 0))))


def bandwidth(quantile: float, nobs: int, level: float) -> float:
    """Hall and Sheather's."""
    z = special.ndtri(quantile)
    shape = 1.5 * np.exp(-(z**2)) / (2 * np.pi) / (2 * z**2 + 1)
    return float((special.ndtri(0.5 + level / 200) ** 2 * shape / nobs) ** (1 / 3))


def covariance(
    equation: Equation, params: Floats, quantile: float, width: float, vce: str
) -> Floats:
    """With densities from the fits at `quantile` ± `width`; NaN if those do not exist or differ."""
    x, sampling, tiny = equation.regressors, equation.sampling, _ROUNDING * _spread(equation.y)
    unknown = np.full((len(params), len(params)), np.nan)
    if not width < quantile < 1 - width:
        return unknown
    gaps = x @ (solve(equation, quantile + width)[0] - solve(equation, quantile - width)[0])
    if vce == "unadjusted":
        gaps = np.full_like(gaps, sampling.mean(gaps))
    root = inverse_root(sampling.cross(x, x, ratio(2 * width, gaps * (gaps > tiny), empty=0)))
    if root is None:
        return unknown
    if vce in ("unadjusted", "robust"):
        scores = np.full_like(gaps, np.sqrt(quantile * (1 - quantile)))
    else:
        scores = np.where(equation.y - x @ params < -tiny, quantile - 1, quantile)
    bread, spread = root.T @ root, moment_covariance([Block(x, scores[:, None], sampling)], vce)
    return (
        bread @ spread @ bread * (sampling.small_sample_factor(1, vce) if vce == "cluster" else 1)
    )
