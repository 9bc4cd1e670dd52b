"""A forecast or a backtest as tables to read, or as JSON."""

import pandas as pd

from sectorcorr._support.errors import listing
from sectorcorr.practice.joint.backtesting import Backtest
from sectorcorr.practice.joint.forecasting import Forecast
from sectorcorr.practice.joint.predictions import FORECAST, TAIL_POINTS, WAYS
from sectorcorr.practice.report import text

JSON_FORMAT = 1
HOW_TO_READ = (
    "The CRPS is the mean error of a predicted law, in points of the default rate: lower is "
    "better. The ratio is to that of a year ago. The total is of all sectors together."
)


def _percent(rate: float) -> str:
    return "n/a" if pd.isna(rate) else f"{rate:.3%}"


def forecast_table(ahead: Forecast) -> str:
    rows = ahead.to_frame()
    rows = rows.set_index(["sector", "period"]).loc[list(ahead.rate)].map(_percent).reset_index()
    headline = (
        f"Default probabilities after {ahead.fit.panel.obligors.index[-1]}, given where the "
        f"factors stand, with {100 * ahead.confidence_level:g}% intervals. They hold the "
        f"uncertainty of the parameters, but not a count's binomial noise. Seed: {ahead.seed}."
    )
    return text.printable("\n\n".join([text.prose(headline), text.aligned(rows), *ahead.warnings]))


def forecast_json(ahead: Forecast) -> str:
    content = {
        "format": JSON_FORMAT,
        "confidence_level": ahead.confidence_level,
        "seed": ahead.seed,
        "options": ahead.fit.options,
        "yearly": ahead.fit.is_yearly,
        "periods": text.records(ahead.to_frame()),
    }
    return text.json_text(content, [*ahead.warnings, *ahead.fit.warnings])


def _tail_line(test: Backtest) -> str:
    totals = test.totals
    counts = []
    for name, level in TAIL_POINTS.items():
        passed = list(totals.period[totals.observed > totals[f"var_{name}"]])
        when = f" ({listing(passed, 'in all')})" if passed else ""
        counts.append(f"{100 * level:g}% point in {len(passed):,} of them{when}")
    return f"The total's default rate passed its predictive {', and its '.join(counts)}."


def backtest_headline(test: Backtest) -> str:
    periods = test.totals.period
    unit = "years" if test.is_yearly else "periods"
    return (
        f"{len(periods):,} {unit}, {periods.iloc[0]} to {periods.iloc[-1]}, each predicted from "
        f"the counts before it. {_tail_line(test)} The forecast's "
        f"{100 * test.confidence_level:g}% intervals held {test.scores.held[FORECAST]:.0%} of the "
        f"sectors' {len(test.periods):,} rates."
    )


def score_table(test: Backtest) -> pd.DataFrame:
    forms = {"crps": lambda x: f"{100 * x:.4f}", "ratio": "{:.2f}".format, "held": "{:.0%}".format}
    columns = {
        name.replace("_", ", ").replace("crps", "CRPS"): scores.map(forms[name.partition("_")[0]])
        for name, scores in test.scores.items()
        if name.partition("_")[0] in forms
    }
    return pd.DataFrame(columns).reset_index()


def sector_scores(test: Backtest) -> pd.DataFrame:
    scores = test.by_sector
    cells = (100 * scores.crps).map("{:.4f}".format) + scores.held.map(" ({:4.0%})".format)
    table = pd.DataFrame({way: cells[way] for way in WAYS})
    return table.rename_axis("sector").reset_index()


def backtest_table(test: Backtest) -> str:
    parts = [
        text.prose(
            f"{backtest_headline(test)} {text.options_line(test.options)} Seed: {test.seed}."
        ),
        text.aligned(score_table(test)),
        text.prose(HOW_TO_READ),
        "The CRPS by sector, and how often the intervals held:",
        text.aligned(sector_scores(test)),
    ]
    return text.printable("\n\n".join([*parts, *test.warnings]))


def backtest_frames(test: Backtest) -> dict[str, pd.DataFrame]:
    scores = {"scores": test.scores.reset_index(), "by_sector": test.by_sector.reset_index()}
    return scores | {"periods": test.periods, "totals": test.totals}


def backtest_json(test: Backtest) -> str:
    content: dict[str, object] = {"format": JSON_FORMAT}
    content |= {"confidence_level": test.confidence_level, "seed": test.seed}
    frames = {name: text.records(frame) for name, frame in backtest_frames(test).items()}
    content |= {"options": test.options, "yearly": test.is_yearly, "draws": test.draws}
    return text.json_text(content | frames, test.warnings)
