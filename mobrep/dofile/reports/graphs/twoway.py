"""`twoway`, and the commands that stand for one of its plots."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from mobrep.data.stata_data import LONGEST_LABEL
from mobrep.dofile.language import words
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.reports.graphs import curves
from mobrep.dofile.reports.graphs.frames import by_groups, framed, graph_command
from mobrep.dofile.reports.graphs.model import Graph, Panel, Series
from mobrep.dofile.reports.graphs.plots import Source, add_plot, normal_curve, read_kernel
from mobrep.dofile.reports.graphs.styles import read_styles
from mobrep.dofile.reports.graphs.syntax import Options, Plot, read_plots
from mobrep.dofile.state.failures import StataError, UnsupportedError
from mobrep.dofile.state.session import Session
from mobrep.expressions.functions import Value, numeric

Made = tuple[Graph | None, list[Options]]
AS_TEXT: dict[str, Any] = {"read": str, "raw": True}

# Options of the whole graph, which may stand among those of any plot.
_GENERAL = re.compile(
    r"by|name|saving|text|note|leg\w*|ti|tit\w*|sub\w*|cap\w*|[xy](ti|la|sc|li|siz)\w*|addplot"
)


def _twoway(session: Session, plots: list[Plot]) -> Made:
    options, selected = Options(), np.ones(session.data.size, dtype=bool)
    for plot in plots:
        general = [o for o in plot.options.given if not plot.main or _GENERAL.fullmatch(o[0])]
        options.given += general
        plot.options.given = [option for option in plot.options.given if option not in general]
        if not plot.main:
            selected &= np.isin(np.arange(len(selected)), session.rows(plot.line))
    if any(plot.line.weight and not plot.main for plot in plots):
        raise UnsupportedError("A weight outside its plots is not supported.")
    plots = [plot for plot in plots if plot.main]
    if not plots:
        raise UnsupportedError("It has no plot.")
    for text in options.every("addplot"):
        plots += read_plots(text, replace(plots[0].line, condition=None, within=None, weight=None))
    if len(plots) == 1:  # nothing tells its options from the graph's
        plots[0].options.given += [o for o in options.given if not _GENERAL.fullmatch(o[0])]
        options.given = [o for o in options.given if _GENERAL.fullmatch(o[0])]
    left: list[Options] = []

    def make(kept: Value | None) -> Panel:
        panel = Panel()
        left[:] = [Options(list(plot.options.given)) for plot in plots]
        for plot, own in zip(plots, left, strict=True):
            kind, main = words.first_word(re.sub(r"^(tw\w*\s+)?(\w+)", r"\2 ", plot.main))
            rows = selected if kept is None else selected & kept
            add_plot(panel, kind, Source(session, main, plot.line, own, rows))
        if len({each.label for each in panel.series if each.axis == "y"}) > 1 and all(
            not plot.main.startswith(("hist", "kdens")) for plot in plots
        ):
            panel.axes["y"].title = _common_title(panel)
        return panel

    rows = np.unique(np.concatenate([session.rows(plot.line) for plot in plots]))
    return by_groups(session, options, rows[selected[rows]], make), [options, *left]


def _common_title(panel: Panel) -> str:
    """One variable's name would mislead on an axis that shows several; fits do not count."""
    if any(each.horizontal for each in panel.series):
        return panel.axes["y"].title
    labels = {each.label for each in panel.series if each.axis == "y"}
    own = [label for label in labels if not re.fullmatch(r"Fitted values|[\d.]+% CI", label)]
    return own[0] if len(own) == 1 else ""


@stata(
    "TWoway|GRaph TWoway",
    "(plot varlist [if] [in] [weight] [, options]) ... [if] [in] [, options]",
    example='twoway (scatter lwage exper) (lfit lwage exper) if year == 1987, title("Wages")',
    **AS_TEXT,
)
@graph_command
def twoway(session: Session, line: Line) -> Made:
    """Overlay plots: scatter, line, connected, area, bar, spike, rarea, rbar, rspike, rcap, lfit,
    qfit, lfitci, qfitci, function, scatteri, kdensity and histogram."""
    return _twoway(session, read_plots(line.main, line))


_ONE_PLOT = "varlist [if] [in] [weight] [, options]"


@stata("SCatter|GRaph SCatter", _ONE_PLOT, example="scatter lwage educ, by(union)", **AS_TEXT)
@stata("line", _ONE_PLOT, example="collapse lwage, by(year)\nline lwage year", **AS_TEXT)
@stata("HISTogram", _ONE_PLOT, example="histogram lwage, percent normal", **AS_TEXT)
@graph_command
def one_plot(session: Session, line: Line) -> Made:
    """Short for twoway with this plot."""
    graph, options = _twoway(session, read_plots(f"{line.command.name} {line.main}", line))
    if graph and line.command.name == "histogram":
        session.r = {}
        for panel in graph.panels:
            panel.legend.shown = bool(panel.legend.shown)
    return graph, options


@stata(
    "kdensity",
    "varname [if] [in] [aw fw] [, kernel() bwidth() n() at() generate() nograph normal options]",
    example="kdensity lwage, generate(at height) nograph",
    read=lambda text: _read_kdensity(text),
    raw=True,
)
def kdensity(session: Session, line: Line) -> None:
    """A kernel density, with its bandwidth in r(bwidth); generate() keeps points and heights."""
    plot = Plot.of(line.main, line)
    options, data = plot.options, session.data
    source = Source(session, plot.main, plot.line, options)
    [title], [values], weights = source.complete(1)
    summary, kernel = curves.moments(values, weights, source.counted), read_kernel(options)
    width = options.number("BWidth|Width", 0) or curves.bandwidth(summary)
    count, given = int(options.number("n", 50)), options.last("at")
    count = min(count if count > 1 else 50, data.size)
    at = np.linspace(summary["min"] - width, summary["max"] + width, count)
    at = numeric(data[given].values) if given else at
    heights = curves.density(values, weights, at, width, kernel)
    if names := (options.last("Generate") or "").split():
        if len(names) != 2 and (len(names), bool(given)) != (1, True):
            raise StataError("generate() takes two names, or one together with at().")
        made = list(zip(names[::-1], (heights, at), (f"density: {title}", title), strict=False))
        for name, column, label in reversed([each for each in made if data.check_new(each[0])]):
            data.add(name, column, "double", np.arange(len(at)))
            data.amend(name, label=label[:LONGEST_LABEL])
    count = int((~np.isnan(at)).sum())
    session.r = {"bwidth": width, "width": width, "n": count, "kernel": kernel.lower()}
    if options.has("NOGRaph"):
        return

    @graph_command
    def draw(session: Session, line: Line) -> Made:
        order = np.argsort(at)
        panel = Panel([Series("line", at[order], heights[order], "Kernel density estimate")])
        panel.series[0].style = read_styles(options)[0]
        if options.has("NORmal"):
            normal = normal_curve(at[order], summary)
            panel.series.append(Series("line", at[order], normal, "Normal density"))
        panel.axes["x"].title, panel.axes["y"].title = title, "Density"
        panel.title = "Kernel density estimate"
        panel.note = f"kernel = {kernel.lower()}, bandwidth = {width:.4f}"
        added = [each for text in options.every("addplot") for each in read_plots(text, line)]
        for each in added:
            kind, main = words.first_word(each.main)
            add_plot(panel, kind, Source(session, main, each.line, each.options))
        return framed(panel, options), [options, *(each.options for each in added)]

    draw(session, line)


def _read_kdensity(text: str) -> str:
    if re.search(r"\[\s*[ip]w", text):
        raise UnsupportedError("kdensity takes only aweights and fweights.", "kdensity weights")
    return text
