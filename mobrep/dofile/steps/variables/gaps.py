"""Dropping what is wholly missing, and filling gaps from above."""

from dataclasses import replace

import numpy as np

from mobrep.dofile.language import words
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.state.failures import DATA_WOULD_BE_LOST, StataError
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.observations import keep_rows, read_varlist
from mobrep.expressions.functions import absent

_EMPTY = "generate none = .\n"


@stata(
    "missings dropvars", "[varlist]", "force", example=f"{_EMPTY}missings dropvars, force", read=str
)
@stata("missings dropobs", "[varlist]", "force", example="missings dropobs, force", read=str)
@stata("dropmiss", "[varlist]", "Obs any force", example=f"{_EMPTY}dropmiss, force", read=str)
def drop_missing(session: Session, line: Line) -> None:
    """Drop the variables, or the rows, that hold only missing values. dropmiss, any drops those
    that hold one."""
    data, options = session.data, line.options
    if data.edits and "force" not in options:
        raise StataError(
            "The data have changed since they were saved. Add force.", DATA_WOULD_BE_LOST
        )
    names, rule = data.names(line.main), np.any if "any" in options else np.all
    gaps = [absent(data[name].values) for name in names]
    if "obs" in options or line.command.name == "missings dropobs":
        dropped = rule(gaps, axis=0)
        keep_rows(session, np.flatnonzero(~dropped))
        session.r = {"n_dropped": int(dropped.sum())}
    else:
        empty = [name for name, gap in zip(names, gaps, strict=True) if rule(gap)]
        data.keep_variables(name for name in data.variables if name not in empty)
        session.r = {"varlist": " ".join(empty)}
        session.say(f"({' '.join(empty) or 'no variables'} dropped)")


def _check_target(line: Line) -> None:
    if len(line.options) != 1:
        raise StataError("Give either generate() or replace.")


@stata(
    "carryforward",
    "varlist",
    "Generate(text) replace",
    example="replace hours = . if union\nbysort nr (year): carryforward hours, replace",
    read=read_varlist,
    check=_check_target,
    by="rows",
)
def carryforward(session: Session, line: Line) -> None:
    """Fill each missing value with the last one above it that is not missing."""
    data, rows = session.data, np.arange(session.data.size)
    names = data.names(line.main)
    targets = [data.check_new(new) for new in words.new_names(line.options.get("generate", ""))]
    if targets and len(targets) != len(names):
        raise StataError(f"{len(names)} variables need as many new names, not {len(targets)}.")
    session.use_order()
    starts = session.candidates(line).start
    for name, target in zip(names, targets or names, strict=True):
        variable = data[name]
        known = np.maximum.accumulate(np.where(absent(variable.values), -1, rows))
        filled = variable.values[np.where(known >= starts, known, rows)]
        data.put(target, replace(variable, values=filled))
