"""Finds the periods among a table's texts, and refuses those that are unclear."""

import datetime
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from sectorcorr._support.errors import InputError
from sectorcorr._support.wording import words
from sectorcorr.practice.io.problems import Log, Unclear
from sectorcorr.practice.periods import Period, parse, parse_all

_MARKS = re.compile(
    r"^[Xx_](?=\d{4})|(?:\s*(?:[*†‡⁰¹²³⁴-⁹ᵃ-ᵛ]+\)?|\([^)]*\)|\[[^]]*\]|(?<= )\d\))|"
    r"(?<=\d) ?[perPER]|(?<=\d) (?:prov|prel|est)[a-z.]*)+$"
)
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d{4}")


@lru_cache(2**14)
def without_marks(text: str) -> str:
    """A period without the footnote marks of a statistical table, or the X that R puts first."""
    return _MARKS.sub("", text) if re.search(r"\d{4}", text) else text


@lru_cache(2**14)
def is_dated(text: str) -> bool:
    """Whether this is a period that names its year, and so no mere number."""
    text = without_marks(text)
    if re.fullmatch(r"[\d.,]+", text) and not _DOTTED_DATE.fullmatch(text):
        return bool(re.fullmatch(r"(19|20)\d\d(\.0|\.?[1-4]|\.?[01]\d|[01]\d[0-3]\d)?", text))
    period = parse(text, "dmy", True) or parse(text, "mdy", True)
    return bool(period and "1800" <= period.label[:4] <= "2199" and len(period.label) > 3)


@lru_cache(2**14)
def looks_like_period(text: str) -> bool:
    return any(parse(text, order, fiscal=True) for order in ("dmy", "mdy"))


def _is_evenly_spaced(periods: Iterable[Period]) -> bool:
    """Whether they fill at least half of an even grid. Months differ in length by some days."""
    gaps = np.diff(sorted({period.order[0] for period in periods}))
    if not gaps.size:
        return True
    steps = gaps / np.quantile(gaps, 0.25, method="lower")
    return bool(np.allclose(steps, steps.round(), atol=0.2) and steps.sum() <= 2 * len(steps))


def read_periods(
    places: dict[str, str], date_order: str | None, log: Log
) -> tuple[dict[str, Period], str]:
    """The period of each text, and the order of their dates. `places` says where each stands."""
    texts = list(places)
    readings = {
        order: dict(zip(texts, parse_all(texts, order), strict=True))
        for order in ([date_order] if date_order else ["dmy", "mdy"])
    }
    whole = {
        order: {text: period for text, period in reading.items() if period}
        for order, reading in readings.items()
        if all(reading.values())
    }
    if not whole:
        best = max(readings.values(), key=lambda reading: sum(map(bool, reading.values())))
        text = next(text for text in texts if not best[text])
        raise InputError(
            f"{text!r} is not a period like the others",
            remedy=words(
                "Write periods as 2001, 2001Q3, 2001-07 or 2001-07-31, or name another "
                "column with {period_column}"
            ),
            place=places[text],
            kind="bad data",
        )
    date_order, periods = next(iter(whole.items()))
    other = list(whole.values())[-1]
    if periods != other:
        text = next(text for text in texts if periods[text] != other[text])
        ambiguity = f"{text!r} could be day/month or month/day"
        even = [order for order in whole if _is_evenly_spaced(whole[order].values())]
        if len(even) != 1:
            raise Unclear(
                ambiguity,
                *({"date_order": order} for order in whole),
                remedy=words("Say which with {date_order}, as dmy or mdy"),
                place=places[text],
            )
        (date_order,) = even
        periods = whole[date_order]
        log.notes.append(f"{ambiguity}; only as {date_order} are the periods evenly spaced.")
    for text in texts:
        if periods[text].kind != periods[texts[0]].kind:
            raise InputError(
                f"{text!r} is another kind of period than {texts[0]!r}",
                remedy="Use one frequency throughout",
                place=places[text],
                kind="bad data",
            )
        # 012001 and 31012001 would sort by month or day.
        if re.fullmatch(r"(?!1[89]|20[0-9]{2}[01])\d{2,4}(19|20)\d\d", text):
            raise InputError(
                f"write {text!r} with the year first, as 2001-07",
                place=places[text],
                kind="bad data",
            )
    return periods, date_order


def _months(period: Period) -> tuple[int, int] | None:
    """The first and the last month of a part of a year, counted from the year 0."""
    place = period.place
    if place is None or period.kind not in ("half-year", "quarter", "month", "date"):
        return None
    if place.day is not None:
        return (12 * place.year + place.day.month,) * 2
    length = 12 // int(place.parts)
    last = 12 * place.year + length * place.part
    return last - length + 1, last


def compared(period: Period, bound: Any, date_order: str) -> int:
    """-1 if the period lies before the bound, 1 if after it, and else 0. A year spans its parts."""
    text = bound.isoformat() if isinstance(bound, datetime.date) else str(bound).strip()
    dotted = period.kind == "period" and len(period.order) == 2
    limit = parse(text, date_order, period.kind == "fiscal year", dotted)
    own = _months(period)
    other = limit and _months(limit)
    if limit and re.fullmatch(r"\d{4}", limit.label) and is_dated(period.label):
        difference = int(period.label[:4]) - int(limit.label)
        return (difference > 0) - (difference < 0)
    if limit and limit.kind == period.kind:
        return (period.order > limit.order) - (period.order < limit.order)
    if own and other:
        return (own[0] > other[1]) - (own[1] < other[0])
    raise InputError(
        words("{start} and {end} take a year or a period like ") + f"{period.label}, not {text!r}"
    )
