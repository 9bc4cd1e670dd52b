"""The steps of the notebook that takes a history of one's own to a loss figure."""

import base64
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from sectorcorr._support.errors import InputError
from sectorcorr._support.files import check_writable, write_text
from sectorcorr.comparison.shown import Text
from sectorcorr.practice.estimation import any_method, estimate
from sectorcorr.practice.example import example_loans, example_panel, example_portfolio
from sectorcorr.practice.io import advice
from sectorcorr.practice.io.problems import Unclear
from sectorcorr.practice.io.read import read_panel
from sectorcorr.practice.joint.fit import JOINT
from sectorcorr.practice.joint.forecasting import forecast
from sectorcorr.practice.notices import accepted_kinds
from sectorcorr.practice.panel import Panel
from sectorcorr.practice.report import text
from sectorcorr.practice.result import Fit
from sectorcorr.practice.risk.portfolio_loss import loss
from sectorcorr.practice.risk.result import Loss
from sectorcorr.practice.saved.as_saved import (
    check_no_reading,
    check_same_settings,
    names_a_saved_fit,
)
from sectorcorr.practice.saved.fits import load_fit
from sectorcorr.research import paths

_USUAL_SEED = 1
_STEPS_AHEAD = 4


@contextmanager
def _advising_options() -> Iterator[None]:
    """The notebook takes the reader's keywords as one parameter."""
    try:
        yield
    except Unclear as error:
        settings = [f"options = {advice.given(reading)}" for reading in error.readings]
        raise advice.offering(error, settings) if settings else error from None


def check_files(*inputs: Any, output: str | Path | None = None) -> None:
    files = [file for file in inputs if isinstance(file, str | Path)]
    if output:
        check_writable(Path(output), files)
    for file in files:
        if not Path(file).exists():
            start = f"A relative path starts in {Path.cwd()}, where this notebook runs"
            raise InputError(
                f"there is no file {file}", remedy=start * (not Path(file).is_absolute())
            )


@_advising_options()
def opened(file: str | None, options: dict[str, Any]) -> tuple[Panel, Fit | None]:
    """Returns a file's history, and its fit if it is a saved one. None stands for the example."""
    check_files(file)
    if file is not None and not names_a_saved_fit(file):
        return read_panel(file, **options), None
    check_no_reading(options)
    saved = load_fit(file or paths.example_fit())
    return saved.panel, saved


def fitted(
    panel: Panel,
    saved: Fit | None,
    method: str | None,
    seed: int | None,
    interval: str | None,
    level: float | None,
    **options: Any,
) -> Fit:
    """A saved fit is used as it was saved, whatever the seed. None leaves a setting open."""
    settings = {"method": method and any_method(method), "interval": interval}
    settings |= {"confidence_level": level, **options}  # type: ignore[dict-item]
    asked: dict[str, Any] = {name: value for name, value in settings.items() if value is not None}
    if saved is not None:
        try:
            check_same_settings(saved, {k: x for k, x in asked.items() if k != "accept"})
            return replace(saved, accepted=accepted_kinds(asked.get("accept"), saved.accepted))
        except InputError:
            if not saved._origin.startswith(paths.EXAMPLE_FIT):
                raise
            print("The example's saved fit has other settings, so its history is fitted anew.")
    return estimate(panel, **asked, rng=_USUAL_SEED if seed is None else seed)


def coming_periods(fit: Fit, seed: int | None) -> Any:
    if fit.method != JOINT:
        return Text(f"There is no forecast, as the fit's method is `{fit.method}`.")
    return forecast(fit, _STEPS_AHEAD, rng=fit.seed if seed is None else seed).plot()


def yearly_if_possible(fit: Fit) -> Fit:
    try:
        return fit.yearly()
    except InputError as error:
        print(f"The figures below are those of one period: {error}")
        return fit


class MatrixFile:
    """The valid matrix as a link, just as the command writes it. A path gets it too."""

    def __init__(self, fit: Fit, path: str | None) -> None:
        self.link = ""
        if len(text.exported_matrix(fit)) < 2:
            self.words = "There is no matrix, as no two sectors could be estimated."
            return
        content = text.as_matrix(fit) + "\n"
        data = base64.b64encode(content.encode()).decode()
        target = f'download="correlations.csv" href="data:text/csv;base64,{data}"'
        self.link = f"<a {target}>Download the matrix as CSV</a>. "
        self.words = "Set matrix_file to have it written to a file."
        if path:
            write_text(path, content)
            self.words = "It was written to matrix_file."

    def _repr_html_(self) -> str:
        return f"<p>{self.link}{self.words}</p>"

    def __repr__(self) -> str:
        return self.words


def stand_in_portfolio(panel: Panel) -> pd.DataFrame:
    """An example's portfolio for that example, and else equal exposures with an LGD of 45%."""
    if panel.sectors == example_panel().sectors:
        return example_portfolio()
    if panel.grades and panel.sectors == sorted(set(example_loans().sector)):
        return example_loans()
    return pd.DataFrame({"sector": panel.sectors, "exposure": 100.0, "lgd": 0.45})


def _invented_portfolio(fit: Fit) -> pd.DataFrame:
    """It holds only the sectors that the fit could estimate."""
    portfolio = stand_in_portfolio(fit.panel)
    estimated = fit.gamma_psd.index[(fit.gamma_psd.count() > 0) & fit.rho.notna()]
    left_out = [sector for sector in fit.panel.sectors if sector not in estimated]
    print("No portfolio was given: this one is invented.")
    if left_out:
        print(f"It leaves out what could not be estimated: {', '.join(left_out)}.")
    return portfolio[portfolio.sector.isin(estimated)]


def loss_of(
    fit: Fit, portfolio: Any, level: float, against: Any, seed: int | None, **options: Any
) -> Loss | None:
    if portfolio is None:
        portfolio = _invented_portfolio(fit)
        if portfolio.empty:
            return None
    seed = fit.seed if seed is None else seed
    return loss(fit, portfolio, level, against=against, rng=seed, **options)
