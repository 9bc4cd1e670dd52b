"""Reads delimited text into a sheet, finding its encoding and its separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator

from sectorcorr.errors import InputError
from sectorcorr.io.formats.grid import Sheet, check_cells, to_rows
from sectorcorr.io.options import Options
from sectorcorr.notices import Notice

_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_MARKS = [  # UTF-32's mark begins with UTF-16's
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
]


def decode(content: bytes, encoding: str | None) -> tuple[str, str, tuple[str, ...]]:
    """The text, its encoding, and a warning if that is a guess."""
    guess = next((name for marks, name in _MARKS if content.startswith(marks)), "utf-8")
    head = content[:400]
    if guess == "utf-8" and head.count(0) > len(head) / 4:
        guess = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or guess), encoding or guess, ()
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        start = getattr(error, "start", 0)
    line = content.count(b"\n", 0, start) + 1
    # Bytes that Windows-1252 lacks, or accents in UTF-8 elsewhere, rule that code page out.
    unlikely = re.search(b"[\x81\x8d\x8f\x90\x9d]|[\xc2\xc3][\x80-\xbf]", content)
    if encoding or guess != "utf-8" or unlikely:
        raise InputError(
            f"line {line} is not {encoding or guess} text",
            option="encoding",
            remedy="name it with --encoding",
            kind="unreadable",
        )
    warning = Notice(
        "encoding",
        f"Line {line} is not UTF-8, so the file was read as Windows-1252",
        "If a sector's name looks wrong, name the code page with --encoding",
        [f"line {line}"],
    )
    return content.decode("cp1252"), "cp1252", (warning,)


def _split(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # A quote left open would swallow the rows after it without a trace.
            if reader.line_num > line and any(
                "\n" in c and c.partition("\n")[2].count(delimiter) >= 3 for c in cells
            ):
                raise csv.Error("a quotation mark is not closed")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: {error}", kind="unreadable") from None


def _likely_delimiter(text: str, least: int = 2) -> str:
    """The one that splits most of the first lines into the same number of fields."""
    lines = re.sub(r'"[^"\n]*"', "x", text[:200_000]).splitlines()[:300]

    def score(delimiter: str) -> int:
        counts = Counter(line.count(delimiter) for line in lines)
        return max((lines for count, lines in counts.items() if count >= least), default=0)

    # Commas also occur inside names and numbers, so any other delimiter that fits goes first.
    best = max(map(score, "\t;|,"))
    if not best:
        return _likely_delimiter(text, 1) if least > 1 else " " if score(" ") else ","
    return next(d for d in _DELIMITERS if score(d) > best / 2)


def read(content: bytes, options: Options) -> Sheet:
    text, encoding, warnings = decode(content, options.encoding)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"line {line} holds a NUL byte: the file is damaged, is in no format that can "
            "be read, or needs --encoding",
            kind="unreadable",
        )
    text = text.lstrip("\ufeff").rstrip("\x1a")
    delimiter = "\t" if options.delimiter in ("tab", "\\t") else options.delimiter
    delimiter = delimiter or _likely_delimiter(text)
    check_cells(text.count(delimiter) + max(text.count("\n"), text.count("\r")))
    name = f"{encoding} text separated by {_DELIMITERS.get(delimiter, repr(delimiter))}"
    return Sheet(name, to_rows("line", _split(text, delimiter)), delimiter, warnings=warnings)
