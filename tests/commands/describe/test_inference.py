"""Means, t tests, percentiles and correlations against SciPy and literal versions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mobrep


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(4)
    frame = pd.DataFrame(rng.normal(size=(90, 2)).round(1), columns=["a", "b"])
    others = {"g": rng.integers(2, size=90), "f": rng.integers(1, 4, 90), "c": np.arange(90) % 9}
    return frame.assign(gaps=(frame.a + frame.b).mask(frame.index < 9), **others)


@pytest.mark.parametrize("command", [mobrep.mean, mobrep.total, mobrep.proportion])
@pytest.mark.parametrize("cluster", [None, "c"])
def test_frequencies_repeat_rows(data, command, cluster):
    weighted = command(data, "f c", over="g", fweight="f", cluster=cluster)
    repeated = command(data.loc[data.index.repeat(data.f)], "f c", over="g", cluster=cluster)
    assert_allclose(
        weighted.tidy()[["estimate", "ci_upper"]],
        repeated.tidy()[["estimate", "ci_upper"]],
        atol=1e-7,
    )


def test_a_mean_is_a_regression_on_a_constant(data):
    for options in ({"aweight": "f"}, {"pweight": "f"}, {"cluster": "c"}):
        assert_allclose(
            mobrep.mean(data, "a", **options).tidy(), mobrep.regress(data, "a", **options).tidy()
        )


def test_the_covariance_of_means_gives_the_paired_test(data):
    joint = mobrep.test(mobrep.mean(data, "a b", over="g"), "a@1.g = c.b@1.g")
    assert joint.statistic == pytest.approx(mobrep.ttest(data, "a", "b", if_="g").statistic ** 2)


def test_a_share_has_a_logit_interval():
    share = mobrep.proportion(pd.DataFrame({"d": [1] * 2 + [0] * 67}), "d").tidy().loc["1.d"]
    p, error = 2 / 69, (2 * 67 / 69**3) ** 0.5
    odds = 2 / 67 * np.exp(np.array([-1, 1]) * stats.t.ppf(0.975, 68) * error / (p * (1 - p)))
    assert_allclose(share[["std_error", "ci_lower", "ci_upper"]], [error, *(odds / (1 + odds))])


def test_t_tests(data):
    groups, both = [data.a[data.g == k] for k in (0, 1)], data.dropna()
    for ours, theirs in [
        (mobrep.ttest(data, "a", 0.2), stats.ttest_1samp(data.a, 0.2)),
        (mobrep.ttest(data, "a", "gaps"), stats.ttest_rel(both.a, both.gaps)),
        (mobrep.ttest(data, "a", "gaps", unpaired=True), stats.ttest_ind(data.a, both.gaps)),
        (mobrep.stata("ttest a, by(g) unequal", data), stats.ttest_ind(*groups, equal_var=False)),
    ]:
        assert_allclose([ours.statistic, ours.pvalue, ours.e["df_t"]], [*theirs, theirs.df])
    with pytest.raises(mobrep.DataError, match="makes 3 groups"):
        mobrep.ttest(data, "a", by="f")


def test_percentiles(data):
    ours = mobrep.centile(data, "a", centile=[20, 50], cci=True).tidy()
    assert_allclose(ours.estimate, np.percentile(data.a, [20, 50], method="weibull"))
    theirs = [stats.quantile_test(data.a, p=p).confidence_interval() for p in (0.2, 0.5)]
    assert_allclose(ours[["ci_lower", "ci_upper"]], theirs)
    assert "held at the sample" in repr(mobrep.centile(data, "a", centile=[0, 99, 100]))


def test_correlations(data):
    both = data.dropna()
    pairwise = mobrep.stata("pwcorr a gaps b, sig obs star(.05)", data)
    assert_allclose(pairwise.e["C"], data[["a", "gaps", "b"]].corr())
    assert_allclose(pairwise.e["p"], stats.pearsonr(both.a, both.gaps).pvalue)
    ranks = mobrep.spearman(data, "gaps a b")
    assert_allclose(
        [ranks.e["rho"], ranks.e["p"], ranks.nobs], [*stats.spearmanr(both.a, both.b), 81]
    )
    repeated = data.loc[data.index.repeat(data.f)]
    assert_allclose(
        mobrep.pwcorr(data, "a b", fweight="f").e["p"], mobrep.pwcorr(repeated, "a b").e["p"]
    )


def test_importance_weights_in_a_summary(data):
    ours = mobrep.summarize(data, "a", iweight="f").e
    assert (ours["N"], ours["sd"]) == (90, pytest.approx(data.a.repeat(data.f).std()))


@pytest.mark.filterwarnings("ignore::mobrep.MobrepWarning")
@pytest.mark.parametrize("options", [{"by": "g"}, {"by": "g", "unequal": True}])
def test_a_constant_has_no_t_statistic(options):
    stored = mobrep.ttest(pd.DataFrame({"c": 0.1, "g": [0] * 3 + [1] * 57}), "c", **options).e
    assert stored["se"] == 0
    assert np.isnan([stored["t"], stored["p"]]).all()


@pytest.mark.parametrize("options", [{}, {"pweight": "w"}, {"cluster": "k"}])
def test_the_mean_of_a_constant_is_exact(options):
    data = pd.DataFrame({"c": 0.1, "g": [0] * 30 + [1] * 100, "k": np.arange(130) % 7})
    result = mobrep.mean(data.assign(w=1 + data["k"] / 3), "c", over="g", **options)
    assert result.params.tolist() == [0.1, 0.1]
    assert result.std_errors.tolist() == [0, 0]


@pytest.mark.parametrize("cluster", [None, "c"])
def test_the_error_of_a_total_is_from_the_spread_of_its_units(data, cluster):
    units = (data.f * (data.a + 5)).groupby(data.c if cluster else data.index).sum()
    found = mobrep.total(data.assign(y=data.a + 5), "y", pweight="f", cluster=cluster)
    assert found.std_errors["y"] == pytest.approx(np.sqrt(len(units) * units.var()))
