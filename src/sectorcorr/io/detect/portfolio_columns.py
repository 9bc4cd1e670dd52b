"""Takes a portfolio's header and first rows, and says which column holds what."""

from collections.abc import Mapping, Sequence

from sectorcorr.io.detect.roles import Measure
from sectorcorr.io.detect.table import Table, candidates, same_name
from sectorcorr.io.options import Options
from sectorcorr.io.parse import names as known
from sectorcorr.io.problems import Unclear

NUMBERS = ("exposure", "lgd", "recovery", "pd", "rho", "obligors")
ROLES = ("sector", *NUMBERS, "grade", "id", "borrower")


def _counts_and_ids(table: Table, names: list[str], found: dict[str, list[int]]) -> None:
    """ "Number" or "obligor" may count the loans of a pool, or name one loan."""
    counts = [
        i
        for i, name in enumerate(names)
        if known.is_named(name, known.SURELY_OBLIGORS) or known.is_named(name, "n|num|count|number")
    ]
    for i in (i for i, name in enumerate(names) if known.is_named(name, known.VAGUE_COUNT)):
        in_order = Measure(names[i], table.sample(i)).numbers_the_rows
        if in_order or not table.is_numeric(i) or (i in found["borrower"] and found["id"]):
            counts = [other for other in counts if other != i]
            found["id"] += [i] if in_order and i not in found["borrower"] else []
    plain = [i for i in counts if not known.is_named(names[i], known.VAGUE_COUNT)]
    found["obligors"] = [i for i in plain if known.plain(names[i]) == "obligors"] or plain or counts
    found["borrower"] = [i for i in found["borrower"] if i not in found["obligors"]]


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


def portfolio_columns(
    table: Table, given: Mapping[str, str], sectors: Sequence[str]
) -> dict[str, int]:
    """`given` names the columns of some roles. An empty name says that a role has none."""
    chosen = {
        role: [i for i, name in enumerate(table.names) if wanted and same_name(name, wanted)]
        for role, wanted in given.items()
    }
    taken = {i for columns in chosen.values() for i in columns}
    names = ["" if i in taken else name for i, name in enumerate(table.names)]
    found = {role: candidates(role, names, Options()) for role in ROLES}
    _counts_and_ids(table, names, found)
    found |= {"sector": _sector(table, names, sectors)} | chosen
    for role in ("grade", "id", "borrower"):
        found[role] = [i for i in found[role] if i not in found["sector"]]
    found["id"], found["borrower"] = found["id"][:1], found["borrower"][:1]
    found["grade"] = found["grade"][: 1 if found["pd"] else None]
    if "recovery" in chosen and chosen["recovery"] and "lgd" not in chosen:
        found["lgd"] = []
    found["recovery"] = [] if found["lgd"] else found["recovery"]
    needed = ["sector", "exposure", *([] if found["recovery"] else ["lgd"])]
    understood = sum(map(bool, found.values()))
    for role, columns in found.items():
        flag = f"--portfolio-column {role}=NAME"
        if len(columns) > 1:
            rivals = " and ".join(repr(table.names[i]) for i in columns[:4])
            cause, remedy = f"{rivals} could each hold the {role}", f"choose with {flag}"
            raise Unclear(cause, understood=understood, remedy=remedy)
        if not columns and (role in needed or given.get(role)):
            cause = f"no column named {given.get(role) or role}"
            remedy = f"Name it with {flag}. {table.columns_found()}"
            raise Unclear(cause, understood=understood, remedy=remedy)
    return {role: columns[0] for role, columns in found.items() if columns}
