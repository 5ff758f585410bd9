"""Declaring a panel, and filling its gaps."""

import math
from typing import Any

import numpy as np

from mobrep.dofile.language import words
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.state.calendars import business_date, with_calendar
from mobrep.dofile.state.dataset import Dataset, PanelSetting, check_size, first_rows
from mobrep.dofile.state.failures import BAD_DATA, NO_OBSERVATIONS, TYPE_MISMATCH, StataError
from mobrep.dofile.state.lags import BAD_TIMES, panel_setting
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.observations import read_varlist
from mobrep.dofile.steps.weights import weighted_rows
from mobrep.expressions.expression import Rows, unquote
from mobrep.expressions.functions import Value, numeric

_TIME_OPTIONS = (
    "DELta(integer) Yearly=format:%ty Halfyearly=format:%th Quarterly=format:%tq "
    "Monthly=format:%tm Weekly=format:%tw Daily=format:%td Generic=format:%9.0g Format(text) "
    "noQuery clear"
)


@stata(
    "xtset",
    "unit [time]",
    _TIME_OPTIONS,
    example="xtset nr year\ngenerate change = D.lwage",
    read=str,
)
@stata("tsset", "[unit] time", _TIME_OPTIONS, example="tsset nr year, delta(1)", read=str)
def xtset(session: Session, line: Line) -> None:
    """Declare the panel, for L. F. D. S. and xttrans. With a time variable, sort by it."""
    data = session.data
    if "clear" in line.options:
        data.panel = None
        return
    panel = _declared(session, line) if line.main else data.valid_panel()
    if panel is None:
        raise StataError("No panel is declared. Run: xtset unit time.", BAD_DATA)
    stored: dict[str, Any] = {"panelvar": panel.unit or "", "timevar": panel.time or ""}
    for letter, name in (("i", panel.unit), ("t", panel.time)):
        if name:
            values = _whole_numbers(data, name)
            stored[f"{letter}min"] = np.fmin.reduce(values, initial=np.nan)
            stored[f"{letter}max"] = np.fmax.reduce(values, initial=np.nan)
    if panel.time:
        data.sort([name for name in (panel.unit, panel.time) if name])
        stored |= {"tdelta": panel.delta, **_spacing(data, panel)}
        if "format" in line.options:
            data.amend(panel.time, format=line.options["format"])
    data.panel, session.r = panel, stored
    balance = f" ({stored['balanced']})" if panel.unit and panel.time else ""
    session.say(
        f"Panel: {panel.unit or 'none'}{balance}; time: {panel.time or 'none'}"
        f"{', with gaps' if stored.get('gaps') else ''}; delta {panel.delta}."
    )


def _declared(session: Session, line: Line) -> PanelSetting:
    names: list[str | None] = [*session.data.names(line.main)]
    delta = line.options.get("delta", 1)
    if len(names) > 2 or not 1 <= delta < 2**53:
        raise StataError("Give at most a unit and a time variable, and a positive delta.")
    if len(names) == 1:
        names.insert(line.command.name == "xtset", None)
    return PanelSetting(names[0], names[1], delta)


def _whole_numbers(data: Dataset, name: str) -> Value:
    if data[name].storage == "str":
        raise StataError(f"{name} is a string. Make it a number with encode.", TYPE_MISMATCH)
    values = data[name].values
    if (np.floor(values) < values).any():
        raise StataError(f"{name} must hold whole numbers.", BAD_TIMES)
    return values


def _runs(data: Dataset, panel: PanelSetting) -> tuple[Rows, Value, Rows]:
    """Of sorted data: the rows with a date, those dates, and where each unit starts among them."""
    assert panel.time is not None
    time = data[panel.time].values
    unit = data[panel.unit].values if panel.unit else np.zeros(data.size)
    rows = np.flatnonzero(~np.isnan(time) & ~np.isnan(unit))
    return rows, time[rows], np.flatnonzero(np.diff(unit[rows], prepend=np.nan) != 0)


def _spacing(data: Dataset, panel: PanelSetting) -> dict[str, Any]:
    _, time, starts = _runs(data, panel)
    steps = np.delete(np.diff(time, prepend=0), starts)
    if (steps == 0).any():
        raise StataError(f"{panel.time} has repeated values within a panel.", BAD_TIMES)
    if (steps < panel.delta).any():
        raise StataError(f"Some values of {panel.time} are closer than delta().", BAD_TIMES)
    sizes = np.diff(starts, append=len(time))
    balanced = "unbalanced"
    if len(sizes) and (sizes == sizes[0]).all():
        same = (time.reshape(len(sizes), -1) == time[: sizes[0]]).all()
        balanced = "strongly balanced" if same else "weakly balanced"
    return {"balanced": balanced, "gaps": int((steps > panel.delta).any())}


@stata("tsfill", "", "Full", example="drop if union\nxtset nr year\ntsfill")
def tsfill(session: Session, line: Line) -> None:
    """Add an empty row for each gap in a unit's dates; with full, from the first to the last date
    of all units."""
    data, panel = session.data, panel_setting(session.data)
    keys = [name for name in (panel.unit, panel.time) if name]
    data.sort(keys)
    _spacing(data, panel)
    rows, time, starts = _runs(data, panel)
    if not len(rows):
        return
    sizes = np.diff(starts, append=len(rows))
    first, last = time[starts], time[starts + sizes - 1]
    if "full" in line.options:
        first, last = np.full(len(starts), first.min()), np.full(len(starts), last.max())
    places = (time - np.repeat(first, sizes)) / panel.delta
    if (places % 1).any():
        raise StataError(f"The values of {panel.time} are not whole periods apart.", BAD_TIMES)
    lengths = (last - first) / panel.delta + 1
    check_size(lengths.sum())
    offsets = (np.cumsum(lengths) - lengths).astype(np.int64)
    gaps = np.delete(np.arange(int(lengths.sum())), np.repeat(offsets, sizes) + places.astype(int))
    units = np.searchsorted(offsets, gaps, side="right") - 1
    added = [data[keys[0]].values[rows[starts]][units]] * (len(keys) - 1)
    added.append(first[units] + (gaps - offsets[units]) * panel.delta)
    size = data.size
    data.take(np.append(np.arange(size), np.full(len(gaps), -1)))
    for name, values in zip(keys, added, strict=True):
        data.amend(name, values=np.append(data[name].values[:size], values))
    data.sort(keys)


def fill_in(data: Dataset, names: list[str]) -> Rows:
    """Give every combination of these variables a row, and sort. Returns the old rows, or -1."""
    codes = [data.codes([name]) for name in names]
    levels = [data[name].values[first_rows(own)] for name, own in zip(names, codes, strict=True)]
    shape = [len(values) for values in levels]
    check_size(math.prod(shape) + data.size)
    cells = np.ravel_multi_index(codes, shape) if data.size else np.arange(0)
    lacking = np.delete(np.arange(math.prod(shape)), cells)
    cells = np.append(cells, lacking)
    order = np.argsort(cells, kind="stable")
    rows = np.where(order < data.size, order, -1)
    data.take(rows)
    for place, (name, values) in enumerate(zip(names, levels, strict=True)):
        data.amend(name, values=values[cells[order] // math.prod(shape[place + 1 :]) % len(values)])
    data.sorted_by = tuple(names)
    return rows


@stata("fillin", "varlist", example="drop if union\nfillin nr year", read=read_varlist)
def fillin(session: Session, line: Line) -> None:
    """Add an empty row for each combination of the variables that is lacking; _fillin marks it."""
    data = session.data
    if len(names := data.names(line.main)) < 2:
        raise StataError("fillin needs two or more variables.", 102)
    rows = fill_in(data, names)
    data.variables.pop("_fillin", None)
    data.add("_fillin", 1.0 * (rows < 0), "byte")


@stata(
    "bcal create",
    "name [if] [in]",
    "from(varname) Generate(name) replace ~purpose",
    required="from",
    example="generate day = mdy(6, 1, year)\nbcal create waves, from(day) generate(wave)",
    read=lambda text: words.name(unquote(text).removesuffix(".stbcal")),
)
def bcal_create(session: Session, line: Line) -> None:
    """Number the dates that occur from 0, for bofd(), dofb() and a variable's format %tb. The
    calendar lasts as long as the run; its file is not written."""
    data, options = session.data, line.options
    dates = numeric(data[options["from"]].values)
    days = np.unique(np.floor(dates[weighted_rows(session, line, [options["from"]])[0]]))
    if not len(days):
        raise StataError("No observations.", NO_OBSERVATIONS)
    session.pass_over("bcal create, its file", line.main, ".stbcal")
    session.calendars[line.main], session.r = days, {}
    if "generate" in options:
        data.add(options["generate"], business_date(days, dates), session.default_type)
        data.amend(options["generate"], format=with_calendar(session.calendars, f"%tb{line.main}"))
