"""A study of one's own through DVC and papermill, and what an edit makes stale."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from worked_example import blocks

from sectorcorr import InputError, run_study
from sectorcorr._support.store import load_results
from sectorcorr.cli import main
from sectorcorr.research import paths
from sectorcorr.research.execute import execute
from sectorcorr.research.provenance import stages
from sectorcorr.research.strata import join_strata, simulate_stratum
from sectorcorr.study.choices import SEVEN

GRID = {"T": [30], "n": [300, 900], "p": [0.02], "rho": [0.1], "gamma": [0.4]}


def dvc(*arguments):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["dvc", *arguments], env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def edit(name, old, new):
    text = Path(name).read_text(encoding="utf-8")
    assert old in text
    Path(name).write_text(text.replace(old, new), encoding="utf-8")


@pytest.fixture
def small_grid(checkout):
    Path("params/paper_grid.yaml").write_text(json.dumps(GRID))


@pytest.fixture
def notebooks_run(monkeypatch):
    """The strata that were stale. Their simulation runs here, which spares a kernel's start."""
    strata = []

    def simulate(source, output, parameters):
        strata.append(parameters["level"])
        simulate_stratum(**parameters)

    monkeypatch.setattr("sectorcorr.research.execute.execute", simulate)
    return strata


def test_the_manuals_example_gives_an_eighth_column(root, small_grid):
    """As typed, but on two cells in place of the paper's 9,072."""
    page = root / "docs/own_study.md"
    Path("src/mine.py").write_text(blocks(page, "python")[0])
    Path("params/own.yaml").write_text(blocks(page, "yaml")[1])
    edit("notebooks/stratum.ipynb", "replicates = None", "replicates = 10")  # must not count
    dvc("repro", "pipelines/own/dvc.yaml")

    table = pd.read_csv("outputs/own/report/table1_exact.csv")
    assert list(table.filter(like="RMSE")) == [f"RMSE {name}" for name in (*SEVEN, "trimmed")]
    quick = yaml.safe_load(Path("params/quick.yaml").read_text())
    names = {}
    exec(blocks(page, "python")[0], names)
    expected = run_study(
        **GRID, replicates=quick["replicates"], estimators=names["trimmed"], undefined="zero"
    )
    assert table["RMSE trimmed"].iloc[-1] == round(expected.rmse.mean(), 3)
    assert "trimmed" in Path("outputs/own/report/verdict.md").read_text()
    assert Path("outputs/own/strata/exact_T_30.ipynb").exists()
    shown = json.loads(dvc("metrics", "show", "--json", "outputs/own/metrics.json"))
    metrics = shown[""]["data"]["outputs/own/metrics.json"]["data"]["exact"]["trimmed"]
    assert metrics["rmse_gap"] == pytest.approx(expected.rmse_gap.mean(), abs=1e-5)


def test_the_manuals_walk_answers_its_five_questions(root, tmp_path, monkeypatch, capsys):
    """As typed, outside a checkout."""
    page = root / "docs/own_study.md"
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(blocks(page, "python")[0])
    Path("study.yaml").write_text(blocks(page, "yaml")[0])
    assert main(blocks(page, "sh")[0].split()[1:]) == 0
    assert capsys.readouterr().out == Path("report/verdict.md").read_text(encoding="utf-8")
    for name in re.findall(r"`(table\d|\w+_by_parameter)`", page.read_text(encoding="utf-8")):
        assert list(Path("report").glob(f"{name}*"))
    table = pd.read_csv("report/table3_exact.csv")
    assert {"outliers", "n2", "share"} < set(table.parameter) and "coverage, % ml" in table
    names = {}
    exec("".join(blocks(page, "python")), names)
    assert names["single"].low.count() == 200 and names["fit"].interval == "own"


def test_an_edit_reruns_what_it_must_and_leaves_the_committed_stages_alone(
    checkout, notebooks_run, simulated
):
    def rerun():
        notebooks_run.clear()
        simulated.clear()
        join_strata("own")
        return list(notebooks_run), {name for task in simulated for name in task.called}

    digests = stages.code_file()
    edit("params/own.yaml", "[25, 40]", "[30, 35]")
    edit("params/own.yaml", "KEN, ml", "KEN, gini")
    edit("params/own.yaml", "500", "20")
    assert rerun() == ([30, 35], {"gini", "winsorised"})
    first = load_results(paths.results("own"))
    edit("src/own_estimators.py", "# of the periods", "# in other words")
    assert rerun() == ([], set())
    edit("src/own_estimators.py", "SHARE = 0.1", "SHARE = 0.2")
    assert rerun() == ([30, 35], {"winsorised"})
    moved = load_results(paths.results("own")).rmse != first.rmse
    assert moved.equals(first.estimator == "winsorised")
    edit("src/own_estimators.py", "SHARE = 0.2", "SHARE = 0.2\nfrom pathlib import Path")
    edit("src/own_estimators.py", "(g, low, high)", "(g, low, high) ** int(Path('w').read_text())")
    for power in "123":
        Path("w").write_text(power)
        assert rerun() == ([30, 35], {"winsorised"})
    edit("params/own.yaml", "[30, 35]", "[35, 40]")
    assert rerun()[0] == [40]
    assert set(load_results(paths.results("own"))["T"]) == {35, 40}
    edit("notebooks/compare.ipynb", "report.scores", "report.scores.round(2)")
    assert stages.code_file() == digests

    edit("notebooks/stratum.ipynb", "rows.overview(results)", "%time rows.overview(results)")
    assert rerun() == ([35, 40], set())


def test_a_profile_is_stale_once_the_grid_that_it_names_is_edited(checkout):
    def digest():
        return yaml.safe_load(stages.code_file())["params/quick"]

    assert "params/quick" in stages.stage_of(paths.results("quick")).profiles
    edit("params/quick.yaml", "paper_grid.yaml", "my_grid.yaml")
    Path("params/my_grid.yaml").write_text(json.dumps(GRID))
    before = digest()
    edit("params/my_grid.yaml", "900", "901")
    assert digest() != before
    Path("params/my_grid.yaml").rename("my_grid.yaml")
    edit("params/quick.yaml", "my_grid.yaml", "../my_grid.yaml")
    with pytest.raises(InputError, match="which DVC does not watch"):
        digest()
    Path("params/own.yaml").replace("params/quick.yaml")
    with pytest.raises(InputError, match=r"names a function.*make own"):
        digest()


def test_a_stage_that_a_user_adds_is_left_to_dvc(checkout):
    before = stages.all_stages()
    added = """stages:
  plain: {cmd: echo}
  with_keys: {cmd: [echo, echo], params: [seed, {params/own.yaml: [T]}], outs: [mine.txt]}
  each: {foreach: {a: {x: 1}}, do: {cmd: "echo ${item.x}", params: [{params/own.yaml: null}]}}
"""
    edit("dvc.yaml", "stages:\n", added)
    assert stages.all_stages() == before


def test_a_stratum_may_be_a_level_of_a_further_axis(checkout):
    rows = simulate_stratum("own", "persistence", "0.5", "exact", replicates=2, save=True)
    assert set(rows.persistence) == {0.5}
    assert (paths.strata("own") / "exact_persistence_0.5_replicates_2.parquet").exists()


def test_the_stratum_notebook_takes_its_parameters_as_typed(small_grid, run_cells):
    chosen = {"parameter": "p", "level": "[0.04, 0.05]", "replicates": 30, "seed": 5}
    results = run_cells("stratum", **chosen, save="false")["results"]
    expected = run_study(**GRID | {"p": [0.04, 0.05]}, replicates=30, seed=5, undefined="zero")
    pd.testing.assert_frame_equal(results, expected)
    assert not Path("outputs").exists()
    run_cells("stratum", **chosen, save="true")
    saved = [path.name for path in paths.strata("quick").iterdir()]
    assert saved == ["exact_p_0.04_0.05_replicates_30_seed_5.parquet"]
    with pytest.raises(InputError, match="save must be true or false"):
        run_cells("stratum", save="perhaps")
    with pytest.raises(InputError, match="no parameter 'levle'"):
        execute(paths.notebook("stratum"), Path("out.ipynb"), {"levle": 0.04})
    with pytest.raises(InputError, match="needs the parameter 'profile' too"):
        execute(paths.notebook("stratum"), Path("out.ipynb"), {"level": 0.04})


def test_no_committed_lock_names_a_folder_in_the_cache(root):
    """A fresh clone has no cache, and `dvc exp run` would fail for want of that folder."""
    folders = {}
    for pipeline in (".", "pipelines/full", "pipelines/beyond", "pipelines/joint"):
        declared = yaml.safe_load((root / pipeline / "dvc.yaml").read_text())["stages"]
        locked = yaml.safe_load((root / pipeline / "dvc.lock").read_text())["stages"]
        for name, stage in locked.items():
            for output in stage["outs"]:
                if output["md5"].endswith(".dir"):
                    folders[output["path"]] = declared[name]["outs"]
    assert "outputs/quick/report" in folders
    for folder, outputs in folders.items():
        options = [each[folder] for each in outputs if isinstance(each, dict) and folder in each]
        assert options and options[0].get("cache") is False, folder
