"""The command `study`."""

import argparse
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from sectorcorr._support.errors import EstimationWarning, InputError
from sectorcorr._support.store import save_csv, save_results
from sectorcorr.cli.output import check_output, emit, say, warn
from sectorcorr.comparison.report import compare
from sectorcorr.practice.report.text import printable
from sectorcorr.study.files import load_study
from sectorcorr.study.runner import run

# Any other name gets Parquet. Under these, that would mislead.
_OTHER_FORMATS = ".xlsx .xls .ods .json .txt .tsv .tex .md .html .yaml .yml .py .gz .zip .feather"
_OF_A_REPORT = re.compile(r"(scores|table\d_.*)\.csv$")


@contextmanager
def _alone(output: Path) -> Iterator[None]:
    """Two runs on one output would share a checkpoint, and one would overwrite the other."""
    path = Path(f"{output}.lock")
    try:
        lock = filelock.FileLock(path).acquire(timeout=0)
    except filelock.Timeout:
        cause = f"another run is making {output}"
        raise InputError(cause, remedy="Wait for it, or choose another output") from None
    with lock:
        try:
            yield
        finally:
            with suppress(OSError):
                path.unlink()


def _check_report(args: argparse.Namespace, is_summarised: bool) -> None:
    if not is_summarised:
        remedy = "Leave out --report, or the key summarise"
        raise InputError("a report needs summaries, and not single estimates", remedy=remedy)
    output = args.output.resolve()
    is_among_its_files = output.parent == args.report.resolve() and _OF_A_REPORT.match(output.name)
    if output == args.report.resolve() or is_among_its_files:
        raise InputError(f"the report would replace {args.output}", remedy="Choose another output")
    check_output(args, args.report / "verdict.md")


def study(args: argparse.Namespace) -> None:
    output = args.output
    suffix = output.suffix.lower()
    if suffix in _OTHER_FORMATS.split():
        raise InputError(f"a study cannot be written as {suffix}", remedy="use .parquet or .csv")
    check_output(args, output)
    design = load_study(args.file)
    if args.report:
        _check_report(args, design.summarise)
    checkpoint = Path(f"{output}.checkpoint")
    with _alone(output), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EstimationWarning)
        results = run(design, workers=args.workers, scheduler=args.scheduler, checkpoint=checkpoint)
        try:
            if suffix == ".csv":
                save_csv(results, output)
            else:
                save_results(results, output, design.settings())
        except OSError as error:
            remedy = f"The cells are kept in {checkpoint}, so the same command need only write them"
            raise InputError(f"{output} cannot be written: {error}", remedy=remedy) from None
        checkpoint.unlink(missing_ok=True)
    warn([str(warning.message) for warning in caught])
    say(f"Wrote {output}")
    if args.report:
        report = compare(results)
        report.save(args.report)
        say(f"Wrote the tables and figures to {args.report}")
        emit(printable(report.verdict), "table")
