"""Business calendars, which number the days on which something is observed."""

import re

import numpy as np

from mobrep.dofile.state.failures import UnsupportedError
from mobrep.expressions.functions import Value, numeric, textual

BUSINESS_FORMAT = r"%-?tb(\w+)(?::(\S*))?"


class BusinessFormat(str):
    """A %tb format, with the dates of its calendar."""

    days: Value


def days_of(calendars: dict[str, Value], name: str) -> Value:
    if name not in calendars:
        raise UnsupportedError(
            f"The business calendar {name} is supported only after bcal create in the same run."
        )
    return calendars[name]


def with_calendar(calendars: dict[str, Value], code: str) -> str:
    """A format, which takes its calendar along if it needs one."""
    if not (found := re.fullmatch(BUSINESS_FORMAT, code)):
        return code
    bound = BusinessFormat(code)
    bound.days = days_of(calendars, found[1])
    return bound


def business_date(days: Value, dates: Value) -> Value:
    places = np.minimum(np.searchsorted(days, np.floor(dates)), len(days) - 1)
    return np.where(days[places] == np.floor(dates), places, np.nan)


def ordinary_date(days: Value, places: Value) -> Value:
    inside = (places >= 0) & (places < len(days))
    return np.where(inside, days[np.where(inside, places, 0).astype(int)], np.nan)


def converted(calendars: dict[str, Value], function: str, *arguments: Value) -> Value:
    """bofd("name", date) or dofb(business date, "name")."""
    name, values = arguments if function == "bofd" else arguments[::-1]
    if textual(name).ndim:
        raise UnsupportedError(
            f"{function}() is supported only with the calendar's name in quotes."
        )
    convert = business_date if function == "bofd" else ordinary_date
    return convert(days_of(calendars, name.item()), numeric(values))
