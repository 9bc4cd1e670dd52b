"""Compilation by numba, with its cache wherever a folder is writable."""

import hashlib
import logging
import pickle
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import config, njit, typeof
from numba.core import event

from sectorcorr._support import PACKAGE


class _Announcer(event.Listener):
    """Says once, through logging, why nothing seems to happen. A cached function is silent."""

    said = False

    def on_start(self, started: Any) -> None:
        # It hears of everyone's functions, and a generated one has no module.
        function = getattr(started.data["dispatcher"], "py_func", None)
        is_ours = str(getattr(function, "__module__", "")).startswith("sectorcorr.")
        if is_ours and not self.said:
            self.said = True
            logging.getLogger("sectorcorr").info("Compiling, which only the first run has to do.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


@cache
def _drop_broken_files(folder: str | None) -> None:
    """Deletes what a killed run or a full disk cut short, so that numba compiles it again."""
    for path in Path(folder).glob("*.nb[ic]") if folder else ():
        with suppress(OSError):
            with path.open("rb") as file:
                file.seek(max(path.stat().st_size - 1, 0))
                is_whole = file.read() == pickle.STOP
            if not is_whole:  # Windows deletes no open file
                path.unlink()


def compile_for(kernel: Any, *arguments: Any) -> None:
    """Compiles in another thread, since the compiler's own would not notice Ctrl-C for long."""
    types = tuple(map(typeof, arguments))
    if not config.DISABLE_JIT and types not in kernel.signatures:
        thread = threading.Thread(target=kernel.compile, args=(types,), daemon=True)
        thread.start()
        while thread.is_alive():
            thread.join(0.1)


def compiled(*uses: str, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """numba's `njit`, releasing the interpreter's lock so that threads can share the work.

    numba's cache notices a change to a function's own file only. `uses` names the other files, as
    patterns inside the package, whose compiled functions it calls.
    """
    matches = [sorted(PACKAGE.glob(pattern)) for pattern in uses]
    assert all(matches), f"a pattern of {uses} names no file"
    sources = [path.read_bytes() for paths in matches for path in paths]
    stamp = "_" + hashlib.sha256(b"".join(sources)).hexdigest()[:8] if uses else ""

    def decorate(function: Callable[..., Any]) -> Any:
        if config.DISABLE_JIT:  # as someone sets it to debug their own code
            return function
        function.__qualname__ += stamp  # numba names the cache's files after this
        try:
            kernel = njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # numba found no folder for its cache
            return njit(nogil=True, **options)(function)
        _drop_broken_files(kernel.stats.cache_path)
        return kernel

    return decorate
