"""From a parsed line to the arguments of a Python command: its data, variables and qualifiers."""

import re
from typing import Any

import numpy as np
import pandas as pd
from lark import Tree

from mobrep.data.survey_design import SurveyDesign
from mobrep.dofile.language import words
from mobrep.dofile.language.options import Varlist, Varname
from mobrep.dofile.language.syntax import Line, read_expression
from mobrep.dofile.state.dataset import Dataset, Variable
from mobrep.dofile.state.lags import OPERATORS, canonical
from mobrep.dofile.state.session import Session
from mobrep.errors import OptionError
from mobrep.expressions.functions import Value, is_true, numeric

_GROUP = r"(?:[^()]|\([^()]*\))*"
_TOKEN = re.compile(
    rf"""(?P<factor>[ci]|i?b(?:\d+|n)|i?\d+)?
        (?:(?P<lags>{OPERATORS})|(?P<letter>[LFlf])\((?P<orders>[^()]*)\)\.)
        (?:\((?P<group>{_GROUP})\)|(?P<single>[\w*?]+))
    |(?P<bare>(?:[LFDSlfds]\d*)+)\((?P<listed>{_GROUP})\)(?!\.)
    |[A-Za-z]*(?:\d+|\([^()]*\))?\.
    |(?P<plain>[\w*?]+(?:\s?-\s?\w+)?)""",
    re.VERBOSE,
)


class Terms(str):
    """A varlist that may hold factor variables and time-series operators."""


class Names(str):
    """A varlist in which i. and c. before a variable say nothing."""


class Arguments:
    """Looks up the variables that a line names, and then builds a frame of just those.

    `other` is a second data set, for the commands that take two samples.
    """

    def __init__(self, session: Session, line: Line, other: Dataset | None = None) -> None:
        self._session, self._line = session, line
        variables = (other.variables if other else {}) | session.data.variables
        self._known = Dataset(variables, abbreviate=session.data.abbreviate)
        self._used: dict[str, None] = {}

    def resolve(self, value: Any) -> Any:
        """An option's value with its variables spelt out; a function of the session, called."""
        if isinstance(value, Terms):
            return _TOKEN.sub(self._spelt_out, value)
        if isinstance(value, Names):
            return self.names(re.sub(r"(?<![\w.])[ic]\.", "", value))
        if isinstance(value, Varlist):
            return self.names(value)
        if isinstance(value, Varname):
            names = self.names(value)
            if len(names) != 1:
                raise OptionError(f"{value} stands for {len(names)} variables; name one.")
            return names[0]
        if isinstance(value, list | tuple):
            return type(value)(map(self.resolve, value))
        return value(self._session) if callable(value) else value

    def names(self, varlist: str) -> list[str]:
        """The variables of a varlist, which may be lagged but not factor variables."""
        names = re.sub(r"[()]", " ", self.resolve(Terms(varlist))).split()
        for name in names:
            if name not in self._used:
                raise OptionError(f"{name} is not supported here; use plain variables.")
        return list(dict.fromkeys(names))

    def frame(self, data: Dataset | None = None) -> pd.DataFrame:
        """The variables named so far, and the weight, from the data in memory or from `data`."""
        session, line = self._session, self._line
        source = session.data if data is None else data
        chosen = source.copy()
        names = [name for name in self._used if name.rpartition(".")[2] in source.variables]
        with session.using(source):
            computed = {name: read_expression(name) for name in names if "." in name}
            computed |= {} if line.weight is None else {self._weight_name(): line.weight}
            for name, tree in computed.items():
                if name not in chosen.variables:
                    chosen.put(name, Variable(np.array(numeric(session.column(tree))), "double"))
        return chosen.frame(dict.fromkeys([*names, *computed]))

    def qualifiers(self) -> dict[str, Any]:
        """The keywords for `if`, `in` and the weight."""
        line = self._line
        keywords: dict[str, Any] = {}
        if line.weight_kind:
            keywords[line.weight_kind] = self._weight_name()
        if line.condition is not None or line.within is not None or line.group is not None:
            keywords["if_"] = pd.Series(self.selected())
        return keywords

    def design(self, declared: SurveyDesign, subpop: Tree | None) -> SurveyDesign:
        """The design for `svy:`, whose variables join the frame."""
        if subpop is not None and self._line.using:
            raise OptionError("subpop() is not supported with a second file; append it first.")
        self._used |= dict.fromkeys(map(self._known.name, [*declared.layout, *declared.replicates]))
        return declared if subpop is None else declared.within(pd.Series(self.where(subpop)))

    def selected(self, data: Dataset | None = None) -> Value:
        with self._session.using(data or self._session.data):
            marks = np.zeros(self._session.data.size, dtype=bool)
            marks[self._session.rows(self._line)] = True
        return marks

    def where(self, condition: Tree, data: Dataset | None = None) -> Value:
        with self._session.using(data or self._session.data):
            return is_true(self._session.column(condition))

    def _weight_name(self) -> str:
        text = self._line.weight_text
        plain = re.fullmatch(words.NAME, text) and text not in (*self._session.scalars, "_n", "_N")
        return self._known.name(text) if plain else text

    def _spelt_out(self, token: re.Match[str]) -> str:
        if token["plain"]:
            names = self._known.names(token["plain"])
        elif varlist := token["group"] or token["single"] or token["listed"]:
            operators = [token["lags"] or f"{token['bare']}."]
            if token["letter"]:
                sign = 1 if token["letter"] in "Ll" else -1
                orders = [sign * words.integer(str(n)) for n in words.numlist(token["orders"])]
                operators = [f"{'L' if order >= 0 else 'F'}{abs(order)}." for order in orders]
            inner = Arguments(self._session, self._line, self._known).names(varlist)
            names = [_operated(operator, name) for name in inner for operator in operators]
        else:
            return token[0]
        self._used |= dict.fromkeys(names)
        prefix = f"{token['factor']}." if token["factor"] else ""
        return prefix + (names[0] if len(names) == 1 else f"({' '.join(names)})")


def _operated(operator: str, name: str) -> str:
    """In Stata's spelling: the net shift, then differences, as LD.x for D.L.x or L2.x for LL.x."""
    own, _, variable = name.rpartition(".")
    return canonical(operator + own) + variable
