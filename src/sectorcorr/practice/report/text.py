"""A fit as a table to read, CSV, JSON or LaTeX. A sector's name stays text in each."""

import csv
import json
import math
import re
import textwrap
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from sectorcorr._support.errors import InputError
from sectorcorr.methods import METHODS
from sectorcorr.practice.io.parse.periods import looks_like_period
from sectorcorr.practice.io.tidy.records import ASSUMED
from sectorcorr.practice.joint.backtesting import Backtest
from sectorcorr.practice.joint.fit import JOINT
from sectorcorr.practice.notices import accepted_line, as_records
from sectorcorr.practice.pairwise import own
from sectorcorr.practice.pairwise.repair import rounded
from sectorcorr.practice.periods import MONTHS
from sectorcorr.practice.result import Fit

JSON_FORMAT = 1
MATRIX_DECIMALS = 6
_WIDEST_MATRIX = 12
_INTERVALS = {
    "profile": "profile likelihood",
    "parametric": "parametric bootstrap",
    "posterior": "posterior",
    "block": "widened by a block bootstrap",
}
_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def number(value: float, digits: int = 3) -> str:
    return "n/a" if math.isnan(value) else f"{round(value, digits) + 0.0:.{digits}f}"


def _p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else number(value)


def printable(text: str) -> str:
    """Without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def prose(text: str) -> str:
    return textwrap.fill(text, 100, break_on_hyphens=False)


def records(frame: pd.DataFrame) -> list[Any]:
    """Returns the rows as dicts for JSON, with None for NaN."""
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def json_text(content: dict[str, Any], warnings: list[str]) -> str:
    """Each warning stands twice: as text, and as a notice whose kind a program can act on."""
    warnings = list(dict.fromkeys(warnings))
    content = content | {"warnings": warnings, "notices": as_records(warnings)}
    return json.dumps(content, allow_nan=False, default=lambda scalar: scalar.item())


def options_line(options: dict[str, Any]) -> str:
    line = f"Prior: {options['prior']}. Outliers: {options['outliers']}."
    line += " Trends taken out." if options["detrend"] else ""
    breaks = ", ".join(options.get("breaks", ()))
    return line + (f" New levels from {breaks}; p is that of the latest." if breaks else "")


def _time_lines(fit: Fit) -> list[str]:
    line = fit.panel._timeline
    length = line.length
    lines = []
    if fit.memory is not None and fit.memory.count():
        lines.append(
            f"The cycle's memory is about {fit.memory.median():.2g} "
            f"{'years' if length else 'periods'}: by then, a slow factor's correlation with today "
            "has fallen to a half."
        )
    if fit.season is not None:
        mean = fit.season.mean(axis=1)
        lines.append(
            f"A season was taken out: from {mean.min():.2f} times the average rate in {length} "
            f"{mean.idxmin()} to {mean.max():.2f} in {length} {mean.idxmax()}."
        )
    if fit.is_yearly:
        lines.append("p, rho and gamma are those of one-year default rates.")
    elif fit._sampled is not None and line.per_year > 1:
        lines.append(f"p, rho and gamma are those of one {length}, and not of a year.")
    return lines


def method_title(name: str) -> str:
    if name == JOINT:
        return "all sectors at once, posterior mean"
    return METHODS[name].title if name in METHODS else own.TITLE


def settings_lines(fit: Fit) -> list[str]:
    method = f"Method: {fit.method} ({method_title(fit.method)})."
    if fit.method in METHODS and METHODS[fit.method].shrinks:
        method += " It shrinks toward 0 where data is thin; compare with ml."
    if fit.method_digest:
        method += f" Its code has the digest {fit.method_digest}."
    options = fit.options
    if options:
        method += f" {options_line(options)}"
    intervals = "none"
    if fit.interval == "own":
        intervals = "those that the function returns"
    elif fit.interval != "none":
        draws = "" if fit.interval == "profile" else f", {fit.draws:,} draws"
        intervals = f"{100 * fit.confidence_level:g}%, {_INTERVALS[fit.interval]}{draws}"
    lines = [method, f"Intervals: {intervals}. Seed: {fit.seed}."]
    if fit.r_hat is not None and fit.effective_draws is not None and fit.r_hat.count().any():
        lines.append(
            f"Over all gammas, R-hat is at most {fit.r_hat.max(axis=None):.3f}, with at least "
            f"{fit.effective_draws.min(axis=None):,.0f} effective draws."
        )
    lines += _time_lines(fit)
    return [*lines, f"{ASSUMED}."] if fit.panel.obligors_assumed else lines


def made_by(result: Fit | Backtest) -> list[str]:
    """Returns the input, the saved fit if there was one, the seed and the version of a result."""
    saved = result._record if isinstance(result, Fit) else accepted_line(result.panel.accepted)
    release = f"Made by sectorcorr {version('sectorcorr')}."
    return [f"SHA-256 of the input: {result.panel.sha256}", *saved, f"Seed: {result.seed}", release]


def record_lines(result: Fit | Backtest) -> list[str]:
    return [*result.panel.reading, *made_by(result)]


def repair_line(fit: Fit) -> str:
    if fit.repair_distance < 1e-6:
        partial = " for the sectors that it covers" if fit.gamma.isna().any(axis=None) else ""
        return f"The matrix is valid as it stands{partial}: the repair moved nothing."
    largest = np.nanmax(np.abs(fit.gamma_psd - fit.gamma))
    return (
        f"The repair to a valid matrix moved an entry by {largest:.3g} at most "
        f"({fit.repair_distance:.3g} in the Frobenius norm)."
    )


def flag_names(fit: Fit) -> pd.Series:
    return fit.flags.apply(lambda row: ", ".join(row.index[row]), axis=1)


def _with_interval(fit: Fit, name: str, digits: int) -> dict[str, Any]:
    value, low, high = (getattr(fit, name + end) for end in ("", "_low", "_high"))
    columns = {name: value.map(lambda x: number(x, digits))}
    if low is not None and fit.interval != "none":
        ends = zip(low, high, strict=True)
        columns[f"{name} interval"] = ["-".join(number(x, digits - 1) for x in e) for e in ends]
    return columns


def outlier_table(fit: Fit) -> pd.DataFrame:
    cells = fit.outliers
    return cells[["sector", "period"]].assign(
        observed=cells.observed.map("{:,}".format),
        expected=cells.expected.map("{:,.1f}".format),
        outlier=np.where(cells.discounted, "discounted", "kept"),
    )


def sector_table(fit: Fit) -> pd.DataFrame:
    columns = {
        "periods": fit.panel.obligors.count().map(str),
        "mean obligors": fit.panel.obligors.mean().map("{:,.0f}".format),
        "defaults": fit.panel.defaults.sum().map("{:,.0f}".format),
        **_with_interval(fit, "p", 5),
        **_with_interval(fit, "rho", 4),
    }
    if fit.persistence is not None:
        columns["persistence"] = fit.persistence.map(lambda phi: number(phi, 2))
    return pd.DataFrame(columns | {"warnings": flag_names(fit)}).rename_axis("sector").reset_index()


def grade_table(fit: Fit) -> pd.DataFrame | None:
    if fit.p_by_grade is None:
        return None
    table = fit.p_by_grade.map(lambda p: number(p, 5)).add_prefix("p of ")
    return table.rename_axis("sector").reset_index()


def pair_table(fit: Fit) -> pd.DataFrame:
    pairs = fit.to_frame()
    columns = {"sector": pairs.sector_1, "with": pairs.sector_2, "gamma": pairs.gamma.map(number)}
    if fit.interval != "none":
        columns |= {"low": pairs.gamma_low.map(number), "high": pairs.gamma_high.map(number)}
    if fit.posterior is None:
        columns["repaired"] = pairs.gamma_psd.map(number)
    columns |= {
        "asset corr.": pairs.asset_correlation.map(lambda value: number(value, 4)),
        "periods": pairs.periods.map(str),
    }
    if fit.p_value_zero is not None:
        columns["p(gamma=0)"] = pairs.p_value_zero.map(_p_value)
    if fit.p_value_one is not None:
        columns["p(gamma=1)"] = pairs.p_value_one.map(_p_value)
    if fit.borrowed is not None and pairs.borrowed.any():
        columns["rests on"] = np.where(pairs.borrowed, "prior, others", "")
    return pd.DataFrame(columns)


TEXT_COLUMNS = {"sector", "with", "warnings", "method", "figure", "rests on", "outlier"}
TEXT_COLUMNS |= {"period", "way", "borrower", "assumption", "step"}


def aligned(table: pd.DataFrame, text_columns: int = 0) -> str:
    """Names to the left and numbers to the right."""
    columns = []
    for i, name in enumerate(table.columns):
        cells = [name, *table.iloc[:, i]]
        align = str.ljust if i < text_columns or name in TEXT_COLUMNS else str.rjust
        width = max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def as_table(fit: Fit) -> str:
    parts = ["\n".join(settings_lines(fit)), aligned(sector_table(fit))]
    grades = grade_table(fit)
    if grades is not None:
        parts.append(aligned(grades))
    if 2 < len(fit.gamma) <= _WIDEST_MATRIX:
        matrix = fit.gamma.map(number)
        matrix.columns = [s[:7] for s in matrix.columns]
        matrix.insert(0, "gamma", matrix.index, allow_duplicates=True)
        parts.append(aligned(matrix, 1))
    return printable("\n\n".join([*parts, aligned(pair_table(fit)), repair_line(fit)]))


def spreadsheet_text(name: str) -> str:
    """With an apostrophe in front if a spreadsheet would make a formula, number or date of it."""
    if re.fullmatch(r"[1-9]\d{0,10}|0", name):  # shown just as written
        return name
    changed = re.match(r"[=+\-@']|[\d.,:/ %$()-]+$|[\d.]+[eE][+-]?\d+$|(?i:true|false)$", name)
    dated = looks_like_period(name) and re.search(r"(?i)[a-z]{3}", name)
    return f"'{name}" if changed or dated else name


def spreadsheet_texts(names: pd.Series) -> pd.Series:
    """The same for millions of names, of which a quick search picks those to look at."""
    suspect = "|".join(["[^a-z]", "true$", "false$", *(f".*(?:{month})" for month in MONTHS)])
    is_suspect = names.str.match(f"(?:{suspect})", case=False, na=False)
    return names.mask(is_suspect, names[is_suspect].map(spreadsheet_text, na_action="ignore"))


def as_csv(fit: Fit) -> str:
    pairs = fit.to_frame()
    for side in "12":
        names = pairs[f"sector_{side}"]
        pairs[f"p_{side}"] = names.map(fit.p)
        pairs[f"rho_{side}"] = names.map(fit.rho)
        pairs[f"sector_{side}"] = names.map(spreadsheet_text)
    assumed = {"obligors_assumed": True} if fit.panel.obligors_assumed else {}
    return csv_text(pairs.assign(**assumed), fit.panel.sectors)


def exported_matrix(fit: Fit) -> pd.DataFrame:
    """The valid matrix without the sectors that it leaves out, with a Cholesky factor as it is."""
    names = fit.gamma_psd.index[fit.gamma_psd.count() > 0]
    values = fit.gamma_psd.loc[names, names].to_numpy()
    corner = "sector (obligors assumed)" if fit.panel.obligors_assumed else "sector"
    written = rounded(values, MATRIX_DECIMALS) if len(names) else values
    return pd.DataFrame(written, names.rename(corner), list(names))


def as_matrix(fit: Fit) -> str:
    matrix = exported_matrix(fit).rename(index=spreadsheet_text, columns=spreadsheet_text)
    if len(matrix) < 2:
        raise InputError(
            f"no two sectors could be estimated, so there is no matrix. {' '.join(fit.warnings)}"
        )
    return csv_text(
        matrix.reset_index(allow_duplicates=True), fit.panel.sectors, f"%.{MATRIX_DECIMALS}f"
    )


def csv_text(table: pd.DataFrame, names: list[str], numbers: str | None = None) -> str:
    # Quoted names stay whole also where a spreadsheet splits at semicolons.
    semicolons = any(";" in name for name in names)
    quoting = csv.QUOTE_NONNUMERIC if semicolons else csv.QUOTE_MINIMAL
    written = table.to_csv(index=False, lineterminator="\n", quoting=quoting, float_format=numbers)
    return printable(written.rstrip())


def _lists(values: pd.DataFrame | pd.Series | None) -> Any:
    if values is None:
        return None
    return values.astype(object).where(values.notna(), None).to_numpy().tolist()


def as_json(fit: Fit) -> str:
    arrays = "p rho gamma gamma_psd gamma_low gamma_high asset_correlation periods"
    arrays += " p_value_zero p_value_one converged"
    plain = ("repair_distance", "interval", "confidence_level", "draws", "seed")
    content = {"format": JSON_FORMAT, "method": fit.method, "sectors": fit.panel.sectors}
    content |= {name: _lists(getattr(fit, name)) for name in arrays.split()}
    content |= {name: getattr(fit, name) for name in plain}
    content |= {"method_digest": fit.method_digest} if fit.method_digest else {}
    content["outliers"] = json.loads(fit.outliers.to_json(orient="records"))
    content["accepted"] = fit.accepted
    content["obligors_assumed"] = fit.panel.obligors_assumed
    if fit.posterior is not None:
        arrays = "p_low p_high rho_low rho_high persistence memory borrowed r_hat effective_draws"
        content |= {name: _lists(getattr(fit, name)) for name in arrays.split()}
        content |= {"options": fit.options, "yearly": fit.is_yearly}
        content |= {
            name: _lists(getattr(fit, name)) for name in ("factors", "season", "p_by_grade")
        }
        content["factor_periods"] = None if fit.factors is None else list(fit.factors.index)
        content["grades"] = fit.panel.grades
    return json_text(content, fit.warnings)


def as_latex(fit: Fit) -> str:
    table = pair_table(fit)
    lines = [rf"\begin{{tabular}}{{ll{'r' * (table.shape[1] - 2)}}}", r"\hline"]
    for i, row in enumerate([table.columns, *table.to_numpy()]):
        # The braces keep a name such as [a] or *a from joining the \\ before it.
        cells = [cell.translate(str.maketrans(_LATEX)) for cell in row]
        lines.append("{}" + " & ".join(cells) + (r" \\" if i else r" \\ \hline"))
    note = [rf"\multicolumn{{{table.shape[1]}}}{{l}}{{{ASSUMED}.}} \\"]
    lines += [r"\hline", *(note if fit.panel.obligors_assumed else []), r"\end{tabular}"]
    return printable("\n".join(lines))


FORMATS = {
    "table": as_table,
    "csv": as_csv,
    "json": as_json,
    "latex": as_latex,
    "matrix": as_matrix,
}
