"""`unzipfile`."""

import shutil
import zipfile
import zlib
from pathlib import Path

from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.state.paths import file_errors
from mobrep.dofile.state.session import Session
from mobrep.errors import FileError
from mobrep.files import atomic_path


def _target(folder: Path, member: zipfile.ZipInfo) -> Path:
    target = (folder / member.filename.replace("\\", "/")).resolve()
    if not target.is_relative_to(folder.resolve()):
        raise FileError(f"The archive would write {member.filename} outside the current folder.")
    return target


@stata("unzipfile", "file", "replace", example="capture unzipfile survey.zip", read=str)
def unzipfile(session: Session, line: Line) -> None:
    """Extract an archive into the current folder. Files that exist stay, unless replace is
    given."""
    path, folder = session.folder.existing(line.main, ".zip"), session.folder.current
    try:
        with file_errors(line.main), zipfile.ZipFile(path) as archive:
            targets = {member: _target(folder, member) for member in archive.infolist()}
            for member, target in targets.items():
                (target if member.is_dir() else target.parent).mkdir(parents=True, exist_ok=True)
                if member.is_dir():
                    continue
                if target.exists() and "replace" not in line.options:
                    session.say(f"{member.filename} exists, and stays as it is.")
                    continue
                with (
                    atomic_path(target) as scratch,
                    archive.open(member) as packed,
                    scratch.open("wb") as unpacked,
                ):
                    shutil.copyfileobj(packed, unpacked)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise FileError(f"{path.name} is no zip archive, or is damaged: {error}.") from None
    session.r = {}
