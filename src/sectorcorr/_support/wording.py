"""Text that advises options, and keeps them as data. Python spells an option as a keyword."""

import string
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple


class Option(NamedTuple):
    name: str  # its keyword
    value: Any = None  # None where the text only names the option


Spelling = Callable[[Option], str]


def as_keyword(option: Option) -> str:
    return f"`{option.name}`" if option.value is None else f"{option.name}={option.value!r}"


class Words(str):
    """A string that knows its parts. `+` keeps them, and an f-string does not."""

    parts: tuple[str | Option, ...]

    def __new__(cls, parts: Iterable[str | Option], spelling: Spelling = as_keyword) -> "Words":
        parts = tuple(parts)
        texts = (spelling(part) if isinstance(part, Option) else part for part in parts)
        text = super().__new__(cls, "".join(texts))
        text.parts = parts
        return text

    def __getnewargs__(self) -> tuple[Any, ...]:
        return (self.parts,)

    def __add__(self, other: str) -> "Words":
        return Words([*self.parts, *parts_of(other)])

    def __radd__(self, other: str) -> "Words":
        return Words([*parts_of(other), *self.parts])


def parts_of(text: str) -> tuple[str | Option, ...]:
    return text.parts if isinstance(text, Words) else (text,)


def options_in(*texts: str) -> list[Option]:
    return [part for text in texts for part in parts_of(text) if isinstance(part, Option)]


def option(name: str, value: Any = None) -> Words:
    return Words([Option(name, value)])


def words(template: str, **values: Any) -> Words:
    """Each {field} is an option, with any value of that name. Add users' text with `+`.

    >>> words("Use {merge}, or give ") + option("sectors", ["Energy", "Retail"])
    "Use `merge`, or give sectors=['Energy', 'Retail']"
    """
    parts: list[str | Option] = []
    for text, name, _, _ in string.Formatter().parse(template):
        parts += [text, Option(name, values.get(name))] if name else [text]
    return Words(parts)


def spelt(text: str, spelling: Spelling) -> str:
    return Words(text.parts, spelling) if isinstance(text, Words) else text
