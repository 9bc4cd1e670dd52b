"""DataFrames, and the formats that hold one: Parquet, Stata's dta, and R's rds and RData."""

import io
import json
from collections.abc import Callable
from typing import IO, Any, cast

import numpy as np
import pandas as pd
import pyarrow as pa
from dateutil.tz import tzlocal  # type: ignore[import-untyped]

from sectorcorr._support.errors import InputError
from sectorcorr.practice.io.formats import arrow
from sectorcorr.practice.io.formats.grid import MOST_CELLS, Row, Sheet, cell, check_cells
from sectorcorr.practice.io.formats.source import MOST_UNPACKED_BYTES, check_unpacked
from sectorcorr.practice.io.formats.workbook import chosen, within_limit
from sectorcorr.practice.io.options import Options


def cells_of(column: pd.Series | pd.Index) -> list[str]:
    series = pd.Series(column.array, dtype=column.dtype)
    return arrow.cells(arrow.of_pandas(series, arrow.is_mixed(series)))


def columns_of(frame: pd.DataFrame) -> tuple[list[Any], list[Any]]:
    """Returns the names and the columns, with the index among them where it holds data."""
    header = [" ".join(map(cell, c)) if isinstance(c, tuple) else c for c in frame.columns]
    # An index may hold the periods, unless it repeats a column or is a bare row count.
    levels = [
        i
        for i, level in enumerate(frame.index.names)
        if level not in header and not (level is None and isinstance(frame.index, pd.RangeIndex))
    ]
    if isinstance(frame.index, pd.RangeIndex) and not levels and frame.index.start > 1800:
        levels = [] if frame.index.name in header else [0]  # years
    columns = [frame.index.get_level_values(i) for i in levels]
    columns += [frame.iloc[:, i] for i in range(frame.shape[1])]
    return [*(frame.index.names[i] for i in levels), *header], columns


def from_frame(frame: pd.DataFrame, name: str = "a table") -> Sheet:
    check_cells(frame.size)
    names, columns = columns_of(frame)
    body = zip(frame.index, zip(*map(cells_of, columns), strict=True), strict=False)
    rows = [Row("the column names", list(map(cell, names)))]
    rows += [
        Row(f"row {i} (index {label})", list(row), i) for i, (label, row) in enumerate(body, 1)
    ]
    return Sheet(name, [row for row in rows if any(row.cells)])


def open_parquet(
    file: IO[bytes], most_bytes: int = MOST_UNPACKED_BYTES, streamed: bool = False
) -> tuple[Any, int]:
    """The file and its number of values. Text stays a dictionary, so repeats take no memory."""
    import pyarrow.parquet as pq

    pa.array(pd.array([], "period[Q]"))  # which makes pandas register its types with Arrow

    about = pq.read_metadata(file)
    kinds = [about.schema.column(i) for i in range(about.num_columns)]
    groups = [about.row_group(i) for i in range(about.num_row_groups)]
    parts = [(group.column(i), kind) for group in groups for i, kind in enumerate(kinds)]
    size = sum(max(p.total_uncompressed_size, p.num_values * kind.length) for p, kind in parts)
    check_unpacked(size, most_bytes)
    as_deltas = {kind.path for part, kind in parts if "DELTA" in str(part.encodings)}
    text = [k.path for k in kinds if k.physical_type == "BYTE_ARRAY" and k.path not in as_deltas]
    if streamed:  # each batch would carry the whole dictionary, which is long for ids
        sizes = {
            path: sum(p.total_uncompressed_size for p, k in parts if k.path == path)
            for path in text
        }
        text = [path for path in text if sizes[path] < 5 * about.num_rows]
    values = max(sum(part.num_values for part, _ in parts), about.num_rows)
    return pq.ParquetFile(
        # In nanoseconds, Spark's timestamps would wrap round after the year 2262.
        file,
        metadata=about,
        read_dictionary=text,
        coerce_int96_timestamp_unit="ms",
    ), values


def _to_pandas(table: pa.Table) -> pd.DataFrame:
    """Keeps all the digits of whole numbers, and the dates that pandas cannot hold."""
    about = table.schema.pandas_metadata
    for i, field in enumerate(table.schema):
        if pa.types.is_timestamp(field.type) and field.type.tz is not None:
            table = table.set_column(i, field.name, arrow.of_arrow(table[i]).cast(pa.string()))
    for column in about["columns"] if about else ():  # or pandas would cast each to its old type
        if "[pyarrow]" in column["numpy_type"] or column["pandas_type"] == "datetimetz":
            column |= {"pandas_type": "object", "numpy_type": "object"}
    table = table.replace_schema_metadata(about and {"pandas": json.dumps(about)})
    return table.to_pandas(integer_object_nulls=True)


def read_parquet(content: bytes, options: Options) -> list[Sheet]:
    file, values = open_parquet(io.BytesIO(content))
    check_cells(values)
    return [from_frame(_to_pandas(file.read()), "Parquet")]


def read_stata(content: bytes, options: Options) -> list[Sheet]:
    with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
        frame = reader.read(MOST_CELLS // max(len(reader.variable_labels()), 1) + 1)
    check_cells(frame.size)
    for name, column in frame.select_dtypes("datetime").items():
        if column.dropna().dt.is_year_start.all():  # pandas makes dates of Stata's years
            frame[name] = column.dt.year
    return [from_frame(frame, "a Stata file")]


def _whole_numbers(bits: Any) -> Any:
    """R's bit64 keeps its integers in the bits of doubles, and the lowest one for NA."""
    values = np.ma.getdata(bits).astype(float).view(np.int64)
    return pd.arrays.IntegerArray(values, values == np.iinfo(np.int64).min)


def _local_dates(seconds: Any, about: Any) -> Any:
    """R's times, as the dates that they show in their zone. Without one, R takes this machine's."""
    times = pd.to_datetime(np.ma.filled(seconds * 1.0, np.nan), unit="s", utc=True)
    zone = str(np.ravel(about.get("tzone", ""))[0])
    hours = set(np.ma.masked_invalid(seconds).compressed() / 3600 % 24)
    if not zone and hours <= {21, 22, 23, 0}:  # midnight in Europe, whatever this machine's zone
        return times.tz_localize(None).round("D")
    return times.tz_convert(zone or tzlocal()).tz_localize(None).floor("D")


def _flattened(array: Any) -> pd.DataFrame:
    """An array of three dimensions becomes a wide table, with the longest down the rows."""
    if array.ndim == 2:
        return array.to_pandas()
    longest = max(array.dims, key=array.sizes.get)
    return (
        array.transpose(longest, ...)
        .stack(rest=[d for d in array.dims if d != longest])
        .to_pandas()
    )


def read_r(content: bytes, options: Options) -> list[Sheet]:
    """rdata parses the file in Python: no R runs, and functions in the file stay inert."""
    try:
        import rdata
    except ImportError:
        raise InputError(
            "an R data file needs an extra: pip install 'sectorcorr[r]'", kind="unreadable"
        ) from None
    expanded = 0

    def bounded(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def checked(state: Any) -> Any:  # R stores 1:1e9 in a few bytes
            nonlocal expanded
            expanded += abs(int(state.value[0]))
            check_cells(expanded)
            return expand(state)

        return checked

    compact = {
        name: bounded(expand) if name.startswith(b"compact") else expand
        for name, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    classes: dict[Any, Any] = {
        "integer64": lambda bits, _: _whole_numbers(bits),
        "Date": lambda days, _: pd.to_datetime(np.ma.filled(days * 1.0, np.nan), unit="D"),
        "POSIXct": _local_dates,
    }
    parsed = rdata.parser.parse_data(content, altrep_constructor_dict=compact)
    convert = rdata.conversion.SimpleConverter(
        {**rdata.conversion.DEFAULT_CLASS_MAP, **classes}, default_encoding="utf-8"
    ).convert
    objects = {}
    rest = parsed.object
    while rest.info.type.name == "LIST":  # the objects of an RData file, of which some are no data
        value = rest.value[0]
        name = convert(cast(Any, rest.tag))
        rest = rest.value[1]
        if value.info.type.name in ("VEC", "REAL", "INT"):
            objects[name] = convert(value)
    if rest is parsed.object:
        whole = convert(parsed)
        objects = whole if isinstance(whole, dict) else {"data": whole}
    tables = {
        str(name): value if isinstance(value, pd.DataFrame) else _flattened(value)
        for name, value in objects.items()
        if isinstance(value, pd.DataFrame) or len(getattr(value, "dims", ())) in (2, 3)
    }
    if not tables:
        raise InputError(
            "this R file holds no data frame, and no array with names", kind="unreadable"
        )
    return within_limit(
        from_frame(tables[name].rename_axis(None), f"R's table {name!r}")._replace(title=name)
        for name in chosen(dict.fromkeys(tables, True), options.sheet)
    )
