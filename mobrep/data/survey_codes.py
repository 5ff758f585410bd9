"""Spots non-response and top codes that are posing as incomes."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from mobrep.data.sample import Sample

_HIGH_CODES = [10.0**digits - short for digits in range(5, 11) for short in (1, 2, 3, 4)]
_LOW_CODES = [
    *range(-9, 0),
    *(short - 10.0**digits for digits in range(2, 8) for short in (1, 2, 3)),
]
_SMALLEST_INCOME_MEDIAN = 50  # below it the variable may be a log or a score, where -1 is a value


def survey_code_warnings(sample: Sample, incomes: Iterable[str]) -> list[str]:
    """A warning for each of these variables that holds values such as 9999999 or -9."""
    warnings = []
    for name in dict.fromkeys(incomes):
        codes, counts = np.unique(_suspects(sample.values(name)), return_counts=True)
        if len(codes):
            listed = ", ".join(f"{code:.0f}" for code in codes)
            warnings.append(
                f"{name} is {listed} in {counts.sum():,} of the rows used. Surveys mark "
                "non-response and top codes so; if these are not amounts, set them to missing."
            )
    return warnings


def _suspects(values: NDArray[np.float64]) -> NDArray[np.float64]:
    extreme = values[(values >= min(_HIGH_CODES)) | (values <= max(_LOW_CODES))]
    if not np.isin(extreme, [*_HIGH_CODES, *_LOW_CODES]).any():
        return values[:0]
    high, low = np.isin(values, _HIGH_CODES), np.isin(values, _LOW_CODES)
    ordinary = values[~high & ~low]
    if not len(ordinary):
        return values[high]
    high &= values > ordinary.max()
    # Among true losses, a code stands out only by being frequent.
    losses = np.count_nonzero(ordinary < 0)
    if np.median(ordinary) < _SMALLEST_INCOME_MEDIAN or (losses and low.sum() <= 1 + losses / 10):
        low[:] = False
    return values[high | low]
