"""Seeds, and the independent streams of random numbers that follow from one."""

import hashlib
import secrets
from numbers import Integral
from typing import Any

import numpy as np

from sectorcorr._support.errors import InputError


def seed_from(rng: np.random.Generator | int | None) -> int:
    if rng is None:
        return secrets.randbelow(2**32)
    if isinstance(rng, np.random.Generator):
        return int(rng.integers(2**32))
    if not isinstance(rng, Integral) or rng < 0:
        raise InputError(f"the seed must be a whole number from 0 up, or a Generator, not {rng!r}")
    return int(rng)


def stream(seed: int, *labels: Any) -> np.random.Generator:
    """Random numbers that follow from the seed and the labels, whatever else is computed."""
    digest = hashlib.sha256(repr((seed, *labels)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest))
