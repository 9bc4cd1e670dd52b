"""Reads cells as numbers, with either decimal mark, thousands separators and footnote marks."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from sectorcorr._support.wording import words
from sectorcorr.practice.io.formats.grid import Number
from sectorcorr.practice.io.problems import Log, Unclear

# From the second line on: the signs that statistical offices put for a suppressed cell.
_MISSING = re.compile(
    r"(?i)|#?n[./ ]?a\.?|#nv|nan|<na>|#div/0!|null|none|missing|[-–—.?…·]+|"  # noqa: RUF001
    r":(?: ?[a-z]{1,3})?|[(\[][a-z]{1,3}[)\]]|[cdfsx/]|n\.?p\.?|\*+|[<≤] ?\d+|"
    r"suppressed|confidential"
)
_FOOTNOTE = re.compile(
    r"(?<=[\d%])(?: ?[*†‡⁰¹²³⁴-⁹ᵃ-ᵛ]+\)?| ?\([a-jln-z]\)| ?\[(?:[a-jln-z]|note ?\d+|\d)\]| \(?\d\)|"
    r" [bdeprsuE]{1,3}|[prE])+$"
)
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

    def __str__(self) -> str:
        return f"{self.place}, column {self.column!r}: {self.text[:40]!r}"


class Value(NamedTuple):
    number: float
    step: float = 1.0  # one unit in the last place written
    percent: bool = False
    grouped: bool = False


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text))


@lru_cache(2**16, typed=True)
def parse(text: str, mark: str) -> Value | None:
    """NaN for a missing value, and None for text that is no number."""
    if text.isascii() and text.isdigit():
        return Value(float(text))
    if is_missing(text):
        return Value(math.nan)
    bare = _FOOTNOTE.sub("", text.replace("\u2212", "-")) if len(text) <= 60 else ""
    parts = _FORMS["." if isinstance(text, Number) else mark].fullmatch(bare)
    if not parts or not (parts["whole"] or parts["part"]):
        return None
    whole = re.sub(r"\D", "", parts["whole"])
    exact = Decimal(f"{parts['sign']}{whole or 0}.{parts['part'] or ''}{parts['power'] or ''}")
    step = float(f"1e{exact.as_tuple().exponent}")
    value = Value(float(exact), step, bool(parts["percent"]), parts["group"] in (".", ","))
    return None if math.isinf(value.number) else value


@lru_cache(2**16, typed=True)
def holds_number(text: str) -> bool:
    readings = (parse(text, mark) for mark in ".,")
    return any(value and not math.isnan(value.number) for value in readings)


def is_whole(number: float) -> bool:
    return not 1e-6 < number % 1 < 1 - 1e-6


def whole_numbers(texts: Iterable[str]) -> list[float] | None:
    """The numbers among the texts, if under some decimal mark all are whole."""
    numbers = list(filter(holds_number, texts))
    for mark in ".,":
        values = [parse(text, mark) for text in numbers]
        if all(value and is_whole(value.number) and not value.percent for value in values):
            return [value.number for value in values if value]
    return None


def _likeliest(
    entries: Sequence[Entry], readings: dict[str, list[Value]], delimiter: str
) -> list[str]:
    """Of the decimal marks that read all entries, those that a program would write."""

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
    return marks


def _has_marks(entries: Sequence[Entry]) -> bool:
    texts = (e.text for e in entries if not isinstance(e.text, Number) and not e.text.isdigit())
    return any(re.search(r"\d[.,]|[.,]\d", text) for text in texts)


def decimal_mark(entries: Sequence[Entry], delimiter: str) -> str | None:
    """Returns the mark under which `read_numbers` reads these entries; None if they show none."""
    if not _has_marks(entries):
        return None
    values = read_numbers(entries, lambda *_: 0, None, delimiter, Log())
    pairs = zip(entries, values, strict=True)
    return (
        "."
        if all(value == parse(e.text, ".") for e, value in pairs if not is_missing(e.text))
        else ","
    )


def read_numbers(
    entries: Sequence[Entry],
    implausibility: Callable[[int, Value], float],
    decimal: str | None,
    delimiter: str,
    log: Log,
) -> list[Value | None]:
    """All entries under the one decimal mark that makes most sense of them.

    `implausibility` says how unlikely a value is for the entry in that position: from 0, to 1
    for an impossible one.
    """
    marks = decimal or (".," if _has_marks(entries) else ".")
    values = {mark: [parse(entry.text, mark) for entry in entries] for mark in marks}
    if len(marks) == 1:
        return values[marks]
    penalties = {
        m: sum(implausibility(i, v) if v else 1 for i, v in enumerate(values[m])) for m in marks
    }
    best = [mark for mark in marks if penalties[mark] == min(penalties.values())]
    if min(penalties.values()) >= 1:  # the caller names the faults
        return values[best[0]]
    readings = {mark: [value or Value(math.nan) for value in values[mark]] for mark in best}
    likely = _likeliest(entries, readings, delimiter)
    if len(likely) != 1:
        pairs = (
            pair for reading in readings.values() for pair in zip(entries, reading, strict=True)
        )
        raise Unclear(
            f"{next((entry for entry, value in pairs if value.grouped))} may hold "
            "decimals or thousands",
            *({"decimal": mark} for mark in marks),
            remedy=words("Name the decimal mark, . or , with {decimal}"),
        )
    log.notes.append(f"Numbers: the decimal mark is a {'point' if likely == ['.'] else 'comma'}.")
    return values[likely[0]]
