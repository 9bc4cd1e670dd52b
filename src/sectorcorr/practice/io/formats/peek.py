"""Takes the bytes of a long file, and returns its number of rows and its first ones, quickly."""

import io
import re
import zipfile
import zlib
from contextlib import suppress

from sectorcorr.practice.io.formats import text
from sectorcorr.practice.io.formats.grid import Sheet, check_cells
from sectorcorr.practice.io.formats.sheets import is_text, read_sheets
from sectorcorr.practice.io.formats.source import check_unpacked
from sectorcorr.practice.io.options import Options

LONG = 20_000  # rows
_FIRST = 3000  # rows


def _of_workbook(archive: zipfile.ZipFile, options: Options) -> tuple[int, list[Sheet]]:
    """A workbook of one sheet is cut short in its XML. Parsing it whole could take minutes."""
    check_unpacked(sum(member.file_size for member in archive.infolist()))
    names = [n for n in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]+|content\.xml", n)]
    xml = archive.read(names[0]) if len(names) == 1 else b""
    end = b"</row>" if b"</row>" in xml else b"</table:table-row>"
    rows = xml.count(end)
    if rows < LONG or xml.count(b"</table:table>") > 1:
        return 0, []
    check_cells(xml.count(b"</c>"))
    short = io.BytesIO()
    with zipfile.ZipFile(short, "w") as copy:
        for name in set(archive.namelist()) - {names[0]}:
            copy.writestr(name, archive.read(name))
        copy.writestr(names[0], end.join([*xml.split(end, _FIRST)[:-1], xml.rpartition(end)[2]]))
    return rows, read_sheets(short.getvalue(), options)


def peek(content: bytes, options: Options) -> tuple[int, list[Sheet]]:
    """Returns no sheet for a short file, or one of another format."""
    if is_text(content) and content.count(b"\n") >= LONG:
        source = text.open_text(io.BytesIO(content), options, len(content))
        filled = sum(len(re.findall(r"(?m)^[^\w\n]*\w", x.decode())) for x in source.blocks())
        return filled, [source.sheet(_FIRST)]
    if content.startswith(b"PK") and zipfile.is_zipfile(io.BytesIO(content)):
        with suppress(zipfile.BadZipFile, zlib.error):  # reading it whole will name the damage
            return _of_workbook(zipfile.ZipFile(io.BytesIO(content)), options)
    return 0, []
