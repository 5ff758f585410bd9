"""The variables of section 4.1, derived from the extract."""

from typing import Any

import pandas as pd

import mobrep

from ..dictionary import absent
from .design import OUTCOMES, panels_of

AGE_BINS = {f"age{age}": f"{age}–{age + 4 + (age == 60)}" for age in range(25, 61, 5)}


def derive(extract: pd.DataFrame) -> pd.DataFrame:
    """Adds age bins, size, poverty status and the equivalized incomes, as far as it can."""
    data = extract.copy()
    if "age" in data:
        data["age_bin"] = ((data["age"] - 25) // 5).clip(upper=len(AGE_BINS) - 1)
    for t in "01":
        income = data["income" + t]
        if "povline" + t in data:
            data["poor" + t] = (income < data["povline" + t]).astype(float)
        if "adults" + t in data and "children" + t in data:
            adults, children = data["adults" + t], data["children" + t]
            data["size" + t] = adults + children
            scale: Any
            for scale in OUTCOMES:
                data[scale + t] = income / mobrep.equivalence_scale(adults, children, scale)
    return data


def lacking(extract: pd.DataFrame, sample: str, variables: list[str]) -> str:
    """What the extract would need for these variables in one panel, or in the pooled ones."""
    unseen = [f"the {p} panel" for p in panels_of(sample) if not (extract["panel"] == int(p)).any()]
    return absent(extract, variables) or ", ".join(unseen)
