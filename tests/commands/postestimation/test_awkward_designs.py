"""Designs that must give what a better-behaved version of the same model gives."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mobrep


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(1), 300
    frame = pd.DataFrame({"x": rng.normal(size=n), "t": rng.integers(-8, 9, n)})
    frame["g"] = rng.integers(0, 20, n)
    frame["y"] = frame["x"] + frame["g"] / 10 + rng.normal(size=n)
    return frame.assign(year=frame["t"] + 2000, high=(frame["y"] > 1) * 1)


def cubic(name):
    return f"c.{name}##c.{name}##c.{name}"


@pytest.mark.parametrize(
    ("command", "y", "options"),
    [
        (mobrep.regress, "y", {}),
        (mobrep.regress, "y", {"cluster": "g"}),
        (mobrep.regress, "y", {"svy": mobrep.svyset(psu="g", vce="jackknife")}),
        (mobrep.logit, "high", {}),
    ],
)
def test_cubic_in_the_calendar_year_is_as_precise_as_a_centred_one(data, command, y, options):
    def after(name, middle):
        fit = command(data, y, cubic(name), **options)
        powers = list(fit.params.index[:3])
        level = " + ".join(f"{middle**n}*{term}" for n, term in enumerate(powers, start=1))
        return [
            fit.e["p"],
            mobrep.testparm(fit, cubic(name)).statistic,
            mobrep.lincom(fit, f"_cons + {level}").e["se"],
            *mobrep.margins(fit, at={name: middle}).std_errors,
            *mobrep.margins(fit, dydx=name).std_errors,
            *mobrep.predict(fit, kind="stdp"),
        ]

    assert_allclose(after("year", 2000), after("t", 0), rtol=1e-6)


def test_leverages_add_up_to_the_rank(data):
    leverages = mobrep.predict(mobrep.regress(data, "y", cubic("year")), kind="leverage")
    assert leverages.sum() == pytest.approx(4)


def test_replaced_covariance_is_the_one_used(data):
    fit = mobrep.regress(data, "y", "x")
    doubled = mobrep.lincom(replace(fit, cov=4 * fit.cov), "x")
    assert doubled.e["se"] == pytest.approx(2 * fit.std_errors["x"])


@pytest.mark.parametrize(("command", "options"), [(mobrep.qreg, {}), (mobrep.xtreg, {"i": "g"})])
def test_slopes_do_not_depend_on_the_origin(data, command, options):
    far = data.assign(y=data["y"] + 1e9, x=data["x"] + 1e9)
    moved, plain = (command(each, "y", "x t", **options).tidy() for each in (far, data))
    assert_allclose(moved.iloc[:2, :2], plain.iloc[:2, :2], rtol=1e-4)


def test_f_of_the_effects_ignores_terms_that_they_explain(data):
    fit = mobrep.xtreg(data.eval("fixed = g ** 2"), "y", "x fixed", i="g", model="fe")
    indicators = mobrep.testparm(mobrep.regress(data, "y", "x i.g"), "i.g")
    assert fit.e["F_f"] == pytest.approx(indicators.statistic)


def test_perfect_predictor_is_not_called_collinear(data):
    with pytest.warns(mobrep.MobrepWarning, match="predicts success perfectly"):
        fit = mobrep.logit(data.assign(top=(data["y"] > 3) * 1), "high", "x top")
    assert "collinear" not in str(fit)


def test_rows_of_unknown_membership_leave_the_survey(data):
    frame = data.assign(member=(data["t"] > 0).astype(float).where(data["g"] > 2))
    declare = "svyset g\nsvy, subpop(member): total y if x > -1"
    given, dropped = (mobrep.stata(declare, each) for each in (frame, frame.dropna()))
    assert given.df_resid == 16
    assert_allclose(given.std_errors, dropped.std_errors)


def test_missing_outcomes_outside_the_subpopulation_stay_in_the_survey():
    lines = "svyset _n\nsvy, subpop(if !missing(y)): total y"
    fit = mobrep.stata(lines, pd.DataFrame({"y": [np.nan, 1, 3, 5]}))
    assert fit.e["N"] == 4
    assert fit.std_errors["y"] == pytest.approx(2 * np.std([0, 1, 3, 5], ddof=1))


def test_xtsum_passes_over_text(data):
    table = mobrep.stata("xtset g\nxtsum", data[["g", "y"]].assign(name="a")).statistics
    assert list(table.index.unique("variable")) == ["g", "y"]


def test_median_regression_ignores_how_far_out_an_outlier_is(data):
    far, near = (
        mobrep.qreg(data.assign(y=data["y"].mask(data.index == 0, value)), "y", "x t").tidy()
        for value in (1e10, 100)
    )
    assert_allclose(far, near, rtol=1e-6)


def test_a_survey_test_loses_a_degree_of_freedom_for_each_further_constraint(data):
    fit = mobrep.regress(data, "y", "x t", svy=mobrep.svyset(psu="g"))
    b, d = fit.params[["x", "t"]], data["g"].nunique() - 1
    wald = b @ np.linalg.solve(fit.cov.loc[b.index, b.index], b)
    found = mobrep.test(fit, "x t")
    assert found.e["df_r"] == d - 1
    assert found.pvalue == pytest.approx(
        stats.f.sf(wald * (d - 1) / (2 * d), 2, d - 1), rel=1e-6, abs=0
    )
