"""Coverage of 95% intervals, and size of 5% tests, for ranks, groups and spells.

    python benchmarks/simulations/rank_groups.py STUDY POPULATION [--samples N] [--groups G]

A population is resampled by its clusters, and its own estimates are the truth. Groups are assigned
at random, so that they are equal, and take pooled and own ranks in turn. The real files are read
from ../shared.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mobrep
from mobrep.commands.common.classes import ClassRule
from mobrep.commands.common.groups import Groups
from mobrep.commands.common.intervals import IntervalChoice
from mobrep.commands.common.loading import take_sample
from mobrep.commands.common.sample import resampling_units
from mobrep.commands.matrices.analysis import Analysis, Tabulation
from mobrep.methods.matrices.markov import MATRIX_INDICES, row_probabilities

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
UNITS, DRAWS = 1000, 99  # rows, or people in a panel
GROUP_SHARES = {2: [0.3, 0.7], 4: [0.25] * 4}


def gaussian(rng, messy):
    """If `messy`: zeros and rounding, weights that depend on income, and siblings."""
    parent, shared, own, noise = rng.standard_normal((4, 100_000))
    data = pd.DataFrame({"y0": np.exp(parent), "y1": np.exp(0.4 * parent + 0.9 * own)})
    if not messy:
        return data
    family = np.arange(len(data)) // 4
    parent = parent[family]
    child = np.exp(0.4 * parent + 0.6 * shared[family] + 0.7 * own)
    incomes = {"y0": np.exp(parent).round(1), "y1": np.where(child < 0.4, 0, child.round(1))}
    return pd.DataFrame(incomes).assign(w=np.exp(0.4 * parent + 0.4 * noise), cluster=family)


def real(name, **columns):
    data = mobrep.use(DATA / name, list(columns.values())).dropna()
    data.attrs = {}
    return data.rename(columns={old: new for new, old in columns.items()})


def psid(_):
    data = real("psid_mitnik_ige.dta", y0="p_ln_inc", y1="c_inc", w="c_wcore", cluster="famid")
    return data.assign(y0=np.exp(data["y0"]))


def panel(_):
    wide = mobrep.use(DATA / "sipp1996_income_wide.dta").iloc[:, :8].dropna(thresh=4)
    wide.attrs = {}
    long = pd.wide_to_long(wide, "inc", "id", "t").reset_index().dropna()
    return long.rename(columns={"id": "cluster", "weight": "w"})


POPULATIONS = {
    "gaussian": partial(gaussian, messy=False),
    "messy": partial(gaussian, messy=True),
    "nlsy97": lambda _: real("nlsy97_parent_child.dta", y0="p_inc", y1="c_earn2018"),
    "psid": psid,
    "sipp": lambda _: real("sipp1996_income_wide.dta", y0="inc1", y1="inc12", w="weight"),
    "panel": panel,
}


def resamples(data, rng, count, shares):
    codes = pd.factorize(data["cluster"])[0] if "cluster" in data else np.arange(len(data))
    order, sizes = np.argsort(codes, kind="stable"), np.bincount(codes)
    firsts, is_panel = sizes.cumsum() - sizes, "t" in data
    for _ in range(count):
        picks = rng.integers(len(sizes), size=UNITS if is_panel else round(UNITS / sizes.mean()))
        units = np.repeat(np.arange(len(picks)), sizes[picks])
        places = np.arange(len(units)) - units.searchsorted(units)
        groups = rng.choice(len(shares), len(units), p=shares)
        sample = data.iloc[order[firsts[picks][units] + places]]
        sample = sample.assign(g=groups[units] if is_panel else groups)
        yield sample.assign(cluster=units) if "cluster" in data else sample


# A study gives its terms; their estimates and limits, of shape (3, groups, terms); and p-values.


def read(result, terms):
    columns = result.tidy()[["estimate", "ci_lower", "ci_upper"]].to_numpy().T
    pvalues = {} if result.tests is None else result.tests["pvalue"].to_dict()
    return list(terms), columns.reshape(3, -1, len(terms)), pvalues


def rank_line(data, seed, **options):
    return read(mobrep.rankrank(data, "y0", "y1", **options), ["slope", "intercept", "p25"])


def matrix(rule, data, seed, by=None, ranks="pooled", **design):
    """`transmat` without its frames, which would take most of the time."""
    sample = take_sample(data, ["y0", "y1", *filter(None, [by])], **design)
    units, groups = resampling_units(sample), Groups.of(sample, by, ranks)
    reps = DRAWS if by and rule.nquantiles else 0
    intervals = IntervalChoice.of_draws(ci=None, svy=None, level=95, reps=reps, seed=seed, n_jobs=1)
    tabulation = Tabulation(sample, rule.apply(sample, "y0", "y1"), units, groups)
    analysis, (count, _, classes, _) = Analysis(tabulation, intervals), tabulation.shape
    indices, last = analysis.indices, classes - 1
    parts = [
        [row_probabilities(tabulation.table[:, 0]), *analysis.interval()],
        [indices.values, *indices.interval("percentile", 95)],
    ]
    tests = {}
    if groups:
        tests = {"matrix": analysis.test(), "row": analysis.test(0), "p": analysis.test(0, last)}
        covariance = indices.bootstrap_covariance()
        tests |= groups.tests(MATRIX_INDICES, indices.values, covariance, units, analysis.df)
    terms = [*(f"p{k + 1}_{n + 1}" for k, n in np.ndindex(classes, classes)), *MATRIX_INDICES]
    columns = np.concatenate([np.reshape(part, (3, count, -1)) for part in parts], axis=-1)
    return terms, columns, {name: test.pvalue for name, test in tests.items()}


def drawn(seed, options):
    return {"reps": DRAWS * ("by" in options), "seed": seed, "ties": "split", **options}


def absolute(data, seed, **options):
    result = mobrep.absmob(data, "y0", "y1", **drawn(seed, options))
    return read(result, ["share", "q1", "q2", "q3", "q4", "q5"])


def classic(data, seed, **options):
    result = mobrep.igmobil(data, "y1", "y0", **drawn(seed, options))
    return read(result, next(iter(result.groups.values()), result).params.index)


def waves(data, seed, pweight, by=None, **_):
    options = {"gap": 2, "cutpoints": 4500, "by": by, "reps": 0, "pweight": pweight}
    result = mobrep.xttrans(data, "inc", i="cluster", t="t", **options)
    return read(result, ["p1_1", "p1_2", "p2_1", "p2_2"])


def quantile_waves(data, seed, pweight, by=None, ranks="pooled", **_):
    options = drawn(seed, {"by": by, "ranks": ranks} if by else {})
    result = mobrep.xttrans(
        data, "inc", i="cluster", t="t", gap=2, nquantiles=3, pweight=pweight, **options
    )
    return read(result, [f"p{k + 1}_{n + 1}" for k, n in np.ndindex(3, 3)])


def spells(line, data, seed, pweight, by=None, **_):
    draws = {"reps": DRAWS * ("relative" in line and by is not None), "seed": seed}
    result = mobrep.xtspells(data, "inc", i="cluster", t="t", pweight=pweight, **line, **draws)
    return read(result, result.params.index)


STUDIES = {
    "rankrank": rank_line,
    "split": partial(matrix, ClassRule(5, split=True)),
    "whole": partial(matrix, ClassRule(5)),
    "fixed": partial(matrix, ClassRule()),
    "absmob": absolute,
    "igmobil": classic,
    "xttrans": waves,
    "terciles": quantile_waves,
    "xtspells": partial(spells, {"line": 4500}),
    "relative": partial(spells, {"line": 0.5, "relative": "median"}),
}


def report(coverage, ideal, count, rng):
    """Both are by group and term. Noise is the mean least of so many exact intervals."""
    kinds = coverage.index.get_level_values(1).str.replace(r"^([pq])\d(_\d)?$", r"\1", regex=True)
    for kind, own in [("all", coverage), *coverage.groupby(kinds, sort=False)]:
        noise = rng.binomial(count, 0.95, (2000, len(own))).min(axis=1).mean() / count
        print(
            f"  {kind}: {own.mean():.1%}, from {own.min():.1%} {own.idxmin()} to {own.max():.1%}; "
            f"{own.between(0.93, 0.97).sum()} of {len(own)} in 93-97%; least by noise {noise:.1%}"
            f"; least with the true standard error {ideal[own.index].min():.1%}"
        )


def by_group_and_term(inside, terms):
    return pd.DataFrame(np.ma.masked_invalid(inside).mean(axis=0), columns=terms).stack().dropna()


def main(study, population, samples, groups, seed):
    rng, command = np.random.default_rng(seed), STUDIES[study]
    data = POPULATIONS[population](rng)
    if study == "fixed":  # the population's terciles, which a sample then takes as given
        data = data.assign(**{y: mobrep.xtile(data, y, 3) for y in ("y0", "y1")})
    offered = {"pweight": "w", "cluster": "cluster"}
    design = {option: column for option, column in offered.items() if column in data}
    terms, (truth, *_), _ = command(data, 0, **design)
    results, pvalues = [], []
    for number, sample in enumerate(resamples(data, rng, samples, GROUP_SHARES[groups])):
        ranks = "own" if number % 2 and study != "fixed" else "pooled"
        found, columns, tests = command(sample, number, by="g", ranks=ranks, **design)
        lacking = len(terms) - len(found)  # a sample may lack the longest spells
        results.append(np.pad(columns, [(0, 0), (0, 0), (0, lacking)], constant_values=np.nan))
        pvalues.append(tests)
    estimates, lower, upper = np.stack(results, axis=1)
    covered = np.where(np.isnan(lower), np.nan, (lower <= truth) & (truth <= upper))
    ideal = np.empty_like(estimates)
    for ranks in (slice(0, None, 2), slice(1, None, 2)):
        spread = np.nanstd(estimates[ranks], axis=0)
        ideal[ranks] = (np.abs(estimates[ranks] - truth) <= 1.96 * spread) + 0 * estimates[ranks]
    print(f"{study}, {population}, {groups} groups, {samples} samples")
    report(by_group_and_term(covered, terms), by_group_and_term(ideal, terms), samples, rng)
    tested = pd.DataFrame(pvalues).dropna(axis=1, how="all")
    sizes = (tested < 0.05).sum() / tested.count()
    print("  size:", *(f"{name} {size:.1%}" for name, size in sizes.items()), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("population", choices=POPULATIONS)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--groups", type=int, choices=GROUP_SHARES, default=2)
    parser.add_argument("--seed", type=int, default=2)
    warnings.simplefilter("ignore", mobrep.MobrepWarning)
    main(**vars(parser.parse_args()))
