"""Says which role a column's name stands for, and how surely.

Names are matched without case, accents or punctuation.
"""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from sectorcorr.practice.io.parse.units import unit_of, without_unit

_COUNT = r"(?:(?:total|number|num|no|nr|nb|n|count|anzahl)(?:of)?)?"
_OBLIGORS = (
    "obligors?|obligers|firms|companies|issuers|borrowers|accounts|loans|customers|clients|"
    "counterparties|entities|debtors|schuldner|kreditnehmer"
)
_OTHER_OBLIGORS = "enterprises|businesses|establishments|mortgages|contracts|exposures|unternehmen"
_DEFAULTS = "defaults?|defaulted|defaulters|events|failures|deaths|bankruptcies|ausfa?e?lle"
_OTHER_DEFAULTS = (
    "bads?|charged?offs?|writeoffs?|writtenoff|insolvencies|insolvenzen|closures|closed|exits|"
    "failed|bankrupt|liquidations|foreclosures"
)
_ANY = f"{_OBLIGORS}|{_OTHER_OBLIGORS}|firm|enterprise|business|company"
_RATE = "(?:observed)?default(?:rates?|frequency)|ausfallrate|ausfallquote"
_LOAN = "loan|facility|account|contract|deal|instrument|transaction|mortgage"
_BORROWER = "obligor|borrower|customer|client|counterparty|issuer|debtor|company|firm|entity"
_ID = "(?:id|identifier|no|nr|num|number|sequencenumber|key|ref|code)"
_PD = "pd|probabilityofdefault|defaultprobability"
_OF_A_PD = "(?:12m(?:onths?)?|(?:1|one)y(?:r|ear)?|annual|ttc|pit|final|obligor|borrower|irb|reg)"
GRADE = "(?:internal|risk|credit|current|new)?(?:rating|grade)s?(?:class|grade|code|symbol)?"
SURELY_OBLIGORS = rf"{_COUNT}(?:{_OBLIGORS})(?:count)?|population|atrisk|cohortsize|anzahl"
SURELY_OBLIGORS += "|denom(?:inator)?"


def _dated(events: str) -> str:
    return rf"(?:loan|actual)?(?:{events})(?:date|dt|d|on|at)?|date(?:of)?(?:{events})"


# For each role, its names from the surest down. A surer name wins; two as sure are rivals.
NAMES = {
    "period": [
        "period",
        "(?:reporting|report|fiscal|calendar|observation|asof|cohort|time|reference)?"
        "(?:period|year|date|quarter|month)s?(?:end)?|time|t|yr|qtr|fy|asof|cohort|yearquarter|"
        "yearmonth|jahr|datum|periode|quartal|monat|annee|stichtag",
        "refdate|snapshot(?:date)?",
    ],
    "sector": [
        "sector",
        "(?:sector|industry|segment|rating|grade|portfolio|group|class|category|naics|nace|"
        "sektor|branche|secteur)s?(?:name|code|class|grade|group|sector)?",
        "nacer\\d",
    ],
    "obligors": [
        "obligors",
        f"{SURELY_OBLIGORS}|number",
        "n|no|nr|num|count|total|size|obl",
        rf"{_COUNT}(?:active|average|avg)?(?:{_OBLIGORS}|{_OTHER_OBLIGORS})(?:count)?|active",
    ],
    "defaults": [
        "defaults",
        rf"{_COUNT}(?:{_DEFAULTS}|defs?)(?:count|{_OBLIGORS})?|d|numerator",
        rf"{_COUNT}(?:{_ANY})?(?:{_DEFAULTS}|{_OTHER_DEFAULTS})(?:count|(?:of)?(?:{_ANY}))?",
    ],
    "rate": [
        rf"{_RATE}|dr|odr|odf",
        rf"(?:{_DEFAULTS}|{_OTHER_DEFAULTS}|death|exit|failure|bankruptcy|insolvency)(?:rates?)?",
        "rate|pd",
    ],
    "measure": [
        "(?:indicator|indic[a-z]{2}|measure|variable|metric|series|statistic|item)s?(?:name|label)?"
    ],
    "value": ["(?:obs)?value|wert|valeur"],
    "unit": ["units?(?:ofmeasure)?|uom|einheit|scalarfactor"],
    "multiplier": ["unitmult(?:iplier)?|powercode(?:code)?"],  # SDMX: a power of ten, or its name
    "flag": [
        f"(?:is|has)?(?:{_DEFAULTS}|def|d)(?:flag|ind|indicator|status|event|12m)?",
        f"(?:is|has)?(?:{_OTHER_DEFAULTS})(?:flag|ind|indicator)?",
    ],
    # Those of a portfolio.
    "exposure": ["exposures?(?:atdefault)?|ead", "amount|balance|outstanding|notional|volume"],
    "lgd": ["lgd|lossgivendefault"],
    "pd": [f"{_PD}|p", f"{_OF_A_PD}*(?:{_PD}){_OF_A_PD}*"],
    "currency": [
        "(?:exposure|loan|iso|original|deal)?(?:currency|ccy|curr?|wa?e?hrung)(?:code|cd)?"
    ],
    "status": [
        "(?:loan|account|facility|credit|performance|performing|current|mis|default)?"
        "(?:status|state)(?:code)?|(?:ifrs9?)?stage",
        "(?:close|closed|closure|exit|termination|end)(?:reason|type)|outcome",
    ],
    "recovery": ["recovery(?:rate)?|rr"],
    "rho": ["rho|assetcorrelation"],
    "grade": [GRADE],
    "id": [
        f"(?:{_LOAN}|exposure|position|credit){_ID}",
        f"{_LOAN}|id|isin|cusip|ref|reference|key|(?:row|serial){_ID}",
    ],
    # Those of a loan tape, and of a rating history.
    "start": [
        _dated("origination|orig|originated|issue|issued|issuance|disbursement|funding|start"),
        _dated("open|opened|opening|booking|inception|entry|grant|approval|begin"),
        "(?:origination|orig|issue|start|vintage)(?:year|quarter|month)|vintage",
        "loandate|contractdate|valuedate|drawdown(?:date)?|(?:contract|facility)start(?:date)?",
    ],
    "end": [
        _dated("end|ended|close|closed|closure|exit|termination|repayment|repaid|payoff|paidoff"),
        _dated("prepayment|prepaid|redemption|withdrawal|settlement"),
        _dated("paidinfull|pif|fullypaid|(?:full|early)repayment|terminated|contractend"),
    ],
    "maturity": [_dated("maturity|mat|expiry|expiration")],
    "default": [
        "(?:first)?(?:default(?:ed)?|def)(?:date|dt|on|at|month|quarter|year)|dateof(?:first)?default",
        "(?:charged?off|chgoff|writeoff|bankruptcy)(?:date|dt|on|at)",
    ],
    "cure": ["cured?(?:date|dt|on|at)|dateofcure"],
    "term": [
        "(?:original|orig)?(?:loan)?(?:term|tenor|duration|maturity)(?:in)?(?:months?|years?|yrs)?"
    ],
    "date": [
        "(?:rating)?(?:action|effective|change|event|valid|asof)?(?:date|from)|dateofrating",
        "(?:snapshot|report(?:ing)?)(?:date)?|asof|period|year",
    ],
    "until": [
        "(?:rating)?(?:valid|effective|date)?(?:to|until|till|thru|through)(?:date)?|ratingend(?:date)?"
    ],
    "borrower": [f"(?:{_BORROWER}){_ID}", f"(?:{_BORROWER})(?:name)?"],
}
MEASURES = ("obligors", "defaults", "rate")
VAGUE_RATE = "rate|pd"  # could as well be an interest rate or a forecast
PERHAPS_MONEY = "(?:total)?(?:loans|exposures|mortgages)"
SURVIVORS = rf"{_COUNT}(?:goods?|(?:non?t?)(?:{_DEFAULTS})|surviv[a-z]*)(?:count|{_ANY})?"
VAGUE_COUNT = "number|num|no|nr|n|total|count|size|obligor|anzahl"
PLAINLY_A_COUNT = "n|num|count"
GLUED = {"obligors": "obligors?|firms|issuers|borrowers", "defaults": "defaults?", "rate": _RATE}
YEAR = "year|yr|jahr"
PART_OF_YEAR = "quarter|qtr|q|quartal|month|monat"
TOTAL = (
    "((grand|sub|overall)?totals?|sum|all|overall|aggregate|gesamt|insgesamt|summe|average|mean)"
    "(all)?(sectors|industries|ratings|rated|grades|segments|years|periods|portfolio|regions)?"
)
_FOOTNOTE = (
    r"(?<=\S)(?:\s*(?:[*†‡⁰¹²³⁴-⁹]+\)?|\((?:\d|[a-z])\)|\[(?:note ?\d+|\d|[a-z])\]| \d\)))+$"
)
CURRENCIES = (
    "EUR|USD|GBP|CHF|JPY|CNY|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|RON|BRL|MXN|ZAR|HKD|SGD"
)
CURRENCIES += "|KRW|[$€£¥₹]"
# What people write where they know no id or borrower.
NO_NAME = ["n/a", "na", "n.a.", "n.a", "none", "null", "nan", "<na>", "nil", "unknown", "missing"]
NO_NAME += ["not available", "not known", "tbd", "various", "(blank)", "unbekannt", "k.a."]
NO_NAME += ["-", "--", "---", "\u2013", "\u2014", "?", "??", "???", "."]
FLAGS = {"1|true|yes|y|t|ja|d|default|defaulted|bad": 1, "0|false|no|n|f|nein|performing|good": 0}


@lru_cache(2**14)
def plain(name: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if c.isalnum())


def is_named(name: str, pattern: str) -> bool:
    return bool(re.fullmatch(pattern, plain(without_unit(name))))


@lru_cache(2**14)
def is_total(name: str) -> bool:
    return bool(re.fullmatch(TOTAL, plain(name)))


def names_a_currency(name: str) -> bool:
    return bool(re.search(rf"(?<![A-Z])({CURRENCIES})(?![A-Z])", name.upper()))


def names_a_total(text: str) -> bool:
    """Whether a loan's id is a label such as "Total", "Subtotal Retail" or "Retail total"."""
    words = r"(?i)^(grand |sub ?-?)?totals?\b|\b(sub-?)?totals?$|^(sum|(zwischen)?summe|gesamt)\b"
    return bool(re.search(words, text)) and not re.search(r"\d", text)


@lru_cache(2**14)
def sureness(role: str, name: str) -> int | None:
    """0 for the surest name of the role, and None for no name of it."""
    kind = unit_of(name).kind
    bare = plain(without_unit(name))
    if role in MEASURES and (kind == "money" or (kind == "rate" and role != "rate")):
        return None
    if role == "rate" and kind != "rate" and sureness("defaults", name) is not None:
        return None
    if role == "rate" and kind == "rate" and re.fullmatch("|".join(NAMES["defaults"]), bare):
        return 1
    # The surest name must stand alone: "defaults" wins over "defaults (old)".
    spellings = [plain(name) if role in ("obligors", "defaults") else bare] + [bare] * 3
    tiers = enumerate(zip(NAMES[role], spellings, strict=False))
    return next((i for i, (pattern, text) in tiers if re.fullmatch(pattern, text)), None)


def spelling_key(name: str) -> str:
    """The same for names that differ only in case, spaces, dots or a footnote's mark."""
    return re.sub(r"(?<!\d)[ ._]", "", re.sub(_FOOTNOTE, "", name).casefold())


def matched(names: Sequence[str], among: Sequence[str]) -> dict[str, str]:
    """Each name's counterpart, where it has one: the same, or the only one spelt much like it."""

    def key(name: str) -> str:
        return spelling_key(name.removeprefix("'"))  # which keeps a name text in a spreadsheet

    by_key: dict[str, list[str]] = {}
    for other in among:
        by_key.setdefault(key(other), []).append(other)
    alike = {name: by_key.get(key(name), []) for name in names}
    return {
        n: n if n in counterparts else counterparts[0]
        for n, counterparts in alike.items()
        if n in counterparts or len(counterparts) == 1
    }
