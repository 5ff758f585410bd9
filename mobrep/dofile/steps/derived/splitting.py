"""One variable into several: `split` by its words, `separate` by groups."""

import re
from dataclasses import replace

import numpy as np

from mobrep.data.stata_data import LONGEST_LABEL
from mobrep.dofile.language import words
from mobrep.dofile.language.interpreter import run_text
from mobrep.dofile.language.syntax import Line, read_expression, stata
from mobrep.dofile.state.dataset import first_rows, group_codes
from mobrep.dofile.state.failures import NO_OBSERVATIONS, TYPE_MISMATCH, StataError
from mobrep.dofile.state.formats import display_text
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.weights import weighted_rows
from mobrep.errors import OptionError
from mobrep.expressions.functions import absent, distinct_values, is_true
from mobrep.expressions.missing import label_key

MOST_NEW_VARIABLES = 5000


def check_count(count: int) -> None:
    if count > MOST_NEW_VARIABLES:
        raise OptionError(f"That makes {count:,} variables; the limit is {MOST_NEW_VARIABLES:,}.")


@stata(
    "split",
    "varname [if] [in]",
    "Generate(name) Parse(words) Limit(integer) noTrim DESTRING force float percent Ignore(text)",
    example='generate date = string(year) + "-06"\nsplit date, parse(-) destring',
    read=words.name,
)
def split(session: Session, line: Line) -> None:
    """Cut a string at blanks, or at the texts in parse(), into name1, name2 and so on."""
    data, options, name = session.data, line.options, session.data.name(line.main)
    if data[name].storage != "str":
        raise StataError(f"{name} is no string.", TYPE_MISMATCH)
    rows, _ = weighted_rows(session, line, [name])
    if not len(rows):
        raise StataError("No observations.", NO_OBSERVATIONS)
    marks = [mark for mark in options.get("parse", []) if mark]
    # Where two marks start at the same place, Stata takes the one listed last.
    pattern = re.compile("|".join(map(re.escape, reversed(marks))) or " +")
    which, texts = distinct_values(data[name].values[rows])
    pieces = [pattern.split(text if "notrim" in options else text.strip(" ")) for text in texts]
    count = max(len(parts) - (parts[-1] == "" and len(parts) > 1) for parts in pieces)
    check_count(count := min(count, options.get("limit", count)))
    names = [data.check_new(f"{options.get('generate', name)}{n + 1}") for n in range(count)]
    for place, new in enumerate(names):
        column = [parts[place] if place < len(parts) else "" for parts in pieces]
        data.add(new, np.array(column, dtype=object)[which], "str", rows)
    session.say(f"Made {' '.join(names)}.")
    if "destring" in options and names:
        passed = [option for option in ("force", "float", "percent") if option in options]
        passed += [f'ignore("{options["ignore"]}")'] if "ignore" in options else []
        run_text(session, f"destring {' '.join(names)}, replace {' '.join(passed)}")
    session.r = {"varlist": " ".join(names), "nvars": count, "k_new": count}


@stata(
    "separate",
    "varname [if] [in]",
    "by(text) Generate(name) SEQuential MISSing SHORTlabel VERYSHORTlabel",
    required="by",
    example="separate lwage, by(union)",
    read=words.name,
)
def separate(session: Session, line: Line) -> None:
    """Make a copy of the variable for each value of by(), missing in the other rows."""
    data, options, name = session.data, line.options, session.data.name(line.main)
    by, rows = options["by"], session.rows(line)
    plain = re.fullmatch(words.NAME, by)
    by, labels = (data.name(by), data.value_labels(data.name(by))) if plain else (by, {})
    keys = data[by].values if plain else 1.0 * is_true(session.column(read_expression(by)))
    rows = rows if "missing" in options else rows[~absent(keys[rows])]
    codes = group_codes([keys[rows]], len(rows))
    levels = keys[rows[first_rows(codes)]]
    check_count(len(levels))
    natural = levels.dtype != object and ((levels >= 0) & (levels % 1 == 0)).all()
    endings = levels if natural and "sequential" not in options else range(1, len(levels) + 1)
    names = [data.check_new(f"{options.get('generate', name)}{int(end)}") for end in endings]
    for code, (new, level) in enumerate(zip(names, levels, strict=True)):
        own = np.full(data.size, -1)
        own[rows[codes == code]] = rows[codes == code]
        shown = labels.get(label_key(level)) or display_text(level)
        label = shown if "veryshortlabel" in options else f"{by} == {shown}"
        label = label if options.keys() & {"shortlabel", "veryshortlabel"} else f"{name}, {label}"
        data.put(new, replace(data[name].at(own), label=label[:LONGEST_LABEL]))
    session.r = {"varlist": " ".join(names)}
