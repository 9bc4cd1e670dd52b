"""Studies on random panels like users' data: clean, contaminated, or serially correlated.

python -m sectorcorr.research.beyond.random_panels STUDY
"""

import math
import sys
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sectorcorr._support.errors import InputError
from sectorcorr._support.seeds import stream
from sectorcorr._support.settings import read_settings
from sectorcorr.intervals.pair import INTERVALS, Settings, estimate_pair
from sectorcorr.methods import method_name
from sectorcorr.model import History, Sector, draw_factors, draw_history
from sectorcorr.research import paths
from sectorcorr.research.provenance.running import run_stage
from sectorcorr.study.axes import persistent, with_outliers
from sectorcorr.study.parameters import checked

_RANGES = ("T", "gamma", "n", "growth", "p", "rho")
_VARIED = {"contamination": (0, 1), "persistence": (-0.99, 0.99), "gamma": (-1, 1)}


class RandomStudy(NamedTuple):
    seed: int
    design: dict[str, Any]
    vary: str
    levels: list[float]
    panels: int
    methods: list[str]  # a method, and perhaps its interval: "bayes block"


def _check_keys(given: dict[str, Any], keys: tuple[str, ...], where: str) -> None:
    odd = set(given) ^ set(keys)
    if odd:
        raise InputError(f"{where}: unknown or missing key {min(odd)!r}; the keys are {keys}")


def load(name: str) -> RandomStudy:
    settings = read_settings(paths.parameters("beyond_random"), ("seed", "design", "studies"))
    if name not in settings["studies"]:
        raise InputError(f"no study {name!r}; there are {', '.join(settings['studies'])}")
    design, own = settings["design"], settings["studies"][name]
    _check_keys(design, (*_RANGES, "outlier_scale"), "design")
    _check_keys(own, RandomStudy._fields[2:], name)
    for key in ("T", "gamma", "n", "p", "rho"):
        design[key] = [checked(key, end) for end in design[key]]
    study = RandomStudy(checked("seed", settings["seed"]), design, **own)
    low, high = _VARIED.get(study.vary, (1, 0))
    if not all(low <= level <= high for level in study.levels):
        raise InputError(f"{name}: vary and levels must keep to {_VARIED}")
    for label in study.methods:
        _settings(label)
    return study


def _settings(label: str) -> Settings:
    method, interval, *_ = *label.split(), "none"
    if interval not in INTERVALS:
        raise InputError(f"{label!r}: the interval must be one of {', '.join(INTERVALS)}")
    return Settings(method_name(method), interval)


def draw_panel(
    design: dict[str, Any],
    rng: np.random.Generator,
    gamma: float | None = None,
    persistence: float = 0,
    contamination: float = 0,
) -> tuple[float, list[Sector], list[History]]:
    """The true gamma, the two sectors, and their histories."""

    def log_uniform(name: str) -> float:
        return math.exp(rng.uniform(*np.log(design[name])))

    T, drawn = rng.integers(design["T"][0], design["T"][1] + 1), rng.uniform(*design["gamma"])
    gamma, sectors = drawn if gamma is None else gamma, []
    for _ in range(2):
        n = log_uniform("n") * np.exp(np.linspace(-0.5, 0.5, T) * rng.uniform(*design["growth"]))
        sectors.append(Sector(log_uniform("p"), log_uniform("rho"), np.ceil(n).astype(int)))
    factors = np.array(draw_factors(gamma, (T,), rng))
    factors = persistent(factors, persistence)
    factors = with_outliers(factors, contamination, rng, design["outlier_scale"])
    return gamma, sectors, [draw_history(s, y, rng) for s, y in zip(sectors, factors, strict=True)]


def one_panel(study: RandomStudy, place: tuple[float, int]) -> list[dict[str, Any]]:
    """Every method on the panel with this level and number. All levels share a number's design."""
    level, number = place
    rng = stream(study.seed, number)
    gamma, sectors, (a, b) = draw_panel(study.design, rng, **{study.vary: level})
    about = {"level": float(level), "panel": number, "gamma": float(gamma), "T": len(a.defaults)}
    # The expected number of defaults a period, in the thinner sector.
    about["events"] = min(sector.p * sector.obligors.mean() for sector in sectors)
    rows = []
    for label in study.methods:
        settings = _settings(label)
        pair = estimate_pair(a, b, settings, stream(study.seed, number, settings.method))
        outcome = {"estimate": pair.gamma, "low": pair.low, "high": pair.high}
        rows.append(about | {"estimator": settings.method, "interval": settings.interval} | outcome)
    return rows


if __name__ == "__main__":
    chosen = load(sys.argv[1])
    places = [(level, number) for number in range(chosen.panels) for level in chosen.levels]
    output = paths.results("beyond", sys.argv[1])
    run_stage(output, partial(one_panel, chosen), places, chosen._asdict())
