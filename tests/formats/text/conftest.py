import warnings

import openpyxl
import pytest

import mobrep


@pytest.fixture
def read(tmp_path):
    """Reads text, bytes or sheets of rows, and insists on the warning expected, or on none."""

    def read(content, warning=None, **options):
        path = tmp_path / ("panel.xlsx" if isinstance(content, dict) else "panel.csv")
        if isinstance(content, dict):
            write_workbook(path, content)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        if warning:
            with pytest.warns(mobrep.MobrepWarning, match=warning):
                return mobrep.use(path, **options)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            return mobrep.use(path, **options)

    return read


def write_workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
