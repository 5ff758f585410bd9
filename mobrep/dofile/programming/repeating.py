"""Prefixes that run a command many times and gather its results: statsby and simulate."""

import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from lark import Tree

from mobrep.dofile.language import tokens, words
from mobrep.dofile.language.interpreter import run_text
from mobrep.dofile.language.options import PASSED, Reader, read_options
from mobrep.dofile.language.syntax import (
    Line,
    Prefix,
    is_command,
    read_expression,
    stata,
    take_word,
)
from mobrep.dofile.programming.handles import Posting, save_as
from mobrep.dofile.state import failures
from mobrep.dofile.state.dataset import Dataset
from mobrep.dofile.state.failures import StataError
from mobrep.dofile.state.groups import members
from mobrep.dofile.state.session import Session
from mobrep.dofile.state.statement import Selection
from mobrep.errors import DataError, EstimationError, ExpressionError, MobrepWarning, OptionError
from mobrep.expressions.expression import Rows, unquote
from mobrep.expressions.functions import absent

_SHARED = "SAving(text) NODOTS dots dots(integer)=every NOLegend Verbose NOIsily ~TRace"


@dataclass(frozen=True)
class Statistic:
    name: str  # of its variable; "" if the prefix numbers it
    text: str
    tree: Tree | None  # None for _b and _se, which stand for all the coefficients
    term: str = ""


def prefix_reader(owner: str, table: str) -> Reader:
    options = f"{table} {_SHARED}"

    def read(text: str) -> Prefix:
        own, command = tokens.cut_at(text, ":")
        if not (command or "").strip():
            raise OptionError(f"Write {owner} [expressions] [, options]: command.")
        listed, given = tokens.cut_at(own, ",")
        chosen = read_options(tokens.each_option(given or ""), options, owner)
        return Prefix((list(_statistics(listed)), chosen), command or "")

    return read


def _statistics(text: str) -> Iterator[Statistic]:
    for word in tokens.bound_words(re.sub(r"\s*(?<![=!<>])=(?!=)\s*", "=", text)):
        name, written = words.expect(r"(?:(\w+)=(?!=))?(.+)", word, "an expression").groups()
        if inner := re.fullmatch(r"\((\w+):(.*)\)", word):
            name, written = inner.groups()
        whole = written in ("_b", "_se", "_b[]", "_se[]")
        yield Statistic(
            name or "", written.rstrip("[]" * whole), None if whole else read_expression(written)
        )


class Repetition:
    """A command, and the statistics to take from each of its runs."""

    def __init__(self, session: Session, line: Line) -> None:
        self.session, self.command = session, line.main.rest
        self.statistics, self.options = line.main.own
        self.parts = tokens.split_line(self.command, equals=False)
        self.selects = bool({"if", "in"} & self.parts.qualifiers.keys())
        name = take_word(re.sub(r"^\s*(?:qui|noi)\w*[\s:]+", "", self.command))[0]
        self.is_program = name in session.programs or not is_command(name)
        if name == "svy" and line.command.name != "simulate" and "force" not in self.options:
            raise StataError(f"{line.command.name} ignores the design of svy, so needs force.", 199)
        self.failures: list[str] = []  # why each run that failed did
        for what, _ in self.options.get(PASSED, ()):
            session.pass_over(what)
        if "seed" in self.options:
            run_text(session, f"set seed {self.options['seed']}")
        self.path, self.storage = None, "double" if "double" in self.options else "float"
        if "saving" in self.options:
            name, rest = tokens.cut_at(self.options["saving"], ",")
            table = "replace DOUBle EVery(integer)"
            saving = read_options(tokens.each_option(rest or ""), table, "saving()")
            self.path = session.folder.writable(unquote(name.strip()), ".dta", "replace" in saving)
            self.storage = "double" if "double" in saving else self.storage

    def selected_rows(self) -> Rows:
        """The rows that the command's own `if` and `in` select."""
        given = self.parts.qualifiers
        condition = read_expression(given["if"]) if "if" in given else None
        return self.session.rows(Selection.written(condition, given.get("in", "")))

    def reselected(self, marker: str = "") -> str:
        """The command without its `if` and `in`; with `if marker` instead, if one is given."""
        parts, given = self.parts, self.parts.qualifiers
        pieces = [
            parts.main,
            f"using {given['using']}" if "using" in given else "",
            f"if {marker}" if marker else "",
            f"[{parts.weight_letter}weight={given['weight']}]" if "weight" in given else "",
            f", {parts.options}" if parts.options.strip() else "",
        ]
        return " ".join(filter(None, pieces)) if marker or self.selects else self.command

    def first(self, data: Dataset, command: str) -> list[float]:
        """Run once, with errors let through, and settle what _b and _se stand for."""
        before = self.session.estimates
        self._run(data, command)
        self.fitted = self.session.estimates is not before and self.session.estimates is not None
        if not self.statistics:
            scalars = (name for name, item in self.session.r.items() if isinstance(item, Real))
            listed = "_b" if self.fitted else " ".join(f"{name}=r({name})" for name in scalars)
            self.statistics = list(_statistics(listed))
        if not self.statistics:
            raise StataError("The command stored nothing to gather; name the statistics.")
        self.statistics = [each for given in self.statistics for each in self._expanded(given)]
        with self.session.using(data):
            return [self._number(each) for each in self.statistics]

    def again(self, data: Dataset, command: str) -> list[float]:
        """A run that the data do not allow gives missing values, and is counted."""
        try:
            with self.session.muffling(True):
                self._run(data, command)
        except (DataError, EstimationError) as error:
            self.failures.append(str(error))
            return [np.nan] * len(self.statistics)
        with self.session.using(data):
            return [self._value(each) for each in self.statistics]

    def dataset(self, rows: Iterable[list[float]], stub: str) -> Dataset:
        names = []
        with_terms = any(each.term for each in self.statistics)
        for number, each in enumerate(self.statistics, 1):
            own = with_terms and not each.term and stub != "_bs"
            place = sum(not other.term for other in self.statistics[:number]) if own else number
            names.append("_eq2_" * own + (each.name or f"{stub.lstrip('_' * own)}_{place}"))
        data = Posting([(name, self.storage) for name in names], list(rows)).dataset()
        for name, each in zip(names, self.statistics, strict=True):
            data.amend(name, label=each.text)
        return data

    def deliver(self, data: Dataset, noun: str) -> None:
        if self.failures:
            with self.session.silenced(False):
                self.session.say(
                    f"The command failed in {len(self.failures):,} {noun}, left missing. "
                    f"The first: {self.failures[0]}"
                )
        if self.path is None:
            self.session.load(data)
        else:
            save_as(self.session, data, self.path)

    def _run(self, data: Dataset, command: str) -> None:
        session = self.session
        with session.using(data), session.silenced(session.quiet or "noisily" not in self.options):
            run_text(session, command)
            vars(data).update(vars(session.data))  # `use` and `restore` bring other data

    def _number(self, statistic: Statistic) -> float:
        assert statistic.tree is not None
        return self.session.number(statistic.tree)

    def _value(self, statistic: Statistic) -> float:
        try:
            return self._number(statistic)
        except ExpressionError:  # it was there in the first run: this sample lacks the term
            return np.nan

    def _expanded(self, given: Statistic) -> Iterator[Statistic]:
        if given.tree is not None:
            yield given
            return
        for column in self.session.matrix("e(b)").columns:
            equation, _, term = column.rpartition(":")
            plain = term.removeprefix("o.").replace("_cons", "cons")
            name = f"{equation}{given.text}_{plain}" if plain.isidentifier() else ""
            text = f"{given.text}[{column}]"
            yield Statistic(name[:32], text, read_expression(text), column)


def subset(data: Dataset, rows: Rows) -> Dataset:
    part = data.copy()
    part.take(rows)
    return part


def marked(data: Dataset, rows: Rows, marker: str) -> Dataset:
    """All the data, with a variable that is 1 in these rows and 0 in the others."""
    whole, marks = data.copy(), np.zeros(data.size)
    marks[rows] = 1
    whole.add(marker, marks, "byte")
    return whole


def present(data: Dataset, names: list[str], rows: Rows) -> Rows:
    """The rows in which none of the variables is missing."""
    for name in names:
        rows = rows[~absent(data[name].values[rows])]
    return rows


def rows_by(data: Dataset, names: list[str], rows: Rows) -> list[Rows]:
    """The rows of each group, in the order of its values."""
    if not len(rows):
        raise StataError("There are no observations.", failures.NO_OBSERVATIONS)
    return [rows[own] for _, own in members(data.codes(names)[rows])]


@stata(
    "statsby",
    "[[name=]exp ...] [, by(varlist [, missing]) clear total force forcedrop "
    "saving(file [, replace double])]: command",
    example="statsby _b _se n=e(N), by(year) clear: regress lwage educ",
    read=prefix_reader("statsby", "by(text) clear Total force forcedrop DOUBle"),
    raw=True,
)
def statsby(session: Session, line: Line) -> None:
    """Run a command in each group, and make a data set of its results."""
    repeat, data = Repetition(session, line), session.data
    if repeat.path is None and data.edits and "clear" not in repeat.options:
        raise StataError(
            "The data in memory would be lost. Add clear.", failures.DATA_WOULD_BE_LOST
        )
    varlist, missing = tokens.cut_at(repeat.options.get("by", ""), ",")
    by = data.names(varlist) if varlist.strip() else []
    rows, marker = repeat.selected_rows(), session.temporary_name()
    groups = rows_by(data, by, present(data, [] if missing else by, rows))

    def with_if(chosen: Rows) -> tuple[Dataset, str]:
        return marked(data, chosen, marker), repeat.reselected(marker)

    def alone(chosen: Rows) -> tuple[Dataset, str]:
        return subset(data, chosen), repeat.reselected()

    # As in Stata a group is chosen by `if`, unless the command refuses it. The group's rows alone
    # are quicker, where nothing can reach the others.
    choose = with_if if _may_see_other_rows(repeat, by) else alone
    try:
        total = repeat.first(*choose(rows))
    except StataError:
        if choose is alone:
            raise
        choose = alone
        total = repeat.first(*choose(rows))
    values = [repeat.again(*choose(group)) for group in groups]
    if choose is with_if and len(groups) > 1 and all(each == total for each in values):
        message = "Every group gave the same results. If the command ignores if, add forcedrop."
        warnings.warn(message, MobrepWarning, stacklevel=2)
    whole = "total" in repeat.options
    gathered = repeat.dataset(values + [total] * whole, "_stat")
    firsts = np.array([group[0] for group in groups] + [-1] * whole)
    gathered.variables = {name: data[name].at(firsts) for name in by} | gathered.variables
    gathered.label_sets, gathered.sorted_by = dict(data.label_sets), tuple(by)
    repeat.deliver(gathered, "groups")


def _may_see_other_rows(repeat: Repetition, by: list[str]) -> bool:
    """Whether the command is a program, or might take lags from outside its group."""
    panel = repeat.session.data.panel
    if "forcedrop" in repeat.options:
        return False
    if panel and panel.time and (by != [panel.unit] or repeat.selects):
        return True
    return repeat.is_program


def replications(options: dict[str, Any], default: int, least: int) -> int:
    reps = options.get("reps", default)
    if not least <= reps <= words.LONGEST_NUMLIST:
        raise OptionError(f"Give reps(), from {least} to {words.LONGEST_NUMLIST:,}.")
    return reps


@stata(
    "simulate",
    "[[name=]exp ...], reps(#) [seed(#) saving(file [, replace double])]: command",
    example="program draw, rclass\n    return scalar u = runiform()\nend\n"
    "simulate u=r(u), reps(5) seed(1): draw",
    read=prefix_reader("simulate", "Reps(integer) seed(integer)"),
    raw=True,
)
def simulate(session: Session, line: Line) -> None:
    """Run a command many times, and replace the data by its results."""
    repeat, data = Repetition(session, line), session.data.copy()
    reps = replications(repeat.options, 0, 1)
    rows = [repeat.first(data, repeat.command)]
    rows += [repeat.again(data, repeat.command) for _ in range(reps - 1)]
    gathered = repeat.dataset(rows, "_sim")
    repeat.deliver(gathered, "replications")
    session.load(gathered)
