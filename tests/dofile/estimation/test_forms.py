"""Estimation commands in Stata's form: Stata's numbers, and a form for every option."""

import inspect
import json
from typing import get_args, get_type_hints

import numpy as np
import pandas as pd
import pytest
from linearmodels.datasets import wage_panel

import mobrep
from mobrep.dofile import api
from mobrep.dofile.estimation.binding import BINDINGS, IGNORED, SEVERAL, two_processes, two_samples
from mobrep.dofile.language.options import PASSED
from mobrep.dofile.language.syntax import COMMANDS
from mobrep.dofile.language.words import abbreviates
from mobrep.dofile.state.scope import FUNCTIONS
from tests.conftest import SHARED

CASES = SHARED / "stata_reference" / "cases.json"
TYPED = [
    case["id"]
    for case in (json.loads(CASES.read_text("utf-8"))["cases"] if CASES.exists() else [])
    if not case["command"].startswith("gmm ")
]
# These take Python objects, or have a command line of their own.
PYTHON_ONLY = {
    "atomic_path",
    "cfmob_batch",
    "latex_escape",
    "simulate",
    "stata",
    "extract_chns",
    "extract_psid",
    "extract_sipp",
}
# Stata has its own commands of these names, and a do-file gets Stata's options.
STATAS_OWN = {"use", "save", "describe"}


@pytest.fixture(scope="module")
def panel():
    return wage_panel.load()


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def recorded_statistics(case, data):
    line, kind = case["command"], case["model"]["estimator"]
    if kind == "xtile":
        return {"stats": {"mean_category": mobrep.stata(line, data)[line.split()[1]].mean()}}
    if kind == "xttrans":
        result = mobrep.stata(f"xtset id t\n{line}", data)
        tables = {"freq": result.counts, "pct": 100 * result.matrix}
        cells = [(key, i, j) for key in tables for i in (0, 1) for j in (0, 1)]
        return {"stats": {f"{key}_{i}_{j}": tables[key].iloc[i, j] for key, i, j in cells}}
    result = mobrep.stata(line, data)
    if kind == "summarize":
        return {"stats": result.e}
    return {"stats": result.e, "b": result.params, "se": result.std_errors}


@pytest.mark.parametrize("name", TYPED or ["absent"])
def test_statas_command_lines_give_statas_numbers(name, stata_cases, shared):
    case = stata_cases[name]
    ours = recorded_statistics(case, shared / "stata_reference" / case["data"])
    for group, numbers in case["expected"].items():
        for key, expected in numbers.items():
            margin = case["atol"][group][key] if "atol" in case else case["rtol"] * abs(expected)
            assert abs(ours[group][key] - expected) <= margin, (group, key)


def keywords_offered(command):
    """The Python keywords that some part of the Stata form supplies."""
    keys = {option.key for option in command.options} | set(command.weights)
    keys |= {"data", "if_"} if "[if]" in command.usage else set()
    binding = BINDINGS.get(command.name)
    if binding is None:
        return keys
    keys = {key for key in keys if not key.startswith("_")}  # these never reach the function
    keys |= {*binding.form.keys.split(), *binding.fixed}
    keys |= {"aux"} if binding.samples is two_samples else set()
    keys |= {"svy"} & binding.parameters.keys()
    keys |= {"family", "trials"} if SEVERAL in keys else set()
    return (
        keys
        - {IGNORED, PASSED, SEVERAL, "first", "robust", "leverage"}
        - ({"data"} if binding.samples is two_processes else set())
    )


def parameters_of(name):
    return set(inspect.signature(getattr(mobrep, name)).parameters)


PUBLIC = [name for name in mobrep.__all__ if name.islower() and not name.startswith("_")]
IN_THE_LINE = {
    "estadd": {"result", "entries", "replace", "varlist"},
    "estpost": {"data", "subcommand", "varlist"},
    "hausman": {"consistent", "efficient"},
    "lincom": {"result", "expression"},
    "lrtest": {"first", "second"},
    "margins": {"result", "marginlist"},
    "nlcom": {"result", "expressions"},
    "predict": {"result"},
    "svyset": {"psu", "pweight", "replicates", "multiplier", "replicate_strata", "subpop"},
    "test": {"result", "hypotheses"},
    "testparm": {"result", "varlist"},
    "esttab": {"results", "using"},
    "summarize": {"varlist"},
    "xtile": {"var"},
    "igeset": {"instruments", "x"},  # options that are stored under their other spellings
    "igeintb": {"instruments", "x"},
    "xtpairs": {"data", "var"},
}


@pytest.mark.parametrize("name", sorted(set(PUBLIC) - PYTHON_ONLY - STATAS_OWN))
def test_every_public_command_and_option_has_a_stata_form(name):
    wanted = parameters_of(name)
    if name in FUNCTIONS and name not in COMMANDS:
        assert set(inspect.signature(FUNCTIONS[name]).parameters) == wanted
        return
    if name == "estat":
        reports = get_args(get_type_hints(mobrep.estat)["what"])
        assert {f"estat {what}" for what in reports} <= COMMANDS.keys()
        return
    bound = [COMMANDS[key] for key, binding in BINDINGS.items() if binding.function == name]
    offered = set().union(*map(keywords_offered, bound or [COMMANDS[name]]))
    if name == "tpsens":
        wanted = (wanted | parameters_of("tpbounds") | parameters_of("tpboundsi")) - {
            "options",
            "matrix",
            "by",
            "ranks",
        }
    assert wanted - offered - IN_THE_LINE.get(name, set()) == set()
    assert not bound or offered - wanted == set()


@pytest.mark.parametrize("name", [name for name in COMMANDS if not COMMANDS[name].passed])
def test_the_example_in_each_commands_help_runs(name, panel, tmp_path):
    (tmp_path / "prepare.do").write_text("count")
    example = COMMANDS[name].example
    synonyms = COMMANDS[name].names.lower().split("|")
    assert any(each.split()[-1] in example for each in [name, *synonyms])
    assert example.splitlines()[-1].strip() in api.help_text(name)
    mobrep.stata(example, panel)


def test_no_abbreviation_of_an_option_is_ambiguous():
    for command in COMMANDS.values():
        for option in command.options:
            rivals = [o for o in command.options if bool(o.argument) == bool(option.argument)]
            for word in (option.pattern.lower()[:k] for k in range(len(option.pattern) + 1)):
                meanings = {(o.key, o.value) for o in rivals if abbreviates(word, o.pattern)}
                assert len(meanings) <= 1, (command.name, word)


def test_abbreviations_qualifiers_and_weight_expressions(panel):
    ours = mobrep.stata(
        "reg lw ed i.occ c.exper#c.ho [pw=1/ho] if uni in 1/4000, cl(nr) l(90)", panel
    )
    expected = mobrep.regress(
        panel.assign(w=1 / panel["hours"]).iloc[:4000],
        "lwage",
        "educ i.occupation c.exper#c.hours",
        if_="union",
        pweight="w",
        cluster="nr",
        level=90,
    )
    pd.testing.assert_frame_equal(ours.tidy(), expected.tidy())


def test_lags_in_a_model_equal_lags_made_beforehand(panel):
    gapped = panel[panel.index % 11 > 0]
    made = "gen double a = L.lwage\ngen double b = L2.lwage\ngen double d = D.lwage\nregress d a b"
    typed = (
        "regress D.lwage L(1/2).lwage\nassert _b[L1.lwage] == _b[l.lwage]\nregress D.lw L(1/2).lw"
    )
    first, second = (mobrep.stata(f"xtset nr year\n{text}", gapped) for text in (made, typed))
    assert list(second.params.index) == ["L.lwage", "L2.lwage", "_cons"]
    np.testing.assert_allclose(first.tidy(), second.tidy())


def test_stored_results_the_sample_and_predictions(panel):
    text = """
        replace hours = . in 1/10
        regress lwage hours i.occupation##c.educ if year < 1984
        estimates store early
        assert abs(_b[hours] / _se[hours]) > 0 & e(cmd) == "regress"
        regress lwage educ
        estimates restore early
        sort lwage
        assert e(sample) == (year < 1984 & hours < .)
        predict double u if e(sample), residuals
        predict double fit
        assert missing(fit) == missing(hours)
        summarize u
        assert r(N) == e(N) & abs(r(mean)) < 1e-10 & abs(r(Var) * (r(N) - 1) / e(rss) - 1) < 1e-10
        poisson hours educ, exposure(year)
        predict double expected if e(sample)
        collapse (sum) hours expected
    """
    totals = mobrep.stata(text, panel).iloc[0]
    assert totals["expected"] == pytest.approx(totals["hours"], rel=1e-9)


def test_two_samples_by_file_or_by_condition(panel):
    model = "ts2sls lwage (hours = educ union)"
    early, late = panel[panel["year"] < 1984], panel[panel["year"] >= 1984]
    mobrep.save(early.drop(columns="lwage"), "early")
    expected = mobrep.ts2sls(late, "lwage", endog="hours", instruments="educ union", aux=early)
    by_file = mobrep.stata(f"{model} using early", late.drop(columns="hours"))
    by_condition = mobrep.stata(f"{model} if year >= 1984, auxif(year < 1984)", panel)
    for result in (by_file, by_condition):
        np.testing.assert_allclose(result.tidy(), expected.tidy())
    with pytest.raises(mobrep.OptionError, match="must be apart"):
        mobrep.stata(f"{model}, auxif(year < 1984)", panel)


def test_mobdom_takes_its_processes_from_conditions(panel):
    pairs = mobrep.xtpairs(panel, "lwage", i="nr", t="year", start=1980, end=1987)
    f, g = (pairs[(pairs["union"] == member) & (pairs["educ"] > 9)] for member in (0, 1))
    expected = mobrep.mobdom(f, g, "lwage0", "lwage1", order=2, reps=19, seed=1)
    line = "mobdom lwage0 lwage1 if educ > 9, f(!union) g(union) order(2) reps(19) seed(1)"
    pd.testing.assert_frame_equal(mobrep.stata(line, pairs).tidy(), expected.tidy())


def test_set_seed_governs_commands_without_a_seed():
    def upper(seed):
        return mobrep.stata(f"set seed {seed}\ntpboundsi (40, 20 \\ 20, 40), reps(9)").ci_upper

    assert upper(1).equals(upper(1))
    assert not upper(1).equals(upper(2))


def test_esttab_takes_estouts_spellings_and_needs_replace(panel, tmp_path):
    fits = 'reg lwage educ\neststo a, title("One")\neststo b: reg lwage educ union\n'
    options = 'mtitles nocons varlabel(educ "School") stats(r2 N, label("Fit" "Men") fmt(3 0))'
    mobrep.stata(f"{fits}esttab a b using t.csv, {options}", panel)
    rows = {
        line.split(",")[0]: line for line in (tmp_path / "t.csv").read_text("utf-8-sig").split()
    }
    assert rows["Fit"].startswith(f"Fit,{panel['lwage'].corr(panel['educ']) ** 2:.3f}")
    assert rows["Men"] == "Men,4360,4360"
    assert "School" in rows
    assert "_cons" not in rows
    with pytest.raises(mobrep.FileError, match="replace"):
        mobrep.stata(f"{fits}esttab using t.csv", panel)


@pytest.mark.parametrize(
    "options",
    ["wmatrix(cluster nr) vce(robust)", "wmatrix(cluster nr) vce(cluster year)", "onestep igmm"],
)
def test_combinations_that_cannot_be_honoured_are_refused(panel, options):
    with pytest.raises(mobrep.OptionError, match=r"not supported|conflicts"):
        mobrep.stata(f"ivregress gmm lwage (hours = educ union), {options}", panel)


def test_results_are_stored_as_stata_stores_them(panel):
    text = """
        regress lwage i.union educ [aw=hours]
        matrix b = e(b)
        matrix T = r(table)
        assert b[1,1] == 0 & b[1,3] == _b[educ] & T[2,3] == _se[educ] & missing(T[2,1])
        assert e(vce) == "ols" & e(wexp) == "= hours" & e(ll) > e(ll_0)
        ivregress 2sls lwage (hours = black)
        assert missing(e(r2)) & e(rss) > e(rss) + e(mss)
        generate signed = union - 1
        capture regress lwage i.signed
        assert _rc == 452
        xtset nr year
        regress D(lwage hours) iL.union#cLL.hours
        assert _b[1L.union#cL2.hours] == _b[c.l2.hours#1.L.union] & e(depvar) == "D.lwage"
        replace union = 0 if occupation == 7
        logit union i.occupation
        assert e(sample) == (occupation != 7)
        logistic
    """
    assert mobrep.stata(text, panel).eform
