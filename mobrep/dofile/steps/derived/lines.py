"""Values along a line: `range`, `ipolate` and `mkspline`."""

import numpy as np
import pandas as pd

from mobrep.dofile.language import words
from mobrep.dofile.language.syntax import Line, read_expression, stata
from mobrep.dofile.state.dataset import check_size, group_codes
from mobrep.dofile.state.failures import StataError, UnsupportedError
from mobrep.dofile.state.groups import Groups, picked_rows
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.assignment import report_missing
from mobrep.dofile.steps.observations import read_varlist
from mobrep.dofile.steps.weights import weighted_rows
from mobrep.expressions.functions import Value, finite, numeric

# Harrell's percentiles for the knots of a restricted cubic spline.
_KNOTS = {
    3: (10, 50, 90),
    4: (5, 35, 65, 95),
    5: (5, 27.5, 50, 72.5, 95),
    6: (5, 23, 41, 59, 77, 95),
    7: (2.5, 18.33, 34.17, 50, 65.83, 81.67, 97.5),
}


def _read_range(text: str) -> list[str]:
    words.expect(r"\w+(\s+\S+){2,3}", text, "a name, the first and last value, and perhaps a count")
    return text.split()


@stata("range", "newvar first last [count]", example="range grid 0 1 101", read=_read_range)
def range_(session: Session, line: Line) -> None:
    """Make evenly spaced values, adding rows if there are too few."""
    data, (name, *texts) = session.data, line.main
    first, last, count = [*(session.number(read_expression(text)) for text in texts), data.size][:3]
    if not count >= 2 or count % 1:
        raise StataError("range needs two or more rows.")
    check_size(count)
    data.check_new(name)
    data.take(np.append(np.arange(data.size), np.full(max(int(count) - data.size, 0), -1)))
    rows = np.arange(int(count))
    data.add(name, finite(rows / (count - 1) * (last - first) + first), session.default_type, rows)


@stata(
    "ipolate",
    "yvar xvar [if] [in]",
    "Generate(name) Epolate by(varlist)",
    required="generate",
    example="replace lwage = . if union\nipolate lwage year, generate(filled) by(nr)",
    read=read_varlist,
    by="rows",
)
def ipolate(session: Session, line: Line) -> None:
    """Fill the gaps in y along straight lines in x; with epolate, also beyond the ends."""
    data, options = session.data, line.options
    if len(names := data.names(line.main)) != 2:
        raise StataError("ipolate takes two variables.")
    rows = session.rows(line)
    rows = rows[~np.isnan(numeric(data[names[1]].values[rows]))]
    y, x = (numeric(data[name].values[rows]) for name in names)
    by = data.names(options["by"]) if "by" in options else line.by
    groups = group_codes([data[name].values[rows] for name in by], len(rows))
    cells = group_codes([groups, x], len(rows))
    means = Groups(y, cells, cells.max(initial=-1) + 1).statistic("mean")  # where x repeats
    known = np.flatnonzero(~np.isnan(means))
    points = picked_rows(cells, len(means))[known]
    # The known points of each row's group lie from `first` to `last`; take the two around it.
    first, stop = (np.searchsorted(groups[points], groups, side) for side in ("left", "right"))
    before = np.searchsorted(known, cells, side="right") - 1
    usable = (stop - first >= 2) & (
        ("epolate" in options) | ((before >= first) & (before < stop - 1))
    )
    low = np.clip(before, first, stop - 2)[usable]
    (x0, y0), (x1, y1) = ((x[points[end]], means[known[end]]) for end in (low, low + 1))
    filled = np.full(len(rows), np.nan)
    filled[usable] = y0 + (y1 - y0) / (x1 - x0) * (x[usable] - x0)
    filled = np.where(np.isnan(means[cells]), filled, means[cells])
    data.add(options["generate"], finite(filled), "double", rows)
    report_missing(session, options["generate"])


def _read_spline(text: str) -> tuple[list[str], list[float], str]:
    """The new names, the knots between them, and the variable."""
    left, name = words.expect(r"([^=]+)=\s*(\w+)", text, "names and knots = variable").groups()
    parts = left.split()
    if len(parts) % 2 == 0:
        raise UnsupportedError("mkspline supports only knots that are listed, and cubic.")
    return parts[::2], [words.number(knot) for knot in parts[1::2]], name


@stata(
    "mkspline",
    "newvar knot newvar ... = varname | stub = varname [if] [in]",
    "Marginal cubic NKnots(integer) Knots(numlist) DIsplayknots",
    example="mkspline early 5 late = exper\nmkspline curve = exper, cubic nknots(4)",
    read=_read_spline,
)
def mkspline(session: Session, line: Line) -> None:
    """Make the terms of a linear spline, or with cubic those of a restricted cubic one."""
    data, options, (names, knots, source) = session.data, line.options, line.main
    rows, _ = weighted_rows(session, line, [source])
    x, cubic = numeric(data[source].values[rows]), "cubic" in options
    if cubic and not knots:
        knots = options.get("knots") or _default_knots(
            x, options.get("nknots", 5), data[source].values
        )
    if len(knots) < 1 + cubic or (np.diff(knots) <= 0).any() or cubic != (len(names) == 1):
        raise StataError("Give names with rising knots between them, or a stub and cubic.")
    if cubic:
        cubes, (*_, before, last) = [np.maximum(x - knot, 0) ** 3 for knot in knots], knots
        terms = [x] + [
            (cube - (cubes[-2] * (last - knot) - cubes[-1] * (before - knot)) / (last - before))
            / (last - knots[0]) ** 2
            for cube, knot in zip(cubes, knots[:-2], strict=False)
        ]
        names = [f"{names[0]}{number}" for number in range(1, len(knots))]
    else:
        ends = [np.inf] * (len(knots) + 1) if "marginal" in options else [*knots, np.inf]
        terms = [np.minimum(x, ends[0])]
        terms += [np.clip(x, low, high) - low for low, high in zip(knots, ends[1:], strict=True)]
    for name, term in zip([data.check_new(name) for name in names], terms, strict=True):
        data.add(name, finite(term), session.default_type if cubic else "float", rows)
    titles = [f"knot{number}" for number in range(1, len(knots) + 1)]
    session.r = {"N_knots": len(knots), "knots": pd.DataFrame([knots], [source], titles)}
    if "displayknots" in options:
        session.say(f"Knots: {' '.join(f'{knot:.7g}' for knot in knots)}")


def _default_knots(x: Value, count: int, unselected: Value) -> list[float]:
    """The outer ones leave about five rows beyond them; Stata counts those outside `if` too."""
    size = np.sum(~np.isnan(unselected))
    if count not in _KNOTS or min(len(x), size) < 5:
        raise StataError("Default knots number from 3 to 7, and need more rows.", 498)
    shares = np.array(_KNOTS[count]) / 100
    shares[0], shares[-1] = max(shares[0], 5 / (size + 1)), min(shares[-1], 1 - 5 / (size + 1))
    return list(np.quantile(x, shares, method="weibull"))
