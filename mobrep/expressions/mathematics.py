"""Mathematical functions and distributions, with Stata's names and order of arguments."""

from collections.abc import Mapping
from functools import wraps
from importlib import import_module
from typing import Any

import numpy as np
from numpy.random import Generator

from mobrep.errors import ExpressionError
from mobrep.expressions.functions import Function, Value, finite, numeric


class _Special:
    """scipy.special, which is slow to import, on first use."""

    def __getattr__(self, name: str) -> Any:
        return getattr(import_module("scipy.special"), name)


special = _Special()


def on_numbers(table: Mapping[str, Function]) -> dict[str, Function]:
    """The same functions, refusing strings."""

    def checked(function: Function) -> Function:
        return wraps(function)(lambda *arguments: function(*map(numeric, arguments)))

    return {name: checked(function) for name, function in table.items()}


def _positive(value: Value) -> Value:
    return np.where(value > 0, value, np.nan)


def _from_zero(value: Value) -> Value:
    return np.maximum(value, 0)


def _count(value: Value) -> Value:
    return np.where((value >= 0) & (value % 1 == 0), value, np.nan)


def _round(value: Value, unit: Value | float = 1.0) -> Value:
    """Halves go up, where NumPy takes them to the even neighbour."""
    rounded = finite(np.floor(value / unit + 0.5) * unit)
    return np.where((unit == 0) | np.isnan(value), value, rounded)


def _lnnormalden(x: Value, second: Any = None, third: Any = None) -> Value:
    """Of x alone, of x and the standard deviation, or of x, the mean and that."""
    mean, sd = (0.0, 1.0 if second is None else second) if third is None else (second, third)
    return -(((x - mean) / sd) ** 2) / 2 - np.log(_positive(np.asarray(sd)) * np.sqrt(2 * np.pi))


def _gammaden(shape: Value, scale: Value, start: Value, x: Value) -> Value:
    z = (x - start) / _positive(scale)
    density = np.exp(special.xlogy(shape - 1, z) - z - special.gammaln(_positive(shape))) / scale
    return np.where(z < 0, 0.0, density)


def _betaden(a: Value, b: Value, x: Value) -> Value:
    logged = special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x)
    density = np.exp(logged - special.betaln(_positive(a), _positive(b)))
    return np.where((x < 0) | (x > 1), 0.0, density)


def _binomial(n: Value, k: Value, p: Value) -> Value:
    """The chance of floor(k) or fewer successes."""
    k = np.floor(k)
    inside = special.betaincc(np.maximum(k, 0) + 1, np.maximum(_count(n) - k, 1), p)
    return np.where(np.isnan(inside), np.nan, np.where(k < 0, 0, np.where(k >= n, 1, inside)))


def _binomialtail(n: Value, k: Value, p: Value) -> Value:
    k = np.floor(k)
    inside = special.betainc(np.maximum(k, 1), np.maximum(_count(n) - k, 0) + 1, p)
    return np.where(np.isnan(inside), np.nan, np.where(k <= 0, 1, np.where(k > n, 0, inside)))


def _binomialp(n: Value, k: Value, p: Value) -> Value:
    ways = -np.log(_count(n) + 1) - special.betaln(_count(n - k) + 1, _count(k) + 1)
    return np.exp(ways + special.xlogy(k, p) + special.xlog1py(n - k, -p))


def _clip(x: Value, low: Value, high: Value) -> Value:
    return np.where(np.isnan(x) | (low > high), np.nan, np.fmin(np.fmax(x, low), high))


def _irecode(x: Value, first: Value, *others: Value) -> Value:
    cuts = np.nan_to_num(np.broadcast_arrays(x, first, *others)[1:], nan=np.inf)
    rising = (cuts[1:] >= cuts[:-1]).all(axis=0)
    return np.where(np.isnan(x) | ~rising, np.nan, (x > cuts).sum(axis=0))


def _recode(x: Value, first: Value, *others: Value) -> Value:
    cuts = np.array(np.broadcast_arrays(x, first, *others)[1:])
    place = np.minimum(_irecode(x, first, *others), len(others))
    chosen = np.take_along_axis(cuts, np.nan_to_num(place).astype(int)[np.newaxis], axis=0)[0]
    return np.where(np.isnan(x), x, np.where(np.isnan(place), np.nan, chosen))


def _autocode(x: Value, count: Value, low: Value, high: Value) -> Value:
    width = _positive(high - low) / _positive(_count(count))
    place = np.clip(np.ceil((x - low) / width), 1, count)
    place = place - ((place > 1) & (x <= low + (place - 1) * width))  # the quotient may round up
    return low + place * width


def _reldif(x: Value, y: Value) -> Value:
    return np.where(np.isnan(x) & np.isnan(y), 0.0, np.abs(x - y) / (np.abs(y) + 1))


_TABLE: dict[str, Function] = {
    "abs": lambda x: np.abs(x),
    "acos": lambda x: np.arccos(x),
    "acosh": lambda x: np.arccosh(x),
    "asin": lambda x: np.arcsin(x),
    "asinh": lambda x: np.arcsinh(x),
    "atan": lambda x: np.arctan(x),
    "atan2": lambda y, x: np.arctan2(y, x),
    "atanh": lambda x: np.arctanh(x),
    "autocode": _autocode,
    "betaden": _betaden,
    "binomial": _binomial,
    "binomialp": _binomialp,
    "binomialtail": _binomialtail,
    "ceil": lambda x: np.ceil(x),
    "chi2": lambda df, x: special.chdtr(df, _from_zero(x)),
    "chi2den": lambda df, x: _gammaden(df / 2, np.asarray(2.0), np.asarray(0.0), x),
    "chi2tail": lambda df, x: special.chdtrc(df, _from_zero(x)),
    "clip": _clip,
    "cloglog": lambda p: np.log(-np.log1p(-p)),
    "comb": lambda n, k: np.round(special.binom(_count(n), _count(k)) + 0 * _count(n - k)),
    "cos": lambda x: np.cos(x),
    "cosh": lambda x: np.cosh(x),
    "digamma": lambda x: special.digamma(x),
    "epsdouble": lambda: 2.0**-52,
    "epsfloat": lambda: 2.0**-23,
    "exp": lambda x: np.exp(x),
    "expm1": lambda x: np.expm1(x),
    "F": lambda df1, df2, f: special.fdtr(df1, df2, _from_zero(f)),
    "float": lambda x: x.astype(np.float32),
    "floor": lambda x: np.floor(x),
    "Ftail": lambda df1, df2, f: special.fdtrc(df1, df2, _from_zero(f)),
    "gammaden": _gammaden,
    "gammap": lambda a, x: special.gammainc(a, _from_zero(x)),
    "gammaptail": lambda a, x: special.gammaincc(a, _from_zero(x)),
    "ibeta": lambda a, b, x: special.betainc(a, b, np.clip(x, 0, 1)),
    "ibetatail": lambda a, b, x: special.betaincc(a, b, np.clip(x, 0, 1)),
    "int": lambda x: np.trunc(x),
    "invchi2": lambda df, p: 2 * special.gammaincinv(df / 2, p),
    "invchi2tail": lambda df, p: special.chdtri(df, p),
    "invcloglog": lambda x: -np.expm1(-np.exp(x)),
    "invF": lambda df1, df2, p: special.fdtri(df1, df2, p),
    "invFtail": lambda df1, df2, p: 1 / special.fdtri(df2, df1, p),
    "invgammap": lambda a, p: special.gammaincinv(a, p),
    "invibeta": lambda a, b, p: special.betaincinv(a, b, p),
    "invlogit": lambda x: special.expit(x),
    "invnormal": lambda p: special.ndtri(p),
    "invt": lambda df, p: special.stdtrit(df, p),
    "invttail": lambda df, p: -special.stdtrit(df, p),
    "irecode": _irecode,
    "ln": lambda x: np.log(x),
    "ln1m": lambda x: np.log1p(-x),
    "ln1p": lambda x: np.log1p(x),
    "lnfactorial": lambda n: special.gammaln(_count(n) + 1),
    "lngamma": lambda x: special.gammaln(x),
    "lnnormal": lambda z: special.log_ndtr(z),
    "lnnormalden": _lnnormalden,
    "log10": lambda x: np.log10(x),
    "logit": lambda p: special.logit(p),
    "maxbyte": lambda: 100,
    "maxint": lambda: 32_740,
    "maxlong": lambda: 2_147_483_620,
    "mod": lambda x, modulus: np.mod(x, _positive(modulus)),
    "normal": lambda z: special.ndtr(z),
    "normalden": lambda x, second=None, third=None: np.exp(_lnnormalden(x, second, third)),
    "poisson": lambda mean, k: special.pdtr(np.floor(k), _positive(mean)),
    "poissonp": lambda m, k: np.exp(k * np.log(_positive(m)) - m - special.gammaln(_count(k) + 1)),
    "poissontail": lambda m, k: special.gammainc(np.floor(k), _positive(m)),
    "recode": _recode,
    "reldif": _reldif,
    "round": _round,
    "sign": lambda x: np.sign(x),
    "sin": lambda x: np.sin(x),
    "sinh": lambda x: np.sinh(x),
    "sqrt": lambda x: np.sqrt(x),
    "t": lambda df, t: special.stdtr(df, t),
    "tan": lambda x: np.tan(x),
    "tanh": lambda x: np.tanh(x),
    "tden": lambda df, t: np.exp(
        -special.betaln(df / 2, 0.5) - np.log(df) / 2 - (df + 1) / 2 * np.log1p(t**2 / df)
    ),
    "trigamma": lambda x: special.zeta(2, x),
    "ttail": lambda df, t: special.stdtr(df, -t),
}
FUNCTIONS = on_numbers(_TABLE)


def _runiform(rng: Generator, size: int, low: Any = None, high: Any = None) -> Value:
    if (low is None) != (high is None):
        raise ExpressionError("runiform() takes no arguments, or both ends of the range.")
    return rng.random(size) if low is None else low + (high - low) * rng.random(size)


def _runiformint(rng: Generator, size: int, low: Value, high: Value) -> Value:
    return np.where(low <= high, np.floor(_runiform(rng, size, low, high + 1)), np.nan)


def _rnormal(rng: Generator, size: int, mean: Any = 0.0, sd: Any = 1.0) -> Value:
    return np.where(sd >= 0, mean + sd * rng.standard_normal(size), np.nan)


def _rbinomial(rng: Generator, size: int, n: Value, p: Value) -> Value:
    valid = (_count(n) <= 1e11) & (p >= 0) & (p <= 1)
    draws = rng.binomial(np.where(valid, n, 0).astype(np.int64), np.where(valid, p, 0), size)
    return np.where(valid, draws, np.nan)


def _rpoisson(rng: Generator, size: int, mean: Value) -> Value:
    valid = (mean > 0) & (mean <= 1e11)
    return np.where(valid, rng.poisson(np.where(valid, mean, 0), size), np.nan)


# Each takes a generator and the number of rows before its own arguments.
DRAWS: dict[str, Function] = {
    "rbeta": lambda rng, size, a, b: rng.beta(_positive(a), _positive(b), size),
    "rbinomial": _rbinomial,
    "rchi2": lambda rng, size, df: rng.chisquare(_positive(df), size),
    "rexponential": lambda rng, size, scale: rng.exponential(_positive(scale), size),
    "rgamma": lambda rng, size, shape, scale: rng.gamma(_positive(shape), _positive(scale), size),
    "rlaplace": lambda rng, size, mean, scale: rng.laplace(mean, _positive(scale), size),
    "rlogistic": lambda rng, size: rng.logistic(size=size),
    "rnormal": _rnormal,
    "rpoisson": _rpoisson,
    "rt": lambda rng, size, df: rng.standard_t(_positive(df), size),
    "runiform": _runiform,
    "runiformint": _runiformint,
    "uniform": _runiform,
}
