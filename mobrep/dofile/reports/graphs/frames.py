"""The options that all graphs share: titles, axes, legends, by(), name() and saving()."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import wraps

import numpy as np

from mobrep.dofile.language import words
from mobrep.dofile.language.options import first_file
from mobrep.dofile.language.syntax import Line
from mobrep.dofile.reports.graphs.model import Axis, Graph, Legend, Panel
from mobrep.dofile.reports.graphs.styles import read_styles
from mobrep.dofile.reports.graphs.syntax import Options, graph_text, split_at
from mobrep.dofile.reports.results import shown_values
from mobrep.dofile.state.dataset import first_rows, group_codes
from mobrep.dofile.state.failures import UnsupportedError
from mobrep.dofile.state.session import Session
from mobrep.errors import ExpressionError, OptionError
from mobrep.expressions.expression import OperandError, Rows
from mobrep.expressions.functions import Value, absent

CURRENT = ""  # the key, among the session's graphs, of the one that was made last
_MOST_PANELS = 100
_ANGLES = {"horizontal": 0, "vertical": 90, "forty_five": 45, "zero": 0}
_PLACES = {"n": (0, 1), "s": (0, -1), "e": (1, 0), "w": (-1, 0), "c": (0, 0)}
_PLACES |= {"ne": (1, 1), "nw": (-1, 1), "se": (1, -1), "sw": (-1, -1)}

Maker = Callable[[Session, Line], tuple[Graph | None, list[Options]]]


def graph_command(make: Maker) -> Callable[[Session, Line], None]:
    """Keep the graph that `make` gives, or pass over one that we cannot draw as Stata would."""

    @wraps(make)
    def run(session: Session, line: Line) -> None:
        try:
            graph, options = make(session, line)
            unused = [word for each in options for word in _without_names(each).unused()]
        except OperandError:
            raise
        except (OptionError, ExpressionError) as error:
            reason = str(error).rstrip(".")
            pass_over_graph(session, line, f": {reason[:1].lower()}{reason[1:]}")
            return
        for word in unused:
            session.pass_over(f"graphs, option {word}")
        if graph is not None:
            keep_graph(session, line.main, graph)

    return run


def pass_over_graph(session: Session, line: Line, reason: str = "") -> None:
    session.pass_over(line.command.name + reason)
    keep_graph(session, line.main, None)


def keep_graph(session: Session, text: str, graph: Graph | None) -> None:
    """Under each name that the line gives it. None stands for a graph that was passed over."""
    session.graphs[CURRENT] = graph
    named = re.search(r"[\s,)]name\(\s*\"?(\w+)", text)
    session.graphs[named[1] if named else "Graph"] = graph
    if saved := re.search(r"[\s,)]saving\((.*)", text):
        keep_as_file(session, first_file(saved[1]), graph)


def keep_as_file(session: Session, name: str, graph: Graph | None) -> None:
    """No .gph file is written, but graph use and graph combine find the graph by that name."""
    session.pass_over("saving a graph as .gph", name, ".gph")
    session.graphs[str(session.folder.path(name, ".gph"))] = graph


def _without_names(options: Options) -> Options:
    options.every("name|saving")
    return options


def framed(panel: Panel, options: Options) -> Graph:
    """The graph of one panel."""
    dress(panel, options)
    return Graph([panel], size=read_size(options))


def by_groups(
    session: Session, options: Options, rows: Rows, make: Callable[[Value | None], Panel]
) -> Graph:
    """`make` gives the panel of the rows that it is told to keep: all, or those of a by-group."""
    given = options.last("by")
    if given is None:
        return framed(make(None), options)
    varlist, *rest = split_at(given, ",")
    own = options.inner("by", " ".join(rest))
    panels, legends = [], own.every("LEGend")
    for heading, kept in _groups(session, varlist, rows, own):
        panel, left = make(kept), Options(list(options.given))  # each reads the same options
        dress(panel, left)
        for text in legends:
            _read_legend(panel.legend, left.inner("legend", text))
        panels.append(replace(panel, title=f"{panel.title}\n{heading}".strip()))
    options.given, options.parts = left.given, [*options.parts, *left.parts]
    free = "x" * own.has("XRescale") + "y" * own.has("YRescale") + "xy" * own.has("Rescale")
    graph = arranged(panels, own, f"Graphs by {varlist}")
    common = "".join(axis for axis in "xy" if axis not in free)
    return replace(graph, common=common, one_legend=True, size=read_size(options))


def _groups(
    session: Session, varlist: str, rows: Rows, own: Options
) -> Iterator[tuple[str, Value]]:
    data, names = session.data, session.data.names(varlist)
    if not own.has("MISSing"):
        rows = rows[~np.any([absent(data[name].values[rows]) for name in names], axis=0)]
    codes = group_codes([data[name].values[rows] for name in names], len(rows))
    firsts = rows[first_rows(codes)]
    if not len(firsts):
        raise UnsupportedError("It has no observations.")
    if len(firsts) > _MOST_PANELS:
        raise UnsupportedError(f"It has more than {_MOST_PANELS} panels.")
    titles = zip(*(shown_values(data, n, data[n].values[firsts]) for n in names), strict=True)
    for code, title in enumerate(titles):
        yield ", ".join(title), np.isin(np.arange(data.size), rows[codes == code])
    if own.has("TOTal"):
        yield "Total", np.isin(np.arange(data.size), rows)


def arranged(panels: list[Panel], options: Options, note: str = "") -> Graph:
    title, given = _headings(options)
    rows, columns = (max(int(options.number(name, 0)), 0) for name in ("Rows", "Cols"))
    return Graph(panels, title or "", note if given is None else given, rows, columns)


def read_size(options: Options) -> tuple[float, float] | None:
    sizes = [options.last(name) for name in ("XSIZe", "YSIZe")]
    if not any(sizes):
        return None
    width, height = (
        words.number(s.removesuffix("in")) if s else d for s, d in zip(sizes, (5.5, 4), strict=True)
    )
    if not (0.1 < width / max(height, 1e-9) < 10):
        raise UnsupportedError("Its sides are out of proportion.")
    return 5.2 * math.sqrt(width / height), 5.2 * math.sqrt(height / width)


def _headings(options: Options) -> tuple[str | None, str | None]:
    pairs = (
        [options.text(name) for name in names]
        for names in (("TItle", "SUBtitle"), ("note", "CAPtion"))
    )
    above, below = (
        None if pair == [None, None] else "\n".join(filter(None, pair)) for pair in pairs
    )
    return above, below


def dress(panel: Panel, options: Options) -> None:
    title, note = _headings(options)
    panel.title = panel.title if title is None else title
    panel.note = panel.note if note is None else note
    for letter in "xy":
        for pattern, read in _AXIS_OPTIONS.items():
            for first, inner in options.compound(letter.upper() + pattern):
                name = letter + {"1": ""}.get(number := inner.last("AXis") or "1", number)
                if name not in panel.axes:
                    raise UnsupportedError(f"Its {letter} axis {number} is not supported.")
                read(panel.axes[name], first, inner)
    for text in options.every("LEGend"):
        _read_legend(panel.legend, options.inner("legend", text))
    for first, inner in options.compound("TEXT"):
        [style] = read_styles(inner)
        place = re.sub("orth|outh|ast|est|enter", "", inner.last("PLACEment") or "c")
        style["place"] = _PLACES.get(place, (0, 0))
        for y, x, text in re.findall(r"""(\S+)\s+(\S+)\s+((?:`?"[^"]*"'?\s*)+)""", first):
            panel.texts.append((words.number(x), words.number(y), graph_text(text.strip()), style))


def _read_title(axis: Axis, text: str, inner: Options) -> None:
    if text or not inner:
        axis.title = graph_text(text)


def _read_ticks(axis: Axis, text: str, inner: Options) -> None:
    axis.format = inner.last("Format") or axis.format
    on, off = inner.has("GRID"), inner.has("NOGRID")
    axis.grid = (on or axis.grid) and not off
    angle = inner.last("ANGle") or "0"
    named = [degrees for name, degrees in _ANGLES.items() if name.startswith(angle)]
    axis.angle = named[0] if named else words.number(angle)
    if inner.has("VALuelabel"):
        axis.format = "labels"
    ticks: dict[float, str | None] = {}
    for numbers, label in re.findall(r"""([^"`]+)(`".*?"'|"[^"]*")?""", text):
        if not re.fullmatch(r"\s*(#\d+|minmax|none|\.)?\s*", numbers):
            values = words.numlist(numbers)
            ticks |= dict.fromkeys(values) | ({values[-1]: graph_text(label)} if label else {})
    if len(ticks) > 1000:
        raise UnsupportedError("It has more than 1,000 labels on an axis.")
    if ticks or text == "none":
        axis.ticks = ticks
    if inner.has("NOLABels"):
        axis.format = "none"


def _read_scale(axis: Axis, text: str, inner: Options) -> None:
    inner.given += Options.of(text).given
    axis.log, axis.reverse = inner.has("log") or axis.log, inner.has("REVerse") or axis.reverse
    axis.off = inner.has("off") or axis.off
    axis.reach += words.numlist(re.sub(r"(?<!\S)\.(?!\S)", "", inner.last("Range") or ""))


def _read_lines(axis: Axis, text: str, inner: Options) -> None:
    [style] = read_styles(inner)
    axis.lines += [(value, style) for value in words.numlist(text)[:1000]]


_AXIS_OPTIONS = {
    "TItle": _read_title,
    "LAbel": _read_ticks,
    "SCale": _read_scale,
    "LIne": _read_lines,
}


def _read_legend(legend: Legend, options: Options) -> None:
    on, off = options.has("on"), options.has("off")
    legend.shown = False if off else True if on else legend.shown
    for text in options.every("LABel"):
        number, label = words.expect(r"(\d+)\s*(.*)", text, "a key and its label").groups()
        legend.labels[int(number)] = graph_text(label)
    if order := options.last("order"):
        keys = re.findall(r"""(\d+|-)\s*((?:`?"[^"]*"'?\s*)*)""", order)
        legend.order = [
            (0 if key == "-" else int(key), graph_text(label.strip()) if label else None)
            for key, label in keys
        ]
    legend.rows = int(options.number("Rows", legend.rows))
    legend.columns = int(options.number("Cols", legend.columns))
    legend.position = int(options.number("POSition", legend.position))
    legend.inside = options.number("ring", not legend.inside) == 0
