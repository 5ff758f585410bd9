"""`estpost`: descriptive statistics as the last estimates."""

from typing import Any

from mobrep.commands.tables.descriptives import STATISTICS
from mobrep.commands.tables.estadd import with_entries
from mobrep.commands.tables.estpost import check_options
from mobrep.commands.tables.estpost import estpost as post
from mobrep.commands.tables.posted import Posted
from mobrep.dofile.estimation.arguments import Arguments
from mobrep.dofile.language import words
from mobrep.dofile.language.options import READERS
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.state.memory import Estimates
from mobrep.dofile.state.session import Session

_SUBCOMMANDS = ("SUmmarize", "tabstat", "ttest", "CORrelate", "TAbulate")
_SHORT = ["MEan", "COunt", "SUm", "MAx", "MIn", "Range", "Variance", "SEMean", "SKewness"]
_SHORT += ["Kurtosis", "MEDian"]
_OWN = ("quietly", "elabels", "meanonly")

READERS["posted"] = lambda text: [
    word if word in STATISTICS else words.choose(word, _SHORT, "The statistic")
    for word in text.split()
]


def _read_estpost(text: str) -> tuple[str, str]:
    word, varlist = words.first_word(text)
    return words.choose(word, _SUBCOMMANDS, "In estpost, the subcommand"), varlist


def _keywords(line: Line) -> dict[str, Any]:
    keywords = {name: value for name, value in line.options.items() if name not in _OWN}
    check_options(line.main[0], keywords | ({line.weight_kind: "w"} if line.weight_kind else {}))
    return keywords


@stata(
    "estpost",
    "summarize|tabstat|ttest|correlate|tabulate [varlist] [if] [in] [aw fw]",
    "by(varname) Statistics(posted) STATS(posted)=statistics Columns(Variables|Statistics) Detail "
    "MEANonly LISTwise CASEwise=listwise MIssing NOTotal NOLabel sort CHi2 UNEqual Welch MAtrix "
    "NOHalf Bonferroni SIDak Quietly ELabels ELabels(text)",
    example='estpost summarize lwage educ\nesttab, cells("mean sd")',
    read=_read_estpost,
    check=_keywords,
    by="repeat",
)
def estpost(session: Session, line: Line) -> Posted | None:
    """Post descriptive statistics in e(), for esttab."""
    subcommand, varlist = line.main
    arguments = Arguments(session, line)
    names = arguments.names(varlist) if varlist.strip() else arguments.names("*")
    keywords = {name: arguments.resolve(value) for name, value in _keywords(line).items()}
    session.estimates = None
    result = post(arguments.frame(), subcommand, names, **keywords, **arguments.qualifiers())
    result = with_entries(result, _labels(result, line.options.get("elabels")))
    session.estimates, session.r = Estimates(result, next(session.serial), {}), {}
    return None if line.options.get("quietly") else result


def _labels(result: Posted, marks: str | bool | None) -> dict[str, str]:
    """e(labels) and e(eqlabels), which number the variables of a correlation matrix.

    Other rows carry their labels themselves, so these macros are empty.
    """
    if marks is None or result.e["subcmd"] != "correlate":
        return {"labels": "", "eqlabels": ""}
    left, right = [*(words.words(marks) if isinstance(marks, str) else []), "", ""][:2]
    numbers = {name: f"{left}{n}{right}" for n, name in enumerate(result.labels, start=1)}
    return {
        "labels": " ".join(f'{n} `"{numbers[n]} {label}"\'' for n, label in result.labels.items()),
        "eqlabels": " ".join(f'`"{number}"\'' for number in numbers.values()),
    }
