"""The flags that several commands share."""

import argparse
import csv
import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sectorcorr._support.errors import InputError
from sectorcorr.cli.spelling import flag
from sectorcorr.intervals.pair import INTERVALS
from sectorcorr.practice.estimation import ALL_METHODS
from sectorcorr.practice.io.detect.portfolio_columns import ROLES
from sectorcorr.practice.io.options import CHOICES, COHORT_ROLES, Options
from sectorcorr.practice.io.portfolio import KEYWORDS, KINDS_OF_ROW
from sectorcorr.practice.joint.history import OUTLIERS, SEASONS
from sectorcorr.practice.joint.model import PRIORS
from sectorcorr.practice.risk.scenarios import check_named_once

FILE = "a saved fit, or a history: text, a workbook, Parquet, Stata or R data; - for standard input"
JOINT = ("outliers", "detrend", "prior", "season", "breaks")
ESTIMATION = ("interval", "confidence_level", "draws", "simulations", *JOINT)

_REPEATED = {"action": "append"}
_SWITCH = {"action": "store_const", "const": True}
_SEVERAL = {"nargs": "+", "action": "extend"}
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
    "sectors": ("NAME", "read just these sectors, in this order", _SEVERAL),
    "assume_obligors": ("N", "for rates only; or SECTOR=N, once for each sector", _REPEATED),
    "obligors_from": ("FILE", "the obligors, where they stand in another file", {}),
    "obligors_sheet": ("NAME", "the obligors, where they stand in another sheet", {}),
    "where": ("COLUMN=VALUE", "keep only such rows; may be repeated", _REPEATED),
    "sum_over": ("COLUMN", "add up rows that differ only here; may be repeated", _REPEATED),
    "one_row_per_loan": (None, "count up single loans", _SWITCH),
    "cohorts": (None, "form cohorts from a loan tape or a rating history", {}),
    "as_of": ("DATE", "the last day that the tape or the ratings cover", {}),
    "leavers": (None, "those who leave a cohort without a default (default: stay)", {}),
    "cohort_column": ("ROLE=NAME", f"the column of any of: {', '.join(COHORT_ROLES)}", _REPEATED),
    "default_ratings": (
        "NAME",
        "those that mean a default (default: D, DD, DDD, SD, RD)",
        _SEVERAL,
    ),
    "withdrawn_ratings": ("NAME", "those that mean a withdrawal (default: NR, WR, WD)", _SEVERAL),
    "skip_impossible": (None, "leave out an impossible count, or a broken row of loans", _SWITCH),
    "default_statuses": ("NAME", "those of a tape that mean a default", _SEVERAL),
    "days_since": (None, "where dates are numbers of days: 1960 for SAS and Stata", {}),
    "merge": ("NEW=A,B", "add up sectors; may be repeated", _REPEATED),
    "start": ("PERIOD", "the first period to keep", {}),
    "end": ("PERIOD", "the last period to keep", {}),
}


def reading() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    group = parser.add_argument_group("reading the history (a refusal names the flag it needs)")
    for field in dataclasses.fields(Options):
        value, text, more = _READING[field.name]
        choices: dict[str, Any] = {"choices": CHOICES[field.name]} if field.name in CHOICES else {}
        group.add_argument(
            flag(field.name), dest=field.name, metavar=value, help=text, **choices, **more
        )
    return parser


def seeded() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--seed", type=int, help="default: 1, or that of a saved fit")
    return parser


def accepting() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False)
    text = "go on after a stop of this kind, which its message names; may be repeated"
    parser.add_argument("--accept", action="append", metavar="KIND", help=text)
    return parser


def history() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False, parents=[reading(), accepting()])
    parser.add_argument("file", metavar="FILE", help=FILE)
    return parser


def joint(confidence: float) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False, parents=[seeded()])
    parser.add_argument(
        "--confidence-level", type=float, metavar="LEVEL", help=f"default: {confidence}"
    )
    group = parser.add_argument_group("the joint model")
    group.add_argument("--outliers", choices=OUTLIERS, help="default: keep")
    group.add_argument("--detrend", action="store_true", help="take out each sector's trend")
    group.add_argument("--prior", choices=PRIORS, help="default: credit")
    group.add_argument("--season", choices=SEASONS, help="auto: one for periods under a year")
    text = "each sector has a new level from this period on; may be repeated"
    group.add_argument("--break", dest="breaks", action="append", metavar="PERIOD", help=text)
    return parser


def fitted(confidence: float) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False, parents=[joint(confidence)])
    text = "of a bootstrap (default: 1000), or of joint's posterior (default: 8000)"
    parser.add_argument("--draws", type=int, help=text)
    parser.add_argument("--yearly", action="store_true", help="p, rho and gamma of one year")
    parser.add_argument("--save", type=Path, metavar="FIT", help="keep the fit, to use as FILE")
    return parser


def estimation() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False, parents=[fitted(0.95)])
    parser.add_argument(
        "--method",
        help=f"{', '.join(ALL_METHODS)}, or FILE.py:FUNCTION (default: joint)",
    )
    parser.add_argument(
        "--interval",
        choices=INTERVALS,
        help="auto: the posterior for joint, the profile likelihood for ml and bayes, else a "
        "parametric bootstrap; block: widened for serial correlation",
    )
    parser.add_argument("--simulations", type=int, help="M of im2, im3 and debiased (default: 100)")
    return parser


def portfolio(required: bool) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False)
    add = parser.add_argument_group("the loss").add_argument
    text = "a table of sector, exposure and lgd; optionally id, borrower, grade, pd, rho, obligors"
    add("--portfolio", metavar="FILE", required=required, help=text)
    add("--level", type=float, default=0.999, help="of VaR and ES (default: 0.999)")
    add("--per-period", action="store_true", help="the loss of one period, and not of a year")
    add("--against", metavar="MATRIX", help="another matrix, to test and to price")
    text = "next, a period to replay, or SECTOR=FACTOR such as Energy=-2.33, which may be repeated"
    add("--scenario", action="append", help=text)
    add("--since", metavar="FILE", help="an earlier fit or history, to explain the change since")
    add("--since-portfolio", metavar="FILE", help="the earlier portfolio (default: the same)")
    add("--t-copula", type=float, metavar="DF", help="assume a t copula")
    add("--downturn-lgd", action="store_true", help="assume that the LGD rises with the defaults")
    add = parser.add_argument_group("reading the portfolio").add_argument
    for name in ("sheet", "encoding", "delimiter", "decimal"):
        add(f"--portfolio-{name}", metavar=_READING[name][0], help=_READING[name][1])
    text = f"the column of any of: {', '.join(ROLES)}; may be repeated"
    add("--portfolio-column", metavar="ROLE=NAME", action="append", help=text)
    add("--portfolio-rows", choices=KINDS_OF_ROW, help="what a row without obligors is")
    add("--portfolio-lgd", type=float, metavar="LGD", help="one for all rows, such as 0.45")
    add("--portfolio-pd-unit", choices=CHOICES["rate_unit"], help="of pds without a percent sign")
    return parser


def given(args: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    """The flags that were set, so that each default lives in the library alone."""
    values = {name: getattr(args, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def _by_key(option: str, texts: list[str]) -> dict[str, list[str]]:
    values: dict[str, list[str]] = {}
    for text in texts:
        # A key that holds the sign itself stands in quotation marks, as in a CSV file.
        pair = re.fullmatch(r'\s*(?:"((?:[^"]|"")+)"|([^=]*[^=\s]))\s*=(.*)', text, re.DOTALL)
        if not pair:
            form = _READING.get(option, _READING["cohort_column"])[0]
            raise InputError(f"{flag(option)} takes {form}, not {text!r}")
        values.setdefault(pair[2] or pair[1].replace('""', '"'), []).append(pair[3].strip())
    return values


def _by_role(option: str, texts: list[str] | None) -> dict[str, str]:
    return {role: names[-1] for role, names in _by_key(option, texts or []).items()}


def portfolio_options(args: argparse.Namespace) -> dict[str, Any]:
    columns = _by_role("portfolio_column", args.portfolio_column)
    return given(args, KEYWORDS) | {"portfolio_column": columns}


def scenario(texts: list[str] | None) -> str | dict[str, float] | None:
    if not texts or (len(texts) == 1 and "=" not in texts[0]):
        return texts[0] if texts else None
    try:
        pairs = [(name.strip(), float(x)) for name, x in (text.rsplit("=", 1) for text in texts)]
    except ValueError:
        raise InputError(
            "--scenario takes next, one period, or SECTOR=FACTOR such as Energy=-2.33; not "
            + " and ".join(map(repr, texts))
        ) from None
    check_named_once([name for name, _ in pairs])
    return dict(pairs)


def _count(text: str) -> int:
    if not text.strip().isdecimal():
        raise InputError(f"--assume-obligors takes a whole number, or SECTOR=N, not {text!r}")
    return int(text)


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `read_panel`."""
    options = given(args, list(_READING))
    if args.where:
        options["where"] = _by_key("where", args.where)
    if args.cohort_column:
        options["cohort_column"] = _by_role("cohort_column", args.cohort_column)
    if args.merge:  # a name that holds a comma is given in quotation marks, as in a CSV file
        options["merge"] = {
            new: next(csv.reader([",".join(parts)], skipinitialspace=True), [])
            for new, parts in _by_key("merge", args.merge).items()
        }
    texts = args.assume_obligors
    if texts:
        pairs = [text.rpartition("=") for text in texts]
        counts = {sector.strip(): _count(count) for sector, _, count in pairs}
        options["assume_obligors"] = counts[""] if list(counts) == [""] else counts
    return options
