"""Takes a layout, and returns its facts as numbers, in the periods and sectors asked for."""

import itertools
import math
from typing import Any

import numpy as np
import pandas as pd

from sectorcorr._support.errors import InputError, listing
from sectorcorr._support.wording import words
from sectorcorr.practice.io.detect.layout import Layout
from sectorcorr.practice.io.formats.grid import Unscaled
from sectorcorr.practice.io.options import (
    MOST_OBLIGORS,
    MOST_PERIODS,
    MOST_SECTORS,
    Options,
    as_list,
    check_size,
)
from sectorcorr.practice.io.parse import periods
from sectorcorr.practice.io.parse.names import GRADE, is_named, is_total, matched
from sectorcorr.practice.io.parse.numbers import Entry, Value, is_whole, parse, read_numbers
from sectorcorr.practice.io.parse.units import Unit, unit_of
from sectorcorr.practice.io.problems import Log, Unclear
from sectorcorr.practice.io.tidy.facts import Fact, read_facts, sector_labels
from sectorcorr.practice.io.tidy.faults import place_of

KEYS = ["period", "sector", "grade", "level"]


def _wanted_sectors(
    facts: list[Fact], labels: pd.DataFrame, options: Options, log: Log
) -> list[Fact]:
    present = dict.fromkeys(fact.sector for fact in facts)
    merges = options.merge or {}
    members = {str(name) for names in merges.values() for name in as_list(names)}
    if options.sectors:
        wanted = set(map(str, options.sectors)) - set(merges) | members
        spelt = matched(list(wanted), list(present))
        absent = sorted(wanted - set(spelt))
        if absent:
            raise InputError(
                f"no sector {absent[0]!r} among {listing(list(present), 'sectors', 20)}"
            )
        renamed = {own: name for name, own in spelt.items() if own not in wanted}
        if renamed:
            facts = [fact._replace(sector=renamed.get(fact.sector, fact.sector)) for fact in facts]
    else:
        names = labels.loc[:, labels.nunique() == len(labels)]  # as beside a column of codes
        so_named = {*filter(is_total, present), *names.index[names.map(is_total).any(axis=1)]}
        totals = [name for name in present if name in so_named and name not in members]
        wanted = set(present) - set(totals)
        if totals:
            cause = f"Left out as a total: {listing(totals, 'names')}"
            log.warn("total", cause, words("To keep it, list it in {sectors}"), totals)
    check_size("sectors", len(wanted - members) + len(merges), MOST_SECTORS)
    return [fact for fact in facts if fact.sector in wanted]


def _wanted_periods(
    facts: list[Fact], header: str, options: Options, log: Log
) -> dict[str, periods.Period]:
    places = {fact.period: header or fact.row.place for fact in reversed(facts)}
    places = {text: places[text] for text in dict.fromkeys(fact.period for fact in facts)}
    check_size("periods", len(places), MOST_PERIODS)
    present, date_order = periods.read_periods(places, options.date_order, log)
    kept = present
    for bound, outside in ((options.start, -1), (options.end, 1)):
        if bound is not None:
            kept = {
                t: p for t, p in kept.items() if periods.compared(p, bound, date_order) != outside
            }
    if present and not kept:
        span = f"{min(present.values()).label} to {max(present.values()).label}"
        raise InputError(
            words("{start} and {end} leave none of the periods, which run from ") + span
        )
    return kept


def _unit(role: str, measure: str) -> Unit:
    unit = unit_of(measure)
    is_count = role in ("obligors", "defaults")
    if unit.kind == "money" and role != "check":
        raise InputError(
            f"{measure!r} is money, and a column of money is no count", kind="bad data"
        )
    if unit.kind not in ("", "count" if is_count else "rate") and role != "check":
        raise InputError(
            f"{measure!r} states a unit that cannot be applied to the {role}",
            remedy=words(
                "Counts may be in thousands or millions; rates in %, bp or per 1,000 and the "
                "like ({rate_column})"
            ),
            kind="bad data",
        )
    return unit


def _fault(role: str, value: Value | None, scale: float) -> str:
    if value is None:
        return "is not a number"
    if value.number < 0:
        return "is negative"
    if role != "rate" and (
        value.percent or (role == "defaults" and not is_whole(value.number * scale))
    ):
        return "is not a whole count"
    return (
        f"is above the limit of {MOST_OBLIGORS:,}" if value.number * scale > MOST_OBLIGORS else ""
    )


def _numbers(layout: Layout, facts: list[Fact], options: Options, log: Log) -> dict[str, Any]:
    table = layout.table
    units = {key: _unit(*key) for key in {(f.role, f.measure) for f in facts}}
    factors = {key: unit.scale if unit.kind == "count" else 1 for key, unit in units.items()}
    scales = [1 if isinstance(f.text, Unscaled) else factors[f.role, f.measure] for f in facts]
    scaled = {(f.role, f.measure, x) for f, x in zip(facts, scales, strict=True) if x != 1}
    for role, measure, scale in sorted(each for each in scaled if each[0] != "check"):
        log.notes.append(f"The {role} were multiplied by {scale:,.0f}, as {measure!r} says.")
    # A rate that only checks the counts has no say in how they are read.
    entries = [
        Entry(
            place_of(table, f.row, f.column),
            table.header.get(f.column),
            "" if f.role == "check" else f.text,
        )
        for f in facts
    ]

    def implausibility(i: int, value: Value) -> float:
        average = facts[i].role == "obligors" and not is_whole(value.number * scales[i])
        return 1 if _fault(facts[i].role, value, scales[i]) else 1e-7 * average

    values = read_numbers(entries, implausibility, options.decimal, table.sheet.delimiter, log)
    rows = []
    for fact, entry, value, scale in zip(facts, entries, values, scales, strict=True):
        if fact.role == "check":
            readings = (parse(fact.text, mark) for mark in options.decimal or ".,")
            value = min(filter(None, readings), key=lambda v: v.grouped, default=Value(math.nan))
        fault = "" if fact.role == "check" else _fault(fact.role, value, scale)
        value = Value(math.nan) if fault or value is None else value
        unit = units[fact.role, fact.measure]
        per = unit.scale if unit.kind == "rate" else math.nan
        rows.append(
            (value.number * scale, value.step, value.percent, per, fault and f"{entry} {fault}")
        )
    columns = zip(
        ("number", "step", "percent", "per", "fault"), zip(*rows, strict=True), strict=True
    )
    return {name: list(column) for name, column in columns} | {
        "entry": pd.Series(entries, dtype=object)
    }


def _check_repeats(
    layout: Layout, facts: list[Fact], frame: pd.DataFrame, options: Options
) -> None:
    """Rows that share a period and a sector: name the columns that tell them apart."""
    keys = [*KEYS, "role"]
    table = layout.table
    repeats = np.flatnonzero(frame.duplicated(keys))
    if not repeats.size:
        return
    again = frame.iloc[repeats[0]]
    first = frame[(frame[keys] == again[keys]).all(axis=1)].iloc[0]
    message = (
        f"{again.entry.place}: period {again.period} is repeated for sector {again.sector!r}; "
        f"it first stands at {first.entry.place}"
    )
    used = {*layout.period, layout.sector, *(values.column for values in layout.values)}
    free = [i for i, name in enumerate(table.names[:40]) if name and i not in used]
    labels = {i: pd.Series([str(fact.row.get(i)) for fact in facts]) for i in free}
    # A dimension has few values; a column of other numbers would tell any rows apart.
    free = sorted(
        (i for i in free if 1 < labels[i].nunique() <= len(table.body) / 2),
        key=lambda i: labels[i].nunique(),
    )
    for columns in itertools.chain(*(itertools.combinations(free[:8], size) for size in (1, 2, 3))):
        if not pd.concat([frame[keys], *(labels[i] for i in columns)], axis=1).duplicated().any():
            names = [table.names[i] for i in columns]
            where = {table.names[i]: labels[i][0] for i in columns}
            graded = [n for n in names if is_named(n, GRADE) and not options.grade_column][:1]
            others = options.summed + [name for name in names if name not in graded]
            raise Unclear(
                f"{message}. The rows differ in {' and '.join(map(repr, names))} ("
                f"{listing(list(labels[columns[0]].unique()), 'values')})",
                *({"grade_column": name, "sum_over": others or None} for name in graded),
                {"sum_over": options.summed + names},
                {"where": {**(options.where or {}), **where}},
                remedy=(words("keep the grades with {grade_column}, ") if graded else "")
                + words("add them up with {sum_over}, or pick some with {where}"),
            )
    raise InputError(f"{message}", remedy="Delete or correct one of them", kind="bad data")


def periods_in_order(facts: pd.DataFrame) -> list[str]:
    order = dict(zip(facts.period.tolist(), facts.order, strict=True))
    return sorted(order, key=order.__getitem__)


def read_counts(layout: Layout, options: Options, log: Log) -> pd.DataFrame:
    """One row for each fact. `per` is a rate's stated unit; `fault` says why `number` is NaN."""
    facts = _wanted_sectors(read_facts(layout, options, log), sector_labels(layout), options, log)
    period_of = _wanted_periods(
        facts, "" if layout.period else layout.table.header.place, options, log
    )
    facts = [fact for fact in facts if fact.period in period_of]
    if not facts:
        raise InputError(
            f"no rows of counts under the header at {layout.table.header.place}", kind="bad data"
        )
    labels = {
        "period": [period_of[fact.period].label for fact in facts],
        "order": pd.Series([period_of[fact.period].order for fact in facts], dtype=object),
        "measure": [fact.measure for fact in facts],
        **{name: [str(getattr(f, name)) for f in facts] for name in (*KEYS[1:], "role")},
    }
    frame = pd.DataFrame(labels | _numbers(layout, facts, options, log))
    _check_repeats(layout, facts, frame, options)
    return frame
