"""Where each estimator beats the reference by more than the Monte Carlo error, and by how much."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sectorcorr.research.paper.exports import in_markdown
from sectorcorr.research.paper.tables import label, row_averages, varied
from sectorcorr.study.parameters import PARAMETERS, Cell

REACH = 2  # Monte Carlo errors, beyond which a gap counts
_ROUNDING = 1e-6  # a results file keeps seven decimals


def reference_of(results: pd.DataFrame) -> str:
    if "parameters" in results.attrs:
        return results.attrs["parameters"].get("reference", "IMM")
    has_no_gap = results.rmse_gap.eq(0).groupby(results.estimator).all()  # a CSV does not say
    return has_no_gap.idxmax() if has_no_gap.any() else "the reference"


def is_paired(results: pd.DataFrame) -> bool:
    return "rmse_gap_se" in results and bool(results.rmse_gap_se.notna().all())


def with_gaps(results: pd.DataFrame) -> pd.DataFrame:
    """Results of releases before 0.5 have no paired error. Theirs is taken as if unpaired."""
    if is_paired(results):
        return results
    name = reference_of(results)
    cells = list(Cell._fields)
    reference = results[cells].merge(results[results.estimator == name], "left", cells)
    gap = results.rmse - reference.rmse.to_numpy()
    unpaired = np.hypot(results.rmse_se, reference.rmse_se.to_numpy())
    filled = pd.DataFrame({"rmse_gap": gap, "rmse_gap_se": unpaired * (results.estimator != name)})
    return results.assign(**results.reindex(columns=filled.columns).fillna(filled))


def _side(gap: pd.Series, se: pd.Series) -> pd.Series:
    """-1 where the estimator is better, 1 where it is worse, and 0 within the error."""
    return np.sign(gap) * (gap.abs() > REACH * se + _ROUNDING)


def scores(results: pd.DataFrame) -> pd.DataFrame:
    """One row for each estimator: averages over one sampler's cells, and counts of cells."""
    gaps = row_averages(results, "rmse_gap", ()).set_index("estimator")
    side = _side(results.rmse_gap, results.rmse_gap_se)
    rmse = results.groupby("estimator").rmse.mean()
    columns = {
        "RMSE": rmse,
        "gap": gaps.value,
        "its error": gaps.se,
        "cells better": side.lt(0).groupby(results.estimator).sum(),
        "cells worse": side.gt(0).groupby(results.estimator).sum(),
    }
    return pd.DataFrame(columns).loc[gaps.index]


def _error(se: float) -> str:
    """An average over thousands of cells has an error that four decimals would show as none."""
    return f"{se:.6f}" if _ROUNDING < se < 0.00005 else f"{se:.4f}"


def _levels(rows: pd.DataFrame, results: pd.DataFrame) -> str:
    """Such as "every T; n = 100 (0.021), 200 (0.012)", with the size of each gap."""
    parts = []
    for parameter, chosen in rows.groupby("parameter", sort=False):
        sizes = chosen.value.abs()
        if len(chosen) == results[parameter].nunique():
            parts.append(f"every {parameter} (by {sizes.min():.4f} to {sizes.max():.4f})")
        else:
            each = [
                f"{level} (by {size:.4f})" for level, size in zip(chosen.level, sizes, strict=True)
            ]
            parts.append(f"{parameter} = {', '.join(each)}")
    return "; ".join(parts)


def _lines(name: str, results: pd.DataFrame, reference: str) -> Iterator[str]:
    """Takes the rows of one estimator."""
    score = scores(results)
    rmse, gap, se, better, worse = score.iloc[0]
    side = _side(score.gap, score["its error"]).iloc[0]
    word = {-1: "beats", 0: "cannot be told from", 1: "loses to"}[side]
    share = f", or {gap / (rmse - gap):+.1%}" if rmse - gap > _ROUNDING else ""
    yield (
        f"- **{name} {word} {reference}** on average: the gap in RMSE is {gap:+.4f} ± {_error(se)}"
        f"{share}. It is better in {better:,.0f} and worse in {worse:,.0f} of "
        f"{len(results):,} cells."
    )
    rows = row_averages(results, "rmse_gap", tuple(varied(results)))
    rows = rows[rows.parameter != "avg"]
    sides = _side(rows.value, rows.se)
    for side, word in ((-1, "Better"), (1, "Worse")):
        if (sides == side).any():
            yield f"  - {word} at {_levels(rows[sides == side], results)}."
    if better and len(results) > 1:
        best = results.loc[
            results.rmse_gap.where(_side(results.rmse_gap, results.rmse_gap_se) < 0).idxmin()
        ]
        place = ", ".join(
            f"{key} = {label(best[key])}" for key in PARAMETERS if key in varied(results)
        )
        gain = f"{-best.rmse_gap:.4f} ± {_error(best.rmse_gap_se)}"
        yield f"  - Its largest gain is {gain}, at {place}."


def verdict(results: pd.DataFrame, reference: str) -> str:
    """Takes the results of one sampler, and returns a list in Markdown."""
    lines = [
        line
        for name, rows in results[results.estimator != reference].groupby("estimator", sort=False)
        for line in _lines(in_markdown(name), rows, in_markdown(reference))
    ]
    return "\n".join(lines) or f"There is no estimator but {in_markdown(reference)} to compare."
