"""The joint model's studies as tables. Errors come from resampling whole histories."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sectorcorr._support.seeds import stream
from sectorcorr._support.store import load_results
from sectorcorr.model import Array
from sectorcorr.research import paths

Studies = dict[str, pd.DataFrame]
TITLES = {
    "clean": "ten sectors, clean",
    "persistent": "persistent",
    "outliers": "5% outliers",
    "two_sectors": "two sectors, clean",
    "census_other_half": "Census, the other half",
    "census_overlap": "Census, all years",
    "contrarian": "one sector against the rest",
    "contrarian_thin": "the same, all thin",
    "opposed_pair": "two opposed sectors",
    "wide_rho": "rho from 0.002 to 0.25",
    "priors": "mixed persistence",
}
BESIDE_BAYES = list(TITLES)[:-1]
TITLES |= {
    "low_rho": "low rho",
    "low_rho_thin": "low rho, few obligors",
    "grades": "five grades",
    "quarters": "quarters",
    "season": "quarters with a season",
    "named_break": "quarters with a named break",
    "months": "months with a season",
    "moving_average": "quarters of a moving average",
    "unnamed_break": "an unnamed shift of 0.3",
    "trend": "a trend of 0.3",
    "steep_trend": "a trend of 0.8",
    "census_forecast": "Census, a year ahead",
    "rare_defaults": "rare defaults",
}
MEMORIES = {
    "own_memory": "none in the common part, 0.8 in the own parts",
    "common_memory": "0.8 in the common part, 0.3 in the own parts",
    "common_cycle": "a common cycle with momentum, none in the own parts",
    "no_memory": "none in either",
    "long_wave": "a long shared wave, gamma 0.9",
    "weaker_wave": "a long shared wave, gamma 0.6",
}
TITLES |= MEMORIES
REAL_YEARS = {
    "canada_business_insolvencies": "Canadian business insolvencies",
    "canada_consumer_insolvencies": "Canadian consumer insolvencies",
    "canada_mortgage_arrears": "Canadian mortgage arrears",
    "spain_doubtful_loans": "Spanish doubtful loans",
    "us_bank_failures": "US bank failures",
    "us_personal_bankruptcies": "US personal bankruptcies",
}
OPPOSED = "contrarian", "contrarian_thin", "opposed_pair"  # scored on the first sector's pairs
_RESAMPLES = 1000


def load_all() -> Studies:
    return {
        name: load_results(paths.results("joint", name))
        for name in (*TITLES, *REAL_YEARS, "flanders", "charge_offs", "what_if")
    }


def measured(statistic: Callable[..., Array], *columns: pd.Series) -> tuple[float, float]:
    """A statistic of histories along the last axis, and its Monte Carlo standard error."""
    values = np.array(columns, float)
    values = values[:, np.isfinite(values).all(axis=0)]
    picks = stream(0, "resample").integers(values.shape[1], size=(_RESAMPLES, values.shape[1]))
    return float(statistic(*values)), float(statistic(*values[:, picks]).std())


def shown(form: str, statistic: Callable[..., Array], *columns: pd.Series) -> str:
    value, error = measured(statistic, *columns)
    return f"{value:{form}} ± {error:{form.lstrip('+')}}"


def mean(values: Array) -> Array:
    return values.mean(axis=-1)


def median(values: Array) -> Array:
    return np.median(values, axis=-1)


def rmse(squares: Array) -> Array:
    return np.sqrt(mean(squares))


def rmse_ratio(ours: Array, other: Array) -> Array:
    return rmse(ours) / rmse(other)


def geometric_mean(logarithms: Array) -> Array:
    return np.exp(mean(logarithms))


def _both(study: pd.DataFrame, method: str = "joint") -> tuple[pd.DataFrame, pd.DataFrame]:
    return study[study.method == method], study[study.method == "bayes"]


def _accuracy(study: pd.DataFrame, method: str = "joint", pairs: str = "") -> dict[str, object]:
    joint, bayes = _both(study, method)
    square, covered = f"{pairs}square", f"{pairs}covered"
    return {
        "histories": len(joint),
        "RMSE, bayes": shown(".3f", rmse, bayes[square]),
        "RMSE, joint": shown(".3f", rmse, joint[square]),
        "ratio": shown(".2f", rmse_ratio, joint[square], bayes[square]),
        "covered, bayes": shown(".1%", mean, bayes[covered]),
        "covered, joint": shown(".1%", mean, joint[covered]),
    }


def accuracy(studies: Studies, *names: str) -> pd.DataFrame:
    return pd.DataFrame({TITLES[name]: _accuracy(studies[name]) for name in names}).T


def by_family(study: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({name: _accuracy(part) for name, part in study.groupby("family")}).T


def against_the_rest(studies: Studies) -> pd.DataFrame:
    """Only the pairs of the sector that runs against the others."""
    return pd.DataFrame({TITLES[n]: _accuracy(studies[n], pairs="first_") for n in OPPOSED}).T


def priors(study: pd.DataFrame) -> pd.DataFrame:
    rows = {
        prior: _accuracy(study, method)
        | {"bias": shown("+.3f", mean, _both(study, method)[0].bias)}
        for prior, method in (("credit", "joint"), ("neutral", "joint neutral"))
    }
    return pd.DataFrame(rows).T.drop(columns=["RMSE, bayes", "covered, bayes"])


def details(studies: Studies, *names: str) -> pd.DataFrame:
    rows = {}
    for name in names:
        joint, bayes = _both(studies[name])
        rows[TITLES[name]] = {
            "bias, bayes": shown("+.3f", mean, bayes.bias),
            "bias, joint": shown("+.3f", mean, joint.bias),
            "pairs left out, bayes": shown(".1%", mean, bayes.left_out),
            "p covered": shown(".1%", mean, joint.p_covered),
            "rho covered": shown(".1%", mean, joint.rho_covered),
            "outlier warning, bayes": shown(".1%", mean, bayes.named_outliers > 0),
            "outlier warning, joint": shown(".1%", mean, joint.named_outliers > 0),
        }
    return pd.DataFrame(rows)


def losses(studies: Studies) -> pd.DataFrame:
    rows = {}
    for name in ("clean", "persistent", "outliers", "season"):
        joint, bayes = _both(studies[name])
        for label, fits, figure in (
            ("bayes, plug-in", bayes, "plug_in"),
            ("joint, plug-in", joint, "plug_in"),
            ("joint, predictive", joint, "predictive"),
            ("joint, predictive, next year", joint, "next"),
        )[bayes.empty :]:
            has_interval = label == "joint, plug-in"
            rows[TITLES[name], label] = {
                "exceeded": shown(".3%", mean, fits[f"{figure}_exceeded"]),
                "over the true VaR": shown(".2f", median, fits[f"{figure}_ratio"]),
                "interval covers": shown(".1%", mean, fits.var_covered) if has_interval else "",
            }
    return pd.DataFrame(rows).T


def other_matrices(studies: Studies) -> pd.DataFrame:
    """How often a matrix that is judged as a whole draws its warning."""
    scores = {
        "the true matrix": "warned_true_matrix",
        "0.2 too low": "warned_low_matrix",
        "0.2 too high": "warned_high_matrix",
    }
    rows = {}
    for name in ("clean", "persistent"):
        for method in ("joint", "bayes"):
            fits = fits_of(studies, name, method)
            shares = {title: shown(".1%", mean, fits[score]) for title, score in scores.items()}
            rows[TITLES[name], method] = shares
    return pd.DataFrame(rows).T


def fits_of(studies: Studies, name: str, method: str = "joint") -> pd.DataFrame:
    return studies[name][studies[name].method == method].set_index("history")


def other_sample(studies: Studies) -> pd.DataFrame:
    fits = fits_of(studies, "census_other_half")
    shares = {"the interval of gamma": fits.covered, "the predictive interval": fits.sample_covered}
    holds = {name: shown(".1%", mean, held) for name, held in shares.items()}
    return pd.DataFrame({"holds": holds})


def rho(studies: Studies) -> pd.DataFrame:
    names = ("clean", "persistent", "low_rho", "low_rho_thin", "wide_rho", "quarters", "grades")
    groups = {TITLES[name]: fits_of(studies, name) for name in names}
    groups["the same grades, summed"] = fits_of(studies, "grades", "joint summed")
    rows = {
        title: {
            "rho over the truth": shown(".2f", geometric_mean, fits.log_rho_ratio),
            "covered": shown(".1%", mean, fits.rho_covered),
        }
        for title, fits in groups.items()
    }
    return pd.DataFrame(rows).T


def hard_years(studies: Studies) -> pd.DataFrame:
    """Unlike memories and rare defaults. The loss is that of a year drawn at random."""
    rows = {}
    for name in (*MEMORIES, "rare_defaults"):
        fits = fits_of(studies, name)
        rows[TITLES[name]] = {
            "bias": shown("+.3f", mean, fits.bias),
            "covered": shown(".1%", mean, fits.covered),
            "rho over the truth": shown(".2f", geometric_mean, fits.log_rho_ratio),
            "expected loss over the history's mean": shown(".2f", median, fits.over_mean),
            "predictive VaR over the truth": shown(".2f", median, fits.predictive_ratio),
            "the largest such ratio": f"{fits.predictive_ratio.max():.1f}",
            "long run unknown": shown(".0%", mean, fits.warned_long_run),
        }
    return pd.DataFrame(rows).T


def real_years(studies: Studies) -> pd.DataFrame:
    rows = {}
    for name, title in REAL_YEARS.items():
        row = studies[name].iloc[0]
        rows[title] = {
            "years tested": row.years,
            "CRPS over a year ago's": f"{row.ratio:.2f}",
            "held": f"{row.held:.0%} ± {row.held_se:.0%}",
            "the highest total over its 99.9% point": f"{row.furthest:.2f}",
            "years past that point": row.years_passed or "none",
            "expected loss over the mean": f"{row.over_mean:.2f}",
            "predictive VaR over the worst year": f"{row.over_worst:.1f}",
        }
    return pd.DataFrame(rows).T


def short_periods(studies: Studies) -> pd.DataFrame:
    """The three studies of quarters share their factors, so a difference in bias is paired."""
    rows, plain = {}, fits_of(studies, "quarters")
    for name in ("quarters", "season", "named_break", "months", "moving_average"):
        whole = fits_of(studies, name)
        for law, fits in whole.groupby("family"):
            added = shown("+.3f", mean, (fits.bias - plain.bias).dropna())
            rows[TITLES[name], law] = {
                "RMSE": shown(".3f", rmse, fits.square),
                "bias": shown("+.3f", mean, fits.bias),
                "bias added": added if name in ("season", "named_break") else "",
                "covered": shown(".1%", mean, fits.covered),
                "one year: covered": shown(".1%", mean, fits.yearly_covered),
                "one year: rho over the truth": shown(
                    ".2f", geometric_mean, fits.yearly_log_rho_ratio
                ),
                "predictive VaR over the truth": shown(".2f", median, fits.predictive_ratio),
                "exceeded": shown(".3%", mean, fits.predictive_exceeded),
            }
    return pd.DataFrame(rows).T


def months_or_years(studies: Studies) -> pd.DataFrame:
    months = fits_of(studies, "months")
    years = fits_of(studies, "months", "joint by year")
    rmses = {
        "from months": shown(".3f", rmse, months.yearly_square),
        "from years": shown(".3f", rmse, years.yearly_square),
        "ratio": shown(".2f", rmse_ratio, months.yearly_square, years.yearly_square),
    }
    apart = months.yearly_log_rho_ratio - years.yearly_log_rho_ratio
    rhos = {
        "from months": shown(".2f", geometric_mean, months.yearly_log_rho_ratio),
        "from years": shown(".2f", geometric_mean, years.yearly_log_rho_ratio),
        "ratio": shown(".2f", geometric_mean, apart),
    }
    return pd.DataFrame({"RMSE of gamma": rmses, "rho over the truth": rhos})


def alarms(studies: Studies) -> pd.DataFrame:
    rows = {}
    for name in (
        "persistent",
        "quarters",
        "season",
        "months",
        "unnamed_break",
        "trend",
        "steep_trend",
    ):
        fits = fits_of(studies, name, "joint" if "joint" in set(studies[name].method) else "imm")
        warned = {"trend": fits.warned_trend, "break": fits.warned_break}
        warned["either"] = np.maximum(*warned.values())
        rows[TITLES[name]] = {kind: shown(".1%", mean, share) for kind, share in warned.items()}
    return pd.DataFrame(rows).T


def forecasts(studies: Studies) -> pd.DataFrame:
    def ratio(ours: Array, other: Array) -> Array:
        return mean(ours) / mean(other)

    rows, year_ago = {}, fits_of(studies, "census_forecast", "a year ago")
    for way, scores in studies["census_forecast"].groupby("method", sort=False):
        rows[way] = {
            "CRPS over a year ago's": shown(".2f", ratio, scores.crps, year_ago.crps),
            "held": shown(".1%", mean, scores.held),
            "the total: CRPS": shown(".2f", ratio, scores.crps_total, year_ago.crps_total),
            "the total: held": shown(".1%", mean, scores.held_total),
        }
    return pd.DataFrame(rows).T


def _of_a_real_history(row: Any) -> dict[str, str]:
    return {
        "mean one-year gamma": f"{row.gamma:.3f} ± {row.gamma_se:.3f}",
        "memory, in years": f"{row.memory:.1f}",
        "one-year unexpected loss": f"{row.unexpected_loss:.2%} ± {row.unexpected_loss_se:.2%}",
        "90% interval of the VaR": f"{row.var_low:.2%} to {row.var_high:.2%}",
        "CRPS over a year ago's": f"{row.ratio:.2f}",
        "90% intervals held": f"{row.held:.1%} ± {row.held_se:.1%}",
        "held for the total": f"{row.held_total:.1%} ± {row.held_total_se:.1%}",
    }


def flanders(studies: Studies) -> pd.DataFrame:
    columns = {
        row.frequency: _of_a_real_history(row) | {"held in 2020 and 2021": f"{row.held_in_dip:.1%}"}
        for row in studies["flanders"].itertuples()
    }
    return pd.DataFrame(columns)


def charge_offs(studies: Studies) -> pd.DataFrame:
    columns = {}
    for row in studies["charge_offs"].itertuples():
        columns[row.frequency] = _of_a_real_history(row) | {
            "years whose total was missed": row.totals_missed,
            "years past the 99% point": f"{row.passed_99:.1%}",
            "years past the 99.9% point": f"{row.passed_999:.1%}",
            "99.5% VaR for 2008": f"{row.var_995:.2%} ± {row.var_995_se:.2%}",
            "99.9% VaR for 2008": f"{row.var_999:.2%} ± {row.var_999_se:.2%}",
            "2008 brought": f"{row.crisis:.2%}",
        }
    return pd.DataFrame(columns)
