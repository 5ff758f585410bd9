"""The functions of `egen`, in one table."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from mobrep.data.storage import stored_as
from mobrep.dofile.language import words
from mobrep.dofile.state.dataset import Variable, first_rows, group_codes
from mobrep.dofile.state.failures import TYPE_MISMATCH, StataError
from mobrep.dofile.state.formats import display_text, formatted, general
from mobrep.dofile.state.groups import Groups, members, picked_rows, places_within
from mobrep.expressions.expression import Rows
from mobrep.expressions.functions import Value, absent, comparable, numeric, on_each
from mobrep.expressions.missing import label_key
from mobrep.methods.common.quantiles import equal_shares, quantile_classes, quantiles


@dataclass
class Call:
    """A function's arguments on the selected rows."""

    columns: list[Value]  # an expression's value, or those of a varlist
    codes: Rows  # of the by-groups
    storage: str
    options: dict[str, Any]
    size: int = 0  # of the whole data
    default_type: str = "float"
    value_labels: list[dict[Any, str]] = field(default_factory=list)  # of each column
    labels: dict[Any, str] = field(default_factory=dict)  # for the new variable, if it is given any

    @cached_property
    def table(self) -> list[Value]:
        if any(column.dtype == object for column in self.columns):
            raise StataError("Type mismatch: this function needs numbers.", TYPE_MISMATCH)
        return self.columns

    @property
    def values(self) -> Value:
        return self.table[0]

    @cached_property
    def count(self) -> int:
        return int(self.codes.max(initial=-1)) + 1

    def spread(self, statistic: str, values: Value | None = None) -> Value:
        groups = Groups(self.values if values is None else values, self.codes, self.count)
        return groups.statistic(statistic)[self.codes]

    def across(self) -> Groups:
        """Each row as a group."""
        rows = np.arange(len(self.codes))
        return Groups(np.concatenate(self.table), np.tile(rows, len(self.table)), len(rows))

    def percent(self) -> float:
        percent = words.number(self.options.get("p", "50"))
        if not 0 < percent < 100:
            raise StataError("p() must lie between 0 and 100.")
        return percent


def _count(call: Call) -> Value:
    return call.spread("sum", 1.0 * ~absent(call.columns[0]))


def _total(call: Call) -> Value:
    total = call.spread("sum")
    return np.where(_count(call) == 0, np.nan, total) if "missing" in call.options else total


def _extreme(name: str) -> Callable[[Call], Value]:
    """With the option missing, . and .a to .z compete as the large numbers that they are."""

    def extreme(call: Call) -> Value:
        if "missing" not in call.options:
            return call.spread(name)
        ranks = group_codes([call.values], len(call.codes))
        return call.values[first_rows(ranks)][call.spread(name, 1.0 * ranks).astype(int)]

    return extreme


def _std(call: Call) -> Value:
    values = stored_as(call.values, call.storage)  # Stata rounds before it standardises
    scores = (values - call.spread("mean", values)) / call.spread("sd", values)
    return call.options.get("mean", 0) + call.options.get("sd", 1) * scores


def _deviation(statistic: str) -> Callable[[Call], Value]:
    return lambda call: call.spread(statistic, np.abs(call.values - call.spread(statistic)))


def _wtmean(call: Call) -> Value:
    weights = numeric(call.options.get("weights", np.ones(len(call.codes))))
    return call.spread("sum", call.values * weights) / call.spread("sum", weights + 0 * call.values)


def _corr(call: Call) -> Value:
    if len(call.columns) != 2:
        raise StataError("corr() takes two variables.")
    x, y = (values + 0 * sum(call.table) for values in call.table)
    products = (x - call.spread("mean", x)) * (y - call.spread("mean", y))
    covariance = call.spread("sum", products) / np.maximum(call.spread("count", x) - 1, 0)
    if "covariance" in call.options:
        return covariance
    return covariance / call.spread("sd", x) / call.spread("sd", y)


def _rank(call: Call) -> Value:
    ties = call.options.get("ties", "average")
    method = {"field": "min", "track": "min", "unique": "first"}.get(ties, ties)
    ranks = pd.Series(call.values).groupby(call.codes).rank(method, ascending=ties != "field")
    return ranks.to_numpy()


def _mode(call: Call) -> Value:
    """Where several values are the most frequent it is missing, unless an option picks one."""
    values, options = call.columns[0], call.options
    rows = np.flatnonzero(~absent(values) | ("missing" in options))
    cells = group_codes([call.codes[rows], values[rows]], len(rows))
    firsts, counts = rows[first_rows(cells)], np.bincount(cells).astype(float)
    groups = call.codes[firsts]
    modes = counts == Groups(counts, groups, call.count).max()[groups]
    firsts, groups = firsts[modes], groups[modes]
    usable = np.bincount(groups)[groups] == 1
    if "mode" in options or "nummode" in options:
        usable = (places_within(groups) == options.get("nummode", 1) - 1) | ("mode" in options)
    picked = picked_rows(groups, call.count, usable, last=options.get("mode") == "max")
    source = Variable(values, "str" if values.dtype == object else "double")
    return source.at(np.append(firsts, -1)[picked][call.codes]).values


def _nvals(call: Call) -> Value:
    return call.spread("sum", _tag(replace(call, columns=[call.codes * 1.0, *call.columns])))


def _seq(call: Call) -> Value:
    first, last = words.integer(call.options.get("f", "1")), call.options.get("to", call.size)
    if (block := call.options.get("block", 1)) < 1:
        raise StataError("block() must be at least 1.", 498)
    steps = (places_within(call.codes) // float(block)) % (abs(last - first) + 1.0)
    return first + (steps if first <= last else -steps)


def _xtile(call: Call) -> Value:
    count, weights = _classes(call.options.get("nquantiles", 2)), call.options.get("weights")
    usable = ~np.isnan(call.values) & (True if weights is None else numeric(weights) > 0)
    result, kept = np.full(len(usable), np.nan), np.flatnonzero(usable)
    for _, within in members(call.codes[kept]):
        rows = kept[within]
        own_weights = None if weights is None else weights[rows]
        result[rows] = quantile_classes(call.values[rows], count, own_weights) + 1
    return result


def _classes(count: int) -> int:
    if not 2 <= count <= words.LONGEST_NUMLIST:
        raise StataError(f"The number of groups must be from 2 to {words.LONGEST_NUMLIST:,}.")
    return count


def _cut(call: Call) -> Value:
    """Intervals are closed on the left, unlike those of xtile."""
    values, options = stored_as(call.values, call.default_type), call.options
    present = values[~np.isnan(values)]
    if ("at" in options) == ("group" in options) or options.get("at") == []:
        raise StataError("cut() needs either at() or group().")
    if "group" in options:
        shares = equal_shares(_classes(options["group"]))
        if not len(present):
            return values
        inner = stored_as(quantiles(present, shares), call.default_type)
        cuts = np.array([present.min(), *inner, 2 * abs(present.max()) + 1])
    elif (np.diff(cuts := np.array(options["at"])) <= 0).any():
        raise StataError("The numbers in at() must rise.")
    if "label" in options:
        call.labels = {code: f"{general(cut, 9)}-" for code, cut in enumerate(cuts[:-1])}
    codes = np.searchsorted(cuts, values, side="right") - 1
    inside = (codes >= 0) & (codes < len(cuts) - 1)
    coded = options.keys() & {"icodes", "label", "group"}
    return np.where(inside, codes if coded else cuts[codes], np.nan)


def _group(call: Call) -> Value:
    complete = (_rowmiss(call) == 0) | ("missing" in call.options)
    columns = call.columns if complete.all() else [each[complete] for each in call.columns]
    codes, result = group_codes(columns, complete.sum()), np.full(len(complete), np.nan)
    result[complete] = codes + 1
    if call.options.keys() & {"label", "lname"}:
        shown = [
            [
                labels.get(label_key(value)) or display_text(value)
                for value in each[first_rows(codes)]
            ]
            for each, labels in zip(columns, call.value_labels, strict=True)
        ]
        call.labels = dict(enumerate(map(" ".join, zip(*shown, strict=True)), 1))
    return result


def _tag(call: Call) -> Value:
    groups, tags = _group(call), np.zeros(len(call.codes))
    rows = np.flatnonzero(~np.isnan(groups))
    tags[rows[first_rows(groups[rows].astype(np.int64))]] = 1
    return tags


def _rowmiss(call: Call) -> Value:
    return np.sum([absent(column) for column in call.columns], axis=0, dtype=float)


def _rownonmiss(call: Call) -> Value:
    return len(call.columns if "strok" in call.options else call.table) - _rowmiss(call)


def _rowsum(call: Call, storage: str) -> Value:
    """Stata adds one variable at a time, and rounds each time."""
    terms = (np.where(np.isnan(column), 0, column) for column in call.table)
    return reduce(lambda sofar, term: stored_as(sofar + term, storage), terms, 0.0 * call.codes)


def _rowtotal(call: Call) -> Value:
    total = _rowsum(call, call.storage)
    return np.where(_rownonmiss(call) == 0, np.nan, total) if "missing" in call.options else total


def _rowfirst(call: Call, step: int = 1) -> Value:
    comparable(*call.columns)
    return reduce(lambda sofar, each: np.where(absent(sofar), each, sofar), call.columns[::step])


def _anycount(call: Call) -> Value:
    if "values" not in call.options:
        raise StataError("This function needs values().")
    return np.sum([np.isin(each, call.options["values"]) for each in call.table], axis=0) * 1.0


def _diff(call: Call) -> Value:
    first, *others = comparable(*call.columns)
    return 1.0 * np.any([first != each for each in (first, *others)], axis=0)


def _concat(call: Call) -> Value:
    def as_text(values: Value, labels: dict[Any, str]) -> Value:
        def shown(value: float) -> str:
            label = labels.get(label_key(value)) if "decode" in call.options else None
            return label or formatted(value, call.options.get("f", "%9.0g")).strip()

        return values if values.dtype == object else on_each(shown, "n")(values)

    texts = map(as_text, call.columns, call.value_labels)
    joined = reduce(lambda left, right: left + call.options.get("p", "") + right, texts)
    return on_each(lambda text: text.strip(" "), "s")(joined)


def _ends(call: Call) -> Value:
    mark, part = call.options.get("p") or " ", call.options.get("part", "head")

    def end(text: str) -> str:
        head, _, tail = text.partition(mark)
        chosen = {"head": head, "tail": tail, "last": re.split(re.escape(mark), text)[-1]}[part]
        return chosen.strip(" ") if "trim" in call.options else chosen

    return on_each(end, "s")(call.columns[0])


@dataclass(frozen=True)
class Function:
    compute: Callable[[Call], Value]
    options: str = "by"  # the keys of those it takes
    varlist: bool = False  # rather than an expression
    storage: str | None = None  # "same" for that of its variable, "whole" for the narrowest
    outside: float = np.nan  # its value outside if and in
    # Stata's functions sort at different moments. So _n counts within "group" or in "all".
    counting: str = ""
    label: str = ""  # of the new variable, with {} for the varlist


def _statistic(name: str, counting: str = "") -> Function:
    return Function(lambda call: call.spread(name), counting=counting)


def _across(compute: Callable[[Call], Value], options: str = "", *rest: Any) -> Function:
    return Function(compute, options, True, *rest)


FUNCTIONS = {
    **{name: _statistic(name) for name in ("median", "sd", "iqr")},
    **{name: Function(_extreme(name), "by missing", counting="all") for name in ("min", "max")},
    "mean": _statistic("mean", "group"),
    "var": Function(lambda call: call.spread("sd") ** 2),
    "skew": _statistic("skewness"),
    "kurt": _statistic("kurtosis"),
    "count": Function(_count, counting="group"),
    "total": Function(_total, "by missing", counting="group"),
    "pctile": Function(
        lambda c: Groups(c.values, c.codes, c.count).percentile(c.percent())[c.codes], "by p"
    ),
    "mad": Function(_deviation("median")),
    "mdev": Function(_deviation("mean")),
    "pc": Function(
        lambda c: (1 if "prop" in c.options else 100) * c.values / c.spread("sum"), "by prop"
    ),
    "std": Function(_std, "by mean sd"),
    "wtmean": Function(_wtmean, "by weights"),
    "rank": Function(_rank, "by ties"),
    "xtile": Function(_xtile, "by nquantiles weights"),
    "cut": Function(_cut, "at group icodes label"),
    "seq": _across(_seq, "by f to block", "whole"),
    "mode": _across(_mode, "by missing mode nummode", "same"),
    "nvals": _across(_nvals, "by missing"),
    "corr": _across(_corr, "by covariance"),
    "group": Function(_group, "missing label lname autotype", True, label="group({})"),
    "tag": Function(_tag, "missing", True, "byte", 0, label="tag({})"),
    "concat": _across(_concat, "p f decode", "str"),
    "ends": _across(_ends, "p part trim", "str"),
    "diff": _across(_diff),
    "anycount": _across(_anycount, "values", "whole", 0),
    "anymatch": _across(lambda call: np.sign(_anycount(call)), "values", "byte", 0),
    "anyvalue": _across(lambda c: np.where(_anycount(c), c.values, np.nan), "values", "whole"),
    "rowtotal": _across(_rowtotal, "missing"),
    "rowmean": _across(lambda call: _rowsum(call, "double") / _rownonmiss(call)),
    "rowsd": _across(lambda call: call.across().sd()),
    "rowmedian": _across(lambda call: call.across().median()),
    "rowpctile": _across(lambda call: call.across().percentile(call.percent()), "p"),
    "rowmin": _across(lambda call: reduce(np.fmin, call.table)),
    "rowmax": _across(lambda call: reduce(np.fmax, call.table)),
    "rowfirst": _across(_rowfirst),
    "rowlast": _across(lambda call: _rowfirst(call, -1)),
    "rowmiss": _across(_rowmiss),
    "rownonmiss": _across(_rownonmiss, "strok"),
}
_OLD_NAMES = {"sum": "total", "rsum": "rowtotal", "robs": "rownonmiss"}
_OLD_NAMES |= {"eqany": "anymatch", "neqany": "anycount"}
_OLD_NAMES |= {f"r{name}": f"row{name}" for name in "mean sd min max first last miss".split()}  # noqa: SIM905
FUNCTIONS |= {old: FUNCTIONS[name] for old, name in _OLD_NAMES.items()}
