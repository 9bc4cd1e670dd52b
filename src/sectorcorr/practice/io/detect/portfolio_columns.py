"""Takes a portfolio's header and first rows, and says which column holds what."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from sectorcorr._support.wording import words
from sectorcorr.practice.io.detect.roles import Measure
from sectorcorr.practice.io.detect.single_loans import flag_columns, status_columns
from sectorcorr.practice.io.detect.table import Table, candidates, columns_named, one_for_each_role
from sectorcorr.practice.io.options import Options
from sectorcorr.practice.io.parse import names as known
from sectorcorr.practice.io.parse.numbers import parse
from sectorcorr.practice.io.parse.units import unit_of
from sectorcorr.practice.io.problems import Unclear

NUMBERS = ("exposure", "lgd", "recovery", "pd", "rho", "obligors")
ROLES = ("sector", *NUMBERS, "grade", "id", "borrower", "currency", "status", "flag")
_LIKE_A_PD = r"(?<![a-z])pd|(?<!d)pd(?![a-z])|prob(?!lem)|edf|wahrsch|likelihood"
_OTHER_SHARES = (
    r"interest|int.?rate|^rate\W*$|coupon|margin|spread|yield|zins|apr|eir|fee|ltv|ccf|share|weight|"
    r"haircut|utili|growth|provision|ecl|loss|recover|lgd|corr"
)
_HIGHEST_MEDIAN_PD = 0.25


def _counts_and_ids(table: Table, names: list[str], possible: dict[str, list[int]]) -> None:
    """ "Number" or "obligor" may count the loans of a pool, or name one loan."""
    counts = [
        i
        for i, name in enumerate(names)
        if known.is_named(name, known.SURELY_OBLIGORS) or known.is_named(name, "n|num|count|number")
    ]
    for i in (i for i, name in enumerate(names) if known.is_named(name, known.VAGUE_COUNT)):
        in_order = Measure(names[i], table.sample(i)).numbers_the_rows
        if in_order or not table.is_numeric(i) or (i in possible["borrower"] and possible["id"]):
            counts = [other for other in counts if other != i]
            possible["id"] += [i] if in_order and i not in possible["borrower"] else []
    plain = [i for i in counts if not known.is_named(names[i], known.VAGUE_COUNT)]
    possible["obligors"] = (
        [i for i in plain if known.plain(names[i]) == "obligors"] or plain or counts
    )
    possible["borrower"] = [i for i in possible["borrower"] if i not in possible["obligors"]]


def _sector(table: Table, names: list[str], sectors: Sequence[str]) -> list[int]:
    """Where its name leaves doubt, the sector is the column that holds the history's sectors."""
    ungraded = ["" if known.is_named(name, known.GRADE) else name for name in names]
    named = candidates("sector", ungraded, Options())
    if len(named) == 1 and known.plain(names[named[0]]) == "sector":
        return named

    def holds_sectors(i: int) -> bool:
        labels = [text for text in table.distinct(i) if not known.is_total(text)]
        return bool(labels) and len(known.matched(labels, sectors)) == len(labels)

    headed = candidates("sector", names, Options())
    words = [i for i, name in enumerate(names) if name and not table.is_numeric(i)]
    index = [0] if not table.names[0] and not table.is_numeric(0) else []
    holding = (list(filter(holds_sectors, columns)) for columns in (named, headed, words))
    return next(filter(None, holding), []) or named or headed or index


def _currency(table: Table, names: list[str], exposure: list[int]) -> list[int]:
    """An exposure whose name states a currency has been converted."""
    if any(known.names_a_currency(table.names[i]) for i in exposure):
        return []

    def holds_currencies(i: int) -> bool:
        texts = set(filter(None, table.sample(i)))
        return bool(texts) and all(re.fullmatch(known.CURRENCIES, text) for text in texts)

    by_words = [i for i, name in enumerate(names) if name and holds_currencies(i)]
    return (candidates("currency", names, Options()) or by_words)[:1]


def may_be_a_pd(table: Table, column: int) -> bool:
    """By its name, or as it holds small shares and its name does not say of what else."""
    name = table.names[column].casefold()
    if re.search(_LIKE_A_PD, name):
        return True
    if re.search(_OTHER_SHARES, name):
        return False
    values = filter(
        None, (parse(text, "," if "," in text else ".") for text in table.sample(column))
    )
    per = unit_of(name).scale if unit_of(name).kind == "rate" else 1
    shares = np.array([value.number / (100 if value.percent else per) for value in values])
    shares = shares[~np.isnan(shares)]
    are_shares = len(shares) > 0 and shares.min() >= 0 and shares.max() <= 1
    return bool(are_shares and 0 < np.median(shares) <= _HIGHEST_MEDIAN_PD)


def portfolio_columns(
    table: Table, given: Mapping[str, str], sectors: Sequence[str], needs_lgd: bool
) -> dict[str, int]:
    """`given` names the columns of some roles. An empty name says that a role has none."""
    if not needs_lgd:
        given = {**given, "lgd": "", "recovery": ""}
    chosen = {role: columns_named(table, name) for role, name in given.items()}
    taken = {i for columns in chosen.values() for i in columns}
    names = ["" if i in taken else name for i, name in enumerate(table.names)]
    possible = {role: candidates(role, names, Options()) for role in ROLES}
    _counts_and_ids(table, names, possible)
    possible["sector"] = _sector(table, names, sectors)
    possible["currency"] = _currency(table, names, chosen.get("exposure", possible["exposure"]))
    possible["flag"] = flag_columns(table, names)
    possible["status"] = [i for i in status_columns(table, names) if [i] != possible["flag"]]
    possible |= chosen

    for role in ("grade", "id", "borrower", "currency", "status"):
        possible[role] = [i for i in possible[role] if i not in possible["sector"]]
    del possible["id"][1:]
    del possible["borrower"][1:]
    if possible["pd"]:  # the grade then matters little
        del possible["grade"][1:]
    if chosen.get("recovery") and "lgd" not in chosen:
        possible["lgd"] = []
    if possible["lgd"]:
        possible["recovery"] = []

    needed = {"sector": "named sector", "exposure": "named exposure"}
    columns = one_for_each_role(table, possible, needed, given, "portfolio_column")
    if needs_lgd and not {"lgd", "recovery"} & set(columns):
        raise Unclear(
            "no column named lgd",
            understood=len(columns),
            remedy=words(
                "Name it with {portfolio_column}, or give all rows one LGD, as with "
                "{portfolio_lgd}. ",
                portfolio_column={"lgd": "NAME"},
                portfolio_lgd=0.45,
            )
            + table.columns_found(),
        )
    return columns
