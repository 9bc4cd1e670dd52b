"""Runs the reader's stages on a table of counts, or on two, and returns the panel."""

import hashlib
import os
import re
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from sectorcorr._support.errors import InputError, listing
from sectorcorr._support.wording import words
from sectorcorr.practice.checks.unreal import checked
from sectorcorr.practice.io import cohorts, loans
from sectorcorr.practice.io.detect import roles
from sectorcorr.practice.io.detect.header import find_layout
from sectorcorr.practice.io.detect.layout import Layout
from sectorcorr.practice.io.detect.table import in_several_sheets, same_name
from sectorcorr.practice.io.formats import sheets as formats
from sectorcorr.practice.io.formats.frames import from_frame
from sectorcorr.practice.io.formats.grid import Number, Row, Sheet
from sectorcorr.practice.io.formats.peek import LONG, peek
from sectorcorr.practice.io.formats.source import Source, name_of, opened, read_all
from sectorcorr.practice.io.long_table import long_table
from sectorcorr.practice.io.options import MOST_COLUMNS, MOST_SECTORS, Options, check_size
from sectorcorr.practice.io.parse.names import is_total, spelling_key
from sectorcorr.practice.io.problems import Log, Unclear, Understood
from sectorcorr.practice.io.tidy import rates, regroup
from sectorcorr.practice.io.tidy.counts import read_counts
from sectorcorr.practice.io.tidy.facts import check_records, describe, sector_labels
from sectorcorr.practice.io.tidy.records import to_records
from sectorcorr.practice.panel import MOVE_KEYS, Panel

MOST_LOAN_ROWS = 20_000_000


class Loaded(NamedTuple):
    """An input that can be read again under other options, as a stream cannot."""

    name: str
    content: bytes | pd.DataFrame
    sha256: str

    def sheets(self, options: Options) -> list[Sheet]:
        if isinstance(self.content, pd.DataFrame):
            return [from_frame(self.content)]
        return formats.read_sheets(self.content, options)


def load(source: Source) -> Loaded:
    name = os.path.basename(name_of(source))
    if isinstance(source, pd.DataFrame):
        cells = repr([row.cells for row in from_frame(source).rows]).encode()
        return Loaded(name, source, hashlib.sha256(cells).hexdigest())
    with opened(source) as (file, checksum):
        return Loaded(name, read_all(file), checksum)


def _layouts(
    sheets: list[Sheet], need: str, options: Options
) -> tuple[list[Layout], list[Unclear]]:
    layouts = []
    failures = []
    for sheet in sheets:
        try:
            layouts.append(find_layout(sheet, need, options))
        except Unclear as error:
            failures.append(error.within(sheet.name, ", ") if sheet.title else error)
    return layouts, failures


def _refuse_rates_for_obligors(sheets: list[Sheet], options: Options) -> None:
    """Defaults beside their rates tell about how many obligors there were."""
    for layout in _layouts(sheets, roles.EVENTS, options)[0][:1]:
        facts = read_counts(layout, options, Log())
        if (facts.role == "check").any():
            implied = rates.implied_obligors(facts)
            remedy = "Add a column of obligors, which are the defaults over the rate"
            raise Unclear(
                "it holds defaults and their rates, but no obligors",
                *[{"assume_obligors": implied}] * bool(implied),
                place=layout.table.header.place,
                remedy=remedy + words(", or say about how many there are with {assume_obligors}"),
            )


def _only_layout(sheets: list[Sheet], need: str, options: Options) -> Layout:
    layouts, failures = _layouts(sheets, need, options)
    option = "obligors_sheet" if need == roles.OBLIGORS else "sheet"
    if len(layouts) > 1:
        raise in_several_sheets([layout.table.sheet for layout in layouts], option)
    if layouts:
        return layouts[0]
    halves = (
        _layouts(sheets, roles.OBLIGORS, options)[0]
        if need == roles.BOTH and len(sheets) > 1
        else []
    )
    closest = max(
        failures, key=lambda error: error.understood, default=Unclear("there is no other sheet")
    )
    titles = [layout.table.sheet.title for layout in halves]
    others = titles if len(halves) > 1 else [sheet.title for sheet in sheets]
    pairs = [{"sheet": a, "obligors_sheet": b} for a in others[:4] for b in titles[:4] if a != b]
    if len(halves) > 1 and closest.understood <= Understood.ALL_BUT_ONE:
        raise Unclear(
            f"the sheets {listing(list(map(repr, titles)), 'in all')} hold one measure each",
            *pairs,
            *closest.tries,
            remedy=words(
                "Name that of the defaults with {sheet}, and that of the obligors with "
                "{obligors_sheet}"
            ),
        )
    if need == roles.BOTH and closest.understood <= Understood.ALL_BUT_ONE and not closest.tries:
        _refuse_rates_for_obligors(sheets, options)
    raise closest.but(tries=[*closest.tries, *pairs])


def _counts(name: str, layout: Layout, options: Options, log: Log) -> pd.DataFrame:
    what = (
        "the obligors from "
        if options.obligors_apart and layout.values[0].role == "obligors"
        else ""
    )
    log.notes.append(f"Read {what}{name} as {layout.table.sheet.name}.")
    describe(layout, options, log)
    return read_counts(layout, options, log)


def _obligors(second: Loaded, options: Options, log: Log) -> pd.DataFrame:
    """The table of obligors, whose columns may go by other names than those of the defaults."""
    options = replace(options, sheet=options.obligors_sheet, defaults_column=None, rate_column=None)
    sheets = second.sheets(options)
    names = [name for sheet in sheets for row in sheet.rows[:60] for name in row.cells]
    for role in ("period", "sector"):
        if not any(same_name(name, options.column(role) or "?") for name in names):
            options = replace(options, **{f"{role}_column": None})  # type: ignore[arg-type]
    try:
        return _counts(second.name, _only_layout(sheets, roles.OBLIGORS, options), options, log)
    except InputError as error:
        raise error.within(f"the obligors in {second.name}") from None


def _natural(name: str) -> tuple[list[str], str]:
    return [
        part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name.casefold())
    ], name


def _panel(
    facts: pd.DataFrame, checksum: str, options: Options, log: Log, labels: pd.DataFrame | None
) -> Panel:
    records = parts = regroup.without_total_levels(to_records(facts, options, log), log)
    periods = list(records.period.unique())
    records = regroup.merged(regroup.summed(records, options, log), options, log)
    records = regroup.without_gaps(records, log)
    if labels is not None and not options.sectors and len(records):
        records = regroup.without_totals(records, log)

    # Sorted, so that the order of the rows cannot change the result.
    present = set(records.sector.unique())
    counted = set(records.period.unique())
    order = dict.fromkeys(map(str, options.sectors or sorted(present, key=_natural)))
    sectors = [s for s in order if s in present]
    periods = [t for t in periods if t in counted]
    if len(sectors) < 2:
        raise InputError(
            f"a correlation needs two sectors with counts; found {sectors or 'none'}",
            kind="bad data",
        )
    obligors, defaults = (
        records.pivot(index="period", columns="sector", values=column).reindex(periods)[sectors]
        for column in ("obligors", "defaults")
    )
    sectors, warnings = checked(obligors, defaults, labels, bool(options.sectors), log.warnings)
    log.warnings += warnings
    obligors = obligors[sectors].dropna(how="all")
    defaults = defaults[sectors].loc[obligors.index]
    log.notes += [
        f"Periods: {len(obligors):,}, from {obligors.index[0]} to {obligors.index[-1]}.",
        f"Sectors: {listing(sectors, 'in all', 8)}.",
    ]
    gaps = obligors.isna().to_numpy().sum()
    if gaps:
        log.notes.append(f"Gaps: {gaps:,}; each pair uses the periods that it has in common.")
    graded = regroup.by_grade(parts, obligors, options, log) if options.grade_column else [None] * 2
    return Panel(
        obligors,
        defaults,
        tuple(log.notes),
        tuple(dict.fromkeys(log.warnings)),
        checksum,
        obligors_assumed=options.assume_obligors is not None,
        obligors_by_grade=graded[0],
        defaults_by_grade=graded[1],
        summed_over=tuple(options.summed),
    )


def _check_first_rows(main: Loaded, need: str, options: Options) -> None:
    """Refuses a long file whose first rows already show that it is past a limit."""
    rows, sheets = peek(main.content, options) if isinstance(main.content, bytes) else (0, [])
    for layout in [] if options.where else _layouts(sheets, need, options)[0]:
        if layout.sector is not None and not options.picks_sectors:
            names = [name for name in layout.table.distinct(layout.sector) if not is_total(name)]
            check_size("sectors", len(names), MOST_SECTORS)
        if not layout.measure:  # some of the rows may be titles and notes
            check_records((rows - LONG) * len({(v.sector, v.period) for v in layout.values}))


def read_history(main: Loaded, second: Loaded | None, options: Options) -> Panel:
    """`second` holds the obligors, where they stand in another file."""
    apart = options.obligors_apart or options.assume_obligors is not None
    need = roles.EVENTS if apart else roles.BOTH
    _check_first_rows(main, need, options)
    log = Log()
    sheets = main.sheets(options)
    checksum = main.sha256
    if not options.picks_sectors:
        named = (sum(map(bool, row.cells)) for sheet in sheets for row in sheet.rows[:60])
        check_size("columns", max(named, default=0), MOST_COLUMNS)
    if second is None and options.obligors_sheet is not None:
        sheets = [sheet for sheet in sheets if sheet.title != options.obligors_sheet]
    layout = _only_layout(sheets, need, options)
    facts = _counts(main.name, layout, options, log)
    if second is not None:
        if second.sha256 == main.sha256 and options.sheet == options.obligors_sheet:
            raise InputError(words("{obligors_from} names the same table as that of the defaults"))
        checksum = hashlib.sha256(f"{main.sha256} {second.sha256}".encode()).hexdigest()
    if options.obligors_apart:
        facts = pd.concat([facts, _obligors(second or main, options, log)], ignore_index=True)
    return _panel(facts, checksum, options, log, sector_labels(layout))


def _in_one_spelling(counts: list[loans.Count], log: Log) -> list[loans.Count]:
    """Single loans share their periods anyway, so names that are spelt alike are one sector."""
    frame = pd.DataFrame(counts, columns=["place", "period", "sector", "grade", "n", "d"])
    names = frame.groupby("sector").n.sum().sort_values(ascending=False, kind="stable").index
    for _, alike in names.to_series().groupby(names.map(spelling_key)):
        if len(alike) > 1:
            frame["sector"] = frame.sector.replace(list(alike), alike.iloc[0])
            cause = f"Read as one sector: {listing(list(map(repr, alike)), 'names')}"
            log.warn("spelling", cause, "Check the spelling", alike)
    groups = frame.groupby(["period", "sector", "grade"], sort=False, as_index=False)
    sums = groups.agg({"place": "first", "n": "sum", "d": "sum"})
    return list(sums[list(frame)].itertuples(index=False, name=None))


def _moves_within(panel: Panel, moves: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Returns the moves in the panel's own periods and sectors."""
    merged = regroup.merged_names(options)
    names = {name: name for name in panel.sectors} | merged
    by_key = {spelling_key(name): new for name, new in names.items()}
    moves = moves.assign(sector=moves.sector.map(spelling_key).map(by_key))
    kept = moves[moves.sector.isin(panel.sectors) & moves.period.isin(panel.obligors.index)]
    return kept.groupby(MOVE_KEYS, as_index=False).sum()


def read_loans(source: Source, options: Options) -> Panel:
    """Counts up a table of single loans or ratings, and reads the counts as any long table."""
    log = Log()
    moves = None
    with long_table(source, options, MOST_LOAN_ROWS) as rows:
        if options.cohorts:
            counts, moves, date_order = cohorts.count(rows, options, log)
            options = replace(options, date_order=date_order)
        else:
            counts = loans.count(rows, options, log)
    counts = _in_one_spelling(counts, log)
    log.notes.insert(0, f"Read {rows.name} as {rows.table.sheet.name}, counted up.")
    if rows.notes:
        skipped = listing([row.place for row in rows.notes], "rows")
        log.notes.append(f"Skipped, as they hold no counts: {skipped}.")
    log.warnings += rows.table.sheet.warnings
    kept = {
        name: getattr(options, name) for name in ("date_order", "sectors", "merge", "start", "end")
    }
    options = Options(grade_column=options.grade_column and "grade", **kept)
    header = Row("the header", ["period", "sector", "grade", "obligors", "defaults"])
    body = [Row(place, [*labels, Number(n), Number(d)], 1) for place, *labels, n, d in counts]
    layout = find_layout(Sheet("counts", [header, *body]), roles.BOTH, options)
    panel = _panel(read_counts(layout, options, log), rows.sha256, options, log, None)
    return panel if moves is None else replace(panel, _moves=_moves_within(panel, moves, options))
