"""Holds and checks what a user can tell the reader. Each keyword is also a flag."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from sectorcorr._support.errors import InputError, check_choice
from sectorcorr._support.wording import option, words

MOST_OBLIGORS = 10**9
MOST_SECTORS = 1_000
MOST_PERIODS = 5_000
MOST_COLUMNS = 16_384
RATE_SCALES = {"fraction": 1, "percent": 100, "bp": 10_000}
CHOICES = {
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy"),
    "rate_unit": tuple(RATE_SCALES),
    "cohorts": ("year", "quarter", "month"),
    "leavers": ("stay", "drop"),
    "days_since": ("1960", "1970"),
}
TAPE_DATES = ("start", "end", "maturity", "default", "cure")
PLANNED = ("end", "maturity")  # these may lie in the future
# The months in each one's unit. A bare term states its own.
TERMS = {"term_months": 1, "term_years": 12, "term": 0}
COHORT_ROLES = ("id", *TAPE_DATES, *list(TERMS)[:2], "status", "flag", "date", "rating")
_OF_COHORTS = (
    "as_of",
    "leavers",
    "cohort_column",
    "default_ratings",
    "withdrawn_ratings",
    "default_statuses",
    "days_since",
)


def check_size(what: str, count: int, most: int) -> None:
    if count > most:
        raise InputError(f"more than {most:,} {what}, which is the limit", kind="limit")


def as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | set) else [value]


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `read_panel`, which describes them. Each is also a flag."""

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    rate_unit: str | None = None
    period_column: str | None = None
    sector_column: str | None = None
    obligors_column: str | None = None
    defaults_column: str | None = None
    rate_column: str | None = None
    grade_column: str | None = None
    sectors: Sequence[str] | None = None
    assume_obligors: int | Mapping[str, int] | None = None
    obligors_from: Any = None
    obligors_sheet: str | None = None
    where: Mapping[str, Any] | None = None
    sum_over: Sequence[str] | str | None = None
    one_row_per_loan: bool = False
    merge: Mapping[str, Sequence[str]] | None = None
    start: Any = None
    end: Any = None
    cohorts: str | None = None
    as_of: Any = None
    leavers: str | None = None
    cohort_column: Mapping[str, str] | None = None
    default_ratings: Sequence[str] | None = None
    withdrawn_ratings: Sequence[str] | None = None
    skip_impossible: bool = False
    default_statuses: Sequence[str] | None = None
    days_since: str | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise InputError(f"{name} must be one of {choices}, not {getattr(self, name)!r}")
        if self.delimiter not in (None, "tab", "\\t") and len(self.delimiter or "") != 1:
            raise InputError(f"delimiter must be one character or 'tab', not {self.delimiter!r}")
        if isinstance(self.sectors, str):
            raise InputError(f"sectors must be a list of names, not {self.sectors!r}")
        for name in ("where", "merge", "cohort_column"):
            if not isinstance(getattr(self, name) or {}, Mapping):
                raise InputError(f"{name} must be a dict, not {getattr(self, name)!r}")
        assumed = self.assume_obligors
        for n in assumed.values() if isinstance(assumed, Mapping) else [assumed]:
            if assumed is not None and not (
                isinstance(n, Real) and 2 <= float(n) <= MOST_OBLIGORS and float(n).is_integer()
            ):
                raise InputError(
                    words("{assume_obligors} takes a whole number from 2 up, not ") + repr(n)
                )
        for role in self.cohort_column or ():
            check_choice("the role of a cohort's column", role, COHORT_ROLES)
        for name in _OF_COHORTS if self.cohorts is None else ():
            if getattr(self, name) is not None:
                raise InputError(
                    option(name) + words(" is an option of {cohorts}"), remedy="add that"
                )
        sources = assumed is not None, self.obligors_apart, self.one_row_per_loan, self.cohorts
        if sum(map(bool, sources)) > 1:
            raise InputError(
                words(
                    "{assume_obligors}, {obligors_from} or {obligors_sheet}, {one_row_per_loan} "
                    "and {cohorts} each say where the obligors come from"
                ),
                remedy="give one of them",
            )

    @property
    def obligors_apart(self) -> bool:
        return self.obligors_from is not None or self.obligors_sheet is not None

    @property
    def picks_sectors(self) -> bool:
        return bool(self.sectors or self.merge)

    @property
    def of_single_loans(self) -> bool:
        return bool(self.one_row_per_loan or self.cohorts)

    @property
    def names_end(self) -> bool:
        """Whether the user has said which column holds the ends, or that none does."""
        return "end" in (self.cohort_column or {})

    @property
    def summed(self) -> list[str]:
        return [str(name) for name in as_list(self.sum_over or [])]

    @property
    def dimensions(self) -> list[str]:
        """The columns that the user has named to select by, to sum over or as the grade."""
        return [*map(str, self.where or ()), *self.summed, *filter(None, [self.grade_column])]

    def column(self, role: str) -> str | None:
        return getattr(self, f"{role}_column", None)
