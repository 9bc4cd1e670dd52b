"""A loss, and the comparison with another matrix, as tables to read, CSV or JSON."""

import json
import math
import textwrap
from typing import Any

import pandas as pd

from sectorcorr.report.text import aligned, number, printable
from sectorcorr.risk.against import Comparison
from sectorcorr.risk.result import Loss

JSON_FORMAT = 1
TWO_FIGURES = (
    "The interval says where the true VaR may lie, given so short a history. The predictive "
    "figures average that doubt into the loss distribution, and are the ones to hold capital "
    "against."
)
PURPOSE = "For internal capital, benchmarking and validation. This is no regulatory formula."
_TITLES = {"estimates": "at the estimates", "other matrix": "under the other matrix"}


def amount(value: float, loss: Loss) -> str:
    """With the decimals that give the VaR about four digits."""
    decimals = max(3 - math.floor(math.log10(loss.var)), 0) if loss.var > 0 else 2
    return f"{value:,.{decimals}f}"


def headline(loss: Loss) -> str:
    return (
        f"Default loss over {loss.period}, at {100 * loss.level:g}%, on an exposure of "
        f"{loss.sectors.exposure.sum():,.10g}. Expected loss: {amount(loss.expected_loss, loss)}."
    )


def interval_line(loss: Loss) -> str:
    if math.isnan(loss.var_low):
        return ""
    ends = f"{amount(loss.var_low, loss)} to {amount(loss.var_high, loss)}"
    return f"{100 * loss.confidence_level:g}% interval of the VaR: {ends}."


def figure_table(loss: Loss) -> pd.DataFrame:
    figures = loss.figures
    errors = pd.concat(
        [figures.var_se / figures["var"], figures.es_se / figures.es], axis=1
    ).fillna(0)
    return pd.DataFrame(
        {
            "figure": [_TITLES.get(name, name) for name in figures.index],
            "VaR": [amount(value, loss) for value in figures["var"]],
            "ES": [amount(value, loss) for value in figures.es],
            "Monte Carlo error": [f"{var:.2%}, {es:.2%}" for var, es in errors.to_numpy()],
        }
    )


def sector_table(loss: Loss) -> pd.DataFrame:
    sectors = loss.sectors
    table = sectors.map(amount, loss=loss).set_axis(
        ["exposure", "expected loss", "part of ES"], axis=1
    )
    table["share"] = (sectors.contribution / (loss.es or 1)).map("{:.0%}".format)
    return table.reset_index()


def verdict(against: Comparison) -> str:
    pairs = against.pairs
    return (
        f"{pairs.outside.sum():,} of the other matrix's {len(pairs):,} entries lie outside our "
        f"intervals, which are widened so that all hold at once with "
        f"{100 * against.confidence_level:g}%. Its mean is {number(pairs.other.mean(), 2)}, and "
        f"ours {number(pairs.gamma.mean(), 2)}."
    )


def outside_table(against: Comparison) -> pd.DataFrame:
    pairs = against.pairs[against.pairs.outside].rename(
        columns={"sector_1": "sector", "sector_2": "with"}
    )
    return pairs[["sector", "with"]].join(pairs[["other", "gamma", "low", "high"]].map(number))


def as_table(loss: Loss, against: Comparison | None = None) -> str:
    def prose(text: str) -> str:
        return textwrap.fill(text, 100, break_on_hyphens=False)

    interval = interval_line(loss)
    parts = [prose(headline(loss)), aligned(figure_table(loss))]
    parts += [f"{interval}\n{prose(TWO_FIGURES)}"] if interval else []
    parts += [*loss.warnings, aligned(sector_table(loss))]
    if against is not None:
        outside = [aligned(outside_table(against))] if against.pairs.outside.any() else []
        parts += [prose(verdict(against)), *outside]
    return printable("\n\n".join(parts))


def summary(loss: Loss) -> dict[str, Any]:
    names = "level period expected_loss var es var_low var_high predictive_var predictive_es"
    return {name: getattr(loss, name) for name in [*names.split(), "confidence_level", "seed"]}


def as_json(loss: Loss, against: Comparison | None, fit_warnings: list[str]) -> str:
    def records(frame: pd.DataFrame) -> list[Any]:
        return frame.astype(object).where(frame.notna(), None).to_dict("records")

    content = {"format": JSON_FORMAT} | records(pd.DataFrame([summary(loss)]))[0]
    content |= {
        "contributions": loss.contributions.to_dict(),
        "figures": records(loss.figures.rename_axis("figure").reset_index()),
        "sectors": records(loss.sectors.reset_index()),
        "against": against and records(against.pairs),
        "warnings": list(
            dict.fromkeys([*loss.warnings, *(against.warnings if against else []), *fit_warnings])
        ),
        "record": loss.record,
    }
    return json.dumps(content, allow_nan=False)
