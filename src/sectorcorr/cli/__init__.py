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
from sectorcorr._support.errors import EstimationWarning, InputError, is_ctrl_c
from sectorcorr.cli import commands, flags, spelling
from sectorcorr.cli.study import study
from sectorcorr.practice.io import advice
from sectorcorr.practice.io.problems import Unclear
from sectorcorr.practice.joint.backtesting import DRAWS
from sectorcorr.practice.report import text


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

    def outputs(sub: Any, formats: Sequence[str], suffixes: str) -> None:
        sub.add_argument("--format", choices=formats, help="default: table")
        sub.add_argument("-o", "--output", type=Path, help=f"a file: {suffixes}")

    sub = command(commands.example, "print a simulated history to try the other commands on")
    sub.add_argument("--portfolio", action="store_true", help="print a portfolio for it instead")
    sub.add_argument("--quarterly", action="store_true", help="a rating history; or its loans")

    history = flags.history()
    estimation = flags.estimation()
    sub = command(commands.clean, "write any history that can be read as a plain CSV", history)
    sub.add_argument("-o", "--output", type=Path, help="a file")

    summary = "estimate the correlation matrix of a history"
    sub = command(commands.estimate, summary, estimation, history)
    outputs(sub, list(text.FORMATS), ".xlsx, .csv, .json, .tex or .txt")

    summary = "forecast the default rates of the coming periods"
    ahead = command(commands.forecast, summary, flags.fitted(0.9), history)
    ahead.add_argument("--steps", type=int, default=1, help="periods ahead (default: 1)")
    summary = "predict each period from those before it, and score the predictions"
    test = command(commands.backtest, summary, flags.joint(0.9), history)
    first = "the first period to predict (default: the middle of the history)"
    test.add_argument("--start", dest="first_tested", metavar="PERIOD", help=first)
    test.add_argument("--yearly", action="store_true", help="predict years, from shorter periods")
    test.add_argument("--draws", type=int, help=f"of each fit's posterior (default: {DRAWS})")
    for sub in (ahead, test):
        sub.add_argument("--method", choices=["joint"], help="the only one that can")
        outputs(sub, ("table", "json"), ".xlsx, .json or .txt")

    summary = "compute a portfolio's loss: VaR, expected shortfall, and how sure they are"
    sub = command(commands.loss, summary, estimation, flags.portfolio(required=True), history)
    sub.add_argument("--sensitivity", action="store_true", help="change one assumption at a time")
    suffixes = ".xlsx, .json or .txt; or .csv or .parquet, for each loan's contribution"
    outputs(sub, ("table", "json", "csv"), suffixes)

    summary = "write the analysis as one HTML page"
    sub = command(commands.report, summary, estimation, flags.portfolio(required=False), history)
    sub.add_argument(
        "--backtest", nargs="?", const="", metavar="PERIOD", help=f"add one, from {first}"
    )
    sub.add_argument("-o", "--output", type=Path, default=Path("report.html"))

    summary = "simulate what precision a history allows"
    sub = command(commands.plan, summary, flags.seeded(), flags.reading(), flags.accepting())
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
    methods = "names, or FILE.py:FUNCTION (default: all of ours)"
    sub.add_argument("--methods", "--method", nargs="+", metavar="METHOD", help=methods)
    sub.add_argument("--replicates", type=int, help="default: 400")
    sub.add_argument("--format", choices=("table", "csv", "json"), default="table")

    sub = command(study, "simulate estimators on a grid; a stopped run resumes")
    sub.add_argument("file", metavar="FILE", help="the study, in YAML; its functions are run")
    sub.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("results.parquet"),
        help="a file: .parquet or .csv",
    )
    sub.add_argument("--report", type=Path, metavar="FOLDER", help="for a verdict, tables, figures")
    sub.add_argument("--workers", type=int, help="default: all cores")
    sub.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command, and returns its exit code."""
    argv = sys.argv[1:] if argv is None else argv
    args = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings(action="ignore", category=EstimationWarning):
            # These libraries warn of styles and classes, not of cells.
            warnings.filterwarnings("ignore", module=r"(openpyxl|rdata|pandas\.io)\b")
            args.action(args)
    except BrokenPipeError:  # as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, OSError) as error:
        if isinstance(error, Unclear) and error.readings:  # advise the command that was given
            kept = flags.reading().parse_known_args(argv)[1]
            tries = [spelling.command(kept, advice.given(each)) for each in error.readings]
            error = advice.offering(error, tries)
        if isinstance(error, InputError):
            error = spelling.error_in_flags(error)
        commands.say(f"sectorcorr: error: {error}")
        return 2
    except (KeyboardInterrupt, SystemError) as error:
        if not is_ctrl_c(error):
            raise
        resumes = args.action is study
        commands.say("Stopped. The same command resumes the run." if resumes else "Stopped.")
        return 130
    return 0


def run() -> None:
    """The program itself: `main`, with the library's remarks on standard error."""
    logger = logging.getLogger("sectorcorr")
    logger.addHandler(logging.StreamHandler())
    logger.setLevel(logging.INFO)
    code = main()
    if code == 130:
        sys.stderr.flush()
        os._exit(code)  # at once: a thread may still be compiling
    sys.exit(code)
