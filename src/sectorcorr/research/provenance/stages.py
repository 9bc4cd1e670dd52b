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

from sectorcorr._support import PACKAGE
from sectorcorr._support.digests import code_digests, digest, imported_files, source_digest
from sectorcorr._support.errors import InputError
from sectorcorr._support.files import write_text
from sectorcorr.research import paths

Recipe = dict[str, dict[str, str]]
CODE = "pipelines/code.yaml"
HISTORIES = "params/histories.yaml"
_STORE = "study/store.py"  # it rounds the numbers of every study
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


def code_of(program: str, package: Path) -> dict[str, str]:
    """Returns a digest for each file that a module of the package or a notebook may run."""
    if not _is_notebook(program):
        return code_digests([f"{program}.py", _STORE], package)
    name = f"{program}.ipynb"
    cells = json.loads((paths.root() / name).read_text(encoding="utf-8"))["cells"]
    source = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    return {name: source_digest(source)} | code_digests(imported_files(source, package), package)


def _libraries_of(program: str) -> tuple[str, ...]:
    return _LIBRARIES + _FOR_FIGURES if _is_notebook(program) else _LIBRARIES


def pinned_libraries(program: str) -> dict[str, str]:
    lines = (paths.root() / "requirements.txt").read_text(encoding="utf-8").splitlines()
    pins = dict(line.split(";")[0].strip().split("==") for line in lines if "==" in line)
    return {name: pins[name] for name in _libraries_of(program)}


class Stage(NamedTuple):
    pipeline: str  # its dvc.yaml
    name: str
    command: str
    program: str  # its key in pipelines/code.yaml
    params: dict[str, list[str]]  # the other keys that it uses, by file
    inputs: list[str]  # the files that it reads, but for those that it makes itself
    outputs: list[str]
    committed: bool  # whether git keeps its outputs

    @property
    def renewal(self) -> str:
        """The command that runs it again, even where a lock says that it is current."""
        return f"make renew STAGE={self.pipeline}:{self.name}"

    def _values(self, file: str) -> dict[str, Any]:
        keys = self.params.get(file, [])
        return {key: reduce(dict.get, key.split("."), _read(file)) for key in keys}  # type: ignore[arg-type]

    def histories(self) -> dict[str, str]:
        """Returns the checksum that each of its real histories must have, by file."""
        return {f"data/{name}.csv": wanted for name, wanted in self._values(HISTORIES).items()}

    def recipe(self, package: Path, libraries: dict[str, str]) -> Recipe:
        """Returns all that decides the stage's outputs, as digests and versions by name."""
        parameters = {
            f"{key} in {file}": digest(value)
            for file in self.params.keys() - {HISTORIES}
            for key, value in self._values(file).items()
        }
        inputs = {name: paths.root() / name for name in self.inputs}
        data = {name: checksum(path) if path.exists() else "" for name, path in inputs.items()}
        return {
            "code": code_of(self.program, package),
            "parameters": dict(sorted(parameters.items())),
            "data": data | self.histories(),
            "libraries": libraries,
        }

    def running_recipe(self) -> Recipe:
        """The recipe of this process, which may have other code and libraries than the checkout."""
        return self.recipe(PACKAGE, {name: version(name) for name in _libraries_of(self.program)})

    def checked_out_recipe(self) -> Recipe:
        return self.recipe(paths.package(), pinned_libraries(self.program))


def _stage(pipeline: str, name: str, entry: dict[str, Any]) -> Stage:
    params = {file: keys for item in entry["params"] for file, keys in item.items()}
    (program,) = params.pop(CODE)
    inputs = [dep for dep in entry.get("deps", []) if not _is_notebook(dep) and "strata" not in dep]
    outs = [out if isinstance(out, dict) else {out: {}} for out in entry["outs"]]
    options = {path: chosen for out in outs for path, chosen in out.items()}
    committed = not all(chosen.get("cache", True) for chosen in options.values())
    return Stage(pipeline, name, entry["cmd"], program, params, inputs, list(options), committed)


def _entries(pipeline: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yields a pipeline's stages, with each `foreach` spelt out."""
    for name, entry in _read(pipeline)["stages"].items():
        if "foreach" not in entry:
            yield name, entry
        for item in entry.get("foreach", []):
            yield f"{name}@{item}", json.loads(json.dumps(entry["do"]).replace("${item}", item))


def all_stages() -> list[Stage]:
    """Leaves out the stage that writes the digests, and the strata, which are joined by another."""
    root = paths.root()
    files = [*root.glob("dvc.yaml"), *sorted(root.glob("pipelines/*/dvc.yaml"))]
    pipelines = [file.relative_to(root).as_posix() for file in files]
    return [
        _stage(pipeline, name, entry)
        for pipeline in pipelines
        for name, entry in _entries(pipeline)
        if "params" in entry and "matrix" not in entry
    ]


def stage_of(output: Path) -> Stage:
    name = paths.relative(output)
    for stage in all_stages():
        if name in stage.outputs:
            return stage
    raise InputError(f"no stage makes {name}", remedy="Add one to a dvc.yaml in pipelines/")


def code_file() -> str:
    """Returns the text of pipelines/code.yaml for the checkout."""
    programs = sorted({stage.program for stage in all_stages()})
    entries = {
        program: {"code": digest(code_of(program, paths.package())), **pinned_libraries(program)}
        for program in programs
    }
    heading = "# Written by the stage `code` of dvc.yaml. The other stages depend on these keys.\n"
    return heading + yaml.safe_dump(entries, sort_keys=False)


if __name__ == "__main__":
    write_text(paths.root() / CODE, code_file())
