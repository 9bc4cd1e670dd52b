"""Recognises tables that hold single loans or ratings in place of counts."""

import re

from sectorcorr.io.detect.table import Table, candidates, identifying
from sectorcorr.io.options import Options
from sectorcorr.io.parse import names as known
from sectorcorr.io.problems import Unclear, Understood

_RATING = r"[A-D][A-Ca-c]{0,2}[+\-123]?|SD|NR|WR|RD"


def flag_value(text: str) -> int | None:
    """Whether a loan defaulted; None for anything but a yes or a no."""
    word = re.sub(r"[.,]0+$", "", text.casefold())
    return next((value for words, value in known.FLAGS.items() if re.fullmatch(words, word)), None)


def flag_columns(table: Table) -> list[int]:
    samples = {i: set(table.sample(i)) - {""} for i, name in enumerate(table.names) if name}
    return [i for i, texts in samples.items() if texts and None not in map(flag_value, texts)]


def not_a_history(table: Table, options: Options) -> Unclear | None:
    names = table.names
    if (
        options.obligors_apart
        or options.assume_obligors
        or not candidates("period", names, options)
    ):
        return None
    ids = identifying(names, options)  # "obligor" may be an id, or a count
    counts = {i for role in ("obligors", "value") for i in candidates(role, names, options)}
    if len(table.body) < 4 or counts - set(ids):
        return None
    flags, has_id = flag_columns(table), bool(set(ids) - counts)
    named = set(flags) & set(candidates("flag", names, options))
    keys = [*candidates("period", names, options), *candidates("sector", names, options)]
    rows = list(zip(*map(table.sample, keys), strict=True))
    if (named and len(set(rows)) < len(rows)) or (flags and has_id):
        return Unclear(
            "it seems to have one row for each loan and period, with a flag for default. "
            "--one-row-per-loan counts them up",
            {"one_row_per_loan": True},
            understood=Understood.ANOTHER_KIND,
        )
    graded = any(
        all(re.fullmatch(_RATING, text) for text in table.sample(i)) for i in range(len(names))
    )
    rated = graded or any(known.is_named(name, "rating|grade") for name in names)
    if has_id and rated and not any(candidates(role, names, options) for role in known.MEASURES):
        return Unclear(
            "it seems to be a rating history, with a row for each change of a rating. "
            "That needs cohorts first, which sectorcorr does not form: for each period, "
            "count who was rated at its start and how many of them defaulted in it",
            understood=Understood.ANOTHER_KIND,
        )
    return None
