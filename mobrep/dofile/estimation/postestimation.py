"""Keeping estimates under names."""

from dataclasses import replace
from fnmatch import fnmatchcase
from numbers import Real

from mobrep.commands.common.result import Result
from mobrep.commands.postestimation.estat import information_criteria
from mobrep.dofile.language import words
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.state.formats import macro_text
from mobrep.dofile.state.session import Session


def matching_names(session: Session, patterns: list[str]) -> list[str]:
    """The stored estimates that names, wildcards or _all stand for."""
    names = []
    for pattern in patterns:
        wildcard = "*" if pattern == "_all" else pattern
        found = [name for name in session.kept if fnmatchcase(name, wildcard)]
        if not found and wildcard != "*":
            session.kept_estimates(pattern)
        names += found or [pattern] * (pattern == ".")
    return names


@stata(
    "ESTimates STOre",
    "name",
    "Title(text)",
    example="regress lwage educ\nestimates store plain",
    read=words.name,
)
def estimates_store(session: Session, line: Line) -> None:
    """Store the last estimates under a name."""
    session.kept[line.main] = replace(session.last_estimates(), title=line.options.get("title", ""))


@stata(
    "ESTimates REStore",
    "name",
    example="eststo plain: regress lwage educ\nestimates restore plain",
    read=words.name,
)
def estimates_restore(session: Session, line: Line) -> None:
    """Make stored estimates the last ones again."""
    session.estimates = session.kept_estimates(line.main)


@stata("ESTimates drop", "names", example="estimates drop _all", read=str.split)
def estimates_drop(session: Session, line: Line) -> None:
    """Forget stored estimates."""
    forget_estimates(session, matching_names(session, line.main))


@stata("ESTimates clear", example="estimates clear")
def estimates_clear(session: Session, line: Line) -> None:
    """Forget all stored estimates."""
    forget_estimates(session, list(session.kept))


def forget_estimates(session: Session, names: list[str]) -> None:
    session.kept = {name: each for name, each in session.kept.items() if name not in names}
    session.tabled = [name for name in session.tabled if name in session.kept]


@stata("RETurn LIst", example="summarize lwage\nreturn list")
@stata("ERETurn LIst", example="regress lwage educ\nereturn list")
def return_list(session: Session, line: Line) -> None:
    """Print the stored results."""
    letter = line.command.name[0]
    for name, item in (session.r if letter == "r" else session.e()).items():
        shown = macro_text(float(item)) if isinstance(item, Real) else item
        session.say(f"{letter}({name}) = {shown if isinstance(shown, str) else '...'}")


@stata("ESTimates dir", example="eststo plain: regress lwage educ\nestimates dir")
def estimates_dir(session: Session, line: Line) -> None:
    """List the stored estimates."""
    for name, kept in session.kept.items():
        e = kept.result.e
        session.say(
            f"{name:>14}  {e.get('cmd', ''):<12}{e.get('depvar', ''):<14}{kept.title}".rstrip()
        )
    session.r = {"names": " ".join(session.kept)}


@stata(
    "ESTimates Replay", "[names]", example="regress lwage educ\nestimates replay", read=str.split
)
def estimates_replay(session: Session, line: Line) -> None:
    """Print stored estimates again."""
    for name in matching_names(session, line.main or ["."]):
        session.say(repr(session.kept_estimates(name).result))


@stata("ESTimates STATs", "[names]", example="regress lwage educ\nestimates stats", read=str.split)
def estimates_stats(session: Session, line: Line) -> Result:
    """Akaike's and Schwarz's criteria of stored estimates."""
    names = matching_names(session, line.main or ["."]) or ["."]
    result = information_criteria({name: session.kept_estimates(name).result for name in names})
    session.r = result.e
    return result
