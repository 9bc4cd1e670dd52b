"""Reads the dates of a loan tape or a rating history as days, counted from 1970."""

import datetime
import re
from contextlib import suppress
from functools import lru_cache

import numpy as np

from sectorcorr.io.parse.numbers import is_missing
from sectorcorr.io.parse.periods import without_marks
from sectorcorr.model import Array
from sectorcorr.periods import parse

NEVER = 10**7  # the day of what has not happened
NO_DATE = -NEVER  # that of a text which is none
MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_EPOCH = datetime.date(1970, 1, 1).toordinal()
# The calendar repeats after 400 years. A look-up is much quicker than NumPy's own conversion.
_MONTH_OF_DAY = np.arange(146_097).astype("M8[D]").astype("M8[M]").astype(np.int32)


def _day(text: str, order: str) -> tuple[int, int]:
    """Returns the day, and how many months the text spans. A longer span counts as its middle."""
    with suppress(ValueError):  # the usual form, quickly
        return datetime.date.fromisoformat(text if text[4:5] == "-" else "").toordinal() - _EPOCH, 0
    if is_missing(text) or text == "NaT":
        return NEVER, 0
    if digits := re.fullmatch(r"((?:1[89]|2[01]|99)\d\d)(\d\d)?(\d\d)?(?:\.0+)?", text):
        text = "-".join(filter(None, digits.groups()))
    if re.fullmatch(r"(?:1[89]|2[01])\d\d", text):
        return datetime.date(int(text), 7, 2).toordinal() - _EPOCH, 12
    found = parse(without_marks(text), order)
    if found and found.kind == "quarter":
        year, quarter = map(int, found.order)
        return datetime.date(year, 3 * quarter - 1, 15).toordinal() - _EPOCH, 3
    if found and found.kind in ("date", "month"):
        is_month = found.kind == "month"
        return int(found.order[0]) + 14 * is_month - _EPOCH, int(is_month)
    return NO_DATE, 0


@lru_cache(2**12)
def could_be_date(text: str) -> bool:
    return any(_day(text, order)[0] != NO_DATE for order in ("dmy", "mdy"))


def days(texts: list[str], order: str) -> tuple[Array, Array]:
    """Returns each text's day and its span in months, and last those of the empty text."""
    found = np.array([_day(text, order) for text in [*texts, ""]], np.int32)
    return found[:, 0], found[:, 1]


def months(day: Array) -> Array:
    """Returns the month of each day, counted from January 1970."""
    cycles = day // len(_MONTH_OF_DAY)
    return 4800 * cycles + _MONTH_OF_DAY[day - cycles * len(_MONTH_OF_DAY)]


def later_by(day: Array, count: Array) -> Array:
    """Returns the same day so many months later, or that month's last."""
    first, new = (m.astype("M8[M]") for m in (months(day), months(day) + count))
    last = (new + 1).astype("M8[D]") - 1
    return np.minimum(new.astype("M8[D]") + (day.astype("M8[D]") - first), last).astype(np.int32)


def written(day: int) -> str:
    return str(np.datetime64(int(day), "D"))
