import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mobrep
from tests.commands.indices.literal import people, repeated


def absmob(data, **options):
    return mobrep.absmob(data, "y0", "y1", **{"reps": 0, **options})


@pytest.mark.parametrize("ranks", ["pooled", "own"])
def test_shares_are_weighted_means_within_xtile_s_classes(ranks):
    data = people(300).assign(g=np.arange(300) % 3)
    data["class"] = mobrep.xtile(data, "y0", 4, by="g", ranks=ranks, pweight="w")
    totals = data.eval("up = w * (y1 > y0)").groupby(["g", "class"])[["up", "w"]].sum()
    result = absmob(data, nquantiles=4, by="g", ranks=ranks, pweight="w")
    assert_allclose(result.by_origin["estimate"], totals["up"] / totals["w"])


def test_errors_and_intervals():
    data = people(400)
    result, higher = absmob(data, reps=50, seed=1), int((data["y1"] > data["y0"]).sum())
    share = higher / 400
    assert result.std_errors["share"] == pytest.approx(np.sqrt(share * (1 - share) / 400))
    wilson = stats.binomtest(higher, 400).proportion_ci(method="wilson")
    assert_allclose(result.conf_int().loc["share"], wilson)
    assert result.std_errors.gt(0).all()
    assert_allclose(absmob(data, fweight="f").tidy(), absmob(repeated(data)).tidy())


def test_when_all_or_none_rise_the_interval_is_not_a_point():
    data = people(100)
    for y1, share in ((data["y0"] + 1, 1), (data["y0"], 0)):
        result = absmob(data.assign(y1=y1), reps=20, seed=1)
        assert (result.params == share).all()
        assert result.conf_int().diff(axis=1)["upper"].gt(0.03).all()
    assert "100.0% have exactly the same income" in result.warnings[0]
    assert absmob(data.assign(y1=data["y0"]), inclusive=True).params["share"] == 1


def test_split_classes_average_to_the_whole():
    data = people(200, ties=True)
    assert any('ties="split"' in text for text in absmob(data).warnings)
    params = absmob(data, ties="split").params
    assert params[1:].mean() == pytest.approx(params["share"])


def test_berman_s_france(shared):
    years = pd.read_csv(shared / "mobility_checks" / "berman_france_lognormal.csv", index_col=0)
    incomes = {
        year: stats.lognorm(row.sigma, scale=np.exp(row.mu)) for year, row in years.iterrows()
    }
    recorded = {1950: 87.790461, 1960: 80.178603, 1970: 67.691744, 1980: 57.432468}
    for year, expected in recorded.items():
        result = mobrep.absmobi(0.3, incomes[year], incomes[year + 30])
        assert 100 * result.params["share"] == pytest.approx(expected, abs=5e-7)


def test_a_matrix_and_its_classes_incomes_give_chetty_s_sum():
    rng = np.random.default_rng(0)
    copula = rng.dirichlet(np.ones(10), 10)
    start, end = np.sort(rng.integers(12, size=(2, 10)))
    for inclusive, compare in ((False, np.greater), (True, np.greater_equal)):
        rows = (copula * compare(end, start[:, None])).sum(axis=1)
        result = mobrep.absmobi(copula, start, end, inclusive=inclusive)
        assert_allclose(result.params, [rows.mean(), *rows.reshape(5, 2).mean(axis=1)])


def test_under_independence_any_samples_are_compared_pair_by_pair():
    start, end = np.random.default_rng(0).lognormal(size=(2, 500))
    result = mobrep.absmobi(np.ones((100, 100)), start, 1.2 * end[:300])
    expected = np.mean(1.2 * end[:300] > start[:, None])
    assert result.params["share"] == pytest.approx(expected, abs=2e-4)
    with pytest.raises(mobrep.DataError, match="marginal1"):
        mobrep.absmobi(0.3, start, [1, np.nan])


def test_a_share_of_one_is_not_taken_as_known_when_groups_are_compared():
    """Five of five against 160 of 200 is no evidence; Wald's test would give z = 7."""
    data = pd.DataFrame({"y0": np.arange(410.0), "g": 0})
    data["y1"] = data["y0"] + np.where(data.index % 5 == 0, -1, 1)
    data.loc[[1, 2, 3, 4, 6, 401, 402, 403, 404, 406], "g"] = 1
    result = mobrep.absmob(data, "y0", "y1", nquantiles=2, by="g", reps=199, seed=1)
    assert result.params["1:q1"] == 1
    plain = stats.chi2_contingency([[159, 41], [5, 0]], correction=False).pvalue
    assert result.tests.at["q1", "pvalue"] == pytest.approx(plain, abs=0.06)


def test_a_few_classes_incomes_get_a_warning():
    """Growth of 1% makes everyone who stays in a class count as higher."""
    copula, incomes = 0.3 * np.eye(5) + 0.14, np.arange(1.0, 6)
    with pytest.warns(mobrep.MobrepWarning, match="only 5 incomes"):
        assert mobrep.absmobi(copula, incomes, 1.01 * incomes).params["share"] == pytest.approx(
            0.72
        )
    smooth = mobrep.absmobi(copula, stats.lognorm(1), stats.lognorm(1, scale=1.01))
    assert smooth.params["share"] == pytest.approx(0.5, abs=0.01)
    assert not smooth.warnings
