"""Pulling in or cutting off the tails of a variable: `winsor` and `winsor2`."""

import warnings

import numpy as np

from mobrep.data.storage import promoted, stored_as
from mobrep.dofile.language import words
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.state.failures import StataError
from mobrep.dofile.state.formats import macro_text
from mobrep.dofile.state.groups import members
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.observations import read_varlist
from mobrep.errors import MobrepWarning
from mobrep.expressions.functions import Value, numeric
from mobrep.methods.common.quantiles import quantiles


def _check_count(line: Line) -> None:
    if ("p" in line.options) == ("h" in line.options):
        raise StataError("Give either p() or h().")
    if not 0 < line.options.get("p", 0.25) < 0.5:
        raise StataError("p() must lie between 0 and 0.5.")


@stata(
    "winsor",
    "varname [if] [in]",
    "Generate(name) p(number) h(integer) LOWonly HIGHonly",
    required="generate",
    example="winsor hours, generate(capped) p(.01)",
    read=words.name,
    check=_check_count,
)
def winsor(session: Session, line: Line) -> None:
    """Give the h() lowest and highest values, or the share p() rounded down, the next one in."""
    options, variable, rows = line.options, session.data[line.main], session.rows(line)
    rows = rows[~np.isnan(numeric(variable.values)[rows])]
    ranked = np.sort(variable.values[rows])
    count = options["h"] if "h" in options else int(options["p"] * len(rows))
    if not 0 < count < len(rows) / 2:
        raise StataError(f"Cannot winsorize {count:,} values at each end of {len(rows):,}.")
    low = ranked[0 if "highonly" in options else count]
    high = ranked[-1 if "lowonly" in options else -1 - count]
    capped = np.clip(variable.values[rows], low, high)
    session.data.add(options["generate"], capped, variable.storage, rows)


def _check_cuts(line: Line) -> None:
    cuts = line.options.get("cuts", [1, 99])
    if len(cuts) != 2 or min(cuts) < 0 or max(cuts) > 100:
        raise StataError("cuts() takes two percentiles, from 0 to 100.")
    if {"suffix", "replace"} <= line.options.keys():
        raise StataError("Give either suffix() or replace.")


def _percentiles(values: Value, cuts: list[float]) -> list[float]:
    ends = {0.0: values.min(), 100.0: values.max()}
    return [ends[c] if c in ends else quantiles(values, np.array([c / 100]))[0] for c in cuts]


def _warn_of_rounded_cuts(name: str, kept: Value, cuts: list[float]) -> None:
    """Without by(), Stata's command holds its cuts in macros, which round their last digit."""
    low, high = (float(macro_text(cut)) for cut in cuts)
    if lost := int(((kept < low) | (kept > high)).sum()):
        message = (
            f"Values of {name} that equal a cut are kept. Stata's winsor2 rounds its cuts, and "
            f"so may trim {lost:,} more."
        )
        warnings.warn(message, MobrepWarning, stacklevel=2)


@stata(
    "winsor2",
    "varlist",
    "Cuts(numlist) Suffix(text) replace Trim by(varlist) ~Label",
    example="winsor2 lwage hours, cuts(5 95) by(year)",
    read=read_varlist,
    check=_check_cuts,
)
def winsor2(session: Session, line: Line) -> None:
    """Pull values in to two percentiles, 1 and 99 by default; with trim, make them missing.

    The new variables end in _w or _tr.
    """
    data, options, trim = session.data, line.options, "trim" in line.options
    codes = data.codes(data.names(options["by"]) if "by" in options else [])
    groups = [rows for _, rows in members(codes)]
    for name in data.names(line.main):
        values, storage = numeric(data[name].values).copy(), data[name].storage
        for group in groups:
            if len(rows := group[~np.isnan(values[group])]):
                own = values[rows]
                cuts = _percentiles(own, sorted(options.get("cuts", [1, 99])))
                if "by" in options:
                    cuts = list(stored_as(np.array(cuts), storage))
                capped = np.clip(own, cuts[0], cuts[1])
                if trim and "by" not in options:
                    _warn_of_rounded_cuts(name, own[capped == own], cuts)
                values[rows] = np.where(capped == own, own, np.nan) if trim else capped
        if "replace" in options:
            storage = promoted(storage, values)
            data.amend(name, values=stored_as(values, storage), storage=storage)
        else:
            storage = session.default_type if "by" in options and not trim else storage
            data.add(name + options.get("suffix", "_tr" if trim else "_w"), values, storage)
