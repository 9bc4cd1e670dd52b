"""What a user can tell the reader, and what the reader tells the user."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from sectorcorr.errors import InputError

CHOICES = {
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy"),
    "rate_unit": ("fraction", "percent", "bp"),
}


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `read_panel`. Each is also a flag of the command line."""

    sheet: str | None = field(default=None, metadata={"help": "the workbook's sheet, by name"})
    encoding: str | None = field(default=None, metadata={"help": "such as cp1250"})
    delimiter: str | None = field(default=None, metadata={"help": "one character, or 'tab'"})
    decimal: str | None = field(default=None, metadata={"help": "the decimal mark"})
    date_order: str | None = field(default=None, metadata={"help": "how to read 01/02/2024"})
    rate_unit: str | None = field(default=None, metadata={"help": "of rates without a % sign"})
    period_column: str | None = None
    sector_column: str | None = None
    obligors_column: str | None = None
    defaults_column: str | None = None
    rate_column: str | None = None
    sectors: Sequence[str] | None = field(
        default=None, metadata={"help": "read just these sectors, in this order"}
    )

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise InputError(f"{name} must be one of {choices}, not {getattr(self, name)!r}")
        if self.delimiter not in (None, "tab", "\\t") and len(self.delimiter or "") != 1:
            raise InputError(f"delimiter must be one character or 'tab', not {self.delimiter!r}")
        if isinstance(self.sectors, str):
            raise InputError(f"sectors must be a list of names, not {self.sectors!r}")


@dataclass
class Log:
    """`notes` say how the input was read; `warnings` are what the user should check."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
