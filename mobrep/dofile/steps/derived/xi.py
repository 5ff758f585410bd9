"""`xi`: indicator variables for i.name, under the names that Stata gives them."""

import re
import string
from dataclasses import dataclass, field

import numpy as np

from mobrep.data.stata_data import LONGEST_LABEL
from mobrep.dofile.language.interpreter import run_text
from mobrep.dofile.language.options import read_options
from mobrep.dofile.language.syntax import Line, Prefix, split_options, stata
from mobrep.dofile.state.dataset import Dataset, first_rows, group_codes
from mobrep.dofile.state.failures import StataError
from mobrep.dofile.state.formats import macro_text
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.derived.splitting import check_count
from mobrep.expressions.functions import absent, finite, numeric

# Stata lists what xi made in these characteristics, so that the next xi can drop it.
_MADE, _PREFIXES = "__xi__Vars__To__Drop__", "__xi__Vars__Prefix__"
_TERM = re.compile(r'"[^"]*"|(?<![\w.#])[iI]\.(\w+)(?:([*|])([iI]\.)?(\w+))?(?![\w#])')
_OPTIONS = "PREfix(name) NOOMIT"


def _read_xi(text: str) -> Prefix | tuple[dict[str, str], str]:
    """Its options, and the command to run or else its own terms."""
    if found := re.fullmatch(r"(?:,([^:]*))?:(.*)", text, re.DOTALL):
        given, rest = found[1] or "", found[2]
    else:
        terms = [term[0] for term in _TERM.finditer(text)]
        given, rest = _TERM.sub("", text).replace(",", " "), " ".join(terms)
    options = read_options(split_options(given), _OPTIONS, "xi")
    # A check sees the command with a wildcard for each term, as a run will.
    return Prefix((options, rest), _TERM.sub(_placeholder, rest)) if found else (options, rest)


def _placeholder(term: re.Match[str]) -> str:
    return f"_I{term[1]}_*" if term[1] else term[0]


@stata(
    "xi",
    "[, prefix(name) noomit] : command | i.varname ...",
    example="xi: regress lwage educ i.year",
    read=_read_xi,
    raw=True,
    by="rows",
)
def xi(session: Session, line: Line) -> None:
    """Make indicators _Iname_# for i.name, i.a*i.b, i.a*x and i.a|x, and put them in the command.
    The lowest value is left out, and the indicators of the last xi are dropped."""
    options, text = line.main.own if isinstance(line.main, Prefix) else line.main
    data, prefix = session.data, options.get("prefix", "_I")
    listed = (data.characteristics.get(key, "").split() for key in (_MADE, _PREFIXES))
    earlier = dict(zip(*listed, strict=False))
    if any(earlier.get(name) == prefix for name in data.variables):
        data.keep_variables([name for name in data.variables if earlier.get(name) != prefix])
    before, maker = set(data.variables), _Indicators(data, prefix, "noomit" in options)
    try:
        text = _TERM.sub(maker.expand, text)
    finally:
        made = {name: own for name, own in earlier.items() if own != prefix}
        made |= {name: prefix for name in data.variables if name not in before}
        listing = {_MADE: " ".join(made), _PREFIXES: " ".join(made.values())}
        data.characteristics = {**data.characteristics, **listing}
    for note in maker.notes:
        session.say(note)
    if isinstance(line.main, Prefix):
        session.load(data.copy())  # other data, so that the command's result is the one that stands
        run_text(session, text, None, line.by)


@dataclass
class _Indicators:
    data: Dataset
    prefix: str
    keep_all: bool
    notes: list[str] = field(default_factory=list)
    stubs: dict[str, str] = field(default_factory=dict)  # by variable
    slopes: set[str] = field(default_factory=set)  # the variables that are already in the command

    def expand(self, term: re.Match[str]) -> str:
        first, sign, categorical, second = term.groups()
        if not first:
            return term[0]
        own, ours = self._of(first)
        listed = [f"{own}*"] * bool(ours and sign != "|")
        if categorical:
            if sign == "|":
                raise StataError("i.a|i.b is not allowed.")
            other, theirs = self._of(second)
            listed += [f"{other}*"] * bool(theirs)
            pairs = {f"{a}_{b}": (own + a, other + b) for a in ours for b in theirs}
            ending, storage = self._short(other), "byte"
        elif second:
            second = self.data.name(second)
            listed += [second] * (second not in self.slopes)
            self.slopes.add(second)
            pairs = {a: (own + a, second) for a in ours}
            ending = second[: max(3, 6 - max(map(len, ours), default=0))]
            storage = self.data[second].storage
        if second and pairs:
            check_count(len(pairs))
            stub = self._unused(f"{self.prefix}{self._short(own)}X{ending}_")
            for suffix, (left, right) in pairs.items():
                product = self.data[left].values * numeric(self.data[right].values)
                self.data.add(stub + suffix, finite(product), storage)
                parts = self.data[left].label, self.data[right].label
                label = " & ".join(parts) if categorical else f"({parts[0]})*{second}"
                self.data.amend(stub + suffix, label=label[:LONGEST_LABEL])
            listed.append(f"{stub}*")
        return " ".join(listed)

    def _short(self, stub: str) -> str:
        return stub[len(self.prefix) : -1][:3]

    def _unused(self, stub: str) -> str:
        for candidate in (stub, *(stub[:-1] + letter for letter in string.ascii_letters)):
            if not any(name.startswith(candidate) for name in self.data.variables):
                return candidate
        raise StataError(f"No names like {stub}* are left.")

    def _of(self, word: str) -> tuple[str, list[str]]:
        """A variable's stub, and the endings of its indicators."""
        name = self.data.name(word)
        if name not in self.stubs:
            self.stubs[name] = self._unused(f"{(self.prefix + name)[:11]}_")
            self._make(name, self.stubs[name])
        stub = self.stubs[name]
        return stub, [each[len(stub) :] for each in self.data.variables if each.startswith(stub)]

    def _make(self, name: str, stub: str) -> None:
        data, values = self.data, self.data[name].values
        rows = np.flatnonzero(~absent(values))
        codes = group_codes([values[rows]], len(rows))
        levels = values[rows[first_rows(codes)]]
        check_count(len(levels))
        natural = (
            values.dtype != object and ((levels >= 0) & (levels < 1e9) & (levels % 1 == 0)).all()
        )
        endings = levels.astype(int) if natural else np.arange(1, len(levels) + 1)
        shown, chosen = (
            [macro_text(level) for level in levels],
            data[name].characteristics.get("omit"),
        )
        omitted = (
            np.bincount(codes).argmax() if data.characteristics.get("omit") and len(rows) else 0
        )
        omitted = shown.index(chosen) if chosen in shown else omitted
        for code, ending in enumerate(endings):
            if code == omitted and not self.keep_all:
                self.notes.append(f"i.{name}: {stub}*, without {name}=={shown[code]}")
            else:
                data.add(f"{stub}{ending}", 1.0 * (codes == code), "byte", rows)
                data.amend(f"{stub}{ending}", label=f"{name}=={shown[code]}"[:LONGEST_LABEL])
