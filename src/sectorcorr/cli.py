"""The `sectorcorr` command. Results go to standard output, all else to standard error."""

import argparse
import dataclasses
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import sectorcorr
from sectorcorr.analysis import planning
from sectorcorr.analysis.estimation import Fit, compare
from sectorcorr.analysis.pair import INTERVALS
from sectorcorr.data.options import CHOICES, Options
from sectorcorr.data.panel import Panel
from sectorcorr.errors import EstimationWarning, InputError
from sectorcorr.estimators import DEFAULT, METHODS, method_name
from sectorcorr.files import write_text
from sectorcorr.report import plan_text, text

_FILE = "CSV, TSV, xlsx or Parquet; - for standard input"
_ESTIMATION = ("interval", "confidence_level", "draws", "simulations")


def _say(message: str) -> None:
    print(text.printable(message), file=sys.stderr)


def _given(args: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    """The flags that were set, so that each default lives in the library alone."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _read(args: argparse.Namespace) -> Panel:
    options = _given(args, [field.name for field in dataclasses.fields(Options)])
    panel = sectorcorr.read_panel(args.file, **options)
    _say(repr(panel))
    return panel


def _fit(args: argparse.Namespace) -> Fit:
    method = method_name(args.method)
    return sectorcorr.estimate(_read(args), method, rng=args.seed, **_given(args, _ESTIMATION))


def _warn(messages: Sequence[str]) -> None:
    for message in messages:
        _say(f"Warning: {message}")


def _check_output(output: Path, source: str) -> None:
    """Before the work, not after it."""
    if output.is_dir() or (output.exists() and Path(source).exists() and output.samefile(source)):
        raise InputError(f"{output} is a folder or the input itself: choose another output")
    folder = next(parent for parent in output.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{output} cannot be written")


def _estimate(args: argparse.Namespace) -> None:
    fit = _fit(args)
    print(text.FORMATS[args.format](fit), flush=True)
    _warn(fit.warnings)


def _report(args: argparse.Namespace) -> None:
    from sectorcorr.report.page import page

    _check_output(args.output, args.file)
    fit = _fit(args)
    _warn(fit.warnings)
    write_text(args.output, page(compare(fit)))
    _say(f"Wrote {args.output}")


def _plan(args: argparse.Namespace) -> None:
    panel = None if args.file is None else _read(args)
    _warn(panel.warnings if panel else [])
    names = ("T", "n", "p", "rho", "gamma", "precision", "methods", "replicates")
    plan = sectorcorr.plan(panel, rng=args.seed, **_given(args, names))
    if args.format == "table":
        print(plan_text.as_table(plan, planning.LENGTHS[-1]))
    else:
        print(plan_text.as_json(plan) if args.format == "json" else plan.to_csv().rstrip())


def _study(args: argparse.Namespace) -> None:
    from sectorcorr.study.grid import load_study
    from sectorcorr.study.runner import run
    from sectorcorr.study.store import save_results

    _check_output(args.output, args.file)
    study, checkpoint = load_study(args.file), Path(f"{args.output}.checkpoint")
    results = run(study, workers=args.workers, scheduler=args.scheduler, checkpoint=checkpoint)
    save_results(results, args.output, study.settings())
    checkpoint.unlink()
    _say(f"Wrote {args.output}")


def _reading_flags() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--seed", type=int, default=1, help="default: 1")
    group = parser.add_argument_group("reading the file (needed only where it is ambiguous)")
    for field in dataclasses.fields(Options):
        group.add_argument(
            f"--{field.name.replace('_', '-')}",
            choices=CHOICES.get(field.name),
            nargs="+" if field.name == "sectors" else None,
            metavar="NAME" if field.name.endswith(("column", "sectors")) else None,
            help=field.metadata.get("help"),
        )
    return parser


def _estimation_flags() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("file", metavar="FILE", help=_FILE)
    parser.add_argument(
        "--method", default=DEFAULT, help=f"{', '.join(METHODS)} (default: {DEFAULT})"
    )
    parser.add_argument(
        "--interval",
        choices=INTERVALS,
        help="auto: profile likelihood for ml and bayes, else a parametric bootstrap; "
        "block: widened for serial correlation",
    )
    parser.add_argument("--confidence-level", type=float, metavar="LEVEL", help="default: 0.95")
    parser.add_argument("--draws", type=int, help="of the bootstrap (default: 1000)")
    parser.add_argument("--simulations", type=int, help="M of im2, im3 and debiased (default: 100)")
    return parser


def _parser() -> argparse.ArgumentParser:
    # An abbreviated flag would stop working once another flag began the same way.
    parser = argparse.ArgumentParser(
        "sectorcorr", description=sectorcorr.__doc__, allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=sectorcorr.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(action: Any, summary: str, *parents: argparse.ArgumentParser) -> Any:
        name = action.__name__.lstrip("_")
        sub = commands.add_parser(
            name, help=summary, description=summary, parents=parents, allow_abbrev=False
        )
        sub.set_defaults(action=action)
        return sub

    reading, estimation = _reading_flags(), _estimation_flags()
    sub = command(_estimate, "estimate the correlation matrix of a history", estimation, reading)
    sub.add_argument("--format", choices=text.FORMATS, default="table")

    sub = command(_report, "write the analysis as one HTML page", estimation, reading)
    sub.add_argument("-o", "--output", type=Path, default=Path("report.html"))

    sub = command(_plan, "simulate what precision a history allows", reading)
    sub.add_argument("file", nargs="?", metavar="FILE", help=f"supplies T, n, p and rho; {_FILE}")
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

    sub = command(_study, "run the paper's study on a grid; a stopped run resumes")
    sub.add_argument("file", metavar="FILE", help="the parameters, in YAML")
    sub.add_argument("-o", "--output", type=Path, default=Path("results.parquet"))
    sub.add_argument("--workers", type=int, help="threads (default: all cores)")
    sub.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack a name's letters
    try:
        with warnings.catch_warnings(action="ignore", category=EstimationWarning):
            args.action(args)
    except BrokenPipeError:  # as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, OSError) as error:
        _say(f"sectorcorr: error: {error}")
        return 2
    except KeyboardInterrupt:
        _say("Stopped." + " The same command resumes the run." * (args.action is _study))
        return 130
    return 0
