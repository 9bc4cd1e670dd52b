"""Gives a long column its type, by its role: labels, numbers or ids.

The result is the same as its cells would give one by one, whatever type the source stored.
"""

import math
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sectorcorr.model import Array
from sectorcorr.practice.io.formats import arrow
from sectorcorr.practice.io.formats.arrow import Column
from sectorcorr.practice.io.formats.grid import is_broken
from sectorcorr.practice.io.parse.numbers import parse

_LONGEST_ID = 200  # bytes that tell ids apart
_EXACT_FLOATS = 2**53
_FIRST_BYTES = np.array([256**count - 1 for count in range(9)], np.uint64)  # masks of a word
_TIME_OF_DAY = r"(?:[ :]|(\d)T)\d\d?:\d\d.*$"


def truths(values: Any) -> Array:
    """Takes Arrow's truth values, of which a missing one is false."""
    return values.fill_null(False).to_numpy(zero_copy_only=False)


def text_bytes(text: Any) -> tuple[Array, Array]:
    """Returns the bytes of all the texts, and where each starts; last, where the last one ends."""
    _, offsets, content = text.buffers()
    starts = np.frombuffer(offsets, np.int32, len(text) + 1, 4 * text.offset)
    own = np.frombuffer(content or b"", np.uint8)[starts[0] : starts[-1]]
    return own, starts - starts[0]


def ends_in_a_digit(text: Any, both: bool = False) -> Array:
    """Returns which texts end in a digit; with `both`, those that start with one too."""
    content, starts = text_bytes(text)
    if not len(content):
        return np.zeros(len(text), bool)

    def is_digit(places: Array) -> Array:
        return content.take(places, mode="clip") - np.uint8(ord("0")) < 10

    ends = is_digit(starts[1:] - 1) & (np.diff(starts) > 0)
    return ends & is_digit(starts[:-1]) if both else ends


def has_any(text: Any, characters: str) -> bool:
    """Returns whether any of the texts has one of these ASCII characters."""
    content, _ = text_bytes(text)
    return any((content == ord(character)).any() for character in characters)


def holding(column: Column, pattern: str, needs: str = "") -> Array:
    """Returns the places of the texts in which a regular expression finds something.

    A match `needs` one of these characters. Looking for them first is far quicker.
    """
    column = arrow.decoded(column)
    if arrow.is_cells(column):
        return np.flatnonzero([bool(re.search(pattern, text)) for text in column])
    if not arrow.is_text(column):
        return np.empty(0, int)
    if needs and not has_any(column, needs):
        return np.empty(0, int)
    return np.flatnonzero(truths(pc.match_substring_regex(column, pattern)))


def distinct(column: Column) -> tuple[Array, list[str]]:
    """Returns each cell's place in a list of the distinct cells, and that list."""
    if arrow.is_cells(column):  # the number 1.5 differs from the text
        codes, keys = pd.factorize(pd.Series([(type(text), text) for text in column], dtype=object))
        return codes, [text for _, text in keys]
    encoded = pc.dictionary_encode(arrow.decoded(column), null_encoding="encode")
    return encoded.indices.to_numpy(), arrow.cells(encoded.dictionary)


class Labels:
    """Numbers the labels of a column as its batches come. The empty one is -1."""

    def __init__(self) -> None:
        self._places = {"": -1}
        self.broken: list[int] = []  # the codes of a spreadsheet's errors
        # By type: the values as they are stored, which most batches repeat, and their codes.
        self._stored: dict[Any, tuple[Any, Array]] = {}

    def _of_texts(self, texts: list[str]) -> Array:
        for text in texts:
            if text not in self._places:
                self.broken += [len(self)] * is_broken(text)
                self._places[text] = len(self)
        return np.array([self._places[text] for text in texts], np.int32)

    def _of_values(self, values: Any) -> Array:
        stored, codes = self._stored.get(values.type, (values[:0], np.empty(0, np.int32)))
        places = pc.index_in(values, stored)
        if places.null_count:
            new = pc.unique(values.filter(places.is_null()))
            stored = pa.concat_arrays([stored, new])
            codes = np.append(codes, self._of_texts(arrow.cells(new)))
            self._stored[values.type] = stored, codes
            places = pc.index_in(values, stored)
        return codes.take(places.to_numpy())

    def _of_entries(self, entries: Array, dictionary: Any) -> Array:
        """Takes places in a dictionary. The one past its end stands for an empty cell."""
        size = len(dictionary)
        # Only the entries in use are labels: the others may be of rows that were left out.
        in_use = np.zeros(size + 1, bool)
        in_use[entries] = True
        used = np.flatnonzero(in_use[:size])
        codes = np.full(size + 1, -1, np.int32)
        codes[used] = self._of_values(dictionary.take(used))
        return codes.take(entries)

    def _of_dates(self, dates: Any) -> Array:
        """The days from the first to the last serve as a dictionary, which needs no search."""
        days = dates.view(pa.int32())
        first, last = pc.min_max(days).as_py().values()
        if first is None or last - first > len(dates):
            return self._of_values(dates)
        entries = days.fill_null(last + 1).to_numpy().astype(np.intp) - first
        calendar = pa.array(np.arange(first, last + 1, dtype=np.int32)).view(pa.date32())
        return self._of_entries(entries, calendar)

    def codes(self, column: Column) -> Array:
        if arrow.is_cells(column):
            return self._of_texts(list(column))
        if column.type == pa.date32():
            return self._of_dates(column)
        if not arrow.is_dictionary(column):
            return self._of_values(column)
        entries = column.indices.cast(pa.int64()).fill_null(len(column.dictionary))
        return self._of_entries(entries.to_numpy(), column.dictionary)

    def __len__(self) -> int:
        return len(self._places) - 1

    @property
    def texts(self) -> list[str]:
        return list(self._places)[1:]


def without_time(column: Column) -> Column:
    """A time of day would make every row's date a label of its own."""
    if arrow.is_dictionary(column):
        dictionary = without_time(column.dictionary)
        return pa.DictionaryArray.from_arrays(column.indices, dictionary, safe=False)
    if arrow.is_text(column) and has_any(column, ":"):
        return pc.replace_substring_regex(column, _TIME_OF_DAY, r"\1")
    if not arrow.is_cells(column) and column.type == pa.float64():  # a spreadsheet's day numbers
        return pc.if_else(pc.greater(column, 10_000), pc.floor(column), column)
    return column


def _trimmed(text: Any) -> Any:
    """Does to each text what `cell` does, which most of them do not need."""
    content, _ = text_bytes(text)
    if not ((content <= ord(" ")) | (content > ord("~")) | (content == ord("="))).any():
        return text
    text = pc.ascii_trim_whitespace(text)
    is_odd = pc.match_substring_regex(text, r"  |[^ -~]|^=").fill_null(False)
    return pc.replace_with_mask(
        text, is_odd, pa.array(arrow.cells(text.filter(is_odd)), pa.string())
    )


def identifiers(column: Column) -> Any:
    """Returns ids as text, or as the whole numbers that they were stored as."""
    column = arrow.decoded(column)
    if arrow.is_cells(column):
        return pa.array(list(map(str, column)), pa.string())
    if pa.types.is_integer(column.type):
        return column
    if pa.types.is_decimal(column.type):
        return pc.replace_substring_regex(column.cast(pa.string()), r"\.0*$", "")
    if pa.types.is_floating(column.type):
        values = column.to_numpy(zero_copy_only=False)
        is_whole = (values == np.floor(values)) & (np.abs(values) < _EXACT_FLOATS)
        whole = pa.array(np.where(is_whole, values, 0).astype(np.int64)).cast(pa.string())
        others = pa.array(values, from_pandas=True).cast(pa.string())
        return pc.if_else(is_whole, whole, others)
    return _trimmed(column.cast(pa.string()))


def _mixed(words: Array) -> Array:
    """Spreads each word's bits, one to one. 0 stays 0."""
    words = words * np.uint64(0x9E3779B97F4A7C15)
    return words ^ (words >> np.uint64(32))


def hashes(ids: Any) -> Array:
    """Returns 64 bits for each id, and 0 for a missing one.

    pandas hashes texts only as Python objects, with which a tape takes 1.3 times as long to read.
    """
    if pa.types.is_integer(ids.type):
        numbers = ids.fill_null(0).to_numpy().astype(np.uint64)
        hashed = _mixed(numbers + np.uint64(2**63))
    else:
        content, starts = text_bytes(ids)
        padded = np.append(content, np.zeros(_LONGEST_ID + 8, np.uint8))
        word_at = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))
        lengths = np.diff(starts).clip(max=_LONGEST_ID)
        firsts = starts[:-1].astype(np.intp)
        hashed = np.zeros(len(ids), np.uint64)
        # From the end, so that the words which an id lacks leave its hash at 0.
        for done in reversed(range(0, lengths.max(initial=0), 8)):
            words = word_at[firsts + done] & _FIRST_BYTES.take(lengths - done, mode="clip")
            hashed = _mixed(_mixed(hashed) ^ words)
    return hashed * truths(ids.is_valid()) if ids.null_count else hashed


def may_repeat(ids: pd.Series) -> bool:
    """Sorting the hashes is several times as fast as looking for the repeats themselves."""
    hashed = np.sort(hashes(arrow.of_pandas(ids, mixed=False)))
    return bool((hashed[1:] == hashed[:-1]).any())


class Numbers(NamedTuple):
    values: Array  # NaN where there is none
    percent: Array  # which have a % sign
    bad: Array  # which are neither a number nor missing


def _floats(values: Any) -> Array:
    return np.array(values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def _plain_numbers(text: Any, mark: str) -> tuple[Array, Array]:
    """Returns the numbers that are written plainly, NaN for the others, and which have a % sign."""
    if mark == ".":
        try:
            values = _floats(text)
            return np.where(np.isfinite(values), values, np.nan), np.zeros(len(values), bool)
        except pa.ArrowInvalid:
            pass
    group = "," if mark == "." else "."
    form = rf"^-?(\d{{1,30}}|[1-9]\d{{0,2}}([{group}]\d{{3}}){{1,9}})([{mark}]\d+)?%?$"
    text = arrow.blanked(text, ~truths(pc.match_substring_regex(text, form)))
    ungrouped = pc.replace_substring(pc.ascii_rtrim(text, "%"), group, "")
    return _floats(pc.replace_substring(ungrouped, mark, ".")), truths(pc.ends_with(text, "%"))


def is_numeric(column: Column) -> bool:
    """Whether the source stored numbers, which have no decimal mark."""
    if arrow.is_cells(column):
        return False
    kind = column.type.value_type if arrow.is_dictionary(column) else column.type
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def numbers(column: Column, mark: str) -> Numbers:
    column = arrow.decoded(column)
    percent = np.zeros(len(column), bool)
    if is_numeric(column):
        is_decimal = pa.types.is_decimal(column.type)  # its own cast is off in the last digit
        values = _floats(column.cast(pa.string()) if is_decimal else column)
        return Numbers(np.where(np.isinf(values), np.nan, values), percent, np.isinf(values))

    values = np.full(len(column), np.nan)
    if arrow.is_text(column):
        values, percent = _plain_numbers(column, mark)
    bad = np.zeros(len(column), bool)
    rest = np.flatnonzero(np.isnan(values))
    if len(rest):
        codes, texts = distinct(column.take(rest))
        parsed = [None if is_broken(text) else parse(text, mark) for text in texts]
        values[rest] = np.array([value.number if value else math.nan for value in parsed])[codes]
        percent[rest] = np.array([bool(value and value.percent) for value in parsed])[codes]
        bad[rest] = np.array([value is None for value in parsed])[codes]
    return Numbers(values, percent, bad)
