"""`test` and `testparm`: Wald tests of linear hypotheses."""

import re
from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from mobrep.commands.common.coefficients import CoefficientResult
from mobrep.commands.common.options import check_flag, command, quietly
from mobrep.commands.common.result import Result
from mobrep.commands.describe.result import HypothesisTest, hypothesis_test
from mobrep.commands.postestimation.formulas import (
    Formula,
    covariance_of,
    groups_of,
    with_coefficients,
)
from mobrep.commands.regression.result import Factors
from mobrep.commands.regression.stored import joint_test
from mobrep.data.design import Column
from mobrep.data.factors import Term, parse_terms
from mobrep.data.varlist import Varlist
from mobrep.errors import ExpressionError, OptionError
from mobrep.methods.common.arrays import Floats

# A constraint is redundant if the earlier ones leave this little of it, or if what they leave has
# this little of the variance that uncorrelated terms would give it.
_LEFT_OF_CONSTRAINT = 1e-22
_LEFT_OF_VARIANCE = 1e-12
_MOST_LISTED = 12


@command
def test(result: Result, *hypotheses: str | Sequence[str]) -> HypothesisTest:
    """Test linear hypotheses about a result's coefficients jointly, as Stata's `test` does.

    A hypothesis is a list of terms that are all zero ("exper expersq"), or an equation
    ("2*educ = exper + 1", "a = b = c"). With R the constraints, the statistic is
    (Rb - r)' (R V R')⁻¹ (Rb - r). It is reported as F if the result has t statistics, and under a
    survey design with Korn and Graubard's adjustment. Constraints that others imply are dropped.

    Examples
    --------
    >>> import mobrep
    >>> from linearmodels.datasets import wage_panel
    >>> fit = mobrep.regress(wage_panel.load(), "lwage", "educ union married", cluster="nr")
    >>> mobrep.test(fit, "union = married").e["df_r"]
    544
    """
    fit = with_coefficients(result)
    given: list[Any] = [
        each for h in hypotheses for each in (h if isinstance(h, list | tuple) else [h])
    ]
    if not given or not all(isinstance(text, str) and text.strip() for text in given):
        raise OptionError('Give hypotheses such as "educ = 0" or "exper expersq".')
    parts = [part for text in given for part in ([text] if text in fit.terms else groups_of(text))]
    constraints = [found for part in parts for found in _constraints(fit, part)]
    values, gradients = map(np.array, zip(*(found[1:] for found in constraints), strict=True))
    statistic, kept = _wald(values, gradients, covariance_of(fit, gradients))
    survey = fit.e.get("prefix") == "svy"
    found = joint_test(statistic, len(kept), fit.df_resid, survey=survey)
    stored = {"df": found.pop("df_m"), **found, "drop": int(len(kept) < len(values))}
    if "df_r" in stored and survey:
        stored["df_r"] -= max(len(kept) - 1, 0)
    listed = [f"({n + 1}) {constraints[n][0]}" for n in kept[:_MOST_LISTED]]
    notes = ["; ".join(listed + ["and more"] * (len(kept) > _MOST_LISTED)) + "."] * bool(kept)
    lost = [n for n in range(len(values)) if n not in kept]
    if lost:
        notes.append(f"Constraints dropped as redundant: {len(lost)} of {len(values)}.")
    lacking = 0 < len(kept) < int(np.linalg.matrix_rank(gradients))
    name = "Adjusted Wald test" if survey and "F" in stored else "Wald test"
    return hypothesis_test(
        name,
        {
            "Joint" if len(kept) > 1 else "H₀": (
                stored.get("F", statistic),
                len(kept),
                stored.get("df_r"),
            )
        },
        nobs=fit.nobs,
        e=stored,
        notes=tuple(notes),
        warnings=(_TOO_MANY,) * lacking + (_NOTHING,) * (not kept),
    )


test.__test__ = False  # type: ignore[attr-defined]  # pytest must not collect it from users' tests

_TOO_MANY = (
    "The covariance has too low a rank for all these constraints, as when clusters are few or "
    "shares add up to one. Only those listed are tested. Stata may keep others, and so give "
    "another statistic."
)
_NOTHING = "Nothing can be tested: the terms were left out of the model, or have no variance."


@command
def testparm(result: Result, varlist: Varlist, *, equal: bool = False) -> HypothesisTest:  # noqa: PT028
    """Test that all the coefficients of a varlist are zero, or with `equal` that they are equal.

    The varlist may have wildcards and factor variables, as in "i.year" or "i.occ#c.age".

    Examples
    --------
    >>> import mobrep
    >>> from linearmodels.datasets import wage_panel
    >>> fit = mobrep.regress(wage_panel.load(), "lwage", "educ i.year")
    >>> mobrep.testparm(fit, "i.year").e["df"]
    7
    """
    fit = with_coefficients(result)
    return quietly(test)(fit, *hypotheses_about(fit, varlist, check_flag("equal", equal)))


testparm.__test__ = False  # type: ignore[attr-defined]


def hypotheses_about(
    fit: CoefficientResult, varlist: Varlist, equal: bool, others: Iterable[str] = ()
) -> list[str]:
    """`others` are variables that the varlist may name although the model lacks them."""
    columns = [column for column in fit.all_terms if column.cell or column.continuous]
    if columns:
        names = [name for c in columns for name in (*dict(c.cell), *c.continuous)]
        terms = parse_terms(varlist, dict.fromkeys([*others, *names]))
        found = [c.name for c in columns if any(_belongs(c, term) for term in terms)]
    else:
        patterns = varlist.split() if isinstance(varlist, str) else list(varlist)
        patterns = [
            re.sub(r"\bi\.", "*.", str(pattern)).replace("[", "[[]") for pattern in patterns
        ]
        found = [term for term in fit.terms if any(fnmatchcase(term, each) for each in patterns)]
    found = [f"_b[{term}]" for term in found if term not in fit.left_out]
    if len(found) < 1 + equal:
        raise ExpressionError(f"The model has {'one term' if found else 'no terms'} in {varlist}.")
    return [f"{term} = {found[0]}" for term in found[1:]] if equal else found


def _belongs(column: Column, term: Term) -> bool:
    cell = dict(column.cell)
    return (
        sorted(column.continuous) == sorted(term.continuous)
        and cell.keys() == {factor.variable for factor in term.categorical}
        and all(cell[f.variable] in f.levels for f in term.categorical if f.levels)
    )


def _constraints(fit: CoefficientResult, text: str) -> Iterator[tuple[str, float, Floats]]:
    """Each one's wording, its value at the estimates, and its gradient."""
    sides = [text] if text in fit.terms else re.split(r"==?(?![^\[]*\])", text)
    if len(sides) > 1:
        pairs = [(sides[0], side) for side in sides[1:]]
    elif text in fit.terms or re.search(r"[-+*/^(]", re.sub(r"\[[^\]]*\]", "", text)):
        pairs = [(text, "0")]
    else:
        pairs = [(word, "0") for word in re.findall(r"(?:\[[^\]]*\]|\S)+", text)]
    for left, right in pairs:
        (a, da), (b, db) = (Formula.of(fit, side).linear() for side in (left, right))
        if a != b and not (da - db).any():
            raise ExpressionError(
                f"{left.strip()} = {right.strip()} cannot hold for any coefficients."
            )
        yield re.sub(r"_b\[([^\]]*)\]", r"\1", f"{left.strip()} = {right.strip()}"), a - b, da - db


def _wald(values: Floats, gradients: Floats, cov: Factors) -> tuple[float, list[int]]:
    """The statistic and the constraints behind it, by sweeping them out one after another."""
    if np.isnan(cov.inner).any() or np.isnan(values).any():
        return np.nan, np.flatnonzero(gradients.any(axis=1)).tolist()
    left, variances, kept, statistic = cov.outer, np.diag(cov.inner), [], 0.0
    for n, whole in enumerate(cov.outer**2 @ variances):
        size, covariances = left[n] ** 2 @ variances, left @ (cov.inner @ left[n])
        if size > _LEFT_OF_CONSTRAINT * whole and covariances[n] > _LEFT_OF_VARIANCE * size:
            shares = covariances / covariances[n]
            statistic += values[n] ** 2 / covariances[n]
            values, left = values - shares * values[n], left - np.outer(shares, left[n])
            kept.append(n)
    return statistic if kept else np.nan, kept
