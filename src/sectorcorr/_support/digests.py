"""Digests of code and of values, which say whether a stored result still comes from them."""

import ast
import hashlib
import json
import threading
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from sectorcorr._support import PACKAGE
from sectorcorr._support.outline import is_for_types, outline

# These put findings into words. Their functions yield only notices, which no study reads.
TEXTS = (
    "practice/checks/diagnostics.py",
    "practice/joint/notices.py",
    "practice/pairwise/notices.py",
    "practice/risk/caveats.py",
    "practice/risk/mismatches.py",
)
# These parts read, write, start or stop a run, and compute none of a study's numbers.
LEFT_OUT = (
    *TEXTS,
    "cli/",
    "practice/io/",
    "practice/notices.py",
    "practice/pairwise/own.py",  # it hands a user's function to `estimate`, which no study does
    "practice/saved/",
    "_support/checkpoint.py",
    "_support/errors.py",
    "_support/files.py",
    "_support/digests.py",
    "_support/outline.py",
    "_support/cores.py",
    "_support/memory.py",
    "_support/own_files.py",
    "_support/progress.py",
    "_support/settings.py",
    "_support/spreadsheets.py",
    "_support/wording.py",
    "research/execute.py",
    "research/paths.py",
    "research/provenance/",
)
SHOWING = ("practice/report/",)  # it shapes what a notebook saves, and no study's numbers
_LENGTH = 16  # hexadecimal digits
_PARSING = threading.Lock()  # in Python 3.11, ast.parse may fail on two threads at once


def digest(value: Any) -> str:
    """Takes anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:_LENGTH]


def _imported_modules(node: ast.AST) -> Iterator[list[str]]:
    """Yields, for each import, the modules that it may mean, the likelier first."""
    if isinstance(node, ast.Import):
        yield from ([alias.name] for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from ([f"{node.module}.{alias.name}", str(node.module)] for alias in node.names)
    elif isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "import_module":
        yield [str(getattr(node.args[0], "value", ""))]  # as the package's own names are loaded
    elif not is_for_types(node):
        for child in ast.iter_child_nodes(node):
            yield from _imported_modules(child)


@cache
def _parsed(source: str) -> tuple[str, list[list[str]]]:
    with _PARSING:
        return digest(outline(source)), list(_imported_modules(ast.parse(source)))


def source_digest(source: str) -> str:
    return _parsed(source)[0]


def _file_of(modules: list[str], package: Path) -> str | None:
    """Returns the package's file of the first of these modules that has one."""
    for module in modules:
        top, *parts = module.split(".")
        for name in ("/".join(parts) + ".py", "/".join([*parts, "__init__.py"])):
            if top == "sectorcorr" and (package / name).is_file():
                return name
    return None


def imported_files(source: str, package: Path = PACKAGE) -> set[str]:
    """Returns the files of the package that this code imports, inside its functions too."""
    files = (_file_of(modules, package) for modules in _parsed(source)[1])
    return {name for name in files if name}


def code_digests(
    files: Iterable[str], package: Path = PACKAGE, left_out: tuple[str, ...] = LEFT_OUT + SHOWING
) -> dict[str, str]:
    """Returns a digest for each of these files of the package, and for all that they import."""
    digests: dict[str, str] = {}
    waiting = list(files)
    while waiting:
        name = waiting.pop()
        if name in digests or name.startswith(left_out):
            continue
        source = (package / name).read_text(encoding="utf-8")
        digests[name] = source_digest(source)
        waiting += imported_files(source, package)
    return dict(sorted(digests.items()))
