"""A sample's table beside its draws, and the sampling noise that they reveal."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from mobrep.methods.common.arrays import Floats
from mobrep.methods.common.lumps import lumped
from mobrep.methods.common.resampling import Scheme, map_blocks
from mobrep.methods.common.survey import Replicates, Survey
from mobrep.methods.common.transitions import SMALL_DRAW, Transitions, bias_in_draws

INTERVAL_STREAM, BIAS_STREAM, PLACEMENT_STREAM, NOISE_STREAM = range(4)
DRAWS_PER_TASK = 25
WEIGHT_POWERS = (2, 3, 4)
_FEWEST_UNITS = 100  # in a small draw


@dataclass(frozen=True)
class Inference:
    scheme: Scheme
    reps: int
    biasreps: int
    level: float
    seed: int
    n_jobs: int | None
    correction: Literal["paper", "full", "intersection"]

    @property
    def draws(self) -> int:
        """How many, where one set serves both the intervals and the bias."""
        return max(self.reps, self.biasreps)


@dataclass(frozen=True)
class Spread:
    """How draws measure noise. Values run along the last axis: the sample's, then each draw's."""

    scale: float
    replicates: Replicates | None = None

    def noise(self, values: Floats) -> Floats:
        """One term for each draw, whose mean square is the sampling variance."""
        draws = values[..., 1:]
        count = draws.shape[-1]
        if self.replicates is not None:
            return self.replicates.spread(draws - values[..., :1]) * np.sqrt(count)
        stretch = self.scale * np.sqrt(count / max(count - 1, 1))
        return (draws - draws.mean(axis=-1, keepdims=True)) * stretch

    def std_errors(self, values: Floats) -> Floats:
        if self.replicates is None:
            return self.scale * values[..., 1:].std(axis=-1, ddof=1)
        return np.sqrt(np.square(self.noise(values)).mean(axis=-1))


@dataclass(frozen=True)
class Drawn:
    tables: Floats  # (K, K, bins, panels, cells, 1 + draws), the sample's own first
    spread: Spread
    cluster_df: float = np.inf  # finite when clusters or a survey's units are drawn
    powers: Floats | None = None  # by origin and cell, sums of sampling weights to WEIGHT_POWERS
    biased: Floats | None = None  # with estimated quantiles, the sample's table plus its bias

    def mapped(self, change: Callable[[Floats], Floats]) -> "Drawn":
        """With cells selected or merged, in all the arrays alike."""
        powers, biased = (a if a is None else change(a) for a in (self.powers, self.biased))
        return replace(self, tables=change(self.tables), powers=powers, biased=biased)

    @property
    def count(self) -> int:
        return self.tables.shape[-1] - 1

    @property
    def df(self) -> float:
        """Of a variance, which is blurred both by few clusters and by few random draws."""
        blur = 1 / max(self.cluster_df, 1)
        if self.spread.replicates is None:
            blur += 1 / max(self.count - 1, 1)
        return 1 / blur if blur else np.inf


def draw_tables(
    sample: Transitions, inference: Inference, design: Survey | None, *, quantiles: bool
) -> Drawn:
    """Replicate weights are each used once; anything else is drawn at random."""
    units = int(sample.copies.sum())
    spread = Spread(design.scale if design else inference.scheme.scale(units))
    if isinstance(design, Replicates) and inference.draws:
        starts = range(sample.block, len(design.multipliers), sample.block)
        parts: list[Any] = np.split(design.multipliers, list(starts))
        blocks = [sample.tabulate(part) for part in parts]
        # A result keeps the spread, and must not keep the data.
        factors = replace(design, units=np.zeros(0, np.int64), multipliers=np.zeros((0, 0)))
        spread = Spread(design.scale, factors)
    else:
        blocks = _random_blocks(sample, inference, design, INTERVAL_STREAM)
    own = sample.table()
    drawn = Drawn(np.concatenate([own, *blocks], axis=-1), spread)
    if not (quantiles and blocks and inference.correction == "intersection"):
        return drawn
    scale, small = spread.scale, Scheme(True, max(SMALL_DRAW, _FEWEST_UNITS / units))
    if design is None and small.scale(units) < scale:
        blocks = _random_blocks(sample, replace(inference, scheme=small), None, BIAS_STREAM)
        scale = small.scale(units)
    total = np.concatenate(blocks, axis=-1).sum(axis=-1, keepdims=True)
    return replace(drawn, biased=own + bias_in_draws(own, total, scale))


def _random_blocks(
    sample: Transitions, inference: Inference, design: Survey | None, stream: int
) -> list[Floats]:
    if inference.draws:
        sample = lumped(sample, inference.scheme)
    return map_blocks(
        partial(_draw_block, sample, inference.scheme, design),
        inference.draws,
        seed=inference.seed,
        stream=stream,
        block=min(DRAWS_PER_TASK, sample.block),
        n_jobs=inference.n_jobs,
    )


def _draw_block(
    sample: Transitions, scheme: Scheme, design: Survey | None, rng: np.random.Generator, size: int
) -> Floats:
    # A design's multipliers serve as counts, though they need not be whole.
    counts: Any = design.draw(rng, size) if design else sample.draw_counts(rng, scheme, size)
    return sample.tabulate(counts)
