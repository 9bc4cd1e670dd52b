"""The joint model's equations as a plain simulation, which shares no code with the product.

    probit(k, g, t) = level(k) + grade(g) + season(t) + trend(t) + break(t) + deviation(k, t)
    deviation(k, t) = common(k) f(t) + y(k, t) + swing(k) s(t) + noise(k) e(k, t)
    y(k, t) = a1(k) y(k, t - 1) + a2(k) y(k, t - 2) + a3(k) y(k, t - 3) + u(k, t)

f follows the equation of y, as a fourth series with shocks of its own, whose variance is 1.
The periods are quarters. Arrays run by simulation, quarter, sector and grade.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

SECTORS = ["Farms", "Mills", "Ports"]
QUARTERS = 48  # 2013Q1 to 2024Q4
NEW_LEVEL = 28  # the first quarter after the break: 2020Q1
RUNS = 60_000

LEVEL = np.array([-2.6, -2.4, -2.8])
SEASON = np.outer([0.2, -0.05, -0.25, 0.1], [1.0, 0.6, 1.2])
TREND = np.array([0.5, -0.3, 0.4])  # over the whole history
BEFORE_THE_BREAK = np.array([-0.3, 0.25, -0.2])
GRADES = {"A": (-0.4, 0.6), "C": (0.5, 0.4)}  # each one's distance, and its share of the obligors
A = np.array([[1.6, -0.85, 0.17], [1.1, -0.1, -0.1], [0.8, 0.05, 0.0]])  # by sector and lag
COMMON_A = np.array([1.3, -0.6, 0.05])
COMMON = np.array([0.03, 0.02, 0.04])
SHOCK_SD = np.array([0.045, 0.05, 0.08])
SHOCK_CORRELATION = np.array([[1, 0.7, 0.4], [0.7, 1, 0.5], [0.4, 0.5, 1]])
OTHER_CORRELATION = np.array([[1, 0.2, 0.1], [0.2, 1, 0.8], [0.1, 0.8, 1]])
SWING = np.array([0.04, 0.02, 0.05])
NOISE = np.array([0.03, 0.04, 0.02])
TODAY = np.array([[0.25, 0.2, 0.1], [0.1, 0.15, 0.1], [-0.15, -0.1, 0.0]])  # y, the newest first
COMMON_TODAY = np.array([2.0, 0.5, -1.0])
STATE = np.vstack([TODAY, COMMON_TODAY])


def simulate(state, quarters, runs, correlation, rng):
    """Returns the deviations of the quarters after a state, and the state after them."""
    root = SHOCK_SD[:, None] * np.linalg.cholesky(correlation)
    a1, a2, a3 = np.vstack([A, COMMON_A]).T
    y1, y2, y3 = np.moveaxis(state, -1, 0)
    deviations = np.empty((runs, quarters, 3))
    for t in range(quarters):
        shocks = rng.standard_normal((runs, 4))
        shocks[:, :3] = shocks[:, :3] @ root.T
        y1, y2, y3 = a1 * y1 + a2 * y2 + a3 * y3 + shocks, y1, y2
        slow = y1[:, :3] + COMMON * y1[:, 3:]
        swing = SWING * rng.standard_normal((runs, 1))
        deviations[:, t] = slow + swing + NOISE * rng.standard_normal((runs, 3))
    return deviations, np.stack([y1, y2, y3], axis=-1)


@cache
def year_of_deviations(coming, other=False):
    """Returns those of the coming year, or of a year drawn at random."""
    rng = np.random.default_rng(1)
    correlation = OTHER_CORRELATION if other else SHOCK_CORRELATION
    state = STATE
    for _ in range(0 if coming else 10):  # until today is forgotten
        _, state = simulate(state, 4, RUNS, correlation, rng)
    return simulate(state, 4, RUNS, correlation, rng)[0]


PAST = simulate(STATE, QUARTERS, 1, SHOCK_CORRELATION, np.random.default_rng(2))[0]


def within_the_span(probits):
    """Returns the chance of a default in any of the quarters."""
    return 1 - ndtr(-probits).prod(axis=1)


@dataclass(frozen=True)
class World:
    season: bool = False
    trend: bool = False
    level_break: bool = False
    grades: bool = False
    yearly: bool = False

    @property
    def length(self):
        return 4 if self.yearly else 1

    @property
    def grade_names(self):
        return list(GRADES) if self.grades else [""]

    @property
    def mix(self):
        return np.array([share for _, share in GRADES.values()] if self.grades else [1.0])

    def means(self, quarters, drift=True):
        """Returns the mean probits by quarter, sector and grade."""
        t = np.array(quarters)[:, None]
        mean = LEVEL + self.season * SEASON[t[:, 0] % 4]
        when = t if drift else QUARTERS - 1
        mean = mean + self.trend * TREND * (when / (QUARTERS - 1) - 0.5)
        mean = mean + self.level_break * BEFORE_THE_BREAK * (when < NEW_LEVEL)
        distances = [distance for distance, _ in GRADES.values()] if self.grades else [0.0]
        return mean[..., None] + distances

    def history(self):
        """Returns a long table of the counts that are expected among very many obligors."""
        rates = ndtr(self.means(range(QUARTERS)) + PAST[0, :, :, None])
        periods = [f"{2013 + t // 4}Q{t % 4 + 1}" for t in range(QUARTERS)]
        names = ["period", "sector", "grade"]
        rows = pd.MultiIndex.from_product([periods, SECTORS, self.grade_names], names=names)
        obligors = np.broadcast_to(1e6 * self.mix, rates.shape).ravel()
        counts = {"obligors": obligors, "defaults": obligors * rates.ravel()}
        return pd.DataFrame(counts, rows).round().astype(int).reset_index()

    def at_random(self, other=False):
        """Returns the means and the deviations of a span drawn at random.

        The season is known in advance, and so no risk: a single quarter has its average rate.
        """
        means = self.means(range(4), drift=False)
        deviations = year_of_deviations(coming=False, other=other)
        if self.yearly:
            return means, deviations
        scale = np.sqrt(1 + deviations.var(axis=(0, 1)))[:, None]
        average = ndtr(means / scale).mean(axis=0, keepdims=True)
        return ndtri(average) * scale, deviations[:, :1]

    def coming(self, other=False):
        means = self.means(range(QUARTERS, QUARTERS + self.length))
        return means, year_of_deviations(coming=True, other=other)[:, : self.length]

    def replayed(self, first):
        span = range(first, first + self.length)
        return self.means(span), PAST[:, span]

    def given(self, sector, factor, other=False):
        """Returns a span at random, given one sector's factor. Below 0 is bad."""
        means, deviations = self.at_random(other)
        own = deviations[:, :, sector].mean(axis=1)
        own = own / own.std()
        slopes = np.tensordot(own, deviations, 1) / len(own)
        return means, deviations + (-factor - own)[:, None, None] * slopes

    def rates(self, means, deviations):
        """Returns the default probabilities by simulation, sector and grade."""
        return within_the_span(means + deviations[..., None])

    @cache  # noqa: B019 (the worlds are few)
    def long_run(self, other=False):
        """Returns p by sector and grade, rho and gamma. rho is that of a single grade."""
        rates = self.rates(*self.at_random(other))
        p = rates.mean(axis=0)
        probits = ndtri(rates)
        sigma = np.average(probits.std(axis=0), 1, p * self.mix)
        return p, sigma**2 / (1 + sigma**2), np.corrcoef(probits[..., -1].T)

    def losses(self, portfolio, means, deviations):
        """Returns the simulated losses of infinitely fine pools.

        A row's own pd and rho are those of a Vasicek model for the whole span. Its factor is the
        model's own, and the calendar moves its pd as far, in probits, as it moves the model's.
        """
        long_run, _, _ = self.long_run()
        rates = self.rates(means, deviations)
        has_own = "pd" in portfolio or "rho" in portfolio
        at_rest = self.rates(means, self.at_random()[1]) if has_own else None
        total = 0.0
        for row in portfolio.itertuples():
            cell = SECTORS.index(row.sector), self.grade_names.index(getattr(row, "grade", ""))
            rate = rates[:, *cell]
            if has_own:
                usual = ndtri(at_rest[:, *cell])
                factor = (ndtri(rate) - usual.mean()) / usual.std()
                calendar = ndtri(at_rest[:, *cell].mean()) - ndtri(long_run[cell])
                threshold = ndtri(getattr(row, "pd", long_run[cell])) + calendar
                rho = getattr(row, "rho", usual.var() / (1 + usual.var()))
                rate = ndtr((threshold + np.sqrt(rho) * factor) / np.sqrt(1 - rho))
            total = total + row.exposure * row.lgd * rate
        return total
