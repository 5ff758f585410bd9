"""`eststo`: keeping estimates for a table."""

import math
import re
from dataclasses import replace
from typing import Any

from mobrep.commands.tables.cells import tokens, unwrapped
from mobrep.commands.tables.estadd import estadd
from mobrep.dofile.estimation.postestimation import forget_estimates, matching_names
from mobrep.dofile.language import words
from mobrep.dofile.language.interpreter import run_text
from mobrep.dofile.language.options import read_options
from mobrep.dofile.language.syntax import (
    Line,
    Prefix,
    parse_command,
    read_expression,
    split_options,
    stata,
)
from mobrep.dofile.reports.tables.options import split_at_comma
from mobrep.dofile.state.formats import display_text
from mobrep.dofile.state.session import Session
from mobrep.errors import OptionError

_OPTIONS = "Title(text) Prefix(name) ADDscalars(text) NOEsample Esample"
_USAGE = "[name] [, title(text) prefix(name) addscalars(name exp ...)] [: command]"
_QUIETLY = re.compile(r"\s*(qui(?:e|et|etl|etly)?|n(?:o|oi|ois|oisi|oisil|oisily)?)\b\s*:?")
_COUNTER = "eststo"


def _read_eststo(text: str) -> Prefix:
    pattern = r'(\w*)\s*(?:,((?:[^:"(]|"[^"]*"|\((?:[^()]|\([^()]*\))*\))*))?(?::(.*))?'
    name, options, command = words.expect(pattern, text, f"eststo {_USAGE}").groups()
    return Prefix(
        (name, read_options(split_options(options or ""), _OPTIONS, "eststo")), command or ""
    )


@stata(
    "eststo|_eststo",
    _USAGE,
    example="eststo plain: regress lwage educ",
    read=_read_eststo,
    raw=True,
    by="repeat",
)
def eststo(session: Session, line: Line) -> None:
    """Store the estimates for esttab; after by, one set for each group."""
    name, options = line.main.own
    title = options.get("title", "")
    if line.group is None:
        run_text(session, line.main.rest)
    elif (group := _run_on_group(session, line, line.group)) is None:
        return
    else:
        title = title or group
    estimates = session.last_estimates()
    estimates = replace(estimates, result=_with_scalars(session, estimates.result, options))
    session.estimates = estimates
    # Dropping estimates does not lower the count, or the next name would be one in use.
    count = session.table_state.get(_COUNTER, 0) if session.tabled else 0
    if name and line.group is not None:
        name += str(
            sum(re.fullmatch(rf"{name}\d+", each) is not None for each in session.tabled) + 1
        )
    if name not in session.tabled:
        count += 1
    session.table_state[_COUNTER] = count
    if not name:
        name = f"{options.get('prefix', 'est')}{count}"
        session.say(f"({name} stored)")
    session.kept[name] = replace(estimates, title=title)
    if name not in session.tabled:
        session.tabled.append(name)


def _run_on_group(session: Session, line: Line, group: slice) -> str | None:
    """Returns the group's title, or None for a group of missing values, which is left out."""
    values = {name: session.data[name].values[group.start] for name in line.by}
    if any(
        value == "" if isinstance(value, str) else math.isnan(value) for value in values.values()
    ):
        return None
    prefix = _QUIETLY.match(line.main.rest)
    inner = parse_command(line.main.rest[prefix.end() if prefix else 0 :])
    if inner.command.by != "repeat" or inner.within is not None:
        raise OptionError(f"by: eststo cannot run {inner.command.name} so; loop with levelsof.")
    with session.silenced(prefix[1][0] == "q" if prefix else session.quiet):
        result = inner.command.run(session, replace(inner, by=line.by, group=group))
        if not session.quiet:
            session.say(repr(result))
    labels = (session.data.value_labels(n).get(v) or display_text(v) for n, v in values.items())
    return " ".join(labels)


def _with_scalars(session: Session, result: Any, options: dict[str, Any]) -> Any:
    listed, rest = split_at_comma(options.get("addscalars", ""))
    items = tokens(listed)
    if len(items) % 2:
        raise OptionError("addscalars() takes pairs of a name and an expression.")
    pairs = zip(items[::2], map(unwrapped, items[1::2]), strict=True)
    scalars = {name: session.number(read_expression(text)) for name, text in pairs}
    return estadd(result, replace=bool(rest.strip()), **scalars) if scalars else result


@stata("eststo clear|_eststo clear", example="eststo clear")
def eststo_clear(session: Session, line: Line) -> None:
    """Forget the estimates that eststo stored."""
    forget_estimates(session, session.tabled)


@stata(
    "eststo drop", "names", example="eststo: regress lwage educ\neststo drop est1", read=str.split
)
def eststo_drop(session: Session, line: Line) -> None:
    """Forget some of them, by name or number."""
    names = [f"est{word}" if word.isdecimal() else word for word in line.main]
    forget_estimates(session, matching_names(session, names))


@stata("eststo dir", example="eststo: regress lwage educ\neststo dir")
def eststo_dir(session: Session, line: Line) -> None:
    """List the estimates that eststo stored."""
    session.say("\n".join(session.tabled))
