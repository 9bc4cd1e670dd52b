"""Simulate one stratum of a profile; as a program, join a profile's strata."""

import sys

import pandas as pd

from sectorcorr.errors import InputError
from sectorcorr.research import paths
from sectorcorr.study.grid import load_study
from sectorcorr.study.runner import run
from sectorcorr.study.store import load_results, save_results


def simulate_stratum(
    profile: str, parameter: str, level: float, sampler: str, *, save: bool = False
) -> pd.DataFrame:
    """The profile's cells at one level. With `save`, the run can resume and is written out."""
    study = load_study(paths.parameters(profile))
    study = study.stratum("sampler", sampler).stratum(parameter, level)
    label = f"{sampler}, {parameter} = {level}"
    if not save:
        return run(study, label=label)
    output = paths.stratum(profile, sampler, parameter, study.grid[parameter][0])
    results = run(study, label=label, checkpoint=paths.checkpoint(output))
    save_results(results, output, study.settings())
    paths.checkpoint(output).unlink()
    return results


def join_strata(profile: str) -> None:
    study = load_study(paths.parameters(profile))
    parts = []
    for sampler in study.grid["sampler"]:
        for T in study.grid["T"]:
            path = paths.stratum(profile, sampler, "T", T)
            parts.append(load_results(path))
            wanted = study.stratum("sampler", sampler).stratum("T", T).settings()
            if parts[-1].attrs["parameters"] != wanted:
                raise InputError(f"{path} was simulated with other parameters: run dvc repro")
    save_results(pd.concat(parts, ignore_index=True), paths.results(profile), study.settings())


if __name__ == "__main__":
    join_strata(sys.argv[1])
