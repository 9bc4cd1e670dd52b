"""Counts and rates, with either decimal mark and any usual thousands separator."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from sectorcorr.data.cells import Number
from sectorcorr.data.options import Log
from sectorcorr.errors import InputError
from sectorcorr.model import Array

MOST_OBLIGORS = 10**9
_MISSING = re.compile(r"(?i)|#?n[./ ]?a\.?|nan|<na>|#div/0!|null|none|missing|[-–—.?]+|\([dsx]\)")  # noqa: RUF001
_SCALES = {"fraction": 1, "percent": 100, "bp": 10_000}
_FORMS = {
    mark: re.compile(
        rf"'?(?P<sign>[+-]?)(?P<whole>\d*|[1-9]\d{{0,2}}(?P<group>[{other} '’_])"  # noqa: RUF001
        rf"(?:\d{{2,3}}(?P=group))*\d{{3}})(?:[{mark}](?P<part>\d*))?"
        r"(?P<power>[eE][+-]?\d{1,3})? ?(?P<percent>%)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


class Entry(NamedTuple):
    """A cell that should hold a number."""

    place: str
    column: str
    text: str
    is_rate: bool


class Value(NamedTuple):
    number: float
    step: float = 1.0  # one unit in the last place written
    percent: bool = False
    grouped: bool = False


def parse(text: str, mark: str) -> Value | None:
    """NaN for a missing value, and None for text that is no number."""
    if text.isascii() and text.isdigit():
        return Value(float(text))
    if _MISSING.fullmatch(text):
        return Value(math.nan)
    found = _FORMS["." if isinstance(text, Number) else mark].fullmatch(text.replace("\u2212", "-"))
    if not found or not (found["whole"] or found["part"]) or len(text) > 60:
        return None
    whole = re.sub(r"\D", "", found["whole"])
    exact = Decimal(f"{found['sign']}{whole or 0}.{found['part'] or ''}{found['power'] or ''}")
    step = float(f"1e{exact.as_tuple().exponent}")
    return Value(float(exact), step, bool(found["percent"]), found["group"] in (".", ","))


def holds_number(text: str) -> bool:
    return any((value := parse(text, mark)) and not math.isnan(value.number) for mark in ".,")


def _fault(entry: Entry, value: Value | None) -> str | None:
    if value is None or math.isinf(value.number):
        return "is not a number (leave a missing value empty; --decimal sets the decimal mark)"
    if value.number < 0:
        return "is negative"
    if not entry.is_rate and (value.percent or 1e-6 < value.number % 1 < 1 - 1e-6):
        return "is not a whole count (for default rates, name their column with --rate-column)"
    if value.number > MOST_OBLIGORS:
        return f"is above the limit of {MOST_OBLIGORS:,}"
    return None


def _refuse(entry: Entry, why: str) -> InputError:
    return InputError(f"{entry.place}, column {entry.column!r}: {entry.text[:40]!r} {why}")


def read_numbers(
    entries: Sequence[Entry], decimal: str | None, delimiter: str, log: Log
) -> list[Value]:
    """All entries under the one decimal mark that makes sense of the file."""
    readings, faults = {}, {}
    has_marks = any(not isinstance(e.text, Number) and re.search("[.,]", e.text) for e in entries)
    for mark in decimal or (".," if has_marks else "."):
        values = [parse(entry.text, mark) for entry in entries]
        faults[mark] = [
            (entry, why)
            for entry, value in zip(entries, values, strict=True)
            if (why := _fault(entry, value))
        ]
        if not faults[mark]:
            readings[mark] = [value for value in values if value]
    if not readings:
        raise _refuse(*min(faults.values(), key=len)[0])
    if decimal or not has_marks:
        return next(iter(readings.values()))

    def plausible(mark: str) -> bool:
        """Whether 1.234 can be taken for thousands: a spreadsheet groups a whole column."""
        grouped = {e.column for e, v in zip(entries, readings[mark], strict=True) if v.grouped}
        bare = {e.column for e in entries if len(e.text) > 3 and e.text.isdigit()}
        quoted_commas = delimiter == "," and any("," in e.text for e in entries)
        if delimiter == "," and grouped:
            return quoted_commas
        return not grouped & bare

    marks = [mark for mark in readings if plausible(mark)]
    if len(marks) == 2:
        # With 500 beside 1.000 in one column, the mark is no fixed decimal format.
        bare = {e.column for e in entries if e.text.isdigit()}
        marks = [
            mark
            for mark in marks
            if any(
                v.grouped and e.column in bare for e, v in zip(entries, readings[mark], strict=True)
            )
            or (delimiter == "," and mark == ".")
            or not any(v.grouped for values in readings.values() for v in values)
        ][:1]
    if len(marks) != 1:
        doubtful = next(
            entry
            for values in readings.values()
            for entry, value in zip(entries, values, strict=True)
            if value.grouped
        )
        raise _refuse(
            doubtful, "may hold decimals or thousands. Name the decimal mark: --decimal . or ,"
        )
    log.notes.append(f"Numbers: the decimal mark is a {'point' if marks[0] == '.' else 'comma'}.")
    return readings[marks[0]]


def _stated_unit(entry: Entry, value: Value, option: str | None) -> str | None:
    name = entry.column.lower()
    if value.percent:
        return "percent"
    if option is None and re.search(r"(?<![a-z])bps?\W*$", name):
        return "bp"
    return option or ("percent" if re.search("%|pct|percent", name) else None)


def defaults_from_rates(
    entries: Sequence[Entry], values: Sequence[Value], obligors: Array, unit: str | None, log: Log
) -> Array:
    """Whole counts. Rates in no stated unit take the only one under which they come from counts."""
    rate = np.array([value.number for value in values])
    # Spreadsheets drop trailing zeros, so the longest rate shows how all were rounded.
    step = min((value.step for value in values if value.number > 0), default=0)
    stated = [_stated_unit(e, v, unit) for e, v in zip(entries, values, strict=True)]
    bare = np.array([unit is None for unit in stated]) & (rate > 0)

    def off_whole(scale: float | Array) -> Array:
        counts = rate * obligors / scale
        return np.abs(counts - counts.round()) > step / 2 * obligors / scale + 1e-6 * (
            1 + counts / 10
        )

    guess = "fraction"
    if bare.any():
        fits = [u for u in ("fraction", "percent") if not off_whole(_SCALES[u])[bare].any()]
        if rate[bare].max() > 1:
            fits = [u for u in fits if u != "fraction"]
        if len(fits) != 1:
            why = "could be a fraction or a percentage. Say which with --rate-unit"
            raise _refuse(entries[int(np.where(bare, rate, 0).argmax())], why)
        guess = fits[0]
    scale = np.array([_SCALES[unit or guess] for unit in stated])
    if (rate > scale).any():
        raise _refuse(
            entries[int((rate > scale).argmax())], "is a rate above 100% (see --rate-unit)"
        )
    units = sorted({unit or guess for unit, r in zip(stated, rate, strict=True) if r > 0})
    log.notes.append(f"Defaults are rate ({', '.join(units) or guess}) times obligors, rounded.")
    counts = rate * obligors / scale
    rounded = (np.abs(counts - counts.round()) > 1e-6).any()
    for doubtful, why in (
        (off_whole(scale), "give no whole number of defaults. Check their unit"),
        (rounded & (step * obligors / scale > 1), "have too few digits to fix a count. Add digits"),
    ):
        if doubtful.any():
            first = entries[int(doubtful.argmax())].place
            log.warnings.append(
                f"{doubtful.sum():,} default rates (first at {first}) {why}, or supply counts."
            )
    return counts.round()
