"""Stata's form of the transition matrices."""

import re

from mobrep.dofile.estimation.binding import bind
from mobrep.dofile.estimation.forms import (
    ALL_WEIGHTS,
    CLASSES,
    CLUSTER,
    DRAWS,
    PAIRS,
    PANEL,
    PANEL_VARIABLE,
    PERIODS,
)
from mobrep.dofile.language import words
from mobrep.dofile.language.options import READERS

GROUPS, TIES = "by(varname) RANKs(pooled|own)", "ties(stata|split)"

READERS["cut"] = lambda text: READERS[
    "varname" if re.match(words.NAME, text.strip()) else "number"
](text)

bind(
    "transmat",
    PERIODS,
    ALL_WEIGHTS,
    f"{CLASSES} {TIES} {GROUPS} {DRAWS} {CLUSTER}",
    summary="A transition matrix, with standard errors and indices.",
    example=f"{PAIRS}transmat lwage0 lwage1, nquantiles(3) reps(50)",
)
bind(
    "xttrans",
    PANEL_VARIABLE,
    ALL_WEIGHTS,
    f"Freq {PANEL} gap(number) DELta(number) Nquantiles(integer) {TIES} CUTpoints(cuts) {GROUPS} "
    f"{DRAWS} {CLUSTER}",
    summary="Transitions from each row of a panel to the next, or over a gap.",
    example="xtset nr year\nxttrans union, freq",
    returns="r",
)
bind(
    "xtspells",
    PANEL_VARIABLE,
    ALL_WEIGHTS,
    f"line(cut) RELative(median|mean) {PANEL} DELta(number) {DRAWS} {CLUSTER}",
    required="line",
    summary="Entry into poverty, exit, the survival of spells, and chronic poverty.",
    example="generate wage = exp(lwage)\nxtset nr year\nxtspells wage, line(3)",
)
