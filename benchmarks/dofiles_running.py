"""Running someone else's commands one at a time, in a copy of their folder.

Only paths are edited. `cd` goes to the folder whose path ends alike; a file that is on the web, on
another computer or simply absent is read from the nearest file of that name; and nothing is
written outside the copy.

A run goes on past a line that is refused. What that line would have set is then in doubt, as is
what a random draw sets, and so is the output of every line that uses it. The rules for this are
rough. They can err only by comparing too little or by showing a false difference.
"""

import fnmatch
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from itertools import takewhile
from operator import eq
from pathlib import Path, PurePath
from unittest.mock import patch

from mobrep.dofile import api  # noqa: F401  (it enters the commands in their table)
from mobrep.dofile.language.interpreter import Exit, run_block
from mobrep.dofile.state.paths import Folder
from mobrep.dofile.state.session import Session
from mobrep.dofile.state.statement import Statement
from mobrep.errors import MobrepError

REFUSED, DRAWN = "it depends on a refused line", "it depends on a random draw"
EARLIER = "it depends on what preceded the log"
_ROWS = "the rows"
_PREFIX = r"(?m:^)(?:(?:cap|qui|noi)[a-z]*[ :]+|(?:by|bys\w*|xi)\b[^:\n]*: *)*"
_DRAWS = re.compile(
    rf"\b(?:r?uniform|rnormal|rchi2|rbinomial|rpoisson)\(|vce\(boot"
    rf"|{_PREFIX}(?:drawnorm|b?sample2?|bootstrap|bs|simulate)\b"
)
_LOADS = re.compile(
    rf"{_PREFIX}(?:u|use|sysuse|webuse|import|insheet|infile|infix|clear(?! +(?!all))|drop _all)\b"
)
_CHANGES_ROWS = re.compile(
    rf"{_PREFIX}(?:(?:drop|keep) +i[fn]|keep|merge|append|joinby|cross|collapse|contract|reshape"
    r"|expand\w*|stsplit|stjoin|b?sample2?|simulate|statsby|g?sort|set obs|xpose|stack|mata|do|run"
    r"|duplicates drop|fillin|tsfill|reclink|matchit|xmluse|odbc|mi|drawnorm|svmat|input"
    r"|xtdata|xtset|tsset)\b"
)
_SETS = re.compile(
    rf"{_PREFIX}(g|gen\w*|egen|replace|recode|ren\w*|predict|sca\w*|loc\w*|gl|global|mat|matrix"
    r"|est\w* +sto\w*|eststo) +(?:(?:byte|int|long|float|double|str\d+|def\w*) +)?(\w+)"
)
_USES_ESTIMATES = re.compile(
    rf"\be\(|\b_(?:b|se|coef)\[|{_PREFIX}(?:predict|test\w*|lincom|nlcom|margins|est\w*|outreg2?"
    r"|eret\w*|hausman|vif|hettest|ovtest|xttest0|lrtest|(?:reg\w*|logit|glm|poisson)(?= *,))\b"
)
_USES_ALL = re.compile(
    rf"{_PREFIX}(?:save\w* |(?:su\w*|l|list|xtsum|codebook|d|des\w*) *(?:$|,| i[fn] ))"
)
_USES_RESULTS = re.compile(rf"\br\(|{_PREFIX}ret\w* +li")
_KEEPS_E = re.compile(
    rf"{_PREFIX}(?:estat|test\w*|margins\w*|predict|outreg2?|est\w*|gr\w*|tw\w*|scatter|line|di\w*"
    r"|tab\w*|l|list|g|gen\w*|egen|replace|sca\w*|loc\w*|mat|matrix|lrtest|hausman|xttest\d)\b"
)


@dataclass
class Step:
    statement: Statement
    output: str = ""
    refusal: str = ""
    doubt: str = ""
    tied: bool = False  # it, or an earlier line, has used the order of rows that tied in a sort


@dataclass
class Doubts:
    """Why something may not hold what it held in Stata."""

    data: dict[str, str] = field(default_factory=dict)  # by variable, or _ROWS
    preserved: dict[str, str] = field(default_factory=dict)
    others: dict[str, str] = field(default_factory=dict)  # by e(), r(), macro, scalar or file

    def about(self, text: str) -> str:
        first, known = _SETS.match(text), self.others | ({} if _LOADS.match(text) else self.data)
        renews = first and not first[1].startswith(("replace", "recode", "ren"))
        used = re.findall(r"\w+\*?", text[first.end() :] if first and renews else text)
        used += [_ROWS] * (not re.fullmatch(r"(?:di|sca|loc|gl)[a-z]* (?!.*_N)[^[\n]*", text))
        used += ["e()"] * bool(_USES_ESTIMATES.search(text))
        used += ["r()"] * bool(_USES_RESULTS.search(text))
        used += list(self.data) * bool(_USES_ALL.search(text))
        found = (known[name] for word in used for name in fnmatch.filter(known, word))
        return next(found, DRAWN * bool(_DRAWS.search(text)))

    def note(self, text: str, reason: str, renewed: Sequence[str]) -> None:
        """Take in a line that is in doubt for `reason`, or else that has `renewed` e() or r()."""
        if text == "preserve":
            self.preserved = dict(self.data)
        elif text.startswith("restore"):
            self.data = dict(self.preserved)
        elif _LOADS.search(text):
            self.data = {}
        changes = [
            (self.data if re.match("g(?!l)|egen|re|pred", verb) else self.others, name)
            for verb, name in _SETS.findall(text)
        ]
        if not reason:
            for held, name in changes + [(self.others, name) for name in renewed]:
                held.pop(name, None)
            return
        changes += [(self.data, _ROWS)] * bool(_LOADS.search(text) or _CHANGES_ROWS.search(text))
        changes += [(self.others, "r()")] + [(self.others, "e()")] * (not _KEEPS_E.match(text))
        for held, name in changes:
            held[name] = reason


def run(
    statements: list[Statement], start: Path, shelves: Sequence[Path], whole: bool
) -> Iterator[Step]:
    """Run in the folder `start` of the copy, which is the last of the `shelves` that hold data.

    Unless the statements are a `whole` do-file, Stata may have had data in memory already.
    """
    doubts, stopped = Doubts({} if whole else {_ROWS: EARLIER}), False
    with Session() as session, _paths_edited(shelves), session.logging_warnings():
        session.folder.current = start
        for statement in statements:
            text = whole_text(statement)
            step = Step(statement, doubt=doubts.about(text))
            before = {"e()": session.estimates, "r()": session.r}
            if not (stopped and step.doubt) or re.match(r"(preserve|restore|log|cd)\b", text):
                with redirect_stdout(io.StringIO()) as screen:
                    try:
                        run_block(session, [_moved(statement, session, shelves[-1])])
                    except Exit:
                        break
                    except MobrepError as error:
                        step.refusal, stopped = str(error), True
                step.output, step.tied = screen.getvalue(), bool(session.tied_sorts)
                if step.doubt and (
                    saved := re.match(r"save\w* +[^,]*?(\w+)(?:\.dta)?\W*(?:,|$)", text)
                ):
                    doubts.others[saved[1]] = step.doubt
            after = {"e()": session.estimates, "r()": session.r}
            renewed = [name for name in after if after[name] is not before[name]]
            doubts.note(text, REFUSED if step.refusal else step.doubt, renewed)
            yield step
        session.passed = {}


def whole_text(statement: Statement) -> str:
    return "\n".join([statement.text, *map(whole_text, statement.body or [])])


def _moved(statement: Statement, session: Session, copy: Path) -> Statement:
    """The statement, with the folder of a `cd` to another computer's path replaced."""
    found = re.fullmatch(rf'({_PREFIX})cd +"?((?:[/~]|\w:)[^"]*)"?', statement.text)
    if not found:
        return statement
    parts, here = re.split(r"[/\\]+", found[2].rstrip("/\\").lower()), session.folder.current

    def likeness(path: Path) -> tuple[int, int]:
        ending = _alike(parts[::-1], path.as_posix().lower().split("/")[::-1])
        return ending, _alike(path.parts, here.parts)

    best = max((path for path in copy.rglob("*") if path.is_dir()), key=likeness, default=copy)
    return Statement(f'{found[1]}cd "{best if likeness(best)[0] else here}"', statement.place)


@contextmanager
def _paths_edited(shelves: Sequence[Path]) -> Iterator[None]:
    path_as_given, existing_as_given, scratch = Folder.path, Folder.existing, shelves[-1].parent

    def path(folder: Folder, text: str, suffix: str = "") -> Path:
        given = path_as_given(folder, re.sub(r"https?:?//", "/", text), suffix)
        return given if given.is_relative_to(scratch) else folder.current / given.name

    def existing(folder: Folder, text: str, suffix: str = "") -> Path:
        wanted = path(folder, text, suffix)
        if not wanted.is_file():
            for shelf in shelves:
                alike = [each for each in shelf.rglob("*") if _same_name(each, wanted)]
                if alike:
                    return max(alike, key=lambda each: _alike(each.parts, wanted.parts))
        return existing_as_given(folder, text, suffix)

    with patch.object(Folder, "path", path), patch.object(Folder, "existing", existing):
        yield


def _same_name(first: PurePath, second: PurePath) -> bool:
    return first.name.lower() == second.name.lower()  # as on the authors' systems


def _alike(first: Sequence[str], second: Sequence[str]) -> int:
    """How many leading parts two paths share."""
    return sum(1 for _ in takewhile(bool, map(eq, first, second)))
