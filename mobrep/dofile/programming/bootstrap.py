"""The bootstrap prefix, for the results of any command or program."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from mobrep.commands.common.coefficients import CoefficientResult
from mobrep.commands.common.options import check_level
from mobrep.commands.common.result import Result
from mobrep.dofile.language import tokens, words
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.programming.handles import save_as
from mobrep.dofile.programming.programs import PostedResult, post_estimates, posted
from mobrep.dofile.programming.repeating import (
    Repetition,
    marked,
    prefix_reader,
    present,
    replications,
    rows_by,
    subset,
)
from mobrep.dofile.state.dataset import Dataset
from mobrep.dofile.state.failures import BAD_DATA, StataError
from mobrep.dofile.state.matrices import named
from mobrep.dofile.state.session import Session
from mobrep.errors import EstimationError, MobrepWarning
from mobrep.expressions.expression import Rows
from mobrep.expressions.functions import Value, to_number
from mobrep.methods.common.quantiles import quantiles
from mobrep.methods.common.resampling import BOOTSTRAP

_KEPT_FROM_FIT = ("cmd", "depvar", "r2", "r2_a", "r2_p", "rmse", "ll", "df_m")


@stata(
    "bootstrap|bs|bstrap",
    "[[name=]exp ...] [, reps(#) seed(#) cluster(varlist) idcluster(newvar) strata(varlist) "
    "level(#) mse nodrop force saving(file [, replace double])]: command",
    example="bootstrap _b[educ], reps(10) seed(1) cluster(nr): regress lwage educ",
    read=prefix_reader(
        "bootstrap",
        "Reps(integer) seed(integer) CLuster(varlist) IDcluster(name) STRata(varlist) "
        "Level(number) mse NODROP force NOWARN TItle(text) ~NOTABLE ~NOHeader",
    ),
    raw=True,
)
def bootstrap(session: Session, line: Line) -> PostedResult:
    """Standard errors from the spread of a command's results over resamples of rows or clusters."""
    repeat, data = Repetition(session, line), session.data
    options, reps = repeat.options, replications(repeat.options, 50, 2)
    if "weight" in repeat.parts.qualifiers and "force" not in options:
        raise StataError("bootstrap does not allow weights without the option force.", 101)
    cluster = _clusters(repeat)
    strata = data.names(options["strata"]) if "strata" in options else []
    observed, rows = _whole_sample(repeat, cluster)
    fit = session.last_estimates().result if repeat.fitted else None
    if len(present(data, cluster + strata, rows)) < len(rows):
        raise StataError(
            f"Some rows in use lack {' or '.join(cluster + strata)}. Leave them out with if.",
            BAD_DATA,
        )
    source, pool = data, rows
    command = repeat.command if "nodrop" in options else repeat.reselected()
    if cluster and data.panel and data.panel.time and "nodrop" not in options:
        # A cluster is drawn with all its rows, since lags come from rows that are not in use.
        codes = data.codes(cluster)
        pool = present(data, strata, np.flatnonzero(np.isin(codes, codes[rows])))
        if repeat.selects:
            marker = session.temporary_name()
            source, command = (
                marked(data, repeat.selected_rows(), marker),
                repeat.reselected(marker),
            )
    layers = [
        rows_by(data, cluster, stratum) if cluster else stratum
        for stratum in rows_by(data, strata, pool)
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MobrepWarning)  # the whole sample has given them
        samples = (_resample(repeat, source, layers, bool(cluster)) for _ in range(reps))
        draws = np.array([_draw(repeat, sample, command, fit) for sample in samples])
    if repeat.path is not None:
        save_as(session, repeat.dataset(draws.tolist(), "_bs"), repeat.path)
    stored: dict[str, Any] = {"cmd": "bootstrap"}
    if not all(each.text.startswith("_b[") and each.term for each in repeat.statistics):
        fit = None
    if fit is not None:
        stored |= {name: fit.e[name] for name in _KEPT_FROM_FIT if name in fit.e}
    stored["N"] = len(rows)
    if cluster:
        stored |= {"N_clust": sum(map(len, layers)), "clustvar": " ".join(cluster)}
    result = _summary(repeat, observed, draws, stored)
    result.eform = getattr(fit, "eform", False)
    post_estimates(session, result, np.isin(np.arange(data.size), rows))
    session.r = {"table": result.stored_matrix("table")}
    return result


def _commands_option(repeat: Repetition, name: str) -> str:
    given = tokens.each_option(repeat.parts.options)
    return next(((text or "").strip() for word, text in given if words.abbreviates(word, name)), "")


def _clusters(repeat: Repetition) -> list[str]:
    """As in Stata, the command's own cluster() or vce(cluster) sets what is resampled."""
    kind, rest = words.first_word(_commands_option(repeat, "vce") or "none")
    commands = rest if words.abbreviates(kind, "CLuster") else _commands_option(repeat, "CLuster")
    copies, names = repeat.options.get("idcluster"), repeat.session.data.names
    own = names(repeat.options["cluster"]) if "cluster" in repeat.options else []
    its = names(commands) if commands and commands != copies else []
    if own and its and own != its:
        raise StataError("bootstrap and its command name different clusters.")
    if copies and not own + its:
        raise StataError("idcluster() needs cluster().")
    return own or its


def _whole_sample(repeat: Repetition, cluster: list[str]) -> tuple[Value, Rows]:
    """The statistics on the data as they are, and the rows that are in use."""
    session, whole = repeat.session, repeat.session.data.copy()
    every = np.arange(whole.size)
    rows = every if "nodrop" in repeat.options else repeat.selected_rows()
    if (name := repeat.options.get("idcluster")) and name not in whole.variables:
        whole.add(name, whole.codes(cluster) + 1.0, "long")
    origin = session.temporary_name()
    if repeat.is_program:  # which may sort
        whole.add(origin, every + 0.0, "long")
    observed = np.array(repeat.first(whole, repeat.command))
    if np.isnan(observed).any():
        raise StataError("A statistic is missing on the whole sample.", 322)
    if repeat.fitted and "nodrop" not in repeat.options:
        used = whole.samples.get(session.last_estimates().key)
        origins = whole[origin].values if origin in whole.variables else np.arange(whole.size)
        if used and np.array_equal(np.sort(origins), every):
            kept = np.intersect1d(rows, origins[used.values == 1].astype(int))
            rows = kept if len(kept) else rows
    return observed, rows


def _resample(repeat: Repetition, data: Dataset, layers: list[Any], clustered: bool) -> Dataset:
    drawn: list[Any] = []
    for units in layers:
        [counts] = BOOTSTRAP.draw(repeat.session.rng, np.ones(len(units), dtype=np.int64), 1)
        picks = np.repeat(np.arange(len(units)), counts)
        drawn += [units[pick] for pick in picks] if clustered else [units[picks]]
    sample, name = subset(data, np.concatenate(drawn)), repeat.options.get("idcluster", "")
    if name:
        numbers = np.repeat(np.arange(len(drawn)) + 1.0, [len(rows) for rows in drawn])
        sample.variables.pop(name, None)
        sample.add(name, numbers, "long")
    # A unit drawn twice repeats its dates, unless each copy gets a number of its own.
    if (panel := sample.panel) and panel.time and panel.unit != name:
        sample.panel = replace(panel, time=None) if panel.unit and not clustered else None
    return sample


def _draw(repeat: Repetition, sample: Dataset, command: str, fit: Result | None) -> list[float]:
    """As in Stata a draw fails if its model has other terms, which change what the rest mean."""
    failed = len(repeat.failures)
    values = repeat.again(sample, command)
    last = repeat.session.estimates
    if len(repeat.failures) == failed and fit and last and _terms(last.result) != _terms(fit):
        repeat.failures.append("The model lost or omitted a term.")
        return [np.nan] * len(values)
    return values


def _terms(result: Result) -> object:
    return (result.terms, result.left_out) if isinstance(result, CoefficientResult) else None


def _advice(repeat: Repetition) -> str:
    cause = repeat.failures[0] if repeat.failures else "A statistic was missing."
    panel = repeat.session.data.panel
    if panel and panel.time and "xtset" in cause:
        return (
            "A unit that is drawn twice needs two numbers. Write: generate copy = unit, "
            "xtset copy time, and bootstrap, cluster(unit) idcluster(copy)."
        )
    dropped = repeat.fitted and "nodrop" not in repeat.options
    return f"The first failure: {cause}" + dropped * (
        " Only the rows of the last model are resampled, unless nodrop is given."
    )


def _summary(
    repeat: Repetition, observed: Value, draws: Value, stored: dict[str, Any]
) -> PostedResult:
    """As in Stata, a draw counts only if it gave every statistic."""
    good, options = draws[~np.isnan(draws).any(axis=1)], repeat.options
    if len(good) < 2:
        raise EstimationError(
            f"The command gave results in {len(good)} of {len(draws)} resamples. {_advice(repeat)}"
        )
    deviations = good - (observed if "mse" in options else good.mean(axis=0))
    cov = deviations.T @ deviations / (len(good) - ("mse" not in options))
    names = [
        each.term if each.text.startswith("_b[") and each.term else each.name or f"_bs_{number}"
        for number, each in enumerate(repeat.statistics, 1)
    ]
    commands = to_number(_commands_option(repeat, "Level") or ".")
    level = check_level(options.get("level", commands if 10 <= commands < 100 else 95))
    tails = [(100 - level) / 200, (100 + level) / 200]
    limits = np.column_stack([quantiles(column, tails) for column in good.T])
    stored |= {
        "N_reps": len(good),
        "N_misreps": len(draws) - len(good),
        "vce": "bootstrap",
        "vcetype": "Bootstrap",
        "prefix": "bootstrap",
        "level": level,
        "b_bs": named(good.mean(axis=0), ["y1"], names),
        "bias": named(good.mean(axis=0) - observed, ["y1"], names),
        "se": named(np.sqrt(np.diag(cov)), ["y1"], names),
        "ci_percentile": named(limits, ["ll", "ul"], names),
    }
    size = f"{stored['N']:,} observations" + (
        f" in {stored['N_clust']:,} clusters" if "N_clust" in stored else ""
    )
    result = posted(
        named(observed, None, names),
        named(cov, names, names),
        stored,
        level=level,
        title=options.get("title", "Bootstrap results"),
        notes=(f"{size}; {len(good):,} replications; normal intervals.",),
        failed_draws=len(draws) - len(good),
    )
    result.e = {
        **result.e,
        "df_r": np.nan,
        "ci_normal": named(result.conf_int().T, ["ll", "ul"], result.params.index),
    }
    return result
