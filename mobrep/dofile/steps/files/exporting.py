"""Writing the data as text or as a sheet."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from mobrep.dofile.language import words
from mobrep.dofile.language.options import READERS
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.state.calendars import BUSINESS_FORMAT
from mobrep.dofile.state.dataset import Dataset, Variable
from mobrep.dofile.state.failures import FILE_EXISTS, StataFileError
from mobrep.dofile.state.formats import formatted
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.files.importing import read_delimiter
from mobrep.dofile.steps.loading import file_and_varlist
from mobrep.errors import DataError, FileError
from mobrep.expressions.dates import DATE_FORMAT
from mobrep.expressions.expression import unquote
from mobrep.expressions.functions import Value, distinct_values
from mobrep.expressions.missing import label_key, missing_name
from mobrep.files import atomic_path, write_text

_EXPORT = "[varlist] [using] file [if] [in]"
_LARGEST_SHEET = (1_048_576, 16_384)

Writer = Callable[[float, Variable], Any]


def _columns(
    session: Session, line: Line, number: Writer, text: Callable[[str], Any] = str
) -> dict[str, Value]:
    """The cells of each variable. Value labels stand for their codes, unless nolabel is given."""
    data, rows, columns = session.data, session.rows(line), {}
    for name in data.names(file_and_varlist(line)[1]):
        variable = data[name]
        labels = {} if "nolabel" in line.options else data.value_labels(name)
        places, distinct = distinct_values(variable.values[rows])
        cells = np.empty(len(distinct), dtype=object)
        for at, value in enumerate(distinct.tolist()):
            word = value if variable.storage == "str" else labels.get(label_key(value))
            cells[at] = number(value, variable) if word is None else text(word)
        columns[name] = cells[places]
    return columns


def _exact(value: float, variable: Variable) -> str:
    """The fewest digits that read back as the same value; a date is written as it is shown."""
    if value != value:
        return missing_name(value).removesuffix(".")
    if re.fullmatch(f"{DATE_FORMAT}|{BUSINESS_FORMAT}", variable.format):
        return _as_shown(value, variable)
    return str(np.float32(value) if variable.storage == "float" else value).removesuffix(".0")


def _as_shown(value: float, variable: Variable) -> str:
    return formatted(value, variable.display_format).strip().removesuffix(".")


@stata(
    "EXPort DELIMited",
    _EXPORT,
    "replace DELIMiter(character) NOVARnames NOLabel DATAFmt QUOte",
    example="export delimited nr year lwage using wages, replace",
    read=str,
)
@stata(
    "OUTSheet",
    _EXPORT,
    "replace Comma=delimiter:, DELIMiter(character) NONames=novarnames NOLabel NOQuote",
    example="outsheet nr year lwage using wages.csv, comma replace",
    read=str,
)
def export_delimited(session: Session, line: Line) -> None:
    """Write a text file, with value labels in place of their codes unless nolabel is given."""
    options, old = line.options, line.command.name == "outsheet"
    suffix, default = (".out", "\t") if old else (".csv", ",")
    path = session.folder.writable(file_and_varlist(line)[0], suffix, options.get("replace"))
    delimiter = read_delimiter(f'"{options.get("delimiter", default)}"')
    always = "quote" in options or (old and "noquote" not in options)

    def quoted(cell: str, forced: bool = False) -> str:
        needed = forced or any(mark in cell for mark in f'{delimiter}"\n\r')
        return '"' + cell.replace('"', '""') + '"' if needed and "noquote" not in options else cell

    write = _as_shown if "datafmt" in options else _exact
    columns = _columns(
        session, line, lambda value, of: quoted(write(value, of)), lambda word: quoted(word, always)
    )
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.write("" if "novarnames" in options else delimiter.join(columns) + "\n")
        rows = map(delimiter.join, zip(*columns.values(), strict=True))
        file.writelines(f"{row or quoted('', True)}\n" for row in rows)


@stata(
    "OUtfile",
    "[varlist] using file [if] [in]",
    "replace Comma Dictionary NOLabel NOQuote Wide Missing",
    example="outfile nr year lwage using wages, replace",
    read=str,
)
def outfile(session: Session, line: Line) -> None:
    """Write values as they are shown, a row a line, for infile; perhaps below a dictionary."""
    data, options = session.data, line.options
    described, comma = "dictionary" in options, "comma" in options
    path = session.folder.writable(
        line.using[0], ".dct" if described else ".raw", options.get("replace")
    )
    gap = "" if comma and "missing" not in options else "."
    quote = "" if "noquote" in options else '"'
    if described:  # infile would need the labels to read them back
        line = Line(**{**vars(line), "options": {**options, "nolabel": True}})
    columns = _columns(
        session, line, lambda value, of: _as_shown(value, of) or gap, lambda w: quote + w + quote
    )
    entries = [f'    {data[n].type} {n} `"{data[n].label}"\'' for n in columns]
    head = ["dictionary {", *entries, "}"] if described else []
    rows = map(("," if comma else "  ").join, zip(*columns.values(), strict=True))
    write_text(path, "".join(f"{row}\n" for row in (*head, *rows)))


def _read_sheet(text: str) -> tuple[str, str]:
    pattern = r'("[^"]*"|[^,]+?)\s*(?:,\s*(mod|rep)\w*)?'
    name, action = words.expect(pattern, text, "a name, then perhaps modify or replace").groups()
    return unquote(name), action or ""


READERS["sheet"] = _read_sheet


@stata(
    "EXPort EXCel",
    _EXPORT,
    "replace SHeet(sheet) SHEETMODify=action:mod SHEETREPlace=action:rep cell(cell) "
    "FIRSTrow(VARiables|VARLabels) NOLabel MISSing(text) keepcellfmt",
    example="export excel nr year lwage using wages.xlsx in 1/5, firstrow(variables) replace",
    read=str,
)
def export_excel(session: Session, line: Line) -> None:
    """Write a sheet of a workbook, which is in the .xlsx format whatever its name."""
    from openpyxl.utils.exceptions import IllegalCharacterError

    data, options = session.data, line.options
    path = session.folder.path(file_and_varlist(line)[0], ".xlsx")
    columns = _columns(session, line, lambda v, of: _sheet_value(v, of, options.get("missing")))
    rows = [
        *_headings(data, list(columns), options.get("firstrow")),
        *zip(*columns.values(), strict=True),
    ]
    top, left = options.get("cell", (1, 1))
    if top + len(rows) - 1 > _LARGEST_SHEET[0] or left + len(columns) - 1 > _LARGEST_SHEET[1]:
        raise DataError("A sheet holds {:,} rows and {:,} columns.".format(*_LARGEST_SHEET))
    try:
        book, sheet = _open_sheet(path, options)
        for at, row in enumerate(rows, top):
            for place, value in enumerate(row, left):
                cell = sheet.cell(at, place)
                cell.value = None if value == "" else value
                if isinstance(cell.value, str):
                    cell.data_type = "s"  # or text that starts with = would be a formula
    except (IllegalCharacterError, ValueError) as error:
        raise DataError(f"Excel cannot hold this text: {str(error)[:80]!r}.") from None
    with atomic_path(path) as scratch:
        book.save(scratch)
    session.say(f"File {session.folder.shown(path)} saved.")
    if path.suffix.lower() == ".xls":
        session.say("(It is in the .xlsx format, so Excel will ask before opening it.)")


def _headings(data: Dataset, names: list[str], kind: str | None) -> list[list[str]]:
    if kind is None:
        return []
    return [[(kind == "varlabels" and data[name].label) or name for name in names]]


def _sheet_value(value: float, variable: Variable, missing: str | None) -> Any:
    if value != value:
        return missing
    if re.fullmatch(BUSINESS_FORMAT, variable.format):
        return _as_shown(value, variable)
    unit = re.match(r"%-?(t[cCd]|d)", variable.format)
    if unit is None:
        return float(str(np.float32(value))) if variable.storage == "float" else value
    days = value if "d" in unit[1] else value / 86_400_000
    if not -21_855 <= days <= 2_936_549:  # Excel's dates run from March 1900 to 9999
        return _as_shown(value, variable)
    moment = datetime(1960, 1, 1) + timedelta(milliseconds=round(days * 86_400_000))
    return moment.date() if "d" in unit[1] else moment


def _open_sheet(path: Path, options: Any) -> tuple[Any, Any]:
    """Without `replace`, the other sheets of an existing workbook stay."""
    import openpyxl

    name, action = options.get("sheet", ("Sheet1", ""))
    action = options.get("action", action)
    if "replace" in options or not path.exists():
        book = openpyxl.Workbook()
        book.active.title = name
        return book, book.active
    try:
        with path.open("rb") as file:
            book = openpyxl.load_workbook(file)
    except Exception as error:  # the library raises many kinds
        raise FileError(
            f"Cannot add to {path.name}, which is no .xlsx workbook ({error})."
        ) from error
    if name not in book.sheetnames:
        return book, book.create_sheet(name)
    if not action:
        message = f"{path.name} already has a sheet {name}. Add replace, or sheet(..., replace)."
        raise StataFileError(message, FILE_EXISTS)
    if action == "rep":
        place = book.sheetnames.index(name)
        del book[name]
        book.create_sheet(name, place)
    return book, book[name]
