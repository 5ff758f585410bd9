"""Fixed effects, panels, binary outcomes and quantiles against peers and literal versions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from linearmodels.iv import IVLIML
from numpy.testing import assert_allclose

import mobrep


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(8), 300
    frame = pd.DataFrame(rng.normal(size=(n, 4)), columns=["x", "z", "z2", "e"])
    sizes = {"a": 25, "b": 8, "c": 4}
    frame = frame.assign(**{name: rng.integers(size, size=n) for name, size in sizes.items()})
    frame["x"] += frame.z + frame.z2 + frame.e / 2
    frame["y"] = frame.x / 3 + np.sin(frame.a) + frame.b / 9 + frame.e
    extra = {"w": rng.uniform(1, 3, n), "f": rng.integers(1, 4, n), "d": (frame.y > 0.5) * 1}
    return frame.assign(income=np.exp(frame.y / 3), **extra)


def assert_same(ours, theirs, terms, rtol=1e-7):
    errors = theirs.bse if hasattr(theirs, "bse") else theirs.std_errors
    assert_allclose(ours.params[terms], theirs.params[terms], rtol)
    assert_allclose(ours.std_errors[terms], errors[terms], rtol)


def test_crossed_effects_are_counted_once(data):
    cells = smf.ols("y ~ x + C(cell)", data.assign(cell=data.b * 4 + data.c)).fit()
    assert_same(mobrep.regress(data, "y", "x", absorb="b##c", convention="reghdfe"), cells, ["x"])


def test_too_few_clusters_lower_the_rank_and_leave_no_f(data):
    fit = mobrep.regress(data, "y", "x z z2", cluster="c")  # four scores that sum to zero
    assert (fit.e["rank"], fit.e["df_m"]) == (3, 2)
    assert np.isnan(fit.e["F"])


def test_a_saturated_model_has_no_negative_deviance():
    for size in range(40, 60):
        cells = pd.DataFrame({"y": [3, 17, 29], "g": [0, 1, 2], "n": size})
        fit = mobrep.glm(cells, "y", "i.g", family="binomial", trials="n")
        assert 0 <= fit.e["deviance"] < 1e-10


@pytest.mark.parametrize("absorb", ["a", "a b", "b a c", "b#c"])
@pytest.mark.parametrize("options", [{}, {"pweight": "w"}, {"fweight": "f", "cluster": "a"}])
def test_absorbing_is_including_indicators(data, absorb, options):
    ours = mobrep.regress(data, "y", "x z", absorb=absorb, convention="areg", **options)
    literal = mobrep.regress(data, "y", f"x z i.({absorb})", **options)
    assert_same(ours, literal, ["x", "z"])
    for key in ("r2", "r2_a", "rmse", "df_r", "ll"):
        assert ours.e[key] == pytest.approx(literal.e[key])
    assert_allclose(*(mobrep.predict(fit, kind="residuals") for fit in (ours, literal)), atol=1e-8)


def test_levels_that_no_row_links_are_counted_once_each(data):
    apart = data.assign(b=data.b + 10 * (data.a % 3))
    ours = mobrep.regress(apart, "y", "x", absorb="a b", convention="areg")
    assert (
        ours.e["df_r"]
        == mobrep.regress(apart, "y", "x i.a i.b").e["df_r"]
        == 300 - 1 - (25 + 24 - 3)
    )


def test_reghdfe_drops_singletons_in_turn_and_nested_effects_are_free(data):
    chain = data.head(2).assign(a=[90, 91], b=[50, 50])
    longer = pd.concat([data, chain, chain.tail(1).assign(b=0)], ignore_index=True)
    ours = mobrep.regress(longer, "y", "x", absorb="a b", cluster="a")
    assert (ours.nobs, ours.e["num_singletons"]) == (300, 3)
    assert_same(ours, mobrep.xtreg(data, "y", "x i.b", i="a", model="fe", vce="robust"), ["x"])


def test_a_regressor_that_the_effects_absorb_is_omitted(data):
    fit = mobrep.regress(data.eval("sum = a / 7 + b"), "y", "sum x", absorb="a b")
    assert fit.left_out == {"sum": "omitted"}


@pytest.mark.parametrize("vce", ["hc2", "hc3"])
def test_leverage_corrections(data, vce):
    theirs = smf.ols("y ~ x + z", data).fit(cov_type=vce.upper())
    assert_same(mobrep.regress(data, "y", "x z", vce=vce), theirs, ["x", "z"])
    repeated = mobrep.regress(data.loc[data.index.repeat(data.f)], "y", "x", vce=vce)
    assert_same(mobrep.regress(data, "y", "x", vce=vce, fweight="f"), repeated, ["x"])


def test_rows_beyond_one_block_and_far_from_zero():
    rng = np.random.default_rng(2)
    frame = pd.DataFrame(
        {"x": 1e6 + np.sort(rng.normal(size=20_000)), "g": rng.integers(50, size=20_000)}
    )
    frame["y"] = frame.x + rng.normal(size=20_000)
    theirs = smf.ols("y ~ x", frame - [1e6, 0, 1e6]).fit(
        cov_type="cluster", cov_kwds={"groups": frame.g}
    )
    assert_same(mobrep.regress(frame, "y", "x", cluster="g"), theirs, ["x"], 1e-8)


def test_importance_weights_and_standardised_coefficients(data):
    assert_same(
        *(mobrep.regress(data, "y", "x", **{kind: "f"}) for kind in ("iweight", "fweight")), ["x"]
    )
    scores = (data - data.mean()) / data.std()
    fit = mobrep.regress(data, "y", "x z", beta=True)
    assert_allclose(fit.beta[:2], mobrep.regress(scores, "y", "x z").params[:2])
    assert "Beta" in repr(fit)


def test_exact_fits_have_no_standard_errors(data):
    with pytest.warns(mobrep.MobrepWarning, match="No degrees of freedom"):
        fit = mobrep.regress(data.head(2), "y", "x")
    assert fit["x"] == pytest.approx(data.y.diff()[1] / data.x.diff()[1])
    assert fit.std_errors.isna().all()
    with pytest.warns(mobrep.MobrepWarning, match="nothing to explain"):
        assert mobrep.regress(data.assign(y=0.1), "y", "x").params.tolist() == [
            0,
            pytest.approx(0.1),
        ]
    with pytest.raises(mobrep.DataError, match="overflows"):
        mobrep.regress(data.assign(y=data.y * 1e200), "y", "x")


def test_base_and_omitted_terms_keep_their_columns(data):
    fit = mobrep.regress(data.eval("twice = 2 * x"), "y", "x twice i.d##c.z")
    names = ["x", "o.twice", "0b.d", "1.d", "z", "0b.d#co.z", "1.d#c.z", "_cons"]
    assert list(fit.e["b"]) == list(fit.e["V"].index) == names
    assert fit.e["b"].iloc[0].tolist() == [fit.coefficient(name)[0] for name in names]
    assert fit.coefficient("y:c.z#i1.d") == (fit["1.d#c.z"], fit.std_errors["1.d#c.z"])
    assert fit.coefficient("0.d") == (0, 0)


@pytest.mark.parametrize("vce", ["unadjusted", "robust"])
def test_liml(data, vce):
    theirs = IVLIML.from_formula("y ~ 1 + w + [x ~ z + z2]", data).fit(cov_type=vce)
    ours = mobrep.ivregress(
        data, "y", "w", endog="x", instruments="z z2", estimator="liml", vce=vce
    )
    assert_same(ours, theirs, ["x", "w"], 1e-5)


@pytest.mark.parametrize(
    ("y", "family", "link", "peer"),
    [
        ("income", "gaussian", "log", sm.families.Gaussian(sm.families.links.Log())),
        ("income", "gamma", "log", sm.families.Gamma(sm.families.links.Log())),
        ("w", "gamma", "reciprocal", sm.families.Gamma()),
        ("f", "poisson", "identity", sm.families.Poisson(sm.families.links.Identity())),
        ("d", "binomial", "cloglog", sm.families.Binomial(sm.families.links.CLogLog())),
    ],
)
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.DomainWarning")
def test_glm(data, y, family, link, peer):
    model = smf.glm(f"{y} ~ x + z", data, family=peer)
    theirs, ours = model.fit(tol=1e-14), mobrep.glm(data, y, "x z", family=family, link=link)
    assert_allclose(ours.params, np.roll(theirs.params, -1), 1e-5)
    observed = np.linalg.inv(-model.hessian(theirs.params, scale=theirs.scale, observed=True))
    assert_allclose(ours.std_errors, np.roll(np.sqrt(np.diag(observed)), -1), 1e-5)
    assert ours.e["deviance"] == pytest.approx(theirs.deviance)


@pytest.mark.parametrize("name", ["logit", "probit"])
def test_clustered_binary_models(data, name):
    options = {"cov_type": "cluster", "cov_kwds": {"groups": data.a, "use_correction": False}}
    theirs = getattr(smf, name)("d ~ x", data).fit(disp=0, **options)
    ours = getattr(mobrep, name)(data, "d", "x", cluster="a")
    assert_allclose(ours.std_errors["x"], theirs.bse["x"] * (25 / 24) ** 0.5)


@pytest.mark.parametrize("level", [0, 2])
def test_a_level_that_predicts_perfectly_goes_with_its_rows(data, level):
    frame = data.assign(d=data.d.mask(data.c == level, 0))
    with pytest.warns(mobrep.MobrepWarning, match=f"{level}.c ≠ 0 predicts failure perfectly"):
        fit = mobrep.logit(frame, "d", "x i.c")
    rest = mobrep.logit(frame, "d", "x i.c", if_=f"c != {level}")
    assert_same(fit, rest, ["x"])
    assert_allclose(mobrep.predict(fit), mobrep.predict(rest).mask(frame.c == level))


def test_complete_separation_is_refused(data):
    with pytest.raises(mobrep.EstimationError, match="perfectly"):
        mobrep.logit(data, "d", "y")


def test_quantile_regression(data):
    ours = mobrep.qreg(data, "y", "x z", quantile=25, fweight="f")
    repeated = data.loc[data.index.repeat(data.f)]
    assert_same(ours, mobrep.qreg(repeated, "y", "x z", quantile=0.25), ["x", "z"])
    theirs = smf.quantreg("y ~ x + z", repeated).fit(q=0.25, p_tol=1e-10, max_iter=5000)
    assert_allclose(ours.params, np.roll(theirs.params, -1), atol=1e-4)
    assert "fit equally well" in repr(mobrep.qreg(data, "y"))  # an even number of rows
    assert "fit equally well" not in repr(mobrep.qreg(data[1:], "y"))


def test_misleading_defaults_warn(data):
    model = {"endog": "x", "instruments": "z z2"}
    fits = [mobrep.ts2sls(data, "y", **model, steps=steps) for steps in ("igmm", "plain")]
    with pytest.warns(mobrep.MobrepWarning, match=f"{fits[0]['x']:.3f}.*{fits[1]['x']:.3f}"):
        assert mobrep.ts2sls(data, "y", **model)["x"] == fits[0]["x"]
    assert fits[0].warnings == mobrep.ts2sls(data, "y", endog="x", instruments="z").warnings == ()
    logs = data.assign(y=data.y + 11, x=data.x + 11, income=np.exp(data.y + 11))
    for y, expected in (("y", True), ("income", False)):
        for result in (
            mobrep.gmm_e_ts(logs, y, **model),
            mobrep.igeset(logs, y, "x", ige="igee", instruments="z"),
        ):
            assert ("looks like a logarithm" in repr(result.warnings)) == expected


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        (mobrep.regress, {"absorb": "a#c.z"}, "not slopes"),
        (mobrep.regress, {"absorb": "a", "vce": "hc3"}, "cannot be combined"),
        (mobrep.regress, {"vce": "hc2", "cluster": "a"}, "independent rows"),
        (mobrep.xtreg, {"i": "a", "model": "fe", "cluster": "b"}, "not nested"),
        (mobrep.xtreg, {"i": "a", "model": "fe", "aweight": "w"}, "constant within a"),
        (mobrep.xtreg, {"i": "a", "pweight": "w"}, 'Only model="fe"'),
        (mobrep.glm, {"family": "binomial"}, "negative"),
        (mobrep.qreg, {"quantile": 0}, "quantile"),
    ],
)
def test_refusals(data, command, options, message):
    with pytest.raises(mobrep.MobrepError, match=message):
        command(data, "y", "x", **options)


@pytest.mark.filterwarnings("ignore::mobrep.MobrepWarning")
@pytest.mark.parametrize("design", ["smooth", "heaped", "rare"])
def test_qreg_on_rows_near_the_fit_is_as_good_as_on_all(monkeypatch, design):
    rng, n = np.random.default_rng(1), 3000
    frame = pd.DataFrame({"x": rng.lognormal(size=n), "w": rng.lognormal(size=n)})
    frame["y"] = frame["x"] * (1 + rng.normal(size=n))
    if design == "heaped":
        frame[["x", "y"]] = frame[["x", "y"]].round().clip(lower=0)
    if design == "rare":
        frame["x"] = (frame.index < 3) * 1.0

    def criterion():
        b = mobrep.qreg(frame, "y", "x", quantile=0.8, pweight="w").params
        residuals = frame["y"] - b["_cons"] - b["x"] * frame["x"]
        return frame["w"] @ (residuals * (0.8 - (residuals < 0)))

    whole = criterion()
    monkeypatch.setattr("mobrep.methods.regression.quantile._FEW_ROWS", 0)
    assert criterion() == pytest.approx(whole, rel=1e-12)
