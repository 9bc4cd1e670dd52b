import contextlib
import json
import signal
import sqlite3
import subprocess
import sys
import time
import warnings
from unittest import mock

import filelock
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sectorcorr import EstimationWarning, InputError, run_study
from sectorcorr._support.checkpoint import Checkpoint
from sectorcorr._support.store import load_results, save_results
from sectorcorr.cli import main
from sectorcorr.study import runner
from sectorcorr.study.files import load_study
from sectorcorr.study.summary import ALONE, summarise

SMALL = {
    "T": [25, 50],
    "n": [100],
    "p": [0.01, 0.08],
    "rho": [0.08],
    "gamma": [0, 1],
    "replicates": 200,
}
# Another process may run another compiled copy of a kernel, which orders its sums differently.
TO_ROUNDING = {"rtol": 0, "atol": 1e-12}
FILE = (
    "T: [25]\nn: [100]\np: [1e-2]\nrho: 0.1\ngamma: [0]\nsampler: exact\nreplicates: 50\nseed: 1\n"
)


def test_the_columns_of_a_result():
    results = run_study(**SMALL, sampler=["exact", "approximate"])
    names = "sampler T n p rho gamma estimator replicates undefined bias sd rmse"
    names += " min q05 q25 median q75 q95 max"
    assert list(results.columns[:19]) == names.split()
    assert list(results.estimator[:7]) == ["IMM", "IM2", "IM3", "MAD", "DMM", "MAX", "KEN"]
    assert len(results) == 2 * 8 * 7
    assert results.notna().all(axis=None)
    assert results.query("estimator == 'MAD' and p == 0.01").undefined.min() > 0


def test_large_sectors_against_the_law_of_a_normal_correlation():
    imm = run_study(T=25, n=10**6, p=0.3, rho=0.2, gamma=0, replicates=20_000).iloc[0]
    assert imm.sd == pytest.approx(24**-0.5, abs=4 * imm.sd_se)
    assert imm.q95 == pytest.approx(2 * stats.beta.ppf(0.95, 11.5, 11.5) - 1, abs=4 * imm.q95_se)


def test_a_cell_without_events_counts_as_zero_and_says_so():
    results = run_study(T=3, n=2, p=1e-12, rho=0.1, gamma=0.5, replicates=20)
    assert (results.undefined == 20).all()
    assert (results.bias == -0.5).all()


def test_summaries_against_numpy_and_their_errors_against_repeated_runs():
    estimates = np.random.default_rng(1).beta(2, 5, (2000, 1000))
    summary = pd.DataFrame(summarise(estimates, 0.2), columns=ALONE)
    expected = np.quantile(estimates, [0, 0.05, 0.25, 0.5, 0.75, 0.95, 1], axis=1).T
    np.testing.assert_allclose(summary.loc[:, "min":"max"], expected)
    np.testing.assert_allclose(summary.rmse**2, ((estimates - 0.2) ** 2).mean(axis=1))
    for name in ("bias", "sd", "rmse", "q05", "q25", "median", "q75", "q95"):
        assert summary[f"{name}_se"].mean() == pytest.approx(summary[name].std(), rel=0.07)


def test_numbers_follow_from_the_seed_and_the_cell_alone():
    whole = run_study(**SMALL, workers=1)
    pd.testing.assert_frame_equal(whole, run_study(**SMALL, workers=3), check_exact=True)
    part = run_study(**SMALL | {"T": [50], "p": [0.08, 0.3], "gamma": [1.0, -0.0]})
    assert len(whole.merge(part)) == 2 * 7
    assert whole.merge(run_study(**SMALL, seed=2)).empty


@pytest.mark.parametrize(
    "bad",
    [
        {"T": [1]},
        {"n": [10.5]},
        {"p": [0]},
        {"rho": [1]},
        {"gamma": [1.1]},
        {"gamma": [np.nan]},
        {"p": []},
        {"T": [25, 25]},
        {"replicates": 1},
        {"seed": -1},
        {"sampler": "exakt"},
        {"workers": 0},
        {"n": [10**8]},
        {"T": 10**400},
        {"p": 10**5000},
        {"engine": "fast"},
        {"undefined": "drop"},
    ],
)
def test_a_bad_value_is_refused_by_name(bad):
    with pytest.raises(InputError, match=f"^{next(iter(bad))} "):
        run_study(**SMALL | bad)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FILE.replace("replicates", "replicats"), "'replicats'; did you mean 'replicates'"),
        (FILE.replace("seed: 1\n", ""), "missing seed"),
        (FILE + "seed: 2\n", "'seed' is set twice"),
        (FILE.replace("0.1", "1.5"), "rho must lie"),
        ("[1, 2", "cannot be read"),
    ],
)
def test_a_bad_parameter_file_is_refused(tmp_path, text, message):
    (tmp_path / "study.yaml").write_text(text)
    with pytest.raises(InputError, match=f"study.yaml: .*{message}"):
        load_study(tmp_path / "study.yaml")


def test_results_keep_their_parameters_and_a_later_format_is_refused(tmp_path, monkeypatch):
    (tmp_path / "study.yaml").write_text(FILE)
    path = tmp_path / "results.parquet"
    assert main(["study", str(tmp_path / "study.yaml"), "-o", str(path)]) == 0
    stored = load_results(path)
    assert stored.attrs["parameters"]["p"] == [0.01]
    assert stored.attrs["libraries"]["numpy"] == np.__version__
    fresh = run_study(**stored.attrs["parameters"])
    pd.testing.assert_frame_equal(stored, fresh, check_dtype=False, atol=1e-7)
    with monkeypatch.context() as patch:
        patch.setattr("sectorcorr._support.store.RESULTS_FORMAT", 2)
        save_results(fresh, path, {})
    with pytest.raises(InputError, match="format 2"):
        load_results(path)


def test_a_checkpoint_serves_only_the_same_parameters_and_code(tmp_path, monkeypatch, simulated):
    options = SMALL | {"checkpoint": tmp_path / "c"}
    first = run_study(**options)
    simulated.clear()
    pd.testing.assert_frame_equal(run_study(**options), first, check_exact=True)
    assert not simulated
    for change in ({"seed": 2}, {"replicates": 201}, {"n": [101]}, {"sampler": "approximate"}):
        run_study(**options | change)
    monkeypatch.setattr("sectorcorr.study.cache.code_fingerprint", lambda: "other code")
    run_study(**options)
    assert len(simulated) == 5 * 8


def test_another_file_is_not_taken_for_a_checkpoint(tmp_path):
    (tmp_path / "notes.txt").write_text("keep me" * 100)
    with pytest.raises(InputError, match="cannot serve as a checkpoint"):
        run_study(**SMALL, checkpoint=tmp_path / "notes.txt")
    assert (tmp_path / "notes.txt").read_text() == "keep me" * 100


def study_command(tmp_path, output, text=FILE):
    (tmp_path / "s.yaml").write_text(text)
    return main(["study", str(tmp_path / "s.yaml"), "-o", str(tmp_path / output)])


def test_the_command_writes_what_the_suffix_says_or_refuses(tmp_path, capsys):
    assert study_command(tmp_path, "r.csv") == study_command(tmp_path, "r.pq") == 0
    as_text = pd.read_csv(tmp_path / "r.csv")
    pd.testing.assert_frame_equal(as_text, pd.read_parquet(tmp_path / "r.pq"), check_dtype=False)
    pd.testing.assert_frame_equal(as_text, load_results(tmp_path / "r.csv"))
    assert study_command(tmp_path, "r.xlsx") == 2
    assert "use .parquet or .csv" in capsys.readouterr().err
    assert {path.name for path in tmp_path.iterdir()} == {"s.yaml", "r.csv", "r.pq"}


def test_a_second_run_on_one_output_is_refused_while_the_first_lasts(tmp_path, capsys):
    with filelock.FileLock(tmp_path / "r.parquet.lock"):
        assert study_command(tmp_path, "r.parquet") == 2
    assert "another run is making" in capsys.readouterr().err
    assert study_command(tmp_path, "r.parquet") == study_command(tmp_path, "r.parquet") == 0


def test_a_grid_too_large_for_memory_is_refused_at_once(tmp_path, capsys):
    grid = dict.fromkeys(["T", "n"], tuple(range(2, 202)))
    grid |= dict.fromkeys(["p", "rho", "gamma"], np.linspace(0.1, 0.9, 50).tolist())
    text = json.dumps(grid | {"sampler": "exact", "replicates": 10, "seed": 1})
    assert study_command(tmp_path, "r.parquet", text) == 2
    assert "5,000,000,000 cells would need" in capsys.readouterr().err


def test_a_full_disk_is_told_of_and_costs_no_finished_cell(tmp_path, capsys, simulated):
    text = FILE.replace("[0]", str(np.linspace(-1, 1, 40).tolist()))
    opened = Checkpoint.__init__

    def with_little_room(checkpoint, path):
        opened(checkpoint, path)
        checkpoint.db.execute("PRAGMA max_page_count = 12")

    each_at_once = mock.patch("sectorcorr._support.checkpoint._WORK_FOR_A_WRITE", 0)
    with mock.patch.object(Checkpoint, "__init__", with_little_room), each_at_once:
        assert study_command(tmp_path, "r.parquet", text) == 2
    assert "disk is full" in capsys.readouterr().err
    assert 0 < finished_cells(tmp_path / "r.parquet.checkpoint") < 40
    with mock.patch("pyarrow.parquet.write_table", side_effect=OSError("No space left")):
        assert study_command(tmp_path, "r.parquet", text) == 2
    assert "need only write them" in capsys.readouterr().err
    simulated.clear()
    assert study_command(tmp_path, "r.parquet", text) == 0 and not simulated


def finished_cells(checkpoint):
    """The sampler and the seven have an entry for each cell, and one for their edition."""
    with (
        contextlib.suppress(sqlite3.Error),
        contextlib.closing(sqlite3.connect(f"file:{checkpoint}?mode=ro", uri=True)) as db,
    ):
        return db.execute("SELECT count(*) FROM cells").fetchone()[0] // 8 - 1
    return 0


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_stopped_run_resumes_with_the_same_numbers(tmp_path, simulated, name):
    levels = str(np.linspace(-1, 1, 20).tolist())
    (tmp_path / "s.yaml").write_text(FILE.replace("[0]", levels).replace("50", "20000"))
    output, checkpoint = tmp_path / "r.parquet", tmp_path / "r.parquet.checkpoint"
    arguments = ["study", str(tmp_path / "s.yaml"), "-o", str(output), "--workers", "1"]
    with subprocess.Popen(
        [sys.executable, "-m", "sectorcorr", *arguments],
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        while finished_cells(checkpoint) < 3 and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(getattr(signal, name))
        message = process.communicate(timeout=60)[1]
    if name == "SIGINT":
        assert (process.returncode, message) == (
            130,
            "Stopped. The same command resumes the run.\n",
        )
    kept = finished_cells(checkpoint)
    assert 3 <= kept < 20
    assert not output.exists()

    unbroken = runner.run(load_study(tmp_path / "s.yaml"))
    simulated.clear()
    assert main(arguments) == 0
    assert len(simulated) == 20 - kept
    save_results(unbroken, tmp_path / "unbroken.parquet", load_results(output).attrs["parameters"])
    assert output.read_bytes() == (tmp_path / "unbroken.parquet").read_bytes()


def test_a_dask_cluster_gives_the_same_numbers(monkeypatch):
    distributed = pytest.importorskip("distributed")

    def own(a, b, rng):
        warnings.warn("careful", stacklevel=1)
        return rng.uniform(0, a.rate.max())

    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2}
    with distributed.LocalCluster(n_workers=1, **local) as cluster:
        options = SMALL | {"estimators": ["IM2", "KEN", own], "p": 0.08, "vary": {"n2": [50, 100]}}
        with pytest.warns(EstimationWarning, match="gave 1,600 warnings"):
            remote = run_study(**options, scheduler=cluster.scheduler_address)
        pd.testing.assert_frame_equal(remote, run_study(**options), **TO_ROUNDING)
        with monkeypatch.context() as patch, pytest.raises(InputError) as caught:
            patch.setattr("platform.python_version_tuple", lambda: ("3", "9", "1"))
            run_study(**SMALL, scheduler=cluster.scheduler_address)
        assert caught.match(f"has Python 3.{sys.version_info.minor}, and this process has 3.9")
        monkeypatch.setattr("sectorcorr.study.cache.code_fingerprint", lambda: "other code")
        with pytest.raises(InputError, match="other versions"):
            run_study(**SMALL, scheduler=cluster.scheduler_address)
