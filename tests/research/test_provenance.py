"""The audit, on a small copy of the project whose outputs its own stages have made."""

import ast
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from importlib.metadata import packages_distributions
from pathlib import Path

import nbformat
import pandas as pd
import pytest
import yaml

from sectorcorr._support import PACKAGE
from sectorcorr._support.digests import LEFT_OUT, TEXTS, code_digests, source_digest
from sectorcorr._support.errors import InputError
from sectorcorr._support.store import load_results, save_results
from sectorcorr.research import paths
from sectorcorr.research.joint import run
from sectorcorr.research.provenance import stages
from sectorcorr.research.provenance.audit import audit
from sectorcorr.research.provenance.running import Run

STAGES = """
stages:
  simulated:
    foreach: [trend, steep_trend]
    do:
      cmd: python -m sectorcorr.research.joint.run ${item}
      params:
        - pipelines/code.yaml: [research/joint/run]
        - params/joint.yaml: [seed, design, "studies.${item}"]
      outs:
        - outputs/joint/${item}.parquet: {cache: false}
  real:
    cmd: python -m sectorcorr.research.joint.flanders
    params:
      - pipelines/code.yaml: [research/joint/flanders]
      - params/histories.yaml: [counts]
    outs:
      - outputs/joint/real.parquet: {cache: false}
  notebook:
    cmd: python -m sectorcorr.research.execute notebooks/joint.ipynb outputs/joint/joint.ipynb
    deps: [notebooks/joint.ipynb, outputs/joint/trend.parquet]
    params:
      - pipelines/code.yaml: [notebooks/joint]
    outs:
      - outputs/joint/joint.ipynb: {cache: false}
      - outputs/joint/report: {cache: false}
"""
CELL = """from pathlib import Path
from sectorcorr._support.files import write_text
write_text(Path("outputs/joint/report/table.csv"), "1")"""
TREND = "outputs/joint/trend.parquet"


def square(part):
    return [{"part": part, "square": part**2 / 7, "name": "x", "missing": float("nan")}]


def make(name, work=square):
    stage = Run(paths.results("joint", name))
    stage.finish(stage.rows(work, range(4), workers=1), {"parts": 4})


@pytest.fixture(scope="module")
def original(root, tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    shutil.copytree(PACKAGE, folder / "src/sectorcorr", ignore=shutil.ignore_patterns("__pyc*"))
    shutil.copytree(root / "params", folder / "params")
    (folder / "dvc.yaml").write_text(STAGES)
    (folder / "data").mkdir()
    (folder / "data/counts.csv").write_text("1,2\n")
    (folder / stages.HISTORIES).write_text(f"counts: {stages.checksum(folder / 'data/counts.csv')}")
    (folder / "notebooks").mkdir()
    cells = [nbformat.v4.new_markdown_cell("Some prose."), nbformat.v4.new_code_cell(CELL)]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, folder / "notebooks/joint.ipynb")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        *_, last = stages.all_stages()
        libraries = last.running_recipe  # whichever are installed
        for name in ("trend", "steep_trend", "real"):
            make(name)
        pins = [f"{name}=={version}\n" for name, version in libraries()["libraries"].items()]
        (folder / "requirements.txt").write_text("".join(pins))
        subprocess.run([sys.executable, *last.command.split()[1:]], check=True)
    return folder


@pytest.fixture
def project(original, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(original, tmp_path / "project"))


def edit(name, old, new):
    text = Path(name).read_text(encoding="utf-8")
    assert old in text
    Path(name).write_text(text.replace(old, new, 1), encoding="utf-8")


def assert_stale(*expected):
    lines, passed = audit()
    assert not passed
    for text in expected:
        assert text in "\n".join(lines)


def test_prose_and_code_that_no_study_runs_do_not_upset_it(project):
    edit("src/sectorcorr/practice/joint/law.py", "# The deviation.", "# Other words.")
    edit(
        "src/sectorcorr/practice/joint/law.py",
        '"""Returns a span after the history."""',
        '"""Others."""',
    )
    edit("src/sectorcorr/cli/source.py", "USUAL_SEED = 1", "USUAL_SEED = 2")
    edit("src/sectorcorr/practice/io/formats/text.py", "2**22", "2**21")
    edit(
        "src/sectorcorr/model.py",
        "import numpy as np",
        "from decimal import Decimal\nimport numpy as np",
    )
    edit("src/sectorcorr/model.py", "gamma: float", "gamma: float | Decimal")
    edit("src/sectorcorr/_support/store.py", "upgrade sectorcorr", "take a later sectorcorr")
    for file in Path("src/sectorcorr/study").glob("*.py"):  # no joint study runs any of these
        file.write_text(file.read_text(encoding="utf-8") + "MORE = 1\n", encoding="utf-8")
    for name in TEXTS:
        edit(f"src/sectorcorr/{name}", "yield Notice(", "yield Notice('more', 'Words'), Notice(")
    for folder in ("outputs/joint", "outputs/joint/report"):
        Path(folder, ".DS_Store").write_text("x")
        Path(folder, ".ipynb_checkpoints").mkdir()
    edit("notebooks/joint.ipynb", "Some prose.", "Other prose.")
    edit("params/joint.yaml", "clean: {loss: true}", "clean: {loss: false}")
    assert audit() == (["4 of the 4 committed outputs are current."], True)
    shutil.rmtree("data")
    lines, passed = audit()
    assert passed and "real.parquet could not be checked, for lack of data/counts.csv" in lines[0]


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        (
            "src/sectorcorr/practice/joint/model.py",
            "tails: float = 5",
            "tails: float = 6",
            "joint/model.py",
        ),
        ("src/sectorcorr/_support/store.py", "DECIMALS = 7", "DECIMALS = 6", "_support/store.py"),
        ("dvc.yaml", "joint.run ${item}", "joint.run trend", "made by another command"),
        ("params/joint.yaml", "seed: 2", "seed: 3", "other parameters: seed in params/joint.yaml"),
        ("requirements.txt", "numpy==", "numpy==1", "made with numpy"),
        ("data/counts.csv", "1", "3", "data/counts.csv does not have the checksum"),
        ("notebooks/joint.ipynb", "table.csv", "other.csv", "other code: notebooks/joint.ipynb"),
        ("outputs/joint/report/table.csv", "1", "2", "after the run: outputs/joint/report/table"),
        ("outputs/joint/joint.ipynb", "Some prose", "Others", "after the run: outputs/joint/joint"),
        ("outputs/joint/joint.ipynb", '"numpy": "', '"numpy": "1', "its stamp was edited"),
    ],
)
def test_a_change_is_named_with_the_command_that_renews_it(project, file, old, new, cause):
    edit(file, old, new)
    assert_stale(cause, "make renew STAGE=dvc.yaml:")


def test_an_output_that_was_copied_changed_or_saved_by_hand_is_stale(project):
    stored = load_results(TREND)
    stamp = {"made_by": stored.attrs["made_by"]}
    save_results(stored.assign(square=stored.square + 1e-6), TREND, {"parts": 4}, stamp)
    assert_stale(f"{TREND} is stale", "content was changed", "joint.ipynb is stale", "other data")
    save_results(stored, TREND, {"parts": 4})
    assert_stale("does not say what made it")
    shutil.copy("outputs/joint/steep_trend.parquet", TREND)
    assert_stale("it is a copy of outputs/joint/steep_trend.parquet")
    Path(TREND).write_bytes(Path(TREND).read_bytes()[:100])
    assert_stale("it cannot be read")
    os.rename(TREND, "outputs/joint/other.parquet")
    assert_stale("it is missing", "No stage makes outputs/joint/other.parquet")


def test_a_stage_resumes_unless_its_recipe_has_changed(project, capsys):
    whole = load_results(TREND)
    done = []

    def noted(part):
        done.append(part)
        return square(part)

    def cut_off(part):
        return square(part) if part < 2 else sys.exit()

    with pytest.raises(SystemExit):
        make("trend", cut_off)
    make("trend", noted)
    assert done == [2, 3]
    pd.testing.assert_frame_equal(load_results(TREND), whole)
    assert audit()[1]

    with pytest.raises(SystemExit):
        make("trend", cut_off)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stages, "PACKAGE", paths.package())
        edit("src/sectorcorr/practice/joint/model.py", "tails: float = 5", "tails: float = 6")
        make("trend", noted)
    assert done[2:] == [0, 1, 2, 3]
    assert "not used" in capsys.readouterr().err


def test_a_stage_refuses_other_data_and_a_change_while_it_runs(project):
    def meddling(part):
        Path("params/joint.yaml").write_text("{seed: 5, design: 1, studies: {trend: 1}}")
        return square(part)

    with pytest.raises(InputError, match="changed while"):
        make("trend", meddling)
    edit("data/counts.csv", "1", "3")
    with pytest.raises(InputError, match="write its checksum there"):
        make("real")


def test_a_digest_is_the_same_on_every_python():
    source = 'import a\nfrom b import c\ndef f(x: int = 0, *a):\n    """Doc."""\n'
    source += '    return f"{x!r:>{a[0]}}{x:.1f} {x=}", b"", None'
    assert source_digest(source) == "758472ebf048d793"
    assert source_digest(source.replace("= 0", "= False")) != "758472ebf048d793"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("x: int = 1", "x: int = 2"),
        ("class A:\n    x: int", "class A:\n    y: int"),
        ("class A:\n    x: int = 1", "class A:\n    x = 1"),
        ("from a import T\nx: T = T()", "from b import T\nx: T = T()"),
        ("if x > 1:\n    raise InputError('a')", "if x > 2:\n    raise InputError('a')"),
        ("raise KeyError('a')", "raise ValueError('a')"),
        ("Notice('trend', 'a')", "Notice('break', 'a')"),
        ("cause = 1", "cause = 2"),
        ("f(0)", "f(None)"),
    ],
)
def test_what_can_change_a_number_changes_the_digest(old, new):
    assert source_digest(old) != source_digest(new)


def test_a_module_of_texts_gives_only_notices_and_no_study_reads_those():
    for name in TEXTS:
        tree = ast.parse((PACKAGE / name).read_text(encoding="utf-8"))
        public = [x for x in tree.body if isinstance(x, ast.FunctionDef) and x.name[0] != "_"]
        assert {ast.unparse(function.returns) for function in public} == {"Iterator[Notice]"}
    for path in PACKAGE.glob("research/[jb]*/*.py"):
        assert not re.search(r"\.warnings\b|notices|caveats", path.read_text(encoding="utf-8"))


def test_every_import_is_one_that_the_digests_follow(root):
    """They follow the package's full names. A library counts by its version."""
    by_name = {"__init__.py", "study/identity.py"}
    by_name.add("_support/own_files.py")  # a committed profile may name no function
    libraries = {*sys.stdlib_module_names, *packages_distributions()} - {"own_estimators"}
    sources = {path: path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")}
    for name in ("paper", "beyond", "joint", "stratum"):
        sources[PACKAGE / name] = stages._code_cells(f"notebooks/{name}.ipynb")
    for path, source in sources.items():
        name = path.relative_to(PACKAGE).as_posix()
        loads_by_name = re.search(r"import_module\(|__import__|sys\.path", source)
        assert name in by_name or not loads_by_name, name
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import | ast.ImportFrom):
                modules = [getattr(node, "module", alias.name) for alias in node.names]
                assert not getattr(node, "level", 0), name
                assert {each.split(".")[0] for each in modules} <= {*libraries, "sectorcorr"}, name

    assert "study/runner.py" in code_digests(["__init__.py"])
    assert "practice/joint/fit.py" in code_digests(["practice/result.py"])
    assert "practice/report/text.py" in code_digests(["practice/result.py"], left_out=LEFT_OUT)


def test_ctrl_c_stops_a_stage_without_a_traceback(root, project):
    shutil.copytree(root / "reference", "reference")
    edit("params/joint.yaml", "histories: 100}", "histories: 20000}")  # so that it is still at work
    command = [sys.executable, "-m", "sectorcorr.research.joint.run", "trend"]
    for delay in (0.5, 4):  # while the libraries load, and at work
        stage = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
        time.sleep(delay)
        os.killpg(stage.pid, signal.SIGINT)
        said = stage.communicate(timeout=60)[1]
        assert "Stopped." in said and "Traceback" not in said and stage.returncode == 130


def test_a_study_runs_no_code_that_its_digest_lacks():
    design = run.load("season") | {"sectors": 3, "T": [4, 4], "methods": ["joint", "bayes"]}
    run.one_history(design, 0)  # so that imports and numba's loading are not traced
    called = set()
    sys.setprofile(lambda frame, *_: called.add((frame.f_code.co_filename, frame.f_code.co_name)))
    try:
        run.one_history(design, 0)
    finally:
        sys.setprofile(None)
    own = {(Path(file), name) for file, name in called if Path(file).is_relative_to(PACKAGE)}
    files = {file.relative_to(PACKAGE).as_posix() for file, _ in own}
    outside = files - set(code_digests(["research/joint/run.py"]))
    assert len(files) > 30 and all(name.startswith(LEFT_OUT) for name in outside)
    # Of the reader, only the matching of a portfolio's names runs.
    assert {name for name in outside if name.startswith("practice/io/")} == {
        "practice/io/parse/names.py"
    }


def test_each_stage_names_the_program_that_it_runs(root):
    listed = stages.all_stages()
    assert len(listed) > 30
    for stage in listed:
        _, _, module, *arguments = stage.command.split()
        is_notebook = module.endswith("execute")
        program = arguments[0] if is_notebook else module.removeprefix("sectorcorr.")
        assert stage.program == program.removesuffix(".ipynb").replace(".", "/")
    studies = yaml.safe_load(paths.parameters("joint").read_text())["studies"]
    assert all(f"outputs/joint/{name}.parquet" in json.dumps(listed) for name in studies)
