"""Tests of a panel's errors: `xttest3` and `xtserial`."""

import numpy as np

import mobrep
from mobrep.commands.common.result import Result
from mobrep.commands.describe.result import hypothesis_test, tail
from mobrep.commands.regression.result import Regression
from mobrep.dofile.language import words
from mobrep.dofile.language.interpreter import run_text
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.state.dataset import group_codes
from mobrep.dofile.state.failures import NO_ESTIMATES, StataError, UnsupportedError
from mobrep.dofile.state.groups import Groups
from mobrep.dofile.state.lags import panel_setting
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.weights import weighted_rows

_OVERSIZED = "This test rejects far too often when panels are many and short."
_TWO_ROWS = "Panels of two rows add nothing to it here, and rounding error in Stata."


@stata("xttest3", example="xtset nr year\nxtreg lwage union, fe\nxttest3")
def xttest3(session: Session, line: Line) -> Result:
    """After xtreg, fe: Greene's modified Wald test that all panels have one error variance."""
    fit = session.last_estimates().result
    if not isinstance(fit, Regression) or fit.origin is None or fit.e.get("model") != "fe":
        raise StataError("The last estimates are not those of xtreg, fe.", NO_ESTIMATES)
    sample = fit.origin.sample
    if sample.weights is not None:
        raise UnsupportedError("xttest3 is supported only without weights.")
    squares = mobrep.predict(fit, kind="e").to_numpy()[sample.rows] ** 2
    units = group_codes([sample.values(fit.e["ivar"])], len(squares))
    panels = Groups(squares, units, fit.e["N_g"])
    errors = panels.statistic("semean")
    usable = (panels.count() > 2) & (errors > 0)
    wald = float(np.sum(((panels.mean() - squares.mean())[usable] / errors[usable]) ** 2))
    result = hypothesis_test(
        "Test that the panels’ errors have one variance",
        {"Modified Wald": (wald, fit.e["N_g"], None)},
        nobs=fit.nobs,
        e={"wald": wald, "df": fit.e["N_g"], "p": tail(wald, fit.e["N_g"])},
        caveats=(_OVERSIZED, *[_TWO_ROWS] * bool((panels.count() == 2).any())),
    )
    session.r = result.e
    return result


@stata(
    "xtserial",
    "depvar [indepvars] [if] [in]",
    "output",
    example="xtset nr year\nxtserial lwage union married",
    read=lambda text: words.expect(r"[^.#]+", text, "variables without lags or factors")[0],
)
def xtserial(session: Session, line: Line) -> Result:
    """Wooldridge's test of serially uncorrelated errors, whose first differences then have an
    autocorrelation of -0.5. It replaces the last estimates."""
    data, unit = session.data, panel_setting(session.data).unit
    if unit is None:
        raise StataError("xtserial needs a panel. Run: xtset unit time.")
    names = data.names(line.main)
    marks, used, residual = np.zeros(data.size), session.temporary_name(), session.temporary_name()
    marks[weighted_rows(session, line, names)[0]] = 1
    options = f"noconstant vce(cluster {unit})"
    with session.using(data.copy()):
        session.data.add(used, marks, "byte")
        with session.silenced(session.quiet or "output" not in line.options):
            run_text(session, f"regress D.({' '.join(names)}) if {used}, {options}")
        with session.silenced(True):
            run_text(session, f"predict double {residual} if e(sample), residuals")
            run_text(session, f"regress {residual} L.{residual}, {options}")
            run_text(session, f"test L.{residual} = -0.5")
    fit = session.last_estimates().result
    session.r = {**session.r, "corr": session.stored(f"_b[L.{residual}]"), "N": fit.nobs}
    return hypothesis_test(
        "Test that the errors have no first-order autocorrelation",
        {"Wooldridge": (session.r["F"], 1, session.r["df_r"])},
        nobs=fit.nobs,
        e=session.r,
    )
