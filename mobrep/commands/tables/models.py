"""Each kind of result as one model of `esttab`: its statistics, by row."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from mobrep.commands.common.coefficients import CoefficientResult
from mobrep.commands.common.estimates import IndexResult
from mobrep.commands.common.result import Result
from mobrep.commands.indices.result import DifferenceResult
from mobrep.commands.tables.posted import Posted
from mobrep.errors import OptionError

Key = tuple[str, str]  # an equation or group, which may be "", and a row's name
Value = float | tuple[float, float]
Vector = Mapping[Key, Value]

_SYMBOLS = {"alpha": "α", "beta": "β"}
_LEVELS = ("absmob", "absmobi", "xtspells")  # whose estimates are shares and durations
_COLUMNS = {"b": "estimate", "se": "std_error", "t": "statistic", "p": "pvalue"}


@dataclass(frozen=True)
class Model:
    result: Result
    vectors: Mapping[str, Vector]
    title: str
    kind: str = "coefficients"  # or indices, bounds, probabilities, tests
    labels: Mapping[str, str] = field(default_factory=dict)  # shown under `label`
    names: Mapping[str, str] = field(default_factory=dict)  # shown always
    left_out: Mapping[Key, str] = field(default_factory=dict)
    places: Mapping[Key, Key] = field(default_factory=dict)  # in a matrix: column and row
    level: float | None = None
    exponentiated: bool = False

    @property
    def remarks(self) -> tuple[str, ...]:
        """What was assumed or tested, without which bounds and p-values cannot be read."""
        return tuple(getattr(self.result, "_remarks", ()))

    @property
    def digits(self) -> int | None:
        """Those that the result was given by `styled`."""
        return self.result._digits

    def rekeyed(self, new: Callable[[Key], Key | None]) -> "Model":
        """With its rows renamed, and without those for which `new` gives None."""

        def moved(items: Mapping[Key, Any]) -> dict[Key, Any]:
            pairs = [(to, item) for key, item in items.items() if (to := new(key))]
            if len(dict(pairs)) < len(pairs):
                raise OptionError("rename gives two rows of one result the same name.")
            return dict(pairs)

        vectors = {name: moved(vector) for name, vector in self.vectors.items()}
        return replace(self, vectors=vectors, left_out=moved(self.left_out))


def model_of(result: Result, name: str, level: float | None = None, eform: bool = False) -> Model:
    """`name` is the model's in messages, such as "(2)"."""
    if isinstance(result, CoefficientResult):
        model = _coefficients(result, level, eform)
    elif eform:
        raise OptionError(f"eform needs coefficients, and result {name} has none.")
    elif isinstance(result, Posted):
        model = _posted(result, level or 95)
    else:
        model = _other(result, name)
    vectors = {**_stored_vectors(result.e, model.vectors), **model.vectors}
    if model.left_out and "beta" in vectors:
        whole = {**dict.fromkeys(model.left_out, 0.0), **vectors["beta"]}
        vectors["beta"] = {key: whole[key] for key in vectors["b"] if key in whole}
    return replace(model, vectors=vectors)


def key_of(name: object) -> Key:
    """Stata writes a row as equation:name."""
    equation, _, row = str(name).rpartition(":")
    return equation, row or str(name)


def _stored_vectors(stored: Mapping[str, Any], own: Mapping[str, Vector]) -> dict[str, Vector]:
    """The Series and matrices in `e`. A matrix offers its first row, and name[2] or name[row]."""
    vectors: dict[str, Vector] = {}
    for name, item in stored.items():
        if name == "V" or name in own or not isinstance(item, pd.Series | pd.DataFrame):
            continue
        matrix = item.to_frame().T if isinstance(item, pd.Series) else item
        # e(b) marks base levels and omitted terms, as in 1b.occ and o.x.
        plain = [re.sub(r"(?<=\d)(?:bn?|o)\.|(?<=\bc)o\.", ".", str(c)) for c in matrix.columns]
        keys = [key_of(re.sub(r"\bo\.", "", column)) for column in plain]
        for number, (row, values) in enumerate(matrix.iterrows(), start=1):
            vector = dict(zip(keys, pd.to_numeric(values, errors="coerce"), strict=True))
            vectors |= {f"{name}[{number}]": vector, f"{name}[{row}]": vector}
            vectors.setdefault(name, vector)
    return vectors


def _posted(result: Posted, level: float) -> Model:
    """A t test has intervals too, though estout's `estpost` leaves them out."""
    model = Model(result, {}, result.depvar, labels=result.labels, names=result.names)
    if result.e.get("subcmd") != "ttest":
        return model
    b, se, df = (result.e[name].iloc[0].rename(key_of) for name in ("b", "se", "df_t"))
    margin = se * special.stdtrit(df, 0.5 + level / 200)
    lower, upper = (b - margin).to_dict(), (b + margin).to_dict()
    ends = {key: (lower[key], upper[key]) for key in lower}
    return replace(model, vectors={"ci_l": lower, "ci_u": upper, "ci": ends}, level=level)


def _coefficients(result: CoefficientResult, level: float | None, eform: bool) -> Model:
    rows = CoefficientResult.tidy(result)  # a result's own may hold odds ratios
    frame = pd.DataFrame({name: rows[column] for name, column in _COLUMNS.items()})
    frame[["ci_l", "ci_u"]] = (
        rows[["ci_lower", "ci_upper"]] if level in (None, result.level) else result.conf_int(level)
    ).to_numpy()
    if eform:
        with np.errstate(over="ignore"):
            frame[["b", "ci_l", "ci_u"]] = np.exp(frame[["b", "ci_l", "ci_u"]])
        frame["se"] *= frame["b"]
    frame = frame.assign(z=frame["t"], var=frame["se"] ** 2)
    # A test that an index is zero says nothing; a test that a difference is zero does.
    indices = isinstance(result, IndexResult) and not isinstance(result, DifferenceResult)
    indices |= result.e.get("cmd") in _LEVELS
    if indices and isinstance(sizes := getattr(result, "sizes", None), pd.Series):
        frame["N"] = sizes
    keys = [_key(term, rows.index.names) for term in rows.index]
    vectors: dict[str, dict[Key, Value]] = {
        str(name): {k: v for k, v in zip(keys, values, strict=True) if name == "b" or pd.notna(v)}
        for name, values in frame.items()
    }
    ends = zip(keys, frame["ci_l"], frame["ci_u"], strict=True)
    vectors["ci"] = {key: (low, high) for key, low, high in ends if pd.notna([low, high]).any()}
    left_out = {key_of(term): status for term, status in result.left_out.items()}
    if left_out:
        null = float(eform)
        blanks: dict[str, Value] = {"b": null, "ci_l": null, "ci_u": null, "ci": (null, null)}
        for name, vector in vectors.items():
            whole = dict.fromkeys(left_out, blanks.get(name, np.nan)) | vector
            vectors[name] = {k: whole[k] for k in map(key_of, result.terms) if k in whole}
    title = result.depvar or str(result.e.get("cmd", ""))
    labels = _labels(result)
    kind, names = ("indices", labels) if indices else ("coefficients", {})
    level = level or result.level
    return Model(result, vectors, title, kind, labels, names, left_out, {}, level, eform)


def _labels(result: CoefficientResult) -> Mapping[str, str]:
    """A group's title heads its rows, so their labels need not repeat it."""
    groups = getattr(result, "groups", None) or {}
    titles = {str(name): getattr(own, "_heading", "") or str(name) for name, own in groups.items()}
    return titles | {k: v for k, v in result.labels.items() if key_of(k)[0] not in titles}


def _key(term: object, axes: list[Any]) -> Key:
    """A term's own name; a number, such as an index's parameter, says what it is."""
    if isinstance(term, str):
        return key_of(term)
    parts = zip(term if isinstance(term, tuple) else (term,), axes, strict=True)
    return "", ", ".join(
        f"{_SYMBOLS.get(axis or '', axis or 'at')} = {part:.10g}"
        if isinstance(part, int | float)
        else str(part)
        for part, axis in parts
    )


def _other(result: Result, name: str) -> Model:
    rows = result.tidy()
    title = getattr(result, "depvar", "") or str(result.e.get("cmd", ""))
    if {"f", "g", "stat", "pvalue"} <= set(rows):
        tests = {
            ("", f"{row['f']} over {row['g']}: {shown}"): row[column]
            for _, row in rows.iterrows()
            for shown, column in (("statistic", "stat"), ("p-value", "pvalue"))
        }
        return Model(result, {"b": tests}, title, "tests")
    keys, places = [("", str(key)) for key in rows.index], {}
    if {"origin", "destination"} <= set(rows) and "q" not in rows:
        cells = zip(rows["destination"], rows["origin"], strict=True)
        places = {("", f"{start} → {end}"): (str(end), str(start)) for end, start in cells}
        keys = list(places)
    elif isinstance(rows.index, pd.RangeIndex):
        keys = []

    def vector(*columns: str) -> dict[Key, Any]:
        values = zip(keys, rows[list(columns)].to_numpy(float), strict=True)
        return {
            key: tuple(value) if len(columns) > 1 else value[0]
            for key, value in values
            if columns[0] in ("lower", "probability") or pd.notna(value).any()
        }

    level = result.e.get("level", result.e.get("confidence_level"))
    if len(set(keys)) == len(rows):
        if {"lower", "upper", "ci_lower", "ci_upper"} <= set(rows):
            vectors = {"b": vector("lower", "upper"), "ci": vector("ci_lower", "ci_upper")}
            return Model(result, vectors, title, "bounds", places=places, level=level)
        if {"probability", "std_error", "ci_lower", "ci_upper"} <= set(rows):
            vectors = {"b": vector("probability"), "se": vector("std_error")}
            vectors |= {"ci": vector("ci_lower", "ci_upper")}
            vectors |= {"ci_l": vector("ci_lower"), "ci_u": vector("ci_upper")}
            return Model(result, vectors, title, "probabilities", places=places, level=level)
    raise OptionError(
        f"Result {name} ({title or type(result).__name__}) has no single column of estimates for "
        "esttab to show. Write it by itself, with its to_latex() or table()."
    )
