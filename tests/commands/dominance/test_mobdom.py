"""mobdom and mobdompairs as a user meets them."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mobrep
from mobrep.methods.dominance import curves, likelihood
from tests.commands.dominance.test_statistics import SEVEN, briefly, mobdom, samples

YEARS = [1970, 1975, 1980, 1985]


def distances(values):
    return pd.DataFrame({"y0": 0.0, "y1": np.asarray(values, dtype=float)})


def panel(rows=200):
    rng = np.random.default_rng(0)
    incomes = 50 + np.cumsum(rng.normal(size=(4, rows)) * [[5], [1], [4], [1.2]], axis=0)
    columns = {"id": np.tile(range(rows), 4), "year": np.repeat(YEARS, rows), "y": incomes.ravel()}
    return pd.DataFrame(columns).assign(w=rng.uniform(1, 2, 4 * rows))


def pairs(data, var="y", **options):
    defaults = {"periods": YEARS, "reps": 19, "seed": 1}
    return mobrep.mobdompairs(data, var, i="id", t="year", **defaults | options)


@pytest.mark.parametrize("options", SEVEN, ids=str)
def test_clear_dominance_is_found_in_one_direction_only(options):
    f, g = samples(1, 1500, 2500)
    result, reverse = (
        mobdom(*both, reps=39, seed=1, **briefly(options)) for both in ((f, g), (g, f))
    )
    assert (result.sample_dominance, result.rejected) == (True, True)
    assert "It is rejected at the 5% level" in result.conclusion
    assert (reverse.sample_dominance, reverse.stat, reverse.pvalue) == (False, 0, 1)
    assert "It stands" in reverse.conclusion


def printed(result, label):
    return next(line for line in str(result).splitlines() if line.startswith(label)).split()


@pytest.mark.parametrize(("reps", "bound"), [(19, "<0.053"), (100, "<0.010"), (399, "<0.003")])
def test_a_pvalue_that_no_draw_reaches_prints_as_a_bound_and_is_stored_as_zero(reps, bound):
    far, near = distances(np.linspace(5, 15, 200)), distances(np.linspace(0, 10, 200))
    result = mobdom(far, near, prange=(0.3, 0.7), reps=reps, seed=1)
    assert result.pvalue == result.e["p"] == result.tidy().at[0, "pvalue"] == 0
    assert printed(result, "Bootstrap p-value")[-1] == bound
    assert printed(result, "Asymptotic p-value")[-1] == "<0.001"


def test_a_t_tail_is_not_bounded_by_the_number_of_draws():
    result = mobdom(*samples(1, 1500, 2500), kind="exchange", nquantiles=2, reps=19, seed=1)
    assert 0 < result.pvalue < 0.0005
    assert printed(result, "Bootstrap p-value")[-1] == "<0.001"


def test_pairs_print_the_bound_with_its_star():
    result = pairs(panel(), cluster="id")
    assert result.tests["1975-1980", "1970-1975"].pvalue == 0
    assert printed(result, "1975-1980  1970-1975")[-2] == "<0.053*"
    assert printed(result, "1970-1975  1975-1980")[-2] == "1.000"


def test_lorenz_favours_even_movement_and_mitra_ok_uneven():
    even, uneven = distances(np.linspace(4, 6, 99)), distances(np.linspace(0, 10, 99))
    for curve, winner in (("lorenz", True), ("mitra-ok", False)):
        options = {"order": 2, "curve": curve, "prange": (0.9, 0.95)}
        assert mobdom(even, uneven, **options).sample_dominance is winner
        assert mobdom(uneven, even, **options).sample_dominance is not winner


@pytest.mark.parametrize("options", [{"order": 2}, {"kind": "growth"}], ids=str)
def test_digits_do_not_depend_on_workers(options):
    f, g = samples(2, 150, 150)
    f["y1"] = 0.5 * f["y1"] + 0.5 * f["y0"] + 0.2
    options |= {"prange": (0.9, 1)} if "order" in options else {"destinations": (1, 1)}
    first = mobdom(f, g, reps=60, seed=5, **options)
    assert first.e["reps"] == 60
    assert str(mobdom(f, g, reps=60, seed=5, n_jobs=2, **options)) == str(first)


@pytest.mark.parametrize("options", SEVEN, ids=str)
def test_no_movement_at_all_is_no_dominance(options):
    still = pd.DataFrame({"y0": np.arange(1.0, 101), "y1": np.arange(1.0, 101)})
    with pytest.warns(mobrep.MobrepWarning, match="samples coincide"):
        result = mobdom(still, still, reps=19, **options)
    assert (result.stat, result.pvalue, result.sample_dominance) == (0, 1, False)


def test_stayers_in_both_samples_call_for_a_narrower_range():
    f, g = (distances(np.maximum(np.arange(200) - stayers, 0)) for stayers in (20, 50))
    with pytest.warns(mobrep.MobrepWarning, match="coincide at 6 of the 96.*prange"):
        assert mobdom(f, g, order=2).pvalue == 1
    assert mobdom(f, g, order=2, prange=(0.3, 0.32), reps=39, seed=1).rejected
    assert mobdom(f, g).curves.iloc[0].tolist() == pytest.approx([0, 0.105, 0.255, 0.15])


def test_rounding_in_the_subtraction_does_not_break_ties():
    f = pd.DataFrame({"y0": [0.2] * 50, "y1": [0.4] * 50})
    g = pd.DataFrame({"y0": [0.1] * 50, "y1": [0.3] * 50})
    assert not mobdom(f, g).sample_dominance


@pytest.mark.parametrize(("options", "stat"), [({}, 1), (SEVEN[1], 0), (SEVEN[2], 0)], ids=str)
def test_an_infeasible_null_falls_back_on_the_pointwise_bootstrap(options, stat):
    with pytest.warns(mobrep.MobrepWarning, match="No reweighting"):
        result = mobdom(
            distances(range(600, 1000)), distances(range(400)), reps=19, seed=1, **options
        )
    assert (np.isfinite(result.stat), result.pvalue, result.e["method"]) == (stat, 0, "pointwise")


def test_solver_failures_are_counted_and_never_help_to_reject(monkeypatch):
    f, g = samples(3)
    options = {"kind": "growth", "order": 2, "method": "paper", "reps": 40, "seed": 1}
    sound = mobdom(f, g, **options)

    def fail(*_):
        raise likelihood.SolverFailure

    monkeypatch.setattr(curves, "equalize", fail)
    with pytest.warns(mobrep.MobrepWarning, match="solver failed at"):
        result = mobdom(f, g, **options)
    assert 0 < result.stat < sound.stat
    assert result.pvalue >= result.failed_draws / 40 > sound.pvalue
    assert f"Draws that failed: {result.failed_draws}." in str(result)


@pytest.mark.parametrize(
    ("change", "options", "warning"),
    [
        (
            {"y0": lambda d: 1.0 * (d["y0"] > 3)},
            {"kind": "growth", "order": 2},
            "more than a class",
        ),
        ({}, {"kind": "exchange", "nquantiles": 30}, "lowest cell"),
        ({"w": lambda d: d["w"].mask(d.index == 0, 1e4)}, {"pweight": "w"}, "effective size is 1"),
        ({"y1": lambda d: d["y1"].mask(d.index < 2, 9999999)}, {}, "9999999"),
        ({}, {"kind": "exchange", "nquantiles": 2, "method": "paper"}, "reject too often"),
    ],
)
def test_trouble_is_reported(change, options, warning):
    f, g = samples(4)
    with pytest.warns(mobrep.MobrepWarning, match=warning):
        result = mobdom(f.assign(**change), g, reps=5, **options)
    assert np.isfinite([result.stat, result.pvalue]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "relative"}, "kind must be"),
        ({"order": 3}, "from 1 to 2"),
        ({"curve": "mitra-ok"}, "order=2"),
        ({"nquantiles": 5}, "no classes"),
        ({"kind": "growth", "prange": (0.1, 0.9)}, "origins and destinations"),
        ({"prange": (5, 95)}, "share from 0 to 1"),
        ({"prange": (0.9, 0.1)}, "must rise"),
        ({"prange": 0.5}, "first and a last"),
        ({"kind": "exchange", "origins": (5, 5)}, "equal by construction"),
        ({"kind": "growth", "destinations": (1, 6)}, "from 1 to 5"),
        ({"kind": "growth", "origins": (3, 2)}, "lower class first"),
        ({"kind": "growth", "order": 2}, "y1 is negative in 1 rows of g"),
        ({"method": "exact"}, "method must be"),
        ({"aweight": "w"}, "does not take"),
        ({"pweight": "only_f"}, "In g: Variable only_f not found"),
        ({"kind": "growth", "if_": "_n <= 3"}, "too few observations"),
    ],
)
def test_refusals_name_the_cause(options, message):
    f, g = samples(5)
    g.loc[0, "y1"] = -1
    with pytest.raises(mobrep.MobrepError, match=message):
        mobdom(f.assign(only_f=1), g, **options)


def test_matrices_are_cross_tabulations():
    f, g = samples(6)
    cuts = [
        -np.inf,
        *np.quantile(g["y0"], [0.25, 0.5, 0.75], method="averaged_inverted_cdf"),
        np.inf,
    ]
    expected = pd.crosstab(pd.cut(g["y0"], cuts), pd.cut(g["y1"], cuts), normalize="index")
    assert_allclose(mobdom(f, g, kind="growth", nquantiles=4).matrix_g, expected)


def test_result_prints_pickles_plots_and_leaves_the_data_alone(typeset):
    f, g = samples(7)
    f.loc[:2, "y1"] = np.nan
    before = f.copy()
    result = mobdom(f, g, reps=19)
    pd.testing.assert_frame_equal(f, before)
    assert (result.nobs, result.e["N_f"], result.dropped) == (697, 297, {"missing values": 3})
    assert str(pickle.loads(pickle.dumps(result))) == str(mobdom(f, g, reps=19, seed=result.seed))
    assert np.isnan(mobdom(f, g).pvalue)
    text, log = typeset(result.to_latex() + pairs(panel()).to_latex())
    assert f"{result.stat:.3f}" in text
    assert "Overfull" not in log
    assert_allclose(result.plot().lines[0].get_ydata(), result.curves["difference"])
    surface = mobdom(f, g, kind="growth")
    assert_allclose(surface.plot().collections[0].get_array().ravel(), surface.curves["difference"])
    plt.close("all")


@pytest.mark.parametrize(
    "options", [{"pweight": "w"}, {"kind": "exchange", "nquantiles": 2, "cluster": "id"}]
)
def test_each_pair_is_mobdom_on_xtpairs(options):
    data = panel()
    result = pairs(data, if_="y > 42", **options)
    kept = data[data["y"] > 42]
    f, g = (mobrep.xtpairs(kept, "y", i="id", t="year", start=s, end=s + 5) for s in (1975, 1970))
    alone = mobdom(f, g, reps=19, seed=1, **options)
    row = result.tidy().set_index(["f", "g"]).loc["1975-1980", "1970-1975"]
    assert (row["stat"], row["pvalue"]) == (alone.stat, alone.pvalue)
    assert alone.stat > 0
    assert len(pickle.loads(pickle.dumps(result)).tidy()) == 6
    assert ("more than one period" in " ".join(result.warnings)) == ("cluster" not in options)
    assert len(result.plot().get_legend().get_texts()) == 3
    plt.close("all")


def test_periods_may_be_given_one_by_one():
    result = pairs(panel(), periods=[(1970, 1980), (1980, 1985)])
    assert list(result.tests) == [("1970-1980", "1980-1985"), ("1980-1985", "1970-1980")]


@pytest.mark.parametrize(
    ("periods", "message"),
    [
        ([1970, 1975], "three or more"),
        ([1970, (1975, 1980), 1985], "three or more"),
        ([(1970, 1975)] * 2, "twice"),
        ([1970, 1975, 1981], "In 1975-1981: No row has year"),
        ([1975, 1970, 1980], "must end after"),
    ],
)
def test_bad_periods_are_refused(periods, message):
    with pytest.raises(mobrep.MobrepError, match=message):
        pairs(panel(), periods=periods)


@pytest.mark.parametrize("options", SEVEN, ids=str)
@pytest.mark.parametrize(
    ("file", "income", "years", "rows"),
    [
        ("nls_women_1968_1988", "wage", YEARS, 1011 + 1188 + 1206),
        ("psid_earnings_1979_1988", "earnings", [1979, 1982, 1985, 1988], 3 * 532),
    ],
)
def test_real_panels(shared, file, income, years, rows, options):
    path = shared / "data" / f"{file}.dta"
    result = pairs(path, income, periods=years, reps=9, **briefly(options))
    table = result.tidy()
    assert (result.nobs, result.failed_draws) == (rows, 0)
    assert table["pvalue"].between(0, 1).all()
    assert ((table["stat"] > 0) == table["sample_dominance"]).all()
