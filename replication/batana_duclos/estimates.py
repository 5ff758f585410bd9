"""The panel, from the user or the stand-in, and the tests on its periods."""

from functools import cached_property
from typing import Any

import pandas as pd

import mobrep

from ..study import Basis, Study
from .design import PAPER_REPS, PERIODS, SELECTION
from .stand_in import draw_stand_in

Comparisons = dict[tuple[str, str], Any]  # mobdom's results, by the periods g and f
# The paper's classes are unequal, so it did not share people tied at a quintile between two.
_TIES: dict[str, Any] = {"ties": "stata"}


class Estimates:
    def __init__(self, study: Study) -> None:
        self._study, extract = study, study.run.data
        self.basis = study.run.basis
        self._panel = draw_stand_in(study.seed_for("stand-in")) if extract is None else extract
        self._weight = "weight" if "weight" in self._panel else None

    @cached_property
    def pairs(self) -> dict[str, pd.DataFrame]:
        """The people of each period that the panel covers."""
        panel = self._panel.query(SELECTION).dropna(subset="income")
        years = set(panel["year"])
        return {
            name: mobrep.xtpairs(panel, "income", i="id", t="year", start=start, end=end)
            for name, (start, end) in PERIODS.items()
            if {start, end} <= years
        }

    def lacks(self, *periods: str) -> str:
        unseen = {year for period in periods for year in PERIODS[period]}
        unseen -= {year for period in self.pairs for year in PERIODS[period]}
        unseen = unseen - set(self._panel["year"]) or unseen
        return f"people surveyed in {' and '.join(map(str, sorted(unseen)))}" if unseen else ""

    def compare(self, options: dict[str, Any], **overrides: Any) -> Comparisons:
        """Every ordered pair of periods, taken as independent samples as in the paper."""
        if len(self.pairs) < 2:
            return {}
        result = mobrep.mobdompairs(
            self._panel,
            "income",
            i="id",
            t="year",
            periods=[PERIODS[name] for name in self.pairs],
            if_=SELECTION,
            pweight=self._weight,
            seed=self._study.seed_for(*options.values()),
            n_jobs=self._study.run.n_jobs,
            **(_TIES if "kind" in options else {}),
            **{"reps": PAPER_REPS, **options, **overrides},
        )
        short = {f"{start}-{end}": name for name, (start, end) in PERIODS.items()}
        return {(short[g], short[f]): test for (f, g), test in result.tests.items()}

    def growth(self, period: str) -> Any:
        """A period against itself, for its matrix and its size."""
        people = self.pairs[period]
        return mobrep.mobdom(
            people,
            people,
            "income0",
            "income1",
            kind="growth",
            pweight=self._weight,
            reps=0,
            **_TIES,
        )

    def size_note(self) -> str:
        sizes = (f"{self.growth(name).e['N_f']:,} in {typeset(name)}" for name in self.pairs)
        return f"N = {', '.join(sizes) or 0}."

    def source_note(self) -> str:
        if self.basis is Basis.STAND_IN:
            return self.basis.source("a synthetic panel", "PSID")
        weighting = "with the weights of each period’s first year" if self._weight else "unweighted"
        return (
            f"Computed from the user’s extract, {weighting}, for people aged 24 to 49 and not "
            "self-employed at both dates."
        )


def typeset(period: str) -> str:
    return period.replace("-", "–")
