"""`cf`: whether the data in memory are those of a file."""

import numpy as np

from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.state.dataset import Variable
from mobrep.dofile.state.failures import ASSERTION_FALSE, StataError
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.loading import read_dataset
from mobrep.dofile.steps.observations import read_varlist
from mobrep.expressions.functions import comparable


def _mismatches(ours: Variable, theirs: Variable | None) -> int | None:
    if theirs is None or (ours.storage == "str") != (theirs.storage == "str"):
        return None
    return int(np.not_equal(*comparable(ours.values, theirs.values)).sum())


@stata(
    "cf|cf2",
    "varlist using file",
    "All ~Verbose ~ID",
    example="save panel\ncf _all using panel",
    read=read_varlist,
)
def cf(session: Session, line: Line) -> None:
    """Stop unless the variables agree, row by row, with those of a file. r(Nsum) counts the
    values that differ."""
    data, other = session.data, read_dataset(session, line.using[0])
    names = data.names(line.main)
    if data.size != other.size:
        message = f"The data have {data.size:,} observations, and the file {other.size:,}."
        raise StataError(message, ASSERTION_FALSE)
    counts = {name: _mismatches(data[name], other.variables.get(name)) for name in names}
    for name, count in counts.items():
        if count is None:
            session.say(f"{name}: not in the file, or not of the same kind there")
        elif count or "all" in line.options:
            session.say(f"{name}: {count:,} values differ" if count else f"{name}: the same")
    session.r = {"Nsum": sum(filter(None, counts.values()))}
    if differing := [name for name, count in counts.items() if count != 0]:
        raise StataError(f"The file differs in {' '.join(differing)}.", ASSERTION_FALSE)
