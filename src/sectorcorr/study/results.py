"""The finished cells of a study as one table, and what the user should know of them."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sectorcorr._support.guard import OTHERS
from sectorcorr.study.cell import SAMPLER, Record
from sectorcorr.study.grid import Study
from sectorcorr.study.parameters import Cell
from sectorcorr.study.summary import IN_A_ROW

_WARNINGS_SHOWN = 3


def _statistics(rows: list[np.ndarray]) -> pd.DataFrame:
    return pd.DataFrame(np.array(rows), columns=list(IN_A_ROW))


def table(study: Study, finished: dict[Cell, Record]) -> pd.DataFrame:
    """One row for each cell and estimator."""
    cells = list(study.cells())
    names = [estimator.name for estimator in study.estimators]
    labels = pd.DataFrame(cells).merge(pd.DataFrame({"estimator": names}), how="cross")
    values = _statistics([finished[cell][name].row for cell in cells for name in names])
    values = values.drop(columns="outside").astype({"undefined": int, "worst_panel": int})
    results = labels.assign(replicates=study.replicates).join(values)
    results = results.assign(reference=study.reference.name, undefined_as=study.undefined)
    results.attrs = {"parameters": study.settings()}
    return results


def disagreeing(finished: dict[Cell, Record]) -> set[str]:
    return {name for record in finished.values() for name in record if record[name].disagrees}


def _of_values(study: Study, finished: dict[Cell, Record]) -> Iterator[str]:
    panels = len(finished) * study.replicates
    for name, choice in study.computed.items():
        counts = _statistics([record[name].row for record in finished.values()]).sum()
        has_stand_in = study.undefined == "reference" and name != study.reference.name
        rule = f"the estimate of {study.reference.name} stands in" if has_stand_in else "it is 0"
        if counts.undefined and choice.is_own:
            yield (
                f"The estimator {name!r} is undefined on {counts.undefined:,.0f} of {panels:,} "
                f"panels. In its scores, {rule} there."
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
    for who, counts in sorted(warned.items()):
        commonest = sorted(counts.keys() - {OTHERS}, key=lambda text: (-counts[text], text))
        shown = [f"{text} ({counts[text]:,})" for text in commonest[:_WARNINGS_SHOWN]]
        if shown:
            more = ", and others" if len(counts) > len(shown) else ""
            yield f"{who} gave {counts.total():,} warnings: {'; '.join(shown)}{more}."


def remarks(study: Study, finished: dict[Cell, Record], distrusted: list[str]) -> Iterator[str]:
    """Each is told once for the whole run."""
    yield from _of_values(study, finished)
    yield from _of_warnings(finished)
    for name in distrusted:
        yield (
            f"The estimator {name!r} gives other values on many panels than on each alone, so it "
            "ran on one panel at a time. If it is meant for many, an axis=-1 may be missing."
        )
