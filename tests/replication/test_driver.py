"""A run as a whole: its files, its report, and what it leaves when it stops."""

import json
import shutil
import subprocess

import pytest

import mobrep
from mobrep.cli import main
from mobrep_replication import driver
from mobrep_replication.findings import findings
from mobrep_replication.ledger import audit
from mobrep_replication.millimet.stand_in import draw_stand_in
from mobrep_replication.millimet.study import Millimet
from mobrep_replication.study import Basis, Entry, Run
from tests.conftest import require


def replicate(out, *arguments):
    return main(["replicate", "--paper", "millimet", "--out", str(out), *map(str, arguments)])


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    assert replicate(folder, "--table", 1, "--table", 2, "--table", "A1") == 0
    return folder


def test_the_report_opens_with_the_findings_and_ends_with_the_stand_ins(out):
    require(shutil.which("pdflatex") and shutil.which("pdftotext"), "needs pdflatex and pdftotext")
    text = subprocess.run(["pdftotext", out / "report.pdf", "-"], capture_output=True, text=True)
    first, *pages = (" ".join(page.split()) for page in text.stdout.split("\f"))
    assert "Reproduced: 12 independent matches, in Table 2." in first
    assert "(Panel II, 2008, class 1 to 1, upper bound) prints 0.991 and we find 1.000" in first
    assert "need the SIPP, in Table 1" in first
    body, appendix = " ".join(pages).split("Appendix: exhibits")
    assert "Computed against Printed" in body
    assert "{0.000, 0.991}" in body
    assert "coarse numerical search" in body
    assert all("Millimet, Li and Roychowdhury" in page for page in pages if page)
    assert "Stand-In" not in body
    assert "Table 1. Summary Statistics (Synthetic Stand-In)" in appendix


def test_the_findings_account_for_every_number_that_is_not_compared():
    study = Millimet(Run(1))
    entries = [Entry(cell, 0.5, Basis.STAND_IN) for cell in study.published["A4"]]
    found = dict(findings(study, audit("millimet", "A4", entries, study.published["A4"])))
    assert found["Not checked"] == "137 numbers that need the SIPP, in Table A4."
    assert found["Illegible in our copy"] == "3 numbers, in Table A4."


def test_the_tables_files_carry_no_marks_and_fit_a_page(out, typeset):
    text, log = typeset("\\clearpage\n".join(p.read_text() for p in out.glob("millimet/*.tex")))
    assert "Poverty Transition Matrices" in text
    assert "Differs from print" not in text
    assert "Overfull" not in log
    assert "Float too large" not in log


def test_a_table_alone_and_in_parallel_has_the_same_bytes(out, tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "compile_report", lambda source: "skipped")
    assert replicate(tmp_path, "--table", "a1", "--jobs", 2) == 0
    whole, part = (json.loads((d / "manifest.json").read_text()) for d in (out, tmp_path))
    assert (
        part["output_sha256"]["millimet/tableA1.tex"]
        == whole["output_sha256"]["millimet/tableA1.tex"]
    )
    assert not (tmp_path / "millimet" / "table2.tex").exists()


@pytest.mark.parametrize("stop", ["1", "2"])
def test_an_interrupted_run_leaves_no_old_summary_beside_new_tables(
    out, stop, tmp_path, monkeypatch
):
    shutil.copytree(out, tmp_path, dirs_exist_ok=True)
    finish = Millimet.table

    def interrupted(study, table):
        if table == stop:
            raise KeyboardInterrupt
        return finish(study, table)

    monkeypatch.setattr(Millimet, "table", interrupted)
    assert replicate(tmp_path, "--seed", 2) == 130
    old, new = ((d / "millimet" / "table1.tex").read_text() for d in (out, tmp_path))
    left = {path.name for path in tmp_path.iterdir()}
    if stop == "1":  # nothing was written, so the earlier run is whole
        assert (new, left) == (old, {path.name for path in out.iterdir()})
    else:
        assert new != old
        assert left == {"millimet"}
        assert not (tmp_path / "millimet" / "agreement.pdf").exists()


def test_every_fault_of_an_extract_is_listed_at_once(tmp_path, capsys):
    extract = draw_stand_in(Millimet(Run(0)).published["1"], seed=1).iloc[::100]
    faulty = extract.drop(columns="povline1").assign(
        educ=extract["educ"] + 1, age=24, income0="n/a"
    )
    mobrep.save(faulty, tmp_path / "bad.dta")
    assert replicate(tmp_path, "--data", tmp_path / "bad.dta") == 1
    error = capsys.readouterr().err
    faults = [
        "povline1 is absent",
        "educ is not 1/2/3",
        "age is below 25",
        "income0 must be numeric",
    ]
    assert [fault for fault in faults if fault not in error] == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--paper", "milimet"], "choose from millimet"),
        (["--table", "9"], "millimet has 1, 2"),
        (["--data", "absent.dta"], "not found"),
        (["--paper", "mitnik", "--data", "."], "one --paper"),
        (["--seed", "-1"], "seed must be"),
    ],
)
def test_mistakes_get_one_line_and_write_nothing(arguments, message, tmp_path, capsys):
    assert replicate(tmp_path / "out", *arguments) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()
