"""A fit as HTML: a fragment for notebooks, and a whole page that needs nothing else."""

import base64
import warnings
from importlib.metadata import version
from typing import Any

import jinja2
import pandas as pd

from sectorcorr.analysis.fit import Fit
from sectorcorr.estimators import METHODS
from sectorcorr.report import text


def _render(template: str, fit: Fit, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sectorcorr.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.globals["text_columns"] = text.TEXT_COLUMNS
    return environment.get_template(template).render(
        fit=fit,
        settings=text.settings_lines(fit),
        repair=text.repair_line(fit),
        sectors=text.sector_table(fit),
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


def page(fits: dict[str, Fit]) -> str:
    """The report on the first fit, with the others beside it."""
    from sectorcorr.report import fit_figures  # importing matplotlib is slow

    fit = next(iter(fits.values()))
    beside = fits["bayes" if fit.method == "ml" else "ml"]
    figures = {
        "rates": fit_figures.rates(fit.panel),
        "matrix": fit_figures.heat_map(fit),
        "intervals": fit_figures.intervals(fit, beside),
        "methods": fit_figures.methods(fits),
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the tables show every name in full
        images = {name: base64.b64encode(f._repr_png_()).decode() for name, f in figures.items()}
    return _render(
        "page.html",
        fit,
        images=images,
        beside=beside.method,
        beside_gamma=beside.to_frame().gamma.map(text.number),
        compared=side_by_side(fits).map(text.number).reset_index(),
        titles={name: METHODS[name].title for name in fits},
        version=version("sectorcorr"),
    )
