"""Fixed effects: removing them from variables, and counting them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mobrep.errors import EstimationError
from mobrep.methods.common.arrays import Booleans, Floats, Integers, ratio

_SOLVED = 1e-22  # the share of a variable's sum of squares that the effects may still explain
_ABSORBED = 1e-12  # a variable with less of it left varies with the effects alone
_MOST_ITERATIONS = 16_000


@dataclass(frozen=True)
class Effects:
    codes: Sequence[Integers]  # for each set of effects, each row's level from 0
    weights: Floats

    @cached_property
    def _totals(self) -> list[Floats]:
        return [np.bincount(codes, self.weights).astype(float) for codes in self.codes]

    @property
    def levels(self) -> list[int]:
        return [len(totals) for totals in self._totals]

    @cached_property
    def _tables(self) -> dict[tuple[int, int], sparse.sparray]:
        """The weight that each level of one set shares with each level of another."""
        tables = {(n, n): sparse.diags_array(totals) for n, totals in enumerate(self._totals)}
        for a, b in combinations(range(len(self.codes)), 2):
            shape = self.levels[a], self.levels[b]
            tables[a, b] = sparse.csr_array((self.weights, (self.codes[a], self.codes[b])), shape)
            tables[b, a] = tables[a, b].T
        return tables

    def means(self, columns: Floats) -> Floats:
        """From columns by rows to columns by levels of the first set."""
        return ratio(self._sums(columns)[0].T, self._totals[0], empty=0)

    def remove(self, columns: Floats) -> None:
        """Replace each of columns by rows with its residual from the effects, plus its mean."""
        means = columns @ self.weights / self.weights.sum()
        columns -= means[:, None]
        before = np.array([(column * self.weights) @ column for column in columns])
        effects = [np.ascontiguousarray(each.T) for each in self._solve(columns, before)]
        for number, column in enumerate(columns):
            for codes, each in zip(self.codes, effects, strict=True):
                column -= each[number].take(codes)
            if (column * self.weights) @ column <= _ABSORBED * before[number]:
                column[:] = 0
        columns += means[:, None]

    def count(self, among: Sequence[int] | None = None) -> int:
        """The free parameters in these sets, the constant included.

        A set loses one for each group of levels that no row links to the rest of an earlier set
        (Abowd, Creecy and Kramarz). That is exact for two sets, and for more an upper bound.
        """
        sets = range(len(self.codes)) if among is None else among
        return sum(
            self.levels[b]
            - max((int(self.connected(a, b).max()) + 1 for a in sets[:place]), default=0)
            for place, b in enumerate(sets)
        )

    def connected(self, a: int, b: int) -> Integers:
        """For each level of set `a`, its group among those that rows link through set `b`."""
        table, (rows, columns) = self._tables[a, b], self._tables[a, b].shape
        starts = np.pad(table.indptr, (0, columns), mode="edge")
        graph = sparse.csr_array((table.data, table.indices + rows, starts), (rows + columns,) * 2)
        return connected_components(graph, directed=False)[1][:rows]

    def split(self, values: Floats) -> list[Floats]:
        """Each set's effect on the values, for each row and with a mean of zero."""
        centred = values - np.average(values, weights=self.weights)
        solved = self._solve(centred[None], np.array([centred**2 @ self.weights]))
        parts = [each[codes, 0] for each, codes in zip(solved, self.codes, strict=True)]
        return [part - np.average(part, weights=self.weights) for part in parts]

    def _sums(self, columns: Floats) -> list[Floats]:
        sums = [np.empty((levels, len(columns))) for levels in self.levels]
        for number, column in enumerate(columns):
            weighted = column * self.weights
            for codes, each in zip(self.codes, sums, strict=True):
                each[:, number] = np.bincount(codes, weighted)
        return sums

    def _solve(self, columns: Floats, squares: Floats) -> list[Floats]:
        """Each set's effects, as levels by columns. The largest set is eliminated exactly."""
        sums, largest = self._sums(columns), int(np.argmax(self.levels))
        inverses = [ratio(1, totals, empty=0)[:, None] for totals in self._totals]
        others, inverse = [n for n in range(len(sums)) if n != largest], inverses[largest]
        if not others:
            return [inverse * sums[0]]
        link = sparse.hstack([self._tables[largest, n] for n in others], format="csr")
        among = sparse.block_array([[self._tables[a, b] for b in others] for a in others]).tocsr()
        solution = _conjugate_gradients(
            lambda effects: among @ effects - link.T @ (inverse * (link @ effects)),
            np.vstack([sums[n] for n in others]) - link.T @ (inverse * sums[largest]),
            np.vstack([inverses[n] for n in others]),
            _SOLVED * squares,
        )
        effects = np.split(solution, np.cumsum([self.levels[n] for n in others])[:-1])
        effects.insert(largest, inverse * (sums[largest] - link @ solution))
        return effects


def _conjugate_gradients(
    times: Callable[[Floats], Floats], targets: Floats, preconditioner: Floats, tolerances: Floats
) -> Floats:
    """Solve for every column of `targets` at once; each stops when it is within its tolerance."""
    solution, residual = np.zeros_like(targets), targets.copy()
    direction = preconditioner * residual
    size = np.sum(residual * direction, axis=0)
    for _ in range(_MOST_ITERATIONS):
        moving = size > tolerances
        if not moving.any():
            return solution
        image = times(direction)
        length = moving * ratio(size, np.sum(direction * image, axis=0), empty=0)
        solution += length * direction
        residual -= length * image
        before, size = size, np.sum(preconditioner * residual**2, axis=0)
        direction = preconditioner * residual + moving * ratio(size, before, empty=0) * direction
    raise EstimationError(
        "The fixed effects did not converge: too few rows link their levels. Absorb fewer sets."
    )


def with_company(codes: Sequence[Integers], copies: Floats | None) -> Booleans:
    """The rows left once those alone in a level have been dropped, again and again."""
    weights = np.ones(len(codes[0])) if copies is None else copies.copy()
    while True:
        alone = [
            each_level[each]
            for each in codes
            if (each_level := np.bincount(each, weights) == 1).any()
        ]
        if not alone:
            return weights > 0
        weights[np.any(alone, axis=0)] = 0


def is_nested(inner: Integers, outer: Integers) -> bool:
    """Whether every level of `inner` lies within one of `outer`."""
    home = np.empty(inner.max() + 1, dtype=outer.dtype)
    home[inner] = outer
    return bool((home[inner] == outer).all())
