"""Stata's form of `predict` and `margins`, which apply the last estimates to the data in memory."""

import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

import mobrep
from mobrep.commands.common.result import Result
from mobrep.commands.postestimation.fitted import Fitted
from mobrep.commands.regression.model import variables_of
from mobrep.dofile.estimation.arguments import Arguments, Names, Terms
from mobrep.dofile.estimation.forms import DISPLAY, LEVEL
from mobrep.dofile.estimation.hypotheses import returned
from mobrep.dofile.language import words
from mobrep.dofile.language.options import PASSED, read_options
from mobrep.dofile.language.syntax import Line, read_expression, split_options, stata
from mobrep.dofile.language.words import TYPE
from mobrep.dofile.state.failures import unsupported
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.assignment import report_missing
from mobrep.errors import OptionError
from mobrep.expressions.functions import is_true

_KINDS = (
    "xb=kind:xb n=kind:mean Pr=kind:mean mu=kind:mean Residuals=kind:residuals stdp=kind:stdp "
    "stdf=kind:stdf stdr=kind:stdr Leverage=kind:leverage Hat=kind:leverage Cooksd=kind:cooksd "
    "RSTAndard=kind:rstandard RSTUdent=kind:rstudent u=kind:u d=kind:u e=kind:e ue=kind:ue "
    "DResiduals=kind:ue xbu=kind:xbu xbd=kind:xbu DFIts=kind:dfits"
)
_MARGINS = (
    f"dydx(text) at(text) ATMEANs over(varlist) PRedict(xb|Pr|n|mu) subpop(exp) post {LEVEL} "
    f"~NOATLegend {DISPLAY}"
)
_AT = re.compile(
    r"\s*(?:\((\w+)\)|([\w.]+)\s*=\s*(\((?:[^()]|\([^()]*\))*\)|[-+.\w]+)|([\w.*?-]+))"
)


def _frame(session: Session, names: Iterable[str]) -> pd.DataFrame:
    """A name may be a lag, or the expression of a weight."""
    data, wanted = session.data, list(dict.fromkeys(names))
    frame = data.frame([name for name in wanted if name in data.variables])
    for name in wanted:
        if name not in data.variables:
            frame[name] = session.column(read_expression(name))
    return frame


@stata(
    "predict",
    "[type] newvar [if] [in]",
    _KINDS,
    example="regress lwage educ i.year\npredict u if e(sample), residuals",
    read=lambda text: words.expect(rf"(?:({TYPE})\s+)?(\w+)", text, "[type] newvar").groups(),
)
def predict(session: Session, line: Line) -> None:
    """Fitted values, residuals or their relatives, for every row that has the variables."""
    fitted, (storage, name) = Fitted.of(session.last_estimates().result, "predict"), line.main
    fit, effects, kind = fitted.result, fitted.curve.effects, line.options.get("kind", "mean")
    if kind == "residuals" and fitted.curve.link != "identity":
        raise OptionError(f"After {fit.e['cmd']}, residuals is not supported; subtract the mean.")
    if kind == "residuals" and fit.e["cmd"] == "xtreg":
        kind = "ue"
    names, inside = fitted.variables, None
    if kind not in ("mean", "xb", "stdp", "stdf", "stdr", "leverage"):
        names = [*names, fit.depvar]
    if effects and kind in ("u", "e", "xbu", "residuals"):
        names = [*names, *variables_of(effects), *fitted.weight.values()]
        inside = pd.Series(session.estimation_sample() > 0)
    values, rows = mobrep.predict(fit, _frame(session, names), kind, if_=inside), session.rows(line)
    session.data.add(name, values.to_numpy()[rows], storage or session.default_type, rows)
    report_missing(session, name)


def _read_margins(text: str) -> dict[str, Any]:
    """By hand, since at() may be given several times."""
    pattern = r"(.*?)(?:\bif\b((?:[^,(]|\((?:[^()]|\([^()]*\))*\))+))?(?:,(.*))?"
    marginlist, condition, given = words.expect(
        pattern, text, "margins [varlist] [if], options"
    ).groups()
    if operator := re.search(r"\b(?:r|a|ar|g|h|j|p|q)\.", marginlist):
        raise unsupported("In margins, the contrast", operator[0], ())
    listed = [
        (word, re.sub(r"^\s*if\b", "", text) if word == "subpop" and text else text)
        for word, text in split_options(given or "")
    ]
    options = read_options(iter(each for each in listed if each[0] != "at"), _MARGINS, "margins")
    options["at"] = [_read_at(text or "") for word, text in listed if word == "at"]
    options["if"] = [
        *([read_expression(condition)] if condition else []),
        *filter(None, [options.pop("subpop", None)]),
    ]
    return options | {"marginlist": marginlist.strip()}


def _read_at(text: str) -> list[tuple[str, Any]]:
    """Pairs of a varlist and its values; None for those observed."""
    pairs: list[tuple[str, Any]] = []
    statistic: Any = "mean"
    if _AT.sub("", text).strip():
        raise OptionError(f'Expected at(x=1 z=(0(5)20) (mean) varlist), not "{text[:60]}".')
    for word, name, values, varlist in _AT.findall(text):
        if word:
            statistic = {"means": "mean", "zero": 0, "asobserved": None, "asobs": None}.get(
                word, word
            )
        elif name:
            pairs.append((name, words.numlist(values[1:-1] if values[0] == "(" else values)))
        else:
            pairs.append((varlist, statistic))
    return pairs


@stata(
    "margins",
    "[marginlist] [if]",
    _MARGINS,
    example="logit union educ i.black\nmargins black, at(educ=(8 12 16))\nmargins, dydx(*)",
    read=_read_margins,
    raw=True,
)
def margins(session: Session, line: Line) -> Result:
    """Average predictions or marginal effects of the last regression."""
    fitted, options = Fitted.of(session.last_estimates().result, "margins"), dict(line.main)
    arguments, covariates = Arguments(session, line), fitted.covariates
    for what, _ in options.pop(PASSED, ()):
        session.pass_over(what)

    def among(varlist: str) -> list[str]:
        """A wildcard stands for the covariates that it matches."""
        if varlist in ("_all", "*"):
            return covariates
        names = arguments.resolve(Names(varlist))
        return [name for name in names if name in covariates or not re.search(r"[*?-]", varlist)]

    settings = []
    for pairs in options.pop("at"):
        general_first = sorted(pairs, key=lambda pair: pair[0] != "_all")
        chosen = {name: value for varlist, value in general_first for name in among(varlist)}
        settings.append({name: value for name, value in chosen.items() if value is not None})
    if "dydx" in options:
        options["dydx"] = [name for word in options["dydx"].split() for name in among(word)]
    options["over"] = arguments.resolve(options.get("over"))
    options["predict"] = "xb" if options.get("predict") == "xb" else "mean"
    options["marginlist"] = arguments.resolve(Terms(options["marginlist"]))
    rows = session.estimation_sample() > 0
    for condition in options.pop("if"):
        rows &= is_true(session.column(condition))
    frame = _frame(session, [*fitted.variables, *fitted.weight.values(), *(options["over"] or ())])
    posted = options.pop("post", False)
    result = mobrep.margins(
        fitted.result, at=settings, data=frame, if_=pd.Series(rows), **{"level": 95, **options}
    )
    return returned(session, result, posted)
