"""The rows above `esttab`'s body: groups, numbers, titles, equations and statistics."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

from mobrep.commands.tables.body import Body
from mobrep.commands.tables.models import Model
from mobrep.commands.tables.options import Options, texts_of
from mobrep.commands.tables.rows import affixed
from mobrep.errors import OptionError
from mobrep.output.latex_text import joined
from mobrep.output.layout import Cell


def heading(body: Body, matrices: bool) -> list[list[Cell]]:
    options = body.options
    spans = [
        body.columns * sum(block.number == number for block in body.blocks)
        for number in range(len(body.models))
    ]
    left, right = options.model_numbers
    rows = {"mgroups": _groups(options, spans)}
    if not options.nonumbers:
        rows["numbers"] = [(joined([left, str(n), right]), span) for n, span in enumerate(spans, 1)]
    if not options.nomtitles:
        rows["mtitles"] = list(zip(_titles(body), spans, strict=True))
    elif options.mtitles is not None:
        raise OptionError("Give mtitles or nomtitles, not both.")
    if options.unstack and options.eqlabels is not False:
        titles = body.equation_titles()
        rows["eqlabels"] = [(titles.get(b.equation or "", ""), body.columns) for b in body.blocks]
    rows["collabels"] = [(label, 1) for label in _column_labels(body)]
    rows = {option: row for option, row in rows.items() if any(label for label, _ in row)}
    corners = {"eqlabels": "Origin"} if matrices else {}
    corners |= options.corners
    # A model's number and title are one heading, with one line beneath it.
    unruled = "numbers" if "mtitles" in rows else ""
    return [
        [
            Cell(corners.get(option, "")),
            *(
                Cell(
                    label and affixed(label, option, options, span),
                    span,
                    ruled=option == "mgroups" or (span > 1 and option != unruled),
                )
                for label, span in row
            ),
        ]
        for option, row in rows.items()
    ]


def _groups(options: Options, spans: list[int]) -> list[tuple[str, int]]:
    given = options.mgroups or ()
    listed = given.items() if isinstance(given, Mapping) else given
    groups: list[Any] = list(listed) if isinstance(listed, Iterable) else [listed]
    pairs = all(isinstance(group, tuple | list) and len(group) == 2 for group in groups)
    if not (pairs and all(isinstance(size, Integral) and int(size) > 0 for _, size in groups)):
        raise OptionError('mgroups gives each group\'s number of results, as in {"Sons": 2}.')
    total = sum(size for _, size in groups)
    if groups and total != len(spans):
        raise OptionError(f"mgroups covers {total} results, not {len(spans)}.")
    widths = iter(spans)
    return [(str(title), sum(next(widths) for _ in range(size))) for title, size in groups]


def _titles(body: Body) -> list[str]:
    models, options = body.models, body.options
    if options.mtitles is None:
        return [m.labels.get(m.title, m.title) if options.label else m.title for m in models]
    titles = texts_of("mtitles", options.mtitles, split=len(models) > 1)
    if len(titles) != len(models):
        raise OptionError(f"mtitles has {len(titles)} titles for {len(models)} results.")
    return titles


def _column_labels(body: Body) -> list[str]:
    """The names of the statistics in each column, such as b/se, unless others are given."""
    options, given = body.options, body.options.collabels
    if given is False or (given is None and options.cells is None and not options.plain):
        return []
    own = [] if isinstance(given, bool) else texts_of("collabels", given, split=body.columns > 1)
    if len(own) > body.columns and not options.lenient:
        raise OptionError(f"collabels has {len(own)} labels for {body.columns} columns a result.")
    labels: list[str] = []
    for block in body.blocks:
        shown = [_shown_in(body, block.model, column) for column in range(body.columns)]
        labels += [*own, *shown[len(own) :]][: body.columns]
    return labels


def _shown_in(body: Body, model: Model, column: int) -> str:
    """Bounds and matrices put their own statistic beneath, and tests none."""
    asked = [e for row in body.grid for slot in row[column : column + 1] for e in slot]
    shown = [
        body.statistic(model, element)
        for element in asked
        if element.name != "." and not (element.beneath and model.kind == "tests")
    ]
    return joined(filter(None, (e.name if e.label is None else e.label for e in shown)), "/")
