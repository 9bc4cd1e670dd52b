"""What the reader tells the user: notes, warnings, and the refusals that it can raise."""

from dataclasses import dataclass, field
from typing import Any

from sectorcorr.errors import InputError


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
        super().__init__(cause, kind="unclear", **parts)
        self.tries, self.understood = tries, understood


class BadCells(InputError):
    """The table was understood, and some of its cells are impossible."""


@dataclass
class Log:
    """`notes` say how the input was read; `warnings` are what the user should check."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def refuse(faults: list[str], most: int = 10, count: int = 0) -> None:
    """Raises all the faults at once, so that the file is mended in one go.

    `count` is their number, where `faults` holds only the first few.
    """
    count = max(count, len(faults))
    if count == 1:
        raise BadCells(faults[0], kind="bad data")
    if faults:
        shown = faults[:most]
        more = [f"and {count - len(shown):,} more"] if count > len(shown) else []
        lines = [f"{count:,} cells cannot be used:", *shown, *more]
        raise BadCells("\n  ".join(lines), kind="bad data")
