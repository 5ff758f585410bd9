"""Random samples. The draws are NumPy's, so they follow `set seed` but are not Stata's."""

import numpy as np

from mobrep.data.storage import promoted
from mobrep.dofile.language import words
from mobrep.dofile.language.syntax import Line, read_expression, stata
from mobrep.dofile.state.dataset import Dataset, check_size, first_rows, group_codes, stable_order
from mobrep.dofile.state.failures import DATA_WOULD_BE_LOST, NO_OBSERVATIONS, NOT_FOUND, StataError
from mobrep.dofile.state.groups import places_within
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.observations import keep_rows, read_varlist
from mobrep.errors import OptionError
from mobrep.expressions.expression import Rows
from mobrep.expressions.functions import Value
from mobrep.methods.regression.effects import is_nested

_NOTE = "(The random draws are not those that Stata would make.)"


def _codes(data: Dataset, rows: Rows, *varlists: str) -> Rows:
    names = [name for varlist in varlists if varlist for name in data.names(varlist)]
    return group_codes([data[name].values[rows] for name in names], len(rows))


def _check_sample(line: Line) -> None:
    if line.main < 0 or (line.main % 1 if "count" in line.options else line.main > 100):
        raise StataError("Give a percentage from 0 to 100, or a whole number and count.")


@stata(
    "sample2",
    "number",
    "by(varlist) Cluster(varname)",
    example="sample2 10, cluster(nr)",
    read=words.number,
    check=_check_sample,
)
@stata(
    "sample",
    "number [if] [in]",
    "Count by(varlist)",
    example="sample 10, by(year)",
    read=words.number,
    check=_check_sample,
    by="rows",
)
def sample(session: Session, line: Line) -> None:
    """Keep this percentage, or count, of each group's rows or, with cluster(), of its clusters.
    sample keeps all rows outside its if and in."""
    data, options, counted = session.data, line.options, "count" in line.options
    rows = session.rng.permutation(session.rows(line))
    groups = _codes(data, rows, " ".join(line.by), options.get("by", ""))
    units = np.arange(len(rows))
    if "cluster" in options:
        clusters = _codes(data, rows, options["cluster"])
        if len(rows) and not is_nested(clusters, groups):
            raise StataError("Each cluster must lie within one group of by().")
        units = session.rng.permutation(clusters.max(initial=-1) + 1)[clusters]
        groups = groups[first_rows(units)]
    wanted = line.main if counted else np.floor(np.bincount(groups) * line.main / 100 + 0.5)[groups]
    left_out = (places_within(groups) >= wanted)[units]
    keep_rows(session, np.delete(np.arange(data.size), rows[left_out]))
    session.say(_NOTE)


def _check_bsample(line: Line) -> None:
    if "idcluster" in line.options and ("cluster" not in line.options or "weight" in line.options):
        raise StataError("idcluster() needs cluster(), and cannot be combined with weight().")
    if "strata" in line.options and line.main and any(line.main.find_data("variable")):
        raise OptionError("With strata(), bsample supports only a number, or no size at all.")


@stata(
    "bsample",
    "[exp] [if] [in]",
    "STRata(varlist) CLuster(varlist) IDcluster(name) Weight(varname)",
    example="bsample, cluster(nr) idcluster(person)",
    read=lambda text: read_expression(text) if text not in ("", "_N") else None,
    check=_check_bsample,
)
def bsample(session: Session, line: Line) -> None:
    """Replace the data by rows or clusters drawn with replacement, within any strata."""
    data, options, rows = session.data, line.options, session.rows(line)
    if not len(rows):
        raise StataError("No observations.", NO_OBSERVATIONS)
    strata = _codes(data, rows, options.get("strata", ""))
    inner = _codes(data, rows, options["cluster"]) if "cluster" in options else np.arange(len(rows))
    units = group_codes([strata, inner], len(rows))  # numbered stratum by stratum
    available = np.bincount(strata[first_rows(units)])
    wanted = available if line.main is None else np.full(len(available), session.number(line.main))
    if not ((wanted >= 1) & (wanted <= available)).all():
        raise StataError("The size must lie between 1 and the number of rows or clusters.", 498)
    stratum = np.repeat(np.arange(len(available)), wanted.astype(int))
    drawn = (np.cumsum(available) - available)[stratum] + session.rng.integers(available[stratum])
    session.say(_NOTE)
    if "weight" in options:
        name, counts = data.name(options["weight"]), np.zeros(data.size)
        if data[name].storage == "str":
            raise StataError(f"{name} must be numeric.", 109)
        counts[rows] = np.bincount(drawn, minlength=available.sum())[units]
        data.amend(name, values=counts, storage=promoted(data[name].storage, counts))
        return
    sizes = np.bincount(units)
    copies = np.repeat(np.arange(len(drawn)), sizes[drawn])
    starts = (np.cumsum(sizes) - sizes)[drawn][copies]
    data.take(rows[stable_order(units)][starts + places_within(copies)])
    if "idcluster" in options:
        data.variables.pop(options["idcluster"], None)
        data.add(options["idcluster"], copies + 1.0, "long")


@stata(
    "drawnorm",
    "newvars",
    "n(integer) Means(text) SDs(text) CORR(text) COV(text) seed(integer) Double clear",
    example="matrix R = (1, .5 \\ .5, 1)\ndrawnorm u v, corr(R)",
    read=lambda text: " ".join(words.words(read_varlist(text))).split(),
)
def drawnorm(session: Session, line: Line) -> None:
    """Make jointly normal variables. means(), sds(), corr() and cov() take matrices."""
    options, count, data = line.options, len(line.main), session.data
    if "cov" in options and options.keys() & {"sds", "corr"}:
        raise StataError("cov() cannot be combined with sds() or corr().")
    means = _numbers(session, options.get("means"), np.zeros(count))
    spreads = _numbers(session, options.get("sds"), np.ones(count))
    matrix = _numbers(session, options.get("cov") or options.get("corr"), np.eye(count))
    roots, vectors = np.linalg.eigh(matrix)
    unit = "cov" in options or np.allclose(np.diag(matrix), 1)
    if not (unit and np.allclose(matrix, matrix.T) and roots[0] >= -1e-8 * roots[-1]):
        raise StataError("That is no covariance or correlation matrix.", 506)
    size = options.get("n", data.size)
    if size < 1:
        raise StataError("No observations. Give n().", NO_OBSERVATIONS)
    check_size(size)
    if size != data.size or "clear" in options:
        if data.edits and data.variables and "clear" not in options:
            raise StataError("The data in memory would be lost. Add clear.", DATA_WOULD_BE_LOST)
        data = Dataset(size=size)
    if "seed" in options:
        session.rng = np.random.default_rng(abs(options["seed"]))
    root = (vectors * np.sqrt(np.maximum(roots, 0))) @ vectors.T  # one for any choice of vectors
    draws = means + session.rng.standard_normal((size, count)) @ root * spreads
    for name, values in zip([data.check_new(name) for name in line.main], draws.T, strict=True):
        data.add(name, values, "double" if "double" in options else session.default_type)
    session.load(data)
    session.say(_NOTE)


def _numbers(session: Session, text: str | None, default: Value) -> Value:
    if text is None:
        return default
    if text in session.matrices:
        values = session.matrices[text].to_numpy(float)
    elif text.isidentifier():
        raise StataError(f"Matrix {text} not found.", NOT_FOUND)
    else:
        values = np.array(words.numlist(text.replace("\\", " ").strip("()")))
    if values.size != default.size or np.isnan(values).any():
        raise OptionError(f"{text} must hold {default.size} numbers.")
    return values.reshape(default.shape)
