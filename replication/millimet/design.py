"""Which samples, outcomes and assumptions stand behind each table."""

from dataclasses import dataclass

Q = 0.10
PAPER_REPS, PAPER_BIASREPS = 100, 25

PANELS = {"2004": "2004–2008 Panel", "2008": "2008–2012 Panel"}
SAMPLES = {**PANELS, "pooled": "Pooled Panels"}
PERIODS = ("initial", "terminal")

POVERTY = "poverty"
OUTCOMES = {
    "oecd": "OECD equivalized income",
    "modified-oecd": "modified OECD equivalized income",
    "per-capita": "per capita income",
}


@dataclass(frozen=True)
class Errors:
    """Assumptions 1-3."""

    q: float = Q
    errors: str = "arbitrary"
    direction: str | None = None

    def title(self, independent: bool) -> str:
        if self.q == 0:
            return "Rank-Preserving Measurement Error"
        words = [self.errors.capitalize()]
        words += ["Independent"] * independent + ["Uni-Directional"] * bool(self.direction)
        return f"{', '.join(words)} Misclassification (Q = {self.q:.2f})"


@dataclass(frozen=True)
class Model:
    """Errors, and the restrictions on mobility. Level sets come with independent errors."""

    errors: Errors
    levelset: bool = False
    shape: bool = False
    miv: bool = False


NONE, ARBITRARY, UNIFORM = Errors(q=0), Errors(), Errors(errors="uniform")
ARBITRARY_UP, UNIFORM_UP = Errors(direction="up"), Errors(errors="uniform", direction="up")

MISCLASSIFICATION = "Misclassification Assumptions"
LEVEL_SETS = "Level Set Restrictions"
MONOTONICITY = "Monotonicity + Level Set Restrictions"
MEASURES = "Summary Mobility Measures"

_KINDS = (MISCLASSIFICATION, LEVEL_SETS, MONOTONICITY, MEASURES)
TABLES = {
    number: (outcome, kind)
    for outcome, numbers in (
        (POVERTY, ("2", "3", "4")),
        ("oecd", ("5", "6", "7", "8")),
        ("modified-oecd", ("A1", "A2", "A3", "A4")),
        ("per-capita", ("A5", "A6", "A7", "A8")),
    )
    for number, kind in zip(numbers, _KINDS, strict=False)
}

NUMERALS = ("I", "II", "III", "IV", "V")

MEASURE_PANELS = {
    "exit_time_1": "Expected Exit Time: [Q1, Q1]",
    "exit_time_3": "Expected Exit Time: [Q3, Q3]",
    "immobility_ratio": "Immobility Ratio",
    "upward_mobility": "Upward Mobility",
    "downward_mobility": "Downward Mobility",
}
MEASURE_ROWS = {
    "RPME": Model(NONE),
    "AM": Model(ARBITRARY),
    "UM": Model(UNIFORM),
    "LSR + Shape + AIM": Model(ARBITRARY, levelset=True, shape=True),
    "LSR + Shape + UIM": Model(UNIFORM, levelset=True, shape=True),
    "M + LSR + Shape + AIM": Model(ARBITRARY, levelset=True, shape=True, miv=True),
    "M + LSR + Shape + UIM": Model(UNIFORM, levelset=True, shape=True, miv=True),
}


def table_of(outcome: str, kind: str) -> str:
    return next(number for number, table in TABLES.items() if table == (outcome, kind))


def printed_at(outcome: str, model: Model) -> tuple[str, str, str]:
    """The number and kind of the table that holds a model's matrices, and their panel in it."""
    kind = MONOTONICITY if model.miv else LEVEL_SETS if model.levelset else MISCLASSIFICATION
    panel = next(name for name, other in matrix_panels(outcome, kind).items() if other == model)
    return table_of(outcome, kind), kind, panel


def panels_of(sample: str) -> list[str]:
    return [sample] if sample in PANELS else list(PANELS)


def classes_of(outcome: str) -> int:
    return 2 if outcome == POVERTY else 3


def matrix_panels(outcome: str, kind: str) -> dict[str, Model]:
    """A table's panels by their numbers in the paper: "II", or "IIB"."""
    if kind == MISCLASSIFICATION:
        errors = [NONE, ARBITRARY, UNIFORM] + [ARBITRARY_UP, UNIFORM_UP] * (outcome == POVERTY)
        return dict(zip(NUMERALS, map(Model, errors), strict=False))
    errors = [ARBITRARY, UNIFORM] + [UNIFORM_UP] * (outcome == POVERTY)
    return {
        numeral + letter: Model(error, levelset=True, shape=shape, miv=kind == MONOTONICITY)
        for numeral, shape in (("I", False), ("II", True))
        for letter, error in zip("ABC", errors, strict=False)
    }
