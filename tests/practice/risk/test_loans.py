"""Loan books, scenarios and assumptions, against simulation, formulas and published figures."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain_loss import loan_book, simulate
from scipy import integrate, stats
from scipy.special import ndtr, ndtri

import sectorcorr
from sectorcorr import InputError, estimate, loss, sensitivity
from sectorcorr.practice.example import example_loans, example_portfolio
from sectorcorr.practice.io.portfolio import read_portfolio
from sectorcorr.practice.risk import book
from sectorcorr.practice.risk._kernel import binomial_quantile
from sectorcorr.practice.risk.job import job_of
from sectorcorr.practice.risk.laws import Assumptions

ONE = pd.DataFrame([[1.0]], ["a"], ["a"])
PAIR = pd.DataFrame([[1, 0.6], [0.6, 1]], list("ab"), list("ab"))
POOL = pd.DataFrame({"sector": ["a"], "exposure": 100, "lgd": 0.4, "pd": 0.08, "rho": 0.2})


def tail(gamma, loans, level=0.999, seed=1, **assumed):
    """The main figure alone, which is much quicker than all of `loss`."""
    job = job_of(gamma, read_portfolio(loans).frame, None, Assumptions(**assumed), level, seed)
    return job.at_estimates().tail()


def kinds(result):
    return {notice.kind for notice in result.warnings}


@given(st.integers(2, 10**6), st.floats(1e-6, 1 - 1e-6), st.floats(1e-6, 1 - 1e-6))
def test_the_binomial_quantile_against_scipys(n, p, u):
    slack = 0 if n * p * (1 - p) <= 25 else 1
    around = stats.binom.ppf([u - 1e-9, u + 1e-9], n, p)
    assert around[0] - slack <= binomial_quantile(float(n), p, u, 25.0) <= around[1] + slack


@pytest.mark.parametrize(
    ("arguments", "periods", "shift"),
    [((30, 3), 10**6, 1), ((1500, 4, 0.002, 0.01, 1), 10**6, 0.5), ((5000, 5), 10**5, 2)],
    ids=["lumpy", "low pd and rho", "large"],
)
@pytest.mark.usefixtures("no_side_figures")
def test_against_a_simulation_of_every_default(arguments, periods, shift):
    gamma, loans = loan_book(*arguments)
    result = loss(gamma, loans, rng=1)
    plain, ours = (
        simulate(gamma, loans, result.var, periods, shift),
        result.figures.loc["estimates"],
    )
    for name in ("var", "es"):
        figure, error = getattr(plain, name)
        assert ours[name] == pytest.approx(figure, abs=3.5 * np.hypot(error, ours[f"{name}_se"]))
    theirs, errors = plain.contributions
    assert (np.abs(result.loans.contribution[:20] - theirs) < 4 * errors + 0.03 * theirs).all()
    assert result.loans.contribution.sum() == pytest.approx(result.es)
    assert list(result.loans.id) == list(loans.id) and result.concentration > 0
    np.testing.assert_allclose(result.loans.expected_loss, loans.exposure * loans.lgd * loans.pd)


@pytest.mark.parametrize("assumed", [{}, {"t_copula": 5, "downturn_lgd": True}])
@pytest.mark.usefixtures("no_side_figures")
def test_classes_and_bands_against_the_same_book_loan_by_loan(assumed, monkeypatch):
    gamma, loans = loan_book(1000, 3, spread=0.7)
    exact = loss(gamma, loans, rng=1, **assumed)
    monkeypatch.setattr(book, "MOST_EXACT", 100)
    monkeypatch.setattr(book, "SINGLES", 30)
    pooled = loss(gamma, loans, rng=1, **assumed)
    assert [pooled.var, pooled.es] == pytest.approx([exact.var, exact.es], rel=0.007)
    assert (pooled.loans.contribution / exact.loans.contribution - 1).abs().median() < 0.02


@given(st.integers(0, 10**6))
def test_the_classes_of_a_large_book_keep_its_expected_loss(seed):
    rng = np.random.default_rng(seed)
    size = 2 * book.MOST_EXACT
    first = np.zeros(size, int)
    own = np.ones(size, bool)
    rows = book.Rows(
        sector=rng.integers(3, size=size),
        stake=rng.lognormal(0, 1.5, size),
        obligors=np.ones(size),
        pd=rng.uniform(0.001, 0.1, size),
        rho=rng.uniform(0.02, 0.2, size),
        lgd=rng.uniform(0.2, 0.8, size),
        figure=first,
        own_pd=own,
        own_rho=own,
    )
    classes = book.book_of(rows).classes
    assert len(classes.stake) < size / 2
    assert classes.stake @ classes.pd == pytest.approx(rows.stake @ rows.pd, rel=1e-9)


def test_glasserman_and_lis_lumpy_loans():
    """ "Importance sampling for portfolio credit risk", Management Science, 2005."""
    k, group = np.arange(1, 1001), np.arange(100)
    shared = (group // 10 == group[:, None] // 10) * 1 + (group % 10 == group[:, None] % 10)
    names = [f"s{i:02}" for i in group]
    loans = pd.DataFrame({"id": k, "sector": np.repeat(names, 10), "lgd": 1, "rho": 0.96})
    loans = loans.assign(
        exposure=np.linspace(1, 100, 1000), pd=0.01 * (1 + np.sin(16 * np.pi * k / 1000))
    )
    sample = tail(pd.DataFrame((4 + shared) / 6, names, names), loans).sample
    published = {10_000: 114, 14_000: 65, 18_000: 37, 22_000: 21, 30_000: 6, 40_000: 1}
    for size, chance in published.items():  # rounded to a basis point, and simulated themselves
        assert 1e4 * sample.chance_above(size) == pytest.approx(chance, abs=0.5 + 0.06 * chance)


def test_ccrunchers_t_copula():
    """G. Torrent's technical document, sample test05: 442 ± 5.4, and 481.0 ± 2.7."""
    pools = pd.DataFrame({"sector": list("aaabbb"), "pd": [0.05, 0.1, 0.2] * 2, "lgd": 1})
    counts = [167, 166, 167, 167, 167, 166]
    pools = pools.assign(exposure=counts, obligors=counts, rho=np.repeat([0.4, 0.35], 3) ** 2)
    gamma = PAIR.replace(0.6, 0.25)
    result = loss(gamma, pools, t_copula=15, rng=1)
    assert result.expected_loss == pytest.approx(116.6) and "assumption" in kinds(result)
    assert result.var == pytest.approx(442, abs=11) and result.es == pytest.approx(481, abs=5.4)
    assert tail(gamma, pools, 0.95, t_copula=15)[:2] == pytest.approx((252, 304.6), rel=0.01)


def test_frye_and_jacobss_lgd():
    """At the default rate 0.05, their LGD is 0.3197."""
    factor = (ndtri(0.08) - np.sqrt(0.8) * ndtri(0.05)) / np.sqrt(0.2)
    result = loss(ONE, POOL, scenario={"a": factor}, downturn_lgd=True, rng=1)
    assert [result.expected_loss, result.var] == pytest.approx([5 * 0.3197] * 2, rel=3e-4)


@pytest.mark.parametrize("assumed", [{"t_copula": 4}, {"downturn_lgd": True}])
def test_an_assumption_keeps_the_simulated_mean_and_raises_the_tail(assumed):
    gamma, loans = loan_book(2000, 3, spread=0.7)
    found = tail(gamma, loans, 0.9, **assumed)
    expected = (loans.exposure * loans.lgd) @ loans.pd
    assert np.mean(found.sample.loss * found.sample.weight) == pytest.approx(expected, rel=0.006)
    assert found.es > 1.05 * tail(gamma, loans, 0.9).es


def test_a_borrowers_loans_default_together():
    loans = pd.concat([POOL] * 6, ignore_index=True).assign(exposure=[10, 30, 5, 15, 20, 20])
    split = loss(ONE, loans.assign(borrower=list("xxyyzz")), 0.9, rng=1)
    whole = loss(ONE, loans.head(3).assign(exposure=[40, 20, 40], id=list("xyz")), 0.9, rng=1)
    assert (split.var, split.es) == pytest.approx((whole.var, whole.es))
    assert split.loans.contribution[1] == pytest.approx(0.75 * whole.loans.contribution[0])
    assert split.largest.loans.tolist() == [2, 2, 2] and split.largest.borrower[2] == "y"
    fine = 40 * ndtr((ndtri(0.08) + np.sqrt(0.2) * ndtri(0.9)) / np.sqrt(0.8))
    assert split.concentration == pytest.approx(split.var - fine, abs=0.01)


def test_a_fixed_factor_moves_the_others_by_their_correlation():
    result = loss(PAIR, POOL.assign(sector="b"), scenario={"A": -2}, rng=1)

    def rate(z):
        return 40 * ndtr((ndtri(0.08) + np.sqrt(0.2) * (0.6 * 2 + 0.8 * z)) / np.sqrt(0.8))

    assert result.var == pytest.approx(rate(ndtri(0.999)), rel=2e-3)
    mean = integrate.quad(lambda z: rate(z) * stats.norm.pdf(z), -9, 9)[0]
    assert result.expected_loss == pytest.approx(mean)
    assert "given the factor of a at -2" in repr(result) and "long-run pd" in kinds(result)


@pytest.mark.usefixtures("no_side_figures")
def test_next_year_is_the_forecast(quarterly):
    latest = quarterly.panel.obligors_by_grade.iloc[-1]
    pools = (latest / latest.groupby("sector").sum()).rename("exposure").reset_index().assign(lgd=1)
    for fit in (quarterly, quarterly.yearly()):
        result = loss(fit, pools, 0.95, scenario="next", per_period=fit is quarterly, rng=1)
        total = np.array([sectorcorr.forecast(fit, rng=i).samples[:, 0].sum(1) for i in range(20)])
        assert result.expected_loss == pytest.approx(total.mean(), rel=0.02)
        assert result.predictive_var == pytest.approx(np.quantile(total, 0.95), rel=0.03)
        assert result.period == ("one quarter" if fit is quarterly else "one year")


def test_a_replayed_period_gives_its_own_default_rates(example_fit):
    panel, pools = example_fit.panel, example_portfolio().assign(exposure=1, lgd=1)
    year = (panel.defaults.sum(axis=1) / panel.obligors.sum(axis=1)).idxmax()
    for fit in (example_fit, estimate(panel, "bayes")):
        replayed = (
            loss(fit, pools, scenario=year, rng=1).sectors.expected_loss * panel.obligors.loc[year]
        )
        observed = panel.defaults.loc[year]
        assert (np.abs(replayed - observed) < 2 * np.sqrt(observed + 1)).all()


def test_grades_pick_their_pds_and_summed_grades_draw_a_warning(quarterly):
    fit, loans = quarterly.yearly(), example_loans().head(100)
    result = loss(fit, loans, rng=1)
    own = [fit.p_by_grade.loc[pair] for pair in zip(loans.sector, loans.grade, strict=True)]
    np.testing.assert_allclose(result.loans.expected_loss, loans.exposure * loans.lgd * own)
    assert result.var_low < result.var < result.var_high and "summed grades" not in kinds(result)
    summed = estimate(fit.panel, "imm", interval=None)
    assert "summed grades" in kinds(
        loss(summed, loans.assign(pd=own).eval("pd = pd / 4"), per_period=True, rng=1)
    )
    with pytest.raises(InputError, match=r"ratings such as.*accept=\['unused grades'\]"):
        loss(summed, loans, per_period=True)
    with pytest.raises(InputError, match="grade 'Z', which the history lacks"):
        loss(fit, loans.assign(grade="Z"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenario": "1850", "per_period": True}, "no period of the history"),
        ({"scenario": "2012", "per_period": True}, "Leave out `per_period`"),
        ({"scenario": "2012Q1"}, "no whole year.*per_period=True"),
        ({"scenario": {"Toys": -1}}, "names 'Toys'"),
        ({"scenario": {"Energy": "bad"}}, "standard deviations"),
        ({"t_copula": 2}, "above 2"),
    ],
)
def test_a_bad_scenario_is_refused(quarterly, options, message):
    with pytest.raises(InputError, match=message):
        loss(quarterly, example_loans().head(5), **options)


def test_each_sensitivity_is_the_loss_under_its_assumption():
    pools = pd.concat([POOL, POOL.assign(sector="b", pd=0.02)]).assign(obligors=300)
    table = sensitivity(PAIR, pools, rng=1)
    for name, (gamma, rows, assumed) in {
        "as it is": (PAIR, pools, {}),
        "gamma 0.2 throughout": (PAIR.replace(0.6, 0.2), pools, {}),
        "root of rho 0.1 up": (PAIR, pools.assign(rho=(0.2**0.5 + 0.1) ** 2), {}),
        "t copula, 8 degrees": (PAIR, pools, {"t_copula": 8}),
        "downturn LGD": (PAIR, pools, {"downturn_lgd": True}),
        "infinitely fine": (PAIR, pools.drop(columns="obligors"), {}),
    }.items():
        assert table.es[name] == pytest.approx(tail(gamma, rows, seed=2, **assumed).es, rel=0.005)
    np.testing.assert_allclose(table.var_change, table["var"] / table["var"].iloc[0] - 1)


def test_the_worst_period_and_the_ends_of_gamma(example_fit):
    table = sensitivity(example_fit, example_portfolio(), rng=1)
    stakes = example_portfolio().set_index("sector").prod(axis=1)
    observed = (example_fit.panel.defaults / example_fit.panel.obligors) @ stakes
    assert table["var"][f"worst period, {observed.idxmax()}"] == pytest.approx(
        observed.max(), rel=0.1
    )
    assert (
        table.var_change["gamma at the low ends"] < 0 < table.var_change["gamma at the high ends"]
    )
