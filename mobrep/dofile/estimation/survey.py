"""`svyset`, and the prefix `svy:` for every command that takes a design."""

import re
from dataclasses import fields, replace
from typing import Any

from lark import Tree

import mobrep
from mobrep.data.survey_design import SurveyDesign
from mobrep.dofile.estimation.binding import BINDINGS, REPLAY
from mobrep.dofile.language import words
from mobrep.dofile.language.options import read_options
from mobrep.dofile.language.syntax import (
    Line,
    Prefix,
    parse_command,
    read_expression,
    split_options,
    stata,
)
from mobrep.dofile.state.failures import StataError, UnsupportedError
from mobrep.dofile.state.session import Session
from mobrep.errors import OptionError

_NOT_DECLARED = 119
_METHODS = ["LINEARized", "brr", "JACKknife", "BOOTstrap", "sdr"]
_REPLICATES = {"brr": "brrweight", "jackknife": "jkrweight", "bootstrap": "bsrweight"}
_REPLICATES["sdr"] = "sdrweight"
_EXAMPLE = "generate stratum = mod(nr, 5)\nsvyset nr, strata(stratum)"


_OPTIONS = (
    "STRata(varname) fpc(varname) BRRweight(varlist) JKRweight(text) BSRweight(varlist) "
    f"SDRweight(varlist) fay(number) bsn(integer) vce({'|'.join(_METHODS)}) mse dof(number) "
    "SINGLEunit(MISsing|CERtainty|SCAled|CENtered) clear"
)
# Each setting's name among the characteristics in which Stata keeps a design in a .dta file.
_SAVED = {"psu": "su1", "strata": "strata1", "fpc": "fpc1", "pweight": "wvar"}
_SAVED |= {
    key: key for key in ("vce", "singleunit", "mse", "fay", "dof", "bsn", *_REPLICATES.values())
}
_SAVED |= {"multiplier": "jkr_multiplier", "replicate_strata": "jkr_stratum"}


def _read_design(text: str) -> dict[str, Any]:
    """As in Stata, later stages add nothing unless the first has a finite-population correction."""
    pattern = r"(\w*)\s*(?:\[\s*(?:[pi]w\w*|w\w*)\s*=\s*(\w+)\s*\])?\s*(?:,(.*))?"
    settings: dict[str, Any] = {}
    for number, stage in enumerate(text.split("||")):
        psu, weight, given = words.expect(pattern, stage, "psu [pweight=varname], options").groups()
        own = read_options(split_options(given or ""), _OPTIONS, "svyset") | {
            "psu": psu,
            "pweight": weight,
        }
        if number and "fpc" in settings:
            raise UnsupportedError("A second stage is not supported after one with fpc().")
        later = ("psu", "strata", "fpc") if number else ()
        settings |= {key: value for key, value in own.items() if value and key not in later}
    return settings


@stata("svyset", "[psu] [pweight=varname]", _OPTIONS, example=_EXAMPLE, read=_read_design, raw=True)
def svyset(session: Session, line: Line) -> None:
    """Declare the survey's design for svy:. Without arguments, show it."""
    data, settings = session.data, dict(line.main)
    if settings:
        data.characteristics = {
            k: v for k, v in data.characteristics.items() if not k.startswith("_svy")
        }
        settings.pop("clear", None)
        data.survey = _design(session, settings) if settings else None
        data.characteristics = {**data.characteristics, **_characteristics(data.survey)}
    session.say(_declared(session) or "No survey design is declared.")


def _design(session: Session, settings: dict[str, Any]) -> SurveyDesign:
    named = {key: settings.pop(key, "_n") for key in ("psu", "strata", "fpc", "pweight")}
    columns: dict[str, Any] = {
        key: session.data.name(name) for key, name in named.items() if name != "_n"
    }
    return mobrep.svyset(**columns, **_variance(session, settings))


def _characteristics(design: SurveyDesign | None) -> dict[str, str]:
    if design is None:
        return {}
    settings = vars(design) | {_REPLICATES.get(design.vce, "brrweight"): design.replicates}
    if design.vce == "bootstrap" and design.multiplier:
        settings |= {"bsn": round(design.multiplier[0] * len(design.replicates)), "multiplier": ()}
    saved = {"version": "2", "stages": "1"}
    if design.pweight:
        saved |= {"wtype": "pweight", "wexp": f"= {design.pweight}"}
    for key, name in _SAVED.items():
        if value := settings.get(key):
            parts = value if isinstance(value, tuple) else [key if value is True else value]
            saved[name] = " ".join(map(str, parts))
    return {f"_svy_{name}": text for name, text in saved.items()}


def _declared(session: Session) -> SurveyDesign | None:
    """By svyset, or else in the file that was loaded."""
    data = session.data
    saved = {
        name[5:]: text for name, text in data.characteristics.items() if name.startswith("_svy_")
    }
    if data.survey is not None or not saved:
        return data.survey
    if saved.keys() & {"posts", "calmethod", "jkr_fpc"} or {"fpc1", "su2"} <= saved.keys():
        raise UnsupportedError(
            "The file's design has poststrata or corrections that are not supported."
        )
    readers = dict.fromkeys(["fay", "dof", "bsn"], words.number) | {"mse": bool}
    readers |= dict.fromkeys(["multiplier", "replicate_strata"], words.numlist)  # type: ignore[arg-type]
    return _design(
        session,
        {
            key: readers.get(key, str)(saved[name])
            for key, name in _SAVED.items()
            if saved.get(name)
        },
    )


def _variance(session: Session, options: dict[str, Any]) -> dict[str, Any]:
    """As in Stata, replicate weights are used only once vce() names their kind."""
    given = {kind: options.pop(key) for kind, key in _REPLICATES.items() if key in options}
    method, average = options.setdefault("vce", "linearized"), options.pop("bsn", None)
    if len(given) > 1 or (given and method not in ("linearized", *given)):
        raise OptionError("Give one kind of replicate weights, and the same kind in vce().")
    if average and "bootstrap" not in given:
        raise OptionError("bsn() needs bsrweight().")
    for text in given.values():
        varlist, _, rest = text.partition(",")
        options["replicates"] = session.data.names(varlist)
        table = "MULTiplier(numlist) STRatum(numlist)=replicate_strata"
        options |= read_options(split_options(rest), table, "jkrweight()")
        if average:
            options["multiplier"] = average / len(options["replicates"])
    return options


def _read_prefix(text: str) -> Prefix:
    form = "svy [method] [, subpop() mse dof()]: command"
    pattern = r'(\w*)\s*(?:,((?:[^:"]|"[^"]*")*))?:(.+)'
    method, given, command = words.expect(pattern, text, form).groups()
    table = "SUBpop(text) mse dof(number) NODOTS=dots"
    options = read_options(split_options(given or ""), table, "svy")
    options.pop("dots", None)
    if method:
        options["vce"] = words.choose(method, _METHODS, "The method")
    subpop = _read_subpop(options.pop("subpop")) if "subpop" in options else (None, None)
    line = parse_command(command)
    binding = BINDINGS.get(line.command.name)
    if binding is None or "svy" not in binding.parameters:
        raise OptionError(f"svy is not supported with {line.command.name}.")
    if (
        line.main.get(REPLAY)
        or line.weight_kind
        or line.options.keys() & {"vce", "robust", "cluster"}
    ):
        raise OptionError(
            "Under svy, give the variables; the weights and variance come from svyset."
        )
    return Prefix((options, subpop), command)


def _read_subpop(text: str) -> tuple[Tree | None, Tree | None]:
    """The members, and the rows that stay in the sample because it is known whether they are."""
    name, condition = [*re.split(r"\bif\b", text, maxsplit=1), "1"][:2]
    if not name.strip():
        return read_expression(condition), None
    members = read_expression(f"{words.name(name)} & ({condition})")
    return members, read_expression(f"!missing({name})")


@stata(
    "svy",
    "[method] [, subpop(varname if exp) mse dof(number)]: command",
    example=f"{_EXAMPLE}\nsvy, subpop(if year == 1987): regress lwage educ",
    read=_read_prefix,
    raw=True,
)
def svy(session: Session, line: Line) -> Any:
    """Run an estimation command under the design that svyset declared."""
    (options, (subpop, known)), declared = line.main.own, _declared(session)
    if declared is None:
        raise StataError("Declare the survey's design with svyset first.", _NOT_DECLARED)
    settings = {field.name: getattr(declared, field.name) for field in fields(SurveyDesign)}
    design = mobrep.svyset(**{key: value for key, value in settings.items() if value} | options)
    inner = parse_command(line.main.rest)
    for what, file in inner.passed:
        session.pass_over(what, file)
    if known is not None:
        both = known if inner.condition is None else Tree("both", [inner.condition, known])
        inner = replace(inner, condition=both)
    return inner.command.run(
        session, replace(inner, options={**inner.options, "svy": (design, subpop)})
    )
