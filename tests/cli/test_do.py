"""`mobrep do`, `run` and `help`, and the pairs in do_equivalents/."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from mobrep.cli import main
from mobrep.dofile import api
from mobrep.dofile.language.syntax import COMMANDS
from mobrep.dofile.state.scope import FUNCTIONS

ROOT = Path(__file__).resolve().parents[2]
PAIRS = sorted((ROOT / "do_equivalents").glob("*.do"))


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("do_file", PAIRS, ids=lambda path: path.stem)
def test_each_pair_writes_identical_tables(do_file, tmp_path):
    table = tmp_path / f"{do_file.stem}.tex"
    assert api.check_file(str(do_file)) == []
    assert main(["do", str(do_file)]) == 0
    from_stata = table.read_text("utf-8")
    table.unlink()
    runpy.run_path(str(do_file.with_suffix(".py")))
    assert table.read_text("utf-8") == from_stata
    assert len(re.findall(r"\d\.\d{3}", from_stata)) >= 6


def test_do_echoes_and_stops_with_file_and_line(tmp_path, capsys):
    (tmp_path / "study.do").write_text("args n\ndisplay `n' * 2\ncapture sem y x\ndisplay 99")
    assert main(["do", "study.do", "21"]) == 1
    out, err = capsys.readouterr()
    assert ". display `n' * 2\n42\n" in out
    assert "99" not in out
    assert err.startswith("mobrep: study.do, line 3: The command sem is not supported.")


def test_run_takes_a_file_and_several_commands(capsys):
    pd.DataFrame({"y": [1, 2, 6]}).to_csv("data.csv", index=False)
    assert main(["run", "data.csv", "quietly summarize y if y > 1", "display r(mean)"]) == 0
    assert capsys.readouterr().out.split()[-1] == "4"
    assert main(["run", "data.csv", "count", "summarize z"]) == 1
    assert "line 2: Variable z not found" in capsys.readouterr().err


def test_help(capsys):
    assert main(["help", "reg"]) == 0
    assert "REGress depvar [indepvars] [if] [in] [aw fw pw" in capsys.readouterr().out
    assert main(["help", "tpbound"]) == 1
    assert "Did you mean tpbounds" in capsys.readouterr().err


def test_the_usage_message_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "mobrep", "replicate", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert not re.search("numpy|pandas|lark", done.stderr)
    for paper in ("millimet", "cowell_flachaire", "mitnik", "batana_duclos"):
        assert paper in done.stdout


def test_the_manual_lists_all_that_is_supported():
    page = (ROOT / "docs" / "guide" / "dofile-commands.md").read_text("utf-8")
    assert page.endswith(api.command_list()), "run: python benchmarks/dofiles.py manual"
    assert {*COMMANDS, *FUNCTIONS} <= set(re.findall(r"`([^`\n]+)`", page))


def test_what_is_passed_over_is_listed_and_strict_stops(tmp_path, capsys):
    (tmp_path / "study.do").write_text("browse\npause\npause\nputexcel set t.xlsx\ndisplay 99")
    assert main(["do", "study.do"]) == 0
    listing = capsys.readouterr().out.partition("99\n\n")[2]
    assert "pause (study.do, line 2 and 1 more)" in listing
    assert listing.endswith("Therefore not written:\n  t.xlsx\n")
    assert main(["do", "--strict", "study.do"]) == 1
    assert "line 1: A strict run does not pass over browse" in capsys.readouterr().err
    assert main(["do", "--check", "study.do"]) == 0
    assert main(["do", "--check", "--strict", "study.do"]) == 1


def test_a_check_lists_the_problems_and_sums_up_a_folder(tmp_path, capsys):
    (tmp_path / "good.do").write_text("display 1")
    (tmp_path / "bad.do").write_text("sem y x")
    assert main(["do", "--check", "good.do"]) == 0
    assert capsys.readouterr().out == "good.do: no unsupported lines.\n"
    assert main(["do", "--check", "bad.do"]) == 1
    (problem,) = capsys.readouterr().out.splitlines()
    assert "sem is not supported" in problem
    assert main(["do", "--check", "."]) == 1
    problems, summary = capsys.readouterr().out.split("\n\n", 1)
    assert "bad.do" in problems
    assert "sem" in summary
