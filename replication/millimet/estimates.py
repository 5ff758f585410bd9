"""Every `tpbounds` call behind the tables, each made once."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

import mobrep

from ..study import Basis, Study
from .design import (
    MISCLASSIFICATION,
    PANELS,
    PAPER_REPS,
    POVERTY,
    Errors,
    Model,
    panels_of,
    table_of,
)
from .households import derive, lacking
from .stand_in import draw_stand_in

# Origins are rows, poor first. The paper prints no counts: these were found by searching for whole
# numbers that agree with Table 1 and with Panels I and III-V of Table 2 for the separate panels.
POVERTY_COUNTS = {
    "2004": np.array([[416, 512], [424, 6482]]),
    "2008": np.array([[933, 1088], [1082, 12903]]),
}

_FULL_REPS = 1000


@dataclass(frozen=True)
class Fit:
    result: Any  # of tpbounds; None if the extract lacks something
    basis: Basis
    lacks: str = ""

    def values(self, end: str, classes: int) -> np.ndarray:
        """The matrix of lower, upper, ci_lower or ci_upper."""
        if self.lacks:
            return np.full((classes, classes), np.nan)
        return getattr(self.result, end).to_numpy()


class Estimates:
    def __init__(self, study: Study) -> None:
        self._study, self.published = study, study.published
        self._results: dict[tuple[object, ...], Any] = {}
        self.reps = _FULL_REPS if study.run.full else PAPER_REPS
        self.microdata = study.run.basis

    @cached_property
    def households(self) -> pd.DataFrame:
        study = self._study
        if study.run.data is not None:
            return derive(study.run.data)
        return derive(draw_stand_in(study.published["1"], study.seed_for("stand-in")))

    def fit(self, outcome: str, sample: str, model: Model, method: str = "paper") -> Fit:
        if self._study.run.data is not None:
            needs = ["povline"] if outcome == POVERTY else ["adults", "children"]
            needs = [name + t for name in needs for t in "01"]
            needs += ["age"] * model.levelset + ["educ"] * model.miv
            if lacks := lacking(self.households, sample, needs):
                return Fit(None, self.microdata, lacks)
        key = (outcome, sample, model.errors, model.levelset, method)
        from_print = self.microdata is Basis.STAND_IN and not model.levelset
        if key not in self._results:
            options = self._options(outcome, sample, model.errors) | {"method": method}
            options["correction"] = "paper"  # for both methods, so that only the bounds differ
            if from_print:
                self._results[key] = self._from_print(outcome, sample, options)
            else:
                self._results[key] = self._from_households(outcome, sample, model.levelset, options)
        result = self._results[key]
        if model.levelset:
            # One call with every restriction serves all the tables, from the same subsamples.
            lifted = [name for name in ("shape", "miv") if not getattr(model, name)]
            result = result.without(*(name for name in lifted if name in result.restrictions))
        return Fit(result, Basis.PUBLISHED_INPUTS if from_print else self.microdata)

    def _options(self, outcome: str, sample: str, errors: Errors) -> dict[str, Any]:
        seed = self._study.seed_for(outcome, sample)
        return {**asdict(errors), "reps": self.reps, "seed": seed, "n_jobs": self._study.run.n_jobs}

    def _from_print(self, outcome: str, sample: str, options: dict[str, Any]) -> Any:
        panels = panels_of(sample)
        if outcome == POVERTY:
            return mobrep.tpboundsi(sum(POVERTY_COUNTS[panel] for panel in panels), **options)
        published, number = self.published, table_of(outcome, MISCLASSIFICATION)
        matrix = [
            [
                published[number][f"I/{sample}/p{origin}{destination}/lower"].value
                for destination in "123"
            ]
            for origin in "123"
        ]
        size = sum(int(published["1"][f"N/{panel}/initial"].value) for panel in panels)
        return mobrep.tpboundsi(matrix, size, **options)

    def _from_households(
        self, outcome: str, sample: str, restricted: bool, options: dict[str, Any]
    ) -> Any:
        if restricted:
            options |= {"levelset": "age_bin", "independent": True, "shape": True}
            options |= {"miv": "educ"} if "educ" in self.households else {}
        if sample in PANELS:
            options["if_"] = f"panel == {sample}"
        elif restricted:
            options["pool"] = "panel"
        if outcome == POVERTY:
            lines = (["povline0"], ["povline1"])
            return mobrep.tpbounds(
                self.households, "income0", "income1", cutpoints=lines, **options
            )
        return mobrep.tpbounds(
            self.households, f"{outcome}0", f"{outcome}1", nquantiles=3, **options
        )
