"""Someone's function as bytes: to send to another process, and as a digest of its code.

A few panels cannot show an edit that touches few panels, so a checkpoint also asks for the digest.
It covers someone's own functions and classes, with the values that they name. What they read from
elsewhere is not our guess: calling them again shows that.
"""

import dis
import hashlib
import io
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from sectorcorr._support import PACKAGE
from sectorcorr._support.digests import code_digests, digest
from sectorcorr._support.guard import guarded
from sectorcorr._support.own_files import is_own

_CACHED_FUNCTION = type(cache(len))
_distributions = cache(metadata.packages_distributions)


class _Sender(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _CACHED_FUNCTION) and is_own(sys.modules.get(value.__module__)):
            return _cached, (value.__wrapped__, value.cache_parameters())  # type: ignore[attr-defined]
        return super().reducer_override(value)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def packed(value: Any) -> bytes:
    """Returns bytes for `pickle.loads`, in a process that has the libraries but no own code."""
    by_value = cloudpickle.list_registry_pickle_by_value()
    own = [
        module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType and module.__name__ == name and name not in by_value
        if str(vars(module).get("__file__")).endswith(".py") and is_own(module)
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        content = io.BytesIO()
        _Sender(content).dump(value)
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
    return content.getvalue()


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _named_values(function: FunctionType) -> dict[str, Any]:
    """Returns the global values and the modules that a function of one's own names."""
    values: dict[str, Any] = {}
    for code in _with_inner(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for place, step in enumerate(steps):
            name = step.argval
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in function.__globals__:
                values[name] = function.__globals__[name]
            elif step.opname == "IMPORT_NAME":
                level, members = (earlier.argval for earlier in steps[place - 2 : place])
                with suppress(ImportError):  # the function may expect that
                    module = __import__(name, function.__globals__, None, members, level)
                    values[f"import {name}"] = module
    return values


def _release(module: ModuleType) -> Any:
    """A package may be installed again under one version, so the record of its files counts."""
    path = Path(vars(module).get("__file__") or "")
    if path.is_relative_to(PACKAGE):
        return code_digests([path.relative_to(PACKAGE).as_posix()])
    names = _distributions().get(module.__name__.partition(".")[0], ())
    return digest([metadata.distribution(name).read_text("RECORD") for name in sorted(names)])


def _is_from_library(value: FunctionType | type) -> bool:
    """Not so a wrapper that a library has made around someone's function."""
    module = sys.modules.get(value.__module__)
    if is_own(module):
        return False
    found: Any = module
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return isinstance(value, type) or found is value


def _members(owner: Any) -> dict[str, Any]:
    """Leaves out what Python adds by itself, such as a file's name, but keeps `__call__`."""
    return {
        name: value
        for name, value in vars(owner).items()
        if isinstance(value, FunctionType) or not name.startswith(("__", "_abc_"))
    }


class _Describer(cloudpickle.Pickler):
    """Pickles what decides a result, and nothing that differs between two starts of Python."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.fast = True  # so that it does not matter whether two equal values are one object
        self.met: list[Any] = []

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, set | frozenset):
            return "set", sorted(_described(item) for item in value)
        if isinstance(value, CodeType):
            signature = value.co_varnames, value.co_argcount, value.co_kwonlyargcount
            steps = value.co_code, value.co_exceptiontable, value.co_consts, value.co_names
            return signature, steps
        if isinstance(value, np.random.Generator | np.random.RandomState):
            return "generator"  # SciPy's distributions hold the global one, whose state moves
        if not isinstance(value, FunctionType | type | ModuleType):
            return None
        for place, earlier in enumerate(self.met):  # a function may call itself
            if earlier is value:
                return "met", place
        self.met.append(value)
        return self._definition(value)

    def reducer_override(self, value: Any) -> Any:
        wrapped = getattr(value, "__dict__", {}).get("__wrapped__")
        if wrapped and not is_own(sys.modules.get(type(value).__module__)):
            return list, ([type(value), wrapped],)  # as by `cache` or `njit`, which holds an id
        try:
            reducer = self.dispatch_table.get(type(value))
            return reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:  # a lock or a connection, say, which holds no code
            return list, ([type(value)],)

    def _definition(self, value: FunctionType | type | ModuleType) -> Any:
        if isinstance(value, ModuleType):
            return _members(value) if is_own(value) else (value.__name__, _release(value))
        if _is_from_library(value):
            return value.__qualname__, sys.modules[value.__module__]
        if isinstance(value, type):
            return value.__bases__, _members(value)
        is_theirs = is_own(sys.modules.get(value.__globals__.get("__name__", "")))
        return (
            value.__code__,
            value.__defaults__,
            value.__kwdefaults__,
            value.__closure__,
            _members(value),
            _named_values(value) if is_theirs else None,
        )


def _described(value: Any) -> str:
    content = io.BytesIO()
    _Describer(content).dump(value)
    return hashlib.sha256(content.getvalue()).hexdigest()


def identity(function: Any) -> str | None:
    """Returns a digest that changes with the function, or None where it cannot be read."""
    try:
        with guarded():  # it may import someone's module
            return digest([_described(function), sys.version_info[:2]])
    except Exception:  # whatever cannot be pickled raises an error of its own choice
        return None
