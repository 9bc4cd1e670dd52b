"""A plan as a table to read, CSV or JSON."""

import json
import math

import pandas as pd

from sectorcorr.practice.io.tidy.records import ASSUMED
from sectorcorr.practice.report.text import aligned, number, printable


def as_table(plan: pd.DataFrame, longest: int) -> str:
    used = plan.attrs
    values = ", ".join(
        f"{name} = "
        + " and ".join(
            f"{value:.8g}" if name == "n" else f"{value:.3g}" for value in dict.fromkeys(used[name])
        )
        for name in ("n", "p", "rho")
    )
    lines = [f"Sectors: {' and '.join(used['sectors'])}."] if used["sectors"] else []
    lines.append(f"T = {used['T']}, {values}, true gamma = {used['gamma']:g}.")
    lines += [f"{ASSUMED}."] if used.get("obligors_assumed") else []
    table = plan[["bias", "sd", "rmse", "rmse_se"]].map(number)
    table["undefined"] = plan.undefined.map("{:.0%}".format)
    table[f"periods for RMSE {used['precision']:g}"] = plan.periods_needed.map(
        lambda T: f"over {max(longest, used['T'])}" if math.isnan(T) else f"{T:.0f}"
    )
    note = (
        f"From {used['replicates']:,} simulated histories of independent periods, seed "
        f"{used['seed']}. IMM stands in for an undefined estimate."
    )
    return printable("\n\n".join(["\n".join(lines), aligned(table.reset_index()), note]))


def as_json(plan: pd.DataFrame) -> str:
    return json.dumps(plan.attrs | {"methods": json.loads(plan.to_json(orient="index"))})


def as_csv(plan: pd.DataFrame) -> str:
    assumed = {"obligors_assumed": True} if plan.attrs.get("obligors_assumed") else {}
    return plan.assign(**assumed).to_csv(lineterminator="\n").rstrip()
