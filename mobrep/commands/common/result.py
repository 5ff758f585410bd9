"""What every command's result offers."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import pandas as pd

from mobrep.data.sample import describe_dropped
from mobrep.errors import OptionError
from mobrep.files import PathLike
from mobrep.output.layout import Advice
from mobrep.output.table import Table, check_digits

ClassNames = Sequence[str] | Mapping[Any, str]

_CLASS_AXES = ("origin", "destination", "class")  # how the name of an axis of classes ends

CROSSED = "† The estimated lower bound exceeds the upper one."


@dataclass(kw_only=True, repr=False, eq=False)
class Result(ABC):
    """Holds numbers and text only, never the data, so that it pickles small."""

    nobs: int
    e: Mapping[str, Any]  # Stata's stored results, by their names
    dropped: Mapping[str, int] = field(default_factory=dict)  # rows, by reason
    notes: tuple[str, ...] = ()  # how it was made, for a reader; but see Advice
    caveats: tuple[str, ...] = ()  # known faults of the method chosen; printed but not raised
    warnings: tuple[str, ...] = ()  # why it may mislead
    seed: int | None = None
    failed_draws: int = 0
    _digits: int | None = None

    @abstractmethod
    def tidy(self) -> pd.DataFrame:
        """The estimates, one to a row."""

    @abstractmethod
    def _layout(self) -> Table:
        """The table of estimates, to which `table` adds the notes."""

    def styled(self, *, digits: int | None = None, classes: ClassNames | None = None) -> Self:
        """A copy that prints, plots and enters `esttab` with these decimals and names of classes.

        `classes` has a name for each class, lowest first, or maps some classes to their names.
        """
        result = copy.copy(self) if classes is None else self._renamed(self._names(classes))
        if digits is not None:
            check_digits(digits)
            result._digits = digits
        return result

    def table(
        self,
        *,
        digits: int | None = None,
        classes: ClassNames | None = None,
        caption: str | None = None,
        title: str | None = None,
        label: str = "",
        notes: str | Sequence[str] | None = None,
    ) -> Table:
        """What the result prints, as a table that can be written in any format.

        `digits` and `classes` are as in `styled`. `caption`, or `title`, and `notes` replace the
        result's own. Warnings, caveats and dropped rows print, but stay out of files.
        """
        if caption is not None and title is not None:
            raise OptionError("Give caption or title, not both: they are the same option.")
        result = self.styled(digits=digits, classes=classes)
        layout = result._layout()
        own = [*layout.notes, *self.notes]
        if self.failed_draws:
            own.append(f"Draws that failed: {self.failed_draws:,}.")
        advice = [
            *layout.advice,
            *(note for note in own if isinstance(note, Advice)),
            *self.caveats,
        ]
        if self.dropped:
            advice.append(describe_dropped(dict(self.dropped)))
        if notes is None:
            notes = [note for note in own if not isinstance(note, Advice)]
        return replace(
            layout if result._digits is None else layout.rounded(result._digits),
            caption=next(text for text in (caption, title, layout.caption) if text is not None),
            label=label,
            notes=[notes] if isinstance(notes, str) else list(notes),
            advice=advice + [f"Warning: {text}" for text in self.warnings],
        )

    def to_latex(
        self,
        path: PathLike | None = None,
        *,
        caption: str | None = None,
        title: str | None = None,
        label: str = "",
        bare: bool = False,
        digits: int | None = None,
        classes: ClassNames | None = None,
        notes: str | Sequence[str] | None = None,
        unicode: bool = False,
        textwidth: float | None = None,
        textheight: float | None = None,
    ) -> str:
        """A booktabs float, or with `bare` its tabular alone; written to `path` if given.

        The options are those of `table` and of `Table.to_latex`.
        """
        table = self.table(
            digits=digits, classes=classes, caption=caption, title=title, label=label, notes=notes
        )
        return table.to_latex(
            path, bare=bare, unicode=unicode, textwidth=textwidth, textheight=textheight
        )

    def _names(self, classes: ClassNames) -> dict[str, str]:
        """The new name of each class, by its old one as text."""
        old = list(dict.fromkeys(_classes_in(self)))
        if not old:
            raise OptionError("This result has no classes to name.")
        if isinstance(classes, Mapping):
            given = {str(label): str(name) for label, name in classes.items()}
            if unknown := given.keys() - set(old):
                raise OptionError(f"There is no class {min(unknown)}; they are {', '.join(old)}.")
            names = [given.get(label, label) for label in old]
        else:
            names = [*map(str, classes)] if pd.api.types.is_list_like(classes) else []
        if len(names) != len(old) or len(set(names)) < len(names):
            raise OptionError(f"classes needs a list of {len(old)} different names, lowest first.")
        return dict(zip(old, names, strict=True))

    def _renamed(self, names: Mapping[str, str]) -> Self:
        """A result that keeps a class anywhere but on the axes of its frames extends this."""
        result = copy.copy(self)
        vars(result).update({key: _rename(item, names) for key, item in vars(self).items()})
        if isinstance(cell := getattr(self, "cell", None), tuple):
            vars(result)["cell"] = tuple(names.get(str(label), label) for label in cell)
        return result

    def __repr__(self) -> str:
        return repr(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()


def _holds_classes(name: object) -> bool:
    return str(name).endswith(_CLASS_AXES)


def _classes_in(item: Any) -> Iterator[str]:
    if isinstance(item, pd.DataFrame | pd.Series):
        for axis in reversed(item.axes):
            for name in filter(_holds_classes, axis.names):
                yield from map(str, axis.unique(name))
    elif isinstance(item, Result | dict):
        for part in (item if isinstance(item, dict) else vars(item)).values():
            yield from _classes_in(part)


def _rename(item: Any, names: Mapping[str, str]) -> Any:
    if isinstance(item, Result):
        return item._renamed(names)
    if type(item) is dict:
        return {key: _rename(part, names) for key, part in item.items()}
    for number, axis in enumerate(item.axes if isinstance(item, pd.DataFrame | pd.Series) else ()):
        if any(map(_holds_classes, axis.names)):
            levels = [axis.get_level_values(level) for level in range(axis.nlevels)]
            # As objects, or pandas would turn Latex into text.
            named = [
                pd.Index([names.get(str(k), k) for k in level], dtype=object, name=level.name)
                if _holds_classes(level.name)
                else level
                for level in levels
            ]
            index = pd.MultiIndex.from_arrays(named) if axis.nlevels > 1 else named[0]
            item = item.set_axis(index, axis=number)
    return item
