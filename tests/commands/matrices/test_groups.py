"""`by=`, `ties=` and `svy=` on the matrices and indices."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mobrep
from mobrep import OptionError
from tests.commands.indices import literal
from tests.commands.indices.literal import people

CUTS = [0.7, 1.5]


def grouped(size=300, **options):
    return people(size, **options).assign(g=np.arange(size) % 2, psu=np.arange(size) % 25)


def transmat(data, **options):
    return mobrep.transmat(data, "y0", "y1", **{"reps": 0, **options})


def test_kullback_s_table(shared):
    data = pd.read_csv(shared / "mobility_checks" / "kullback_counts.csv")
    options = {"discrete": True, "by": "sample", "fweight": "n", "reps": 0}
    result = mobrep.transmat(data, "origin", "destination", **options)
    assert (round(result.e["chi2_lr"], 3), result.e["df_lr"]) == (160.961, 30)
    assert "χ²(30) = 160.961" in repr(result)


@pytest.mark.parametrize("ranks", ["pooled", "own"])
def test_each_group_s_matrix_is_that_of_xtile_s_classes(ranks):
    data = grouped(ties=True)
    start, end = (mobrep.xtile(data, y, 3, by="g", ranks=ranks, pweight="w") for y in ("y0", "y1"))
    expected = pd.crosstab([data["g"], start], end, data["w"], aggfunc="sum", normalize="index")
    result = transmat(data, nquantiles=3, by="g", ranks=ranks, pweight="w")
    assert_allclose(result.matrix, expected)
    assert_allclose(result.groups[1].matrix, expected.loc[1])
    assert_allclose(result.tidy().query("group == 1")["estimate"], np.ravel(expected.loc[1]))
    assert result.e["ranks"] == ranks
    assert ranks in next(note for note in result.notes if note.startswith("Ranks are"))


def test_split_ties_give_each_group_equal_classes():
    result = transmat(grouped(ties=True), nquantiles=4, ties="split", by="g", ranks="own")
    for own in result.groups.values():
        assert_allclose([own.counts.sum(), own.counts.T.sum()], 150 / 4)
    assert not result.warnings
    assert "changes a probability here by" in transmat(grouped(ties=True), nquantiles=4).warnings[0]


def test_independent_rows_get_pearson_s_tests():
    data = grouped()
    result = transmat(data, cutpoints=CUTS, by="g")
    counts = result.counts.to_numpy().reshape(2, 3, 3)
    rows = [stats.chi2_contingency(counts[:, k]) for k in range(3)]
    assert_allclose(result.tests["pvalue"]["row1":"row3"], [row.pvalue for row in rows])
    assert result.e["p_equal"] == pytest.approx(stats.chi2.sf(sum(r.statistic for r in rows), 6))
    cell = np.column_stack([counts[:, 0, 1], counts[:, 0, 0] + counts[:, 0, 2]])
    expected = stats.chi2_contingency(cell, correction=False).pvalue
    assert result.tests.at["p1_2", "pvalue"] == pytest.approx(expected)
    # With equal weights the correction of Rao and Scott has nothing to correct.
    weighted = transmat(data.assign(w=7), cutpoints=CUTS, by="g", pweight="w")
    assert_allclose(weighted.tests["pvalue"], result.tests["pvalue"])


def test_copying_rows_within_clusters_adds_no_evidence():
    data = grouped().assign(id=np.arange(300))
    once, thrice = (
        transmat(pd.concat([data] * k), cutpoints=CUTS, by="g", cluster="id") for k in (1, 3)
    )
    assert_allclose(once.tests, thrice.tests)


def test_the_joint_covariance_is_the_infinitesimal_jackknife_s():
    data = grouped(120)
    origins = np.eye(6)[3 * data["g"] + np.digitize(data["y0"], CUTS)]
    ends = np.eye(3)[np.digitize(data["y1"], CUTS)]

    def matrix(w):
        return ((origins.T * w) @ ends / (w @ origins)[:, np.newaxis]).ravel()

    scores = pd.DataFrame(literal.weight_derivatives(matrix, data["w"].to_numpy()))
    totals = scores.groupby(data["psu"]).sum()
    for options in ({"pweight": "w", "cluster": "psu"}, {"svy": mobrep.svyset("psu", pweight="w")}):
        result = transmat(data, cutpoints=CUTS, by="g", **options)
        assert_allclose(result.cells.cov, totals.T @ totals * 25 / 24, atol=1e-9)
        assert_allclose(np.ravel(result.std_errors), result.cells.std_errors)


def test_survey_errors_are_r_s(shared):
    data = pd.read_csv(shared / "mobility_checks" / "survey_apistrat.csv")
    recorded = [
        ({"fpc": "fpc"}, 0.05166401),
        ({}, 0.05235296),
        ({"vce": "jackknife", "mse": True}, 0.05280408),
    ]
    for design, error in recorded:
        svy = mobrep.svyset(strata="stype", pweight="pw", **design)
        result = mobrep.transmat(data, "api99", "api00", cutpoints=600, svy=svy, reps=0)
        assert result.matrix.iloc[0, 1] == pytest.approx(0.26434656, abs=1e-8)
        assert result.std_errors.iloc[0, 1] == pytest.approx(error, abs=1e-8)


COMMANDS = {
    "transmat": lambda data, **o: transmat(data, nquantiles=3, **o).coefficients,
    "cfmob": lambda data, **o: mobrep.cfmob(data, "y0", "y1", status="rank", **o),
    "cfmobtest": lambda data, **o: mobrep.cfmobtest(data, "y0", "y1", by="g", **o),
    "igmobil": lambda data, **o: mobrep.igmobil(data, "y1", "y0", reps=0, inequal=False, **o),
    "absmob": lambda data, **o: mobrep.absmob(data, "y0", "y1", reps=0, **o),
}


@pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
def test_the_jackknife_runs_the_command_without_each_unit(command):
    data = grouped(200).assign(psu=np.arange(200) % 5)
    again = [command(data[data["psu"] != k], pweight="w").params for k in range(5)]
    result = command(data, svy=mobrep.svyset("psu", pweight="w", vce="jackknife"))
    assert_allclose(result.std_errors, 2 * np.std(again, axis=0), atol=1e-12)
    assert result.df_resid == 4
    assert result.seed is None


def test_draws_within_strata_agree_with_the_formula():
    data = grouped(600).eval("stratum = psu % 5")
    svy = mobrep.svyset("psu", "stratum", "w")
    formula = mobrep.cfmob(data, "y0", "y1", svy=svy)
    drawn = mobrep.cfmob(data, "y0", "y1", svy=svy, reps=999, seed=1)
    assert formula.df_resid == 20
    assert_allclose(drawn.std_errors, formula.std_errors, rtol=0.1)
    with pytest.raises(OptionError, match="survey design"):
        mobrep.cfmob(data, "y0", "y1", svy=svy, ci="studentized")


def test_igmobil_by_group():
    data = grouped()
    options = {"nquantiles": 3, "pweight": "w", "reps": 0}
    own = mobrep.igmobil(data, "y1", "y0", by="g", ranks="own", **options).groups[1]
    alone = mobrep.igmobil(data, "y1", "y0", if_="g == 1", classes=3, pweight="w", reps=0)
    assert_allclose(own.params, alone.params)
    assert own.sizes.equals(alone.sizes)
    pooled = mobrep.igmobil(data, "y1", "y0", by="g", **options)
    slopes = mobrep.rankrank(data, "y0", "y1", by="g", pweight="w").params
    assert pooled.params["1:rank_rank_slope"] == pytest.approx(slopes["1:slope"])
    assert pooled.params["1:gini"] == pytest.approx(alone.params["gini"])
    assert_allclose(pooled.matrix, transmat(data, by="g", **options).matrix)
    assert "The child, Y, is y1" in repr(pooled)


def test_cfmobtest_on_pooled_ranks_compares_the_groups_of_cfmob():
    data, options = grouped(), {"by": "g", "status": "rank"}
    parts = mobrep.cfmob(data, "y0", "y1", **options)
    test = mobrep.cfmobtest(data, "y0", "y1", ranks="pooled", **options)
    columns = ["estimate", "std_error"]
    assert_allclose(test.samples[columns], parts.decomposition[columns][:2])
    assert "Ranks are pooled" in repr(parts)
    assert "each group's own" in repr(mobrep.cfmobtest(data, "y0", "y1", **options))


def test_a_group_without_an_origin_leaves_the_other_rows_tested():
    data = grouped().query("g == 0 or y0 >= 0.7")
    for options in ({}, {"pweight": "w"}):
        result = transmat(data, cutpoints=CUTS, by="g", reps=20, seed=1, **options)
        assert result.tests["pvalue"][["matrix", "row1", "row2"]].isna().tolist() == [0, 1, 0]
        assert any(text.startswith("g = 1: An empty row") for text in result.warnings)


def test_the_result_pickles_plots_and_typesets_with_named_classes(typeset):
    result = transmat(grouped(), nquantiles=2, by="g", reps=40, seed=1)
    result = pickle.loads(pickle.dumps(result)).styled(classes=["Poor", "Rich"])
    text = typeset(result.to_latex())[0]
    assert text.count("Poor") == 4
    assert f"{result.e['p_equal']:.3f}" in text
    lines = result.plot(origin="Rich").lines
    assert_allclose(lines[1].get_ydata(), result.groups[1].matrix.loc["Rich"])


@pytest.mark.parametrize("command", [mobrep.transmat, mobrep.absmob, mobrep.rankrank])
@pytest.mark.parametrize("design", [{"cluster": "psu"}, {"svy": mobrep.svyset("psu")}])
def test_a_group_in_one_cluster_is_refused(command, design):
    data = grouped().eval("g = 1 * (psu == 3)")
    classes = {} if command is mobrep.rankrank else {"nquantiles": 2}
    with pytest.raises(mobrep.DataError, match="g = 1 lies in a single cluster"):
        command(data, "y0", "y1", by="g", **classes, **design)


def test_cells_that_expect_less_than_one_are_reported():
    rows = pd.DataFrame(list(np.ndindex(2, 2, 2)), columns=["g", "y0", "y1"])
    rare = rows.assign(n=[200, 4, 50, 50, 20, 1, 20, 20])  # 21 × 5 / 225 is under one
    options = {"discrete": True, "by": "g", "fweight": "n"}
    assert "1 of the 8 cells" in transmat(rare, **options).warnings[0]
    assert not transmat(rare.eval("n = 3 * n"), **options).warnings


def test_weighted_sizes_are_not_passed_off_as_counts():
    data = grouped()
    counts = data.groupby(["g", np.digitize(data["y0"], CUTS)]).size()
    assert_allclose(transmat(data, cutpoints=CUTS, by="g").cells.sizes[::3], counts)
    assert transmat(data, cutpoints=CUTS, by="g", pweight="w").cells.sizes.isna().all()
    assert "N = " not in str(mobrep.esttab([mobrep.absmob(data, "y0", "y1", pweight="w", reps=0)]))


def test_a_group_that_a_few_heavy_people_carry_counts_as_small():
    data = grouped().assign(w=np.where(np.arange(300) < 10, [1, 60] * 150, 1))
    with pytest.warns(mobrep.MobrepWarning, match=r"worth of weight.* rough: g = 1\.$"):
        transmat(data, cutpoints=1.0, by="g", pweight="w")


@pytest.mark.filterwarnings("ignore::mobrep.MobrepWarning")
@pytest.mark.parametrize("ranks", ["own", "pooled"])
def test_a_small_group_does_not_hide_a_difference_between_large_ones(ranks):
    rng, group = np.random.default_rng(1), np.repeat([0, 1, 2], [3000, 3000, 50])
    rho, (start, shock) = np.array([0.85, 0.7, 0.85])[group], rng.normal(size=(2, len(group)))
    frame = pd.DataFrame({"a": start, "b": rho * start + np.sqrt(1 - rho**2) * shock, "g": group})
    result = mobrep.transmat(frame, "a", "b", nquantiles=5, by="g", ranks=ranks, reps=99, seed=1)
    rows = result.counts.to_numpy().reshape(3, 5, 5).swapaxes(0, 1)
    plain = [stats.chi2_contingency(row[np.ix_(row.any(1), row.any(0))]) for row in rows]
    plain_f = sum(test.statistic for test in plain) / sum(test.dof for test in plain)
    assert result.tests.at["matrix", "statistic"] == pytest.approx(plain_f, rel=0.3)
