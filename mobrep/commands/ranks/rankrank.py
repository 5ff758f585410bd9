"""`rankrank`: the regression of the child's rank on the parent's."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from mobrep.commands.common.design import design_warnings
from mobrep.commands.common.estimates import finite_df
from mobrep.commands.common.groups import Groups, Ranks, group_columns, selection_notes
from mobrep.commands.common.groups_result import compared
from mobrep.commands.common.loading import take_sample
from mobrep.commands.common.options import check_choice, check_integer, check_level, command
from mobrep.commands.common.sample import describe_sample, resampling_units, stored_sample
from mobrep.commands.ranks.model import RankModel
from mobrep.commands.ranks.result import (
    TIES,
    RankRankResult,
    bins_frame,
    check_percentiles,
    main_terms,
)
from mobrep.data.design import design_matrix, plan_columns
from mobrep.data.factors import parse_terms
from mobrep.data.sample import Condition
from mobrep.data.survey_codes import survey_code_warnings
from mobrep.data.survey_design import SurveyDesign
from mobrep.data.varlist import Varlist, expand_varlist
from mobrep.errors import OptionError
from mobrep.formats.api import Data, as_frame


@command
def rankrank(
    data: Data,
    y0: str,
    y1: str,
    x: Varlist | None = None,
    *,
    by: str | None = None,
    ranks: Ranks = "pooled",
    within: Varlist | None = None,
    ties: Literal["mean", "low", "high"] = "mean",
    at: float | Sequence[float] = 25,
    bins: int = 20,
    level: float = 95,
    if_: Condition = None,
    pweight: str | None = None,
    fweight: str | None = None,
    aweight: str | None = None,
    cluster: str | None = None,
    svy: SurveyDesign | None = None,
) -> RankRankResult:
    """Regress the child's rank in `y1` on the parent's in `y0`, and on any controls `x`.

    Ranks run from 0 to 100. The standard errors are those of Chetverikov and Wilhelm (2023), which
    allow for the ranks' being estimated from the same sample.

    Parameters
    ----------
    by, ranks
        A line for each group of a column, with `tests` that they are equal. People are ranked
        among everyone ("pooled") or in their "own" group.
    within
        Rank within the cells of these columns, such as the birth cohort.
    ties
        Equal incomes share their "mean" rank, or all take the lowest ("low") or highest ("high").
    at
        The parents' percentiles at which to report the expected rank, with controls at their means.
    bins
        The number of points in the binned scatter.

    Examples
    --------
    >>> families = pd.DataFrame({"parent": [10, 20, 30, 40], "child": [5, 9, 7, 30]})
    >>> rankrank(families, "parent", "child").params.round(1).to_dict()
    {'slope': 0.8, 'intercept': 12.5, 'p25': 32.5}
    """
    check_choice("ties", ties, TIES)
    percentiles, level = check_percentiles(at), check_level(level)
    check_integer("bins", bins, 2, 1000)
    frame = as_frame(data)
    controls = parse_terms(x, frame.columns)
    cells = [] if within is None else expand_varlist(within, frame.columns)
    used = [name for term in controls for name in term.variables]
    sample = take_sample(
        frame,
        [y0, y1, *used, *cells, *group_columns(by, ranks)],
        if_=if_,
        pweight=pweight,
        fweight=fweight,
        aweight=aweight,
        cluster=cluster,
        svy=svy,
    )
    if y1 in used:
        raise OptionError(f"{y1} is the child's income, so it cannot be among the controls.")
    groups, units = Groups.of(sample, by, ranks), resampling_units(sample)
    columns, titles = plan_columns(sample, controls), main_terms(percentiles)
    if clash := sorted(titles.keys() & {column.name for column in columns}):
        raise OptionError(f"The control {clash[0]} has the name of an estimate; rename it.")
    model = RankModel.of(sample, (y0, y1), design_matrix(sample, columns), cells, groups, ties)
    fits = model.fits(percentiles)
    values, covariance = np.concatenate([f.values for f in fits]), model.covariance(fits, units)

    names = [[*titles, *(columns[k].name for k in fit.kept)] for fit in fits]
    own: list[dict[str, Any]] = [
        {"bins": bins_frame(fit.binned_means(bins)), "e": {"r2": fit.r2}} for fit in fits
    ]
    index = pd.Index([name for each in names for name in each])
    df = np.inf if units.clusters is None else units.df
    stored = {"cmd": "rankrank", "ties": ties, "expected": " ".join(list(titles)[2:])}
    omitted = [c.name for c in columns if not all(c.name in each for each in names)]
    within_cells = f" within {' and '.join(cells)}" if cells else ""
    notes = [f"Ranks run from 0 to 100{within_cells}, and ties take {TIES[ties]}."]
    if groups:
        notes.append(groups.description)
    notes += selection_notes(if_, sample)
    if columns and groups:
        notes.append(
            "Expected ranks are at each group's own means of the controls, so their gaps are not "
            "adjusted for them."
        )
    elif columns:
        notes.append("Expected ranks are at the means of the controls.")
    if omitted:
        notes.append(f"Left out as collinear{' in a group' if by else ''}: {', '.join(omitted)}.")
    result = RankRankResult(
        params=pd.Series(values, index, name="estimate"),
        cov=pd.DataFrame(covariance, index, index),
        bins=own[0]["bins"],
        level=level,
        df_resid=finite_df(df),
        depvar=y1,
        labels=titles | {column.name: column.label for column in columns},
        nobs=sample.nobs,
        e={**stored, **stored_sample(sample), **({} if groups else own[0]["e"])},
        dropped=sample.dropped,
        notes=(describe_sample(sample), *notes, "Standard errors allow for the estimated ranks."),
        warnings=(
            *survey_code_warnings(sample, [y0, y1]),
            *model.warnings(),
            *design_warnings(sample),
        ),
        _title=f"Rank of {y1} on rank of {y0}",
        _axes=(f"Rank of {y0}", f"Mean rank of {y1}" + ", at mean controls" * bool(columns)),
    )
    if groups is None:
        return result
    tested = model.tested_covariance(fits, covariance, units)
    if places := model.incomparable(fits):
        terms = np.array(["intercept", *(column.name for column in columns)])[places]
        tested = np.where(index.isin(terms), np.nan, tested)
        warning = (
            "What is left out as collinear, such as a base level that a group lacks, gives these "
            f"different meanings in the groups, so they are not tested: {', '.join(terms)}."
        )
        result = replace(result, warnings=(*result.warnings, warning))
    result = compared(result, groups, sample, units, df=df, terms=names, own=own, tested_cov=tested)
    points = pd.concat([each["bins"] for each in own], keys=groups.keys, names=["group"])
    return replace(result, bins=points)
