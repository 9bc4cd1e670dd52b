"""Someone's function as bytes: to send to another process, and to tell whether it has changed.

A library's code goes by its name and version. Someone's own code goes by its content, with every
value that it uses, because a notebook's function has no file, and a file may have been edited.
"""

import dis
import hashlib
import io
import os
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache, lru_cache
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from sectorcorr._support import PACKAGE
from sectorcorr._support.digests import code_digests, digest

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_CACHED_FUNCTION = type(cache(len))
# Code that uses one of these names, or reads a file, may depend on something that we cannot see.
_UNSEEN = {"eval", "exec", "globals", "__import__", "import_module", "input"}
_READING = {"load", "loadtxt", "genfromtxt", "fromfile", "memmap", "safe_load", "connect"}
_WRITING_MODES = ("a", "ab", "w", "wb", "x")


def _is_own(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return True
    file = vars(module).get("__file__") or next(iter(vars(module).get("__path__", ())), None)
    if not file:
        return module.__spec__ is None
    path = Path(file)
    installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return not (installed or path.is_relative_to(_STANDARD_LIBRARY) or path.is_relative_to(PACKAGE))


class _Sender(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _CACHED_FUNCTION) and _is_own(sys.modules.get(value.__module__)):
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
        if str(vars(module).get("__file__")).endswith(".py") and _is_own(module)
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


def _may_read(code: CodeType) -> bool:
    names = set(code.co_names)
    only_writes = any(mode in code.co_consts for mode in _WRITING_MODES)
    opens = "open" in names and not only_writes
    reads = any(name.startswith("read") for name in names)
    return opens or reads or not names.isdisjoint(_UNSEEN | _READING)


def _outside_values(function: FunctionType) -> dict[str, Any]:
    """Returns the global values and the modules that a function of one's own uses."""
    values: dict[str, Any] = {}
    for code in _with_inner(function.__code__):
        if _may_read(code):
            raise LookupError
        if not {"environ", "getenv"}.isdisjoint(code.co_names):
            values["the environment"] = sorted(os.environ.items())
        for step in dis.get_instructions(code):
            name = step.argval
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in function.__globals__:
                values[name] = function.__globals__[name]
            elif step.opname == "IMPORT_NAME":
                module = import_module(name)
                if _is_own(module):  # a worker would read its file, which may have changed
                    raise LookupError
                values[f"import {name}"] = module
    return values


def _version(module: ModuleType) -> Any:
    path = Path(vars(module).get("__file__") or "")
    if path.is_relative_to(PACKAGE):  # a checkout's code changes under one version
        return code_digests([path.relative_to(PACKAGE).as_posix()])
    library = sys.modules[module.__name__.partition(".")[0]]
    return str(getattr(library, "__version__", ""))


def _is_from_library(value: FunctionType | type) -> bool:
    """Not so a wrapper that a library has made around someone's function."""
    module = sys.modules.get(value.__module__)
    if _is_own(module):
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
        if isinstance(value, _CACHED_FUNCTION):
            return "cached", value.__wrapped__
        if not isinstance(value, FunctionType | type | ModuleType):
            return None
        for place, earlier in enumerate(self.met):  # a function may call itself
            if earlier is value:
                return "met", place
        self.met.append(value)
        return self._definition(value)

    def _definition(self, value: FunctionType | type | ModuleType) -> Any:
        if isinstance(value, ModuleType):
            return _members(value) if _is_own(value) else (value.__name__, _version(value))
        if _is_from_library(value):
            return value.__qualname__, sys.modules[value.__module__]
        if isinstance(value, type):
            return value.__bases__, _members(value)
        is_own = _is_own(sys.modules.get(value.__globals__.get("__name__", "")))
        return (
            value.__code__,
            value.__defaults__,
            value.__kwdefaults__,
            value.__closure__,
            _members(value),
            _outside_values(value) if is_own else None,
        )


def _described(value: Any) -> str:
    content = io.BytesIO()
    _Describer(content).dump(value)
    return hashlib.sha256(content.getvalue()).hexdigest()


def identity(function: Any) -> str | None:
    """Returns a digest that changes with the function, or None where we cannot tell."""
    try:
        return digest([_described(function), sys.version_info[:2]])
    except Exception:  # whatever cannot be pickled raises an error of its own choice
        return None
