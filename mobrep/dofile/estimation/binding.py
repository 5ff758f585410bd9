"""Running a Python command from its Stata form. Each family's forms have a file of their own."""

import copy
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import mobrep
from mobrep.commands.common.coefficients import CoefficientResult
from mobrep.commands.common.result import Result
from mobrep.commands.regression.result import Regression
from mobrep.data.columns import is_missing
from mobrep.data.design import FactorError
from mobrep.dofile.estimation.arguments import Arguments, Terms
from mobrep.dofile.estimation.model_options import variance_options
from mobrep.dofile.language.syntax import COMMANDS, WEIGHTS, Command, Line
from mobrep.dofile.state.dataset import Dataset, Variable
from mobrep.dofile.state.failures import NO_ESTIMATES, NO_OBSERVATIONS, StataError
from mobrep.dofile.state.memory import Complete, Estimates
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.loading import read_dataset
from mobrep.dofile.steps.reshape import with_panel
from mobrep.errors import DataError, EstimationError, OptionError
from mobrep.expressions.functions import Value

Keywords = dict[str, Any]
Samples = Callable[[Arguments, Keywords, Dataset | None], Keywords]

Saves = Callable[[Session, Line, Any], None]

IGNORED = "ignored"  # the key of an option, such as nolog, that asks for what happens anyway
SEVERAL = "several"  # that of an option whose reader gives several keywords
REPLAY = "replay"  # that of a command without variables

_BAD_FACTOR = 452
_USUAL_VARIANCE = {"xtreg": "conventional", "qreg": "iid"}
_USUAL_VARIANCE |= dict.fromkeys(["regress", "areg", "reghdfe"], "ols")
_USUAL_VARIANCE |= dict.fromkeys(["poisson", "logit", "logistic", "probit", "glm"], "oim")


@dataclass(frozen=True)
class Form:
    """What stands between a command's name and its qualifiers."""

    usage: str
    keys: str  # the keywords that it supplies
    read: Callable[[str], Keywords]


def one_sample(arguments: Arguments, keywords: Keywords, _: Dataset | None) -> Keywords:
    return {"data": arguments.frame(), **arguments.qualifiers()}


def two_samples(arguments: Arguments, keywords: Keywords, other: Dataset | None) -> Keywords:
    """`if` selects from the data in memory, and auxif() from the file after `using`."""
    given = one_sample(arguments, keywords, other)
    if other is not None or "aux_if" in keywords:
        given["aux"] = arguments.frame(other)
    if "aux_if" in keywords:
        given["aux_if"] = pd.Series(arguments.where(keywords["aux_if"], other))
        if other is None and (given["aux_if"] & arguments.selected()).any():
            raise OptionError("Some rows meet both if and auxif(); the two samples must be apart.")
    return given


def two_processes(arguments: Arguments, keywords: Keywords, other: Dataset | None) -> Keywords:
    """f() selects from the data in memory, and g() from those or the file; `if` applies to both."""
    if other is None and not {"f", "g"} <= keywords.keys():
        raise OptionError("Say which rows are which with f(exp) and g(exp), or give using.")
    given = {key: value for key, value in arguments.qualifiers().items() if key != "if_"}
    for key, data in (("f", None), ("g", other)):
        own = arguments.where(keywords[key], data) if key in keywords else True
        given[key] = arguments.frame(data)[arguments.selected(data) & own]
    return given


@dataclass(frozen=True)
class Binding:
    function: str  # its name in mobrep
    form: Form
    fixed: Keywords
    samples: Samples | None  # None for an immediate command
    returns: str  # "e" or "r": where Stata keeps the results
    saves: Saves | None  # makes variables from the result, by the options whose key starts with _

    @property
    def parameters(self) -> dict[str, inspect.Parameter]:
        return dict(inspect.signature(getattr(mobrep, self.function)).parameters)

    def run(self, session: Session, line: Line) -> Result:
        if line.main.get(REPLAY):
            return _replayed(session, line)
        keywords = self._keywords(session, line)
        first = keywords.pop("first", False)
        whole = self.samples in (one_sample, two_samples) and "aux" not in keywords
        sample = _complete_rows(keywords) if whole else None
        if self.returns == "e":
            session.estimates = None
        try:
            result = getattr(mobrep, self.function)(**keywords)
        except FactorError as error:
            raise StataError(str(error), _BAD_FACTOR) from None
        except (DataError, EstimationError) as error:
            # Stata fails on so few rows too, so `capture` may hide that, and only that.
            if sample is not None and sample.sum() < 2:
                raise StataError(str(error), NO_OBSERVATIONS + int(sample.sum())) from None
            raise
        _refuse_negative_levels(result)
        if self.saves:
            self.saves(session, line, result)
        if first:
            session.say(repr(result.first_stage))
        if self.returns == "e":
            named = {key: value for key, value in keywords.items() if isinstance(value, str)}
            post(
                session, _as_stata_stores(result, line), _used_rows(result, sample, keywords), named
            )
        else:
            session.r = result.e
        return result

    def _keywords(self, session: Session, line: Line) -> Keywords:
        other = read_dataset(session, line.using[0]) if line.using else None
        arguments, parameters = Arguments(session, line, other), self.parameters
        given = {**self.fixed, **line.main, **variance_options(line)}
        given |= given.pop(SEVERAL, {})
        if "t" in parameters and "i" in parameters:
            given = with_panel(session, given)
        elif "i" in parameters:
            given = {"i": with_panel(session, {"t": None, **given})["i"], **given}
        keywords = {
            key: arguments.resolve(value)
            for key, value in given.items()
            if key != IGNORED and not key.startswith("_")
        }
        if isinstance(given.get("y"), Terms):
            keywords["y"], keywords["x"] = _outcome_first(keywords["y"])
        if "svy" in keywords:
            keywords["svy"] = arguments.design(*keywords["svy"])
        if "seed" in parameters and parameters["seed"].default is None and "seed" not in given:
            keywords["seed"] = int(session.rng.integers(2**31))
        return keywords | (self.samples(arguments, keywords, other) if self.samples else {})


BINDINGS: dict[str, Binding] = {}  # by the name of the Stata command


def bind(
    names: str,
    form: Form,
    qualifiers: str,
    options: str,
    *,
    summary: str,
    example: str,
    function: str | None = None,
    required: str = "",
    samples: Samples = one_sample,
    returns: str = "e",
    saves: Saves | None = None,
    **fixed: Any,
) -> None:
    """Offer a command of the package in Stata's form. An option's key is the Python keyword."""
    function = function or names.lower().split()[0]
    binding = Binding(function, form, fixed, samples if qualifiers else None, returns, saves)
    command = Command(names, f"{form.usage} {qualifiers}".strip(), binding.run, summary, example)
    COMMANDS[command.name] = replace(
        command,
        option_table=options,
        required=required,
        read=form.read,
        check=variance_options,
        by="repeat" if binding.samples is one_sample else "",
    )
    BINDINGS[command.name] = binding


def _complete_rows(keywords: Keywords) -> Value:
    """The selected rows that have every variable and a weight: e(sample), for most commands."""
    frame = keywords["data"]
    marks = np.array(keywords.get("if_", np.ones(len(frame), dtype=bool)))
    for name in frame:
        marks &= ~is_missing(frame[name])
    for kind in keywords.keys() & WEIGHTS.values():
        marks &= (frame[keywords[kind]] != 0).to_numpy()
    return marks


def _outcome_first(varlist: str) -> tuple[str, str]:
    """From a varlist in which what a wildcard or an operator gave stands in parentheses."""
    found = re.fullmatch(r"(\(?)((?:[LFDS\d]+\.)?[^\W\d]\w*)(\s.*|)", varlist, re.DOTALL)
    if found is None:
        raise OptionError("The dependent variable cannot be a factor variable or an interaction.")
    return found[2], (found[1] + found[3].strip())


def _refuse_negative_levels(result: Result) -> None:
    for column in getattr(result, "all_terms", ()):
        for name, level in column.cell:
            if not isinstance(level, str) and level < 0:
                raise StataError(f"The factor variable {name} has negative values.", _BAD_FACTOR)


def _replayed(session: Session, line: Line) -> Result:
    result = session.last_estimates().result
    name = line.command.name.split()[0]
    if result.e.get("cmd", "").replace("logistic", "logit") != name.replace("logistic", "logit"):
        raise StataError(f"There are no last estimates of {line.command.name}.", NO_ESTIMATES)
    if line.options.keys() - {"eform", "level", IGNORED} or line.condition or line.weight_kind:
        raise OptionError("A command without variables shows its last result; give only level().")
    changes = {key: value for key, value in line.options.items() if key != IGNORED}
    if name in ("logit", "logistic", "glm"):
        eform = changes.setdefault("eform", name == "logistic")
        changes["heading"] = "exp(b)" if eform else "Coefficient"
    return replace(result, **changes)


def _as_stata_stores(result: Result, line: Line) -> Result:
    """A copy whose `e` has Stata's wording, where Python's is that of its own options."""
    e, stored = dict(result.e), copy.copy(result)
    if line.command.name == "logistic":
        e["cmd"] = "logistic"
    if e.get("vce") == "unadjusted":
        e["vce"] = _USUAL_VARIANCE.get(e.get("cmd", ""), "unadjusted")
    if "vce" in e:
        titles = {"robust": "Robust", "cluster": "Robust", "linearized": "Linearized"}
        e["vcetype"] = titles.get(e["vce"], "")
    if "wexp" in e:
        e["wexp"] = f"= {e['wexp']}"
    if isinstance(result, CoefficientResult):
        e["properties"] = "b V"
    stored.e = e
    return stored


def _used_rows(result: Result, complete: Value | None, keywords: Keywords) -> Value | None:
    """A command that used unknown rows leaves e(sample) unknown, rather than wrong."""
    if complete is None:
        return None
    if isinstance(result, Regression) and result.origin is not None:
        sample = result.origin.sample
        if sample.survey is not None:
            return sample.survey.units >= 0
        return np.bincount(sample.rows, minlength=len(complete)) > 0
    counts = keywords["data"][keywords["fweight"]] if "fweight" in keywords else complete
    return complete if counts[complete].sum() == result.e.get("N", result.nobs) else None


def post(session: Session, result: Result, sample: Value | None, named: Keywords) -> None:
    """Make a result the last estimates, with `sample` for e(sample)."""
    session.estimates, data = Estimates(result, next(session.serial), named), session.data
    session.r = {}
    if isinstance(result, CoefficientResult):
        session.r = Complete(table=result.stored_matrix("table"), level=result.level)
    alive = {estimates.key for estimates in session.kept.values()}
    data.samples = {key: marks for key, marks in data.samples.items() if key in alive}
    if sample is not None:
        data.samples[session.estimates.key] = Variable(sample.astype(np.float32), "float")
