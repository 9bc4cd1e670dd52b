"""Splits a name such as "Retail defaults" into its sector (or period) and its measure."""

import re

from sectorcorr.practice.io.detect.table import sureness
from sectorcorr.practice.io.options import MOST_SECTORS, Options, check_size
from sectorcorr.practice.io.parse import names as known
from sectorcorr.practice.io.parse.periods import is_dated
from sectorcorr.practice.io.parse.units import unit_of

_LONGEST_NAME = 200


def _is_measure(word: str, options: Options) -> bool:
    return any(sureness(role, word, options) is not None for role in known.MEASURES)


def _halves(name: str) -> list[tuple[str, str]]:
    marks = re.finditer(r"[\s_.:|/-]+|(?<=[a-z])(?=[A-Z][a-z])", name)
    halves = [(name[: mark.start()], name[mark.end() :]) for mark in marks]
    halves = [(a, b) for a, b in halves if not re.search(r"\([^)]*$", a)]
    brackets = re.fullmatch(r"(.+?) ?[(\[](.+)[)\]]", name)
    if brackets:
        halves.append((brackets[1], brackets[2]))
    return [
        (key, word)
        for key, word in [*halves, *(pair[::-1] for pair in halves)]
        # "Grand total obligors" belongs to "Grand total", and a sector's own brackets stay its own.
        if key and not re.match(r"(?i)total\W|[(\[]", word) and key[0] not in "(["
    ]


def split(name: str, options: Options) -> tuple[str, str] | None:
    """The key, and the longest word for a measure that fits, with any unit."""
    unit = ""
    last = re.fullmatch(r"(.+?) ?([(\[][^(\[]+[)\]])", name)
    # A single letter in brackets is a sector's code, as in "Defaults (K)".
    is_code = last and re.fullmatch("[A-Z]", last[2][1:-1])
    if last and not is_code and (last[2] == "(#)" or unit_of(last[2]).kind):
        name = last[1]
        unit = f" {last[2]}"
    bracketed = name.endswith((")", "]"))
    if len(name) > _LONGEST_NAME or (not bracketed and _is_measure(name + unit, options)):
        return None

    def fits(word: str) -> bool:
        named = _is_measure(word, options) and unit_of(unit).kind != "money"
        return named or _is_measure(word + unit, options)

    splits = [(key, word) for key, word in _halves(name) if fits(word)]
    for role, words in known.GLUED.items():
        words = words if options.column(role) is None else re.escape(options.column(role) or "")
        for pattern in (f"(?P<key>.+?)(?P<word>{words})", f"(?P<word>{words})(?P<key>.+)"):
            glued = None if splits else re.fullmatch(pattern, name, re.IGNORECASE)
            if glued and fits(glued["word"]):
                splits.append((glued["key"], glued["word"]))
    if not splits:
        return None
    key, word = max(splits, key=lambda pair: len(pair[1]))
    return key, word + unit


def groups(names: dict[int, str], options: Options) -> dict[str, dict[int, str]]:
    """For each key, the word of each of its columns, those that name no known measure too."""
    parts = {i: split(name, options) for i, name in names.items()}
    spelling = dict[str, str]()
    by_key = dict[str, dict[int, str]]()
    for i, part in parts.items():
        if part:
            by_key.setdefault(spelling.setdefault(part[0].casefold(), part[0]), {})[i] = part[1]
    if not options.picks_sectors and not all(map(is_dated, by_key)):
        check_size("sectors", sum(not known.is_total(key) for key in by_key), MOST_SECTORS)
    unknown = {i: names[i] for i, part in parts.items() if not part}
    for key, words in by_key.items():
        around = re.compile(rf"(?i)^{re.escape(key)}[\W_]+|[\W_]+{re.escape(key)}$")
        words |= {i: around.sub("", name) for i, name in unknown.items() if around.search(name)}
    return by_key
