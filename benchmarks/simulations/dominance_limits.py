"""The limits of mobdom's matrix tests: figures in docs/commands/mobdom.md.

power: beside the most that a test can have. heaped: size where one sample is rounded.
unequal: size at each cell, with two samples from one survey in ../shared/data.
cost: power with and without the guard for rare moves.
"""

import argparse
import warnings
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import mobrep
from mobrep import Cell
from mobrep.commands.common.loading import take_sample
from mobrep.commands.dominance.options import check_criterion
from mobrep.commands.dominance.setup import set_up
from mobrep.methods.dominance.curves import Minimum
from mobrep.methods.dominance.inference import bootstrap

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
SEED, UNEQUAL_SEED = 2011, 2012
CELL_DRAWS = 19  # a counted tail is below 5% only if no draw reaches: one chance in 20
LOW_CELLS = {"order": 2, "origins": (1, 2), "destinations": (1, 2)}
ALTERNATIVES = {
    "Exchange, correlation 0.6 against 0.7": ("exchange", 0.6, 0.0),
    "Exchange, correlation 0.5 against 0.7": ("exchange", 0.5, 0.0),
    "Growth of 10% against none": ("growth", 0.7, 0.1),
}
# The file, and its two incomes: columns of a wide file, or a column and two years of a long one.
SURVEYS = {
    "SIPP": ("sipp1996_income_wide", "inc1", "inc2"),
    "CHNS": ("chns_wages_1989_2015", "wage_inc", 1989, 2000),
    "PSID": ("psid_household_2005_2017", "net_inc", 2005, 2009),
    "NLSY": ("nlsy97_parent_child", "c_earn2016", "c_earn2018"),
}
UNEQUAL = (  # survey, kind, order, sizes
    ("SIPP", "exchange", 1, (150, 1500)),
    ("CHNS", "growth", 1, (150, 850)),
    ("CHNS", "growth", 2, (150, 850)),
    ("CHNS", "growth", 2, (400, 400)),
    ("PSID", "exchange", 2, (100, 1000)),
    ("NLSY", "growth", 1, (300, 3000)),
)
COSTS = {  # kind, order, and the correlation and growth of f
    "Exchange, first order, correlation 0.3": ("exchange", 1, 0.3, 0.0),
    "Growth of 40%, first order": ("growth", 1, 0.7, 0.4),
    "Growth of 40%, second order": ("growth", 2, 0.7, 0.4),
}


def incomes(rng: np.random.Generator, people: int, rho: float, growth: float = 0) -> pd.DataFrame:
    first, shock = rng.normal(size=(2, people))
    second = rho * first + np.sqrt(1 - rho**2) * shock
    return pd.DataFrame({"y0": np.exp(0.6 * first), "y1": np.exp(0.6 * second) * (1 + growth)})


def test(f: pd.DataFrame, g: pd.DataFrame, **options: Any) -> Any:
    with warnings.catch_warnings(action="ignore", category=mobrep.MobrepWarning):
        return mobrep.mobdom(f, g, "y0", "y1", **options)


def rejects(f: pd.DataFrame, g: pd.DataFrame, rng: np.random.Generator, **options: Any) -> bool:
    """By 99 draws. Their first 20 often settle it."""
    run = partial(test, f, g, seed=int(rng.integers(2**31)), **options)
    return bool(run(reps=20).pvalue < 0.25 and run(reps=99).rejected)


def heaped_table(reps: int) -> mobrep.Table:
    rng, body = np.random.default_rng(SEED), []
    for kind in ("exchange", "growth"):
        for extra in ({}, LOW_CELLS):
            verdicts = []
            for _ in range(reps):
                exact, rounded = incomes(rng, 2000, 0.8), (2 * incomes(rng, 2000, 0.8)).round() / 2
                run = partial(rejects, rng=rng, kind=kind, nquantiles=3, **extra)
                verdicts.append([run(exact, rounded), run(rounded, exact)])
            rates = (Cell.number(rate, 1) for rate in 100 * np.mean(verdicts, axis=0))
            body.append([f"{kind.title()}, order {extra.get('order', 1)}", *rates])
    return mobrep.Table([["Test", "Exact over rounded", "Rounded over exact"]], body)


def power_table(reps: int) -> mobrep.Table:
    rng, body = np.random.default_rng(SEED), []
    for name, (kind, rho, growth) in ALTERNATIVES.items():
        verdicts, gaps = [], []
        for _ in range(reps):
            f, g = incomes(rng, 2000, rho, growth), incomes(rng, 2000, 0.7)
            verdicts.append(rejects(f, g, rng, kind=kind))
            gaps.append(test(f, g, kind=kind, reps=0).curves["difference"])
        scores = np.array(gaps) / np.std(gaps, axis=0, ddof=1)
        critical = stats.norm.isf(0.05)
        every_cell = np.mean(scores.min(axis=1) > critical)
        weakest = stats.norm.sf(critical - scores.mean(axis=0).min())
        body.append(
            [name, *(Cell.number(100 * p, 0) for p in (np.mean(verdicts), every_cell, weakest))]
        )
    return mobrep.Table([["Alternative", "mobdom", "Best monotone test", "Any test"]], body)


def survey(file: str, *incomes: Any) -> pd.DataFrame:
    data = mobrep.use(DATA / f"{file}.dta")
    if "year" in data:
        name, start, end = incomes
        data = mobrep.xtpairs(data, name, i="id", t="year", start=start, end=end)
        incomes = f"{name}0", f"{name}1"
    pairs = {"y0": data[incomes[0]], "y1": data[incomes[1]], "weight": data.get("weight")}
    return pd.DataFrame(pairs).dropna(axis=1, how="all").dropna()


def rejected_cells(
    f: pd.DataFrame, g: pd.DataFrame, kind: str, order: int, seed: int, *, pooled: bool = True
) -> np.ndarray:
    """The verdict of `mobdom` on each cell of the quintiles alone, all from one set of draws."""
    weight = "weight" if "weight" in f else None
    take = partial(take_sample, variables=["y0", "y1"], pweight=weight)
    criterion = check_criterion(kind, order, "lorenz", None, None, None, None)
    setup = set_up({"f": take(f), "g": take(g)}, "y0", "y1", criterion)
    curves = setup.trace(setup.design.sample())
    if not pooled:
        curves.evidence = curves.margins
    outcome = bootstrap(setup.trace, curves, Minimum(0, 0), None, CELL_DRAWS, seed, None)
    return (curves.gaps > 0) & (outcome.pvalues < 0.05)


def unequal_table(reps: int, surveys: Collection[str] = SURVEYS) -> mobrep.Table:
    body = []
    for row, (name, kind, order, sizes) in enumerate(UNEQUAL):
        if name not in surveys:
            continue
        rng = np.random.default_rng([UNEQUAL_SEED, row])
        pairs, verdicts = survey(*SURVEYS[name]), []
        for _ in range(reps):
            small, large = (pairs.sample(n, replace=True, random_state=rng) for n in sizes)
            run = partial(rejected_cells, kind=kind, order=order, seed=int(rng.integers(2**31)))
            verdicts.append([run(small, large), run(large, small)])
        rates = 100 * np.mean(verdicts, axis=0)
        figures = (Cell.number(rate, 1) for rate in (*rates.max(axis=1), rates.mean()))
        body.append([name, f"{kind}, order {order}", "{} and {}".format(*sizes), *figures])
    header = ["Survey", "Test", "Sizes", "Worst cell, f smaller", "f larger", "Mean of cells"]
    return mobrep.Table([header], body)


def cost_table(reps: int) -> mobrep.Table:
    rng, body = np.random.default_rng(UNEQUAL_SEED), []
    for name, (kind, order, rho, growth) in COSTS.items():
        for size_f, size_g in ((200, 2000), (2000, 200)):
            verdicts = []
            for _ in range(reps):
                f, g = incomes(rng, size_f, rho, growth), incomes(rng, size_g, 0.7)
                run = partial(rejected_cells, f, g, kind, order, int(rng.integers(2**31)))
                unpooled = run(pooled=False).all()  # pooling can only take a rejection away
                verdicts.append([unpooled and run().all(), unpooled])
            rates = (Cell.number(rate, 0) for rate in 100 * np.mean(verdicts, axis=0))
            body.append([name, f"{size_f} over {size_g}", *rates])
    return mobrep.Table([["Alternative", "Sizes", "mobdom", "Without the guard"]], body)


TABLES = {
    "power": power_table,
    "heaped": heaped_table,
    "unequal": unequal_table,
    "cost": cost_table,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=400)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--surveys", nargs="+", choices=SURVEYS, default=list(SURVEYS))
    arguments = parser.parse_args()
    tables = TABLES | {"unequal": partial(unequal_table, surveys=arguments.surveys)}
    for table in arguments.tables:
        print(tables[table](arguments.reps).to_markdown(), flush=True)
