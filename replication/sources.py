"""What `--data` names: an extract, or the downloads from which to build one."""

import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath

import pandas as pd

import mobrep
from mobrep import Cell

from .study import Study

_TEXT, _LAYOUTS = (".dat", ".txt"), (".do", ".sas", ".sps", ".dct")
_AS_DISTRIBUTED = re.compile(r"l\d\dpuw\d+\.dat(\.gz)?|hhinc_(\d\d|pub_\d\d)\.\w+")
_SURVEY_KEYS = [{"ssuid", "swave"}, {"er30001", "er30002"}, {"hhid", "wave"}]


@dataclass(frozen=True)
class UserData:
    extract: pd.DataFrame
    files: list[Path]
    account: mobrep.Table | None = None  # how it was built, if it was


def read_data(paths: Sequence[Path], study: type[Study]) -> UserData:
    source: Sequence[Path | pd.DataFrame] = paths
    if len(paths) == 1 and not _is_download(paths[0]):
        frame = mobrep.use(paths[0])
        if not paths[0].is_file():  # use would find it without its suffix; the manifest could not
            raise mobrep.FileError(f"Give --data the file's whole name: {paths[0]}.dta.")
        try:
            return UserData(study.checked(frame, str(paths[0])), list(paths))
        except mobrep.DataError:
            names = {str(name).lower() for name in frame}
            if not any(keys <= names for keys in _SURVEY_KEYS):
                raise
        source = [frame]
    built = study.build(source)
    files = [Path(file) for file in built.attrs["files"]] or list(paths)
    extract = study.checked(built, "The sample built from the downloads")
    return UserData(extract, files, attrition_table(built))


def attrition_table(built: pd.DataFrame) -> mobrep.Table:
    """What each restriction left, beside the paper's counts."""
    columns = built.attrs["attrition"]
    body = [
        [step, *(Cell.count(left[step]) if step in left else "" for left in columns.values())]
        for step in next(iter(columns.values()))
    ]
    title, notes = built.attrs["data_label"], built.attrs["notes"]
    return mobrep.Table([["", *columns]], body, title, notes, align="l" + "r" * len(columns))


def _is_download(path: Path) -> bool:
    """Whether it is a folder, or in a form that only the surveys use."""
    if path.is_dir():
        return True
    names = [
        path.name,
        *(path.with_suffix(s).name for s in _LAYOUTS if path.with_suffix(s).exists()),
    ]
    if path.suffix.lower() == ".zip" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    files = [PurePath(name.lower()) for name in names]
    described = {file.stem for file in files if file.suffix in _LAYOUTS}
    return any(
        _AS_DISTRIBUTED.fullmatch(file.name) or (file.suffix in _TEXT and file.stem in described)
        for file in files
    )
