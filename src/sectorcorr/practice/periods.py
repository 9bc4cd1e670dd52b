"""Reads a year, a quarter, a month or a date, in any usual spelling, into a `Period`.

A period knows its order, its place in the calendar and its successors. Its label is for printing.
"""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

MONTHS = [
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
DAYS_A_YEAR = 365.25
_WEEKS_A_YEAR = 52.18
_PARTS = {"q": ("quarter", 4), "h": ("half-year", 2), "s": ("half-year", 2), "w": ("week", 53)}
_PLAUSIBLE_YEAR = r"(1[89]\d\d|2[01]\d\d)"


class Place(NamedTuple):
    """Where a period lies in the calendar, and how the labels of its kind are written."""

    year: int
    part: int = 1  # of the year, from 1: a quarter, a month, a week or a day
    parts: float = 1  # in a year
    form: str = "{year}"  # a template of the year, the next year's last digits, and the part or day

    @property
    def in_years(self) -> float:
        return self.year + (self.part - 1) / self.parts

    @property
    def day(self) -> datetime.date | None:
        """The date, if the period is named by one."""
        if self.parts != DAYS_A_YEAR:
            return None
        return datetime.date(self.year, 1, 1) + datetime.timedelta(self.part - 1)

    @property
    def label(self) -> str:
        return self.form.format(**self._asdict(), next=(self.year + 1) % 100, day=self.day)

    def after(self, parts: int) -> "Place":
        """Returns the place so many quarters, months or the like later."""
        if self.day is not None:
            return day_place(self.day + datetime.timedelta(parts), self.form)
        if self.parts == _WEEKS_A_YEAR:  # some years have 53
            first_monday = datetime.date.fromisocalendar(self.year, 1, 1)
            week = (first_monday + datetime.timedelta(weeks=self.part - 1 + parts)).isocalendar()
            return self._replace(year=week.year, part=week.week)
        years, part = divmod(self.part - 1 + parts, int(self.parts))
        return self._replace(year=self.year + years, part=part + 1)


def day_place(day: datetime.date, form: str = "{day}") -> Place:
    return Place(day.year, day.timetuple().tm_yday, DAYS_A_YEAR, form)


class Period(NamedTuple):
    order: tuple[float, ...]
    kind: str
    label: str
    place: Place | None = None  # None for a mere number


def _year(text: str, last_year: int) -> int:
    """Two digits stand for one of the hundred years up to `last_year`."""
    year = int(text.lstrip("'"))
    return year if year >= 100 else last_year - (last_year - year) % 100


def _part_of_year(year: int, letter: str, part: int) -> Period:
    kind, most = _PARTS[letter]
    if not 1 <= part <= most:
        raise ValueError
    parts = _WEEKS_A_YEAR if kind == "week" else most
    place = Place(year, part, parts, "{year}" + kind[0].upper() + "{part}")
    return Period((year, part), kind, place.label, place)


def _dated(fields: dict[str, str], date_order: str, fiscal: bool, last_year: int) -> Period:
    """Takes the fields of one of the forms. Raises ValueError where there is no such date."""
    year = _year(fields["y"], last_year)
    letter = fields.get("kind", "")[:1]
    if letter in _PARTS:
        return _part_of_year(year, letter, int(fields["k"]))

    month = int(fields.get("k") or fields.get("m") or 0)
    day = fields.get("d")
    if "word" in fields:
        matches = [bool(re.fullmatch(name, fields["word"])) for name in MONTHS]
        month = 1 + matches.index(True)
    if "first" in fields:
        day_field, month_field = ("first", "second") if date_order == "dmy" else ("second", "first")
        day = fields[day_field]
        month = int(fields[month_field])

    names_next_year = fiscal and day is None and "k" not in fields and month == (year + 1) % 100
    if "next" in fields or names_next_year:
        place = Place(year, form="{year}/{next:02}")
        return Period((year,), "fiscal year", place.label, place)
    date = datetime.date(year, month, int(day or 1))
    if day is None:
        place = Place(year, month, 12, "{year:04}-{part:02}")
        return Period((date.toordinal(),), "month", place.label, place)
    return Period((date.toordinal(),), "date", date.isoformat(), day_place(date))


def parse(
    text: str, date_order: str, fiscal: bool = False, dotted: bool = False, last_year: int = 2049
) -> Period | None:
    """`fiscal` reads 2001-02 as a year; `dotted` reads 2001.10 as later than 2001.9."""
    text = text.lower().lstrip("'") if len(text) > 3 else text.lower()
    with_dot = re.fullmatch(r"(\d{4})[.,](\d\d?)", text)
    if dotted and with_dot:
        year, part = map(int, with_dot.groups())
        return Period((year, part), "period", f"{year}.{part}")

    named_year = re.fullmatch(r"[fc]y ?(\d{4}|\d\d)", text)
    if named_year:
        text = str(_year(named_year[1], last_year))
    if re.fullmatch(r"[12][., ']\d{3}", text):  # a year with a thousands separator
        text = text[0] + text[2:]
    for form in _FORMS:
        match = form.fullmatch(text)
        if match:
            try:
                return _dated(match.groupdict(), date_order, fiscal, last_year)
            except ValueError:
                continue

    numbered = re.fullmatch(
        r"(?:(?:t|p|y|period|year)[ _]?)?(-?\d{1,9}(?:[.,]\d+(?:e\+0?\d)?)?)", text
    )
    if numbered:
        number = float(numbered[1].replace(",", "."))
        return Period((number,), "period", f"{number:.15g}")
    return None


def _places_of_numbers(labels: list[str]) -> list[Place] | None:
    """Reads 2001, 20010731, 200107, 20013 or 2001.3. Only all of them together can tell."""

    def all_matches(pattern: str) -> list[re.Match[str]]:
        matches = [re.fullmatch(_PLAUSIBLE_YEAR + pattern, label) for label in labels]
        return list(filter(None, matches)) if all(matches) else []

    if all_matches(""):
        return [Place(int(label)) for label in labels]
    if all_matches(r"\d{4}"):
        try:
            return [day_place(datetime.date.fromisoformat(x), "{day:%Y%m%d}") for x in labels]
        except ValueError:
            return None
    matches = all_matches(r"(\.?)(0?[1-9]|1[0-2])")
    if not matches:
        return None
    highest = max(int(match[3]) for match in matches)
    parts = 12 if highest > 4 else highest
    _, dot, digits = matches[-1].groups()
    form = "{year}.{part}" if dot else "{year}{part:0" + str(len(digits)) + "}"
    return [Place(int(match[1]), int(match[3]), parts, form) for match in matches]


def _last_year(texts: Sequence[str], date_order: str) -> int:
    """Years of two digits form one unbroken run, which does not end in the future."""
    short = [text for text in texts if not re.search(r"\d{4}", text)]
    dated = (period for text in short if (period := parse(text, date_order)))
    years = sorted({int(each.label[:4]) % 100 for each in dated if re.match(r"\d{4}", each.label)})
    is_fiscal = any(text.lower().startswith("fy") for text in short)  # named by its coming end
    this_year = datetime.date.today().year + is_fiscal
    if not years:
        return this_year
    gaps = [(later - year) % 100 for year, later in zip(years, [*years[1:], years[0]], strict=True)]
    return _year(str(years[gaps.index(max(gaps))]), this_year)


def parse_all(texts: Sequence[str], date_order: str = "dmy") -> list[Period | None]:
    """Reads the periods of one history, which together settle what one alone leaves open."""
    spans = [re.search(r"(\d{4})[/-](\d\d)$", text) for text in texts]
    fiscal = all(span and int(span[2]) == (int(span[1]) + 1) % 100 for span in spans)
    dotted = all(re.fullmatch(r"\d{4}[.,](0?[1-9]|1[0-2])", text) for text in texts)
    last_year = _last_year(texts, date_order)
    periods = [parse(text, date_order, fiscal, dotted, last_year) for text in texts]

    numbers = [period for period in periods if period and period.place is None]
    places = _places_of_numbers([period.label for period in numbers])
    if places is None or len(numbers) < len(periods):
        return periods
    return [period._replace(place=place) for period, place in zip(numbers, places, strict=True)]
