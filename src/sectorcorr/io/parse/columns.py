"""Reads a long column at once, with the same result as its cells would give one by one."""

import math
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sectorcorr.io.formats.frames import cells_of
from sectorcorr.io.formats.grid import is_broken
from sectorcorr.io.parse.numbers import parse
from sectorcorr.model import Array

_LONGEST_ID = 200  # characters


def as_arrow(column: pd.Series) -> Any:
    values = pa.array(column)
    return values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values


def distinct(column: pd.Series) -> tuple[Array, list[str]]:
    """Returns each cell's place in the list of the distinct cells, and that list."""
    if column.dtype == object and len(set(map(type, column))) > 1:  # 1, True and "1" differ
        cells = cells_of(column)
        codes, found = pd.factorize(pd.Series([(type(c), c) for c in cells], dtype=object))
        return codes, [text for _, text in found]
    codes, found = pd.factorize(column)
    if (codes < 0).any():
        return np.where(codes < 0, len(found), codes), [*cells_of(found), ""]
    return codes, cells_of(found)


class Labels:
    """Numbers the labels of a column as its batches come. The empty one is -1."""

    def __init__(self) -> None:
        self._places = {"": -1}
        self._stored: Any = None  # the values as they are stored, which most batches repeat
        self._stored_codes = np.empty(0, np.int32)

    def _of(self, texts: list[str]) -> Array:
        return np.array(
            [self._places.setdefault(t, len(self._places) - 1) for t in texts], np.int32
        )

    def codes(self, column: pd.Series) -> Array:
        if not is_stored_text(column) and column.dtype.kind != "M":
            codes, texts = distinct(column)
            return self._of(texts)[codes]
        values = as_arrow(column)
        if self._stored is None:
            self._stored = pa.array([], values.type)
        at = pc.index_in(values, self._stored)
        if at.null_count:
            new = pc.unique(values.filter(at.is_null()))
            self._stored = pa.concat_arrays([self._stored, new])
            self._stored_codes = np.append(self._stored_codes, self._of(cells_of(new.to_pandas())))
            at = pc.index_in(values, self._stored)
        return self._stored_codes[at.to_numpy()]

    def __len__(self) -> int:
        return len(self._places) - 1

    @property
    def texts(self) -> list[str]:
        return list(self._places)[1:]


def is_stored_text(column: pd.Series) -> bool:
    return (
        column.dtype != object
        and column.dtype != "category"
        and column.dtype.kind in "OU"
        and not isinstance(column.dtype, pd.PeriodDtype | pd.IntervalDtype)
    )


def identifiers(column: pd.Series) -> pd.Series:
    """Returns ids as whole numbers or as text, and missing where they are empty."""
    if column.dtype == "category":
        column = pd.Series(
            column.cat.categories.array.take(column.cat.codes.to_numpy(np.int64), allow_fill=True)
        )
    if column.dtype.kind in "iu":
        return column
    text: Any = pa.array(
        column if is_stored_text(column) else list(map(str, cells_of(column))), pa.large_string()
    )
    text = pc.utf8_trim_whitespace(text)
    return pd.Series(pc.if_else(pc.equal(text, ""), None, text), dtype="string[pyarrow]")


def _plain_numbers(column: pd.Series, mark: str) -> tuple[Array, Array]:
    """Returns the numbers that are written plainly, NaN for the others, and which have a % sign."""
    text, group = pa.array(column), "," if mark == "." else "."
    if mark == ".":
        try:
            found = pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False)
            return np.where(np.isfinite(found), found, np.nan), np.zeros(len(found), bool)
        except pa.ArrowInvalid:
            pass
    form = rf"^-?(\d{{1,30}}|[1-9]\d{{0,2}}([{group}]\d{{3}}){{1,9}})([{mark}]\d+)?%?$"
    text = pc.if_else(pc.match_substring_regex(text, form), text, None)
    bare = pc.replace_substring(
        pc.replace_substring(pc.ascii_rtrim(text, "%"), group, ""), mark, "."
    )
    percent = pc.ends_with(text, "%").fill_null(False).to_numpy(zero_copy_only=False)
    return np.array(pc.cast(bare, pa.float64()).to_numpy(zero_copy_only=False)), percent


def numbers(column: pd.Series, mark: str) -> tuple[Array, Array, Array]:
    """Returns the numbers, NaN where there is none; which have a % sign; and which are faults."""
    values, (percent, bad) = np.full(len(column), np.nan), np.zeros((2, len(column)), bool)
    if column.dtype.kind in "iuf":
        values = column.to_numpy(float, na_value=np.nan)
        return np.where(np.isinf(values), np.nan, values), percent, np.isinf(values)
    if is_stored_text(column):
        values, percent = _plain_numbers(column, mark)
    if len(rest := np.flatnonzero(np.isnan(values))):
        codes, texts = distinct(column.iloc[rest])
        parsed = [None if is_broken(text) else parse(text, mark) for text in texts]
        values[rest] = np.array([value.number if value else math.nan for value in parsed])[codes]
        percent[rest] = np.array([bool(value and value.percent) for value in parsed])[codes]
        bad[rest] = np.array([value is None for value in parsed])[codes]
    return values, percent, bad


def hashes(ids: pd.Series) -> Array:
    """Returns 64 bits for each id, and 0 for a missing one."""
    if ids.dtype.kind in "iu":
        found = pd.util.hash_array(ids.to_numpy(np.int64, na_value=0) * 2 + 1)
    else:
        # Padded with zeros, an id is a row of 64-bit words. A word of zeros adds nothing.
        text = pc.utf8_slice_codeunits(as_arrow(ids).fill_null(""), 0, _LONGEST_ID)
        width = 8 * math.ceil((pc.max(pc.binary_length(text)).as_py() or 1) / 8)
        padded = pc.ascii_rpad(text, width, "\0").buffers()[2]
        words = np.frombuffer(padded, np.uint64, len(ids) * width // 8).reshape(len(ids), -1)
        found = np.zeros(len(ids), np.uint64)
        for word in words.T[::-1]:
            found = pd.util.hash_array(found ^ word)
    return found * ids.notna().to_numpy()


def without_time(column: pd.Series) -> pd.Series:
    """A time of day would make every row's date a label of its own."""
    if column.dtype.kind == "M" and hasattr(column.dt, "tz_localize"):
        return column.dt.tz_localize(None).dt.normalize()
    if is_stored_text(column) and b":" in bytes(as_arrow(column).buffers()[2] or b""):
        return column.str.replace(r"[ T]\d\d?:\d\d.*$", "", regex=True)
    return column
