"""Takes the bytes of a file, and returns its sheets.

The content decides the format, not the file's name. Every format's reader takes the bytes and the
options, and returns a list of sheets.
"""

import io
import re
import zipfile
from collections.abc import Callable

from sectorcorr._support.errors import InputError
from sectorcorr.practice.io.formats import frames, ods, text, xls, xlsx
from sectorcorr.practice.io.formats.grid import Sheet
from sectorcorr.practice.io.formats.source import check_unpacked
from sectorcorr.practice.io.options import Options

Reader = Callable[[bytes, Options], list[Sheet]]


def _zipped_workbook(content: bytes, options: Options) -> list[Sheet]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked(sum(member.file_size for member in archive.infolist()))
        module = ods if "content.xml" in archive.namelist() else xlsx
    return module.read(content, options)


# How a file starts, what it is then, and its reader.
_BINARY: list[tuple[bytes, str, Reader]] = [
    (b"PK\x03\x04", "an xlsx or ods workbook", _zipped_workbook),
    (b"\xd0\xcf\x11\xe0", "an xls workbook (or it has a password)", xls.read),
    (b"PAR1", "Parquet", frames.read_parquet),
    (b"<stata_dta>|[\x66-\x73][\x01\x02]\x01", "a Stata file", frames.read_stata),
    (b"RD[XA][23]\r?\n|X\n\0\0|A\r?\n[23]\r?\n\\d{5}", "an R data file", frames.read_r),
]


def is_text(content: bytes) -> bool:
    return not any(re.match(start, content) for start, *_ in _BINARY)


def read_sheets(content: bytes, options: Options) -> list[Sheet]:
    """The sheet that the options name, or else all that are visible."""
    for start, kind, reader in _BINARY:
        if re.match(start, content):
            try:
                sheets = reader(content, options)
                break
            except InputError:
                raise
            except Exception as error:  # these libraries raise many kinds for a damaged file
                raise InputError(f"cannot be read as {kind}: {error}", kind="unreadable") from None
    else:
        sheets = text.read(content, options)
    if options.sheet is not None and sheets[0].title is None:
        raise InputError(f"the sheet {options.sheet!r} was asked for, but this is no workbook")
    return sheets
