"""`append`, `merge`, `joinby` and `cross`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mobrep.data.storage import blank, common_type
from mobrep.dofile.language import words
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.state.dataset import Dataset, Variable, check_size, group_codes, stable_order
from mobrep.dofile.state.failures import (
    ASSERTION_FALSE,
    BAD_DATA,
    NOT_FOUND,
    NOT_SORTED,
    StataError,
    unsupported,
)
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.loading import read_dataset
from mobrep.expressions.expression import Rows
from mobrep.expressions.functions import Value, absent

_OUTCOMES = {"MASters": 1, "USing": 2, "MATched": 3, "matches": 3, "MATCH_UPdates": 4}
_OUTCOMES |= {"MATCH_CONflicts": 5, **{str(code): code for code in range(1, 6)}}
_LABELS = ["Master only", "Using only", "Matched", "Missing updated", "Nonmissing conflict"]
_UNMATCHED = {"none": [], "master": [1], "using": [2], "both": [1, 2]}
# The options that only merge 1:1 and its kin have, and those of the older form without them.
_NEW_OPTIONS = {"keepusing", "generate", "nogenerate", "assert", "force", "noreport", "sorted"}
_OLD_OPTIONS = {"_merge", "nokeep", "unique", "uniqmaster", "uniqusing", "sort", "nosummary"}


def _common(name: str, parts: Sequence[Variable]) -> Variable:
    """The first one, in a type that holds them all."""
    if len({part.storage == "str" for part in parts}) > 1:
        raise StataError(f"{name} is text in one place and numbers in another.", 106)
    storage = common_type(*(part.storage for part in parts))
    return replace(parts[0], storage=storage, width=max(part.width for part in parts))


def stacked(name: str, parts: Sequence[Variable | None], sizes: Sequence[int]) -> Variable:
    """One below the other, with the first one's labels; an absent part gives missing values."""
    model = _common(name, [part for part in parts if part] or [Variable(np.empty(0), "float")])
    pieces = [p.values if p else blank(n, model.storage) for p, n in zip(parts, sizes, strict=True)]
    return replace(model, values=np.concatenate(pieces))


def _read_using(
    session: Session, file: str, varlist: str | None, keys: Sequence[str] = ()
) -> Dataset:
    data = read_dataset(session, file)
    for key in keys:
        if key not in data.variables:
            raise StataError(f"The key {key} is not in {file}.", NOT_FOUND)
    if varlist is not None:
        wanted = {*keys, *data.names(varlist)}
        data.keep_variables(name for name in data.variables if name in wanted)
    return data


def _force(session: Session, models: Mapping[str, Variable], using: Dataset) -> None:
    """Blank the variables that are text on one side and numbers on the other."""
    for name, own in using.variables.items():
        if name in models and (own.storage == "str") != (models[name].storage == "str"):
            using.put(name, replace(models[name], values=blank(using.size, models[name].storage)))
            session.say(f"({name} has another type in the using data, whose values are lost)")


def _add_labels_and_notes(result: Dataset, using: Dataset, options: Mapping[str, Any]) -> None:
    """Those of the using data that the master lacks."""
    if "nolabel" not in options:
        result.label_sets = using.label_sets | result.label_sets
    if "nonotes" not in options:
        result.notes = tuple(dict.fromkeys((*result.notes, *using.notes)))
        for name, theirs in using.variables.items():
            result.amend(name, notes=tuple(dict.fromkeys((*result[name].notes, *theirs.notes))))


@stata(
    "APpend",
    "using files",
    "GENerate(name) keep(varlist) NOLabel NONOTEs force",
    example="tempfile first\nsave `first'\nappend using `first', generate(copy)",
)
def append(session: Session, line: Line) -> None:
    """Add the rows of other files."""
    parts, result = [session.data], session.data.copy()
    for file in line.using:
        parts.append(_read_using(session, file, line.options.get("keep")))
        if "force" in line.options:
            _force(session, result.variables, parts[-1])
        result.variables |= parts[-1].variables | result.variables
        _add_labels_and_notes(result, parts[-1], line.options)
    sizes = [part.size for part in parts]
    check_size(sum(sizes))
    for name, described in list(result.variables.items()):
        whole = stacked(name, [part.variables.get(name) for part in parts], sizes)
        result.put(name, replace(whole, notes=described.notes))
    padding = np.append(np.arange(result.size), np.full(sum(sizes[1:]), -1))
    result.samples = {key: marks.at(padding) for key, marks in result.samples.items()}
    result.size = sum(sizes)
    if "generate" in line.options:
        result.add(line.options["generate"], np.repeat(np.arange(len(sizes)) * 1.0, sizes), "int")
    session.load(result)


class _Side:
    """One data set's rows in the order of their keys."""

    def __init__(self, codes: Rows, count: int) -> None:
        self.rows = stable_order(codes)
        self.sizes = np.bincount(codes, minlength=count)
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.codes = np.repeat(np.arange(count), self.sizes)

    @property
    def places(self) -> Rows:
        return np.arange(len(self.rows)) - self.starts[self.codes]

    def at(self, codes: Rows, places: Rows | int) -> Rows:
        """The row at each place within a key, or the key's last row; -1 if it has none."""
        sizes = self.sizes[codes]
        found = np.where(sizes > 0, self.starts[codes] + np.minimum(places, sizes - 1), -1)
        return np.append(self.rows, -1)[found]


def _sides(master: Dataset, using: Dataset, keys: Sequence[str] | None) -> tuple[_Side, _Side]:
    """Without keys, rows match by their number."""
    sizes = master.size, using.size
    if keys is None:
        codes = np.append(np.arange(master.size), np.arange(using.size))
    else:
        both = [stacked(key, [master[key], using[key]], sizes).values for key in keys]
        codes = group_codes(both, sum(sizes))
    count = codes.max(initial=-1) + 1
    return _Side(codes[: master.size], count), _Side(codes[master.size :], count)


def _joined(
    master: Dataset, using: Dataset, own: Rows, other: Rows, options: Mapping[str, Any]
) -> tuple[Dataset, Value]:
    """Each master row beside its using row, where -1 stands for none; and the values of _merge."""
    if "replace" in options and "update" not in options:
        raise StataError("replace needs update.")
    result, outcome = master.copy(), 1.0 * (own >= 0) + 2.0 * (other >= 0)
    result.take(own)
    alone = np.flatnonzero(own < 0)
    for name, theirs in using.variables.items():
        if name not in master.variables:
            result.put(name, theirs.at(other))
            continue
        ours = _common(name, [result[name], theirs])
        values, taken = ours.values.copy(), alone
        if "update" in options:
            offered = theirs.at(other).values
            differs = (own >= 0) & ~absent(offered) & (values != offered)
            filled, clash = differs & absent(values), differs & ~absent(values)
            outcome = np.maximum(outcome, 4 * filled + 5 * clash)
            taken = np.flatnonzero((own < 0) | filled | (clash & ("replace" in options)))
        values[taken] = theirs.values[other[taken]]
        result.put(name, replace(ours, values=values))
    _add_labels_and_notes(result, using, options)
    return result, outcome


def _read_merge(text: str) -> tuple[str, str]:
    """The kind, which is empty in the form of Stata 10, and the keys."""
    found = re.fullmatch(r"(?:([1mn]) ?: ?([1mn])\s+)?([^:]*)", text)
    if found is None:
        raise StataError("Write merge 1:1, m:1, 1:m or m:m, and the keys.")
    return f"{found[1]}:{found[2]}".replace("n", "m") if found[1] else "", found[3].strip()


def _outcomes(text: str) -> list[int]:
    codes = {pattern.lower(): code for pattern, code in _OUTCOMES.items()}
    return [codes[words.choose(word, _OUTCOMES, "The result")] for word in text.split()]


def _check_merge(line: Line) -> None:
    kind = line.main[0]
    for option in line.options.keys() & (_OLD_OPTIONS if kind else _NEW_OPTIONS):
        raise unsupported(f"In merge {kind or 'without 1:1, m:1 or 1:m'}, the option", option, ())
    for option in ("keep", "assert") if kind else ():
        _outcomes(line.options.get(option, ""))


@stata(
    "MERge",
    "[1:1|m:1|1:m|m:m] varlist using file",
    "KEEPUSing(varlist) GENerate(name) NOGENerate keep(text) assert(text) update replace force "
    "NOLabel NONOTEs NOREPort sorted _merge(name) NOKeep UNIQue UNIQMaster UNIQUSing sort "
    "NOSummary",
    example="preserve\ncollapse mean=lwage, by(year)\ntempfile means\nsave `means'\nrestore\n"
    "merge m:1 year using `means', assert(match) nogenerate",
    read=_read_merge,
    check=_check_merge,
)
def merge(session: Session, line: Line) -> None:
    """Add the variables of another file. _merge is 1 for master only, 2 using only, 3 matched.
    Without 1:1 or its kin it is the merge of Stata 10, whose keep() lists variables."""
    master, options, (kind, varlist) = session.data, line.options, line.main
    keys = None if varlist in ("_n", "") else master.names(varlist)
    wanted = options.get("keepusing" if kind else "keep")
    using = _read_using(session, line.using[0], wanted, keys or ())
    if "force" in options:
        _force(session, {n: v for n, v in master.variables.items() if n not in (keys or ())}, using)
    ours, theirs = _sides(master, using, keys)
    rules = kind.split(":") if kind else _old_rules(options, ours, theirs)
    for title, side, rule in zip(("master", "using"), (ours, theirs), rules, strict=True):
        if rule == "1" and side.sizes.max(initial=0) > 1:
            raise StataError(f"{varlist} does not identify the {title} data's rows.", BAD_DATA)
    # As in Stata, the master's rows come first, sorted, and the rows that are left over follow.
    # Within a key, rows pair off in order, and the shorter side repeats its last row.
    left = np.flatnonzero(theirs.places >= ours.sizes[theirs.codes])
    own = np.append(ours.rows, ours.at(theirs.codes[left], master.size))
    partners = theirs.at(ours.codes, 0 if rules[1] == "1" else ours.places)
    result, outcome = _joined(master, using, own, np.append(partners, theirs.rows[left]), options)
    result.sorted_by = tuple(keys or ())
    if keys and master.sort_order()[: len(keys)] != result.sorted_by:
        result.shuffled = result.sorted_by, session.place
    _finish(session, line, result, outcome)


def _old_rules(options: Mapping[str, Any], *sides: _Side) -> list[str]:
    if "sort" not in options and any((np.diff(side.rows) < 0).any() for side in sides):
        raise StataError("Both data sets must be sorted by the keys.", NOT_SORTED)
    unique = [option for option in ("uniqmaster", "uniqusing") if option in options]
    if "unique" in options or ("sort" in options and not unique):
        return ["1", "1"]
    return ["1" if option in unique else "m" for option in ("uniqmaster", "uniqusing")]


def _finish(session: Session, line: Line, result: Dataset, outcome: Value) -> None:
    options, new = line.options, bool(line.main[0])
    labels = {code: f"{label} ({code})" for code, label in enumerate(_LABELS, 1)}
    failed = "assert" in options and not np.isin(outcome, _outcomes(options["assert"])).all()
    if "nogenerate" not in options or failed:
        name = options.get("generate") or options.get("_merge", "_merge")
        result.add(name, outcome, "byte")
        if new:
            result.amend(name, label_set="_merge")
            result.label_sets["_merge"] = labels
    session.load(result)
    if failed:
        raise StataError(
            "Some rows break assert(); the merged data are in memory.", ASSERTION_FALSE
        )
    if "nokeep" in options or (new and "keep" in options):
        kept = np.isin(outcome, _outcomes(options["keep"])) if new else outcome != 2
        if not kept.all():
            result.take(np.flatnonzero(kept))
            outcome = outcome[kept]
    counts = np.bincount(outcome.astype(np.intp), minlength=6)
    for code, label in labels.items():
        if "noreport" not in options and (code <= 3 or "update" in options):
            session.say(f"{label:<24}{counts[code]:>12,}")


def _all_pairs(ours: _Side, theirs: _Side, unmatched: Sequence[int] = ()) -> tuple[Rows, Rows]:
    """Key by key; `unmatched` has 1 to keep the master's rows that lack a partner, 2 the others."""
    across = np.maximum(theirs.sizes, 1 in unmatched)
    cells = np.maximum(ours.sizes, 2 in unmatched) * across
    check_size(cells.sum())
    codes = np.repeat(np.arange(len(cells)), cells)
    own, other = np.divmod(np.arange(len(codes)) - (np.cumsum(cells) - cells)[codes], across[codes])
    return ours.at(codes, own), theirs.at(codes, other)


@stata(
    "joinby",
    "[varlist] using file",
    "UNMatched(None|Both|Master|Using) _merge(name) update replace NOLabel",
    example="keep if nr < 50\npreserve\nkeep nr year\nrename year other\ntempfile years\n"
    "save `years'\nrestore\njoinby nr using `years'",
    read=str,
)
def joinby(session: Session, line: Line) -> None:
    """Pair each row with every row of another file that has its keys, in the order of the keys."""
    master, options = session.data, line.options
    keys = master.names(line.main) if line.main else []
    using = _read_using(session, line.using[0], None, keys)
    keys = keys or [name for name in master.variables if name in using.variables]
    if not keys:
        raise StataError("The two data sets have no variable in common.", 198)
    unmatched = _UNMATCHED[options.get("unmatched", "none")]
    pairs = _all_pairs(*_sides(master, using, keys), unmatched)
    result, outcome = _joined(master, using, *pairs, options)
    if unmatched or "_merge" in options:
        result.add(options.get("_merge", "_merge"), outcome, "byte")
    result.sorted_by = tuple(keys)
    session.load(result)


@stata(
    "cross",
    "using file",
    example="preserve\nclear\nset obs 2\ngenerate copy = _n\ntempfile two\nsave `two'\nrestore\n"
    "cross using `two'",
)
def cross(session: Session, line: Line) -> None:
    """Pair each row with every row of another file."""
    master, using = session.data, read_dataset(session, line.using[0])
    other, own = _all_pairs(*_sides(using, master, []))
    session.load(_joined(master, using, own, other, {})[0])
