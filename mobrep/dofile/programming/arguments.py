"""How a program reads its line: `syntax`, `tokenize`, `gettoken`, and marking its sample."""

import math
import operator
import re
from dataclasses import replace
from typing import Any

import numpy as np

from mobrep.dofile.language import tokens, words
from mobrep.dofile.language.options import read_options
from mobrep.dofile.language.signature import Element, Signature, read_signature
from mobrep.dofile.language.syntax import Line, read_expression, stata
from mobrep.dofile.language.words import TYPE
from mobrep.dofile.state.failures import TYPE_MISMATCH, StataError
from mobrep.dofile.state.formats import macro_text
from mobrep.dofile.state.session import Session
from mobrep.dofile.state.statement import Selection
from mobrep.errors import OptionError
from mobrep.expressions.expression import unquote
from mobrep.expressions.functions import Value, absent, numeric, to_number

REQUIRED, NOT_ALLOWED, TOO_FEW, TOO_MANY = 100, 101, 102, 103
_BOUNDS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}
_FACTOR = r"^(?:c|i?b?(?:n|\d+|\(\w+\))?)\."


@stata(
    "syntax",
    "[varlist] [if] [in] [weights] [using] [= exp] [, options]",
    example="program mid\n    syntax varname [if] [, Digits(integer 2)]\n"
    "    summarize `varlist' `if'\nend\nmid lwage if union",
    read=read_signature,
    raw=True,
)
def syntax(session: Session, line: Line) -> None:
    """Match a program's line against a description, and put its parts in locals."""
    signature, macros = line.main, session.frame.locals
    parts = _split(macros.get("0", ""), signature)
    found = dict.fromkeys(signature.macros, "")
    found |= _qualifiers(parts, signature) | _options(session, parts.options, signature)
    main = signature.main
    if main is None and parts.main:
        raise StataError(f'This command takes no list, but got "{parts.main}".', NOT_ALLOWED)
    if main is not None:
        text = parts.main
        if not text and not main.optional:
            raise StataError(f"A {main.kind} is required.", REQUIRED)
        if not text and main.kind == "varlist" and main.modifiers.get("default") != "none":
            text = " ".join(session.data.variables)
        if main.kind.startswith("newvar"):
            typed = re.findall(rf"(?:\b({TYPE})\s+)?(\S+)", text)
            found["typlist"] = " ".join(kind or session.default_type for kind, _ in typed)
            text = " ".join(name for _, name in typed)
        found[main.macro] = _value(session, main, text) if text else ""
    macros |= found


def _split(text: str, signature: Signature) -> tokens.Parts:
    given = signature.main.modifiers if signature.main else {}
    if "everything" in given:
        main, options = tokens.cut_at(text, ",")
        return tokens.Parts(main.strip(), {}, "", options or "")
    return tokens.split_line(text, equals="equalok" not in given)


def _qualifiers(parts: tokens.Parts, signature: Signature) -> dict[str, str]:
    found, given = {}, dict(parts.qualifiers)
    if weight := given.pop("weight", ""):
        letter = parts.weight_letter or "".join(signature.weights[:1])
        if letter not in signature.weights:
            raise StataError(f"{letter}weights are not allowed.", NOT_ALLOWED)
        found = {"weight": f"{letter}weight", "exp": "= " * (not signature.bare_weight) + weight}
    for keyword, text in given.items():
        if keyword not in signature.qualifiers:
            raise StataError(f"{keyword} is not allowed.", NOT_ALLOWED)
        element = signature.qualifiers[keyword]
        bare = unquote(text) if keyword == "using" else text
        found[element.macro] = bare if element.bare else f"{keyword} {text}"
    for keyword, element in signature.qualifiers.items():
        if not element.optional and keyword not in given:
            raise StataError(f"{keyword} is required.", REQUIRED)
    return found


def _options(session: Session, text: str, signature: Signature) -> dict[str, str]:
    found: dict[str, str] = {}
    others = []
    for word, argument in tokens.each_option(text):
        fitting = (each for each in signature.options if bool(each.kind) == (argument is not None))
        option = next((each for each in fitting if words.abbreviates(word, each.name)), None)
        if option is None:
            if not signature.others:
                raise StataError(f"The option {word} is not allowed.")
            others.append(word if argument is None else f"{word}({argument})")
        elif argument is None:
            found[option.macro] = option.name.lower()
        elif argument.strip():
            found[option.macro] = _value(session, option, argument.strip())
    for option in signature.options:
        if option.macro in found:
            continue
        if not option.optional:
            raise StataError(f"The option {option.name.lower()} is required.")
        default = {"integer": option.modifiers.get("default", ""), "cilevel": "95"}
        found[option.macro] = default.get(option.kind.replace("real", "integer"), "")
    return found | ({"options": " ".join(others)} if signature.others else {})


def _value(session: Session, element: Element, text: str) -> str:
    kind, given = element.kind, element.modifiers
    if kind == "passthru":
        return f"{element.name.lower()}({text})"
    if kind in ("anything", "string"):
        plain = kind == "string" and "asis" not in given and len(words.raw_words(text)) == 1
        return unquote(text) if plain else text
    if kind in ("integer", "real", "cilevel"):
        number = to_number(text)
        if text != "." and (math.isnan(number) or (kind == "integer" and number % 1)):
            raise StataError(f"{element.name.lower()}() takes one {kind} number, not {text}.")
        return macro_text(number)
    if kind == "numlist":
        items = _numbers(text, given)
    elif kind.startswith("var"):
        items = _variables(session, text, given)
    else:
        items = words.new_names(text) if kind.startswith("new") else text.split()
        for name in items:
            if kind.startswith("new"):
                session.data.check_new(name)
            elif not re.fullmatch(r"\w+" if "local" in given else words.NAME, name):
                raise StataError(f"{name} is not a name.")
    most = 1 if kind.endswith("name") else to_number(given.get("max", "1e9"))
    if not to_number(given.get("min", "0")) <= len(items) <= most:
        amount, code = ("many", TOO_MANY) if len(items) > most else ("few", TOO_FEW)
        code += 20 * (kind == "numlist")
        raise StataError(f'"{text[:60]}" has too {amount} items for {element.name.lower()}.', code)
    return " ".join(items)


def _numbers(text: str, given: dict[str, str]) -> list[str]:
    values = words.numlist(text)
    values = sorted(values) if "sort" in given else values
    steps = np.diff(values)
    if any(word.startswith("int") for word in given) and any(value % 1 for value in values):
        raise StataError(f"{text} must be whole numbers.", 126)
    if ("ascending" in given and (steps <= 0).any()) or (
        "descending" in given and (steps >= 0).any()
    ):
        raise StataError(f"{text} is out of order.", 124)
    for sign in given.keys() & _BOUNDS.keys():
        if not all(_BOUNDS[sign](value, words.number(given[sign])) for value in values):
            raise StataError(f"{text} must be {sign} {given[sign]}.", 125)
    return [macro_text(value) for value in values]


def _variables(session: Session, text: str, given: dict[str, str]) -> list[str]:
    names = []
    for word in tokens.bound_words(re.sub(r"\s*-\s*(?![^(]*\))", "-", text)):
        if not re.search("[.#]", word):
            names += session.data.names(word)
        elif given.keys() & {"fv", "ts"}:
            names.append(word)
        else:
            raise StataError("Factor variables and lags are not allowed here.", NOT_ALLOWED)
    for name in set(names) & session.data.variables.keys():
        is_text = session.data[name].storage == "str"
        if any(word.startswith("num" if is_text else "str") for word in given):
            raise StataError(f"{name} is of the wrong type for this command.", TYPE_MISMATCH)
    return names


def _raw_options(text: str | None, table: str, owner: str) -> dict[str, Any]:
    return read_options(tokens.each_option(text or ""), table, owner)


def _read_tokenize(text: str) -> tuple[str, str]:
    text, options = tokens.cut_at(text, ",")
    separators = _raw_options(options, "Parse(text)", "tokenize").get("parse", " ")
    return unquote(text.strip()) if len(words.raw_words(text)) == 1 else text, separators or " "


@stata(
    "TOKENize",
    'text [, parse("characters")]',
    example='tokenize "educ exper"\ndisplay "`2\'"',
    read=_read_tokenize,
    raw=True,
)
def tokenize(session: Session, line: Line) -> None:
    """Put the words of a text in the locals 1, 2 and so on."""
    (text, separators), found = line.main, []
    while text.strip():
        token, text = tokens.next_token(text, separators)
        found.append(unquote(token.rstrip()))
    session.frame.set_arguments(found)


@stata(
    "MAcro SHift", "[number]", example="tokenize a b\nmacro shift", read=lambda text: text or "1"
)
def macro_shift(session: Session, line: Line) -> None:
    """Drop the first numbered locals, and renumber the rest."""
    session.frame.set_arguments(session.frame.arguments()[words.integer(line.main) :])


def _read_gettoken(text: str) -> tuple[list[tuple[str, str]], dict[str, Any]]:
    text, options = tokens.cut_at(text, ",")
    macro = r"(?:\((local|global)\)\s*)?(\w+)"
    words.expect(rf"{macro}(?:\s+{macro})?\s*:\s*{macro}", text, "first [rest] : macro")
    table = "Parse(text) Quotes qed(words) Match(words) bind"
    return re.findall(macro, text), _raw_options(options, table, "gettoken")


@stata(
    "gettoken",
    'first [rest] : macro [, parse("characters") quotes qed(local) match(local) bind]',
    example="local all lwage educ exper\ngettoken y x : all",
    read=_read_gettoken,
    raw=True,
)
def gettoken(session: Session, line: Line) -> None:
    """Take the first token from a macro."""
    (*targets, source), options = line.main
    macros = {"": session.frame.locals, "local": session.frame.locals, "global": session.globals}
    text = macros[source[0]].get(source[1], "").lstrip()
    group = re.match(r"\( *\)", tokens.outline(text)) if "match" in options else None
    if group:
        token, rest = text[1 : group.end() - 1], text[group.end() :]
    else:
        token, rest = tokens.next_token(text, options.get("parse") or " ", bind="bind" in options)
    plain = token if group or "quotes" in options else unquote(token)
    for (kind, name), value in zip(targets, (plain, rest), strict=False):
        macros[kind][name] = value
    for key, value in (("qed", str(int(token != unquote(token)))), ("match", "(" * bool(group))):
        session.frame.locals |= dict.fromkeys(options.get(key, ()), value)


def _complete(session: Session, varlist: str, strings: bool) -> Value:
    """Whether each row has all the variables. Strings count as missing unless they are allowed."""
    marks = np.ones(session.data.size, dtype=bool)
    for word in filter(None, re.split(r"[\s#]+", re.sub(r"\s*-\s*", "-", varlist))):
        plain = re.sub(_FACTOR, "", word)
        for name in [plain] if "." in plain else session.data.names(plain):
            values = session.column(read_expression(name))
            marks &= ~absent(values) & (strings or values.dtype != object)
    return marks


def _mark(session: Session, name: str, line: Selection, weight: Any, zero: bool) -> Value:
    marks = np.zeros(session.data.size, dtype=bool)
    marks[session.rows(line)] = True
    if weight is not None:
        weights = numeric(session.column(weight))
        marks &= ~np.isnan(weights) & (zero or weights != 0)
    session.data.check_new(name)
    return marks


@stata(
    "marksample",
    "local",
    "noVARlist Strok ZEROweight",
    example="program rows\n    syntax varlist [if]\n    marksample touse\n    count if `touse'\n"
    "end\nrows lwage if union",
    read=words.name,
)
def marksample(session: Session, line: Line) -> None:
    """After syntax, mark in a temporary variable the rows that are selected and complete."""
    macros, name = session.frame.locals, session.temporary_name()
    condition, within, weight = (
        re.sub(rf"^\s*{keyword}", "", macros.get(macro, "")).strip()
        for keyword, macro in ((r"if\b", "if"), (r"in\b", "in"), ("=", "exp"))
    )
    selection = Selection.written(read_expression(condition) if condition else None, within)
    selection = replace(selection, group=session.frame.group)
    weights = read_expression(weight) if macros.get("weight") else None
    marks = _mark(session, name, selection, weights, "zeroweight" in line.options)
    if "novarlist" not in line.options:
        marks &= _complete(session, macros.get("varlist", ""), "strok" in line.options)
    if weights is not None and macros["weight"] != "iweight":
        used = numeric(session.column(weights))[marks]
        if (used < 0).any():
            raise StataError("Some weights are negative.", 402)
        if macros["weight"] == "fweight" and (used % 1).any():
            raise StataError("Frequency weights must be whole numbers.", 401)
    session.data.add(name, marks.astype(float), "byte")
    macros[line.main] = name


@stata(
    "mark",
    "newvar [if] [in] [aw fw pw iw]",
    "ZEROweight",
    example="mark used if union",
    read=words.name,
)
def mark(session: Session, line: Line) -> None:
    """Make a variable that is 1 in the selected rows, and 0 in the others."""
    marks = _mark(session, line.main, line, line.weight, "zeroweight" in line.options)
    session.data.add(line.main, marks.astype(float), "byte")


def _read_markout(text: str) -> tuple[str, str]:
    if not text:
        raise OptionError("Name the variable that marks the sample.")
    return words.first_word(text)


@stata(
    "markout",
    "marker [varlist]",
    "Strok",
    example="mark used\nmarkout used lwage",
    read=_read_markout,
)
def markout(session: Session, line: Line) -> None:
    """Set the marker to 0 where any of the variables is missing."""
    name = session.data.name(line.main[0])
    marks = _complete(session, line.main[1], "strok" in line.options)
    session.data.amend(name, values=np.where(marks, numeric(session.data[name].values), 0.0))
