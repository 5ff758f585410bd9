"""`tabulate`: one-way and two-way tables of frequencies."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from mobrep.commands.common.result import Result
from mobrep.data.stata_data import LONGEST_LABEL
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.reports.cells import Cells
from mobrep.dofile.reports.results import check_cells, levels, report, shown_values
from mobrep.dofile.state.failures import StataError
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.observations import read_varlist
from mobrep.dofile.steps.weights import weighted_rows
from mobrep.errors import OptionError
from mobrep.expressions.expression import Rows
from mobrep.expressions.functions import Value
from mobrep.expressions.mathematics import special
from mobrep.output.layout import Cell, Row, Rule
from mobrep.output.table import Table

_TESTS = {"chi2", "lrchi2", "v", "gamma", "taub"}
_TWO_WAY_ONLY = {"row", "column", "cell", "expected", "matcol", "all", *_TESTS}
_ONE_WAY_ONLY = {"generate", "sort"}
_SUMMARY = {"means": "mean", "standard": "sd", "freq": "count", "obs": "count"}
_OPTIONS = (
    "Row COlumn CEll EXPected NOFreq Missing NOLabel CHi2 LRchi2 V Gamma Taub All sort "
    "Generate(name) matcell(name) matrow(name) matcol(name) SUmmarize(varname) MEans Standard Freq "
    "Obs NOMeans NOStandard NOObs ~NOKey ~Key ~Wrap ~Plot ~NOLOg"
)


def _read_variables(text: str) -> str:
    return read_varlist(re.sub(r"[()]", " ", text))


@stata(
    "TAbulate",
    "varname [varname] [if] [in] [fw aw iw]",
    _OPTIONS,
    example="tabulate union married, row",
    read=_read_variables,
    by="repeat",
)
def tabulate(session: Session, line: Line) -> Result:
    """Count the values of one variable, or the pairs of values of two. With summarize(), give
    another variable's mean and standard deviation in each cell."""
    return _tabulate(session, line, session.data.names(line.main))


_SEVERAL = {"read": _read_variables, "by": "repeat"}


@stata("tab1", "varlist [if] [in] [fw]", _OPTIONS, example="tab1 union married", **_SEVERAL)
@stata("tab2", "varlist [if] [in] [fw]", _OPTIONS, example="tab2 union married black", **_SEVERAL)
@stata("fre", "varlist [if] [in] [fw aw iw]", "NOLabel ~*", example="fre union", **_SEVERAL)
def tabulate_each(session: Session, line: Line) -> Result:
    """tabulate each variable, or with tab2 each pair. fre also counts missing values."""
    size = 2 if line.command.name == "tab2" else 1
    *earlier, last = [*combinations(session.data.names(line.main), size)] or [()]
    if line.command.name == "fre":
        line = replace(line, options={**line.options, "missing": True})
    for names in earlier:
        session.say(f"{_tabulate(session, line, names)!r}\n")
    return _tabulate(session, line, last)


def _tabulate(session: Session, line: Line, names: Sequence[str]) -> Result:
    data, options = session.data, line.options
    if not 1 <= len(names) <= 2:
        raise StataError(f"{line.command.name} cannot take {len(names)} variables.", 103)
    if misplaced := options.keys() & (_TWO_WAY_ONLY if len(names) == 1 else _ONE_WAY_ONLY):
        raise OptionError(f"tabulate of {len(names)} variables cannot take {min(misplaced)}.")
    if "summarize" in options:
        return _summary(session, line, names)
    rows, weights = weighted_rows(session, line, [] if "missing" in options else names)
    if weights is not None and line.weight_kind == "aweight" and len(rows):
        weights = weights / weights.mean()
    codes, values = zip(*(levels(data, name, rows) for name in names), strict=True)
    titles = [
        shown_values(data, name, own, "nolabel" not in options)
        for name, own in zip(names, values, strict=True)
    ]
    columns = pd.Index(titles[1], name=names[1]) if names[1:] else pd.Index(["Freq."])
    shape = len(titles[0]), len(columns)
    check_cells(shape[0] * shape[1])
    cells = codes[0] * shape[1] + codes[1] if names[1:] else codes[0]
    counts = np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape).astype(float)
    numbers = pd.DataFrame(counts, pd.Index(titles[0], name=names[0]), columns)
    if "generate" in options:
        _indicators(session, options["generate"], numbers.index, codes[0], rows)
    order = np.argsort(-counts[:, 0], kind="stable") if "sort" in options else np.arange(shape[0])
    numbers = numbers.iloc[order]
    stored: dict[str, Any] = {"r": shape[0], **({"c": shape[1]} if names[1:] else {})}
    if not counts.size:
        return report(session, 0, stored, numbers, Table([], [["No observations"]]))
    matrices = {
        "matcell": counts[order],
        "matrow": values[0][order, None],
        "matcol": values[-1][None],
    }
    for key in options.keys() & matrices.keys():
        if matrices[key].dtype == object:
            raise StataError(f"{key}() is not allowed with a string variable.")
        down, across = (range(1, size + 1) for size in matrices[key].shape)
        session.matrices[options[key]] = pd.DataFrame(
            matrices[key], [f"r{n}" for n in down], [f"c{n}" for n in across]
        )
    notes = []
    if tests := _TESTS if "all" in options else _TESTS & options.keys():
        if line.weight_kind not in (None, "fweight"):
            raise StataError(f"Tests cannot be combined with {line.weight_kind}s.")
        for test, (note, figures) in _association(counts).items():
            stored |= figures if test in tests else {}
            notes += [note.format(*figures.values())] * (test in tests)
    table = _two_way(numbers, options, notes) if names[1:] else _one_way(numbers)
    return report(session, round(counts.sum(), 8), stored, numbers, table)


def _summary(session: Session, line: Line, names: Sequence[str]) -> Result:
    options, name = line.options, session.data.name(line.options["summarize"])
    if extra := options.keys() & (_TWO_WAY_ONLY | _ONE_WAY_ONLY | {"matcell", "matrow"}):
        raise OptionError(f"With summarize(), tabulate cannot take {min(extra)}.")
    rows, weights = weighted_rows(session, line, [name, *([] if "missing" in options else names)])
    if not len(rows):
        return report(session, 0, {}, pd.DataFrame(), Table([], [["No observations"]]))
    wanted = [key for key in _SUMMARY if key in options] or list(_SUMMARY)[:3]
    kept = dict.fromkeys(_SUMMARY[key] for key in wanted if f"no{key}" not in options) or ["count"]
    counted = line.weight_kind != "aweight"
    cells = Cells(session.data, rows, weights, counted, [(statistic, name) for statistic in kept])
    numbers, table = cells.table(names[:1], names[1:], (True, True))
    bare = {f"{statistic}({name})": statistic for statistic in kept}
    return report(session, len(rows), {}, numbers.rename(index=bare, columns=bare), table)


def _indicators(session: Session, stub: str, titles: pd.Index, codes: Rows, rows: Rows) -> None:
    data = session.data
    names = [data.check_new(f"{stub}{code + 1}") for code in range(len(titles))]
    for code, name in enumerate(names):
        data.add(name, 1.0 * (codes == code), "byte", rows)
        data.amend(name, label=f"{titles.name}=={titles[code]}"[:LONGEST_LABEL])


def _expected(counts: Value) -> Value:
    return np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()


def _association(counts: Value) -> dict[str, tuple[str, dict[str, float]]]:
    """By option: a note's wording, and its figures under Stata's names."""
    if min(counts.shape) < 2:
        counts = np.full((2, 2), np.nan)
    total, expected = counts.sum(), _expected(counts)
    df = (counts.shape[0] - 1) * (counts.shape[1] - 1)
    pearson = ((counts - expected) ** 2 / expected).sum()
    ratio = 2 * special.xlogy(counts, counts / expected).sum()
    # Twice the pairs that are ordered alike in both variables, and twice those in opposite orders.
    alike, opposite = (
        2 * (each[1:, 1:] * each.cumsum(axis=0).cumsum(axis=1)[:-1, :-1]).sum()
        for each in (counts, counts[:, ::-1])
    )
    untied = np.prod([total**2 - (counts.sum(axis=axis) ** 2).sum() for axis in (0, 1)])
    sign = np.sign(alike - opposite) if df == 1 else 1
    return {
        "chi2": (
            f"Pearson χ²({df}) = {{:.4f}}, p = {{:.3f}}.",
            {"chi2": pearson, "p": special.chdtrc(df, pearson)},
        ),
        "lrchi2": (
            f"Likelihood-ratio χ²({df}) = {{:.4f}}, p = {{:.3f}}.",
            {"chi2_lr": ratio, "p_lr": special.chdtrc(df, ratio)},
        ),
        "v": (
            "Cramér's V = {:.4f}.",
            {"CramersV": sign * np.sqrt(pearson / total / (min(counts.shape) - 1))},
        ),
        "gamma": ("Gamma = {:.4f}.", {"gamma": (alike - opposite) / (alike + opposite)}),
        "taub": ("Kendall's tau-b = {:.4f}.", {"taub": (alike - opposite) / np.sqrt(untied)}),
    }


def _frequency(value: float) -> Cell:
    return Cell.count(value) if abs(value - round(value)) < 1e-8 else Cell.number(value, 2)


def _one_way(numbers: pd.DataFrame) -> Table:
    counts = numbers["Freq."].to_numpy()
    shares = 100 * counts / counts.sum()
    body: list[Row | Rule] = [
        [title, _frequency(count), Cell.number(share, 2), Cell.number(sofar, 2)]
        for title, count, share, sofar in zip(
            numbers.index, counts, shares, shares.cumsum(), strict=True
        )
    ]
    body += [Rule(), ["Total", _frequency(counts.sum()), Cell.number(100, 2)]]
    return Table([[numbers.index.name, "Freq.", "Percent", "Cum."]], body, align="lrrr")


def _two_way(numbers: pd.DataFrame, options: Any, tests: list[str]) -> Table:
    counts = np.column_stack([numbers, numbers.sum(axis=1)])
    counts = np.vstack([counts, counts.sum(axis=0)])
    totals = {"row": counts[:, -1:], "column": counts[-1:], "cell": counts[-1, -1]}
    layers = {} if "nofreq" in options else {"frequency": counts}
    layers |= {"expected frequency": _expected(counts)} if "expected" in options else {}
    layers |= {f"{key} percentage": 100 * counts / totals[key] for key in totals if key in options}
    body: list[Row | Rule] = []
    for index, title in enumerate([*numbers.index, "Total"]):
        body += [Rule()] * (index == len(numbers))
        for place, (key, layer) in enumerate(layers.items()):
            cells = (
                _frequency(v) if key == "frequency" else Cell.number(v, 2) for v in layer[index]
            )
            body.append(["" if place else title, *cells])
    notes = [f"Cells: {', '.join(layers)}."] if list(layers) != ["frequency"] else []
    header: list[Row] = [
        ["", Cell(numbers.columns.name, numbers.shape[1])],
        [numbers.index.name, *numbers.columns, "Total"],
    ]
    return Table(header, body, notes=notes + tests, align="l" + "r" * counts.shape[1])
