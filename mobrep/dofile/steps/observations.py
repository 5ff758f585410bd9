"""Commands that choose, order, copy and identify rows."""

import re
from itertools import takewhile

import numpy as np

from mobrep.data.storage import smallest_type
from mobrep.dofile.language import words
from mobrep.dofile.language.syntax import Line, read_expression, stata
from mobrep.dofile.state.dataset import check_size, first_rows, group_codes, stable_order
from mobrep.dofile.state.failures import BAD_DATA, PRESERVE_STATE, StataError
from mobrep.dofile.state.session import Session
from mobrep.errors import OptionError
from mobrep.expressions.expression import Rows, evaluate_tree
from mobrep.expressions.functions import absent, numeric


def _check_one_form(line: Line) -> None:
    if bool(line.main) == (line.condition is not None or line.within is not None):
        raise OptionError(f"{line.command.name} takes a varlist, or else if and in.")


def keep_rows(session: Session, rows: Rows) -> None:
    lost = session.data.size - len(rows)
    if lost:
        session.data.take(rows)
    session.result = session.data
    session.report(lost, "observation", "deleted")


def _without(size: int, rows: Rows) -> Rows:
    return np.delete(np.arange(size), rows)


_CHOICE = "varlist | [if] [in]"


@stata("keep", _CHOICE, example="keep if year <= 1983", read=str, check=_check_one_form, by="rows")
def keep(session: Session, line: Line) -> None:
    """Keep these variables, or these rows."""
    data = session.data
    if line.main:
        wanted = set(data.names(line.main))
        data.keep_variables(name for name in data.variables if name in wanted)
    else:
        keep_rows(session, session.rows(line))


@stata("drop", _CHOICE, example="drop expersq", read=str, check=_check_one_form, by="rows")
def drop(session: Session, line: Line) -> None:
    """Drop these variables, or these rows."""
    data = session.data
    if line.main:
        unwanted = set(data.names(line.main))
        data.keep_variables(name for name in data.variables if name not in unwanted)
    else:
        keep_rows(session, _without(data.size, session.rows(line)))


def read_varlist(text: str) -> str:
    return words.expect(r".+", text, "a list of variables")[0]


@stata("SOrt", "varlist", "stable", example="sort year lwage", read=read_varlist)
def sort(session: Session, line: Line) -> None:
    """Sort upwards, missing numbers last. Ties always keep their order."""
    session.data.sort(session.data.names(line.main), session.place * ("stable" not in line.options))


def _read_directions(text: str) -> list[tuple[str, str]]:
    return re.findall(r"([+-]?)\s*(\w+)", words.expect(r"[\w\s+-]*\w", text, "[+|-]varname ...")[0])


@stata(
    "gsort",
    "[+|-]varname ...",
    "Mfirst Generate(name)",
    example="gsort year -lwage",
    read=_read_directions,
)
def gsort(session: Session, line: Line) -> None:
    """Sort upwards or downwards; generate() numbers the groups in that order."""
    data, keys = session.data, []
    for sign, name in line.main:
        values = data[name].values
        codes = group_codes([values], data.size)
        if sign == "-" and values.dtype != object and "mfirst" not in line.options:
            keys.append(np.where(np.isnan(values), data.size - codes, -codes))
        else:
            keys.append(-codes if sign == "-" else codes)
    codes = group_codes(keys, data.size)
    if "generate" in line.options:
        data.add(line.options["generate"], codes + 1.0, smallest_type(codes + 1.0))
    data.take(stable_order(codes))
    data.shuffled = tuple(data.name(name) for _, name in line.main), session.place
    rising = takewhile(lambda key: key[0] != "-", line.main)
    data.sorted_by = tuple(data.name(name) for _, name in rising)


@stata("SEt OBs", "number", example="clear\nset obs 100", read=words.integer)
def set_obs(session: Session, line: Line) -> None:
    """Add empty rows until there are this many."""
    size = session.data.size
    if line.main < size:
        raise StataError(f"The data already have {size:,} observations.")
    check_size(line.main)
    session.data.take(np.append(np.arange(size), np.full(line.main - size, -1)))


@stata("insobs", "number", "Before(integer) After(integer)", example="insobs 2", read=words.integer)
def insobs(session: Session, line: Line) -> None:
    """Add this many empty rows: at the end, or before or after a given row."""
    size, options = session.data.size, line.options
    place = options["before"] - 1 if "before" in options else options.get("after", size)
    if line.main < 1 or len(options) > 1 or not 0 <= place <= size:
        raise StataError(f"Give a positive number of rows, and one place among the {size:,} rows.")
    check_size(size + line.main)
    session.data.take(np.insert(np.arange(size), place, np.full(line.main, -1)))


@stata(
    "expand",
    "exp [if] [in]",
    "GENerate(name)",
    example="expand 2 if union, generate(copy)",
    read=lambda text: read_expression(text.removeprefix("=")),
)
def expand(session: Session, line: Line) -> None:
    """Make this many of each row; the copies go at the end."""
    data, scope = session.data, session.scope(line)
    copies = np.fmax(np.floor(numeric(evaluate_tree(line.main, scope)) + 0.5) - 1, 0)
    size, added = data.size, np.minimum(copies, 2**62).sum()
    check_size(size + added)
    if "generate" in line.options:
        data.check_new(line.options["generate"])
    data.take(np.append(np.arange(size), np.repeat(scope.rows, copies.astype(int))))
    if "generate" in line.options:
        data.add(line.options["generate"], 1.0 * (np.arange(data.size) >= size), "byte")
    session.report(int(added), "observation", "created")


def duplicate_codes(session: Session, line: Line) -> tuple[Rows, Rows]:
    data, rows = session.data, session.rows(line)
    return rows, group_codes([data[n].values[rows] for n in data.names(line.main)], len(rows))


@stata(
    "duplicates drop|gduplicates drop",
    "[varlist] [if] [in]",
    "force",
    example="duplicates drop nr, force",
    read=str,
)
def duplicates_drop(session: Session, line: Line) -> None:
    """Keep the first of each set of rows that agree on the variables."""
    if line.main and "force" not in line.options:
        raise StataError("With a varlist, duplicates drop loses information; add force.")
    rows, codes = duplicate_codes(session, line)
    if line.main:
        session.use_order()
    surplus = np.delete(rows, first_rows(codes))
    keep_rows(session, _without(session.data.size, surplus))
    session.r = {"N_drop": len(surplus)}


@stata(
    "duplicates Tag|gduplicates Tag",
    "[varlist] [if] [in]",
    "Generate(name)",
    required="generate",
    example="duplicates tag nr, generate(others)",
    read=str,
)
def duplicates_tag(session: Session, line: Line) -> None:
    """Count, for each row, the others that agree with it."""
    rows, codes = duplicate_codes(session, line)
    session.data.add(line.options["generate"], np.bincount(codes)[codes] - 1.0, "long", rows)


@stata("isid|gisid", "varlist", "Sort Missok", example="isid nr year", read=read_varlist)
def isid(session: Session, line: Line) -> None:
    """Stop unless the variables identify the rows."""
    data = session.data
    names = data.names(line.main)
    if "missok" not in line.options and any(absent(data[name].values).any() for name in names):
        raise StataError(f"{' '.join(names)} should never be missing.", BAD_DATA)
    if len(first_rows(data.codes(names))) < data.size:
        raise StataError(f"{' '.join(names)} do not identify the observations.", BAD_DATA)
    if "sort" in line.options:
        data.sort(names)


@stata("preserve", example="preserve\ndrop if union\nrestore")
def preserve(session: Session, line: Line) -> None:
    """Keep a copy of the data, which comes back at restore or when the do-file ends."""
    if session.frame.preserved is not None:
        raise StataError("The data are already preserved.", PRESERVE_STATE)
    session.frame.preserved = session.data.copy()


@stata("restore", "", "not PREServe", example="preserve\ndrop if union\nrestore")
def restore(session: Session, line: Line) -> None:
    """Bring back the preserved data; with not, forget them."""
    kept = session.frame.preserved
    if kept is None:
        raise StataError("There is nothing to restore.", PRESERVE_STATE + 1)
    if "not" not in line.options:
        kept.abbreviate, session.data = session.data.abbreviate, kept
    session.frame.preserved = kept.copy() if "preserve" in line.options else None
