"""A stamp names what made an output. It stands inside the output, and its seal covers both."""

import hashlib
import json
from pathlib import Path
from typing import Any

import pandas as pd

from sectorcorr._support.digests import digest
from sectorcorr._support.errors import InputError, listing
from sectorcorr._support.store import as_stored, load_results, save_results
from sectorcorr.research import paths
from sectorcorr.research.provenance.stages import Recipe, checksum

KEY = "made_by"


def _table_digest(table: pd.DataFrame, parameters: Any) -> str:
    """The same under every version of Parquet's libraries, which a file's bytes are not."""
    columns = {}
    for name, values in table.items():
        if pd.api.types.is_float_dtype(values):
            numbers = values.fillna(-1e30).to_numpy("<f8")  # NaN has several forms
            columns[name] = hashlib.sha256(numbers.tobytes()).hexdigest()
        else:
            columns[name] = digest(values.astype(object).where(values.notna(), None).tolist())
    return digest([list(columns.items()), parameters])


def _sealed(output: Path, recipe: Recipe, content: dict[str, str]) -> dict[str, Any]:
    stamp = {"output": paths.relative(output), **recipe, "content": content}
    return stamp | {"seal": digest(stamp)}


def save_stamped(table: pd.DataFrame, output: Path, parameters: Any, recipe: Recipe) -> None:
    content = {paths.relative(output): _table_digest(as_stored(table), parameters)}
    save_results(table, output, parameters, {KEY: _sealed(output, recipe, content)})


def _notebook_content(notebook: Any, output: Path) -> dict[str, str]:
    """A notebook answers for the tables, figures and metrics that it has saved beside itself."""
    saved = [*output.parent.glob("report/[!.]*"), *output.parent.glob(paths.METRICS)]
    files = {paths.relative(path): checksum(path) for path in sorted(saved)}
    return {paths.relative(output): digest(notebook["cells"]), **files}


def stamped_notebook(text: str, output: Path, recipe: Recipe) -> str:
    notebook = json.loads(text)
    notebook["metadata"][KEY] = _sealed(output, recipe, _notebook_content(notebook, output))
    return json.dumps(notebook, indent=1, sort_keys=True, ensure_ascii=False)


def _stamp_and_content(output: Path) -> tuple[dict[str, Any] | None, dict[str, str]]:
    if output.suffix == ".ipynb":
        notebook = json.loads(output.read_text(encoding="utf-8"))
        return notebook["metadata"].get(KEY), _notebook_content(notebook, output)
    table = load_results(output)
    content = {paths.relative(output): _table_digest(table, table.attrs["parameters"])}
    return table.attrs.get(KEY), content


def _differing(then: dict[str, str], now: dict[str, str]) -> list[str]:
    return [name for name in then | now if then.get(name) != now.get(name)]


def why_stale(output: Path, recipe: Recipe) -> list[str]:
    """Returns the reasons why this output is not what the recipe makes; none if it is current."""
    if not output.exists():
        return ["it is missing"]
    try:
        stamp, content = _stamp_and_content(output)
    except (InputError, ValueError, KeyError):
        return ["it cannot be read"]
    if stamp is None:
        return ["it does not say what made it"]
    if stamp.pop("seal", None) != digest(stamp):
        return ["its stamp was edited"]
    if stamp["output"] != paths.relative(output):
        return [f"it is a copy of {stamp['output']}"]

    reasons = []
    altered = _differing(stamp["content"], content)
    if altered:
        reasons.append(f"its content was changed after the run: {', '.join(altered)}")
    if stamp.get("command") != recipe.get("command"):
        line = stamp.get("command", {}).get("line", "its stamp names none")
        reasons.append(f"it was made by another command: {line}")
    for part in ("code", "parameters", "data"):
        changed = _differing(stamp[part], recipe[part])
        if changed:
            reasons.append(f"it was made with other {part}: {listing(changed, 'entries')}")
    for name in _differing(stamp["libraries"], recipe["libraries"]):
        then = stamp["libraries"].get(name)
        reasons.append(f"it was made with {name} {then}, not {recipe['libraries'].get(name)}")
    return reasons
