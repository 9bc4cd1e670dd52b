"""Turns default rates into counts, and checks counts against a rate that stands beside them."""

import re

import numpy as np
import pandas as pd

from sectorcorr._support.errors import listing
from sectorcorr._support.wording import words
from sectorcorr.practice.io.options import RATE_SCALES, Options
from sectorcorr.practice.io.problems import Log, Unclear
from sectorcorr.practice.io.tidy.counts import KEYS, periods_in_order
from sectorcorr.practice.timeline import timeline

_NAMES = {scale: name for name, scale in RATE_SCALES.items()}
_STEADY = 0.1  # a standard deviation, over the median
_ANNUALISED = r"(?i)annuali[sz]|per annum|(?<![a-z])(p\.a|saar)(?![a-z])"
_OVER_A_YEAR = _ANNUALISED + r"|annual|yearly|trailing|(?<![a-z\d])(12.?m|(1|one).?y|[tl]tm)"


def over_one_period(facts: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Divides an annualised rate of a shorter period. What spans a year cannot be divided."""
    measures = facts.measure[facts.role != "obligors"].unique()
    of_a_year = [name for name in measures if re.search(_OVER_A_YEAR, name)]
    if not of_a_year:
        return facts
    line = timeline(periods_in_order(facts))
    if line.length == "year":
        return facts
    for name in of_a_year:
        chosen = facts.measure == name
        is_count = (facts.role[chosen] == "defaults").any()
        if re.search(_ANNUALISED, name) and line.per_year > 1 and not is_count:
            facts.loc[chosen, ["number", "step"]] /= line.per_year
            cause = (
                f"{name!r} was divided by {line.per_year:.4g}, for the rate of one {line.length}"
            )
            log.warn("rate unit", cause, place=[name])
        elif (line.per_year > 1 or re.search(_ANNUALISED, name)) and (
            facts.role[chosen] != "check"
        ).any():
            log.warn(
                "yearly counts",
                f"{name!r} seems to cover a year, and the periods are no years",
                "Give the defaults of each period itself, or keep one row for each year",
                [name],
            )
    return facts


def _step(rates: pd.DataFrame) -> float:
    """Spreadsheets drop trailing zeros, so the longest rate shows how all were rounded."""
    return np.nan_to_num(rates.step[rates.number > 0].min())


def _differ(rates: pd.DataFrame, counts: pd.Series, scale: float | pd.Series) -> pd.Series:
    """Where a rate, as far as it is written, is not these counts over the obligors."""
    slack = _step(rates) / 2 * rates.obligors / scale + 1e-6 * (1 + counts / 10)
    return (rates.number * rates.obligors / scale - counts).abs() > slack


def _off_whole(rates: pd.DataFrame, scale: float | pd.Series) -> pd.Series:
    return _differ(rates, (rates.number * rates.obligors / scale).round(), scale)


def _stated(rates: pd.DataFrame, options: Options) -> pd.Series:
    """What each rate is divided by: a cell's own sign decides, or the user, or the header."""
    given = (
        rates.per
        if options.rate_unit is None
        else pd.Series(RATE_SCALES[options.rate_unit], rates.index)
    )
    return given.mask(rates.percent.astype(bool), 100)


def _only_unit(rates: pd.DataFrame, bare: pd.Series, assumed: bool) -> int:
    """The one unit that makes sense of rates that state none."""
    largest = rates.number[bare].max()
    fits = []
    if not assumed:
        fits = [s for s in (1, 100) if largest <= s and not _off_whole(rates, s)[bare].any()]
    elif 1 < largest <= 100 and rates.number[bare].median() < 25:
        fits = [100]
    elif largest < 0.2 and (rates.number * rates.obligors / 100).mean() < 0.5:
        fits = [1]  # as percentages they would leave most periods without a default
    if len(fits) != 1:
        # A unit that is left only because the others fail has no evidence for it.
        units = [unit for unit, scale in RATE_SCALES.items() if largest <= scale]
        ends = rates[bare].groupby("sector").number.agg(["min", "max"]).sort_values("max")
        apart = len(ends) > 1 and largest > 100 and ends["min"].iloc[-1] > 5 * ends["max"].iloc[-2]
        odd = f". {ends.index[-1]!r} is far above the rest"
        odd += words(": if it is no rate, list the others in {sectors}")
        raise Unclear(
            f"{rates.entry[rates.number[bare].idxmax()]} could be a fraction, a "
            "percentage or basis points",
            *({"rate_unit": unit} for unit in units if len(units) > 1),
            remedy=words("Say which with {rate_unit}") + (odd if apart else ""),
        )
    return fits[0]


def defaults_from(rates: pd.DataFrame, options: Options, log: Log) -> pd.Series:
    """Whole counts; more than the obligors where a rate is above 100%."""
    assumed = options.assume_obligors is not None
    scale = _stated(rates, options)
    bare = scale.isna() & (rates.number > 0)
    scale = scale.fillna(_only_unit(rates, bare, assumed) if bare.any() else 1)
    units = [_NAMES.get(s, f"per {s:,.0f}") for s in sorted(set(scale[rates.number > 0]))]
    log.notes.append(
        f"Defaults are rate ({', '.join(units) or 'fraction'}) times obligors, rounded."
    )
    overruled = rates.per.notna() & (rates.per != scale) & ~rates.percent.astype(bool)
    if overruled.any():
        log.warn(
            "rate unit",
            words("{rate_unit} overrules the unit in the header of ", rate_unit=options.rate_unit)
            + repr(rates.entry[overruled.idxmax()].column),
        )
    counts = rates.number * rates.obligors / scale
    rounded = ((counts - counts.round()).abs() > 1e-6).any()
    coarse = rounded & (_step(rates) * rates.obligors / scale > 1)
    checks = [
        (_off_whole(rates, scale), "give no whole number of defaults. Check their unit"),
        (coarse, "have too few digits to fix a count. Add digits"),
    ]
    if assumed:
        lost = (counts > 0) & (counts < 0.5)
        checks = [(lost, "are above 0 and give no default. Assume more obligors")]
    for doubtful, why in checks:
        if doubtful.any():
            first = rates.entry[doubtful.idxmax()].place
            log.warn(
                "rounded rates",
                f"{doubtful.sum():,} default rates (first at {first}) {why}, or supply counts",
            )
    return counts.round().mask(rates.number > scale, np.ceil(counts))


def implied_obligors(facts: pd.DataFrame) -> dict[str, int]:
    """Returns each sector's, if the rates state their unit and the number is about constant."""
    rates = facts[facts.role == "check"].set_index(KEYS)
    defaults = facts[facts.role == "defaults"].set_index(KEYS).number
    fractions = rates.number / _stated(rates, Options())
    by_sector = (defaults / fractions.where(fractions > 0)).groupby("sector")
    is_steady = by_sector.std() < _STEADY * by_sector.median()
    return by_sector.median().round().astype(int).to_dict() if is_steady.all() else {}


def check_against(rates: pd.DataFrame, options: Options, log: Log) -> None:
    """A rate beside the counts confirms their reading, or casts doubt on it."""
    rates = rates.dropna(subset=["number", "obligors", "defaults"])
    if rates.empty:
        return
    stated = _stated(rates, options)
    name = rates.entry.iloc[0].column
    readings = (_differ(rates, rates.defaults, stated.fillna(s)) for s in RATE_SCALES.values())
    differ = min(readings, key=np.sum)
    if differ.any():
        places = listing(list({entry.place: 0 for entry in rates.entry[differ]}), "rows", 3)
        log.warn(
            "rate differs",
            f"The rate in {name!r} differs from defaults over obligors at {places}",
            "The counts were used. If it is the observed rate, check the columns and their units",
        )
    else:
        log.notes.append(f"The rate in {name!r} agrees with the counts.")
