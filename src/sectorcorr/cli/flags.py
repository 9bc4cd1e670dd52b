"""The flags that several commands share."""

import argparse
import csv
import dataclasses
from collections.abc import Sequence
from typing import Any

from sectorcorr.errors import InputError
from sectorcorr.estimation import ALL_METHODS
from sectorcorr.io.options import CHOICES, Options, flag
from sectorcorr.joint.history import OUTLIERS
from sectorcorr.joint.model import PRIORS
from sectorcorr.pairwise.pair import INTERVALS

FILE = "CSV, TSV, a workbook, Parquet, Stata or R data, also zipped; - for standard input"
ESTIMATION = (
    "interval",
    "confidence_level",
    "draws",
    "simulations",
    "outliers",
    "detrend",
    "prior",
)

_REPEATED = {"action": "append"}
# For each of the reader's options: what stands for its value, its help, and anything else.
_READING: dict[str, tuple[str | None, str, dict[str, Any]]] = {
    "sheet": ("NAME", "the workbook's sheet", {}),
    "encoding": ("NAME", "such as cp1250", {}),
    "delimiter": ("C", "one character, or 'tab'", {}),
    "decimal": ("MARK", "the decimal mark: . or ,", {}),
    "date_order": (None, "how to read 01/02/2024", {}),
    "rate_unit": (None, "of rates without a percent sign", {}),
    **{
        f"{role}_column": ("NAME", f"the column of the {role}", {})
        for role in ("period", "sector", "obligors", "defaults", "rate", "grade")
    },
    "sectors": ("NAME", "read just these sectors, in this order", {"nargs": "+"}),
    "assume_obligors": ("N", "for rates only; or SECTOR=N, once for each sector", _REPEATED),
    "obligors_from": ("FILE", "the obligors, where they stand in another file", {}),
    "obligors_sheet": ("NAME", "the obligors, where they stand in another sheet", {}),
    "where": ("COLUMN=VALUE", "keep only such rows; may be repeated", _REPEATED),
    "sum_over": ("COLUMN", "add up rows that differ only here; may be repeated", _REPEATED),
    "one_row_per_loan": (None, "count up single loans", {"action": "store_const", "const": True}),
    "merge": ("NEW=A,B", "add up sectors; may be repeated", _REPEATED),
    "start": ("PERIOD", "the first period to keep", {}),
    "end": ("PERIOD", "the last period to keep", {}),
}


def reading() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--seed", type=int, default=1, help="default: 1")
    group = parser.add_argument_group("reading the history (a refusal names the flag it needs)")
    for field in dataclasses.fields(Options):
        value, text, more = _READING[field.name]
        choices: dict[str, Any] = {"choices": CHOICES[field.name]} if field.name in CHOICES else {}
        group.add_argument(
            flag(field.name), dest=field.name, metavar=value, help=text, **choices, **more
        )
    return parser


def estimation() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("file", metavar="FILE", help=FILE)
    parser.add_argument(
        "--method", help=f"{', '.join(ALL_METHODS)} (default: bayes; with a portfolio, joint)"
    )
    parser.add_argument(
        "--interval",
        choices=INTERVALS,
        help="auto: the posterior for joint, the profile likelihood for ml and bayes, else a "
        "parametric bootstrap; block: widened for serial correlation",
    )
    parser.add_argument("--confidence-level", type=float, metavar="LEVEL", help="default: 0.95")
    parser.add_argument("--draws", type=int, help="of the bootstrap (default: 1000)")
    parser.add_argument("--simulations", type=int, help="M of im2, im3 and debiased (default: 100)")
    joint = parser.add_argument_group("the joint model")
    joint.add_argument("--outliers", choices=OUTLIERS, help="default: discount")
    joint.add_argument("--detrend", action="store_true", help="take out each sector's trend")
    joint.add_argument("--prior", choices=PRIORS, help="default: credit")
    return parser


def portfolio(required: bool) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False)
    group = parser.add_argument_group("the portfolio")
    text = "a table of sector, exposure and lgd; optionally pd, rho and obligors"
    group.add_argument("--portfolio", metavar="FILE", required=required, help=text)
    group.add_argument("--level", type=float, default=0.999, help="of VaR and ES (default: 0.999)")
    group.add_argument("--against", metavar="MATRIX", help="another matrix, to test and to price")
    return parser


def given(args: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    """The flags that were set, so that each default lives in the library alone."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _by_key(option: str, texts: list[str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{flag(option)} takes {_READING[option][0]}, not {text!r}")
        found.setdefault(key.strip(), []).append(value.strip())
    return found


def _count(text: str) -> int:
    if not text.strip().isdecimal():
        raise InputError(f"--assume-obligors takes a whole number, or SECTOR=N, not {text!r}")
    return int(text)


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `read_panel`."""
    options = given(args, list(_READING))
    if args.where:
        options["where"] = _by_key("where", args.where)
    if args.merge:  # a name that holds a comma is given in quotation marks, as in a CSV file
        options["merge"] = {
            new: next(csv.reader([",".join(parts)], skipinitialspace=True), [])
            for new, parts in _by_key("merge", args.merge).items()
        }
    if texts := args.assume_obligors:
        pairs = [text.rpartition("=") for text in texts]
        counts = {sector.strip(): _count(count) for sector, _, count in pairs}
        options["assume_obligors"] = counts[""] if list(counts) == [""] else counts
    return options
