"""Fits each study's first history with other chains, and returns the spread of its scores.

    python -m sectorcorr.research.joint.chain_errors

Another processor rounds otherwise, and its chains then go their own way. The tests recompute these
histories, and so need to know how far that may move each score.
"""

import warnings
from typing import Any

import pandas as pd

from sectorcorr._support.errors import EstimationWarning
from sectorcorr._support.settings import read_settings
from sectorcorr.research import paths
from sectorcorr.research.joint import run, single, what_if
from sectorcorr.research.provenance.running import Rows, run_stage

CHAINS = 12
FIRST_CASE = next(iter(what_if.CASES))


def first_history(name: str, other_chains: int = 0) -> pd.DataFrame:
    """Returns its scores, with a row for each method."""
    with warnings.catch_warnings(action="ignore", category=EstimationWarning):
        if name == "what_if":
            design = single.load(name)
            rows = what_if.one_case(design | {"seed": design["seed"] + other_chains}, FIRST_CASE)
            return pd.DataFrame(rows).set_index("case")
        return pd.DataFrame(run.one_history(run.load(name), 0, other_chains)).set_index("method")


def spreads(name: str) -> Rows:
    runs = pd.concat([first_history(name, number + 1) for number in range(CHAINS)])
    spread = runs.select_dtypes("number").groupby(level=0).std().stack().dropna()
    return [
        {"study": name, "row": row, "score": score, "sd": sd} for (row, score), sd in spread.items()
    ]


if __name__ == "__main__":
    settings = read_settings(paths.parameters("joint"), ("seed", "design", "studies"))
    names = [*settings["studies"], "what_if"]
    chosen: dict[str, Any] = {"chains": CHAINS}
    run_stage(paths.results("joint", "chain_errors"), spreads, names, chosen)
