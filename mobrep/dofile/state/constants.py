"""The values of c(), and the globals that Stata keeps up to date."""

import getpass
import math
import platform
import string
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mobrep.data.storage import INTEGERS

MOST_VARIABLES = 32_767  # as in Stata/SE
_MONTHS = "January February March April May June July August September October November December"
_SYSTEMS = {"darwin": "MacOSX", "win32": "Windows"}


def _today() -> str:
    now = time.localtime()
    return f"{now.tm_mday:2} {_MONTHS.split()[now.tm_mon - 1][:3]} {now.tm_year}"


def _user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return ""


FIXED: dict[str, float | str] = {
    "alpha": " ".join(string.ascii_lowercase),
    "ALPHA": " ".join(string.ascii_uppercase),
    "Months": _MONTHS,
    "Mons": " ".join(month[:3] for month in _MONTHS.split()),
    "Weekdays": "Sunday Monday Tuesday Wednesday Thursday Friday Saturday",
    "Wdays": "Sun Mon Tue Wed Thu Fri Sat",
    "pi": math.pi,
    "epsdouble": 2.0**-52,
    "epsfloat": 2.0**-23,
    "maxdouble": sys.float_info.max / 2,
    "mindouble": -sys.float_info.max / 2,
    "maxfloat": 1.7014117331926443e38,
    "minfloat": -1.7014117331926443e38,
    "smallestdouble": sys.float_info.min,
    **{f"min{kind}": ends[0] for kind, ends in INTEGERS.items()},
    **{f"max{kind}": ends[1] for kind, ends in INTEGERS.items()},
    "namelen": 32,
    "os": _SYSTEMS.get(sys.platform, "Unix"),
    "dirsep": "/",
    "mode": "batch",
    "console": "console",
    "stata_version": 18,
    "version": 18,
    "level": 95,
    "dp": "period",
    "more": "off",
    "trace": "off",
    "linesize": 80,
    "processors": 1,
    "SE": 1,
    "MP": 0,
    "bit": 64,
    "maxvar": MOST_VARIABLES,
    "matsize": 11_000,
}
# Each is a function of the memory.
CHANGING: dict[str, Callable[[Any], float | str]] = {
    "N": lambda memory: memory.data.size,
    "k": lambda memory: len(memory.data.variables),
    "changed": lambda memory: int(memory.data.edits > 0),
    "filename": lambda memory: memory.data.source,
    "varabbrev": lambda memory: "on" if memory.data.abbreviate else "off",
    "rc": lambda memory: memory.rc,
    "noisily": lambda memory: int(not memory.quiet),
    "pwd": lambda memory: memory.folder.current.as_posix(),
    "type": lambda memory: memory.default_type,
    "seed": lambda memory: memory.random_state(),
    "rngstate": lambda memory: memory.random_state(),
    "current_date": lambda _: _today(),
    "current_time": lambda _: time.strftime("%H:%M:%S"),
    "username": lambda _: _user(),
    "tmpdir": lambda _: Path(tempfile.gettempdir()).as_posix(),
    "hostname": lambda _: platform.node(),
}
SYSTEM_GLOBALS = {
    "S_DATE": "current_date",
    "S_TIME": "current_time",
    "S_FN": "filename",
    "S_OS": "os",
    "S_level": "level",
}
