"""Notes and rows that several tables share."""

from collections.abc import Iterable

from mobrep import Cell

from ..study import Basis, one_of_each_kind
from .design import OUTCOMES, POVERTY
from .estimates import Fit


def source_note(basis: Basis, outcome: str = "") -> str:
    if basis is not Basis.PUBLISHED_INPUTS:
        return basis.source("synthetic households drawn to fit the paper’s Table 1", "SIPP")
    if outcome == POVERTY:
        return "Computed from transition counts recovered from the published Tables 1 and 2."
    return "Computed from the published tercile matrices and sample sizes."


def outcome_note(outcome: str) -> list[str]:
    return [f"Outcome = {OUTCOMES[outcome]}."] if outcome in OUTCOMES else []


def warnings_of(fits: Iterable[Fit]) -> list[str]:
    return one_of_each_kind(fit.result for fit in fits if not fit.lacks)


def size_row(fits: Iterable[Fit], span: int) -> list[Cell | str]:
    sizes = (Cell(".", span) if f.lacks else Cell.count(f.result.nobs, span=span) for f in fits)
    return ["N", *sizes]
