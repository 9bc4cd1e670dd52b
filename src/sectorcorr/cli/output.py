"""Where a command's words go: results to standard output or a file, all else to standard error."""

import argparse
import io
import sys
from collections.abc import Sequence
from pathlib import Path

from sectorcorr._support.errors import InputError
from sectorcorr._support.files import check_writable, write_text
from sectorcorr.practice.report import text
from sectorcorr.practice.report.workbook import Sheets, write_workbook

_SUFFIXES = {
    ".xlsx": "xlsx",
    ".csv": "csv",
    ".json": "json",
    ".tex": "latex",
    ".txt": "table",
    ".parquet": "parquet",
}


def say(message: str) -> None:
    print(text.printable(message), file=sys.stderr)


def warn(messages: Sequence[str]) -> None:
    for message in messages:
        say(f"Warning: {message}")


def emit(result: str, form: str, output: Path | None = None) -> None:
    """Other programs get UTF-8. A table is for the console, which may lack a name's letters."""
    if output is not None:
        write_text(output, result + "\n")
        say(f"Wrote {output}")
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = None if form == "table" else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    print(result, flush=True)


def check_output(args: argparse.Namespace, output: Path) -> None:
    names = "file", "obligors_from", "portfolio", "against", "since", "since_portfolio"
    check_writable(output, [getattr(args, name) for name in names if getattr(args, name, None)])
    saved = getattr(args, "save", None)
    if saved and args.output and saved.resolve() == args.output.resolve():
        raise InputError(f"--save and --output both name {output}: choose another for one")


def format_of(args: argparse.Namespace, formats: Sequence[str]) -> str:
    """--format, or else what the output's suffix says."""
    if args.output is None:
        return args.format or "table"
    check_output(args, args.output)
    suffixes = {suffix: form for suffix, form in _SUFFIXES.items() if form in (*formats, "xlsx")}
    form = suffixes.get(args.output.suffix.lower())
    if args.format and form not in ("xlsx", "parquet"):
        return args.format
    if form is None:
        raise InputError(f"end {args.output} in {', '.join(suffixes)}, or give --format")
    return form


def emit_workbook(sheets: Sheets, output: Path) -> None:
    write_workbook(output, sheets)
    say(f"Wrote {output}")
