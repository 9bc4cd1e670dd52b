"""Takes the public names, and returns their signatures and docstrings as one Markdown page."""

import inspect
import re
from collections.abc import Iterator
from typing import Any

import sectorcorr

_HEADING = """# Reference

These are the public names of `sectorcorr`, which keep working in later releases. This page is
written from their docstrings by `make manual`, and `help()` has further examples.
`sectorcorr --help` lists the commands.
"""


def _call(name: str, function: Any) -> str:
    signature = inspect.signature(function)
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name != "self"
    ]
    return f"`{name}{inspect.Signature(parameters)}`"


def _entries(body: str) -> str:
    """Turns NumPy's form, a name and its indented description, into a list."""
    items = []
    for entry in re.split(r"\n(?=\S)", body):
        title, *description = entry.splitlines()
        names, _, kind = title.partition(" : ")
        heading = f"`{names}` ({kind})" if kind else f"`{names}`"
        words = " ".join(" ".join(description).split())
        items.append(f"- {heading}: {words}" if words else f"- {heading}")
    return "\n".join(items)


def _examples(body: str) -> str:
    introduction, prompt, code = body.partition(">>>")
    return f"{introduction}```pycon\n{prompt}{code}\n```"


def _described(documented: Any, with_examples: bool) -> Iterator[str]:
    summary, *sections = re.split(r"\n\n(\w+)\n-{3,}\n", inspect.getdoc(documented) or "")
    yield summary
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title != "Examples":
            yield from (f"**{title}**", _entries(body))
        elif with_examples:
            yield _examples(body)


def _paragraphs(name: str) -> Iterator[str]:
    public = getattr(sectorcorr, name)
    is_function = inspect.isfunction(public)
    is_raised = not is_function and issubclass(public, Exception)
    yield f"## {name}"
    if is_function:
        yield _call(name, public)
    # A result's example stands under the function that returns it.
    yield from _described(public, with_examples=is_function or is_raised)
    if is_function or is_raised:
        return
    for member_name, member in vars(public).items():
        is_method = inspect.isfunction(member)
        has_its_own_text = isinstance(member, property) and member.__doc__
        if not member_name.startswith("_") and (is_method or has_its_own_text):
            yield f"### {name}.{member_name}"
            if is_method:
                yield _call(member_name, member)
            yield from _described(member, with_examples=False)


def reference() -> str:
    """The functions come first, and then what they return or raise."""
    names = sorted(sectorcorr.__all__, key=lambda name: (name[0].isupper(), name))
    contents = ", ".join(f"[`{name}`](#{_anchor(name, names)})" for name in names)
    paragraphs = [paragraph for name in names for paragraph in _paragraphs(name)]
    return "\n\n".join([_HEADING + "\n" + contents, *paragraphs]) + "\n"


def _anchor(name: str, names: list[str]) -> str:
    """A class that shares its name with a function is the second heading of that name."""
    is_second = name != name.lower() and name.lower() in names
    return name.lower() + "-1" * is_second
