"""The variable map, which says what a user's long PSID file calls things and how it codes them."""

import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from mobrep.errors import FileError, OptionError, did_you_mean
from mobrep.files import PathLike
from mobrep.formats.decoding import read_text
from mobrep.formats.source import ReadOptions, Source

# For each paper, the roles that it needs and those that it can use.
_ROLES = {
    "mitnik": (
        "id year age income family relation sex educ father_occupation weight",
        "sequence cluster birthyear spouse_father_occupation",
    ),
    "batana_duclos": (
        "id year age income selfemployed",
        "sequence weight family relation spouse_income spouse_selfemployed",
    ),
}
PAPERS = tuple(_ROLES)

# The individual file's own codes. Relations have one digit until 1982 and two from 1983.
_CODES: dict[str, list[float]] = {
    "head": [1, 10],
    "spouse": [2, 20, 22],
    "child": [3, 6, 30, 33, 35, 60, 70, 71],
    "male": [1],
    "female": [2],
}
_EMPLOYMENT = ("employee", "selfemployed")  # their defaults depend on the data
_SETTINGS = ("codes", "missing", "topcodes", "parts", "income_lag", "tail")
_MISSING: dict[str, list[float]] = {"age": [0, 999], "birthyear": [0, 9999], "educ": [0, 98, 99]}
_EXCLUSIVE = [("head", "spouse", "child"), ("male", "female"), _EMPLOYMENT]


@dataclass(frozen=True)
class VariableMap:
    columns: dict[str, str]  # by role
    codes: dict[str, list[float]]
    missing: dict[str, list[float]]  # by role
    topcodes: dict[str, dict[int, float]]  # by column and survey year
    parts: list[str]  # the columns that sum to total family income
    income_lag: int  # years from the income to the survey that asks about it
    tail: float  # the share of positive incomes that the Pareto law is fitted to
    native: bool = False  # made from the PSID's own files, so that no coding is in doubt


def read_map(given: Mapping[str, Any] | PathLike, paper: str) -> VariableMap:
    """One map can serve both papers: each takes the roles that it has a use for."""
    entries = given if isinstance(given, Mapping) else _read_toml(given)
    lines = [line for pair in _ROLES.values() for line in pair]
    roles = list(dict.fromkeys(role for line in lines for role in line.split()))
    _check_keys(entries, [*roles, *_SETTINGS], "role")
    needed, optional = (words.split() for words in _ROLES[paper])
    if absent := [role for role in needed if role not in entries]:
        raise OptionError(
            f"For {paper}, the variable map must also name the columns for {', '.join(absent)}."
        )
    columns = {role: entries[role] for role in needed + optional if role in entries}
    for role, name in columns.items():
        _require(isinstance(name, str), role, "the name of a column", name)

    lag, tail = entries.get("income_lag", 1), entries.get("tail", 0.1)
    _require(lag in (0, 1), "income_lag", "0 or 1", lag)
    _require(isinstance(tail, float) and 0 < tail <= 0.5, "tail", "a share up to 0.5", tail)
    parts = entries.get("parts", [])
    are_names = isinstance(parts, list | tuple) and all(isinstance(name, str) for name in parts)
    _require(are_names, "parts", "a list of columns", parts)
    codes = _CODES | _lists(entries, "codes", [*_CODES, *_EMPLOYMENT])
    for group in _EXCLUSIVE:
        listed = [code for kind in group for code in set(codes.get(kind, []))]
        _require(len(set(listed)) == len(listed), " and ".join(group), "coded apart", listed)
    return VariableMap(
        {role: name.lower() for role, name in columns.items()},
        codes,
        _MISSING | _lists(entries, "missing", roles),
        {
            name.lower(): _by_year(name, spans)
            for name, spans in _table(entries, "topcodes").items()
        },
        list(dict.fromkeys(name.lower() for name in parts)),
        int(lag),
        tail,
    )


def _read_toml(path: PathLike) -> dict[str, Any]:
    try:
        source = Source(Path(path).expanduser(), str(path), None, ReadOptions())
        return tomllib.loads(read_text(source))
    except TypeError:
        raise OptionError("variables must be a dict or the path of a TOML file.") from None
    except OSError as error:
        raise FileError(f"Cannot read the variable map {path}: {error.strerror}.") from error
    except tomllib.TOMLDecodeError as error:
        raise FileError(f'{path} is not TOML, with lines such as age = "age": {error}.') from None


def _require(valid: bool, entry: str, expected: str, value: object) -> None:
    if not valid:
        raise OptionError(f"In the variable map, {entry} must be {expected}, not {value!r}.")


def _check_keys(entries: Mapping[str, Any], known: Collection[str], kind: str) -> None:
    for key in entries:
        if key not in known:
            hint = did_you_mean(key, known) or f" It takes {', '.join(known)}."
            raise OptionError(f"The variable map has no {kind} {key}.{hint}")


def _table(entries: Mapping[str, Any], section: str) -> Mapping[str, Any]:
    table = entries.get(section, {})
    _require(isinstance(table, Mapping), section, "a table", table)
    return table


def _lists(entries: Mapping[str, Any], section: str, known: Collection[str]) -> dict[str, Any]:
    table = _table(entries, section)
    _check_keys(table, known, f"[{section}] entry")
    lists = {
        key: list(codes) if isinstance(codes, list | tuple | range) else [codes]
        for key, codes in table.items()
    }
    for key, codes in lists.items():
        numeric = all(isinstance(code, Real) for code in codes)
        _require(numeric, f"{section}.{key}", "a list of numbers", table[key])
    return lists


def _by_year(name: str, spans: Any) -> dict[int, float]:
    expected = 'top codes by survey year, such as { "1970-1978" = 99999 }'
    _require(isinstance(spans, Mapping), f"topcodes.{name}", expected, spans)
    codes: dict[int, float] = {}
    for span, code in spans.items():
        found = re.fullmatch(r"(\d{4})(?:-(\d{4}))?", str(span))
        years = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        valid = bool(years) and isinstance(code, Real) and float(code) > 0
        _require(valid and codes.keys().isdisjoint(years), f"topcodes.{name}", expected, spans)
        codes |= dict.fromkeys(years, float(code))
    return codes
