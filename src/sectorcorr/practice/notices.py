"""Warnings as data. Code takes a notice's kind and place from its fields, never from its text."""

import warnings
from collections.abc import Iterable
from typing import Any

from sectorcorr._support.errors import EstimationWarning, InputError, check_choice
from sectorcorr._support.wording import Option, option, options_in

# Each says that a figure may be wrong, and that only the user can tell. So each stops the work,
# unless it is accepted.
BLOCKING = (
    # of a history
    "copied sector",
    "holds the others",
    "incomplete period",
    "missed exits",
    "no defaults anywhere",
    "repeated defaults",
    "single days",
    "unsaved formulas",
    "vintages",
    "yearly counts",
    # of a history or a portfolio
    "repeated loans",
    # of a portfolio
    "loans or pools",
    "pds in per cent",
    "unclear status",
    "unused grades",
    "unused pd",
    # of a fit
    "no migration",
    "not converged",
)
Accept = str | Iterable[str] | None
# These change what a reader may conclude, the gravest first. The report lists them first.
_GRAVE = (
    *BLOCKING,
    "assumed obligors",
    "nobody leaves",
    "long run unknown",
    "matrix too low",
    "matrix too high",
    "unlikely scenario",
    "sum of sectors",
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

    @property
    def options(self) -> list[Option]:
        """The keywords that it advises."""
        return options_in(self.cause, self.remedy)

    def about(self, prefix: str) -> "Notice":
        return Notice(self.kind, f"{prefix}: " + self.cause, self.remedy, self.place)


def as_notice(message: str) -> Notice:
    """A caller who builds a Panel may give plain strings, which get the kind "other"."""
    return message if isinstance(message, Notice) else Notice("other", message.removesuffix("."))


def of_kind(messages: Iterable[str], *kinds: str) -> list[Notice]:
    return [notice for notice in map(as_notice, messages) if notice.kind in kinds]


def gravest_first(messages: Iterable[str]) -> list[Notice]:
    order = {kind: place for place, kind in enumerate(_GRAVE)}
    return sorted(map(as_notice, messages), key=lambda notice: order.get(notice.kind, len(order)))


def as_records(messages: Iterable[str]) -> list[dict[str, Any]]:
    """Returns one dict for each warning, for JSON."""
    return [
        {"kind": n.kind, "place": list(n.place), "cause": n.cause, "remedy": n.remedy}
        | {"options": [option._asdict() for option in n.options]}
        for n in map(as_notice, messages)
    ]


def accepted_kinds(accept: Accept, already: Iterable[str] = ()) -> tuple[str, ...]:
    """Checks the user's argument, and adds it to what was accepted at an earlier step."""
    kinds = [accept] if isinstance(accept, str) else accept or []
    if not isinstance(kinds, Iterable):
        raise InputError(option("accept") + f" takes a list of kinds, not {accept!r}")
    kinds = [*already, *kinds]
    for kind in kinds:
        check_choice("a kind to accept", kind, sorted(BLOCKING))
    return tuple(sorted(set(kinds)))


def stop_unless_accepted(messages: Iterable[str], accepted: Iterable[str]) -> None:
    """Names all that stands in the way at once, so that it is mended in one go."""
    blocking = of_kind(dict.fromkeys(messages), *set(BLOCKING).difference(accepted))
    if not blocking:
        return
    *others, last = blocking
    cause = ""
    for notice in others:
        cause += notice.cause + ". " + notice.remedy + ".\n"
    kinds = list(dict.fromkeys(notice.kind for notice in blocking))
    refusal = InputError(cause + last.cause, remedy=last.remedy, kind="unclear")
    raise refusal.adding("To go on as it is, give " + option("accept", kinds))


def accepted_line(accepted: Iterable[str]) -> list[str]:
    """Returns what a result's record says of them."""
    return [f"Accepted: {', '.join(accepted)}."] if accepted else []


def announce(messages: Iterable[str], depth: int = 1) -> None:
    """Raises each as an EstimationWarning, at the line that called the public function.

    `depth` counts the package's own calls between that line and this one.
    """
    for message in messages:
        warnings.warn(EstimationWarning(as_notice(message)), stacklevel=depth + 2)
