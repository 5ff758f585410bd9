"""`gmm_e_ts`: Mitnik's two-sample estimator of the elasticity of expected income."""

from typing import Literal

from mobrep.commands.common.options import check_level, command
from mobrep.commands.elasticities.two_sample import (
    PAPER_STEPS,
    check_two_sample_plan,
    fit_two_samples,
)
from mobrep.commands.elasticities.two_sample_model import SamplePair
from mobrep.commands.regression.result import Regression
from mobrep.data.sample import Condition
from mobrep.data.survey_design import SurveyDesign
from mobrep.data.varlist import Varlist
from mobrep.formats.api import Data


@command
def gmm_e_ts(
    data: Data,
    y: str,
    x: Varlist | None = None,
    *,
    endog: Varlist,
    instruments: Varlist,
    aux: Data | None = None,
    steps: Literal["twostep", "onestep", "igmm", "plain"] = "igmm",
    igmm_iterate: int = PAPER_STEPS,
    vce: Literal["robust", "cluster", "unadjusted"] | None = None,
    level: float = 95,
    if_: Condition = None,
    aux_if: Condition = None,
    pweight: str | None = None,
    fweight: str | None = None,
    aweight: str | None = None,
    cluster: str | None = None,
    svy: SurveyDesign | None = None,
) -> Regression:
    """Fit E(y) = exp(a + b endog + controls) when `y` and `endog` are in different samples.

    With child income for `y` and log parental income for `endog`, b is the elasticity of expected
    income (Mitnik 2017). `params` is this equation, and `first_stage` that of `endog`.

    Parameters
    ----------
    x, instruments
        The controls and the excluded instruments. Both samples must hold them, and any weight
        or cluster variable, under the same names.
    aux, aux_if
        The sample that holds `endog`, and its own condition; `if_` selects rows of `data` alone.
        Without `aux`, `data` serves as both and a row's two copies are one cluster.
    steps, igmm_iterate
        "igmm" with at most `igmm_iterate` steps, "twostep" or "onestep" GMM; or "plain", a Poisson
        regression on least-squares predictions, with a variance that allows for them.
    vce
        "robust", or "unadjusted" for homoskedastic errors in independent samples.

    Examples
    --------
    >>> import mobrep
    >>> from linearmodels.datasets import wage_panel
    >>> men = wage_panel.load().pivot(index="nr", columns="year", values="lwage")
    >>> men = men.add_prefix("log").eval("wage = exp(log1987)")
    >>> halves = {"data": men[::2], "aux": men[1::2]}
    >>> fit = mobrep.gmm_e_ts(**halves, y="wage", endog="log1984", instruments="log1982")
    >>> round(fit["log1984"], 3)
    0.694
    """
    design = {"pweight": pweight, "fweight": fweight, "aweight": aweight, "cluster": cluster}
    pair = SamplePair.take(data, aux, y, x, endog, instruments, if_, aux_if, svy, **design)
    plan = check_two_sample_plan(pair, steps, igmm_iterate, vce)
    return fit_two_samples(pair, "additive", plan, steps, check_level(level))
