"""A main and an auxiliary sample, put on one design and checked against each other."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mobrep.commands.common.loading import take_sample
from mobrep.commands.regression.model import (
    Design,
    Layout,
    Specification,
    build_designs,
    listed,
    sampling_of,
    variables_of,
)
from mobrep.data.design import Column, design_matrix, levels_of
from mobrep.data.factors import Term
from mobrep.data.sample import Condition, Sample
from mobrep.data.survey_design import SampledUnits, SurveyDesign
from mobrep.data.varlist import Varlist
from mobrep.errors import DataError, OptionError
from mobrep.formats.api import Data, as_frame
from mobrep.methods.common.arrays import Floats
from mobrep.methods.regression.basis import orthonormal_basis
from mobrep.methods.regression.sandwich import Sampling


@dataclass(frozen=True)
class SamplePair:
    specification: Specification
    main: Sample
    aux: Sample
    duplicated: bool  # one file serves as both
    one_sided_condition: bool = False

    @classmethod
    def take(
        cls,
        data: Data,
        aux: Data | None,
        y: str,
        x: Varlist | None,
        endog: Varlist,
        instruments: Varlist,
        if_: Condition,
        aux_if: Condition,
        svy: SurveyDesign | None = None,
        **design: Any,
    ) -> "SamplePair":
        """`design` is the weight and cluster."""
        if aux is None and aux_if is not None:
            raise OptionError("aux_if selects rows of aux; give aux too, or use if_.")
        if aux is not None and isinstance(getattr(svy, "subpop", None), pd.Series):
            raise OptionError("With aux, write the subpopulation as a condition on both files.")
        frame, design = as_frame(data), {**design, "svy": svy}
        aux_frame = frame if aux is None else as_frame(aux)
        specification = Specification.of(frame, y, x)
        try:
            specification = specification.instrumented(
                aux_frame, endog, instruments, apart=aux is not None
            )
            shared = variables_of([*specification.exog, *specification.instruments])
            needed = [*variables_of(specification.endog), *shared]
            second = take_sample(aux_frame, needed, if_=if_ if aux is None else aux_if, **design)
        except DataError as error:
            raise DataError(f"In the auxiliary sample: {error}") from None
        try:
            main = take_sample(frame, [y, *shared], if_=if_, **design)
        except DataError as error:
            raise DataError(f"In the main sample: {error}") from None
        if svy is not None:
            main, second = _on_one_design(main, second, one_file=aux is None)
        one_sided = aux is not None and if_ is not None and aux_if is None
        return cls(specification, main, second, aux is None, one_sided)

    @property
    def overlap(self) -> bool:
        """Whether some row is in both samples."""
        return self.duplicated and bool(np.isin(self.main.rows, self.aux.rows).any())

    @property
    def unmarked_copies(self) -> int:
        """The rows in both samples, when the auxiliary file looks like a copy of the main one."""
        names = variables_of(self.specification.instruments)
        if self.duplicated or not self.main.data[names].equals(self.aux.data[names]):
            return 0
        return int(np.isin(self.main.rows, self.aux.rows).sum())

    def samplings(self) -> tuple[Sampling, Sampling]:
        """A cluster that occurs in both samples is one cluster, and so are a row's two copies."""
        main, aux = sampling_of(self.main), sampling_of(self.aux)
        if self.overlap:
            main, aux = replace(main, twins=self.main.rows), replace(aux, twins=self.aux.rows)
        if (name := self.main.cluster_name) is not None:
            codes, _ = pd.factorize(pd.concat([self.main.series(name), self.aux.series(name)]))
            main = replace(main, clusters=codes[: len(self.main)])
            aux = replace(aux, clusters=codes[len(self.main) :])
        return main, aux

    def designs(self, main: Sampling, aux: Sampling) -> tuple[Design, Design, Floats]:
        """The auxiliary regressors and instruments, and the main sample's instruments likewise."""
        terms = [*self.specification.exog, *self.specification.instruments]
        self._check_categories(terms)
        layout = Layout.of(self.specification, self.aux, outcome=False)
        regressors, instruments = build_designs(layout, layout.products(self.aux, aux))
        columns = [*instruments.columns, *instruments.omitted]
        matrix = design_matrix(self.main, columns)
        self._check_same_span(instruments, columns, matrix, main)
        return (
            regressors,
            instruments,
            matrix[:, : len(instruments.columns)] @ instruments.transform,
        )

    def _check_categories(self, terms: list[Term]) -> None:
        factors = (f for term in terms for f in term.categorical if not f.levels)
        for name in dict.fromkeys(factor.variable for factor in factors):
            main, aux = (set(levels_of(sample, name).unique()) for sample in (self.main, self.aux))
            for where, alone in (("main", main - aux), ("auxiliary", aux - main)):
                if alone:
                    levels = ", ".join(map(str, sorted(alone)[:8]))
                    raise DataError(
                        f"Category {levels} of {name} is found only in the {where} sample. Merge "
                        "it with another category in both samples, or exclude its rows."
                    )

    def _check_same_span(
        self, instruments: Design, columns: list[Column], matrix: Floats, main: Sampling
    ) -> None:
        """A term that one sample cannot tell from the others must be redundant in both."""
        kept = set(orthonormal_basis(matrix, main.weights, constant=True).kept)
        wanted = set(range(len(instruments.columns)))
        if kept == wanted and instruments.omitted:
            stacked = np.vstack([matrix, design_matrix(self.aux, columns)])
            kept = set(orthonormal_basis(stacked, np.ones(len(stacked)), constant=True).kept)
        for where, numbers in (("main", wanted - kept), ("auxiliary", kept - wanted)):
            if numbers:
                raise DataError(
                    f"{listed([columns[n] for n in sorted(numbers)])} is constant or collinear in "
                    f"the {where} sample but not in the other, as when a category is found in only "
                    "one sample. Drop the term, or merge the category with another."
                )


def _on_one_design(main: Sample, aux: Sample, *, one_file: bool) -> tuple[Sample, Sample]:
    """A stratum or sampling unit that has the same label in both samples is the same one."""
    assert main.survey is not None
    assert aux.survey is not None
    design, start = main.survey.design, 0 if one_file else len(main.data)
    frame = main.data
    if not one_file:
        frame = pd.concat(
            [each.data[list({*design.layout})] for each in (main, aux)], ignore_index=True
        )
    sampled = np.flatnonzero(main.survey.units >= 0), start + np.flatnonzero(aux.survey.units >= 0)
    members = np.union1d(main.rows, start + aux.rows)
    both = SampledUnits.of(design, frame, np.union1d(*sampled), members)

    def relabelled(own: SampledUnits, rows: slice) -> SampledUnits:
        units = np.where(own.units >= 0, both.units[rows], -1)
        return replace(own, units=units, strata=both.strata, fractions=both.fractions)

    return (
        replace(main, survey=relabelled(main.survey, slice(len(main.data)))),
        replace(aux, survey=relabelled(aux.survey, slice(start, None))),
    )
