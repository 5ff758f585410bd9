"""Time and peak memory of every command as the sample grows, each in a process of its own.

python benchmarks/scale.py TASK ROWS [DRAWS]
"""

import resource
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import seconds

import mobrep

SIZES = (24_000, 240_000, 2_400_000)
MOST_GROWTH = 15
DRAWS = {"reps": 20, "seed": 1}
PAIR = ("y0", "y1")
IV = {"endog": "ln0", "instruments": "z1 z2"}
RESTRICTED = {"levelset": "bin", "miv": "educ", "shape": True, "independent": True, "biasreps": 5}
LONG = {"i": "id", "t": "year"}


def households(rows: int) -> pd.DataFrame:
    """Rows 2i and 2i + 1 double as one unit's two years, for commands that take a long panel."""
    rng = np.random.default_rng(1)
    z1, z2, luck, shock, noise = rng.normal(size=(5, rows))
    ln0 = 0.3 * z1 + 0.3 * z2 + 0.5 * luck
    ln1 = 0.5 * ln0 + 0.6 * shock
    return pd.DataFrame(
        {
            "id": np.arange(rows) // 2,
            "year": np.arange(rows) % 2,
            "y0": np.exp(ln0),
            "y1": np.exp(ln1),
            "ln0": ln0,
            "ln1": ln1,
            "later": np.exp(1.2 * ln0 + 0.2 * noise),
            "age0": 40,
            "age1": 41,
            "z1": z1,
            "z2": z2,
            "bin": rng.integers(8, size=rows),
            "educ": rng.integers(3, size=rows),
        }
    )


def dominance(data: pd.DataFrame, **options: object) -> object:
    """f is ahead by a few standard errors, since no draws are made without dominance."""
    margin = 3 / np.sqrt(len(data))
    ahead = data["y1"] * (1 + margin)
    if "kind" not in options:
        ahead = data["y1"] + margin * (data["y1"] - data["y0"])
    return mobrep.mobdom(data.assign(y1=ahead), data, *PAIR, **DRAWS, **options)


def save_and_use(data: pd.DataFrame) -> object:
    with tempfile.TemporaryDirectory() as folder:
        mobrep.save(data, Path(folder, "data.dta"))
        return mobrep.use(Path(folder, "data.dta"))


DO_FILE = """
generate growth = ln(y1 / y0)
bysort bin: egen typical = mean(growth)
collapse typical, by(educ)
"""
TASKS: dict[str, Callable[[pd.DataFrame], object]] = {
    "the data alone": len,
    "save, then use": save_and_use,
    "summarize, detail": lambda d: mobrep.summarize(d, "y0 y1", detail=True),
    "centile": lambda d: mobrep.centile(d, "y0"),
    "mean": lambda d: mobrep.mean(d, "y0 y1", over="educ"),
    "spearman": lambda d: mobrep.spearman(d, "y0 y1"),
    "xtsum": lambda d: mobrep.xtsum(d, "y0", i="id"),
    "xtile": lambda d: mobrep.xtile(d, "y0", 10),
    "xtpairs": lambda d: mobrep.xtpairs(d, "y0", **LONG, start=0, end=1),
    "stata: generate, egen, collapse": lambda d: mobrep.stata(DO_FILE, d),
    "tpbounds, cut points": lambda d: mobrep.tpbounds(
        d, *PAIR, cutpoints=[0.7, 1.4], **RESTRICTED, **DRAWS
    ),
    "tpbounds, terciles": lambda d: mobrep.tpbounds(d, *PAIR, nquantiles=3, **RESTRICTED, **DRAWS),
    "tpsens": lambda d: mobrep.tpsens(d, *PAIR, cutpoints=0.7, method="sharp", **DRAWS),
    "transmat": lambda d: mobrep.transmat(d, *PAIR, nquantiles=5, **DRAWS),
    "xttrans": lambda d: mobrep.xttrans(d, "educ", **LONG),
    "xtspells": lambda d: mobrep.xtspells(d, "y0", **LONG, line=0.7),
    "rankrank": lambda d: mobrep.rankrank(d, *PAIR),
    "absmob": lambda d: mobrep.absmob(d, *PAIR, nquantiles=5, **DRAWS),
    "cfmob, income": lambda d: mobrep.cfmob(d, *PAIR, ci="percentile", **DRAWS),
    "cfmob, rank": lambda d: mobrep.cfmob(d, *PAIR, status="rank", ci="percentile", **DRAWS),
    "cfmob, rank, 200 draws": lambda d: mobrep.cfmob(
        d, *PAIR, status="rank", ci="percentile", reps=200
    ),
    "cfmobtest": lambda d: mobrep.cfmobtest(d, *PAIR, by="year"),
    "igmobil": lambda d: mobrep.igmobil(d, "y1", "y0", **DRAWS),
    "mobdom, first order": dominance,
    "mobdom, Lorenz": lambda d: dominance(d, order=2),
    "mobdom, growth": lambda d: dominance(d, kind="growth", order=2),
    "regress": lambda d: mobrep.regress(d, "ln1", "ln0 i.educ", vce="robust"),
    "ivregress": lambda d: mobrep.ivregress(d, "ln1", "i.educ", **IV, vce="robust"),
    "xtreg": lambda d: mobrep.xtreg(d, "ln1", "ln0", i="id", model="fe"),
    "qreg": lambda d: mobrep.qreg(d, "ln1", "ln0"),
    "logit": lambda d: mobrep.logit(d, "year", "ln0 i.educ"),
    "poisson": lambda d: mobrep.poisson(d, "y1", "ln0 i.educ", vce="robust"),
    "ivpoisson": lambda d: mobrep.ivpoisson(d, "y1", "i.educ", **IV),
    "gmm_e_ts": lambda d: mobrep.gmm_e_ts(d, "y1", "i.educ", **IV),
    "ts2sls": lambda d: mobrep.ts2sls(d, "ln1", "i.educ", **IV),
    "igeset": lambda d: mobrep.igeset(d, "y1", "ln0", ige="igee", insts="z1 z2"),
    "igeintb": lambda d: mobrep.igeintb(d, "y1", "ln0", ige="igee", insts1="z1", insts2="z2"),
    "igecycle": lambda d: mobrep.igecycle(
        d, "y1", ["y0", "later"], ages=["age0", "age1"], instruments="z1 z2", windows=[1]
    ),
}


def measure(task: str, rows: int) -> str:
    """Seconds after a warm-up that pays for the imports, and this process's peak megabytes."""
    warnings.simplefilter("ignore", mobrep.MobrepWarning)
    TASKS[task](households(2000))
    data = households(rows)
    elapsed = seconds(partial(TASKS[task], data), repeats=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return f"{elapsed} {peak / (2**20 if sys.platform == 'darwin' else 2**10)}"


def table(tasks: list[str]) -> Iterator[str]:
    """The last column sets the largest sample's time against that with a tenth of the rows."""
    yield f"| command | {' | '.join(f'N = {rows:,}' for rows in SIZES)} | growth |"
    yield f"| --- |{' ---: |' * (len(SIZES) + 1)}"
    for task in tasks:
        commands = ([sys.executable, __file__, task, str(rows)] for rows in SIZES)
        times, peaks = np.loadtxt([subprocess.check_output(each) for each in commands]).T
        cells = (f"{time:.2f} s, {peak:,.0f} MB" for time, peak in zip(times, peaks, strict=True))
        growth = float(times[-1] / times[-2])
        verdict = (
            f"{growth:.0f}{' (missed)' * (growth > MOST_GROWTH)}" if TASKS[task] is not len else ""
        )
        yield f"| {task} | {' | '.join(cells)} | {verdict} |"


if __name__ == "__main__":
    DRAWS["reps"] = int(sys.argv[3]) if sys.argv[3:] else DRAWS["reps"]
    print(measure(sys.argv[1], int(sys.argv[2])))
