"""Takes a column's name, and returns the unit that it states: thousands, per cent, money."""

import re
from functools import lru_cache
from typing import NamedTuple

_WORDS = {
    r"hundreds?|hundert": 1e2,
    r"thousands?|thous|thsd?|tsd|tausend|milliers|mill?e|k|'?000'?s?": 1e3,
    r"lakhs?": 1e5,
    r"millions?|millionen|mio|mn|mln|mm|m": 1e6,
    r"crores?": 1e7,
    r"billions?|bn|mrd": 1e9,
}
_POWER = r"10(?:\^|\*\*)\d|1e\d|1(?:[,.' ]?0){2,9}"
_AMOUNT = (
    rf"(?:(?:{_POWER}|tens? of|ten|hundreds? of|hundred|10) ?)?(?:{'|'.join(_WORDS)})|{_POWER}s?"
)
_MONEY = (
    r"[$€£¥₹]|(?<![a-z])(?:[mkt]?(?:eur|usd|gbp|chf|jpy|cny|rmb|inr|cad|aud|sek|nok|dkk|pln|brl)"
    r"(?:[mk]|bn|mn)?|euros?|dollars?|pounds|amounts?|amt|balances?|volume|ead)(?![a-z])"
)
_PER = rf"(?:(?<![a-z])(?:per|pro|je|pour)|/) ?({_AMOUNT})(?![a-z\d])(?: [a-z ]+)?"
_RATES = {
    r"‱|(?<![a-z])(?:bps?\W*$|bps?(?=[)\]])|basis ?points?)": 1e4,
    r"‰|permill?e|promille": 1e3,
    r"%|(?<![a-z])pct|pct$|per ?cent(?:age)?|prozent": 1e2,
    r"(?<![a-z])(?:fraction|proportion)": 1.0,
}
_TIMES = rf"(?<![a-z\d,.])(?:in |[x×*] ?)?({_AMOUNT})\.?(?: of [a-z]+| units)?(?=\s*(?:[)\],;]|$))"  # noqa: RUF001
# In brackets these words speak of a scale, whether or not it can be told which.
_OTHER = (
    r"[(\[][^)\]]*(?:(?<![a-z])(?:dozens?|tens|hundred|thousand|million|index|log|scaled|ppm|"
    r"per (?!year|annum|period|quarter|month|sector)|x ?\d)|(?<![\d,.])10?[,.' ]?000|10[²³⁴⁶])"
)


class Unit(NamedTuple):
    kind: str = ""  # "count", "rate", "money", "unknown", or "" where none is stated
    scale: float = 1.0  # a count is multiplied by it, and a rate divided


def _spaced(name: str) -> str:
    return (
        re.sub(r"_|(?<=[a-z])(?=[A-Z][a-z]|EUR|USD)", " ", name).casefold().replace("\u2019", "'")
    )


def _amount(text: str) -> float:
    power = re.fullmatch(r"(?:10\^|10\*\*|1e)(\d)s?", text)
    if power:
        return 10.0 ** int(power[1])
    if re.fullmatch(f"(?:{_POWER})s?|10", text):
        return float(re.sub(r"\D", "", text))
    for words, scale in _WORDS.items():
        multiple = re.fullmatch(f"(.*?)(?: of)? ?(?:{words})", text)
        if multiple:
            return scale * (_amount(multiple[1]) if multiple[1] else 1)
    return 10.0  # "ten"


@lru_cache(2**14)
def unit_of(name: str) -> Unit:
    text = _spaced(name)
    per = re.search(_PER, text)
    if per:
        return Unit("rate", _amount(per[1]))
    for pattern, scale in _RATES.items():
        if re.search(pattern, text):
            return Unit("rate", scale)
    if re.search(_MONEY, text):
        return Unit("money")
    times = re.search(_TIMES, text)
    if times and len(text) > 1:
        return Unit("count", _amount(times[1]))
    return Unit("unknown" if re.search(_OTHER, text) else "")


@lru_cache(2**14)
def without_unit(name: str) -> str:
    text = re.sub(r"\(.*?\)|\[.*?\]", "", _spaced(name)).strip()
    units = "|".join([_PER, *_RATES, _TIMES])
    return re.sub(rf"(?:\bin\s*)?(?:{units})", "", text) if len(text) > 1 else text
