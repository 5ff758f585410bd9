"""Commands that derive variables, against pandas and literal versions."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mobrep
from mobrep.methods.common.quantiles import quantiles
from tests.dofile.steps.panel import NAN, columns, random_panel, same


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("cuts", [(1, 99), (10, 75), (0, 90)])
def test_winsor2_clips_or_trims_at_each_groups_percentiles(cuts):
    data, options = random_panel(), f"cuts({cuts[0]} {cuts[1]}) by(g)"
    data.loc[::7, "z"] = NAN
    ends = [
        data.groupby("g").z.transform(np.nanpercentile, cut, method="averaged_inverted_cdf")
        for cut in cuts
    ]
    result = mobrep.stata(f"winsor2 z, {options} trim\nwinsor2 z, {options} replace", data)
    same(result.z, data.z.clip(*ends))
    same(result.z_tr, data.z.where(data.z.between(*ends)))


@pytest.mark.parametrize(
    ("options", "name", "kind", "expected"),
    [
        ("", "x_w", "int", [2, 3, 6, 7]),
        ("replace", "x", "float", [2.5, 3, 6, 7.5]),
        ("by(g)", "x_w", "float", [2, 3, 6, 7]),
        ("by(g) replace", "x", "int", [2, 3, 6, 7]),
        ("trim", "x_tr", "int", [NAN, 3, 6, NAN]),
        ("by(g) trim", "x_tr", "int", [2, 3, 6, NAN]),
    ],
)
def test_winsor2_of_integers_between_which_a_cut_falls(options, name, kind, expected):
    session = mobrep.Stata()
    session.data = pd.DataFrame({"x": [2, 3, 6, 9], "g": 1})
    session.run(f"recast int x\nwinsor2 x, cuts(25 75) {options}\nglobal kind : type {name}")
    same(session.data[name], expected)
    assert session.globals["kind"] == kind


def test_trimming_says_when_a_rounded_cut_would_lose_values():
    data = pd.DataFrame({"x": [0, 0.1, 0.1 + 0.2, 0.1 + 0.2]})
    with pytest.warns(mobrep.MobrepWarning, match="may trim 2 more"):
        same(mobrep.stata("winsor2 x, cuts(0 90) trim", data).x_tr, data.x)


def test_winsor_counts_values_at_each_end():
    data = random_panel(450)
    text = "winsor z, generate(a) p(.025)\nwinsor z if g, gen(b) h(3) highonly"
    result = mobrep.stata(text, data)
    same(result.a, stats.mstats.winsorize(data.z.to_numpy(), (0.025, 0.025)))
    chosen = data.z.where(data.g > 0)
    same(result.b, chosen.clip(upper=chosen.nlargest(4).min()))


@pytest.mark.parametrize(
    ("function", "right"),
    [
        ("median(x)", lambda x: x.median()),
        ("skew(x)", lambda x: stats.skew(x.dropna())),
        ("kurt(x)", lambda x: stats.kurtosis(x.dropna(), fisher=False)),
        ("mad(x)", lambda x: (x - x.median()).abs().median()),
        ("mdev(x)", lambda x: (x - x.mean()).abs().mean()),
        ("pc(x)", lambda x: 100 * x / x.sum()),
        ("mode(x), maxmode", lambda x: x.mode().max()),
        ("mode(x), minmode", lambda x: x.mode().min()),
        ("mode(x)", lambda x: x.mode()[0] if len(x.mode()) == 1 else NAN),
        ("total(_n == 1)", lambda x: 1),
        ("seq(), from(3) to(1) block(2)", lambda x: 3 - np.arange(len(x)) // 2 % 3),
    ],
)
def test_egen_within_groups(function, right):
    data = random_panel().assign(g=np.arange(600) % 20)
    options = f"{function} by(g)" if "," in function else f"{function}, by(g)"
    same(mobrep.stata(f"egen y = {options}", data)["y"], data.groupby("g")["x"].transform(right))


@pytest.mark.parametrize(
    ("function", "right"),
    [
        ("rowsd(x z g)", lambda d: d.std(axis=1)),
        ("rowmedian(x z g)", lambda d: d.median(axis=1)),
        ("rowfirst(x z)", lambda d: d.x.fillna(d.z)),
        ("rowlast(z x)", lambda d: d.x.fillna(d.z)),
        ("rsum(x g)", lambda d: d.x.fillna(0) + d.g),
        ("anycount(x g), values(1/2)", lambda d: d[["x", "g"]].isin([1, 2]).sum(axis=1)),
        ("diff(x g)", lambda d: d.x != d.g),
        ("corr(x z)", lambda d: d.x.corr(d.z)),
        ("wtmean(x), weight(g)", lambda d: (d.x * d.g).sum() / d.g[d.x.notna()].sum()),
    ],
)
def test_egen_across_variables(function, right):
    data = random_panel()[["x", "z", "g"]]
    same(mobrep.stata(f"egen y = {function}", data)["y"], right(data))


def test_percentiles_of_all_groups_at_once_follow_the_one_rule():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.integers(1, [60, 9, 4], (500, 3)), columns=["g", "x", "w"])
    for weight, weights in (("", data.w * 0 + 1), ("[aw=w]", data.w)):
        result = mobrep.stata(f"collapse (p10) a=x (p50) b=x (p75) c=x {weight}, by(g)", data)
        right = [
            quantiles(own.x.to_numpy(float), [0.1, 0.5, 0.75], weights[own.index].to_numpy())
            for _, own in data.groupby("g")
        ]
        same(result[["a", "b", "c"]], right)


def test_quantiles_and_distribution_functions():
    data = pd.DataFrame({"x": [3, 1, NAN, 3, 8]})
    result = mobrep.stata(
        "pctile p = x, nq(4) genp(at)\npctile alt = x, nq(4) altdef\n"
        "cumul x, gen(c)\ncumul x, gen(e) equal freq",
        data,
    )
    same(result[["p", "alt", "at"]][:3].T, [[2, 3, 5.5], [1.5, 3, 6.75], [25, 50, 75]])
    same(result[["c", "e"]].T, [[0.5, 0.25, NAN, 0.75, 1], [3, 1, NAN, 3, 4]])


def test_split_and_separate():
    data = pd.DataFrame({"s": [" a  b c", "d", ""], "d": ["1-2", "3--4", "5-"], "g": [0, 2, 2]})
    result = mobrep.stata("split s, limit(2)\nsplit d, parse(-) destring\nseparate g, by(g)", data)
    assert columns(result, "s1 s2") == [["a", "d", ""], ["b", "", ""]]
    assert "s3" not in result
    same(result[["d1", "d2", "d3"]].T, [[1, 3, 5], [2, NAN, NAN], [NAN, 4, NAN]])
    same(result[["g0", "g2"]].T, [[0, NAN, NAN], [NAN, 2, 2]])


def test_xi_names_its_variables_as_stata_and_fits_the_factor_model():
    data = random_panel().assign(agegroup_long=lambda d: d.t % 3 + 5, sex=["f", "m"] * 300)
    made = mobrep.stata("xi i.g\nxi i.agegroup_long*i.sex i.sex|z", data)
    assert list(made)[6:] == [
        "_Iagegroup__6",
        "_Iagegroup__7",
        "_Isex_2",
        "_IageXsex_6_2",
        "_IageXsex_7_2",
        "_IsexXz_2",
    ]
    old, new = (mobrep.stata(t, data) for t in ("xi: regress x i.g*z", "regress x i.g##c.z"))
    same(old.params, new.params)


def test_splines():
    data = pd.DataFrame({"x": np.arange(1.0, 100)})
    made = mobrep.stata("mkspline a 10 b 20 c = x\nmkspline m 10 n = x, marginal", data)
    assert made.loc[14, ["a", "b", "c", "m", "n"]].tolist() == [10, 5, 0, 15, 5]
    text = "set type double\nmkspline s = x, cubic nknots(3)\nmatrix K = r(knots)\n"
    curve = mobrep.stata(f"{text}assert reldif(K[1,1], 10) + reldif(K[1,3], 90) < 1e-12", data).s2
    bends = np.diff(curve, 2)
    np.testing.assert_allclose([*bends[:8], *bends[90:]], 0, atol=1e-9)  # straight at both ends
    assert curve[29] == pytest.approx(20**3 / 80**2)


def test_gegen_keeps_the_digits_that_egen_rounds():
    data = pd.DataFrame({"x": [2**24, 1]})
    made = mobrep.stata("egen a = total(x)\ngegen b = total(x)", data)
    assert columns(made, "a b") == [[2**24] * 2, [2**24 + 1] * 2]
