"""Takes records, and returns them with levels summed, sectors merged and totals left out."""

import numpy as np
import pandas as pd

from sectorcorr._support.errors import InputError, listing
from sectorcorr._support.wording import option, words
from sectorcorr.practice.io.options import Options, as_list
from sectorcorr.practice.io.parse.names import is_total
from sectorcorr.practice.io.problems import Log

_COUNTS = ["obligors", "defaults"]
_UNLIKE = 0.3  # a spread of default rates that lowers rho by a few percent


def _the_total(records: pd.DataFrame, part: str, within: list[str]) -> str | None:
    """A total under any name is exactly half of each sum over all parts."""
    counts = records[_COUNTS]
    half = (2 * counts == counts.groupby([records[key] for key in within]).transform("sum")).all(
        axis=1
    )
    sums = half.groupby(records[part]).all() & (counts.defaults.groupby(records[part]).sum() > 0)
    return sums.idxmax() if len(sums) > 2 and sums.sum() == 1 else None


def _added(records: pd.DataFrame, parts: pd.Series | None = None) -> pd.DataFrame:
    """Sums by period and sector. One with a count missing, or fewer rows than `parts`, is a gap."""
    records = records.assign(defaults=records.defaults.mask(records.obligors == 0, 0))
    groups = records.groupby(["period", "sector"], sort=False)
    sums = groups[_COUNTS].sum()
    wanted = groups.size()
    if parts is not None:
        wanted[:] = parts[sums.index.get_level_values("sector")].to_numpy()
    sums["defaults"] = sums.defaults.where(groups[_COUNTS].count().min(axis=1) == wanted)
    return sums.assign(place=groups.place.first()).reset_index()


def without_total_levels(records: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Leaves out a grade, or a level to sum over, that is the total of the others."""
    for part, other in (("level", "grade"), ("grade", "level")):
        names = records[part].unique()
        totals = [name for name in names if any(map(is_total, name.split(" / ")))]
        rest = records[~records[part].isin(totals)]
        if len(names) > 2:
            totals += filter(None, [_the_total(rest, part, ["period", "sector", other])])
        if totals and len(totals) < len(names):
            cause = f"Left out of the sum as a total: {listing(totals, f'{part}s')}"
            log.warn("total", cause, place=totals)
            records = records[~records[part].isin(totals)]
    return records


def _spread_of_levels(records: pd.DataFrame) -> float:
    """Returns how far the levels' default rates lie apart within a sector, beyond their noise.

    That is a coefficient of variation, over the obligors.
    """
    keys = ["sector", "grade"]
    levels = records.dropna(subset=_COUNTS).groupby([*keys, "level"])[_COUNTS].sum()
    whole = levels.groupby(keys).transform("sum")
    expected = levels.obligors * whole.defaults / whole.obligors
    excess = ((levels.defaults - expected) ** 2 / expected).sum() - 2 * len(levels)
    return float(np.sqrt(max(excess, 0) / max(levels.defaults.sum(), 1)))


def summed(records: pd.DataFrame, options: Options, log: Log) -> pd.DataFrame:
    """Returns one record for each period and sector."""
    if options.summed:
        levels = listing(list(records.level.unique()), "levels")
        over = " and ".join(options.summed)
        log.notes.append(
            f"Summed over {over}: {levels}. Summing parts with unlike default rates lowers rho."
        )
        if _spread_of_levels(records) > _UNLIKE:
            keep = words(
                "If these are rating grades, use {grade_column} in its place",
                grade_column=options.summed[0],
            )
            log.warn(
                "summed grades",
                f"The parts summed over {over} have unlike default rates, so rho is that of "
                "the mixed pool, and lower than that of each part",
                "" if options.grade_column else keep,
                options.summed,
            )
    return _added(records) if options.summed or options.grade_column else records


def merged_names(options: Options) -> dict[str, str]:
    """Returns the new name of each sector that is merged."""
    merges = (options.merge or {}).items()
    return {str(part): str(new) for new, parts in merges for part in as_list(parts)}


def by_grade(
    records: pd.DataFrame, obligors: pd.DataFrame, options: Options, log: Log
) -> list[pd.DataFrame]:
    """Returns the obligors and the defaults by grade, for the cells that `obligors` has."""
    records = records.assign(sector=records.sector.replace(merged_names(options)))
    kept = obligors.stack().dropna().index
    records = records[(records.obligors > 0) & records.set_index(kept.names).index.isin(kept)]
    whole = records.groupby("grade")[_COUNTS].sum()
    grades = list(((whole.defaults + 0.5) / whole.obligors).sort_values(kind="stable").index)
    log.notes.append(f"Grades: {listing(grades, 'in all', 12)}.")
    columns = pd.MultiIndex.from_product([obligors.columns, grades], names=["sector", "grade"])
    sums = records.groupby(["period", "sector", "grade"])[_COUNTS].sum()
    return [sums[c].unstack([1, 2]).reindex(obligors.index, columns=columns) for c in _COUNTS]


def merged(records: pd.DataFrame, options: Options, log: Log) -> pd.DataFrame:
    if not options.merge:
        return records
    names = list(records.sector.unique())
    new_name = {}
    for new, parts in options.merge.items():
        members = list(map(str, as_list(parts)))
        for member in members:
            if member not in names:
                raise InputError(
                    option("merge")
                    + f": no sector {member!r} among {listing(names, 'sectors', 20)}"
                )
            if member in new_name:
                raise InputError(option("merge") + f": {member!r} is listed twice")
            new_name[member] = str(new)
        log.notes.append(f"Merged into {new}: {', '.join(members)}.")
    taken = (set(names) - set(new_name)) & set(new_name.values())
    if taken:
        raise InputError(
            option("merge") + f": {min(taken)!r} is a sector already",
            remedy="list it too, or rename the sum",
        )
    renamed = pd.Series({name: new_name.get(name, name) for name in names})
    return _added(records.assign(sector=records.sector.map(renamed)), renamed.value_counts())


def without_gaps(records: pd.DataFrame, log: Log) -> pd.DataFrame:
    half = (records.obligors > 0) & records.defaults.isna()
    half |= records.obligors.isna() & records.defaults.notna()
    if half.any():
        where = [f"{row.sector} in {row.period}" for row in records[half].itertuples()]
        first = records.place[half].iloc[0]
        cause = f"A count is missing for {listing(where, 'cells')}, first at {first}"
        remedy = "An empty cell or a dash is never read as 0: write 0 if that is meant"
        log.warn("gap", f"{cause}, so these were left out", remedy, where)
    usable = records[(records.obligors > 0) & records.defaults.notna()]
    empty = sorted(set(records.sector) - set(usable.sector))
    if empty:
        cause = f"Left out, with no counts at all: {listing(empty, 'sectors')}"
        log.warn("empty sector", cause, place=empty)
    return usable


def without_totals(records: pd.DataFrame, log: Log) -> pd.DataFrame:
    total = _the_total(records, "sector", ["period"])
    if total:
        cause = f"Left out as a total: {total}, the sum of the other sectors in every period"
        log.warn("total", cause, words("To keep it, list it in {sectors}"))
    return records[records.sector != total]
