"""Warnings as data. Code takes a notice's kind and place from its fields, never from its text."""

import warnings
from collections.abc import Iterable
from typing import Any

from sectorcorr._support.errors import EstimationWarning

# These change what a reader may conclude, the gravest first. The report lists them first.
GRAVE = (
    "assumed obligors",
    "loans or pools",
    "nobody leaves",
    "not yearly",
    "not converged",
    "long run unknown",
    "matrix too low",
    "matrix too high",
    "unlikely scenario",
    "single days",
    "sum of sectors",
    "holds the others",
    "copied sector",
    "no defaults anywhere",
    "no migration",
    "pds far from history",
    "outlier discounted",
    "outlier",
    "left out",
    "ends early",
    "no defaults",
    "summed grades",
    "season",
    "break",
    "detrended",
    "serial correlation",
    "trend",
    "few defaults",
    "borrows",
    "no information",
)


class Notice(str):
    """The text of a warning, which keeps the parts that it was made from.

    `cause` says what is wrong and `remedy` what to do, both without a full stop. `place` lists the
    sectors, pairs, rows or columns concerned. It is a string, so `warnings` is a list of strings.
    """

    kind: str
    cause: str
    remedy: str
    place: tuple[str, ...]

    def __new__(
        cls, kind: str, cause: str, remedy: str = "", place: Iterable[object] = ()
    ) -> "Notice":
        notice = super().__new__(cls, f"{cause}. {remedy}." if remedy else f"{cause}.")
        notice.kind, notice.cause, notice.remedy = kind, cause, remedy
        notice.place = tuple(map(str, place))
        return notice

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.kind, self.cause, self.remedy, self.place


def as_notice(message: str) -> Notice:
    """A caller who builds a Panel may give plain strings, which get the kind "other"."""
    return message if isinstance(message, Notice) else Notice("other", message.removesuffix("."))


def of_kind(messages: Iterable[str], *kinds: str) -> list[Notice]:
    return [notice for notice in map(as_notice, messages) if notice.kind in kinds]


def gravest_first(messages: Iterable[str]) -> list[Notice]:
    order = {kind: place for place, kind in enumerate(GRAVE)}
    return sorted(map(as_notice, messages), key=lambda notice: order.get(notice.kind, len(order)))


def as_records(messages: Iterable[str]) -> list[dict[str, Any]]:
    """Returns one dict for each warning, for JSON."""
    return [
        {"kind": n.kind, "place": list(n.place), "cause": n.cause, "remedy": n.remedy}
        for n in map(as_notice, messages)
    ]


def announce(messages: Iterable[str], depth: int = 1) -> None:
    """Raises each as an EstimationWarning, at the line that called the public function.

    `depth` counts the package's own calls between that line and this one.
    """
    for message in messages:
        warnings.warn(EstimationWarning(as_notice(message)), stacklevel=depth + 2)
