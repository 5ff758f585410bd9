import copy
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mobrep
from mobrep import cli
from mobrep.surveys.psid.downloads import cart_variables
from mobrep.surveys.real_incomes import consumer_prices, pareto_tail
from tests.surveys.downloads import PSID_NAMES, psid_cart, psid_tables, write_psid, write_psid_zip
from tests.surveys.fakes import PSID_MAP, psid_file


@pytest.fixture(scope="module")
def long():
    people = psid_file(130).round({"income": 0, "weight": 0})
    people["income"] = people["income"].clip(upper=np.where(people["year"] < 1980, 99_998, 9e6))
    return people.assign(labor=people["income"] // people["relation"].clip(2, 5) + people["id"] % 7)


@pytest.fixture(scope="module")
def tables(long):
    return psid_tables(long)


@pytest.fixture(scope="module")
def cart(tables):
    return psid_cart(*tables)


@pytest.fixture(scope="module")
def folder(tables, tmp_path_factory):
    path = tmp_path_factory.mktemp("psid")
    write_psid(*tables, path)
    return path


@pytest.fixture(scope="module")
def children(long):
    return mobrep.extract_psid(long, paper="mitnik", variables=PSID_MAP)


def test_the_packaged_zips_give_the_children_of_the_long_file(folder, children, tmp_path):
    out = str(tmp_path / "children.dta")
    assert cli.main(["extract", "psid", str(folder), "--paper", "mitnik", "--out", out]) == 0
    assert len(children) == 130
    assert_frame_equal(mobrep.use(out), children, check_dtype=False)


def test_a_cart_of_just_the_listed_variables_goes_to_tables(cart, children, tmp_path, capsys):
    assert cli.main(["extract", "psid", "--paper", "mitnik", "--cart"]) == 0
    listed = capsys.readouterr().out.split()
    write_psid_zip(tmp_path / "J1.zip", "J1", cart[cart.columns.intersection(listed)])
    arguments = ["--paper", "mitnik", "--table", "1", "--data", str(tmp_path / "J1.zip")]
    assert cli.main(["replicate", *arguments, "--out", str(tmp_path)]) == 0
    computed = pd.read_csv(tmp_path / "ledger.csv", index_col="cell")["computed"]
    assert computed["c_inc/mean"] == pytest.approx(children["c_inc"].mean())


def test_heads_and_wives_get_their_own_answers_at_1990_prices(long, folder):
    with pytest.warns(
        mobrep.MobrepWarning, match="Wives have no value of selfemployed in 1970, 1975"
    ):
        extract = mobrep.extract_psid(folder, paper="batana_duclos")
    couples = long[long["year"].isin(range(1970, 1991, 5)) & long["relation"].isin([1, 2, 10, 20])]
    both = couples.merge(extract, on=["id", "year"], how="outer", suffixes=("", "_built"))
    prices = both["year"].map({1970: 36.7, 1975: 49.3, 1980: 72.6, 1985: 103.9, 1990: 124.0})
    assert both["income_built"].to_numpy() == pytest.approx(both["labor"] * 130.7 / prices)
    unasked = (both["relation"] == 2) & (both["year"] < 1980)
    np.testing.assert_array_equal(both["selfemployed_built"], both["selfemployed"].mask(unasked))


def test_unpacked_files_and_two_carts_give_the_same(cart, folder, tmp_path):
    expected = mobrep.extract_psid(folder, paper="batana_duclos")
    for name in ["ind2021er", *(f"fam{year}" for year in range(1970, 1991, 5))]:
        zipfile.ZipFile(folder / f"{name}.zip").extractall(tmp_path / name)
    shutil.copy(folder / "fam1975.zip", tmp_path)
    assert_frame_equal(mobrep.extract_psid(tmp_path, paper="batana_duclos"), expected)
    carts = [cart.iloc[:, :99], cart.drop(columns=cart.columns[2:99])[::-1]]
    assert_frame_equal(mobrep.extract_psid(carts, paper="batana_duclos"), expected)


def test_everything_that_is_missing_is_named_at_once(cart, folder):
    given = [folder / "fam1970.zip", folder / "fam1990.zip"]
    with pytest.raises(
        mobrep.DataError, match=r"individual file.*fam1975.zip, fam1980.zip, fam1985"
    ):
        mobrep.extract_psid(given, paper="batana_duclos")
    cart = cart.drop(columns=["ER32000", "ER30046", "V1205", "ER57517", "V81"])
    with pytest.raises(mobrep.DataError, match=r"ER32000 ER30046.*V81.*V1205 ER57517"):
        mobrep.extract_psid(cart, paper="mitnik")


def test_a_family_file_that_is_cut_short_is_named(tables, folder, tmp_path):
    persons, families = copy.deepcopy(tables)
    families[1985] = families[1985][:-3]
    with pytest.warns(mobrep.MobrepWarning, match=r"1985.*lacks 3 of the individuals' families"):
        mobrep.extract_psid([persons, *families.values()], paper="batana_duclos")
    (tmp_path / "fam1985.zip").write_bytes((folder / "fam1985.zip").read_bytes()[:999])
    with pytest.raises(mobrep.FileError, match=r"fam1985.zip is not a whole zip"):
        mobrep.extract_psid(tmp_path, paper="batana_duclos")


def test_people_whom_the_individual_file_or_one_cart_lacks_are_counted(tables, cart):
    persons, families = tables
    whole = mobrep.extract_psid([persons, *families.values()], paper="batana_duclos")
    assert "whole" not in " ".join(whole.attrs["notes"])
    with pytest.warns(mobrep.MobrepWarning, match="no one in 2 of the families of 1970"):
        mobrep.extract_psid(
            [persons[persons["ER30001"] > 2], *families.values()], paper="batana_duclos"
        )
    carts = [cart.iloc[:, :99], cart.drop(columns=cart.columns[2:99])[:-7]]
    with pytest.warns(mobrep.MobrepWarning, match=f"{len(cart)} people, 7 are not in"):
        mobrep.extract_psid(carts, paper="batana_duclos")


def test_a_capped_total_is_summed_again_and_a_capped_part_imputed(long, tables):
    persons, families = copy.deepcopy(tables)
    names, table = PSID_NAMES.loc[1979], families[1979]
    columns = names[["family_income", "couple_taxable", "others_taxable", "head_labor"]].tolist()
    table.loc[:1, columns] = [[99_999, 80_000, 40_000, 0], [99_999, 99_999, 20_000, 99_999]]
    _, mean = pareto_tail(table[columns[1]].to_numpy(), 99_999, 0.1, "")
    extract = mobrep.extract_psid([persons, *families.values()], paper="mitnik").set_index("id")
    born = long.groupby("id")["birthyear"].max()
    found = [extract.at[child, f"p_inc{1978 - born[child]:.0f}"] for child in (1030, 2030)]
    # The head's earnings are inside the couple's income, so only the larger excess counts.
    _, labor_mean = pareto_tail(table[columns[3]].to_numpy(), 99_999, 0.1, "")
    expected = np.array([120_000, max(mean, labor_mean) + 20_000])
    assert found == pytest.approx(expected * 336.9 / 104.4)


def test_the_latino_samples_code_is_no_income(long, tables, children):
    persons, families = copy.deepcopy(tables)
    names, born = PSID_NAMES.loc[1994], long.groupby("id")["birthyear"].max()
    child = born.index[(born == 1974) & (born.index % 1000 == 30)][0]
    home = families[1994][names["interview"]] == child // 1000
    families[1994].loc[home, names["family_income"]] = 9_999_999
    extract = mobrep.extract_psid([persons, *families.values()], paper="mitnik")
    assert set(children["id"]) - set(extract["id"]) == {child}


def test_the_names_and_prices_are_those_of_their_sources(shared):
    index = pd.read_csv(shared / "surveys" / "psid_variables.csv", index_col="variable")
    for thing, names in PSID_NAMES.items():
        rows = index.loc[names.dropna()]
        assert rows["survey_year"].astype(int).tolist() == names.dropna().index.tolist()
        assert len(rows[["concept", "file", "applies_to"]].drop_duplicates()) == 1
        assert thing[:4] not in ("head", "wife") or set(rows["applies_to"]) == {thing[:4]}
    assert set(cart_variables("mitnik") + cart_variables("batana_duclos")) <= set(index.index)
    prices = pd.read_csv(shared / "surveys" / "cpi.csv", index_col="year")
    assert consumer_prices("CPI-U-RS").tolist() == prices["cpi_u_rs_spliced"].tolist()
    assert consumer_prices("CPI-U").to_dict() == prices["cpi_u"].to_dict()
