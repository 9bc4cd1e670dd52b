"""The command `study`."""

import argparse
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from sectorcorr._support.errors import EstimationWarning, InputError
from sectorcorr._support.store import save_csv, save_results
from sectorcorr.cli.output import check_output, say, warn
from sectorcorr.study.files import load_study
from sectorcorr.study.runner import run

# Any other name gets Parquet. Under these, that would mislead.
_OTHER_FORMATS = ".xlsx .xls .ods .json .txt .tsv .tex .md .html .yaml .yml .py .gz .zip .feather"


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


def study(args: argparse.Namespace) -> None:
    output = args.output
    suffix = output.suffix.lower()
    if suffix in _OTHER_FORMATS.split():
        raise InputError(f"a study cannot be written as {suffix}", remedy="use .parquet or .csv")
    check_output(args, output)
    design = load_study(args.file)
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
