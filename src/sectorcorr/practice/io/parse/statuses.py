"""Says what a loan's status, a default flag or a rating means."""

import re
from enum import IntEnum

from sectorcorr.practice.io.parse.names import FLAGS, plain


class Status(IntEnum):
    UNKNOWN = 0
    OPEN = 1
    CLOSED = 2  # without a default
    DEFAULTED = 3
    SOUND = 4  # open or closed, but not in default


_DEFAULT_WORDS = (
    "default|charged?off|chgoff|chrgoff|writ(e|ten)off|bankrupt|insolven|foreclos|no[nt]performing|"
    "ausgefallen|ausfall|abgeschrieben|^(npl|npe|bad|loss|def|co|wo|stage3)$"
)
# The first that a status holds decides.
_WORDS = {
    Status.SOUND: "(no[nt]?(in)?|never|nicht|kein)(default|ausgefallen|ausfall)|cured|^good$",
    Status.DEFAULTED: _DEFAULT_WORDS,
    Status.OPEN: "unpaid|partiallypaid|partlypaid",
    Status.CLOSED: "paid|closed|matured|complete|settled|redeemed|cancel|cancld|sold|refinanced|"
    "terminated|expired|payoff|getilgt|beendet|^(pif|inactive)$",
}
_OPEN_WORDS = (
    "current|active|open|performing|late|grace|pastdue|delinquent|arrears|outstanding|issued|"
    "watch|progress|laufend|aktiv|^(live|exempt|commit|stage[12])$"
)
DEFAULT_RATINGS = "d{1,3}|sd|rd|default(ed)?"
WITHDRAWN_RATINGS = "nr|wr|wd|withdrawn|not rated"


def flag_value(text: str) -> int | None:
    """Whether a loan defaulted; None for anything but a yes or a no."""
    word = re.sub(r"[.,]0+(e[+-]?0+)?$", "", text.casefold())
    return next((value for words, value in FLAGS.items() if re.fullmatch(words, word)), None)


def of_flag(text: str) -> Status:
    return {1: Status.DEFAULTED, 0: Status.SOUND, None: Status.UNKNOWN}[flag_value(text)]


def of_words(text: str) -> Status:
    letters = plain(text)
    for status, words in [*_WORDS.items(), (Status.OPEN, _OPEN_WORDS)]:
        if re.search(words, letters):
            return status
    return Status.UNKNOWN
