"""What is known of a study's cells: from this run, or from a checkpoint if that can be trusted.

A checkpoint has an entry for each cell and estimator, with its row of statistics. Unless a kernel
makes them, it has the single estimates too, since a function is held to them in a later run.
"""

import json
import sys
import uuid
from base64 import b64decode, b64encode
from collections import Counter
from functools import cache
from typing import Any

import numpy as np

from sectorcorr._support.checkpoint import Checkpoint
from sectorcorr._support.digests import code_digests, digest
from sectorcorr._support.store import library_versions
from sectorcorr.study.calling import Estimates, sample_of
from sectorcorr.study.cell import SAMPLER, Job, Record, Task
from sectorcorr.study.choices import Choice
from sectorcorr.study.grid import Study
from sectorcorr.study.identity import identity
from sectorcorr.study.parameters import Cell


@cache
def code_fingerprint() -> str:
    """Returns a digest of the code and the libraries that decide a cell's numbers."""
    return digest([code_digests(["study/cell.py", "study/summary.py"]), library_versions()])


def _as_text(values: np.ndarray) -> str:
    return b64encode(values.astype("<f8").tobytes()).decode()


def _from_text(text: str) -> np.ndarray:
    return np.frombuffer(b64decode(text), "<f8")


class Cache:
    """Make it before a function is first called, which may change the values that it keeps."""

    def __init__(self, study: Study, checkpoint: Checkpoint | None) -> None:
        self.study = study
        self.checkpoint = checkpoint
        self.finished: dict[Cell, Record] = {}  # without their single estimates
        self.reuse = ""  # what the run should say of the checkpoint
        self.was_empty = not checkpoint
        self.samplers = {choice.name: self._edition(choice) for choice in study.samplers}
        self.estimators = {label: self._edition(each) for label, each in study.computed.items()}

    def _read(self, key: str) -> Any:
        content = None if self.checkpoint is None else self.checkpoint.get(key)
        return content and json.loads(content)

    def _write(self, key: str, entry: Any) -> None:
        if self.checkpoint is not None:
            self.checkpoint.put(key, json.dumps(entry).encode())

    def _edition(self, choice: Choice) -> dict[str, Any]:
        """A function's entries stand under its edition's id, so a new id outdates them all."""
        edition = {"code": "", "id": uuid.uuid4().hex, "one by one": False}
        if self.checkpoint is None:
            return edition
        code = identity(choice.source) if choice.is_own else choice.source
        if code is None:
            print(f"The code of {choice.name!r} cannot be read, so it runs anew.", file=sys.stderr)
            return edition
        run = self.study.engine, self.study.replicates, self.study.seed
        # An estimator's random numbers follow from its name.
        key = digest([code_fingerprint(), run, choice.name, choice.constants, code])
        edition = self._read(key) or edition | {"code": key}
        self._write(key, edition)
        return edition

    def _renew(self, edition: dict[str, Any]) -> None:
        edition["id"] = uuid.uuid4().hex
        self._write(edition["code"], edition)

    @property
    def distrusted(self) -> list[str]:
        """The estimators that give other values on many panels than on each alone."""
        return [name for name, edition in self.estimators.items() if edition["one by one"]]

    def _distrust(self, name: str) -> None:
        if name not in self.distrusted:
            self.estimators[name]["one by one"] = True
            self._renew(self.estimators[name])

    def _key(self, cell: Cell, label: str) -> str:
        estimator = "" if label == SAMPLER else self.estimators[label]["id"]
        return f"{cell.key} {self.samplers[cell.sampler]['id']} {estimator}"

    def _scoring(self, reference: str) -> str:
        """What else decides a row."""
        return f"{self.estimators[reference]['id']} {self.study.undefined}"

    def get(self, cell: Cell) -> Record:
        if self.checkpoint is None or not (sampled := self._read(self._key(cell, SAMPLER))):
            return {}
        wanted = self.study.cells[cell]
        entries = {label: self._read(self._key(cell, label)) for label in dict(wanted)}
        # Without its own entry, a reference cannot be called again to check it.
        references = {self._scoring(each): each for _, each in wanted if entries[each]}
        record = {}
        for label, entry in (entries | {SAMPLER: sampled}).items():
            if entry:
                values = {key: _from_text(x) for key, x in entry["values"].items()}
                kept = entry["rows"].keys() & references
                rows = {references[scoring]: np.array(entry["rows"][scoring]) for scoring in kept}
                warned = Counter(entry["warned"])
                record[label] = Estimates(values, warned, entry["disagrees"], rows)
        return record

    def _finish(self, cell: Cell, record: Record) -> None:
        if self.study.summarise:
            record = {label: each._replace(values={}) for label, each in record.items()}
        self.finished[cell] = record

    def put(self, cell: Cell, record: Record) -> None:
        self._finish(cell, record)
        if self.checkpoint is None:
            return
        for label, (values, warned, disagrees, rows) in record.items():
            if self.study.summarise and label != SAMPLER and not self.study.is_called(label):
                values = {}
            entry = {
                "values": {key: _as_text(x) for key, x in values.items()},
                "warned": warned,
                "disagrees": disagrees,
                "rows": {self._scoring(each): row.tolist() for each, row in rows.items()},
            }
            self._write(self._key(cell, label), entry)

    def _check(self, cell: Cell, job: Job) -> None:
        """Calls someone's functions again. One that has changed here loses all its cells."""
        record = self.get(cell)
        own = [label for label in record if label != SAMPLER and self.study.computed[label].is_own]
        if not own and not (record and job.samplers[cell.sampler].is_own):
            return
        block = job.panels(cell).first_block()
        if not np.array_equal(record[SAMPLER].values["checksum"], block.origin.checksum):
            self._renew(self.samplers[cell.sampler])
            return
        for label in own:
            if not job.callers[label].repeats(block, sample_of(block, record[label].values)):
                self._renew(self.estimators[label])

    def missing(self, job: Job) -> list[Task]:
        """Takes from the checkpoint what still holds, and returns what is left to do."""
        for name in (name for name, caller in job.callers.items() if caller.disagrees):
            self._distrust(name)
        cells = self.study.cells
        for cell in cells if self.study.has_own_functions else ():
            self._check(cell, job)
        tasks = []
        partly_known = 0
        for cell in cells:
            record = self.get(cell)
            if task := Task.completing(record, cell, self.study):
                tasks.append(task)
                partly_known += bool(record)
            else:
                self._finish(cell, record)
        if not self.was_empty:
            parts = f", and {partly_known:,} in part" if partly_known else ""
            self.reuse = f"Reused {len(cells) - len(tasks):,} of {len(cells):,} cells{parts}."
        # In a mixed order, the pace so far predicts the time left.
        np.random.default_rng(0).shuffle(tasks)  # type: ignore[arg-type]
        return tasks
