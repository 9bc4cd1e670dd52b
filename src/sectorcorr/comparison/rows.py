"""A study's rows: their axes, their design in words, and their averages with errors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from sectorcorr._support.errors import InputError
from sectorcorr.study.parameters import PARAMETERS

ROUNDING = 0.0005  # a difference below this is 0 in a table
USUAL_LEVEL = 0.95  # of someone's interval, where the study names none
_CHANCE = 0.01  # that any of a set of comparisons shows a difference where there is none
_MOST_LEVELS_NAMED = 8
_NEEDED = ("sampler", *PARAMETERS, "estimator", "replicates", "undefined", "bias", "sd", "rmse")


def axes_of(results: pd.DataFrame) -> list[str]:
    """They stand between the sampler and the estimator."""
    return list(results.columns.to_series()["sampler":"estimator"])[1:-1]  # type: ignore[misc]


def varied(results: pd.DataFrame) -> list[str]:
    return [name for name in axes_of(results) if results[name].nunique() > 1]


def levels_of(results: pd.DataFrame, axis: str) -> list[Any]:
    """Numbers are sorted, and texts keep the study's order."""
    levels = results[axis].unique().tolist()
    return levels if isinstance(levels[0], str) else sorted(levels)


def label(level: Any) -> str:
    """A level in full, so that no two look alike."""
    is_number = not isinstance(level, str | bool | np.bool_)
    return np.format_float_positional(level, trim="-") if is_number else str(level)


def nearest(results: pd.DataFrame, axis: str, wanted: float | None) -> Any:
    """Without a wanted level, the first."""
    levels = levels_of(results, axis)
    return levels[0] if wanted is None else min(levels, key=lambda level: abs(level - wanted))


def nominal_level(results: pd.DataFrame) -> float:
    return results.confidence_level.iloc[0] if "confidence_level" in results else USUAL_LEVEL


def reach(comparisons: int, results: pd.DataFrame) -> float:
    """The Monte Carlo errors beyond which a difference counts, by Bonferroni's rule."""
    return float(stdtrit(results.replicates.min() - 1, 1 - _CHANCE / (2 * max(comparisons, 1))))


def _reference_of(results: pd.DataFrame) -> str:
    if "parameters" in results.attrs or "rmse_gap" not in results:
        return results.attrs.get("parameters", {}).get("reference", "IMM")
    has_no_gap = results.rmse_gap.eq(0).groupby(results.estimator).all()  # a CSV did not say
    return has_no_gap.idxmax() if has_no_gap.any() else "the reference"


def is_paired(results: pd.DataFrame) -> bool:
    return "rmse_gap_se" in results and bool(results.rmse_gap_se.notna().all())


def _unpaired_gaps(results: pd.DataFrame) -> pd.DataFrame:
    cells = ["sampler", *PARAMETERS]
    is_reference = results.estimator == results.reference
    reference = results[cells].merge(results[is_reference], "left", cells)
    gap = results.rmse - reference.rmse.to_numpy()
    error = np.hypot(results.rmse_se, reference.rmse_se.to_numpy()) * ~is_reference
    return pd.DataFrame({"rmse_gap": gap, "rmse_gap_se": error})


def _with_what_earlier_releases_lack(results: pd.DataFrame) -> pd.DataFrame:
    if "undefined_as" not in results:
        results = results.assign(reference=_reference_of(results), undefined_as="zero")
    if "worst_share" not in results:  # the estimator's own worst panel comes close to that
        worst = np.maximum(results["max"] - results.gamma, results.gamma - results["min"])
        share = worst**2 / (results.replicates * results.rmse**2)
        results = results.assign(worst_panel=np.nan, worst_share=share)
    if not is_paired(results):
        gaps = _unpaired_gaps(results)
        results = results.assign(**results.reindex(columns=gaps.columns).fillna(gaps))
    return results


def _check_comparable(results: pd.DataFrame) -> None:
    for setting in results.columns.intersection(["reference", "undefined_as", "confidence_level"]):
        if results[setting].nunique(dropna=False) > 1:
            cause = f"the rows come from studies that differ in {setting}"
            raise InputError(cause, remedy="Compare each study on its own")
    points = ["sampler", *axes_of(results)]
    in_all = results.groupby("sampler").estimator.transform("nunique")
    at_its_point = results.groupby(points).estimator.transform("size")
    if results.duplicated([*points, "estimator"]).any() or (at_its_point != in_all).any():
        raise InputError(
            "each estimator must have one row at each point of the grid, or averages would mislead",
            remedy="Run them in one study, and keep the order of its columns",
        )


def completed(results: pd.DataFrame) -> pd.DataFrame:
    """The rows of any release, checked, and with all the columns that a report reads."""
    if "estimate" in results:
        raise InputError("these are single estimates", remedy="Run the study with summarise on")
    missing = [name for name in _NEEDED if name not in results]
    if missing or results.empty:
        lack = f"the column {missing[0]!r}" if missing else "rows"
        raise InputError(f"these are not the results of a study: they lack {lack}")
    results = _with_what_earlier_releases_lack(results.reset_index(drop=True))
    _check_comparable(results)
    return results.assign(undefined_share=results.undefined / results.replicates)


def describe(results: pd.DataFrame) -> str:
    cells = len(results.drop_duplicates(axes_of(results)))
    replicates = " or ".join(f"{count:,}" for count in results.replicates.unique())
    samplers = " and ".join(results.sampler.unique())
    return f"{cells:,} cell{'s' * (cells > 1)} of {replicates} panels, sampler: {samplers}"


def _listed(levels: list[Any]) -> str:
    if len(levels) > _MOST_LEVELS_NAMED:
        return f"{label(levels[0])} to {label(levels[-1])} ({len(levels)} levels)"
    return ", ".join(map(label, levels))


def design(results: pd.DataFrame) -> str:
    """The grid, the sampler, the replicates and the rule for undefined estimates."""
    grid = "; ".join(f"{axis} = {_listed(levels_of(results, axis))}" for axis in axes_of(results))
    rule = "An undefined estimate counts as 0."
    if results.undefined_as.iloc[0] == "reference":
        reference = results.reference.iloc[0]
        rule = f"An undefined estimate counts as that of {reference}, or as 0 if that has none."
    return f"The design has {describe(results)}. Its levels are {grid}. {rule}"


def by_level(results: pd.DataFrame, axis: str, statistic: str) -> pd.DataFrame:
    """The average over cells, with one row for each level and one column for each estimator."""
    table = results[statistic].groupby([results[axis], results.estimator]).mean().unstack()
    return table.loc[levels_of(results, axis), list(results.estimator.unique())]


def _averages(results: pd.DataFrame, statistic: str, levels: pd.Series) -> pd.DataFrame:
    keys = [levels.rename("level"), results.estimator]
    groups = results[statistic].groupby(keys, sort=False)
    errors = results.get(f"{statistic}_se", pd.Series(0, results.index)).astype(float)
    # Errors on the same panels may not average out, so they add up. The others are independent.
    panels = results.get("panels", results.index.to_series())
    on_each = errors.groupby([*keys, panels], sort=False).sum()
    se = np.sqrt((on_each**2).groupby(level=[0, 1]).sum()) / groups.count()
    return groups.mean().to_frame("value").assign(se=se).reset_index()


def row_averages(results: pd.DataFrame, statistic: str, axes: Sequence[str]) -> pd.DataFrame:
    """The average for each row of a table in the paper's layout, and its Monte Carlo error."""
    parts = []
    for axis in axes:
        levels = levels_of(results, axis)
        places = results[axis].map({level: place for place, level in enumerate(levels)})
        part = _averages(results, statistic, places).sort_values("level", kind="stable")
        parts.append(part.assign(level=[label(levels[i]) for i in part.level], parameter=axis))
    overall = _averages(results, statistic, pd.Series("", results.index))
    return pd.concat([*parts, overall.assign(parameter="avg")], ignore_index=True)


def overview(results: pd.DataFrame) -> pd.DataFrame:
    """Each estimator's averages over the cells."""
    columns = {
        "|bias|": results.bias.abs(),
        "sd": results.sd,
        "RMSE": results.rmse,
        "undefined, %": 100 * results.undefined / results.replicates,
    }
    return pd.DataFrame(columns).groupby(results.estimator, sort=False).mean().round(3)
