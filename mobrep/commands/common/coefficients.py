"""Results that have coefficients and a covariance matrix."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from mobrep.commands.common.options import check_level
from mobrep.commands.common.result import Result
from mobrep.data.design import Column
from mobrep.data.factors import find_term
from mobrep.errors import ExpressionError
from mobrep.methods.common.arrays import Floats
from mobrep.output.layout import Cell, Row
from mobrep.output.table import Table

_ERROR_TITLES = {
    "robust": "Robust s.e.",
    "cluster": "Clustered s.e.",
    "hc2": "HC2 s.e.",
    "hc3": "HC3 s.e.",
    "linearized": "Linearised s.e.",
    "brr": "BRR s.e.",
    "jackknife": "Jackknife s.e.",
    "bootstrap": "Bootstrap s.e.",
    "sdr": "SDR s.e.",
    "delta": "Delta-method s.e.",
}


@dataclass(kw_only=True, repr=False, eq=False)
class CoefficientResult(Result):
    params: pd.Series
    cov: pd.DataFrame
    level: float = 95
    df_resid: float | None = None  # t statistics with these degrees of freedom; None for z
    depvar: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)  # of depvar and the terms
    all_terms: Sequence[Column] = ()  # with base and omitted ones; needed only if there are such
    eform: bool = False  # whether it prints exp(b), such as odds ratios

    @property
    def terms(self) -> list[str]:
        """Every term in Stata's order, those left out of `params` included."""
        return [column.name for column in self._columns]

    @property
    def left_out(self) -> dict[str, str]:
        """Why a term has no coefficient: it is a "base" level, "omitted" or "empty"."""
        return {column.name: column.status for column in self.all_terms if column.status}

    def find_term(self, text: str) -> str:
        """The one of `terms` that Stata would take `_b[text]` for."""
        return find_term(text, self.terms, (self.depvar, "#1"))

    def coefficient(self, text: str) -> tuple[float, float]:
        """Stata's `_b[text]` and `_se[text]`, which are zero for a term that was left out."""
        term = self.find_term(text)
        if term in self.left_out:
            return 0.0, 0.0
        position = [str(name) for name in self.params.index].index(term)
        error = 0.0 if self.df_resid == 0 else float(self.std_errors.iloc[position])
        return float(self.params.iloc[position]), error

    def stored_matrix(self, name: Literal["b", "V", "table"]) -> pd.DataFrame:
        """Stata's e(b), e(V) or r(table), which keep the columns of base and omitted terms."""
        names = [column.stored_name for column in self._columns]
        kept = np.flatnonzero([not column.status for column in self._columns])
        if name == "V":
            cov = np.zeros((len(names), len(names)))
            cov[np.ix_(kept, kept)] = 0 if self.df_resid == 0 else self.cov
            return pd.DataFrame(cov, names, names)
        if name == "b":
            row = np.zeros((1, len(names)))
            row[0, kept] = self.params
            return pd.DataFrame(row, ["y1"], names)
        rows = ["b", "se", "z" if self.df_resid is None else "t", "pvalue", "ll", "ul"]
        table = np.full((9, len(names)), np.nan)
        table[0] = self.eform
        table[:6, kept] = self.shown().to_numpy().T
        table[6:] = [[self.df_resid or np.nan], [self._critical(self.level)], [self.eform]]
        return pd.DataFrame(table, [*rows, "df", "crit", "eform"], names)

    def shown(self) -> pd.DataFrame:
        """The coefficients as printed: under `eform`, exp(b) with its delta-method error."""
        table = CoefficientResult.tidy(self)
        if self.eform:
            ends = ["estimate", "ci_lower", "ci_upper"]
            with np.errstate(over="ignore"):
                table[ends] = np.exp(table[ends])
            table["std_error"] *= table["estimate"]
        return table

    @property
    def _columns(self) -> Sequence[Column]:
        return self.all_terms or [Column(str(name), str(name)) for name in self.params.index]

    def _critical(self, level: float) -> float:
        share, df = 0.5 + level / 200, self.df_resid
        return float(special.ndtri(share) if df is None else special.stdtrit(df, share))

    @property
    def std_errors(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self.cov)), index=self.params.index, name="std_error")

    @property
    def tstats(self) -> pd.Series:
        return (self.params / self.std_errors).rename("statistic")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided, from the lower tail so that small values keep their digits."""
        tail = -self.tstats.abs().to_numpy()
        half = special.ndtr(tail) if self.df_resid is None else special.stdtr(self.df_resid, tail)
        return pd.Series(2 * half, index=self.params.index, name="pvalue")

    def conf_int(self, level: float | None = None) -> pd.DataFrame:
        """Columns `lower` and `upper`, at the command's level or at this percentage."""
        margin = self.std_errors * self._critical(
            check_level(self.level if level is None else level)
        )
        return pd.DataFrame({"lower": self.params - margin, "upper": self.params + margin})

    def tidy(self) -> pd.DataFrame:
        estimates = [self.params.rename("estimate"), self.std_errors, self.tstats, self.pvalues]
        return pd.concat([*estimates, self.conf_int().add_prefix("ci_")], axis=1)

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return pd.DataFrame({"b": self.params, "se": self.std_errors, "p": self.pvalues})


class _Stored(dict[str, Any]):
    """It gives e["b"] and e["V"] but does not list them, so that its items stay plain values."""

    matrices: dict[str, pd.DataFrame]

    def __missing__(self, name: str) -> pd.DataFrame:
        return self.matrices[name]


@dataclass(kw_only=True, repr=False, eq=False)
class CoefficientTable(CoefficientResult):
    """Estimates that print a row each. `result["educ"]` is one of them, like Stata's `_b[educ]`."""

    title: str
    heading: str = "Coefficient"
    tested: bool = True  # whether the table tests each estimate against zero

    def __post_init__(self) -> None:
        self.e = _Stored(self.e)
        self.e.matrices = {"b": self.stored_matrix("b"), "V": self.stored_matrix("V")}

    def __getitem__(self, term: str) -> float:
        if term not in self.params:
            with suppress(ExpressionError):
                term = self.find_term(term)
        return float(self.params[term])

    def tidy(self) -> pd.DataFrame:
        return self.shown()

    def _layout(self) -> Table:
        letter = "z" if self.df_resid is None else "t"
        header: Row = [
            self.depvar,
            self.heading,
            _ERROR_TITLES.get(self.e.get("vce", ""), "Std. err."),
            *[letter, f"P>|{letter}|"] * self.tested,
            Cell(f"[{self.level:g}% conf. interval]", 2),
        ]
        body: list[Row] = [
            [
                str(row.Index),
                *map(seven_digits, (row.estimate, row.std_error)),
                *[Cell.number(row.statistic, 2), Cell.pvalue(row.pvalue)] * self.tested,
                *map(seven_digits, (row.ci_lower, row.ci_upper)),
            ]
            for row in self.shown().itertuples()
        ]
        return Table([header], body, self.title, align="l" + "r" * (4 + 2 * self.tested))


def seven_digits(value: float) -> Cell:
    if 1e-4 <= abs(value) < 1:
        return Cell.number(value, 7)
    away_from_zero = np.nextafter(value, 2 * value)  # as in Stata, an exact half rounds outwards
    return replace(Cell.general(away_from_zero), values=(value,))


def labelled(names: Sequence[str], values: Floats, cov: Floats) -> dict[str, Any]:
    """The fields `params` and `cov`."""
    index, cov = pd.Index(names, name="term"), np.array(cov)
    np.fill_diagonal(cov, np.diag(cov).clip(0))  # rounding, where the variance is zero
    return {
        "params": pd.Series(values, index, name="estimate"),
        "cov": pd.DataFrame(cov, index, index),
    }
