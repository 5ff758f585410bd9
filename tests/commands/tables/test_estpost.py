"""`estpost` against Stata's log, SciPy and pandas."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mobrep


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.normal(size=(90, 3)), columns=["x", "y", "z"])
    frame = frame.assign(
        g=np.arange(90) % 3 // 2, k=rng.integers(1, 4, 90), w=rng.integers(1, 4, 90)
    )
    frame.loc[::7, "y"] = np.nan
    frame.attrs = {"value_labels": {"g": {0: "Rural: poor", 1: "Urban"}}}
    return frame


def test_summarize_as_recorded(shared):
    cases = json.loads((shared / "stata_logs" / "cases.json").read_text("utf-8"))
    case = next(case for case in cases if case["id"] == "estpost_summarize_01")
    posted = mobrep.stata(case["command"], mobrep.use(shared / "stata_logs" / case["data"])).tidy()
    for name, text in case["expected"]["stats"].items():
        statistic, variable = name.rstrip("]").split("[")
        assert posted.at[variable, statistic] == pytest.approx(float(text), rel=5e-7)


@pytest.mark.parametrize("unequal", [False, True])
def test_ttest(data, unequal):
    row = mobrep.estpost(data, "ttest", "x y", by="g", unequal=unequal).tidy().loc["y"]
    peer = stats.ttest_ind(*(data.y[data.g == g].dropna() for g in (0, 1)), equal_var=not unequal)
    assert row[["t", "p", "df_t"]].tolist() == pytest.approx([peer.statistic, peer.pvalue, peer.df])


def test_correlate(data):
    rows = mobrep.estpost(data, "correlate", "x y z", matrix=True, sidak=True).tidy()
    peer = stats.pearsonr(*data[["y", "z"]].dropna().to_numpy().T)
    expected = [peer.statistic, 1 - (1 - peer.pvalue) ** 3, 77]
    assert rows.loc["y:z", ["rho", "p", "count"]].tolist() == pytest.approx(expected)


def test_tabulate_and_tabstat_by_groups(data):
    posted = mobrep.estpost(data, "tabulate", "k g", chi2=True, nototal=True)
    counts = pd.crosstab(data.k, data.g)
    assert posted.e["chi2"] == pytest.approx(stats.chi2_contingency(counts, False).statistic)
    table = mobrep.esttab(posted, cells="b", unstack=True, collabels=False, nonumbers=True)
    assert table.to_csv().splitlines()[:2] == [
        ",Rural: poor,Urban",
        "1,{},{}".format(*counts.loc[1]),
    ]
    means = mobrep.estpost(data, "tabstat", "y", by="k", statistics="mean median").tidy()
    np.testing.assert_allclose(means[:3], data.groupby("k").y.agg(["mean", "median"]))


@pytest.mark.parametrize("subcommand", ["summarize", "tabstat", "correlate", "tabulate"])
def test_frequency_weights_repeat_rows(data, subcommand):
    weighted = mobrep.estpost(data, subcommand, "k g", fweight="w")
    repeated = mobrep.estpost(data.loc[data.index.repeat(data.w)], subcommand, "k g")
    pd.testing.assert_frame_equal(weighted.tidy(), repeated.tidy())
    assert weighted.nobs == repeated.nobs


@pytest.mark.parametrize(
    ("subcommand", "options", "message"),
    [
        ("summarize", {"by": "g"}, "does not take the option by"),
        ("ttest", {}, "needs the option by"),
        ("ttest", {"by": "k"}, "two groups"),
        ("tabstat", {"statistics": "men"}, "statistic"),
    ],
)
def test_refusals(data, subcommand, options, message):
    with pytest.raises(mobrep.MobrepError, match=message):
        mobrep.estpost(data, subcommand, "x", **options)


def test_tabstat_sums_analytic_weights_as_given():
    frame = pd.DataFrame({"y": [1.0, 2.0, 4.0], "w": [10, 20, 30]})
    posted = mobrep.estpost(frame, "tabstat", "y", statistics="sum", aweight="w")
    assert posted.tidy().at["y", "sum"] == pytest.approx(170)


@pytest.mark.parametrize("unequal", [False, True])
def test_a_t_test_has_intervals(unequal):
    frame = pd.DataFrame({"y": [1.0, 2, 4, 3, 9, 7, 15], "g": [0, 0, 0, 1, 1, 1, 1]})
    posted = mobrep.estpost(frame, "ttest", "y", by="g", unequal=unequal)
    peer = stats.ttest_ind(frame.y[:3], frame.y[3:], equal_var=not unequal)
    low, high = peer.confidence_interval(0.9)
    assert f"[{low:.4f}, {high:.4f}]" in str(mobrep.esttab(posted, ci=4, level=90))
    with pytest.raises(mobrep.OptionError, match="No result has the statistic se"):
        mobrep.esttab(mobrep.estpost(frame, "summarize", "y"), main="mean", se=True)


def test_welch_and_weighted_correlations(data):
    row = mobrep.estpost(data, "ttest", "x", by="g", welch=True).tidy().loc["x"]
    sizes = data.groupby("g").x.count()
    each = data.groupby("g").x.var() / sizes
    assert row["df_t"] == pytest.approx(each.sum() ** 2 / (each**2 / (sizes + 1)).sum() - 2)
    cov = np.cov(data.x, data.z, aweights=data.w)
    rho = mobrep.estpost(data, "correlate", "x z", aweight="w").tidy().at["z", "rho"]
    assert rho == pytest.approx(cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1]))


def test_a_note_replaces_the_legend_and_the_count_spans_its_columns(data):
    posted = mobrep.estpost(data, "ttest", "x", by="g")
    assert mobrep.esttab(posted, se=True, note="Mine.", nostar=True).notes == ["Mine."]
    assert mobrep.esttab(posted, cells="mu_1 mu_2").rows()[-1][1] == mobrep.Cell("90", 2, True)


@pytest.mark.parametrize("unequal", [False, True])
def test_a_constant_has_no_t_test(unequal):
    frame = pd.DataFrame({"c": 0.1, "g": [0] * 30 + [1] * 100})
    posted = mobrep.estpost(frame, "ttest", "c", by="g", unequal=unequal)
    assert [posted.e[key].at["r1", "c"] for key in ("b", "se")] == [0, 0]
    assert np.isnan([posted.e[key].at["r1", "c"] for key in ("t", "p", "p_l", "p_u")]).all()
    assert "do not vary" in posted.caveats[0]


@pytest.mark.parametrize(("matrix", "tests"), [(False, 2), (True, 3)])
def test_adjusted_p_values_count_the_pairs_shown(matrix, tests):
    frame = pd.DataFrame(np.random.default_rng(1).normal(size=(30, 3)), columns=["a", "b", "c"])
    frame["b"] += frame["a"] / 2
    p = stats.pearsonr(frame.a, frame.b).pvalue
    for name, expected in (("bonferroni", tests * p), ("sidak", 1 - (1 - p) ** tests)):
        posted = mobrep.estpost(frame, "correlate", "a b c", matrix=matrix, **{name: True})
        assert posted.tidy().at["a:b" if matrix else "b", "p"] == pytest.approx(expected)
