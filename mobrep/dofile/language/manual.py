"""`mobrep help`, written from the table of commands."""

import textwrap
from collections.abc import Iterable, Mapping

from mobrep.dofile.language import macro_functions, words
from mobrep.dofile.language.alternatives import refuse_command
from mobrep.dofile.language.matrix_algebra import MATRIX_FUNCTIONS
from mobrep.dofile.language.options import PASSED
from mobrep.dofile.language.syntax import COMMANDS, Command, find_command
from mobrep.dofile.state import constants
from mobrep.dofile.state.scope import FUNCTIONS

_WIDTH = 88
_ARGUMENTS = {
    "vcetype": "robust, unadjusted, or cluster and a variable",
    "cluster_varname": "cluster and a variable",
    "terms": "a varlist, with factor variables and lags",
    "saved_effects": "categorical variables or cells; newvar=varname saves a set's effects",
    "cuts": "numbers or variables; a \\ separates those of the two periods",
    "dates": "successive dates, or pairs such as 1980 1983 \\ 1984 1987",
    "classes": "an origin and a destination",
    "draws": "off, or reps(number)",
    "estimates": "the name of stored estimates",
    "results": "master, using, match, match_update or match_conflict",
    "fmt": "a number of decimals, or a format such as %9.3f",
    "pairs": 'names and titles, such as educ "Education"',
    "stars": "symbols and levels, such as * .1 ** .05",
    "stats": "stored names, then perhaps a comma, labels() and fmt()",
}
# By the module that holds a command; the first that fits counts.
_TOPICS = {
    "estimation": "Estimation, and after it",
    "reports.tables": "Tables",
    "reports.graphs": "Graphs",
    "reports": "Description",
    "steps.files": "Import and export",
    "steps": "Data",
    "programming.matrices": "Matrices",
    "programming.control": "Control",
    "programming.loops": "Control",
    "programming.named_values": "Macros and scalars",
    "programming.housekeeping": "Settings, folders, logs and checks",
    "programming": "Programs",
}
_PASSED = "Passed over"


def help_text(topic: str = "") -> str:
    """The list of commands, that of `functions`, or the page of each command that starts so."""
    if not topic:
        return (
            f"Commands:\n{_indented(', '.join(sorted(COMMANDS)))}\n\n"
            "mobrep help COMMAND shows one; mobrep help functions lists the functions."
        )
    if topic == "functions":
        return f"Functions:\n{_indented(', '.join(sorted(FUNCTIONS, key=str.lower)))}"
    found = [find_command(topic)[0]] if " " in topic else _starting_with(topic)
    if not found:
        raise refuse_command(topic, COMMANDS)
    return "\n\n".join(map(_page, found))


def _starting_with(word: str) -> list[Command]:
    return [
        command
        for command in COMMANDS.values()
        if any(words.abbreviates(word, name.split()[0]) for name in command.names.split("|"))
    ]


def _page(command: Command) -> str:
    spelling, *synonyms = command.names.split("|")
    tail = " [, options]" if command.options else ""
    parts = [
        textwrap.fill(f"{command.name}: {command.summary}", _WIDTH),
        f"Syntax (capitals mark the shortest abbreviation):\n"
        f"{_indented(f'{spelling} {command.usage}'.strip() + tail)}",
    ]
    if synonyms:
        parts.append(f"Also:\n{_indented(', '.join(synonyms))}")
    if command.options:
        needed = f" (required: {', '.join(command.required.split())})" if command.required else ""
        for title, passed in ((f"Options{needed}", False), ("Passed over", True)):
            listed = [str(each) for each in command.options if (each.key == PASSED) == passed]
            parts += [f"{title}:\n{_indented(' '.join(listed))}"] if listed else []
    used = {option.argument for option in command.options}
    if glossary := [f"    {kind}: {text}" for kind, text in _ARGUMENTS.items() if kind in used]:
        parts.append("\n".join(["Where:", *glossary]))
    if command.example:
        parts.append(f"Example, after sysuse wagepan:\n{textwrap.indent(command.example, '    ')}")
    return "\n\n".join(parts)


def _indented(text: str) -> str:
    return textwrap.indent(textwrap.fill(text, _WIDTH - 4, break_on_hyphens=False), "    ")


def listing(functions: Mapping[str, Iterable[str]]) -> str:
    """The manual's tables of all commands and functions; `functions` adds rows to the second."""
    commands: dict[str, set[str]] = {topic: set() for topic in (*_TOPICS.values(), _PASSED)}
    for command in COMMANDS.values():
        module = command.run.__module__.removeprefix("mobrep.dofile.")
        topic = next((name for start, name in _TOPICS.items() if module.startswith(start)), _PASSED)
        commands[_PASSED if command.passed else topic] |= {*command.names.lower().split("|")}
    rows = {
        "Expressions": FUNCTIONS,
        "Matrices": MATRIX_FUNCTIONS,
        "Macro functions": macro_functions.NAMES,
        "`c()`": [*constants.FIXED, *constants.CHANGING],
        **functions,
    }
    return f"{_table('Commands', commands)}\n\n{_table('Functions', rows)}\n"


def _table(title: str, rows: Mapping[str, Iterable[str]]) -> str:
    lines = (
        f"| {topic} | {', '.join(f'`{name}`' for name in sorted(names, key=_alphabetical))} |"
        for topic, names in rows.items()
    )
    return "\n".join([f"## {title}\n", "| Topic | Names |", "| --- | --- |", *lines])


def _alphabetical(name: str) -> tuple[str, str]:
    return name.lower(), name
