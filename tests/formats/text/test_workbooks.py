"""What only a workbook has: sheets, typed cells and formulas."""

import zipfile
from datetime import date, datetime

import pytest

import mobrep
from mobrep.formats import workbooks
from tests.formats.text.panel import NAMES, ROWS, same


def test_a_workbooks_own_numbers_are_never_reinterpreted(read):
    data = read({"a": [["x", "y"], [1.234, "0,5"], ["1.234,5", 2.5]]})
    assert data.to_dict("list") == {"x": [1.234, 1234.5], "y": [0.5, 2.5]}


def test_the_sheet_with_the_numbers_is_found(read):
    same(read({"Notes": [["About"], ["A panel"]], "Data": [NAMES, *ROWS], "Empty": []}))
    sheets = {"2004": [["x"], [1]], "2008": [["x"], [2]]}
    with pytest.raises(mobrep.FileError, match=r"several sheets \(2004, 2008\).*sheet="):
        read(sheets)
    assert [read(sheets, sheet=sheet)["x"][0] for sheet in ("2008", 2008, 2)] == [2, 2, 2]
    with pytest.raises(mobrep.FileError, match="no sheet 3"):
        read(sheets, sheet=3)


def test_formulas_give_their_stored_results(read, tmp_path):
    with pytest.raises(mobrep.FileError, match=r"cell B3: the formula =A3\*2 has no stored"):
        read({"a": [["x", "y"], [1, 2], [3, "=A3*2"], [5, 6]]})
    computed = tmp_path / "computed.xlsx"
    with zipfile.ZipFile(tmp_path / "panel.xlsx") as old, zipfile.ZipFile(computed, "w") as new:
        for name in old.namelist():
            xml = old.read(name).replace(b"<v />", b"<v></v>").replace(b"<v></v>", b"<v>6.5</v>")
            new.writestr(name, xml)
    assert mobrep.use(computed)["y"].tolist() == [2, 6.5, 6]


def test_a_sheet_has_a_limit(read, monkeypatch):
    monkeypatch.setattr(workbooks, "MOST_CELLS", 20)
    with pytest.raises(mobrep.FileError, match="limit of 20 cells"):
        read({"a": [NAMES, *ROWS]})


def test_an_old_workbook(tmp_path):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("Data"), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    for row, values in enumerate([NAMES, *ROWS]):
        for column, value in enumerate(values):
            style = [dated] if isinstance(value, date | datetime) else []
            sheet.write(row, column, value, *style)
    book.save(tmp_path / "old.xls")
    same(mobrep.use(tmp_path / "old.xls"))
