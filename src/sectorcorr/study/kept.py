"""What a checkpoint keeps of a study: each estimator apart, under all that decides its numbers.

For each cell it has an estimator's row of statistics. Unless a kernel makes them, it has the single
estimates too, since a row needs those of the reference, and they may be dear.
"""

import json
from collections import Counter
from functools import cache

import numpy as np

from sectorcorr._support.digests import code_digests, digest
from sectorcorr.model import Array
from sectorcorr.study.checkpoint import Checkpoint
from sectorcorr.study.choices import SEVEN, Choice
from sectorcorr.study.grid import Study
from sectorcorr.study.identity import identity
from sectorcorr.study.parameters import Cell
from sectorcorr.study.store import library_versions
from sectorcorr.study.summary import ALONE

_SIMULATION = "study/cell.py", "study/summary.py"

# The fingerprints of earlier releases, by the versions of NumPy, SciPy and numba that they pinned.
# The code has changed since, but not its numbers, so those checkpoints still resume. A test
# recomputes one: empty this table when that fails.
_RELEASED: dict[tuple[str, ...], tuple[str, ...]] = {
    ("2.4.6", "1.17.1", "0.68.1"): (
        "c2dd74a158020744e44f51dc7dabfeab026d457660cb7ad94355c5a2188796cd",  # 0.1
        "a8869fba31af9e840ea1de357d7642f8006ec5e817fb98fbb36831141c1cb105",  # 0.2 and 0.3
        "54da308e5bc772dc",  # 0.4
    ),
    ("2.5.5", "1.18.1", "0.68.1"): (
        "a036d54139cd1505d15a82bb7e7c1c87ffa1690699085c2cd880c1ef7be66d1a",
        "82b337f06688e1cad8fe556e81024566b75d4071272724ba46be1bb614bb9784",
        "47f42f72c4ca47c3",
    ),
}


@cache
def code_fingerprint() -> str:
    """Returns a digest of the code and the libraries that decide a cell's numbers."""
    return digest([code_digests(_SIMULATION), library_versions()])


def identity_of(choice: Choice) -> str | None:
    """Returns None where we cannot tell whether a function has changed."""
    if not choice.is_own:
        return choice.source
    found = identity(choice.source)
    return found and digest([choice.name, found])  # its random stream follows from its name


class Kept:
    """Without a checkpoint it keeps nothing."""

    def __init__(self, study: Study, checkpoint: Checkpoint | None) -> None:
        self.study = study
        self.checkpoint = checkpoint
        self.estimators: dict[str, str | None] = {}
        self.samplers: dict[str, str | None] = {}
        if checkpoint is None:
            return
        self.estimators = {name: identity_of(choice) for name, choice in study.computed.items()}
        self.samplers = {choice.name: identity_of(choice) for choice in study.samplers}
        self.run = digest([code_fingerprint(), study.engine, study.replicates, study.seed])
        self.released = _RELEASED.get(tuple(library_versions().values()), ())

    @property
    def unknowable(self) -> list[str]:
        """The functions that are computed anew in every run."""
        identities = *self.estimators.items(), *self.samplers.items()
        return [name for name, found in identities if found is None]

    def _key(self, kind: str, cell: Cell, *names: str) -> str | None:
        parts = [self.samplers.get(cell.sampler), *map(self.estimators.get, names)]
        return None if None in parts else f"{self.run} {kind} {cell[1:]} {parts}"

    def _get(self, key: str | None) -> bytes | None:
        return self.checkpoint.get(key) if key and self.checkpoint is not None else None

    def _numbers(self, key: str | None) -> Array | None:
        content = self._get(key)
        return None if content is None else np.frombuffer(content, "<f8")

    def row(self, cell: Cell, name: str) -> Array | None:
        return self._numbers(self._key("row", cell, name, self.study.reference.name))

    def estimates(self, cell: Cell, name: str) -> Array | None:
        return self._numbers(self._key("estimates", cell, name))

    def warned(self, cell: Cell, *name: str) -> Counter[str]:
        """The warnings of an estimator, or without a name those of the sampler."""
        return Counter(json.loads(self._get(self._key("warned", cell, *name)) or "{}"))

    def released_rows(self, cell: Cell) -> dict[str, Array] | None:
        """What a release before 0.5 stored: the seven's statistics but the gap, by method."""
        for code in self.released if self.checkpoint is not None else ():
            found = self._numbers(f"{code} {self.study.replicates} {self.study.seed} {tuple(cell)}")
            if found is not None:
                rows = found.reshape(len(SEVEN), len(ALONE))
                return dict(zip(map(str.lower, SEVEN), rows, strict=True))
        return None

    def put(
        self,
        cell: Cell,
        rows: dict[str, Array],
        estimates: dict[str, Array],
        warned: dict[tuple[str, ...], Counter[str]],
    ) -> None:
        if self.checkpoint is None:
            return
        entries = {}
        for name, row in rows.items():
            key = self._key("row", cell, name, self.study.reference.name)
            entries[key] = row.astype("<f8").tobytes()
        for name, values in estimates.items():
            entries[self._key("estimates", cell, name)] = values.astype("<f8").tobytes()
        for owner, counts in warned.items():
            if counts:
                entries[self._key("warned", cell, *owner)] = json.dumps(counts).encode()
        self.checkpoint.put({key: content for key, content in entries.items() if key})

    def forget(self, name: str) -> None:
        """Drops all that rests on one estimator."""
        found = self.estimators.get(name)
        if found and self.checkpoint is not None:
            self.checkpoint.drop(repr(found))
