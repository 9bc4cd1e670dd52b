"""Refuses at once a request that this machine's memory cannot hold."""

import math
import os
from contextlib import suppress
from pathlib import Path

from sectorcorr._support.errors import InputError

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def most_bytes() -> float:
    """The least of the limits that this system tells of."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError):
        limits.append(int(_CONTAINER_LIMIT.read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def check_memory(needed: float, what: str, remedy: str) -> None:
    most = most_bytes()
    if needed > most:
        raise InputError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, and there are "
            f"{most / 1e9:,.1f} GB",
            remedy=remedy,
            kind="limit",
        )
