"""The ways in: `mobrep.stata`, `mobrep.Stata`, and what `mobrep do`, `run` and `help` call."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages
from types import MappingProxyType
from typing import Any

import pandas as pd

from mobrep.commands.common.result import Result
from mobrep.dofile import estimation, programming, reports, steps
from mobrep.dofile.language.check import Checker
from mobrep.dofile.language.findings import Fault, by_line, summary
from mobrep.dofile.language.interpreter import run_file, run_whole
from mobrep.dofile.language.manual import help_text, listing
from mobrep.dofile.language.source import read_statements, statements_of
from mobrep.dofile.language.study import Study
from mobrep.dofile.state.dataset import Dataset
from mobrep.dofile.state.paths import Folder
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.egen_functions import FUNCTIONS as EGEN_FUNCTIONS
from mobrep.dofile.steps.file_data import load_dataset
from mobrep.errors import FileError, MobrepError, OptionError
from mobrep.formats.api import Data

__all__ = ["Stata", "check", "check_file", "do_file", "help_text", "run_commands", "stata"]

# Importing a module enters its commands in the table, so a new module needs no mention here.
for _package in (programming, steps, estimation, reports):
    for _module in walk_packages(_package.__path__, f"{_package.__name__}."):
        import_module(_module.name)


def stata(text: str, data: Data | None = None, *, strict: bool = False) -> Any:
    """Run do-file text, with `data` in memory, and return the last command's result.

    That is an estimation or descriptive command's result, a table after `esttab` or `list`, and
    the data as a DataFrame after a data step. Commands such as `display`, `save` and `restore`
    have none, and leave the one before them standing. `data` itself is never modified. With
    `strict`, a line that would be passed over stops the run.

    Examples
    --------
    >>> import pandas as pd
    >>> stata("quietly generate half = x / 2 if x < .", pd.DataFrame({"x": [1, None]}))
         x  half
    0  1.0   0.5
    1  NaN   NaN
    """
    with Stata(data, strict=strict) as session:
        return session.run(text)


class Stata:
    """A do-file's state, kept between calls: the data, macros, programs and estimates.

    Run part of a study with `run`, take `data` into pandas, and assign it back to go on. A run
    that fails leaves the state as its last good line left it. With `strict`, a line that would
    be passed over stops the run. Temporary files last until `close`, or the end of a `with` block.

    Examples
    --------
    >>> session = Stata()
    >>> _ = session.run("sysuse wagepan\\nlocal x educ")
    >>> session.data = session.data.query("year == 1987")
    >>> _ = session.run("quietly regress lwage `x'")
    >>> session.e["N"], session.locals["x"]
    (545, 'educ')
    """

    def __init__(self, data: Data | None = None, *, strict: bool = False) -> None:
        self._session = Session(strict=strict)
        if data is not None:
            self.data = data

    def run(self, text: str, *, echo: bool = False, quietly: bool = False) -> Any:
        """Run do-file text, and return its last command's result, as `mobrep.stata` does."""
        if not isinstance(text, str):
            raise OptionError(f"stata takes the text of a do-file, not a {type(text).__name__}.")
        session = self._session
        for name, value in (*self.locals.items(), *self.globals.items()):
            if not isinstance(value, str):
                raise OptionError(f"The macro {name} must be text. Assign str(value) to it.")
        session.result, session.echo = None, echo
        try:
            with session.logging_warnings(), session.silenced(quietly):
                run_whole(session, read_statements(text), echo=True)
        finally:
            session.pause()
        result: Any = session.result
        return _frame(result, session) if isinstance(result, Dataset) else result

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the data in memory. Assign a DataFrame or a path to replace them."""
        return self._session.data.frame().copy()

    @data.setter
    def data(self, data: Data) -> None:
        self._session.load(load_dataset(data.copy() if isinstance(data, pd.DataFrame) else data))

    @property
    def e(self) -> dict[str, Any]:
        """The stored results of the last estimates, with the matrices b and V."""
        stored = dict(self._session.e())
        for name in "bV":
            try:
                stored.setdefault(name, self._session.matrix(f"e({name})"))
            except MobrepError:
                break
        return stored

    @property
    def r(self) -> dict[str, Any]:
        """The stored results of the last command that is no estimator."""
        return dict(self._session.r)

    @property
    def estimates(self) -> dict[str, Result]:
        """The results that `estimates store` and `eststo` have kept, by name."""
        return {name: kept.result for name, kept in self._session.kept.items()}

    @property
    def locals(self) -> dict[str, str]:
        """The local macros. Entries may be set, and their values must be text."""
        return self._session.frame.locals

    @property
    def globals(self) -> dict[str, str]:
        """The global macros, likewise."""
        return self._session.globals

    @property
    def scalars(self) -> Mapping[str, float | str]:
        """The scalars, to read. Set one by running `scalar name = ...`."""
        return MappingProxyType(dict(self._session.scalars))

    @property
    def matrices(self) -> Mapping[str, pd.DataFrame]:
        """Copies of the matrices, likewise."""
        matrices = self._session.matrices
        return MappingProxyType({name: matrix.copy() for name, matrix in matrices.items()})

    def close(self) -> None:
        """Write the open logs and files, and remove the temporary files."""
        self._session.__exit__()

    def __enter__(self) -> "Stata":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        data = self._session.data
        return f"<Stata: {data.size:,} observations of {len(data.variables):,} variables>"


def _frame(data: Dataset, session: Session) -> pd.DataFrame:
    names = [name for name in data.variables if name not in session.frame.temporary]
    return data.frame(names).copy()


def do_file(path: str, arguments: Sequence[str] = (), *, strict: bool = False) -> None:
    """Run a do-file, echoing each command as Stata does."""
    with Session(echo=True, strict=strict) as session, session.logging_warnings():
        run_file(session, statements_of(session, path), _joined(arguments))
        for note in session.chance_notes():
            session.say(f"\n{note}")


def run_commands(data: Data, commands: Sequence[str]) -> None:
    """Run command lines on a data file of any format."""
    statements = read_statements("\n".join(commands))
    with Session(echo=len(statements) > 1) as session, session.logging_warnings():
        session.data = load_dataset(data)
        run_file(session, statements)


@dataclass
class Report:
    """What `--check` found."""

    files: Mapping[str, list[Fault]]  # with the faults of what each file calls
    borrowed: Mapping[str, Path]

    @property
    def problems(self) -> list[str]:
        return by_line([fault for faults in self.files.values() for fault in faults])

    @property
    def summary(self) -> list[str]:
        return summary(self.files)

    @property
    def notes(self) -> list[str]:
        return [
            f"{name} was read from {Folder().shown(path)}; a run must find it there too."
            for name, path in self.borrowed.items()
        ]


def check(path: str, arguments: Sequence[str] = (), *, strict: bool = False) -> Report:
    """Check a do-file, or each do-file in a folder."""
    folder = Folder()
    if whole := folder.path(path).is_dir():
        study = Study(folder.path(path))
        paths = [each for each in study.files if each.suffix.lower() == ".do"]
        if not paths:
            raise FileError(f"There are no do-files in {path}.")
    else:
        paths = [folder.existing(path, ".do")]
        study = Study.around(paths[0])
    files: dict[str, list[Fault]] = {folder.shown(each): [] for each in paths}
    borrowed: dict[str, Path] = {}
    programs: dict[str, Checker] = {}
    for each in paths:
        checker, name = Checker(study, programs, strict=strict), folder.shown(each)
        try:
            checker.check(study.statements(each), _joined(arguments))
        except MobrepError as error:
            if not whole:
                raise
            checker.faults.append(Fault.of(getattr(error, "place", name), error))
        borrowed |= checker.borrowed
        for fault in dict.fromkeys(checker.faults):
            # A fault that shows only with a master file's globals counts against its own file too.
            for owner in {name, fault.place.rpartition(", line")[0]} & files.keys():
                files[owner].append(fault)
    return Report(files, {} if whole else borrowed)


def check_file(path: str, arguments: Sequence[str] = ()) -> list[str]:
    """A message for each line that a run would refuse whatever the data."""
    return check(path, arguments).problems


def command_list() -> str:
    """The manual's list of all that a do-file can use, in Markdown."""
    return listing({"`egen`": EGEN_FUNCTIONS})


def _joined(arguments: Sequence[str]) -> str:
    return " ".join(f'"{each}"' if len(each.split()) != 1 else each for each in arguments)
