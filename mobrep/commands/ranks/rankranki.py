"""`rankranki`: the rank-rank line of a published percentile matrix."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mobrep.commands.common.classes import matrix_frame, numbered
from mobrep.commands.common.options import check_choice, command
from mobrep.commands.ranks.percentile_matrix import FEW_CLASSES, Parents, PercentileMatrix
from mobrep.commands.ranks.result import (
    TIES,
    RankRankResult,
    bins_frame,
    check_percentiles,
    main_terms,
)
from mobrep.methods.common.quantiles import split_groups
from mobrep.methods.matrices.markov import row_probabilities
from mobrep.methods.ranks.regression import TIED_SHARE


@command
def rankranki(
    matrix: ArrayLike,
    *,
    parents: Parents | None = None,
    ties: Literal["mean", "low", "high"] = "mean",
    at: float | Sequence[float] = 25,
) -> RankRankResult:
    """Regress the children's mean rank on the parents' rank, from a matrix of transitions.

    This is the method of Chetty, Hendren, Kline and Saez (2014). The parents' classes are of equal
    size. In a square matrix so are the children's; otherwise, as when one class holds all who have
    no income, their sizes follow from the matrix. The result's `matrix` is that of quintiles.
    There are no standard errors.

    Parameters
    ----------
    parents
        Whether the parents are the "rows" or the "columns". By default they are the rows, unless
        only the columns have equal sums.
    ties
        A class takes its "mean" rank, or its lowest ("low") or highest ("high"). The last numbers
        percentiles from 1 to 100, and changes the intercept.
    at
        As in `rankrank`.

    Examples
    --------
    >>> copula = 0.3 * np.eye(100) + 0.7 / 100
    >>> rankranki(copula).params.round(3).to_dict()
    {'slope': 0.3, 'intercept': 35.0, 'p25': 42.5, 'bottom_to_top': 0.14}
    """
    check_choice("ties", ties, TIES)
    percentiles, given = check_percentiles(at), PercentileMatrix.of(matrix, parents)
    origins, destinations = given.origins, given.destinations
    parent, child = (
        100 * (shares.cumsum() - (1 - TIED_SHARE[ties]) * shares)
        for shares in (origins, destinations)
    )
    expected = given.probabilities @ child
    slope, intercept = np.polyfit(parent, expected, 1)
    quintiles = row_probabilities(
        split_groups(origins, 5).T @ given.probabilities @ split_groups(destinations, 5)
    )
    titles = main_terms(percentiles)
    stored = {"cmd": "rankranki", "ties": ties, "expected": " ".join(list(titles)[2:])}
    values = [slope, intercept, *(intercept + slope * percentiles), quintiles[0, -1]]
    titles["bottom_to_top"] = "From the bottom fifth to the top"
    names, classes = pd.Index(list(titles)), min(given.probabilities.shape)
    coarse = (
        f"With only {classes} classes, the matrix hides how ranks are related within them. The "
        "slope is that of the classes, and is usually flatter than that of the ranks."
    )
    return RankRankResult(
        params=pd.Series(values, names, name="estimate"),
        cov=pd.DataFrame(np.nan, names, names),
        bins=bins_frame(np.column_stack([parent, expected, origins])),
        matrix=matrix_frame(quintiles, numbered(5)),
        labels=titles,
        nobs=0,
        e={**stored, "K": len(origins)},
        notes=(*given.notes, f"Ranks run from 0 to 100, and those in a class take {TIES[ties]}."),
        warnings=(coarse,) * (classes < FEW_CLASSES),
        _title="Rank of the child on rank of the parent",
    )
