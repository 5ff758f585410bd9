"""From the analysis of a sample's transitions to a result: one matrix, or groups compared."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from mobrep.commands.common.classes import matrix_frame
from mobrep.commands.common.design import design_warnings
from mobrep.commands.common.estimates import estimate_fields, failure_warnings, finite_df
from mobrep.commands.common.groups import Groups, tests_frame
from mobrep.commands.common.groups_result import SharesResult, compared
from mobrep.commands.common.sample import describe_sample, stored_sample
from mobrep.commands.matrices.analysis import Analysis
from mobrep.commands.matrices.result import (
    INDEX_TITLES,
    MatrixIndicesResult,
    TransitionResult,
    cell_name,
)
from mobrep.methods.common.arrays import Floats
from mobrep.methods.matrices.equality import Test, likelihood_ratio, sparse_cells
from mobrep.methods.matrices.markov import MATRIX_INDICES, row_probabilities, steady_states

T = TypeVar("T", bound=TransitionResult)


def transition_result(
    make: Callable[..., T],
    analysis: Analysis,
    *,
    stored: Mapping[str, Any],
    title: str,
    notes: Sequence[str],
    warnings: Sequence[str],
    starts: pd.Index | None = None,
) -> T:
    """`notes` follow those on the sample and its classes. `starts` are the dates of a trend."""
    tabulation, intervals = analysis.tabulation, analysis.intervals
    sample, classes, groups = tabulation.sample, tabulation.classes, tabulation.groups
    tables, errors, ends = tabulation.table.sum(axis=1), analysis.errors(), analysis.interval()
    states = [steady_states(table) for table in tables]
    prefixes = [""] if groups is None else [f"{title}: " for title in groups.titles]
    chains = zip(prefixes, tables, states, strict=True)
    ranked = [groups.description] if groups and classes.are_quantiles else []
    described = (describe_sample(sample), classes.description, *ranked)
    shared: dict[str, Any] = {
        "nobs": sample.nobs,
        "e": {**stored, **stored_sample(sample), "K": len(classes.labels), **intervals.stored},
        "dropped": sample.dropped,
        "warnings": (
            *warnings,
            *tabulation.warnings(),
            *(prefix + text for prefix, *chain in chains for text in _chain_warnings(*chain)),
            *design_warnings(sample),
            *intervals.warnings,
            *failure_warnings(analysis.estimates),
        ),
        "_title": title,
    }
    caption = f"Indices of the {title[0].lower()}{title[1:].removesuffix(', in percent')}"
    own = {"notes": (*described, intervals.description), "_title": caption}
    indices = _indices(analysis, shared | own)
    kinks = tabulation.kink_notes() if intervals.resampling.reps else []
    shared |= {"notes": (*described, *notes, *kinks), "seed": intervals.seed}
    shared |= {"failed_draws": analysis.estimates.failed}
    trends = [None] * len(tables) if starts is None else _trends(analysis, starts)
    whole = sample.weight_kind in (None, "fweight") and not classes.split
    results = []
    for k, table in enumerate(tables):
        matrix = matrix_frame(row_probabilities(table), classes.labels)
        results.append(
            make(
                **shared,
                matrix=matrix,
                counts=matrix_frame(table.astype(np.int64) if whole else table, classes.labels),
                std_errors=matrix_frame(errors[k], classes.labels),
                steady_states=pd.DataFrame(states[k], columns=matrix.index.rename("class")),
                coefficients=indices,
                trend=trends[k],
                _ends=ends[:, k],
            )
        )
    return results[0] if groups is None else _together(results, analysis, groups)


def describe_errors(analysis: Analysis) -> str:
    intervals, are_quantiles = analysis.intervals, analysis.tabulation.classes.are_quantiles
    if not intervals.resampling.reps:
        if are_quantiles:
            return "No standard errors: with estimated quantiles they need bootstrap draws."
        return "Standard errors in parentheses, by formula."
    shown = "Standard errors in parentheses"
    if analysis.tabulation.groups is None:
        shown += f" and {intervals.level:g}% {intervals.kind} intervals"
    if analysis.is_drawn:
        again = " that estimate the quantiles again" * are_quantiles
        again += ", with smoothed cuts" * analysis.tabulation.is_smoothed
        return f"{shown}, from {intervals.source}{again}."
    return f"{shown}: by formula for the probabilities, from {intervals.source} for the indices."


def _indices(analysis: Analysis, shared: Mapping[str, Any]) -> MatrixIndicesResult:
    tabulation, each = analysis.tabulation, len(MATRIX_INDICES)
    count, groups, units = tabulation.shape[0], tabulation.groups, tabulation.units
    names = pd.Index(MATRIX_INDICES * count, name="index")
    fields = estimate_fields(analysis.indices, names, analysis.intervals)
    result = MatrixIndicesResult(**fields, **shared, labels=INDEX_TITLES)
    if groups is None:
        return result
    own = [{"_estimates": analysis.indices[k * each : (k + 1) * each]} for k in range(count)]
    df, terms = analysis.intervals.df(units, drawn=True), [MATRIX_INDICES] * count
    return compared(result, groups, tabulation.sample, units, df=df, terms=terms, own=own)


def _trends(analysis: Analysis, starts: pd.Index) -> list[Any]:
    """For each group, a row for every date and move."""
    tabulation = analysis.tabulation
    tables, errors = tabulation.table, analysis.errors(dated=True)
    lower, upper = analysis.interval(dated=True)
    frame = matrix_frame(tables[0, 0], tabulation.classes.labels)
    rows = pd.MultiIndex.from_product([starts.rename("start"), frame.index, frame.columns])
    columns = {"count": tables, "estimate": row_probabilities(tables), "std_error": errors}
    columns |= {"ci_lower": lower, "ci_upper": upper}
    return [
        pd.DataFrame({name: each[k].ravel() for name, each in columns.items()}, rows)
        for k in range(len(tables))
    ]


def _together(results: list[T], analysis: Analysis, groups: Groups) -> T:
    """The groups' results as one. Until now each has had the fields of the whole sample."""
    tabulation, first = analysis.tabulation, results[0]
    plain, classes = tabulation.is_multinomial, tabulation.shape[-1]
    tests = tests_frame(
        {"matrix": analysis.test()}
        | {f"row{k + 1}": analysis.test(k) for k in range(classes)}
        | {cell_name(*cell): analysis.test(*cell) for cell in np.ndindex(classes, classes)}
    )
    cells = _cells(results, analysis, groups)
    cell_tests = tests.loc[next(iter(cells.groups.values())).params.index]
    stored = {**first.e, **groups.stored, "p_equal": float(tests.at["matrix", "pvalue"])}
    is_tested = bool(tests["pvalue"].notna().any())
    method = "Pearson's" if plain else "Pearson's, with the correction of Rao and Scott"
    notes = [f"The tests are {method}; the last column tests a whole row."]
    if plain:
        chi2, df = likelihood_ratio(tabulation.table.sum(axis=1))
        pvalue = Test.of(chi2 / df, df, np.inf).pvalue if df else np.nan
        stored |= {"chi2_lr": chi2, "df_lr": df, "p_lr": float(pvalue)}
        notes.append(
            f"Likelihood ratio for equal matrices: χ²({df}) = {chi2:.3f}, p = {pvalue:.3f}."
        )

    sparse = _sparse_warnings(tabulation.sizes.sum(axis=1)) if is_tested else []

    def stacked(name: str) -> pd.DataFrame:
        frames = [getattr(result, name) for result in results]
        return pd.concat(frames, keys=groups.keys, names=["group"])

    own = {
        key: replace(
            result,
            coefficients=indices,
            nobs=indices.nobs,
            e=indices.e,
            dropped={},
            notes=(indices.notes[0], *result.notes[1:]),
            _title=f"{result._title}: {indices._heading}",
            _heading=indices._heading,
        )
        for result, (key, indices) in zip(results, first.coefficients.groups.items(), strict=True)
    }
    return replace(
        first,
        **{name: stacked(name) for name in ("matrix", "counts", "std_errors", "steady_states")},
        groups=own,
        tests=pd.concat([tests, first.coefficients.tests]),
        cells=replace(cells, tests=cell_tests, e=stored),
        trend=None if first.trend is None else stacked("trend"),
        e=stored,
        notes=(*first.notes, *notes * is_tested),
        warnings=(*first.warnings, *groups.warnings(tabulation.units), *sparse),
        _ends=np.concatenate([result._ends for result in results], axis=1),
    )


def _cells(results: Sequence[TransitionResult], analysis: Analysis, groups: Groups) -> SharesResult:
    tabulation, first = analysis.tabulation, results[0]
    labels, count = tabulation.classes.labels, len(first.matrix)
    titles = {cell_name(k, n): f"{labels[k]} → {labels[n]}" for k, n in np.ndindex(count, count)}
    sizes = tabulation.sizes.sum(axis=(1, 3)).repeat(count, axis=1)
    counts = sizes if tabulation.sample.weight_kind in (None, "fweight") else sizes * np.nan
    biases = analysis.biases().reshape(sizes.shape)
    joint = SharesResult(
        params=pd.Series(np.ravel([result.matrix for result in results]), name="estimate"),
        cov=pd.DataFrame(analysis.covariance),
        sizes=pd.Series(counts.ravel(), groups.names(list(titles))),
        _worth=sizes.ravel(),
        level=analysis.intervals.level,
        df_resid=finite_df(analysis.df),
        labels=titles,
        _unseen=biases.ravel(),
        **{name: getattr(first, name) for name in ("nobs", "e", "notes", "seed", "_title")},
    )
    own = [
        {"sizes": pd.Series(counts[k], list(titles)), "_worth": sizes[k], "_unseen": biases[k]}
        for k in range(len(groups))
    ]
    terms, sample, units = [list(titles)] * len(groups), tabulation.sample, tabulation.units
    return compared(joint, groups, sample, units, df=analysis.df, terms=terms, own=own)


def _sparse_warnings(counts: Floats) -> list[str]:
    if not (sparse := sparse_cells(counts)):
        return []
    return [
        f"If the groups were equal, {sparse:,} of the {counts.size:,} cells would expect less than "
        "one observation. Their tests, and those of their rows and of the matrix, can reject too "
        "often; merge classes or groups."
    ]


def _chain_warnings(table: Floats, states: Floats) -> list[str]:
    warnings = []
    if not table.any(axis=1).all():
        lost = "the indices that need every row" + ("" if len(states) else " and the steady state")
        warnings.append(f"An empty row has no probabilities, so {lost} are missing.")
    if len(states) > 1:
        warnings.append(
            f"The chain is reducible: {len(states)} sets of classes are never left, so the long "
            "run depends on the start. steady_states has one distribution for each set."
        )
    return warnings
