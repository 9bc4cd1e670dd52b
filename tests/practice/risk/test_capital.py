"""Who carries the predictive capital, why it moved, and whether another matrix is too low."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from invented_histories import as_long
from scipy.special import ndtr, ndtri

import sectorcorr
from sectorcorr import InputError, estimate, loss, loss_change
from sectorcorr.model import Sector, draw_history
from sectorcorr.practice.example import example_loans
from sectorcorr.practice.risk import book
from sectorcorr.practice.risk.against import as_a_whole

FIGURES = ["expected_loss", "var", "es", "predictive_var", "predictive_es"]
STEPS = ["portfolio", "own pds", "pd", "rho", "gamma", "estimation error"]
POOLS = pd.DataFrame({"sector": list("abc"), "exposure": [100.0, 60, 140], "lgd": 0.5})


def simulated(names="abcd", periods=30, gamma=0.5, seed=1):
    rng = np.random.default_rng(seed)
    shared = gamma**0.5 * rng.standard_normal(periods)
    factors = shared + (1 - gamma) ** 0.5 * rng.standard_normal((len(names), periods))
    sector = Sector(0.02, 0.1, np.full(periods, 3000))
    return as_long(**{k: draw_history(sector, y, rng) for k, y in zip(names, factors, strict=True)})


def equal(names, gamma):
    return pd.DataFrame(gamma + (1 - gamma) * np.eye(len(names)), list(names), list(names))


def kinds(notices):
    return [notice.kind for notice in notices]


def figures_of(result):
    return [getattr(result, name) for name in FIGURES]


@pytest.fixture(scope="module")
def later():
    return estimate(simulated(), "joint", rng=1, draws=2000)


@pytest.fixture(scope="module")
def earlier():
    """Five years before, and without the sector c."""
    history = simulated().query("sector != 'c'")
    return estimate(history[history.period < history.period.max() - 4], "joint", rng=1, draws=1000)


def mixed_borrowers(rng, count):
    """Few distinct values, so that rows tie. A borrower's loans differ in all but their sector."""
    borrower = rng.integers(count // 2, size=count)
    return pd.DataFrame(
        {
            "id": [f"L{i}" for i in range(count)],
            "borrower": [f"B{i}" for i in borrower],
            "sector": np.array(["Energy", "Retail"])[borrower % 2],
            "grade": rng.choice(sorted(example_loans().grade.unique()), count),
            "exposure": rng.choice([0.1, 0.2, 0.3, 10, 25], count),
            "lgd": rng.choice([0.3, 0.45], count),
            "pd": rng.choice([np.nan, np.nan, 0.004, 0.02], count),
            "rho": rng.choice([np.nan, 0.04, 0.16], count),
        }
    )


@settings(max_examples=6, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 10**6), st.sampled_from([None, "next", "2020"]), st.booleans())
def test_any_order_of_the_rows_gives_the_same(quarterly, short_runs, seed, scenario, is_large):
    rng = np.random.default_rng(seed)
    loans = mixed_borrowers(rng, 160)
    with pytest.MonkeyPatch.context() as patch:
        if is_large:
            patch.setattr(book, "MOST_EXACT", 20)
            patch.setattr(book, "SINGLES", 8)
        first, second = (
            loss(quarterly, rows, scenario=scenario, rng=1)
            for rows in (loans, loans.iloc[rng.permutation(len(loans))])
        )
    assert first.warnings == second.warnings
    assert figures_of(first) == pytest.approx(figures_of(second), rel=1e-9)
    pd.testing.assert_frame_equal(first.figures, second.figures)
    pd.testing.assert_frame_equal(first.largest, second.largest)
    by_id = (result.loans.set_index("id").sort_index().iloc[:, 1:] for result in (first, second))
    pd.testing.assert_frame_equal(*by_id)


def test_a_borrower_is_as_unsure_as_the_part_of_it_that_has_the_fits_pd(later, short_runs):
    def predictive(own_share):
        loans = pd.DataFrame({"borrower": np.arange(4000) // 2, "sector": "a", "lgd": 1})
        loans["exposure"] = np.tile([own_share, 1 - own_share], 2000)
        loans["pd"] = np.tile([later.p["a"], np.nan], 2000)
        return loss(later, loans.assign(rho=0.01), rng=1).predictive_es

    unsure, nearly, half, nearly_sure, sure = map(predictive, (0, 0.01, 0.5, 0.99, 1))
    assert unsure > 1.02 * half > 1.02**2 * sure
    assert [nearly, nearly_sure] == pytest.approx([unsure, sure], rel=0.02)


@pytest.mark.parametrize("own", [["pd"], ["rho"], ["pd", "rho"]])
@pytest.mark.usefixtures("no_side_figures")
def test_the_fits_own_values_leave_a_replay_as_it_is(later, own):
    worst = later.factors.mean(axis=1).idxmin()
    values = {"pd": POOLS.sector.map(later.p), "rho": POOLS.sector.map(later.rho)}
    spelt_out = POOLS.assign(**{name: values[name] for name in own})
    plain, result = (loss(later, rows, 0.99, scenario=worst, rng=1) for rows in (POOLS, spelt_out))
    assert result.predictive_var == pytest.approx(plain.predictive_var, rel=0.04)


def test_a_scenario_that_cannot_be_is_refused_or_named():
    pools = POOLS.assign(pd=0.02, rho=0.1)
    with pytest.raises(InputError, match="names 'a' twice"):
        loss(equal("abc", 0.5), pools, scenario={"a": -3, "A": 3})
    for gamma, factors, is_unlikely in (
        (0.7, {"a": -3, "b": 3}, True),
        (1.0, {"a": -3, "b": -2}, True),
        (0.7, {"a": -3, "b": -3, "c": -2}, False),
        (0.7, {"a": -6}, False),
    ):
        result = loss(equal("abc", gamma), pools, scenario=factors, rng=1)
        assert ("unlikely scenario" in kinds(result.warnings)) == is_unlikely


@pytest.mark.parametrize("method", ["bayes", "joint"])
def test_a_replay_names_the_sectors_without_a_count(method, short_runs):
    history = simulated()
    first, *_, last = sorted(history.period.unique())
    fit = estimate(history.query("sector == 'a' or sector == 'b' or period > @first"), method)
    (notice,) = [w for w in loss(fit, POOLS, scenario=first).warnings if "inferred" in w.kind]
    assert notice.place == ("c",)
    assert "inferred factor" not in kinds(loss(fit, POOLS, scenario=last).warnings)


def test_joint_is_not_advised_for_a_sector_without_defaults(with_sector):
    fit = estimate(with_sector(simulated("ab"), "c", 0), "bayes")
    with pytest.raises(InputError, match="Merge such a sector") as refusal:
        loss(fit, POOLS)
    advice = [str(refusal.value), *(w.remedy for w in fit.warnings if "c" in " ".join(w.place))]
    assert not [text for text in advice if "--method joint" in text]


def test_predictive_contributions_against_a_plain_simulation(later):
    rng = np.random.default_rng(1)
    p, rho, gamma = (later.posterior[name] for name in ("p", "rho", "gamma"))
    factors = rng.standard_normal((len(p), 500, 4)) @ np.linalg.cholesky(gamma).mT
    rates = ndtr((ndtri(p)[:, None] + np.sqrt(rho)[:, None] * factors) / np.sqrt(1 - rho)[:, None])
    losses = rates.reshape(-1, 4)[:, :3] * POOLS.eval("exposure * lgd").to_numpy()
    in_tail = losses.sum(axis=1) > np.quantile(losses.sum(axis=1), 0.99)

    result = loss(later, POOLS, 0.99, rng=1)
    plain = losses[in_tail].mean(axis=0)  # which errs by 0.6% from seed to seed, and ours by 1%
    np.testing.assert_allclose(result.predictive_contributions, plain, 0.035)
    assert result.predictive_contributions.sum() == pytest.approx(result.predictive_es)
    assert result.predictive_unexpected_loss == result.predictive_var - result.expected_loss


@pytest.mark.parametrize("options", [{}, {"scenario": "next", "t_copula": 8, "downturn_lgd": True}])
@pytest.mark.usefixtures("no_side_figures")
def test_a_predictive_contribution_is_the_derivative_of_the_es(later, options):
    """The first pool's pd and rho are certain, so its two contributions are far apart."""
    rows = POOLS.assign(pd=[0.02, np.nan, np.nan], rho=[0.1, np.nan, np.nan])
    rows = rows.assign(exposure=[100.0, 8, 140], obligors=[np.nan, 1, 400])
    result = loss(later, rows, 0.99, rng=1, **options)
    for row, contribution in enumerate(result.loans.predictive_contribution):
        step = 0.1 * rows.exposure * (rows.index == row)
        more, less = (
            loss(later, rows.assign(exposure=rows.exposure + x), 0.99, rng=1, **options)
            for x in (step, -step)
        )
        derivative = (more.predictive_es - less.predictive_es) / 0.2
        assert contribution == pytest.approx(derivative, abs=0.02 * result.predictive_es)


def test_without_a_posterior_no_predictive_figure_is_made_up():
    fit = estimate(simulated(), "bayes")
    result = loss(fit, POOLS, rng=1)
    assert result.predictive_contributions.isna().all()
    assert result.loans.predictive_contribution.isna().all() and "nan" not in repr(result)
    with pytest.warns(sectorcorr.EstimationWarning, match="undefined, as a fit has no posterior"):
        steps = loss_change(fit, POOLS, fit, POOLS.head(2), rng=1)
    assert steps.predictive_var.isna().all() and steps["var"]["portfolio"] < 0


@pytest.mark.usefixtures("no_side_figures")
def test_the_steps_lead_from_one_loss_to_the_other_as_sectors_come_and_go(earlier, later):
    old_book = POOLS.assign(sector=list("ABD"))
    with pytest.warns(sectorcorr.EstimationWarning) as caught:
        steps = loss_change(earlier, old_book, later, POOLS, rng=1)
    assert [w.message.args[0].place for w in caught] == [("c",)]
    assert list(steps.index) == ["before", *STEPS, "after"] and list(steps) == FIGURES
    np.testing.assert_allclose(steps.iloc[:-1].sum(), steps.loc["after"])
    np.testing.assert_allclose(steps.loc["before"], figures_of(loss(earlier, old_book, rng=1)))
    np.testing.assert_allclose(steps.loc["after"], figures_of(loss(later, POOLS, rng=1)))

    stakes = POOLS.set_index("sector").prod(axis=1)
    assert steps.expected_loss["pd"] == pytest.approx((stakes * (later.p - earlier.p)).sum())
    assert not steps.expected_loss[STEPS[3:]].any() and steps["var"]["estimation error"] == 0


def changed(fit, step):
    """Returns the fit with just one thing moved, in its estimates and in its draws alike."""
    draws = fit.posterior
    if step == "pd":
        moved = {"p": ndtr(ndtri(draws["p"]) + 0.2)}
        return replace(fit, p=ndtr(ndtri(fit.p) + 0.2), posterior=draws | moved)
    if step == "rho":
        rho, moved = (2 * x / (1 + x) for x in (fit.rho, draws["rho"]))
        return replace(fit, rho=rho, posterior=draws | {"rho": moved})
    if step == "gamma":
        gamma, moved = ((1 + x) / 2 for x in (fit.gamma, draws["gamma"]))
        fit = replace(fit, _model=fit._model._replace(gamma=moved))
        return replace(fit, gamma=gamma, gamma_psd=gamma, posterior=draws | {"gamma": moved})
    return replace(fit, posterior=draws | {"p": ndtr(2 * ndtri(draws["p"]) - ndtri(fit.p).values)})


@pytest.mark.parametrize("step", STEPS)
def test_only_what_has_changed_makes_a_step(later, step, short_runs):
    old = POOLS.assign(pd=0.02) if step == "own pds" else POOLS
    books = {"portfolio": POOLS.assign(lgd=0.6), "own pds": POOLS.assign(pd=0.03)}
    new = (later, books[step]) if step in books else (changed(later, step), POOLS)
    steps = loss_change(later, old, *new, rng=1).loc[STEPS]
    assert steps.predictive_es[step] > 1
    if step == "gamma":  # a matrix nearer to 1 has less room to vary
        assert abs(steps.predictive_es["estimation error"]) < 0.2 * steps.predictive_es[step]
        steps = steps.drop("estimation error")
    assert not steps.drop(step).any(axis=None)


@pytest.mark.usefixtures("no_side_figures")
def test_grades_may_come_and_go(quarterly, short_runs):
    loans = example_loans().head(40)
    table = quarterly.panel.to_frame()
    lacking = sectorcorr.read_panel(table[table.grade != loans.grade[0]], grade_column="grade")
    summed = sectorcorr.read_panel(table, sum_over=["grade"])
    for panel, old_book in ((lacking, loans[loans.grade != loans.grade[0]]), (summed, loans)):
        other = estimate(panel, "joint", rng=1, accept=["no migration", "unused grades"])
        forth = loss_change(other, old_book, quarterly, loans, rng=1)
        back = loss_change(quarterly, old_book, other, old_book, rng=1)
        assert forth.notna().all(axis=None) and not back.loc["portfolio"].any()
        assert forth.loc["portfolio"].any() == (panel is lacking)
        assert forth.expected_loss["after"] == pytest.approx(loss(quarterly, loans).expected_loss)


def test_unlike_horizons_and_bare_matrices_are_refused(quarterly, example_fit):
    loans = example_loans().head(5).drop(columns="grade")
    with pytest.raises(InputError, match="period is quarter, and the later one's year"):
        loss_change(quarterly, loans, example_fit, loans, per_period=True)
    pools = POOLS.assign(pd=0.02, rho=0.1)
    with pytest.raises(InputError, match="two fits"):
        loss_change(equal("abc", 0.5), pools, equal("abc", 0.4), pools)


def test_a_matrix_is_judged_as_a_whole(later):
    means = later.posterior["gamma"][:, *np.triu_indices(4, 1)].mean(axis=1)
    expected = {0.01: ["matrix too low"], 0.05: [], 0.95: [], 0.99: ["matrix too high"]}
    for share, warned in expected.items():
        assert kinds(as_a_whole(later, equal("DCBA", np.quantile(means, share)))) == warned
    assert "matrix too low" in kinds(loss(later, POOLS, against=equal("abc", 0), rng=1).warnings)


def test_a_pairwise_fit_seldom_rejects_the_true_matrix_and_mostly_a_wrong_one(monkeypatch):
    monkeypatch.setattr("sectorcorr.practice.risk.whole_matrix._REPLICATES", 100)
    fits = [estimate(simulated(seed=seed), "imm", interval=None, rng=1) for seed in range(20)]

    def warned(gamma):
        return [kind for fit in fits for kind in kinds(as_a_whole(fit, equal("abcd", gamma)))]

    assert len(warned(0.5)) <= 4  # 1 is due, and more than 4 come with a chance of 0.3%
    assert warned(0.1).count("matrix too low") > 15
    assert warned(0.9).count("matrix too high") > 15
