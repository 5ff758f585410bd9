"""Coefficients of one sample, or of groups side by side."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from mobrep.commands.common.coefficients import CoefficientResult
from mobrep.commands.common.groups import Groups, Key, pvalue_cell, tests_frame
from mobrep.commands.common.options import check_level
from mobrep.data.sample import Sample
from mobrep.methods.common.arrays import Floats
from mobrep.methods.common.inference import share_interval
from mobrep.methods.common.resampling import Units
from mobrep.output.layout import Cell, Panel, Row, Rule
from mobrep.output.table import Table

R = TypeVar("R", bound="ComparableResult")

_MOST_COLUMNS = 6  # more groups than this go down the side
_EQUAL = "p-value"


@dataclass(kw_only=True, repr=False, eq=False)
class ComparableResult(CoefficientResult):
    """With `by`, `params` are named as "Women:slope", and `cov` is joint over the groups."""

    groups: Mapping[Key, Any] = field(default_factory=dict)  # each group's own result
    tests: pd.DataFrame | None = None  # that each term is the same in all groups
    _title: str
    _heading: str = ""  # of a group's own result, among the others

    def tidy(self) -> pd.DataFrame:
        rows = super().tidy()
        if self.groups:
            pairs = [(key, term) for key, own in self.groups.items() for term in own.params.index]
            rows.insert(0, "group", [key for key, _ in pairs])
            rows.insert(1, "term", [term for _, term in pairs])
        return rows

    def _decimals(self, term: str) -> int:
        return 3

    def _panel_titles(self) -> Mapping[str, str]:
        """The headings that stand before some of the terms."""
        return {}

    def _layout(self) -> Table:
        if self.groups:
            return self._side_by_side()
        body: list[Row | Panel] = []
        for term, row in self.tidy().iterrows():
            digits = self._decimals(term)
            body += [Panel(title) for title in [self._panel_titles().get(term)] if title]
            cells = [Cell.number(row["estimate"], digits), Cell.number(row["std_error"], digits)]
            interval = Cell.interval(row["ci_lower"], row["ci_upper"], digits)
            body.append([self.labels.get(term, term), *cells, interval])
        header = ["", "Estimate", "Std. err.", f"{self.level:g}% interval"]
        if self.std_errors.isna().all():
            header, body = header[:2], [r if isinstance(r, Panel) else r[:2] for r in body]
        return Table([header], body, self._title, align="lrrc"[: len(header)])

    def _side_by_side(self) -> Table:
        assert self.tests is not None
        groups, pvalues = list(self.groups.values()), self.tests["pvalue"]
        titles = {term: own.labels.get(term, term) for own in groups for term in own.params.index}
        cells = {term: [own._stacked(term) for own in groups] for term in titles}
        tests = [pvalue_cell(pvalues.get(term, np.nan)) for term in titles]
        sizes = [Cell.count(own.nobs) for own in groups]
        notes = ["Standard errors in parentheses. The p-values test that the groups are equal."]
        body: list[Row | Panel | Rule] = []
        if len(groups) > max(_MOST_COLUMNS, len(titles)):
            for own, size, *row in zip(groups, sizes, *cells.values(), strict=True):
                body += _two_lines(own._heading, row, size)
            body += [Rule(), [_EQUAL, *tests]]
            return Table([["", *titles.values(), "N"]], body, self._title, notes)
        for (term, title), test in zip(titles.items(), tests, strict=True):
            body += [Panel(title) for title in [self._panel_titles().get(term)] if title]
            body += _two_lines(title, cells[term], test)
        header = ["", *(own._heading for own in groups), _EQUAL]
        return Table([header], [*body, Rule(), ["N", *sizes]], self._title, notes)

    def _stacked(self, term: str) -> tuple[Cell, Cell]:
        """An estimate, and its standard error to go beneath."""
        if term not in self.params:
            return Cell(""), Cell("")
        error, digits = self.std_errors[term], self._decimals(term)
        beneath = Cell("") if np.isnan(error) else Cell.number(error, digits, brackets="()")
        return Cell.number(self.params[term], digits), beneath


@dataclass(kw_only=True, repr=False, eq=False)
class SharesResult(ComparableResult):
    """Shares have Wilson's intervals, which hold near 0 and 1."""

    sizes: pd.Series  # the observations behind each share, where they are counted; tables print it
    _worth: Floats  # the independent observations that they stand for; NaN if it is no share
    _unseen: Floats | float = 0.0  # error that the intervals allow for, beyond `std_errors`

    def conf_int(self, level: float | None = None) -> pd.DataFrame:
        """Columns `lower` and `upper`, at the command's level or at this percentage."""
        ends = super().conf_int(level)
        wilson = share_interval(
            self.params.to_numpy(),
            np.hypot(self.std_errors.to_numpy(), self._unseen),
            self._worth,
            self.level if level is None else check_level(level),
            self.df_resid or np.inf,
        )
        is_share = pd.Series(~np.isnan(self._worth), ends.index)
        return ends.mask(is_share, pd.DataFrame(wilson.T, ends.index, ends.columns))


def compared(
    joint: R,
    groups: Groups,
    sample: Sample,
    units: Units,
    *,
    df: float,
    terms: Sequence[Sequence[str]],
    own: Sequence[Mapping[str, Any]],
    own_df: Floats | None = None,
    tested_cov: Floats | None = None,
) -> R:
    """`joint` with its `groups` and `tests`; the first term's test is `e["p_equal"]`.

    Its `params` hold each group's `terms` in turn, and its `labels` are by term. `own` has the
    other fields in which a group's result differs; an "e" there adds to the joint one. `own_df` is
    as in `Groups.tests`, and `tested_cov` takes the place of the covariance in the tests.
    """
    names = [
        [f"{label}:{term}" for term in each]
        for label, each in zip(groups.labels, terms, strict=True)
    ]
    shared = [term for term in terms[0] if all(term in each for each in terms)]
    index = pd.Index([name for each in names for name in each])
    params, cov = joint.params.set_axis(index), pd.DataFrame(joint.cov.to_numpy(), index, index)
    values, covariance = params.to_numpy(), cov.to_numpy()
    common = index.get_indexer(groups.names(shared))
    among = (covariance if tested_cov is None else tested_cov)[np.ix_(common, common)]
    tests = tests_frame(groups.tests(shared, values[common], among, units, df, own_df))

    results, labels = {}, {}
    for k, nobs in enumerate(groups.nobs(sample)):
        title, local = groups.titles[k], pd.Index(terms[k], name=joint.params.index.name)
        places = index.get_indexer(names[k])
        stored = {**joint.e, **groups.stored, "N": nobs, **own[k].get("e", {})}
        results[groups.keys[k]] = replace(
            joint,
            **{**own[k], "e": stored},
            params=pd.Series(values[places], local, name=params.name),
            cov=pd.DataFrame(covariance[np.ix_(places, places)], local, local),
            nobs=nobs,
            notes=(groups.describe_group(k, sample), *joint.notes[1:]),
            dropped={},
            _title=f"{joint._title}: {title}",
            _heading=title,
        )
        for name, term in zip(names[k], terms[k], strict=True):
            labels[name] = f"{title}: {joint.labels.get(term, term)}"
    return replace(
        joint,
        params=params,
        cov=cov,
        labels={**joint.labels, **labels},
        e={**joint.e, **groups.stored, "p_equal": float(tests["pvalue"].iloc[0])},
        warnings=(*joint.warnings, *groups.warnings(units)),
        groups=results,
        tests=tests,
    )


def _two_lines(title: str, cells: Sequence[tuple[Cell, Cell]], last: Cell) -> list[Row]:
    above, beneath = zip(*cells, strict=True)
    return [[title, *above, last], *[["", *beneath]] * any(cell.text for cell in beneath)]
