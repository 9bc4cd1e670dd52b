"""Reads delimited text, finding its encoding and its separator: whole, or its first rows."""

import codecs
import csv
import io
import itertools
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple

import chardet
import numpy as np

from sectorcorr._support.errors import InputError
from sectorcorr._support.wording import words
from sectorcorr.practice.io.formats.grid import Sheet, check_cells, to_rows
from sectorcorr.practice.io.formats.source import check_unpacked
from sectorcorr.practice.io.options import Options
from sectorcorr.practice.notices import Notice

_BLOCK = 2**22  # bytes
_HEAD = 200_000  # bytes
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_NUMBER = re.compile(r"\W*\d[\d\W]*")
# A table has too few words to tell other code pages from that of Western Windows.
_ENCODINGS = "utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"


class Text(NamedTuple):
    """A file that is known to be text."""

    file: IO[bytes]
    encoding: str
    delimiter: str
    lines: int
    warnings: tuple[str, ...]

    def blocks(self) -> Iterator[bytes]:
        """Yields the text as UTF-8, in blocks of whole lines."""
        rest = b""
        for i, block in enumerate(_as_utf8(_blocks(self.file), self.encoding)):
            while not i and block.startswith(codecs.BOM_UTF8):
                block = block.removeprefix(codecs.BOM_UTF8)
            end = (block.rfind(b"\n") + 1) or (block.rfind(b"\r", 0, -1) + 1)
            if end:
                yield b"".join([rest, memoryview(block)[:end]])
                rest = b""
            rest += block[end:]
            check_unpacked(len(rest))
        yield rest.rstrip(b"\x1a")

    def sheet(self, most_rows: int | None = None) -> Sheet:
        lines = (line.decode() for block in self.blocks() for line in block.splitlines(True))
        rows = to_rows("line", itertools.islice(records(lines, self.delimiter), most_rows))
        separator = _DELIMITERS.get(self.delimiter, repr(self.delimiter))
        name = f"{self.encoding} text separated by {separator}"
        return Sheet(name, rows, self.delimiter, warnings=self.warnings)


def count_lines(block: bytes) -> int:
    content = np.frombuffer(block, np.uint8)
    is_feed = content == ord("\n")
    lines = np.count_nonzero(is_feed)
    if b"\r" in block:
        is_return = content == ord("\r")
        lines += np.count_nonzero(is_return) - np.count_nonzero(is_return[:-1] & is_feed[1:])
    return int(lines)


def _blocks(file: IO[bytes], most_bytes: int = sys.maxsize) -> Iterator[bytes]:
    file.seek(0)
    while block := file.read(_BLOCK):
        check_unpacked(file.tell(), most_bytes)
        yield block


def _as_utf8(blocks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    """Raises UnicodeError where the file is not in that encoding."""
    decoder = codecs.getincrementaldecoder(encoding)()
    is_utf8 = codecs.lookup(encoding).name == "utf-8"
    for block in blocks:
        unfinished, _ = decoder.getstate()
        is_ready = is_utf8 and not unfinished and block.isascii()
        yield block if is_ready else decoder.decode(block).encode()
    yield decoder.decode(b"", final=True).encode()


def _checked_lines(file: IO[bytes], encoding: str, most_bytes: int) -> int:
    """Returns their number, once all are known to be text."""
    lines = 1
    try:
        b"a".decode(encoding, "ignore")  # only an encoding of text will do
        for block in _as_utf8(_blocks(file, most_bytes), encoding):
            if b"\0" in block:
                raise InputError(
                    f"line {lines + count_lines(block[: block.index(0)])} holds a NUL byte",
                    remedy=words(
                        "the file is damaged, is in no format that can be read, or needs {encoding}"
                    ),
                    kind="unreadable",
                )
            lines += count_lines(block)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        before = getattr(error, "object", b"")[: getattr(error, "start", 0)]
        line = lines + before.count(b"\n")
        remedy = words("name it with {encoding}")
        raise InputError(
            f"line {line} is not {encoding} text", remedy=remedy, kind="unreadable"
        ) from None
    return lines


def _encoding(blocks: Iterable[bytes]) -> str:
    telling = next((block for block in blocks if not block.isascii() or 0 in block), b"")
    found = chardet.detect(
        telling, max_bytes=_BLOCK, include_encodings=_ENCODINGS, compat_names=False
    )
    return found["encoding"] or "utf-8"  # for binary data, which is then refused


def _swallows_rows(lines: list[str], cells: list[str], delimiter: str) -> bool:
    """Takes one record of several lines. A quote left open would hide the later ones in a cell."""
    later = (re.split("[\r\n]", text, maxsplit=1)[1:] for text in cells)
    if max("".join(rest).count(delimiter) + 1 for rest in later) < min(4, max(len(cells), 2)):
        return False
    # It raises where a quotation mark closes within a field, as the next row's opening one would.
    next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    first, *others = ([bool(_NUMBER.fullmatch(x)) for x in line.split(delimiter)] for line in lines)
    return any(first) and first in others


def records(
    lines: Iterable[str], delimiter: str, first: int = 1
) -> Iterator[tuple[int, list[str]]]:
    """Yields the number of each record's first line, and its fields. It reads no line ahead."""
    own: list[str] = []  # the lines of the record in hand; an empty one where the text ran out

    def watched() -> Iterator[str]:
        for line in lines:
            own.append(line)
            yield line
        own.append("")

    try:
        for cells in csv.reader(watched(), delimiter=delimiter, skipinitialspace=True):
            if len(own) > 1 and (not own[-1] or _swallows_rows(own, cells, delimiter)):
                raise csv.Error
            yield first, cells
            first += len(own)
            own.clear()
    except csv.Error:  # its own is about a field that has grown past all bounds
        cause = "a quotation mark is not closed"
        raise InputError(cause, place=f"line {first}", kind="unreadable") from None


def _likely_delimiter(text: str, least: int = 2) -> str:
    """The one that splits most of the first lines into the same number of fields."""
    lines = re.sub(r'"[^"\n]*"', "x", text).splitlines()[:300]

    def score(delimiter: str) -> int:
        counts = Counter(line.count(delimiter) for line in lines)
        return max((lines for count, lines in counts.items() if count >= least), default=0)

    # Commas also occur inside names and numbers, so any other delimiter that fits goes first.
    best = max(map(score, "\t;|,"))
    if not best:
        return _likely_delimiter(text, 1) if least > 1 else " " if score(" ") else ","
    return next(d for d in _DELIMITERS if score(d) > best / 2)


def open_text(file: IO[bytes], options: Options, most_bytes: int) -> Text:
    encoding = options.encoding or _encoding(_blocks(file, most_bytes))
    lines = _checked_lines(file, encoding, most_bytes)
    warnings = []
    if encoding == "cp1252" and not options.encoding:
        cause = "The file is not UTF-8, and was read as Windows-1252"
        remedy = words("If a sector's name looks wrong, name the code page with {encoding}")
        warnings.append(Notice("encoding", cause, remedy))
    delimiter = "\t" if options.delimiter in ("tab", "\\t") else options.delimiter
    delimiter = delimiter or _likely_delimiter(
        next(_as_utf8(_blocks(file), encoding))[:_HEAD].decode(errors="ignore")
    )
    return Text(file, encoding, delimiter, lines, tuple(warnings))


def read(content: bytes, options: Options) -> list[Sheet]:
    text = open_text(io.BytesIO(content), options, len(content))
    check_cells(text.lines + sum(block.count(text.delimiter.encode()) for block in text.blocks()))
    return [text.sheet()]
