"""Keeps what someone's code does to the process from reaching ours, and counts its warnings."""

import os
import threading
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import chdir, contextmanager

import numpy as np

_MOST_KINDS = 20  # a text may hold a number, and so be new each time
_MOST_SHOWN = 3
_OTHERS = "others"
# The folder and the warnings' filters belong to the process, and a Dask worker has several threads.
_ONE_AT_A_TIME = threading.RLock()


def usual_errors() -> np.errstate:
    """NumPy's own defaults, which a new process has too."""
    return np.errstate(divide="warn", over="warn", under="ignore", invalid="warn")


@contextmanager
def guarded() -> Iterator[None]:
    """Afterwards the folder, the warnings' filters and NumPy's errors are as they were."""
    with _ONE_AT_A_TIME, chdir(os.curdir), warnings.catch_warnings(), usual_errors():
        yield


@contextmanager
def counting_warnings(counts: Counter[str]) -> Iterator[None]:
    def count(message: object, category: type[Warning], *_: object) -> None:
        text = f"{category.__name__}: {message}"
        counts[text if text in counts or len(counts) < _MOST_KINDS else _OTHERS] += 1

    with guarded():
        warnings.simplefilter("always")
        warnings.showwarning = count  # type: ignore[assignment]
        yield


def told(who: str, counts: Counter[str]) -> str:
    """One sentence, with the commonest of these warnings."""
    commonest = sorted(counts.keys() - {_OTHERS}, key=lambda text: (-counts[text], text))
    shown = [f"{text} ({counts[text]:,})" for text in commonest[:_MOST_SHOWN]]
    more = ", and others" if len(counts) > len(shown) else ""
    return f"{who} gave {counts.total():,} warnings: {'; '.join(shown)}{more}"
