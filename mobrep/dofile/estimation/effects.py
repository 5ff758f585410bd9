"""Fixed effects as variables: those that `reghdfe` saves, and the groups that they link."""

import re
import warnings

import numpy as np

import mobrep
from mobrep.commands.regression.absorbed import level_codes
from mobrep.commands.regression.model import sampling_of
from mobrep.commands.regression.result import Regression
from mobrep.data.storage import smallest_type
from mobrep.dofile.estimation.arguments import Terms
from mobrep.dofile.language import tokens, words
from mobrep.dofile.language.options import READERS
from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.state.dataset import first_rows, group_codes
from mobrep.dofile.state.failures import StataError, UnsupportedError, unsupported
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.observations import read_varlist
from mobrep.errors import MobrepWarning
from mobrep.expressions.functions import absent
from mobrep.methods.regression.effects import Effects


class SavedEffects(Terms):
    """What absorb() holds, without the names under which to save."""

    names: list[str]  # for each term, its new variable or nothing
    all: bool


def _read_saved(text: str) -> SavedEffects:
    listed, option = tokens.cut_at(text, ",")
    if option and not words.abbreviates(option.strip(), "SAVEfe"):
        raise unsupported("The option", option.strip(), ["savefe"])
    if re.search(r"\bc\.\S*#|#c\.", listed):
        raise UnsupportedError("Slopes are not supported; put them among the regressors.")
    terms = [word.rpartition("=") for word in re.sub(r"\s*=\s*", "=", listed).split()]
    effects = SavedEffects(" ".join(term for *_, term in terms))
    effects.names, effects.all = [name for name, *_ in terms], bool(option)
    return effects


READERS["saved_effects"] = _read_saved


def save_effects(session: Session, line: Line, fit: Regression) -> None:
    """Make the variables that reghdfe's absorb(), residuals() and groupvar() name."""
    data, options, absorb = session.data, line.options, line.options["absorb"]
    if not (any(absorb.names) or absorb.all or options.keys() & {"_residuals", "_groups"}):
        return
    assert fit.origin is not None
    assert fit.curve is not None
    sample, terms = fit.origin.sample, fit.curve.effects
    effects = Effects(level_codes(sample, terms), sampling_of(sample).weights)
    names = absorb.names
    if absorb.all:
        names = [name or f"__hdfe{number}__" for number, name in enumerate(names, 1)]
    if any(names) and len(names) != len(terms):
        raise UnsupportedError("To save effects, write each set out, without wildcards.")
    if "_groups" in options and len(terms) < 2:
        raise StataError("groupvar() needs two sets of effects.")

    def predicted(kind: str) -> np.ndarray:
        return mobrep.predict(fit, kind=kind).to_numpy()[sample.rows]  # type: ignore[arg-type]

    made: dict[str, np.ndarray] = {}
    if any(names):
        made = dict(zip(names, effects.split(predicted("u")), strict=True))
        if effects.count() < sum(effects.levels) - len(terms) + 1:
            message = (
                "No row links some levels to the rest, so saved effects compare only within a "
                "connected group, and may differ from Stata's by a constant in each."
            )
            warnings.warn(message, MobrepWarning, stacklevel=2)
    if "_residuals" in options:
        made[options["_residuals"]] = predicted("e")
    if "_groups" in options:
        made[options["_groups"]] = effects.connected(0, 1)[effects.codes[0]] + 1.0
    made.pop("", None)
    for name in made:
        if re.fullmatch(r"__hdfe\d+__|_reghdfe_resid", name):  # reghdfe renews its own
            data.variables.pop(name, None)
        data.check_new(name)
    for name, values in made.items():
        data.add(name, values, "long" if name == options.get("_groups") else "double", sample.rows)


@stata(
    "group2hdfe",
    "varname varname",
    "group(name) largest(name) ~verbose",
    example="group2hdfe nr occupation, group(linked)",
    read=read_varlist,
)
def group2hdfe(session: Session, line: Line) -> None:
    """Number the groups of workers and firms, say, that moves connect; or mark the largest."""
    data, options, names = session.data, line.options, session.data.names(line.main)
    if len(names) != 2 or not data.size:
        raise StataError("group2hdfe needs two variables, and some rows.")
    if any(absent(data[name].values).any() for name in names):
        raise UnsupportedError("group2hdfe is supported only without missing values.")
    first, second = (data.codes([name]) for name in names)
    linked = Effects([first, second], np.ones(data.size)).connected(0, 1)
    groups = group_codes([first_rows(linked)[linked][first]], data.size)  # by their lowest level
    sizes = np.bincount(groups)
    made = {"group": groups + 1.0, "largest": 1.0 * (groups == sizes.argmax())}
    for key in made.keys() & options.keys():
        data.check_new(options[key])
    for key in filter(options.__contains__, made):
        data.add(options[key], made[key], smallest_type(made[key]))
    session.r = {"rest": len(sizes)}
    session.say(f"There are {len(sizes):,} mobility groups.")
