"""The options that turn two periods' values into classes: nquantiles, ties, cutpoints, discrete."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from mobrep.commands.common.options import check_choice, check_flag, check_integer
from mobrep.data.columns import is_text, label_of_value, numbers
from mobrep.data.sample import Sample, require_order
from mobrep.errors import DataError, OptionError
from mobrep.methods.common.arrays import Floats, Integers, ratio
from mobrep.methods.common.quantiles import quantile_classes
from mobrep.methods.common.resampling import Units
from mobrep.methods.common.transitions import Transitions, fixed_transitions, quantile_transitions

MOST_CLASSES = 100
MOST_TABLE_CELLS = 200_000

Ties = Literal["stata", "split"]
Cut = float | str
Cutpoints = Cut | Sequence[Cut] | Sequence[Sequence[Cut]]

_COUNTED_CODES = 2**16
_UNEVEN_CLASS = 0.05  # a quantile class this far from its share, relatively, is reported


@dataclass(frozen=True)
class Classes:
    """A sample's classes in both periods."""

    labels: list[str]
    description: str
    are_quantiles: bool
    start: Floats | Integers  # values if `are_quantiles`, else class numbers from 0
    end: Floats | Integers
    split: bool = False  # whether those tied at a quantile are shared between its classes

    def origins(self, weights: Floats | None) -> Integers:
        """Each row's class in the first period, from 0, with ties kept whole."""
        if self.are_quantiles:
            return quantile_classes(np.asarray(self.start, float), len(self.labels), weights)
        return np.asarray(self.start, np.int64)

    def transitions(self, units: Units, cells: tuple[Integers, ...] = ()) -> Transitions:
        count = len(self.labels)
        size = count**2 * prod(int(cell.max()) + 1 for cell in cells)
        if size > MOST_TABLE_CELLS:
            raise OptionError(
                f"The classes and conditioning variables make {size:,} cells; the limit is "
                f"{MOST_TABLE_CELLS:,}. Group the conditioning variables into fewer bins."
            )
        if self.are_quantiles:
            start, end = np.asarray(self.start, float), np.asarray(self.end, float)
            return quantile_transitions(start, end, count, units, cells, split=self.split)
        origins, destinations = np.asarray(self.start, np.int64), np.asarray(self.end, np.int64)
        return fixed_transitions(origins, destinations, count, units, cells)

    def warnings(self, table: Floats, units: Units, rows: int) -> list[str]:
        """`class_warnings` on these classes' K x K table, with the size of the ties' effect."""
        split = self.evened(table, units, rows)
        return class_warnings(table, self.labels, self.are_quantiles, rows, split)

    def heap_warnings(
        self, weights: Floats | None, rows: Integers | slice = slice(None)
    ) -> list[str]:
        """Where ties are split, a value that holds more than a class of these `rows`."""
        if not self.split:
            return []
        warnings = []
        for period, values in (("first", self.start), ("second", self.end)):
            codes, distinct = pd.factorize(values[rows] + 0)  # adding 0 turns -0 into 0
            masses = np.bincount(codes, None if weights is None else weights[rows])
            largest = masses.argmax()
            share = masses[largest] / masses.sum()
            if round(share * len(self.labels), 9) > 1:
                warnings.append(
                    f"The value {distinct[largest]:.10g} holds {share:.0%} of the {period} period, "
                    "more than a class. Splitting it orders those people at random, which can pass "
                    "for mobility. Use fewer classes."
                )
        return warnings

    def evened(self, table: Floats, units: Units, rows: int) -> Floats | None:
        """The K x K table with ties split, if they make its quantile classes notably unequal."""
        if self.are_quantiles and (_is_uneven(table, rows) or _is_uneven(table.T, rows)):
            return replace(self, split=True).transitions(units).table()[..., 0]
        return None


@dataclass(frozen=True)
class ClassRule:
    """The checked options, before they meet the data."""

    nquantiles: int | None = None
    cuts: tuple[list[Cut], list[Cut]] | None = None
    split: bool = False

    @classmethod
    def of(
        cls,
        nquantiles: Any,
        cutpoints: Any,
        discrete: Any,
        ties: Any = None,
        *,
        default: Ties = "stata",
    ) -> "ClassRule":
        """`default` is the command's rule for quantile classes when `ties` is None."""
        if (nquantiles is not None) + (cutpoints is not None) + check_flag(
            "discrete", discrete
        ) != 1:
            raise OptionError("Give exactly one of nquantiles=, cutpoints= and discrete=True.")
        split = splits_ties(ties, nquantiles is not None, default)
        if nquantiles is not None:
            return cls(check_integer("nquantiles", nquantiles, 2, MOST_CLASSES), split=split)
        return cls(cuts=None if cutpoints is None else _cuts_by_period(cutpoints))

    @property
    def columns(self) -> list[str]:
        """The variables that the sample must have."""
        return [cut for cuts in self.cuts or () for cut in cuts if isinstance(cut, str)]

    def apply(self, sample: Sample, y0: str, y1: str) -> Classes:
        if self.nquantiles is not None:
            if self.nquantiles > sample.nobs:
                raise DataError(
                    f"{sample.nobs} observations cannot fill {self.nquantiles} classes."
                )
            description = f"Classes: each period's own {self.nquantiles} quantile groups"
            description += ", with ties split at the cuts." if self.split else "."
            start, end = sample.values(y0), sample.values(y1)
            return Classes(numbered(self.nquantiles), description, True, start, end, self.split)
        if self.cuts is not None:
            return _cut_classes(sample, y0, y1, *self.cuts)
        return _discrete_classes(sample, y0, y1)


def splits_ties(ties: Any, are_quantiles: bool, default: Ties = "stata") -> bool:
    """The checked `ties` option."""
    if ties is None:
        return are_quantiles and default == "split"
    check_choice("ties", ties, ("stata", "split"))
    if ties == "split" and not are_quantiles:
        raise OptionError('ties="split" shares people between quantile classes; give nquantiles.')
    return bool(ties == "split")


def numbered(classes: int) -> list[str]:
    return [str(number) for number in range(1, classes + 1)]


def matrix_frame(values: np.ndarray, labels: Sequence[str]) -> pd.DataFrame:
    """A K x K matrix with origins as rows; plain class numbers stay numbers."""
    whole = all(label.removeprefix("-").isdecimal() for label in labels)
    index = pd.Index([int(label) for label in labels] if whole else labels)
    return pd.DataFrame(values, index=index.rename("origin"), columns=index.rename("destination"))


def class_warnings(
    table: Floats,
    labels: Sequence[str],
    are_quantiles: bool,
    rows: int,
    split: Floats | None = None,
) -> list[str]:
    """Empty classes, and quantile classes that ties or weights keep from their equal shares.

    `split` is the same table with ties split, where it is at hand.
    """
    warnings = []
    equal = 1 / len(labels)
    for period, by_period in (("first", table), ("second", table.T)):
        shares = by_period.sum(axis=1) / table.sum()
        empty = [label for label, share in zip(labels, shares, strict=True) if share == 0]
        if empty:
            warnings.append(f"No one is in class {', '.join(empty)} in the {period} period.")
        if are_quantiles and _is_uneven(by_period, rows):
            warnings.append(
                f"Ties or large weights make the {period} period's quantile classes unequal: they "
                f"hold from {shares.min():.1%} to {shares.max():.1%}, not {equal:.1%} each. "
                f"{_effect_of_ties(table, split)}"
            )
    return warnings


def _is_uneven(table: Floats, rows: int) -> bool:
    shares, equal = table.sum(axis=1) / table.sum(), 1 / len(table)
    return bool(np.abs(shares - equal).max() > max(_UNEVEN_CLASS * equal, 1 / rows))


def _effect_of_ties(table: Floats, split: Floats | None) -> str:
    text = (
        "Moves into a swollen class then look more common, and into a shrunken one rarer; "
        'ties="split" makes the classes equal'
    )
    if split is None:
        return f"{text}."
    whole, shared = (ratio(t, t.sum(axis=1, keepdims=True), empty=np.nan) for t in (table, split))
    return f"{text}, and changes a probability here by {np.nanmax(np.abs(whole - shared)):.3f}."


def _cuts_by_period(cutpoints: Any) -> tuple[list[Cut], list[Cut]]:
    items = _as_list(cutpoints)
    if any(map(pd.api.types.is_list_like, items)):
        if len(items) != 2:
            raise OptionError("Nested cutpoints need two lists, one for each period.")
        start, end = map(_as_list, items)
    elif _is_xtpairs_pair(items):
        start, end = items[:1], items[1:]
    else:
        start = end = items
    if not 0 < len(start) < MOST_CLASSES or len(start) != len(end):
        raise OptionError(
            f"Give both periods the same number of cutpoints, 1 to {MOST_CLASSES - 1}."
        )
    for cut in (*start, *end):
        is_number = isinstance(cut, Real) and not isinstance(cut, bool) and np.isfinite(float(cut))
        if not (is_number or isinstance(cut, str)):
            raise OptionError(f"A cut point is a finite number or a variable's name, not {cut!r}.")
    return start, end


def _as_list(value: Any) -> list[Any]:
    return list(value) if pd.api.types.is_list_like(value) else [value]


def _is_xtpairs_pair(items: list[Any]) -> bool:
    """Two columns named like line0 and line1 are one line at two dates, not two lines."""
    stem = str(items[0])[:-1] if items else ""
    return items == [f"{stem}0", f"{stem}1"]


def _cut_classes(sample: Sample, y0: str, y1: str, start: list[Cut], end: list[Cut]) -> Classes:
    """Equation (5): a value on a cut point is in the class above, so on the line is not poor."""
    classes, on_a_cut = [], 0
    for name, cuts in ((y0, start), (y1, end)):
        values = sample.values(name)
        number = np.zeros(len(sample), dtype=np.int64)
        below: Floats | float = -np.inf
        for cut in cuts:
            line = sample.values(cut) if isinstance(cut, str) else float(cut)
            if np.any(line <= below):
                raise OptionError(
                    f"Cut points must increase, and {_listed(cuts)} do not. "
                    "For one set in each period, write cutpoints=([...], [...])."
                )
            number += values >= line
            on_a_cut += int(np.sum(values == line))
            below = line
        classes.append(number)
    where = _listed(start) if start == end else f"{_listed(start)}, then at {_listed(end)}"
    description = f"Classes: cut at {where}."
    if on_a_cut:
        description += f" Values equal to a cut point ({on_a_cut:,}) are in the class above it."
    return Classes(numbered(len(start) + 1), description, False, classes[0], classes[1])


def _listed(cuts: list[Cut]) -> str:
    return ", ".join(cut if isinstance(cut, str) else f"{cut:.10g}" for cut in cuts)


def _discrete_classes(sample: Sample, y0: str, y1: str) -> Classes:
    start, end = sample.series(y0), sample.series(y1)
    if is_text(start) or is_text(end):
        require_order(start)
        require_order(end)
        if start.dtype != end.dtype:
            raise DataError(f"{y0} and {y1} must have the same ordered categories.")
        codes, distinct = pd.factorize(pd.concat([start, end]), sort=True)
    else:
        codes, distinct = _number_values(start, end)
    if not 2 <= len(distinct) <= MOST_CLASSES:
        raise DataError(
            f"discrete=True needs 2 to {MOST_CLASSES} distinct values, and {y0} and {y1} have "
            f"{len(distinct):,}. For incomes use nquantiles= or cutpoints=."
        )
    labels = [label_of_value(sample.data, y0, value) for value in distinct.tolist()]
    if len(set(labels)) < len(labels):
        labels = [f"{value} {label}" for value, label in zip(distinct, labels, strict=True)]
    description = "Classes: the variables' own values."
    return Classes(labels, description, False, codes[: len(sample)], codes[len(sample) :])


def _number_values(start: pd.Series, end: pd.Series) -> tuple[Integers, Floats]:
    """Each value's place among the distinct ones, for both periods end to end; and those values."""
    if start.to_numpy().dtype.kind == end.to_numpy().dtype.kind == "i":
        both = np.concatenate([start, end], dtype=np.int64)
        lowest = int(both.min())
        # Counting a few whole numbers is several times faster than hashing them.
        if int(both.max()) - lowest < _COUNTED_CODES:
            both -= lowest
            found = np.bincount(both) > 0
            codes = both if found.all() else (found.cumsum() - 1)[both]
            return codes, (np.flatnonzero(found) + lowest).astype(float)
    return pd.factorize(np.concatenate([numbers(start), numbers(end)]), sort=True)
