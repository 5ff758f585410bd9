"""Laying the data out afresh: `xpose` and `stack`."""

import numpy as np

from mobrep.data.storage import blank, common_type, smallest_type
from mobrep.dofile.language import words
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.state.constants import MOST_VARIABLES
from mobrep.dofile.state.dataset import Dataset, check_size
from mobrep.dofile.state.failures import StataError
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.observations import read_varlist
from mobrep.errors import OptionError
from mobrep.expressions.functions import numeric


@stata(
    "xpose",
    "",
    "clear Varname promote ~Format",
    required="clear",
    example="collapse lwage hours, by(year)\nxpose, clear varname",
)
def xpose(session: Session, line: Line) -> None:
    """Turn rows into variables v1, v2 and so on, or those that _varname names; strings are lost.

    The new variables have the default type, or with promote lose no digits.
    """
    old = session.data
    if old.size > MOST_VARIABLES:
        raise OptionError(f"That makes {old.size:,} variables; the limit is {MOST_VARIABLES:,}.")
    kept = {name: each for name, each in old.variables.items() if name != "_varname"}
    rows = [blank(old.size, "float") if v.storage == "str" else v.values for v in kept.values()]
    names = [f"v{number + 1}" for number in range(old.size)]
    if "_varname" in old.variables:
        names = old["_varname"].values.tolist()
    storage = session.default_type
    if "promote" in line.options and any(v.storage in ("long", "double") for v in kept.values()):
        storage = "double"
    new = Dataset(size=len(kept))
    for name, values in zip(names, np.array(rows).T, strict=True):
        new.add(name, values, storage)
    if "varname" in line.options:
        new.add("_varname", np.array(list(kept), dtype=object), "str")
    session.load(new)


def _check_stack(line: Line) -> None:
    if ("into" in line.options) == ("group" in line.options):
        raise StataError("Give either into() or group().")


@stata(
    "stack",
    "varlist",
    "Into(text) Group(integer) clear",
    required="clear",
    example="stack nr lwage nr hours, into(nr value) clear",
    read=read_varlist,
    check=_check_stack,
)
def stack(session: Session, line: Line) -> None:
    """Put groups of numeric variables below one another; _stack numbers the groups."""
    old, options = session.data, line.options
    sources = old.names(line.main)
    names = words.new_names(options.get("into", ""))
    names = names or sources[: len(sources) // max(options.get("group", 1), 1)]
    groups = len(sources) // max(len(names), 1)
    if groups * len(names) != len(sources) or options.get("group", groups) != groups:
        raise StataError(f"{len(sources)} variables do not make such groups.")
    check_size(groups * old.size)
    new, numbers = Dataset(size=groups * old.size), np.repeat(np.arange(groups) + 1.0, old.size)
    new.add("_stack", numbers, smallest_type(numbers))
    for place, name in enumerate(names):
        parts = [old[source] for source in sources[place :: len(names)]]
        storage = common_type(*(part.storage for part in parts))
        new.add(name, np.concatenate([numeric(part.values) for part in parts]), storage)
    session.load(new)
