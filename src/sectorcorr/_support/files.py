"""Atomic output: a reader sees the old file or the new one, never a part."""

import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sectorcorr._support.errors import InputError


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """Yields a scratch path whose content becomes that of `path` if the block ends well.

    A link is followed, and an old file's permissions are kept. A pipe or a device cannot be
    replaced, so it is written to once the content is whole.
    """
    path = Path(path)
    if path.exists() and not path.is_file() and not path.is_dir():
        with tempfile.TemporaryDirectory() as folder:
            scratch = Path(folder, f"output{path.suffix}")
            yield scratch
            path.write_bytes(scratch.read_bytes())
        return
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        if target.is_file():  # from the start, so that private content is never open to others
            scratch.touch(mode=0o600)
        yield scratch
        if target.is_file():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    except OSError as error:
        if error.errno and scratch.name in str(error):  # a name that the user has never seen
            raise OSError(error.errno, os.strerror(error.errno), str(path)) from None
        raise
    finally:
        with suppress(OSError):  # in a read-only folder, this too would fail
            scratch.unlink()


def write_text(path: str | Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def check_writable(output: Path, inputs: Iterable[str | Path]) -> None:
    """Refuses an output that is an input or cannot be written, before the work and not after it."""
    sources = [Path(name) for name in inputs]
    is_an_input = output.exists() and any(s.exists() and output.samefile(s) for s in sources)
    if output.is_dir() or is_an_input:
        raise InputError(f"{output} is a folder or the input itself: choose another output")
    if output.exists() and not output.is_file():  # a pipe or a device, which needs no folder
        return
    folder = next(parent for parent in output.resolve().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{output} cannot be written")
