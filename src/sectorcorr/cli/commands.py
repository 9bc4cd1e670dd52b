"""What each command does. Results go to standard output, all else to standard error."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path

import sectorcorr
from sectorcorr.cli import flags
from sectorcorr.errors import InputError
from sectorcorr.estimation import any_method, compare, other_prior
from sectorcorr.estimators import DEFAULT
from sectorcorr.example import NOTICE, example_portfolio
from sectorcorr.files import write_text
from sectorcorr.io.matrix import read_matrix
from sectorcorr.io.portfolio import read_portfolio
from sectorcorr.pairwise import planning
from sectorcorr.panel import Panel
from sectorcorr.report import loss_text, plan_text, text
from sectorcorr.report.workbook import write_workbook
from sectorcorr.result import Fit
from sectorcorr.risk import portfolio_loss
from sectorcorr.risk.against import Comparison, compare_with
from sectorcorr.risk.result import Loss

_SUFFIXES = {".xlsx": "xlsx", ".csv": "csv", ".json": "json", ".tex": "latex", ".txt": "table"}


def say(message: str) -> None:
    print(text.printable(message), file=sys.stderr)


def _warn(messages: Sequence[str]) -> None:
    for message in messages:
        say(f"Warning: {message}")


def _emit(result: str, form: str, output: Path | None = None) -> None:
    """Other programs get UTF-8. A table is for the console, which may lack a name's letters."""
    if output is not None:
        write_text(output, result + "\n")
        say(f"Wrote {output}")
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = None if form == "table" else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    print(result, flush=True)


def _check_output(args: argparse.Namespace) -> None:
    """Before the work, not after it."""
    output, names = args.output, ("file", "obligors_from", "portfolio", "against")
    sources = [Path(source) for name in names if (source := getattr(args, name, None))]
    if output.is_dir() or (
        output.exists() and any(s.exists() and output.samefile(s) for s in sources)
    ):
        raise InputError(f"{output} is a folder or the input itself: choose another output")
    if output.exists() and not output.is_file():  # a pipe or a device, which needs no folder
        return
    folder = next(parent for parent in output.resolve().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{output} cannot be written")


def _format(args: argparse.Namespace, formats: Sequence[str]) -> str:
    """--format, or else what the output's suffix says."""
    if args.output is None:
        return args.format or "table"
    _check_output(args)
    suffixes = {suffix: form for suffix, form in _SUFFIXES.items() if form in (*formats, "xlsx")}
    form = suffixes.get(args.output.suffix.lower())
    if args.format and form != "xlsx":
        return args.format
    if form is None:
        raise InputError(f"end {args.output} in {', '.join(suffixes)}, or give --format")
    return form


def _read(args: argparse.Namespace) -> Panel:
    panel = sectorcorr.read_panel(args.file, **flags.reading_options(args))
    say(repr(panel))
    return panel


def _fit(args: argparse.Namespace, panel: Panel, method: str) -> Fit:
    return sectorcorr.estimate(panel, method, rng=args.seed, **flags.given(args, flags.ESTIMATION))


def _analyse(args: argparse.Namespace) -> tuple[Fit, Loss | None, Comparison | None]:
    """All files are read and matched before the long work starts."""
    method = any_method(args.method or ("joint" if args.portfolio else DEFAULT))
    portfolio_loss.check_level(args.level)
    portfolio = read_portfolio(args.portfolio) if args.portfolio else None
    other, panel = read_matrix(args.against) if args.against else None, _read(args)
    if portfolio:
        portfolio_loss.in_sectors(portfolio.frame, panel.sectors, "the history")
    fit = _fit(args, panel, method)
    _warn(fit.warnings)
    loss = (
        portfolio_loss.compute(fit, portfolio, other, args.level, fit.seed) if portfolio else None
    )
    against = compare_with(fit, other) if other else None
    _warn(against.warnings if against else [])
    return fit, loss, against


def example(args: argparse.Namespace) -> None:
    table = example_portfolio() if args.portfolio else sectorcorr.example_panel().to_frame()
    say(NOTICE)
    _emit(table.to_csv(index=False, lineterminator="\n").rstrip(), "csv")


def estimate(args: argparse.Namespace) -> None:
    method, form = any_method(args.method or DEFAULT), _format(args, list(text.FORMATS))
    fit = _fit(args, _read(args), method)
    if form == "xlsx":
        write_workbook(args.output, fit)
        say(f"Wrote {args.output}")
    else:
        _emit(text.FORMATS[form](fit), form, args.output)
    _warn(fit.warnings)


def loss(args: argparse.Namespace) -> None:
    form = _format(args, ("table", "json"))
    fit, result, against = _analyse(args)
    assert result is not None  # this command requires a portfolio
    if form == "table":
        lines = "\n".join(text.settings_lines(fit))
        _emit(f"{lines}\n\n{loss_text.as_table(result, against)}", form, args.output)
        return
    _warn([message for message in result.warnings if message not in fit.warnings])
    if form == "json":
        _emit(loss_text.as_json(result, against, fit.warnings), form, args.output)
    else:
        write_workbook(args.output, fit, result, against)
        say(f"Wrote {args.output}")


def report(args: argparse.Namespace) -> None:
    from sectorcorr.report.page import page

    _check_output(args)
    fit, result, against = _analyse(args)
    _warn([message for message in result.warnings if message not in fit.warnings] if result else [])
    second = other_prior(fit) if fit.posterior else None
    write_text(args.output, page(compare(fit), result, against, second))
    say(f"Wrote {args.output}")


def plan(args: argparse.Namespace) -> None:
    panel = None if args.file is None else _read(args)
    _warn(panel.warnings if panel else [])
    names = ("T", "n", "p", "rho", "gamma", "precision", "methods", "replicates")
    found = sectorcorr.plan(panel, rng=args.seed, **flags.given(args, names))
    if args.format == "table":
        _emit(plan_text.as_table(found, planning.LENGTHS[-1]), args.format)
    else:
        _emit(
            (plan_text.as_json if args.format == "json" else plan_text.as_csv)(found), args.format
        )


def study(args: argparse.Namespace) -> None:
    from sectorcorr.study.grid import load_study
    from sectorcorr.study.runner import run
    from sectorcorr.study.store import save_results

    _check_output(args)
    design, checkpoint = load_study(args.file), Path(f"{args.output}.checkpoint")
    results = run(design, workers=args.workers, scheduler=args.scheduler, checkpoint=checkpoint)
    save_results(results, args.output, design.settings())
    checkpoint.unlink()
    say(f"Wrote {args.output}")
