import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from sectorcorr.estimators.bayes_sign import bayes_sign
from sectorcorr.estimators.direct import implied_correlation
from sectorcorr.estimators.indirect import imm
from sectorcorr.methods import METHODS
from sectorcorr.model import History, Sector, bivariate_normal_cdf, simulate_pair

DETERMINISTIC = [name for name, m in METHODS.items() if not m.simulates and not m.likelihood]


def run(name, a, b, **options):
    return METHODS[name](a, b, np.random.default_rng(0), **options)


def pair(T=30, n=(150, 900), gamma=0.5, size=(), seed=3):
    moving = np.linspace(1, 2, T)
    first = Sector(0.02, 0.15, (n[0] * moving).astype(int))
    second = Sector(0.06, 0.08, (n[1] * moving[::-1]).astype(int))
    return simulate_pair(first, second, gamma, size=size, rng=seed)


@st.composite
def any_pair(draw):
    T, histories = draw(st.integers(3, 12)), []
    for _ in range(2):
        most = draw(st.sampled_from([2, 5, 100, 3_000_000]))
        n = [draw(st.integers(2, most)) for _ in range(T)]
        histories.append(History(np.array([draw(st.integers(0, m)) for m in n]), np.array(n)))
    return histories


@pytest.mark.parametrize("n", [(20, 30), (150, 900), (10**6, 10**5)])
def test_against_scipy(n):
    a, b = pair(n=n)
    g, h = (stats.norm.ppf((d + 0.6) / (m + 1.2)) for d, m in (a, b))
    assert run("imm", a, b) == pytest.approx(stats.pearsonr(g, h).statistic)
    tau, rho = stats.kendalltau(a.rate, b.rate).statistic, stats.spearmanr(a.rate, b.rate).statistic
    assert run("ken", a, b) == pytest.approx(np.sin(np.pi / 2 * tau))
    assert run("spearman", a, b) == pytest.approx(2 * np.sin(np.pi / 6 * rho))
    x, y = ((v - np.median(v)) / stats.median_abs_deviation(v) for v in (g, h))
    u, v = stats.median_abs_deviation(x + y) ** 2, stats.median_abs_deviation(x - y) ** 2
    assert run("mad", a, b) == pytest.approx((u - v) / (u + v))


def test_dmm_and_max_against_scipys_root_finder():
    def root(p, q, joint):
        point = stats.norm.ppf([p, q])
        return optimize.brentq(
            lambda r: stats.multivariate_normal(cov=[[1, r], [r, 1]]).cdf(point) - joint, -0.9, 0.9
        )

    a, b = pair()
    rho = [root(*[(d / n).mean()] * 2, (d * (d - 1) / (n * (n - 1))).mean()) for d, n in (a, b)]
    dmm = root(a.rate.mean(), b.rate.mean(), (a.rate * b.rate).mean()) / np.sqrt(np.prod(rho))
    assert run("dmm", a, b) == pytest.approx(dmm, abs=1e-7)
    assert run("max", a, b) == pytest.approx(max(dmm, imm(a, b), key=abs), abs=1e-7)


@given(st.floats(-3.7, 3.7), st.floats(-3.7, 3.7), st.floats(-0.95, 0.98))
def test_the_implied_correlation_solves_its_equation(h, k, r):
    joint = bivariate_normal_cdf(h, k, r)
    found = implied_correlation(stats.norm.cdf(h), stats.norm.cdf(k), joint)
    assert bivariate_normal_cdf(h, k, found) == pytest.approx(joint, rel=1e-8, abs=1e-15)


@pytest.mark.parametrize("name", [name for name in METHODS if name != "bayes_ken"])
@pytest.mark.parametrize("gamma", [-1, -0.4, 0.7, 1])
def test_long_histories_of_large_sectors_give_the_true_gamma(name, gamma):
    a, b = pair(T=4000, n=(2_000_000, 3_000_000), gamma=gamma)
    assert run(name, a, b, simulations=5) == pytest.approx(gamma, abs=0.06)


def test_gini_against_its_formula_without_ties():
    a, b = pair(T=21, n=(10**6, 10**6))
    r, s = stats.rankdata(a.rate), stats.rankdata(b.rate)
    sample = (np.abs(r + s - 22) - np.abs(r - s)).sum() / (21**2 // 2)
    gamma = run("gini", a, b)
    assert 2 / np.pi * (np.arcsin((1 + gamma) / 2) - np.arcsin((1 - gamma) / 2)) == pytest.approx(
        sample
    )


def test_blomqvist_counts_quadrants():
    n = np.full(6, 50)
    a, b = History(np.array([1, 2, 3, 4, 5, 6]), n), History(np.array([2, 1, 5, 3, 6, 4]), n)
    assert run("blomqvist", a, b) == pytest.approx(np.sin(np.pi / 2 * (4 - 2) / 6))


@pytest.mark.parametrize(
    "counts",
    [
        (0, 2, 2, 2),
        (0, 500, 0, 30),
        (7, 200, 3, 150),
        (99, 100, 50, 50),
        (70_400, 700_000, 50_100, 500_000),
    ],
)
def test_bayesian_sign_against_numerical_integration(counts):
    d1, n1, d2, n2 = counts
    first, second = stats.beta(d1 + 1, n1 - d1 + 1), stats.beta(d2 + 1, n2 - d2 + 1)
    below = integrate.quad(lambda u: second.cdf(first.ppf(u)), 0, 1)[0]
    assert bayes_sign(*np.array(counts)[:, None]) == pytest.approx(2 * below - 1, abs=1e-7)


def test_the_bayesian_sign_becomes_the_plain_one_in_large_sectors():
    a, b = pair(n=(3_000_000, 3_000_000))
    assert run("bayes_ken", a, b) == pytest.approx(run("ken", a, b), abs=0.01)


def test_im2_and_im3_against_a_plain_loop():
    a, b = pair(n=(100, 200))
    rng, gamma = np.random.default_rng(5), imm(a, b)
    variances = [np.var(h.probit, ddof=1) for h in (a, b)]
    sectors = [
        Sector(h.rate.mean(), v / (1 + v), h.obligors)
        for h, v in zip((a, b), variances, strict=True)
    ]
    for name in ("im2", "im3"):
        simulated = [imm(*simulate_pair(*sectors, gamma, rng=rng)) for _ in range(4000)]
        gamma = min(2 * gamma - np.mean(simulated), 1)
        assert run(name, a, b, simulations=20_000) == pytest.approx(gamma, abs=0.015)


def test_debiased_removes_the_shrinkage_that_im2_leaves():
    sector = Sector(0.04, 0.02, np.full(400, 400))
    a, b = simulate_pair(sector, sector, 0.5, size=(200,), rng=1)
    assert run("im2", a, b, simulations=10).mean() < 0.42
    assert run("debiased", a, b, simulations=10).mean() == pytest.approx(0.5, abs=0.02)


@given(any_pair())
def test_any_counts_give_a_correlation_or_nan(histories):
    for name in METHODS:
        assert not abs(run(name, *histories, simulations=5)) > 1


@given(any_pair(), st.randoms())
def test_the_order_of_sectors_and_of_periods_does_not_matter(histories, random):
    a, b = histories
    order = np.array(random.sample(range(len(a.defaults)), len(a.defaults)))
    for name in DETERMINISTIC:
        swapped = run(name, b.take(order), a.take(order))
        assert swapped == pytest.approx(run(name, a, b), abs=1e-6, nan_ok=True)


@pytest.mark.parametrize("name", METHODS)
def test_counting_survivors_flips_the_sign(name):
    a, b = pair()
    flipped = run(name, a, History(b.obligors - b.defaults, b.obligors), simulations=3000)
    tolerance = 0.03 if METHODS[name].simulates else 1e-3
    assert flipped == pytest.approx(-run(name, a, b, simulations=3000), abs=tolerance)


@pytest.mark.parametrize("name", METHODS)
def test_a_constant_sector_gives_nan(name):
    a, _ = pair()
    assert np.isnan(run(name, a, History(np.full(30, 7), np.full(30, 300))))
