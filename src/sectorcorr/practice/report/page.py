"""A fit as HTML: a fragment for notebooks, and a whole page that needs nothing else."""

import base64
import warnings
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from sectorcorr.practice.joint.backtesting import Backtest
from sectorcorr.practice.notices import gravest_first
from sectorcorr.practice.report import loss_text, text, time_text
from sectorcorr.practice.result import Fit
from sectorcorr.practice.risk.against import Comparison
from sectorcorr.practice.risk.result import Loss


def _render(template: str, fit: Fit, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sectorcorr.practice.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.globals |= {"text_columns": text.TEXT_COLUMNS, "loss_text": loss_text}
    environment.globals["time_text"] = time_text
    return environment.get_template(template).render(
        fit=fit,
        settings=text.settings_lines(fit),
        repair=text.repair_line(fit),
        sectors=text.sector_table(fit),
        grades=text.grade_table(fit),
        pairs=text.pair_table(fit),
        **values,
    )


def fragment(fit: Fit) -> str:
    return _render("fragment.html", fit)


def side_by_side(fits: dict[str, Fit]) -> pd.DataFrame:
    """One row for each pair, and one column of estimates for each method."""
    frames = {
        name: fit.to_frame().set_index(["sector_1", "sector_2"]) for name, fit in fits.items()
    }
    table = pd.DataFrame({name: frame.gamma for name, frame in frames.items()})
    return table.rename_axis(["sector", "with"])


def _how_sure(fit: Fit) -> str:
    pairs = fit.to_frame()
    known = pairs.dropna(subset="gamma")
    if known.empty:
        return "No correlation could be estimated."
    low, mean, high = (text.number(x, 2) for x in known.gamma.agg(["min", "mean", "max"]))
    line = f"The correlations average {mean}, and run from {low} to {high}."
    if len(known) < len(pairs):
        line += f" {len(pairs) - len(known):,} of {len(pairs):,} are undefined."
    if fit.interval == "none":
        return f"{line} No intervals were computed."
    return (
        f"{line} A typical {100 * fit.confidence_level:g}% interval is "
        f"{(known.gamma_high - known.gamma_low).median():.2f} wide, and "
        f"{(known.gamma_low > 0).sum():,} of {len(known):,} lie wholly above 0."
    )


def _prior_line(fit: Fit, other: Fit | None) -> str:
    moves = (
        np.empty(0) if other is None else (other.to_frame().gamma - fit.to_frame().gamma).dropna()
    )
    if other is None or not len(moves):
        return ""
    return (
        f"Under the {other.options['prior']} prior they move by {moves.mean():+.2f} on average, "
        f"and by {np.abs(moves).max():.2f} at most."
    )


def page(
    fits: dict[str, Fit],
    loss: Loss | None = None,
    against: Comparison | None = None,
    other_prior: Fit | None = None,
    test: Backtest | None = None,
    steps: pd.DataFrame | None = None,
) -> str:
    """The report on the first fit, with the others beside it."""
    # Importing matplotlib is slow.
    from sectorcorr.practice.report import fit_figures, loss_figures, time_figures

    fit = next(iter(fits.values()))
    beside = fits["bayes" if fit.method in ("ml", "joint") else "ml"]
    figures: dict[str, Any] = {
        "summary": fit_figures.thumbnail(fit),
        "rates": fit_figures.rates(fit.panel, fit.outliers),
        "matrix": fit_figures.heat_map(fit),
        "intervals": fit_figures.intervals(fit, beside),
        "methods": fit_figures.methods(fits),
    }
    if fit.factors is not None and len(fit.factors):
        figures["factors"] = time_figures.factors(fit)
    if fit.season is not None:
        figures["season"] = time_figures.season(fit)
    figures |= {name: x.plot() for name, x in (("loss", loss), ("backtest", test)) if x}
    if loss and steps is not None:
        figures["change"] = loss_figures.waterfall(steps, loss)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the tables show every name in full
        images = {name: base64.b64encode(f.png(150)).decode() for name, f in figures.items()}
    compared = fits | (
        {f"{other_prior.options['prior']} prior": other_prior} if other_prior else {}
    )
    results = [result for result in (fit, loss, test, against) if result is not None]
    messages = dict.fromkeys(message for result in results for message in result.warnings)
    record = [line for line in text.made_by(fit) if not line.startswith("Seed")]  # see the settings
    if loss and loss.seed != fit.seed:
        record.append(f"Seed of the loss: {loss.seed}")
    of_other_inputs = loss.record if loss else [against.record] if against else []
    return _render(
        "page.html",
        fit,
        images=images,
        beside=beside.method,
        loss=loss,
        test=test,
        steps=steps,
        against=against,
        warnings=gravest_first(messages),
        how_sure=_how_sure(fit),
        prior_line=_prior_line(fit, other_prior),
        outliers=text.outlier_table(fit),
        compared=side_by_side(compared).map(text.number).reset_index(),
        titles={name: text.method_title(name) for name in fits},
        made_by=dict.fromkeys([*of_other_inputs, *record]),
    )
