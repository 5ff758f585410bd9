"""Stata's form of rank-rank regression and absolute mobility."""

from mobrep.dofile.estimation.arguments import Terms
from mobrep.dofile.estimation.binding import Form, Keywords, bind
from mobrep.dofile.estimation.forms import (
    ALL_WEIGHTS,
    CLUSTER,
    DRAWS,
    LEVEL,
    PAIRS,
    PERIODS,
    matrix_form,
)
from mobrep.dofile.estimation.matrices import GROUPS, TIES
from mobrep.dofile.language import words
from mobrep.dofile.language.options import READERS, Varname
from mobrep.dofile.programming.matrices import read_matrix

LINE = "ties(mean|low|high) at(numlist)"
PARENTS = "PARents(rows|COLumns)"

READERS["matrix"] = read_matrix


def _read_ranks(text: str) -> Keywords:
    y0, y1, x = words.expect(r"(\S+)\s+(\S+)(\s[^=]*|)", text, "y0 y1 [controls]").groups()
    return {"y0": Varname(y0), "y1": Varname(y1), "x": Terms(x.strip())}


def _read_copula(text: str) -> Keywords:
    is_number = text.strip()[:1] in set("+-.0123456789")
    return {"copula": words.number(text) if is_number else read_matrix(text)}


bind(
    "rankrank",
    Form("y0 y1 [controls]", "y0 y1 x", _read_ranks),
    ALL_WEIGHTS,
    f"{LINE} Within(varlist) {GROUPS} bins(integer) {LEVEL} {CLUSTER}",
    summary="The rank-rank slope, with standard errors that allow for estimated ranks.",
    example=f"{PAIRS}rankrank lwage0 lwage1, by(black) at(25 75)",
)
bind(
    "rankranki",
    matrix_form("matrix"),
    "",
    f"{LINE} {PARENTS}",
    summary="The rank-rank slope of a matrix of transitions between percentiles.",
    example="rankranki (.5, .3, .2 \\ .3, .4, .3 \\ .2, .3, .5)",
)
bind(
    "absmob",
    PERIODS,
    ALL_WEIGHTS,
    f"Nquantiles(integer) {TIES} INCLusive {GROUPS} {DRAWS} {CLUSTER}",
    summary="The share who end above where they began, by rank at the start.",
    example=f"{PAIRS}absmob lwage0 lwage1, reps(50)",
)
bind(
    "absmobi",
    Form("matrix|correlation", "copula", _read_copula),
    "",
    f"marginal0(matrix) marginal1(matrix) {PARENTS} Nquantiles(integer) INCLusive",
    required="marginal0 marginal1",
    summary="Absolute mobility from a copula and the two distributions of income.",
    example="matrix old = (10, 30)\nmatrix new = (20, 25)\n"
    "absmobi (.7, .3 \\ .3, .7), marginal0(old) marginal1(new) nquantiles(2)",
)
