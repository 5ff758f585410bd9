"""`igeset`: an elasticity bracketed with one set of instruments."""

from dataclasses import replace
from typing import Literal

from mobrep.commands.common.loading import take_sample
from mobrep.commands.common.options import check_choice, check_flag, check_level, command
from mobrep.commands.elasticities.bracket_fits import ERRORS, either, lower_fit, specify, upper_fit
from mobrep.commands.elasticities.bracket_result import ELASTICITIES, INTERVALS, Bracket, bracket_of
from mobrep.commands.regression.model import build_model
from mobrep.commands.regression.options import check_plan
from mobrep.data.sample import Condition
from mobrep.data.survey_design import SurveyDesign
from mobrep.data.varlist import Varlist
from mobrep.errors import OptionError
from mobrep.formats.api import Data, as_frame


@command
def igeset(
    data: Data,
    cvar: str,
    pvar: str,
    *,
    ige: Literal["igee", "igeg"],
    instruments: Varlist | None = None,
    x: Varlist | None = None,
    insts: Varlist | None = None,
    exvars: Varlist | None = None,
    ci: Literal["im", "nr", "imnr"] = "im",
    gmm: bool = False,
    igmm: bool = False,
    show: bool = False,
    level: float = 95,
    if_: Condition = None,
    pweight: str | None = None,
    fweight: str | None = None,
    cluster: str | None = None,
    svy: SurveyDesign | None = None,
) -> Bracket:
    """Bracket the elasticity of `cvar` with respect to log parental income `pvar`.

    The estimate without instruments is the lower bound, and that with them the upper.

    This is Mitnik's Stata command of the same name.

    Parameters
    ----------
    ige
        "igee", of the expectation, with `cvar` in levels (`poisson` and `ivpoisson`); or "igeg",
        of the geometric mean, with `cvar` in logarithms (`regress` and `ivregress`).
    ci
        "im" (Imbens and Manski), "nr" (Nevo and Rosen) or "imnr" (both).
    gmm, igmm
        GMM in place of two-stage least squares for "igeg"; iterated in place of two-step GMM.
    show
        Print the two regressions too. They are always in the result's `fits`.
    instruments, x
        The excluded instruments, and the controls of both regressions.
    insts, exvars
        The same, as Mitnik's command spells them.

    Examples
    --------
    >>> import mobrep
    >>> from linearmodels.datasets import wage_panel
    >>> men = wage_panel.load().pivot(index="nr", columns="year", values="lwage")
    >>> men = men.add_prefix("log").eval("wage = exp(log1987)")
    >>> bracket = mobrep.igeset(men, "wage", "log1984", ige="igee", instruments="log1982")
    >>> bracket.brackets.round(3)
                   lower  upper  ci_lower  ci_upper
    interval
    Imbens-Manski  0.605    0.7      0.52     0.794
    """
    check_choice("ige", ige, ELASTICITIES)
    check_choice("ci", ci, INTERVALS)
    level = check_level(level)
    by_gmm = check_flag("gmm", gmm) or ige == "igee"
    if check_flag("igmm", igmm) and not by_gmm:
        raise OptionError('With ige="igeg", igmm iterates the GMM estimator; set gmm=True too.')
    insts = either(("instruments", instruments), ("insts", insts))
    exvars = either(("x", x), ("exvars", exvars))
    if insts is None:
        raise OptionError("igeset needs instruments, the variables behind the upper bound.")
    frame = as_frame(data)
    specification = specify(frame, cvar, pvar, exvars, insts)
    sample = take_sample(
        frame,
        specification.variables,
        if_=if_,
        pweight=pweight,
        fweight=fweight,
        cluster=cluster,
        svy=svy,
    )
    steps = "igmm" if igmm else "twostep"
    plan = check_plan(sample, steps=steps, igmm_iterate=None, wmatrix=None, vce=None)
    lb = lower_fit(specification, sample, ige, level)
    model = build_model(specification, sample, ERRORS[ige])
    ub = upper_fit(model, plan, steps if by_gmm else None, level)
    result = bracket_of(
        lb, ub, pvar, cmd="igeset", ige=ige, ci=ci, level=level, show=check_flag("show", show)
    )
    return replace(result, e={**result.e, "insts": insts, "exvars": exvars})
