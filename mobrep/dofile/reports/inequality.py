"""`ineqdeco`: indices of inequality, and their parts within and between groups."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mobrep.commands.common.result import Result
from mobrep.dofile.language import words
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.reports.results import frame_table, levels, report, require
from mobrep.dofile.state.failures import StataError
from mobrep.dofile.state.formats import formatted, macro_text
from mobrep.dofile.state.groups import members
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.weights import weighted_rows
from mobrep.expressions.functions import Value, finite, numeric
from mobrep.methods.describe.moments import describe
from mobrep.methods.indices.classic import Distribution, Variable

# By their names in r(): the parameters of generalised entropy, and Atkinson's aversions.
_ENTROPY = {"gem1": -1.0, "ge0": 0.0, "ge1": 1.0, "ge2": 2.0}
_ATKINSON = {"ahalf": 0.5, "a1": 1.0, "a2": 2.0}
_HEADINGS = {name: f"GE({theta:g})" for name, theta in _ENTROPY.items()} | {"gini": "Gini"}
_HEADINGS |= {name: f"A({epsilon:g})" for name, epsilon in _ATKINSON.items()}
_RATIOS = ((90, 10), (90, 50), (10, 50), (25, 50), (75, 25), (75, 50))
# The globals, after S_, in which older do-files find the results.
_GLOBALS = {
    "gem1": "im1",
    "ge0": "i0",
    "ge1": "i1",
    "ge2": "i2",
    "p90p10": "9010",
    "p75p25": "7525",
}
_GLOBALS |= {name: name for name in ("gini", *_ATKINSON)}


def _indices(incomes: Value, weights: Value, any_sign: bool) -> dict[str, float]:
    """With the mean and the total weight. Only two indices allow incomes that are not positive."""
    batch, total = weights[None], weights.sum(keepdims=True)
    spread = Distribution(Variable(incomes), batch, total)
    found = {"mean": spread.mean, "sumw": total, "gini": spread.gini}
    found |= {"lgmean": np.log(spread.mean), "wgini": spread.mean * (1 - spread.gini)}
    if any_sign:
        found["ge2"] = (incomes / spread.mean - 1) ** 2 @ weights / total / 2
    else:
        found |= {name: spread.entropy(theta) for name, theta in _ENTROPY.items()}
        found |= {name: spread.atkinson(epsilon) for name, epsilon in _ATKINSON.items()}
        found |= {f"ede{name[1:]}": spread.mean * (1 - found[name]) for name in _ATKINSON}
    return {name: finite(value).item() for name, value in found.items()}


def _decomposed(whole: dict[str, float], groups: pd.DataFrame) -> dict[str, dict[str, float]]:
    """Entropy's parts add up; for Atkinson's, one less each multiply (Jenkins 1999)."""
    within, between = {}, {}
    for name in whole.keys() & _ENTROPY.keys():
        within[name] = groups["v"] * groups["lambda"] ** _ENTROPY[name] @ groups[name]
        between[name] = whole[name] - within[name]
    for name in whole.keys() & _ATKINSON.keys():
        within[name] = groups["theta"] @ groups[name]
        between[name] = 1 - (1 - whole[name]) / (1 - within[name])
    return {"within": within, "between": between}


@stata(
    "ineqdeco",
    "varname [if] [in] [aw fw]",
    "BYgroup(varname) ~Summarize",
    example="generate wage = exp(lwage)\nineqdeco wage, bygroup(union)",
    read=words.name,
)
@stata(
    "ineqdec0",
    "varname [if] [in] [aw fw]",
    "BYgroup(varname) ~Summarize",
    example="generate wage = exp(lwage)\nineqdec0 wage",
    read=words.name,
)
def ineqdeco(session: Session, line: Line) -> Result:
    """Gini's, Atkinson's and the entropy indices, and ratios of percentiles, of positive incomes.
    ineqdec0 keeps the other incomes too, and so gives only the Gini and GE(2)."""
    data, by, any_sign = session.data, line.options.get("bygroup"), line.command.name == "ineqdec0"
    rows, given = weighted_rows(session, line, [line.main, *filter(None, [by])])
    incomes = numeric(data[line.main].values[rows])
    kept = (incomes > 0) | any_sign
    if not kept.all():
        session.say(f"({(~kept).sum():,} values of zero or less are left out)")
    rows, incomes = rows[kept], incomes[kept]
    require(rows)
    weights = np.ones(len(rows)) if given is None else given[kept]
    summary = describe(incomes, weights, len(rows), detail=True)  # Jenkins's N, even with fweights
    with np.errstate(all="ignore"):
        whole = _indices(incomes, weights, any_sign)
        stored: dict[str, Any] = {**summary, **whole}
        stored |= {f"p{a}p{b}": summary[f"p{a}"] / (summary[f"p{b}"] or np.nan) for a, b in _RATIOS}
        shown = {"All": whole}
        if by:
            codes, values = levels(data, data.name(by), rows)
            if values.dtype == object or ((values < 0) | (values % 1 > 0)).any():
                raise StataError(f"{by} must hold whole numbers that are not negative.", 459)
            parts = {
                f"{values[code]:.0f}": _indices(incomes[own], weights[own], any_sign)
                for code, own in members(codes)
            }
            groups = pd.DataFrame(parts).T
            groups["v"], groups["lambda"] = (groups[k] / whole[k] for k in ("sumw", "mean"))
            groups["theta"] = groups["v"] * groups["lambda"]
            stored |= {f"{name}_{level}": x for (level, name), x in groups.stack().items()}
            stored["levels"] = " ".join(parts)
            shown |= {f"{by} = {level}": indices for level, indices in parts.items()}
            for part, indices in _decomposed(whole, groups).items():
                stored |= {f"{part}_{name}": value for name, value in indices.items()}
                shown[part.capitalize()] = indices
    for name in _GLOBALS.keys() & stored.keys():
        session.globals[f"S_{_GLOBALS[name]}"] = macro_text(stored[name])
    numbers = pd.DataFrame(shown).T[[name for name in _HEADINGS if name in whole]]
    ratios = "; ".join(
        f"p{a}/p{b} = {formatted(stored[f'p{a}p{b}'], '%9.3f').strip()}"
        for a, b in _RATIOS[:3] + _RATIOS[4:5]
    )
    table = frame_table(numbers.rename(columns=_HEADINGS), "%9.5f")
    table = replace(table, caption=f"Inequality of {data.name(line.main)}", notes=[ratios])
    return report(session, len(rows), stored, numbers, table)
