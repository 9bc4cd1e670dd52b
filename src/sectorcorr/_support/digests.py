"""Digests of code and of values, which say whether a stored result still comes from them.

A digest of code is taken from its syntax tree. So comments, docstrings and layout do not count,
and every supported Python gives the same one.
"""

import ast
import hashlib
import json
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from sectorcorr._support import PACKAGE

# These parts read, write, start or stop a run, and compute none of a study's numbers.
LEFT_OUT = (
    "cli/",
    "practice/io/",
    "_support/errors.py",
    "_support/files.py",
    "_support/digests.py",
    "research/execute.py",
    "research/paths.py",
    "research/provenance/",
)
_LENGTH = 16  # hexadecimal digits


def digest(value: Any) -> str:
    """Takes anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:_LENGTH]


def _is_prose(node: Any) -> bool:
    is_constant = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return is_constant and isinstance(node.value.value, str)


def _outline(node: Any) -> Any:
    """Returns a syntax tree as plain values, without the empty fields in which Pythons differ."""
    if isinstance(node, list):
        return [_outline(item) for item in node if not _is_prose(item)]
    if not isinstance(node, ast.AST):
        return repr(node)
    if isinstance(node, ast.JoinedStr):
        return ["f", [_outline(part) for part in node.values if getattr(part, "value", 0) != ""]]
    fields = {name: value for name, value in ast.iter_fields(node) if value not in (None, [])}
    return [type(node).__name__, {name: _outline(value) for name, value in fields.items()}]


def _imported_modules(tree: ast.AST) -> Iterator[list[str]]:
    """Yields, for each import, the modules that it may mean, the likelier first."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ([alias.name] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield from ([f"{node.module}.{alias.name}", node.module] for alias in node.names)


@cache
def _parsed(source: str) -> tuple[str, list[list[str]]]:
    tree = ast.parse(source)
    return digest(_outline(tree)), list(_imported_modules(tree))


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


def code_digests(files: Iterable[str], package: Path = PACKAGE) -> dict[str, str]:
    """Returns a digest for each of these files of the package, and for all that they import."""
    digests: dict[str, str] = {}
    waiting = list(files)
    while waiting:
        name = waiting.pop()
        if name in digests or name.startswith(LEFT_OUT):
            continue
        source = (package / name).read_text(encoding="utf-8")
        digests[name] = source_digest(source)
        waiting += imported_files(source, package)
    return dict(sorted(digests.items()))
