"""Takes a loan tape or a rating history, and returns the counts of its cohorts.

Each row is kept as a few small codes. They are then worked through in parts, each of which holds
all the rows of its owners.
"""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from sectorcorr.errors import InputError, listing
from sectorcorr.io.detect.single_loans import cohort_columns, flag_value
from sectorcorr.io.formats.grid import cell
from sectorcorr.io.loans import Count
from sectorcorr.io.long_table import LongTable
from sectorcorr.io.options import TAPE_DATES, TERMS, Options, as_list
from sectorcorr.io.parse import columns as parse
from sectorcorr.io.parse import dates
from sectorcorr.io.parse.dates import MONTHS_IN, NEVER, NO_DATE
from sectorcorr.io.parse.names import sureness
from sectorcorr.io.parse.numbers import is_missing
from sectorcorr.io.problems import MOST_SHOWN, Log, Unclear, refuse, refuse_or_skip
from sectorcorr.io.tidy import spells
from sectorcorr.io.tidy.counts import MOST_PERIODS
from sectorcorr.io.tidy.facts import check_records
from sectorcorr.model import Array
from sectorcorr.notices import Notice

Codes = dict[str, Array]  # by role; and "line", the number of each row
_DATES = (*TAPE_DATES, "date")
_PART = 2**19  # rows
_STATES = {spells.DEFAULT: "d|sd|rd|default(ed)?", spells.WITHDRAWN: "nr|wr|wd|withdrawn|not rated"}


def _read(rows: LongTable, options: Options, log: Log) -> tuple[Codes, dict[str, list[str]]]:
    """Returns the codes, and for each role the texts that they stand for."""
    dated = [role for role in _DATES if role in rows.columns]
    known = {role: parse.Labels() for role in rows.columns if role != "id"}
    parts: dict[str, list[Array]] = {role: [] for role in (*rows.columns, "line")}
    for batch in rows.selected(options, log, *dated):
        batch = batch.assign(**{role: parse.without_time(batch[role]) for role in dated})
        for role, labels in known.items():
            codes = rows.labels(batch, role, labels, role in ("start", "date", "rating"))
            parts[role].append(codes.astype(np.int16 if len(labels) < 2**15 else np.int32))
        if "id" in parts:
            parts["id"].append(parse.hashes(rows.identifiers(batch, "id")))
            rows.check(batch, "id", (parts["id"][-1] == 0) & ("date" in parts), "is empty")
        parts["line"].append(batch.index.to_numpy(np.int32))
    rows.finish()
    codes = {role: np.concatenate(parts.pop(role)) for role in list(parts)}
    return codes, {role: labels.texts for role, labels in known.items()}


def _name(
    rows: LongTable, codes: Codes, role: str, texts: list[str], wrong: Array, why: str
) -> None:
    """Notes a fault in each row that has one of the `wrong` texts."""
    at = np.flatnonzero(wrong[codes[role]]) if wrong.any() else np.empty(0, int)
    lines, told = codes["line"][at], f"column {rows.name_of(role)!r}"
    rows.fault(
        lines,
        lambda i: f"{rows.place(lines[i], role)}, {told}: {texts[codes[role][at[i]]]!r} {why}",
    )


def _days(rows: LongTable, codes: Codes, texts: dict[str, list[str]], options: Options) -> Codes:
    """Returns, for each column of dates, the day of each of its texts."""
    roles, orders = [role for role in _DATES if role in texts], [options.date_order or "dmy"]
    if not options.date_order and any(re.match(r"\d\d?\W", t) for r in roles for t in texts[r]):
        orders.append("mdy")
    readings = [{role: dates.days(texts[role], order) for role in roles} for order in orders]
    faults = [sum((day == NO_DATE).sum() for day, _ in found.values()) for found in readings]
    found = readings[int(np.argmin(faults))]
    for role in roles if faults == [0, 0] else ():
        if len(unsure := np.flatnonzero(found[role][0] != readings[1][role][0])):
            raise Unclear(
                f"{texts[role][unsure[0]]!r} could be day/month or month/day",
                *({"date_order": order} for order in orders),
                remedy="Say which with --date-order dmy or mdy",
            )
    for role, (day, span) in found.items():
        wrong = (day == NO_DATE) | ((day == NEVER) & (role in ("start", "date")))
        _name(
            rows,
            codes,
            role,
            texts[role],
            wrong,
            "is no date like the others: write it as 2001-07-31",
        )
        why = f"does not say in which {options.cohorts} it lies"
        _name(rows, codes, role, texts[role], span > MONTHS_IN[options.cohorts or ""], why)
    return {role: day for role, (day, _) in found.items()}


def _terms(rows: LongTable, codes: Codes, role: str, texts: list[str]) -> Array:
    """Returns each text's months, and -1 for none."""
    months = []
    for text in [*texts, ""]:
        found = re.fullmatch(
            r"(\d{1,4}(?:[.,]\d+)?) ?(?:(m)(?:o|os|onths?)?|(y)(?:rs?|ears?)?)?", text.lower()
        )
        unit = found and (1 if found[2] else 12 if found[3] else TERMS[role])
        if found and not unit:
            raise Unclear(
                f"{rows.name_of(role)!r} does not say whether {text} is in months or in years",
                remedy="Say which with --cohort-column term_months=NAME or term_years=NAME",
            )
        number = (
            float(found[1].replace(",", ".")) * unit
            if found and unit
            else -1 - (not is_missing(text))
        )
        months.append(round(number))
    _name(rows, codes, role, texts, np.array(months) == -2, "is no term")
    return np.array(months, np.int32)


def _states(texts: list[str], options: Options) -> Array:
    given = {spells.DEFAULT: options.default_ratings, spells.WITHDRAWN: options.withdrawn_ratings}
    states, shown = np.zeros(len(texts) + 1, np.int8), listing(sorted(texts), "ratings", 25)
    for state, names in given.items():
        wanted = [cell(name).lower() for name in as_list(names or [])]
        if absent := sorted(set(wanted) - {text.lower() for text in texts}):
            raise InputError(f"no rating is {absent[0]!r}; there are {shown}")
        pattern = "|".join(map(re.escape, wanted)) or _STATES[state]
        states[[i for i, text in enumerate(texts) if re.fullmatch(pattern, text.lower())]] = state
    # On a scale that runs on to E, a D is just another grade.
    if not options.default_ratings and (spells.DEFAULT not in states or {"D", "E"} <= set(texts)):
        cause = f"the ratings {shown} do not show which means a default"
        raise Unclear(cause, remedy="Name it with --default-ratings")
    return states


def _calendar(days: Codes, options: Options, log: Log) -> spells.Calendar:
    """A loan's end may be planned, and so shows nothing of how far the file reaches."""
    events = np.concatenate([day for role, day in days.items() if role not in ("end", "maturity")])
    as_of = int(events[events < NEVER].max())
    if options.as_of is not None:
        (as_of, _), (span, _) = dates.days([cell(options.as_of)], options.date_order or "dmy")
        if abs(as_of) == NEVER:
            raise InputError(f"--as-of takes a date such as 2024-12-31, not {options.as_of!r}")
        if span:  # a month or a year stands for its last day
            after = (dates.months(np.array(as_of)) // span + 1) * span
            as_of = int(after.astype("M8[M]").astype("M8[D]").astype(int)) - 1
        if as_of - (latest := int(events[events < NEVER].max())) > 366:
            cause = f"--as-of lies over a year after the file's latest event, on {dates.written(latest)}"
            log.warnings.append(
                Notice("as of", cause, "The periods between count as free of defaults")
            )
    return spells.Calendar(MONTHS_IN[options.cohorts or ""], int(as_of))


def _label(period: int, length: int) -> str:
    year, month = divmod(1970 * 12 + period * length, 12)
    return {12: f"{year}", 3: f"{year}Q{month // 3 + 1}", 1: f"{year}-{month + 1:02}"}[length]


def _parts(codes: Codes) -> Iterator[Codes]:
    count = 1 + len(codes["line"]) // _PART
    part = (codes.get("id", codes["line"]) % count).astype(np.int8)
    for number in range(count):
        if len(at := np.flatnonzero(part == number)):
            yield {role: values[at] for role, values in codes.items()}


def _repeated(part: Codes, *also: Array) -> Array:
    """Returns each row that repeats an earlier one's id and `also`, under that earlier one."""
    order = np.lexsort([*also, part["id"]]) if also else np.argsort(part["id"], kind="stable")
    same = np.all([x[order][1:] == x[order][:-1] for x in (part["id"], *also)], axis=0)
    same &= part["id"][order][1:] != 0
    return np.array([order[:-1][same], order[1:][same]])


def _tape(rows: LongTable, part: Codes, values: Codes, repeats: list[Array]) -> tuple[Array, ...]:
    """Returns which loans are possible, and each one's start, end, default and cure."""
    never = np.full(len(part["line"]), NEVER, np.int32)
    day = {role: values[role][part[role]] if role in part else never for role in TAPE_DATES}
    start, end = day["start"], np.minimum(day["end"], day["maturity"])
    for term in (values[role][part[role]] for role in TERMS if role in part):
        end = np.where(term < 0, end, np.minimum(end, dates.later_by(start, term)))
    end = np.where(day["end"] < NEVER, day["end"], end)  # what happened counts before the plan
    flagged = values["flag"][part["flag"]] if "flag" in part else False
    checks = {
        "ends on {end}, before its start on {start}": end < start,
        "defaults on {default}, before its start on {start}": day["default"] < start,
        "cures on {cure}, without a default before that": day["cure"] < day["default"],
        "is marked as defaulted, but has no date of default": flagged & (day["default"] == NEVER),
    }
    for why, wrong in checks.items():
        at = np.flatnonzero(wrong)

        def told(i: int, at: Array = at, why: str = why) -> str:
            written = {role: dates.written(x[at[i]]) for role, x in (day | {"end": end}).items()}
            return f"{rows.place(part['line'][at[i]])}: the loan {why.format(**written)}"

        rows.fault(part["line"][at], told)
    if "id" in part:
        repeats.append(part["line"][_repeated(part)])
    return ~np.any(list(checks.values()), axis=0), start, end, day["default"], day["cure"]


def _name_repeats(rows: LongTable, repeats: Array, log: Log) -> None:
    """`repeats` holds the lines of the earlier rows, and of those that repeat them."""
    earlier, later = repeats[:, np.argsort(repeats[1])[:MOST_SHOWN]]
    ids, name, count = {}, rows.name_of("id"), repeats.shape[1]
    for batch in rows.batches(*(role for role in _DATES if role in rows.columns)) if count else ():
        at = np.flatnonzero(batch.index.isin(later))
        ids |= dict(zip(batch.index[at], rows.entries(batch, at, "id"), strict=True))
    told = [f"{ids[b]} stands at {rows.place(a)} too" for a, b in zip(earlier, later, strict=True)]
    if told and "date" in rows.columns:
        cause = f"{count:,} rows rate an id a second time on one day: {'; '.join(told[:3])}"
        log.warnings.append(
            Notice("repeated loans", cause, "The later row counts, and so does any default", told)
        )
    elif told and sureness("id", name) is None and sureness("borrower", name) is not None:
        cause = f"{count:,} loans are of a borrower that has another: {told[0]}"
        remedy = "Each counts as an obligor. Loans that default together raise rho"
        log.warnings.append(Notice("repeated loans", cause, remedy, told))
    elif told:
        try:
            refuse(told, count)
        except InputError as error:
            remedy = (
                "A tape has one row for each loan. To count every row, give --cohort-column id="
            )
            raise error.adding(remedy) from None


def _report(
    counts: Array, labels: list[str], touched: Counter[str], options: Options, log: Log
) -> None:
    kept = "were dropped from" if options.leavers == "drop" else "stay in"
    endings = {spells.LEFT: f", and {kept} its cohort"}
    always = (spells.LEFT, spells.UNSEEN, spells.CURED)
    rules = dict.fromkeys([*always, *(rule for rule in touched if touched[rule])])
    log.notes += [f"  {touched[rule]:,} {rule}{endings.get(rule, '')}." for rule in rules]
    obligors, defaults = counts.sum(axis=1)
    first = int(np.argmax(defaults > 0))
    if obligors[:first].sum() * defaults.sum() > 10 * obligors[first:].sum() and defaults.any():
        cause = f"No cohort before {labels[first]} has a default, where many would be expected"
        remedy = f"If the file lacks the earlier defaults, use --from {labels[first]}"
        log.warnings.append(Notice("late defaults", cause, remedy))


def count(rows: LongTable, options: Options, log: Log) -> list[Count]:
    rows.find(lambda table: cohort_columns(table, options))
    codes, texts = _read(rows, options, log)
    values = days = _days(rows, codes, texts, options)
    values = values | {
        role: _terms(rows, codes, role, texts[role]) for role in TERMS if role in texts
    }
    if is_history := "date" in texts:
        values["rating"] = _states(texts["rating"], options)
    if "flag" in texts:
        values["flag"] = np.array([flag_value(text) == 1 for text in [*texts["flag"], ""]])
    performing = values["rating"][codes["rating"]] == spells.PERFORMING if is_history else True
    for role in (role for role in ("sector", "grade") if role in texts):
        lines = codes["line"][(codes[role] < 0) & performing]
        rows.fault(
            lines, lambda i, lines=lines, role=role: f"{rows.place(lines[i], role)} has no {role}"
        )  # type: ignore[misc]
    rows.finish()

    calendar, grades = _calendar(days, options, log), texts.get("grade", [""])
    periods = range(
        int(calendar.first_cohort(days["date" if is_history else "start"].min())), calendar.end
    )
    if not 0 < len(periods) <= MOST_PERIODS:
        raise InputError(
            f"from its first date to {dates.written(calendar.as_of)} there are {len(periods):,} complete "
            f"{options.cohorts}s, and 1 to {MOST_PERIODS:,} are needed",
            kind="limit",
        )
    groups = len(texts["sector"]) * len(grades)
    check_records(groups * len(periods) // 20)  # most may be empty, and the rest are checked later
    counts, touched, repeats = (
        np.zeros((2, groups, len(periods)), np.int64),
        Counter[str](),
        [np.empty((2, 0), int)],
    )
    for part in _parts(codes):
        group = part["sector"].astype(np.int32) * len(grades) + part.get("grade", 0)
        if is_history:
            day, state = values["date"][part["date"]], values["rating"][part["rating"]]
            repeats.append(part["line"][_repeated(part, day)])
            order = np.lexsort([day, part["id"]])
            found = spells.of_ratings(
                *(x[order] for x in (group, part["id"], day, state)), calendar, touched
            )  # type: ignore[call-arg]
        else:
            possible, *events = _tape(rows, part, values, repeats)
            found = spells.of_tape(*(x[possible] for x in (group, *events)), calendar, touched)  # type: ignore[call-arg]
        counts += spells.tally(found, periods, groups, options.leavers == "drop", touched)
    total = len(codes["line"])
    refuse_or_skip(*rows.take_faults(), total, options, log)
    _name_repeats(rows, np.hstack(repeats), log)

    labels = [_label(period, calendar.length) for period in periods]
    kind, source = (
        "ratings" if is_history else "loans",
        "" if options.as_of else ", its latest event",
    )
    log.notes.append(f"Columns: {rows.describe()}.")
    if calendar.period(np.array(calendar.as_of)) == calendar.end:
        log.notes.append(
            f"Left out as incomplete: {_label(calendar.end, calendar.length)}. If the file covers all of "
            "it, say so with --as-of."
        )
    if options.grade_column and not is_history:
        log.notes.append("A tape has one grade for each loan, which counts for all its life.")
    log.notes.append(
        f"Cohorts of {total:,} {kind}, as of {dates.written(calendar.as_of)}{source}. Of them:"
    )
    _report(counts, labels, touched, options, log)
    return [
        (
            "the cohorts",
            labels[t],
            texts["sector"][g // len(grades)],
            grades[g % len(grades)],
            *counts[:, g, t],
        )
        for t, g in zip(*np.nonzero(counts[0].T), strict=True)
    ]
