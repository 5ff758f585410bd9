"""Bands and survey designs, against variances worked from their definitions."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mobrep
from tests.commands.dominance.test_statistics import mobdom, moves, samples

ONE_POINT = {"prange": (0.5, 0.5)}


def surveyed():
    f, g = samples(4)
    for data in (f, g):
        data["stratum"], data["psu"] = np.arange(len(data)) % 6, np.arange(len(data)) // 6 % 4
    return f, g


def gap(f, g, distance, weight):
    shares = [np.average(moves(data) <= distance + 1e-9, weights=data[weight]) for data in (f, g)]
    return shares[1] - shares[0]


def test_the_band_is_that_of_two_proportions():
    f, g = samples(4)
    result = mobdom(f, g)
    at = result.curves.loc[result.band.index]
    variance = at["f"] * (1 - at["f"]) / len(f) + at["g"] * (1 - at["g"]) / len(g)
    np.testing.assert_allclose(result.band["std_error"], np.sqrt(variance))
    np.testing.assert_allclose(
        result.band["ci_upper"], at["difference"] + 1.959964 * variance**0.5, 1e-6
    )


def test_strata_and_units_shared_by_both_samples():
    f, g = surveyed()
    design = mobrep.svyset(psu="psu", strata="stratum", pweight="w")
    result = mobdom(f, g, **ONE_POINT, svy=design, reps=2000, seed=1)
    scores = []
    for sign, data in ((-1, f), (1, g)):
        inside = moves(data) <= result.point["distance"] + 1e-9
        share = np.average(inside, weights=data["w"])
        scores.append(data.assign(score=sign * data["w"] * (inside - share) / data["w"].sum()))
    totals = pd.concat(scores).groupby(["stratum", "psu"])["score"].sum()
    error = np.sqrt(4 * totals.groupby("stratum").var().sum())
    row = result.tidy().iloc[0]
    assert row["std_error"] == pytest.approx(error)
    assert stats.t.isf(result.pvalue, 18) == pytest.approx(row["estimate"] / error, rel=0.07)


def test_replicate_weights_give_their_own_variance():
    f, g = surveyed()
    signs = np.random.default_rng(1).choice([-1, 1], (8, 6))
    for data in (f, g):
        for r, row in enumerate(signs):
            data[f"r{r}"] = data["w"] * (1 + 0.5 * row[data["stratum"]] * (-1) ** data["psu"])
    design = mobrep.svyset(pweight="w", replicates="r0-r7", vce="brr", fay=0.5, mse=True)
    result = mobdom(f, g, **ONE_POINT, svy=design, reps=20)
    whole, *again = (gap(f, g, result.point["distance"], w) for w in ["w", *f.filter(regex=r"r\d")])
    error = np.sqrt(np.mean((np.array(again) - whole) ** 2)) / 0.5
    shares = result.curves[["f", "g"]].to_numpy()[0]
    variances = shares * (1 - shares)
    sizes = np.array([data["w"].sum() ** 2 / (data["w"] ** 2).sum() for data in (f, g)])
    pooled = np.average(variances, weights=sizes) * np.sum(1 / sizes)
    error *= np.sqrt(max(pooled / np.sum(variances / sizes), 1))
    assert result.pvalue == pytest.approx(stats.t.sf(whole / error, 7))


def test_pairs_of_periods_take_a_design():
    f, g = surveyed()
    dates = [(g, "y0", 1), (g, "y1", 2), (f, "y0", 3), (f, "y1", 4)]
    long = pd.concat(data.assign(y=data[name], t=t) for data, name, t in dates).reset_index()
    options = {"svy": mobrep.svyset(psu="psu", strata="stratum", pweight="w").within("copies < 3")}
    options |= {"kind": "exchange", "nquantiles": 2, "reps": 50, "seed": 1}
    pairs = mobrep.mobdompairs(long, "y", i="index", t="t", periods=[(1, 2), (3, 4)], **options)
    assert pairs.tests["3-4", "1-2"].pvalue == pytest.approx(mobdom(f, g, **options).pvalue)


def test_the_papers_bootstrap_is_refused_under_a_design():
    with pytest.raises(mobrep.OptionError, match="no survey design"):
        mobdom(*surveyed(), svy=mobrep.svyset(psu="psu"), method="paper")
