"""Rank-rank regression, with the influence of estimated ranks (Chetverikov and Wilhelm 2023).

An influence is the derivative of an estimate by one row's weight. A row moves the fit in its own
right, and again by moving the ranks of everyone with whom it is compared.
"""

import numpy as np

from mobrep.methods.common.arrays import Floats, Integers, ratio
from mobrep.methods.regression.basis import Basis, orthonormal_basis

TIED_SHARE = {"low": 0.0, "mean": 0.5, "high": 1.0}  # of those tied with a row, counted below it
_NO_SPREAD = 1e-9  # ranks that differ by less are equal but for rounding


class Runs:
    """One variable's runs of equal values, in order within `cells`; no weighting changes them."""

    def __init__(self, values: Floats, cells: Integers, sizes: Floats) -> None:
        order = np.argsort(values)
        if len(sizes) > 1:
            cells = cells.astype(np.min_scalar_type(len(sizes)))  # small integers sort by radix
            order = order[np.argsort(cells[order], kind="stable")]
        ordered, in_cell = values[order], cells[order] if len(sizes) > 1 else cells
        opens = np.append(True, (ordered[1:] != ordered[:-1]) | (in_cell[1:] != in_cell[:-1]))
        self.of_rows = np.empty_like(order)
        self.of_rows[order] = opens.cumsum() - 1
        self.values, self.sizes, self._cells = ordered[opens], sizes, in_cell[opens]
        self._starts = self._cells.searchsorted(np.arange(len(sizes)))

    def totals(self, masses: np.ndarray) -> Floats:
        """From the runs to their cells."""
        return np.add.reduceat(masses, self._starts)

    def spread(self, by_cell: Floats) -> Floats:
        """From the cells to their runs; one cell is left to broadcast."""
        return by_cell if len(by_cell) == 1 else by_cell[self._cells]

    def above(self, masses: np.ndarray, own_share: float, less: Floats | float = 0) -> Floats:
        """The total of a cell's higher runs and a share of the run's own, `less` so much a cell."""
        above = own_share * masses
        above -= masses.cumsum()
        above += self.spread(self.totals(masses).cumsum() - less)
        return above


class Ranking:
    """Ranks from 0 to 100 under one weighting.

    A rank is the share of the weight below, and `tied_share` of that tied. To this is added the
    rest of one of the cell's n observations, so that without ties every rule gives 100 i / n.
    """

    def __init__(self, runs: Runs, weights: Floats, tied_share: float) -> None:
        self._runs, self._tied_share = runs, tied_share
        masses = np.bincount(runs.of_rows, weights)
        totals = runs.totals(masses)
        self._scale = runs.spread(ratio(100, totals, empty=0))
        self._below = runs.above(masses, 1 - tied_share, totals) * -self._scale
        self.values = (self._below + runs.spread(100 * (1 - tied_share) / runs.sizes))[runs.of_rows]

    def effect(self, slopes: Floats) -> Floats:
        """Each row's influence on a statistic whose derivatives by the ranks are `slopes`."""
        runs = self._runs
        masses = np.bincount(runs.of_rows, slopes)
        # A row raises the ranks above it, and dilutes all those of its cell.
        effect = runs.above(masses, self._tied_share, runs.totals(masses * self._below) / 100)
        effect *= self._scale
        return effect[runs.of_rows]


class RankFit:
    """Weighted least squares of the child's rank on the parent's and the controls, in `rows`.

    `values` are the slope, the intercept, the expected ranks at the parents' ranks `at` and the
    means of the controls, and then the coefficients of the controls that are `kept`.
    """

    def __init__(
        self,
        rankings: tuple[Ranking, Ranking],
        controls: Floats,
        weights: Floats,
        rows: Integers | slice,
        at: Floats,
    ) -> None:
        self._parent, self._child = rankings
        self._rows, self._weights, self.at = rows, weights[rows], at
        w, y = self._weights, self._child.values[rows]
        design = np.vstack([np.ones(len(w)), controls[rows].T, self._parent.values[rows]]).T
        basis = _basis(design, w)
        # The parent comes last, so it is the column left out if the others explain it.
        self.is_identified = basis.kept[-1] == design.shape[1] - 1
        self.kept = [column - 1 for column in basis.kept[1:-1]]
        self._columns, self._kept_columns = design, basis.kept
        design, total = design[:, basis.kept], w.sum()
        self._inverse = basis.transform @ basis.transform.T / total
        self._loadings = basis.transform @ basis.apply(design).T / total
        self._coefficients = coefficients = self._loadings @ (w * y)
        self._residuals = y - design @ coefficients

        means, own = w @ design / total, np.eye(len(coefficients))
        self._explained = (design[:, 1:-1] - means[1:-1]) @ coefficients[1:-1]
        points = np.column_stack([np.tile(means[:-1], (len(at), 1)), at])
        self._reported = np.vstack([own[-1], own[0], points, own[1:-1]])
        self.values = self._reported @ coefficients

    @property
    def r2(self) -> float:
        w, y = self._weights, self._child.values[self._rows]
        spread = w @ (y - w @ y / w.sum()) ** 2
        return float(1 - w @ self._residuals**2 / spread) if np.ptp(y) else np.nan

    def influence(self) -> Floats:
        """Of shape (values, all rows), since those outside the fit still move its ranks."""
        rows, w, residuals = self._rows, self._weights, self._residuals
        slopes = np.zeros(len(self._child.values))
        influence = np.zeros((len(self._coefficients), len(slopes)))
        for effect, loading, own in zip(
            influence, self._loadings, self._inverse[:, -1], strict=True
        ):
            effect[rows] = loading * residuals
            slopes[rows] = w * loading
            effect += self._child.effect(slopes)
            slopes[rows] = w * (own * residuals - self._coefficients[-1] * loading)
            effect += self._parent.effect(slopes)
        influence = self._reported @ influence
        if self.kept:
            influence[2 : 2 + len(self.at), rows] += self._explained / w.sum()
        return influence

    def jackknife_factors(self, copies: Floats) -> Floats:
        """For each value, its HC3 standard error over its HC0 one, with the ranks held fixed.

        Residuals are too small where a row pulls the line to itself (MacKinnon and White 1985).
        """
        copies = copies[self._rows]
        w, design = self._weights / copies, self._columns[:, self._kept_columns]
        leverages = w * np.einsum("ik,ki->i", design, self._loadings)
        squares = copies * (self._reported @ self._loadings * (w * self._residuals)) ** 2
        # A row with a control to itself has no residual to enlarge.
        enlarged = squares @ np.where(leverages < 1 - _NO_SPREAD, 1 - leverages, 1) ** -2.0
        return np.sqrt(ratio(enlarged, squares.sum(axis=1), empty=1))

    def meanings(self) -> Floats:
        """What the intercept and each kept control estimate, as sums of the full model's terms.

        A control that is left out as collinear passes its effect on to those that make it up.
        """
        return (self._loadings * self._weights @ self._columns)[:-1, :-1]

    def binned_means(self, bins: int) -> Floats:
        """Rows of the parents' mean rank, the children's at mean controls, and the share."""
        parent, child = (each.values[self._rows] for each in (self._parent, self._child))
        numbers = np.clip(np.ceil(parent * bins / 100 - 1e-9).astype(np.int64) - 1, 0, bins - 1)
        parts = (parent, child - self._explained, 1)
        totals = np.array([np.bincount(numbers, self._weights * part) for part in parts])
        x, y, mass = totals[:, totals[2] > 0]
        return np.column_stack([x / mass, y / mass, mass / mass.sum()])


def _basis(design: Floats, weights: Floats) -> Basis:
    """A constant and a rank need no decomposition, which would take most of the time."""
    if design.shape[1] > 2:
        return orthonormal_basis(design, weights, constant=True)
    mean = weights @ design[:, 1] / weights.sum()
    spread = np.sqrt(weights @ (design[:, 1] - mean) ** 2 / weights.sum())
    if spread < _NO_SPREAD:
        return Basis([0], np.ones((1, 1)))
    return Basis([0, 1], np.array([[1, -mean / spread], [0, 1 / spread]]))
