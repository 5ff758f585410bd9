"""Reading the options of `esttab` and `estout`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from mobrep.commands.tables.cells import read_rows, tokens, unwrapped
from mobrep.commands.tables.numbers import number_format
from mobrep.dofile.language import words
from mobrep.dofile.language.options import READERS, read_options
from mobrep.dofile.language.syntax import split_options
from mobrep.dofile.language.tokens import cut_at
from mobrep.errors import OptionError
from mobrep.expressions.expression import unquote


@dataclass(frozen=True)
class Listed:
    """The argument of an option of the form name(items, suboptions)."""

    items: tuple[str, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)

    def get(self, name: str, default: Any = None) -> Any:
        return self.options.get(name, default)

    @property
    def pairs(self) -> dict[str, str]:
        return dict(zip(self.items[::2], self.items[1::2], strict=True))


def split_at_comma(text: str) -> tuple[str, str]:
    """At the first comma outside quotes and brackets."""
    before, after = cut_at(text, ",")
    return before, after or ""


def _listed(suboptions: str, text: str, *, paired: bool = False) -> Listed:
    main, rest = (
        ("", text) if text.strip() == "none" and "none" in suboptions else split_at_comma(text)
    )
    items = tuple(words.words(main))
    if paired and len(items) % 2:
        raise OptionError('Expected pairs, such as educ "Education".')
    return Listed(items, read_options(split_options(rest), suboptions, "this option"))


def _indicated(text: str) -> Listed:
    """One group needs no quotes."""
    main, rest = split_at_comma(text)
    return _listed("Labels(words)", text if '"' in main or "=" not in main else f'"{main}",{rest}')


def _cells(text: str) -> tuple[str, ...]:
    rows: list[str] = []
    for token in tokens(text):
        joins = rows and (token == "&" or rows[-1].endswith("&"))
        rows.append(f"{rows.pop()} {token}" if joins else unwrapped(token))
    read_rows(rows)
    return tuple(rows)


def _format(text: str) -> str:
    number_format("The option", unquote(text.strip()), None)
    return unquote(text.strip())


def _statistic(text: str) -> tuple[str, ...]:
    name, code = words.expect(r"(\S+)\s*(\S*)", text, "a statistic and its format").groups()
    return (name, _format(code)) if code else (name,)


def _stars(text: str) -> dict[str, float]:
    levels = _listed("Label(text) Delimiter(text)", text, paired=True).pairs
    return {mark: words.number(level) for mark, level in levels.items()}


_LABELS = "none Prefix(text) Suffix(text) span NOSPAN ERepeat(text) lhs(text)"
READERS.update(
    {
        "fmt": _format,
        "fmts": lambda text: tuple(map(_format, words.words(text))),
        "statistic": _statistic,
        "cells": _cells,
        "stars": _stars,
        "rows": partial(_listed, "Relax"),
        "pairs": partial(_listed, "", paired=True),
        "labels": partial(_listed, _LABELS),
        "mlabels": partial(
            _listed, f"{_LABELS} TItles NOTItles DEPvars NODEPvars NUMbers NONUMbers"
        ),
        "mgroups": partial(_listed, f"{_LABELS} PATtern(numlist)"),
        "varlabels": partial(
            _listed, "Prefix(text) Suffix(text) BList(pairs) EList(pairs)", paired=True
        ),
        "refcat": partial(_listed, "Label(text) NOLabel Below", paired=True),
        "indicate": _indicated,
        "stats": partial(_listed, "Fmt(fmts) Labels(labels) Star Star(words) LAYout(words)"),
    }
)

# Our columns take the width that they need, and the table always prints.
SPACING = "COMPress VARwidth(integer) MODELwidth(numlist) wrap NOWRAP ABbrev NOABbrev TYpe NOTYpe"
ESTOUT_OPTIONS = (
    "Cells(cells) Level(number) EFORM EFORM(numlist) STARLevels(stars)=star "
    "STARDrop(rows) STARKeep(rows) Keep(rows) Drop(rows) Order(rows) REName(pairs) "
    "Indicate(indicate) REFcat(refcat) BASElevels=nobaselevels:False NOBASElevels "
    "OMITted=noomitted:False NOOMITted UNStack EQuations(1) Stats(stats) "
    "Label NOLabel=label:False VARLabels(varlabels) INTERACTion(text) MLabels(mlabels) "
    "MGRoups(mgroups) COLLabels(labels) EQLabels(labels) NUMbers=nonumbers:False NUMbers(words) "
    "NONUMbers TItle(text) CAPtion(text) note(text) LEgend "
    "NOLEgend=legend:False PREHead(words) POSTHead(words) PREFoot(words) POSTFoot(words) "
    "SUBstitute(pairs) STYle(smcl|tab|fixed|tex|html) DELimiter(text) end(text) unicode "
    f"Replace Append {SPACING}"
)
ESTTAB_OPTIONS = (
    "b(fmt) se se(fmt) t t(fmt) z z(fmt) p p(fmt) ci ci(fmt) not=not_ beta beta(fmt) abs "
    "main(statistic) aux(statistic) STAR STAR(stars) NOSTAR STARAUX "
    "CONStant=noconstant:False noCONStant COEFlabels(varlabels) MTItles MTItles(mlabels) "
    "NOMTItles DEPvars=nodepvars:False NODEPvars wide ONEcell BRackets "
    "PArentheses=noparentheses:False NOPArentheses GAPs=nogaps:False NOGAPs "
    "LInes=nolines:False NOLInes NOEQLInes plain NOOBS obslast r2 r2(fmt) ar2 ar2(fmt) "
    "pr2 pr2(fmt) aic aic(fmt) bic bic(fmt) SCAlars(words) sfmt(fmts) ADDNotes(words) "
    "NOTEs=nonotes:False NONOTEs tex BOOKTabs md csv SCsv tab FIXed smcl rtf HTMl Fragment "
    "float NOFLOAT=float:False page page(text) LONGtable ALIGNment(text) width(text) "
    f"{ESTOUT_OPTIONS}"
)
