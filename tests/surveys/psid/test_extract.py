import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import optimize, stats

import mobrep
from mobrep import cli
from mobrep.surveys.real_incomes import pareto_tail
from mobrep_replication.dictionary import check_extract, read_dictionary
from tests.surveys.fakes import PRICES, PSID_MAP, psid_file, psid_person

nan = np.nan


def build(data, paper="mitnik", prices=PRICES, **entries):
    return mobrep.extract_psid(data, paper=paper, variables=PSID_MAP | entries, prices=prices)


def flat(amount):
    return lambda year: amount


@pytest.fixture
def family():
    """Child 3, born in 1970, has a stepfather from 1981; he and her mother part in 1992.

    Incomes are in 2012 dollars, and the first family's equals the year in which it was received.
    """
    rows = psid_person(1, 1940, range(1981), 1, 1, float, educ=16)
    rows += psid_person(1, 1940, range(1981, 1982), 1, 1, float, sequence=71)
    rows += psid_person(1, 1940, range(1982, 2000), 2, 1, flat(99_000))
    rows += psid_person(2, 1944, range(2000), 1, 2, float, sex=2, educ=11)
    rows += psid_person(4, 1950, range(1981, 1992), 1, 1, float, educ=14)
    rows += psid_person(4, 1950, range(1992, 2000), 4, 1, flat(5000))
    rows += psid_person(3, 1970, range(1989), 1, 3, float, sex=2)
    grown = {"sex": 2, "father_occupation": 476}
    rows += psid_person(3, 1970, range(1989, 2008), 3, 1, flat(30_000), **grown)
    grown |= {"father_occupation": 999, "weight": 20}
    rows += psid_person(3, 1970, range(2008, 2014), 3, 2, flat(50_000), **grown)
    rows += psid_person(5, 1972, range(1990), 1, 3, float)  # leaves the panel
    rows += psid_person(6, 1971, range(1990), 1, 8, float)  # no relative
    rows += psid_person(6, 1971, range(1990, 2014), 6, 1, flat(1000))
    rows += psid_person(7, 1975, range(1990), 1, 3, float)  # too young
    rows += psid_person(7, 1975, range(1990, 2014), 7, 1, flat(1000))
    return pd.DataFrame(rows)


@pytest.fixture(scope="module")
def population():
    return psid_file(150)


def test_a_family_with_known_answers(family):
    extract = build(family)
    assert list(extract.attrs["attrition"]["Extract"].values()) == [7, 3, 2, 1, 1, 1, 1]
    child = extract.iloc[0]
    # She is 36 and 38 in the income years of the 2007 and 2009 surveys.
    expected = {"id": 3, "female": 1, "c_age": 37, "c_inc": 40_000, "weight": 15}
    expected |= {"p_educ": 14 + 11, "h_educ": 14, "f_occ": 17}
    assert child[list(expected)].to_dict() == pytest.approx(expected)
    incomes = [*range(1971, 1991), *((year + 5000) / 2 for year in range(1991, 1996))]
    assert child.filter(like="p_inc").tolist() == pytest.approx(incomes)
    ages = [year - (1942 if year < 1980 else 1947) for year in range(1971, 1996)]
    assert child.filter(like="p_age").tolist() == ages


def test_the_columns_are_the_dictionarys(family):
    extract = build(family.assign(stratum=8), cluster="stratum")
    assert list(extract) == [entry["variable"] for entry in read_dictionary("mitnik")]
    assert extract["cluster"].tolist() == [8]


def test_a_child_needs_parental_income_from_every_survey(family):
    family.loc[(family["year"] == 1984) & (family["family"] == 1), "family"] = 0
    with pytest.raises(mobrep.DataError, match=r"positive weight: 1; .* every survey: 0"):
        build(family)
    with pytest.warns(mobrep.MobrepWarning, match="no one in the surveys of 1984"):
        child = build(family[family["year"] != 1984]).iloc[0]
    assert child[child.isna()].index.tolist() == ["p_educ", "h_educ", "p_inc13", "p_age13"]


def test_the_cohort_is_the_survey_year_less_the_reported_age(family):
    """With birthdays after the interview, child 3 counts as born in 1971, and 7 in 1976."""
    later = family.assign(age=(family["age"] - 1).clip(lower=1))
    at_home = (later["id"] == 3) & (later["year"] == 1989)
    later.loc[at_home, ["family", "relation", "income"]] = 1, 30, nan
    assert build(later)["p_inc13"].tolist() == pytest.approx([1971 + 13])
    earlier = family.assign(age=family["age"] + (family["id"] == 7))
    assert build(earlier).attrs["attrition"]["Extract"]["Born in 1966-1974"] == 3 + 1


def test_a_child_in_an_institution_keeps_the_parents_income(family):
    expected = build(family)
    family.loc[(family["id"] == 3) & (family["year"] == 1988), "sequence"] = 51
    assert_frame_equal(build(family), expected)


def test_only_reports_in_the_codes_of_2000_give_an_occupation(family):
    farmer = np.select([family["year"] < 1997, family["year"] < 2003], [8, 801], 999)
    assert build(family.assign(father_occupation=farmer))["f_occ"].tolist() == [999]


def test_a_wife_is_not_given_her_father_in_law(family):
    husband = pd.DataFrame(psid_person(9, 1960, range(2008, 2014), 3, 1, flat(50_000)))
    couple = pd.concat([family, husband])
    couple["father_occupation"] = np.where(couple["year"] > 2008, 210, 999)
    with pytest.warns(mobrep.MobrepWarning, match="head's answer on the spouse's row"):
        assert build(couple)["f_occ"].tolist() == [999]
    assert build(couple.assign(hers=600), spouse_father_occupation="hers")["f_occ"].tolist() == [19]


def test_only_the_head_has_the_heads_earnings(family):
    family = family.assign(income=1000.0 * family["family"], hers=7.0, her_work=3)
    with pytest.warns(mobrep.MobrepWarning, match="heads alone were kept"):
        heads = build(family, "batana_duclos")
    assert heads.query("year == 1985")["id"].tolist() == [1, 4]
    wives = {"spouse_income": "hers", "spouse_selfemployed": "her_work"}
    couples = build(family, "batana_duclos", dict.fromkeys(PRICES, 1), **wives)
    rows = couples.query("year == 1985")[["id", "income", "selfemployed"]]
    assert rows.to_numpy().tolist() == [[1, 2000, 0], [2, 7, 1], [4, 1000, 0]]


@pytest.mark.parametrize(
    ("codes", "expected"),
    [
        ([0, 1, 2, 3, 9], [0, 0, 1, 1, nan]),
        ([1, 1, 1, 0, 1], [0, 0, 0, 0, 0]),
        ([0, 0, 1, 0, 0], [0, 0, 1, 0, 0]),  # an indicator, which 0.1.0 took by default
    ],
)
def test_self_employment_is_read_in_the_psids_codes(family, codes, expected):
    head = family[(family["id"] == 1) & family["year"].isin(range(1970, 1991, 5))]
    extract = build(head.assign(selfemployed=codes), "batana_duclos")
    np.testing.assert_array_equal(extract["selfemployed"], expected)


def test_a_capped_total_is_summed_from_its_parts_or_imputed_once(population):
    data = population.assign(wages=population["income"], other=0.0)
    rich = (data["year"] == 1979) & (data["family"] <= 2)
    data.loc[rich, ["income", "wages", "other"]] = 99_999, 80_000, 40_000
    data.loc[rich & (data["family"] == 2), "wages"] = 99_999
    _, mean = pareto_tail(
        data.query("year == 1979").groupby("family")["wages"].first().to_numpy(), 99_999, 0.1, ""
    )
    _, total = pareto_tail(
        data.query("year == 1979").groupby("family")["income"].first().to_numpy(), 99_999, 0.1, ""
    )
    born = data.groupby("id")["birthyear"].max()

    def incomes(**entries):
        extract = build(data, prices=dict.fromkeys(PRICES, 1), **entries).set_index("id")
        return [extract.at[child, f"p_inc{1978 - born[child]:.0f}"] for child in (1030, 2030)]

    wages, both = (
        {name: {"1979": 99_999} for name in names} for names in (["wages"], ["wages", "income"])
    )
    assert incomes(topcodes=both, parts=["wages", "other"]) == pytest.approx(
        [120_000, mean + 40_000]
    )
    assert incomes(topcodes=both) == pytest.approx([total, max(total, mean)])
    with pytest.warns(mobrep.MobrepWarning, match="at its top code in 2 cases"):
        assert incomes(topcodes=wages) == pytest.approx([99_999, mean])


def test_one_parents_unknown_education_is_not_counted_as_none(family):
    family.loc[family["id"] == 2, "educ"] = 99
    np.testing.assert_equal(build(family)[["p_educ", "h_educ"]].to_numpy(), [[nan, 14]])


@pytest.mark.parametrize(
    ("code", "group"), [(43, 1), (50, 2), (694, 21), (983, 25), (7, 7), (0, 0), (nan, 999)]
)
def test_occupation_groups(family, code, group):
    assert build(family.assign(father_occupation=code))["f_occ"].tolist() == [group]


def test_the_grandfathers_occupation_is_not_taken(family):
    family["father_occupation"] = np.where(family["family"] == 1, 476, 999)
    assert build(family)["f_occ"].tolist() == [999]


def test_names_order_and_identifiers_do_not_matter(population):
    expected = build(population)
    other = population.sample(frac=1, random_state=0).rename(columns={"id": "PID"})
    other["PID"] = other["PID"].map("p{:07}".format)
    assert_frame_equal(build(other, id="Pid").drop(columns="id"), expected.drop(columns="id"))


def test_batana_duclos_is_at_1990_prices(family):
    family["selfemployed"] = np.where(family["id"] == 2, 3, 1)
    family.loc[(family["id"] == 4) & (family["year"] == 1985), "income"] = -20
    codes = {"employee": 1, "selfemployed": [2, 3]}
    extract = build(family, "batana_duclos", codes=codes)
    mother = extract[extract["id"] == 2]
    assert mother["year"].tolist() == [1970, 1975, 1980, 1985, 1990]
    assert mother["income"].tolist() == pytest.approx((mother["year"] - 1) / 1.04**22)
    assert mother["selfemployed"].tolist() == [1] * 5
    assert "Negative incomes set to missing: 1." in extract.attrs["notes"]
    assert list(extract.attrs["attrition"]["1985"].values()) == [7, 6, 2, 1]
    same_year = build(family, "batana_duclos", codes=codes, income_lag=0)
    assert (extract["income"] / same_year["income"]).dropna().to_numpy() == pytest.approx(1.04)


def test_the_count_of_prime_ages_includes_24_and_49(family):
    head = family[(family["id"] == 1) & family["year"].isin(range(1970, 1991, 5))]
    counts = build(head.assign(age=[23, 24, 30, 49, 50]), "batana_duclos").attrs["attrition"]
    assert [steps["Aged 24 to 49"] for steps in counts.values()] == [0, 1, 1, 1, 0]


def test_the_pareto_index_maximizes_the_censored_likelihood():
    incomes = np.minimum(1000 * (1 + np.random.default_rng(0).pareto(2.5, 200_000)), 6000)
    index, mean = pareto_tail(incomes, 6000, 0.1, "income")
    start, *tail = np.sort(incomes)[-20_001:]
    seen = np.array([income for income in tail if income < 6000])

    def loss(b):
        law = stats.pareto(b, scale=start)
        return -law.logpdf(seen).sum() - (len(tail) - len(seen)) * law.logsf(6000)

    assert index == pytest.approx(optimize.minimize_scalar(loss, bounds=(1, 9)).x, rel=1e-5)
    assert mean == pytest.approx(stats.pareto(index, scale=6000).mean())
    assert index == pytest.approx(2.5, abs=3 * 2.5 / np.sqrt(len(seen)))


def test_a_top_coded_component_raises_the_total(population):
    data = population.assign(wages=0.8 * population["income"])
    in_1975 = data["year"] == 1975
    by_family = data[in_1975].groupby("family")["wages"].first()
    code = by_family.nlargest(3).min()
    data.loc[in_1975, "wages"] = data["wages"].clip(upper=code)
    _, mean = pareto_tail(by_family.clip(upper=code).to_numpy(), code, 0.2, "wages")

    plain = build(data).set_index("id")
    imputed = build(data, topcodes={"wages": {"1975": code}}, tail=0.2).set_index("id")
    gains = (imputed - plain).filter(like="p_inc").sum(axis=1)
    born = data.groupby("id")["birthyear"].max()
    expected = [child for child in by_family.nlargest(3).index * 1000 + 30 if born[child] < 1974]
    assert sorted(gains[gains != 0].index) == sorted(expected) != []
    assert gains[expected].to_numpy() == pytest.approx((mean - code) * 1.04 ** (2012 - 1974))
    assert any(
        note.startswith("Top codes of wages: 1975: 3 set") for note in imputed.attrs["notes"]
    )


def test_a_code_left_in_the_incomes_draws_a_warning(family):
    family.loc[(family["id"] == 3) & (family["year"] == 2007), "income"] = 9_999_999
    with pytest.warns(mobrep.MobrepWarning, match="income is 9999999"):
        build(family)
    assert build(family, missing={"income": 9_999_999})["c_inc"][0] == pytest.approx(50_000)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"incme": "income"}, "no role incme. Did you mean income"),
        ({"age": "agee"}, "agee not found. Did you mean age"),
        ({"age": 3}, "age must be the name of a column"),
        ({"codes": {"head": [1, 2]}}, "coded apart"),
        ({"codes": {"child": [77]}}, "none is found as a child"),
        ({"codes": {"male": 0, "female": 1}}, "sex holds 2"),
        ({"missing": {"age": "old"}}, "list of numbers"),
        ({"topcodes": {"income": 99999}}, "by survey year"),
        ({"topcodes": {"income": {"1978-1970": 99999}}}, "by survey year"),
        ({"topcodes": {"income": {"1970-1978": 5}}}, "above its top code"),
        ({"sequence": "weight"}, "Family 1 of 1981 has more than one head"),
        ({"income": "age"}, "differs between members"),
        ({"educ": "birthyear", "age": "year"}, "impossible age.*impossible educ"),
        ({"id": "family"}, "several rows"),
        ({"father_occupation": "year"}, "three-digit"),
        ({"weight": "selfemployed"}, "No one is left.*positive weight: 0"),
        ({"prices": {2012: 100}}, "lacks 1971, 1972"),
        ({"prices": {1: 100}}, "calendar years"),
        ({"paper": "millimet"}, "paper must be"),
    ],
)
def test_faults_are_named(family, entries, message):
    with pytest.raises(mobrep.MobrepError, match=message):
        build(family, **entries)


def test_every_absent_role_is_listed(family):
    with pytest.raises(mobrep.OptionError, match="columns for age, income, selfemployed"):
        mobrep.extract_psid(
            family, paper="batana_duclos", variables={"id": "id", "year": "year"}, prices=PRICES
        )


@pytest.mark.parametrize("paper", ["mitnik", "batana_duclos"])
def test_from_a_long_file_to_tables(population, paper, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mobrep.save(population, "long.dta")
    pd.Series(PRICES, name="CPI").rename_axis("Year").to_csv("cpi.csv")
    lines = [f'{role} = "{name}"' for role, name in PSID_MAP.items()]
    (tmp_path / "map.toml").write_text("\r\n".join(lines), encoding="utf-8-sig")
    arguments = f"extract psid long.dta --paper {paper} --map map.toml --prices cpi.csv"
    assert cli.main(arguments.split()) == 0

    saved = mobrep.use(paper)
    assert_frame_equal(saved, build(population, paper), check_dtype=False)
    check_extract(saved, paper, "extract")
    assert cli.main(f"replicate --paper {paper} --table 1 --data {paper}.dta".split()) == 0
    assert set(pd.read_csv("results/ledger.csv")["basis"]) == {"user-data"}
