"""The table of commands, and the parser that reads a line by a command's entry in it.

Reading a line needs no data. Whatever is unsupported is refused here, so `mobrep do --check` and
a real run cannot disagree.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from importlib.resources import files
from typing import Any

from lark import Lark, Tree, UnexpectedInput

from mobrep.dofile.language import words
from mobrep.dofile.language.alternatives import refuse_command
from mobrep.dofile.language.options import (
    PASSED,
    READERS,
    Option,
    Reader,
    first_file,
    options_of,
    read_options,
)
from mobrep.dofile.state.failures import UnsupportedError, unsupported
from mobrep.dofile.state.memory import check_constant
from mobrep.dofile.state.scope import FUNCTIONS
from mobrep.dofile.state.session import Session
from mobrep.dofile.state.statement import Selection, Statement
from mobrep.errors import ExpressionError, Faults, OptionError
from mobrep.expressions import expression

Handler = Callable[[Session, "Line"], Any]

WEIGHTS = {"aw": "aweight", "fw": "fweight", "pw": "pweight", "iw": "iweight"}


@dataclass(frozen=True)
class Line(Selection):
    """A parsed command."""

    command: Command
    main: Any  # what the command's reader made of the text before the qualifiers
    weight_kind: str | None = None
    weight: Tree | None = None
    weight_text: str = ""
    using: tuple[str, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    body: list[Statement] | None = None
    passed: tuple[tuple[str, str], ...] = ()  # each option passed over, and its unwritten file


@dataclass(frozen=True)
class Prefix:
    """The `main` of a command that runs another: its own part, and the other's text."""

    own: Any
    rest: str


@dataclass(frozen=True)
class Command:
    """`usage` is the syntax diagram, and also declares the qualifiers and weights allowed."""

    names: str  # capitals mark the shortest abbreviation; synonyms are separated by |
    usage: str
    run: Handler
    summary: str
    example: str
    option_table: str = ""
    required: str = ""  # the options that must be given
    read: Reader | None = None  # for the text before the qualifiers; by default there is none
    check: Callable[[Line], object] | None = None  # for faults that involve several parts
    raw: bool = False  # `read` takes the whole line
    block: bool = False
    by: str = ""  # "rows" if it handles by-groups itself, "repeat" to run once for each
    passed: bool = False  # it is always passed over

    @cached_property
    def name(self) -> str:
        return self.names.split("|")[0].lower()

    @property
    def options(self) -> list[Option]:
        return options_of(self.option_table)

    @cached_property
    def weights(self) -> list[str]:
        """The first is what [weight=...] means."""
        listed = re.search(r"\[((?:[afpi]w ?)+)\]", self.usage)
        return [WEIGHTS[short] for short in listed[1].split()] if listed else []


COMMANDS: dict[str, Command] = {}


def stata(
    names: str, usage: str = "", options: str = "", *, example: str, **traits: Any
) -> Callable[[Handler], Handler]:
    """Enter a function in the table of commands; its docstring is the command's help."""

    def register(run: Handler) -> Handler:
        summary = " ".join((run.__doc__ or "").split())
        command = Command(names, usage, run, summary, example, options, **traits)
        COMMANDS[command.name] = command
        return run

    return register


def passed_over(
    names: str, *, writes: Callable[[str], str] | None = None, returns: bool = False
) -> None:
    """Enter commands that can change no data, stored result or later line, and are not run.

    `writes` finds, in the text after the command's name, the file that is therefore not written.
    With `returns`, Stata's command fills r(): a line that reads it stops, rather than get old ones.
    """

    def run(session: Session, line: Line) -> None:
        session.pass_over(line.command.name, writes(line.main) if writes else "")
        if returns:
            session.r = {}

    for name in names.split("|"):
        command = Command(
            name, "...", run, "Passed over.", "", read=str, raw=True, by="rows", passed=True
        )
        COMMANDS[command.name] = command


def file_named(text: str) -> str:
    """The file after `using` or in saving(), or else the first word."""
    found = re.search(r"\busing\b|\bsaving\(", text)
    return first_file(text[found.end() :] if found else text)


def read_expression(text: str) -> Tree:
    return checked(expression.parse(text))


READERS["exp"] = read_expression


def checked(tree: Tree) -> Tree:
    expression.check_tree(tree, FUNCTIONS)
    for node in tree.find_data("stored"):
        if str(node.children[0]).startswith("c("):
            check_constant(str(node.children[0])[2:-1].strip())
    return tree


def parse_command(text: str, body: list[Statement] | None = None) -> Line:
    """Read a line whose macros have been expanded."""
    line = _parse_command(text.strip())
    if body is not None and not line.command.block:
        raise OptionError(f"{line.command.name} cannot open a block.")
    return line if body is None else replace(line, body=body)


def is_command(word: str) -> bool:
    return bool(_family(word))


def find_command(text: str) -> tuple[Command, str]:
    """The command with which the text starts, and the rest of the text."""
    first, after_first = take_word(re.sub(r"^\s*mata[\s:]+(?=mata\s)", "", text))
    second, after_second = take_word(after_first)
    family = _family(first)
    # In `scalar l = 1` and `matrix de[1, 1] = 1` the second word is a name.
    named = first[:3] in ("sca", "mat") and after_second.lstrip().startswith(("=", "["))
    for pattern, command in family:
        if pattern and words.abbreviates(second, pattern) and not named:
            return command, after_second
    for pattern, command in family:
        if not pattern:
            return command, after_first
    if family:
        raise unsupported(
            "The command", f"{first} {second}".strip(), {c.name: c for _, c in family}
        )
    raise refuse_command(first or text[:20], (n for n in COMMANDS if not COMMANDS[n].passed))


def split_options(text: str) -> Iterator[tuple[str, str | None]]:
    """Each option's name, and the text in its parentheses."""
    text = f",{text}"
    for node in _tree(text).children[1:]:
        if node.data != "option":
            raise OptionError(f'Expected options, not "{text[1:60]}".')
        yield _option(text, node)


@lru_cache(maxsize=4096)
def _parse_command(text: str) -> Line:
    command, rest = find_command(text)
    if command.raw:
        return Line(command, _read_main(command, rest))
    before, *others = _tree(rest).children
    parts: dict[str, Any] = {}
    faults = Faults()
    with faults.noted():
        parts["main"] = _read_main(
            command, "" if before.meta.empty else rest[: before.meta.end_pos]
        )
    for node in (node for node in others if node.data != "option"):
        with faults.noted():
            found = _qualifier(command, rest, node)
            if found.keys() & parts.keys():
                raise OptionError(f"{command.name} takes one {node.data}, not two.")
            parts |= found
    with faults.noted():
        given = (_option(rest, node) for node in others if node.data == "option")
        options = read_options(given, command.option_table, command.name)
    faults.raise_any()
    if re.search(r"(?<!\[)using", command.usage) and "using" not in parts:
        raise OptionError(f"Name the file: {command.name} {command.usage}")
    for option in command.options:
        if option.pattern.lower() in command.required.split() and option.key not in options:
            raise OptionError(f"{command.name} needs the option {str(option).lower()}.")
    line = Line(command, passed=options.pop(PASSED, ()), options=options, **parts)
    if command.check:
        command.check(line)
    return line


def _read_main(command: Command, text: str) -> Any:
    if command.read is None and text.strip():
        raise OptionError(f'{command.name} does not take "{text.strip()[:60]}".')
    if command.read is words.name:  # Stata lets a list of variables stand in parentheses
        text = re.sub(r"^\s*\((.*)\)\s*$", r"\1", text)
    return command.read(text.strip()) if command.read else None


def _qualifier(command: Command, text: str, node: Any) -> dict[str, Any]:
    first: Any = node.children[0]
    if node.data == "weight":
        letter = first[1:].strip()[0]
        kind = WEIGHTS.get(f"{letter}w") or next(iter(command.weights), "weight")
        if kind not in command.weights:
            raise unsupported(f"In {command.name},", kind, command.weights)
        written = text[first.end_pos : node.meta.end_pos - 1].strip()
        return {"weight_kind": kind, "weight": checked(node.children[1]), "weight_text": written}
    keyword = {"condition": "if", "range": "in", "using": "using"}[node.data]
    if not re.search(rf"\b{keyword}\b", command.usage):
        raise UnsupportedError(
            f"{command.name} does not take {keyword}.", f"In {command.name}, {keyword}"
        )
    if node.data == "using":
        if len(node.children) > 1 and "using files" not in command.usage:
            raise OptionError(f"{command.name} takes one file; put a name with blanks in quotes.")
        return {"using": tuple(expression.unquote(str(path)) for path in node.children)}
    return {"condition": checked(first)} if keyword == "if" else {"within": str(first)}


def _option(text: str, node: Any) -> tuple[str, str | None]:
    name, *group = node.children
    if not group:
        return str(name), None
    return str(name), text[group[0].meta.start_pos + 1 : group[0].meta.end_pos - 1]


def _tree(text: str) -> Any:
    try:
        return _parser().parse(text)
    except UnexpectedInput as error:
        raise ExpressionError(
            f"Cannot read this line: {expression.describe_stop(text, error)}. The order is "
            "command, variables, if, in, weight, comma, options; quotes and brackets must close."
        ) from None


@cache
def _parser() -> Lark:
    own = files("mobrep.dofile.language").joinpath("line.lark").read_text(encoding="utf-8")
    return Lark(expression.grammar() + own, start="line", parser="lalr", propagate_positions=True)


def take_word(text: str) -> tuple[str, str]:
    match = re.match(r"\s*(\w*)", text)
    assert match is not None
    return match[1], text[match.end() :]


@lru_cache(maxsize=1024)
def _family(first: str) -> list[tuple[str, Command]]:
    """The commands that start with this word, each with the pattern of its second word."""
    spellings = (
        (*words.first_word(spelling), command)
        for command in COMMANDS.values()
        if first in command.names.lower()
        for spelling in command.names.split("|")
    )
    return [(second, c) for head, second, c in spellings if words.abbreviates(first, head)]
