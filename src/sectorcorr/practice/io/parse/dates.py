"""Reads the dates of a loan tape or a rating history as days, counted from 1970."""

import datetime
import re
from contextlib import suppress
from functools import lru_cache

import numpy as np

from sectorcorr.model import Array
from sectorcorr.practice.io.parse.numbers import is_missing
from sectorcorr.practice.io.parse.periods import without_marks
from sectorcorr.practice.periods import parse

NEVER = 10**7  # the day of what has not happened
NO_DATE = -NEVER  # that of a text which is none
YEAR = 366  # days, at most
MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = 25_569  # the number of 1970-01-01
# A look-up is much quicker than NumPy's own conversion.
_DAYS = np.arange("1800", "2400", dtype="M8[D]")
_MONTH_OF_DAY = _DAYS.astype("M8[M]").astype(np.int32)
_FIRST_DAY = int(_DAYS[0].astype(int))
_ZEROS = re.compile(r"[0 ./:-]*0|-1(\.0+)?|1900-01-00|00?[./]0?1[./]1900|1/0/1900")
_FULL_YEAR = re.compile(r"\d{4}")


def day_of(year: int, month: int = 1, day: int = 1) -> int:
    return datetime.date(year, month, day).toordinal() - _EPOCH


def is_zeros(text: str) -> bool:
    """Whether this is how a program writes the date 0."""
    return bool(_ZEROS.fullmatch(text))


def is_day_number(text: str) -> bool:
    return bool(re.fullmatch(r"-?\d{3,5}([.,]\d+)?", text))


def counted_from(year: str, text: str) -> str:
    """Returns the date of a number of days since that year began. Any other text stays."""
    if not re.fullmatch(r"-?\d{1,7}([.,]\d+)?", text) or is_zeros(text):
        return text
    return written(day_of(int(year)) + int(re.split("[.,]", text)[0]))


def lacks_century(text: str) -> bool:
    return not _FULL_YEAR.search(text)


def _of_digits(text: str) -> tuple[int, int] | None:
    """Reads a spreadsheet's day number, or a bare year."""
    if not re.fullmatch(r"\d{4,7}([.,]\d+)?", text):
        return None
    number = int(re.split("[.,]", text)[0])
    # Below that range, it could as well count from 1960 or 1970, as other programs do.
    is_the_last_day = number == _SPREADSHEET_EPOCH + day_of(9999, 12, 31)
    if _SPREADSHEET_EPOCH <= number < 110_000 or is_the_last_day:
        return number - _SPREADSHEET_EPOCH, 0
    if re.fullmatch(r"(1[89]\d\d|2[01]\d\d|9999)(\.0+)?", text):
        return day_of(number, 7, 2), 12
    return None


def _day(text: str, order: str) -> tuple[int, int]:
    """Returns the day, and how many months the text spans. A longer span counts as its middle."""
    with suppress(ValueError):  # the usual form, quickly
        return datetime.date.fromisoformat(text if text[4:5] == "-" else "").toordinal() - _EPOCH, 0
    if is_missing(text) or text == "NaT" or is_zeros(text):
        return NEVER, 0
    if re.fullmatch(r"9{6,8}|99.99.9999|9999.99.99|10000-01-01", text):
        return day_of(9999, 12, 31), 0
    if re.fullmatch(r"0?1.0?1.0001|0000-12-3[01]", text):
        return day_of(1), 0
    of_digits = _of_digits(text)
    if of_digits:
        return of_digits

    run_together = re.fullmatch(r"((?:1[89]|2[019]|99)\d\d)(\d\d)(\d\d)?(?:\.0+)?", text)
    if run_together:
        text = "-".join(filter(None, run_together.groups()))
    period = parse(without_marks(re.sub(r"(:\d\d){3}(\.\d+)?$", "", text)), order)
    if period and period.kind == "quarter":
        year, quarter = map(int, period.order)
        return day_of(year, 3 * quarter - 1, 15), 3
    if period and period.kind == "month":
        return int(period.order[0]) + 14 - _EPOCH, 1
    if period and period.kind == "date":
        return int(period.order[0]) - _EPOCH, 0
    return NO_DATE, 0


@lru_cache(2**12)
def could_be_date(text: str) -> bool:
    return any(_day(text, order)[0] != NO_DATE for order in ("dmy", "mdy"))


def days(texts: list[str], order: str) -> tuple[Array, Array]:
    """Returns each text's day and its span in months, and last those of the empty text."""
    days_and_spans = np.array([_day(text, order) for text in [*texts, ""]], np.int32)
    return days_and_spans[:, 0], days_and_spans[:, 1]


def months(day: Array) -> Array:
    """Returns the month of each day, counted from January 1970. NEVER lies in the year 2399."""
    return _MONTH_OF_DAY.take(day - _FIRST_DAY, mode="clip")


def day_of_year(day: Array) -> Array:
    """Returns each day's place in its year, from 1."""
    date = day.astype("M8[D]")
    return (date - date.astype("M8[Y]")).astype(int) + 1


def later_by(day: Array, count: Array) -> Array:
    """Returns the same day so many months later, or that month's last."""
    first, new = (m.astype("M8[M]") for m in (months(day), months(day) + count))
    last = (new + 1).astype("M8[D]") - 1
    return np.minimum(new.astype("M8[D]") + (day.astype("M8[D]") - first), last).astype(np.int32)


def written(day: int) -> str:
    return str(np.datetime64(int(day), "D"))
