"""A study cannot be misled by a function: not by its failures, its state, or a later change."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from scipy import stats

from sectorcorr import EstimationWarning, InputError, run_study, study_panels
from sectorcorr._support.store import load_results
from sectorcorr.cli import main
from sectorcorr.estimators.direct import dmm
from sectorcorr.estimators.indirect import imm
from sectorcorr.model import draw_factors, draw_history, simulate_pair

CELL = {"T": 30, "n": 2000, "p": 0.02, "rho": 0.08, "gamma": 0.5, "replicates": 50}
FILE = "T: 30\nn: 2000\np: 0.02\nrho: 0.08\ngamma: 0.5\nsampler: exact\nreplicates: 200\nseed: 3\n"
IMPORTS = """import os, numpy as np
from pathlib import Path
from sectorcorr.estimators.indirect import imm
"""
pytestmark = pytest.mark.filterwarnings("error::sectorcorr.EstimationWarning")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.chdir(tmp_path)
    return tmp_path


def defined(source, name="f"):
    """As in a notebook."""
    names = {"__name__": "__main__"}
    exec(IMPORTS + source, names)
    return names[name]


def command(estimators, files):
    for name, source in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(IMPORTS + source)
    Path("s.yaml").write_text(f"{FILE}estimators: {estimators}")
    return main(["study", "s.yaml", "-o", "out.csv"])


def test_an_estimator_that_always_fails_ties_with_the_reference():
    design = CELL | {"n": 3000, "p": 0.03, "rho": 0.1, "gamma": [0, 0.25]}
    never = {"never": lambda a, b: np.nan}
    with pytest.warns(EstimationWarning, match="undefined on 100 of 100 .* IMM stands") as caught:
        rows = run_study(**design, estimators=["IMM", never])
    assert len(caught) == 1 and (rows.rmse_gap == 0).all()
    assert list(rows.undefined) == [0, 50, 0, 50] and set(rows.undefined_as) == {"reference"}
    with pytest.warns(EstimationWarning, match="it is 0 there"):
        rows = run_study(**design, estimators=never, undefined="zero")
    assert list(rows.rmse) == [0, 0.25] and set(rows.undefined_as) == {"zero"}


def test_zero_stands_in_only_where_the_reference_is_undefined_too():
    sparse = CELL | {"n": 50, "p": 0.002, "replicates": 500}
    a, b = study_panels(**sparse)
    direct, indirect = pd.Series(dmm(a, b)), pd.Series(imm(a, b))
    assert 0 < indirect.isna().sum() < direct.isna().sum() < 500
    expected = direct.fillna(indirect).fillna(0).mean() - 0.5
    assert run_study(**sparse, estimators="DMM").bias.item() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "source",
    [
        "G = np.random.default_rng(5)\nf = lambda a, b: imm(a, b) + G.normal(0, 0.01)",
        "f = lambda a, b: imm(a, b) + np.random.normal(0, 0.01)",
        "f = lambda a, b, rng: rng.random() * np.random.random()",
        "x = [0]\ndef f(a, b):\n    x.append(imm(a, b).item())\n    return np.mean(x[-2:])",
    ],
)
def test_an_estimator_that_does_not_repeat_itself_is_refused_before_the_run(source, simulated):
    with pytest.raises(InputError, match=r"called again.*rng"):
        run_study(**CELL, estimators=defined(source))
    assert not simulated


def test_so_is_one_that_draws_only_in_a_sparse_cell_once_that_comes():
    breaking_ties = defined("f = lambda a, b: 0.5 if a.defaults.all() else np.random.random()")
    with pytest.raises(InputError, match=r"called again.*rng"):
        run_study(**CELL | {"n": [50, 10**6]}, estimators=breaking_ties, workers=1)


def with_factors(draw):
    def sampler(first, second, gamma, *, size, rng):
        factors = draw(gamma, (*size, len(first.obligors)), rng)
        return draw_history(first, factors[0], rng), draw_history(second, factors[1], rng)

    return sampler


@pytest.mark.parametrize(
    "sampler",
    [
        with_factors(lambda gamma, shape, rng: stats.t(8).rvs((2, *shape))),
        with_factors(lambda gamma, shape, _: draw_factors(gamma, shape, np.random.default_rng(7))),
        lambda *sectors, size, rng: simulate_pair(*sectors, size=size, rng=7),
    ],
    ids=["ignores rng", "seeds its factors", "seeds all"],
)
def test_a_sampler_must_draw_from_rng(sampler):
    for call in (run_study, study_panels):
        with pytest.raises(InputError, match="random_state=rng"):
            call(**CELL, sampler=sampler)


@pytest.mark.parametrize("cell", [{"T": 2}, {"p": 1e-12}, {"n": 2, "p": 1e-4}, {"gamma": 1}])
def test_an_honest_sampler_passes_with_a_trend_and_with_hardly_any_default(cell):
    def trending(gamma, shape, rng):
        return np.array(draw_factors(gamma, shape, rng)) + np.linspace(-2, 2, shape[-1])

    a, _ = study_panels(**CELL | cell, sampler=with_factors(trending))
    assert len(a.defaults) == 50


def test_a_function_that_is_another_elsewhere_runs_here(folder, monkeypatch):
    monkeypatch.setattr("sectorcorr.study.workers._WORTH_PROCESSES", 0)
    monkeypatch.syspath_prepend(folder)
    Path("with_state.py").write_text(IMPORTS + "SHARE = 1\nf = lambda a, b: SHARE * imm(a, b)")
    setting = """import with_state
def f(a, b):
    with_state.SHARE = 0.4
    value = with_state.f(a, b)
    with_state.SHARE = 1
    return value"""
    lock, here = threading.Lock(), os.getpid()
    estimators = {
        "state": defined(setting),
        "formula": defined("f = lambda a, b: eval('np.sqrt(0.25)')"),
        "locked": lambda a, b: lock and imm(a, b),
        "fine": lambda a, b: imm(a, b),
    }

    def rare(a, b):
        return 1 / (os.getpid() == here or int(a.obligors[0] == 2000)) / 2

    design = CELL | {"n": [1000, 2000], "estimators": [estimators, rare]}
    with pytest.warns(EstimationWarning) as caught:
        shared = run_study(**design, workers=2)
    said = [str(warning.message) for warning in caught]
    starts = ["A part of", *(f"The estimator {name!r}" for name in ("formula", "locked", "state"))]
    reasons = ["ZeroDivisionError", "'np' is not defined", "cannot be sent", "other values"]
    for text, start, reason in zip(said, starts, reasons, strict=True):
        assert text.startswith(start) and reason in text
    pd.testing.assert_frame_equal(shared, run_study(**design, workers=1), rtol=0, atol=1e-12)


READING = "f = lambda a, b: float(Path('w').read_text()) * imm(a, b)"
QUERYING = """import pandas as pd
CUT = {}
f = lambda a, b: len(pd.DataFrame(dict(x=a.rate)).query('x > @CUT / 50')) / 30"""
RARELY = """def helper(a):
    return {} if a.defaults[3] == a.defaults[4] else 0.3
f = lambda a, b: helper(a)"""
SAMPLING = """from sectorcorr.model import simulate_pair
def f(first, second, gamma, *, size, rng):
    return simulate_pair(first, second, gamma * float(Path('w').read_text()), size=size, rng=rng)"""


@pytest.mark.parametrize(
    ("role", "source"),
    [
        ("estimators", READING),
        ("estimators", "f = lambda a, b: float(os.environ['W']) * imm(a, b)"),
        ("estimators", QUERYING),
        ("estimators", RARELY),
        ("reference", READING),
        ("sampler", SAMPLING),
    ],
    ids=["a file", "the environment", "a query", "few panels", "the reference", "a sampler"],
)
def test_a_checkpoint_serves_until_anything_changes(folder, monkeypatch, capsys, role, source):
    def run(weight, **options):
        Path("w").write_text(weight)
        monkeypatch.setenv("W", weight)
        design = CELL | {"n": [500, 2000], "estimators": "KEN", "workers": 1}
        return run_study(**design | {role: defined(source.format(weight))}, **options)

    first = run("1.0", checkpoint="kept")
    pd.testing.assert_frame_equal(run("1.0", checkpoint="kept"), first, check_exact=True)
    assert capsys.readouterr().err == "Reused 2 of 2 cells.\n"
    changed = run("0.5", checkpoint="kept")
    assert "Reused 0 of 2 cells" in capsys.readouterr().err and not changed.equals(first)
    pd.testing.assert_frame_equal(changed, run("0.5"), check_exact=True)


def test_a_change_that_one_cell_shows_outdates_the_others_too(folder):
    function = defined("f = lambda a, b: float(Path('w').read_text()) * (a.defaults[7] > 25)")
    for weight in ("1", "0.5"):
        Path("w").write_text(weight)
        design = CELL | {"n": [300, 2000], "replicates": 3000, "estimators": function, "workers": 1}
        assert list(run_study(**design, checkpoint="kept")["max"]) == [float(weight)] * 2


def test_a_flipped_bit_never_changes_a_result(folder, monkeypatch):
    monkeypatch.setattr("sectorcorr.study.cache.identity", lambda function: "the same")  # is slow
    design = CELL | {"n": [500, 2000], "estimators": ["KEN", imm], "reference": "DMM", "workers": 1}
    right = run_study(**design, checkpoint="kept")
    whole = np.fromfile("kept", np.uint8)
    rng = np.random.default_rng(1)
    refused = 0
    for place in rng.choice(np.flatnonzero(whole), 80):
        damaged = whole.copy()
        damaged[place] ^= 1 << rng.integers(8)
        damaged.tofile("kept")
        try:
            rows = run_study(**design, checkpoint="kept")
        except InputError as error:
            refused += 1
            assert "elete it" in str(error)
        else:
            pd.testing.assert_frame_equal(rows, right, check_exact=True)
    assert refused < 8
    assert whole[18] == 1  # SQLite's mark of a plain journal, which a network drive can hold


def test_a_file_may_change_the_folder_and_numpys_errors_for_itself_alone(folder):
    source = "os.chdir(os.path.dirname(__file__))\nnp.seterr(all='raise')\n" + READING
    source += "\ndef g(a, b):\n    os.chdir('/')\n    np.seterr(all='raise')\n    return 0.5"
    Path("other").mkdir()
    Path("other/w").write_text("1")
    Path("other/out.csv").write_text("keep me")
    errors = np.geterr()
    assert command("[other/mine.py:f, other/mine.py:g, DMM]", {"other/mine.py": source}) == 0
    assert Path("other/out.csv").read_text() == "keep me" and Path.cwd() == folder
    assert load_results("out.csv").rmse_gap[0] == 0 and np.geterr() == errors
    with np.errstate(all="raise"):
        assert len(run_study(**CELL | {"p": 1e-4}, workers=1)) == 7


def test_two_helpers_of_one_name_are_never_taken_for_each_other(folder, capsys):
    mine = "def f(a, b):\n    import helper\n    return helper.WEIGHT"
    files = {"old/mine.py": mine, "new/mine.py": mine}
    files |= {"old/helper.py": "WEIGHT = 1.0", "new/helper.py": "WEIGHT = 0.25"}
    both = "[old: old/mine.py:f, new: new/mine.py:f]"
    assert command(both, files) == 2 and "Rename" in capsys.readouterr().err
    for name, bias in (("old", 0.5), ("new", -0.25)):
        assert command(f"{name}/mine.py:f", {}) == 0 and load_results("out.csv").bias.item() == bias
    Path("new/helper.py").rename("new/second.py")
    assert command(both, {"new/mine.py": mine.replace("helper", "second")}) == 0
    assert list(load_results("out.csv").bias) == [0.5, -0.25]


def test_a_file_with_a_librarys_name_does_not_hide_the_library(folder):
    assert command("random.py:f", {"random.py": "f = imm"}) == 0
    assert hasattr(sys.modules["random"], "shuffle")


def python(*arguments, **environment):
    done = subprocess.run(
        [sys.executable, *arguments], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_someones_numba_code_works_after_a_study(folder):
    source = "import numba\n@numba.njit(cache=True)\ndef g(x):\n    return (x * x).sum() / 1e6\n"
    assert command("jitted.py:f", {"jitted.py": source + "f = lambda a, b: g(a.rate)"}) == 0
    assert list(folder.glob("__pycache__/*.nbc"))
    later = """import numba, numpy, jitted, sectorcorr._support.jit
from numba.experimental import jitclass
@jitclass([("x", numba.float64)])
class Box:
    def __init__(self, x): self.x = x
print(jitted.g(numpy.full(4, 500.0)), Box(2.0).x)"""
    assert python("-c", later) == "1.0 2.0\n"


def test_without_numbas_compiler_the_numbers_are_the_same():
    design = CELL | {"n": 100, "replicates": 3, "estimators": ["IM2", "KEN", "MAD", "DMM", "ml"]}
    code = f"import sectorcorr; print(*sectorcorr.run_study(**{design}, workers=1).rmse)"
    plain = np.array(python("-c", code, NUMBA_DISABLE_JIT="1").split(), float)
    np.testing.assert_allclose(plain, run_study(**design).rmse, atol=1e-6)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_workers_end_with_a_parent_that_is_killed_as_they_start():
    code = """import time
from sectorcorr._support.cores import process_pool
with process_pool(2):
    print(flush=True)
    time.sleep(60)"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        children = psutil.Process(parent.pid).children()
        parent.send_signal(signal.SIGKILL)
        assert len(children) >= 2 and parent.stdout.read() == b""  # each of them holds this pipe


def test_a_name_stays_text_in_the_csv(folder):
    assert command("[{=f: IMM}, {'+1': KEN}]\nreference: =f", {}) == 0
    assert set(pd.read_csv("out.csv").estimator) == {"'=f", "'+1"}
    rows = load_results("out.csv")
    assert list(rows.estimator) == ["=f", "+1"] and set(rows.reference) == {"=f"}
