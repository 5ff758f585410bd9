"""The graphs in memory: exporting, naming and combining them. And those that we do not draw."""

import re
from dataclasses import replace
from pathlib import Path

from mobrep.dofile.language import words
from mobrep.dofile.language.options import first_file
from mobrep.dofile.language.syntax import COMMANDS, Command, Line, stata
from mobrep.dofile.reports.graphs.drawing import draw
from mobrep.dofile.reports.graphs.frames import (
    CURRENT,
    arranged,
    graph_command,
    keep_as_file,
    pass_over_graph,
    read_size,
)
from mobrep.dofile.reports.graphs.model import Graph
from mobrep.dofile.reports.graphs.syntax import Options, split_at
from mobrep.dofile.reports.graphs.twoway import AS_TEXT, Made
from mobrep.dofile.state.failures import UnsupportedError
from mobrep.dofile.state.session import Session
from mobrep.files import atomic_path

_FORMATS = ("pdf", "png", "svg", "eps", "ps", "tif", "jpg")
_MOST_PIXELS = 10_000


def export(session: Session, name: str, overwrite: bool, options: Options | None = None) -> None:
    options = options or Options()
    graph = session.graphs.get(first_file(options.last("name") or CURRENT))
    kind = options.last("as") or Path(name).suffix[1:].lower()
    if graph is None or kind not in _FORMATS:
        reason = "of a graph that was not drawn" if graph is None else f"as {kind or 'gph'}"
        session.pass_over(f"graph export {reason}", name)
        return
    path, figure = session.folder.writable(name, "", overwrite), draw(graph)
    sides = [options.number(side, 0) for side in ("WIDth", "HEIght")]
    dots = max(side / inches for side, inches in zip(sides, figure.get_size_inches(), strict=True))
    dots = min(dots, _MOST_PIXELS / max(figure.get_size_inches()))
    for word, _ in options.given:
        session.pass_over(f"graph export, option {word}")
    with atomic_path(path) as scratch:
        figure.savefig(scratch, format=kind, dpi=dots if dots > 20 else 200)
    session.folder.unwritten.pop(path, None)
    session.say(f"File {session.folder.shown(path)} written.")


def _parts(line: Line) -> tuple[list[str], Options]:
    head, *rest = split_at(line.main, ",")
    return words.words(head), Options.of(" ".join(rest))


@stata(
    "GRaph export",
    "file [, replace name() as() width() height()]",
    example="histogram lwage\ngraph export wages.pdf, replace",
    **AS_TEXT,
)
def graph_export(session: Session, line: Line) -> None:
    """Write the last graph as .pdf, .png, .svg, .eps, .ps, .tif or .jpg."""
    names, options = _parts(line)
    export(session, " ".join(names), options.has("replace"), options)


def _found(session: Session, name: str) -> Graph | None:
    return session.graphs.get(name) or session.graphs.get(str(session.folder.path(name, ".gph")))


@stata(
    "GRaph combine|grc1leg|grc1leg2",
    "names [, rows() cols() xcommon ycommon title() note()]",
    example="histogram lwage, name(a)\nhistogram hours, name(b)\ngraph combine a b",
    **AS_TEXT,
)
@graph_command
def graph_combine(session: Session, line: Line) -> Made:
    """Put named or saved graphs side by side."""
    names, options = _parts(line)
    graphs = [graph for name in names if (graph := _found(session, name))]
    if len(graphs) < max(len(names), 1) or any(len(graph.panels) > 1 for graph in graphs):
        raise UnsupportedError("One of its graphs was not drawn, or has panels itself.")
    common = "x" * options.has("XCOMmon") + "y" * options.has("YCOMmon")
    combined = arranged([graph.panels[0] for graph in graphs], options)
    return replace(combined, common=common, size=read_size(options)), [options]


_NAMED = "histogram lwage, name(a)\n"


@stata("GRaph DIsplay|GRaph use", "[name]", example=f"{_NAMED}graph display a", **AS_TEXT)
def graph_display(session: Session, line: Line) -> None:
    """Make a named or saved graph the one that graph export writes."""
    names, options = _parts(line)
    graph = _found(session, names[0]) if names else session.graphs.get(CURRENT)
    session.graphs[CURRENT] = session.graphs[first_file(options.last("name") or CURRENT)] = graph
    for word, _ in options.given:
        session.pass_over(f"graphs, option {word}")


@stata("GRaph save", "[name] file", example=f"{_NAMED}graph save a wages", **AS_TEXT)
def graph_save(session: Session, line: Line) -> None:
    """Keep a graph for graph use and graph combine, in this run; no .gph file is written."""
    *name, file = _parts(line)[0] or [""]
    keep_as_file(session, file, session.graphs.get(name[0] if name else CURRENT))


@stata("GRaph rename|GRaph copy", "[old] new", example=f"{_NAMED}graph rename a b", **AS_TEXT)
def graph_rename(session: Session, line: Line) -> None:
    """Give a graph another name."""
    *old, new = _parts(line)[0] or [CURRENT]
    session.graphs[new] = session.graphs.get(old[0] if old else CURRENT)


@stata("GRaph drop|GRaph close", "names | _all", example=f"{_NAMED}graph drop a", **AS_TEXT)
def graph_drop(session: Session, line: Line) -> None:
    """Accepted, and needless: a new graph replaces one of its name."""


def _only_drawing(text: str) -> str:
    if re.search(r",.*\bg(en?|ener?|enerat?|enerate)?\s*\(", text):
        raise UnsupportedError("Smoothing with generate() is not supported.", "lowess and lpoly")
    return text


_KINDS = "bar hbar box hbox dot pie matrix play"
_OTHERS = (
    "marginsplot qnorm pnorm qqplot quantile symplot gladder qladder rvfplot rvpplot lvr2plot "
    "avplot avplots cprplot acprplot dotplot spikeplot sunflower tsline tsrline xtline maptile "
    "spmap grmap gr_edit addplot catplot cibar stripplot heatplot vioplot lowess lpoly"
)
for _name in [*(f"GRaph {kind}" for kind in _KINDS.split()), *_OTHERS.split()]:
    _read = _only_drawing if _name in ("lowess", "lpoly") else str
    COMMANDS[_name.lower()] = Command(
        _name, "...", pass_over_graph, "Passed over.", "", read=_read, raw=True, passed=True
    )
