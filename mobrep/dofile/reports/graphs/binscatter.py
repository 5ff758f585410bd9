"""`binscatter`: means within quantile bins, with the line fitted to the rows themselves."""

import re
from itertools import pairwise

import numpy as np

from mobrep.dofile.language import words
from mobrep.dofile.language.options import first_file
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.reports.graphs import curves
from mobrep.dofile.reports.graphs.files import export
from mobrep.dofile.reports.graphs.frames import framed, graph_command
from mobrep.dofile.reports.graphs.model import Panel, Series
from mobrep.dofile.reports.graphs.plots import Source
from mobrep.dofile.reports.graphs.styles import nth_colour, read_styles
from mobrep.dofile.reports.graphs.syntax import Options, Plot
from mobrep.dofile.reports.graphs.twoway import Made
from mobrep.dofile.reports.results import shown_values
from mobrep.dofile.state.dataset import first_rows, group_codes
from mobrep.dofile.state.failures import NO_OBSERVATIONS, StataError, UnsupportedError
from mobrep.dofile.state.groups import Groups
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.weights import columns
from mobrep.expressions.functions import Value, absent, numeric
from mobrep.methods.common.quantiles import quantile_classes

_MOST_INDICATORS = 500


def _read_binscatter(text: str) -> str:
    if re.search(r"[\s,)]gen\w*\(", text):
        raise UnsupportedError("In binscatter, genxq() is not supported; use xtile.", "genxq")
    return text


@stata(
    "binscatter",
    "yvars xvar [if] [in] [aw fw] [, by() nquantiles() discrete xq() medians controls() absorb() "
    "noaddmean linetype() rd() savegraph() options]",
    example="binscatter lwage hours, nquantiles(10) controls(educ) absorb(year)",
    read=_read_binscatter,
    raw=True,
)
def binscatter(session: Session, line: Line) -> None:
    """Plot the means of y and x within quantile bins of x, after taking out any controls.
    As in Stata, it replaces the last estimates."""
    _draw(session, line)
    session.estimates, session.r = None, {}
    if found := re.search(r"savedata\((.*)", line.main):
        session.pass_over("binscatter, option savedata", first_file(found[1]), ".csv")
    if found := re.search(r"savegraph\((.*)", line.main):
        export(session, first_file(found[1]), bool(re.search(r"[\s,)]replace\b", line.main)))


@graph_command
def _draw(session: Session, line: Line) -> Made:
    plot, data = Plot.of(line.main, line), session.data
    options = plot.options
    options.every("savedata|savegraph|replace|nofastxtile")
    source = Source(session, plot.main, plot.line, options)
    titles, values = source.read(2, 100)
    named = {key: options.last(key) for key in ("by", "absorb", "xq")}
    keys = {key: data[name].values[source.rows] for key, name in named.items() if name}
    controls = _controls(source, options.last("CONTROLs") or "")
    kept = ~np.any([absent(each) for each in (*values, *keys.values(), *controls)], axis=0)
    if not kept.any():
        raise StataError("No observations.", NO_OBSERVATIONS)
    weights, table = source.weights[kept], np.array([*values, *controls])[:, kept]
    codes = {key: group_codes([each[kept]], len(weights)) for key, each in keys.items()}
    if controls or "absorb" in codes:
        table = _residuals(table, len(values), weights, codes.get("absorb"), options)
    *ys, x = table[: len(values)]
    bins = codes["xq"] if "xq" in codes else _bins(x, weights, options)
    groups, names = codes.get("by", np.zeros(len(x), dtype=int)), [""]
    if named["by"]:
        by = data.name(named["by"])
        shown = shown_values(data, by, keys["by"][kept][first_rows(groups)])
        names = shown if data.value_labels(by) else [f"{by}={each}" for each in shown]
    statistic = "median" if options.has("MEDians") else "mean"
    shape = options.last("LINEtype") or "lfit"
    shape = words.choose(shape, ["lfit", "qfit", "connect", "none"], "The line type")
    breaks = words.numlist(options.last("rd") or "")
    styles = read_styles(_singular(options), len(names) * len(ys))
    panel, lines = Panel(), []
    for group, name in enumerate(names):
        own = groups == group
        for title, y in zip(titles, ys, strict=False):
            across, up = (
                Groups(each[own], bins[own], bins.max() + 1, weights[own]).statistic(statistic)
                for each in (x, y)
            )
            style = {"color": nth_colour(len(panel.series))} | styles[len(panel.series)]
            label = ": ".join(filter(None, [title * (len(ys) > 1), name])) or title
            kind = "connected" if shape == "connect" else "scatter"
            panel.series.append(Series(kind, across, up, label, style=style))  # type: ignore[arg-type]
            ends = [-np.inf, *breaks, np.inf] if "fit" in shape else []
            for low, high in pairwise(ends):
                part = own & (low < x) & (x <= high)
                at = np.linspace(max(low, np.nanmin(across)), min(high, np.nanmax(across)), 100)
                degree = 1 + (shape == "qfit")
                fit, _ = curves.fitted(x[part], y[part], weights[part], False, degree, at)
                lines.append(Series("line", at, fit, "Fitted values", style=style))
    panel.legend.order = [(key + 1, None) for key in range(len(panel.series))]
    panel.legend.shown = len(panel.series) > 1
    panel.series += lines
    panel.axes["x"].title, panel.axes["y"].title = titles[-1], " and ".join(titles[:-1])
    panel.axes["x"].lines = [(at, {"lpattern": "--"}) for at in breaks]
    return framed(panel, options), [options]


def _singular(options: Options) -> Options:
    """binscatter says colors() and msymbols() for twoway's color() and msymbol()."""
    plurals = ("colors", "mcolors", "lcolors", "msymbols")
    options.given = [(word[:-1] if word in plurals else word, text) for word, text in options.given]
    return options


def _controls(source: Source, varlist: str) -> list[Value]:
    found = []
    for word in varlist.split():
        for _, variable in columns(source.session, word.removeprefix("i.")):
            values = numeric(variable.values[source.rows])
            if not word.startswith("i."):
                found.append(values)
                continue
            levels = np.unique(values[~np.isnan(values)])
            if len(levels) > _MOST_INDICATORS:
                raise UnsupportedError(f"{word} has too many levels; put it in absorb().")
            found += [np.where(np.isnan(values), np.nan, values == level) for level in levels]
    return found


def _residuals(
    table: Value, count: int, weights: Value, absorbed: Value | None, options: Options
) -> Value:
    """Of the first `count` rows on the others, with their means added back."""
    codes = np.zeros(len(weights), dtype=int) if absorbed is None else absorbed
    means = [Groups(row, codes, codes.max() + 1, weights).mean()[codes] for row in table]
    centred, root = table - np.array(means), np.sqrt(weights)
    slopes = np.linalg.lstsq((centred[count:] * root).T, (centred[:count] * root).T)[0]
    level = 0 if options.has("noAddmean") else table[:count] @ weights / weights.sum()
    return centred[:count] - slopes.T @ centred[count:] + np.reshape(level, (-1, 1))


def _bins(x: Value, weights: Value, options: Options) -> Value:
    count, distinct = int(options.number("Nquantiles|nbins", 20)), group_codes([x], len(x))
    if options.has("discrete") or distinct.max() < count:
        return distinct
    if count < 2:
        raise StataError("nquantiles() must be at least 2.")
    return quantile_classes(x, count, weights)
