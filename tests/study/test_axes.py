"""Further axes, intervals and single estimates, against plain simulations and closed forms."""

import warnings
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
from invented_histories import as_long
from scipy import stats

from sectorcorr import InputError, estimate, run_study, study_panels
from sectorcorr._support.store import load_results, save_csv, save_results
from sectorcorr.estimators.indirect import corrections, correlation, imm
from sectorcorr.methods import METHODS
from sectorcorr.model import History, simulate_pair
from sectorcorr.study.choices import SEVEN

CELL = {"T": 30, "n": 500, "p": 0.03, "rho": 0.1, "gamma": 0.5, "replicates": 100}
AXES = {"n2": 90, "p2": 0.2, "rho2": 0.4, "growth": 2.0, "persistence": 0.8, "outliers": 0.2}
pytestmark = pytest.mark.filterwarnings("error::sectorcorr.EstimationWarning")


def plain(panels, n2=500, p2=0.03, rho2=0.1, growth=0, persistence=0, outliers=0):
    """CELL's counts, from one covariance matrix of all its factors."""
    rng = np.random.default_rng(2)
    t = np.arange(30)
    covariance = np.kron([[1, 0.5], [0.5, 1]], float(persistence) ** abs(t[:, None] - t))
    y = rng.multivariate_normal(np.zeros(60), covariance, panels)
    y = np.where(rng.random(y.shape) < outliers, rng.normal(0, 4, y.shape), y)
    counts = []
    for factor, n, p, rho in ((y[:, :30], 500, 0.03, 0.1), (y[:, 30:], n2, p2, rho2)):
        obligors = np.round(n * np.exp(growth * (t - 14.5) / 29)).astype(int)
        chance = stats.norm.cdf((stats.norm.ppf(p) - rho**0.5 * factor) / (1 - rho) ** 0.5)
        counts.append(rng.binomial(obligors, chance))
    return counts


def features(x, y):
    x, y = np.log1p(x), np.log1p(y)
    own = [f for z in (x, y) for f in (z[:, 0], z[:, -1], z.std(1), z.max(1), np.diff(z).std(1))]
    return [*own, correlation(x, y), correlation(x[:, 1:], y[:, :-1])]


def least_p_value(ours, theirs):
    pairs = zip(features(*ours), features(*theirs), strict=True)
    return min(stats.ttest_ind(x, y, nan_policy="omit").pvalue for x, y in pairs)


@pytest.mark.parametrize("vary", [*({name: level} for name, level in AXES.items()), AXES], ids=str)
def test_each_axis_against_a_plain_simulation(vary):
    ours = [each.defaults for each in study_panels(**CELL | {"replicates": 4000}, vary=vary)]
    assert least_p_value(ours, plain(4000, **vary)) > 1e-4
    assert least_p_value(ours, plain(4000)) < 1e-10


def test_a_level_that_changes_nothing_keeps_the_panels():
    neutral = {"n2": 500, "p2": 0.03, "rho2": 0.1, "growth": 0, "persistence": 0, "outliers": 0}
    without = run_study(**CELL)
    pd.testing.assert_frame_equal(run_study(**CELL, vary=neutral)[without.columns], without)


def shrinking(first, second, gamma, *, size, rng, leaving=1):
    a, b = simulate_pair(first, second, gamma, size=size, rng=rng)
    return History(a.defaults, a.obligors + leaving * a.defaults.cumsum(axis=-1)), b


@pytest.mark.parametrize(
    "changes",
    [
        {"vary": AXES},
        {"vary": {"growth": -10}, "n": 20},
        {"vary": {"n2": 10**7}, "sampler": "approximate", "T": 70},
        {"vary": {"persistence": 0.9}, "p": 0.0005, "T": 3},
        {"sampler": shrinking},
    ],
)
def test_the_kernels_equal_the_readable_estimators_on_any_panels(changes):
    names = ["IMM", "MAD", "DMM", "KEN"]
    found = run_study(**CELL | changes, estimators=[*names, "MAX"], summarise=False)
    pair = study_panels(**CELL | changes)
    for name, rows in found.groupby("estimator"):
        size = abs if name == "MAX" else np.asarray  # with |IMM| = |DMM| = 1, rounding picks a sign
        readable = METHODS[name.lower()].function(*pair)
        np.testing.assert_allclose(size(rows.estimate), size(readable), atol=2e-6, err_msg=name)


@pytest.mark.parametrize(
    "changes",
    [
        {"vary": AXES},
        {"vary": {"growth": -4}, "n": 100, "p": 0.01, "gamma": 0},
        {"vary": {"n2": 5000, "persistence": 0.9}, "n": 100, "p": 0.004},
        {"sampler": shrinking},
    ],
)
def test_im2_and_im3_against_the_literal_ones_on_any_panels(changes):
    design = CELL | {"replicates": 500} | changes
    found = run_study(**design, estimators=["IM2", "IM3"], summarise=False)
    literal = corrections(*study_panels(**design), 2, np.random.default_rng(1))
    for (_, rows), slow in zip(found.groupby("estimator"), literal, strict=True):
        assert (rows.estimate.isna() == np.isnan(slow)).all()
        difference = (rows.estimate - slow).dropna()
        assert abs(difference.mean()) < 4 * difference.sem() and 0 < difference.std() < 0.07


def scaled(a, b, factor, shape="plain"):
    return factor * (imm(a, b) if shape == "plain" else imm(a, b) ** 3)


def test_the_levels_of_a_constant_share_their_panels_and_the_others_run_once(simulated):
    vary = {"factor": [0.5, 1], "persistence": [0, 0.5], "shape": ["plain", "cubed"]}
    rows = run_study(**CELL, estimators=["gini", scaled], vary=vary, workers=1)
    assert list(rows.columns[5:10]) == ["gamma", "factor", "persistence", "shape", "estimator"]
    assert [len(task.called) for task in simulated] == [1 + 4] * 2 and len(rows) == 8 * 2
    assert rows.groupby("persistence").panels.nunique().eq(1).all() and rows.panels.nunique() == 2
    assert rows.query("estimator == 'gini'").rmse.nunique() == 2
    own = rows.query("estimator == 'scaled' and shape == 'plain'").set_index("factor")
    assert list(own.sd[1]) == pytest.approx(list(2 * own.sd[0.5]))
    assert list(own.rmse_gap[1]) == pytest.approx([0, 0], abs=1e-12)


def test_a_reference_may_have_a_constant_and_a_checkpoint_adds_a_level(tmp_path, simulated):
    def run(factors, **options):
        vary = {"factor": factors, "leaving": [0, 2]}
        design = CELL | {"sampler": ["exact", shrinking], "estimators": "IMM", "workers": 1}
        return run_study(**design, reference=scaled, vary=vary, **options)

    run([1], checkpoint=tmp_path / "c")
    simulated.clear()
    rows = run([1, 0], checkpoint=tmp_path / "c")
    assert [task.called for task in simulated] == [("scaled (factor = 0)",)] * 3
    pd.testing.assert_frame_equal(rows, run([1, 0]), check_exact=True)
    expected = (rows.rmse - 0.5).where(rows.factor == 0, 0)
    assert list(rows.rmse_gap) == pytest.approx(list(expected), abs=1e-12)
    assert rows.groupby("sampler").rmse.nunique().to_dict() == {"exact": 1, "shrinking": 2}


def test_ones_own_sampler_gets_our_sectors_and_its_own_keywords():
    seen = set()

    def sampler(first, second, gamma, *, size, rng, persistence=0.3, growth=0):
        seen.add((second.obligors[0], second.obligors[-1], second.rho, persistence, growth))
        return simulate_pair(first, second, gamma, size=size, rng=rng)

    study_panels(
        **CELL, sampler=sampler, vary={"n2": 7, "rho2": 0.3, "persistence": 0, "growth": 1}
    )
    assert seen == {(7, 7, 0.3, 0, 1)}


Interval = namedtuple("Interval", "gamma low high p_value")


def fisher(a, b, confidence_level=0.95):
    r = imm(a, b)
    reach = stats.norm.ppf((1 + confidence_level) / 2) / 27**0.5
    t = r * np.sqrt(28 / (1 - r * r))
    ends = np.tanh(np.arctanh(r) - reach), np.tanh(np.arctanh(r) + reach)
    return Interval(r, *ends, 2 * stats.t.sf(abs(t), 28))


def test_coverage_and_size_where_the_normal_theory_holds():
    design = CELL | {"n": 10**7, "gamma": [0, 0.5], "replicates": 4000, "confidence_level": 0.8}
    rows = run_study(**design, estimators=fisher).set_index("gamma")
    assert (abs(rows.coverage - 0.8) < 4 * rows.coverage_se).all()
    assert rows.rejected[0] == pytest.approx(0.05, abs=4 * rows.rejected_se[0])
    assert rows.rejected_se[0] == pytest.approx((0.05 * 0.95 / 4000) ** 0.5, rel=0.1)
    single = run_study(**design, estimators=fisher, summarise=False).query("gamma == 0.5")
    assert rows.width[0.5] == pytest.approx((single.high - single.low).mean())
    assert rows.width_se[0.5] == pytest.approx((single.high - single.low).sem())
    assert rows.rejected[0.5] == (single.p_value < 0.05).mean() > 0.75
    assert list(single.replicate) == list(range(4000))


def test_an_undefined_interval_does_not_cover():
    def sometimes(a, b):
        gives_one = a.defaults[0] % 2 and a.obligors[0] == 500
        return {"gamma": 0.5, "low": 0, "high": 1} if gives_one else 0.5

    odd = (study_panels(**CELL)[0].defaults[:, 0] % 2).sum()
    rows = run_study(**CELL | {"n": [500, 501]}, estimators=[sometimes, "KEN"])
    own = rows[rows.estimator == "sometimes"]
    assert list(own.coverage) == [odd / 100, 0] and own.width.iloc[0] == 1
    assert list(own.undefined_intervals) == [100 - odd, 100]
    assert rows.coverage.count() == 2 and "rejected" not in rows


def test_our_methods_keep_their_estimates_and_give_the_interval_of_estimate():
    design = CELL | {"replicates": 3, "estimators": [*SEVEN, "bayes", "debiased"], "workers": 1}
    rows = run_study(**design, confidence_level=0.8, summarise=False)
    np.testing.assert_array_equal(rows.estimate, run_study(**design, summarise=False).estimate)
    assert ((rows.low <= rows.estimate) & (rows.estimate <= rows.high)).all()
    a, b = (each.panel(0) for each in study_panels(**CELL | {"replicates": 3}))
    first = rows[rows.replicate == 0].set_index("estimator")
    for name, error in {"bayes": 1e-9, "KEN": 0.06, "IM2": 0.06}.items():  # of two bootstraps
        with warnings.catch_warnings(action="ignore"):
            pair = estimate(as_long(a=a, b=b), name, confidence_level=0.8, rng=1).to_frame()
        ends = pair.gamma_low.item(), pair.gamma_high.item()
        assert (first.low[name], first.high[name]) == pytest.approx(ends, abs=error)
    assert list(first.p_value.dropna().index) == ["bayes"]


def test_single_estimates_resume_and_come_from_any_worker(tmp_path, monkeypatch, capsys):
    design = CELL | {"estimators": ["IM3", "DMM", fisher], "vary": {"growth": [0, 1]}}
    alone = run_study(**design, summarise=False, workers=1)
    run_study(**design, checkpoint=tmp_path / "c")
    monkeypatch.setattr("sectorcorr.study.workers._WORTH_PROCESSES", 0)
    for said in ("0 of 2 cells, and 2 in part", "2 of 2 cells"):
        rows = run_study(**design, summarise=False, checkpoint=tmp_path / "c", workers=2)
        pd.testing.assert_frame_equal(rows, alone, rtol=0, atol=1e-12)
        assert said in capsys.readouterr().err


def test_a_file_keeps_each_level_as_it_is(tmp_path):
    vary = {"factor": [1e-9, 2e-9], "shape": ["=x", "NA"]}
    rows = run_study(**CELL, estimators=scaled, vary=vary)
    save_csv(rows, tmp_path / "r.csv")
    save_results(rows, tmp_path / "r.parquet", rows.attrs["parameters"])
    for name in ("r.csv", "r.parquet"):
        assert load_results(tmp_path / name)[[*vary, "panels"]].equals(rows[[*vary, "panels"]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"persistance": 0.5}}, "nothing takes the axis 'persistance'.*is 'persistence'"),
        ({"vary": {"factr": 1}, "estimators": scaled}, "nearest is 'factor'"),
        ({"vary": {"persistence": 1}}, "vary: persistence must lie strictly between -1 and 1"),
        ({"vary": {"outliers": [0, 5]}}, "outliers must lie between 0 and 1"),
        ({"vary": {"n2": 0.5}}, "n2 must lie"),
        ({"vary": {"n": 5}}, "'n' is a column"),
        ({"vary": {"width": 1}, "estimators": lambda a, b, width: 0}, "'width' is a column"),
        ({"vary": {"factor": [1, "a"]}, "estimators": scaled}, "factor must list numbers"),
        ({"vary": {"factor": []}, "estimators": scaled}, "factor must list numbers"),
        ({"vary": {"factor": [1, 1.0]}, "estimators": scaled}, "twice"),
        ({"vary": ["n2"]}, "vary must give each axis its levels"),
        ({"vary": {"outliers": 0.1}, "sampler": shrinking}, "takes no 'outliers'"),
        ({"estimators": scaled}, "levels in vary"),
        ({"estimators": lambda a, b: {"gamma": 0, "lower": 0}}, "unknown key 'lower'"),
        ({"estimators": lambda a, b: {"low": 0, "high": 0}}, "no gamma"),
        ({"estimators": lambda a, b: {"gamma": 0, "low": 0}}, "both low and high"),
        ({"estimators": lambda a, b: {"gamma": 0, "p_value": 5}}, "p_value outside"),
        ({"confidence_level": 95}, "confidence_level must lie"),
        ({"summarise": False, "replicates": 10**6, "n": range(2, 999)}, "single estimates would"),
    ],
)
def test_bad_input_is_refused_before_the_run(options, message, simulated):
    with pytest.raises(InputError, match=message):
        run_study(**CELL | options)
    assert not simulated


def test_a_low_above_its_high_stops_the_run_with_its_panel():
    def crossed(a, b):
        return {
            "gamma": imm(a, b),
            "low": 1.0 * (a.defaults[..., 0] == 30),
            "high": 0.5 + 0 * imm(a, b),
        }

    design = CELL | {"replicates": 2000, "vary": {"n2": 99}}
    first = (study_panels(**design)[0].defaults[:, 0] == 30).argmax()
    with pytest.raises(InputError, match=rf"low above its high, on replicate {first}\..*'n2': 99"):
        run_study(**design, estimators=crossed)
