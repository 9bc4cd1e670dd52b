"""Takes a portfolio's cells, and returns its rows with checked numbers, labels and ids."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sectorcorr._support.errors import InputError, listing
from sectorcorr.model import Array
from sectorcorr.practice.io.detect.portfolio_columns import NUMBERS
from sectorcorr.practice.io.formats import arrow
from sectorcorr.practice.io.formats.stream import Batch
from sectorcorr.practice.io.long_table import LongTable
from sectorcorr.practice.io.options import MOST_OBLIGORS, RATE_SCALES
from sectorcorr.practice.io.parse import columns as parse
from sectorcorr.practice.io.parse.names import is_total, names_a_total
from sectorcorr.practice.io.parse.numbers import decimal_mark
from sectorcorr.practice.io.parse.units import unit_of
from sectorcorr.practice.notices import Notice

_LABELS = ("sector", "grade", "currency", "status", "flag")
_IDS = ("id", "borrower")
_OPTIONAL = ("pd", "rho", "obligors")
_SHARE = "must lie between 0 and 1: write 0.45 or 45%, not 45"
_RHO = "must be at least 0 and under 1: write 0.12 or 12%, not 12"
# For each column: which values are wrong, and what to say of them.
_RULES: dict[str, tuple[Callable[[Array], Array], str]] = {
    "exposure": (lambda x: x < 0, "is negative"),
    **dict.fromkeys(("lgd", "recovery", "pd"), (lambda x: (x < 0) | (x > 1), _SHARE)),
    "rho": (lambda x: (x < 0) | (x >= 1), _RHO),
    "obligors": (
        lambda x: (x < 1) | (x > MOST_OBLIGORS) | (np.abs(x - x.round()) > 1e-6),
        "is no whole number from 1 up",
    ),
}
_SAMPLE = 200  # cells of a column, to tell the decimal mark


def _decimal(rows: LongTable, batch: Batch, roles: list[str]) -> str | None:
    """Returns None as long as no number shows a mark."""
    entries = []
    for role in roles:
        if not parse.is_numeric(batch.columns[role]):
            first = np.arange(min(len(batch.lines), _SAMPLE))
            marked = parse.holding(batch.columns[role], "[.,]")[:_SAMPLE]
            entries += rows.entries(batch, np.union1d(first, marked), role)
    return decimal_mark(entries, rows.table.sheet.delimiter)


def _numbers(rows: LongTable, batch: Batch, role: str, mark: str, pd_unit: str | None) -> Array:
    values, percent, bad = parse.numbers(batch.columns[role], mark)
    unit = unit_of(rows.name_of(role))
    per = unit.scale if unit.kind == "rate" and role != "exposure" else 1
    if role == "pd" and pd_unit:
        per = RATE_SCALES[pd_unit]
    values = values / np.where(percent, 100, per)
    if role == "obligors":
        values *= unit.scale if unit.kind == "count" else 1
        texts = arrow.cells(batch.columns[role].take(np.flatnonzero(bad)))
        bad[bad] = [text.lower() not in ("inf", "infinite") for text in texts]

    def name(wrong: Array, why: str) -> None:
        at = np.flatnonzero(wrong)

        def told(i: int) -> str:
            (entry,) = rows.entries(batch, at[[i]], role)
            (sector,) = rows.entries(batch, at[[i]], "sector")
            return f"{entry}, the {role} of {sector.text!r}, {why}"

        rows.fault(batch.lines[at], told)

    is_wrong, why = _RULES[role]
    name(bad if role in _OPTIONAL else np.isnan(values), "is not a number")
    name(is_wrong(values), why)
    return values.round() if role == "obligors" else values


def _named_totals(batch: Batch) -> Array:
    """Returns which rows call themselves a total: as sector, as id, or without a sector."""
    codes, texts = parse.distinct(batch.columns["sector"])
    is_a_total = np.array(list(map(is_total, texts)))[codes]
    no_sector = np.flatnonzero(np.array([not text for text in texts])[codes])[:_SAMPLE]
    for column in batch.take(no_sector).columns.values():
        is_a_total[no_sector] |= np.array(list(map(is_total, arrow.cells(column))), bool)
    if "id" in batch.columns:
        suspects = parse.holding(batch.columns["id"], "(?i)total|sum|gesamt", needs="TtSs")
        ids = arrow.cells(batch.columns["id"].take(suspects))
        is_a_total[suspects] |= np.array(list(map(names_a_total, ids)), bool)
    return is_a_total


def _nameless_sums(frame: pd.DataFrame) -> Array:
    """Returns which rows have no id, and the exposure of all the others in their sector."""
    if "id" not in frame or not frame.id.hasnans or frame.id.isna().all():
        return np.zeros(len(frame), bool)
    by_sector = frame.exposure.groupby(frame.sector, observed=True)
    is_half = np.isclose(2 * frame.exposure, by_sector.transform("sum"), rtol=1e-4)
    return (is_half & frame.id.isna() & (by_sector.transform("size") > 2)).to_numpy()


def _as_series(parts: list[Any]) -> Any:
    """Whole numbers stay so, for those who join the results to their own table."""
    ids = pa.chunked_array(parts)
    if not pa.types.is_integer(ids.type):
        return pd.array(ids.cast(pa.large_string()), dtype="string[pyarrow]")
    if not ids.null_count:
        return ids.to_numpy()
    return pd.arrays.IntegerArray(ids.fill_null(0).to_numpy(), ids.is_null().to_numpy())


def _check_percent(rows: LongTable, frame: pd.DataFrame) -> None:
    for role in {"lgd", "recovery"} & set(frame):
        name = rows.name_of(role)
        if unit_of(name).kind == "rate" and 0 < frame[role].max() <= 0.01:
            remedy = "write 45 for 45%, or drop the %"
            raise InputError(f"under {name!r} no value is above 1%", remedy=remedy, kind="bad data")


def read_rows(
    rows: LongTable, mark: str | None, pd_unit: str | None, warnings: list[str]
) -> pd.DataFrame:
    """Returns the columns that were found, with the numbers of the rows as their index."""
    numeric = [role for role in NUMBERS if role in rows.columns]
    labels = {role: parse.Labels() for role in _LABELS if role in rows.columns}
    named = [role for role in _IDS if role in rows.columns]
    parts: dict[str, list[Any]] = {role: [] for role in (*numeric, *labels, *named, "line")}
    totals: list[int] = []
    nobody: list[int] = []  # the lines whose borrower is "n/a" or the like
    for batch in rows.batches(*numeric, many=(*numeric, *named)):
        is_a_total = _named_totals(batch)
        if is_a_total.any():
            totals += list(batch.lines[is_a_total])
            batch = batch.take(np.flatnonzero(~is_a_total))
        mark = mark or _decimal(rows, batch, numeric)
        for role in numeric:
            parts[role].append(_numbers(rows, batch, role, mark or ".", pd_unit))
        for role, known in labels.items():
            parts[role].append(rows.labels(batch, role, known, needed=role == "sector"))
        for role in named:
            ids, says_none = rows.identifiers(batch, role)
            parts[role].append(ids)
            nobody += list(batch.lines[says_none]) if role == "borrower" else []
        parts["line"].append(batch.lines)
    rows.finish(most_cells=0)

    columns = {role: np.concatenate(parts[role]) for role in numeric}
    for role, known in labels.items():
        texts = list(map(str, known.texts))
        columns[role] = pd.Categorical.from_codes(np.concatenate(parts[role]), texts)
    columns |= {role: _as_series(parts[role]) for role in named}
    frame = pd.DataFrame(columns, np.concatenate(parts["line"]), copy=False)
    is_a_sum = _nameless_sums(frame)
    totals += list(frame.index[is_a_sum])
    _check_percent(rows, frame)

    for note in rows.notes[:5]:
        cause = f"Skipped as a note in the portfolio: {max(note.cells, key=len)[:60]!r}"
        warnings.append(Notice("note skipped", cause, place=[note.place]))
    if totals:
        places = list(map(rows.place, sorted(totals)))
        cause = f"Left out of the portfolio as a total: {listing(places, 'rows')}"
        warnings.append(Notice("total", cause, place=places))
    if nobody:
        warnings.append(no_borrower(rows, nobody))
    return frame[~is_a_sum].copy() if is_a_sum.any() else frame


def no_borrower(rows: LongTable, lines: list[int]) -> Notice:
    return Notice(
        "placeholder",
        f"In {len(lines):,} rows, {rows.name_of('borrower')!r} holds a placeholder that names "
        f"nobody, first at {rows.place(lines[0])}. Each such loan counts as a borrower of its own",
        place=[rows.place(line) for line in lines[:100]],
    )
