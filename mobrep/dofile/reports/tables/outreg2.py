"""`outreg2` in its common form: each call adds a column to the table in a file."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mobrep.commands.tables.assembly import assemble
from mobrep.commands.tables.cells import Element
from mobrep.commands.tables.descriptives import spelt_out
from mobrep.commands.tables.estadd import with_entries
from mobrep.commands.tables.estpost import estpost
from mobrep.commands.tables.foot import by_columns
from mobrep.commands.tables.models import Model, model_of
from mobrep.commands.tables.numbers import Format
from mobrep.commands.tables.options import Options
from mobrep.commands.tables.result import EstimatesTable
from mobrep.commands.tables.rows import fits
from mobrep.data.design import CONSTANT
from mobrep.dofile.estimation.arguments import Arguments
from mobrep.dofile.language import words
from mobrep.dofile.language.options import READERS
from mobrep.dofile.language.syntax import Line, read_expression, stata
from mobrep.dofile.reports.tables.authored import Author
from mobrep.dofile.reports.tables.estadd import active
from mobrep.dofile.reports.tables.esttab import chosen_estimates, with_current_labels
from mobrep.dofile.reports.tables.options import split_at_comma
from mobrep.dofile.state.session import Session
from mobrep.errors import ExpressionError, FileError, OptionError
from mobrep.expressions.expression import unquote
from mobrep.output.latex_text import joined
from mobrep.output.table import write_table

_BENEATH = {
    "se": "Standard errors",
    "tstat": "t-statistics",
    "pval": "p-values",
    "ci": "95% confidence intervals",
}
_STATISTIC = {"se": "se", "tstat": "t", "pval": "p", "ci": "ci"}
# Word opens RTF under the name .doc, which is what outreg2 itself writes.
_FILES = {".doc": "rtf", ".rtf": "rtf", ".docx": "docx", ".tex": "tex", ".xlsx": "xlsx"}
_WORKBOOKS = (".xls", ".xml")
_SUMMARIES = {
    "log": "N mean sd min max",
    "detail": "N mean sd min max p1 p5 p10 p25 p50 p75 p90 p95 p99",
}


def _items(text: str) -> list[str]:
    """outreg2 separates its lists by commas."""
    first, rest = split_at_comma(text)
    return [unquote(first.strip()), *(_items(rest) if rest.strip() else [])]


READERS["commas"] = _items


@dataclass(frozen=True)
class _Column:
    model: Model
    title: str
    foot: Mapping[str, str]  # as it is to print, by title


def _automatic(value: float) -> str:
    """Three significant digits below one and four above, with no decimals forced."""
    if value == round(value):
        return f"{value:,.0f}"
    magnitude = math.floor(math.log10(abs(value)))
    if magnitude < -4:
        return f"{value:.2e}"
    return f"{value:,.{max(3 - magnitude - (magnitude < 0), 0)}f}"


def _format(given: Mapping[str, Any], own: str) -> Format:
    decimals = given.get(own, given.get("dec"))

    def write(value: float) -> str:
        if not math.isfinite(value):
            return "."
        return _automatic(value) if decimals is None else f"{value:,.{decimals}f}"

    return write


def _check(line: Line) -> None:
    given = line.options
    statistics = given.get("stats", ["coef", "se"])
    if statistics[:1] != ["coef"] or len(statistics) > 2 or set(statistics[1:]) - set(_BENEATH):
        raise OptionError(f"stats() is supported as coef, then one of {', '.join(_BENEATH)}.")
    if any(len(given.get(name, ())) % 2 for name in ("addstat", "addtext")):
        raise OptionError("addstat() and addtext() take pairs: a title, a comma, and its value.")
    if "symbol" in given and len(given["symbol"]) != len(given.get("alpha", "123")):
        raise OptionError("symbol() needs one symbol for each level of alpha().")
    if (line.condition or line.within or "eqkeep" in given) and "sum" not in given:
        raise OptionError("outreg2 takes if, in and eqkeep() only with sum().")


@stata(
    "outreg2",
    "[[names]] [if] [in] using file",
    "replace APPend CTitle(commas) TItle(text) dec(integer) BDec(integer) SDec(integer) "
    "TDec(integer)=sdec PDec(integer)=sdec RDec(integer) ADec(integer) keep(words) drop(words) "
    "SORTvar(words) NOCONs LABel NOLABel ADDStat(commas) ADDText(commas) ADDNote(commas) "
    "NONOTes "
    "ALPHA(numlist) SYMbol(commas) NOASter BRacket eform NOOBS nor2 ADJr2 NONI STats(words) "
    "sum(log|detail) EQKeep(words) word excel tex tex(text) se",
    example="regress lwage educ\noutreg2 using wages.doc, replace ctitle(OLS) dec(3)",
    read=lambda text: words.expect(r"(?:\[(.*)\])?", text, "[names]")[1] or ".",
    check=_check,
)
def outreg2(session: Session, line: Line) -> EstimatesTable:
    """Add a column to a table for Word, Excel or LaTeX, which takes the last call's digits."""
    given, author = line.options, Author(session)
    path = session.folder.path(line.using[0], ".txt")
    known = path.suffix in (*_FILES, *_WORKBOOKS, ".txt")
    text_file = path.with_suffix(".txt") if known else path.with_name(path.name + ".txt")
    tables: dict[Path, list[_Column]] = session.table_state.setdefault("outreg2", {})
    if given.get("replace") or not text_file.exists():
        tables[text_file] = []
    elif not tables.get(text_file):
        shown = session.folder.shown(text_file)
        raise FileError(
            f"{shown} holds no columns from this run to add to. Add the option replace."
        )
    if "sum" in given and tables[text_file]:
        raise OptionError("sum() cannot be added to estimates. Give it another file, or replace.")
    if "sum" in given:
        table = _summary(session, line)
    else:
        for name, fit in chosen_estimates(session, line.main.split()):
            with active(session, fit):
                tables[text_file].append(_column(session, name, given, author))
        table = _table(tables[text_file], given, author)
    write_table(table, text_file, "tab")
    for suffix in _suffixes(path, given):
        target = text_file.with_suffix(suffix)
        bare = replace(table, fragment="frag" in str(given.get("tex")))
        write_table(bare if bare.fragment else replace(table, _page=[]), target, _FILES[suffix])
        session.say(f"File {session.folder.shown(target)} written.")
    return table


def _suffixes(path: Path, given: Mapping[str, Any]) -> list[str]:
    own = ".xlsx" if path.suffix in _WORKBOOKS else path.suffix
    asked = {".rtf": "word", ".xlsx": "excel", ".tex": "tex"}
    wanted = [s for s, option in asked.items() if option in given and _FILES[s] != _FILES.get(own)]
    return [*[own] * (own in _FILES), *wanted]


def _column(session: Session, name: str, given: Mapping[str, Any], author: Author) -> _Column:
    result = session.last_estimates().result
    model = model_of(result, name, 95, given.get("eform", False))
    model = with_current_labels(model, session.data, author)

    def shown(key: tuple[str, str]) -> bool:
        if key[1] == CONSTANT and "nocons" in given:
            return False
        kept = key[1] == CONSTANT or any(fits(key, word) for word in given.get("keep", "*"))
        return (
            kept
            and key not in model.left_out
            and not any(fits(key, w) for w in given.get("drop", ()))
        )

    foot = {} if "noobs" in given else {"Observations": f"{result.nobs:,}"}
    key, title = ("r2_a", "Adjusted R-squared") if "adjr2" in given else ("r2", "R-squared")
    if "nor2" not in given and math.isfinite(fit := result.e.get(key, math.nan)):
        foot[title] = f"{fit:.{given.get('rdec', given.get('dec', 3))}f}"
    if "noni" not in given and {"N_g", "ivar"} <= result.e.keys():
        foot[f"Number of {result.e['ivar']}"] = f"{result.e['N_g']:,.0f}"
    write = _format({"dec": given.get("adec")}, "dec")
    for title, text in _pairs(given.get("addstat", [])):
        foot[author.text(title)] = write(_added(session, text))
    foot |= {author.text(k): author.text(text) for k, text in _pairs(given.get("addtext", []))}
    depvar = model.labels.get(model.title, model.title) if "label" in given else model.title
    titles = map(author.text, given.get("ctitle", ()))
    title = joined(titles, " ") or (depvar if name == "." else name)
    return _Column(model.rekeyed(lambda key: key if shown(key) else None), title, foot)


def _added(session: Session, text: str) -> float:
    """As in outreg2, a bare e(name) that these estimates lack is missing, with a warning."""
    try:
        return session.number(read_expression(text))
    except ExpressionError:
        if not re.fullmatch(r"e\(\w+\)", text):
            raise
    session.say(f"Warning: addstat: {text} is not stored, and is shown as missing.")
    return math.nan


def _pairs(items: list[str]) -> list[tuple[str, str]]:
    return list(zip(items[::2], items[1::2], strict=True))


def _table(columns: list[_Column], given: Mapping[str, Any], author: Author) -> EstimatesTable:
    titles = dict.fromkeys(title for column in columns for title in column.foot)
    keys = {title: f"outreg2_{number}" for number, title in enumerate(titles)}
    models = [
        replace(
            c.model, result=with_entries(c.model.result, {keys[k]: v for k, v in c.foot.items()})
        )
        for c in columns
    ]
    levels = given.get("alpha", [0.01, 0.05, 0.1])
    symbols = given.get("symbol") or ["*" * n for n in range(len(levels), 0, -1)]
    stars = {} if "noaster" in given else dict(zip(symbols, levels, strict=True))
    par = ("[", "]") if "bracket" in given else ("(", ")")
    cells = [[(Element("b", (_format(given, "bdec"),), star=True),)]]
    said = [["Exponentiated coefficients."] * model.exponentiated for model in models]
    notes = by_columns(said, numbered=not all(said))
    for name in given.get("stats", ["coef", "se"])[1:]:
        cells.append([(Element(_STATISTIC[name], (_format(given, "sdec"),), par=par),)])
        robust = all(re.match("robust|cluster", str(m.result.e.get("vce"))) for m in models)
        note = f"Robust {_BENEATH[name].lower()}" if robust else _BENEATH[name]
        notes.append(f"{note} in {'brackets' if 'bracket' in given else 'parentheses'}.")
    notes += [", ".join(f"{mark} p<{level:g}" for mark, level in stars.items())] * bool(stars)
    options = Options(
        cells=cells,
        collabels=False,
        star=stars,
        order=[
            w
            for w in given.get("sortvar", ())
            if any(fits(k, w) for m in models for k in m.vectors["b"])
        ],
        label="label" in given,
        coeflabels={CONSTANT: "Constant"},
        mtitles=[column.title for column in columns],
        corners={"mtitles": "VARIABLES"},
        stats={key: title for title, key in keys.items()},
        title=author.text(given.get("title", "")),
        legend=False,
        addnotes=[*notes * ("nonotes" not in given), *map(author.text, given.get("addnote", ()))],
        lenient=True,
    )
    return assemble(models, options)


def _summary(session: Session, line: Line) -> EstimatesTable:
    """sum(log) and sum(detail) describe the data, and need no estimates."""
    given, arguments = line.options, Arguments(session, line)
    dropped = session.data.names(" ".join(given["drop"])) if "drop" in given else []
    names = [
        name
        for name in arguments.names(" ".join(given.get("keep", "*")))
        if name not in dropped and session.data[name].values.dtype.kind == "f"
    ]
    titles = given.get("eqkeep") or _SUMMARIES[given["sum"]].split()
    statistics = spelt_out(titles)
    posted = estpost(
        arguments.frame(),
        "tabstat",
        names,
        statistics=statistics,
        columns="statistics",
        **arguments.qualifiers(),
    )
    slots = [
        (Element(name, (_format({} if name == "count" else given, "dec"),), label=title),)
        for name, title in zip(statistics, titles, strict=False)
    ]
    options = Options(
        cells=[slots],
        label="label" in given,
        nonumbers=True,
        noobs=True,
        corners={"collabels": "VARIABLES"},
        title=given.get("title", ""),
        addnotes=given.get("addnote"),
    )
    return assemble([model_of(posted, "")], options)
