import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mobrep
from mobrep import cli
from mobrep.surveys.sipp.downloads import FIELDS
from mobrep_replication.dictionary import check_extract, read_dictionary
from tests.surveys.downloads import write_sipp
from tests.surveys.fakes import sipp_wave, sipp_waves

START = [
    {"unit": 1, "income": 3000, "ages": [40, 38, 17, 5], "educ": 43},
    {"unit": 2, "income": 0, "ages": [25], "educ": 44, "rotation": 4},
    {"unit": 3, "income": 900, "ages": [65], "educ": 31, "rotation": 1},
    {"unit": 4, "income": 900, "ages": [66]},
    {"unit": 5, "income": 900, "ages": [24]},
    {"unit": 6, "income": -1, "ages": [30]},
    {"unit": 7, "income": 900, "ages": [30]},
    {"unit": 8, "income": 900, "ages": [30], "educ": -1},
    {"unit": 9, "income": 900, "ages": [30]},  # leaves the panel
    {"unit": 10, "income": 900, "ages": [50, 49]},
]
CHANGES = {
    1: {"income": 4000, "ages": [44, 42, 21, 9, 0], "address": 52},  # moves
    7: {"income": np.nan},
    10: {"head": 1},  # the spouse takes over
}
END = [home | CHANGES.get(home["unit"], {}) for home in START if home["unit"] != 9]


@pytest.fixture
def waves():
    return [sipp_wave(2004, 1, START), sipp_wave(2004, 12, END)]


def units(extract):
    return [int(identifier[:12]) for identifier in extract["id"]]


def test_a_panel_with_known_answers(waves):
    with pytest.warns(mobrep.MobrepWarning, match="one panel"):
        extract = mobrep.extract_sipp(waves[::-1], link="head")
    assert extract.to_dict("list") == {
        "id": [f"00000000000{unit}-011-0101" for unit in (1, 2, 3)],
        "panel": [2004] * 3,
        "income0": [3000, 0, 900],
        "income1": [4003, 3, 903],
        "povline0": [1600, 850, 850],
        "povline1": [1850, 850, 850],
        "adults0": [2, 1, 1],
        "adults1": [3, 1, 1],
        "children0": [2, 0, 0],
        "children1": [2, 0, 0],
        "age": [40, 25, 65],
        "educ": [2, 3, 1],
        "weight": [2500.5] * 3,
    }
    attrition = extract.attrs["attrition"]
    assert list(attrition["2004 panel"].values()) == [10, 8, 6, 4, 3]
    assert list(attrition["2004, paper"].values()) == [10_503, 10_501, 7_834, 7_834]
    assert list(extract) == [entry["variable"] for entry in read_dictionary("millimet")]


def test_adults_start_at_18_and_college_at_code_40():
    homes = [
        {"unit": code, "income": 900, "ages": [40, 18, 17], "educ": code}
        for code in (31, 39, 40, 43, 44, 47)
    ]
    extract = mobrep.extract_sipp([sipp_wave(2004, wave, homes) for wave in (1, 12)])
    assert extract["educ"].tolist() == [1, 1, 2, 2, 3, 3]
    assert extract[["adults0", "children0"]].to_numpy().tolist() == [[2, 1]] * 6


def test_linking_by_address_loses_movers_and_keeps_new_heads(waves):
    assert units(mobrep.extract_sipp(waves)) == [2, 3, 10]


def test_the_calendar_months_exist_in_one_rotation_group(waves):
    extract = mobrep.extract_sipp(waves, months="calendar", link="head")
    assert units(extract) == [1]
    assert extract[["income0", "income1"]].to_numpy().tolist() == [[3000, 4003]]


def test_other_releases_give_the_same_extract(waves, tmp_path):
    expected = mobrep.extract_sipp(waves)
    numeric = waves[1].astype(dict.fromkeys(["ssuid", "eentaid", "epppnum"], "int64"))
    mobrep.save(waves[0].rename(columns=str.upper).sample(frac=1, random_state=0), tmp_path / "a")
    numeric.to_csv(tmp_path / "b.csv.gz", index=False)
    assert_frame_equal(mobrep.extract_sipp([tmp_path / "a.dta", tmp_path / "b.csv.gz"]), expected)
    appended = pd.concat([*waves, sipp_wave(2004, 2, START)])
    assert_frame_equal(mobrep.extract_sipp(appended), expected)


def test_an_annual_threshold_is_made_monthly(waves):
    expected = mobrep.extract_sipp(waves)
    waves[0]["rhpov"] *= 12
    with pytest.warns(mobrep.MobrepWarning, match=r"wave 1: rhpov .* is annual"):
        assert_frame_equal(mobrep.extract_sipp(waves), expected)


def test_a_file_without_the_children_draws_a_warning(waves):
    with pytest.warns(mobrep.MobrepWarning, match="children may be undercounted"):
        mobrep.extract_sipp([wave[wave["tage"] >= 15] for wave in waves])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda a, b: [a], "lack wave 12 of the 2004 panel"),
        (lambda a, b: [], "lack wave 1 of the 2004 panel"),
        (lambda a, b: [a, a, b], "given twice"),
        (lambda a, b: [a.drop(columns="rhpov"), b], "rhpov not found.*core wave"),
        (lambda a, b: [a[a["srefmon"] == 4], b], "no records for srefmon 1"),
        (lambda a, b: [pd.concat([a, a]), b], "two records"),
        (lambda a, b: [a.assign(errp="Reference person"), b], "codes rather than labels"),
        (lambda a, b: [a.assign(rhpov=95), b], "neither a monthly nor an annual"),
        (lambda a, b: [a.assign(tage=80), b], "No one is left.*25 to 65: 0"),
        (lambda a, b: [a, b.assign(shhadid=21)], "No one is left.*terminal period: 0"),
    ],
)
def test_unsuitable_files_are_refused(waves, spoil, message):
    with pytest.raises(mobrep.DataError, match=message):
        mobrep.extract_sipp(spoil(*waves))


def extract_command(*arguments):
    return cli.main(["extract", *map(str, arguments)])


def test_the_counts_are_printed_beside_the_papers(tmp_path, capsys):
    files = [tmp_path / f"wave{number}.dta" for number in range(4)]
    for wave, file in zip(sipp_waves(60), files, strict=True):
        mobrep.save(wave, file)
    assert extract_command("sipp", *files, "--out", tmp_path / "extract") == 0
    assert {"10,503", "7,834", "21,616", "16,006"} <= set(capsys.readouterr().out.split())
    assert len(check_extract(mobrep.use(tmp_path / "extract"), "millimet", "extract")) > 50


def test_from_the_census_bureaus_zips_to_tables(tmp_path, capsys):
    waves = sipp_waves(60)
    waves[1].loc[waves[1]["ssuid"] == waves[1]["ssuid"][0], "thtotinc"] = -250
    write_sipp(waves, tmp_path)
    zipfile.ZipFile(tmp_path / "l04puw1.zip").extractall(tmp_path / "unpacked")
    with zipfile.ZipFile(tmp_path / "p04putm1.zip", "w") as archive:
        archive.writestr("p04putm1.dat", "A topical module")
    expected = mobrep.extract_sipp(waves)
    assert_frame_equal(mobrep.extract_sipp(tmp_path), expected)

    zips = sorted(map(str, tmp_path.glob("l*.zip")))
    run = ["replicate", "--paper", "millimet", "--table", "1", "--out", str(tmp_path), "--data"]
    assert cli.main([*run, *zips]) == 0
    computed = pd.read_csv(tmp_path / "ledger.csv", index_col="cell")["computed"]
    assert computed["N/2004/initial"] == (expected["panel"] == 2004).sum()
    for account in (capsys.readouterr().out, (tmp_path / "report.tex").read_text()):
        (row,) = (line for line in account.splitlines() if "Also seen" in line)
        assert row.replace("&", " ").split()[6:10] == ["60", "10,503", "60", "21,616"]
    assert "l08puw13.zip" in json.loads((tmp_path / "manifest.json").read_text())["input_sha256"]
    with pytest.raises(mobrep.DataError, match=r"l04puw12.zip.*l08puw13.zip"):
        mobrep.extract_sipp(zips[::2])


@pytest.mark.parametrize("spoil", [lambda text: text[:-300], lambda text: b" " + text])
def test_a_file_in_another_layout_or_cut_short_is_refused(spoil, tmp_path):
    write_sipp(sipp_waves(3)[:1], tmp_path)
    text = zipfile.ZipFile(tmp_path / "l04puw1.zip").read("l04puw1.dat")
    (tmp_path / "l04puw1.dat").write_bytes(spoil(text))
    with pytest.raises(mobrep.DataError, match="core wave file"):
        mobrep.extract_sipp(tmp_path / "l04puw1.dat")


@pytest.mark.parametrize("ending", [b"", b"\r\n", b"\r\n\x1a"])
def test_a_cut_past_the_columns_that_are_read_is_told_from_a_whole_file(ending, tmp_path):
    waves = sipp_waves(3)[:2]
    write_sipp(waves, tmp_path)
    text = zipfile.ZipFile(tmp_path / "l04puw1.zip").read("l04puw1.dat").removesuffix(b"\r\n")
    files = [tmp_path / "l04puw1.dat", waves[1]]
    files[0].write_bytes(text + ending)
    assert_frame_equal(mobrep.extract_sipp(files), mobrep.extract_sipp(waves))
    files[0].write_bytes(text[:-1])
    with pytest.raises(mobrep.DataError, match=f"cut short at line {len(waves[0])}"):
        mobrep.extract_sipp(files)


@pytest.mark.parametrize(("cut", "wave"), [(0, 1), (1, 12)])
def test_a_wave_without_its_last_units_is_told_from_attrition(cut, wave):
    waves = sipp_waves(60)[:2]
    whole, unit = waves[cut], waves[cut]["ssuid"].astype("int64") % 1000
    waves[cut] = whole[unit % 3 == 0]
    assert "absent" not in " ".join(mobrep.extract_sipp(waves).attrs["notes"])
    waves[cut] = whole[unit < 35]
    with pytest.warns(mobrep.MobrepWarning, match=f"wave {wave}: the last 25 sample units"):
        mobrep.extract_sipp(waves)


def test_the_columns_are_those_of_the_nbers_dictionaries(shared):
    layout = pd.read_csv(shared / "surveys" / "sipp_layout.csv", index_col="variable")
    for field in FIELDS:
        found = [field.first, field.last - field.first + 1, field.decimals]
        assert found == layout.loc[field.name, "first_column":"implied_decimals"].tolist()


def test_the_extract_may_not_replace_its_input(tmp_path, capsys):
    assert extract_command("sipp", tmp_path / "wave", "--out", tmp_path / "wave.dta") == 1
    assert "replace its input" in capsys.readouterr().err
