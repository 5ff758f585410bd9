"""Joins, fills and samples, against pandas and row-by-row versions."""

import numpy as np
import pandas as pd
import pytest

import mobrep
from tests.dofile.steps.panel import NAN, columns, random_panel, same


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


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


def test_missings_stores_what_it_dropped():
    session = mobrep.Stata()
    session.data = pd.DataFrame({"b": NAN, "x": [1, NAN, NAN], "a": NAN})
    session.run("missings dropvars, force")
    assert session.r["varlist"] == "b a"
    session.run("missings dropobs, force")
    assert session.r["n_dropped"] == 2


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


def test_reshape_long_takes_the_values_of_j():
    wide = pd.DataFrame({"i": [1], "a1": [1], "a2": [2], "a3": [3]})
    assert columns(mobrep.stata("reshape long a, i(i) j(j 1-2)", wide), "j a a3") == [
        [1, 2],
        [1, 2],
        [3, 3],
    ]
