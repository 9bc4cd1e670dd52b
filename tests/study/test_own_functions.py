"""Anyone's estimator and sampler in a study, against what a plain loop over the panels gives."""

import os
import re
import signal
import sqlite3
import subprocess
import sys
import time
import warnings
from contextlib import closing, suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import sectorcorr
from sectorcorr import EstimationWarning, InputError, run_study, study_panels
from sectorcorr._support.store import load_results
from sectorcorr.cli import main
from sectorcorr.estimators.indirect import correlation, imm
from sectorcorr.methods import METHODS
from sectorcorr.model import History, draw_factors, draw_history, simulate_pair
from sectorcorr.study.choices import SEVEN

CELL = {"T": 30, "n": 500, "p": 0.02, "rho": 0.1, "gamma": 0.5, "replicates": 200}
SHORT = CELL | {"T": 10, "replicates": 400}  # IM2 and IM3 draw in turns with two batches of panels
FILE = "T: 30\nn: 500\np: 0.02\nrho: 0.1\ngamma: 0.5\nsampler: exact\nreplicates: 50\nseed: 1\n"
pytestmark = pytest.mark.filterwarnings("error::sectorcorr.EstimationWarning")


def kendall(a, b):
    return np.sin(np.pi / 2 * stats.kendalltau(a.rate, b.rate).statistic)


def of_rates(a, b):
    return correlation(a.rate, b.rate)


def of_changes(a, b):
    return correlation(np.diff(a.probit), np.diff(b.probit))


def jittered(a, b, rng):
    return 0.9 * imm(a, b) + rng.uniform(-0.1, 0.1)


def with_outliers(first, second, gamma, *, size, rng):
    factors = np.array(draw_factors(gamma, (*size, len(first.obligors)), rng))
    factors = np.where(rng.random(factors.shape) < 0.1, rng.normal(0, 4, factors.shape), factors)
    return draw_history(first, factors[0], rng), draw_history(second, factors[1], rng)


def study(*estimators, **changes):
    return run_study(**CELL | changes, estimators=estimators).set_index("estimator")


def by_a_loop(function, **changes):
    a, b = study_panels(**CELL | changes)
    return np.array([function(a.panel(i), b.panel(i)) for i in range(len(a.defaults))])


def rmse(estimates):
    return np.sqrt(np.mean((np.nan_to_num(estimates) - CELL["gamma"]) ** 2))


@pytest.fixture
def helped(monkeypatch):
    """Even a short study starts other processes."""
    monkeypatch.setattr("sectorcorr.study.workers._WORTH_PROCESSES", 0)


@pytest.mark.parametrize(
    "changes",
    [{}, SHORT, {"sampler": "approximate"}, {"sampler": with_outliers}, {"T": 1500}],
    ids=["usual", "short", "approximate", "own sampler", "several blocks"],
)
def test_all_see_the_panels_that_are_handed_out_in_the_order_drawn(changes):
    rows = study("KEN", kendall, of_changes, **changes)
    assert rows.rmse["kendall"] == pytest.approx(rows.rmse["KEN"], abs=1e-12)
    assert rows.rmse["of_changes"] == pytest.approx(rmse(by_a_loop(of_changes, **changes)))
    a, _ = study_panels(**CELL | changes)
    assert abs(np.nanmean(correlation(a.rate[:, 1:], a.rate[:, :-1]))) < 0.2


def test_later_panels_stay_the_same_beyond_the_kernels_largest_batch():
    cell = CELL | {"T": 25, "replicates": 70_000}
    assert study("IMM", **cell).rmse.item() == pytest.approx(
        rmse(imm(*study_panels(**cell))), 1e-12
    )


@settings(max_examples=6)
@given(
    st.lists(st.sampled_from([*SEVEN, "gini", jittered, of_rates]), min_size=1, unique=True),
    st.sampled_from([CELL, SHORT]),
)
def test_no_estimator_moves_another(chosen, cell):
    whole = study(*SEVEN, "gini", jittered, of_rates, **cell, workers=1)
    some = study(*chosen, **cell)
    pd.testing.assert_frame_equal(some, whole.loc[some.index], check_exact=True)


def test_each_name_has_a_random_stream_of_its_own():
    rows = study(
        {"one": jittered, "two": jittered}, "debiased", {"again": "DEBIASED"}, replicates=20
    )
    assert rows.rmse["one"] != rows.rmse["two"]
    assert rows.rmse["debiased"] == rows.rmse["again"]


@pytest.mark.parametrize("sampler", ["exact", "approximate"])
def test_every_pairwise_method_runs_by_its_name(sampler):
    cell = {"replicates": 6, "sampler": sampler}
    rows = study(*(name.title() for name in METHODS), **cell)
    assert list(rows.index.str.lower()) == list(METHODS)
    for name in ("ml", "bayes", "spearman", "bayes_ken"):
        assert rows.rmse[name] == pytest.approx(rmse(by_a_loop(METHODS[name].function, **cell)))


def test_a_function_for_many_panels_is_called_seldom_and_may_lack_the_single_form():
    shapes = []

    def for_many(a, b):
        shapes.append(a.defaults.shape)
        return (a.rate * b.rate).mean(axis=1)

    rows = study(for_many, replicates=2000, workers=1)
    assert len(shapes) < 50 and (2000, 30) in shapes
    expected = by_a_loop(lambda a, b: (a.rate * b.rate).mean(), replicates=2000)
    assert rows.rmse.item() == pytest.approx(rmse(expected))


def clipped_without_axis(a, b):
    return correlation(np.minimum(a.probit, np.quantile(a.probit, 0.9)), b.probit)


def guarded_without_axis(a, b):
    """Only a rare panel shows the fault, and none of the trial's does."""
    return imm(a, b) * (a.defaults.max() < 100)


@pytest.mark.parametrize("function", [clipped_without_axis, guarded_without_axis])
def test_a_forgotten_axis_is_found_and_gives_the_values_of_single_panels(function, tmp_path):
    cell = {"replicates": 3000}
    with pytest.warns(EstimationWarning, match="axis=-1") as caught:
        rows = study(function, n=[100, 500], checkpoint=tmp_path / "c", **cell)
    assert len(caught) == 1
    expected = [rmse(by_a_loop(function, n=n, **cell)) for n in (100, 500)]
    assert list(rows.rmse) == pytest.approx(expected)
    assert expected[1] != pytest.approx(rmse(function(*study_panels(**CELL | cell))))


def test_a_function_cannot_change_what_the_others_see():
    def sorting(a, b):
        a.defaults.sort(axis=-1)
        b.obligors[:] = 10**6
        return imm(a, b)

    alone = study(of_changes, "IMM")
    pd.testing.assert_frame_equal(study(sorting, of_changes, "IMM").iloc[1:], alone)


def test_a_robust_estimator_wins_on_contaminated_data():
    rows = run_study(
        **CELL | {"n": 5000, "replicates": 1000}, estimators="KEN", sampler=["exact", with_outliers]
    ).set_index("sampler")
    assert rows.rmse_gap["exact"] > 0 > rows.rmse_gap["with_outliers"] + 4 * rows.rmse_gap_se.max()


def test_a_sampler_may_give_each_panel_its_own_obligors():
    def shrinking(first, second, gamma, *, size, rng):
        a, b = simulate_pair(first, second, gamma, size=size, rng=rng)
        return History(a.defaults, a.obligors + a.defaults.cumsum(axis=-1)), b

    rows = study(*SEVEN, kendall, sampler=shrinking, replicates=20)
    assert rows.rmse["KEN"] == pytest.approx(rows.rmse["kendall"])
    assert rows.rmse["IMM"] == pytest.approx(rmse(by_a_loop(imm, sampler=shrinking, replicates=20)))


@pytest.mark.parametrize("cell", [CELL, SHORT | {"sampler": "approximate"}])
def test_the_readable_engine_gives_the_kernels_numbers(cell):
    compiled, readable = (study(*SEVEN, **cell, engine=e) for e in ("compiled", "readable"))
    simulating = ["IM2", "IM3"]
    pd.testing.assert_frame_equal(compiled.drop(simulating), readable.drop(simulating), atol=1e-6)
    difference = (compiled.rmse - readable.rmse)[simulating].abs()
    assert (difference > 0).all() and (difference < compiled.rmse_se[simulating]).all()


def test_a_changed_formula_changes_only_the_readable_table(monkeypatch):
    before = study("MAD").bias.item()
    monkeypatch.setattr("sectorcorr.estimators.robust._deviation", lambda x: 1 + 0 * x[..., :1])
    assert study("MAD").bias.item() == before
    assert study("MAD", engine="readable").bias.item() == -CELL["gamma"]


def test_the_gaps_error_is_its_spread_over_seeds_and_is_paired():
    runs = pd.concat(study("KEN", "DMM", seed=seed, workers=1) for seed in range(200))
    for _, rows in runs.groupby("estimator"):
        assert rows.rmse_gap_se.mean() == pytest.approx(rows.rmse_gap.std(), rel=0.15)
    assert runs.rmse_gap_se["KEN"].mean() < 0.7 * runs.rmse_se["KEN"].mean()


@pytest.mark.parametrize("reference", ["dmm", of_rates, "OF_RATES", "spearman"])
def test_any_estimator_may_be_the_reference(reference):
    rows = study("IMM", of_rates, reference=reference)
    name = getattr(reference, "__name__", reference).lower()
    base = study("DMM", of_rates, "spearman").rmse.rename(str.lower)[name]
    np.testing.assert_allclose(rows.rmse_gap, rows.rmse - base, atol=1e-15)


def test_the_default_reference_is_ours_whatever_a_function_is_called():
    assert study({"imm": of_rates}).rmse_gap.item() == study(of_rates).rmse_gap.item() != 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimators": "kendal"}, "unknown estimator 'kendal'. Did you mean 'KEN'"),
        ({"estimators": "joint"}, "unknown estimator"),
        ({"estimators": "file.py:function"}, "unknown estimator"),
        ({"estimators": []}, "estimators has no values"),
        ({"estimators": ["IMM", "imm"]}, "name 'IMM' twice"),
        ({"estimators": [lambda a, b: 0, lambda a, b: 1]}, "name '<lambda>' twice"),
        ({"estimators": {"": imm}}, "one line of text"),
        ({"estimators": lambda a: 0}, r"must take \(a, b\) or \(a, b, rng\)"),
        ({"estimators": lambda a, b: None}, "one number a panel, but returned None"),
        ({"estimators": lambda a, b: a.rate}, r"shape \(30,\)"),
        ({"estimators": lambda a, b: stats.kendalltau(a.rate, b.rate)}, "unknown key 'statistic'"),
        ({"estimators": lambda a, b: a.rate.sum(axis=1) * kendal}, "NameError"),  # noqa: F821
        ({"reference": "nothing"}, "reference: unknown estimator"),
        ({"reference": ["IMM", "KEN"]}, "one estimator"),
        ({"sampler": lambda first, second: 0}, "must take .first, second, gamma"),
        ({"sampler": {"exact": with_outliers}}, "name of one of ours"),
        ({"sampler": lambda *_, size, rng: simulate_pair(*_)}, r"shape \(128, 30\), not \(30,\)"),
        ({"sampler": lambda *_, size, rng: [(np.ones((*size, 30)), 0)] * 2}, "above 0"),
        ({"sampler": lambda *_, size, rng: 1 / 0}, "ZeroDivisionError.*study_panels"),
    ],
)
def test_a_fault_is_refused_before_the_run(options, message, simulated):
    with pytest.raises(InputError, match=message):
        run_study(**CELL, **options)
    assert not simulated


def test_panels_are_those_of_one_cell_that_fits_in_memory():
    with pytest.raises(InputError, match="T must be one value"):
        study_panels(**CELL | {"T": [30, 40]})
    with pytest.raises(InputError, match="GB of memory"):
        study_panels(**CELL | {"T": 10**5, "replicates": 10**6})


def test_an_exception_names_its_panel_and_keeps_the_finished_cells(tmp_path, simulated):
    def fragile(a, b):
        return 1 / int(a.defaults.max() < 250 or a.obligors[0] > 2000) * imm(a, b)

    options = {"n": [100, 120, 140, 160, 2000, 2001], "checkpoint": tmp_path / "c", "workers": 1}
    with pytest.raises(InputError, match=r"'fragile' raised ZeroDivisionError.*line") as caught:
        study("KEN", fragile, **options)
    replicate, call = re.search(r"replicate (\d+).*a, b = (.*)", str(caught.value)).groups()
    a, _ = eval(call, {"sectorcorr": sectorcorr})
    assert (a.defaults.max(axis=1) >= 250).argmax() == int(replicate) > 0
    finished = sum(task.cell.n < 2000 for task in simulated)
    simulated.clear()
    study("KEN", fragile, **options | {"n": [100, 120, 140, 160]})
    assert finished > 0 and len(simulated) == 4 - finished


def test_values_out_of_range_and_warnings_are_counted_and_told_once(tmp_path):
    def wild(a, b):
        warnings.warn("mind the gap", stacklevel=1)
        return [np.nan, np.inf, 1.5, 0.5][int(a.defaults[0]) % 4]

    values = np.concatenate([study_panels(**CELL | {"n": n})[0].defaults[:, 0] for n in (500, 600)])
    kinds = np.bincount(values % 4)
    for _ in ("computed", "from the checkpoint"):
        with pytest.warns(EstimationWarning) as caught:
            rows = study(wild, n=[500, 600], checkpoint=tmp_path / "c")
        undefined, outside, warned = (str(warning.message) for warning in caught)
        assert f"undefined on {kinds[0] + kinds[1]} of 400 panels" in undefined
        assert f"outside [-1, 1] on {kinds[1] + kinds[2]} of 400 panels" in outside
        assert warned == "The estimator 'wild' gave 400 warnings: UserWarning: mind the gap (400)."
        assert rows.undefined.sum() == kinds[0] + kinds[1] and (rows["max"] == 1.5).all()


def test_a_checkpoint_computes_only_what_is_new_or_edited(tmp_path, simulated):
    def scaled_by(factor):
        return {"scaled": lambda a, b: factor * imm(a, b)}

    def computed(*estimators, **options):
        simulated.clear()
        rows = study(*estimators, checkpoint=tmp_path / "c", workers=1, **options)
        names = [name for task in simulated for name in task.called]
        pd.testing.assert_frame_equal(rows, study(*estimators, **options), check_exact=True)
        return names

    assert computed("KEN", "gini", scaled_by(0.5)) == ["gini", "scaled"]
    assert computed(scaled_by(0.5), jittered, "gini", "DMM") == ["jittered"]
    assert computed(scaled_by(0.6), jittered) == ["scaled"]
    assert computed(scaled_by(0.6), jittered, "KEN", reference="gini") == []
    assert computed(of_rates, reference=jittered) == ["of_rates"]
    assert computed("KEN", engine="readable") == ["KEN", "IMM"]
    assert computed("gini", sampler={"mine": with_outliers}) == ["gini"]
    assert computed("gini", sampler={"mine": with_outliers}) == []
    assert computed("gini", sampler={"mine": simulate_pair}) == ["gini"]
    assert computed("gini", undefined="zero") == []


def test_processes_share_a_cell_and_give_the_numbers_of_one(request, simulated):
    options = {"sampler": with_outliers, "replicates": 51}
    alone = study("KEN", jittered, of_rates, workers=1, **options)
    request.getfixturevalue("helped")
    shared = study("KEN", jittered, of_rates, workers=2, **options)
    assert len(simulated) == 1
    pd.testing.assert_frame_equal(shared, alone, rtol=0, atol=1e-12)


def test_a_crash_of_a_worker_is_told_of(helped):
    here = os.getpid()
    with pytest.raises(InputError, match="process died"):
        study(lambda a, b: 0 if os.getpid() == here else os._exit(1), workers=2)


SCRIPT = """
import functools, sys, time
import sectorcorr

@functools.cache
def weight():
    return 0.9

def slow(a, b):
    time.sleep(0.002)
    return weight() * float(a.rate[0] > b.rate[0])

levels = dict(T=30, n=range(100, 116), p=0.02, rho=0.1, gamma=0.5, replicates=100)
try:
    rows = sectorcorr.run_study(**levels, estimators=slow, checkpoint=sys.argv[1], workers=2)
except KeyboardInterrupt:
    sys.exit("Stopped.")
"""


def entries(checkpoint):
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(f"file:{checkpoint}?mode=ro", uri=True)) as db,
    ):
        return db.execute("SELECT count(*) FROM cells").fetchone()[0]
    return 0


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_a_function_without_a_file_and_another_python_resumes(
    tmp_path, monkeypatch, simulated
):
    checkpoint = tmp_path / "c"
    with subprocess.Popen(
        [sys.executable, "-c", SCRIPT, checkpoint],
        stderr=subprocess.PIPE,
        start_new_session=True,
    ) as process:
        while entries(checkpoint) < 15 and process.poll() is None:
            time.sleep(0.01)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does, to the workers too
        assert process.communicate(timeout=60)[1] == b"Stopped.\n"
    finished = entries(checkpoint) // 3 - 1  # as in `finished_cells` of test_study.py
    monkeypatch.setattr(sys, "argv", ["", checkpoint])
    exec(SCRIPT.replace("workers=2", "workers=1"), {"__name__": "__main__"})
    assert 4 <= finished < 16 and len(simulated) == 16 - finished


def test_a_study_file_names_functions_from_its_own_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    folder = tmp_path / "with a space"
    folder.mkdir()
    (folder / "neighbour.py").write_text("VALUE = 0.25")
    code = "from neighbour import VALUE\nfrom sectorcorr.model import simulate_pair\n"
    (folder / "mine.py").write_text(code + "constant = lambda a, b: VALUE\nwild = lambda a, b: 2")

    def command(more):
        (folder / "s.yaml").write_text(FILE.replace("exact", "mine.py:simulate_pair") + more)
        return main(["study", str(folder / "s.yaml"), "-o", str(tmp_path / "r.parquet")])

    assert command("estimators: [mine.py:constant, {Big: mine.py:wild}]\nreference: big") == 0
    assert "Warning: The estimator 'Big' gave a value outside" in capsys.readouterr().err
    rows = load_results(tmp_path / "r.parquet")
    assert list(rows.rmse_gap) == [0.25 - 1.5, 0] and set(rows.sampler) == {"simulate_pair"}
    assert rows.attrs["parameters"]["estimators"] == ["constant", "Big"]

    (folder / "broken.py").write_text("\n1 / 0")
    for more, message in {
        "estimators: absent.py:f": "there is no file",
        "estimators: mine.py:constnat": "mine.py has no function 'constnat'",
        "estimators: mine.py": "Write mine.py:NAME",
        "estimators: broken.py:f": "ZeroDivisionError: division by zero (broken.py, line 2)",
        "estimators: {a: IMM, a: KEN}": "'a' is set twice",
        "estimator: IMM": "did you mean 'estimators'",
    }.items():
        assert command(more) == 2 and message in capsys.readouterr().err
