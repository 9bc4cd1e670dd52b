"""Runs a study as a stage: it resumes where it was cut off, and stamps its output."""

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from sectorcorr._support.checkpoint import Checkpoint
from sectorcorr._support.cores import on_all_cores
from sectorcorr._support.digests import digest
from sectorcorr._support.errors import InputError
from sectorcorr._support.progress import progress_bar
from sectorcorr.research import paths
from sectorcorr.research.provenance.stages import HISTORIES, Stage, stage_of
from sectorcorr.research.provenance.stamps import save_stamped

Rows = list[dict[str, Any]]


@contextmanager
def as_program() -> Iterator[None]:
    """Ends a stage's program without a traceback on bad input."""
    try:
        yield
    except InputError as error:
        sys.exit(f"Error: {error}")


def _check_histories(stage: Stage) -> None:
    for name in stage.absent_histories():
        raise InputError(f"{name} is missing", remedy="docs/data.md says how to make it")
    for name, found in stage.other_histories().items():
        raise InputError(
            f"{name} is not the file that {HISTORIES} names",
            remedy=f"To use it, write its checksum there: {found}",
        )


class Run:
    """The recipe is taken as the run begins, which is when its code was loaded."""

    def __init__(self, output: Path) -> None:
        self.output = output
        stage = stage_of(output)
        if stage is None:
            cause = f"no stage makes {paths.relative(output)}"
            raise InputError(cause, remedy="Add one to a dvc.yaml in pipelines/")
        self.stage = stage
        _check_histories(self.stage)
        self.recipe = self.stage.running_recipe()
        self.identity = digest(self.recipe)
        self.checkpoint = paths.checkpoint(output)

    def rows(
        self, work: Callable[[Any], Rows], parts: Sequence[Any], workers: int | None = None
    ) -> pd.DataFrame:
        """Returns the rows of all parts. The checkpoint keeps each part as it is finished."""
        keys = {part: f"{self.identity} {part}" for part in parts}
        with closing(Checkpoint(self.checkpoint)) as store:
            missing = [part for part in parts if store.get(keys[part]) is None]
            if len(store) > len(parts) - len(missing):
                print("Parts that other code or parameters made are not used.", file=sys.stderr)
            results = on_all_cores(work, missing, workers, processes=True)
            shown = progress_bar(self.output.stem, len(missing), "part", results)
            for part, rows in zip(missing, shown, strict=True):
                content = json.dumps(rows, default=lambda value: value.item())
                store.put(keys[part], content.encode())
            stored = [json.loads(store.get(key) or b"") for key in keys.values()]
        return pd.DataFrame([row for rows in stored for row in rows])

    def finish(self, table: pd.DataFrame, parameters: dict[str, Any]) -> None:
        if self.stage.running_recipe() != self.recipe:
            raise InputError(
                f"the code or the parameters changed while {self.stage.name} ran, so nothing was "
                "saved",
                remedy=f"Run {self.stage.renewal}",
            )
        save_stamped(table, self.output, parameters, self.recipe)
        self.checkpoint.unlink(missing_ok=True)


def run_stage(
    output: Path,
    work: Callable[[Any], Rows],
    parts: Sequence[Any],
    parameters: dict[str, Any],
    workers: int | None = None,
) -> None:
    """The whole of a stage's program. `work` takes a part, and returns its rows of the output."""
    with as_program():
        run = Run(output)
        run.finish(run.rows(work, parts, workers), parameters)
