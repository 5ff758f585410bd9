"""`absmob` and `absmobi`: the share who end above where they, or their parents, began."""

from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mobrep.commands.common.classes import MOST_CLASSES, ClassRule, Ties
from mobrep.commands.common.design import design_warnings
from mobrep.commands.common.estimates import failure_warnings, finite_df
from mobrep.commands.common.groups import (
    Groups,
    Ranks,
    group_columns,
    kink_notes,
    selection_notes,
    tests_frame,
)
from mobrep.commands.common.groups_result import compared
from mobrep.commands.common.intervals import IntervalChoice
from mobrep.commands.common.loading import take_sample
from mobrep.commands.common.options import check_flag, check_integer, check_number, command
from mobrep.commands.common.sample import describe_sample, resampling_units, stored_sample
from mobrep.commands.matrices.analysis import DEFAULT_REPS, tables_of
from mobrep.commands.ranks.absolute_result import AbsoluteResult, share_terms
from mobrep.commands.ranks.percentile_matrix import FEW_CLASSES, Parents, PercentileMatrix
from mobrep.data.columns import as_numbers
from mobrep.data.sample import Condition
from mobrep.data.survey_codes import survey_code_warnings
from mobrep.data.survey_design import SurveyDesign
from mobrep.errors import DataError, OptionError
from mobrep.formats.api import Data
from mobrep.methods.common.arrays import Booleans, Floats, Integers, ratio
from mobrep.methods.common.resampling import Units
from mobrep.methods.common.transitions import Transitions
from mobrep.methods.matrices.equality import equal_shares
from mobrep.methods.ranks.absolute import (
    Marginal,
    Steps,
    edges_of,
    gaussian_survival,
    matrix_survival,
    shares_above,
)
from mobrep.output.layout import Advice

_QUINTILES = 5
_MANY_EQUAL = 0.01
_UNEVEN = 0.05  # a class this far from its share, relatively, is reported


@command
def absmob(
    data: Data,
    y0: str,
    y1: str,
    *,
    nquantiles: int | None = None,
    ties: Ties = "stata",
    inclusive: bool = False,
    by: str | None = None,
    ranks: Ranks = "pooled",
    reps: int = DEFAULT_REPS,
    level: float = 95,
    if_: Condition = None,
    pweight: str | None = None,
    fweight: str | None = None,
    aweight: str | None = None,
    cluster: str | None = None,
    svy: SurveyDesign | None = None,
    seed: int | None = None,
    n_jobs: int | None = None,
) -> AbsoluteResult:
    """The share whose `y1` is above their `y0`, in all and by rank in `y0`.

    This is the absolute mobility of Chetty et al. (2017). Both incomes must be in the same prices.

    Parameters
    ----------
    nquantiles, ties, by, ranks
        The classes of origin (five) and the groups, as in `transmat`.
    inclusive
        Also count those whose income is unchanged.
    reps
        Bootstrap draws for the classes' standard errors; each estimates the quantiles again. That
        of the overall share is by formula.

    Examples
    --------
    >>> families = pd.DataFrame({"parent": [10, 20, 30, 40], "child": [15, 25, 35, 30]})
    >>> absmob(families, "parent", "child", nquantiles=2, reps=0).params.to_dict()
    {'share': 0.75, 'q1': 1.0, 'q2': 0.5}
    """
    rule = ClassRule.of(_QUINTILES if nquantiles is None else nquantiles, None, False, ties)
    check_flag("inclusive", inclusive)
    intervals = IntervalChoice.of_draws(
        ci="normal", svy=svy, level=level, reps=reps, seed=seed, n_jobs=n_jobs
    )
    sample = take_sample(
        data,
        [y0, y1, *group_columns(by, ranks)],
        if_=if_,
        pweight=pweight,
        fweight=fweight,
        aweight=aweight,
        cluster=cluster,
        svy=svy,
    )
    if nquantiles is None:
        rule = replace(rule, nquantiles=int(np.clip(sample.nobs, 2, _QUINTILES)))
    groups, units = Groups.of(sample, by, ranks), resampling_units(sample)
    intervals, classes = intervals.under(units), rule.apply(sample, y0, y0)
    start, end = sample.values(y0), sample.values(y1)
    higher = end >= start if inclusive else end > start
    cells = (higher.astype(np.int64),)
    tabulated = (
        groups.transitions(classes, units, cells) if groups else classes.transitions(units, cells)
    )
    codes = groups.codes if groups else np.zeros(len(sample), dtype=np.int64)
    count, titles = int(codes.max()) + 1, share_terms(len(classes.labels))

    shares, whole = partial(_shares, tabulated, count), units.copies[np.newaxis]
    values, draws = shares(whole)[0], np.empty((0, count * len(titles)))
    if intervals.resampling.reps:
        size = max(len(sample), 8 * count * len(titles) ** 2)
        draws = intervals.resampling.draws(shares, units.copies, size)
    estimates = intervals.resampling.estimates(values, draws)
    covariance = estimates.bootstrap_covariance()
    if not intervals.resampling.uses_replicates:
        covariance = _with_formula(covariance, higher, codes, units)

    weights, totals = units.row_weights(units.copies), _totals(tabulated, count, whole)[1][0]
    sizes = totals / totals[:, :1] * np.c_[groups.nobs(sample) if groups else [sample.nobs]]
    counts = sizes if sample.weight_kind in (None, "fweight") else sizes * np.nan
    equal = float(np.average(end == start, weights=weights))
    names, df = pd.Index(list(titles) * count), intervals.df(units, drawn=False)
    errors = f"for the classes from {intervals.source}" if len(draws) else "for the classes none"
    result = AbsoluteResult(
        params=pd.Series(values, names, name="estimate"),
        cov=pd.DataFrame(covariance, names, names),
        sizes=pd.Series(counts.ravel(), groups.names(list(titles)) if groups else names),
        _worth=sizes.ravel(),
        level=intervals.level,
        df_resid=finite_df(df),
        depvar=y1,
        labels=titles,
        nobs=sample.nobs,
        e={"cmd": "absmob", **stored_sample(sample), "K": len(classes.labels), "equal": equal},
        dropped=sample.dropped,
        notes=(
            describe_sample(sample),
            *([groups.description] if groups else []),
            *selection_notes(if_, sample),
            *["Ties are split at the cuts between the classes."] * classes.split,
            f"Standard errors from {intervals.source}."
            if intervals.resampling.uses_replicates
            else f"Standard errors: overall by formula, and {errors}.",
            *(kink_notes(classes, units, codes if ranks == "own" else None) if len(draws) else []),
            Advice(
                f"{y0} and {y1} are compared as they stand, so they must be in the same prices."
            ),
        ),
        warnings=(
            *survey_code_warnings(sample, [y0, y1]),
            *_equality_warnings(equal, inclusive),
            *_origin_warnings(totals.sum(axis=0), sample.nobs / count, y0),
            *design_warnings(sample),
            *failure_warnings(estimates),
        ),
        seed=intervals.seed,
        failed_draws=estimates.failed,
        _title=f"Share with {y1} {'at or ' * inclusive}above {y0}",
    )
    if groups is None:
        return result
    own = [{"sizes": pd.Series(counts[k], list(titles)), "_worth": sizes[k]} for k in range(count)]
    df = intervals.df(units, drawn=True)
    result = compared(result, groups, sample, units, df=df, terms=[list(titles)] * count, own=own)
    tests = _equal_groups(result, sizes, df)
    return replace(result, tests=tests, e={**result.e, "p_equal": float(tests["pvalue"].iloc[0])})


@command
def absmobi(
    copula: ArrayLike,
    marginal0: ArrayLike | Marginal,
    marginal1: ArrayLike | Marginal,
    *,
    parents: Parents | None = None,
    nquantiles: int = _QUINTILES,
    inclusive: bool = False,
) -> AbsoluteResult:
    """Absolute mobility from a `copula` and the parents' and children's distributions of income.

    The method is that of Chetty et al. (2017) and Berman (2022). The copula is a matrix of
    transitions, as in `rankranki`, or the rank correlation of a Gaussian copula. Each marginal is
    the income in each class of the matrix, any sample of incomes, or a SciPy distribution. There
    are no standard errors.

    Parameters
    ----------
    parents
        As in `rankranki`.
    nquantiles, inclusive
        As in `absmob`.

    Examples
    --------
    >>> from scipy.stats import lognorm
    >>> round(float(absmobi(0.3, lognorm(0.8), lognorm(0.8, scale=1.5)).params["share"]), 4)
    0.6673
    """
    classes = check_integer("nquantiles", nquantiles, 2, MOST_CLASSES)
    check_flag("inclusive", inclusive)
    origins = destinations = np.full(100, 0.01)
    if not isinstance(copula, Real):
        given = PercentileMatrix.of(copula, parents)
        origins, destinations, notes = given.origins, given.destinations, given.notes
    elif parents is not None:
        raise OptionError("parents says how to read a matrix, and this copula is a number.")
    edges = np.union1d(edges_of(origins).round(12), np.linspace(0, 1, classes + 1).round(12))
    middles, widths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
    if isinstance(copula, Real):
        correlation = check_number("copula", copula, -0.99, 0.99, "rank correlation")
        survival = gaussian_survival(correlation)
        notes = (f"From a Gaussian copula with a rank correlation of {correlation:g}.",)
    else:
        rows = given.probabilities[(middles * len(origins)).astype(int)]
        survival = matrix_survival(rows, edges_of(destinations))
    start, end = (
        _marginal(marginal0, "marginal0", origins),
        _marginal(marginal1, "marginal1", destinations),
    )
    above, reaching = shares_above(survival, edges, start, end)
    if np.isnan(above).any():
        raise DataError("A marginal distribution gives missing values; check its parameters.")
    masses = widths * (reaching if inclusive else above)
    by_origin = classes * np.bincount((middles * classes).astype(int), masses)
    titles, equal = share_terms(classes), float(widths @ (reaching - above))
    names = pd.Index(list(titles))
    return AbsoluteResult(
        params=pd.Series([masses.sum(), *by_origin], names, name="estimate"),
        cov=pd.DataFrame(np.nan, names, names),
        sizes=pd.Series(np.nan, names),
        _worth=np.full(len(names), np.nan),
        labels=titles,
        nobs=0,
        e={"cmd": "absmobi", "K": classes, "equal": equal},
        notes=notes,
        warnings=(*_equality_warnings(equal, inclusive), *_coarse_warnings(start, end)),
        _title=f"Share who end {'at or ' * inclusive}above where they began",
    )


def _totals(tabulated: Transitions, groups: int, counts: Integers) -> Floats:
    """Shape (2, draws, groups, 1 + K): those who end higher, and all; overall, then by origin."""
    tables = tables_of(tabulated, counts, -1, groups).sum(axis=-1)
    by_origin = np.array([tables[:, 1:].sum(axis=1), tables.sum(axis=1)])
    return np.concatenate([by_origin.sum(axis=-1, keepdims=True), by_origin], axis=-1)


def _shares(tabulated: Transitions, groups: int, counts: Integers) -> Floats:
    return ratio(*_totals(tabulated, groups, counts), empty=np.nan).reshape(len(counts), -1)


def _equal_groups(result: AbsoluteResult, sizes: Floats, df: float) -> pd.DataFrame:
    """Pearson's tests, as for a matrix's cells: Wald's reject too often near 0 and 1."""
    higher = np.nan_to_num(result.params.to_numpy().reshape(sizes.shape).clip(0, 1) * sizes)
    others, covariance, each = sizes - higher, result.cov.to_numpy(), sizes.shape[1]
    return tests_frame(
        {
            term: equal_shares(higher[:, k], others[:, k], covariance[k::each, k::each], df)
            for k, term in enumerate(share_terms(each - 1))
        }
    )


def _with_formula(covariance: Floats, higher: Booleans, codes: Integers, units: Units) -> Floats:
    """The overall shares need no quantile, so their covariance need not depend on the draws."""
    weights = units.row_weights(units.copies)
    totals = np.bincount(codes, weights)
    deviations = (higher - (np.bincount(codes, weights * higher) / totals)[codes]) / totals[codes]
    exact = units.covariance(deviations * (codes == np.arange(len(totals))[:, np.newaxis]))
    overall = slice(None, None, len(covariance) // len(totals))
    scales = np.ones(len(covariance))
    scales[overall] = np.sqrt(ratio(exact.diagonal(), covariance.diagonal()[overall], empty=1))
    covariance = covariance * np.outer(scales, scales)
    covariance[overall, overall] = exact
    return covariance


def _marginal(given: Any, name: str, shares: Floats) -> Marginal:
    if hasattr(given, "ppf") and hasattr(given, "cdf"):
        return given
    values = np.squeeze(as_numbers(given, name))
    if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
        raise DataError(f"{name} must be one list of incomes, none missing, or a distribution.")
    return Steps(
        np.sort(values), edges_of(shares if len(values) == len(shares) else np.ones(len(values)))
    )


def _coarse_warnings(*marginals: Marginal) -> list[str]:
    lengths = [len(each.values) for each in marginals if isinstance(each, Steps)]
    if not lengths or min(lengths) >= FEW_CLASSES:
        return []
    return [
        f"With only {min(lengths)} incomes in a distribution, whole classes count as higher or "
        "lower together, and the shares can be far off. Give a sample or a SciPy distribution."
    ]


def _equality_warnings(equal: float, inclusive: bool) -> list[str]:
    if equal < _MANY_EQUAL:
        return []
    counted = "are counted" if inclusive else "are not counted; inclusive=True counts them"
    return [f"{equal:.1%} have exactly the same income at both ends, and {counted}."]


def _origin_warnings(totals: Floats, rows: float, y0: str) -> list[str]:
    shares = totals[1:] / totals[0]
    equal = 1 / len(shares)
    if np.abs(shares - equal).max() <= max(_UNEVEN * equal, 1 / rows):
        return []
    return [
        f"Ties or large weights in {y0} make the classes of origin unequal: they hold from "
        f"{shares.min():.1%} to {shares.max():.1%}, so they are not the percentiles named. "
        'ties="split" makes them equal.'
    ]
