"""The body of `esttab`: each row's cells, model by model."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from mobrep.commands.common.result import CROSSED
from mobrep.commands.tables.cells import Element, Grid, Slot, elements
from mobrep.commands.tables.models import Key, Model, Value
from mobrep.commands.tables.numbers import number_format, star_levels, stars_for
from mobrep.commands.tables.options import Options, mapping_of, texts_of
from mobrep.commands.tables.rows import affixed, fits, indicated, matching, row_titles
from mobrep.output.latex_text import joined
from mobrep.output.layout import PVALUE_DECIMALS, Cell, Line, Panel, Verbatim

_EMPTY = Cell("")


@dataclass(frozen=True)
class Block:
    """Columns that stand together: a model, or under `unstack` one of its equations."""

    number: int
    model: Model
    equation: str | None


@dataclass(frozen=True)
class Body:
    models: Sequence[Model]
    grid: Grid
    known: list[Key]  # before keep and drop
    keys: list[Key]
    options: Options

    @cached_property
    def stars(self) -> list[tuple[str, float]]:
        return star_levels(False if self.options.nostar else self.options.star)

    @cached_property
    def equations(self) -> list[str]:
        return list(dict.fromkeys(equation for equation, _ in self.keys))

    @cached_property
    def blocks(self) -> list[Block]:
        if not self.options.unstack:
            return [Block(number, model, None) for number, model in enumerate(self.models)]
        blocks = []
        for number, model in enumerate(self.models):
            own = {key[0] for e in elements(self.grid) for key in model.vectors.get(e.name, ())}
            shown = [equation for equation in self.equations if equation in own] or [""]
            blocks += [Block(number, model, equation) for equation in shown]
        return blocks

    @cached_property
    def columns(self) -> int:
        """Of one block."""
        return max(map(len, self.grid), default=1)

    @property
    def shows_crossed_bounds(self) -> bool:
        bounds = (model.vectors["b"] for model in self.models if model.kind == "bounds")
        return any(_is_crossed(ends[key]) for ends in bounds for key in self._shown & ends.keys())

    def equation_titles(self) -> dict[str, str]:
        options = self.options
        given = [] if isinstance(options.eqlabels, bool) else options.eqlabels
        labels = {k: v for model in self.models if options.label for k, v in model.labels.items()}
        labels |= {name: title for model in self.models for name, title in model.names.items()}
        titles = {equation: labels.get(equation, equation) for equation in self.equations}
        titles |= zip(self.equations, texts_of("eqlabels", given, split=True), strict=False)
        return titles

    def lines(self) -> list[Line]:
        options = self.options
        keys = self.keys
        if options.unstack:
            keys = list(dict.fromkeys(("", name) for _, name in keys))
        titles, headings = row_titles(self.models, keys, options), self.equation_titles()
        references = mapping_of("refcat", options.refcat, '{"2.occ": "Managers"}')
        matching("refcat", list(references), self.known, strict=not options.lenient)
        lines: list[Line] = []
        for position, key in enumerate(keys):
            opens = position == 0 or keys[position - 1][0] != key[0]
            if opens and key[0] and options.eqlabels is not False:
                lines.append(Panel(affixed(headings[key[0]], "eqlabels", options)))
            own: list[Line] = [
                *_markup(options.before, key),
                *self._rows(key, position, titles[key]),
                *_markup(options.after, key),
            ]
            if key[1] in references:
                reference = self._marks(references[key[1]], [key], (options.reference, ""))
                own.insert(len(own) if options.reference_below else 0, reference)
            lines += own
        for title, patterns in indicated(options).items():
            found = matching("indicate", patterns, self.known)
            lines.append(self._marks(title, found, options.yes_no))
        return lines

    def statistic(self, model: Model, element: Element) -> Element:
        """Beneath a result that is no test against zero stands what suits it, whatever is asked."""
        if not element.beneath or self.options.aux:
            return element
        main = self.grid[0][0][0].formats
        if model.kind == "bounds":
            return replace(element, name="ci", formats=main, par=("(", ")"))
        unasked = element.name == "t" and self.options.t is False
        suits = element.name == "se" or (element.name == "ci" and model.vectors.get("ci"))
        if (model.kind == "probabilities" and not suits) or (model.kind == "indices" and unasked):
            par = ("(", ")") if element.name == "ci" else element.par
            return replace(element, name="se", formats=main, par=par)
        return element

    def _rows(self, key: Key, position: int, title: str) -> Iterator[Line]:
        for number, slots in enumerate(self.grid):
            padded = [*slots, *[()] * (self.columns - len(slots))]
            cells = [self._cell(b, slot, key, position) for b in self.blocks for slot in padded]
            if number == 0 or any(cell.text for cell in cells):
                yield [_EMPTY if number else Cell(title), *cells]
        sizes = [self._own_size(block, key) for block in self.blocks]
        if any(size.text for size in sizes):
            yield [_EMPTY, *(replace(size, span=self.columns) for size in sizes)]

    def _own_size(self, block: Block, key: Key) -> Cell:
        """An index that cannot use every row says how many it did."""
        size = block.model.vectors.get("N", {}).get(_located(block, key))
        if block.model.kind != "indices" or size in (None, block.model.result.nobs):
            return _EMPTY
        return _EMPTY if self.options.noobs else Cell(f"N = {size:.0f}", numeric=True)

    def _marks(self, title: str, keys: list[Key], yes_no: tuple[str, str]) -> Line:
        cells = [Cell(str(title))]
        for block in self.blocks:
            own = {key for e in elements(self.grid) for key in block.model.vectors.get(e.name, ())}
            present = any(_located(block, key) in own for key in keys)
            cells += [Cell(yes_no[not present]), *[_EMPTY] * (self.columns - 1)]
        return cells

    def _cell(self, block: Block, slot: Slot, key: Key, position: int) -> Cell:
        located = _located(block, key)
        if not self.options.unstack or located in self._shown:
            parts = [self._part(block, element, located, position) for element in slot]
        else:
            parts = []
        parts = [part for part in parts if part.text]
        values = tuple(value for part in parts for value in part.values)
        numeric = all(part.numeric for part in parts)
        text, fewest = joined((p.text for p in parts), " "), max([0, *(p.fewest for p in parts)])
        return Cell(text, numeric=numeric, values=values, fewest=fewest)

    @cached_property
    def _shown(self) -> set[Key]:
        return set(self.keys)

    def _part(self, block: Block, element: Element, key: Key, position: int) -> Cell:
        model, options = block.model, self.options
        element = self.statistic(model, element)
        if not _is_wanted(element, block.number, key):
            return _EMPTY
        pvalue = model.vectors.get(element.pvalue, {}).get(key)
        stars = ""
        if model.kind == "coefficients" and isinstance(pvalue, float):
            skipped = options.unstarred and options.unstarred(key[1])
            stars = "" if skipped else stars_for(pvalue, self.stars)
        if element.name == "_star":
            return Cell(stars, numeric=True)
        value = model.vectors.get(element.name, {}).get(key)
        if value is None:
            return Cell(element.vacant)
        code = element.formats[min(position, len(element.formats) - 1)]
        is_test_pvalue = model.kind == "tests" and key[1].endswith("p-value")
        if is_test_pvalue:
            code = PVALUE_DECIMALS
        elif model.digits is not None and element.name not in ("t", "z", "p", "count"):
            code = model.digits
        numbers = _numbers(value, element)
        texts = map(number_format(element.name, code, "a3", options.stata_format), numbers)
        par = element.par or (("[", "]") if model.kind == "bounds" else ("", ""))
        between = par[1] if len(par) > 2 else "," if options.estout_wording else ", "
        mark = stars if element.star else ""
        if model.kind == "bounds" and element.name == "b" and _is_crossed(value):
            mark = "" if options.plain else CROSSED[0]
        text = joined([par[0], joined(texts, between), par[-1], mark])
        fewest = PVALUE_DECIMALS * (is_test_pvalue or element.name == "p")
        return Cell(text, numeric=True, values=numbers, fewest=fewest)


def _is_crossed(value: Value) -> bool:
    return isinstance(value, tuple) and value[0] > value[1] + 1e-9


def _numbers(value: Value, element: Element) -> tuple[float, ...]:
    if isinstance(value, tuple):
        return value
    return (math.fabs(value) if element.abs and element.name in ("t", "z") else float(value),)


def _located(block: Block, key: Key) -> Key:
    return key if block.equation is None else (block.equation, key[1])


def _is_wanted(element: Element, model: int, key: Key) -> bool:
    if element.pattern[model : model + 1] == (False,):
        return False
    kept = element.keep is None or any(fits(key, word) for word in element.keep)
    return kept and not any(fits(key, word) for word in element.drop)


def _markup(by_row: Mapping[str, str], key: Key) -> list[Line]:
    return [Verbatim(by_row[name]) for name in (key[1], ":".join(key)) if name in by_row]
