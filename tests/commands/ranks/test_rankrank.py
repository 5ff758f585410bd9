import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import mobrep
from mobrep import DataError, EstimationError, OptionError
from tests.commands.indices import literal
from tests.commands.indices.literal import people, repeated


def rankrank(data, x=None, **options):
    return mobrep.rankrank(data, "y0", "y1", x, **options)


def families(size=80):
    data, rng = people(size, ties=True), np.random.default_rng(5)
    return data.assign(g=np.arange(size) % 2, cohort=rng.integers(2, size=size), z=rng.random(size))


@pytest.fixture(scope="module")
def csranks(shared):
    data = pd.read_csv(shared / "mobility_checks" / "csranks_parent_child.csv")
    return data.rename(columns={"p_faminc": "y0", "c_faminc": "y1"})


def estimate(result, name, scale=1):
    return np.array([result.params[name], result.std_errors[name]]) / scale


def test_csranks_vignette(csranks):
    plain, by_gender = rankrank(csranks), rankrank(csranks, by="gender")
    assert_allclose(estimate(plain, "slope"), [0.375538, 0.014319], atol=5e-7)
    assert_allclose(estimate(plain, "intercept", 100), [0.312311, 0.007161], atol=5e-7)
    controlled = rankrank(csranks, "i.gender i.race")
    assert_allclose(estimate(controlled, "slope"), [0.323785, 0.015123], atol=5e-7)
    assert_allclose(estimate(by_gender, "female:slope"), [0.40800, 0.02046], atol=5e-6)
    assert_allclose(estimate(by_gender, "male:slope"), [0.34516, 0.02044], atol=5e-6)
    assert_allclose(estimate(by_gender, "female:intercept", 100), [0.28796, 0.01119], atol=5e-6)
    assert_allclose(estimate(by_gender, "male:intercept", 100), [0.33506, 0.01107], atol=5e-6)


def test_csranks_with_ties(shared):
    data = mobrep.use(shared / "data" / "nlsy97_parent_child.dta").query("p_inc >= 0")
    recorded = {"low": (0.2953316, 0.0147562), "high": (0.2657373, 0.0126970)}
    for ties, expected in (recorded | {"mean": (0.2805210, 0.0136509)}).items():
        result = mobrep.rankrank(data, "p_inc", "c_earn2018", ties=ties)
        assert_allclose(estimate(result, "slope"), expected, atol=1e-7)
    assert_allclose(estimate(result, "p25", 100), [0.429943, 0.003414], atol=5e-7)
    assert '0.295 with ties="low" and 0.266 with ties="high"' in result.warnings[0]


def literal_fit(data, w, tied, ranks):
    """Each group's slope, intercept, rank at 25 and control, from every pair of rows."""
    cell = data["cohort"] + 2 * data["g"] * (ranks == "own")
    peers = cell[:, None] == cell

    def rank(name):
        y = data[name]
        below = (y < y[:, None]) + tied * (y == y[:, None])
        return 100 * ((below * peers) @ w / (peers @ w) + (1 - tied) / peers.sum(axis=1))

    design, child = np.column_stack([rank("y0"), np.ones(len(w)), data["z"]]), rank("y1")
    values = []
    for group in (0, 1):
        own = w * (data["g"] == group)
        b = np.linalg.solve((design.T * own) @ design, (design.T * own) @ child)
        values += [b[0], b[1], b @ [25, 1, np.average(data["z"], weights=own)], b[2]]
    return np.array(values)


@pytest.mark.parametrize("ranks", ["pooled", "own"])
@pytest.mark.parametrize(("ties", "tied"), [("low", 0), ("mean", 0.5), ("high", 1)])
def test_the_joint_covariance_is_the_infinitesimal_jackknife_s(ties, tied, ranks):
    data = families()
    w = data["w"].to_numpy()
    options = {"by": "g", "ranks": ranks, "within": "cohort", "ties": ties, "pweight": "w"}
    result = rankrank(data, "z", **options)
    arrays = {name: data[name].to_numpy() for name in data}
    assert_allclose(result.params, literal_fit(arrays, w, tied, ranks))
    scores = literal.weight_derivatives(lambda w: literal_fit(arrays, w, tied, ranks), w)
    assert_allclose(result.cov, scores.T @ scores, rtol=1e-4, atol=1e-6)
    expected = [literal.clustered_error(row, data["family"]) for row in scores.T]
    assert_allclose(rankrank(data, "z", cluster="family", **options).std_errors, expected, 1e-5)


def test_weights_and_increasing_transformations():
    data = families()
    assert_allclose(rankrank(data, fweight="f").tidy(), rankrank(repeated(data)).tidy())
    changed = data.assign(w=1000 * data["w"], y0=np.exp(data["y0"]))
    assert_allclose(rankrank(changed, pweight="w").tidy(), rankrank(data, pweight="w").tidy())


def test_own_ranks_are_each_group_by_itself():
    data = families()
    result = rankrank(data, by="g", ranks="own")
    for key, own in result.groups.items():
        alone = rankrank(data, if_=f"g == {key}")
        assert_allclose(own.tidy(), alone.tidy())
        assert own.nobs == alone.nobs
        assert "among the selected rows" in " ".join(alone.notes)
    assert result.cov.at["0:slope", "1:slope"] == pytest.approx(0, abs=1e-12)
    assert result.e["p_equal"] == result.tests.at["slope", "pvalue"]
    assert "each group's own" in repr(result)


def test_a_few_heavy_rows_leave_the_test_as_few_degrees_of_freedom():
    data = families(400)
    data["w"] = np.where(data.index < 40, 1, 1e-9)
    weighted, heavy = (rankrank(d, by="g", pweight="w").tests for d in (data, data[:40]))
    assert_allclose(weighted.loc["slope"], heavy.loc["slope"], rtol=1e-4)
    assert 19 <= weighted.at["slope", "df_denominator"] <= 38  # Welch's limits for 20 and 20


def test_survey_designs():
    data = families(200).assign(psu=np.arange(200) % 20)
    clustered = rankrank(data, pweight="w", cluster="psu")
    design = {"psu": "psu", "pweight": "w"}
    assert_allclose(rankrank(data, svy=mobrep.svyset(**design)).tidy(), clustered.tidy())
    slopes = [rankrank(data[data["psu"] != k], pweight="w").params["slope"] for k in range(20)]
    jackknife = rankrank(data, svy=mobrep.svyset(**design, vce="jackknife"))
    assert jackknife.std_errors["slope"] == pytest.approx(np.sqrt(19) * np.std(slopes))


def test_the_scatter_lies_along_the_line_and_the_result_travels(typeset):
    result = pickle.loads(pickle.dumps(rankrank(families(400), "z", by="g", at=[25, 75])))
    own = result.groups[1]
    parent, child = own.bins["share"] @ own.bins[["parent", "child"]]
    assert own.params["p25"] == pytest.approx(child + own.params["slope"] * (25 - parent))
    assert_allclose(result.plot().lines[2].get_ydata(), own.bins["child"])
    assert f"({own.std_errors['slope']:.4f})" in typeset(result.to_latex())[0]


def test_a_collinear_control_is_left_out_of_its_group():
    data = families().eval("z = z * g")
    result = rankrank(data, "z", by="g")
    assert [name for name in result.params.index if name.endswith("z")] == ["1:z"]
    assert "collinear" in repr(result)


@pytest.mark.parametrize(
    ("change", "options", "error", "message"),
    [
        ({"y1": 1}, {}, DataError, "y1 does not vary"),
        ({}, {"within": "z"}, DataError, "y0 does not vary"),
        ({}, {"x": "i.y0"}, EstimationError, "beyond what the controls explain"),
        ({}, {"x": "y1"}, OptionError, "among the controls"),
        ({"g": 1}, {"by": "g"}, DataError, "2 to 100 groups"),
        ({"g": np.arange(80) < 2}, {"by": "g"}, DataError, "too few observations in g"),
        ({}, {"ranks": "own"}, OptionError, "name the groups"),
        ({}, {"at": 101}, OptionError, "percentile"),
    ],
)
def test_refusals(change, options, error, message):
    with pytest.raises(error, match=message):
        rankrank(families().assign(**change), **options)


def test_published_matrices(shared):
    folder = shared / "mobility_checks"
    chetty = mobrep.rankranki(pd.read_csv(folder / "chks2014_matrix.csv", index_col=0))
    assert chetty.params["slope"] == pytest.approx(0.341, abs=5e-4)
    assert_allclose(chetty.matrix.loc[1], [0.337, 0.280, 0.184, 0.124, 0.075], atol=1e-3)
    assert chetty.params["bottom_to_top"] == pytest.approx(0.075, abs=5e-4)
    matrix = np.loadtxt(folder / "canada_matrix.csv", delimiter=",")
    canada = mobrep.rankranki(matrix, parents="columns", ties="high").params
    assert (round(canada["slope"], 3), round(canada["intercept"], 1)) == (0.242, 38.3)
    with pytest.raises(DataError, match="Leave out any labels"):
        mobrep.rankranki(pd.read_csv(folder / "chks2014_matrix.csv"))


def test_a_group_s_matrix_keeps_the_national_ranks():
    matrix = np.tile([0.1, 0.2, 0.3, 0.4], (4, 1))
    for given in (matrix, 100 * matrix.T):
        assert_allclose(mobrep.rankranki(given).params[:2], [0, 62.5], atol=1e-12)


def test_groups_are_tested_with_variances_enlarged_by_leverage():
    data = families(60)
    result, factors = rankrank(data, by="g", pweight="w"), []
    ranks = {}
    for name in ("y0", "y1"):
        signs = np.sign(np.subtract.outer(*[data[name].to_numpy()] * 2))
        ranks[name] = (signs + 1) @ data["w"]
    for g in (0, 1):
        rows = (data["g"] == g).to_numpy()
        x = sm.add_constant(ranks["y0"][rows])
        fit = sm.WLS(ranks["y1"][rows], x, data["w"].to_numpy()[rows]).fit()
        factors.append(fit.HC3_se[1] / fit.HC0_se[1])
    slopes, contrast = ["0:slope", "1:slope"], np.array(factors) * [1, -1]
    wald = np.diff(result.params[slopes]) ** 2 / (
        contrast @ result.cov.loc[slopes, slopes].to_numpy() @ contrast
    )
    assert result.tests.at["slope", "statistic"] == pytest.approx(wald[0])
    weighted, copies = rankrank(data, by="g", fweight="f"), rankrank(repeated(data), by="g")
    assert_allclose(weighted.tests, copies.tests)


def test_terms_with_another_base_in_a_group_are_not_tested():
    data = families(300).assign(level=np.arange(300) % 3)
    result = rankrank(data.query("g == 0 or level > 0"), "i.level z", by="g")
    untested = result.tests.index[result.tests["pvalue"].isna()]
    assert untested.tolist() == ["intercept", "1.level"]
    assert any("not tested: intercept, 1.level" in text for text in result.warnings)
    assert "each group's own means" in " ".join(result.notes)
    # Without a level other than the base, or a control that all groups omit, the rest compare.
    result = rankrank(data.query("g == 0 or level < 2").eval("u = 2 * z"), "i.level z u", by="g")
    assert result.tests["pvalue"].notna().all()


def test_a_heap_s_share_counts_those_alone_in_their_cell():
    data = pd.DataFrame({"y0": np.arange(100.0), "cell": np.arange(100) % 4})
    data["y1"] = data["y0"].mask(data.index.isin([0, 4, 8, 12, 16, 20, 24, 1, 2, 3]), 0)
    assert "y1 is 0 for 10%" in rankrank(data, within="cell").warnings[0]


def test_stacked_groups_are_not_one_matrix():
    stacked = mobrep.transmat(families(300), "y0", "y1", nquantiles=3, by="g", reps=0).matrix
    with pytest.raises(DataError, match="several groups"):
        mobrep.rankranki(stacked)
