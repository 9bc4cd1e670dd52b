"""A job in another process. A function counts there only if it gives what it gave in the trial."""

import pickle
import platform
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sectorcorr._support.errors import InputError, described
from sectorcorr._support.guard import guarded
from sectorcorr.study.cell import Job, Record, Task, estimate_cell
from sectorcorr.study.identity import packed

Faults = dict[str, str]  # why a function could not run elsewhere, by what to call it
Versions = tuple[str, str]


def versions() -> Versions:
    from sectorcorr.study.cache import code_fingerprint  # slow, and only Dask needs it

    return ".".join(platform.python_version_tuple()[:2]), code_fingerprint()


def check_versions(wanted: Versions) -> None:
    """Another Python would crash as it unpacks a function."""
    python, code = versions()
    if python != wanted[0]:
        raise InputError(f"a Dask worker has Python {python}, and this process has {wanted[0]}")
    if code != wanted[1]:
        raise InputError("a Dask worker has other versions of sectorcorr, NumPy, SciPy or numba")


def _packed(value: Any) -> bytes | str:
    """Returns the reason where that fails."""
    try:
        return packed(value)
    except Exception as error:  # whatever cannot be pickled raises an error of its own choice
        return f"it cannot be sent to another process ({type(error).__name__}: {error})"


class Parcel(NamedTuple):
    """Each estimator is packed apart, so that one that cannot travel holds back no other."""

    versions: Versions | None  # this machine's own processes need no check
    job: bytes | str
    callers: tuple[tuple[str, bytes | str], ...]

    @classmethod
    def of(cls, job: Job, versions: Versions | None = None) -> "Parcel":
        callers = tuple((name, _packed(caller)) for name, caller in job.callers.items())
        return cls(versions, _packed(job._replace(callers={})), callers)


def _checked(content: bytes | str, repeats: Callable[[Any], bool]) -> Any:
    """Returns what was packed, or else as text why it cannot be used."""
    if isinstance(content, str):
        return content
    try:
        with guarded():
            value = pickle.loads(content)
        return value if repeats(value) else "it gives other values in another process"
    except (Exception, SystemExit) as error:
        return f"it fails in another process ({getattr(error, 'cause', described(error))})"


def _samplers_repeat(job: Job) -> bool:
    panels = (job.panels(cell).first_block().origin for cell in job.sampled)
    return all(np.array_equal(each.checksum, job.sampled[each.cell]) for each in panels)


@lru_cache(maxsize=1)
def _unpacked(parcel: Parcel) -> Any:
    if parcel.versions:
        check_versions(parcel.versions)
    job = _checked(parcel.job, _samplers_repeat)
    if isinstance(job, Job):
        block = job.panels(job.trial).first_block()
        for name, content in parcel.callers:
            job.callers[name] = _checked(content, lambda each: each.repeats(block, each.in_trial))
    return job


def estimate_elsewhere(parcel: Parcel, task: Task) -> tuple[Record, Faults]:
    """Does what it can. The study's own process does the rest, and so meets a true error itself."""
    job = _unpacked(parcel)
    if isinstance(job, str):
        return {}, {"The sampler": job}
    unusable = [name for name in task.called if isinstance(job.callers[name], str)]
    faults = {f"The estimator {name!r}": job.callers[name] for name in unusable}
    try:
        return estimate_cell(job, task.without(unusable)), faults
    except InputError as error:
        return {}, {"A part of the study": f"it fails in another process ({error.cause})"}
