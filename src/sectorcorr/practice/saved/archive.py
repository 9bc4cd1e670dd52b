"""The file of a saved fit: a zip archive of one JSON document and of arrays in NumPy's format.

`numpy.load` opens it too. Nothing in it is packed or pickled, so it takes no more memory than disk.
"""

import json
import math
import os
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from sectorcorr._support.errors import InputError
from sectorcorr._support.files import atomic
from sectorcorr._support.wording import words
from sectorcorr.model import Array

FORMAT = 1
_DOCUMENT = "sectorcorr-fit.json"  # the first member, so that even a cut file shows what it was
_NAME_AT = 30  # the byte at which a zip archive names its first member


def is_saved_fit(path: object) -> bool:
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file:
            return _starts_as_a_fit(file)
    except OSError:
        return False


def _starts_as_a_fit(file: IO[bytes]) -> bool:
    start = file.read(_NAME_AT + len(_DOCUMENT))
    return start.startswith(b"PK") and start[_NAME_AT:] == _DOCUMENT.encode()


def damaged(detail: object) -> InputError:
    remedy = "Restore it from a copy, or fit the history again"
    return InputError(f"the saved fit is damaged: {detail}", remedy=remedy, kind="unreadable")


def write_archive(path: str | Path, document: dict[str, Any], arrays: dict[str, Array]) -> None:
    """The same fit gives the same bytes: a member bears no time."""
    text = json.dumps({"format": FORMAT} | document, allow_nan=False, indent=1)
    with atomic(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), text)
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, version=(1, 0), allow_pickle=False)


def _read_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Array:
    with archive.open(member) as file:
        np.lib.format.read_magic(file)
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        stored = member.file_size - file.tell()
        if dtype.kind not in "biuf":
            raise damaged(f"{member.filename} holds something other than numbers")
        declared = math.prod(shape) * dtype.itemsize
        has_a_huge_axis = max(shape, default=0) > max(stored, 2**16)  # an empty array may hide one
        if declared != stored or has_a_huge_axis:
            raise damaged(f"{member.filename} declares the shape {shape}, in {stored:,} bytes")
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False)


def _read_members(archive: zipfile.ZipFile, size: int) -> tuple[dict[str, Any], dict[str, Array]]:
    members = archive.infolist()
    if sum(member.file_size for member in members) > size:
        raise damaged("its parts declare more bytes than it has")
    document = json.loads(archive.read(_DOCUMENT))
    if document["format"] > FORMAT:
        raise InputError(
            f"the fit was saved by a newer release, in format {document['format']}, and this one "
            f"reads up to format {FORMAT}",
            remedy="upgrade sectorcorr",
            kind="unreadable",
        )
    arrays = {
        member.filename.removesuffix(".npy"): _read_array(archive, member)
        for member in members
        if member.filename.endswith(".npy")
    }
    return document, arrays


def read_archive(file: IO[bytes]) -> tuple[dict[str, Any], dict[str, Array]]:
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    if not _starts_as_a_fit(file):
        remedy: str = words("A saved fit is what {save} writes")
        cause = "this is no saved fit of sectorcorr" if size else "the file is empty"
        raise InputError(cause, remedy=remedy, kind="unreadable")
    if not zipfile.is_zipfile(file):
        remedy = "Copy it again, or fit the history again"
        raise InputError("the saved fit is cut short", remedy=remedy, kind="unreadable")
    try:
        with zipfile.ZipFile(file) as archive:
            return _read_members(archive, size)
    except InputError:
        raise
    except Exception as error:  # the zip, JSON and array readers raise many kinds
        raise damaged(error) from None
