"""Quantiles and distribution functions: `xtile`, `pctile`, `_pctile` and `cumul`."""

from typing import Any

import numpy as np
import pandas as pd

from mobrep.commands.ranks.xtile import xtile as xtile_frame
from mobrep.data.stata_data import LONGEST_LABEL
from mobrep.data.storage import smallest_type, stored_as
from mobrep.dofile.language import words
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.state.dataset import group_codes, stable_order
from mobrep.dofile.state.failures import NO_OBSERVATIONS, StataError
from mobrep.dofile.state.memory import Complete
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.assignment import read_assignment, report_missing
from mobrep.dofile.steps.weights import weighted_rows
from mobrep.errors import OptionError
from mobrep.expressions.expression import Rows
from mobrep.expressions.functions import Value, numeric
from mobrep.methods.common.quantiles import classes_closed_right, equal_shares, quantiles

_OWN_OPTIONS = {"by", "ranks", "ties", "seed"}  # which Stata's xtile lacks


def _check_rule(line: Line) -> None:
    rules = line.options.keys() & {"nquantiles", "cutpoints", "percentiles"}
    if len(rules) > 1:
        raise OptionError(f"Give one of {' and '.join(sorted(rules))}.")
    if line.options.keys() & {"cutpoints", "altdef"} and line.options.keys() & _OWN_OPTIONS:
        raise OptionError("cutpoints() and altdef cannot go with by(), ranks(), ties() or seed().")
    if "altdef" in line.options and line.weight_kind:
        raise StataError("altdef cannot be combined with weights.")


def _shares(line: Line) -> Value:
    groups = line.options.get("nquantiles", 2)
    shares = np.array(line.options.get("percentiles", ())) / 100
    if not 2 <= groups <= words.LONGEST_NUMLIST or not ((shares > 0) & (shares < 1)).all():
        raise StataError("Give two or more quantile groups, or percentiles between 0 and 100.")
    return np.sort(shares) if len(shares) else equal_shares(groups)


def _cuts(line: Line, values: Value, weights: Value | None) -> Value:
    present, shares = ~np.isnan(values), _shares(line)
    if not present.any():
        return shares * np.nan
    if "altdef" in line.options:
        return np.quantile(values[present], shares, method="weibull")
    return quantiles(values[present], shares, None if weights is None else weights[present])


def _sample(session: Session, line: Line) -> tuple[Rows, Value, Value | None]:
    session.data.check_new(line.main.name)
    rows, weights = weighted_rows(session, line)
    values = numeric(session.column(line.main.value))[rows]
    if np.isnan(values).all():
        raise StataError("No observations.", NO_OBSERVATIONS)
    return rows, values, weights


def _check_room(line: Line, rows: int) -> None:
    if line.options.get("nquantiles", 2) > rows + 1:
        raise StataError(f"{rows:,} observations cannot fill so many quantile groups.")


def _store(session: Session, cuts: Value) -> None:
    session.r = Complete({f"r{number}": cut for number, cut in enumerate(cuts, 1)})


@stata(
    "xtile|fastxtile",
    "newvar = exp [if] [in] [aw fw pw]",
    "Nquantiles(integer) Cutpoints(varname) ALTdef by(varname) RANKs(pooled|own) "
    "ties(stata|split) seed(integer)",
    example="xtile quintile = lwage if year == 1980, nquantiles(5)",
    read=read_assignment,
    check=_check_rule,
)
def xtile(session: Session, line: Line) -> None:
    """Number the quantile groups from 1; a value on a cut point goes to the lower group."""
    data, target = session.data, line.main
    rows, values, weights = _sample(session, line)
    options, present = line.options, ~np.isnan(values)
    count = options.get("nquantiles", 2)
    given: dict[str, Any] = {key: options[key] for key in options.keys() & _OWN_OPTIONS}
    if "cutpoints" in options:
        cuts = np.sort(numeric(data[options["cutpoints"]].values))
        classes = classes_closed_right(values, cuts[~np.isnan(cuts)]) + 1.0
    elif not given and ("altdef" in options or count > present.sum() + 1):
        copies = weights if line.weight_kind == "fweight" else None
        _check_room(line, len(rows) if copies is None else round(copies.sum()))  # missing or not
        classes = classes_closed_right(values, _cuts(line, values, weights)) + 1.0
    else:
        frame = pd.DataFrame({target.name: values}, copy=False)
        if "by" in given:
            given["by"] = data.name(given["by"])
            frame[given["by"]] = data[given["by"]].values[rows]
        if line.weight_kind:
            frame[" weight"], given[line.weight_kind] = weights, " weight"
        if given.get("ties") == "split" and "seed" not in given:
            given["seed"] = int(session.rng.integers(2**31))
        classes = xtile_frame(frame, target.name, count, **given).to_numpy()
    classes = classes[present]
    data.add(target.name, classes, target.storage or smallest_type(classes), rows[present])
    label = f"{count} quantiles of {target.written}"
    if "cutpoints" in options:
        label = f"{target.written} categorized by {data.name(options['cutpoints'])}"
    data.amend(target.name, label=label[:LONGEST_LABEL])
    report_missing(session, target.name)


@stata(
    "pctile",
    "[type] newvar = exp [if] [in] [aw fw pw]",
    "Nquantiles(integer) Genp(name) ALTdef",
    example="pctile decile = lwage, nquantiles(10) genp(percent)",
    read=read_assignment,
    check=_check_rule,
)
def pctile(session: Session, line: Line) -> None:
    """Put the quantiles in the first rows of a new variable, and their percentages in genp()."""
    data, target = session.data, line.main
    _check_room(line, data.size)
    cuts = _cuts(line, *_sample(session, line)[1:])
    rows = np.arange(len(cuts))
    data.add(target.name, cuts, target.storage or session.default_type, rows)
    if "genp" in line.options:
        data.add(line.options["genp"], 100 * _shares(line), session.default_type, rows)
    _store(session, cuts)


@stata(
    "_pctile",
    "varname [if] [in] [aw fw pw]",
    "Nquantiles(integer) Percentiles(numlist) ALTdef",
    example="_pctile lwage, percentiles(10 90)\ndisplay r(r2) - r(r1)",
    read=words.name,
    check=_check_rule,
)
def stored_pctile(session: Session, line: Line) -> None:
    """Put percentiles in r(r1), r(r2) and so on."""
    rows, weights = weighted_rows(session, line)
    _store(session, _cuts(line, numeric(session.data[line.main].values[rows]), weights))


@stata(
    "cumul",
    "varname [if] [in] [fw aw]",
    "Generate(name) Freq EQual by(varlist)",
    required="generate",
    example="cumul lwage, generate(share) equal",
    read=words.name,
    by="rows",
)
def cumul(session: Session, line: Line) -> None:
    """The share of rows at or below each value. Without equal, ties rise in the order of rows."""
    data, options = session.data, line.options
    rows, weights = weighted_rows(session, line, [line.main])
    by = data.names(options["by"]) if "by" in options else line.by
    groups = group_codes([data[name].values[rows] for name in by], len(rows))
    cells = group_codes([groups, numeric(data[line.main].values[rows])], len(rows))
    order = stable_order(cells)
    groups, cells = groups[order], cells[order]
    running = np.cumsum(np.ones(len(rows)) if weights is None else weights[order])
    ends = np.cumsum(np.bincount(groups)) - 1
    running = stored_as(running - np.append(0, running[ends])[groups], "float")  # as Stata rounds
    if "equal" in options:
        running = running[np.cumsum(np.bincount(cells)) - 1][cells]
    else:
        session.rank_ties(cells)
    shares = running if "freq" in options else running / running[ends][groups]
    data.add(options["generate"], shares, "float", rows[order])
