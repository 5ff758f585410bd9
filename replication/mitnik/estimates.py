"""The children, and each estimate on them, computed once."""

import math
import re
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

import mobrep

from ..dictionary import absent
from ..study import Study
from .design import AGES, FIVE_YEARS, INCOMES, INSTRUMENTS, NEAR_FORTY, UNKNOWN_OCCUPATION, WINDOWS
from .stand_in import draw_stand_in

_SMALLEST_OCCUPATION = 3  # as in the paper's sample; a single child makes the weights singular
_PAPER_STEPS = 8
# A warning's last sentence may suggest options, but here the paper has chosen them.
_ADVICE = re.compile(r" (Raise|Merge) [^.]*\.$")


class Estimates:
    def __init__(self, study: Study) -> None:
        self._study = study
        self._cycles: dict[str, Any] = {}
        self._near: dict[tuple[str, int], tuple[dict[str, float], list[str]]] = {}
        self.basis = study.run.basis

    @cached_property
    def children(self) -> pd.DataFrame:
        """The extract, with the parents' long-run income and age where it has every year."""
        data = self._study.run.data
        if data is None:
            data = draw_stand_in(self._study.published["1"], self._study.seed_for("stand-in"))
        means = {"p_inc": INCOMES, "p_age": AGES, FIVE_YEARS: NEAR_FORTY[5]}
        return data.assign(
            **{
                name: data[years].mean(axis=1)
                for name, years in means.items()
                if not absent(data, years)
            }
        )

    def lacks(self, instruments: str = "", window: int = 0, also: Iterable[str] = ()) -> str:
        """What the extract would need for an instrument set, a window and further variables."""
        names = re.findall(r"\w_\w+", INSTRUMENTS[instruments][1]) if instruments else []
        if window and not (window == 5 and FIVE_YEARS in self.children):
            names += NEAR_FORTY[window]
        return absent(self.children, [*names, *also])

    def cycle_lacks(self, instruments: str) -> str:
        return self.lacks(also=INCOMES + AGES) or self.lacks(instruments)

    @cached_property
    def _educated(self) -> pd.DataFrame:
        """Every instrument set is fitted to the same children."""
        return self.children.dropna(subset=self.children.columns.intersection(["p_educ", "h_educ"]))

    @cached_property
    def _rare(self) -> pd.Series:
        if "f_occ" not in self._educated:
            return pd.Series(False, self._educated.index)
        occupations = self._educated["f_occ"].where(self._educated["weight"] > 0)
        return occupations.map(occupations.value_counts()) < _SMALLEST_OCCUPATION

    @cached_property
    def _sample(self) -> pd.DataFrame:
        """With rare occupations merged, and the logarithms log1, log5 and log_longrun."""
        data = self._educated.copy()
        if self._rare.any():
            data["f_occ"] = data["f_occ"].mask(self._rare, UNKNOWN_OCCUPATION)
        incomes = {"log1": NEAR_FORTY[1][0], "log5": FIVE_YEARS, "log_longrun": "p_inc"}
        for name, income in incomes.items():
            if income in data:
                data[name] = np.log(data[income].where(data[income] > 0))
        return data

    @property
    def _design(self) -> dict[str, Any]:
        return {"pweight": "weight", "cluster": "cluster" if "cluster" in self.children else None}

    def cycle(self, instruments: str) -> Any:
        """The result of `igecycle` with the instrument set of that name."""
        if instruments not in self._cycles:
            self._cycles[instruments] = mobrep.igecycle(
                self._sample,
                "c_inc",
                INCOMES,
                ages=AGES,
                instruments=INSTRUMENTS[instruments][1],
                windows=list(WINDOWS),
                **self._design,
            )
        return self._cycles[instruments]

    def near_forty(self, instruments: str, window: int) -> dict[str, float]:
        """Both estimates and their standard errors, for the window around child age 13."""
        if (instruments, window) not in self._near:
            row: dict[str, float] = {}
            income, warnings = f"log{window}", []
            options = {"endog": income, "instruments": INSTRUMENTS[instruments][1], **self._design}
            options |= {"steps": "igmm", "igmm_iterate": _PAPER_STEPS}
            commands: dict[str, Any] = {
                "two_sample": mobrep.gmm_e_ts,
                "one_sample": mobrep.ivpoisson,
            }
            for name, command in commands.items():
                row |= {name: math.nan, f"{name}_se": math.nan}
                if self.lacks(instruments, window):
                    continue
                try:
                    fit = command(self._sample.dropna(subset=income), "c_inc", **options)
                except mobrep.EstimationError as error:
                    warnings.append(str(error))
                else:
                    row |= {name: fit.params[income], f"{name}_se": fit.std_errors[income]}
                    warnings += fit.warnings
            self._near[instruments, window] = row, warnings
        return self._near[instruments, window][0]

    @cached_property
    def longrun(self) -> dict[str, float]:
        if self.lacks(also=INCOMES):
            return {"longrun": math.nan, "longrun_se": math.nan}
        fit = mobrep.poisson(self._sample, "c_inc", "log_longrun", **self._design)
        return {"longrun": fit.params["log_longrun"], "longrun_se": fit.std_errors["log_longrun"]}

    def slope(self, window: int) -> float:
        """π₁ of equation (14), around child age 13."""
        if self.lacks(also=INCOMES):
            return math.nan
        fit = mobrep.regress(self._sample, f"log{window}", "log_longrun", **self._design)
        return fit.params["log_longrun"]

    @property
    def longrun_age(self) -> float:
        if self.lacks(also=AGES):
            return math.nan
        return mobrep.summarize(self._educated, "p_age", aweight="weight").e["mean"]

    @property
    def source(self) -> str:
        return self.basis.source("synthetic children drawn to fit the paper’s Table 1", "PSID")

    def notes(self) -> list[str]:
        """The source and sample of the estimates."""
        weighted = self._sample[self._sample["weight"] > 0]
        notes = [self.source, f"N = {len(weighted):,}, weighted."]
        if lost := len(self.children) - len(weighted):
            notes.append(f"Children left out for want of education or weight: {lost:,}.")
        titles = {"log1": "one-year", "log5": "five-year", "log_longrun": "long-run"}
        notes += [
            f"Without a positive {title} parental income: {weighted[name].isna().sum():,}."
            for name, title in titles.items()
            if name in weighted and weighted[name].isna().any()
        ]
        if rare := self._rare.sum():
            notes.append(
                f"{rare} children in occupations with fewer than {_SMALLEST_OCCUPATION} are "
                "counted with those who do not know."
            )
        return notes

    def cycle_warnings(self, instruments: Iterable[str]) -> list[str]:
        return _one_of_each((name, self.cycle(name).warnings) for name in instruments)

    def near_warnings(self) -> list[str]:
        return _one_of_each((name, found) for (name, _), (_, found) in self._near.items())


def _one_of_each(warnings: Iterable[tuple[str, Iterable[str]]]) -> list[str]:
    kinds: dict[str, str] = {}
    for name, texts in warnings:
        for text in (_ADVICE.sub("", text) for text in texts):
            kind = text.split(": ", 1)[-1][:16]
            kinds.setdefault(kind, f"{text} (Instruments: {INSTRUMENTS[name][0].lower()}.)")
    return list(kinds.values())
