"""Descriptive statistics by Stata's conventions."""

import numpy as np

from mobrep.methods.common.arrays import Floats
from mobrep.methods.common.quantiles import quantiles

PERCENTILES = (1, 5, 10, 25, 50, 75, 90, 95, 99)


def describe(values: Floats, weights: Floats | None, nobs: float, detail: bool) -> dict[str, float]:
    """Under Stata's stored names. The variance is over `nobs` - 1; kurtosis is 3 for a normal."""
    total = float(len(values) if weights is None else weights.sum())
    low, high = float(values.min()), float(values.max())
    # Rounding would leave a constant a tiny variance, and a test of it would be noise over noise.
    mean = low if low == high else float(np.average(values, weights=weights))
    centred = values - mean
    squares = centred**2
    second = float(np.average(squares, weights=weights))
    variance = second * nobs / (nobs - 1) if nobs > 1 else np.nan
    statistics = {
        "N": nobs,
        "sum_w": total,
        "mean": mean,
        "Var": variance,
        "sd": variance**0.5,
        "min": low,
        "max": high,
        "sum": float(values.sum() if weights is None else values @ weights),
    }
    if detail:
        spread = second or np.nan
        statistics["skewness"] = float(np.average(squares * centred, weights=weights)) / spread**1.5
        statistics["kurtosis"] = float(np.average(squares**2, weights=weights)) / spread**2
        cuts = quantiles(values, np.array(PERCENTILES) / 100, weights)
        statistics |= {f"p{p}": float(cut) for p, cut in zip(PERCENTILES, cuts, strict=True)}
    return statistics
