"""The `sectorcorr` command."""

import argparse
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import sectorcorr
from sectorcorr.cli import commands, flags
from sectorcorr.errors import EstimationWarning, InputError
from sectorcorr.report import text


def _parser() -> argparse.ArgumentParser:
    # An abbreviated flag would stop working once another flag began the same way.
    parser = argparse.ArgumentParser(
        "sectorcorr", description=sectorcorr.__doc__, allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=sectorcorr.__version__)
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(action: Any, summary: str, *parents: argparse.ArgumentParser) -> Any:
        sub = subparsers.add_parser(
            action.__name__, help=summary, description=summary, parents=parents, allow_abbrev=False
        )
        sub.set_defaults(action=action)
        return sub

    sub = command(commands.example, "print a simulated history to try the other commands on")
    sub.add_argument("--portfolio", action="store_true", help="print a portfolio for it instead")

    reading, estimation = flags.reading(), flags.estimation()
    sub = command(
        commands.estimate, "estimate the correlation matrix of a history", estimation, reading
    )
    sub.add_argument("--format", choices=text.FORMATS, help="default: table")
    sub.add_argument("-o", "--output", type=Path, help="a file: .xlsx, .csv, .json, .tex or .txt")

    summary = "compute a portfolio's loss: VaR, expected shortfall, and how sure they are"
    sub = command(commands.loss, summary, estimation, flags.portfolio(required=True), reading)
    sub.add_argument("--format", choices=("table", "json"), help="default: table")
    sub.add_argument("-o", "--output", type=Path, help="a file: .xlsx, .json or .txt")

    summary = "write the analysis as one HTML page"
    sub = command(commands.report, summary, estimation, flags.portfolio(required=False), reading)
    sub.add_argument("-o", "--output", type=Path, default=Path("report.html"))

    sub = command(commands.plan, "simulate what precision a history allows", reading)
    sub.add_argument(
        "file", nargs="?", metavar="FILE", help=f"supplies T, n, p and rho; {flags.FILE}"
    )
    sub.add_argument("-T", "--T", type=int, help="periods")
    for name, meaning in (
        ("n", "obligors"),
        ("p", "default probability"),
        ("rho", "asset correlation"),
    ):
        sub.add_argument(f"--{name}", type=float, nargs="+", help=f"{meaning}: one value or two")
    sub.add_argument("--gamma", type=float, help="the true correlation (default: 0.5)")
    sub.add_argument("--precision", type=float, help="the wanted RMSE (default: 0.1)")
    sub.add_argument("--methods", "--method", nargs="+", metavar="METHOD", help="default: all")
    sub.add_argument("--replicates", type=int, help="default: 400")
    sub.add_argument("--format", choices=("table", "csv", "json"), default="table")

    sub = command(commands.study, "run the paper's study on a grid; a stopped run resumes")
    sub.add_argument("file", metavar="FILE", help="the parameters, in YAML")
    sub.add_argument("-o", "--output", type=Path, default=Path("results.parquet"))
    sub.add_argument("--workers", type=int, help="threads (default: all cores)")
    sub.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command, and returns its exit code."""
    args = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings(action="ignore", category=EstimationWarning):
            args.action(args)
    except BrokenPipeError:  # as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, OSError) as error:
        commands.say(f"sectorcorr: error: {error}")
        return 2
    except KeyboardInterrupt:
        commands.say(
            "Stopped." + " The same command resumes the run." * (args.action is commands.study)
        )
        return 130
    return 0


def run() -> None:
    """The program itself: `main`, with the library's remarks on standard error."""
    logger = logging.getLogger("sectorcorr")
    logger.addHandler(logging.StreamHandler())
    logger.setLevel(logging.INFO)
    if (code := main()) == 130:
        sys.stderr.flush()
        os._exit(code)  # at once: a thread may still be compiling
    sys.exit(code)
