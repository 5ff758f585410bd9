from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mobrep
from mobrep_replication.millimet import study as paper
from mobrep_replication.millimet.design import ARBITRARY, MEASURE_PANELS, NONE, Model
from mobrep_replication.millimet.estimates import Estimates, Fit
from mobrep_replication.millimet.exact_tables import exact_matrix_table, exact_measure_table
from mobrep_replication.millimet.stand_in import draw_stand_in
from mobrep_replication.millimet.study import Millimet
from mobrep_replication.millimet.tolerances import MATRIX_EXCESS
from mobrep_replication.study import Printed, Run


@pytest.fixture(scope="module", autouse=True)
def _without_supplements():
    """The exact bounds are slow, and compare nothing with print."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(paper, "_EXACT_TABLES", {})
        yield


def with_few_draws(run):
    """Its tolerances are the wider for it, so invented data have the better chance."""
    study = Millimet(run)
    study._estimates.reps = 20
    return study


@pytest.fixture(scope="module")
def study():
    return Millimet(Run(12345))


@pytest.fixture(scope="module")
def ledger(study, audited):
    return audited(study, "1", "2", "5", "8", "A1", "A4", "A5", "A8").reset_index()


@pytest.fixture(scope="module")
def extract(study):
    return draw_stand_in(study.published["1"], seed=1).iloc[::12]


@pytest.fixture(scope="module")
def invented(extract):
    return with_few_draws(Run(1, extract))


def test_point_bounds_are_within_a_thousandth_of_print(ledger):
    points = ledger[(ledger["table"] != "1") & ~ledger["cell"].str.contains("ci_")]
    assert len(points) == 120 + 3 * 162
    misprinted = points["verdict"] == "explained"
    cells = ("p11/upper", "p12/lower", "p21/lower", "p22/upper")
    assert list(points["cell"][misprinted]) == [
        f"II/{s}/{c}" for s in ("2008", "pooled") for c in cells
    ]
    assert ((points["published"] - points["computed"])[~misprinted].abs() <= 0.001).all()


def test_nothing_differs_and_only_the_unsearched_bounds_count(ledger):
    assert "differs" not in set(ledger["verdict"])
    assert ledger["computed"].notna().all()
    independent = ledger[ledger["evidence"] == "independent"]
    assert set(independent["table"]) == {"2"}
    assert independent["cell"].str.contains("pooled").all()
    assert not independent["published"].isin([0, 1]).any()


def test_the_restricted_measures_follow_from_the_printed_matrices(ledger):
    rows = ledger[ledger["cell"].str.contains("LSR")].dropna(subset="published")
    assert rows["evidence"].tolist() == ["implied"] * 234


def test_the_measures_are_those_of_tpbounds(study, ledger):
    expected = study._estimates.fit("oecd", "2004", Model(ARBITRARY)).result.measures
    rows = ledger[(ledger["table"] == "8") & ledger["cell"].str.contains("2004/AM/")]
    ends = expected.loc[list(MEASURE_PANELS), ["ci_lower", "ci_upper"]]
    np.testing.assert_allclose(rows["computed"], ends.to_numpy().ravel())


@pytest.mark.parametrize("scale", [0.5**0.5, 2**0.5])
def test_margins_on_a_wrong_scale_fail(study, audited, scale, monkeypatch):
    right = Fit.values

    def wrong(fit, end, classes):
        bound = right(fit, end.removeprefix("ci_"), classes)
        return bound + scale * (right(fit, end, classes) - bound) * (right(fit, end, classes) > 0)

    monkeypatch.setattr(Fit, "values", wrong)
    rows = audited(study, "2", "5", "A1", "A5").filter(like="ci_", axis=0)
    assert set(rows.query("0.001 < computed < 0.97 and 0 < published < 0.99")["verdict"]) == {
        "differs"
    }


def test_a_matrix_alone_gives_wider_margins_than_its_households(shared):
    file = shared / "data" / "sipp_family_poverty_2004_2008.csv.gz"
    homes = pd.read_csv(file).query("panel == 2004")[:7834]
    homes = pd.DataFrame(
        {t: homes[f"income{t[1]}"] / homes[f"povline{t[1]}"] for t in ("y0", "y1")}
    )
    whole = mobrep.tpbounds(homes, "y0", "y1", nquantiles=3, q=0, reps=1000, seed=1)
    alone = mobrep.tpboundsi(whole.lower.round(3).to_numpy(), whole.nobs, q=0, reps=1000, seed=2)
    ratio = alone.se_lower.to_numpy().sum() / whole.se_lower.to_numpy().sum()
    assert ratio == pytest.approx(MATRIX_EXCESS, abs=3 / np.sqrt(1000 * 4))


def test_the_stand_in_fits_table_1_and_is_never_compared(study, ledger):
    rows = ledger[ledger["table"] == "1"]
    means = rows[rows["cell"].str.endswith("mean")]
    np.testing.assert_allclose(means["computed"], means["published"], rtol=0.05)
    assert set(rows["verdict"]) == {"not-comparable"}
    assert "Synthetic Stand-In" in study.table("1").table.caption


def test_restricted_tables_from_the_stand_in_say_so(extract, audited):
    study = with_few_draws(Run(1))
    study._estimates.households = Estimates(Millimet(Run(1, extract))).households
    assert set(audited(study, "3")["verdict"]) == {"not-comparable"}
    assert "Synthetic Stand-In" in study.table("3").table.caption


def test_exact_bounds_stand_beside_the_papers(study):
    table = exact_matrix_table(study._estimates, "poverty")
    formula, poor, _, exact, exact_poor, _ = table.body[-6:]
    assert (formula.title, poor[1].text) == ("Formula", "[0.315, 0.612]")
    assert (exact.title, exact_poor[1].text) == ("Exact", "[0.315, 0.870]")
    assert len(exact_measure_table(study._estimates, "oecd").body) == 5 * 4


def test_computed_values_ignore_the_published_results(study):
    tampered = Millimet(study.run)
    for table in ("2", "5"):
        honest = study.table(table).entries
        for cell in {entry.cell for entry in honest if not entry.is_input}:
            tampered.published[table][cell] = Printed("0.123", "legible")
        assert [e.computed for e in tampered.table(table).entries] == [e.computed for e in honest]


def test_an_invented_extract_drives_the_tables_and_earns_nothing(invented, extract, audited):
    rows = audited(invented, *"125678")
    assert set(rows["basis"]) == {"user-data"}
    assert "independent" not in set(rows["evidence"])
    exits = rows.loc["8"].filter(regex="^II?/", axis=0).query("published < inf")
    assert len(exits) > 40
    assert (exits["tolerance"] < exits["published"]).all()
    poor = extract[(extract["panel"] == 2008) & (extract["income0"] < extract["povline0"])]
    stayed = (poor["income1"] < poor["povline1"]).mean()
    assert rows.at[("2", "I/2008/p11/lower"), "computed"] == pytest.approx(stayed)
    for table in "28":
        assert invented.table(table).table.body[-1][1].text == str((extract["panel"] == 2004).sum())


def test_the_tolerances_follow_the_stated_rule(invented, audited):
    allowed = audited(invented, *"568")["tolerance"] - 0.0005
    margin, drawn = 0.437 - 0.422, np.sqrt(1 / (2 * 100 - 2) + 1 / (2 * 20 - 2))
    correction = margin / 1.645 * np.sqrt(2 / 25)
    assert allowed["6", "IA/2004/p11/lower"] == pytest.approx(3 * correction)
    assert allowed["6", "IA/2004/p11/ci_lower"] == pytest.approx(
        3 * np.hypot(correction, margin * drawn)
    )
    # Upward mobility is 3/2 (1 - p11), so its upper end comes from p11's lower one.
    assert allowed["8", "IV/2004/AM/ci_upper"] == pytest.approx(
        1.5 * allowed["5", "II/2004/p11/ci_lower"]
    )
    # An exit time, printed as 1.596, is 1 / (1 - p11).
    least = 1.596 - allowed["8", "I/2004/AM/ci_lower"]
    assert 1 / least - 1 / 1.596 == pytest.approx(allowed["5", "II/2004/p11/ci_lower"])


def test_an_income_at_the_poverty_line_is_not_poor_in_tables_1_and_2(extract):
    at_line = extract.assign(povline1=extract["income1"].where(extract["age"] < 45, 1e6))
    estimates = with_few_draws(Run(1, at_line))._estimates
    homes = estimates.households.query("panel == 2004")
    assert homes["poor1"].tolist() == (homes["age"] >= 45).tolist()
    stayed = estimates.fit("poverty", "2004", Model(NONE)).values("lower", 2)[0, 0]
    assert stayed == pytest.approx(homes.query("poor0 == 1")["poor1"].mean())


def test_no_tolerance_grows_with_the_users_noise(invented, extract, audited):
    noisier = with_few_draws(replace(invented.run, data=extract[::3]))
    wide, narrow = (audited(study, "5")["tolerance"] for study in (noisier, invented))
    pd.testing.assert_series_equal(wide, narrow)


def test_a_partial_extract_fills_what_it_can(extract, audited):
    partial = extract[extract["panel"] == 2004].drop(columns=["educ", "povline1"])
    study = with_few_draws(Run(1, Millimet.checked(partial, "")))
    rows = audited(study, "1", "2", "6", "7", "8")
    lacking = {
        ("1", "poor/2004/terminal/mean"): "povline1",
        ("2", "I/2004/p11/lower"): "povline1",
        ("6", "IA/pooled/p11/lower"): "the 2008 panel",
        ("7", "IA/2004/p11/lower"): "educ",
        ("8", "I/2008/AM/ci_lower"): "the 2008 panel",
    }
    assert rows["note"][list(lacking)].tolist() == [f"Lacks {what}." for what in lacking.values()]
    filled = [("1", "poor/2004/initial/mean"), ("6", "IIB/2004/p11/lower")]
    assert rows["computed"][[*filled, ("8", "I/2004/LSR+Shape+UIM/ci_lower")]].notna().all()
