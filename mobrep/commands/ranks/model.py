"""From the sample of `rankrank` to its fits, their covariance, and what may mislead in them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mobrep.commands.common.groups import Groups
from mobrep.data.sample import Sample
from mobrep.errors import DataError, EstimationError
from mobrep.methods.common.arrays import Floats, Integers
from mobrep.methods.common.resampling import Units
from mobrep.methods.common.survey import Replicates
from mobrep.methods.ranks.regression import TIED_SHARE, RankFit, Ranking, Runs

_HEAP = 0.05  # one value that this share of the sample has is reported
_SMALL_CELL = 20
_ROUNDING = 1e-6


@dataclass(frozen=True)
class RankModel:
    sample: Sample
    names: tuple[str, str]  # of the parent's income and the child's
    runs: tuple[Runs, Runs]
    controls: Floats
    weights: Floats
    groups: Groups | None
    ties: str

    @classmethod
    def of(
        cls,
        sample: Sample,
        names: tuple[str, str],
        controls: Floats,
        within: Sequence[str],
        groups: Groups | None,
        ties: str,
    ) -> "RankModel":
        cells = groups.codes if groups and groups.own else np.zeros(len(sample), dtype=np.int64)
        for name in within:
            codes, labels = sample.levels(name, ordered=False)
            cells = np.unique(cells * len(labels) + codes, return_inverse=True)[1]
        weights = np.ones(len(sample)) if sample.weights is None else sample.weights
        sizes = np.bincount(cells, weights if sample.weight_kind == "fweight" else None)
        parent, child = (Runs(sample.values(name), cells, sizes.astype(float)) for name in names)
        for name, runs in zip(names, (parent, child), strict=True):
            if len(runs.values) == len(sizes):
                raise DataError(f"{name} does not vary among those who are ranked together.")
        return cls(sample, names, (parent, child), controls, weights, groups, ties)

    def fits(self, at: Floats) -> list[RankFit]:
        """One for each group, or one in all."""
        parent, child = (Ranking(runs, self.weights, TIED_SHARE[self.ties]) for runs in self.runs)
        places = ["the sample"] if self.groups is None else self.groups.titles
        fits = []
        for place, rows in zip(places, self._rows, strict=True):
            weights = self.weights[rows]
            if not weights.any():
                raise EstimationError(f"A replicate of the design gives no weight to {place}.")
            fit = RankFit((parent, child), self.controls, self.weights, rows, at)
            size = weights.sum() if self.sample.weight_kind == "fweight" else len(weights)
            if size <= 2 + len(fit.kept):
                raise DataError(f"There are too few observations in {place} to fit a line.")
            if not fit.is_identified:
                beyond = " beyond what the controls explain" * bool(self.controls.size)
                raise EstimationError(
                    f"The rank of {self.names[0]} does not vary in {place}{beyond}."
                )
            fits.append(fit)
        return fits

    def covariance(self, fits: Sequence[RankFit], units: Units) -> Floats:
        if not isinstance(units.design, Replicates):
            terms = np.concatenate([units.deviations(fit.influence()) for fit in fits])
            return terms @ terms.T

        def values(multipliers: Floats) -> Floats:
            again = replace(self, weights=self.weights * multipliers).fits(fits[0].at)
            if [fit.kept for fit in again] != [fit.kept for fit in fits]:
                raise EstimationError(
                    "A control is collinear in one of the design's replicates. Merge its rare "
                    "levels, or leave it out."
                )
            return np.concatenate([fit.values for fit in again])

        design = units.design
        replicated = np.array([values(each[design.units]) for each in design.multipliers])
        return design.covariance((replicated - np.concatenate([fit.values for fit in fits])).T)

    def tested_covariance(
        self, fits: Sequence[RankFit], covariance: Floats, units: Units
    ) -> Floats:
        """Small groups' variances are each a little low, and a test of many adds that up."""
        if isinstance(units.design, Replicates):
            return covariance
        copies = self.weights if self.sample.weight_kind == "fweight" else np.ones(len(self.sample))
        factors = np.concatenate([fit.jackknife_factors(copies) for fit in fits])
        return covariance * np.outer(factors, factors)

    def incomparable(self, fits: Sequence[RankFit]) -> list[int]:
        """The terms that mean different things in the groups, as when one lacks a base level.

        The intercept is 0, and the controls count from 1.
        """
        if all(len(fit.kept) == self.controls.shape[1] for fit in fits):
            return []
        scales = np.append(1, np.abs(self.controls).max(axis=0))
        meanings = np.full((len(fits), len(scales), len(scales)), np.nan)
        for meaning, fit in zip(meanings, fits, strict=True):
            meaning[[0, *(k + 1 for k in fit.kept)]] = fit.meanings()
        spreads = np.ptp(meanings, axis=0) * scales[:, np.newaxis]
        return np.flatnonzero((spreads > _ROUNDING * scales).any(axis=1)).tolist()

    def warnings(self) -> list[str]:
        warnings, sizes = [], self.runs[0].sizes
        small = sizes[sizes < _SMALL_CELL].sum() / sizes.sum()
        if len(sizes) > 1 and small > 0.1:
            warnings.append(
                f"{small:.0%} of the sample is ranked among fewer than {_SMALL_CELL} people. Such "
                "ranks are coarse, and bias the slope and the intercept; use larger cells."
            )
        heaps = [text for k in (0, 1) if (text := self._heap(k))]
        if heaps:
            low, high = (self._slope(ties) for ties in ("low", "high"))
            whose = "" if self.groups is None else "first group's "
            warnings.append(
                f"{' and '.join(heaps)}, so the rule for ties matters: the {whose}slope is "
                f'{low:.3f} with ties="low" and {high:.3f} with ties="high".'
            )
        return warnings

    @property
    def _rows(self) -> Sequence[Integers | slice]:
        return [slice(None)] if self.groups is None else self.groups.rows

    def _heap(self, period: int) -> str:
        runs, name = self.runs[period], self.names[period]
        if len(runs.values) == self.sample.nobs:
            return ""
        frequency = self.weights if self.sample.weight_kind == "fweight" else None
        tied = np.bincount(runs.of_rows, frequency) > 1
        if len(runs.sizes) > 1:  # a heap's value also counts where it is alone in its cell
            tied = np.isin(runs.values, runs.values[tied])
        values, numbers = np.unique(runs.values[tied], return_inverse=True)
        masses = np.bincount(runs.of_rows, self.weights)[tied]
        shares = np.bincount(numbers, masses, 1) / self.weights.sum()
        if shares[largest := shares.argmax()] < _HEAP:
            return ""
        return f"{name} is {values[largest]:,.10g} for {shares[largest]:.0%} of the sample"

    def _slope(self, ties: str) -> float:
        parent, child = (Ranking(runs, self.weights, TIED_SHARE[ties]) for runs in self.runs)
        fit = RankFit((parent, child), self.controls, self.weights, self._rows[0], np.empty(0))
        return float(fit.values[0]) if fit.is_identified else np.nan
