"""`estadd`: adding to the e() of the last estimates, or of stored ones."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mobrep.commands.common.coefficients import CoefficientResult
from mobrep.commands.tables.descriptives import moments, spelt_out
from mobrep.commands.tables.estadd import with_entries
from mobrep.data.design import CONSTANT
from mobrep.dofile.estimation.postestimation import matching_names
from mobrep.dofile.language import words
from mobrep.dofile.language.interpreter import run_text
from mobrep.dofile.language.options import read_options
from mobrep.dofile.language.syntax import Line, read_expression, split_options, stata
from mobrep.dofile.reports.tables.authored import Author
from mobrep.dofile.reports.tables.options import split_at_comma
from mobrep.dofile.state.failures import ALREADY_DEFINED, StataError
from mobrep.dofile.state.memory import Estimates
from mobrep.dofile.state.session import Session
from mobrep.errors import OptionError
from mobrep.expressions.expression import unquote
from mobrep.expressions.functions import Value, numeric

_STATISTICS = (
    "MEan SUm MIn MAx RAnge sd Var=variance cv SEMean SKewness Kurtosis p1 p5 p10 p25 p50 p75 p90 "
    "p95 p99 iqr MEDian q"
)
# Each subcommand's own options.
_SUBCOMMANDS = {"LOCal": "", "SCAlar": "", "MATrix": "", "beta": "", "mean": "", "expb": ""}
_SUBCOMMANDS |= {"sd": "NOBinary", "summ": _STATISTICS, "ysumm": _STATISTICS}
_COMMON = ("replace", "prefix", "quietly")


@dataclass(frozen=True)
class _Addition:
    subcommand: str
    text: str
    options: dict[str, Any]
    names: list[str]  # of the stored estimates to which it goes


def _read_estadd(text: str) -> _Addition:
    found = re.fullmatch(r"(.*):\s*([\w*?\s]+)", text, re.DOTALL)
    balanced = found and found[1].count('"') % 2 == 0 and found[1].count("?") <= found[1].count(":")
    text, names = (found[1], found[2].split()) if found and balanced else (text, [])
    main, options = split_at_comma(text)
    word, rest = words.first_word(main)
    if re.fullmatch(r"r\(\w+\)", word):
        word, rest = "scalar", word
    subcommand = words.choose(word, _SUBCOMMANDS, "In estadd, the subcommand")
    own = next(table for name, table in _SUBCOMMANDS.items() if name.lower() == subcommand)
    table = f"Replace Prefix(name) QUIetly {own}"
    if (subcommand in ("local", "scalar", "matrix")) != bool(rest.strip()):
        raise OptionError(f"estadd {subcommand} {'takes no more' if rest else 'needs a name'}.")
    return _Addition(
        subcommand, rest.strip(), read_options(split_options(options), table, "estadd"), names
    )


@stata(
    "estadd",
    "local|scalar|matrix|beta|expb|mean|sd|summ|ysumm ... [, replace prefix(name)] [: names]",
    example='regress lwage educ\nestadd local controls "No"\nestadd ysumm, mean',
    read=_read_estadd,
    raw=True,
)
def estadd(session: Session, line: Line) -> None:
    """Add text, a number, a matrix or statistics of the sample to estimates, for esttab."""
    addition: _Addition = line.main
    prefix = addition.options.get("prefix", "y" * (addition.subcommand == "ysumm"))
    for name in matching_names(session, addition.names) if addition.names else ["."]:
        target = session.kept_estimates(name)
        with active(session, target):
            entries = {prefix + k: v for k, v in _entries(session, target, addition).items()}
        for key in entries:
            if key in ("b", "V", "sample"):
                raise StataError(f"estadd cannot set e({key}).")
            # estadd lets a macro overwrite another.
            taken = key in target.result.e and addition.subcommand != "local"
            if taken and not addition.options.get("replace"):
                raise StataError(f"e({key}) is already defined; add replace.", ALREADY_DEFINED)
        _update(session, name, target, entries)


@contextmanager
def active(session: Session, fit: Estimates) -> Iterator[None]:
    """For a while, e() and _b[] are those of these estimates."""
    last, session.estimates = session.estimates, fit
    try:
        yield
    finally:
        session.estimates = last


def _update(session: Session, name: str, target: Estimates, entries: dict[str, Any]) -> None:
    """The last estimates and the copy under which they were last stored change together."""
    copies = [key for key, kept in session.kept.items() if kept.result is target.result]
    result = with_entries(target.result, entries)
    for key in copies[-1:] if name == "." else [name]:
        session.kept[key] = replace(session.kept[key], result=result)
    if session.estimates is not None and session.estimates.result is target.result:
        session.estimates = replace(session.estimates, result=result)


def _entries(session: Session, fit: Estimates, addition: _Addition) -> dict[str, Any]:
    kind, options = addition.subcommand, addition.options
    if kind in ("local", "scalar", "matrix"):
        return _named(session, kind, addition.text)
    if kind == "beta":
        return {kind: standardized(session, fit)}
    if kind == "expb":
        return {kind: np.exp(_regression(fit).params).to_frame("y1").T}
    asked = [name for name in options if name not in (*_COMMON, "nobinary")]
    statistics = (
        [kind] if kind in ("mean", "sd") else spelt_out(asked or ["mean", "sd", "min", "max"])
    )
    terms = [_regression(fit).depvar] if kind == "ysumm" else _regressors(fit)
    table = _described(session, fit, terms)
    if kind == "ysumm":
        return {
            name.replace("variance", "var"): float(table.loc[name].iloc[0]) for name in statistics
        }
    if options.get("nobinary"):
        table = table.loc[:, table.loc["binary"] == 0]
    return {name.replace("variance", "var"): table.loc[[name]] for name in statistics}


def _named(session: Session, kind: str, text: str) -> dict[str, Any]:
    if stored := re.fullmatch(r"r\((\w+)\)", text):
        return {stored[1]: session.stored_item("r", stored[1])}
    name, equals, rest = words.expect(r"(\w+)\s*(=?)(.*)", text, "a name and its value").groups()
    if kind == "local":
        value = session.value(read_expression(rest)) if equals else unquote(rest.strip())
        return {name: Author(session).text(value) if isinstance(value, str) else value}
    if kind == "scalar":
        return {name: session.value(read_expression(rest if equals else f"scalar({name})"))}
    if not equals:
        return {name: session.matrix(name)}
    scratch = f"__estadd{next(session.serial)}"
    run_text(session, f"matrix {scratch} = {rest}")
    return {name: session.matrices.pop(scratch)}


def standardized(session: Session, fit: Estimates) -> pd.DataFrame:
    """Each coefficient times sd(x) / sd(y), in the estimation sample."""
    result, terms = _regression(fit), _regressors(fit)
    spread = _described(session, fit, [result.depvar, *terms]).loc["sd"].to_numpy()
    return pd.DataFrame([result.params[terms].to_numpy() * spread[1:] / spread[0]], ["y1"], terms)


def _regression(fit: Estimates) -> CoefficientResult:
    if not (isinstance(fit.result, CoefficientResult) and fit.result.depvar):
        raise OptionError("This needs the estimates of a regression.")
    return fit.result


def _regressors(fit: Estimates) -> list[str]:
    return [term for term in _regression(fit).params.index if term != CONSTANT]


def _described(session: Session, fit: Estimates, terms: list[str]) -> pd.DataFrame:
    """A column of statistics for each term, over e(sample) and with the estimates' weights."""
    with active(session, fit):
        rows = session.estimation_sample() > 0
    stored = fit.result.e
    weights = (
        _term(session, stored["wexp"].lstrip("= "), split=False)[rows]
        if stored.get("wexp")
        else None
    )
    columns = {}
    for term in terms:
        values = _term(session, term)[rows]
        columns[term] = moments(values, weights, stored.get("wtype") == "fweight")
        columns[term]["binary"] = float(np.isin(values, (0, 1)).all())
    return pd.DataFrame(columns)


def _term(session: Session, term: str, *, split: bool = True) -> Value:
    """The values of a term such as educ, L.wage or 2.occ#c.age."""
    product = np.ones(session.data.size)
    for part in term.split("#") if split else [term]:
        level, name = words.expect(r"(?:(\d+)\.(?=\D)|c\.)?(.+)", part, "a term").groups()
        values = numeric(session.column(read_expression(name)))
        product = product * (values if level is None else values == int(level))
    return product
