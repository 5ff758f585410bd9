"""The arguments that the estimation commands' options take: vce(), cut points, stored fits."""

import re
from collections.abc import Callable
from typing import Any

from mobrep.dofile.estimation.arguments import Terms
from mobrep.dofile.language import words
from mobrep.dofile.language.options import READERS, Varname
from mobrep.dofile.language.syntax import Line
from mobrep.dofile.state.failures import unsupported
from mobrep.errors import OptionError

_UNADJUSTED = ["UNadjusted", "ols", "oim", "conventional", "analytic", "iid"]


def variance_options(line: Line) -> dict[str, Any]:
    """The options, with vce(), wmatrix(), robust and cluster() as the Python commands take them."""
    options = dict(line.options)
    kinds = {key: options.pop(key) for key in ("vce", "wmatrix") if key in options}
    if "leverage" in options:
        kinds["vce"] = options.pop("leverage"), None
    if (
        options.pop("robust", False)
        and kinds.setdefault("vce", ("robust", None))[0] == "unadjusted"
    ):
        raise OptionError("robust conflicts with vce(unadjusted).")
    clusters = {options.get("cluster"), *(name for _, name in kinds.values())} - {None}
    if len(clusters) > 1:
        raise OptionError("Clustering on more than one variable is not supported.")
    if clusters:
        if "cluster" not in options and kinds.get("vce", ("cluster",))[0] != "cluster":
            raise OptionError("wmatrix(cluster) with an unclustered vce() is not supported.")
        options["cluster"] = Varname(clusters.pop())
    return options | {k: kind for k, (kind, _) in kinds.items() if (k, kind) != ("vce", "cluster")}


def _read_variance(text: str) -> tuple[str, str | None]:
    kind, rest = words.first_word(text)
    kind = words.choose(kind, ["Robust", "CLuster", "hc2", "hc3", *_UNADJUSTED], "The type")
    if len(rest.split()) != (kind == "cluster"):
        raise OptionError("Write robust, unadjusted, or cluster and one variable.")
    usual = kind in map(str.lower, _UNADJUSTED)
    return "unadjusted" if usual else kind, rest.strip() or None


def _read_clustering(text: str) -> Varname:
    kind, name = _read_variance(text)
    if name is None:
        raise unsupported("The type", kind, ["cluster varname"])
    return Varname(name)


def _by_rows(read: Callable[[str], list[Any]]) -> Callable[[str], Any]:
    """Reads one list, or several that backslashes separate."""
    return lambda text: list(map(read, text.split("\\"))) if "\\" in text else read(text)


def _cuts(text: str) -> list[Any]:
    return [
        cut
        for word in text.replace(",", " ").split()
        for cut in ([Varname(word)] if re.match(words.NAME, word) else words.numlist(word))
    ]


def _whole(value: float) -> float:
    return int(value) if value.is_integer() else value


def _dates(text: str) -> list[float]:
    return [_whole(value) for value in words.numlist(text)]


def _classes(text: str) -> list[Any]:
    return [int(word) if re.fullmatch(r"-?\d{1,9}", word) else word for word in words.words(text)]


def _read_draws(text: str) -> int:
    """The bootstrap() of igmobil."""
    found = words.expect(
        r"off|r(?:eps)?\((.*)\)", text, "off or reps(number); nothing else is supported"
    )
    return words.integer(found[1] or "0")


READERS.update(
    {
        "draws": _read_draws,
        "vcetype": _read_variance,
        "cluster_varname": _read_clustering,
        "terms": lambda text: Terms(text.strip()),
        "date": lambda text: _whole(words.number(text)),
        "dates": _by_rows(_dates),
        "integers": _dates,
        "cuts": _by_rows(_cuts),
        "classes": _classes,
        "estimates": lambda text: lambda session: session.kept_estimates(text.strip()).result,
    }
)
