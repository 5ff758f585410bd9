"""Commands that show the data as they are: rows, variables and duplicates."""

import re
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from mobrep.commands.common.result import Result
from mobrep.dofile.language import words
from mobrep.dofile.language.options import READERS
from mobrep.dofile.language.syntax import Line, passed_over, stata
from mobrep.dofile.reports.results import frame_table, number_cell, report, shown_as
from mobrep.dofile.state.dataset import Dataset, Variable, first_rows, group_codes, stable_order
from mobrep.dofile.state.memory import Complete
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.loading import read_outline
from mobrep.dofile.steps.observations import duplicate_codes, read_varlist
from mobrep.dofile.steps.weights import columns, weighted_rows
from mobrep.expressions.expression import Rows
from mobrep.expressions.functions import absent
from mobrep.output.layout import Cell, Row
from mobrep.output.table import Table

passed_over("INSpect|compare|misstable|nmissing|mdesc|XTDEScribe|xttab", returns=True)

_LIST_STYLES = (
    "clean table ~SEParator ~sepby ~ABbreviate ~STRing ~DIVider ~Compress ~NOCompress ~Header "
    "~NOHeader ~DISplay ~NODISplay ~LINEsize ~subvarname ~fast ~notrim ~mean ~sum ~N ~labvar"
)


def _listing(session: Session, line: Line, rows: Rows) -> Table:
    labels = {} if "nolabel" in line.options else session.data.label_sets
    found = columns(session, line.main) if session.data.variables or line.main else []
    names = [name for name, _ in found]
    cells = [shown_as(each, each.values[rows], labels.get(each.label_set, {})) for _, each in found]
    if "noobs" not in line.options:
        names, cells = ["", *names], [[f"{row + 1}." for row in rows], *cells]
    return Table([names], list(zip(*cells, strict=True)))


@stata(
    "List|CList|FList",
    "[varlist] [if] [in]",
    f"NOObs NOLabel {_LIST_STYLES}",
    example="list nr year lwage in 1/3",
    read=str,
    by="repeat",
)
def list_(session: Session, line: Line) -> Table:
    """Print rows."""
    session.use_order()
    return _listing(session, line, session.rows(line))


_SHOWN: dict[str, Any] = {"read": str, "options": f"NOLabel {_LIST_STYLES}"}


@stata("duplicates List", "[varlist] [if] [in]", example="duplicates list nr if nr < 15", **_SHOWN)
@stata("duplicates Examples", "[varlist] [if] [in]", example="duplicates examples year", **_SHOWN)
def duplicates_list(session: Session, line: Line) -> Table:
    """Print the rows that agree with another; examples prints the first of each set."""
    rows, codes = duplicate_codes(session, line)
    order = stable_order(codes) if line.command.name.endswith("list") else first_rows(codes)
    return _listing(session, line, rows[order[np.bincount(codes)[codes[order]] > 1]])


@stata("duplicates Report", "[varlist] [if] [in]", example="duplicates report nr year", read=str)
def duplicates_report(session: Session, line: Line) -> Result:
    """Count the rows that occur once, twice and so on."""
    rows, codes = duplicate_codes(session, line)
    copies, sets = np.unique(np.bincount(codes), return_counts=True)
    counts = {"Observations": copies * sets, "Surplus": (copies - 1) * sets}
    numbers = pd.DataFrame(counts, pd.Index(copies, name="Copies"))
    stored = {"unique_value": int(sets.sum())}
    return report(session, len(rows), stored, numbers, frame_table(numbers, "%12.0fc"))


@stata("unique", "varlist [if] [in]", "~Detail", example="unique nr year", read=read_varlist)
def unique(session: Session, line: Line) -> None:
    """Count the distinct combinations without a missing value, into r(unique)."""
    data, names = session.data, session.data.names(line.main)
    rows, _ = weighted_rows(session, line, names)
    count = len(first_rows(group_codes([data[name].values[rows] for name in names], len(rows))))
    session.r = {"N": len(rows), "unique": count, "sum": count}
    session.say(f"{count:,} distinct values of {' '.join(names)} in {len(rows):,} rows.")


@stata("distinct", "[varlist] [if] [in]", "MISSing Joint", example="distinct nr year", read=str)
def distinct(session: Session, line: Line) -> Result:
    """Count each variable's distinct values; r(ndistinct) is that of the last."""
    data, counts, names = session.data, {}, session.data.names(line.main)
    for group in [names] if "joint" in line.options else [[name] for name in names]:
        rows, _ = weighted_rows(session, line, [] if "missing" in line.options else group)
        codes = group_codes([data[name].values[rows] for name in group], len(rows))
        counts[" ".join(group)] = len(rows), len(first_rows(codes))
    numbers = pd.DataFrame(counts.values(), list(counts), ["total", "distinct"])
    nobs, count = next(reversed(counts.values()), (0, 0))
    return report(session, nobs, {"ndistinct": count}, numbers, frame_table(numbers, "%12.0fc"))


def _variables_table(data: Dataset, names: list[str], notes: list[str]) -> Table:
    body = [
        [name, (each := data[name]).type, each.display_format, each.label_set, each.label]
        for name in names
    ]
    header = [["Variable", "Type", "Format", "Value labels", "Label"]]
    return Table(header, body, data.label, notes, align="lllll")


@stata(
    "Describe",
    "[varlist] [using file]",
    "Short SImple Fullnames VARList ~Numbers",
    example="describe",
    read=str,
)
def describe(session: Session, line: Line) -> None:
    """List the variables, in memory or in a file, with their types and labels."""
    data = read_outline(session, line.using[0]) if line.using else session.data
    names, order = data.names(line.main), data.sorted_by if line.using else data.sort_order()
    session.r = {"N": data.size, "k": len(data.variables), "changed": int(data.edits > 0)}
    if "varlist" in line.options:
        session.r = {**session.r, "varlist": " ".join(names), "sortlist": " ".join(order)}
    notes = [f"{data.size:,} observations and {len(data.variables):,} variables."]
    notes += [f"Sorted by {' '.join(order)}."] * bool(order)
    if "simple" in line.options:
        session.say("  ".join(names))
    elif not session.quiet:
        session.say(repr(_variables_table(data, [] if "short" in line.options else names, notes)))


@stata("lookfor", "words", example="lookfor wage", read=words.words)
def lookfor(session: Session, line: Line) -> None:
    """List the variables whose name or label holds one of the words, into r(varlist)."""
    data, wanted = session.data, [word.lower() for word in line.main]
    names = [
        name
        for name, variable in data.variables.items()
        if any(word in name.lower() or word in variable.label.lower() for word in wanted)
    ]
    session.r = Complete({"varlist": " ".join(names)} if names else {})
    session.say(repr(_variables_table(data, names, [])))


def _read_property(text: str) -> tuple[str, list[str]]:
    kind, rest = words.first_word(text)
    properties = ["Type", "Format", "VARLabel", "VALlabel", "Char"]
    kind, patterns = words.choose(kind, properties, "The property"), words.words(rest)
    for pattern in patterns if kind == "type" else ():
        words.expect(
            r"n\w*|s[a-z]*|str(\d+|L|#)|byte|int|long|float|double|\d+(/\d+)?", pattern, "a type"
        )
    return kind, patterns or ["?*"]


READERS["property"] = _read_property


def _has(variable: Variable, wanted: tuple[str, list[str]], any_case: bool) -> bool:
    kind, patterns = wanted
    if kind == "type":
        return any(_has_type(variable, pattern) for pattern in patterns)
    texts = {"varlabel": [variable.label], "vallabel": [variable.label_set]}.get(kind) or (
        [variable.display_format] if kind == "format" else list(variable.characteristics)
    )
    fold = str.lower if any_case else str
    return any(
        fnmatchcase(fold(text), fold(pattern).replace("[", "[[]"))
        for text in filter(None, texts)
        for pattern in patterns
    )


def _has_type(variable: Variable, word: str) -> bool:
    if "numeric".startswith(word) or "string".startswith(word):
        return (variable.storage == "str") == word.startswith("s")
    if word[0].isdigit() or word == "str#":
        width = re.fullmatch(r"str(\d+)", variable.type)
        return bool(width and (word == "str#" or int(width[1]) in words.numlist(word)))
    return variable.type == word


@stata(
    "ds",
    "[varlist]",
    "not has(property) not(property)=lacks Alpha INSEnsitive Detail ~Varwidth ~skip ~INDENT",
    example="ds nr year, not\ndisplay r(varlist)",
    read=str,
)
def ds(session: Session, line: Line) -> None:
    """List variables into r(varlist): those named, or with not the others. has() and not() choose
    by type, format, varlabel, vallabel or char."""
    data, options = session.data, line.options
    names = data.names(line.main)
    if "not" in options:
        names = [name for name in data.variables if name not in set(names)]
    for key in options.keys() & {"has", "lacks"}:
        names = [
            name
            for name in names
            if _has(data[name], options[key], "insensitive" in options) == (key == "has")
        ]
    names = sorted(names) if "alpha" in options else names
    session.r = Complete({"varlist": " ".join(names)} if names else {})
    session.say(
        repr(_variables_table(data, names, [])) if "detail" in options else "  ".join(names)
    )


@stata(
    "codebook",
    "[varlist] [if] [in]",
    "Compact ~All ~Header ~Notes ~Mv ~Tabulate ~Problems ~Detail",
    example="codebook lwage union, compact",
    read=str,
)
def codebook(session: Session, line: Line) -> Table:
    """Each variable's type, counts of present, missing and distinct values, mean and range."""
    data, rows, body = session.data, session.rows(line), list[Row]()
    for name in data.names(line.main):
        values = data[name].values[rows]
        values = values[~absent(values)]
        counts = map(Cell.count, (len(values), len(rows) - len(values), len(pd.unique(values))))
        numbers = [np.nan] * 3
        if values.dtype != object and len(values):
            numbers = [values.mean(), values.min(), values.max()]
        cells = [number_cell(number, "%9.0g") for number in numbers]
        body.append([name, data[name].type, *counts, *cells, data[name].label])
    session.r = {}
    header = ["Variable", "Type", "Obs", "Missing", "Unique", "Mean", "Min", "Max", "Label"]
    return Table([header], body, align="llrrrrrrl")
