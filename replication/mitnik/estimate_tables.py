"""Tables 2 and 3: the short-run estimates where π₁ is one, and where the parents are about 40."""

import math
from itertools import product
from typing import Any

import mobrep
from mobrep import Cell, Panel, Rule

from ..study import Entry, Exhibit
from .design import AGES, ESTIMATORS, INCOMES, INSTRUMENTS, WINDOWS
from .estimates import Estimates

_COLUMNS = list(product(WINDOWS, ESTIMATORS))
_METHODS = (
    "Two samples: GMM-E-TS. One sample: GMM-IVP. Both are iterated for at most eight steps. "
    "Long run: PPML. Standard errors are in parentheses."
)
_FAILED = "an estimate (the report’s warnings say why)"


class _Sheet:
    """A table's rows, with a ledger entry for each number that is put in them."""

    def __init__(self, estimates: Estimates) -> None:
        self._estimates = estimates
        self._entries: list[Entry] = []
        self.body: list[list[Cell | str] | Panel | Rule] = [
            Panel("Short-run income instrumented by")
        ]

    def number(
        self,
        cell: str,
        value: float,
        lacks: str,
        decimals: int = 2,
        span: int = 1,
        implied: str = "",
    ) -> Cell:
        if math.isnan(value):
            lacks = lacks or _FAILED
        shown = Cell.number(value, decimals, span=span)
        if cell.endswith("_se"):
            shown = Cell("") if lacks else Cell.number(value, 3, brackets="()")
        basis = self._estimates.basis
        self._entries.append(Entry(cell, value, basis, lacks=lacks, implied=implied, shown=shown))
        return shown

    def add_longrun(self, implied: str = "") -> None:
        self.body.append(Rule())
        lacks = self._estimates.lacks(also=INCOMES)
        for title, key in (("Long-run estimate", "longrun"), ("", "longrun_se")):
            cell = self.number(key, self._estimates.longrun[key], lacks, implied=implied)
            self.body.append([title, *[""] * len(_COLUMNS), cell])

    def exhibit(self, title: str, note: str, warnings: list[str]) -> Exhibit:
        header: list[list[Cell | str]] = [
            ["", *(Cell(name, len(ESTIMATORS)) for name in WINDOWS.values()), ""],
            ["", *(ESTIMATORS[estimator] for _, estimator in _COLUMNS), "Long run"],
        ]
        notes = [note, _METHODS, *self._estimates.notes()]
        table = mobrep.Table(header, self.body, self._estimates.basis.caption(title), notes)
        return Exhibit(table, self._entries, warnings=warnings)


def ideal_table(estimates: Estimates) -> Exhibit:
    sheet = _Sheet(estimates)
    lacks = {name: estimates.cycle_lacks(name) for name in INSTRUMENTS}
    possible = [name for name in INSTRUMENTS if not lacks[name]]

    def number(cell: str, name: str, window: int, key: str, **layout: Any) -> Cell:
        value = math.nan if lacks[name] else estimates.cycle(name).ideal.at[window, key]
        return sheet.number(cell, value, lacks[name], **layout)

    for name, (title, _) in INSTRUMENTS.items():
        sheet.body.append([title, *(number(f"{name}/{w}/{k}", name, w, k) for w, k in _COLUMNS)])
    sheet.add_longrun(implied="It repeats Table 3.")
    name = next(iter(possible or INSTRUMENTS))  # no instrument affects the ages
    ages = [number(f"age/{w}", name, w, "age", decimals=1, span=2) for w in WINDOWS]
    longrun = sheet.number("age/longrun", estimates.longrun_age, estimates.lacks(also=AGES), 1)
    sheet.body.append(["Average parental age", *ages, longrun])
    return sheet.exhibit(
        "IGE of Expected Income Where the Measurement-Error Slope Is One",
        "Short-run estimates are interpolated between the two ages on either side of π₁ = 1.",
        estimates.cycle_warnings(possible),
    )


def feasible_table(estimates: Estimates) -> Exhibit:
    sheet = _Sheet(estimates)
    for name, (title, _) in INSTRUMENTS.items():
        for heading, end in ((title, ""), ("", "_se")):
            cells = [
                sheet.number(
                    f"{name}/{w}/{k}{end}",
                    estimates.near_forty(name, w)[k + end],
                    estimates.lacks(name, w),
                )
                for w, k in _COLUMNS
            ]
            sheet.body.append([heading, *cells])
    sheet.add_longrun()
    lacks = estimates.lacks(also=INCOMES)
    cells = [sheet.number(f"pi1/{w}", estimates.slope(w), lacks, span=2) for w in WINDOWS]
    sheet.body.append(["Measurement-error slope (π₁)", *cells])
    return sheet.exhibit(
        "IGE of Expected Income Where Average Parental Age Is Close to 40",
        "Short-run income is centred on child age 13.",
        estimates.near_warnings(),
    )
