"""From resampled bounds to a result that says what was assumed and what looks wrong."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mobrep.commands.bounds.options import describe_errors, describe_inference, describe_pvalue
from mobrep.commands.bounds.result import (
    MEASURE_TITLES,
    SPECIFICATION_SIZE,
    BoundsResult,
    fit_notes,
)
from mobrep.commands.bounds.setting import Setting
from mobrep.commands.bounds.witness import Witness, find_witness
from mobrep.commands.common.classes import class_warnings, matrix_frame
from mobrep.commands.common.result import CROSSED
from mobrep.errors import OptionError
from mobrep.methods.bounds.drawn import Drawn, Inference, draw_tables
from mobrep.methods.bounds.estimates import Estimate, Findings
from mobrep.methods.bounds.inference import Resampled, bounds_in_draws, resample_bounds
from mobrep.methods.bounds.intersection import Intersected, intersect_bounds
from mobrep.methods.bounds.measures import measure_bounds, summary_measures
from mobrep.methods.bounds.model import ROUNDING, Assumptions, Shares
from mobrep.methods.bounds.nested import averaging_gap, conditional_on, paper_is_too_narrow
from mobrep.methods.bounds.trace import MOST_JOINT_CLASSES
from mobrep.methods.common.arrays import Floats, ratio
from mobrep.methods.common.survey import Survey
from mobrep.methods.common.transitions import Transitions

_NOTABLE_GAP = 0.005
_MOST_DRAWN_CELLS = 40_000_000
_TOO_NARROW = (
    "These bounds leave out matrices that the misclassification assumptions allow; "
    'method="sharp" gives the exact set.'
)


def draw(
    sample: Transitions, size: int, inference: Inference, design: Survey | None, *, quantiles: bool
) -> Drawn:
    """All the draws at once, of tables with `size` cells."""
    if size * inference.draws > _MOST_DRAWN_CELLS:
        raise OptionError(
            f"{inference.draws:,} draws of {size:,} cells are too many to hold. Lower reps, or "
            "group the conditioning variables into fewer bins."
        )
    return draw_tables(sample, inference, design, quantiles=quantiles)


def analyse(
    source: Transitions | Drawn,
    assumptions: Assumptions,
    inference: Inference,
    setting: Setting,
    given: Shares | None = None,
) -> BoundsResult:
    """From a sample, if the paper's inference is to draw within its draws; else from its draws."""
    resampled: Resampled | Intersected
    if isinstance(source, Transitions):
        resampled = resample_bounds(source, assumptions, inference, given)
    elif inference.correction == "intersection":
        resampled = intersect_bounds(source, assumptions, inference, given)
    else:
        resampled = bounds_in_draws(source, assumptions, inference)
    analysis = Analysis(setting, assumptions, inference, resampled)
    return analysis.under((*(["shape"] if assumptions.shape else []), *setting.conditioning))


@dataclass(frozen=True)
class Analysis:
    """One sample's draws, from which a result follows for any subset of the restrictions."""

    setting: Setting
    assumptions: Assumptions
    inference: Inference
    resampled: Resampled | Intersected

    @property
    def _joint(self) -> Floats:
        return self.resampled.shares.joint[:, :, 0, 0, 0, 0]

    @property
    def _origins(self) -> Floats:
        return self.resampled.shares.origin[:, :, 0, 0, 0, 0]

    @property
    def _failed_draws(self) -> int:
        return self.resampled.draws_missing_a_class if self._origins.all() else 0

    def under(self, restrictions: tuple[str, ...]) -> BoundsResult:
        setting, inference = self.setting, self.inference
        found = self.resampled.under(restrictions)
        estimate = found.cells
        observed = ratio(self._joint, self._origins, empty=np.nan)
        too_narrow = self._too_narrow(restrictions)
        matrices = {
            "observed": observed,
            "lower": estimate.bounds.lower,
            "upper": estimate.bounds.upper,
            "se_lower": estimate.std_errors.lower,
            "se_upper": estimate.std_errors.upper,
            "ci_lower": estimate.interval.lower,
            "ci_upper": estimate.interval.upper,
            "crossed": estimate.bounds.crossed(),
        }
        axes = matrix_frame(observed, setting.labels).axes
        return BoundsResult(
            **{name: pd.DataFrame(values, *axes) for name, values in matrices.items()},
            measures=_measures(observed, estimate, found.trace),
            restrictions=restrictions,
            sharp=found.is_sharp,
            empty=found.is_empty,
            nobs=setting.nobs,
            e={
                **setting.stored,
                "K": len(setting.labels),
                "q": self.assumptions.q,
                "method": "sharp" if self.assumptions.sharp else "paper",
                "too_narrow": too_narrow,
                "level": inference.level,
                "reps": inference.reps,
                "biasreps": found.biasreps,
                "correction": inference.correction,
                "p_spec": found.p_spec,
            },
            dropped=setting.dropped,
            notes=(
                *setting.notes,
                *self.notes(restrictions, found.biasreps),
                *self._finding_notes(found),
            ),
            caveats=(*[_TOO_NARROW] * too_narrow, *self.restriction_caveats(restrictions)),
            warnings=(
                *setting.warnings,
                *self._class_warnings(),
                *(setting.cluster_warnings() if inference.reps else ()),
                *setting.cell_warnings(restrictions, corrected=self._is_precise(found)),
                *self._assumption_warnings(),
                *self._conflict_warnings(found),
                *self._bound_warnings(estimate),
            ),
            seed=inference.seed if inference.reps or found.biasreps else None,
            failed_draws=self._failed_draws,
            _analysis=self,
        )

    def witness(self, cell: tuple[int, int], bound: str) -> Witness:
        labels, nobs = self.setting.labels, self.setting.nobs
        note = describe_errors(self.assumptions)
        return find_witness(self._joint, self.assumptions, labels, cell, bound, nobs, note)

    def notes(
        self, restrictions: tuple[str, ...], biasreps: int, *, any_q: bool = False
    ) -> tuple[str, ...]:
        drawn = describe_inference(self.inference, biasreps, self.setting.units)
        return (*self.assumed(restrictions, any_q=any_q), drawn)

    def assumed(self, restrictions: tuple[str, ...], *, any_q: bool = False) -> list[str]:
        notes = [describe_errors(self.assumptions, any_q=any_q)]
        if restrictions:
            notes.append(self.setting.describe(restrictions, self.assumptions.window))
        return notes

    def _finding_notes(self, found: Findings) -> Iterator[str]:
        if self.assumptions.sharp:
            yield self._describe_sharpness(found)
        yield from fit_notes(found.p_spec, found.is_empty)
        if any(each.bounds.crossed().any() for each in (found.cells, found.trace) if each):
            yield CROSSED

    def _is_precise(self, found: Findings) -> bool:
        return self.inference.correction == "intersection" and found.biasreps > 0

    def restriction_caveats(self, restrictions: tuple[str, ...]) -> Iterator[str]:
        sharp = self.assumptions.sharp
        gap = 0 if sharp else averaging_gap(conditional_on(restrictions, self.resampled.table))
        if gap >= _NOTABLE_GAP:
            yield (
                "The paper's (27) and (41) average cells by their share of the population, not of "
                f"the origin class, which alone moves a probability here by {gap:.3f}; "
                'method="sharp" does not.'
            )
        if restrictions and self.inference.reps and self.inference.correction != "intersection":
            where = ", above all for rare moves" * (self.inference.correction == "full")
            yield (
                f"Under restrictions these intervals can cover far less often than stated{where}; "
                'method="sharp" without correction gives ones that hold.'
            )

    def _describe_sharpness(self, found: Findings) -> str:
        if found.is_sharp:
            text = "The cell bounds are sharp: each is attained by some true matrix."
        else:
            text = "The bounds are valid but may not be sharp: they intersect exact cell bounds."
        if self.assumptions.quantile_classes or len(self._joint) <= MOST_JOINT_CLASSES:
            return f"{text} The immobility ratio is bounded jointly over the cells."
        return text

    def _too_narrow(self, restrictions: tuple[str, ...]) -> bool:
        partitions = (
            self.resampled.shares,
            Shares.of(conditional_on(restrictions, self.resampled.table)),
        )
        conditioned = any(name in self.setting.conditioning for name in restrictions)
        return not self.assumptions.sharp and any(
            paper_is_too_narrow(shares, self.assumptions)
            for shares in partitions[: 1 + conditioned]
        )

    def _class_warnings(self) -> Iterator[str]:
        setting = self.setting
        are_quantiles, rows = self.assumptions.quantile_classes, setting.nobs
        yield from class_warnings(self._joint, setting.labels, are_quantiles, rows, setting.split)
        if not self._origins.all():
            yield "A class that no one starts in has no observed probabilities; they are missing."
        if self._failed_draws:
            yield (
                f"In {self._failed_draws:,} of {self.inference.reps:,} draws no one starts in some "
                "class, whose bounds then count as uninformative. The class is too small for "
                "reliable intervals."
            )

    def _assumption_warnings(self) -> Iterator[str]:
        if self.assumptions.independent and not self.setting.conditioning:
            yield "independent restricts nothing without levelset, pool or miv."
        if self.assumptions.direction and self.assumptions.quantile_classes:
            yield (
                "Quantile classes keep their sizes, so errors in one direction only means no "
                "misclassification at all, whatever q is."
            )

    def _conflict_warnings(self, found: Findings) -> Iterator[str]:
        """Only the test may say that the data contradict the assumptions."""
        is_rejected = found.p_spec < SPECIFICATION_SIZE
        is_passed = found.p_spec >= SPECIFICATION_SIZE
        doubt = ' Noise alone can do that; method="sharp" with draws and no correction tests it.'
        if is_rejected or is_passed:
            doubt = " The test does not reject, but it compares only pairs of cells." * is_passed
        if is_rejected:
            yield (
                f"The data speak against the assumptions ({describe_pvalue(found.p_spec)}), and "
                "then the intervals say little. Raise q or drop a restriction."
            )
        crossed = 0 if is_passed else found.cells.bounds.crossed().sum()
        if found.is_empty:
            yield (
                "No true matrix within the allowed errors obeys the restrictions: in this sample "
                f"the identified set is empty.{doubt * (not crossed)}"
            )
        elif found.eased_draws:
            yield (
                f"In {found.eased_draws:,} of {self.inference.reps:,} draws no true matrix has the "
                "assumed shape; there it was eased by the least amount that lets one through."
            )
        if crossed:
            cells, empty = self._joint.size, found.cells.interval.crossed().sum()
            intervals = f", and the intervals in {empty}" if empty else ""
            yield f"The bounds cross in {crossed} of {cells} cells (†){intervals}.{doubt}"

    def _bound_warnings(self, estimate: Estimate) -> Iterator[str]:
        width = np.abs(estimate.interval.upper - estimate.interval.lower)
        unvarying = np.argwhere((self._joint == 0) & (width < ROUNDING))
        if len(unvarying):
            origin, destination = (self.setting.labels[index] for index in unvarying[0])
            yield (
                f"Transitions that no one makes ({len(unvarying)}, such as {origin} to "
                f"{destination}) have intervals of zero width, since no draw varies them. Do not "
                "read these as certainty."
            )


def _measures(observed: Floats, cells: Estimate, trace: Estimate | None) -> pd.DataFrame:
    names = [*(f"exit_time_{k + 1}" for k in range(len(observed))), *MEASURE_TITLES]
    columns = [
        summary_measures(np.diag(observed)),
        *measure_bounds(cells.bounds, trace.bounds if trace else None),
        *measure_bounds(cells.interval, trace.interval if trace else None),
    ]
    return pd.DataFrame(
        np.column_stack(columns),
        index=pd.Index(names, name="measure"),
        columns=["observed", "lower", "upper", "ci_lower", "ci_upper"],
    )
