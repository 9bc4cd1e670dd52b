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
from sectorcorr.study.calling import NOTHING, Estimates, sample_of
from sectorcorr.study.cell import SAMPLER, Job, Record, Task
from sectorcorr.study.choices import Choice
from sectorcorr.study.grid import Study
from sectorcorr.study.identity import identity
from sectorcorr.study.parameters import Cell


@cache
def code_fingerprint() -> str:
    """Returns a digest of the code and the libraries that decide a cell's numbers."""
    return digest([code_digests(["study/cell.py", "study/summary.py"]), library_versions()])


class Cache:
    """Make it before a function is first called, which may change the values that it keeps."""

    def __init__(self, study: Study, checkpoint: Checkpoint | None) -> None:
        self.study = study
        self.checkpoint = checkpoint
        self.finished: dict[Cell, Record] = {}  # without their single estimates
        self.reuse = ""  # what the run should say of the checkpoint
        self.was_empty = not checkpoint
        self.samplers = {choice.name: self._edition(choice) for choice in study.samplers}
        self.estimators = {name: self._edition(choice) for name, choice in study.computed.items()}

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
        key = digest([code_fingerprint(), run, choice.name, code])  # its stream follows its name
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

    def _key(self, cell: Cell, name: str) -> str:
        estimator = "" if name == SAMPLER else self.estimators[name]["id"]
        return f"{tuple(cell)} {self.samplers[cell.sampler]['id']} {estimator}"

    @property
    def _scoring(self) -> str:
        """What else decides a row."""
        return f"{self.estimators[self.study.reference.name]['id']} {self.study.undefined}"

    def get(self, cell: Cell) -> Record:
        entries = {name: self._read(self._key(cell, name)) for name in (SAMPLER, *self.estimators)}
        record = {}
        for name, entry in entries.items():
            if entry and entries[SAMPLER]:
                values = np.frombuffer(b64decode(entry["values"]), "<f8")
                is_current = entry["scoring"] == self._scoring
                has_reference = entries[self.study.reference.name]
                row = np.array(entry["row"]) if is_current and has_reference else NOTHING
                record[name] = Estimates(values, Counter(entry["warned"]), entry["disagrees"], row)
        return record

    def _finish(self, cell: Cell, record: Record) -> None:
        self.finished[cell] = {name: each._replace(values=NOTHING) for name, each in record.items()}

    def put(self, cell: Cell, record: Record) -> None:
        self._finish(cell, record)
        if self.checkpoint is None:
            return
        for name, (values, warned, disagrees, row) in record.items():
            if name != SAMPLER and self.study.has_kernel(cell.sampler, name):
                values = NOTHING
            entry = {
                "values": b64encode(values.astype("<f8").tobytes()).decode(),
                "warned": warned,
                "disagrees": disagrees,
                "row": row.tolist(),
                "scoring": self._scoring,
            }
            self._write(self._key(cell, name), entry)

    def _check(self, cell: Cell, job: Job) -> None:
        """Calls someone's functions again. One that has changed here loses all its cells."""
        record = self.get(cell)
        own = [name for name, each in self.study.computed.items() if each.is_own and name in record]
        if not own and not (record and job.samplers[cell.sampler].is_own):
            return
        block = job.panels(cell).first_block()
        if not np.array_equal(record[SAMPLER].values, block.panels.checksum):
            self._renew(self.samplers[cell.sampler])
            return
        for name in own:
            values = record[name].values[: block.size]
            if not job.callers[name].repeats(block, sample_of(block, values)):
                self._renew(self.estimators[name])

    def missing(self, job: Job) -> list[Task]:
        """Takes from the checkpoint what still holds, and returns what is left to do."""
        for name in (name for name, caller in job.callers.items() if caller.disagrees):
            self._distrust(name)
        cells = list(self.study.cells())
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
