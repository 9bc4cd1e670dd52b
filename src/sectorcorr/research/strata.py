"""Simulates one stratum of a profile. As a program, it joins all the strata of a profile.

    python -m sectorcorr.research.strata PROFILE

The program first runs the stratum notebook for each stratum that is missing or stale.
"""

import sys
from pathlib import Path

import pandas as pd

from sectorcorr._support.digests import digest
from sectorcorr._support.errors import InputError
from sectorcorr.research import paths
from sectorcorr.research.provenance.running import Run
from sectorcorr.research.provenance.stamps import Recipe, save_stamped, why_stale
from sectorcorr.study.grid import Study, load_study
from sectorcorr.study.runner import run
from sectorcorr.study.store import load_results, save_results


def _recipe(whole: Run, stratum: Study) -> Recipe:
    """A stratum has the code of the whole study, and parameters of its own."""
    return whole.recipe | {"parameters": {"the stratum": digest(stratum.settings())}}


def _run_of(profile: str) -> Run | None:
    """Returns None for a profile of one's own, which has no stage."""
    try:
        return Run(paths.results(profile))
    except InputError:
        return None


def simulate_stratum(
    profile: str, parameter: str, level: float, sampler: str, *, save: bool = False
) -> pd.DataFrame:
    """The profile's cells at one level. With `save`, the run can resume and is written out."""
    study = load_study(paths.parameters(profile))
    study = study.stratum("sampler", sampler).stratum(parameter, level)
    label = f"{sampler}, {parameter} = {level}"
    if not save:
        return run(study, label=label)
    whole = _run_of(profile)
    output = paths.stratum(profile, sampler, parameter, study.grid[parameter][0])
    results = run(study, label=label, checkpoint=paths.checkpoint(output))
    if whole is None:
        save_results(results, output, study.settings())
    else:
        save_stamped(results, output, study.settings(), _recipe(whole, study))
    paths.checkpoint(output).unlink()
    return results


def _run_notebook(profile: str, sampler: str, T: int, output: Path) -> None:
    from sectorcorr.research.execute import execute  # only now is papermill needed

    parameters = {"profile": profile, "parameter": "T", "level": T, "sampler": sampler}
    source = paths.root() / "notebooks" / "stratum.ipynb"
    execute(source, output.with_suffix(".ipynb"), parameters | {"save": True})


def join_strata(profile: str) -> None:
    whole = Run(paths.results(profile))
    study = load_study(paths.parameters(profile))
    parts = []
    for sampler in study.grid["sampler"]:
        for T in study.grid["T"]:
            path = paths.stratum(profile, sampler, "T", T)
            recipe = _recipe(whole, study.stratum("sampler", sampler).stratum("T", T))
            if why_stale(path, recipe):
                _run_notebook(profile, sampler, T, path)
            reasons = why_stale(path, recipe)
            if reasons:
                raise InputError(f"{path} cannot be used: {'; '.join(reasons)}")
            parts.append(load_results(path))
    whole.finish(pd.concat(parts, ignore_index=True), study.settings())


if __name__ == "__main__":
    try:
        join_strata(sys.argv[1])
    except KeyboardInterrupt:
        sys.exit("\nStopped. The same command goes on from the simulations that were finished.")
