"""The pipeline's wiring, the notebooks, and the package as a user installs it."""

import ast
import json
import os
import shutil
import subprocess
import sys
import tomllib

import nbformat
import pytest
import yaml

from sectorcorr import run_study
from sectorcorr.research.execute import execute
from sectorcorr.study.store import PACKAGE, STUDY_SOURCES


def stages(path):
    return yaml.safe_load(path.read_text())["stages"]


def test_the_full_pipeline_has_the_quick_ones_stages(root):
    full = stages(root / "pipelines/full/dvc.yaml")
    for stage in full.values():
        del stage["wdir"]
        stage["outs"] = [out if isinstance(out, str) else next(iter(out)) for out in stage["outs"]]
    assert json.dumps(full).replace("full", "quick") == json.dumps(stages(root / "dvc.yaml"))


def test_a_simulation_depends_on_its_code_and_on_no_plot(root):
    deps = stages(root / "dvc.yaml")["stratum"]["deps"]
    sources = [
        path.relative_to(root) for pattern in STUDY_SOURCES for path in PACKAGE.glob(pattern)
    ]
    assert len(sources) > len(STUDY_SOURCES)
    assert all(any(source.is_relative_to(dep) for dep in deps) for source in sources)
    assert not any("report" in dep for dep in deps)


# From the bottom up. A part may import those of the layers below it.
LAYERS = [
    {"errors", "files", "cores", "_jit", "_moved"},
    {"model", "seeds"},
    {"estimators"},
    {"joint", "data"},
    {"study"},
    {"analysis"},
    {"report"},
    {"cli", "research"},
]
SHOW_THEMSELVES = {"analysis/fit.py", "analysis/loss_result.py"}


def test_imports_run_one_way():
    height = {part: i for i, layer in enumerate(LAYERS) for part in layer}
    for path in set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("__*.py")):
        name, tree = path.relative_to(PACKAGE), ast.parse(path.read_text(encoding="utf-8"))
        own = name.parts[0].removesuffix(".py")
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0)
                start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                paths = [(start + alias.name).split(".") for alias in node.names]
                for part in {p[1] for p in paths if p[0] == "sectorcorr" and p[1:]} - {own}:
                    lazy = name.as_posix() in SHOW_THEMSELVES and node not in tree.body
                    assert height[part] < height[own] or (lazy and part == "report"), (name, part)


def test_each_library_has_one_version_on_every_python(root):
    names = [line.split("==")[0] for line in (root / "requirements.txt").read_text().splitlines()]
    assert all(names.count(name) == 1 for name in ("numpy", "scipy", "numba", "pandas"))


def test_notebooks_keep_outputs_for_nbval_to_compare(root):
    notebooks = [nbformat.read(path, 4) for path in root.glob("notebooks/*.ipynb")]
    assert len(notebooks) == 7
    for notebook in notebooks:
        assert sum(bool(cell.get("outputs")) for cell in notebook.cells) >= 3


def test_the_stratum_notebook_takes_any_parameter_and_refuses_a_misspelt_one(
    root, tmp_path, monkeypatch
):
    (tmp_path / "params").mkdir()
    grid = {"T": [25], "n": [100], "p": [0.5], "rho": [0.1], "gamma": [0.5]}
    (tmp_path / "params/paper_grid.yaml").write_text(json.dumps(grid))
    shutil.copy(root / "params/quick.yaml", tmp_path / "params")
    monkeypatch.chdir(tmp_path)
    source, output = root / "notebooks/stratum.ipynb", tmp_path / "out.ipynb"
    with pytest.raises(SystemExit, match="no parameter 'levle'"):
        execute(source, output, {"levle": 0.04})
    execute(source, output, {"parameter": "p", "level": 0.04})
    profile = yaml.safe_load((root / "params/quick.yaml").read_text())
    expected = run_study(
        **grid | {"p": 0.04}, replicates=profile["replicates"], seed=profile["seed"]
    )
    assert all(f"{rmse:.3f}" in output.read_text() for rmse in expected.rmse)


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

    script = """PATH=$PWD/env/bin:$PATH
    sectorcorr example | tee h.csv | sectorcorr estimate -
    sectorcorr example --portfolio > p.csv
    sectorcorr loss h.csv --portfolio p.csv -o r.xlsx
    sectorcorr report h.csv --portfolio p.csv -o r.html"""
    assert "Construction" in run("sh", "-ec", script)
    assert "predictive" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert (tmp_path / "r.xlsx").exists()
    study = "sectorcorr.run_study(T=25, n=400, p=0.02, rho=0.08, gamma=0.25, replicates=100)"
    assert run(python, "-c", f"import sectorcorr; print(len({study}))") == "7\n"
