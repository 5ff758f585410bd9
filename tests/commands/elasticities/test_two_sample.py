"""The two-sample estimators against literal versions of their formulas, and on real data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize

import mobrep
from mobrep.methods.regression import gmm


def draw(rng, size, direct=0.0):
    data = pd.DataFrame(rng.normal(size=(size, 4)), columns=["z1", "z2", "z3", "c"])
    data["x"] = 0.4 * data.z1 + 0.3 * data.z2 + 0.1 * data.c + rng.normal(0, 0.5, size)
    data["x2"] = 0.5 * data.z3 + 0.1 * data.z1 + rng.normal(0, 0.5, size)
    data["y"] = np.exp(data.x / 2 + direct * data.z1) * rng.gamma(4, 1 / 4, size)
    return data.assign(w=rng.uniform(0.5, 2, size), occ=rng.integers(3, size=size))


@pytest.fixture(scope="module")
def samples():
    rng = np.random.default_rng(8)
    return draw(rng, 500, direct=0.05), draw(rng, 300)


def literal_scores(theta, main, aux, endog, mean, plain):
    """Mitnik's recipe: stack the samples, and zero each equation's residual in the other's rows."""
    stacked = pd.concat([aux, main])
    in_aux = np.arange(len(stacked)) < len(aux)
    z = stacked[["c", "z1", "z2", "z3"]].assign(one=1.0).to_numpy()
    first, second = theta[: 5 * len(endog)].reshape(-1, 5), theta[5 * len(endog) :]
    regressors = np.column_stack([z @ first.T, z[:, 0], z[:, -1]])
    residuals = [
        in_aux * (stacked[x].to_numpy() - z @ g) for x, g in zip(endog, first, strict=True)
    ]
    last = ~in_aux * (stacked.y.to_numpy() - mean(regressors @ second))
    scores = [z * u[:, None] for u in residuals] + [(regressors if plain else z) * last[:, None]]
    return np.hstack(scores) * stacked.w.to_numpy()[:, None]


@pytest.mark.parametrize("duplicated", [False, True])
@pytest.mark.parametrize("endog", [["x"], ["x", "x2"]])
@pytest.mark.parametrize("steps", ["igmm", "plain"])
@pytest.mark.parametrize(("command", "mean"), [("gmm_e_ts", np.exp), ("ts2sls", np.positive)])
def test_against_the_stacked_recipe(samples, command, mean, steps, endog, duplicated):
    main, aux = samples[0], samples[not duplicated]
    options = {"igmm_iterate": 100} if steps == "igmm" else {}
    result = getattr(mobrep, command)(
        main,
        "y",
        "c",
        endog=endog,
        instruments="z1 z2 z3",
        aux=None if duplicated else aux,
        steps=steps,
        pweight="w",
        **options,
    )
    theta = np.concatenate([result.first_stage.params, result.params])

    def scores(at):
        rows = literal_scores(at, main, aux, endog, mean, steps == "plain")
        return rows[: len(aux)] + rows[len(aux) :] if duplicated else rows

    shifts = 1e-6 * np.eye(len(theta))
    slope = np.array([(scores(theta + h) - scores(theta - h)).sum(0) / 2e-6 for h in shifts]).T
    weight, moments = linalg.inv(scores(theta).T @ scores(theta)), scores(theta).sum(0)
    cov = linalg.inv(slope.T @ weight @ slope)
    assert_allclose(cov @ slope.T @ weight @ moments, 0, atol=1e-7)  # no step is left to take
    errors = np.concatenate([result.first_stage.std_errors, result.std_errors])
    assert_allclose(errors, np.sqrt(np.diag(cov)), 1e-5)
    assert result.e.get("J", 0) == pytest.approx(moments @ weight @ moments, rel=1e-5, abs=1e-9)


def test_plain_is_poisson_on_least_squares_predictions(samples):
    main, aux = samples
    result = mobrep.gmm_e_ts(main, "y", endog="x", instruments="z1 z2", aux=aux, steps="plain")
    first = mobrep.regress(aux, "x", "z1 z2")
    fitted = main.assign(x=first["_cons"] + first["z1"] * main.z1 + first["z2"] * main.z2)
    assert_allclose(result.params, mobrep.poisson(fitted, "y", "x").params)
    assert_allclose(result.first_stage.params, first.params)
    assert (result.e["N"], result.e["N_aux"]) == (500, 300)


def test_twostep_minimises_the_criterion_weighted_at_the_first_step(samples):
    main, aux = samples
    model = {"endog": "x", "instruments": "z1 z2 z3", "aux": aux, "pweight": "w"}
    one, two = (mobrep.gmm_e_ts(main, "y", "c", steps=s, **model) for s in ("onestep", "twostep"))
    start = np.concatenate([one.first_stage.params, one.params])
    scores = literal_scores(start, main, aux, ["x"], np.exp, False)
    root = linalg.cholesky(linalg.inv(scores.T @ scores))
    best = optimize.least_squares(
        lambda at: root @ literal_scores(at, main, aux, ["x"], np.exp, False).sum(0), start
    )
    assert_allclose(two.params, best.x[5:], atol=1e-5)
    assert two.e["J"] == pytest.approx(2 * best.cost)


def test_linear_estimator_on_one_file_is_two_stage_least_squares(samples):
    model = {"endog": "x", "instruments": "z1", "cluster": "occ"}
    data = samples[0].assign(occ=np.arange(500) // 5)
    two, one = (command(data, "y", "c", **model) for command in (mobrep.ts2sls, mobrep.ivregress))
    assert_allclose(two.params, one.params)
    assert_allclose(two.cov, one.cov, 1e-7)


def test_unadjusted_variance_is_inoue_and_solons(samples):
    main, aux = samples
    result = mobrep.ts2sls(main, "y", endog="x", instruments="z1", aux=aux, vce="unadjusted")
    reduced, first = mobrep.regress(main, "y", "z1"), mobrep.regress(aux, "x", "z1")
    ratio = reduced["z1"] / first["z1"]
    variance = reduced.cov.iloc[0, 0] * 498 / 500 + ratio**2 * first.cov.iloc[0, 0] * 298 / 300
    assert_allclose([result["x"], result.cov.iloc[0, 0]], [ratio, variance / first["z1"] ** 2])


def test_three_ways_to_give_the_samples_agree(samples):
    main, aux = samples
    model = {"endog": "x", "instruments": "z1 i.occ"}
    apart = mobrep.gmm_e_ts(main.drop(columns="x"), "y", aux=aux.drop(columns="y"), **model)
    stacked = mobrep.gmm_e_ts(
        pd.concat([main.drop(columns="x"), aux.drop(columns="y")]), "y", **model
    )
    both = pd.concat([main, aux]).assign(group=[1] * 500 + [2] * 300)
    chosen = mobrep.gmm_e_ts(both, "y", aux=both, if_="group == 1", aux_if="group == 2", **model)
    for other in (stacked, chosen):
        assert_allclose(other.params, apart.params)
        assert_allclose(other.cov, apart.cov)
    assert chosen.warnings == ()


def test_both_incomes_may_have_one_name(samples):
    main, aux = samples
    expected = mobrep.ts2sls(main, "y", endog="x", instruments="z1", aux=aux)
    renamed = mobrep.ts2sls(main, "y", endog="y", instruments="z1", aux=aux.assign(y=aux.x))
    assert renamed["y"] == expected["x"]


def test_a_rows_two_copies_are_one_cluster(samples):
    data = samples[0].assign(id=[f"child {n}" for n in range(500)])
    model = {"endog": "x", "instruments": "z1 z2"}
    implied = mobrep.gmm_e_ts(data, "y", **model)
    stated = mobrep.gmm_e_ts(data, "y", aux=data[::-1], cluster="id", **model)
    assert_allclose(implied.cov, stated.cov)
    assert implied.e["N_clust"] == stated.e["N_clust"] == 500
    for aux in (data, data.copy()):
        with pytest.warns(mobrep.MobrepWarning, match="treated as independent"):
            mobrep.gmm_e_ts(data, "y", aux=aux, **model)


@pytest.mark.parametrize("instruments", ["z1 i.occ", "z1 dummy", "z1 2.occ"])
def test_a_category_in_one_sample_only_is_named(samples, instruments):
    main, aux = (data.assign(dummy=data.occ == 2) for data in samples)
    for condition in ("if_", "aux_if"):
        with pytest.raises(mobrep.DataError, match=r"(?i)category.* found .*only") as error:
            mobrep.gmm_e_ts(
                main, "y", endog="x", instruments=instruments, aux=aux, **{condition: "occ < 2"}
            )
        assert "occ" in str(error.value) or "dummy" in str(error.value)


def test_errors_say_which_sample(samples):
    main, aux = samples
    model = {"endog": "x", "instruments": "z1"}
    with pytest.raises(mobrep.DataError, match="auxiliary sample: Variable w not found"):
        mobrep.gmm_e_ts(main, "y", aux=aux.drop(columns="w"), pweight="w", **model)
    with pytest.raises(mobrep.DataError, match="main sample: Variable z1 not found"):
        mobrep.gmm_e_ts(main.drop(columns="z1"), "y", aux=aux, **model)
    with pytest.raises(mobrep.OptionError, match="independent samples"):
        mobrep.gmm_e_ts(main, "y", vce="unadjusted", **model)


def test_rare_categories_warn_unless_the_estimator_is_plain(samples):
    data = samples[0].assign(occ=samples[0].occ.mask(samples[0].index < 4, 9))
    model = {"endog": "x", "instruments": "z1 i.occ"}
    with pytest.warns(mobrep.MobrepWarning, match="one of occ has 4 observations"):
        mobrep.gmm_e_ts(data, "y", **model)
    assert mobrep.gmm_e_ts(data, "y", steps="plain", **model).warnings == ()


def test_rounding_near_the_minimum_is_not_taken_for_divergence():
    class Coarse:
        """Its moments cannot register the last step, as when J is nearly zero."""

        def moments(self, params):
            return np.array([params[0].round(7) - 1e-8, 0.01]), np.array([[1.0], [0.0]])

    assert gmm._minimise(Coarse(), np.ones(1), np.eye(2)) == pytest.approx(0, abs=1e-7)


def test_a_cap_that_binds_is_reported():
    data = draw(np.random.default_rng(1), 200, direct=0.4)
    with pytest.warns(mobrep.MobrepWarning, match="had not converged at its cap of 2"):
        result = mobrep.gmm_e_ts(data, "y", endog="x", instruments="z1 z2", igmm_iterate=2)
    assert result.e["converged"] == 0


def test_an_invalid_instrument_overstates_the_elasticity():
    rng = np.random.default_rng(5)
    main, aux = draw(rng, 20_000, direct=0.1), draw(rng, 20_000)
    invalid = mobrep.gmm_e_ts(main, "y", endog="x", instruments="z1", aux=aux)
    valid = mobrep.gmm_e_ts(main, "y", endog="x", instruments="z2", aux=aux)
    assert abs(invalid["x"] - (0.5 + 0.1 / 0.4)) < 3 * invalid.std_errors["x"]
    assert abs(valid["x"] - 0.5) < 3 * valid.std_errors["x"]
    assert mobrep.gmm_e_ts(main, "y", endog="x", instruments="z1 z2", aux=aux).e["J_p"] < 1e-6


def test_mitniks_children(shared):
    """The expected values come from an independent computation, not from Stata."""
    data = mobrep.use(shared / "data" / "psid_mitnik_ige.dta")
    ppml = mobrep.poisson(data, "c_inc", "p_ln_inc", pweight="c_wcore")
    assert f"{ppml['p_ln_inc']:.6f}" == "0.514457"
    for instruments, expected in {
        "p_educ": ("0.769335", "0.093764", "0"),
        "c.p_educ##c.p_educ": ("0.8528", "0.0984", "2.871"),
        "i.p_occ": ("0.7315", "0.0901", "15.05"),
    }.items():
        result = mobrep.gmm_e_ts(
            data, "c_inc", endog="p_ln_inc", instruments=instruments, pweight="c_wcore"
        )
        values = result["p_ln_inc"], result.std_errors["p_ln_inc"], result.e["J"]
        for value, text in zip(values, expected, strict=True):
            assert f"{value:.{len(text.partition('.')[2])}f}" == text
        assert result.nobs == 827


def test_disjoint_halves_of_the_nlsy(shared):
    data = mobrep.use(shared / "data" / "nlsy97_parent_child.dta")
    data["p_ln_inc"] = np.log(data.p_inc.where(data.p_inc > 0))
    model = {"endog": "p_ln_inc", "instruments": "f_educ m_educ"}
    halves = mobrep.gmm_e_ts(data[::2], "c_earn2018", "female", aux=data[1::2], **model)
    whole = mobrep.ivpoisson(data, "c_earn2018", "female", **model)
    assert abs(halves["p_ln_inc"] - whole["p_ln_inc"]) < 3 * halves.std_errors["p_ln_inc"]
    assert halves.nobs == len(data[::2].dropna(subset=["c_earn2018", "f_educ", "m_educ"]))
