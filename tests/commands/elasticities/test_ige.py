"""Bracketing, the life-cycle profile and the closed forms."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import mobrep
from mobrep.methods.elasticities.bracketing import UpperBounds

YEARS = [f"inc{year}" for year in range(7)]
SLOPES = np.linspace(0.65, 1.25, 7)


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(11)
    size = 1500
    frame = pd.DataFrame(rng.normal(size=(size, 3)), columns=["z1", "z2", "c"])
    longrun = 0.4 * frame.z1 + 0.3 * frame.z2 + rng.normal(0, 0.5, size)
    frame["ln_y"] = 10 + longrun / 2 + (frame.z1 + frame.z2) / 50 + rng.normal(0, 0.5, size)
    for year, slope in enumerate(SLOPES):
        frame[f"inc{year}"] = np.exp(11 + slope * longrun + rng.normal(0, 0.3, size))
        frame[f"age{year}"] = 30 + 3 * year + frame.c
    return frame.assign(
        y=np.exp(frame.ln_y),
        x=np.log(frame.inc3),
        lifetime=np.exp(11 + longrun),
        w=rng.uniform(1, 3, size),
        g=np.arange(size) // 3,
    )


@pytest.mark.parametrize(
    ("ige", "options", "upper"),
    [
        ("igee", {}, {}),
        ("igee", {"igmm": True}, {"steps": "igmm"}),
        ("igeg", {}, {}),
        ("igeg", {"gmm": True}, {"estimator": "gmm"}),
    ],
)
@pytest.mark.parametrize("design", [{}, {"pweight": "w", "cluster": "g"}])
def test_igeset_is_its_two_regressions_and_the_formulas(data, ige, options, upper, design):
    y, plain, instrumented = {
        "igee": ("y", mobrep.poisson, mobrep.ivpoisson),
        "igeg": ("ln_y", mobrep.regress, mobrep.ivregress),
    }[ige]
    lb = plain(data, y, "x c", vce="robust", **design)
    ub = instrumented(data, y, "c", endog="x", instruments="z1 z2", vce="robust", **upper, **design)
    errors, width = np.array([-lb.std_errors["x"], ub.std_errors["x"]]), ub["x"] - lb["x"]
    cdf = stats.norm.cdf
    c = optimize.brentq(lambda c: cdf(c + width / abs(errors).max()) - cdf(-c) - 0.9, 0, 5)
    k = stats.norm.ppf(1 - 0.1 * cdf(width * np.log(1500)))
    common = {"ige": ige, "ci": "imnr", "level": 90}
    for result in (
        mobrep.igeset(data, y, "x", insts="z1 z2", exvars="c", **common, **options, **design),
        mobrep.igesetci(y, "x", lb=lb, ub=ub, **common),
    ):
        e = result.e
        assert_allclose([e["pe_lb"], e["pe_ub"], e["c"], e["k"]], [lb["x"], ub["x"], c, k])
        assert_allclose([e["ci_im_lb"], e["ci_im_ub"]], [lb["x"], ub["x"]] + c * errors)
        assert_allclose(result.tidy().iloc[1, 2:4], [lb["x"], ub["x"]] + k * errors)


def test_both_bounds_use_the_rows_that_have_the_instruments(data):
    gaps = data.assign(z1=data.z1.mask(data.index < 100))
    result = mobrep.igeset(gaps, "y", "x", ige="igee", insts="z1", show=True)
    assert result.e["pe_lb"] == pytest.approx(mobrep.poisson(data[100:], "y", "x")["x"])
    assert "Poisson regression\n" in repr(pickle.loads(pickle.dumps(result)))
    assert result.dropped == {"missing values": 100}


def test_crossed_bounds_are_shown_as_they_are(data):
    spoilt = data.assign(y=data.y * np.exp(-0.2 * data.z1))
    with pytest.warns(mobrep.MobrepWarning, match="below the lower"):
        result = mobrep.igeset(spoilt, "y", "x", ige="igee", insts="z1")
    assert result.e["pe_ub"] < result.e["pe_lb"]


def test_an_income_in_levels_is_noticed(data):
    with pytest.warns(mobrep.MobrepWarning, match=r"y averages .* looks like an income in levels"):
        mobrep.igeset(data, "y", "x", ige="igeg", insts="z1")


def test_bracketing_refusals(data):
    lb, ub = (
        mobrep.regress(data, "y", "x"),
        mobrep.ivregress(data[1:], "y", endog="x", instruments="z1"),
    )
    with pytest.raises(mobrep.OptionError, match="lb must be a result of poisson"):
        mobrep.igesetci("y", "x", lb=lb, ub=ub, ige="igee")
    with pytest.raises(mobrep.OptionError, match="1,500 observations and ub 1,499"):
        mobrep.igesetci("y", "x", lb=lb, ub=ub, ige="igeg")
    with pytest.raises(mobrep.OptionError, match="gmm=True"):
        mobrep.igeset(data, "ln_y", "x", ige="igeg", insts="z1", igmm=True)
    with pytest.raises(mobrep.EstimationError, match="With insts2: The model is not identified"):
        mobrep.igeintb(data, "y", "x", ige="igee", insts1="z1", insts2="c", exvars="c")


@pytest.mark.parametrize("cluster", [None, "g"])
def test_igeintb_against_the_exact_bivariate_normal(data, cluster):
    sets = {"insts1": "z1", "insts2": "z2"}
    e = mobrep.igeintb(
        data, "ln_y", "x", ige="igeg", hmu=True, nsim=200_000, cluster=cluster, **sets
    ).e
    # A simple instrumental-variable estimate, and its influence function.
    centred = data - data.mean()
    estimates = np.array(
        [centred[z] @ centred.ln_y / (centred[z] @ centred.x) for z in sets.values()]
    )
    influences = pd.DataFrame(
        {
            z: centred[z] * (centred.ln_y - b * centred.x) / (centred[z] @ centred.x)
            for z, b in zip(sets.values(), estimates, strict=True)
        }
    )
    totals = influences.groupby(data.g if cluster else data.index).sum()
    errors, joint = np.sqrt((totals**2).sum()), stats.multivariate_normal(cov=totals.corr())

    def quantile(share):
        return optimize.brentq(lambda q: joint.cdf([q, q]) - share, -1, 4)

    share = 1 - 0.05 * stats.norm.cdf((estimates.min() - e["pe_lb"]) * np.log(1500))
    assert e["pe_ub"] == pytest.approx(estimates.min())
    assert e["k_lb"] == pytest.approx(stats.norm.ppf(share))
    assert e["k_ub"] == pytest.approx(quantile(share), abs=0.015)  # four simulation errors
    assert e["ci_ub"] == pytest.approx((estimates + e["k_ub"] * errors).min())
    assert e["pe_ub_hmu"] == pytest.approx((estimates + quantile(0.5) * errors).min(), abs=5e-4)


def test_igeintb_ignores_a_bound_that_is_far_too_loose(data):
    loose = data.assign(z3=data.z1 + 2 * data.ln_y)
    several = mobrep.igeintb(loose, "y", "x", ige="igee", insts1="z3", insts2="z1 z2", pweight="w")
    one = mobrep.igeset(loose, "y", "x", ige="igee", insts="z1 z2", pweight="w").e
    assert_allclose([several.e["ci_lb"], several.e["ci_ub"]], [one["ci_nr_lb"], one["ci_nr_ub"]])
    assert several.e["insts_ub"] == "z1 z2"


@pytest.mark.parametrize(("gap", "kept"), [(2.9, True), (3.1, False)])
def test_a_bound_within_three_margins_of_the_least_may_be_the_smallest(gap, kept):
    """The larger of two independent normals is below q with probability Φ(q)²."""
    margin = 0.1 * stats.norm.ppf(np.sqrt(1 - 0.1 / np.log(1000)))
    bounds = UpperBounds.of(np.array([0, gap * margin]), 0.01 * np.eye(2), 1000, 200_000, 1)
    assert bounds.contact_set.tolist() == [True, kept]


def test_igeintb_accepts_identical_sets_and_repeats_itself(data):
    first, second = (
        mobrep.igeintb(data, "y", "x", ige="igee", insts1="z1", insts2="z1", seed=4) for _ in "12"
    )
    assert first.e == second.e
    assert first.e["k_ub"] == pytest.approx(first.e["k_lb"], abs=0.08)


@pytest.fixture(scope="module")
def cycle(data):
    return mobrep.igecycle(
        data, "y", "inc*", ages="age*", instruments="z1 z2", longrun="lifetime", pweight="w"
    )


def test_a_window_is_the_public_commands_on_its_mean(data, cycle):
    window = data.assign(s=np.log(data[YEARS[1:6]].mean(axis=1)), x=np.log(data.lifetime))
    model = {"endog": "s", "instruments": "z1 z2", "pweight": "w"}
    fits = {
        "two_sample": mobrep.gmm_e_ts(window, "y", **model),
        "one_sample": mobrep.ivpoisson(window, "y", steps="igmm", igmm_iterate=8, **model),
        "pi1": mobrep.regress(window, "s", "x", pweight="w"),
    }
    row = cycle.profile.loc[5, "inc3"]
    for name, fit in fits.items():
        assert_allclose(row[[name, f"{name}_se"]], fit.tidy().iloc[0, :2])
    assert row["age"] == pytest.approx(np.average(data.age3, weights=data.w))
    assert cycle.e["longrun"] == pytest.approx(mobrep.poisson(window, "y", "x", pweight="w")["x"])


def test_the_profile_recovers_the_slopes_and_interpolates_at_one(cycle):
    annual = cycle.profile.loc[1]
    assert (abs(annual.pi1 - SLOPES) < 4 * annual.pi1_se).all()
    for name, value in cycle.ideal.loc[1].items():
        assert value == pytest.approx(np.interp(1, annual.pi1, annual[name]))
    assert cycle.ideal.at[1, "age"] == pytest.approx(40.5, abs=1)
    assert annual.two_sample.iloc[0] > cycle.ideal.at[1, "two_sample"] > annual.two_sample.iloc[-1]


def test_the_profile_s_interval_is_that_of_the_two_sample_estimate(cycle):
    expected = stats.norm.interval(0.95, cycle.profile.two_sample, cycle.profile.two_sample_se)
    assert_allclose(cycle.tidy()[["ci_lower", "ci_upper"]].T, expected)


def test_the_profile_prints_and_plots(cycle):
    assert "At π₁ = 1" in repr(pickle.loads(pickle.dumps(cycle)))
    ax = cycle.plot(window=5)
    assert_allclose(ax.lines[0].get_ydata(), cycle.profile.loc[5].two_sample)
    plt.close(ax.figure)


def test_a_slope_that_never_reaches_one_is_not_extrapolated(data):
    gaps = data.assign(inc0=data.inc0.mask(data.index < 9, 0))
    with pytest.warns(mobrep.MobrepWarning, match="never reaches one"):
        result = mobrep.igecycle(
            gaps,
            "ln_y",
            "inc0 inc1",
            ages="age0 age1",
            instruments="z1",
            longrun="lifetime",
            windows=1,
            ige="igeg",
        )
    assert result.ideal.isna().all(axis=None)
    assert result.profile.N.tolist() == [1491, 1500]


def test_a_window_that_fails_is_counted_and_the_others_stand(data):
    model = {"ages": "age*", "windows": 1}
    result = mobrep.igecycle(data.assign(inc0=50_000), "y", "inc*", instruments="z1", **model)
    assert result.profile.two_sample.isna().tolist() == [True] + [False] * 6
    assert "2 of the 14 estimates failed and are missing." in result.warnings
    with pytest.raises(mobrep.EstimationError, match=r"No window.*not identified"):
        mobrep.igecycle(data, "y", "inc*", x="c", instruments="c", **model)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"windows": 4}, "odd"), ({"windows": 9}, "from 1 to 7"), ({"ages": "age0"}, "one age")],
)
def test_igecycle_refusals(data, options, message):
    with pytest.raises(mobrep.OptionError, match=message):
        mobrep.igecycle(data, "y", "inc*", **{"ages": "age*", "instruments": "z1"} | options)


def test_the_approximation_is_equation_9_and_near_the_truth():
    assert mobrep.ige_approximation(0.25, 0.12) == pytest.approx(1 / 0.12 - (0.12**-2 - 8) ** 0.5)
    # With a normal predictor the exact elasticity is covariance / variance.
    found = mobrep.ige_approximation(0.1, [-5000, 0, 5000], mean=100_000)
    assert_allclose(found, [-0.5, 0, 0.5], atol=0.01)


def test_the_prediction_is_equation_17():
    c = 1 / (0.9 * 0.12)
    found = mobrep.geive_ts_prediction(0.25, 0.12, pi1=1.1, theta1=0.9)
    assert found == pytest.approx((c - (c**2 - 8) ** 0.5) / 1.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((0.2, 9000), "give its mean"), ((0, 0.1), "positive"), (("a", 1), "finite number")],
)
def test_the_approximation_refuses(arguments, message):
    with pytest.raises(mobrep.OptionError, match=message):
        mobrep.ige_approximation(*arguments)
