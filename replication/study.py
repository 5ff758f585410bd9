"""What the driver asks of each paper."""

from __future__ import annotations

import csv
import re
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from importlib.resources import files
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

import mobrep

from .dictionary import check_extract

if TYPE_CHECKING:
    from matplotlib.figure import Figure


DESCRIPTIVE = "A descriptive statistic tests no method, and data can be invented to fit it."


def one_of_each_kind(results: Iterable[Any]) -> list[str]:
    """Their warnings, since a table holds many estimates with much the same ones."""
    texts = (text for result in results for text in result.warnings)
    return list({re.sub(r"[\d.,]+", "", text)[:24]: text for text in texts}.values())


class LackingError(Exception):
    """The user's data cannot give a figure; the message says what they lack."""


class Basis(StrEnum):
    """What a computed number rests on."""

    FORMULA = "formula"
    SIMULATION = "simulation"
    PUBLISHED_INPUTS = "published-inputs"
    USER_DATA = "user-data"
    STAND_IN = "stand-in"

    def caption(self, title: str) -> str:
        return f"{title} (Synthetic Stand-In)" if self is Basis.STAND_IN else title

    def source(self, stand_in: str, survey: str) -> str:
        """The note on a table that needs the survey, given what stands in for it."""
        if self is Basis.USER_DATA:
            return "Computed from the user’s extract."
        return (
            f"Computed from {stand_in}, not from the {survey}: these are not the paper’s results."
        )


@dataclass(frozen=True)
class Entry:
    """Our value for one published number."""

    cell: str
    computed: float
    basis: Basis
    allowance: float = 0.0  # beyond half a unit of the last printed digit, by the paper's rule
    is_input: bool = False
    explanation: str = ""  # a known cause, which applies only if the two do not match
    lacks: str = ""  # what the data would need for it, such as "the 2008 panel"
    refuted: str = ""  # why it differs however close it is: a joint test has failed
    implied: str = ""  # how a match would follow from an input or from another cell
    weak: str = ""  # why a match would show little
    rivals: Sequence[tuple[str, float]] = ()  # wrong methods; a match is weak if one shares it
    shown: mobrep.Cell | None = field(default=None, compare=False)  # the table's very cell


@dataclass(frozen=True)
class Exhibit:
    """One published table, recomputed. `supplements` are tables of our own, by file stem."""

    table: mobrep.Table
    entries: Sequence[Entry]
    supplements: Mapping[str, mobrep.Table] = field(default_factory=dict)
    warnings: Sequence[str] = ()  # the estimators', for the report's appendix
    checks: Sequence[str] = ()  # the outcomes of joint tests, in words


@dataclass(frozen=True)
class Illustration:
    figure: Figure
    caption: str
    notes: str = ""
    is_stand_in: bool = False
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Printed:
    """A number as the paper prints it. `text` is empty where the scan destroyed it."""

    text: str
    scan: str  # "legible", "restored" (punctuation mended) or "destroyed"

    @property
    def value(self) -> float:
        return float(self.text or "nan")

    @property
    def decimals(self) -> int:
        return len(self.text.partition(".")[2])

    @property
    def rounding(self) -> float:
        return 0.5 * 10.0**-self.decimals


@dataclass(frozen=True)
class Run:
    seed: int
    data: pd.DataFrame | None = None  # the user's extract, already checked against its dictionary
    full: bool = False
    n_jobs: int | None = None

    @property
    def basis(self) -> Basis:
        """Of what needs the survey."""
        return Basis.STAND_IN if self.data is None else Basis.USER_DATA


class Study(ABC):
    """One paper. Its folder holds `published.csv`: table, cell, value, scan."""

    name: ClassVar[str]
    title: ClassVar[str]
    citation: ClassVar[str]
    subject: ClassVar[str]
    survey: ClassVar[str]
    tolerances: ClassVar[str]  # the rule, in words
    tables: ClassVar[tuple[str, ...]]
    figures: ClassVar[tuple[str, ...]] = ()

    def __init__(self, run: Run) -> None:
        self.run = run

    @classmethod
    @abstractmethod
    def build(cls, downloads: Sequence[Any]) -> pd.DataFrame:
        """The extract, from the survey's own files."""

    @classmethod
    def checked(cls, data: pd.DataFrame, source: str) -> pd.DataFrame:
        return check_extract(data, cls.name, source)

    @abstractmethod
    def table(self, table_id: str) -> Exhibit:
        """The table, with an entry for each of its published numbers."""

    def figure(self, figure_id: str) -> Illustration:
        raise mobrep.OptionError(f"{self.name} has no figure {figure_id}.")

    @abstractmethod
    def introduction(self) -> list[str]:
        """Paragraphs for the report: what the tables rest on, and how the paper was read."""

    @cached_property
    def published(self) -> dict[str, dict[str, Printed]]:
        """By table and cell. No computed value may come from here, except declared inputs."""
        folder = files(sys.modules[type(self).__module__].__package__ or "")
        lines = folder.joinpath("published.csv").read_text(encoding="utf-8").splitlines()
        tables: dict[str, dict[str, Printed]] = {}
        for row in csv.DictReader(lines):
            tables.setdefault(row["table"], {})[row["cell"]] = Printed(row["value"], row["scan"])
        return tables

    def seed_for(self, *purpose: object) -> int:
        """A seed for one computation, the same whichever other tables are asked for."""
        key = tuple("/".join(map(str, (self.name, *purpose))).encode())
        return int(np.random.SeedSequence(self.run.seed, spawn_key=key).generate_state(1)[0])
