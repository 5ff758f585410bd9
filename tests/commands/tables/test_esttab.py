"""`esttab`: Stata's layout and options, for every kind of result and in every format."""

import csv

import numpy as np
import pandas as pd
import pytest

import mobrep
from mobrep.commands.tables.numbers import number_format


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(2)
    frame = pd.DataFrame({"x": rng.normal(size=200), "occ": rng.integers(1, 4, 200)})
    frame["z"] = frame.x + rng.normal(size=200)
    frame["y"] = np.exp(frame.x / 2 + rng.normal(size=200) / 2)
    frame["y0"] = np.exp(frame.x)
    frame.attrs = {
        "variable_labels": {"x": "Income_$ & 5% <b>", "y": "Child"},
        "value_labels": {"occ": {2: "=Clerk"}},
    }
    return frame


@pytest.fixture(scope="module")
def fits(data):
    return [mobrep.regress(data, "y", "x"), mobrep.poisson(data, "y", "x i.occ", vce="robust")]


def rows(*arguments, **options):
    return list(csv.reader(mobrep.esttab(*arguments, **options).to_csv().splitlines()))


def names(*arguments, **options):
    return [row[0] for row in rows(*arguments, nonotes=True, **options) if row[0]]


def test_stata_defaults(fits):
    table, first = rows(fits), fits[0]
    assert table[:2] == [["", "(1)", "(2)"], ["", "y", "y"]]
    assert table[2][:2] == ["x", f"{first['x']:.3f}***"]
    assert table[3][:2] == ["", f"({first.tstats['x']:.2f})"]
    assert table[4][:2] == ["2.occ", ""]
    assert table[-3] == ["N", "200", "200"]
    assert table[-2][0] == "t statistics in parentheses."
    assert table[-1][0] == "* p<0.05, ** p<0.01, *** p<0.001."


@pytest.mark.parametrize(
    ("code", "value", "text"),
    [
        ("a3", 0.001234, "0.00123"),
        ("a3", -0.5, "-0.500"),
        ("a3", 12.346, "12.35"),
        ("a3", 1234.56, "1234.6"),
        ("a3", 1.234e-9, "1.23e-09"),
        (0, 2.6, "3"),
        (2, -0.001, "0.00"),
        ("%12.1fc", 12345.67, "12,345.7"),
        ("%9.0g", 1 / 3, "0.3333333"),
    ],
)
def test_number_formats(code, value, text):
    assert number_format("b", code, "a3")(value) == text


def test_what_stands_beneath(fits):
    fit = fits[0]
    lower, upper = fit.conf_int(90).loc["x"]
    assert rows(fit, se=True, b=4)[3][1] == f"({fit.std_errors['x']:.4f})"
    assert rows(fit, p=True)[3][1] == "(0.000)"
    assert rows(fit, ci=2, level=90)[3][1] == f"[{lower:.2f}, {upper:.2f}]"
    assert rows(fit, not_=True)[3][0] == "_cons"
    assert rows(fit, wide=True)[2][2] == f"({fit.tstats['x']:.2f})"


def test_stars(fits):
    pvalue = fits[1].pvalues["2.occ"]
    assert rows(fits, keep="2.occ", star={"+": pvalue * 1.001, "*": pvalue})[2][2].endswith("+")
    assert rows(fits, star=[0.1, 0.5])[-1][0] == "* p<0.5, ** p<0.1."
    assert "*" not in str(mobrep.esttab(fits, nostar=True))


def test_rows_are_kept_dropped_ordered_and_labelled(fits):
    assert names(fits, keep="i.occ x") == ["x", "2.occ", "3.occ", "N"]
    assert names(fits, drop="*.occ", order="_cons", noobs=True) == ["_cons", "x"]
    labelled = names(fits, label=True, coeflabels={"3.occ": "Third"})
    assert labelled == ["Income_$ & 5% <b>", "'=Clerk", "Third", "Constant", "Observations"]


def test_titles_scalars_and_notes(fits):
    table = rows(
        {"OLS": fits[0], "PPML": fits[1]}, r2=True, scalars={"vce": "Errors"}, addnotes="Mine."
    )
    assert table[1] == ["", "OLS", "PPML"]
    assert ["R²", f"{fits[0].e['r2']:.3f}", ""] in table
    assert ["Errors", "unadjusted", "robust"] in table
    assert table[-1][0] == "Mine."


def test_a_results_own_intervals_and_numeric_terms(data):
    index = mobrep.cfmob(data, "y0", "y", alpha=[0, 0.5], ci="percentile", reps=99, seed=1)
    table = rows(index, ci=4)
    assert table[4][0] == "α = 0.5"
    assert table[5][1] == "[{:.4f}, {:.4f}]".format(*index.conf_int().loc[0.5])


def test_results_without_coefficients(data, fits):
    bounds = mobrep.tpbounds(data, "y0", "y", nquantiles=2, reps=20, seed=1)
    matrix = mobrep.transmat(data, "y0", "y", nquantiles=2)
    bracket = mobrep.igeset(data, "y", "x", ige="igee", insts="z")
    test = mobrep.mobdom(data[:100], data[100:], "y0", "y", reps=19, seed=1)
    table = {row[0]: row[1:] for row in rows([bounds, matrix, bracket, test, fits[0]], b=3)}
    assert table["1 → 2"][:2] == [
        f"[{bounds.lower.iloc[0, 1]:.3f}, {bounds.upper.iloc[0, 1]:.3f}]",
        f"{matrix.matrix.iloc[0, 1]:.3f}",
    ]
    assert table["Imbens-Manski"][2] == "[{pe_lb:.3f}, {pe_ub:.3f}]†".format(**bracket.e)
    assert table["f over g: p-value"][3] == f"{test.pvalue:.3f}"
    assert "(1): Bounds in brackets, and 90% confidence intervals in parentheses." in table
    with pytest.raises(mobrep.OptionError, match="no single column of estimates"):
        mobrep.esttab([fits[0], mobrep.summarize(data)])


def test_only_the_test_speaks_of_crossed_bounds(data):
    options = {"cutpoints": [1], "q": 0, "pool": "occ", "seed": 1}
    crossed = mobrep.tpbounds(data, "y0", "y", reps=0, **options)
    tested = mobrep.tpbounds(data, "y0", "y", method="sharp", reps=20, **options)
    table = mobrep.esttab([crossed, tested])
    assert f"[{crossed.lower.at[1, 1]:.3f}, {crossed.upper.at[1, 1]:.3f}]†" in table.to_csv()
    assert table.notes[-4:] == [
        "Measurement error preserves ranks (Q = 0).",
        "Restrictions: stationarity across occ (3 panels).",
        f"(2): Test of the restrictions at this Q: p = {tested.e['p_spec']:.3f}.",
        "† The estimated lower bound exceeds the upper one.",
    ]
    assert "speak against" not in table.to_latex()
    assert "†" not in mobrep.esttab(crossed.without("pool")).to_csv()


def test_dominance_columns_say_what_they_test(data):
    tests = [
        mobrep.mobdom(data[:80], data[80:], "y0", "y", kind=kind, nquantiles=2, reps=0)
        for kind in ("exchange", "growth")
    ]
    sizes, exchange, growth = mobrep.esttab(tests).notes
    assert sizes == "N is 80 in f and 120 in g."
    assert exchange.startswith("(1): The null is no first-order exchange mobility dominance over")
    assert growth.endswith("over origin classes 1 to 2 and destination class 1 of 2.")


def test_plain_columns_name_the_statistics_that_they_hold(data, fits):
    bounds = mobrep.tpbounds(data, "y0", "y", nquantiles=2, reps=20, seed=1)
    matrix = mobrep.transmat(data, "y0", "y", nquantiles=2)
    test = mobrep.mobdom(data[:100], data[100:], "y0", "y", reps=0)
    assert rows([bounds, matrix, test, fits[0]], plain=True)[1] == ["", "b/ci", "b/se", "b", "b/t"]


def test_caveats_travel_with_their_columns():
    counts = [[416, 512], [424, 6482]]
    fits = [mobrep.tpboundsi(counts, errors=errors, reps=0) for errors in ("arbitrary", "uniform")]
    table = mobrep.esttab(fits)
    assert table.notes[1:] == [
        "Bounds in brackets.",
        "(1): Misclassification: at most Q = 0.1 of the sample; arbitrary.",
        "(2): Misclassification: at most Q = 0.1 of the sample; uniform.",
    ]
    assert table.advice[0].startswith("(2): These bounds leave out matrices")
    assert "leave out" in repr(table)
    assert "leave out" not in table.to_latex()


def test_warnings_travel_with_their_column(data):
    weak = mobrep.ivregress(data, "y", endog="x", instruments="occ")
    assert "Warning, (1): Weak instruments" in str(mobrep.esttab(weak))


@pytest.mark.parametrize(
    ("suffix", "mark"),
    [("tex", r"\toprule"), ("md", "|:--"), ("html", "&lt;b&gt;")],
)
def test_the_suffix_picks_the_format(fits, tmp_path, suffix, mark):
    path = tmp_path / f"table.{suffix}"
    mobrep.esttab(fits, path, label=True)
    assert mark in path.read_text("utf-8")
    assert path.read_text("utf-8") == str(mobrep.esttab(fits, label=True, **{suffix: True}))
    with pytest.raises(mobrep.FileError, match="already exists"):
        mobrep.esttab(fits, path, replace=False)


def test_latex_compiles_with_awkward_labels(fits, typeset):
    table = mobrep.esttab(fits, label=True, ci=True, r2=True, title="50% of #1", tex=True)
    text, _ = typeset(str(table) + fits[1].to_latex())
    assert "50% of #1" in text
    assert "& 5%" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"se": True, "p": True}, "one of se"),
        ({"keep": "xx"}, "no result has a row xx. Did you mean x"),
        ({"drop": "*"}, "no rows"),
        ({"scalars": "r3"}, "no result stores r3"),
        ({"mtitles": ["one"]}, "1 titles for 2"),
        ({"b": "%s"}, "format"),
        ({"using": "table.pdf"}, "End the name"),
        ({"level": 90}, "give ci"),
        ({"fragment": True}, "LaTeX"),
        ({"star": 0.05}, "star takes"),
    ],
)
def test_refusals(fits, options, message):
    with pytest.raises(mobrep.OptionError, match=message):
        mobrep.esttab(fits, **options)


def test_cells_and_exponentiation(fits):
    fit = fits[1]
    table = rows(fit, cells=["b(star fmt(4)) ci(par)", "se(par([ ]))"], eform=True, keep="x")
    ratio, (lower, upper) = np.exp(fit["x"]), np.exp(fit.conf_int().loc["x"])
    assert table[2] == ["", "b/se", "ci"]
    assert table[3] == ["x", f"{ratio:.4f}***", f"[{lower:.4f}, {upper:.4f}]"]
    assert table[4][1] == f"[{ratio * fit.std_errors['x']:.4f}]"
    assert "_cons" not in names(fit, eform=True)


def test_groups_indicators_references_and_renaming(data, fits):
    other = mobrep.regress(data, "y", "z")
    table = rows(
        [*fits, other],
        mgroups={"X": 2, "Z": 1},
        rename={"z": "x"},
        indicate={"Occupation": "i.occ"},
        not_=True,
        nostar=True,
        b=4,
    )
    assert table[0] == ["", "X", "", "Z"]
    assert table[3] == [
        "x",
        *(f"{value:.4f}" for value in (fits[0]["x"], fits[1]["x"], other["z"])),
    ]
    assert table[5] == ["Occupation", "No", "Yes", "No"]
    assert ["First", "", "ref."] in rows(fits, refcat={"2.occ": "First"})


def test_the_foot_takes_added_entries_and_a_format_for_each(fits):
    added = [mobrep.estadd(fit, fe=text) for fit, text in zip(fits, ("No", "Yes"), strict=True)]
    table = rows(added, stats={"fe": "FE", "N": "Rows", "aic": "AIC"}, sfmt=[0, 1, 2], nonotes=True)
    assert table[-3:-1] == [["FE", "No", "Yes"], ["Rows", "200.0", "200.0"]]
    assert table[-1][2] == f"{-2 * fits[1].e['ll'] + 2 * 4:.2f}"
    assert "fe" not in fits[0].e


def test_matrices_stand_side_by_side(data):
    both = [mobrep.transmat(part, "y0", "y", nquantiles=5, reps=0) for part in (data, data[:150])]
    table = rows(both, nonotes=True)
    assert table[2] == ["Origin", *"12345" * 2]
    assert [row[1:] for row in table[3:8]] == [
        [f"{value:.3f}" for each in both for value in each.matrix.iloc[k]] for k in range(5)
    ]
    assert rows(both, keep="1 → 5", b=3)[2][:2] == ["1 → 5", f"{both[0].matrix.iloc[0, 4]:.3f}"]


def test_groups_of_matrices_stand_side_by_side(data):
    grouped = mobrep.transmat(data, "y0", "y", nquantiles=2, by="occ", reps=0)
    assert rows(grouped) == rows(grouped.groups)
    assert rows(grouped)[2] == ["Origin", *"12" * 3]


def test_odds_ratios_are_exponentiated_once(data):
    fit = mobrep.logit(data.assign(up=(data.y > 1) * 1), "up", "x", eform=True)
    assert rows(fit, b=5, nostar=True)[2][1] == f"{fit['x']:.5f}"
    assert rows(fit, b=5, nostar=True, eform=True)[2][1] == f"{np.exp(fit['x']):.5f}"


def test_indices_have_names_and_their_own_n_but_no_stars(data):
    index = mobrep.igmobil(
        data.assign(y=data.y.mask(data.index < 7, 0)), "y", "y0", reps=40, seed=1
    )
    table = rows(index, keep="hart determinant", b=3)
    assert table[2] == [index.labels["hart"], f"{index.params['hart']:.3f}"]
    assert [row[1] for row in table[3:5]] == [f"({index.std_errors['hart']:.3f})", "N = 193"]
    assert "*" not in str(table)


def test_the_authors_frame_and_append(fits, tmp_path, typeset):
    path = tmp_path / "t.tex"
    head = mobrep.Latex(r"\begin{tabular}{l*{@M}{c}}")
    mobrep.esttab(fits, path, fragment="rows", prehead=head, noobs=True)
    mobrep.esttab(fits, path, fragment="rows", postfoot=mobrep.Latex(r"\end{tabular}"), append=True)
    assert typeset(path.read_text("utf-8"))[0].count("3.occ") == 2
    for suffix in ("docx", "xlsx", "rtf"):
        sizes = []
        for _ in range(2):
            mobrep.esttab(fits, tmp_path / f"t.{suffix}", append=True)
            sizes.append((tmp_path / f"t.{suffix}").stat().st_size)
        assert sizes[0] < sizes[1]


def test_a_matrix_shows_its_intervals_when_asked(data):
    matrix = mobrep.transmat(data, "y0", "y", nquantiles=2, reps=40, seed=1, level=90)
    first, table = matrix.tidy().iloc[0], rows(matrix, ci=True, nonumbers=True, nomtitles=True)
    assert table[2][1] == f"[{first.ci_lower:.3f}, {first.ci_upper:.3f}]"
    assert table[-1][0] == "Probabilities, with 90% confidence intervals in brackets."
    with pytest.raises(mobrep.OptionError, match="have 90% intervals"):
        mobrep.esttab(matrix, ci=True, level=80)


def test_matrices_with_different_classes_keep_them_in_order():
    def matrix(classes):
        moves = pd.DataFrame({"k": [*classes, *classes], "t": range(2 * len(classes)), "i": 1})
        return mobrep.xttrans(moves, "k", i="i", t="t")

    table = rows([matrix([1, 3]), matrix([0, 1, 2, 3])], not_=True, nonumbers=True, nomtitles=True)
    assert table[0] == ["Origin", "1", "3", "0", "1", "2", "3"]
    assert [row[0] for row in table[1:5]] == ["0", "1", "2", "3"]
    assert table[2] == ["1", "0.000", "1.000", "0.000", "0.000", "1.000", "0.000"]


@pytest.mark.parametrize("options", [{"cells": "b ci"}, {"ci": True, "nonotes": True}])
def test_intervals_of_different_levels_are_never_mixed_unsaid(data, options):
    fits = [mobrep.regress(data, "y", "x", level=level) for level in (90, 95)]
    with pytest.raises(mobrep.OptionError, match="different confidence levels"):
        mobrep.esttab(fits, **options)


def test_a_group_is_named_once(data):
    shares = mobrep.absmob(data, "y0", "y", nquantiles=2, by="occ", reps=0)
    shown = names(shares)
    assert shown.count("All") == 3
    assert sum("Clerk" in name for name in shown) == 1


def test_rounding_spares_p_values(fits):
    table = mobrep.esttab(fits[1], p=True, nostar=True, keep="3.occ", noobs=True).rounded(1)
    expected = [f"{fits[1].params['3.occ']:z.1f}", f"({fits[1].pvalues['3.occ']:.3f})"]
    assert [row[1].text for row in table.body] == expected
    assert mobrep.Cell.pvalue(0.0544).rounded(2).text == "0.054"
