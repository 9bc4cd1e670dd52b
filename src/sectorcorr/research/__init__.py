"""What the notebooks and DVC run inside a checkout. The library never imports it."""

import os
import sys
from typing import Any

from sectorcorr._support.errors import is_ctrl_c


def _end_quietly_on_ctrl_c(kind: Any, error: BaseException, traceback: Any) -> None:
    if not is_ctrl_c(error):
        return sys.__excepthook__(kind, error, traceback)
    print(
        "\nStopped. The same command goes on from what was finished.", file=sys.stderr, flush=True
    )
    os._exit(130)  # at once: a thread may still be compiling


# A stage is run with `python -m`. This takes hold before its libraries load, which takes seconds.
if sys.argv[:1] == ["-m"]:
    sys.excepthook = _end_quietly_on_ctrl_c
