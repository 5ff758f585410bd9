"""Mitnik's closed-form approximations to the elasticity of expected income."""

import numpy as np
from numpy.typing import ArrayLike

from mobrep.commands.common.options import command
from mobrep.errors import OptionError
from mobrep.methods.common.arrays import Floats
from mobrep.methods.elasticities.lifecycle import approximate_elasticity


@command
def ige_approximation(
    variance: ArrayLike, covariance: ArrayLike, *, mean: ArrayLike = 1.0
) -> Floats | float:
    """Equation (9): C - sqrt(C² - V), with V = 2 / `variance` and C = `mean` / `covariance`.

    `variance` is that of predicted log parental income, `covariance` is its covariance with the
    child's income, and `mean` is the child's mean income, which the paper sets to one.

    The equation is in Mitnik (2017).

    Examples
    --------
    >>> round(ige_approximation(0.2, 0.1), 4)
    0.5132
    """
    return _prediction(variance, covariance, mean, 1.0, 1.0)


@command
def geive_ts_prediction(
    variance: ArrayLike,
    covariance: ArrayLike,
    *,
    pi1: ArrayLike = 1.0,
    theta1: ArrayLike = 1.0,
    mean: ArrayLike = 1.0,
) -> Floats | float:
    """Equation (17): what the two-sample estimator tends to with short-run incomes.

    The moments are those of `ige_approximation`, for long-run incomes. `pi1` and `theta1` are the
    slopes of the parents' and the child's short-run measures on their long-run ones.

    The equation is in Mitnik (2017).

    Parameters
    ----------
    variance, covariance, mean
        As in `ige_approximation`.

    Examples
    --------
    >>> geive_ts_prediction(0.2, 0.1, pi1=[0.8, 1.0, 1.25]).round(4)
    array([0.6415, 0.5132, 0.4105])
    """
    return _prediction(variance, covariance, mean, pi1, theta1)


def _prediction(
    variance: ArrayLike, covariance: ArrayLike, mean: ArrayLike, pi1: ArrayLike, theta1: ArrayLike
) -> Floats | float:
    spread, average = _positive("variance", variance), _positive("mean", mean)
    slope = _positive("pi1", pi1)
    product, child_slope = _finite("covariance", covariance), _finite("theta1", theta1)
    try:
        np.broadcast(spread, average, slope, product, child_slope)
    except ValueError:
        raise OptionError("The arguments must be single numbers or arrays of one shape.") from None
    scaled = child_slope * product / average
    if (2 * scaled**2 > spread).any():
        raise OptionError(
            "The approximation has no real value, since the variance is below twice the squared "
            "covariance. If the child's income does not average one, give its mean."
        )
    value = approximate_elasticity(spread, scaled) / slope
    return value if value.ndim else float(value)


def _finite(name: str, value: ArrayLike) -> Floats:
    try:
        numbers = np.asarray(value)
    except ValueError:
        raise OptionError(f"The rows of {name} differ in length.") from None
    if numbers.dtype.kind not in "iuf" or not np.isfinite(numbers).all():
        raise OptionError(f"{name} must be a finite number or an array of them, not {value!r}.")
    return numbers.astype(float)


def _positive(name: str, value: ArrayLike) -> Floats:
    numbers = _finite(name, value)
    if (numbers <= 0).any():
        raise OptionError(f"{name} must be positive, not {value!r}.")
    return numbers
