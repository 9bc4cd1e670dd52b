"""Takes a panel and the user's options, and returns the joint model's posterior for them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from sectorcorr.errors import InputError, check_choice
from sectorcorr.joint.design import Design
from sectorcorr.joint.model import PRIORS, Counts, outlier_density
from sectorcorr.joint.posterior import Posterior
from sectorcorr.model import Array
from sectorcorr.pairwise.pair import FEWEST_PERIODS
from sectorcorr.panel import Panel
from sectorcorr.timeline import Timeline, place_of, timeline

MOST_SECTORS = 120
MOST_CELLS = 60_000  # sectors times periods
MOST_GRADES = 40
OUTLIERS = ("discount", "keep")
SEASONS = ("auto", "none")
YEARS_FOR_A_SEASON = 2
_FEWEST_FOR_OUTLIERS = 8  # periods: with fewer, nothing says what is usual


class JointOptions(NamedTuple):
    outliers: str = "discount"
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
    periods = [] if breaks is None else [breaks] if isinstance(breaks, str | int) else breaks
    options = JointOptions(
        outliers or "discount", detrend, prior or "credit", season or "auto", [*map(str, periods)]
    )
    check_choice("outliers", options.outliers, OUTLIERS)
    check_choice("detrend", options.detrend, (False, True))
    check_choice("prior", options.prior, tuple(PRIORS))
    check_choice("season", options.season, SEASONS)
    return options


class Sampled(NamedTuple):
    """A posterior with the names of its axes. Both are sorted, so that order cannot matter."""

    found: Posterior
    sectors: list[str]
    grades: list[str]
    line: Timeline

    def spread(self, values: Array, names: list[str], axes: int = 1) -> Array:
        """Returns the values with these sectors along the last axes; NaN for those not fitted."""
        places = pd.Index(names).get_indexer(self.sectors)
        spread = np.full(values.shape[:-axes] + (len(names),) * axes, np.nan)
        spread[(..., *np.ix_(*[places] * axes))] = values
        return spread


def break_places(panel: Panel, breaks: Sequence[object]) -> tuple[int, ...]:
    labels = list(panel.obligors.index)
    places = tuple(sorted({place_of(period, labels, "the break") for period in breaks}))
    if 0 in places:
        raise InputError(
            f"a break names the first period of a new level, and {labels[0]} has none before it"
        )
    return places


def informative(panel: Panel) -> list[str]:
    """Returns the sectors that can say something about a factor."""
    rate = panel.defaults / panel.obligors
    return sorted(rate.columns[(rate.count() >= FEWEST_PERIODS) & rate.any() & (rate.min() < 1)])


def _counts(defaults: Array, obligors: Array, steps: Array, discount: bool) -> Counts:
    """Puts the counts on the even grid. As an outlier, each grade has a broad law of its own."""
    events, survivors = np.zeros((2, *defaults.shape[:2], steps[-1] + 1))
    events[..., steps], survivors[..., steps] = defaults, obligors - defaults
    seen = events + survivors > 0
    density = np.zeros(events.shape)
    for k, g in zip(*np.nonzero(seen.any(axis=2) & discount), strict=True):
        density[k, g] = np.where(seen[k, g], outlier_density(events[k, g], survivors[k, g]), 0)
    seen = seen.any(axis=1)
    allowed = seen & discount & (seen.sum(axis=1, keepdims=True) >= _FEWEST_FOR_OUTLIERS)
    return Counts(events, survivors, np.where(allowed, density.sum(axis=1), -np.inf))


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
    sectors, line = informative(panel), timeline(list(panel.obligors.index))
    periods, breaks = int(line.steps[-1]) + 1, break_places(panel, options.breaks)
    if len(sectors) > MOST_SECTORS or len(sectors) * periods > MOST_CELLS:
        raise InputError(
            f"joint takes at most {MOST_SECTORS} sectors, and {MOST_CELLS:,} sectors times "
            f"periods; this history has {len(sectors):,} sectors and {periods:,} periods",
            remedy="Use --merge, --sectors or --from, or a pairwise method",
            kind="limit",
        )
    if len(panel.grades) > MOST_GRADES:
        raise InputError(
            f"joint takes at most {MOST_GRADES} grades; this history has {len(panel.grades):,}",
            remedy="Put like grades together in the file, or add them all up with --sum-over",
            kind="limit",
        )
    if len(sectors) < 2:
        return None
    from sectorcorr.joint.sampler import sample  # only now is numba needed

    names = panel.grades or [""]
    defaults, obligors = (x[[panel.sectors.index(s) for s in sectors]] for x in panel.by_grade())
    grades = sorted(name for g, name in enumerate(names) if obligors[:, g].any())
    defaults, obligors = (x[:, [names.index(g) for g in grades]] for x in (defaults, obligors))
    design = Design(
        periods,
        line.per_year,
        trend=options.detrend,
        season=options.season == "auto" and 1 < line.per_year <= periods / YEARS_FOR_A_SEASON,
        breaks=tuple(line.steps[list(breaks)]),
        grades=len(grades),
        reference=int(defaults.sum(axis=(0, 2)).argmax()),
    )
    found = sample(
        _counts(defaults, obligors, line.steps, options.outliers == "discount"),
        design,
        PRIORS[options.prior],
        seed,
        draws=draws,
        doublings=doublings,
        workers=workers,
        progress=progress,
    )
    return Sampled(found, sectors, grades, line)
