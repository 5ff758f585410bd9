"""Stata's form of the means, percentiles, correlations and t tests."""

import re

from mobrep.dofile.estimation.arguments import Names
from mobrep.dofile.estimation.binding import Form, Keywords, bind
from mobrep.dofile.estimation.forms import CLUSTER, DISPLAY, LEVEL
from mobrep.dofile.language import words
from mobrep.dofile.language.options import READERS, Varname


def _read_comparison(text: str) -> Keywords:
    var, other = words.expect(
        r"([\w.]+)\s*(?:==?\s*(\S+))?", text, "varname [== # or varname]"
    ).groups()
    if other is None:
        return {"var": Varname(var)}
    return {
        "var": Varname(var),
        "equals": Varname(other) if re.match(words.NAME, other) else words.number(other),
    }


def _read_groups(text: str) -> Names:
    return Names(words.expect(r"([^,]+)(?:,\s*nolab\w*)?", text, "a list of variables")[1])


READERS["groups"] = _read_groups
SOME = Form(
    "varlist",
    "varlist",
    lambda text: {"varlist": Names(words.expect(r".+", text, "a list of variables")[0])},
)
ANY = Form("[varlist]", "varlist", lambda text: {"varlist": Names(text or "_all")})

for name, weights, summary, example in (
    ("mean", "aw fw pw", "Means with their standard errors.", "lwage, over(union) vce(cluster nr)"),
    ("total", "fw pw", "Totals with their standard errors.", "hours, over(year)"),
    ("PROPortion", "fw pw", "Shares of categories with their standard errors.", "union"),
):
    bind(
        name,
        SOME,
        f"[if] [in] [{weights}]",
        f"over(groups) {CLUSTER} {LEVEL} {DISPLAY}",
        summary=summary,
        example=f"{name.lower()} {example}",
    )
bind(
    "ttest",
    Form("varname [== # or varname]", "var equals", _read_comparison),
    "[if] [in]",
    f"by(varname) UNPaired UNEqual Welch {LEVEL}",
    summary="Test a mean, or the difference of two.",
    example="ttest lwage if year == 1987, by(union)",
    returns="r",
)
bind(
    "centile",
    ANY,
    "[if] [in]",
    f"Centile(numlist) CCi {LEVEL}",
    summary="Percentiles with binomial intervals.",
    example="centile lwage, centile(10 50 90)",
    returns="r",
)
bind(
    "pwcorr",
    ANY,
    "[if] [in] [aw fw]",
    "LISTwise CASEwise=listwise sig Obs STar(number)",
    summary="Correlations, each over the rows that have both variables.",
    example="pwcorr lwage educ exper, sig",
    returns="r",
)
bind(
    "spearman",
    ANY,
    "[if] [in]",
    "pw STar(number) ~STATs ~MATrix",
    summary="Rank correlations.",
    example="spearman lwage educ",
    returns="r",
)
bind(
    "xtsum",
    ANY,
    "[if]",
    "i(varname)",
    summary="Variation between and within panels.",
    example="xtset nr year\nxtsum lwage educ",
    returns="r",
)
