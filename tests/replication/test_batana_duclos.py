import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2_contingency

import mobrep
from mobrep_replication.batana_duclos import estimates, stand_in
from mobrep_replication.batana_duclos.counts import growth_test, recover_counts
from mobrep_replication.batana_duclos.design import LORENZ, MITRA_OK, YEARS
from mobrep_replication.batana_duclos.study import BatanaDuclos
from mobrep_replication.study import LackingError, Run

CPI_U = {1970: 38.8, 1975: 53.8, 1980: 82.4, 1985: 107.6, 1990: 130.7}
COUNTS = recover_counts(BatanaDuclos(Run(1)).published["M"])


@pytest.fixture(autouse=True)
def few_draws_and_points(monkeypatch):
    monkeypatch.setattr(estimates, "PAPER_REPS", 9)
    monkeypatch.setitem(LORENZ, "prange", (0.98, 1))
    monkeypatch.setitem(MITRA_OK, "prange", (0.98, 1))


def test_the_counts_round_back_to_print_and_give_another_statistic(audited):
    rows = audited(BatanaDuclos(Run(1)), "M", "3")
    assert rows.loc["M", "computed"].round(3).tolist() == rows.loc["M", "published"].tolist()
    assert set(rows.loc["M", "verdict"]) == {"input"}
    g, f = COUNTS["1980-85"], COUNTS["1985-90"]
    below = (table.cumsum(0).cumsum(1)[:, :4].ravel() for table in (g, f))
    tables = ([[a, g.sum() - a], [b, f.sum() - b]] for a, b in zip(*below, strict=True))
    least = min(chi2_contingency(table, correction=False, lambda_=0)[0] for table in tables)
    row = rows.loc[("3", "growth/1980-85 vs 1985-90/LR")]
    assert (row["computed"], row["verdict"]) == (pytest.approx(least), "differs")
    tolerance = rows.at[("3", "growth/1980-85 vs 1985-90/p"), "tolerance"]
    assert tolerance == pytest.approx(0.0005 + 3 * np.sqrt(2 * 0.459 * 0.541 / 399))
    assert growth_test(f, g, np.random.default_rng(0)) == (0, 1)


def test_with_one_cell_in_doubt_the_bootstrap_gives_half_a_chi_square_tail():
    g, f = np.array([[2070, 2000], [3930, 2000]]), np.array([[2000, 2000], [2000, 4000]])
    statistic, pvalue = growth_test(g, f, np.random.default_rng(0))
    expected = chi2_contingency([[2070, 7930], [2000, 8000]], correction=False, lambda_=0)
    assert statistic == pytest.approx(expected.statistic)
    assert pvalue == pytest.approx(expected.pvalue / 2, abs=3 * np.sqrt(0.11 * 0.89 / 399))


def test_the_stand_in_has_the_papers_sizes_and_is_labelled():
    study = BatanaDuclos(Run(1))
    exhibit, illustration = study.table("2"), study.figure("2")
    table = exhibit.table
    assert {entry.basis for entry in exhibit.entries} == {"stand-in"}
    plt.close(illustration.figure)
    assert "Synthetic Stand-In" in table.caption
    assert illustration.is_stand_in
    assert (
        "N = 1,396 in 1970–75, 1,925 in 1975–80, 2,455 in 1980–85, 3,071 in 1985–90." in table.notes
    )


def test_an_extract_is_selected_weighted_and_read_in_the_papers_direction(audited):
    data = stand_in.draw_stand_in(2).query("id % 6 == 0")
    rng = np.random.default_rng(2)
    data = data.assign(
        weight=rng.uniform(1, 3, len(data)), selfemployed=rng.random(len(data)) // 0.9
    )
    data.loc[data["year"] == 1990, "income"] *= 3
    ledger = audited(BatanaDuclos(Run(1, data)), *"135M")

    kept = data[data["age"].between(24, 49) & (data["selfemployed"] == 0)]
    f, g = (
        mobrep.xtpairs(kept, "income", i="id", t="year", start=year, end=year + 5)
        for year in (1985, 1980)
    )
    options = {"kind": "growth", "pweight": "weight", "reps": 0, "ties": "stata"}
    for table, more in (("3", {}), ("5", {"order": 2, "destinations": (1, 4)})):
        test = mobrep.mobdom(f, g, "income0", "income1", **options, **more)
        assert 0 < ledger.at[(table, "growth/1980-85 vs 1985-90/LR"), "computed"] == test.stat
    assert ledger.at[("M", "1980-85/2/3"), "computed"] == test.matrix_g.at[2, 3]
    assert set(ledger["basis"]) == {"user-data"}
    assert "independent" not in set(ledger["evidence"])


def test_an_extract_of_some_waves_fills_their_cells(audited):
    study = BatanaDuclos(Run(1, stand_in.draw_stand_in(2).query("year >= 1980 and id % 9 == 0")))
    rows = audited(study, "3", "M")
    assert rows.loc["3", "computed"].isna().tolist() == [True, True, False, False]
    assert rows.at[("M", "1970-75/1/1"), "note"] == "Lacks people surveyed in 1970 and 1975."
    with pytest.raises(LackingError, match="1975"):
        study.figure("1")


def test_stand_in_follows_the_public_psid_extract(shared):
    source = mobrep.use(shared / "data" / "psid_income_1968_1990.dta")
    source["income"] *= CPI_U[1990] / source["year"].map(CPI_U)
    targets = [*stand_in.LOG_MEANS, *stand_in.LOG_DEVIATIONS, *stand_in.CORRELATIONS]
    for data, tolerance in ((source, 0.0005), (stand_in.draw_stand_in(1), 3 * 1.2 / 3071**0.5)):
        logs = np.log(pd.pivot(data, index="id", columns="year", values="income")[list(YEARS)])
        assert_allclose(
            [*logs.mean(), *logs.std(), *np.diag(logs.corr(), 1)], targets, atol=tolerance
        )
