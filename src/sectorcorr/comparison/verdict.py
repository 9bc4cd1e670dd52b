"""Where each estimator beats the reference by more than chance, and by how much."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from sectorcorr.comparison.exports import in_markdown
from sectorcorr.comparison.rows import (
    ROUNDING,
    axes_of,
    label,
    nominal_level,
    reach,
    row_averages,
    varied,
)
from sectorcorr.comparison.tables import having

_STORED = 1e-6  # a results file keeps seven decimals


class _Judged(NamedTuple):
    """One estimator's gaps. Their `side` is -1 where it is better, 1 where worse, and else 0."""

    cells: pd.DataFrame
    axes: list[str]  # those that move its gap
    levels: pd.DataFrame
    overall: pd.Series
    reach: float


def _without_repeats(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Drops each axis that only repeats these rows, as another estimator's constant does."""
    axes = varied(rows)
    for axis in varied(rows) if "panels" in rows else ():
        others = [other for other in axes_of(rows) if other != axis]
        distinct = rows.drop_duplicates([*others, "panels", "rmse", "rmse_gap"])
        if not distinct.duplicated(others).any():
            rows = distinct
            axes.remove(axis)
    return rows, axes


def _judged(rows: pd.DataFrame) -> _Judged:
    rows, axes = _without_repeats(rows)
    averages = row_averages(rows, "rmse_gap", axes)
    z = reach(len(rows) + len(averages) if axes else 1, rows)

    def side(gap: pd.Series, se: pd.Series) -> pd.Series:
        return np.sign(gap) * (gap.abs() > z * se) * (gap.abs() >= ROUNDING)

    averages["side"] = side(averages.value, averages.se)
    # The column's name has a space, which no axis can have.
    cells = rows.assign(**{"its side": side(rows.rmse_gap, rows.rmse_gap_se)})
    return _Judged(cells, axes, averages[:-1], averages.iloc[-1], z)


def _further_scores(rows: pd.DataFrame) -> dict[str, float]:
    """Of an estimator's intervals and tests, if it gives any."""
    scores: dict[str, float] = {}
    if len(having(rows, "coverage")):
        scores |= {"coverage": rows.coverage.mean(), "width": rows.width.mean()}
        scores["undefined_intervals_share"] = (rows.undefined_intervals / rows.replicates).mean()
    if len(having(rows, "rejected")):
        is_null = rows.gamma == 0
        scores |= {"size": rows.rejected[is_null].mean(), "power": rows.rejected[~is_null].mean()}
        scores["undefined_tests_share"] = (rows.undefined_tests / rows.replicates).mean()
    return scores


def scores(results: pd.DataFrame) -> pd.DataFrame:
    """One row for each estimator: averages over one sampler's cells, and counts of cells."""
    table = {}
    for name, rows in results.groupby("estimator", sort=False):
        judged = _judged(rows)
        table[name] = {
            "rmse": rows.rmse.mean(),
            "rmse_gap": judged.overall.value,
            "rmse_gap_se": judged.overall.se,
            "undefined_share": rows.undefined_share.mean(),
            "cells_better": int((judged.cells["its side"] < 0).sum()),
            "cells_worse": int((judged.cells["its side"] > 0).sum()),
            **_further_scores(rows),
        }
    return pd.DataFrame(table.values(), pd.Index(table, name="estimator"))


def _error(se: float) -> str:
    """An average over thousands of cells has an error that four decimals would show as none."""
    return f"{se:.6f}" if _STORED < se < 0.00005 else f"{se:.4f}"


def _percent(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def _at(axis: str, levels: list[str]) -> str:
    return in_markdown(f"{axis} = {', '.join(levels)}")


def _place(cell: pd.Series, axes: list[str]) -> str:
    return f" at {', '.join(_at(axis, [label(cell[axis])]) for axis in axes)}" if axes else ""


def _levels(levels: pd.DataFrame, side: int) -> str:
    """Such as "every T (by 0.0120 to 0.0210); n = 100 (by 0.0210), 200 (by 0.0120)"."""
    parts = []
    for axis, rows in levels.groupby("parameter", sort=False):
        sizes = rows.value[rows.side == side].abs()
        if len(sizes) == len(rows):
            parts.append(f"every {in_markdown(axis)} (by {sizes.min():.4f} to {sizes.max():.4f})")
        elif len(sizes):
            parts.append(_at(axis, [f"{rows.level[i]} (by {x:.4f})" for i, x in sizes.items()]))
    return "; ".join(parts)


def _decided_by_few(cells: pd.DataFrame) -> pd.Series | None:
    """The worst cell, if cells that hang on single panels make most of the average's doubt."""
    hangs = cells.worst_share > (15 / cells.replicates).clip(0.1, 0.5)
    hangs &= cells.rmse_gap.abs() >= ROUNDING
    variance = cells.rmse_gap_se.astype(float) ** 2
    if variance[hangs].sum() <= variance.sum() / 2:
        return None
    return cells.loc[variance[hangs].idxmax()]


def _headline(judged: _Judged, name: str, reference: str) -> str:
    worst = _decided_by_few(judged.cells)
    if worst is not None:
        panel = "a panel" if pd.isna(worst.worst_panel) else f"replicate {worst.worst_panel:.0f}"
        return (
            f"**A few panels decide between {name} and {reference}.** The worst is {panel}"
            f"{_place(worst, judged.axes)}, which makes {worst.worst_share:.0%} of the difference "
            f"in its cell. There, {name} ranges from {worst['min']:.3g} to {worst['max']:.3g}."
        )
    by_axis = (rows for _, rows in judged.levels.groupby("parameter", sort=False))
    turning = [rows for rows in by_axis if {-1, 1} <= set(rows.side)]
    if turning:
        rows = max(turning, key=lambda rows: np.ptp(rows.value))
        wins, losses = (_at(rows.parameter.iloc[0], rows.level[rows.side == x]) for x in (-1, 1))
        return f"**{name} beats {reference} at {wins}, and loses at {losses}.**"
    sides = judged.cells["its side"]
    gap = judged.overall
    word = {-1: "beats", 0: "cannot be told from", 1: "loses to"}[gap.side]
    if abs(gap.value) + judged.reach * gap.se < ROUNDING:
        word = "ties with"
    elif not gap.side and abs(gap.value) > judged.reach * gap.se:
        word = "nearly ties with"
    exceptions = []
    for side, verb in ((-1, "wins"), (1, "loses")):
        if side != gap.side and (cells := judged.cells[sides == side]).size:
            most = _place(cells.loc[cells.rmse_gap.abs().idxmax()], judged.axes)
            exceptions.append(f"{verb} in {len(cells):,} of {len(sides):,} cells, most{most}")
    if exceptions:
        return f"**{name} {word} {reference} on average, but {', and '.join(exceptions)}.**"
    return f"**{name} {word} {reference}** on average."


def _of_estimates(name: str, rows: pd.DataFrame, reference: str) -> Iterator[str]:
    judged = _judged(rows)
    cells = judged.cells
    gap = judged.overall.value
    base = rows.rmse.mean() - gap
    share = f", or {gap / base:+z.1%}" if base > _STORED else ""
    better, worse = ((cells["its side"] == side).sum() for side in (-1, 1))
    yield (
        f"- {_headline(judged, name, reference)} The average gap in RMSE is {gap:+z.4f} ± "
        f"{_error(judged.overall.se)}{share}, and {name} is undefined on "
        f"{_percent(rows.undefined_share.mean())} of the panels. By more than {judged.reach:.1f} "
        f"errors, it is better in {better:,} and worse in {worse:,} of {len(cells):,} cells."
    )
    for side, word, change in ((-1, "Better", "gain"), (1, "Worse", "loss")):
        if (judged.levels.side == side).any():
            yield f"  - {word} at {_levels(judged.levels, side)}."
        counted = cells[cells["its side"] == side]
        if len(counted) and judged.axes:
            cell = counted.loc[counted.rmse_gap.abs().idxmax()]
            size = f"{abs(cell.rmse_gap):.4f} ± {_error(cell.rmse_gap_se)}"
            yield f"  - Its largest {change} is {size},{_place(cell, judged.axes)}."


def _share(rows: pd.DataFrame, statistic: str, extreme: str) -> str:
    """Its average, and its lowest or highest at any level."""
    rows, axes = _without_repeats(rows)
    averages = row_averages(rows, statistic, axes)
    overall = averages.iloc[-1]
    text = f"{overall.value:.1%} ± {100 * overall.se:.1f}"
    if not axes:
        return text
    row = averages[:-1].sort_values("value", ascending=extreme == "least").iloc[0]
    return f"{text} ({extreme} at {_at(row.parameter, [row.level])}: {row.value:.1%})"


def _of_intervals_and_tests(rows: pd.DataFrame) -> Iterator[str]:
    score = _further_scores(rows)
    if "coverage" in score:
        width = "" if np.isnan(score["width"]) else f" Their mean width is {score['width']:.3f}."
        yield (
            f"  - Its intervals cover {_share(rows, 'coverage', 'least')}, against a nominal "
            f"{100 * nominal_level(rows):g}%. That counts the "
            f"{_percent(score['undefined_intervals_share'])} that are undefined as misses.{width}"
        )
    if "size" in score:
        is_null = rows.gamma == 0
        parts = []
        if is_null.any():
            parts.append(f"a size of {_share(rows[is_null], 'rejected', 'most')}")
        if not is_null.all():
            parts.append(f"a power of {_share(rows[~is_null], 'rejected', 'least')}")
        yield (
            f"  - Its 5% test of gamma = 0 has {' and '.join(parts)}. It is undefined on "
            f"{_percent(score['undefined_tests_share'])} of the panels."
        )


def verdict(results: pd.DataFrame) -> str:
    """Takes the results of one sampler, and returns a list in Markdown."""
    reference = results.reference.iloc[0]
    lines = []
    for name, rows in results.groupby("estimator", sort=False):
        if name == reference:
            lines.append(
                f"- {in_markdown(name)} is the reference, with an average RMSE of "
                f"{rows.rmse.mean():.4f}. It is undefined on "
                f"{_percent(rows.undefined_share.mean())} of the panels."
            )
        else:
            lines += _of_estimates(in_markdown(name), rows, in_markdown(reference))
        lines += _of_intervals_and_tests(rows)
    return "\n".join(lines)
