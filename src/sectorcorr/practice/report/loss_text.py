"""A loss, and the comparison with another matrix, as tables to read, CSV or JSON."""

import math
from typing import Any

import pandas as pd

from sectorcorr.practice.report.text import (
    aligned,
    json_text,
    no_formulas,
    number,
    printable,
    prose,
    records,
    spreadsheet_text,
)
from sectorcorr.practice.risk.against import Comparison
from sectorcorr.practice.risk.result import Loss
from sectorcorr.practice.risk.scenarios import FROM_TODAY

JSON_FORMAT = 1
TWO_FIGURES = (
    "The interval says where the true VaR may lie, given so short a history. The predictive "
    "figures average that uncertainty into the loss distribution, and are the ones to hold capital "
    "against."
)
PURPOSE = "For internal capital, benchmarking and validation. This is no regulatory formula."
_MONEY = {"exposure": "exposure", "expected_loss": "expected loss", "contribution": "part of ES"}
_TITLES = {"estimates": "at the estimates", "other matrix": "under the other matrix"}


def amount(value: float, loss: Loss, digits: int = 4) -> str:
    """With the decimals that give the VaR about so many digits."""
    decimals = max(digits - 1 - math.floor(math.log10(loss.var)), 0) if loss.var > 0 else 2
    return f"{value:,.{decimals}f}"


def headline(loss: Loss) -> str:
    given = f", given {loss.scenario}" if loss.scenario else ""
    defaulted = f", of which {amount(loss.defaulted_loss, loss)} is on loans already in default"
    return (
        f"Default loss over {loss.period}{given}, at {100 * loss.level:g}%, on an exposure of "
        f"{loss.sectors.exposure.sum():,.10g}. Expected loss: {amount(loss.expected_loss, loss)}"
        f"{defaulted if loss.defaulted_loss else ''}."
    )


def interval_line(loss: Loss) -> str:
    if math.isnan(loss.var_low):
        return ""
    ends = f"{amount(loss.var_low, loss)} to {amount(loss.var_high, loss)}"
    return f"{100 * loss.confidence_level:g}% interval of the VaR: {ends}."


def crisis_line(loss: Loss) -> str:
    if not loss.scenario.startswith(FROM_TODAY):
        return ""
    return (
        "Real crises have passed a year-ahead VaR like this one, even the predictive one at 99.9%."
    )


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
    table = sectors.map(amount, loss=loss).rename(columns=_MONEY)
    table["share"] = (sectors.contribution / (loss.es or 1)).map("{:.0%}".format)
    return table.reset_index()


def concentration_line(loss: Loss) -> str:
    if not loss.concentration:
        return ""
    return (
        f"Name concentration adds {amount(loss.concentration, loss)} to the VaR of the same book "
        "made infinitely fine."
    )


def borrower_table(loss: Loss, most: int = 10) -> pd.DataFrame:
    largest = loss.largest.head(most)
    table = largest[["borrower", "sector", "loans"]].map(str)
    for name, title in _MONEY.items():
        table[title] = largest[name].map(lambda value: amount(value, loss, 5))
    return table.assign(share=(largest.contribution / (loss.es or 1)).map("{:.1%}".format))


def sensitivity_table(loss: Loss) -> pd.DataFrame:
    figures = loss.sensitivity
    columns = {}
    for name, title in (("var", "VaR"), ("es", "ES")):
        columns[title] = figures[name].map(lambda value: amount(value, loss))
        changes = figures[f"{name}_change"].round(3) + 0.0
        columns[f"{title} change"] = changes.map("{:+.1%}".format).where(changes.notna(), "n/a")
    return pd.DataFrame(columns).reset_index()


def loans_for_csv(loss: Loss) -> pd.DataFrame:
    """No name or id may become a formula in a spreadsheet."""
    loans = loss.loans.assign(sector=loss.loans.sector.map(spreadsheet_text))
    if loans.id.dtype.kind not in "iu":
        loans["id"] = no_formulas(loans.id)
    return loans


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


def as_table(loss: Loss, against: Comparison | None = None, sensitivity: bool = False) -> str:
    interval = interval_line(loss)
    parts = [prose(headline(loss)), aligned(figure_table(loss))]
    parts += [f"{interval}\n{prose(TWO_FIGURES)}"] if interval else []
    parts += [crisis_line(loss)]
    parts += ["\n".join(loss.reading[1:]), *loss.warnings, aligned(sector_table(loss))]
    parts += [concentration_line(loss), aligned(borrower_table(loss)) if len(loss.largest) else ""]
    parts += [aligned(sensitivity_table(loss))] if sensitivity else []
    if against is not None:
        outside = [aligned(outside_table(against))] if against.pairs.outside.any() else []
        parts += [prose(verdict(against)), *outside]
    return printable("\n\n".join(filter(None, parts)))


def summary(loss: Loss) -> dict[str, Any]:
    names = "level period expected_loss var es var_low var_high predictive_var predictive_es"
    names += " confidence_level seed concentration scenario t_copula downturn_lgd defaulted_loss"
    return {name: getattr(loss, name) for name in names.split()}


def as_json(
    loss: Loss, against: Comparison | None, fit_warnings: list[str], sensitivity: bool = False
) -> str:
    content = {"format": JSON_FORMAT} | records(pd.DataFrame([summary(loss)]))[0]
    content |= {
        "contributions": loss.contributions.to_dict(),
        "figures": records(loss.figures.rename_axis("figure").reset_index()),
        "sectors": records(loss.sectors.reset_index()),
        "largest": records(loss.largest),
        "sensitivity": records(loss.sensitivity.reset_index()) if sensitivity else None,
        "against": against and records(against.pairs),
        "record": loss.record,
        "reading": loss.reading,
    }
    return json_text(
        content, [*loss.warnings, *(against.warnings if against else []), *fit_warnings]
    )
