"""Replay Stata's logs, and compare each number that mobrep prints with Stata's.

    python benchmarks/dofiles_logs.py FOLDER [--data FOLDER] [--only PATTERN] [--profile LINE]

A do-file that opens a log is run, and compared with the log of that name in FOLDER. Any other log
(.log, .txt, or the <pre> blocks of a web page) supplies its own commands. --data holds Stata's
example data, and --profile is a setting that the author's Stata had at its start, such as
"set type double". dofiles_running.py says which paths are edited and how a run goes on past a
refusal; dofiles_numbers.py, how numbers are paired. The exit status is 1 if any number differs
without a message.

The manual's figures come from these repositories on GitHub: reisportela/Stata_Training,
grodri/grodri.github.io, josherrickson/stats-notes and vaneseltine/statistically.
"""

import argparse
import html
import re
import shutil
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import SequenceMatcher
from pathlib import Path
from unittest.mock import patch

from dofiles_numbers import SILENT, Comparison
from dofiles_running import Step, run, whole_text

from mobrep.dofile.language.source import read_do_file, read_statements
from mobrep.dofile.state.statement import Statement

_OPENS_LOG = re.compile(r'(?m)^[a-z ]*\blog +using +(?:"([^"]+)"|([^\s,]+))')
_DECIMAL_MARK = re.compile(r"\s*set +dp +(\w+)")
_NARROWEST_LOG = 72


@dataclass
class Recorded:
    """A command in Stata's log, with its block if it opens one."""

    text: str
    output: str = ""

    @property
    def is_open(self) -> bool:
        bare = re.sub(r'"[^"\n]*"|//.*|(?m:^\s*\*.*)', "", self.text)
        unended = re.match(r"\s*(?:pr(?:og\w*)? +(?!drop|dir|list)|input\b)", bare)
        return bare.count("{") > bare.count("}") or bool(unended and bare.split()[-1] != "end")


@dataclass
class Replay:
    name: str
    steps: list[Step]
    recorded: list[Recorded]

    def pairs(self) -> Iterator[tuple[Step, str | None]]:
        """Each step with Stata's output. A do-file may have been edited since it wrote its log."""
        theirs = [(each, found[0]) for each in self.recorded if (found := _statements(each))]
        keys = [_key(step.statement) for step in self.steps], [_key(each) for _, each in theirs]
        outputs = {
            mine + step: theirs[other + step][0].output
            for mine, other, size in SequenceMatcher(None, *keys, False).get_matching_blocks()
            for step in range(size)
        }
        if len(outputs) < len(theirs) / 2:
            outputs = {}  # another do-file last wrote a log of this name
        return ((step, outputs.get(place)) for place, step in enumerate(self.steps))


def _key(statement: Statement) -> str:
    return "".join(whole_text(statement).split())


def _statements(recorded: Recorded) -> list[Statement]:
    text = recorded.text
    return read_statements(f"#delimit ;\n{text}" if text.rstrip().endswith(";") else text)


def read_log(path: Path) -> list[Recorded]:
    text = read_do_file(path).replace("\r", "")
    if path.suffix == ".html":
        blocks = re.findall(r"(?s)<pre[^>]*>(?:<code[^>]*>)?(\. .*?)</pre>", text)
        text = html.unescape(re.sub(r"</?(?:code|span|b|a|font)\b[^>]*>", "", "\n".join(blocks)))
    text = re.sub(r"\{(?:col|space|hline) \d+\}", "  ", text.replace("{c |}", "|"))
    text = re.sub(r"\{(?:txt|res|com|err|sf|bf|p_end|c [^}]+|p [\d ]+)\}", "", text)  # of SMCL
    for _ in range(2):  # one may hold another
        text = re.sub(r"\{(?:res|txt|bf|[lr]align \d+):([^{}]*)\}", r"\1", text)
    recorded: list[Recorded] = []
    for line in _unwrapped(re.sub(r"(?m)^r; t=.*\n", "", text)):
        typed = re.match(r"(?s)(?:(\.)|\s*\d+\.)(?: (.*))?$", line)
        if typed and recorded and recorded[-1].is_open:
            recorded[-1].text += f"\n{typed[2] or ''}"
        elif typed and typed[1]:
            recorded.append(Recorded(typed[2] or ""))
        elif recorded:
            recorded[-1].output += f"{line}\n"
    comma = False
    for each in recorded:
        comma = setting[1] == "comma" if (setting := _DECIMAL_MARK.match(each.text)) else comma
        if comma:
            each.output = re.sub(r"[.,](?=\d)", lambda mark: ",."[mark[0] == ","], each.output)
    return recorded


def _unwrapped(text: str) -> list[str]:
    """Stata starts with > both the rest of a line that is too long, and a command's next line."""
    lines, last = [""], ""
    for line in text.split("\n"):
        if line.startswith("> "):
            ended = len(last) < _NARROWEST_LOG or re.search(r"///\s*$", lines[-1])
            lines[-1] += "\n" * bool(ended and re.match(r"\s*\d*\. ", lines[-1])) + line[2:]
        else:
            lines.append(line)
        last = line
    return lines


def replays(
    folder: Path, data: list[Path], pattern: str = "*", profile: str = ""
) -> Iterator[Replay]:
    logs = [path for path in folder.rglob("*") if path.suffix in (".log", ".txt", ".html")]
    scripts = {path: _logs_of(path, logs) for path in sorted(folder.rglob("*.do"))}
    scripts = {path: own for path, own in scripts.items() if own}
    claimed = {log for own in scripts.values() for log in own}
    scripts |= {log: [log] for log in sorted(logs) if log not in claimed}
    with tempfile.TemporaryDirectory() as scratch, patch.object(tempfile, "tempdir", scratch):
        copy = Path(scratch).resolve() / folder.name
        shelves = [shutil.copytree(each, copy.parent / f"data{n}") for n, each in enumerate(data)]
        for path, own in scripts.items():
            recorded = [each for log in own for each in read_log(log)] * path.match(pattern)
            if not recorded:
                continue
            if whole := path.suffix == ".do":
                statements = read_statements(read_do_file(path))
            else:
                statements = [statement for each in recorded for statement in _statements(each)]
            statements = read_statements(profile) + statements
            _refresh(folder, copy)
            start = copy / path.parent.relative_to(folder)
            yield Replay(path.name, list(run(statements, start, [*shelves, copy], whole)), recorded)


def _logs_of(do_file: Path, logs: list[Path]) -> list[Path]:
    """For each log that it opens, the nearest file of that name."""
    own = []
    for statement in read_statements(read_do_file(do_file)):
        for quoted, bare in _OPENS_LOG.findall(statement.text):
            name = re.split(r"[/\\]", quoted or bare)[-1]
            alike = [log for log in logs if log.name in (name, f"{name}.log")]
            alike.sort(key=lambda log: len(set(log.parents) ^ set(do_file.parents)))
            own += alike[:1]
    return list(dict.fromkeys(own))


def _refresh(folder: Path, copy: Path) -> None:
    """Undo what the last run did to the copy."""
    for path in [path for path in copy.rglob("*") if path.is_file()]:
        original = folder / path.relative_to(copy)
        if not original.is_file() or original.stat().st_mtime != path.stat().st_mtime:
            path.unlink()
    shutil.copytree(
        folder,
        copy,
        ignore=shutil.ignore_patterns(".git"),
        copy_function=lambda source, target: Path(target).exists() or shutil.copy2(source, target),
        dirs_exist_ok=True,
    )


def _message(step: Step) -> str:
    """What tells the user that this step's numbers may differ."""
    if "Stata may" in " ".join(step.output.split()):
        return "a note that Stata may choose otherwise"
    return "the closing note on ties in a sort" if step.tied else SILENT


def report(found: Iterator[Replay]) -> Comparison:
    total, lines, ends = Comparison(), Counter[str](), Counter[bool]()
    for replay in found:
        stop = next((step.refusal for step in replay.steps if step.refusal), "")
        if replay.name.endswith(".do"):
            ends[not stop] += 1
        print(f"{replay.name}: {stop or 'ran to its end'}"[:160], flush=True)
        for step, stata in replay.pairs():
            lines["refused" if step.refusal else "in doubt" if step.doubt else "run"] += 1
            command, message = whole_text(step.statement), _message(step)
            for difference in total.add(command, step.output, stata, step.doubt, message):
                print(f"    {step.statement.text[:60]}: {difference} ({message})")
    print(f"\n{ends[True]} of {ends.total()} do-files ran to their end.")
    print("Commands:", ", ".join(f"{count:,} {outcome}" for outcome, count in lines.items()))
    print(total)
    return total


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=lambda text: Path(text).resolve())
    parser.add_argument("--data", action="append", default=[], type=Path)
    parser.add_argument("--only", default="*", metavar="PATTERN")
    parser.add_argument("--profile", default="", metavar="LINE")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    found = replays(options.folder, options.data, options.only, options.profile)
    raise SystemExit(bool(report(found).differ_with[SILENT]))


if __name__ == "__main__":
    main()
