"""Commands that change numbers by rules: recode, mvdecode and mvencode."""

import math
import re
import warnings
from dataclasses import dataclass, replace

import numpy as np

from mobrep.data.stata_data import LONGEST_LABEL
from mobrep.data.storage import promoted, stored_as
from mobrep.dofile.language import words
from mobrep.dofile.language.options import READERS
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.state.dataset import Variable
from mobrep.dofile.state.failures import ASSERTION_FALSE, StataError
from mobrep.dofile.state.session import Session
from mobrep.errors import MobrepWarning, OptionError
from mobrep.expressions.expression import Rows, unquote
from mobrep.expressions.functions import Value
from mobrep.expressions.missing import FIRST_MISSING, NAMES, label_key, missing_value, ordered

Span = tuple[float, float]  # of `ordered` keys, in which missing values are large numbers

_LARGEST = math.nextafter(FIRST_MISSING, 0)
_ANY_MISSING = (FIRST_MISSING, math.inf)
_ENDS = {"min": -math.inf, "max": _LARGEST}
_KEYWORDS = {
    "MISsing": _ANY_MISSING,
    "NONMissing": (-math.inf, _LARGEST),
    "else": (-math.inf, math.inf),
    "*": (-math.inf, math.inf),
}
_LABEL = r"""`".*?"'|"[^"]*\""""
_RULE = re.compile(
    rf'\s*(?:\(([^=()]+)=\s*([^\s()"`]+)\s*({_LABEL}|[^()"]*?)\s*\)|([^=()]+)=\s*([^\s()"]+)\s*({_LABEL})?)'
)
_NOT_FOR_STRINGS = 108


@dataclass(frozen=True)
class Rule:
    spans: list[Span | str]  # or min or max, for the variable's own
    value: float | str  # likewise; or copy
    label: str = ""


def _value(text: str) -> float:
    return missing_value(text) if text in NAMES else words.number(text)


def _read_recode(text: str) -> tuple[str, list[Rule]]:
    pattern = r"([^(]+)(\(.*)" if text.endswith(")") else r"(\w+)\s(.+)"
    varlist, rest = words.expect(pattern, text, "varlist (old = new) ...").groups()
    rules = []
    while rest:
        match = _RULE.match(rest) or words.expect(_RULE.pattern, rest, "a rule such as (1/3 = 1)")
        old, new, label = match.groups()[:3] if match[1] else match.groups()[3:]
        items = re.sub(r"\s*(/|\bthru\b)\s*", "/", old).replace(",", " ").split()
        value = new if new in ("copy", *_ENDS) else _value(new)
        rules.append(Rule([_read_span(item) for item in items], value, unquote(label or "")))
        rest = rest[match.end() :]
    return varlist, rules


def _read_span(item: str) -> Span | str:
    for keyword, span in _KEYWORDS.items():
        if words.abbreviates(item, keyword):
            return span
    if item in _ENDS:
        return item
    first, _, last = item.partition("/")
    ends = [_ENDS[e] if e in _ENDS else float(ordered(_value(e))) for e in (first, last or first)]
    return min(ends), max(ends)


def _recoded(name: str, variable: Variable, rules: list[Rule], rows: Rows) -> Variable:
    if variable.storage == "str":
        raise StataError(f"{name} is a string variable; recode takes numbers.", _NOT_FOR_STRINGS)
    old = ordered(variable.values[rows])
    present = old[old < FIRST_MISSING]
    own = {end: float(getattr(present, end)()) if len(present) else math.nan for end in _ENDS}
    values, open_rows = variable.values.copy(), np.ones(len(old), dtype=bool)
    for rule in rules:
        matched = np.zeros_like(open_rows)
        for span in rule.spans:
            low, high = (own[span], own[span]) if isinstance(span, str) else span
            exact = (low <= old) & (old <= high)
            if variable.storage == "float":
                _warn_of_near_miss(name, old, open_rows & ~exact, (low, high))
            matched |= exact & open_rows
        if rule.value != "copy":
            values[rows[matched]] = own[rule.value] if isinstance(rule.value, str) else rule.value
        open_rows &= ~matched
    storage = promoted(variable.storage, values)
    return replace(variable, values=stored_as(values, storage), storage=storage)


def _warn_of_near_miss(name: str, old: Value, unmatched: Value, ends: Span) -> None:
    for end in set(ends):
        single = float(np.float32(end)) if abs(end) < 1e38 else end
        if single != end and (old[unmatched] == single).any():
            warnings.warn(
                f"{name} holds {end:g} in single precision, as {single:.10g}, which the rule with "
                f"{end:g} does not cover. Use replace with float({end:g}) if it should.",
                MobrepWarning,
                stacklevel=2,
            )


def _changes(old: Variable, new: Variable) -> int:
    return int((ordered(old.values) != ordered(new.values)).sum())


@stata(
    "recode",
    'varlist (old = new ["label"]) ... [if] [in]',
    "Generate(words) PREfix(name) Label(name) COPYrest ~Test",
    example='recode educ (min/11 = 1 "Dropout") (12 = 2) (13/max = 3), generate(school)',
    read=_read_recode,
)
def recode(session: Session, line: Line) -> None:
    """Change values by the first rule that fits; old may be 1 2, 1/5, .a, missing or else."""
    data, rows, options = session.data, session.rows(line), line.options
    names, rules = data.names(line.main[0]), line.main[1]
    labels = {_label_code(rule.value): rule.label for rule in rules if rule.label}
    if "generate" not in options and "prefix" not in options:
        if labels:
            raise StataError("Rules with labels need generate() or prefix().")
        for name in names:
            new = _recoded(name, data[name], rules, rows)
            session.report(_changes(data[name], new), "change", f"made to {name}")
            data.put(name, new)
        return
    targets = options.get("generate") or [options.get("prefix", "") + name for name in names]
    for name, target in paired(session, names, targets):
        new = _recoded(name, data[name], rules, rows)
        kept = slice(None) if "copyrest" in options else rows
        data.add(target, new.values[kept], new.storage, np.arange(data.size)[kept])
        label_set = options.get("label", target) if labels else ""
        data.label_sets |= {label_set: labels} if labels else {}
        described = f" ({data[name].label})" if data[name].label else ""
        label = f"RECODE of {name}{described}"[:LONGEST_LABEL]
        data.amend(target, label=label, label_set=label_set)


def _label_code(value: float | str) -> int | str:
    if isinstance(value, str) or value % 1 > 0:
        raise OptionError(f"Only whole numbers and .a to .z can be labelled, not {value}.")
    return label_key(value) if math.isnan(value) else int(value)


def paired(session: Session, names: list[str], targets: list[str]) -> list[tuple[str, str]]:
    if len(set(targets)) != len(names):
        raise StataError(f"generate() needs {len(names)} new names, one for each variable.")
    return [(n, session.data.check_new(t)) for n, t in zip(names, targets, strict=True)]


def _read_decoding(text: str) -> list[Rule]:
    rules = []
    for part in text.split("\\"):
        numbers, code = words.expect(r"([^=]+)(?:=\s*(\.[a-z]?))?", part, "numbers = .a").groups()
        rules.append(Rule([(n, n) for n in words.numlist(numbers)], missing_value(code or ".")))
    return rules


def _read_encoding(text: str) -> list[Rule]:
    rules = []
    for part in text.split("\\"):
        code, number = words.expect(r"(?:(\.[a-z]?|else)\s*=)?(.+)", part, ".a = number").groups()
        rules.append(
            Rule([_read_span(code) if code in NAMES else _ANY_MISSING], words.number(number))
        )
    return rules


READERS["numbers=.a"] = _read_decoding
READERS[".a=number"] = _read_encoding


def _numeric_names(session: Session, line: Line) -> list[str]:
    return [name for name in session.data.names(line.main) if session.data[name].storage != "str"]


@stata(
    "mvdecode",
    "varlist [if] [in]",
    "mv(numbers=.a)",
    example=r"mvdecode occupation, mv(8 = .a \ 9 = .b)",
    read=str,
    required="mv",
)
def mvdecode(session: Session, line: Line) -> None:
    """Turn codes into missing values."""
    data, rows = session.data, session.rows(line)
    for name in _numeric_names(session, line):
        data.put(name, _recoded(name, data[name], line.options["mv"], rows))


@stata(
    "mvencode",
    "varlist [if] [in]",
    "mv(.a=number) Override",
    example="mvencode hours, mv(-1)",
    read=str,
    required="mv",
)
def mvencode(session: Session, line: Line) -> None:
    """Turn missing values into codes, which must not be in use unless override is given."""
    data, rows, rules = session.data, session.rows(line), line.options["mv"]
    names = _numeric_names(session, line)
    for name in () if "override" in line.options else names:
        if used := np.intersect1d([rule.value for rule in rules], data[name].values[rows]).tolist():
            raise StataError(f"{name} already holds {used[0]:g}. Add override.", ASSERTION_FALSE)
    for name in names:
        data.put(name, _recoded(name, data[name], rules, rows))
