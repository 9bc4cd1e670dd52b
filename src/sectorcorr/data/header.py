"""Find the header, and what each column holds."""

import re
import unicodedata
from typing import NamedTuple

from sectorcorr.data.cells import Row
from sectorcorr.data.options import Options
from sectorcorr.errors import InputError, listing

_SEARCHED_ROWS = 60
_UNITS = r"\(.*?\)|\[.*?\]|\bin\s*%|%|(?<![a-z])(in )?(pct|percent|bps?)$"
_COUNT = r"(?:(?:total|number|num|no|nr|nb|n|count|anzahl)(?:of)?)?"
_OBLIGORS = (
    "obligors?|obligers|firms|companies|issuers|borrowers|accounts|loans|customers|clients|"
    "counterparties|entities|debtors|schuldner|kreditnehmer"
)
_DEFAULTS = "defaults?|defaulted|defaulters|events|failures|deaths|bankruptcies|ausfa?e?lle"
_RATE = "(?:observed)?default(?:rates?|frequency)|ausfallrate|ausfallquote"
# Each name is matched without case, accents, spaces or punctuation.
_NAMES = {
    "period": "(?:reporting|report|fiscal|calendar|observation|asof|cohort|time|reference)?"
    "(?:period|year|date|quarter|month)s?(?:end)?|time|t|yr|qtr|fy|asof|cohort|yearquarter|"
    "yearmonth|jahr|datum|periode|quartal|monat|annee|stichtag",
    "sector": "(?:sector|industry|segment|rating|grade|portfolio|group|class|category|naics|nace|"
    "sektor|branche|secteur)s?(?:name|code|class|grade|group|sector)?",
    "obligors": rf"{_COUNT}(?:{_OBLIGORS})(?:count)?|n|no|nr|num|number|count|total|size|obl|"
    "population|atrisk|cohortsize|anzahl",
    "defaults": rf"{_COUNT}(?:{_DEFAULTS}|defs?)(?:count|{_OBLIGORS})?|d",
    "rate": rf"{_RATE}|rate|dr|odr|odf|pd",
}
_GLUED = {"obligors": "obligors?|firms|issuers|borrowers", "defaults": "defaults?", "rate": _RATE}
_MEASURES = ("obligors", "defaults", "rate")


class Columns(NamedTuple):
    """Where one sector's numbers are; in the long layout, every sector's."""

    sector: str | None
    obligors: int
    events: int
    is_rate: bool


class Layout(NamedTuple):
    header: Row
    body: list[Row]
    period: list[int]  # one column, or a year and its quarter or month
    sector: int | None  # None in the wide layout
    groups: list[Columns]


class NoHeader(InputError):
    """This row is no header. `recognised` counts the columns that it did seem to name."""

    def __init__(self, message: str, recognised: int = 0) -> None:
        super().__init__(message)
        self.recognised = recognised


def _plain(name: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if c.isalnum())


def _given(options: Options) -> list[str]:
    return [name for role in _NAMES if (name := getattr(options, f"{role}_column"))]


def _is(role: str, name: str, options: Options) -> bool:
    given = getattr(options, f"{role}_column")
    if given is not None:
        return _plain(name) == _plain(given) and (bool(_plain(given)) or name == given)
    # A name that the user gave to one role plays no other.
    if any(_plain(name) == _plain(other) for other in _given(options)):
        return False
    bare = _plain(re.sub(_UNITS, "", name.casefold()))
    if role != "obligors" and re.search("%|pct|percent", name.casefold()):
        return role == "rate" and bool(re.fullmatch(f"{_NAMES['rate']}|{_DEFAULTS}", bare))
    return bool(re.fullmatch(_NAMES[role], bare))


def _column(role: str, names: list[str], options: Options) -> int | None:
    found = [i for i, name in enumerate(names) if _is(role, name, options)]
    for preferred in (lambda n: _plain(n) == role, lambda n: role != "obligors" or len(n) > 5):
        found = [i for i in found if preferred(names[i])] or found
    if len(found) > 1:
        rivals = " and ".join(repr(names[i]) for i in found[:3])
        raise NoHeader(f"{rivals} could each hold the {role}: choose with --{role}-column", 3)
    return found[0] if found else None


def _period_columns(names: list[str], options: Options) -> list[int]:
    plain = [_plain(name) for name in names]
    year = [i for i, name in enumerate(plain) if name in ("year", "yr", "jahr")]
    part = [
        i for i, name in enumerate(plain) if re.fullmatch("quarter|qtr|q|quartal|month|monat", name)
    ]
    if options.period_column is None and "period" not in plain and len(year) == len(part) == 1:
        return year + part
    column = _column("period", names, options)
    return [] if column is None else [column]


def _measure(name: str, options: Options) -> tuple[str, str, int] | None:
    """Split a wide column's name into its sector and its role, by the longest role that fits."""
    # Brackets hold a unit, as in "Retail rate (%)", or one of the two parts: "Defaults (Retail)".
    brackets = re.fullmatch(r"(.+?) ?[(\[](?!(?:in )?(?:%|pct|bps?|#)[)\]])(.+)[)\]]", name)
    if len(name) > 200 or (not brackets and any(_is(role, name, options) for role in _MEASURES)):
        return None
    marks = re.finditer(r"[\s_.:|/-]+|(?<=[a-z])(?=[A-Z][a-z])", name)
    halves = [(name[: mark.start()], name[mark.end() :]) for mark in marks]
    halves = [(a, b) for a, b in halves if not re.search(r"\([^)]*$", a)]
    halves += [(brackets[1], brackets[2])] if brackets else []
    splits = [
        (sector, word)
        for sector, word in [*halves, *(pair[::-1] for pair in halves)]
        # "Grand total obligors" belongs to "Grand total", and a sector's own brackets stay its own.
        if sector and not re.match(r"(?i)total\W|[(\[]", word) and sector[0] not in "(["
    ]
    fits = [(s, role, word) for s, word in splits for role in _MEASURES if _is(role, word, options)]
    for role, words in _GLUED.items():
        given = getattr(options, f"{role}_column")
        words = words if given is None else re.escape(given)
        for pattern in (f"(?P<s>.+?)(?P<w>{words})", f"(?P<w>{words})(?P<s>.+)"):
            if not fits and (glued := re.fullmatch(pattern, name, re.IGNORECASE)):
                fits.append((glued["s"], role, glued["w"]))
    if not fits:
        return None
    sector, role, word = max(fits, key=lambda fit: len(fit[2]))
    return sector, role, len(word)


def _group(sector: str | None, roles: dict[str, int | None], options: Options) -> Columns | None:
    obligors, defaults, rate = (roles.get(role) for role in _MEASURES)
    wants_rate = options.rate_column is not None and options.defaults_column is None
    events = rate if wants_rate or (defaults is None and not options.defaults_column) else defaults
    if obligors is None or events is None:
        return None
    return Columns(sector, obligors, events, events != defaults)


def _wide_groups(names: list[str], options: Options) -> list[Columns]:
    sectors: dict[str, tuple[str, dict[str, int | None]]] = {}
    sure, unknown = set(), []
    for i, name in enumerate(names):
        if (found := _measure(name, options)) is None:
            unknown.append(name.casefold())
            continue
        sector, role, length = found
        roles = sectors.setdefault(sector.casefold(), (sector, {}))[1]
        if role in roles:
            raise NoHeader(f"two columns hold the {role} of {sector!r}: remove or rename one", 3)
        roles[role] = i
        if length > 5:
            sure.add(sector)
    groups = {sector: _group(sector, roles, options) for sector, roles in sectors.values()}
    whole = [group for group in groups.values() if group]
    for sector, group in groups.items():
        # "Row no" is a stray column; "Retail_No" beside "Retail_Dflts" is half a sector.
        half = sector in sure or any(sector.casefold() in name for name in unknown)
        wanted = sector in options.sectors if options.sectors else not is_total(sector)
        if len(groups) > 1 and not group and half and wanted:
            raise NoHeader(
                f"sector {sector!r} needs a column of obligors and one of defaults or rates: add "
                "it, or give their words with --obligors-column and --defaults-column",
                len(groups),
            )
    return whole


def is_total(name: str) -> bool:
    words = (
        "(grand|sub|overall)?totals?|sum|all|overall|aggregate|gesamt|insgesamt|summe|average|mean"
    )
    tail = "(all)?(sectors|industries|ratings|rated|grades|segments|years|periods|portfolio)?"
    return bool(re.fullmatch(f"({words}){tail}", _plain(name)))


def _layout(header: Row, body: list[Row], options: Options) -> Layout:
    names = header.cells
    period, sector = _period_columns(names, options), _column("sector", names, options)
    roles: dict[str, int | None] = {}
    if sector is not None:
        roles = {role: _column(role, names, options) for role in _MEASURES}
        if period and (group := _group(None, roles, options)):
            return Layout(header, body, period, sector, [group])
    groups = _wide_groups(names, options) if sector is None else []
    if groups and not period and options.period_column is None and not names[0]:
        period = [0]  # a table's index, saved without a name
    if groups and period:
        return Layout(header, body, period, None, groups)

    found = {"period": bool(period)}
    if not groups:
        found["sector"] = sector is not None
        for role in _MEASURES[:2] if options.rate_column is None else ("obligors", "rate"):
            found[role] = any(_is(role, name, options) for name in names)
        if "defaults" in found and options.defaults_column is None:
            found["defaults"] |= any(_is("rate", name, options) for name in names)
    missing = [role for role, present in found.items() if not present]
    raise NoHeader(
        f"no column for the {' or '.join(missing)} among "
        f"{listing([repr(name[:40]) for name in names if name], 'columns', 8)}. Name it with "
        f"{', '.join(f'--{role}-column' for role in missing)}. A file needs periods down the rows, "
        "and either period, sector, obligors, defaults, or pairs such as 'Retail obligors' and "
        "'Retail defaults'; if the fields are not split, give --delimiter",
        sum(found.values()) + len(groups),
    )


def _joined(upper: Row, lower: Row, options: Options) -> Row:
    """A header of two rows, where a merged cell above spans the columns to its right."""
    corner = lower.get(0) or upper.get(0)
    # pandas writes the name of the columns' level above the periods.
    names, span = ["" if _is("sector", corner, options) else corner], upper.get(0)
    for i in range(1, len(lower.cells)):
        span = upper.get(i) or span
        names.append(f"{span} {lower.get(i)}".strip() if lower.get(i) else upper.get(i))
    return Row(lower.place, names)


def find_layout(rows: list[Row], options: Options) -> Layout:
    """The first row, or pair of rows, that makes a whole header."""
    closest = NoHeader("there is no data", -1)
    for i, row in enumerate(rows[:_SEARCHED_ROWS]):
        headers = [row]
        if i and not any(re.fullmatch(r"[\d.,% ]+", cell) for cell in row.cells[:1]):
            headers.append(_joined(rows[i - 1], row, options))
        for header in headers:
            try:
                return _layout(header, rows[i + 1 :], options)
            except NoHeader as error:
                if error.recognised > closest.recognised:
                    closest = NoHeader(f"{row.place}: {error}", error.recognised)
    raise closest
