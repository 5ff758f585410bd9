"""`ineqdeco` against the textbook formulas, and `ci` against SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mobrep


@pytest.fixture
def people():
    rng = np.random.default_rng(1)
    group = rng.integers(0, 3, 200) * 2
    income = np.where(rng.random(200) < 0.1, 0, rng.lognormal(group / 4).round(1))
    return pd.DataFrame({"y": income, "g": group, "w": rng.integers(1, 5, 200)})


def entropy(y, theta):
    relative = y / y.mean()
    if theta in (0, 1):
        return np.mean(np.log(relative) * (relative if theta else -1))
    return (np.mean(relative**theta) - 1) / (theta * (theta - 1))


def equivalent(y, aversion):
    return stats.pmean(y, 1 - aversion)


def gini(y):
    return np.abs(np.subtract.outer(y, y)).mean() / y.mean() / 2


def test_indices_and_their_parts(people):
    stored = mobrep.stata("ineqdeco y [fw=w], by(g)", people).e
    rows = people.loc[people.index.repeat(people["w"])].query("y > 0")
    y, groups = rows["y"].to_numpy(), rows.groupby("g")["y"]
    expected = {"sumw": len(y), "gini": gini(y), "gini_4": gini(y[rows["g"] == 4])}
    size = rows.index.nunique()
    expected |= {"N": size, "Var": y.var() * size / (size - 1), "ede2": equivalent(y, 2)}
    expected |= {"lgmean_4": np.log(groups.mean()[4]), "wgini": y.mean() * (1 - gini(y))}
    for name, theta in {"gem1": -1, "ge0": 0, "ge1": 1, "ge2": 2}.items():
        between = entropy(groups.transform("mean"), theta)
        expected |= {name: entropy(y, theta), f"between_{name}": between}
        expected[f"within_{name}"] = entropy(y, theta) - between
    for name, aversion in {"ahalf": 0.5, "a1": 1, "a2": 2}.items():
        smoothed = groups.transform(equivalent, aversion).mean()
        expected[name] = 1 - equivalent(y, aversion) / y.mean()
        expected[f"within_{name}"] = 1 - smoothed / y.mean()
        expected[f"between_{name}"] = 1 - equivalent(y, aversion) / smoothed
    top, middle = np.quantile(y, [0.9, 0.5], method="averaged_inverted_cdf")
    expected["p90p50"] = top / middle
    assert {name: stored[name] for name in expected} == pytest.approx(expected)


def test_ineqdec0_keeps_zeros_and_losses(people):
    y = (people["y"] - 0.2).to_numpy()
    stored = mobrep.stata("ineqdec0 y", people.assign(y=y)).e
    assert [stored["N"], stored["gini"], stored["ge2"]] == pytest.approx(
        [200, gini(y), entropy(y, 2)]
    )


def test_globals_and_a_ratio_to_zero(capsys):
    session = mobrep.Stata()
    session.data = pd.DataFrame({"y": [0, 0, 1, 3]})
    session.run("ineqdec0 y")
    assert (session.globals["S_gini"], session.globals["S_9010"]) == (".625", ".")
    assert "p90/p10 = .; p90/p50 = 6.000" in capsys.readouterr().out


def test_capture_does_not_take_ci_variances_for_a_variable(people):
    with pytest.raises(mobrep.MobrepError, match="ci variances is not supported"):
        mobrep.stata("capture ci variances y", people)


def test_interval_of_a_mean(people):
    stored = mobrep.stata("ci means w y [fw=w], level(90)", people).e
    peer = stats.ttest_1samp(people["y"].repeat(people["w"]), 0).confidence_interval(0.9)
    assert (stored["lb"], stored["ub"]) == pytest.approx(tuple(peer))


@pytest.mark.parametrize("ones", [0, 3, 20])
def test_exact_interval_of_a_share(ones):
    data = pd.DataFrame({"poor": 1 * (np.arange(20) < ones), "age": np.arange(20)})
    stored = mobrep.stata("ci proportions poor age", data).e
    peer = stats.binomtest(ones, 20).proportion_ci()
    assert (stored["lb"], stored["ub"]) == pytest.approx(tuple(peer))
