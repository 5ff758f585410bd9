"""`estat`: diagnostics of a fitted regression."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pandas as pd

from mobrep.commands.common.options import check_choice, check_flag, command
from mobrep.commands.common.result import Result
from mobrep.commands.describe.result import Statistics, hypothesis_test, tail
from mobrep.commands.postestimation.formulas import with_coefficients
from mobrep.commands.regression.instrumented import FirstStage
from mobrep.commands.regression.model import Model, build_model
from mobrep.commands.regression.result import Regression
from mobrep.data.design import CONSTANT_COLUMN, design_matrix
from mobrep.errors import EstimationError, OptionError
from mobrep.methods.common.arrays import Floats
from mobrep.methods.describe.moments import describe
from mobrep.methods.regression.basis import orthonormal_basis
from mobrep.methods.regression.linear import project, smallest_root
from mobrep.methods.regression.products import Products
from mobrep.methods.regression.sandwich import wald

_INSTRUMENTED = ("ivregress", "ivreg2", "ivpoisson")
_MOST_CROSSED = 40


@command
def estat(
    result: Result,
    what: Literal[
        "firststage",
        "overid",
        "endogenous",
        "hettest",
        "imtest",
        "ovtest",
        "vif",
        "summarize",
        "ic",
        "vce",
    ],
    *,
    iid: bool = False,
) -> Statistics:
    """Diagnostics of a regression, as Stata's `estat` gives them.

    Parameters
    ----------
    what
        After instruments: "firststage" (R², partial R² and F, and Cragg and Donald's statistic),
        "overid" (Sargan's and Basmann's tests, or Hansen's J) and "endogenous" (Durbin's and
        Wu and Hausman's tests, or their robust regression form). After `regress`: "hettest"
        (Breusch and Pagan's, on the fitted values), "imtest" (White's test, and Cameron and
        Trivedi's of skewness and kurtosis), "ovtest" (Ramsey's RESET) and "vif". After any:
        "summarize" (the variables in the sample), "ic" (Akaike's and Schwarz's criteria) and "vce".
    iid
        Koenker's form of "hettest", N times an R², which does not assume normal errors.

    Examples
    --------
    >>> import mobrep
    >>> from linearmodels.datasets import card
    >>> fit = mobrep.ivregress(card.load(), "lwage", "exper", endog="educ", instruments="nearc4")
    >>> round(mobrep.estat(fit, "firststage").tidy().at["educ", "F"].item(), 1)
    58.0
    """
    check_choice("what", what, _REPORTS)
    fit, (report, commands) = with_coefficients(result), _REPORTS[what]
    if commands and fit.e.get("cmd") not in commands:
        raise OptionError(f"estat {what} follows {' or '.join(commands)}.")
    if check_flag("iid", iid) and what != "hettest":
        raise OptionError("iid is an option of hettest only.")
    return report(fit, iid=True) if iid else report(fit)


def _model(fit: Regression) -> Model:
    if not isinstance(fit, Regression) or fit.origin is None:
        raise OptionError("This result does not hold its sample, as after pickling; fit it again.")
    return build_model(fit.origin.specification, fit.origin.sample)


def _kind(fit: Regression) -> str:
    return "svy" if fit.e.get("prefix") == "svy" else fit.e["vce"].replace("ols", "unadjusted")


def _first_stage(fit: Regression) -> Statistics:
    model = _model(fit)
    first = FirstStage.of(model, _kind(fit))
    products, z = model.products, model.instruments.loadings
    k, count, nobs = first.n_exog, z.shape[1], model.sampling.nobs
    df_r = fit.first_stage.df_resid if fit.first_stage else None
    (params, cov), rows = first.projection, {}
    for n, name in enumerate(model.regressors.names[k:]):
        constant = int(model.specification.constant)
        total, partial, left = (
            products.mean_square(products.residual(first.endog[:, n], z[:, :upto]))
            for upto in (constant, k, count)
        )
        own = slice(n * count + k, (n + 1) * count)
        f = wald(params[n, k:], cov[own, own]) / (count - k)
        rows[name] = {
            "r2": 1 - left / total,
            "r2_a": 1 - left / total * (nobs - constant) / (nobs - count),
            "r2_partial": 1 - left / partial,
            "F": f,
            "df": count - k,
            "df_r": df_r or np.inf,
            "pvalue": tail(f, count - k, df_r) if df_r else tail(f * (count - k), count - k),
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("variable")
    stored: dict[str, Any] = {"singleresults": table.copy()}
    notes = []
    if len(rows) > 1:
        table["F_conditional"] = first.conditional_f()
    if first.vce == "unadjusted":
        root = smallest_root(products, first.endog, z, k)
        stored["mineig"] = (root - 1) * (nobs - count) / (count - k)
        notes.append(f"Cragg and Donald’s minimum eigenvalue statistic = {stored['mineig']:.6g}.")
    return Statistics(
        statistics=table,
        title="First-stage regressions",
        headings={
            "r2": "R²",
            "r2_a": "Adjusted R²",
            "r2_partial": "Partial R²",
            "F_conditional": "Conditional F",
        },
        decimals={"r2": 4, "r2_a": 4, "r2_partial": 4},
        nobs=fit.nobs,
        e=stored,
        notes=tuple(notes),
    )


def _tests(
    fit: Regression, title: str, tests: dict[tuple[str, str], Any], **stored: Any
) -> Statistics:
    """`tests` are by their title and their name in r()."""
    for (_, key), (value, *df) in tests.items():
        stored |= {key: value, f"p_{key}": tail(value, *df)}
    return hypothesis_test(
        title, {name: test for (name, _), test in tests.items()}, nobs=fit.nobs, e=stored
    )


def _overidentification(fit: Regression) -> Statistics:
    e, nobs = fit.e, fit.nobs
    if not e.get("J_df"):
        raise EstimationError(
            "There is no such test: it needs more instruments than endogenous regressors, an "
            "efficient weight matrix and no survey design."
        )
    j, df, estimator = e["J"], e["J_df"], e.get("estimator", "gmm")
    left = nobs - len(fit.params) - df
    tests: dict[tuple[str, str], Any]
    if estimator == "gmm":
        tests = {(f"{e['J_type']} J", "HansenJ" if e["cmd"] != "ivpoisson" else "J"): (j, df, None)}
    elif _kind(fit) != "unadjusted":
        tests = {("Score", "score"): (j, df, None)}
    elif estimator == "liml":
        tests = {
            ("Anderson-Rubin", "ar"): (nobs * (e["kappa"] - 1), df, None),
            ("Basmann", "basmann"): ((e["kappa"] - 1) * left / df, df, left),
        }
    else:
        tests = {
            ("Sargan", "sargan"): (j, df, None),
            ("Basmann", "basmann"): (j * left / (nobs - j), df, None),
        }
    return _tests(fit, "Tests of overidentifying restrictions", tests, df=df)


def _added(
    model: Model, y: Floats, base: Floats, added: Floats, kind: str
) -> tuple[float, int, int, float]:
    """The F of the `added` columns, its degrees of freedom, and their partial R²."""
    matrix = np.column_stack([base, added, y]).T
    products = Products.of(
        lambda rows: matrix[:, rows], model.sampling, constant=model.specification.constant
    )
    basis, outcome = products.basis(list(range(len(matrix) - 1))), products.pick([-1])
    loadings, k = products.pick(basis.kept) @ basis.transform, base.shape[1]
    (params,), cov = project(products, outcome, loadings, kind)
    count, left = len(params) - k, products.mean_square(products.residual(outcome, loadings[:, :k]))
    f = wald(params[k:], cov[k:, k:]) / max(count, 1)
    df_r = model.sampling.residual_df(len(params), kind)
    return f, count, df_r, float(params[k:] @ params[k:] / left)


def _endogeneity(fit: Regression) -> Statistics:
    model, kind = _model(fit), _kind(fit)
    if fit.e["estimator"] != "2sls" or kind == "svy":
        raise OptionError(
            "estat endogenous follows two-stage least squares without a survey design."
        )
    unexplained = model.products.residual(
        FirstStage.of(model, kind).endog, model.instruments.loadings
    )
    f, df, df_r, share = _added(
        model, model.equation.y, model.regressors.values, model.products.values(unexplained), kind
    )
    tests: dict[tuple[str, str], Any] = {("Robust regression", "regF"): (f, df, df_r)}
    if kind == "unadjusted":
        tests = {
            ("Durbin", "durbin"): (fit.nobs * share, df, None),
            ("Wu-Hausman", "wu"): (f, df, df_r),
        }
    return _tests(fit, "Tests that the regressors are exogenous", tests, df=df)


def _fitted(fit: Regression) -> tuple[Model, Floats]:
    model = _model(fit)
    if model.sample.weight_kind not in (None, "fweight") or _kind(fit) == "svy":
        raise OptionError("This test is for independent rows without sampling or analytic weights.")
    linear = model.linear
    return model, model.products.values(
        linear.y - model.products.residual(linear.y, linear.regressors)
    )


def _heteroskedasticity(fit: Regression, iid: bool = False) -> Statistics:
    model, fitted = _fitted(fit)
    mean, squares = model.sampling.mean, (model.equation.y - fitted) ** 2
    centred = fitted - mean(fitted)
    spread = mean((squares - mean(squares)) ** 2) if iid else 2 * mean(squares) ** 2
    chi2 = float(fit.nobs * mean(centred * squares) ** 2 / mean(centred**2) / spread)
    title = f"Test of constant variance, for {'i.i.d.' if iid else 'normal'} errors"
    return _tests(fit, title, {("Breusch-Pagan", "chi2"): (chi2, 1, None)}, df=1, p=tail(chi2, 1))


def _information_matrix(fit: Regression) -> Statistics:
    """Each part is N times the uncentred R² of a Hermite polynomial in the residual."""
    model, fitted = _fitted(fit)
    x, u, weights = model.regressors.values, model.equation.y - fitted, model.sampling.weights
    if not model.specification.constant:
        raise OptionError("estat imtest needs a model with a constant.")
    if x.shape[1] > _MOST_CROSSED:
        raise OptionError(f"estat imtest crosses all terms, so it takes at most {_MOST_CROSSED}.")
    u, (left, right) = u / np.sqrt(model.sampling.mean(u**2)), np.triu_indices(x.shape[1])
    parts = {
        "Heteroskedasticity": (u**2 - 1, x[:, left] * x[:, right]),
        "Skewness": (u**3 - 3 * u, x),
        "Kurtosis": (u**4 - 6 * u**2 + 3, x[:, :1]),
    }
    tests: dict[str, tuple[float, float, None]] = {}
    for name, (outcome, columns) in parts.items():
        basis = orthonormal_basis(columns, weights, constant=True).apply(columns)
        explained = np.sum((weights * outcome @ basis) ** 2) / (weights @ outcome**2)
        tests[name] = float(explained), max(basis.shape[1] - 1, name == "Kurtosis"), None
    tests["Total"] = sum(t[0] for t in tests.values()), sum(t[1] for t in tests.values()), None
    stored = {f"chi2_{name[0].lower()}": test[0] for name, test in tests.items()}
    stored |= {f"df_{name[0].lower()}": test[1] for name, test in tests.items()}
    return hypothesis_test("Information matrix test", tests, nobs=fit.nobs, e=stored)


def _summary(fit: Regression) -> Statistics:
    model = _model(fit)
    terms = [each for each in model.regressors.listed if each.status != "base"]
    columns = [*model.layout.outcome, *(each for each in terms if each != CONSTANT_COLUMN)]
    values = design_matrix(model.sample, columns).T
    rows = [describe(each, model.sampling.weights, fit.nobs, False) for each in values]
    table = pd.DataFrame(rows, [each.name for each in columns])[["mean", "sd", "min", "max"]]
    return Statistics(
        statistics=table,
        title="Estimation sample",
        headings={"mean": "Mean", "min": "Min", "max": "Max"},
        nobs=fit.nobs,
        e={"stats": table},
        notes=(f"N = {fit.nobs:,}.",),
    )


def _reset(fit: Regression) -> Statistics:
    model, fitted = _fitted(fit)
    powers = ((fitted - fitted.min()) / (np.ptp(fitted) or 1))[:, None] ** np.array([2, 3, 4])
    f, df, df_r, _ = _added(model, model.equation.y, model.regressors.values, powers, "unadjusted")
    tests = {("Ramsey RESET", "F"): (f, df, df_r)}
    return _tests(
        fit, "Test of powers of the fitted values", tests, df=df, df_r=df_r, p=tail(f, df, df_r)
    )


def _inflation(fit: Regression) -> Statistics:
    model = _model(fit)
    if not model.specification.constant:
        raise OptionError("estat vif needs a model with a constant.")
    transform = model.regressors.transform[1:, 1:]
    factors = np.sum(transform**2, axis=1) * np.sum(np.linalg.inv(transform) ** 2, axis=0)
    table = pd.DataFrame({"VIF": factors, "1/VIF": 1 / factors}, model.regressors.names[1:])
    table = table.sort_values("VIF", ascending=False, kind="stable").rename_axis("term")
    return Statistics(
        statistics=table,
        title="Variance inflation factors",
        decimals={"VIF": 2, "1/VIF": 6},
        nobs=fit.nobs,
        e={f"vif_{n}": value for n, value in enumerate(table["VIF"], start=1)},
        notes=(f"Mean VIF = {table['VIF'].mean():.2f}.",),
    )


def information_criteria(fits: dict[str, Any]) -> Statistics:
    rows = {}
    for name, fit in fits.items():
        ll, df = fit.e.get("ll", np.nan), fit.e.get("rank", len(with_coefficients(fit).params))
        rows[name] = {"N": fit.nobs, "ll0": fit.e.get("ll_0", np.nan), "ll": ll, "df": df}
        rows[name] |= {"AIC": 2 * df - 2 * ll, "BIC": df * np.log(fit.nobs) - 2 * ll}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
    headings = {"ll0": "ll(null)", "ll": "ll(model)"}
    return Statistics(
        statistics=table,
        title="Information criteria",
        headings=headings,
        nobs=int(table["N"].iloc[-1]),
        e={"S": table},
    )


def _covariance(fit: Regression) -> Statistics:
    stored = {"V": fit.stored_matrix("V")}
    return Statistics(
        statistics=fit.cov.rename(columns=str),
        title="Covariance of the coefficients",
        nobs=fit.nobs,
        e=stored,
    )


_REPORTS: dict[str, tuple[Callable[..., Statistics], tuple[str, ...]]] = {
    "firststage": (_first_stage, _INSTRUMENTED),
    "overid": (_overidentification, (*_INSTRUMENTED, "gmm_e_ts", "ts2sls")),
    "endogenous": (_endogeneity, _INSTRUMENTED[:2]),
    "hettest": (_heteroskedasticity, ("regress",)),
    "imtest": (_information_matrix, ("regress",)),
    "summarize": (_summary, ()),
    "ovtest": (_reset, ("regress",)),
    "vif": (_inflation, ("regress",)),
    "ic": (lambda fit: information_criteria({".": fit}), ()),
    "vce": (_covariance, ()),
}
