"""Cowell-Flachaire indices and their influence functions under any weighting of the rows.

Weights have shape (draws, rows): the sample is one weighting, and each bootstrap draw another.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mobrep.methods.common.arrays import Booleans, Floats, Integers
from mobrep.methods.common.inference import Part
from mobrep.methods.common.ranks import Positions, Ranker, Rankers
from mobrep.methods.indices.superclass import Form

# Ranks that are equal may differ by the rounding of two long sums.
_EQUAL_RANKS = 1e-11
_STRETCH = 2**15  # rows whose working arrays stay in the processor's cache


@dataclass(frozen=True)
class Histories:
    """Some rows' weights, and their status in the two periods."""

    rows: slice | Positions
    weights: Floats
    u: Floats
    v: Floats
    movement: Floats | None = None  # (parameters, draws or 1, rows), where it is at hand


class _Means(NamedTuple):
    total: Floats  # the weight
    u: Floats
    v: Floats
    movement: Floats


class Status(ABC):
    """Of one sample; or, for `under` alone, of one sample for each weighting."""

    form: Form

    @abstractmethod
    def under(self, weights: Floats) -> Histories:
        """Everyone, with their movement."""

    @abstractmethod
    def stretches(self, weights: np.ndarray) -> Iterator[Histories]:
        """A few rows at a time, and perhaps only those with weight: enough for sums."""

    @abstractmethod
    def upward(self, histories: Histories) -> Booleans:
        """The group U of (30), whose status does not fall."""


class FixedStatus(Status):
    """Status that does not depend on other people: income, or the user's own measure."""

    def __init__(self, form: Form, start: Floats, end: Floats) -> None:
        self.form = form
        self._upward = start <= end
        self._u, self._v = form.standardised(np.atleast_2d(start), np.atleast_2d(end))
        with np.errstate(over="ignore", invalid="ignore"):
            self._movement = form.movement(self._u, self._v)

    def under(self, weights: Floats, rows: slice = slice(None)) -> Histories:
        own = weights[:, rows].astype(float, copy=False)
        return Histories(rows, own, self._u[:, rows], self._v[:, rows], self._movement[..., rows])

    def stretches(self, weights: np.ndarray) -> Iterator[Histories]:
        for first in range(0, weights.shape[-1], _STRETCH):
            yield self.under(weights, slice(first, first + _STRETCH))

    def upward(self, histories: Histories) -> Booleans:
        return self._upward[histories.rows]


class RankStatus(Status):
    """Equation (53), taken again under each weighting.

    `reference` is "own" for each period's distribution, (7); "start" or "end" for one, (6).
    """

    def __init__(self, form: Form, start: Floats, end: Floats, reference: str) -> None:
        self.form = form
        ranker: Any = Ranker if start.ndim == 1 else Rankers
        self._rankers = (
            ranker(start, end if reference == "end" else None),
            ranker(end, start if reference == "start" else None),
        )

    def under(self, weights: Floats) -> Histories:
        weights = weights.astype(float, copy=False)
        share = 1 / weights.sum(axis=-1, keepdims=True)
        u, v = (ranker.total_up_to(weights) for ranker in self._rankers)
        # A row that a draw leaves out has no weight, but its movement must still be finite.
        absent = (weights == 0).astype(float)
        for rank in (u, v):
            rank *= share
            rank += absent
        return Histories(slice(None), weights, u, v, self.form.movement(u, v))

    def stretches(self, weights: np.ndarray) -> Iterator[Histories]:
        from mobrep.methods.indices.loops import accumulated, gather_held, running_totals, taken

        start, end = self._rankers
        by_start = taken(weights, start.order)
        totals = accumulated(by_start), running_totals(weights, end.order)
        for first in range(0, weights.shape[-1], _STRETCH):
            rows, *reached = self._by_start[:, first : first + _STRETCH]
            held = np.empty((len(weights), len(rows)), dtype=np.uint32)
            columns = np.empty((3, *held.shape))
            own = np.ascontiguousarray(by_start[:, first : first + _STRETCH])
            most = gather_held(own, rows, tuple(reached), totals, held, columns)
            yield Histories(held[:, :most], *columns[..., :most])

    def upward(self, histories: Histories) -> Booleans:
        return histories.u <= histories.v + _EQUAL_RANKS

    @cached_property
    def _by_start(self) -> Positions:
        """The rows and their two places, sorted so that only the second is read out of order."""
        start, end = self._rankers
        return np.array([start.order, start.reached[start.order], end.reached[start.order]])

    def reranking(self, histories: Histories, *slopes: Floats) -> Floats:
        """Each row's effect on a statistic through the ranks of the others.

        `slopes` are the statistic's derivatives by each row's u and v. A row raises the rank of
        all who are at or above it, and lowers every rank by adding to the total.
        """
        effect, weights = np.zeros_like(slopes[0]), histories.weights
        ranks = (histories.u, histories.v)
        for ranker, slope, rank in zip(self._rankers, slopes, ranks, strict=True):
            slope = np.where(weights > 0, slope, 0)
            effect += ranker.total_from(slope) - np.vecdot(slope, rank)[..., np.newaxis]
        return effect / weights.sum(axis=-1, keepdims=True)


@dataclass(frozen=True)
class Index:
    """The index of everyone, then that of each group, with status taken in the whole sample."""

    status: Status
    groups: Integers | None = None
    updown: bool = False  # the groups are those who move up and those who move down

    def parts(self, weights: np.ndarray, linearise: bool) -> Iterator[Part]:
        if not linearise:
            for means in self._means(self.status.stretches(weights)):
                yield Part(self.status.form.index(means.u, means.v, means.movement), None)
            return
        histories = self.status.under(weights)
        # Ranks decide who moves up, so those groups shift in a way that no derivative describes.
        smooth = not (self.updown and isinstance(self.status, RankStatus))
        for means, members in zip(self._means([histories]), self._members(histories), strict=True):
            index = self.status.form.index(means.u, means.v, means.movement)
            known = smooth or members is None
            yield Part(index, self._influence(histories, members, means, index) if known else None)

    def composition(self, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """The groups' population shares and weights in (27), and the between-group term."""
        form = self.status.form
        (total, mean_u, mean_v, _), *groups = self._means([self.status.under(weights)])
        sizes, group_u, group_v = np.concatenate([group[:3] for group in groups], axis=-1)
        shares = sizes / total
        # An empty group has no means; any will do, as its share is zero.
        group_u, group_v = np.where(shares > 0, [group_u, group_v], [mean_u, mean_v])
        group_weights = shares * form.norm(group_u, group_v) / form.norm(mean_u, mean_v)
        at_means = form.movement(group_u, group_v)
        # The index were everyone at their group's means, less what the groups' own indices would
        # then still hold: nothing, except in the basic form.
        levelled = form.index(mean_u, mean_v, np.vecdot(at_means, shares)[:, np.newaxis])[:, 0]
        within = np.where(group_weights > 0, form.index(group_u, group_v, at_means), 0)
        return shares, group_weights.T, levelled - np.vecdot(group_weights, within)

    def _members(self, histories: Histories) -> Iterator[Booleans | None]:
        """None for everyone, then each group."""
        yield None
        if self.updown:
            upward = self.status.upward(histories)
            yield from (upward, ~upward)
        elif self.groups is not None:
            groups = self.groups[histories.rows]
            yield from (groups == group for group in range(self._group_count))

    @cached_property
    def _group_count(self) -> int:
        return 0 if self.groups is None else self.groups.max() + 1

    def _means(self, stretches: Iterable[Histories]) -> list[_Means]:
        """Of everyone, then of each group."""
        sums = np.sum([[self._sums(s, m) for m in self._members(s)] for s in stretches], axis=0)
        means = sums / sums[:, :1]
        return [_Means(n, m[1], m[2], m[3:]) for n, m in zip(sums[:, 0], means, strict=True)]

    def _sums(self, histories: Histories, members: Booleans | None) -> Floats:
        """The weight, u, v, and the movement at each parameter, down the first axis."""
        u, v = histories.u, histories.v
        own = histories.weights if members is None else histories.weights * members
        if histories.movement is None:
            movement = self.status.form.total_movement(u, v, own)
        else:
            movement = np.vecdot(own, histories.movement)
        return np.array([own.sum(axis=-1), np.vecdot(own, u), np.vecdot(own, v), *movement])

    def _influence(
        self, histories: Histories, members: Booleans | None, means: _Means, index: Floats
    ) -> Floats:
        form, u, v = self.status.form, histories.u, histories.v
        by_u, by_v, by_movement = (s / means.total for s in form.gradient(means.u, means.v, index))
        centre = by_u * means.u + by_v * means.v + by_movement * means.movement
        influence = _combined(np.stack([by_movement, by_u, by_v, -centre], axis=-1), histories)
        if members is not None:
            influence = np.where(members, influence, 0)
        if isinstance(self.status, RankStatus):
            own = histories.weights if members is None else histories.weights * members
            by_u, by_v, by_movement = (s[..., np.newaxis] for s in (by_u, by_v, by_movement))
            slope_u, slope_v = form.slopes(u, v)
            slopes = own * (by_u + by_movement * slope_u), own * (by_v + by_movement * slope_v)
            influence += self.status.reranking(histories, *slopes)
        return influence


def _combined(factors: Floats, histories: Histories) -> Floats:
    """Movement, u, v and one, times `factors` of shape (parameters, draws, 4), and added up."""
    assert histories.movement is not None
    layers, rows = histories.u.shape
    terms = np.empty((layers, 4, rows))
    terms[:, 1], terms[:, 2], terms[:, 3] = histories.u, histories.v, 1
    combined = np.empty((*factors.shape[:2], rows))
    for own, movement, out in zip(factors, histories.movement, combined, strict=True):
        terms[:, 0] = movement
        # One product for all the draws if they share their terms, and otherwise one for each.
        np.matmul(own.reshape(layers, -1, 4), terms, out=out.reshape(layers, -1, rows))
    return combined


@dataclass(frozen=True)
class Difference:
    """The second sample's index less the first's, then the two."""

    index: Index
    second: Booleans
    pooled: bool = False  # status is taken in both samples together, not in each by itself

    def parts(self, weights: Floats, linearise: bool) -> Iterator[Part]:
        samples = list(self._samples(weights, linearise))
        (before, first), (after, second) = samples
        yield Part(after - before, None if first is None or second is None else second - first)
        yield from samples

    def _samples(self, weights: Floats, linearise: bool) -> Iterator[Part]:
        if self.pooled:
            grouped = replace(self.index, groups=self.second.astype(np.int64))
            yield from islice(grouped.parts(weights, linearise), 1, None)
            return
        for members in (~self.second, self.second):
            value, influence = next(self.index.parts(weights * members, linearise))
            yield Part(value, None if influence is None else np.where(members, influence, 0))
