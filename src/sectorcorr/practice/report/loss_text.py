"""A loss, and the comparison with another matrix, as tables to read, CSV or JSON."""

import math
import re
from typing import Any

import pandas as pd

from sectorcorr.practice.notices import of_kind
from sectorcorr.practice.report.text import (
    aligned,
    json_text,
    number,
    printable,
    prose,
    records,
    spreadsheet_text,
    spreadsheet_texts,
)
from sectorcorr.practice.risk.against import Comparison
from sectorcorr.practice.risk.result import Loss
from sectorcorr.practice.risk.scenarios import FROM_TODAY
from sectorcorr.practice.risk.sensitivities import REPLAY

JSON_FORMAT = 1
TWO_FIGURES = (
    "The predictive figures count the uncertainty of the estimates, and are the ones to hold "
    "capital against. The others take the estimates as exact."
)
PURPOSE = "For internal capital, benchmarking and validation. This is no regulatory formula."
ORDER_OF_STEPS = (
    "Each step takes one more thing from the later fit and portfolio. The split depends on the "
    "order of the steps, and the total does not."
)
STEP_TITLES = {
    "expected_loss": "expected loss",
    "var": "VaR",
    "es": "ES",
    "predictive_var": "predictive VaR",
    "predictive_es": "predictive ES",
}
_MONEY = {"exposure": "exposure", "expected_loss": "expected loss", "contribution": "part of ES"}
_TITLES = {"estimates": "at the estimates", "other matrix": "under the other matrix"}


def amount(value: float, loss: Loss, digits: int = 4) -> str:
    """With the decimals that give the VaR about so many digits."""
    decimals = max(digits - 1 - math.floor(math.log10(loss.var)), 0) if loss.var > 0 else 2
    return "n/a" if math.isnan(value) else f"{round(value, decimals) + 0.0:,.{decimals}f}"


def step_amount(step: str, value: float, loss: Loss) -> str:
    is_a_rise = value > 0 and step not in ("before", "after")
    return "+" * is_a_rise + amount(value, loss)


def scenario_words(loss: Loss) -> str:
    return f"given {loss.scenario}" if loss.scenario else "for a period drawn at random"


def headline(loss: Loss) -> str:
    """Returns the one figure to act on."""
    is_predictive = "predictive" in loss.figures.index
    var = amount(loss.predictive_var if is_predictive else loss.var, loss)
    name = f"{100 * loss.level:g}% VaR"
    figure = f"Predictive {name}" if is_predictive else f"{name} at the estimates"
    return f"{figure} over {loss.period}, {scenario_words(loss)}: {var}."


def doubt_line(loss: Loss) -> str:
    if math.isnan(loss.var_low):
        return "It takes the estimates as exact, and is exceeded more often than its level says."
    ends = f"{amount(loss.var_low, loss)} to {amount(loss.var_high, loss)}"
    error = amount(loss.figures.var_se["predictive"], loss)
    return (
        f"The history leaves the true VaR in doubt: its {100 * loss.confidence_level:g}% interval "
        f"is {ends}. Other random numbers would move the figure by about {error}."
    )


def expected_line(loss: Loss) -> str:
    exposure = re.sub(r"\.0+$", "", amount(loss.sectors.exposure.sum(), loss))
    defaulted = f", of which {amount(loss.defaulted_loss, loss)} is on loans already in default"
    return (
        f"Exposure: {exposure}. Expected loss: {amount(loss.expected_loss, loss)}"
        f"{defaulted if loss.defaulted_loss else ''}."
    )


def unexpected_line(loss: Loss) -> str:
    line = f"Unexpected loss (VaR less expected loss): {amount(loss.unexpected_loss, loss)}"
    if math.isnan(loss.predictive_var):
        return f"{line}."
    return f"{line} at the estimates, {amount(loss.predictive_unexpected_loss, loss)} predictive."


def crisis_line(loss: Loss) -> str:
    if not loss.scenario.startswith(FROM_TODAY):
        return ""
    return (
        "Real crises have passed a year-ahead VaR like this one, even the predictive one at 99.9%."
    )


def predictive_first(loss: Loss) -> pd.DataFrame:
    return loss.figures.sort_index(key=lambda names: names != "predictive", kind="stable")


def figure_table(loss: Loss) -> pd.DataFrame:
    figures = predictive_first(loss)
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


def _parts(parts: pd.DataFrame, loss: Loss, digits: int) -> pd.DataFrame:
    """The amounts of sectors or borrowers, with their shares of each ES."""
    share = f"{{:.{digits - 4}%}}".format
    amounts = parts[[*_MONEY, "predictive_contribution"]].map(amount, loss=loss, digits=digits)
    table = amounts[list(_MONEY)].rename(columns=_MONEY)
    table["share"] = (parts.contribution / (loss.es or 1)).map(share)
    if not math.isnan(loss.predictive_es):
        table["of predictive ES"] = amounts.predictive_contribution
        table["its share"] = (parts.predictive_contribution / (loss.predictive_es or 1)).map(share)
    return table


def sector_table(loss: Loss) -> pd.DataFrame:
    return _parts(loss.sectors, loss, 4).reset_index()


def concentration_line(loss: Loss) -> str:
    if not loss.concentration:
        return ""
    return (
        f"Name concentration adds {amount(loss.concentration, loss)} to the VaR of the same book "
        "made infinitely fine."
    )


def borrower_table(loss: Loss, most: int = 10) -> pd.DataFrame:
    largest = loss.largest.head(most)
    return largest[["borrower", "sector", "loans"]].map(str).join(_parts(largest, loss, 5))


def changed_assumptions(loss: Loss) -> pd.DataFrame:
    return loss.sensitivity[~loss.sensitivity.index.str.startswith(REPLAY)]


def replays(loss: Loss) -> pd.Series:
    """The VaR of the worst period's replay, by that period's label. Without a history, none."""
    rows = loss.sensitivity[loss.sensitivity.index.str.startswith(REPLAY)]
    return rows["var"].rename(lambda name: name.removeprefix(f"{REPLAY}, "))


def replay_line(loss: Loss) -> str:
    return " ".join(
        f"A replay of {label}, the worst period for this book, has a VaR of {amount(var, loss)}."
        for label, var in replays(loss).items()
    )


def step_table(steps: pd.DataFrame, loss: Loss) -> pd.DataFrame:
    known = steps.dropna(axis=1, how="all").rename(columns=STEP_TITLES)
    rows = [[step_amount(step, value, loss) for value in row] for step, *row in known.itertuples()]
    return pd.DataFrame(rows, known.index, known.columns).reset_index()


def sensitivity_table(loss: Loss) -> pd.DataFrame:
    figures = changed_assumptions(loss)
    columns = {}
    for name, title in (("var", "VaR"), ("es", "ES")):
        columns[title] = figures[name].map(lambda value: amount(value, loss))
        changes = figures[f"{name}_change"].round(3) + 0.0
        columns[f"{title} change"] = changes.map("{:+.1%}".format).where(changes.notna(), "n/a")
    return pd.DataFrame(columns).reset_index()


def loans_for_csv(loss: Loss) -> pd.DataFrame:
    """No name or id may become a formula, a number or a date in a spreadsheet."""
    loans = loss.loans.assign(sector=loss.loans.sector.map(spreadsheet_text))
    if loans.id.dtype.kind not in "iu":
        loans["id"] = spreadsheet_texts(loans.id)
    return loans


def verdict(against: Comparison) -> str:
    pairs = against.pairs
    whole = [
        notice.kind for notice in of_kind(against.warnings, "matrix too low", "matrix too high")
    ]
    judged = f": as a whole, it is {whole[0].removeprefix('matrix ')}" if whole else ""
    return (
        f"{pairs.outside.sum():,} of the other matrix's {len(pairs):,} entries lie outside our "
        f"intervals, which are widened so that all hold at once with "
        f"{100 * against.confidence_level:g}%. Its mean is {number(pairs.other.mean(), 2)}, and "
        f"ours {number(pairs.gamma.mean(), 2)}{judged}."
    )


def outside_table(against: Comparison) -> pd.DataFrame:
    pairs = against.pairs[against.pairs.outside].rename(
        columns={"sector_1": "sector", "sector_2": "with"}
    )
    return pairs[["sector", "with"]].join(pairs[["other", "gamma", "low", "high"]].map(number))


def as_table(
    loss: Loss,
    against: Comparison | None = None,
    sensitivity: bool = False,
    steps: pd.DataFrame | None = None,
) -> str:
    lead = [headline(loss), doubt_line(loss), crisis_line(loss), expected_line(loss)]
    parts = ["\n".join(map(prose, filter(None, lead))), aligned(figure_table(loss))]
    parts += [unexpected_line(loss), "" if math.isnan(loss.predictive_var) else prose(TWO_FIGURES)]
    parts += ["\n".join(loss.reading[1:]), *loss.warnings, aligned(sector_table(loss))]
    parts += [concentration_line(loss), aligned(borrower_table(loss)) if len(loss.largest) else ""]
    parts += [aligned(sensitivity_table(loss)), replay_line(loss)] if sensitivity else []
    parts += [] if steps is None else [aligned(step_table(steps, loss)), prose(ORDER_OF_STEPS)]
    if against is not None:
        outside = [aligned(outside_table(against))] if against.pairs.outside.any() else []
        parts += [prose(verdict(against)), *outside]
    return printable("\n\n".join(filter(None, parts)))


def summary(loss: Loss) -> dict[str, Any]:
    names = "level period expected_loss var es var_low var_high predictive_var predictive_es"
    names += " confidence_level seed concentration scenario t_copula downturn_lgd defaulted_loss"
    names += " unexpected_loss predictive_unexpected_loss"
    return {name: getattr(loss, name) for name in names.split()}


def as_json(
    loss: Loss,
    against: Comparison | None,
    fit_warnings: list[str],
    sensitivity: bool = False,
    steps: pd.DataFrame | None = None,
) -> str:
    content = {"format": JSON_FORMAT} | records(pd.DataFrame([summary(loss)]))[0]
    content |= {
        "contributions": loss.contributions.to_dict(),
        "predictive_contributions": loss.predictive_contributions.dropna().to_dict() or None,
        "figures": records(loss.figures.rename_axis("figure").reset_index()),
        "sectors": records(loss.sectors.reset_index()),
        "largest": records(loss.largest),
        "sensitivity": records(loss.sensitivity.reset_index()) if sensitivity else None,
        "change": None if steps is None else records(steps.reset_index()),
        "against": against and records(against.pairs),
        "record": loss.record,
        "reading": loss.reading,
    }
    return json_text(
        content, [*loss.warnings, *(against.warnings if against else []), *fit_warnings]
    )
