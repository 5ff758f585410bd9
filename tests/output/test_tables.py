import csv
import io
import pickle
import re
import string
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import mobrep
from mobrep import Cell, Latex, Panel, Rule, Table
from mobrep.output.latex_text import joined

HOSTILE = [
    r"\input{/etc/passwd}",
    "[0.1, 0.2]",
    "*starred",
    "a_b % c & d # $5 ^ ~",
    "x < 1 > y | z",
    "=1+1",
    "<b>bold</b>",
]


def table_of(labels, **options):
    body = [[label, Cell.number(-0.5, stars=2)] for label in labels]
    return Table([["", Cell("Group", 1)]], body, **options)


def test_awkward_text_prints_as_typed(typeset):
    labels = [*HOSTILE, "β − α ≤ ½ R² π₁", "Düsseldorf São Kraków Åre Čech naïve", "a--b 'c'"]
    text, log = typeset(table_of(labels, caption=HOSTILE[3], notes=HOSTILE).to_latex())
    for expected in [*HOSTILE[:3], "% c & d # $5", *HOSTILE[4:], "β − α ≤", "a--b", "−0.500"]:
        assert expected.replace(" ", "") in text.replace(" ", "")
    assert "Missing character" not in log


def test_every_latin_and_greek_character_compiles(typeset):
    points = [*range(0x2C0), *range(0x370, 0x400), *range(0x1E00, 0x1F00), *range(0x2000, 0x20B0)]
    points += [*range(0x2190, 0x2270), *range(0x2C60, 0x2C80)]
    characters = [*map(chr, points), *string.punctuation, "β̂", "ŷ", "x̄"]
    text, log = typeset("\n\n".join(f"a{mobrep.latex_escape(c)}a" for c in characters))
    assert "Missing character" not in log
    assert "aΩa" in text.replace(" ", "").replace("\u2126", "Ω")


def test_unprintable_script_is_shown_and_reported():
    with pytest.warns(mobrep.MobrepWarning, match="cannot print"):
        assert mobrep.latex_escape("中") == "[U+4E2D]"


def test_groups_panels_and_notes_stay_on_the_page(typeset):
    cells = [Cell.interval(0.123, 0.456)] * 9
    header = [["", *(Cell(f"Panel {n}", 3) for n in range(3))], ["", *"123" * 3]]
    table = Table(
        header,
        [Panel("I. First"), Panel("A. Part", 2), ["1", *cells], Rule(), ["N"]],
        "Wide",
        ["word " * 200],
    )
    text, log = typeset(table.to_latex())
    assert "Overfull" not in log
    assert text.count("word") == 200
    bare = table.to_latex(bare=True)
    assert bare.startswith(r"\begin{tabular}")
    assert r"\cmidrule(lr){2-4}\cmidrule(lr){5-7}\cmidrule(lr){8-10}" in bare


def test_html_holds_the_text_and_no_markup_of_the_users():
    class Reader(HTMLParser):
        def handle_starttag(self, tag, attrs):
            tags.add(tag)

        def handle_data(self, data):
            texts.append(data)

    tags, texts = set(), []
    Reader().feed(table_of([*HOSTILE, "β"], caption="<script>").to_html())
    assert {*HOSTILE, "β", "<script>"} <= set(texts)
    assert tags == {"table", "caption", "thead", "tbody", "tr", "th", "td"}


def test_csv_disarms_formulas_but_not_negative_numbers():
    rows = list(csv.reader(io.StringIO(table_of(["=1+1", 'say "a, b"', "-cmd"]).to_csv())))
    assert rows[1:] == [["'=1+1", "-0.500**"], ['say "a, b"', "-0.500**"], ["'-cmd", "-0.500**"]]


def test_markdown_keeps_its_columns():
    row = table_of(["a|b <i> [x](y)"]).to_markdown().splitlines()[2]
    assert r"a\|b \<i\> [x]\(y)" in row
    assert row.replace(r"\|", "").count("|") == 3


def test_numbers_never_print_a_negative_zero():
    shown = [Cell.number(value).text for value in (-1e-9, float("nan"), float("inf"))]
    assert shown == ["0.000", ".", "∞"]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    target = tmp_path / "table.tex"
    target.write_text("old")

    def interrupted():
        with mobrep.atomic_path(target) as path:
            path.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    with pytest.raises(mobrep.FileError, match="Cannot write"):
        table_of(["a"]).save(target / "below.tex")


def test_the_latin_letters_that_are_not_typeset_are_those_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs/guide/tables.md").read_text("utf-8")
    listed = "".join(re.findall(r"^\| Latin Extended.* \| (\S+) \|$", manual, re.M))
    points = [*range(0xC0, 0x250), *range(0x1E00, 0x1F00), *range(0x2C60, 0x2C80)]
    with pytest.warns(mobrep.MobrepWarning, match="cannot print"):
        refused = {chr(point) for point in points if "[U+" in mobrep.latex_escape(chr(point))}
    assert refused == set(listed)


def test_rare_letters_compile_in_a_caption(typeset):
    caption = "Việt Nam, Hải, są, Þórður, Əli, Ɗan ƙasa, Eʋegbe, kɔ̃, ɛ́, ǯ, ǂKhomani"
    latex = Table([], [[caption]], caption).to_latex()
    assert "[U+" not in latex
    for _ in range(2):  # the second run reads the caption back
        text, log = typeset(r"\listoftables " + latex)
    assert "Missing character" not in log
    assert text.count("Khomani") == 3


def test_accents_stand_on_their_letter(typeset):
    letters = ["a", "ậ", "ẫ", "ả", "ɛ", "ɛ́", "ɔ", "ɔ̃", "ʒ", "ǯ"]
    boxes = (rf"\sbox0{{{mobrep.latex_escape(each)}}}\typeout{{W=\the\wd0}}" for each in letters)
    widths = re.findall(r"W=(\S+)", typeset("".join(boxes) + "x")[1])
    assert widths == [widths[bare] for bare in (0, 0, 0, 0, 4, 4, 6, 6, 8, 8)]


def test_text_beside_markup_waits_for_its_format():
    label = joined([Latex(r"\textbf{"), "доход & są\ufdd1\\", Latex("}")])
    assert r"\textbf{доход \& są$\backslash$}" in Table([], [[label]]).to_latex(unicode=True)
    assert Table([], [[label]]).to_csv() == "доход & są\\\n"
    assert mobrep.latex_escape(joined([Latex(r"\bf "), "é"])) == r"\bf \'{e}"


def test_other_scripts_pass_on_request():
    latex = Table([], [["收入 & доход", "εισόδημα, β", "są"]]).to_latex(unicode=True)
    assert r"收入 \& доход & εισόδημα, $\beta$ & są" in latex


def test_only_the_callers_latex_passes_through(typeset):
    markup = r"$\hat\beta_1$"
    table = Table(
        [[Latex(markup), markup]], [], Latex(r"Mine\label{tab:a}"), [Latex(r"\emph{So}.")]
    )
    assert table.to_latex().count(markup) == 1
    assert r"\caption{Mine\label{tab:a}}" in table.to_latex()
    assert table.to_text().startswith("Mine\n")
    assert "hat" in typeset(table.to_latex())[0]
    assert type(pickle.loads(pickle.dumps(Latex("a")))) is Latex


def test_other_digits_come_from_the_unrounded_number():
    cells = [Cell.number(0.1249, 3, stars=1), Cell.interval(-np.inf, 1.0049).marked("†")]
    table = Table([], [[*cells, Cell.count(1200), Cell.general(1e-9), Cell.number(np.nan)]])
    assert table.rounded(2).to_csv() == '0.12*,"[-∞, 1.00]†","1,200",0.00,.\n'


def test_excel_reads_a_csv_file_as_it_prints(tmp_path):
    table = Table([["", "(1)"]], [["R²", Cell.number(0.06, 2, brackets="()")], ["1-2", "3"]])
    table.save(tmp_path / "t.csv")
    raw = (tmp_path / "t.csv").read_bytes()
    assert raw.startswith(b"\xef\xbb\xbf")
    rows = list(csv.reader(raw.decode("utf-8-sig").splitlines()))
    assert rows == [["", '="(1)"'], ["R²", '="(0.06)"'], ['="1-2"', "3"]]


@pytest.fixture
def office_table():
    header = [["", Cell("Both", 2)], ["", "R²", "{收}"]]
    numbers = [Cell.number(-0.12345, stars=2), Cell.number(0.12345)]
    return Table(header, [Panel("Part"), ["=1+1", *numbers]], "Title", ["Note."], advice=["Hush."])


def test_word(office_table, tmp_path):
    import docx

    office_table.save(tmp_path / "t.docx")
    document = docx.Document(tmp_path / "t.docx")
    rows = [[cell.text for cell in row.cells] for row in document.tables[0].rows]
    assert rows == [
        ["", "Both", "Both"],
        ["", "R²", "{收}"],
        ["Part"] * 3,
        ["=1+1", "−0.123**", "0.123"],
    ]
    assert [paragraph.text for paragraph in document.paragraphs] == ["Title", "Note."]
    assert document.tables[0].cell(3, 1).paragraphs[0].runs[1].font.superscript
    office_table.save(tmp_path / "t.rtf")
    rtf = (tmp_path / "t.rtf").read_text("ascii")
    assert rtf.count("{") == rtf.count("}")
    assert rtf.count(r"\cellx") == rtf.count(r"}\cell") == 9
    assert r"R\u178?" in rtf


def test_word_lines_up_points_and_splits_a_wide_table(tmp_path):
    import docx

    numbers = [Cell.number(-12.5, 1, stars=3), Cell.number(0.25, brackets="()"), Cell.number(3)]
    body = [["x", cell, *(Cell.interval(k, k + 1) for k in range(12))] for cell in numbers]
    Table([], body).save(tmp_path / "t.docx")
    tables = docx.Document(tmp_path / "t.docx").tables
    assert len(tables) == 2
    assert sum(len(table.columns) - 1 for table in tables) == 13
    first = [cell.paragraphs[0] for cell in tables[0].columns[1].cells]
    size = first[0].runs[0].font.size.pt
    wholes = [1.564, 0.833, 0.5]  # "−12", "(0" and "3" in Times, in ems
    points = [
        p.paragraph_format.left_indent.pt + size * w for p, w in zip(first, wholes, strict=True)
    ]
    assert points == pytest.approx([points[0]] * 3, abs=0.1)


def test_excel(office_table, tmp_path):
    import openpyxl

    office_table.save(tmp_path / "t.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert [cell.value for cell in sheet[5]] == ["=1+1", "-0.123**", 0.12345]
    assert (sheet["A5"].data_type, sheet["C5"].number_format) == ("s", "0.000")
    assert [cell.value for cell in sheet["A"]][::5] == ["Title", "Note."]
    assert sheet.max_row == 6


def test_excel_gets_small_numbers_as_numbers_and_codes_as_text(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    table = Table([], [["007", Cell.general(-4.63957912e-05, 3)]])
    table.save(tmp_path / "t.xlsx")
    code, number = openpyxl.load_workbook(tmp_path / "t.xlsx").active[1]
    assert (code.value, number.value, number.number_format) == ("007", -4.63957912e-05, "0.00E+00")
    table.save(tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text("utf-8") == '"=""007""",-4.64e-05\n'


@pytest.mark.parametrize("start", ["=", "+", "-", "@", " ="])
def test_no_label_starts_a_formula_in_csv(start):
    assert mobrep.Table([], [[f"{start}SUM(A1)"]]).to_csv() == f"'{start}SUM(A1)\n"
