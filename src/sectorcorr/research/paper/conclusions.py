"""The paper's conclusions, each put to a stated test on one sampler's results.

The paper gives no thresholds for words such as "close"; those here are ours.
"""

from collections.abc import Iterator

import pandas as pd

from sectorcorr.comparison.rows import by_level
from sectorcorr.comparison.tables import TABLE_2_GAMMA
from sectorcorr.study.parameters import PARAMETERS

Check = tuple[str, bool | None, str]  # the claim, whether it holds, the evidence


def _rows(
    results: pd.DataFrame, statistic: str, names: tuple[str, ...] = PARAMETERS
) -> pd.DataFrame:
    return pd.concat({name: by_level(results, name, statistic) for name in names})


def _whole_grid(results: pd.DataFrame) -> Iterator[Check]:
    sd, rmse = _rows(results, "sd"), _rows(results, "rmse")
    squares = results.assign(size=results.bias.abs(), b2=results.bias**2, mse=results.rmse**2)
    mean = squares.groupby("estimator")[["size", "sd", "rmse", "b2", "mse"]].mean()

    worse = (sd.MAD > sd.IMM) & (rmse.MAD > rmse.IMM)
    yield (
        "MAD is worse than IMM",
        worse.all(),
        f"larger sd and RMSE in {worse.sum()} of {len(worse)} rows of Table 1",
    )
    yield (
        "KEN is close to IMM (RMSE within 10%)",
        abs(mean.rmse.KEN / mean.rmse.IMM - 1) < 0.1,
        f"average RMSE {mean.rmse.KEN:.3f} against {mean.rmse.IMM:.3f}",
    )
    share = mean.b2 / mean.mse
    yield (
        "IMM's error is mostly bias, DMM's mostly spread",
        share.IMM > 0.5 > share.DMM,
        f"bias makes {share.IMM:.0%} of IMM's mean square error and {share.DMM:.0%} of DMM's",
    )
    steps = rmse[["IMM", "DMM"]].groupby(level=0).diff().dropna().drop("gamma", level=0)
    rises = [
        f"{e} at {name} = {level:g}" for (name, level, e), up in (steps.stack() > 0).items() if up
    ]
    yield (
        "IMM and DMM gain from larger T, n, p and rho, the largest rho aside",
        not (steps.iloc[:-1] > 0).any(axis=None),
        f"RMSE falls at every step{' but for ' if rises else ''}{', '.join(rises)}",
    )
    ends, middle = rmse.loc["gamma"].loc[[-1, 1]].mean(), rmse.loc["gamma"].loc[0]
    harder = ends > middle
    yield (
        "A large |gamma| is harder to estimate, for IMM and DMM alike",
        harder.IMM and harder.DMM,
        f"RMSE at +-1 exceeds that at 0 only for {', '.join(harder.index[harder])}",
    )
    yield (
        "IMM fails near gamma = +-1 (over twice DMM's RMSE)",
        ends.IMM > 2 * ends.DMM,
        f"RMSE {ends.IMM:.3f} against {ends.DMM:.3f}",
    )
    chain = mean.loc[["IMM", "IM2", "IM3"]]
    yield (
        "IM2 and IM3 trade bias for spread",
        chain["size"].is_monotonic_decreasing and chain.sd.is_monotonic_increasing,
        "IMM to IM3: average |bias| {:.3f}, {:.3f}, {:.3f} and sd {:.3f}, {:.3f}, {:.3f}".format(
            *chain["size"], *chain.sd
        ),
    )
    gains, cells = rmse.MAX < rmse.DMM, results.pivot_table("rmse", list(PARAMETERS), "estimator")
    yield (
        "MAX nearly always beats DMM (in 90% of Table 1's rows)",
        gains.mean() >= 0.9,
        f"in {gains.sum()} of {len(gains)} rows; in {(cells.MAX < cells.DMM).mean():.0%} of cells",
    )


def _one_gamma(results: pd.DataFrame) -> Iterator[Check]:
    sd, bias = (_rows(results, name, PARAMETERS[:-1]) for name in ("sd", "bias"))
    by_length, by_rest = bias.IMM.loc["T"], sd.IMM.drop("T", level=0)
    moves = by_length.max() - by_length.min(), by_rest.max() - by_rest.min()
    yield (
        "At gamma = 0.25, T moves only IMM's sd, and n, p and rho only its bias (to 0.01)",
        max(moves) < 0.01,
        "its bias moves by {:.3f} over T, and its sd by {:.3f} over the others".format(*moves),
    )
    average = bias.loc["T"].mean()
    yield (
        "At gamma = 0.25, DMM's bias is negligible (under 0.01 on average)",
        abs(average.DMM) < 0.01,
        f"average {average.DMM:.3f}, but {bias.DMM.min():.3f} in the worst row",
    )
    yield (
        "At gamma = 0.25, IM3 overshoots a little (in most rows)",
        (bias.IM3 > 0).mean() > 0.5,
        f"positive bias in {(bias.IM3 > 0).sum()} of {len(bias)} rows, up to {bias.IM3.max():.3f}",
    )


def conclusions(results: pd.DataFrame) -> pd.DataFrame:
    checks = [*_whole_grid(results), *_one_gamma(results[results.gamma == TABLE_2_GAMMA])]
    checks.append(
        ("gamma is far harder to estimate than rho", None, "needs the earlier paper's study")
    )
    verdicts = {True: "holds", False: "fails", None: "untested"}
    rows = [(claim, verdicts[holds], evidence) for claim, holds, evidence in checks]
    columns = ["the paper's conclusion", "verdict", "evidence"]
    return pd.DataFrame(rows, range(1, len(rows) + 1), columns)
