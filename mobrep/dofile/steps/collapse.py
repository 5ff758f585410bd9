"""`collapse` and `contract`: one row for each group."""

import re
from dataclasses import replace

import numpy as np

from mobrep.data.storage import smallest_type, stored_as
from mobrep.dofile.language import words
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.state.dataset import Dataset, Variable, first_rows, group_codes
from mobrep.dofile.state.failures import NO_OBSERVATIONS, TYPE_MISMATCH, StataError
from mobrep.dofile.state.groups import PERCENTILE, Groups, picked_rows
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.observations import read_varlist
from mobrep.dofile.steps.panels import fill_in
from mobrep.dofile.steps.weights import columns, weighted_rows
from mobrep.errors import OptionError
from mobrep.expressions.expression import Rows
from mobrep.expressions.functions import Value, absent

_PICKED = ["first", "last", "firstnm", "lastnm"]
_STATISTICS = ["mean", "MEDian", "sum", "rawsum", "count", "percent", "sd", "iqr", "min", "max"]
_STATISTICS += ["SEMean", "SEBinomial", "SEPoisson", *_PICKED]
_REFUSED_WEIGHTS = {"sd": "p", "semean": "pi", "sebinomial": "pia", "sepoisson": "pia"}


def _read_clist(text: str) -> list[tuple[str, str, str]]:
    """Each statistic, target (empty to keep the name) and source."""
    statistic, items = "mean", []
    compact = re.sub(r" ?([=-]) ?", r"\1", " ".join(text.split()))
    for named, word in re.findall(r"\(([^()]*)\)|((?:[^\s(.]|\.(?:\([^()]*\))?)+)", compact):
        if word:
            target, _, source = word.rpartition("=")
            items.append((statistic, target, source))
        elif not re.fullmatch(PERCENTILE, statistic := named.strip()):
            statistic = words.choose(statistic, _STATISTICS, "The statistic")
    if not items:
        raise OptionError("Name the variables, as in: collapse (mean) y (sum) total=y, by(g).")
    return items


def _check_collapse(line: Line) -> None:
    for statistic, _, _ in line.main:
        if line.weight_kind and line.weight_kind[0] in _REFUSED_WEIGHTS.get(statistic, ""):
            raise StataError(f"{statistic} is not allowed with {line.weight_kind}s.", 135)


@stata(
    "collapse|gcollapse",
    "[(statistic)] varlist | newvar=varname ... [if] [in] [aw fw pw iw]",
    "by(varlist) cw fast",
    example="collapse (mean) lwage (p90) top=lwage (count) n=nr, by(year)",
    read=_read_clist,
    check=_check_collapse,
)
def collapse(session: Session, line: Line) -> None:
    """Replace the data by each group's mean, median, p1 to p99, sum, rawsum, count, percent, sd,
    semean, sebinomial, sepoisson, iqr, min, max, first, last, firstnm or lastnm."""
    data = session.data
    items = [
        (statistic, target or name.replace(".", ""), name, variable)
        for statistic, target, source in line.main
        for name, variable in columns(session, source)
    ]
    rows, weights = weighted_rows(session, line)
    if any(statistic in _PICKED for statistic, *_ in items):
        session.use_order()
    if "cw" in line.options:
        complete = ~np.any([absent(variable.values[rows]) for *_, variable in items], axis=0)
        rows, weights = rows[complete], None if weights is None else weights[complete]
    result, codes = _one_row_each(data, line.options.get("by"), rows)
    for statistic, target, name, variable in items:
        source = variable if len(rows) == data.size else variable.at(rows)
        if statistic in _PICKED:
            usable = ~absent(source.values) if statistic.endswith("nm") else None
            picked = source.at(picked_rows(codes, result.size, usable, "last" in statistic))
            made = Variable(picked.values, picked.storage, width=picked.width)
        elif source.storage == "str":
            raise StataError(f"{name} is a string, so it has no {statistic}.", TYPE_MISMATCH)
        else:
            counted = line.weight_kind != "aweight"
            groups = Groups(source.values, codes, result.size, weights, counted)
            made = _typed(groups.statistic(statistic), statistic, source, session.default_type)
        shown = "p 50" if statistic == "median" else re.sub(PERCENTILE, r"p \1", statistic)
        made = replace(made, label=f"({shown}) {name}", format=source.format)
        result.put(result.check_new(target), made)
    result.source = ""  # so that a bare `save, replace` cannot overwrite the original
    session.load(result)


def _one_row_each(data: Dataset, varlist: str | None, rows: Rows) -> tuple[Dataset, Rows]:
    """The distinct combinations of these variables, and the one that each row has."""
    if not len(rows):
        raise StataError("No observations.", NO_OBSERVATIONS)
    by = list(dict.fromkeys(data.names(varlist))) if varlist else []
    codes = group_codes([data[name].values[rows] for name in by], len(rows))
    result = replace(data.copy(), variables={name: data[name] for name in by}, samples={})
    result.take(rows[first_rows(codes)])
    result.sorted_by = tuple(by)
    return result, codes


def _typed(values: Value, statistic: str, source: Variable, default: str) -> Variable:
    if statistic in ("min", "max"):
        storage = source.storage
    elif statistic == "count":
        storage = "double" if smallest_type(values) == "double" else "long"
    else:
        wide = statistic in ("sum", "rawsum", "percent") or source.storage in ("long", "double")
        storage = "double" if wide else default
    return Variable(stored_as(values, storage), storage)


@stata(
    "contract",
    "varlist [if] [in] [fw]",
    "Freq(name) CFreq(name) Percent(name) CPercent(name) float Zero nomiss ~FORMat",
    example="contract year union, freq(n) percent(share)",
    read=read_varlist,
)
def contract(session: Session, line: Line) -> None:
    """Replace the data by the combinations of the variables, with their frequencies in _freq."""
    options, names = line.options, session.data.names(line.main)
    rows, weights = weighted_rows(session, line, names if "nomiss" in options else [])
    result, codes = _one_row_each(session.data, line.main, rows)
    counts = np.bincount(codes, weights).astype(float)
    if "zero" in options:
        counts = np.append(counts, 0)[fill_in(result, names)]
    shares, fraction = 100 * counts / counts.sum(), "float" if "float" in options else "double"
    made = [
        (options.get("freq", "_freq"), counts, "", "Frequency"),
        (options.get("cfreq"), counts.cumsum(), "", "Cumulative frequency"),
        (options.get("percent"), shares, fraction, "Percent"),
        (
            options.get("cpercent"),
            100 * counts.cumsum() / counts.sum(),
            fraction,
            "Cumulative percent",
        ),
    ]
    for name, values, storage, label in made:
        if name:
            result.add(name, values, storage or smallest_type(values))
            result.amend(name, label=label)
    session.load(result)
