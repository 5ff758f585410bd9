"""Panels of many waves: pairs a gap apart, and spells."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mobrep
from mobrep import DataError, MobrepWarning, OptionError
from tests.commands.indices import literal

KEYS = {"i": "id", "t": "t"}


def panel(people=60, waves=6, missing=0.15):
    rng = np.random.default_rng(2)
    incomes = np.exp(0.5 * rng.normal(size=(people, 1)) + 0.5 * rng.normal(size=(people, waves)))
    ids, dates = np.indices(incomes.shape).reshape(2, -1)
    data = pd.DataFrame({"id": ids, "t": 2000 + dates, "y": incomes.ravel(), "g": ids % 2})
    data = data.assign(w=1 + ids % 3, line=0.6 + 0.05 * dates)
    return data.sample(frac=1 - missing, random_state=0)


def test_a_gap_stacks_the_pairs_of_every_starting_date():
    data = panel()
    each = [mobrep.xtpairs(data, "y line", **KEYS, start=t, end=t + 3) for t in (2000, 2001, 2002)]
    stacked = mobrep.xtpairs(data, "y line", **KEYS, gap=3)
    assert stacked.equals(pd.concat(each, ignore_index=True))
    result = mobrep.xttrans(data, "y", **KEYS, gap=3, cutpoints="line", pweight="w")
    options = {"cutpoints": ["line0", "line1"], "pweight": "w", "cluster": "id", "reps": 0}
    expected = mobrep.transmat(stacked, "y0", "y1", **options)
    assert_allclose(result.tidy(), expected.tidy())
    by_date = mobrep.transmat(stacked, "y0", "y1", by="t", **options).tidy()
    assert_allclose(result.trend, by_date[result.trend.columns])
    entering = result.plot(origin=2, destination=1).lines[0]
    assert_allclose(entering.get_ydata(), by_date.query("origin > destination")["estimate"])
    assert f"({100 * result.std_errors.iloc[0, 0]:.2f})" in repr(result)


@pytest.mark.parametrize("ranks", ["pooled", "own"])
def test_quantiles_are_those_of_each_starting_date(ranks):
    data, options = panel(), {"nquantiles": 3, "by": "g", "ranks": ranks, "reps": 0}
    pairs = mobrep.xtpairs(data, "y line", **KEYS, gap=1)
    each = [mobrep.transmat(part, "y0", "y1", **options).counts for _, part in pairs.groupby("t")]
    for gap in (1, None):
        assert_allclose(mobrep.xttrans(data, "y", **KEYS, gap=gap, **options).counts, sum(each))


def test_gaps_in_fractions_periods_and_days():
    data = panel().eval("poor = y < line")
    expected = mobrep.xttrans(data, "poor", **KEYS, gap=2).counts
    months = pd.PeriodIndex.from_ordinals(data["t"], freq="M")
    for dates, gap in (
        (data["t"] / 10, 0.2),
        (months, 2),
        (pd.to_datetime(data["t"], unit="D"), 2),
    ):
        assert mobrep.xttrans(data.assign(t=dates), "poor", **KEYS, gap=gap).counts.equals(expected)
    with pytest.raises(DataError, match="two rows 9 apart"):
        mobrep.xtpairs(data, "y", **KEYS, gap=9)
    with pytest.raises(OptionError, match="or else the gap"):
        mobrep.xtpairs(data, "y", **KEYS, start=2000, gap=1)


def test_delta_says_when_it_keeps_only_those_who_missed_waves():
    data = panel().eval("poor = y < line")
    result, every = (mobrep.xttrans(data, "poor", **KEYS, **{k: 2}) for k in ("delta", "gap"))
    assert f"only the {result.nobs} pairs with no row between them, of {every.nobs}" in " ".join(
        result.warnings
    )


def test_a_frozen_line_that_changed_is_reported():
    with pytest.warns(MobrepWarning, match="keeps line as at the first date"):
        mobrep.xtpairs(panel(), "y", **KEYS, start=2000, end=2003)
    pairs = mobrep.xtpairs(panel().rename(columns={"line": "z"}), "y", **KEYS, gap=3)
    assert "keeps z" in mobrep.transmat(pairs, "y0", "y1", cutpoints="z", reps=0).warnings[0]
    assert not mobrep.transmat(pairs, "y0", "y1", cutpoints="w", reps=0).warnings
    lines = "xtpairs y, i(id) t(t) gap(3)\ntransmat y0 y1, cutpoints(z) reps(0)"
    assert "keeps z" in mobrep.stata(lines, panel().rename(columns={"line": "z"})).warnings[0]


@pytest.fixture(scope="module")
def sipp(shared):
    wide = mobrep.use(shared / "data" / "sipp1996_income_wide.dta")
    incomes = wide.filter(like="inc").to_numpy(float)
    people, waves = np.nonzero(~np.isnan(incomes))
    weights = wide["weight"].to_numpy()[people]
    return pd.DataFrame(
        {"id": people, "t": waves, "inc": incomes[people, waves], "weight": weights}
    )


def test_those_who_miss_waves_of_the_sipp_enter_poverty_four_times_as_often(sipp):
    data = sipp.assign(line=0.6 * sipp.groupby("t")["inc"].transform("median"))
    for option, share in {"delta": 0.398, "gap": 0.091}.items():
        result = mobrep.xttrans(data, "inc", **KEYS, cutpoints="line", **{option: 3})
        assert result.matrix.at[2, 1] == pytest.approx(share, abs=5e-4)


def test_the_sipp_s_spells_are_r_s(sipp, shared):
    data = sipp[sipp.groupby("id")["t"].transform("size") == 12]
    result = mobrep.xtspells(data, "inc", **KEYS, line=4500, pweight="weight")
    recorded = [0.3994148, 0.2195714, 0.1505868, 0.1102273, 0.0866370]
    assert_allclose(result.survival["estimate"][:5], recorded, atol=5e-8)
    spells = pd.read_csv(shared / "mobility_checks" / "sipp_spells.csv")
    assert result.survival["exits"].tolist() == spells.query("exit == 1")["n"].tolist()
    assert result.e["N_spells"] == 5808


def literal_spells(data):
    """A function of the people's weights, from each person's history in turn."""
    above, below = np.zeros((2, 14, data["id"].max() + 1))
    for person, rows in data.sort_values("t").groupby("id"):
        ratio = dict(zip(rows["t"], rows["y"] / rows["line"], strict=True))
        if len(ratio) == 1:
            continue
        poor, usual = {t: r < 1 for t, r in ratio.items()}, np.mean(list(ratio.values()))
        up, down, times, age = above[:, person], below[:, person], sum(poor.values()), 0
        for t, is_poor in poor.items():
            began = is_poor and t - 1 in poor and not poor[t - 1]
            age = 1 if began else age + 1 if age and is_poor and t - 1 in poor else 0
            if t + 1 in poor:
                for k in [1 + is_poor, *[10 + age] * (0 < age < 4)]:
                    up[k], down[k] = up[k] + (poor[t + 1] != is_poor), down[k] + 1
        gap = sum(max(1 - r, 0) ** 2 for r in ratio.values())
        lasting = len(poor) * max(1 - usual, 0) ** 2
        by_row = [times, times * (usual < 1), times * (usual >= 1), gap, lasting, gap - lasting]
        up[[0, 3, 4, 8, 9, 10]], down[[0, 3, 4, 8, 9, 10]] = by_row, len(poor)
        up[5 + (times > 0) + (times == len(poor))], down[5:8] = 1, 1

    def statistics(w):
        rates = above @ w / (below @ w)
        return np.append(rates[:11], np.cumprod(1 - rates[11:]))

    return statistics


def test_spells_with_gaps_agree_with_each_person_s_history():
    data = panel(150, waves=7, missing=0.2).query("id > 2 or t == 2001")
    statistics, w = literal_spells(data), 1.0 + np.arange(150) % 3
    result = mobrep.xtspells(data, "y", **KEYS, line="line", pweight="w")
    assert_allclose(result.params[:14], statistics(w))
    scores = literal.weight_derivatives(statistics, w)
    assert_allclose(result.cov.iloc[:14, :14], scores.T @ scores, atol=1e-9)
    assert result.nobs + result.dropped["no other row of the unit"] == len(data)
    assert_allclose(result.plot().lines[0].get_ydata()[1:], result.survival["estimate"])


def test_survival_is_less_certain_when_few_are_at_risk():
    """Of 40 spells, half end at once; two more are seen to go on, and then to end."""
    histories = 20 * [[9, 1, 9]] + 18 * [[9, 1, 1]] + 2 * [[9, 1, 1, 1, 9]]
    rows = [(i, t, y) for i, history in enumerate(histories) for t, y in enumerate(history)]
    data = pd.DataFrame(rows, columns=["id", "t", "y"])
    curve = mobrep.xtspells(data, "y", **KEYS, line=5).survival
    assert curve["estimate"].tolist() == pytest.approx([0.5, 0.5, 0])
    assert curve.at[2, "std_error"] == pytest.approx(curve.at[1, "std_error"])
    assert curve.at[2, "ci_lower"] < curve.at[1, "ci_lower"] - 0.1
    assert curve.at[3, "ci_upper"] == pytest.approx(1.96**2 / (1.96**2 + 2 / 0.5), abs=1e-4)


def test_frequency_weights_are_copies_of_people():
    data = panel()
    copies = pd.concat(data[data["w"] > k].eval(f"id = id + 100 * {k}") for k in range(3))
    weighted = mobrep.xtspells(data, "y", **KEYS, line=0.7, fweight="w")
    plain = mobrep.xtspells(copies, "y", **KEYS, line=0.7)
    assert_allclose(weighted.tidy(), plain.tidy())
    assert_allclose(weighted.survival, plain.survival)


@pytest.mark.parametrize("centre", ["median", "mean"])
def test_a_relative_line_follows_each_date_and_each_replicate(centre):
    data = panel(120).eval("psu = id % 4")

    def fixed(rows):
        lines = 0.7 * rows.groupby("t")["y"].transform(centre)
        return mobrep.xtspells(rows.assign(line=lines), "y", **KEYS, line="line").params[:12]

    svy = mobrep.svyset("psu", vce="jackknife")
    result = mobrep.xtspells(data, "y", **KEYS, line=0.7, relative=centre, svy=svy)
    assert_allclose(result.params[:12], fixed(data))
    assert_allclose(result.lines, 0.7 * data.groupby("t")["y"].agg(centre))
    again = [fixed(data[data["psu"] != k]) for k in range(4)]
    assert_allclose(result.std_errors[:12], np.sqrt(3) * np.std(again, axis=0))


def test_uneven_waves_and_calendar_months():
    data = panel()
    expected = mobrep.xtspells(data, "y", **KEYS, line=0.7).params
    months = pd.PeriodIndex.from_ordinals(data["t"], freq="M").to_timestamp()
    assert_allclose(mobrep.xtspells(data.assign(t=months), "y", **KEYS, line=0.7).params, expected)
    skipped = mobrep.xtspells(data, "y", **KEYS, line=0.7, if_="t != 2003")
    assert "1 of the 4 steps" in skipped.warnings[0]
    with pytest.raises(DataError, match="never below the line"):
        mobrep.xtspells(data, "y", **KEYS, line=1e-6)


def test_a_gap_in_days_tells_of_the_pairs_that_a_leap_year_loses():
    data = panel(missing=0)
    data["t"] = pd.to_datetime(data["t"].astype(str))  # 2000 and 2004 have 366 days
    with pytest.warns(MobrepWarning, match="120 pairs are left out"):
        assert len(mobrep.xtpairs(data, "y line", **KEYS, gap=365)) == 180
    with pytest.warns(MobrepWarning, match="120 pairs are left out"):
        assert mobrep.xttrans(data, "y", **KEYS, gap=365, cutpoints=1).nobs == 180


@pytest.mark.parametrize("design", [{"fweight": "w"}, {"svy": mobrep.svyset(pweight="w")}])
def test_pairs_that_cannot_be_clustered_on_the_unit_get_a_warning(design):
    with pytest.warns(MobrepWarning, match="may be much too small"):
        mobrep.xttrans(panel(), "y", **KEYS, gap=2, cutpoints=1, **design)


@pytest.mark.parametrize(
    "option",
    [{"pweight": "v"}, {"cluster": "v"}, {"by": "v"}, {"svy": mobrep.svyset("id", pweight="v")}],
)
def test_only_a_pair_s_first_row_needs_a_weight_cluster_or_group(option):
    data = panel(120)
    data["v"] = data["w"].where(data["t"] < 2002)
    pairs = mobrep.xtpairs(data, "y line", **KEYS, gap=2)
    expected = mobrep.transmat(pairs, "y0", "y1", cutpoints=1, reps=0, **option)
    result = mobrep.xttrans(data, "y", **KEYS, gap=2, cutpoints=1, reps=0, **option)
    assert_allclose(result.counts, expected.counts)
    assert list(result.dropped.values()) == [(pairs["t"] >= 2002).sum()]


def test_both_rows_of_a_pair_must_be_selected():
    data, options = panel(), {**KEYS, "gap": 2, "cutpoints": 1}
    expected = mobrep.xttrans(data.query("t < 2004"), "y", **options).counts
    for selection in ({"if_": "t < 2004"}, {"svy": mobrep.svyset("id", subpop="t < 2004")}):
        assert_allclose(mobrep.xttrans(data, "y", **options, **selection).counts, expected)
    with pytest.raises(DataError, match="Both rows of a pair"):
        mobrep.xttrans(data, "y", **options, if_="t == 2000")


def test_every_spell_is_counted_and_tables_print_real_counts():
    histories = 6 * [[9, 1, 9]] + 4 * [[9, 1, 1]] + [[9, 1, 1, 9]] + 3 * [[9, 1]] + 2 * [[1, 9]]
    rows = [(i, t, y) for i, history in enumerate(histories) for t, y in enumerate(history)]
    result = mobrep.xtspells(pd.DataFrame(rows, columns=["id", "t", "y"]), "y", **KEYS, line=5)
    assert [result.e[f"N_{k}"] for k in ("spells", "unfollowed", "left_censored")] == [11, 3, 2]
    assert result.sizes[["exit", "survival_1", "survival_2"]].tolist() == [14, 11, 11]
    assert "N = 11" in str(mobrep.esttab([result], keep="survival_2"))


def test_steps_shorter_than_the_period_are_reported():
    data = panel()
    steps = data.sort_values("t").groupby("id")["t"].diff()
    with pytest.warns(MobrepWarning, match=f"{(steps == 1).sum()} of the {steps.count()} steps"):
        mobrep.xtspells(data, "y", **KEYS, line=0.7, delta=2)
    thinned = mobrep.xtspells(data, "y", **KEYS, line=0.7, if_="mod(t, 2) == 0")
    moves = mobrep.xttrans(data, "y", **KEYS, gap=2, cutpoints=0.7, if_="mod(t, 2) == 0")
    assert thinned.params["entry"] == pytest.approx(moves.matrix.at[2, 1])
    assert not thinned.warnings


def test_a_relative_line_says_when_it_is_that_of_a_selection():
    options = {**KEYS, "line": 0.7, "relative": "median", "reps": 0}
    for if_ in (None, "g == 1"):
        notes = " ".join(mobrep.xtspells(panel(), "y", **options, if_=if_).notes)
        assert ("selected rows alone" in notes) == bool(if_)
