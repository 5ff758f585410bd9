"""The small pieces of Stata's syntax: abbreviations, word lists, numbers and numlists."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

from mobrep.dofile.state.dataset import NAME
from mobrep.dofile.state.failures import unsupported
from mobrep.errors import OptionError
from mobrep.expressions.expression import unquote
from mobrep.expressions.functions import to_number

LONGEST_NUMLIST = 1_000_000
TYPE = r"(?:byte|int|long|float|double|str\d{0,4}|strL)"  # of storage

_WORD = re.compile(r"""`"(?:`".*?"'|.)*?"'|"[^"]*"|[^\s"]+|\"""")
_NUMBER = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,3})?"
_RANGE = re.compile(rf"({_NUMBER})(?:(?:/|[(\[]({_NUMBER})[)\]])({_NUMBER}))?", re.ASCII)


def abbreviates(word: str, pattern: str) -> bool:
    """Capitals mark the shortest form: "SUmmarize" admits su, sum and so on.

    >>> [abbreviates(word, "noCONStant") for word in ("noc", "nocons", "noconstant")]
    [False, True, True]
    """
    return pattern.lower().startswith(word) and len(word) >= _shortest(pattern)


def _shortest(pattern: str) -> int:
    capitals = [index for index, letter in enumerate(pattern) if letter.isupper()]
    return capitals[-1] + 1 if capitals else len(pattern)


def choose(word: str, patterns: Iterable[str], kind: str) -> str:
    """The full form of the pattern that the word abbreviates."""
    patterns = list(patterns)
    for pattern in patterns:
        if abbreviates(word, pattern):
            return pattern.lower()
    raise unsupported(kind, word, (pattern.lower() for pattern in patterns))


def raw_words(text: str) -> list[str]:
    """Split at blanks, keeping quoted text together and its quotes on."""
    return _WORD.findall(text)


def words(text: str) -> list[str]:
    return [unquote(word) for word in raw_words(text)]


def first_word(text: str) -> tuple[str, str]:
    """The first blank-separated word, and the rest."""
    first, *rest = text.split(maxsplit=1) or [""]
    return first, "".join(rest)


def expect(pattern: str, text: str, form: str) -> re.Match[str]:
    """Match all of the text, or say what `form` it should have."""
    match = re.fullmatch(pattern, text.strip(), re.DOTALL)
    if match is None:
        raise OptionError(f'Expected {form}, not "{text.strip()[:60]}".')
    return match


def name(text: str) -> str:
    return expect(NAME, text, "one name")[0]


def new_names(text: str) -> list[str]:
    """The names of a list of new variables, in which x1-x3 is x1 x2 x3."""
    names: list[str] = []
    for word in re.sub(r"\s*-\s*", "-", text).split():
        span = re.fullmatch(r"(\w*\D)(\d+)-\1(\d+)", word)
        numbers = numlist(f"{span[2]}/{span[3]}") if span else []
        names += [f"{span[1]}{number:.0f}" for number in numbers] if span else [word]
    return names


def number(text: str) -> float:
    value = to_number(text)
    if not math.isfinite(value):
        raise OptionError(f'Expected a number, not "{text.strip()[:60]}".')
    return value


def integer(text: str) -> int:
    value = number(text)
    if value % 1:
        raise OptionError(f"Expected a whole number, not {text.strip()}.")
    return int(value)


def numlist(text: str) -> list[float]:
    """Steps are taken in decimal, so 0(.1).3 ends on .3 exactly.

    >>> numlist("1/3 10(5)20 0(.1).3")
    [1.0, 2.0, 3.0, 10.0, 15.0, 20.0, 0.0, 0.1, 0.2, 0.3]
    """
    items = iter(compact(text.replace(",", " ").replace(":", " to ")).split())
    values: list[Decimal] = []
    for item in items:
        if item == "to" and len(values) > 1:
            last = Decimal(repr(number(next(items, ""))))
            values += steps(values[-1], values[-1] - values[-2], last)[1:]
        else:
            first, step, last = read_range(item)
            values += steps(first, step or Decimal(1 if first <= last else -1), last)
        if len(values) > LONGEST_NUMLIST:
            raise _too_long()
    return [float(value) for value in values]


def compact(text: str) -> str:
    """Without the blanks inside ranges such as 1 / 5."""
    return re.sub(r" ?([/()\[\]]) ?", r"\1", " ".join(text.split()))


def read_range(text: str) -> tuple[Decimal, Decimal | None, Decimal]:
    """The first value, step and last value of 5, 1/5 or 1(2)5."""
    match = _RANGE.fullmatch(text)
    if match is None or (match[2] and not Decimal(match[2])):
        raise OptionError(f'Expected numbers such as 1 2 3, 1/5 or 0(.1)1, not "{text[:60]}".')
    for part in filter(None, match.groups()):
        number(part)
    return Decimal(match[1]), Decimal(match[2]) if match[2] else None, Decimal(match[3] or match[1])


def steps(first: Decimal, step: Decimal, last: Decimal) -> list[Decimal]:
    count = math.floor((last - first) / step) + 1 if step else math.inf
    if count > LONGEST_NUMLIST:
        raise _too_long()
    return [first + step * index for index in range(max(int(count), 0))]


def _too_long() -> OptionError:
    return OptionError(f"A list or loop may hold up to {LONGEST_NUMLIST:,} numbers.")
