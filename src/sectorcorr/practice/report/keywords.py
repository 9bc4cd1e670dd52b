"""Messages advise the command's flags. This rewords them for someone who works in Python."""

import re
from dataclasses import fields

from sectorcorr.intervals.pair import INTERVALS
from sectorcorr.practice.estimation import ALL_METHODS
from sectorcorr.practice.io.options import CHOICES, Options, flag
from sectorcorr.practice.io.portfolio import KEYWORDS, KINDS_OF_ROW
from sectorcorr.practice.joint.history import OUTLIERS, SEASONS
from sectorcorr.practice.joint.model import PRIORS

_WORDS = {
    **CHOICES,
    "method": ALL_METHODS,
    "interval": INTERVALS,
    "outliers": OUTLIERS,
    "prior": tuple(PRIORS),
    "season": SEASONS,
    "scenario": ("next",),
    "portfolio_rows": KINDS_OF_ROW,
}
_NUMBERS = "draws", "simulations", "confidence_level", "portfolio_lgd", "assume_obligors"
_SWITCHES = "detrend", "one_row_per_loan", "skip_impossible"
_OPTIONS = [field.name for field in fields(Options)]
_NAMES = *_OPTIONS, *KEYWORDS, *_WORDS, *_NUMBERS, *_SWITCHES, "against"
_RENAMED = {"--break": "breaks", "--seed": "rng"}
_KEYWORD_OF = {flag(name): name for name in _NAMES} | _RENAMED
_WHOLE = {"--yearly": "fit.yearly()", "--save": "fit.save()"}
_FLAG = re.compile(r"(?<![\w-])(--[a-z]+(?:-[a-z]+)*)(?: (?!--)('[^']*'|[^\s,;()<]*[^\s,;()<.:]))?")


def _value(keyword: str, word: str) -> str | None:
    """Returns the word after a flag as Python, or None if the sentence just goes on."""
    key, sign, value = word.strip("'").partition("=")
    if sign:
        return f'{{"{key}": {value}}}' if keyword == "scenario" else f'{{"{key}": "{value}"}}'
    if keyword in _NUMBERS and word[:1].isdigit():
        return word
    is_period = keyword in ("start", "end", "breaks") and any(map(str.isdigit, word))
    if is_period or word in _WORDS.get(keyword, ()):
        return f'["{key}"]' if keyword == "breaks" else f'"{key}"'
    return word if word in ("N", "NAME", "FILE") else None


def _reworded(found: re.Match[str]) -> str:
    name, word = found.groups("")
    keyword = _KEYWORD_OF.get(name, "")
    value = _value(keyword, word) if keyword else None
    if value:
        return f"{keyword}={value}"
    rest = f" {word}" if word else ""
    if keyword:
        return f"{keyword}=True{rest}" if keyword in _SWITCHES else f"`{keyword}`{rest}"
    return _WHOLE.get(name, name) + rest


def in_keywords(text: str) -> str:
    return _FLAG.sub(_reworded, text)
