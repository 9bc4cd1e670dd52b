"""Opens a path, a stream or standard input as a binary file, unpacked and within a limit."""

import bz2
import gzip
import hashlib
import io
import lzma
import os
import re
import sys
import tempfile
import threading
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any, NamedTuple, TypeAlias

import pandas as pd

from sectorcorr._support.errors import InputError, listing
from sectorcorr._support.wording import words

Source: TypeAlias = str | os.PathLike[str] | IO[Any] | pd.DataFrame

# The libraries change the warning filters as they read, and then restore them. Two threads would
# restore each other's, and leave one in place.
ONE_READER = threading.RLock()
MOST_BYTES = 50 * 2**20
MOST_UNPACKED_BYTES = 100 * 2**20
_BLOCK = 2**20
_MOST_LAYERS = 2  # an R file in a zip archive has two
_PACKERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_NO_DATA = re.compile(
    r"(?i)/$|(^|/)(\.|__macosx|read_?me|metadata|licen[cs]es?(\.txt)?$)|\.(pdf|md|html?)$"
)


class Opened(NamedTuple):
    file: IO[bytes]  # seekable, and unpacked as it is read
    sha256: str  # of the bytes as they were given


def name_of(source: Source) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fspath(source)
    return "the DataFrame" if isinstance(source, pd.DataFrame) else "the input"


def check_unpacked(size: int, most: int = MOST_UNPACKED_BYTES) -> None:
    if size > most:
        raise InputError(
            f"unpacks to more than {most >> 20:,} MiB, which is the limit", kind="limit"
        )


def _seekable(source: Any, most: int, stack: ExitStack) -> IO[bytes]:
    if isinstance(source, str) and source == "-":
        source = sys.stdin.buffer
    if isinstance(source, str | os.PathLike):
        try:
            file = stack.enter_context(open(source, "rb"))  # noqa: SIM115
        except OSError as error:
            raise InputError(f"cannot be opened: {error.strerror}", kind="unreadable") from None
        if os.path.isfile(source):
            return file
        source = file  # a pipe
    if not hasattr(source, "read"):
        raise InputError(f"expected a path, a file or a DataFrame, not {type(source).__name__}")
    copy = stack.enter_context(tempfile.SpooledTemporaryFile(MOST_BYTES + _BLOCK))  # noqa: SIM115
    while copy.tell() <= most:
        block = source.read(_BLOCK)
        if not block:
            break
        copy.write(block.encode() if isinstance(block, str) else block)
    return copy


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return bool({"[Content_Types].xml", "content.xml"} & set(archive.namelist()))


def _unpacked(file: IO[bytes], most: int) -> IO[bytes] | None:
    """What is inside an archive; None for any other file."""
    file.seek(0)
    start = file.read(8)
    file.seek(0)
    for magic, unpack in _PACKERS.items():
        if re.match(magic, start):
            return unpack(file)
    if not start.startswith(b"PK\x03\x04"):
        return None
    if not isinstance(file, io.BufferedReader | tempfile.SpooledTemporaryFile):
        file = io.BytesIO(read_all(file))  # finding the end of a packed stream would unpack it all
    archive = zipfile.ZipFile(file)
    check_unpacked(sum(member.file_size for member in archive.infolist()), most)
    if is_workbook(archive):
        return None
    members = [member for member in archive.infolist() if not _NO_DATA.search(member.filename)]
    if len(members) != 1:
        names = listing([repr(member.filename) for member in members], "files") or "no data"
        raise InputError(
            f"a zip archive must hold one table, and this holds {names}",
            remedy="Which is meant? Unpack it, and name that file",
            kind="unreadable",
        )
    if members[0].flag_bits & 1:
        raise InputError("the zip archive has a password", remedy="unpack it", kind="unreadable")
    return archive.open(members[0])


@contextmanager
def opened(source: Source, most: int = MOST_BYTES) -> Iterator[Opened]:
    with ExitStack() as stack:
        file = _seekable(source, most, stack)
        if file.seek(0, os.SEEK_END) > most:
            higher = words("With {one_row_per_loan} or {cohorts} it is higher")
            raise InputError(
                f"larger than {most >> 20:,} MiB, which is the limit",
                remedy=higher if most == MOST_BYTES else "",
                kind="limit",
            )
        file.seek(0)
        checksum = hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload]
        try:
            for _ in range(_MOST_LAYERS + 1):
                inner = _unpacked(file, max(most, MOST_UNPACKED_BYTES))
                if inner is None:
                    break
                file = inner
            else:
                raise InputError("archives within archives", remedy="unpack it", kind="unreadable")
            file.seek(0)
            yield Opened(file, checksum)
        except (zipfile.BadZipFile, NotImplementedError) as error:
            raise InputError(
                f"cannot be read as xlsx, ods or a zip archive: {error}", kind="unreadable"
            ) from None
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"is damaged or cut short: {error}", kind="unreadable") from None


def read_all(file: IO[bytes]) -> bytes:
    content = file.read(MOST_UNPACKED_BYTES + 1)
    check_unpacked(len(content))
    return content
