"""Someone's function on a real history, and in a plan."""

import json
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sectorcorr import InputError, estimate, load_fit, plan
from sectorcorr.cli import main
from sectorcorr.estimators.indirect import correlation, imm

SOURCE = """import numpy as np
from pathlib import Path
Path("ran").touch()
def mine(a, b):
    return np.corrcoef(a.probit, b.probit)[0, 1]
"""


def pearson(a, b, confidence_level):
    test = stats.pearsonr(a.probit, b.probit)
    low, high = test.confidence_interval(confidence_level)
    return {"gamma": test.statistic, "low": low, "high": high, "p_value": test.pvalue}


def without_axis(a, b):
    return correlation(np.minimum(a.probit, np.quantile(a.probit, 1)), b.probit) * (
        a.defaults.size == a.obligors.size
    )


@pytest.mark.parametrize("function", [imm, without_axis])
def test_a_twin_of_imm_gets_its_matrix_and_its_bootstrap(history, function):
    ours, twin = (estimate(history, method, rng=1, draws=200) for method in ("imm", function))
    pd.testing.assert_frame_equal(twin.to_frame(), ours.to_frame())
    assert twin.interval == "parametric" and twin.method in ("own imm", "without_axis")


def test_its_own_interval_and_test_are_shown_unless_another_is_asked_for(history):
    fit = estimate(history, pearson, confidence_level=0.8)
    expected = pearson(*fit.panel.histories("Energy", "Transport"), 0.8)
    row = fit.to_frame().set_index(["sector_1", "sector_2"]).loc["Energy", "Transport"]
    assert list(row[["gamma", "gamma_low", "gamma_high", "p_value_zero"]]) == [*expected.values()]
    assert "those that the function returns" in repr(fit) and "p(gamma=0)" in fit._repr_html_()
    other = estimate(history.query("sector < 'R'"), pearson, interval="parametric", draws=100)
    assert other.interval == "parametric"


def test_a_function_with_rng_follows_the_seed_and_its_warnings_are_told(history):
    def random(a, b, rng):
        warnings.warn("careful", stacklevel=1)
        return rng.random()

    fits = [estimate(history, random, rng=seed, interval=None) for seed in (1, 1, 2)]
    assert fits[0].gamma.equals(fits[1].gamma) and not fits[0].gamma.equals(fits[2].gamma)
    assert "gave 6 warnings: UserWarning: careful" in "".join(fits[0].warnings)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda a, b: 1.2, "Construction / Energy: the function gives 1.2"),
        (lambda a, b: 1 / 0, "ZeroDivisionError.*on the history"),
        (lambda a, b: stats.uniform.rvs(), "called again"),
        (lambda a, b, share: 0, "needs a default"),
    ],
)
def test_a_fault_is_refused(history, function, message):
    with pytest.raises(InputError, match=message):
        estimate(history, function)


def test_the_record_names_the_function_and_a_saved_fit_never_runs_it(
    history, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.chdir(tmp_path)
    history.query("sector < 'R'").to_csv("h.csv", index=False)
    Path("m.csv").write_text(",Construction,Energy\nConstruction,1,0.3\nEnergy,0.3,1")
    flags = ["--method", "mine.py:mine", "--draws", "100"]
    digests = []
    for source in (SOURCE.replace("return", "return 0.9 *"), SOURCE):
        Path("mine.py").write_text(source)
        assert main(["estimate", "h.csv", *flags, "--save", "h.fit", "--format", "json"]) == 0
        digests.append(json.loads(capsys.readouterr().out)["method_digest"])
    assert main(["report", "h.csv", *flags, "--against", "m.csv"]) == 0
    assert digests[0] != digests[1] and digests[1] in Path("report.html").read_text("utf-8")
    assert main(["plan", "h.csv", "--methods", "mine.py:mine", "--replicates", "20"]) == 0

    Path("ran").unlink()
    assert main(["estimate", "h.fit", *flags]) == 0 and digests[1] in capsys.readouterr().out
    assert main(["report", "h.fit", "--against", "m.csv"]) == 2
    assert not Path("ran").exists() and load_fit("h.fit").method == "mine"
    with zipfile.ZipFile("h.fit") as saved:
        assert not any(b"corrcoef" in saved.read(name) for name in saved.namelist())


def test_in_a_plan_a_twin_equals_ours_and_failing_gains_nothing():
    methods = ["imm", imm, {"never": lambda a, b: np.nan}]
    found = plan(T=25, n=2000, p=0.02, rho=0.1, gamma=0.05, methods=methods, replicates=50, rng=1)
    assert list(found.index) == ["imm", "own imm", "never"] and list(found.undefined) == [0, 0, 1]
    assert found.rmse.nunique() == found.periods_needed.nunique() == 1
