"""Takes a panel and the user's options, and returns the joint model's posterior for them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from sectorcorr._support.errors import InputError, check_choice
from sectorcorr._support.wording import words
from sectorcorr.intervals.pair import FEWEST_PERIODS
from sectorcorr.model import Array
from sectorcorr.practice.joint.design import Breaks, Design, Grades, Level, Season, Term, Trend
from sectorcorr.practice.joint.grades import latest_mix, migration_weights
from sectorcorr.practice.joint.law import RateLaw
from sectorcorr.practice.joint.model import PRIORS, Counts, outlier_density
from sectorcorr.practice.joint.posterior import Posterior
from sectorcorr.practice.panel import Panel
from sectorcorr.practice.timeline import Timeline

MOST_SECTORS = 120
MOST_CELLS = 60_000  # sectors times periods
MOST_GRADES = 40
OUTLIERS = ("keep", "discount")
SEASONS = ("auto", "none")
YEARS_FOR_A_SEASON = 2
_FEWEST_FOR_OUTLIERS = 8  # periods: with fewer, nothing says what is usual


class JointOptions(NamedTuple):
    outliers: str = "keep"
    detrend: bool = False
    prior: str = "credit"
    season: str = "auto"
    breaks: Sequence[str] = ()


def joint_options(
    outliers: str | None,
    detrend: bool,
    prior: str | None,
    season: str | None,
    breaks: Sequence[object] | None,
) -> JointOptions:
    """Checks the user's arguments, and fills in the defaults."""
    if isinstance(breaks, str | int):
        breaks = [breaks]
    options = JointOptions(
        outliers=outliers or "keep",
        detrend=detrend,
        prior=prior or "credit",
        season=season or "auto",
        breaks=[] if breaks is None else list(map(str, breaks)),
    )
    check_choice("outliers", options.outliers, OUTLIERS)
    check_choice("detrend", options.detrend, (False, True))
    check_choice("prior", options.prior, tuple(PRIORS))
    check_choice("season", options.season, SEASONS)
    return options


class Sampled(NamedTuple):
    """A posterior with the names of its axes. Both are sorted, so that order cannot matter."""

    posterior: Posterior
    sectors: list[str]
    grades: list[str]

    @property
    def law(self) -> RateLaw:
        return self.posterior.law

    def spread(self, values: Array, names: list[str], axes: int = 1) -> Array:
        """Returns the values with these sectors along the last axes; NaN for those not fitted."""
        places = pd.Index(names).get_indexer(self.sectors)
        spread = np.full(values.shape[:-axes] + (len(names),) * axes, np.nan)
        spread[(..., *np.ix_(*[places] * axes))] = values
        return spread

    def spread_grades(self, by_grade: Array, panel: Panel) -> Array:
        """Returns values by draw, and by the panel's sectors and grades; NaN where not fitted."""
        names = panel.grades or [""]
        spread = np.full((len(by_grade), len(names), len(panel.sectors)), np.nan)
        places = [names.index(grade) for grade in self.grades]
        spread[:, places] = self.spread(by_grade.mT, panel.sectors)
        return spread.mT


def break_places(panel: Panel, breaks: Sequence[object]) -> list[int]:
    line = panel._timeline
    places = sorted({line.place_of(period, "the break") for period in breaks})
    if 0 in places:
        raise InputError(
            f"a break names the first period of a new level, and {line.labels[0]} has none "
            "before it"
        )
    return places


def informative(panel: Panel) -> list[str]:
    """Returns the sectors that can say something about a factor."""
    rate = panel.defaults / panel.obligors
    return sorted(rate.columns[(rate.count() >= FEWEST_PERIODS) & rate.any() & (rate.min() < 1)])


def _check_size(sectors: int, periods: int, grades: int) -> None:
    if sectors > MOST_SECTORS or sectors * periods > MOST_CELLS:
        raise InputError(
            f"joint takes at most {MOST_SECTORS} sectors, and {MOST_CELLS:,} sectors times "
            f"periods; this history has {sectors:,} sectors and {periods:,} periods",
            remedy=words(
                "Use {merge}, {sectors} or {start}, or fit each pair with {method}", method="bayes"
            ),
            kind="limit",
        )
    if grades > MOST_GRADES:
        raise InputError(
            f"joint takes at most {MOST_GRADES} grades; this history has {grades:,}",
            remedy=words(
                "Put like grades together in the file, or add them all up with {sum_over}"
            ),
            kind="limit",
        )


def _on_grid(by_period: Array, line: Timeline) -> Array:
    on_grid = np.zeros((*by_period.shape[:-1], line.end))
    on_grid[..., line.steps] = by_period
    return on_grid


def _counts(defaults: Array, obligors: Array, discount: bool) -> Counts:
    """As an outlier, each grade has a broad law of its own."""
    survivors = obligors - defaults
    seen = obligors > 0
    density = np.zeros(defaults.shape)
    for k, g in np.argwhere(seen.any(axis=2) & discount):
        density[k, g] = np.where(seen[k, g], outlier_density(defaults[k, g], survivors[k, g]), 0)
    sector_seen = seen.any(axis=1)
    long_enough = sector_seen.sum(axis=1, keepdims=True) >= _FEWEST_FOR_OUTLIERS
    may_be_outlier = sector_seen & long_enough & discount
    return Counts(defaults, survivors, np.where(may_be_outlier, density.sum(axis=1), -np.inf))


def _design(line: Timeline, options: JointOptions, breaks: list[int], defaults: Array) -> Design:
    grades = defaults.shape[1]
    terms: list[Term] = [Level(line.per_year)]
    if options.detrend:
        terms.append(Trend(line.end, rests_today=True))
    if options.season == "auto" and 1 < line.per_year <= line.end / YEARS_FOR_A_SEASON:
        terms.append(Season(line.per_year))
    if breaks:
        terms.append(Breaks(tuple(line.steps[breaks].tolist())))
    if grades > 1:
        terms.append(Grades(grades, reference=int(defaults.sum(axis=(0, 2)).argmax())))
    return Design(tuple(terms), line.end, line.per_year, grades)


def sample_panel(
    panel: Panel,
    options: JointOptions,
    seed: int,
    *,
    draws: int | None = None,
    doublings: int | None = None,
    workers: int = 1,
    progress: bool = False,
) -> Sampled | None:
    """Returns None where fewer than two sectors say anything."""
    line = panel._timeline
    sectors = informative(panel)
    breaks = break_places(panel, options.breaks)
    _check_size(len(sectors), line.end, len(panel.grades))
    if len(sectors) < 2:
        return None
    from sectorcorr.practice.joint.sampler import sample  # only now is numba needed

    defaults, obligors = panel.by_grade()
    rows = [panel.sectors.index(sector) for sector in sectors]
    all_grades = panel.grades or [""]
    grades = sorted(name for g, name in enumerate(all_grades) if obligors[rows, g].any())
    chosen = np.ix_(rows, [all_grades.index(grade) for grade in grades])
    defaults = _on_grid(defaults[chosen], line)
    obligors = _on_grid(obligors[chosen], line)

    posterior = sample(
        _counts(defaults, obligors, options.outliers == "discount"),
        _design(line, options, breaks, defaults),
        PRIORS[options.prior],
        seed,
        mix=latest_mix(obligors, line.year_length),
        draws=draws,
        doublings=doublings,
        workers=workers,
        progress=progress,
    )
    law = posterior.law._replace(migration=migration_weights(panel, sectors, grades))
    return Sampled(posterior._replace(law=law), sectors, grades)
