"""`reshape`: between one row a unit and one row a unit and date."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mobrep.commands.matrices.xtpairs import xtpairs as pair_rows
from mobrep.data.storage import smallest_type
from mobrep.dofile.language import words
from mobrep.dofile.language.options import Varname
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.state.dataset import Dataset, Variable, check_size, first_rows, stable_order
from mobrep.dofile.state.failures import (
    ASSERTION_FALSE,
    BAD_DATA,
    NOT_FOUND,
    TYPE_MISMATCH,
    StataError,
)
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.combine import stacked
from mobrep.dofile.steps.observations import read_varlist
from mobrep.errors import OptionError
from mobrep.expressions.functions import absent, comparable


@dataclass(frozen=True)
class Layout:
    stubs: list[str]  # each with @ where the value of j goes
    i: list[str]
    j: str
    string: bool
    values: tuple[str, ...] = ()  # those of j to use; by default all
    # The labels of j and of the stubs, which reshape wide sets aside and reshape long puts back.
    labels: dict[str, dict[str, str]] = field(default_factory=dict)


def _layout(data: Dataset, line: Line) -> Layout:
    if not line.main and data.reshaped is not None:
        return data.reshaped
    if not line.main or "i" not in line.options:
        raise StataError(f"Write: {line.command.name} stubs, i(varlist) j(name).")
    stubs = []
    for stub in line.main:
        if re.fullmatch(r"\w*@?\w*", stub):
            stubs.append(stub if "@" in stub else f"{stub}@")
        elif line.command.name == "reshape wide":
            stubs += [f"{name}@" for name in data.names(stub)]
        else:
            raise OptionError(f"The stub {stub} is not supported; write it out, without wildcards.")
    options = line.options
    j, *listed = options.get("j") or ["_j"]
    if listed and "string" not in options:
        spans = re.sub(r"(\d) ?- ?(\d)", r"\1/\2", " ".join(listed))
        listed = [str(words.integer(str(value))) for value in words.numlist(spans)]
    i, stubs = data.names(options["i"]), list(dict.fromkeys(stubs))
    return Layout(stubs, i, words.name(j), "string" in options, tuple(listed))


def _finish(session: Session, result: Dataset, layout: Layout) -> None:
    before = session.data
    result.label_sets, result.label, result.notes = before.label_sets, before.label, before.notes
    result.reshaped, result.source, result.panel = layout, before.source, before.panel
    result.characteristics, result.survey = before.characteristics, before.survey
    result.sorted_by = tuple(name for name in (*layout.i, layout.j) if name in result.variables)
    session.load(result)
    session.say(f"({result.size:,} observations and {len(result.variables):,} variables now)")


_OPTIONS = "i(varlist) j(words) String ~favor"


@stata(
    "reshape long",
    "[stubs]",
    _OPTIONS,
    example="keep nr year lwage\nreshape wide lwage, i(nr) j(year)\nreshape long",
    read=str.split,
)
def reshape_long(session: Session, line: Line) -> None:
    """Turn inc1980, inc1981, ... into inc, with one row for each value of j."""
    data = session.data
    layout = _layout(data, line)
    found = {stub: _suffixes(data, stub, layout) for stub in layout.stubs}
    suffixes = sorted(
        {*layout.values} or {s for names in found.values() for s in names},
        key=str if layout.string else int,
    )
    if not any(found.values()):
        hint = "" if layout.string else " If what follows the stub is not a number, add string."
        raise StataError(f"No variable starts with these stubs.{hint}", NOT_FOUND)
    codes = data.codes(layout.i)
    if len(first_rows(codes)) < data.size:
        raise StataError(f"{' '.join(layout.i)} does not identify the rows.", ASSERTION_FALSE)
    check_size(data.size * len(suffixes))
    rows = np.repeat(stable_order(codes), len(suffixes))
    dates = np.tile(np.arange(len(suffixes)), data.size)
    result = Dataset({name: data[name].at(rows) for name in layout.i}, len(rows))
    values = np.array(suffixes, dtype=object if layout.string else float)
    result.add(layout.j, values[dates], smallest_type(values))
    stub_of = {name: stub for stub, names in found.items() for name in names.values()}
    done = set(layout.i)
    for name in [*data.variables, *layout.stubs]:
        key = stub_of.get(name, name)
        if key in found and key not in done:
            parts = [data.variables.get(found[key].get(suffix, "")) for suffix in suffixes]
            long = stacked(key, parts, [data.size] * len(parts)).at(dates * data.size + rows)
            result.put(result.check_new(key.replace("@", "")), replace(long, label=""))
        elif key not in done:
            result.put(result.check_new(name), data[name].at(rows))
        done.add(key)
    set_aside = data.reshaped.labels if data.reshaped else {}
    for name in set_aside.keys() & {layout.j, *(stub.replace("@", "") for stub in layout.stubs)}:
        result.amend(name, **set_aside[name])
    _finish(session, result, layout)


def _suffixes(data: Dataset, stub: str, layout: Layout) -> dict[str, str]:
    pattern = re.compile(stub.replace("@", "(.+)" if layout.string else "([0-9]+)"))
    matches = (pattern.fullmatch(name) for name in data.variables if name not in layout.i)
    found = {match[1]: match[0] for match in matches if match}
    if layout.values:
        return {suffix: name for suffix, name in found.items() if suffix in layout.values}
    for suffix, name in found.items():
        if not layout.string and suffix != str(int(suffix)):
            raise OptionError(f"Stata would lose {name} for its leading zero. Add string.")
    return found


@stata(
    "reshape wide",
    "[stubs]",
    _OPTIONS,
    example="keep nr year lwage\nreshape wide lwage, i(nr) j(year)",
    read=str.split,
)
def reshape_wide(session: Session, line: Line) -> None:
    """Turn inc into inc1980, inc1981, ..., with one row for each value of i."""
    data = session.data
    layout = _layout(data, line)
    j = data.name(layout.j)
    units, dates = data.codes(layout.i), data.codes([j])
    firsts, suffixes = first_rows(units), _date_names(j, data[j].at(first_rows(dates)), layout)
    if layout.values and set(layout.values) != set(suffixes):
        raise OptionError(f"In reshape wide, j() must list all the values of {j}, or none.")
    check_size(len(firsts) * len(suffixes))
    rows = np.full((len(suffixes), len(firsts)), -1)
    rows[dates, units] = np.arange(data.size)
    if (rows >= 0).sum() < data.size:
        raise StataError(f"{j} repeats within {' '.join(layout.i)}.", ASSERTION_FALSE)
    sources = {stub: data.name(stub.replace("@", "")) for stub in layout.stubs}
    result = Dataset({name: data[name].at(firsts) for name in layout.i}, len(firsts))
    for suffix, at_date in zip(suffixes, rows, strict=True):
        for stub, name in sources.items():
            wide = replace(data[name].at(at_date), label=f"{suffix} {name}")
            result.put(result.check_new(stub.replace("@", suffix)), wide)
    for name in data.variables:
        if name not in (*layout.i, j, *sources.values()):
            [values] = comparable(data[name].values)
            if (values != values[firsts][units]).any():
                message = (
                    f"{name} varies within {' '.join(layout.i)}. Drop it, or add it as a stub."
                )
                raise StataError(message, ASSERTION_FALSE)
            result.put(result.check_new(name), data[name].at(firsts))
    labels = {name: {"label": data[name].label} for name in (j, *sources.values())}
    labels[j]["label_set"] = data[j].label_set
    _finish(session, result, replace(layout, labels=labels))


def _date_names(j: str, dates: Variable, layout: Layout) -> list[str]:
    if (dates.storage == "str") != layout.string:
        raise StataError(f"Give the option string if and only if {j} is text.", TYPE_MISMATCH)
    if absent(dates.values).any() or not (layout.string or (dates.values % 1 == 0).all()):
        raise StataError(f"{j} has missing or fractional values.", 498)
    return [value if layout.string else str(int(value)) for value in dates.values]


@stata(
    "xtpairs",
    "varlist",
    "start(date) end(date) gap(number) i(varname) t(varname)",
    example="xtset nr year\nxtpairs lwage, start(1980) end(1987)",
    read=read_varlist,
)
def xtpairs(session: Session, line: Line) -> None:
    """Keep one row for each unit seen at both dates, or for each pair of its dates that lie gap()
    apart. Each variable y becomes y0 and y1."""
    data, keywords = session.data, with_panel(session, dict(line.options))
    keywords |= {key: data.name(keywords[key]) for key in "it"}
    pairs = Dataset.of(pair_rows(data.frame(), data.names(line.main), **keywords))
    pairs.edits = 1
    session.load(pairs)
    counted = "pairs" if "gap" in keywords else "units are seen at both dates"
    session.say(f"({pairs.size:,} {counted})")


def with_panel(session: Session, given: dict[str, Any]) -> dict[str, Any]:
    """`i` and `t` come from xtset unless they are given."""
    panel = session.data.panel
    declared = {"i": panel.unit, "t": panel.time} if panel else {}
    keywords = {key: Varname(name) for key, name in declared.items() if name} | given
    if not {"i", "t"} <= keywords.keys():
        raise StataError("Declare the panel with xtset unit time, or give i() and t().", BAD_DATA)
    return keywords
