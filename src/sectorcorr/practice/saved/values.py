"""Turns tables, arrays and warnings into plain JSON and named arrays, and back.

Whatever JSON lacks becomes an object with one key, which names its kind, as in {"array": "fit/p"}.
"""

from typing import Any

import numpy as np
import pandas as pd

from sectorcorr._support.wording import Option, Words
from sectorcorr.model import Array
from sectorcorr.practice.notices import Notice

Arrays = dict[str, Array]


def _is_numeric(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf"


def _of_index(index: pd.Index) -> dict[str, Any]:
    levels = [index.get_level_values(i).tolist() for i in range(index.nlevels)]
    return {"names": list(index.names), "levels": levels}


def _index(stored: dict[str, Any]) -> pd.Index:
    if len(stored["levels"]) > 1:
        return pd.MultiIndex.from_arrays(stored["levels"], names=stored["names"])
    return pd.Index(stored["levels"][0], name=stored["names"][0])


def _of_column(column: pd.Series, name: str, arrays: Arrays) -> Any:
    if _is_numeric(column.dtype):
        return encoded(column.to_numpy(), name, arrays)
    return encoded(column.astype(object).where(column.notna(), None).tolist(), name, arrays)


def _of_table(table: pd.DataFrame, name: str, arrays: Arrays) -> dict[str, Any]:
    stored = {"index": _of_index(table.index), "columns": _of_index(table.columns)}
    if table.dtypes.nunique() == 1 and _is_numeric(table.dtypes.iloc[0]):
        return stored | {"values": encoded(np.ascontiguousarray(table), name, arrays)}
    columns = [_of_column(table.iloc[:, i], f"{name}/{i}", arrays) for i in range(table.shape[1])]
    return stored | {"by column": columns}


def _table(stored: dict[str, Any], arrays: Arrays) -> pd.DataFrame:
    index = _index(stored["index"])
    columns = _index(stored["columns"])
    if "values" in stored:
        return pd.DataFrame(decoded(stored["values"], arrays), index, columns)
    by_place = dict(enumerate(decoded(stored["by column"], arrays)))
    for place, values in by_place.items():
        if isinstance(values, list) and not values:  # pandas would take it for one of numbers
            by_place[place] = np.empty(0, object)
    return pd.DataFrame(by_place, index).set_axis(columns, axis=1)


def encoded(value: Any, name: str, arrays: Arrays) -> Any:
    """Returns the value's JSON, and adds its arrays to `arrays`, under names that start so."""
    if isinstance(value, np.ndarray):
        arrays[name] = value
        return {"array": name}
    if isinstance(value, pd.DataFrame):
        return {"table": _of_table(value, name, arrays)}
    if isinstance(value, pd.Series):
        values = _of_column(value, name, arrays)
        return {"series": {"name": value.name, "index": _of_index(value.index), "values": values}}
    if isinstance(value, Notice):
        parts = [value.kind, value.cause, value.remedy, list(value.place)]
        return {"notice": encoded(parts, name, arrays)}
    if isinstance(value, Words):  # an option becomes a list of its name and its value
        return {"words": value.parts}
    if isinstance(value, dict):
        return {"fields": {k: encoded(x, f"{name}/{k}", arrays) for k, x in value.items()}}
    if isinstance(value, list | tuple):
        items = [encoded(item, f"{name}/{i}", arrays) for i, item in enumerate(value)]
        return items if isinstance(value, list) else {"tuple": items}
    return value.item() if isinstance(value, np.generic) else value


def decoded(stored: Any, arrays: Arrays) -> Any:
    if isinstance(stored, list):
        return [decoded(item, arrays) for item in stored]
    if not isinstance(stored, dict):
        return stored
    ((kind, content),) = stored.items()
    if kind == "array":
        return arrays[content]
    if kind == "table":
        return _table(content, arrays)
    if kind == "series":
        values = decoded(content["values"], arrays)
        return pd.Series(values, _index(content["index"]), name=content["name"])
    if kind == "notice":
        return Notice(*decoded(content, arrays))
    if kind == "words":
        return Words(part if isinstance(part, str) else Option(*part) for part in content)
    if kind == "fields":
        return {key: decoded(item, arrays) for key, item in content.items()}
    if kind == "tuple":
        return tuple(decoded(content, arrays))
    raise ValueError(f"it holds a value of the unknown kind {kind!r}")
