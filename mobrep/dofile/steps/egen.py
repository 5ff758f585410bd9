"""`egen`: statistics within groups and across variables."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from lark import Tree

from mobrep.data.stata_data import LONGEST_LABEL
from mobrep.data.storage import smallest_type
from mobrep.dofile.language import words
from mobrep.dofile.language.syntax import Line, read_expression, stata
from mobrep.dofile.state.dataset import Variable, group_codes, stable_order
from mobrep.dofile.state.failures import StataError, unsupported
from mobrep.dofile.state.scope import DoScope
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.assignment import report_missing, split_target
from mobrep.dofile.steps.egen_functions import FUNCTIONS, Call
from mobrep.errors import OptionError
from mobrep.expressions.expression import Rows, evaluate_tree
from mobrep.expressions.functions import Value, absent, finite, without_infinities

_LARGEST_EXACT_FLOAT = 2**24


def _read_egen(text: str) -> tuple[str | None, str, str, Any]:
    storage, target, _, rest = split_target(text)
    name, argument = words.expect(r"(\w+)\s*\((.*)\)", rest, "function(arguments)").groups()
    if name not in FUNCTIONS:
        raise unsupported("The egen function", name, FUNCTIONS)
    if bool(argument.strip()) == (name == "seq"):
        raise StataError(f"{name}() takes {'nothing' if name == 'seq' else 'an argument'}.")
    return storage, target, name, argument if FUNCTIONS[name].varlist else read_expression(argument)


def _depends_on_order(argument: Any) -> bool:
    return isinstance(argument, Tree) and any(
        node.data == "subscript"
        or (node.data in ("variable", "call") and re.fullmatch("_[nN]|sum", str(node.children[0])))
        for node in argument.iter_subtrees()
    )


def _check_egen(line: Line) -> None:
    _, _, name, argument = line.main
    allowed = FUNCTIONS[name].options.split()
    grouped = bool(line.by) or "by" in line.options
    for key in [*line.options, *["by"] * grouped]:
        if key not in allowed:
            raise unsupported(f"In egen's {name}(), the option", key, allowed)
    if grouped and not FUNCTIONS[name].counting and _depends_on_order(argument):
        raise OptionError(
            f"_n, _N, sum() and subscripts are not supported inside egen's {name}() with by. "
            "Generate that value first."
        )


_USAGE = "[type] newvar = function(exp | varlist) [if] [in]"
_OPTIONS = (
    "by(varlist) Missing p(text) Field=ties:field Track=ties:track Unique=ties:unique "
    "Nquantiles(integer) Weights(exp) at(numlist) Group(integer) ICodes Label LName(name) "
    "Punct(text)=p From(text)=f Format(text)=f To(integer) Block(integer) Values(numlist) Strok "
    "MINmode=mode:min MAXmode=mode:max NUMmode(integer) Decode Mean(number) sd(number) "
    "Std(number)=sd prop Covariance Head=part:head LASt=part:last TAil=part:tail TRIm autotype"
)


@stata(
    "egen",
    _USAGE,
    _OPTIONS,
    example="egen permanent = mean(lwage), by(nr)",
    read=_read_egen,
    check=_check_egen,
    by="rows",
)
def egen(session: Session, line: Line) -> None:
    """Make a variable with count, total, mean, median, mode, sd, var, min, max, iqr, pctile, skew,
    kurt, mad, mdev, pc, std, wtmean, corr, nvals, rank, xtile, cut, seq, group, tag, concat, ends,
    diff, anycount, anymatch, anyvalue, rowtotal, rowmean, rowsd, rowmedian, rowpctile, rowmin,
    rowmax, rowfirst, rowlast, rowmiss or rownonmiss."""
    data, (storage, target, name, argument) = session.data, line.main
    data.check_new(target)
    if line.by and "by" in line.options:
        raise StataError("Give the groups once: in the prefix or in by().")
    function, options = FUNCTIONS[name], dict(line.options)
    scope = session.scope(line, grouped=False)
    rows, by = scope.rows, data.names(options["by"]) if "by" in options else line.by
    chosen = slice(None) if len(rows) == data.size else rows
    codes = group_codes([data[each].values[chosen] for each in by], len(rows))
    if "weights" in options:
        options["weights"] = evaluate_tree(options["weights"], scope)
    names = data.names(argument) if function.varlist and argument.strip() else []
    if function.varlist:
        columns = [data[each].values[chosen] for each in names]
    elif function.counting == "group" and _depends_on_order(argument):
        columns = [_within_groups(session, argument, rows, codes)]
    elif function.counting == "all":
        columns = [session.column(argument)[chosen]]
    else:
        columns = [evaluate_tree(argument, scope)]
    call = Call(columns, codes, storage or session.default_type, options, data.size)
    call.default_type, call.value_labels = session.default_type, list(map(data.value_labels, names))
    with np.errstate(all="ignore"):
        values = function.compute(call)
    if name == "seq":
        session.use_order()
    elif name == "rank" and options.get("ties") == "unique":
        ranked = ~np.isnan(values)
        session.rank_ties(codes[ranked], call.values[ranked])
    if values.dtype != object and function.storage != "same":
        values = without_infinities(values) if "missing" in options else finite(values)
    kind = "str" if values.dtype == object else function.storage or call.storage
    if kind == "same":
        kind = data[names[0]].storage
    elif kind == "whole" or "autotype" in options:
        kind = smallest_type(values)
    elif name == "group" and not storage and len(values) > _LARGEST_EXACT_FLOAT:
        kind = "long"
    data.add(target, values, kind, rows)
    if function.outside == 0:
        data.amend(target, values=np.nan_to_num(data[target].values))
    if function.label:
        data.amend(target, label=function.label.format(" ".join(names))[:LONGEST_LABEL])
    if call.labels:
        label_set = options.get("lname", target)
        while "lname" not in options and name == "cut" and label_set in data.label_sets:
            label_set += "_"
        data.label_sets[label_set] = call.labels
        data.amend(target, label_set=label_set)
    session.r = {"N": int(absent(data[target].values).sum())}
    report_missing(session, target)


# The types in which gegen stores. "wide" is double for a double or an expression.
_GEGEN_TYPES = {"total": "double", "sum": "double", "count": "long", "group": "long", "tag": "byte"}
_GEGEN_TYPES |= dict.fromkeys(("mean", "sd", "median", "iqr", "pctile"), "wide")
_GEGEN_TYPES |= dict.fromkeys(("min", "max"), "same")


def _check_gegen(line: Line) -> None:
    _, _, name, argument = line.main
    if name not in _GEGEN_TYPES:
        raise unsupported("The gegen function", name, _GEGEN_TYPES)
    if _depends_on_order(argument):
        raise OptionError("_n, _N, sum() and subscripts are not supported inside gegen.")
    _check_egen(line)


@stata(
    "gegen",
    _USAGE,
    "by(varlist) Missing p(text)",
    example="gegen total = total(hours), by(nr)",
    read=_read_egen,
    check=_check_gegen,
    by="rows",
)
def gegen(session: Session, line: Line) -> None:
    """The egen of gtools, which keeps totals, and statistics of doubles, in double precision."""
    storage, target, name, argument = line.main
    plain = isinstance(argument, Tree) and argument.data == "variable"
    same = session.data[str(argument.children[0])].storage if plain else session.default_type
    wide = "double" if same == "double" or not plain else session.default_type
    storage = storage or {"wide": wide, "same": same}.get(_GEGEN_TYPES[name], _GEGEN_TYPES[name])
    egen(session, replace(line, main=(storage, target, name, argument)))
    session.r = {}


def _within_groups(session: Session, argument: Tree, rows: Rows, codes: Rows) -> Value:
    """The expression, with _n and _N counting each group's selected rows."""
    order, data = stable_order(codes), session.data.copy()
    data.take(rows[order])
    data.put("by group", Variable(codes[order] * 1.0, "double"))
    with session.using(data):
        values = evaluate_tree(argument, DoScope(session, np.arange(data.size), ["by group"]))
    return values[np.argsort(order)]
