"""Defines the column of a long table, and brings each source's column into that form.

A column is an Arrow array of text, numbers, truth values or dates, perhaps as a dictionary. Only
a workbook's column, or one of mixed Python objects, is an array of cells, since each of those has a
type of its own.
"""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sectorcorr.practice.io.formats.grid import cell

Column: TypeAlias = Any  # a pyarrow.Array, or a NumPy array of cells


def of_cells(cells: list[str]) -> Column:
    column = np.empty(len(cells), object)
    column[:] = cells
    return column


def is_cells(column: Column) -> bool:
    return isinstance(column, np.ndarray)


def is_text(column: Column) -> bool:
    return not is_cells(column) and column.type == pa.string()


def is_dictionary(column: Column) -> bool:
    return not is_cells(column) and pa.types.is_dictionary(column.type)


def decoded(column: Column) -> Column:
    return column.dictionary_decode() if is_dictionary(column) else column


def blanked(column: Column, unwanted: Any) -> Column:
    """Returns the column without these values. Older Arrows' `if_else` garbles a sliced text."""
    return column.take(pa.array(np.arange(len(column)), mask=unwanted))


def _local_dates(timestamps: Any) -> Any:
    if timestamps.type.tz is not None:
        timestamps = pc.local_timestamp(timestamps)
    return timestamps.cast(pa.date32(), safe=False)


def of_arrow(values: Any) -> Column:
    """A timestamp becomes the date that it shows in its own zone."""
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    kind = values.type
    if pa.types.is_dictionary(kind):
        dictionary = of_arrow(values.dictionary)
        if is_cells(dictionary):
            return of_arrow(values.dictionary_decode())
        return pa.DictionaryArray.from_arrays(values.indices, dictionary, safe=False)
    if isinstance(kind, pa.BaseExtensionType):  # such as pandas' periods
        return _of_objects(values.to_pandas())
    if pa.types.is_timestamp(kind):
        return _local_dates(values)
    if pa.types.is_date(kind):
        return values.cast(pa.date32(), safe=False)
    if pa.types.is_float32(kind):  # its shortest spelling is what was meant
        return values.cast(pa.string()).cast(pa.float64())
    kept = pa.types.is_integer, pa.types.is_float64, pa.types.is_decimal, pa.types.is_boolean
    if any(is_kind(kind) for is_kind in kept):
        return values
    try:
        return values.cast(pa.string())
    except pa.ArrowException:  # bytes that are no text, or lists
        return of_cells(list(map(cell, values.to_pylist())))


def _of_objects(series: pd.Series) -> Column:
    if isinstance(series.dtype, pd.PeriodDtype | pd.IntervalDtype):
        codes, labels = pd.factorize(series)
        texts = pa.array(list(map(cell, labels)), pa.string())
        return pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), texts)
    return of_cells(list(map(cell, series.tolist())))


def is_mixed(series: pd.Series | pd.Index) -> bool:
    """Whether Arrow could change what some of its cells mean, as it does for 1 beside 0.5."""
    is_object = series.dtype == object
    return is_object and pd.api.types.infer_dtype(series) not in ("string", "date")


def of_pandas(series: pd.Series, mixed: bool) -> Column:
    if mixed or isinstance(series.dtype, pd.PeriodDtype | pd.IntervalDtype):
        return _of_objects(series)
    try:
        return of_arrow(pa.array(series, from_pandas=True))
    except (pa.ArrowException, TypeError):  # categories of mixed types, or a sparse column
        return _of_objects(series)


def cells(column: Column) -> list[str]:
    if is_cells(column):
        return list(column)
    column = decoded(column)
    if column.type == pa.date32():  # Python's own dates end with the year 9999
        return column.cast(pa.string()).fill_null("").to_pylist()
    return list(map(cell, column.to_pylist()))
