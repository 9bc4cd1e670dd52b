"""The pictures of the exploration notebook. Each holds for any valid setting, and is quick."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter
from scipy.special import ndtr, ndtri

from sectorcorr._support.errors import InputError
from sectorcorr.estimators.indirect import correlation, imm
from sectorcorr.methods import METHODS
from sectorcorr.model import Array, History, Sector, draw_factors, draw_history, simulate_pair
from sectorcorr.practice.report.style import BLUE, INK, RED, Figure, boxes, legend_below, panels
from sectorcorr.study.choices import SEVEN
from sectorcorr.study.parameters import checked, one_or_several

_SIZE = 8, 3.3
_SECTORS = {"first": BLUE, "second": RED}
_LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
_BARS = 60
# These keep a picture within a second or so.
_DATES_FOR_THE_CURVE = 40_000  # at each gamma
_DATES_FOR_THE_BOXES = 9_000
_MOST_PANELS = 300
_SIMULATIONS = 25


def _rho(value: Any) -> float:
    if (
        isinstance(value, int | float) and value == 0
    ):  # a study refuses it, as gamma then does nothing
        return 0.0
    return checked("rho", value)


def _for_both(name: str, values: Any) -> list[Any]:
    given = list(one_or_several(values))
    if len(given) not in (1, 2):
        raise InputError(f"{name} must be one value, or one for each of the two sectors")
    return [_rho(x) if name == "rho" else checked(name, x) for x in (given[0], given[-1])]


class Setting(NamedTuple):
    first: Sector
    second: Sector
    gamma: float
    seed: int

    @classmethod
    def of(cls, T: Any, n: Any, p: Any, rho: Any, gamma: Any, seed: Any) -> "Setting":
        T = checked("T", T)
        margins = zip(_for_both("p", p), _for_both("rho", rho), _for_both("n", n), strict=True)
        first, second = (Sector(p, rho, np.full(T, n)) for p, rho, n in margins)
        return cls(first, second, checked("gamma", gamma), checked("seed", seed))

    @property
    def T(self) -> int:
        return len(self.first.obligors)

    def one_panel(self) -> tuple[tuple[Array, Array], History, History]:
        """The two factors, and the counts that they drive."""
        rng = np.random.default_rng(self.seed)
        factors = draw_factors(self.gamma, (self.T,), rng)
        a = draw_history(self.first, factors[0], rng)
        b = draw_history(self.second, factors[1], rng)
        return factors, a, b


def _chance_of_at_most(sector: Sector, probability: Array) -> Array:
    """The Vasicek distribution function. At a rho of 0 it is a step at p."""
    if sector.rho == 0:
        return 1.0 * (probability > sector.p)
    return ndtr((ndtri(probability) - sector.mu) / sector.sigma)


def _laws(ax: Any, sectors: dict[str, Sector]) -> None:
    """Bars, since the density has no bound at a rho of 0, or above a half."""
    reach = max(max(s.probability(np.array(-2.33)), 2 * s.p) for s in sectors.values())
    edges = np.linspace(0, min(reach, 1), _BARS)
    for (name, sector), colour in zip(sectors.items(), _SECTORS.values(), strict=True):
        chances = np.diff(_chance_of_at_most(sector, edges))
        ax.stairs(chances, edges, fill=True, alpha=0.45, color=colour, label=f"{name} sector")
    ax.set(title="the law of $P$", xlabel="default probability", ylabel="share of the periods")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.locator_params(axis="x", nbins=5)


def model(setting: Setting) -> Figure:
    figure, (left, right) = panels("", 1, 2, _SIZE)
    _laws(left, {"first": setting.first, "second": setting.second})
    _, *histories = setting.one_panel()
    for history, colour in zip(histories, _SECTORS.values(), strict=True):
        right.plot(1 + np.arange(setting.T), history.rate, ".-", color=colour, linewidth=1)
    highest = max(history.rate.max() for history in histories) or setting.first.p
    right.set(title="one panel", xlabel="period", ylabel="default rate")
    right.set_ylim(-0.03 * highest, 1.08 * highest)
    right.locator_params(axis="x", integer=True)
    right.yaxis.set_major_formatter(PercentFormatter(1))
    legend_below(figure, left)
    return figure


def _number(value: float) -> str:
    return "undefined" if np.isnan(value) else f"{value:z.2f}"


def signal_and_noise(factors: tuple[Array, Array], a: History, b: History) -> Figure:
    figure, axes = panels("", 1, 2, _SIZE)
    views = {"the factors": factors, "$g$, from the counts": (a.probit, b.probit)}
    for ax, (name, (x, y)) in zip(axes, views.items(), strict=True):
        ax.plot(x, y, "o", color=INK, markersize=4, alpha=0.6)
        ax.set_title(f"{name}: correlation {_number(float(correlation(x, y)))}")
        ax.set(xlabel="first sector", ylabel="second sector")
    return figure


def one_panel(setting: Setting) -> Figure:
    return signal_and_noise(*setting.one_panel())


def mean_correlations(setting: Setting) -> pd.DataFrame:
    """Over many panels at each gamma: that of the factors, and IMM, which is 0 where undefined."""
    count = max(_DATES_FOR_THE_CURVE // setting.T, 10)
    rng = np.random.default_rng(setting.seed)
    rows = {}
    for gamma in sorted({*np.linspace(-1, 1, 9), setting.gamma}):
        factors = draw_factors(gamma, (count, setting.T), rng)
        a = draw_history(setting.first, factors[0], rng)
        b = draw_history(setting.second, factors[1], rng)
        rows[gamma] = correlation(*factors).mean(), np.nan_to_num(imm(a, b)).mean()
    means = pd.DataFrame.from_dict(rows, orient="index", columns=["factors", "IMM"])
    means.attrs["panels"] = count
    return means


def shrinkage(setting: Setting) -> Figure:
    means = mean_correlations(setting)
    chosen = means.loc[setting.gamma]
    title = (
        rf"At $\gamma$ = {setting.gamma:g}, the factors' correlation averages "
        f"{_number(chosen.factors)} and IMM {_number(chosen.IMM)}"
    )
    figure, (ax,) = panels(title, size=(_SIZE[0], 3.8))
    ax.plot(means.factors, color=INK, label="the correlation of the factors, which is never seen")
    ax.plot(means.IMM, color=BLUE, label="IMM, from the counts")
    for name, colour in (("factors", INK), ("IMM", BLUE)):
        ax.plot(setting.gamma, chosen[name], "o", color=colour)
    ax.set(xlabel=r"true $\gamma$", ylabel=f"mean over {means.attrs['panels']:,} panels")
    legend_below(figure, ax)
    return figure


def quantile_boxes(quantiles: pd.DataFrame, count: int, gamma: float) -> Figure:
    title = f"Estimates on {count} panels: median, quartiles, 5% to 95% (dashed: the truth)"
    figure, (ax,) = panels(title, size=_SIZE)
    boxes(ax, quantiles, gamma)
    ax.update_datalim([(0, -1), (0, 1)])
    ax.autoscale_view(scalex=False)
    ax.set_ylabel("estimate")
    return figure


def sampling_spread(estimates: pd.DataFrame, gamma: float) -> Figure:
    """As in the study, an undefined estimate counts as 0."""
    return quantile_boxes(estimates.fillna(0).quantile(_LEVELS).T, len(estimates), gamma)


def the_seven(setting: Setting) -> Figure:
    first, second, gamma, seed = setting
    rng = np.random.default_rng(seed)
    count = min(max(_DATES_FOR_THE_BOXES // setting.T, 10), _MOST_PANELS)
    a, b = simulate_pair(first, second, gamma, size=(count,), rng=rng)
    estimates = {name: METHODS[name.lower()](a, b, rng, _SIMULATIONS) for name in SEVEN}
    return sampling_spread(pd.DataFrame(estimates), gamma)
