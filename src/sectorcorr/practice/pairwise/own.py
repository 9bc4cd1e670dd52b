"""Someone's function as a pairwise method. It is called and checked as in a study."""

import zlib
from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sectorcorr._support.seeds import stream
from sectorcorr.methods import METHODS, Method
from sectorcorr.model import Array, History
from sectorcorr.study.calling import Caller
from sectorcorr.study.choices import Choice, check_signature, estimators_from
from sectorcorr.study.identity import identity
from sectorcorr.study.panels import Block
from sectorcorr.study.returned import Values

TITLE = "a function of your own"


def own_choice(function: Any, confidence_level: float | None = None) -> Choice:
    """Takes a function, or a mapping from its name to it."""
    (choice,) = estimators_from(function)
    if choice.name.lower() in (*METHODS, "joint"):  # no output may take it for ours
        choice = replace(choice, name=f"own {choice.name}")
    if confidence_level and "confidence_level" in choice.keywords:
        choice = replace(choice, constants=(("confidence_level", confidence_level),))
    check_signature(choice, "estimator", dict(choice.constants))
    return choice


class _Origin(NamedTuple):
    """Of a block. The random numbers follow from its counts, so one panel has one estimate."""

    seed: int
    a: History
    b: History

    def stream(self, owner: str, row: int) -> np.random.Generator:
        counts = np.array([self.a.defaults[row], self.b.defaults[row]], float)
        return stream(self.seed, owner, zlib.crc32(counts.tobytes()))

    def finding(self, row: int) -> tuple[str, str]:
        panel = "the history" if len(self.a.defaults) == 1 else "a simulated panel"
        counts = " and ".join(str(each.defaults[row].tolist()) for each in (self.a, self.b))
        return panel, f"Its defaults are {counts}. Return NaN where an estimate is undefined"


class OwnMethod:
    def __init__(self, choice: Choice, seed: int) -> None:
        self.choice = choice
        self.seed = seed
        self.code_digest = identity(choice.source) or "unreadable"
        self.caller: Caller | None = None
        self.warned: Counter[str] = Counter()
        self.gave_interval = False
        self.method = Method(self._gamma, TITLE, "the function returns NaN", by_name=self._of_one)

    def _values(self, a: History, b: History) -> Values:
        a, b = (History(np.atleast_2d(each.defaults), each.obligors) for each in (a, b))
        block = Block(_Origin(self.seed, a, b), 0, a, b)
        self.caller = self.caller or Caller.tried(self.choice, block)
        found = self.caller.estimates(block)
        if found.disagrees:
            self.caller = self.caller.distrusted()
            found = self.caller.estimates(block)
        self.warned += found.warned
        return {key: np.where(np.isinf(each), np.nan, each) for key, each in found.values.items()}

    def _gamma(self, a: History, b: History) -> Array:
        return self._values(a, b)["gamma"].reshape(a.defaults.shape[:-1])

    def _of_one(self, a: History, b: History) -> dict[str, float]:
        values = {key: each.item() for key, each in self._values(a, b).items()}
        self.gave_interval |= "low" in values
        return values
