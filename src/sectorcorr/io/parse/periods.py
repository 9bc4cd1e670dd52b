"""Reads years, quarters, months and dates in their usual spellings.

Each gets one label, and a key that puts it in time order.
"""

import datetime
import re
from functools import lru_cache
from typing import Any, NamedTuple

from sectorcorr.errors import InputError
from sectorcorr.io.problems import Log, Unclear

_MONTHS = [
    "jan(uary?|vier|v)?",
    "feb(ruary?)?|f[eé]v(rier|r)?",
    "mar(ch|s)?|m[aä]r(z)?|mrz",
    "apr(il)?|avr(il)?",
    "ma[yi]",
    "jun[ei]?|juin",
    "jul[yi]?|juil(let)?",
    "aug(ust)?|ao[uû]t",
    "sep(t|tember|tembre)?",
    "o[ck]t(ober|obre)?",
    "nov(ember|embre)?",
    "d[eé][cz](ember|embre)?",
]
_YEAR, _SEP = r"(?P<y>\d{4}|'?\d\d)", r"[ ,./:_-]*"
_WORD, _DAY = r"(?P<word>[^\W\d_]{3,9})", r"(?P<d>\d\d?)(?:st|nd|rd|th)?"
_PART = r"(?P<kind>q|qtr|quarter|quartal|h|s|m|w)"
_TIME = r"(?:[ t]\d\d?:\d\d[\d:.]*(?: ?[ap]m)?(?: ?z| ?utc| ?[+-]\d\d:?\d\d)?)?"
_FORMS = [
    re.compile(f"(?:[fc]y ?)?(?:{form})")
    for form in (
        r"(?P<y>\d{4})[/–-](?P<next>\d{4})",  # noqa: RUF001
        rf"(?P<y>\d{{4}})[ ./-](?P<m>\d\d?)[ ./-](?P<d>\d\d?){_TIME}",
        rf"(?P<first>\d\d?)[./-] ?(?P<second>\d\d?)[./-] ?{_YEAR}{_TIME}",
        rf"{_YEAR}{_SEP}{_PART}{_SEP}(?P<k>\d\d?)",
        rf"{_PART} ?(?P<k>\d){_SEP}(?:fy ?)?{_YEAR}",
        rf"(?P<k>\d)(?:st|nd|rd|th)?{_SEP}{_PART}{_SEP}{_YEAR}",
        r"(?P<y>\d{4})[ /:_-](?P<m>\d\d?)",
        r"(?P<m>\d\d?)[ ./-](?P<y>\d{4})",
        r"(?P<m>\d\d?)/(?P<y>\d\d)",
        rf"{_WORD}{_SEP}{_YEAR}",
        rf"{_YEAR}{_SEP}{_WORD}",
        rf"{_DAY}{_SEP}{_WORD}{_SEP}{_YEAR}{_TIME}",
        rf"{_WORD}{_SEP}{_DAY}[ ,./-]+{_YEAR}{_TIME}",
        rf"(?P<y>\d{{4}}){_SEP}{_WORD}{_SEP}{_DAY}",
    )
]
_MARKS = re.compile(
    r"^[Xx_](?=\d{4})|(?:\s*(?:[*†‡⁰¹²³⁴-⁹ᵃ-ᵛ]+\)?|\([^)]*\)|\[[^]]*\]|(?<= )\d\))|"
    r"(?<=\d) ?[perPER]|(?<=\d) (?:prov|prel|est)[a-z.]*)+$"
)
_MONTHS_IN = {"quarter": 3, "half-year": 6}
_PARTS = {"q": ("quarter", 4), "h": ("half-year", 2), "s": ("half-year", 2), "w": ("week", 53)}


class Period(NamedTuple):
    order: tuple[float, ...]
    kind: str
    label: str


def _year(text: str) -> int:
    year = int(text.lstrip("'"))
    return year if year >= 100 else year + (2000 if year < 50 else 1900)


def _dated(found: dict[str, str], date_order: str, fiscal: bool) -> Period:
    """Raises ValueError where there is no such date."""
    year, month, day = _year(found["y"]), int(found.get("m", 0)), found.get("d")
    if "word" in found:
        month = 1 + [bool(re.fullmatch(m, found["word"])) for m in _MONTHS].index(True)
    if "first" in found:
        first, second = found["first"], found["second"]
        day, month = (first, int(second)) if date_order == "dmy" else (second, int(first))
    if found.get("kind", "")[:1] in _PARTS:
        (kind, most), part = _PARTS[found["kind"][0]], int(found["k"])
        if not 1 <= part <= most:
            raise ValueError
        return Period((year, part), kind, f"{year}{kind[0].upper()}{part}")
    if "next" in found or (fiscal and day is None and month == (year + 1) % 100):
        return Period((year,), "fiscal year", f"{year}/{(year + 1) % 100:02d}")
    date = datetime.date(year, int(found.get("k", month)), int(day or 1))
    kind, label = ("month", date.isoformat()[:7]) if day is None else ("date", date.isoformat())
    return Period((date.toordinal(),), kind, label)


def parse(text: str, date_order: str, fiscal: bool = False, dotted: bool = False) -> Period | None:
    """`fiscal` reads 2001-02 as a year; `dotted` reads 2001.10 as later than 2001.9."""
    text = text.lower().lstrip("'") if len(text) > 3 else text.lower()
    if dotted and (found := re.fullmatch(r"(\d{4})[.,](\d\d?)", text)):
        return Period((int(found[1]), int(found[2])), "period", f"{found[1]}.{int(found[2])}")
    if found := re.fullmatch(r"[fc]y ?(\d{4}|\d\d)", text):
        text = str(_year(found[1]))
    if re.fullmatch(r"[12][., ']\d{3}", text):  # a year with a thousands separator
        text = text[0] + text[2:]
    for form in _FORMS:
        if found := form.fullmatch(text):
            try:
                return _dated(found.groupdict(), date_order, fiscal)
            except ValueError:
                continue
    if found := re.fullmatch(
        r"(?:(?:t|p|y|period|year)[ _]?)?(-?\d{1,9}(?:[.,]\d+(?:e\+0?\d)?)?)", text
    ):
        number = float(found[1].replace(",", "."))
        return Period((number,), "period", f"{number:.15g}")
    return None


@lru_cache(2**14)
def without_marks(text: str) -> str:
    """A period without the footnote marks of a statistical table, or the X that R puts first."""
    return _MARKS.sub("", text) if re.search(r"\d{4}", text) else text


@lru_cache(2**14)
def is_dated(text: str) -> bool:
    """Whether this is a period that names its year, and so no mere number."""
    text = without_marks(text)
    if re.fullmatch(r"[\d.,]+", text):
        return bool(re.fullmatch(r"(19|20)\d\d(\.0|\.?[1-4]|\.?[01]\d|[01]\d[0-3]\d)?", text))
    found = parse(text, "dmy", True) or parse(text, "mdy", True)
    return bool(found and "1800" <= found.label[:4] <= "2199" and len(found.label) > 3)


@lru_cache(2**14)
def looks_like_period(text: str) -> bool:
    return any(parse(text, order, fiscal=True) for order in ("dmy", "mdy"))


def read_periods(places: dict[str, str], date_order: str | None, log: Log) -> dict[str, Period]:
    """The period of each text; `places` says where each text first stands."""
    texts = list(places)
    spans = [re.search(r"(\d{4})[/-](\d\d)$", text) for text in texts]
    fiscal = all(s and int(s[2]) == (int(s[1]) + 1) % 100 for s in spans)
    dotted = all(re.fullmatch(r"\d{4}[.,](0?[1-9]|1[0-2])", text) for text in texts)
    readings = {
        order: {text: parse(text, order, fiscal, dotted) for text in texts}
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
            remedy="Write periods as 2001, 2001Q3, 2001-07 or 2001-07-31, or name another "
            "column with --period-column",
            place=places[text],
            kind="bad data",
        )
    periods, other = next(iter(whole.values())), list(whole.values())[-1]
    if periods != other:
        text = next(text for text in texts if periods[text] != other[text])
        ambiguity = f"{text!r} could be day/month or month/day"
        if sorted(texts, key=periods.__getitem__) != sorted(texts, key=other.__getitem__):
            raise Unclear(
                f"{ambiguity}",
                *({"date_order": order} for order in whole),
                remedy="Say which with --date-order dmy or mdy",
                place=places[text],
            )
        log.notes.append(f"{ambiguity}; the order is the same, and the day was taken first.")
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
    return periods


def _months(period: Period) -> tuple[int, int] | None:
    """The first and the last month of a part of a year, counted from the year 0."""
    if period.kind in _MONTHS_IN:
        last = int(12 * period.order[0] + _MONTHS_IN[period.kind] * period.order[1])
        return last - _MONTHS_IN[period.kind] + 1, last
    if period.kind in ("month", "date"):
        return (12 * int(period.label[:4]) + int(period.label[5:7]),) * 2
    return None


def compared(period: Period, bound: Any, date_order: str | None) -> int:
    """-1 if the period lies before the bound, 1 if after it, and else 0. A year spans its parts."""
    text = bound.isoformat() if isinstance(bound, datetime.date) else str(bound).strip()
    dotted = period.kind == "period" and len(period.order) == 2
    limit = parse(text, date_order or "dmy", period.kind == "fiscal year", dotted)
    own, other = _months(period), limit and _months(limit)
    if limit and re.fullmatch(r"\d{4}", limit.label) and is_dated(period.label):
        difference = int(period.label[:4]) - int(limit.label)
        return (difference > 0) - (difference < 0)
    if limit and limit.kind == period.kind:
        return (period.order > limit.order) - (period.order < limit.order)
    if own and other:
        return (own[0] > other[1]) - (own[1] < other[0])
    raise InputError(f"--from and --to take a year or a period like {period.label}, not {text!r}")
