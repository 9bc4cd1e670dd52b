"""How the joint model's kernels are compiled."""

from typing import Any

from numba import njit

from sectorcorr._support.jit import compiled

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
_SOURCES = (
    "practice/joint/kernels/*.py",
    "practice/joint/model.py",
    "practice/joint/dynamics.py",
    "likelihood/_binomial.py",
)

# Python calls an `entry`, and its cache holds all that it calls in turn.
entry = compiled(*_SOURCES, **_OPTIONS)
kernel = njit(**_INNER)
# For a kernel that makes no array. Counting references would take longer than its work.
in_place = njit(_nrt=False, **_INNER)  # type: ignore[call-overload]
# For a few lines inside a hot loop, where the call would take longer than they do.
inlined = njit(_nrt=False, inline="always", **_INNER)  # type: ignore[call-overload]
