import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mobrep
from mobrep_replication.cowell_flachaire import household_table
from mobrep_replication.cowell_flachaire import study as paper
from mobrep_replication.cowell_flachaire.coverage_tables import coverage_table
from mobrep_replication.cowell_flachaire.decades import draw_stand_in
from mobrep_replication.cowell_flachaire.experiments import ALPHAS, Design, Experiment
from mobrep_replication.cowell_flachaire.tolerances import interval_end_error
from mobrep_replication.dictionary import check_extract
from mobrep_replication.ledger import audit
from mobrep_replication.study import Run


def audited(table_id, **run):
    study = paper.STUDY(Run(seed=1, n_jobs=1, **run))
    exhibit = study.table(table_id)
    ledger = audit(study.name, table_id, exhibit.entries, study.published[table_id])
    return exhibit.table, ledger.set_index("cell")


def test_all_70_cells_of_table_6_match_to_three_decimals():
    _, ledger = audited("6")
    assert len(ledger) == 70
    assert_array_equal(ledger["computed"].round(3), ledger["published"])


def test_table_7_follows_from_the_printed_matrices():
    _, ledger = audited("7")
    assert ledger["verdict"].value_counts().to_dict() == {
        "input": 50,
        "match": 4,
        "not-comparable": 2,
    }
    assert ledger.filter(like="estimate", axis=0)["computed"].round(3).tolist() == [0.197, 0.176]


def test_table_8_labels_its_stand_in(monkeypatch):
    monkeypatch.setattr(household_table, "PAPER_DRAWS", 49)
    table, ledger = audited("8")
    assert "Synthetic Stand-In" in table.caption
    assert set(ledger["verdict"]) == {"not-comparable"}
    assert ledger["computed"].notna().all()


def test_table_8_from_an_invented_extract_earns_nothing():
    data = draw_stand_in(2)[::20].copy()
    data.loc[0, "income0"] = 0
    table, ledger = audited("8", data=check_extract(data, "cowell_flachaire", "test"))
    expected = mobrep.cfmob(data, "income0", "income1", if_="start == 2000", alpha=1, updown=True)
    cell = ledger.loc["income/2000-2011/alpha=1/downward/estimate"]
    assert cell["computed"] == pytest.approx(expected.decomposition.loc[1, "downward"]["estimate"])
    assert (cell["basis"], cell["verdict"]) == ("user-data", "differs")
    assert "independent" not in set(ledger["evidence"])
    assert ledger["tolerance"].max() < 0.011  # from the printed intervals, not from these
    assert "Stand-In" not in table.caption
    assert "1 with zero income" in " ".join(table.notes)


@pytest.mark.parametrize("status", ["income", "rank"])
def test_the_true_index_is_that_of_a_large_sample(status):
    design = Design(status, 100_000, 0.8)
    start, end = design.draw(np.random.default_rng(0), 1)
    data = pd.DataFrame({"y0": start[0], "y1": end[0]})
    result = mobrep.cfmob(data, "y0", "y1", alpha=ALPHAS[status], status=status)
    assert (abs(result.params - design.true_index()) < 3 * result.std_errors).all()


def test_the_quadrature_is_exact_for_independent_ranks():
    expected = [(2 / ((1 + a) * (2 - a)) - 1) / (a * (a - 1)) for a in (-0.5, 0.5, 1.5)]
    assert_allclose(Design("rank", 100, 0).true_index(), np.insert(expected, [1, 2], 0.5), 1e-9)


def test_the_digits_depend_on_neither_the_workers_nor_the_other_intervals():
    design = Design("income", 100, 0.8)
    alone = Experiment.run(design, "asymptotic", 120, seed=1, n_jobs=1)
    shared = Experiment.run(design, "studentized", 120, seed=1, n_jobs=2)
    assert_array_equal(alone.intervals["asymptotic"], shared.intervals["asymptotic"])


@pytest.mark.parametrize(
    ("table_id", "replications"), [("2", 100), ("3", 50), ("4", 100), ("5", 25)]
)
def test_short_runs_agree_with_the_printed_rates(table_id, replications, monkeypatch):
    monkeypatch.setattr(paper, "QUICK_REPLICATIONS", replications)
    table, ledger = audited(table_id)
    assert f"{replications} Replications" in table.caption
    printed = ledger["published"]
    scores = (ledger["computed"] - printed) / np.sqrt(printed * (1 - printed) / replications)
    assert scores.abs().max() < 4
    assert scores.pow(2).mean() < 2


def test_a_wrong_design_would_differ():
    experiment = Experiment.run(Design("rank", 100, 0), "percentile", 200, seed=1, n_jobs=1)

    def mistaken(design, ci):
        return experiment

    published = paper.STUDY(Run(seed=1)).published["4"]
    ledger = audit("", "4", coverage_table("4", mistaken, 200).entries, published)
    assert (ledger["verdict"] == "differs").sum() >= 15
    assert "independent" not in set(ledger["evidence"])


@pytest.mark.parametrize("table_id", "2345")
def test_a_constant_rate_earns_no_independent_match(table_id):
    class Constant:
        estimates = np.zeros(1000)

        def __init__(self, design, ci):
            self.design = design

        def error_rates(self, kind, truth_moved_by=0.0):
            return np.full(5, 0.08)

    published = paper.STUDY(Run(seed=1)).published[table_id]
    ledger = audit("", table_id, coverage_table(table_id, Constant, 1000).entries, published)
    assert "independent" not in set(ledger["evidence"])
    assert "differs" in set(ledger["verdict"])
    error = np.sqrt(0.08 * 0.92 / 1000 + 0.08 * 0.92 / 10_000)  # ours, and the paper's
    assert_allclose(ledger["tolerance"], 0.00005 + 3 * error)


def test_the_error_of_an_interval_s_end_is_that_between_two_bootstraps():
    draws = np.random.default_rng(0).normal(0, 5, (2, 1000, 999))
    ours, theirs = np.quantile(draws, 0.025, axis=-1)
    assert interval_end_error(5, 999) == pytest.approx(np.std(ours - theirs), rel=0.08)
