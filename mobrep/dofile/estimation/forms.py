"""The forms, options and examples that the families' Stata commands share."""

import re
from collections.abc import Callable

from mobrep.dofile.estimation.arguments import Terms
from mobrep.dofile.estimation.binding import REPLAY, Form, Keywords
from mobrep.dofile.language import words
from mobrep.dofile.language.options import Varname
from mobrep.dofile.programming.matrices import read_matrix
from mobrep.errors import OptionError

_NESTED = r"(?:[^()=]|\([^()=]*\))+"
_INSTRUMENTED = re.compile(rf"\(({_NESTED})=({_NESTED})\)")


def variables_form(usage: str, keys: str, kind: type[str] = Varname) -> Form:
    def read(text: str) -> Keywords:
        given = words.expect(r"\s+".join([r"\S+"] * len(keys.split())), text, usage)[0].split()
        return dict(zip(keys.split(), map(kind, given), strict=True))

    return Form(usage, keys, read)


def _read_model(text: str) -> Keywords:
    """The outcome is the first variable of the list, which only the data can spell out."""
    return {"y": Terms(words.expect(r"[^=]+", text, "depvar [indepvars]")[0])}


def _or_nothing(read: Callable[[str], Keywords]) -> Callable[[str], Keywords]:
    """A bare command shows its last result again."""
    return lambda text: read(text) if text else {REPLAY: True}


def _read_instrumented(text: str) -> Keywords:
    found = _INSTRUMENTED.search(text)
    if found is None:
        raise OptionError("Give the instruments as (endogenous = instruments).")
    rest = _read_model(f"{text[: found.start()]} {text[found.end() :]}")
    return rest | {"endog": Terms(found[1].strip()), "instruments": Terms(found[2].strip())}


def matrix_form(key: str) -> Form:
    return Form("matrix", key, lambda text: {key: read_matrix(text)})


MODEL = Form("depvar [indepvars]", "y x", _or_nothing(_read_model))
IV = Form(
    "depvar [controls] (endog = instruments)",
    "y x endog instruments",
    _or_nothing(_read_instrumented),
)
PERIODS = variables_form("y0 y1", "y0 y1")
CHILD_PARENT = variables_form("cvar pvar", "cvar pvar")
PANEL_VARIABLE = variables_form("varname", "var")

ALL_WEIGHTS, SURVEY_WEIGHTS = "[if] [in] [aw fw pw]", "[if] [in] [fw pw]"

LEVEL = "Level(number)"
DISPLAY = (
    "~NOHEader ~NOTABle ~NOOMITted ~VSQUISH ~NOEMPTYcells ~BASElevels ~ALLBASElevels ~NOFVLABel "
    "~cformat ~pformat ~sformat ~COEFLegend ~NOLSTRETCH ~noci ~NOPValues ~NOLEGend"
)
VARIANCE = f"vce(vcetype) Robust CLuster(varname) {LEVEL} NOLOg=ignored {DISPLAY}"
CLUSTER = "CLuster(varname) vce(cluster_varname)=cluster"
DRAWS = f"Reps(integer) seed(integer) Jobs(integer)=n_jobs {LEVEL}"
STEPS = (
    "TWOstep=steps:twostep ONEstep=steps:onestep Igmm=steps:igmm IGMMITerate(integer)=igmm_iterate"
)
OFFSETS = "Exposure(varname) OFFset(varname)"
CLASSES = "Nquantiles(integer) CUTpoints(cuts) DISCrete"
PANEL = "i(varname) t(varname)"
PRINTED = "n(integer) NQuantiles(integer) SHAREs(numlist)"
PAIRS = "xtset nr year\nxtpairs lwage, start(1980) end(1987)\n"
WAGES = "generate wage = exp(lwage)\nxtset nr year\nxtpairs wage, start(1980) end(1987)\n"
LOGS = f"{WAGES}generate log0 = ln(wage0)\n"
