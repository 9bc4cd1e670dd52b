"""One kind of progress bar, which shows only once a job has proved long."""

import os
import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

# Set for a notebook that runs as a stage, whose standard error reaches the terminal.
UNATTENDED = "SECTORCORR_UNATTENDED"


def progress_bar(
    label: str | None,
    total: int | None,
    unit: str,
    items: Iterable[Any] | None = None,
    done: int = 0,
) -> tqdm:
    """Without a label, it shows nothing. Without a total, it shows only the count."""
    options: dict[str, Any] = {} if label else {"disable": True}  # so TQDM_DISABLE still counts
    in_notebook = type(sys.stdout).__module__.startswith("ipykernel")
    if in_notebook and UNATTENDED not in os.environ:
        # A notebook shows standard error in red, as if something had failed.
        options |= {"file": sys.stdout, "leave": False, "ncols": 70}
    return tqdm(
        items, label, total, initial=done, unit=unit, delay=2, mininterval=1, smoothing=0, **options
    )
