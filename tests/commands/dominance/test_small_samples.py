"""The pointwise test where a sample lacks the few people who decide a point."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mobrep

pytestmark = pytest.mark.filterwarnings("ignore::mobrep.MobrepWarning")


def fallers(people, count):
    """So many of the upper half fall far into the lower; all others double their incomes."""
    start = 1 + np.arange(people) / people
    return pd.DataFrame({"y0": start, "y1": np.where(start > start[-count - 1], 0.5, 2 * start)})


@pytest.mark.parametrize(
    "options",
    [{}, {"ties": "stata"}, {"svy": mobrep.svyset(pweight="w")}],
    ids=["split", "stata", "svy"],
)
def test_an_empty_cell_in_the_small_sample_gets_the_pooled_test(options):
    f, g = fallers(100, 0).assign(w=1), fallers(2000, 30).assign(w=1)
    cell = {"kind": "growth", "nquantiles": 2, "origins": (2, 2)}
    result = mobrep.mobdom(f, g, "y0", "y1", seed=1, **cell, **options)
    pooled = 30 / 2100
    score = 0.015 / np.sqrt(pooled * (1 - pooled) * (1 / 100 + 1 / 2000))
    assert result.pvalue == pytest.approx(stats.norm.sf(score), abs=0.04)  # 0.11; unpooled, 2e-8


def test_a_small_sample_without_far_movers_is_not_the_less_mobile():
    f, g = (pd.DataFrame({"y0": np.arange(n), "y1": np.arange(n)}) for n in (2000, 100))
    swapped = [*range(20), *range(1980, 2000)]
    f.loc[swapped, "y1"] = swapped[::-1]
    cell = {"origins": (1, 1), "destinations": (4, 4)}
    result = mobrep.mobdom(f, g, "y0", "y1", kind="exchange", seed=1, **cell)
    pooled = 20 / 420  # of the lowest fifth, who reach the highest
    score = 0.05 / np.sqrt(pooled * (1 - pooled) * (1 / 400 + 1 / 20))
    assert result.pvalue == pytest.approx(stats.norm.sf(score), abs=0.04)


def test_a_lower_maximum_is_not_mobility():
    rng, rejected = np.random.default_rng(1), 0
    options = {"kind": "growth", "order": 2, "origins": (5, 5), "destinations": (5, 5), "reps": 19}
    for seed in range(20):
        f, g = (
            pd.DataFrame(np.exp(rng.normal(size=(n, 2)) + np.array([0, 2])), columns=["y0", "y1"])
            for n in (150, 1500)
        )
        rejected += mobrep.mobdom(f, g, "y0", "y1", seed=seed, **options).rejected
    assert rejected <= 3


@pytest.mark.parametrize(
    ("size_f", "order", "warns"), [(200, 2, True), (1000, 2, False), (200, 1, False)]
)
def test_second_order_exchange_warns_of_a_small_first_sample(size_f, order, warns):
    rng = np.random.default_rng(1)
    f = pd.DataFrame(rng.lognormal(size=(size_f, 2)), columns=["y0", "y1"])
    g = pd.DataFrame(rng.lognormal(size=(1000, 1)).repeat(2, axis=1), columns=["y0", "y1"])
    cell = {"origins": (2, 2), "destinations": (2, 2)}
    result = mobrep.mobdom(f, g, "y0", "y1", kind="exchange", order=order, reps=0, **cell)
    assert result.sample_dominance
    assert any("much the smaller" in text for text in result.warnings) == warns
