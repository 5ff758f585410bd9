"""Commands that summarize variables and leave their numbers in r()."""

import re
from typing import Any

import numpy as np
import pandas as pd

from mobrep.commands.common.result import Result
from mobrep.commands.describe.summarize import summarize as summarize_frame
from mobrep.dofile.estimation.arguments import Arguments, Terms
from mobrep.dofile.language import words
from mobrep.dofile.language.options import READERS
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.reports.results import frame_table, levels, report, require, shown_values
from mobrep.dofile.state.failures import TYPE_MISMATCH, StataError
from mobrep.dofile.state.groups import Groups
from mobrep.dofile.state.memory import Complete
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.weights import columns, weighted_rows
from mobrep.expressions.functions import Value, absent, finite, numeric
from mobrep.output.layout import Cell
from mobrep.output.table import Table

_NOTHING = {"N": 0, "sum_w": 0, "sum": 0}


def _summarized(session: Session, line: Line) -> list[tuple[str, Value]]:
    """The names and values of the variables, with an indicator for each level of i.name."""
    found: list[tuple[str, Value]] = []
    for place, part in enumerate(re.split(r"(?<!\S)i\.([\w*?]+)(?!\S)", line.main or "_all")):
        if place % 2:
            for name in session.data.names(part):
                values = numeric(session.data[name].values)
                present = np.unique(values[weighted_rows(session, line, [name])[0]])
                found += [(f"{v:.0f}.{name}", finite((values == v) + 0 * values)) for v in present]
        elif part.strip():
            arguments = Arguments(session, line)
            names = [n for word in _words(part) for n in arguments.names(Terms(word))]
            found += [(name, each.values) for name, each in columns(session, " ".join(names))]
    return found


def _words(varlist: str) -> list[str]:
    return re.findall(r"(?:\([^()]*\)|\S)+", re.sub(r"\s*-\s*", "-", varlist))


@stata(
    "SUmmarize",
    "[varlist] [if] [in] [aw fw iw]",
    "Detail MEANonly ~SEParator ~Format ~NOLabel ~vsquish ~fvwrap ~BASElevels ~ALLBASElevels",
    example="summarize lwage if year == 1987, detail\ndisplay r(p90) - r(p10)",
    read=str,
    by="repeat",
)
def summarize(session: Session, line: Line) -> Result | None:
    """Means, spreads and, with detail, percentiles. r() describes the last variable."""
    found = _summarized(session, line) if session.data.variables or line.main else []
    detail, (rows, weights) = "detail" in line.options, weighted_rows(session, line)
    if detail and line.weight_kind == "iweight":
        raise StataError("iweights are not allowed with detail.", 101)
    if not (len(rows) and found):
        numbers = pd.DataFrame({"Obs": 0}, index=pd.Index([n for n, _ in found], name="Variable"))
        nothing = report(session, 0, _NOTHING, numbers, frame_table(numbers, "%9.0g"))
        session.r = Complete(_NOTHING)
        return None if "meanonly" in line.options else nothing
    arguments, last = Arguments(session, line), found[-1]
    chosen = dict([*(each for each in found if each[0] != last[0]), last])
    keywords = arguments.qualifiers()
    frame = pd.DataFrame(chosen, copy=False)
    if weights is not None:
        frame[keywords[line.weight_kind or ""]] = session.column(line.weight)  # type: ignore[arg-type]
    result = summarize_frame(frame, list(chosen), detail, **keywords)
    left_out = ("Var", "sd") if "meanonly" in line.options else ()
    session.r = Complete({key: value for key, value in result.e.items() if key not in left_out})
    return None if "meanonly" in line.options else result


@stata("COUnt", "[if] [in]", example="count if union & year == 1987", by="repeat")
def count(session: Session, line: Line) -> Result:
    """Count the rows, into r(N)."""
    size = len(session.rows(line))
    table = Table([], [["Observations", Cell.count(size)]])
    return report(session, size, {}, pd.DataFrame({"N": [size]}), table)


_TABSTAT = ["MEan", "COunt", "n", "SUm", "MAx", "MIn", "Range", "sd", "Variance", "cv", "SEMean"]
_TABSTAT += ["SKewness", "Kurtosis", "MEDian", "iqr"]
_TABSTAT += [f"p{percent}" for percent in (1, 5, 10, 25, 50, 75, 90, 95, 99)]
_STORED_NAMES = {"count": "N", "median": "p50", "semean": "se(mean)"}


def _read_statistics(text: str) -> list[str]:
    named = text.lower().split()
    expanded = [s for word in named for s in (["p25", "p50", "p75"] if word == "q" else [word])]
    chosen = (words.choose(word, _TABSTAT, "The statistic") for word in expanded)
    return list(dict.fromkeys("count" if name == "n" else name for name in chosen))


READERS["statistics"] = _read_statistics


@stata(
    "tabstat",
    "varlist [if] [in] [aw fw]",
    "Statistics(statistics) STATS(statistics)=statistics by(varname) Format(%format) ~Format "
    "Columns(Variables|Statistics|stats) NOTotal Missing save CASEwise ~LOngstub ~LAbelwidth "
    "~VArwidth ~NOSEParator",
    example="tabstat lwage hours, statistics(mean sd p50 n) by(union)",
    read=str,
    by="repeat",
)
def tabstat(session: Session, line: Line) -> Result:
    """A table of mean, count, sum, min, max, range, sd, variance, cv, semean, skewness, kurtosis,
    iqr, median and percentiles. save keeps it in r(StatTotal), r(Stat1) and so on."""
    data, options = session.data, line.options
    names = list(dict.fromkeys(data.names(line.main)))
    if any(data[name].storage == "str" for name in names):
        raise StataError("String variables are not allowed.", TYPE_MISMATCH)
    by = [data.name(options["by"])] if "by" in options else []
    complete = by * ("missing" not in options) + names * ("casewise" in options)
    rows, weights = weighted_rows(session, line, complete)
    require(rows)
    sections = []
    if by:
        codes, values = levels(data, by[0], rows)
        sections.append((codes, shown_values(data, by[0], values)))
    if not (by and "nototal" in options):
        sections.append((np.zeros(len(rows), dtype=int), ["Total" if by else ""]))
    statistics, counted = options.get("statistics") or ["mean"], line.weight_kind == "fweight"
    titles, cells = [title for _, own in sections for title in own], []
    for codes, own in sections:
        groups = [Groups(data[n].values[rows], codes, len(own), weights, counted) for n in names]
        table = [
            [each.statistic("total" if s == "sum" else s) for s in statistics] for each in groups
        ]
        cells += list(np.transpose(table, (2, 0, 1)))
    index = [f"{title}: {name}" if title else name for title in titles for name in names]
    numbers = pd.DataFrame(np.concatenate(cells), index, statistics)
    stored: dict[str, Any] = {}
    for number, (title, cell) in enumerate(zip(titles, cells, strict=True), 1):
        key = "Total" if number == len(titles) and not (by and "nototal" in options) else number
        matrix = pd.DataFrame(cell.T, [_STORED_NAMES.get(s, s) for s in statistics], names)
        stored |= {f"Stat{key}": matrix} | ({} if key == "Total" else {f"name{key}": title})
    layout = frame_table(numbers, options.get("format", "%9.0g"))
    return report(session, len(rows), stored if "save" in options else {}, numbers, layout)


@stata(
    "CORrelate",
    "[varlist] [if] [in] [aw fw]",
    "Covariance ~Means ~NOFormat ~Wrap",
    example="correlate lwage educ\ndisplay r(rho)",
    read=str,
    by="repeat",
)
def correlate(session: Session, line: Line) -> Result:
    """Correlations over the rows that have every variable; r(rho) is that of the first two."""
    found = [(name, each) for name, each in _summarized(session, line) if each.dtype != object]
    rows, weights = weighted_rows(session, line)
    require(found)
    values = np.array([each[rows] for _, each in found])
    complete = ~absent(values).any(axis=0)
    require(values[0, complete])
    weights = np.ones(complete.sum()) if weights is None else weights[complete]
    nobs = weights.sum() if line.weight_kind == "fweight" else len(weights)
    with np.errstate(all="ignore"):
        matrix = np.atleast_2d(np.cov(values[:, complete], aweights=weights, ddof=0))
        matrix = finite(matrix * nobs / np.float64(nobs - 1))
        correlations = finite(matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix))))
    names, second = [name for name, _ in found], min(1, len(matrix) - 1)
    stored: dict[str, Any] = {"rho": correlations[0, second]}
    if covariance := "covariance" in line.options:
        stored = {
            "cov_12": matrix[0, second],
            "Var_1": matrix[0, 0],
            "Var_2": matrix[second, second],
        }
    numbers = pd.DataFrame(matrix if covariance else correlations, names, names)
    layout = frame_table(numbers, "%9.0g" if covariance else "%7.4f")
    return report(session, nobs, stored | {"C": numbers}, numbers, layout)
