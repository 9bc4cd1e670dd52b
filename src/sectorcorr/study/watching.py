"""Counts the warnings of someone's function, so that a study can tell of them once."""

import threading
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

_MOST_KINDS = 20  # a text may hold a number, and so be new each time
OTHERS = "others"
# `catch_warnings` changes the whole process, and a Dask worker has several threads.
_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def counting_warnings(counts: Counter[str]) -> Iterator[None]:
    def count(message: object, category: type[Warning], *_: object) -> None:
        text = f"{category.__name__}: {message}"
        counts[text if text in counts or len(counts) < _MOST_KINDS else OTHERS] += 1

    with _ONE_AT_A_TIME, warnings.catch_warnings(action="always"):
        warnings.showwarning = count  # type: ignore[assignment]
        yield
