"""The finished cells of a study as one table, and what the user should know of them."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sectorcorr._support.digests import digest
from sectorcorr._support.guard import told
from sectorcorr.study.cell import SAMPLER, Record
from sectorcorr.study.grid import Point, Study
from sectorcorr.study.parameters import Cell
from sectorcorr.study.returned import stacked
from sectorcorr.study.summary import IN_A_ROW, OF_INTERVALS, OF_TESTS

_ID_DIGITS = 12  # hexadecimal ones: few enough for a spreadsheet to keep


def _statistics(rows: list[np.ndarray]) -> pd.DataFrame:
    return pd.DataFrame(np.array(rows), columns=list(IN_A_ROW))


def _labels(study: Study, points: list[Point]) -> pd.DataFrame:
    names = [estimator.name for estimator in study.estimators]
    return pd.DataFrame(points).merge(pd.DataFrame({"estimator": names}), how="cross")


def _with_absent_as_undefined(values: pd.DataFrame, estimators: pd.Series, count: int) -> Any:
    """A function that gives an interval or a test in any cell has failed to in the others."""
    for columns in (OF_INTERVALS, OF_TESTS):
        share, error, *_, undefined = columns
        gives_one = values[share].notna().groupby(estimators).transform("any")
        values.loc[gives_one & values[share].isna(), [share, error, undefined]] = 0, 0, count
        if not gives_one.any():
            values = values.drop(columns=list(columns))
    return values


def _summaries(study: Study, points: list[Point], finished: dict[Cell, Record]) -> pd.DataFrame:
    cells = list(map(study.cell_at, points))
    rows = [
        finished[cell][label].rows[reference]
        for point, cell in zip(points, cells, strict=True)
        for label, reference in study.scored_at(point)[:-1]
    ]
    results = _labels(study, points).assign(replicates=study.replicates)
    values = _statistics(rows).drop(columns="outside")
    values = _with_absent_as_undefined(values, results.estimator, study.replicates)
    results = results.join(values.astype({"undefined": int, "worst_panel": int}))
    results = results.assign(reference=study.reference.name, undefined_as=study.undefined)
    if study.confidence_level:
        results["confidence_level"] = study.confidence_level
    if study.vary:  # rows with one number saw the same panels, so their errors do not average out
        numbers = [int(digest([study.seed, cell.key])[:_ID_DIGITS], 16) for cell in cells]
        results["panels"] = np.repeat(numbers, len(study.estimators))
    return results


def _single_estimates(
    study: Study, points: list[Point], finished: dict[Cell, Record]
) -> pd.DataFrame:
    values = [
        finished[study.cell_at(point)][label].values
        for point in points
        for label, _ in study.scored_at(point)[:-1]
    ]
    replicates = pd.DataFrame({"replicate": range(study.replicates)})
    labels = _labels(study, points).merge(replicates, how="cross")
    return labels.join(pd.DataFrame(stacked(values)).rename(columns={"gamma": "estimate"}))


def table(study: Study, finished: dict[Cell, Record]) -> pd.DataFrame:
    """One row for each point and estimator, or for each of their panels."""
    build = _summaries if study.summarise else _single_estimates
    results = build(study, list(study.points()), finished)
    results.attrs = {"parameters": study.settings()}
    return results


def disagreeing(finished: dict[Cell, Record]) -> set[str]:
    return {name for record in finished.values() for name in record if record[name].disagrees}


def _of_values(study: Study, finished: dict[Cell, Record]) -> Iterator[str]:
    rows = defaultdict(list)
    choices = {choice.name: choice for choice in study.computed.values()}
    for cell, wanted in study.cells.items():
        for label, reference in dict(wanted).items():
            rows[study.computed[label].name].append(finished[cell][label].rows[reference])
    for name, choice in choices.items():
        counts = _statistics(rows[name]).sum()
        panels = len(rows[name]) * study.replicates
        has_stand_in = study.undefined == "reference" and name != study.reference.name
        rule = f"the estimate of {study.reference.name} stands in" if has_stand_in else "it is 0"
        if counts.undefined and choice.is_own:
            yield (
                f"The estimator {name!r} is undefined on {counts.undefined:,.0f} of {panels:,} "
                f"panels.{f' In its scores, {rule} there.' * study.summarise}"
            )
        if counts.outside:
            yield (
                f"The estimator {name!r} gave a value outside [-1, 1] on {counts.outside:,.0f} of "
                f"{panels:,} panels. They count as they are, and infinite ones as undefined."
            )


def _of_warnings(finished: dict[Cell, Record]) -> Iterator[str]:
    warned: dict[str, Counter[str]] = defaultdict(Counter)
    for cell, record in finished.items():
        for name, estimates in record.items():
            who = f"The sampler {cell.sampler!r}" if name == SAMPLER else f"The estimator {name!r}"
            warned[who].update(estimates.warned)
    yield from (f"{told(who, counts)}." for who, counts in sorted(warned.items()) if counts)


def remarks(study: Study, finished: dict[Cell, Record], distrusted: list[str]) -> Iterator[str]:
    """Each is told once for the whole run."""
    yield from _of_values(study, finished)
    yield from _of_warnings(finished)
    for name in distrusted:
        yield (
            f"The estimator {name!r} gives other values on many panels than on each alone, so it "
            "ran on one panel at a time. If it is meant for many, an axis=-1 may be missing."
        )
