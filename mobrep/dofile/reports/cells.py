"""Statistics in the cells of a cross-classification: `table`, and `tabulate, summarize()`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mobrep.commands.common.result import Result
from mobrep.dofile.language import words
from mobrep.dofile.language.options import PASSED, read_options
from mobrep.dofile.language.syntax import Line, split_options, stata
from mobrep.dofile.reports.graphs.syntax import Plot
from mobrep.dofile.reports.results import check_cells, number_cell, report, require, shown_values
from mobrep.dofile.state.dataset import Dataset, first_rows, group_codes
from mobrep.dofile.state.failures import UnsupportedError
from mobrep.dofile.state.groups import PERCENTILE, Groups
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.weights import weighted_rows
from mobrep.errors import OptionError
from mobrep.expressions.expression import Rows
from mobrep.expressions.functions import Value, numeric
from mobrep.output.layout import Cell, Row, Rule
from mobrep.output.table import Table

_STATISTICS = ["Freq", "FREQuency", "Mean", "sd", "Variance", "SEMean", "sum", "total", "rawsum"]
_STATISTICS += ["Count", "n", "min", "max", "MEDian", "iqr", "range", "percent"]
_SAME = {"n": "count", "frequency": "freq", "total": "sum"}
_TABLE_OPTIONS = (
    "Format(%format) NFormat(%format)=format row COLumn SColumn Missing NOTOTals ~CENter ~Left "
    "~CELLwidth ~CSEPwidth ~SCSEPwidth ~STUBWidth ~CONcise ~SFormat"
)


@dataclass(frozen=True)
class Cells:
    """Each statistic is a name and a variable, which is empty for freq and percent."""

    data: Dataset
    rows: Rows
    weights: Value | None
    counted: bool
    statistics: Sequence[tuple[str, str]]

    def classes(self, names: Sequence[str], total: bool) -> list[tuple[Rows, list[str]]]:
        """The rows' classes and the titles of those, and then the same for the total."""
        data, whole = self.data, np.zeros(len(self.rows), dtype=np.int64)
        if not names:
            return [(whole, [""])]
        codes = group_codes([data[name].values[self.rows] for name in names], len(self.rows))
        firsts = self.rows[first_rows(codes)]
        shown = (shown_values(data, name, data[name].values[firsts]) for name in names)
        return [(codes, list(map(", ".join, zip(*shown, strict=True))))] + [
            (whole, ["Total"])
        ] * total

    def computed(self, codes: Rows, count: int) -> Value:
        """Of shape (statistics, cells); an empty cell is infinite."""
        made = []
        for statistic, name in self.statistics:
            values = numeric(self.data[name].values[self.rows]) if name else np.ones(len(codes))
            groups = Groups(values, codes, count, self.weights, self.counted)
            made.append(groups.statistic("count" if statistic == "freq" else statistic))
        return np.where(np.bincount(codes, minlength=count) > 0, made, np.inf)

    def table(
        self, down: Sequence[str], across: Sequence[str], totals: Sequence[bool], code: str = ""
    ) -> tuple[pd.DataFrame, Table]:
        sides, tops = self.classes(down, totals[0]), self.classes(across, totals[1])
        left, top = ([title for _, own in each for title in own] for each in (sides, tops))
        check_cells(len(left) * len(top))
        blocks = [
            [
                self.computed(a * len(us) + b, len(vs) * len(us)).reshape(-1, len(vs), len(us))
                for b, us in tops
            ]
            for a, vs in sides
        ]
        values: Value = np.block(blocks).transpose(1, 0, 2)  # by row, statistic and column
        names = [
            f"{statistic}({name})" if name else statistic for statistic, name in self.statistics
        ]
        if across:
            index = pd.MultiIndex.from_product([left, names], names=[" ".join(down), "statistic"])
            numbers = pd.DataFrame(values.reshape(-1, len(top)), index, top)
        else:
            numbers = pd.DataFrame(values[:, :, 0], pd.Index(left, name=" ".join(down)), names)
        shown = _layout(
            numbers, " ".join(across), code, len(names) * totals[0] if across else totals[0]
        )
        return numbers.replace(np.inf, np.nan), shown


def _layout(numbers: pd.DataFrame, across: str, code: str, total_rows: int) -> Table:
    def cell(value: float) -> Cell | str:
        if np.isinf(value):
            return ""
        return (
            Cell.count(value)
            if not code and value % 1 == 0
            else number_cell(value, code or "%10.0g")
        )

    stubs = numbers.index.to_frame().to_numpy()
    body: list[Row | Rule] = []
    for place, (stub, values) in enumerate(zip(stubs, numbers.to_numpy(), strict=True)):
        body += [Rule()] * (place == len(numbers) - total_rows)
        repeated = bool(across) and stub[1] != stubs[0, 1]
        body.append(["" if repeated else stub[0], *stub[1:], *map(cell, values)])
    header: list[Row] = [["", "", Cell(across, numbers.shape[1])]] if across else []
    header.append([numbers.index.names[0], *[""] * bool(across), *numbers.columns])
    return Table(header, body, align="l" * stubs.shape[1] + "r" * numbers.shape[1])


def _statistic(word: str) -> str:
    if re.fullmatch(PERCENTILE, word):
        return word
    chosen = words.choose(word.lower(), _STATISTICS, "The statistic")
    return _SAME.get(chosen, chosen)


def _read_statistics(data: Dataset, plot: Plot) -> list[tuple[str, str]]:
    """From contents(mean x sd x) of Stata 16, and statistic(mean x y) of later ones."""
    found, listed = [], iter((plot.options.last("Contents") or "").split())
    for word in listed:
        statistic = _statistic(word)
        found.append((statistic, "" if statistic == "freq" else data.name(next(listed, "?"))))
    for text in plot.options.every("STATistic"):
        word, varlist = words.first_word(text)
        found += [(_statistic(word), name) for name in (data.names(varlist) if varlist else [""])]
    if any(bool(name) == (statistic in ("freq", "percent")) for statistic, name in found):
        raise UnsupportedError("Its statistic and variables do not go together here.")
    return found or [("freq", "")]


def _read_table(text: str) -> str:
    if re.search(r",.*\b(replace|name\()", text):
        raise UnsupportedError("table with replace or name() is not supported; use collapse.")
    return text


@stata(
    "table",
    "rowvar [colvar] [if] [in] [weight] [, contents() statistic() by() format() row column]",
    example="table year union, contents(mean lwage freq) format(%9.2f)",
    read=_read_table,
    raw=True,
)
def table(session: Session, line: Line) -> Result | None:
    """Frequencies or statistics by one or more variables, in the syntax of Stata 16 or of later
    versions. Layouts with several variables in one pair of parentheses are passed over."""
    try:
        return _table(session, Plot.of(line.main, line))
    except OptionError as error:
        session.pass_over(f"table: {error}".rstrip("."))
        session.r = {}
        return None


def _table(session: Session, plot: Plot) -> Result:
    data, line = session.data, plot.line
    modern = "(" in plot.main
    modern |= any(words.abbreviates(word, "STATistic") for word, _ in plot.options.given)
    statistics, by = _read_statistics(data, plot), plot.options.last("by")
    text = " ".join(f"{word}({own})" if own else word for word, own in plot.options.given)
    options = read_options(split_options(text), _TABLE_OPTIONS, "table")
    for what, _ in options.get(PASSED, ()):
        session.pass_over(what)
    first, *others = _dimensions(data, plot.main)
    down, across = [*(data.names(by) if by else []), *others[1:], first], others[:1]
    complete = [] if modern and "missing" in options else [*down, *across]
    rows, weights = weighted_rows(session, line, complete)
    require(rows)
    if line.weight_kind == "pweight" and {"sd", "semean", "variance"} & dict(statistics).keys():
        raise UnsupportedError("Its spreads with pweights are not supported.")
    # The versions of Stata scale these differently under weights that are not frequencies.
    scaled = {"freq", "count", "sum", "percent"} & dict(statistics).keys()
    if scaled and line.weight_kind in (
        ("aweight", "pweight", "iweight") if modern else ("aweight",)
    ):
        raise UnsupportedError(f"Its counts and totals with {line.weight_kind}s are not supported.")
    totals = [key in options or (modern and "nototals" not in options) for key in ("row", "column")]
    cells = Cells(data, rows, weights, line.weight_kind != "aweight", statistics)
    return report(
        session, len(rows), {}, *cells.table(down, across, totals, options.get("format", ""))
    )


def _dimensions(data: Dataset, text: str) -> list[str]:
    """Of the rows, the columns and the tables. Parentheses may hold one variable each."""
    plain = re.sub(r"\(\s*(\w+)\s*\)", r" \1 ", text)
    return data.names(words.expect(r"[\w\s*?-]+", plain, "a list of variables")[0])
