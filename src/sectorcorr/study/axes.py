"""The further axes of a study: ours, which shape the panels, and any keyword of a function."""

import difflib
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sectorcorr._support.errors import InputError
from sectorcorr.model import Array, History, draw_factors, draw_history
from sectorcorr.study.choices import Choice
from sectorcorr.study.parameters import OF_FACTORS, OF_SECTORS, Cell, levels, one_or_several
from sectorcorr.study.summary import COLUMNS

OUTLIER_SPREAD = 4
Axes = dict[str, tuple[Any, ...]]


def persistent(factors: Array, persistence: float) -> Array:
    """Y(t) = phi Y(t - 1) + sqrt(1 - phi^2) e(t), which keeps the variances and gamma."""
    from scipy.signal import lfilter  # slow to import

    shocks = math.sqrt(1 - persistence**2) * factors
    shocks[..., 0] = factors[..., 0]
    return lfilter([1], [1, -persistence], shocks)


def with_outliers(
    factors: Array, share: float, rng: np.random.Generator, spread: float = OUTLIER_SPREAD
) -> Array:
    outliers = spread * rng.standard_normal(factors.shape)
    return np.where(rng.random(factors.shape) < share, outliers, factors)


def draw_pair(cell: Cell, panels: int, rng: np.random.Generator) -> tuple[History, History]:
    """Panels of one of our samplers, on our axes."""
    axes = dict(cell.axes)
    factors = np.array(draw_factors(cell.gamma, (panels, cell.T), rng))
    if "persistence" in axes:
        factors = persistent(factors, axes["persistence"])
    if "outliers" in axes:
        factors = with_outliers(factors, axes["outliers"], rng)
    first, second = cell.sectors
    a = draw_history(first, factors[0], rng, cell.sampler)
    b = draw_history(second, factors[1], rng, cell.sampler)
    return a, b


def _own_levels(name: str, values: Any) -> tuple[Any, ...]:
    found = [x.item() if isinstance(x, np.generic) else x for x in one_or_several(values)]
    kinds = {float if type(each) is int else type(each) for each in found}
    if len(kinds) != 1 or not kinds <= {float, str, bool} or any(each != each for each in found):
        raise InputError(f"{name} must list numbers, or texts, or truth values, not {found}")
    if len(set(found)) < len(found):
        raise InputError(f"{name} lists a value twice: {found}")
    return tuple(found)


def axis_levels(name: str, values: Any) -> tuple[Any, ...]:
    return levels(name, values) if name in (*OF_SECTORS, *OF_FACTORS) else _own_levels(name, values)


def _check_name(name: Any, samplers: Iterable[Choice], estimators: Iterable[Choice]) -> None:
    keywords = [keyword for choice in (*samplers, *estimators) for keyword in choice.keywords]
    known = list(dict.fromkeys([*OF_SECTORS, *OF_FACTORS, *keywords]))
    if name in COLUMNS:
        raise InputError(
            f"{name!r} is a column of the results already",
            remedy="Set it outside vary, or give your function's keyword another name",
        )
    if name not in known:
        close = difflib.get_close_matches(str(name), known, 1, cutoff=0)
        raise InputError(
            f"nothing takes the axis {name!r}",
            remedy=f"The nearest is {close[0]!r}, and all are {', '.join(known)}",
        )
    for sampler in samplers:
        if name in OF_FACTORS and sampler.is_own and name not in sampler.keywords:
            raise InputError(
                f"the sampler {sampler.name!r} draws its own factors, and takes no {name!r}",
                remedy="Give it that keyword, or run it in a study of its own",
            )


def axes_from(vary: Any, samplers: Iterable[Choice], estimators: Iterable[Choice]) -> Axes:
    if not isinstance(vary, Mapping | None):
        raise InputError(f"vary must give each axis its levels, as in {{'n2': [99]}}, not {vary!r}")
    try:
        for name in vary or ():
            _check_name(name, samplers, estimators)
        return {name: axis_levels(name, values) for name, values in (vary or {}).items()}
    except InputError as error:
        raise error.within("vary") from None


def shaping(sampler: Choice, point: Mapping[str, Any]) -> tuple[tuple[str, Any], ...]:
    """The axes that decide a point's panels. A level that changes nothing is as if not given."""
    neutral = {"n2": point["n"], "p2": point["p"], "rho2": point["rho"]}
    neutral |= dict.fromkeys(["growth", *OF_FACTORS], 0)
    ours = {name for name, level in neutral.items() if point.get(name, level) != level}
    names = ours | (point.keys() & sampler.keywords) - set(Cell._fields)
    return tuple((name, point[name]) for name in sorted(names))
