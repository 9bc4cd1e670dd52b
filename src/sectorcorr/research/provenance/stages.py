"""Reads the DVC stages, and returns what each one uses: its code, parameters, data and libraries.

    python -m sectorcorr.research.provenance.stages

A stage names its code by a key of `pipelines/code.yaml`, which this program writes. DVC would take
any change to a file for a change of the code, a comment too, and so it watches those keys instead.
"""

import hashlib
import json
from collections.abc import Iterator
from functools import cache, reduce
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from IPython.core.inputtransformer2 import TransformerManager

from sectorcorr._support import PACKAGE
from sectorcorr._support.digests import (
    LEFT_OUT,
    code_digests,
    digest,
    imported_files,
    source_digest,
)
from sectorcorr._support.errors import InputError
from sectorcorr._support.files import write_text
from sectorcorr.research import paths
from sectorcorr.study.files import grid_file, load_study
from sectorcorr.study.grid import Study

Recipe = dict[str, dict[str, str]]
CODE = "pipelines/code.yaml"
HISTORIES = "params/histories.yaml"
STRATA = "research/strata"  # the program that runs the stratum notebook
_STORE = "_support/store.py"  # it rounds the numbers of every study
_LIBRARIES = "llvmlite", "numba", "numpy", "pandas", "scipy"
_FOR_FIGURES = ("matplotlib",)


def checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


@cache
def _parsed(text: str) -> Any:
    return yaml.safe_load(text)


def _read(name: str | Path) -> Any:
    return _parsed((paths.root() / name).read_text(encoding="utf-8"))


def _is_notebook(program: str) -> bool:
    return program.startswith("notebooks/")


def _code_cells(notebook: str) -> str:
    cells = json.loads((paths.root() / notebook).read_text(encoding="utf-8"))["cells"]
    # A stage passes every parameter, so their saved values change nothing.
    fixed = [cell for cell in cells if "parameters" not in cell["metadata"].get("tags", [])]
    code = [cell["source"] for cell in fixed if cell["cell_type"] == "code"]
    return TransformerManager().transform_cell("\n".join(map("".join, code)))  # as for `%time`


def code_of(program: str, package: Path) -> dict[str, str]:
    """Returns a digest for each file that a module of the package or a notebook may run."""
    if _is_notebook(program):
        name = f"{program}.ipynb"
        source = _code_cells(name)
        imported = code_digests(imported_files(source, package), package, LEFT_OUT)
        return {name: source_digest(source)} | imported
    digests = code_digests([f"{program}.py", _STORE], package)
    if program == STRATA:  # what that notebook imports besides only shows the results
        name = "notebooks/stratum.ipynb"
        digests[name] = source_digest(_code_cells(name))
    return digests


def _our_name(source: Any) -> str | None:
    """That of a method or a function of this package, whose code a stage's digest covers."""
    if isinstance(source, str):
        return source
    module = str(getattr(source, "__module__", ""))
    return f"{module}.{source.__name__}" if module.startswith("sectorcorr.") else None


def _names(study: Study) -> list[str | None]:
    return [_our_name(choice.source) for choice in (*study.samplers, *study.computed.values())]


def study_digest(study: Study) -> str:
    """Covers the grid and our own methods. Someone's functions need a checkpoint."""
    return digest([study.settings(), _names(study)])


def _profile_digest(key: str) -> str:
    """DVC knows the name of a profile's grid, but not what that file holds."""
    path = paths.root() / f"{key}.yaml"
    grid = grid_file(path)
    if grid and not grid.resolve().is_relative_to(path.resolve().parent):
        cause = f"{key}.yaml names {grid.name}, which DVC does not watch"
        raise InputError(cause, remedy="Move it into params/, or use make own")
    study = load_study(path)
    if None in _names(study):
        cause = f"{key}.yaml names a function, and DVC cannot see all that a function depends on"
        raise InputError(cause, remedy="Copy the file to params/own.yaml, and use make own")
    return study_digest(study)


def _libraries_of(program: str) -> tuple[str, ...]:
    return _LIBRARIES + _FOR_FIGURES if _is_notebook(program) else _LIBRARIES


def running_libraries(program: str) -> dict[str, str]:
    return {name: version(name) for name in _libraries_of(program)}


def pinned_libraries(program: str) -> dict[str, str]:
    lines = (paths.root() / "requirements.txt").read_text(encoding="utf-8").splitlines()
    pins = dict(line.split(";")[0].strip().split("==") for line in lines if "==" in line)
    return {name: pins[name] for name in _libraries_of(program)}


class Stage(NamedTuple):
    pipeline: str  # its dvc.yaml
    name: str
    command: str
    program: str  # its key in pipelines/code.yaml
    profiles: list[str]  # the keys there of the studies that it simulates
    params: dict[str, list[str] | None]  # the other keys that it uses, by file; None for all
    inputs: list[str]  # the files that it reads, but for those that it makes itself
    outputs: list[str]
    committed: bool  # whether git keeps its outputs

    @property
    def renewal(self) -> str:
        """The command that runs it again, even where a lock says that it is current."""
        return f"make renew STAGE={self.pipeline}:{self.name}"

    def _values(self, file: str) -> dict[str, Any]:
        keys = self.params.get(file) or []
        return {key: reduce(dict.get, key.split("."), _read(file)) for key in keys}  # type: ignore[arg-type]

    def histories(self) -> dict[str, str]:
        """Returns the checksum that each of its real histories must have, by file."""
        return {f"data/{name}.csv": wanted for name, wanted in self._values(HISTORIES).items()}

    def absent_histories(self) -> list[str]:
        return [name for name in self.histories() if not (paths.root() / name).exists()]

    def other_histories(self) -> dict[str, str]:
        """Returns the checksum of each history that is there, and has not the one wanted."""
        wanted = self.histories()
        present = [name for name in wanted if name not in self.absent_histories()]
        found = {name: checksum(paths.root() / name) for name in present}
        return {name: found[name] for name in present if found[name] != wanted[name]}

    def recipe(self, package: Path, libraries: dict[str, str]) -> Recipe:
        """Returns all that decides the stage's outputs, as digests and versions by name."""
        parameters = {
            f"{key} in {file}": digest(value)
            for file in self.params.keys() - {HISTORIES}
            for key, value in self._values(file).items()
        }
        parameters |= {f"{key}.yaml": _profile_digest(key) for key in self.profiles}
        inputs = {name: paths.root() / name for name in self.inputs}
        data = {name: checksum(path) if path.exists() else "" for name, path in inputs.items()}
        return {
            "command": {"line": " ".join(self.command.split())},
            "code": code_of(self.program, package),
            "parameters": dict(sorted(parameters.items())),
            "data": data | self.histories(),
            "libraries": libraries,
        }

    def running_recipe(self) -> Recipe:
        """The recipe of this process, which may have other code and libraries than the checkout."""
        return self.recipe(PACKAGE, running_libraries(self.program))

    def checked_out_recipe(self) -> Recipe:
        return self.recipe(paths.package(), pinned_libraries(self.program))


def _by_name(items: list[Any]) -> dict[str, Any]:
    """DVC's lists hold names, and mappings from a name to its keys or its options."""
    mappings = [item if isinstance(item, dict) else {item: None} for item in items]
    return {name: value for mapping in mappings for name, value in mapping.items()}


def _stage(pipeline: str, name: str, entry: dict[str, Any]) -> Stage:
    params = _by_name(entry["params"])
    program, *profiles = params.pop(CODE)
    inputs = [dep for dep in entry.get("deps", []) if not _is_notebook(dep)]
    outputs = _by_name([*entry.get("outs", []), *entry.get("metrics", [])])
    committed = not any((options or {}).get("cache", True) for options in outputs.values())
    command = entry["cmd"]
    return Stage(
        pipeline, name, command, program, profiles, params, inputs, list(outputs), committed
    )


def _entries(pipeline: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yields the stages that name a key of `CODE`, with each `foreach` spelt out."""
    for name, entry in _read(pipeline).get("stages", {}).items():
        if CODE not in _by_name(entry.get("do", entry).get("params", [])):
            continue
        if "foreach" not in entry:
            yield name, entry
        for item in map(str, entry.get("foreach", [])):
            yield f"{name}@{item}", json.loads(json.dumps(entry["do"]).replace("${item}", item))


def pipeline_files() -> list[Path]:
    return [*paths.root().glob("dvc.yaml"), *sorted(paths.root().glob("pipelines/*/dvc.yaml"))]


def all_stages() -> list[Stage]:
    """Any other stage, such as one that a user has added, is left to DVC."""
    return [
        _stage(pipeline, name, entry)
        for pipeline in map(paths.relative, pipeline_files())
        for name, entry in _entries(pipeline)
    ]


def stage_of(output: Path) -> Stage | None:
    name = paths.relative(output)
    return next((stage for stage in all_stages() if name in stage.outputs), None)


def code_file() -> str:
    """Returns the text of pipelines/code.yaml for the checkout."""
    stages = all_stages()
    entries: dict[str, Any] = {
        program: {"code": digest(code_of(program, paths.package())), **pinned_libraries(program)}
        for program in sorted({stage.program for stage in stages})
    }
    for key in sorted({key for stage in stages for key in stage.profiles}):
        entries[key] = _profile_digest(key)
    heading = "# Written by the stage `code` of dvc.yaml. The other stages depend on these keys.\n"
    return heading + yaml.safe_dump(entries, sort_keys=False)


if __name__ == "__main__":
    try:
        write_text(paths.root() / CODE, code_file())
    except InputError as error:
        raise SystemExit(f"Error: {error}") from None
