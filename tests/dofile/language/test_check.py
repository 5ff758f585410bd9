"""`--check` agrees with a run."""

import pytest

import mobrep
from mobrep.cli import main
from mobrep.dofile import api


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(**files):
        for name, text in files.items():
            path = tmp_path / name.replace("__", "/").replace("_", ".")
            path.parent.mkdir(exist_ok=True)
            path.write_text(text)

    return write


def test_every_unsupported_line_is_listed_and_nothing_runs(study, tmp_path):
    lines = {
        "save made": True,
        "local options robust nonesuch": True,
        "regress y x, `options'": False,
        "foreach command in regress sem {": True,
        "    quietly `command' y x": False,
        "}": True,
        "levelsof g, local(levels)": True,
        "foreach g of local levels {": True,
        "    generate y`g' = x if g == `g' in `g'": True,
        "    tpbounds a b`g', q(`g')": True,
        "    if 0 capture summarize y`g', nonesuch": False,
        "} ": True,
        "by g: generate z = nonesuch(x)": False,
        "by g: collapse x": False,
        "local n : nonesuch": False,
        "program mine": True,
        "    !ls": False,
        "end": True,
        "mine 1": True,
        "mata:": False,
        "  for (i = 1; i < 3; i++) {": True,
        "end ": True,
        "do inner y": True,
        "exit": True,
        "notes to myself {": True,
    }
    study(study_do="\n".join(lines), inner_do="args v\nsummarize `v'\nsem y x")
    places = {line.split(":")[0] for line in api.check_file("study.do")}
    refused = {f"study.do, line {n}" for n, fine in enumerate(lines.values(), 1) if not fine}
    assert places == {*refused, "inner.do, line 3"}
    assert not (tmp_path / "made.dta").exists()


@pytest.mark.parametrize(
    ("text", "runs"),
    [
        ("forvalues i = 1/3 {\nif `i' > 1 generate d`i' = x - `last'\nlocal last x\n}", True),
        (
            "forvalues i = 1/20 {\nif `i' == 17 local o nonesuch\nsummarize x, `o'\nlocal o\n}",
            False,
        ),
        ("forvalues i = 1/900 {\nlocal a`i' = `i'\n}\ndisplay `a450' * 2", True),
        ("local l detail nonesuch\nforvalues i = 1/2 {\nsu x, `: word `i' of `l''\n}", False),
        ('tokenize count nonesuch\nwhile "`1\'" != "" {\n`1\'\nmacro shift\n}', False),
        ("count\nlocal n = r(N)\nforvalues i = 1/`n' {\nreplace x = `i' in `i'\n}", True),
        ("count\nif r(N) local op +\ndisplay 1 `op' 2", True),
        ("generate y = x * `typo'", False),
        ("program p\nsyntax varname [if], n(real)\ncount `if'\ndi `n' * 2\nend\np x, n(1)", True),
        ("program p\nargs c\n`c' x\nend\np summarize\np nonesuch", False),
        ("capture confirm integer 5", True),
        ("do library\nfine", True),
        ("do library\nlacking", False),
        ("forvalues i = 1/6 {\ntempfile f`i'\nsave `f`i''\n}\nappend using `f5'", True),
        ("if 1 {\ndisplay 1", False),
        ("for num 1/2: replace x = 5 * X in X\nfor V in var x*: assert V == 5 * _n", True),
        ("for any a b: summarize x, X", False),
        ("for any a \\ num 7: generate XY = Y\nassert a7 == 7", True),
        ("for any a: count \\ sem X", False),
    ],
    ids=lambda value: str(value)[:30],
)
def test_the_verdict_is_that_of_a_run(study, text, runs):
    study(library_do="program fine\ncount\nend\nprogram lacking\nsem x\nend")
    study(study_do=f"set obs 2\ngenerate x = 1\n{text}")
    assert (api.check_file("study.do") == []) is runs
    assert (main(["do", "study.do"]) == 0) is runs


def test_all_faults_of_a_line_are_named(study):
    study(study_do="regress y x if odd(x) & even($z), first second robust")
    [problem] = api.check_file("study.do")
    assert all(word in problem for word in ("odd()", "even()", "option first", "option second"))


def test_a_folder_is_checked_with_its_master_file_and_its_ado_files(study, capsys):
    study(
        master_do='global how nonesuch\ndo "$root/code/a.do"',
        code__a_do="summarize x, $how",
        code__b_do="mine x\nhelper $anything",
        code__c_do="program helper\nend\nsem y\nsem z",
        ado__mine_ado="program mine\nsyntax varlist\nsummarize `varlist'\nend",
    )
    assert api.check_file("code/a.do") == api.check_file("code/b.do") == []
    assert main(["do", "--check", "."]) == 1
    assert capsys.readouterr().out.splitlines()[-4:] == [
        "files  alone  stopped by",
        "    2      2  In summarize, the option nonesuch",
        "    1      1  The command sem",
        "1 of 4 do-files have no unsupported lines.",
    ]
    with pytest.raises(mobrep.MobrepError, match="mine is not supported"):
        api.do_file("code/b.do")


@pytest.mark.parametrize(
    "line",
    [
        "winsor x, generate(w) p(.6)",
        "sample 200",
        "reghdfe y x, absorb(id#c.age)",
        "xtserial y i.x",
    ],
)
def test_what_no_data_would_allow_is_a_fault(study, line):
    study(one_do=line)
    assert len(api.check_file("one.do")) == 1
