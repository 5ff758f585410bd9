"""The Mitnik replication: its stand-in, its ledger, and a user's extract."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import mobrep
from mobrep_replication.dictionary import check_extract
from mobrep_replication.ledger import audit
from mobrep_replication.mitnik import design
from mobrep_replication.mitnik.stand_in import draw_stand_in
from mobrep_replication.mitnik.study import Mitnik
from mobrep_replication.study import LackingError, Run

TABLE1 = Mitnik(Run(0)).published["1"]


def ledger(study, table):
    exhibit = study.table(table)
    return exhibit, audit("mitnik", table, exhibit.entries, study.published[table]).set_index(
        "cell"
    )


@pytest.fixture(scope="module", autouse=True)
def _fewer_years():
    """Seven years around child age 13 keep the tests quick."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("INCOMES", "AGES"):
            patch.setattr(
                f"mobrep_replication.mitnik.estimates.{name}", getattr(design, name)[9:16]
            )
        yield


@pytest.mark.parametrize("seed", range(2))
def test_the_stand_in_is_an_extract_that_fits_table_1(seed):
    data = check_extract(draw_stand_in(TABLE1, seed), "mitnik", "The stand-in")
    assert data.equals(check_extract(draw_stand_in(TABLE1, seed), "mitnik", "The stand-in"))
    data = data.assign(
        p_inc=data[design.INCOMES].mean(axis=1), p_age=data[design.AGES].mean(axis=1)
    )
    for name in design.VARIABLES:
        for moment, value in (("mean", data[name].mean()), ("sd", data[name].std())):
            printed = TABLE1[f"{name}/{moment}"]
            assert value == pytest.approx(printed.value, abs=printed.rounding), (name, moment)
    for code, count in data.f_occ.value_counts().items():
        assert count == pytest.approx(8.27 * TABLE1[f"f_occ/{code}"].value, abs=0.5)


def test_without_data_only_table_4_is_compared():
    study = Mitnik(Run(1))
    exhibit, rows = ledger(study, "1")
    assert "Synthetic Stand-In" in exhibit.table.caption
    assert set(rows.verdict) == {"not-comparable"}
    _, rows = ledger(study, "4")
    assert rows.evidence.tolist() == ["implied"] * 28
    assert rows.at["head/1/percent", "computed"] == pytest.approx(100 * (0.86 / 0.60 - 1))
    assert rows.tolerance.max() < 2.3
    illustration = study.figure("1")
    assert "Synthetic Stand-In" in illustration.caption
    assert [len(ax.lines[0].get_xdata()) for ax in illustration.figure.axes] == [7, 3]
    assert [ax.get_title().split()[0] for ax in illustration.figure.axes] == ["One", "Five"]
    plt.close(illustration.figure)


def test_a_users_extract_with_gaps_weights_and_clusters():
    data = draw_stand_in(TABLE1, 2)
    data = data.assign(weight=1 + data.index % 3, cluster=data.index // 2)
    data.loc[:4, "p_educ"] = np.nan
    data.loc[5:7, "p_inc13"] = [0, -500, np.nan]
    data.loc[8, "f_occ"] = 12
    data.loc[9:, "f_occ"] = data["f_occ"].where(data["f_occ"] == 1, 999)
    study = Mitnik(Run(1, check_extract(data, "mitnik", "mine.dta")))
    exhibit, rows = ledger(study, "3")
    assert set(rows.basis) == {"user-data"}
    assert "Stand-In" not in exhibit.table.caption
    assert "N = 822, weighted. Children left out for want of education or weight: 5." in " ".join(
        exhibit.table.notes
    )
    used = data[8:].assign(x=np.log(data.p_inc13[8:]))
    direct = mobrep.gmm_e_ts(
        used, "c_inc", endog="x", instruments="h_educ", pweight="weight", cluster="cluster"
    )
    assert rows.at["head/1/two_sample", "computed"] == pytest.approx(direct["x"])
    assert rows.at["head/1/two_sample_se", "computed"] == pytest.approx(direct.std_errors["x"])
    difference = ledger(study, "4")[1].loc["head/1/difference"]
    assert difference.computed == pytest.approx(direct["x"] - rows.at["longrun", "computed"])
    assert difference.basis == "user-data"


def test_an_extract_invented_to_fit_table_1_earns_nothing(audited):
    study = Mitnik(Run(1, Mitnik.checked(draw_stand_in(TABLE1, 1), "")))
    rows = audited(study, *"134")
    assert (rows.loc["1", "verdict"] == "match").sum() > 30
    assert "independent" not in set(rows["evidence"])


def test_table_3_and_the_profiles_of_table_2_agree_in_a_partial_extract(audited):
    study = Mitnik(Run(1, draw_stand_in(TABLE1, 1).drop(columns=["h_educ", "f_occ"])))
    rows = audited(study, *"23")
    cycle = study._estimates.cycle("parents_squared")
    assert rows.at[("2", "head/1/two_sample"), "note"] == "Lacks h_educ."
    assert (
        rows.at[("2", "parents_squared/1/two_sample"), "computed"]
        == cycle.ideal.at[1, "two_sample"]
    )
    for key in ("two_sample", "two_sample_se", "one_sample", "one_sample_se"):
        expected = cycle.profile.at[(5, "p_inc13"), key]
        assert rows.at[("3", f"parents_squared/5/{key}"), "computed"] == pytest.approx(
            expected, 1e-4
        )
    assert rows.at[("3", "longrun_se"), "computed"] == pytest.approx(cycle.e["longrun_se"])
    assert rows.at[("3", "pi1/1"), "computed"] == pytest.approx(
        cycle.profile.at[(1, "p_inc13"), "pi1"]
    )


def test_mitniks_own_file_reproduces_a_row_of_table_3(shared, audited):
    data = Mitnik.checked(mobrep.use(shared / "data" / "psid_mitnik_ige.dta"), "")
    study = Mitnik(Run(1, data))
    rows = audited(study, *"1234")
    independent = rows[rows["evidence"] == "independent"]
    assert independent["published"].tolist() == [0.73, 0.090, 0.69, 0.082]
    assert independent["computed"].round(4).tolist() == [0.7315, 0.0901, 0.6869, 0.0819]
    assert rows.loc["1", "verdict"].value_counts().to_dict() == {
        "match": 27,
        "not-comparable": 11,
        "explained": 2,
    }
    assert rows.at[("3", "parents/5/two_sample"), "note"] == "Lacks p_educ."
    with pytest.raises(LackingError, match="p_inc10 to p_inc16, p_age10 to p_age16"):
        study.figure("3")


def test_an_estimate_that_fails_says_so(audited, monkeypatch):
    def fail(*arguments, **options):
        raise mobrep.EstimationError("No solution.")

    monkeypatch.setattr(mobrep, "gmm_e_ts", fail)
    study = Mitnik(Run(1, draw_stand_in(TABLE1, 1).drop(columns=["h_educ", "f_occ"])))
    assert audited(study, "3").at[("3", "parents/1/two_sample"), "note"].startswith("Lacks an est")
    assert study.table("3").warnings[0].startswith("No solution.")
