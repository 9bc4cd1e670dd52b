"""Runs someone's own Python files, and hands out the functions that "FILE.py:NAME" stands for."""

import ast
import sys
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import chdir
from functools import wraps
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from sectorcorr._support import PACKAGE
from sectorcorr._support.errors import InputError, described
from sectorcorr._support.guard import guarded

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_added_folders: list[str] = []  # to `sys.path`, for the files that were loaded last


def _is_own_file(path: Path) -> bool:
    installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return not (installed or path.is_relative_to(_STANDARD_LIBRARY) or path.is_relative_to(PACKAGE))


def is_own(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return True
    file = vars(module).get("__file__") or next(iter(vars(module).get("__path__", ())), None)
    return _is_own_file(Path(file)) if file else module.__spec__ is None


def _imported_names(file: Path) -> Iterator[str]:
    for node in ast.walk(ast.parse(file.read_bytes(), file)):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield str(node.module).partition(".")[0]


def _helpers(file: Path) -> dict[str, Path]:
    """The modules beside a file that it imports, also through each other or inside a function."""
    helpers: dict[str, Path] = {}
    waiting = [file]
    while waiting:
        for name in {*_imported_names(waiting.pop())} - {*helpers, "sectorcorr"}:
            beside = PathFinder.find_spec(name, [str(file.parent)])
            if beside and beside.origin and beside.origin.endswith(".py"):
                helpers[name] = Path(beside.origin)
                waiting.append(helpers[name])
    return helpers


def _forget(name: str) -> None:
    """So that an import runs someone's module as it is now."""
    for loaded in [each for each in sys.modules if each.partition(".")[0] == name]:
        if loaded != "__main__" and is_own(sys.modules[loaded]):
            del sys.modules[loaded]


def _imported_from(name: str) -> Path | None:
    found = find_spec(name)
    return Path(found.origin).resolve() if found and found.origin else None


def _in_folder(function: Callable[..., Any], folder: Path) -> Callable[..., Any]:
    @wraps(function)
    def there(*arguments: Any, **keywords: Any) -> Any:
        with chdir(folder):
            return function(*arguments, **keywords)

    return there


class OwnFiles:
    """Runs each of the Python files once, and hands out its functions."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.modules: dict[Path, ModuleType] = {}
        self.moved_to: dict[Path, Path] = {}  # for a file that has changed the working folder
        self.helpers: dict[str, Path] = {}
        sys.path[:] = [entry for entry in sys.path if entry not in _added_folders]
        _added_folders.clear()

    def _provide_helpers(self, file: Path) -> None:
        """A process has one module of a name, so a second one would be taken for the first."""
        if str(file.parent) not in sys.path:
            sys.path.append(str(file.parent))
            _added_folders.append(str(file.parent))
        for name, helper in _helpers(file).items():
            if name not in self.helpers:
                _forget(name)
                self.helpers[name] = _imported_from(name) or helper
            if self.helpers[name] != helper.resolve():
                cause = f"{file} imports {name}, which is both {helper} and {self.helpers[name]}"
                raise InputError(cause, remedy=f"Rename {helper}, and its import")

    def _run(self, file: Path) -> ModuleType:
        # numba's cache notes a module's name, which must be the one that an import would give.
        name = file.stem
        _forget(name)
        other = self.helpers.get(name) or (name.isidentifier() and _imported_from(name))
        if other and other != file and (name in self.helpers or not _is_own_file(other)):
            name = f"_study_{name}"
        module = ModuleType(name)
        module.__file__ = str(file)
        sys.modules[name] = module
        start = Path.cwd()
        with guarded():
            exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
            if Path.cwd() != start:
                self.moved_to[file] = Path.cwd()
        return module

    def _module(self, file: Path) -> ModuleType:
        if not file.is_file():
            remedy = f"A path starts in {self.folder.resolve()}"
            raise InputError(f"there is no file {file}", remedy=remedy)
        if file not in self.modules:
            try:
                self._provide_helpers(file)
                self.modules[file] = self._run(file)
            except InputError:
                raise
            except (Exception, SystemExit) as error:
                raise InputError(f"{file} raised {described(error)}") from error
        return self.modules[file]

    def function(self, source: Any) -> Any:
        """Returns the function that "FILE.py:NAME" stands for, and any other value as it is."""
        if not isinstance(source, str) or ".py" not in source:
            return source
        written, colon, name = source.rpartition(":")
        if not colon:
            raise InputError(f"{source!r} names no function", remedy=f"Write {source}:NAME")
        file = (self.folder / written).resolve()
        function = getattr(self._module(file), name, None)
        if not callable(function):
            raise InputError(f"{written} has no function {name!r}")
        return _in_folder(function, self.moved_to[file]) if file in self.moved_to else function

    def named(self, item: Any) -> Any:
        """A function gets the name that it is called by here, unless a mapping gives it one."""
        if isinstance(item, dict):
            return {name: self.function(source) for name, source in item.items()}
        function = self.function(item)
        return {item.rpartition(":")[2]: function} if callable(function) else item
