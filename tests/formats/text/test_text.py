"""CSV and Excel panels, saved again in the ways that people and programs save them."""

import csv
import io
import unicodedata
from datetime import date

import numpy as np
import pytest

import mobrep
from tests.formats.text.panel import NAMES, PANEL, ROWS, same

nan = np.nan


def cells(number=str, blank="", day="%Y-%m-%d"):
    def shown(value):
        if isinstance(value, date):
            return value.strftime(day)
        return blank if value is None else value if isinstance(value, str) else number(value)

    return [NAMES, *([shown(value) for value in row] for row in ROWS)]


def text(rows=None, **dialect):
    buffer = io.StringIO()
    csv.writer(buffer, **{"lineterminator": "\n"} | dialect).writerows(rows or cells())
    return buffer.getvalue()


def grouped(thousands, decimal):
    return lambda value: f"{value:,}".translate({ord(","): thousands, ord("."): decimal})


RESAVED = {
    "clean": text(),
    **{code: text().encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "Excel's Unicode text": text(delimiter="\t", lineterminator="\r\n").encode("utf-16"),
    "old Mac line ends": text(lineterminator="\r"),
    "doubled carriage returns": text(lineterminator="\r\r\n"),
    "no last line end": text().rstrip(),
    "separate accents": unicodedata.normalize("NFD", text()),
    **{f"separator {mark!r}": text(delimiter=mark) for mark in ";\t|"},
    "all quoted": text(quoting=csv.QUOTE_ALL),
    "separator hint": "sep=;\n" + text(delimiter=";"),
    "space after separator": text(delimiter="|").replace("|", "| "),
    "trailing separators": text().replace("\n", ",\n"),
    "trailing separators below the names": text().replace("\n", ",\n").replace(",\n", "\n", 1),
    "blank lines": "\n" + text().replace("\n", "\n\n  \n"),
    "comments": "# Exported on 1 May, 2024\n# by hand\n" + text(),
    "DOS end mark": text() + "\x1a",
}
LAID_OUT = {
    "capitals": [[name.upper() for name in NAMES], *cells()[1:]],
    "title case": [[f" {name.title()} " for name in NAMES], *cells()[1:]],
    "title": [["Incomes, 2004; in dollars"], [""] * 6, *cells()],
    "metadata": [["Source", "PSID"], ["Year", "2004"], *cells()],
    "grouped names": [["Who", "", "Money", "", "", ""], *cells()],
    "empty rows": [*cells()[:2], [""] * 6, *cells()[2:], [""] * 6],
    "empty first column": [["", *row] for row in cells()],
    **{f"missing as {word}": cells(blank=word) for word in (".", ".a", ".z", "NA", "#N/A")},
    "thousands commas": cells(grouped(",", ".")),
    "decimal commas": cells(grouped("", ",")),
    "thousands points": cells(grouped(".", ",")),
    "thousands spaces": cells(grouped("\u00a0", ",")),
    "thousands apostrophes": cells(grouped("’", ".")),
    "exponents": cells("{:.8E}".format),
    "fixed decimals": cells("{:.3f}".format),
    "true minus": cells(lambda value: str(value).replace("-", "−")),
    "dollars": cells(lambda value: f"${value:,}".replace("$-", "-$")),
    "euros": cells(lambda value: f"{value} €".replace(".", ",")),
    **{day: cells(day=day) for day in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d%b%Y", "%Y/%m/%d")},
}


@pytest.mark.parametrize("name", RESAVED)
def test_a_resaved_text_file_is_the_same_panel(read, name):
    same(read(RESAVED[name]))


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    (path := tmp_path_factory.mktemp("clean") / "panel.csv").write_bytes(text().encode())
    return mobrep.use(path)


@pytest.mark.parametrize("name", LAID_OUT)
def test_another_layout_is_the_same_panel(read, clean, name):
    for content in (
        text(LAID_OUT[name]),
        text(LAID_OUT[name], delimiter=";"),
        {"a": LAID_OUT[name]},
    ):
        data = read(content)
        same(data)
        assert data.attrs == clean.attrs


@pytest.mark.parametrize(
    ("rows", "left_out"),
    [
        ([NAMES, ["", "", "USD", "USD", "", ""], *cells()[1:]], "2 .'USD"),
        ([*cells(), ["Total", "", "1212.75", "1080004", "", ""]], "5 .'Total"),
        ([*cells(), ["", "Total", "1212.75", "", "", ""], [], ["Source: PSID"]], "5 .*7 .'Source"),
    ],
)
def test_units_totals_and_notes_are_left_out_with_a_warning(read, rows, left_out):
    same(read(text(rows), f"line {left_out}"))
    same(read({"a": rows}, f"row {left_out}"))


def test_rows_are_taken_as_given(read):
    content = "name,x\na,1\nb,2\nTotal,3\n"
    assert read(content, rows=(None, None))["x"].tolist() == [1, 2, 3]
    assert read(content, rows=(3, 3))["x"].tolist() == [2]


def test_rows_that_only_resemble_a_footer_are_kept(read):
    assert len(read("group,x\nMen,1\nTotal,3\nMen,2\nTotal,4\n")) == 4
    assert len(read("name,x,y\nAnn,1,2\nBob,3,4\nZoe,,\n")) == 3


def test_a_total_without_a_label_draws_a_warning(read):
    data = read("id,x\n1,10\n2,20\n3,30\n4,45\n,105\n", "line 6: x is 105, the sum")
    assert len(data) == 5


def test_a_legacy_code_page_is_flagged_or_named(read):
    same(read(text().encode("cp1252"), "line 2.*Windows-1252 .'Zürich'.*encoding="))
    for code, word in [
        ("cp1251", "Москва"),
        ("gbk", "北京"),
        ("cp932", "表ポ"),
        ("mac_roman", "é"),
    ]:
        raw = f"city|x\n{word}|1\n".encode(code)
        assert read(raw, encoding=code).to_dict("list") == {"city": [word], "x": [1]}
    with pytest.raises(mobrep.FileError, match=r"line 2.* is not utf-8"):
        read(text().encode("cp1252"), encoding="utf-8")
    with pytest.raises(mobrep.FileError, match="marks itself as utf-8"):
        read(text().encode("utf-8-sig"), encoding="cp1252")


@pytest.mark.parametrize(
    ("content", "value", "point", "comma"),
    [
        ("id;x\n1;12\n2;1.234\n", "1.234", 1.234, 1234),
        ("id\tx\n1\t12\n2\t1,234\n", "1,234", 1234, 1.234),
        ('id,x\n1,12\n2,"1,234"\n', "1,234", 1234, 1.234),
        ('picks,x\n"1,2",12\n"2,3",1.234\n', "1.234", 1.234, 1234),
        ({"a": [["id", "x"], [1, 12], [2, "1.234"]]}, "1.234", 1.234, 1234),
    ],
)
def test_an_ambiguous_number_stops_until_the_mark_is_named(read, content, value, point, comma):
    with pytest.raises(mobrep.FileError, match=f"(line|row) 3: x is '{value}'.*decimal="):
        read(content)
    assert read(content, decimal=".", columns="x")["x"].tolist() == [12, point]
    assert read(content, decimal=",")["x"].tolist() == [12, comma]


def test_another_column_settles_the_mark_even_if_it_is_not_read(read):
    assert read("x;y\n1.234;0,5\n", columns="x")["x"].tolist() == [1234]
    assert read("x;y\n1.234;0.5\n", columns="x")["x"].tolist() == [1.234]
    assert read("x,y\n1.234,5\n")["x"].tolist() == [1.234]
    late = "x;y\n" + "1.234;7\n" * 500 + "1.234;7,5\n"
    assert set(read(late)["x"]) == {1234}


def test_columns_that_disagree_about_the_mark_stop(read):
    with pytest.raises(mobrep.FileError, match=r"line 2: y is '1,2'.*but x has decimal points"):
        read("x;y\n0.5;1,2\n")
    assert read("x;y\n0.5;1,2\n", text="y").to_dict("list") == {"x": [0.5], "y": ["1,2"]}


@pytest.mark.parametrize("decimal", ".,")
def test_every_double_is_read_to_the_last_bit(read, decimal):
    rng = np.random.default_rng(0)
    values = rng.normal(size=2000) * 10.0 ** rng.integers(-30, 30, 2000)
    lines = [repr(value).replace(".", decimal) for value in values.tolist()]
    assert np.array_equal(read("\n".join(["x", *lines]))["x"], values)


@pytest.mark.parametrize(
    ("written", "values", "warning"),
    [
        (["12.5%", "7%"], [0.125, 0.07], None),
        (["1,23,456.5", "+3"], [123456.5, 3], None),
        (["－１２．５", "3"], [-12.5, 3], None),
        (["5-", "6"], [-5, 6], None),
        (["TRUE", "false", ""], [1, 0, nan], None),
        (["inf", "-Inf", "NaN"], [np.inf, -np.inf, nan], None),
        (["9007199254740993", "1"], [9007199254740993, 1], None),
        (["9007199254740993", ""], ["9007199254740993", ""], None),
        (["1" * 25, "1"], ["1" * 25, "1"], None),
        (["NA", "DE", "."], ["NA", "DE", ""], None),
        (["$5", "€5", "€6"], ["$5", "€5", "€6"], None),
        (["0x1F", "0x20"], ["0x1F", "0x20"], None),
        (["two\nlines", "b"], ["two\nlines", "b"], None),
        (["($1,200.50)", "3"], [-1200.5, 3], "line 2.*read as negative"),
        (["1", "#DIV/0!"], [1, nan], "line 3.*spreadsheet error"),
        (["1", "2", "-"], ["1", "2", "-"], "line 4: x is '-'.*missing="),
        (["1.5", "2.5", "3,5"], ["1.5", "2.5", "3,5"], "line 4: x is '3,5'"),
        (["01/02/2004", "03/04/2004"], ["01/02/2004", "03/04/2004"], "line 2.*dates="),
        (["1960-01-02 00:00:01", ""], [86_401_000, nan], None),
    ],
)
def test_a_column(read, written, values, warning):
    data = read(text([["x", "id"], *([cell, 1] for cell in written)]), warning)
    np.testing.assert_equal(data["x"].tolist(), values)


def test_serial_dates_draw_a_warning(read):
    assert read("date\n37991\n", "line 2.*subtract 21916")["date"][0] - 21916 == PANEL["day"][0]
    assert read("date,wage\n16075,37991\n").shape == (1, 2)


def test_options_for_columns(read):
    content = "zip,x,day\n01234,-,01/02/1960\n00501,-9,\n10001,5,\n"
    data = read(content, text="zip", missing=["-", "-9"], dates="dmy")
    expected = {"zip": ["01234", "00501", "10001"], "x": [nan, nan, 5], "day": [31, nan, nan]}
    np.testing.assert_equal(data.to_dict("list"), expected)
    assert read(content, columns="day", dates="mdy")["day"][0] == 1
    assert read(text(), dates="text")["day"][0] == "2004-01-05"


def test_names_are_made_as_stata_makes_them(read):
    content = ",Net Income ($),2004,2008,Y,y,Größe\n0,1,2,3,4,5,6\n"
    data = read(content)
    assert list(data) == ["v1", "netincome", "v3", "v4", "Y", "y", "größe"]
    labels = {"netincome": "Net Income ($)", "v3": "2004", "v4": "2008"}
    assert data.attrs["variable_labels"] == labels
    assert list(read(content, case="preserve"))[1] == "NetIncome"
    assert list(read("ID,Wage\n1,2\n", columns="Wage")) == ["wage"]


def test_the_line_of_names_can_be_given(read):
    assert read("1,2\n3,4\n", header=0).to_dict("list") == {"v1": [1, 3], "v2": [2, 4]}
    assert read("a,b\n\nx,y\n3,4\n", header=3).to_dict("list") == {"x": [3], "y": [4]}
    assert read("x  y\n 3  4 \n", delimiter=" ").to_dict("list") == {"x": [3], "y": [4]}
    assert read('"net\npay",y\n3,4\n').to_dict("list") == {"netpay": [3], "y": [4]}
    assert read("x,y\n").shape == (0, 2)


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("name,,city\nAnn,x,Rome\nBob,y,Oslo\n", "name v2 city"),
        (",name,pay\na,Ann,NA\nb,Bob,3\n", "v1 name pay"),
        ("Source,PSID\n\nid,pay\n1,2\n2,3\n", "id pay"),
        ("Title\n\npay\n1\n2\n", "pay"),
        ("Title\nname,city\nAnn,Rome\nBob,Oslo\n", "name city"),
    ],
)
def test_a_row_of_words_is_not_mistaken_for_the_names(read, content, names):
    data = read(content)
    assert (list(data), len(data)) == (names.split(), 2)


def test_a_short_line_draws_a_warning(read):
    np.testing.assert_equal(read("a,b,c\n1,2,3\n4,5", "line 3")["c"].tolist(), [3, nan])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n ,\n", "is empty"),
        ("1,2\n3,4\n", "line 1: '1, 2' looks like values.*header=0"),
        ("id,pay\n1,950\n2,1,200\n", "line 3: '2,1,200' has 3 fields"),
        ("id,pay\n1,1,950\n2,1,200\n", "line 2: '1,1,950' has 3 fields"),
        ('id,name\n1,"Ann\n2,Bob\n3,Cy\n', "line 2: a quotation mark"),
        ('id,name\n1,"Ann\n2,"Bob\n3,Cy\n', "line 2: a quotation mark"),
        ("x,x\n1,2\n", "Columns 1 and 2 .* both be named x"),
        ("id pay\n1 2\n", 'delimiter=" "'),
        ("<!DOCTYPE html><html>Not found</html>", "web page"),
        (bytes(range(256)), "not in a format"),
    ],
)
def test_a_faulty_text_file_is_refused(read, content, message):
    with pytest.raises(mobrep.FileError, match=message):
        read(content)


@pytest.mark.parametrize(
    "option",
    [
        {"decimal": ";"},
        {"delimiter": "tab"},
        {"encoding": "klingon"},
        {"header": -1},
        {"rows": (5, 2)},
        {"missing": [-9]},
        {"case": "title"},
        {"sheet": "a"},
        {"member": "a"},
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused(read, option):
    with pytest.raises(mobrep.OptionError, match=next(iter(option))):
        read(text(), **option)


def test_text_under_excels_old_suffix(tmp_path):
    (tmp_path / "export.xls").write_text(text(delimiter="\t"), encoding="utf-8")
    same(mobrep.use(tmp_path / "export.xls"))
