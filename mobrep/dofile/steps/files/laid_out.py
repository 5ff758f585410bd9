"""`infix` and `infile`: text files whose layout the do-file or a dictionary gives."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mobrep.dofile.language.syntax import Line, stata
from mobrep.dofile.language.words import TYPE
from mobrep.dofile.state.dataset import Dataset
from mobrep.dofile.state.session import Session
from mobrep.dofile.steps.files.importing import warn_if_merged
from mobrep.dofile.steps.loading import check_unsaved, keep_selected, load_imported
from mobrep.errors import FileError, OptionError
from mobrep.formats import api
from mobrep.formats.decoding import read_program
from mobrep.formats.source import ReadOptions
from mobrep.formats.text.fixed_width import Field
from mobrep.formats.text.laid_out import read_fields
from mobrep.formats.text.layouts import Layout, numbered_names, read_dictionary, read_infix

_SKIPPED = " "  # starts the name of a value that is read past; no variable's can
_EXACT_IN_A_FLOAT = 2**24


def _read_free_list(text: str) -> Layout:
    """Such as: id str10 (first last) _skip(2) x1-x3."""
    layout = Layout()
    item = rf"_skip(?:\((\d{{1,5}})\))?(?!\w)|(?:\b({TYPE})\b\s*)?(?:\(([^()]*)\)|(\S+))"
    for skipped, storage, group, word in re.findall(item, text):
        for _ in range(0 if group or word else int(skipped or 1)):
            layout.fields.append(Field(f"{_SKIPPED}{len(layout.fields)}", 0, 0))
        for each in (group or word).split():
            found = re.fullmatch(r"(\w+)(?:-(\w+))?(?::(\w+))?", each)
            if found is None:
                raise OptionError(f'Expected the name of a variable, not "{each}".')
            for name in numbered_names(found[1], found[2], "of infile"):
                layout.fields.append(Field(name, 0, 0, storage, label_set=found[3] or ""))
    return layout.checked("infile")


@stata(
    "infix",
    "[[type] newvar first-last ...] using file [if] [in]",
    "clear using(text) ENCoding(text)",
    example="outfile year using years, replace\ninfix century 1-2 year 3-4 using years, clear",
    read=lambda text: read_infix(text, "of infix") if text else None,
)
@stata(
    "INFile",
    "[[type] newvar ...] using file [if] [in]",
    "clear using(text) ENCoding(text)",
    example="outfile nr year using ids, replace\ninfile long nr year using ids, clear",
    read=lambda text: _read_free_list(text) if text else None,
)
def read_by_layout(session: Session, line: Line) -> None:
    """Load text by columns (infix) or parted by blanks (infile), or as a .dct file describes it."""
    check_unsaved(session, line)
    if line.main is None:
        layout, path = _dictionary(session, line)
    else:
        layout, path = line.main, session.folder.existing(line.using[0], ".raw")
    fields = [field for field in layout.fields if not field.name.startswith(_SKIPPED)]
    with api.opened(path, None, ReadOptions(encoding=line.options.get("encoding"))) as source:
        columns = read_fields(source, layout, fields)
    data = Dataset(size=len(columns[fields[0].name]))
    for field in fields:
        values = columns.pop(field.name)
        data.add(field.name, values, field.storage or session.default_type)
        if data[field.name].storage == "float":
            long = (np.abs(values) >= _EXACT_IN_A_FLOAT) & (values == np.floor(values))
            cure = "Declare it long, double or str."
            warn_if_merged(field.name, values[long], data[field.name].values[long], cure)
        data.amend(field.name, label=field.label, label_set=field.label_set)
    if not session.data.variables:  # labels may be defined before the data are read
        data.label_sets = session.data.label_sets
    keep_selected(session, data, line)
    load_imported(session, data)


def _dictionary(session: Session, line: Line) -> tuple[Layout, Path]:
    path = session.folder.existing(line.using[0], ".dct")
    layout = read_dictionary(read_program(path), path.name)
    if name := line.options.get("using", layout.using):
        return layout, session.folder.existing(name, ".raw")
    if not layout.data_line:
        raise FileError(f"{path.name} names no data file. Add the option using(file).")
    return replace(layout, first_line=layout.data_line), path
