"""Puts the sectors' flags and the suspect counts into warnings."""

from collections.abc import Iterator

import pandas as pd

from sectorcorr._support.errors import listing
from sectorcorr._support.wording import option, words
from sectorcorr.practice.notices import Notice

JOINT_MODEL = words("the joint model ({method})", method="joint")
MERGE = words("Merge such a sector with a similar one ({merge})")


def sector_warnings(
    flags: pd.DataFrame, shifts: dict[str, str], joint: bool, block: bool
) -> Iterator[Notice]:
    """The wording differs for the joint model, and for intervals from the block bootstrap."""
    by_joint = "" if joint else ", under " + JOINT_MODEL
    borrow = MERGE if joint else MERGE + ", or let it borrow from the others" + by_joint
    serial = "Intervals and tests assume independent periods, so they overstate the precision"
    if block:
        serial = "The block bootstrap allows for part of this, and long cycles defeat it"
    serial += ": use " + JOINT_MODEL
    serial += "" if block else words(", or else {interval}", interval="block")
    trend = "A shared trend counts as correlation"
    flat = "rho is 0 or close to it, so gamma has little meaning there"
    season = "To take it out, use " + JOINT_MODEL
    if joint:
        flat = "its rho and gammas rest on the prior and the other sectors"
        trend = "The model reads a trend as persistence, which raises rho"
        season = words("Leave out {season} to have it taken out", season="none")
    trend += words(
        ": check for a change of definition, and whether a later window ({start}) gives the same "
        "result. {detrend} takes trends out",
        detrend=True,
    )
    messages = {
        "no defaults": ("No defaults at all in {}, so gamma is undefined there", MERGE),
        "no survivors": ("All obligors default in {}, so gamma is undefined", "Check the columns"),
        "few defaults": ("Fewer defaults than periods in {}: too thin to trust", borrow),
        "only noise": (f"No variance beyond binomial noise in {{}}: {flat}", borrow),
        "all or none": (
            "In each period all obligors default or none do in {}, so rho cannot be told from 1",
            MERGE,
        ),
        "serial correlation": ("Default rates show serial correlation in {}", serial),
        "trend": ("Default rates show a trend in {}", trend + by_joint),
        "season": ("Default rates follow a season in {}, which raises gamma and rho", season),
    }
    for kind, (cause, remedy) in messages.items():
        names = list(flags.index[flags[kind]])
        if names:
            yield Notice(kind, cause.format(listing(names, "sectors")), remedy, names)
    if shifts:
        where = [f"{sector} from {period}" for sector, period in shifts.items()]
        named = option("breaks", [pd.Series(shifts).mode()[0]]) + by_joint
        yield Notice(
            "break",
            f"The level of the default rate seems to shift in {listing(where, 'sectors')}",
            "It counts as risk. If a definition changed then, give " + named,
            where,
        )


def outlier_warnings(outliers: pd.DataFrame, joint: bool) -> Iterator[Notice]:
    places = [f"{cell.sector} in {cell.period}" for cell in outliers.itertuples()]
    cells = [
        f"{place} with {cell.observed:,} defaults where "
        f"{cell.expected:,.{int(cell.expected < 10)}f} were expected"
        for place, cell in zip(places, outliers.itertuples(), strict=True)
    ]
    named = listing(cells, "counts, all listed in the report and in JSON", 12)
    if outliers.discounted.any():
        remedy = words(
            "A real crisis in one sector looks the same as a typing error, and discounting it "
            "understates that sector's risk: if it is real, leave out {outliers}",
            outliers="discount",
        )
        yield Notice("outlier discounted", f"Discounted as an outlier: {named}", remedy, places)
    elif places:
        remedy = words(
            "If it is mistyped, correct it or leave its cell empty. {outliers} discounts all such "
            "counts",
            outliers="discount",
        )
        remedy += "" if joint else ", under " + JOINT_MODEL
        cause = f"Taken as real, though it looks like an outlier: {named}"
        yield Notice("outlier", cause, remedy, places)
