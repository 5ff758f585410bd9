"""Checks a user's extract against its entry in data_dictionary/."""

import csv
import re
from collections.abc import Iterable, Iterator
from importlib.resources import files
from itertools import groupby

import numpy as np
import pandas as pd

import mobrep

_MOST_LISTED = 8


def read_dictionary(paper: str) -> list[dict[str, str]]:
    text = files("mobrep_dictionary").joinpath(f"{paper}.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def check_extract(data: pd.DataFrame, paper: str, source: str) -> pd.DataFrame:
    """The dictionary's variables, named as it names them; or an error that lists every fault.

    Those that only some tables need may be absent or empty.
    """
    dictionary = read_dictionary(paper)
    spelled = {str(name).strip().lower(): name for name in data.columns}
    extract, faults = {}, []
    lacking: list[str] = []
    for entry in dictionary:
        name, required = entry["variable"], entry["required"]
        found = name if name in data.columns else spelled.get(name)
        if found is not None and (required != "partly" or data[found].notna().any()):
            extract[name] = data[found]
            faults += [f"{name} {fault}" for fault in _faults(data[found], entry)]
        elif required != "no":
            listed = faults if required == "yes" else lacking
            listed.append(f"{name} is absent ({entry['label']})")
    if faults:
        faults += lacking[:_MOST_LISTED]
        if len(lacking) > _MOST_LISTED:
            faults.append(f"and {len(lacking) - _MOST_LISTED} more")
        raise mobrep.DataError(
            f"{source} is not a {paper} extract (see data_dictionary/{paper}.csv): "
            f"{'; '.join(faults)}."
        )
    return pd.DataFrame(extract)


def absent(data: pd.DataFrame, names: Iterable[str]) -> str:
    """Those of these variables that the extract lacks, in words."""
    lacking = (name for name in dict.fromkeys(names) if name not in data)
    runs = (list(run) for _, run in groupby(lacking, lambda name: name.rstrip("0123456789")))
    return ", ".join(
        f"{run[0]} to {run[-1]}" if _is_unbroken(run) else ", ".join(run) for run in runs
    )


def _is_unbroken(names: list[str]) -> bool:
    numbers = [int(re.sub(r"\D", "", name) or 0) for name in names]
    return len(names) > 2 and numbers[-1] - numbers[0] == len(names) - 1


def _faults(values: pd.Series, entry: dict[str, str]) -> Iterator[str]:
    present = values.dropna()

    def report(bad: pd.Series, problem: str) -> Iterator[str]:
        if bad.any():
            yield f"is {problem} in {bad.sum():,} rows (such as {present[bad].iloc[0]:g})"

    if present.empty:
        yield "is missing in every row"
        return
    if entry["missing"] == "no" and values.isna().any():
        yield f"is missing in {values.isna().sum():,} rows"
    if entry["type"] == "identifier":
        return
    if values.dtype.kind not in "iuf":
        yield f"must be numeric, but holds {present.iloc[0]!r}"
        return
    yield from report(np.isinf(present), "infinite")
    if entry["codes"]:
        codes = [code.partition("=")[0].strip() for code in entry["codes"].split(";")]
        yield from report(~present.isin([float(code) for code in codes]), f"not {'/'.join(codes)}")
    elif entry["type"] == "integer":
        yield from report(present != present.round(), "not a whole number")
    if entry["min"]:
        yield from report(present < float(entry["min"]), f"below {entry['min']}")
    if entry["max"]:
        yield from report(present > float(entry["max"]), f"above {entry['max']}")
