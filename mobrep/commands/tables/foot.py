"""The statistics at the foot of `esttab`, and the notes beneath it."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

from scipy import special

from mobrep.commands.common.result import CROSSED, Result
from mobrep.commands.tables.body import Body
from mobrep.commands.tables.cells import elements
from mobrep.commands.tables.models import Model
from mobrep.commands.tables.numbers import FormatSpec, number_format, stars_for
from mobrep.commands.tables.options import Options, texts_of
from mobrep.commands.tables.posted import Posted
from mobrep.commands.tables.rows import affixed
from mobrep.errors import OptionError, did_you_mean
from mobrep.output.latex_text import joined
from mobrep.output.layout import Cell, Line

# By option: the stored name, our title, and estout's without and with `label`.
_FITS = {
    "r2": ("r2", "R²", "R-sq", "R-squared"),
    "ar2": ("r2_a", "Adjusted R²", "adj. R-sq", "Adjusted R-squared"),
    "pr2": ("r2_p", "Pseudo R²", "pseudo R-sq", "Pseudo R-squared"),
    "aic": ("aic", "AIC", "AIC", "AIC"),
    "bic": ("bic", "BIC", "BIC", "BIC"),
}
_LEGENDS = {"t": "t statistics", "z": "z statistics", "se": "Standard errors", "p": "p-values"}
_NUMBER_AS_TEXT = re.compile(r"[(\[]?-?[\d,]*\.?\d+[)\]]?\**")


@dataclass(frozen=True)
class Statistic:
    key: str
    title: str
    format: FormatSpec
    whole: bool = True  # a count prints without decimals, whatever the format
    asked: bool = False  # by name, so that a misspelling is possible


def statistics_of(body: Body) -> list[Statistic]:
    options = body.options
    listed = options.scalars if options.stats is None else options.stats
    keys = texts_of("scalars", listed, split=True)
    titles = dict(listed) if isinstance(listed, Mapping) else {}
    several = isinstance(options.sfmt, Sequence) and not isinstance(options.sfmt, str)
    codes: list[Any] = list(options.sfmt) if several else [options.sfmt]  # type: ignore[arg-type]
    codes += (codes[-1:] or ["a3"]) * len(keys)
    asked = [
        Statistic(key, str(titles.get(key, key)), code, whole=not several, asked=True)
        for key, code in zip(keys, codes, strict=False)
    ]
    if options.stats is not None:
        if not options.lenient and (options.scalars or any(getattr(options, f) for f in _FITS)):
            raise OptionError("stats fills the whole foot; put r2 and other scalars in it.")
        return asked
    wording = 2 + options.label if options.estout_wording else 1
    fits = [
        Statistic(names[0], names[wording], _fit_format(option, options))
        for option, names in _FITS.items()
        if getattr(options, option) is not False
    ]
    size = [Statistic("N", "Observations" if options.label else "N", "a3")]
    size = [] if options.noobs or (options.lenient and "N" in keys) else size
    return [*fits, *asked, *size] if options.obslast else [*size, *fits, *asked]


def _fit_format(option: str, options: Options) -> FormatSpec:
    code: FormatSpec = getattr(options, option)
    if code is not True:
        return code
    return options.b if options.plain or option in ("aic", "bic") else 3


def stored(result: Result, key: str) -> Any:
    """An entry of `e`, or what estout derives from others; None if there is neither."""
    e = result.e
    if key in e or key == "N":
        return e.get(key, result.nobs)
    if key in ("aic", "bic") and {"ll", "rank"} <= e.keys():
        return -2 * e["ll"] + e["rank"] * (2 if key == "aic" else math.log(result.nobs))
    if key == "p" and {"F", "df_m", "df_r"} <= e.keys():
        return special.fdtrc(e["df_m"], e["df_r"], e["F"])
    return (
        special.chdtrc(e["df_m"], e["chi2"])
        if key == "p" and {"chi2", "df_m"} <= e.keys()
        else None
    )


def unknown_names(body: Body) -> Iterator[str]:
    """What was asked for by name and no result has. Python refuses it; a do-file is told."""
    results = [model.result for model in body.models]
    known = {name for result in results for name in result.e}
    for statistic in statistics_of(body):
        if statistic.asked and all(stored(result, statistic.key) is None for result in results):
            hint = did_you_mean(statistic.key, known)
            yield f"scalars: no result stores {statistic.key}.{hint}"
    known = {name for model in body.models for name in model.vectors}
    # Other results choose for themselves what stands beneath, and t is there unasked.
    described = all(isinstance(result, Posted) for result in results)
    for element in elements(body.grid):
        asked = not element.beneath or body.options.aux or (described and element.name != "t")
        if asked and element.name not in {*known, "_star"}:
            offered = ", ".join(sorted(name for name in known if "[" not in name))
            yield f"No result has the statistic {element.name}; they have {offered}."


def foot(body: Body, matrices: bool) -> list[Line]:
    options = body.options
    waiting = statistics_of(body)
    layout = [*options.stats_layout, *[["@"]] * len(waiting)]
    lines: list[Line] = []
    for number, templates in enumerate(layout):
        if not waiting:
            break
        slots = []
        for template in templates:
            count = template.count("@")
            slots.append((template, waiting[:count]))
            waiting = waiting[count:]
        title = joined((each.title for _, own in slots for each in own), "/")
        title = [*options.stats_titles[number : number + 1], title][0]
        cells = [Cell(affixed(title, "stats", options))]
        for index, model in enumerate(body.models):
            width = body.columns * sum(block.number == index for block in body.blocks)
            own = [_filled(template, shown, model, body) for template, shown in slots][:width]
            if matrices or (len(own) == 1 and not options.lenient):
                cells.append(replace(own[0], span=width))
            else:
                cells += [*own, *[Cell("")] * (width - len(own))]
        lines.append(cells)
    return lines


def _filled(template: str, statistics: list[Statistic], model: Model, body: Body) -> Cell:
    parts = [_cell(statistic, model.result, body) for statistic in statistics]
    if template == "@":
        return parts[0]
    if not any(part.text for part in parts):
        return Cell("")
    around = [type(template)(piece) for piece in template.split("@")]
    texts = [*(part.text for part in parts), *[""] * len(around)]
    pieces = [piece for pair in zip(around, texts, strict=False) for piece in pair]
    return Cell(joined(pieces), numeric=all(part.numeric for part in parts))


def _cell(statistic: Statistic, result: Result, body: Body) -> Cell:
    options, value = body.options, stored(result, statistic.key)
    if isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
        value = " ".join(value)
    if isinstance(value, str | None):
        return Cell(value or "", numeric=bool(_NUMBER_AS_TEXT.fullmatch(value or "")))
    if not isinstance(value, Real):
        raise OptionError(
            f"{statistic.key} is neither a number nor text, so it cannot fill a cell."
        )
    if isinstance(value, Integral) and statistic.whole:
        return Cell(str(value), numeric=True)
    text = number_format("sfmt", statistic.format, "a3", options.stata_format)(float(value))
    if statistic.key in options.starred_stats and (pvalue := stored(result, "p")) is not None:
        text = joined([text, stars_for(pvalue, body.stars)])
    return Cell(text, numeric=True, values=() if isinstance(value, Integral) else (float(value),))


def notes(body: Body) -> list[str]:
    """What a reader needs to know of the cells."""
    options = body.options
    said = [_legend(body, model) for model in body.models]
    own = [text for model, text in zip(body.models, said, strict=True) if is_usual(model)]
    # What holds for every regression needs no column numbers.
    general = own[:1] if len(set(own)) == 1 else []
    others = [[text] * (text not in general) for text in said]
    if options.note is not None:
        general, others = [options.note], []
    starred = any(e.star or e.name == "_star" for e in elements(body.grid))
    tested = any(m.kind == "coefficients" and "p" in m.vectors for m in body.models)
    wanted = starred and (tested or (options.estout_wording and bool(own)))
    if body.stars and (wanted if options.legend is None else options.legend):
        levels = (joined([symbol, f" p<{level:g}"]) for symbol, level in body.stars)
        general.append(joined([joined(levels, ", "), "."]))
    found = [*filter(None, general), *by_columns(others, numbered=len(set(said)) > 1)]
    remarks = [model.remarks for model in body.models]
    shared = [text for text in remarks[0] if all(text in each for each in remarks)]
    found += shared + by_columns(
        [[text for text in each if text not in shared] for each in remarks]
    )
    found += [CROSSED] * body.shows_crossed_bounds
    if options.estout_wording:
        return [text if text is options.note else text.removesuffix(".") for text in found]
    return found


def is_usual(model: Model) -> bool:
    return model.kind == "coefficients"


def _legend(body: Body, model: Model) -> str:
    options = body.options
    if options.cells is not None or model.kind == "tests":
        return ""
    main, *others = (body.statistic(model, element) for element in elements(body.grid))
    parts = {"bounds": ["Bounds in brackets"], "probabilities": ["Probabilities"]}.get(
        model.kind, []
    )
    if main.name != "b":
        parts = [f"{'Standardized beta' if main.name == 'beta' else main.name} coefficients"]
        parts = parts if options.estout_wording or main.name == "beta" else [_word(main.name)]
    elif model.exponentiated:
        parts = ["Exponentiated coefficients"]
    for second in (each for each in others if model.vectors.get(each.name)):
        name = _LEGENDS.get(
            second.name, second.name if options.estout_wording else _word(second.name)
        )
        name = f"{model.level:g}% confidence intervals" if second.name == "ci" else name
        name = f"Absolute {name}" if second.abs and second.name in "tz" else name
        place = "in second " + ("column" if options.wide else "row")
        place = {"(": "in parentheses", "[": "in brackets"}.get("".join(second.par[:1]), place)
        if parts and not options.estout_wording:
            name = name[0].lower() + name[1:]
        parts.append(f"{name} {place}")
    link = {"bounds": ", and ", "probabilities": ", with "}.get(model.kind, "; ")
    return link.join(parts) + "." * bool(parts)


def _word(statistic: str) -> str:
    words = {"mean": "Means", "sd": "Standard deviations", "p50": "Medians", "count": "Counts"}
    return words.get(statistic, statistic)


def by_columns(texts: Sequence[Sequence[str]], *, numbered: bool = True) -> list[str]:
    """Each text once, after the numbers of the columns that it concerns."""
    numbers: dict[str, list[str]] = {}
    for number, own in enumerate(texts, start=1):
        for text in filter(None, own):
            numbers.setdefault(text, []).append(f"({number})")
    return [f"{', '.join(at)}: " * numbered + text for text, at in numbers.items()]
