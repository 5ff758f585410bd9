"""The function library, against Python's calendar, SciPy and the examples of Stata's manual."""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mobrep
from mobrep.data.conditions import evaluate
from mobrep.expressions.dates import date_text

ONE_ROW = pd.DataFrame({"x": [1]})


def value(text):
    return evaluate(text, ONE_ROW)[0]


def test_dates_agree_with_the_calendar():
    days = np.random.default_rng(0).integers(-300_000, 300_000, 500)
    dates = [datetime.date(1960, 1, 1) + datetime.timedelta(int(day)) for day in days]
    expected = {
        "year(d)": [date.year for date in dates],
        "month(d)": [date.month for date in dates],
        "day(d)": [date.day for date in dates],
        "dow(d)": [date.isoweekday() % 7 for date in dates],
        "doy(d)": [date.timetuple().tm_yday for date in dates],
        "quarter(d)": [(date.month + 2) // 3 for date in dates],
        "mofd(d)": [12 * (date.year - 1960) + date.month - 1 for date in dates],
        "mdy(month(d), day(d), year(d))": days,
        'date(s, "DMY")': days,
        "dofm(ym(year(d), month(d))) + day(d) - 1": days,
        "wofd(dofw(wofd(d))) - yw(year(d), week(d))": 0 * days,
        "dofc(cofd(d) + hms(23, 59, 59))": days,
    }
    frame = pd.DataFrame({"d": days, "s": [date.strftime("%d %B, %Y") for date in dates]})
    for text, right in expected.items():
        np.testing.assert_array_equal(evaluate(text, frame), right, err_msg=text)


@pytest.mark.parametrize(
    "truth",
    [
        "missing(mdy(2, 29, 1900)) & missing(mdy(13, 1, 2000)) & missing(year(.))",
        "week(mdy(12, 31, 2000)) == 52 & isleapyear(2000) & !isleapyear(1900)",
        'date("20060125", "YMD") == 16826 & date("012506", "MD20Y") == 16826',
        'date("25jan2006", "DMY") == 16826 & date("25012006", "DMY") == 16826',
        'missing(date("1/15/08", "MDY")) & year(date("1/15/08", "MDY", 1999)) == 1908',
        'year(date("1/15/50", "MDY", 2050)) == 2050 & year(date("1/15/51", "MDY", 2050)) == 1951',
        'missing(date("2006-01-25 10:00", "YMD")) & date("2006-01-25 10:00", "YMD#") == 16826',
        'clock("19600102 010203", "YMDhms") == tc(2jan1960 1:02:03)',
        'clock("19600102010203", "YMDhms") == clock("600102 010203", "19YMDhms")',
        'date("20060125 10:30", "YMD#") == 16826 & date("2006 0125", "YMD", 2050) == 16826',
        'date("060125", "YMD", 2050) == 16826 & date("20060125", "YMD", 2050) == 16826',
        'missing(date("1011999", "DMY")) & date("0601", "20YM") == date("2006-01", "YM", 2050)',
        'real("1d3") == 1000 & missing(real("1" + uchar(160))) & recode(.a, 1, 2) == .a',
        'wordcount("1" + uchar(160) + "000 kr") == 2 & word("a  b", -1) == "b"',
        r'ustrregexra("é.ж-1", "[^[:alnum:]]", "") == "éж1" & ustrregexm("é", "^\p{L}$")',
        r'ustrregexra(ustrnormalize("é-]", "nfd"), "[\p{Mark}-]", "") == "e]"',
        'regexm("a1", "^[[:alpha:]][[:digit:]]$") & !regexm("é", "[[:alpha:]]")',
        'date("2006-01", "YM") == mdy(1, 1, 2006) & missing(date("", "YMD"))',
        'date("2014M02", "Y#M") == 19755 & regex("ab", "b$")',
        'clock("1jan1960 1:02:03.5 pm", "DMYhms") == 46923500',
        'monthly("2001m12", "YM") == 503 & monthly("200112", "YM") == 503',
        'quarterly("1961q2", "YQ") == 5 & yearly("1999", "Y") == 1999',
        "td(2jan1960) == 1 & tm(1960m2) == 1 & tq(1959q4) == -1 & tw(1961w1) == 52",
        'ltrim(" a ") == "a " & rtrim(" a ") == " a" & itrim("a   b") == "a b"',
        'proper("mR. joHn o\'neil") == "Mr. John O\'Neil" & reverse("abc") == "cba"',
        'subinword("this is it", "is", "X", .) == "this X it"',
        'strmatch("17.4", "1??4") & strmatch("abcabd", "*ab*d") & !strmatch("a.c", "a.")',
        'usubstr("médiane", 2, 3) == "édi" & ustrlen("é") == 1 & strrpos("this is", "is") == 6',
        'abbrev("displacement", 8) == "displa~t" & strtoname("5 a") == "_5_a"',
        'plural(2, "glass", "+es") == "glasses" & char(65) == "A" & indexnot("aab", "a") == 3',
        'regexr("a1b22", "[0-9]+", "-") == "a-b22" & regexm("a1", "^[[:alpha:]][0-9]$")',
        'ustrregexra("a1b22", "([0-9]+)", "<$1>") == "a<1>b<22>" & ustrregexm("É", "é", 1)',
        '!regexm("é", "^.$") & ustrregexm("é", "^.$")',
        "irecode(5, 5, 10) == 0 & recode(10, 5, 10, 15) == 10",
        "irecode(3, -10, -5, -3, -3, 0, 15, .) == 5 & recode(7, 5, 10, 15) == 10",
        "recode(99, 5, 10) == 10 & autocode(25, 4, 0, 100) == 25 & autocode(26, 4, 0, 100) == 50",
        "clip(5, ., 3) == 3 & missing(clip(., 0, 1)) & comb(5, 2) == 10 & reldif(3, 1) == 1",
    ],
)
def test_known_values(truth):
    assert value(truth) == 1


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("F(3, 9, 2)", stats.f.cdf(2, 3, 9)),
        ("invFtail(3, 9, .05)", stats.f.isf(0.05, 3, 9)),
        ("invchi2(4, .3)", stats.chi2.ppf(0.3, 4)),
        ("invchi2tail(4, .3)", stats.chi2.isf(0.3, 4)),
        ("chi2den(4, 3)", stats.chi2.pdf(3, 4)),
        ("tden(5, -1)", stats.t.pdf(-1, 5)),
        ("invt(5, .9)", stats.t.ppf(0.9, 5)),
        ("normalden(1, 2)", stats.norm.pdf(1, 0, 2)),
        ("normalden(1, 2, 3)", stats.norm.pdf(1, 2, 3)),
        ("binomial(10, 3, .4)", stats.binom.cdf(3, 10, 0.4)),
        ("binomialp(10, 3, .4)", stats.binom.pmf(3, 10, 0.4)),
        ("binomialtail(10, 3, .4)", stats.binom.sf(2, 10, 0.4)),
        ("poisson(2, 3)", stats.poisson.cdf(3, 2)),
        ("poissonp(2, 3)", stats.poisson.pmf(3, 2)),
        ("poissontail(2, 3)", stats.poisson.sf(2, 2)),
        ("gammaden(2, 3, 1, 5)", stats.gamma.pdf(5, 2, 1, 3)),
        ("betaden(2, 3, .4)", stats.beta.pdf(0.4, 2, 3)),
        ("invibeta(2, 3, .4)", stats.beta.ppf(0.4, 2, 3)),
    ],
)
def test_distributions(text, right):
    assert value(text) == pytest.approx(right, rel=1e-10)


def test_cutting_through_a_character_is_not_silent():
    with pytest.warns(mobrep.MobrepWarning, match="usubstr"):
        value('substr("Évora", 2, .) == "vora"')


def test_regexs_takes_its_parts_from_the_same_row():
    data = mobrep.stata(
        """
        generate a = regexs(2) if regexm(s, "([a-z]+)([0-9]+)")
        generate b = cond(regexm(s, "x"), regexs(0), cond(regexm(s, "[0-9]"), regexs(0), "-"))
        if regexm("year1999", "[0-9]+") local year = regexs(0)
        generate c = `year'
        """,
        pd.DataFrame({"s": ["ab12", "none", "x7"]}),
    )
    assert data[["a", "b", "c"]].to_numpy().T.tolist() == [
        ["12", "", "7"],
        ["1", "-", "x"],
        [1999] * 3,
    ]


def test_date_formats():
    assert date_text(16826, "%tdCCYY-NN-DD") == "2006-01-25"
    assert date_text(16826, "%dD_m_CY") == "25 Jan 2006"
    assert [date_text(5, f"%t{unit}") for unit in "qhw"] == ["1961q2", "1962h2", "1960w6"]
    assert date_text(46923500, "%tc") == "01jan1960 13:02:03"


@pytest.mark.parametrize(
    "text", ["mdy(1, 1.5, 2000)", 'date("1", "dmy")', 'regexm("a", "(")', "regexs(1)", "char(200)"]
)
def test_what_has_no_sure_meaning_is_refused(text):
    with pytest.raises(mobrep.ExpressionError):
        value(text)
