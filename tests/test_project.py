"""The pipeline's wiring, the notebooks, and the package as a user installs it."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import nbformat
import pytest
from writers import with_draws

from sectorcorr._support import PACKAGE
from sectorcorr._support.digests import imported_files

# The parts of a folder, from the bottom up. A part may import those of the layers below it.
LAYERS = {
    (): [
        {"_support"},
        {"model"},
        {"estimators"},
        {"likelihood"},
        {"methods"},
        {"intervals"},
        {"study"},
        {"practice"},
        {"comparison"},
        {"cli", "research"},
    ],
    ("practice",): [
        {"__init__", "notices", "periods"},
        {"timeline"},
        {"panel"},
        {"checks"},
        {"io", "result"},
        {"pairwise", "example"},
        {"joint"},
        {"estimation", "saved"},
        {"risk"},
        {"report"},
    ],
}
STAGES = ["formats", "parse", "detect", "tidy"]


def imports(path):
    """Without those inside a result's methods, which show it or make another."""
    source = path.read_text(encoding="utf-8")
    if re.search(r"(?m)^class (Fit|Loss|Forecast|Backtest):", source):
        source = re.sub(r"(?m)^        from .*", "", source)
    return [PACKAGE / name for name in imported_files(source)]


def test_imports_run_one_way():
    for path in set(PACKAGE.rglob("*.py")) - {*PACKAGE.glob("__*.py"), PACKAGE / "_public.py"}:
        for other in imports(path):
            if other == PACKAGE / "__init__.py":  # the command uses the public names
                continue
            own, used = (p.relative_to(PACKAGE).with_suffix("").parts for p in (path, other))
            shared = Path(os.path.commonpath([path, other])).relative_to(PACKAGE).parts
            if shared in LAYERS:
                height = {part: i for i, layer in enumerate(LAYERS[shared]) for part in layer}
                assert height[used[len(shared)]] < height[own[len(shared)]], (path, other)
            if shared == ("practice", "io") and own[2] in STAGES:
                earlier = STAGES[: STAGES.index(own[2])]
                assert used[2] in (*earlier, "options", "problems"), (path, other)


def test_the_core_is_small_and_needs_no_compiler():
    core = [PACKAGE / "model.py", *PACKAGE.glob("estimators/*.py")]
    assert sum(len(path.read_text(encoding="utf-8").splitlines()) for path in core) < 800
    assert {other for path in core for other in imports(path)} <= set(core)
    assert not any("numba" in path.read_text(encoding="utf-8") for path in core)


def test_each_library_has_one_version_on_every_python(root):
    names = [line.split("==")[0] for line in (root / "requirements.txt").read_text().splitlines()]
    assert all(names.count(name) == 1 for name in ("numpy", "scipy", "numba", "pandas"))


def test_notebooks_keep_outputs_for_nbval_to_compare(root):
    notebooks = [nbformat.read(path, 4) for path in root.glob("notebooks/*.ipynb")]
    assert len(notebooks) == 8
    for notebook in notebooks:
        assert sum(bool(cell.get("outputs")) for cell in notebook.cells) >= 3
        assert "widget=" not in str(notebook)  # a menu depends on which profiles have been run


def test_the_pins_cover_every_dependency(root):
    project = tomllib.loads((root / "pyproject.toml").read_text())["project"]
    wanted = project["dependencies"] + [
        r for extra in project["optional-dependencies"].values() for r in extra
    ]
    pinned = {line.split("==")[0] for line in (root / "requirements.txt").read_text().splitlines()}
    assert {requirement.split(">")[0] for requirement in wanted} <= pinned


def test_a_built_wheel_works_alone_outside_the_checkout(root, tmp_path):
    def run(*command):
        clean = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}
        done = subprocess.run(
            command, cwd=tmp_path, env=clean, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    uv, python = (sys.executable, "-m", "uv"), tmp_path / "env/bin/python"
    run(*uv, "build", "--wheel", "-o", tmp_path, root)
    run(*uv, "venv", "--python", sys.executable, "env")
    run(
        *uv,
        "pip",
        "install",
        "--link-mode=copy",
        "-p",
        python,
        "-c",
        root / "requirements.txt",
        *tmp_path.glob("*.whl"),
    )
    installed = {
        p["name"] for p in json.loads(run(*uv, "pip", "list", "-p", python, "--format", "json"))
    }
    assert not installed & {"jupyterlab", "dvc", "papermill", "distributed"}

    # A second compile would add a minute and show nothing new, so the wheel gets the cache.
    (site,) = tmp_path.glob("env/lib/*/site-packages/sectorcorr")
    for source in PACKAGE.rglob("*.py"):
        shutil.copystat(source, site / source.relative_to(PACKAGE))
    for cached in PACKAGE.rglob("*.nb[ic]"):
        (site / cached.relative_to(PACKAGE)).parent.mkdir(exist_ok=True)
        shutil.copy(cached, site / cached.relative_to(PACKAGE))
    readme = re.findall(r"```sh\n(sectorcorr.*?)```", (root / "README.md").read_text(), re.DOTALL)
    script = "PATH=$PWD/env/bin:$PATH\n" + with_draws("".join(readme), 1000)
    assert "Construction" in run("sh", "-ec", script)
    assert "predictive" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "result.xlsx").exists()
    study = "sectorcorr.run_study(T=25, n=400, p=0.02, rho=0.08, gamma=0.25, replicates=100)"
    assert (
        run(python, "-c", f"import sectorcorr; rows = {study}; sectorcorr.compare(rows).save('r')")
        == ""
    )
    assert "MAD loses to IMM" in (tmp_path / "r/verdict.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("first", ["practice.estimation", "study.remote", "cli"])
def test_any_module_may_be_the_first_to_be_imported(first):
    code = f"import sectorcorr.{first}; from sectorcorr import *; estimate, sectorcorr.__version__"
    subprocess.run([sys.executable, "-c", code], check=True)
