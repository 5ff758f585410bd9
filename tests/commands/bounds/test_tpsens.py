import pickle

import numpy as np
import pandas as pd
import pytest

import mobrep

COUNTS = [[416, 512], [424, 6482]]


@pytest.mark.parametrize(
    ("options", "households"),
    [
        ({"at_least": 0.3}, 416 - 0.3 * 928),
        ({"at_least": 0.3, "errors": "uniform"}, 2 * (416 - 0.3 * 928)),
        ({"at_least": 0.3, "direction": "up", "method": "sharp"}, 416 / 0.3 - 928),
        ({"at_most": 0.4, "cell": (2, 1)}, 0.4 * 6906 - 424),
    ],
)
def test_breakdown_points_worked_by_hand(options, households):
    result = mobrep.tpsens(COUNTS, reps=0, **options)
    assert result.breakdown == pytest.approx(households / 7834, abs=1e-8)
    assert result.ci_breakdown is None


def test_claims_that_never_hold_or_never_fail():
    never = mobrep.tpsens(COUNTS, at_least=0.5, reps=0)
    assert np.isnan(never.breakdown)
    assert "fails even at Q = 0" in str(never)
    assert mobrep.tpsens(COUNTS, at_least=0.05, direction="up", reps=0).breakdown == 1


def test_each_rate_is_tpbounds_on_the_same_draws():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"a": rng.normal(size=800)}).assign(
        b=lambda d: d["a"] + rng.normal(size=800)
    )
    options = {"nquantiles": 3, "reps": 20}
    result = pickle.loads(
        pickle.dumps(mobrep.tpsens(data, "a", "b", q=[0.1, 0], at_least=0.4, **options))
    )
    single = mobrep.tpbounds(data, "a", "b", q=0.1, seed=result.seed, **options)
    at_rate = result.tidy().query("q == 0.1").drop(columns="q").reset_index(drop=True)
    pd.testing.assert_frame_equal(at_rate, single.tidy())
    at_breakdown = mobrep.tpbounds(
        data, "a", "b", q=result.ci_breakdown, seed=result.seed, **options
    )
    assert at_breakdown.ci_lower.at[1, 1] == pytest.approx(0.4)
    assert result.ci_breakdown < result.breakdown
    assert result.plot().lines[0].get_ydata()[-1] == single.lower.at[1, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"q": 0.1}, "list of"),
        ({"q": [5, 10]}, "share from 0 to 1"),
        ({"at_least": 30}, "probability from 0 to 1"),
        ({"at_least": 0.3, "at_most": 0.5}, "one claim"),
        ({"cell": (1, 3)}, "among 1, 2"),
        ({"miv": "educ"}, "does not take the option miv"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(mobrep.OptionError, match=message):
        mobrep.tpsens(COUNTS, reps=0, **options)


def test_rates_at_which_no_matrix_fits_are_marked_in_files():
    """One panel ends far richer than the other, which no common matrix allows at any Q."""
    counts = {(0, 0, 0): 40, (0, 0, 1): 10, (0, 1, 0): 30, (0, 1, 1): 20}
    counts |= {(1, 0, 0): 20, (1, 0, 1): 30, (1, 1, 0): 10, (1, 1, 1): 40}
    data = pd.DataFrame([(*k, n) for k, n in counts.items()], columns=["panel", "y0", "y1", "n"])
    options = {"nquantiles": 2, "pool": "panel", "independent": True, "fweight": "n", "reps": 0}
    with pytest.warns(mobrep.MobrepWarning, match="identified set is empty"):
        curve = mobrep.tpsens(data, "y0", "y1", q=[0.3], method="sharp", **options)
    result = curve.results[0.3]
    assert not result.crossed.at[1, 1]
    text = curve.table().to_csv()
    assert f"[{result.lower.at[1, 1]:.3f}, {result.upper.at[1, 1]:.3f}]†" in text
    assert "no true matrix obeys" in text
