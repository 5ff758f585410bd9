"""Joins, fills, samples and derived variables, against pandas and row-by-row versions."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mobrep
from mobrep.methods.common.quantiles import quantiles

NAN = np.nan


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def random_panel(size=600, seed=0):
    rng = np.random.default_rng(seed)
    x = np.where(rng.random(size) < 0.4, NAN, rng.integers(0, 9, size))
    x[100:400] = NAN
    groups = np.sort(rng.integers(0, 3, size))
    return pd.DataFrame({"g": groups, "x": x, "z": rng.normal(size=size), "t": np.arange(size)})


def columns(data, names):
    return data[names.split()].to_numpy().T.tolist()


def same(left, right):
    np.testing.assert_allclose(np.array(left, float), np.array(right, float), rtol=1e-6)


@pytest.mark.parametrize(
    ("command", "step"),
    [
        ("x[_n-1] if missing(x)", lambda x, i, d: x[i - 1] if np.isnan(x[i]) else x[i]),
        ("L.x if x == .", lambda x, i, d: x[i - 1] if np.isnan(x[i]) else x[i]),
        ("cond(mi(x), x[_n-1], x)", lambda x, i, d: x[i - 1] if np.isnan(x[i]) else x[i]),
        ("x[_n-1] in 50/60", lambda x, i, d: x[i - 1] if 49 <= i < 60 else x[i]),
        ("x[601 - _n] + 1", lambda x, i, d: x[599 - i] + 1),
        ("max(x[601 - _n], z)", lambda x, i, d: np.fmax(x[599 - i], d.z[i])),
        ("max(x[601 - _n] / 2, z)", lambda x, i, d: np.fmax(x[599 - i] / 2, d.z[i])),
        ("x[_n-2] if z > -1", lambda x, i, d: x[i - 2] if d.z[i] > -1 else x[i]),
        ("x[_n+1] if z > -1", lambda x, i, d: x[i + 1] if d.z[i] > -1 else x[i]),
        (
            "x[_n-1] if mi(x) & !mi(x[_n-1]) & g == g[_n-1]",
            lambda x, i, d: x[i - 1] if np.isnan(x[i]) and i and d.g[i] == d.g[i - 1] else x[i],
        ),
        ("x[_n-1] if x[_n-1] > x", lambda x, i, d: np.maximum(x[i - 1], x[i])),
        ("max(x[_n-1], 0) * .9 + z", lambda x, i, d: np.fmax(x[i - 1], 0) * 0.9 + d.z[i]),
        ("sqrt(max(x[_n-1], 0) + 2)", lambda x, i, d: np.sqrt(np.fmax(x[i - 1], 0) + 2)),
    ],
)
def test_replace_works_down_the_rows(command, step):
    data = random_panel()
    expected = np.append(data["x"], [NAN, NAN])
    for row in range(len(data)):
        expected[row] = step(expected, row, data)
    result = mobrep.stata(f"tsset t\nreplace x = {command}", data)
    np.testing.assert_array_equal(result["x"], expected[:-2])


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


def test_missings_stores_what_it_dropped():
    session = mobrep.Stata()
    session.data = pd.DataFrame({"b": NAN, "x": [1, NAN, NAN], "a": NAN})
    session.run("missings dropvars, force")
    assert session.r["varlist"] == "b a"
    session.run("missings dropobs, force")
    assert session.r["n_dropped"] == 2


def test_winsor_counts_values_at_each_end():
    data = random_panel(450)
    text = "winsor z, generate(a) p(.025)\nwinsor z if g, gen(b) h(3) highonly"
    result = mobrep.stata(text, data)
    same(result.a, stats.mstats.winsorize(data.z.to_numpy(), (0.025, 0.025)))
    chosen = data.z.where(data.g > 0)
    same(result.b, chosen.clip(upper=chosen.nlargest(4).min()))


def test_carryforward_and_dropping_what_is_missing():
    data = random_panel().assign(none=NAN, blank="")
    text = "by g: carryforward x, generate(filled)\nmissings dropvars, force\nrenpfix fill full"
    result = mobrep.stata(f"{text}\negen v = var(z), by(g)", data)
    assert list(result) == ["g", "x", "z", "t", "fulled", "v"]
    same(result.fulled, data.groupby("g").x.ffill())
    same(result.v, data.groupby("g").z.transform("var"))
    same(mobrep.stata("missings dropobs x none, force", data).t, data.t[data.x.notna()])
    assert list(mobrep.stata("dropmiss, any force", data)) == ["g", "z", "t"]


def test_xpose_stack_and_insobs():
    data = pd.DataFrame({"a": [1, 2], "b": [0.1, NAN], "s": ["x", "y"]})
    turned = mobrep.stata("xpose, clear varname promote", data)
    np.testing.assert_array_equal(columns(turned, "v1 v2"), [[1, 0.1, NAN], [2, NAN, NAN]])
    back = mobrep.stata("xpose, clear", turned)
    assert (list(back), back.b[0]) == (["a", "b", "s"], np.float32(0.1))
    stacked = mobrep.stata("stack a b b a, into(c d) clear\ninsobs 1, before(2)", data)
    expected = [[1, NAN, 1, 2, 2], [1, NAN, 2, 0.1, NAN], [0.1, NAN, NAN, 1, 2]]
    same(columns(stacked, "_stack c d"), expected)
    with pytest.raises(mobrep.DataError, match="do not make such groups"):
        mobrep.stata("stack a b a, group(2) clear", data)


@pytest.mark.parametrize("kind", ["float", "double"])
@pytest.mark.parametrize(
    ("formula", "step"),
    [
        ("c[_n-1] + u", np.add),
        ("u * L.c", np.multiply),
        ("c[_n-1] / u", np.divide),
        ("u - c[_n-1]", lambda before, u: u - before),
    ],
)
def test_running_totals_start_afresh_at_groups_and_skipped_rows(kind, formula, step):
    data = random_panel(900).assign(u=lambda d: np.exp(d.z / 9).astype("f4").mask(d.t == 500))
    text = f"generate {kind} c = u\nxtset g t\nby g: replace c = {formula} if z > -2"
    stored = np.float32 if kind == "float" else float
    c, u = data.u.tolist(), data.u.tolist()
    for row in np.flatnonzero(data.z > -2):
        before = float(c[row - 1]) if row and data.g[row] == data.g[row - 1] else NAN
        c[row] = stored(step(before, u[row]))
    np.testing.assert_array_equal(mobrep.stata(text, data)["c"], c)


@pytest.mark.parametrize(
    ("steps", "truth"),
    [
        ("egen m = total(_N) if x < 5", "m[1] == 4"),
        ("egen m = max(x), by(g) missing", "m[1] == .a & m[3] == 8"),
        ("egen m = min(x) if x > 8, missing", "m[2] == .a & m[1] == ."),
        ("egen m = max(x), by(g)", "m[2] == 1"),
        ("collapse (p05) x", "x == 1"),
        ("collapse (count) x [pw = x / 4]", "x == 3.25"),
        ("xtile q = x, n(2)", """"`: variable label q'" == "2 quantiles of x" """),
        ("egen k = group(g t)", """"`: variable label k'" == "group(g t)" """),
        (
            'label define t 2 "late"\nlabel values t t\nlabel variable x "Pay"\n'
            "reshape wide x, i(g) j(t)\nreshape long x, i(g) j(t)\ndecode t, generate(s)",
            """s[2] == "late" & "`: variable label x'" == "Pay" """,
        ),
    ],
)
def test_missing_codes_counts_and_labels(steps, truth):
    mobrep.stata(f"input g t x\n1 1 1\n1 2 .a\n2 1 4\n2 2 8\nend\n{steps}\nassert {truth}")


@pytest.mark.parametrize("step", ["append using b", "merge 1:1 t using b"])
def test_notes_come_along_unless_refused(step, capsys):
    setup = "preserve\nnotes: of the file\nnotes x: of x\nsave b, replace\nrestore\n"
    for option, count in (("", 2), (", nonotes", 0)):
        mobrep.stata(f"{setup}{step}{option}\nnotes", random_panel())
        shown = capsys.readouterr().out
        assert shown.count("of the file") + shown.count("of x") == count


def test_a_running_sum_rounds_at_each_row_and_strings_fill_down():
    data = random_panel()
    result = mobrep.stata(
        "generate c = z\nreplace c = c[_n-1] + z if _n > 1\n"
        'generate s = string(x) if x < .\nby g: replace s = s[_n-1] if s == ""',
        data,
    )
    total = [np.float32(data.z[0])]
    for z in data.z[1:]:
        total.append(np.float32(float(total[-1]) + z))
    np.testing.assert_array_equal(result["c"], total)
    same(pd.to_numeric(result["s"]), data.groupby("g")["x"].ffill())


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


def test_collapse_and_contract():
    data = pd.DataFrame({"g": [1, 1, 1, 1, 2], "x": [1, 2, 3, 10, 0], "n": [3, 3, 3, 1, 1]})
    text = (
        'gen w = 1/n\ngen s = "a" if x == 2\ncollapse (p50) x (firstnm) s (percent) n [aw=w], by(g)'
    )
    result = mobrep.stata(text, data)
    assert columns(result, "x s") == [[6.5, 0], ["a", ""]]
    same(result["n"], [200 / 3, 100 / 3])
    result = mobrep.stata("contract g n, zero cpercent(c)", data)
    assert columns(result, "g n _freq c") == [
        [1, 1, 2, 2],
        [1, 3, 1, 3],
        [1, 3, 1, 0],
        [20, 80, 100, 100],
    ]


MASTER = pd.DataFrame({"k": [1, 2, 2, 2, 3], "a": [1, 2, 3, 4, 5], "v": [1, NAN, 7, 8, NAN]})
USING = pd.DataFrame({"k": [2, 2, 3, 3, 4], "b": [1, 2, 3, 4, 5], "v": [5, 7, NAN, 9, 9]})


@pytest.mark.parametrize("kind", ["m:m", ""])
def test_merges_of_many_to_many_pair_rows_in_order(kind):
    mobrep.save(USING, "using.dta")
    result = mobrep.stata(f"merge {kind} k using using, update", MASTER)
    same(result["a"], [1, 2, 3, 4, 5, 5, NAN])
    same(result["b"], [NAN, 1, 2, 2, 3, 4, 5])
    same(result["v"], [1, 5, 7, 8, NAN, 9, 9])
    same(result["_merge"], [1, 4, 3, 5, 3, 4, 2])


def test_the_old_merge_needs_sorted_data_and_keeps_variables():
    mobrep.save(USING, "using.dta")
    result = mobrep.stata("drop v\nmerge k using using, keep(b) nokeep _merge(m)", MASTER)
    assert list(result) == ["k", "a", "b", "m"]
    assert set(result["m"]) == {1, 3}
    mobrep.stata("gsort -k\ncapture merge k using using\nassert _rc == 5", MASTER)


@pytest.mark.parametrize(
    ("unmatched", "how"),
    [("none", "inner"), ("master", "left"), ("using", "right"), ("both", "outer")],
)
def test_joinby_is_the_join_of_pandas(unmatched, how):
    mobrep.save(USING[["k", "b"]], "using.dta")
    result = mobrep.stata(f"joinby k using using, unmatched({unmatched})", MASTER)
    right = MASTER.merge(USING[["k", "b"]], how=how).sort_values(["k", "a", "b"])
    same(result[list(right)], right)


def test_force_blanks_what_has_another_type():
    mobrep.save(pd.DataFrame({"a": ["x"]}), "using.dta")
    same(mobrep.stata("append using using, force", MASTER)["a"], [1, 2, 3, 4, 5, NAN])


GAPS = pd.DataFrame({"i": [2, 1, 1, 2], "t": [4, 2, 8, 6], "y": [1.0, 2, 8, 3]})


def test_filling_a_panel():
    filled = mobrep.stata("xtset i t, delta(2)\ntsfill\nipolate y t, gen(f) by(i)", GAPS)
    assert columns(filled, "i t f") == [[1, 1, 1, 1, 2, 2], [2, 4, 6, 8, 4, 6], [2, 4, 6, 8, 1, 3]]
    text = "xtset i t, delta(2)\ntsfill, full\nipolate y t, gen(f) by(i)"
    same(mobrep.stata(text, GAPS)["f"], [2, 4, 6, 8, NAN, 1, 3, NAN])
    same(mobrep.stata(f"{text} epolate", GAPS)["f"], [2, 4, 6, 8, -1, 1, 3, 5])
    crossed = mobrep.stata("fillin i t", GAPS)
    assert columns(crossed, "t _fillin") == [[2, 4, 6, 8] * 2, [0, 1, 1, 0, 1, 0, 0, 1]]


def test_xtset_sorts_only_with_a_time_variable_and_checks_delta():
    text = "xtset i\nassert i[1] == 2\ncapture xtset i t, delta(3)\nassert _rc == 451\n"
    mobrep.stata(f'{text}xtset i t\nassert r(tmax) == 8 & r(balanced) == "weakly balanced"', GAPS)


def test_samples_have_the_right_sizes_and_whole_clusters():
    data = pd.DataFrame({"s": np.repeat([0, 1], [30, 15]), "c": np.arange(45) // 3, "n": range(45)})
    assert mobrep.stata("sample 10, by(s)", data)["s"].tolist() == [0, 0, 0, 1, 1]
    assert mobrep.stata("sample 2 if s == 0, count", data)["s"].value_counts().tolist() == [15, 2]
    drawn = mobrep.stata("bsample, strata(s) cluster(c) idcluster(id)", data)
    assert drawn["s"].value_counts().tolist() == [30, 15]
    assert drawn["c"].nunique() < 15
    assert (drawn.groupby("id")["n"].agg(np.ptp) == 2).all()
    assert drawn["id"].nunique() == 15
    assert mobrep.stata("gen w = .\nbsample 20, weight(w)", data)["w"].sum() == 20


def test_drawnorm_has_the_moments_asked_for():
    text = "matrix R = (1, .6 \\ .6, 1)\ndrawnorm u v, n(20000) corr(R) means(1 2) sds(1 3)"
    data = mobrep.stata(text)
    moments = [*data.mean(), *data.std(), data.u.corr(data.v)]
    np.testing.assert_allclose(moments, [1, 2, 1, 3, 0.6], rtol=0.03)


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


def test_reshape_long_takes_the_values_of_j():
    wide = pd.DataFrame({"i": [1], "a1": [1], "a2": [2], "a3": [3]})
    assert columns(mobrep.stata("reshape long a, i(i) j(j 1-2)", wide), "j a a3") == [
        [1, 2],
        [1, 2],
        [3, 3],
    ]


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
