"""Commands that turn text into numbers and back: encode, decode, destring and tostring."""

import math
from dataclasses import replace

import numpy as np

from mobrep.data.storage import smallest_type, stored_as
from mobrep.dofile.language import words
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.state.dataset import Variable
from mobrep.dofile.state.failures import BAD_DATA, StataError
from mobrep.dofile.state.formats import formatted
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.recoding.codes import paired
from mobrep.errors import OptionError
from mobrep.expressions.functions import (
    Value,
    distinct_values,
    to_number,
    without_infinities,
)
from mobrep.expressions.missing import NAMES, label_key, missing_value

_NOT_FOR_NUMBERS = 107
_NOT_FOR_STRINGS = 108
_NOT_LABELLED = 182


def _read_variable(text: str) -> str:
    return words.name(text.strip("()"))


@stata(
    "ENcode",
    "varname [if] [in]",
    "Generate(name) Label(name) NOExtend",
    example='generate group = cond(union, "union", "other")\nencode group, generate(code)',
    read=_read_variable,
    required="generate",
)
def encode(session: Session, line: Line) -> None:
    """Number a string variable's values in alphabetical order, and label the numbers."""
    data, rows, target = session.data, session.rows(line), line.options["generate"]
    source = data[line.main]
    if source.storage != "str":
        raise StataError(f"{line.main} is not a string variable.", _NOT_FOR_NUMBERS)
    places, texts = distinct_values(source.values[rows])
    label_set = line.options.get("label", target)
    labels = dict(data.label_sets.get(label_set, {}))
    added = sorted(set(texts) - {"", *labels.values()})
    if added and "noextend" in line.options:
        raise StataError(f'The labels {label_set} lack "{added[0]}".', BAD_DATA)
    highest = max((code for code in labels if not isinstance(code, str)), default=0)
    labels |= dict(enumerate(added, int(highest) + 1))
    codes = {text: missing_value(c) if isinstance(c, str) else c for c, text in labels.items()}
    data.add(
        target, np.array([codes.get(text, np.nan) for text in texts], float)[places], "long", rows
    )
    data.label_sets[label_set] = labels
    data.amend(target, label=source.label, label_set=label_set)


@stata(
    "DECode",
    "varname [if] [in]",
    "Generate(name) MAXLength(integer)",
    example='label define u 1 "Member"\nlabel values union u\ndecode union, generate(member)',
    read=_read_variable,
    required="generate",
)
def decode(session: Session, line: Line) -> None:
    """Make a string variable of a variable's value labels."""
    data, rows, target = session.data, session.rows(line), line.options["generate"]
    source, longest = data[line.main], line.options.get("maxlength")
    if source.storage == "str":
        raise StataError(f"{line.main} is a string variable.", _NOT_FOR_STRINGS)
    labels = data.value_labels(data.name(line.main))
    if not labels:
        raise StataError(f"{line.main} has no value labels.", _NOT_LABELLED)
    places, codes = distinct_values(source.values[rows])
    texts = [labels.get(label_key(code), "")[:longest] for code in codes.tolist()]
    data.add(target, np.array(texts, dtype=object)[places], "str", rows)
    data.amend(target, label=source.label)


def _check_generate(line: Line) -> None:
    if ("generate" in line.options) == ("replace" in line.options):
        raise OptionError(f"{line.command.name} needs either generate() or replace.")


def _conversions(session: Session, line: Line, from_text: bool) -> list[tuple[str, str]]:
    names = session.data.names(line.main)
    targets = line.options.get("generate")
    pairs = paired(session, names, targets) if targets else [(name, name) for name in names]
    return [pair for pair in pairs if (session.data[pair[0]].storage == "str") == from_text]


def _converted(source: Variable, values: Value, storage: str) -> Variable:
    return replace(source, values=values, storage=storage, label_set="", format="", width=0)


@stata(
    "destring",
    "[varlist]",
    "Generate(words) replace force Ignore(words) float percent dpcomma",
    example='generate code = "12"\ndestring code, replace',
    read=str,
    check=_check_generate,
)
def destring(session: Session, line: Line) -> None:
    """Turn numbers that are held as text into numbers."""
    data, options = session.data, line.options
    ignored = "".join(options.get("ignore", [])) + "%" * ("percent" in options)
    # With dpcomma a point is no part of a number, though it still starts a missing code.
    marks = str.maketrans(",.", ".,") if "dpcomma" in options else {}
    for name, target in _conversions(session, line, from_text=True):
        places, distinct = distinct_values(data[name].values)
        texts = [text.translate(dict.fromkeys(map(ord, ignored))).strip() for text in distinct]
        values = [to_number(text if text in NAMES else text.translate(marks)) for text in texts]
        if "force" not in options and any(
            math.isnan(value) and text not in ("", *NAMES)
            for value, text in zip(values, texts, strict=True)
        ):
            session.say(f"{name} holds text that is no number, and stays as it is.")
            continue
        numbers = without_infinities(np.array(values, dtype=float))
        if "percent" in options and any("%" in text for text in distinct):
            numbers = numbers / 100
        numbers = stored_as(numbers, "float" if "float" in options else "double")[places]
        storage = smallest_type(numbers, "float" if "float" in options else "double")
        data.put(target, _converted(data[name], numbers, storage))


@stata(
    "tostring",
    "varlist",
    "Generate(words) replace force FORMat(text) Usedisplayformat",
    example="tostring year, generate(label) format(%06.0f)",
    read=str,
    check=_check_generate,
)
def tostring(session: Session, line: Line) -> None:
    """Turn numbers into text, unless digits would be lost and force is not given."""
    data, options = session.data, line.options
    for name, target in _conversions(session, line, from_text=False):
        source = data[name]
        shown = source.display_format if "usedisplayformat" in options else "%12.0g"
        places, distinct = distinct_values(source.values)
        texts = [formatted(v, options.get("format", shown)).strip() for v in distinct.tolist()]
        exact = np.array_equal([to_number(text) for text in texts], distinct, equal_nan=True)
        if exact or "force" in options:
            data.put(target, _converted(source, np.array(texts, dtype=object)[places], "str"))
        else:
            session.say(f"{name} cannot be converted without loss, and stays as it is.")
