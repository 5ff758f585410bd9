"""`import`: text files and sheets by Stata's rules, which guess less than those of `mobrep.use`."""

import datetime
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mobrep.data.columns import EXACT_INTEGERS
from mobrep.data.frames import dates_of_objects, days_if_whole
from mobrep.data.stata_data import LONGEST_LABEL
from mobrep.data.storage import smallest_type
from mobrep.dofile.language import words
from mobrep.dofile.language.options import READERS
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.state.dataset import Dataset
from mobrep.dofile.state.failures import StataError
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.loading import check_unsaved, file_and_varlist, load_imported
from mobrep.errors import MobrepWarning, OptionError
from mobrep.expressions.functions import NUMBER, Value, to_number, without_infinities
from mobrep.expressions.missing import NAMES
from mobrep.formats import api
from mobrep.formats.source import ReadOptions

_CASE = "case(lower|upper|Preserve)"
_ROWS_TO_JUDGE = 200
_CELL = r"([A-Za-z]{1,3})([1-9]\d{0,6})"


def read_delimiter(text: str) -> str:
    pattern = r'"(.|\\t)"|"?(tab|comma|space|whitespace|\S)"?|" ",\s*collapse'
    given = words.expect(pattern, text, 'one character, such as ";"')
    mark = given[1] or given[2] or " "
    return {"\\t": "\t", "tab": "\t", "comma": ",", "space": " ", "whitespace": " "}.get(mark, mark)


def _read_range(text: str) -> tuple[int | None, ...]:
    pattern = r"(?:([1-9]\d{0,11})|f)?\s*(?::\s*(?:([1-9]\d{0,11})|l)?)?"
    return tuple(end and int(end) for end in words.expect(pattern, text, "first:last").groups())  # type: ignore[misc]


def read_cell(text: str) -> tuple[int, int]:
    """The row and column, from 1, of a cell such as B3."""
    letters, row = words.expect(_CELL, text.strip('" '), "a cell such as B3").groups()
    return int(row), sum((ord(c) - 64) * 26**at for at, c in enumerate(letters.upper()[::-1]))


def _read_cells(text: str) -> list[tuple[int, int] | None]:
    first, _, last = text.strip('" ').partition(":")
    return [read_cell(cell) if cell.strip() else None for cell in (first, last)]


READERS["character"] = read_delimiter
READERS["first:last"] = _read_range
READERS["line"] = lambda text: 0 if text.strip() in ("non", "nonames") else words.integer(text)
READERS["columns"] = lambda text: None if text.strip() == "_all" else words.numlist(text)
READERS["cell"] = read_cell
READERS["cell:cell"] = _read_cells


def _add(data: Dataset, heading: str, case: str, fallback: str, values: Value, storage: str) -> str:
    """A heading that makes no name, or a name already taken, gives way to the `fallback`."""
    name = re.sub(r"\W", "", heading)[:32]
    name = name if case == "preserve" else getattr(name, case)()
    try:
        data.check_new(name)
    except StataError:
        name = fallback
    data.add(name, values, storage)
    return name


def warn_if_merged(name: str, written: Value, stored: Value, cure: str) -> None:
    """Stata rounds long identifiers in silence, and different people then share one."""
    if len(pd.unique(stored)) < len(pd.unique(written)):
        message = f"As in Stata, rounding made different whole numbers in {name} equal. {cure}"
        warnings.warn(message, MobrepWarning, stacklevel=2)


def _with_names(data: Dataset, varlist: str) -> Dataset:
    """The names before `using` are those of the first columns."""
    names = varlist.split()
    if len(names) > len(data.variables):
        raise OptionError(f"{len(names)} names are given for {len(data.variables)} columns.")
    taken = Dataset(dict(list(data.variables.items())[len(names) :]))
    for name, variable in zip(names, data.variables.values(), strict=False):
        taken.put(taken.check_new(name), variable)
    data.rename(dict(zip(data.variables, names, strict=False)))
    return data


@stata(
    "IMPort DELIMited|insheet",
    "[newvarlist] [using] file",
    "clear DELIMiters(character)=delimiter Comma=delimiter:, Tab=delimiter:tab VARNames(line) "
    f"Names=varnames:1 NONames=varnames:0 {_CASE} case=case:preserve ASDOUBle=type:double "
    "double=type:double ASFLOAT=type:float ROWRange(first:last) COLRange(first:last) "
    "STRINGCols(columns) NUMERICCols(columns) ENCoding(text) EMPTYLines(skip|include) "
    "DECIMALSEParator(character) GROUPSEParator(character) BINDQuotes(strict|loose) "
    "MAXQUOTEDRows(text) STRIPQuotes(yes|default)",
    example="export delimited panel\nimport delimited panel, clear asdouble",
    read=str,
)
def import_delimited(session: Session, line: Line) -> None:
    """Load a text file. Fractions are stored in single precision unless asdouble is given."""
    from mobrep.formats.text.delimited import read_cells

    check_unsaved(session, line)
    options, (name, varlist) = line.options, file_and_varlist(line)
    path = session.folder.existing(
        name, ".raw" if session.folder.has_file(f"{name}.raw") else ".csv"
    )
    delimiter = options.get("delimiter") and read_delimiter(f'"{options["delimiter"]}"')
    asked = ReadOptions(encoding=options.get("encoding"), delimiter=delimiter)
    with api.opened(path, None, asked) as source:
        grid = read_cells(source, empty_lines=options.get("emptylines") == "include")
    columns = [pd.Series(column.to_pandas()) for column in grid.columns]
    if "varnames" in options:
        heading_line = int(options["varnames"])
    else:
        heading_line = int(grid.lines[0]) if len(grid.lines) and _has_names(columns) else 0
    named = np.flatnonzero(grid.lines == heading_line)
    rows = (grid.lines > heading_line) & ReadOptions(rows=options.get("rowrange")).includes(
        grid.lines
    )
    data = Dataset(size=int(rows.sum()))
    first, last = options.get("colrange", (None, None))
    for number, cells in list(enumerate(columns, 1))[(first or 1) - 1 : last]:
        as_text, forced = (
            key in options and (options[key] is None or number in options[key])
            for key in ("stringcols", "numericcols")
        )
        values = cells[rows].to_numpy(object) if as_text else _typed(cells[rows], forced, options)
        storage = smallest_type(values, options.get("type", session.default_type))
        heading = cells.iloc[named[0]] if len(named) else ""
        name = _add(data, heading, options.get("case", "lower"), f"v{number}", values, storage)
        data.amend(name, label=heading[:LONGEST_LABEL] if heading != name else "")
        if storage != "str" and (long := np.abs(values) >= EXACT_INTEGERS).any():
            cure = f"Read it as text, with stringcols({number})."
            warn_if_merged(name, cells[rows].to_numpy(object)[long], values[long], cure)
    load_imported(session, _with_names(data, varlist))


def _has_names(columns: Sequence[pd.Series]) -> bool:
    """Whether the first row holds no number, or has a word above a column of numbers."""
    heads = [each[:_ROWS_TO_JUDGE] for each in columns]
    numeric = [each.str.fullmatch(NUMBER).to_numpy(bool) for each in heads]
    worded = [
        ~is_number & ~each.isin(["", *NAMES]).to_numpy()
        for each, is_number in zip(heads, numeric, strict=True)
    ]
    return not any(each[0] for each in numeric) or any(
        word[0] and not word[1:].any() and number.any()
        for word, number in zip(worded, numeric, strict=True)
    )


def _typed(cells: pd.Series, forced: bool, options: Any) -> Value:
    """Numbers only if every cell is one: NA or $12 makes a column text."""
    texts = cells
    for key, mark in (("groupseparator", ""), ("decimalseparator", ".")):
        if key in options:
            texts = texts.where(cells.isin(NAMES), texts.str.replace(options[key], mark))
    is_number = texts.str.fullmatch(NUMBER).to_numpy(bool)
    places, others = pd.factorize(texts[~is_number])
    if not forced and not others.isin(["", *NAMES]).all():
        return cells.to_numpy(dtype=object)
    values = np.empty(len(texts))
    values[is_number] = texts[is_number].to_numpy(object).astype(float)
    values[~is_number] = np.array([to_number(text) for text in others])[places]
    return without_infinities(values)


@stata(
    "IMPort EXCel",
    "[newvarlist] [using] file",
    f"clear FIRSTrow SHeet(text) CELLRAnge(cell:cell) ALLstring {_CASE}",
    example="export excel panel.xlsx, firstrow(variables)\nimport excel panel.xlsx, firstrow clear",
    read=str,
)
def import_excel(session: Session, line: Line) -> None:
    """Load a sheet, the first unless one is named. A column with any text cell is text."""
    from openpyxl.utils import get_column_letter

    from mobrep.formats.workbooks import read_sheet

    check_unsaved(session, line)
    options, (name, varlist) = line.options, file_and_varlist(line)
    path = session.folder.existing(
        name, ".xls" if session.folder.has_file(f"{name}.xls") else ".xlsx"
    )
    with api.opened(path, None, ReadOptions(sheet=options.get("sheet"))) as source:
        rows = read_sheet(source)
    start, stop = options.get("cellrange", (None, None))
    filled = [(at, row) for at, row in enumerate(rows, 1) if row] or [(1, [""])]
    leftmost = min(
        next((at for at, c in enumerate(row, 1) if c is not None), 1) for _, row in filled
    )
    top, left = start or (filled[0][0], leftmost)
    bottom, right = stop or (filled[-1][0], max(len(row) for _, row in filled))
    rows = rows[top - 1 : bottom]
    headed = "firstrow" in options and bool(rows)
    data = Dataset(size=len(rows) - headed)
    for number in range(left, right + 1) if rows else ():
        cells = [row[number - 1] if number <= len(row) else None for row in rows]
        heading = _cell_text(cells.pop(0)) if headed else ""
        values, shown = _sheet_column(cells, "allstring" in options)
        case, letter = options.get("case", "preserve"), get_column_letter(number)
        name = _add(data, heading, case, letter, values, smallest_type(values))
        data.amend(name, label=heading[:LONGEST_LABEL], format=shown)
    load_imported(session, _with_names(data, varlist))


def _sheet_column(cells: list[Any], as_text: bool) -> tuple[Value, str]:
    """The values and their display format. Spreadsheet errors, such as #N/A, are empty cells."""
    held = pd.Series([None if _is_empty(cell) else cell for cell in cells], dtype=object)
    if not as_text and all(isinstance(cell, int | float) for cell in held.dropna()):
        return held.to_numpy(dtype=float, na_value=np.nan), ""
    if not as_text and (dated := dates_of_objects(held)):
        values, shown = days_if_whole(dated[0]) if dated[1] == "%tc" else dated
        return values.astype(float), shown
    return np.array([_cell_text(cell) for cell in cells], dtype=object), ""


def _is_empty(cell: Any) -> bool:
    return cell in (None, "", "#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!")


def _cell_text(cell: Any) -> str:
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    if isinstance(cell, int | float):
        return re.sub(r"^(-?)0\.", r"\1.", f"{cell:.16g}")
    return "" if cell is None else str(cell)


@stata(
    "IMPort sas|IMPort spss",
    "[using] file",
    f"clear {_CASE} ENCoding(text)",
    example="capture import spss survey.sav, clear",
    read=str,
)
def import_statistical(session: Session, line: Line) -> None:
    """Load a SAS or SPSS file."""
    check_unsaved(session, line)
    name, varlist = file_and_varlist(line)
    path = session.folder.existing(
        name, ".sav" if session.folder.has_file(f"{name}.sav") else ".sas7bdat"
    )
    reading = {key: line.options.get(key) for key in ("case", "encoding")}
    load_imported(session, Dataset.of(api.use(path, varlist or None, **reading)))
