"""What the reader tells the user: notes, warnings, and the refusals that it can raise."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from sectorcorr._support.errors import InputError
from sectorcorr._support.wording import words
from sectorcorr.practice.io.options import Options
from sectorcorr.practice.notices import Notice

MOST_SHOWN = 10  # faults


class Understood:
    """How much of a table was understood before it was refused, roughly counted in columns.

    Several rows are tried as the header. The refusal that got furthest is the one to show.
    """

    NOTHING = -1.0
    A_DELIMITER = 0.1
    LABELS = 2.0  # the period and the sector
    ONE_COUNT = 2.5
    HALF_A_SECTOR = 2.6  # of a wide table
    ALL_BUT_ONE = 3.0
    ALL_COLUMNS = 4.0
    ANOTHER_KIND = 5.0  # of table, such as a loan tape


class Unclear(InputError):
    """A refusal that options can settle. Each of `tries` holds the options of one reading."""

    def __init__(
        self, cause: str, *tries: dict[str, Any], understood: float = 0, **parts: str
    ) -> None:
        super().__init__(cause, **{"kind": "unclear"} | parts)
        self.tries = tries
        self.understood = understood
        self.readings: list[Options] = []  # those of the tries that are worth offering
        self.own_remedy = self.remedy  # without any commands


class BadCells(Unclear):
    """The table was understood, and some of its cells are impossible."""


@dataclass
class Log:
    """`notes` say how the input was read; `warnings` are what the user should check."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def warn(self, kind: str, cause: str, remedy: str = "", place: Iterable[object] = ()) -> None:
        self.warnings.append(Notice(kind, cause, remedy, place))


def too_wide(place: str, fields: int, width: int) -> InputError:
    return InputError(
        f"{place} has {fields} fields and the header has {width}",
        remedy="Put quotation marks around a name or number that holds a comma, and give every "
        "column a name",
        kind="bad data",
    )


def refuse(faults: list[str], count: int = 0, skippable: bool = False, hint: str = "") -> None:
    """Raises all the faults at once, so that the file is mended in one go.

    `count` is their number, where `faults` holds only the first few.
    """
    if not faults:
        return
    count = max(count, len(faults))
    shown = faults[:MOST_SHOWN]
    more = [f"and {count - len(shown):,} more"] if count > len(shown) else []
    lines = [f"{count:,} cells cannot be used:", *shown, *more] if count > 1 else faults
    tries = [{"skip_impossible": True}] if skippable else []
    skip = words("Correct the file, or leave out what is impossible with {skip_impossible}")
    refusal = BadCells("\n  ".join(lines), *tries, kind="bad data", remedy=hint)
    raise refusal.adding(skip) if skippable else refusal


def refuse_or_skip(
    faults: list[str], count: int, total: int, options: Options, log: Log, hint: str = ""
) -> None:
    """Skipping is offered for a few of the `total`: with more, the table was probably misread."""
    if not options.skip_impossible:
        refuse(faults, count, 10 * count <= total, hint)
    elif faults:
        cause = f"Left out as impossible ({count:,}): {'; '.join(faults[:3])}"
        remedy = "If these are real counts, the estimates miss them"
        log.warn("impossible", cause + "; and more" * (count > 3), remedy, faults[:MOST_SHOWN])
