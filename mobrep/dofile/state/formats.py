"""Stata's display formats, which also decide the digits that a macro keeps."""

import math
import re

import numpy as np

from mobrep.dofile.state.calendars import BusinessFormat, ordinary_date
from mobrep.errors import OptionError
from mobrep.expressions.dates import DATE_FORMAT, date_text
from mobrep.expressions.functions import TypeMismatchError
from mobrep.expressions.missing import missing_name

FORMAT = r"%(-?)(0?)(\d{1,3})(?:\.(\d{1,2})([gfe])(c?)|s)"


def formatted(value: float | str, code: str) -> str:
    """
    >>> formatted(1234.5, "%9.2fc"), formatted(1 / 3, "%9.0g")
    (' 1,234.50', ' .3333333')
    """
    if isinstance(code, BusinessFormat) and not isinstance(value, str):
        date = float(ordinary_date(code.days, np.asarray(value)))
        return date_text(date, f"%td{code.partition(':')[2]}")
    if not isinstance(value, str) and re.fullmatch(DATE_FORMAT, code):
        return date_text(value, code)
    match = re.fullmatch(FORMAT, code)
    if match is None:
        raise OptionError(f"The format {code} is not supported. Use %w.df, %w.dg, %w.de or %ws.")
    left, zeros, width, decimals, kind, comma = match.groups()
    if isinstance(value, str) != (kind is None):
        raise TypeMismatchError(f"Type mismatch: the format {code} does not suit {value!r}.")
    if isinstance(value, str):
        text = value
    elif math.isnan(value):
        text, zeros = missing_name(value), ""
    elif kind == "g":
        text = general(value, int(width), int(decimals), commas=bool(comma))
    else:
        text = f"{value + 0.0:{',' * bool(comma)}.{decimals}{kind}}"
    return (str.ljust if left else str.zfill if zeros else str.rjust)(text, int(width))


def general(value: float, width: int, digits: int = 0, *, commas: bool = False) -> str:
    """%w.0g: as many digits as fit beside a sign and a point, and no zero before the point."""
    if math.isnan(value):
        return missing_name(value)
    if value == 0:
        return "0"
    magnitude = math.floor(math.log10(abs(value))) + 1
    commas = commas and magnitude + (magnitude - 1) // 3 <= width - 2  # they give way to digits
    room = max(width - 2 - width // 4, magnitude, 1) if commas else max(width - 2, 1)
    if magnitude > room or abs(value) < 1e-5:
        decimals = max(width - 7 - (not -99 < magnitude < 101), 1)
        return f"{value:.{min(decimals, digits - 1) if digits else decimals}e}"
    decimals = min(room - max(magnitude, 0), digits - magnitude if digits else room)
    text = f"{value:{',' * commas}.{max(decimals, 0)}f}"
    return re.sub(r"^(-?)0\.", r"\1.", text.rstrip("0").rstrip(".") if "." in text else text)


def macro_text(value: float | str) -> str:
    return value if isinstance(value, str) else general(value, 18)


def display_text(value: float | str) -> str:
    return value if isinstance(value, str) else general(value, 10)
