"""Ties in a sort, samples of clusters, calendars, and comparing and unpacking files."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mobrep
from mobrep.dofile.api import do_file

PANEL = pd.DataFrame({"id": np.repeat(np.arange(40), 3), "t": np.tile([3, 1, 2], 40)})


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mobrep.save(PANEL, "panel")


@pytest.mark.parametrize(
    ("lines", "noted"),
    [
        ("bysort id: generate first = t[1]", True),
        ("sort t\nkeep in 1/5", True),
        ("gsort -t\ngenerate running = sum(id)", True),
        ("sort t\nduplicates drop t, force", True),
        ("sort id\ncollapse (first) t, by(id)", True),
        ("sort t\ngenerate odd = mod(id, 2)\nsort odd, stable\nlist", True),
        ("bysort id: carryforward t, replace", True),
        ("sort t\negen place = seq()", True),
        ("cumul t, generate(share)", True),
        ("egen place = rank(t), unique", True),
        ("cumul t, generate(share) equal", False),
        ("cumul t, generate(share) by(id)", False),
        ("egen place = rank(t), unique by(id)", False),
        ("egen place = rank(t / 0), unique", False),
        ("bysort id (t): generate first = t[1]", False),
        ("bysort id: generate size = _N", False),
        ("sort id, stable\nby id: generate place = _n", False),
        ("sort id\nxtset id t\ngenerate place = _n", False),
        ("sort t\nsort id, stable\nlist", False),
        ("sort id t\nsort id\ngenerate place = _n", False),
    ],
)
def test_a_run_says_when_it_used_the_order_of_ties(lines, noted, capsys):
    Path("study.do").write_text(f"use panel\n{lines}\n", "utf-8")
    do_file("study.do")
    assert ("Rows tied in a sort (study.do, line 2)" in capsys.readouterr().out) == noted


def test_clusters_are_sampled_whole_and_evenly():
    data = PANEL.assign(g=PANEL["id"] // 10)
    draws = [mobrep.stata(f"set seed {k}\nsample2 20, cluster(id) by(g)", data) for k in range(60)]
    for kept in draws:
        assert kept.groupby("g")["id"].agg(["nunique", "size"]).to_numpy().tolist() == [[2, 6]] * 4
    assert pd.concat(draws)["id"].nunique() == 40
    with pytest.raises(mobrep.DataError, match="within one group"):
        mobrep.stata("sample2 20, cluster(id) by(t)", data)


def test_lags_skip_the_days_that_a_calendar_lacks():
    days = pd.DataFrame({"day": [20636, 20640, 20641, 20635], "price": [2.0, 3, 4, 1]})
    result = mobrep.stata(
        """bcal create trade, from(day)
        generate open = bofd("trade", day)
        format %tbtrade open
        tsset open
        generate before = L.price
        generate again = dofb(open + 1, "trade")
        assert missing(bofd("trade", 20637))
        export delimited open using dates""",
        days,
    )
    np.testing.assert_array_equal(result["before"], [np.nan, 1, 2, 3])
    np.testing.assert_array_equal(result["again"], [20636, 20640, 20641, np.nan])
    assert Path("dates.csv").read_text("utf-8").split()[2:4] == ["01jul2016", "05jul2016"]


@pytest.mark.parametrize(
    ("change", "code"),
    [("", 0), ("replace t = .a in 1/2", 9), ("drop in 1", 9), ("tostring t, replace", 9)],
)
def test_cf_fails_unless_the_file_agrees(change, code):
    with mobrep.Stata(PANEL) as session:
        session.run(f"{change}\ncapture cf _all using panel\nscalar code = _rc")
        assert session.scalars["code"] == code
        assert "replace t" not in change or session.r["Nsum"] == 2


def test_unzipfile_keeps_files_unless_told():
    with zipfile.ZipFile("survey.zip", "w") as archive:
        archive.writestr("raw/wave.txt", "new")
        archive.writestr("notes.txt", "new")
    Path("notes.txt").write_text("old", "utf-8")
    for option, notes in (("", "old"), (", replace", "new")):
        mobrep.stata(f"unzipfile survey{option}")
        assert [Path(n).read_text("utf-8") for n in ("raw/wave.txt", "notes.txt")] == ["new", notes]


def test_unzipfile_writes_nothing_outside_the_folder():
    Path("study").mkdir()
    with zipfile.ZipFile("study/survey.zip", "w") as archive:
        archive.writestr("inside.txt", "")
        archive.writestr("../outside.txt", "")
    with pytest.raises(mobrep.FileError, match="outside the current folder"):
        mobrep.stata("cd study\ncapture unzipfile survey")
    assert not list(Path().rglob("*.txt"))
