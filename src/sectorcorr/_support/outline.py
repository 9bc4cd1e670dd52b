"""Takes Python code, and returns what in it can change a number, as plain values.

That leaves out comments, docstrings, layout, type annotations and what an error says as it is
raised. Every Python gives the same outline.
"""

import ast
from typing import Any

_ANNOTATIONS = "annotation", "returns"


def _is_empty(value: Any) -> bool:
    """A later Python may add a field, which is empty in code that an earlier one can run."""
    return value is None or value == [] or (type(value) is int and value == 0)


def _is_text(node: Any) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _names(nodes: list[ast.AST]) -> list[str]:
    return [each.id for node in nodes for each in ast.walk(node) if isinstance(each, ast.Name)]


class _Stripped(ast.NodeTransformer):
    def __init__(self, tree: ast.AST) -> None:
        fields = (getattr(node, name, None) for node in ast.walk(tree) for name in _ANNOTATIONS)
        in_annotations = _names(list(filter(None, fields)))
        everywhere = _names([tree])
        self._types = {x for x in in_annotations if in_annotations.count(x) == everywhere.count(x)}
        classes = (node for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
        self._of_classes = {statement for node in classes for statement in node.body}

    def visit_Expr(self, node: ast.Expr) -> Any:
        return None if _is_text(node.value) else self.generic_visit(node)

    def visit_Import(self, node: ast.Import | ast.ImportFrom) -> Any:
        node.names = [name for name in node.names if (name.asname or name.name) not in self._types]
        return node if node.names else None

    visit_ImportFrom = visit_Import

    def visit_If(self, node: ast.If) -> Any:
        return None if is_for_types(node) else self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> Any:
        if node in self._of_classes:  # where it makes a field
            return self.generic_visit(node)
        return node.value and self.visit(ast.Assign([node.target], node.value))

    def visit_Raise(self, node: ast.Raise) -> Any:
        return ast.Raise(getattr(node.exc, "func", node.exc))


def is_for_types(node: ast.AST) -> bool:
    is_a_choice = isinstance(node, ast.If) and not node.orelse
    return is_a_choice and getattr(node.test, "id", "") == "TYPE_CHECKING"  # type: ignore[attr-defined]


def _plain(node: Any) -> Any:
    if isinstance(node, list):
        return list(map(_plain, node))
    if isinstance(node, ast.Constant):
        return repr(node.value)
    if not isinstance(node, ast.AST):
        return repr(node)
    if isinstance(node, ast.JoinedStr):
        return ["f", [_plain(part) for part in node.values if getattr(part, "value", 0) != ""]]
    fields = {name: value for name, value in ast.iter_fields(node) if name not in _ANNOTATIONS}
    return [type(node).__name__, {k: _plain(x) for k, x in fields.items() if not _is_empty(x)}]


def outline(source: str) -> Any:
    tree = ast.parse(source)
    return _plain(_Stripped(tree).visit(tree))
