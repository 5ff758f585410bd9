"""`ci`: the confidence interval of each variable's mean."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from mobrep.commands.common.options import check_level
from mobrep.commands.common.result import Result
from mobrep.dofile.language import words
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.reports.results import frame_table, report, require
from mobrep.dofile.state.failures import unsupported
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.weights import weighted_rows
from mobrep.expressions.functions import numeric
from mobrep.methods.describe.moments import describe

_HEADINGS = {"N": "Obs", "mean": "Mean", "se": "Std. err.", "lb": "Lower", "ub": "Upper"}


def _of_mean(summary: dict[str, float], tail: float) -> list[float]:
    size, mean, error = summary["N"], summary["mean"], (summary["Var"] / summary["N"]) ** 0.5
    margin = -special.stdtrit(size - 1, tail) * error
    return [size, mean, error, mean - margin, mean + margin]


def _of_share(summary: dict[str, float], tail: float) -> list[float]:
    """Clopper and Pearson's."""
    size, share, ones = summary["N"], summary["mean"], summary["sum"]
    lower = special.betaincinv(ones, size - ones + 1, tail) if ones else 0.0
    upper = special.betaincinv(ones + 1, size - ones, 1 - tail) if ones < size else 1.0
    return [size, share, (share * (1 - share) / size) ** 0.5, lower, upper]


def _check_kind(line: Line) -> None:
    if line.main and words.abbreviates(line.main.split()[0], "VARiances"):
        raise unsupported("The command", "ci variances", ["ci means", "ci proportions"])


@stata(
    "ci PROPortions",
    "[varlist] [if] [in] [fw]",
    "exact Level(number) ~SEParator",
    example="ci proportions union",
    read=str,
    by="repeat",
)
@stata(
    "ci MEANs|ci",
    "[varlist] [if] [in] [aw fw]",
    "Level(number) ~SEParator",
    example="ci means lwage if year == 1987",
    read=str,
    check=_check_kind,
    by="repeat",
)
def ci(session: Session, line: Line) -> Result:
    """Student's interval for means, or the exact one for the shares of variables that are 0 or 1.
    r() describes the last variable."""
    data, level = session.data, check_level(line.options.get("level", 95))
    shares, found = line.command.name == "ci proportions", {}
    for name in data.names(line.main):
        rows, weights = weighted_rows(session, line, [name])
        if data[name].storage == "str" or not len(rows):
            continue
        values = numeric(data[name].values[rows])
        if shares and not np.isin(values, (0, 1)).all():
            session.say(f"{name} is left out, since it is not 0 or 1 throughout.")
            continue
        size = weights.sum() if weights is not None and line.weight_kind == "fweight" else len(rows)
        summary = describe(values, weights, size, detail=False)
        found[name] = (_of_share if shares else _of_mean)(summary, (100 - level) / 200)
    require(found)
    numbers = pd.DataFrame(found, list(_HEADINGS)).T.rename_axis("Variable")
    table = frame_table(numbers.rename(columns=_HEADINGS), "%9.0g")
    stored = {**numbers.iloc[-1], "level": level}
    stored |= {"proportion": stored["mean"]} if shares else {}
    table = replace(table, caption=f"{level:g}% confidence intervals")
    return report(session, stored["N"], stored, numbers, table)
