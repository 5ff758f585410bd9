"""A command's options: their table, and reading those of a line by it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from mobrep.dofile.language import words
from mobrep.dofile.state.failures import unsupported
from mobrep.errors import Faults, MobrepError, OptionError
from mobrep.expressions import expression

Reader = Callable[[str], Any]
PASSED = "~"  # marks an option that is passed over, and is the key under which such are listed


class Varname(str):
    """One variable, perhaps abbreviated, to be looked up when the command runs."""


class Varlist(str):
    """Likewise for several."""


# How to read the argument of an option, by the word that stands for it in the table.
READERS: dict[str, Reader] = {
    "integer": words.integer,
    "number": words.number,
    "numlist": words.numlist,
    "name": words.name,
    "text": lambda text: expression.unquote(text.strip()),
    "words": words.words,
    "varname": lambda text: Varname(words.expect(r"\S+", text, "one variable")[0]),
    "varlist": lambda text: Varlist(words.expect(r".+", text, "a list of variables")[0]),
}


@dataclass(frozen=True)
class Option:
    """One entry, such as `Detail`, `Level(number)`, `Errors(arbitrary|uniform)`.

    `Jobs(integer)=n_jobs` stores under another key, and `ONEstep=steps:onestep` a fixed value.
    `~SEPby` is passed over, with any argument or none; `~SAVing(file)` also names a file that is
    therefore not written; and `~*` passes over every option that the table does not list.
    """

    pattern: str
    argument: str | None
    key: str
    value: Any

    @classmethod
    def of(cls, entry: str) -> Option:
        if entry.startswith(PASSED):
            pattern, _, argument = entry[1:].rstrip(")").partition("(")
            return cls(pattern, argument or None, PASSED, None)
        form = r"(\w+)(?:\((\S+)\))?(?:=(\w+)(?::(\S+))?)?"
        pattern, argument, key, value = words.expect(form, entry, "an option").groups()
        fixed = {None: True, "False": False}.get(value, value)
        return cls(pattern, argument, key or pattern.lower(), fixed)

    def read(self, text: str | None) -> Any:
        shown = self.pattern.lower()
        if (text is None) != (self.argument is None):
            form = shown if self.argument is None else f"{shown}({self.argument})"
            raise OptionError(f"The option {shown} is supported only as {form}.")
        if text is None or self.argument is None:
            return self.value
        try:
            if self.argument in READERS:
                return READERS[self.argument](text)
            return words.choose(text.strip(), self.argument.split("|"), "The value")
        except MobrepError as error:
            raise OptionError(f"In {shown}(): {error}") from None

    def __str__(self) -> str:
        return self.pattern + (f"({self.argument})" if self.argument else "")


@cache
def options_of(table: str) -> list[Option]:
    return [Option.of(entry) for entry in table.split()]


def read_options(given: Iterator[tuple[str, str | None]], table: str, owner: str) -> dict[str, Any]:
    options: dict[str, Any] = {}
    faults = Faults()
    for word, argument in given:
        with faults.noted():
            _add_option(options, word, argument, options_of(table), owner)
    faults.raise_any()
    return options


def _add_option(
    options: dict[str, Any], word: str, argument: str | None, table: list[Option], owner: str
) -> None:
    matches = [option for option in table if words.abbreviates(word, option.pattern)]
    matches = matches or [option for option in table if option.pattern == "*"]
    if not matches:
        names = dict.fromkeys(o.pattern.lower() for o in table if o.key != PASSED)
        raise unsupported(f"In {owner}, the option", word, names)
    fitting = (each for each in matches if (each.argument is None) == (argument is None))
    option = next(fitting, matches[0])
    if option.key == PASSED:
        file = first_file(argument or "") if option.argument == "file" else ""
        name = word if option.pattern == "*" else option.pattern.lower()
        options[PASSED] = (*options.get(PASSED, ()), (f"{owner}, option {name}", file))
        return
    if (
        option.argument in ("varlist", "varname", "name", "numlist")
        and argument is not None
        and not argument.strip()
    ):
        return  # as in Stata, by() is as good as no by()
    value = option.read(argument)
    if options.setdefault(option.key, value) != value:
        raise OptionError(f"In {owner}, {word} conflicts with an earlier option; keep one.")


def first_file(text: str) -> str:
    found = re.match(r"""\s*(`".*?"'|"[^"]*"|[^\s,)]*)""", text)
    return expression.unquote(found[1]) if found else ""
