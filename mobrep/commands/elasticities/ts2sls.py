"""`ts2sls`: two-sample estimation of a linear model, such as the conventional elasticity."""

from dataclasses import replace
from typing import Literal

from mobrep.commands.common.options import check_level, command
from mobrep.commands.elasticities.two_sample import (
    PAPER_STEPS,
    check_two_sample_plan,
    fit_two_samples,
    plain_warnings,
)
from mobrep.commands.elasticities.two_sample_model import SamplePair
from mobrep.commands.regression.result import Regression
from mobrep.data.sample import Condition
from mobrep.data.survey_design import SurveyDesign
from mobrep.data.varlist import Varlist
from mobrep.formats.api import Data


@command
def ts2sls(
    data: Data,
    y: str,
    x: Varlist | None = None,
    *,
    endog: Varlist,
    instruments: Varlist,
    aux: Data | None = None,
    steps: Literal["twostep", "onestep", "igmm", "plain"] | None = None,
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
    """Fit E(y) = a + b endog + controls when `y` and `endog` are in different samples.

    The options are those of `gmm_e_ts`. `steps="plain"` is two-sample two-stage least squares;
    the default is its iterated GMM form, which differs only if there are surplus instruments. If it
    does and `steps` was not given, a warning has both estimates.

    The estimators are those of Inoue and Solon (2010) and Mitnik (2017).

    Parameters
    ----------
    x, instruments, aux, aux_if, steps, igmm_iterate, vce
        As in `gmm_e_ts`.

    Examples
    --------
    >>> import mobrep
    >>> from linearmodels.datasets import wage_panel
    >>> men = wage_panel.load().pivot(index="nr", columns="year", values="lwage")
    >>> men = men.add_prefix("log").eval("wage = exp(log1987)")
    >>> halves = {"data": men[::2], "aux": men[1::2]}
    >>> fit = mobrep.ts2sls(**halves, y="log1987", endog="log1984", instruments="log1982")
    >>> round(fit["log1984"], 3)
    0.72
    """
    design = {"pweight": pweight, "fweight": fweight, "aweight": aweight, "cluster": cluster}
    pair = SamplePair.take(data, aux, y, x, endog, instruments, if_, aux_if, svy, **design)
    chosen = "igmm" if steps is None else steps
    plan = check_two_sample_plan(pair, chosen, igmm_iterate, vce)
    fit = fit_two_samples(pair, "linear", plan, chosen, check_level(level))
    if steps is None and fit.e["steps"] > 1:
        return replace(fit, warnings=(*fit.warnings, *plain_warnings(pair, fit)))
    return fit
