"""Compilation by numba, with its cache wherever a folder is writable."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit

_PACKAGE = Path(__file__).parent


def compiled(*uses: str, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """numba's `njit`, releasing the interpreter's lock so that threads can share the work.

    numba's cache notices a change to a function's own file only. `uses` names the other files, as
    patterns inside the package, whose compiled functions it calls.
    """
    sources = [path.read_bytes() for pattern in uses for path in sorted(_PACKAGE.glob(pattern))]
    stamp = "_" + hashlib.sha256(b"".join(sources)).hexdigest()[:8] if uses else ""

    def decorate(function: Callable[..., Any]) -> Any:
        function.__qualname__ += stamp  # numba names the cache's files after this
        try:
            return njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # numba found no folder for its cache
            return njit(nogil=True, **options)(function)

    return decorate
