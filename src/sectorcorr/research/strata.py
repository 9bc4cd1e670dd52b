"""Simulates one stratum of a profile. As a program, it joins all the strata of a profile.

    python -m sectorcorr.research.strata PROFILE

The program first runs the stratum notebook for each stratum that is missing or stale.
"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from sectorcorr._support import PACKAGE
from sectorcorr._support.store import load_results, save_results
from sectorcorr.research import paths
from sectorcorr.research.parameters import as_switch, as_typed
from sectorcorr.research.provenance import stages
from sectorcorr.research.provenance.running import Run, as_program
from sectorcorr.research.provenance.stamps import Recipe, save_stamped, why_stale
from sectorcorr.study.files import load_study
from sectorcorr.study.grid import Study
from sectorcorr.study.parameters import checked
from sectorcorr.study.runner import is_finished, run


def _recipe(stratum: Study) -> Recipe:
    return {
        "code": stages.code_of(stages.STRATA, PACKAGE),
        "parameters": {"the stratum": stages.study_digest(stratum)},
        "data": {},
        "libraries": stages.running_libraries(stages.STRATA),
    }


def _is_current(output: Path, stratum: Study) -> bool:
    """Only calling someone's functions again can tell whether they still give these numbers."""
    if why_stale(output, _recipe(stratum)):
        return False
    return not stratum.has_own_functions or is_finished(stratum, paths.checkpoint(output))


def _output(profile: str, stratum: Study, parameter: str, changes: dict[str, int]) -> Path:
    """The name holds all in which the stratum differs from its profile."""
    words = [*stratum.grid["sampler"], parameter, *stratum.grid[parameter]]
    words += [f"{name}_{value}" for name, value in changes.items()]
    name = quote("_".join(map(str, words)), safe="")
    return paths.strata(profile) / f"{name}.parquet"


def simulate_stratum(
    profile: str,
    parameter: str,
    level: Any,
    sampler: str,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    save: bool | str = False,
) -> pd.DataFrame:
    """The profile's cells at one level or a few. With `save`, it resumes and is written out."""
    study = load_study(paths.parameters(profile))
    given = {"replicates": replicates, "seed": seed}
    given = {name: checked(name, value) for name, value in given.items() if value is not None}
    changes: dict[str, Any] = {k: v for k, v in given.items() if v != getattr(study, k)}
    stratum = replace(study, **changes).stratum("sampler", sampler)
    stratum = stratum.stratum(parameter, as_typed(level))
    label = f"{sampler}, {parameter} = {level}"
    if not as_switch("save", save):
        return run(stratum, label=label)

    output = _output(profile, stratum, parameter, changes)
    recipe = _recipe(stratum)
    checkpoint = paths.checkpoint(output)
    output.unlink(missing_ok=True)  # or it might pass for what the checkpoint holds by then
    results = run(stratum, label=label, checkpoint=checkpoint)
    save_stamped(results, output, stratum.settings(), recipe)
    if "estimators" not in stratum.settings() and not stratum.has_own_functions:
        checkpoint.unlink()  # any other study keeps it, to spare the rest when one part is edited
    return results


def _current_stratum(profile: str, study: Study, sampler: str, T: int) -> Path:
    from sectorcorr.research.execute import execute  # only now is papermill needed

    stratum = study.stratum("sampler", sampler).stratum("T", T)
    output = _output(profile, stratum, "T", {})
    if not _is_current(output, stratum):
        print(f"Running the stratum notebook for {sampler}, T = {T}", file=sys.stderr, flush=True)
        parameters = {"profile": profile, "parameter": "T", "level": T, "sampler": sampler}
        parameters |= {"replicates": None, "seed": None, "save": True}
        execute(paths.notebook("stratum"), output.with_suffix(".ipynb"), parameters)
    return output


def join_strata(profile: str) -> None:
    output = paths.results(profile)
    stage = Run(output) if stages.stage_of(output) else None  # only the project's own are stamped
    study = load_study(paths.parameters(profile))
    files = [
        _current_stratum(profile, study, sampler, T)
        for sampler in study.grid["sampler"]
        for T in study.grid["T"]
    ]
    results = pd.concat(map(load_results, files), ignore_index=True)
    if stage:
        stage.finish(results, study.settings())
    else:
        save_results(results, output, study.settings())


if __name__ == "__main__":
    with as_program():
        join_strata(sys.argv[1])
