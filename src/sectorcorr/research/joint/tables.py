"""The joint model's studies as tables. Errors come from resampling whole histories."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from sectorcorr.model import Array
from sectorcorr.research import paths
from sectorcorr.seeds import stream
from sectorcorr.study.store import load_results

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
    "priors": "mixed persistence",
}
OPPOSED = "contrarian", "contrarian_thin", "opposed_pair"  # scored on the first sector's pairs
_RESAMPLES = 1000


def load_all() -> Studies:
    return {name: load_results(paths.results("joint", name)) for name in TITLES}


def measured(statistic: Callable[..., Array], *columns: pd.Series) -> tuple[float, float]:
    """A statistic of histories along the last axis, and its Monte Carlo standard error."""
    values = np.array(columns, float)
    values = values[:, np.isfinite(values).all(axis=0)]
    picks = stream(0, "resample").integers(values.shape[1], size=(_RESAMPLES, values.shape[1]))
    return float(statistic(*values)), float(statistic(*values[:, picks]).std())


def _shown(form: str, statistic: Callable[..., Array], *columns: pd.Series) -> str:
    value, error = measured(statistic, *columns)
    return f"{value:{form}} ± {error:{form.lstrip('+')}}"


def mean(values: Array) -> Array:
    return values.mean(axis=-1)


def rmse(squares: Array) -> Array:
    return np.sqrt(mean(squares))


def rmse_ratio(ours: Array, default: Array) -> Array:
    return rmse(ours) / rmse(default)


def _both(study: pd.DataFrame, method: str = "joint") -> tuple[pd.DataFrame, pd.DataFrame]:
    return study[study.method == method], study[study.method == "bayes"]


def _accuracy(study: pd.DataFrame, method: str = "joint", pairs: str = "") -> dict[str, object]:
    joint, default = _both(study, method)
    square, covered = f"{pairs}square", f"{pairs}covered"
    return {
        "histories": len(joint),
        "RMSE, default": _shown(".3f", rmse, default[square]),
        "RMSE, joint": _shown(".3f", rmse, joint[square]),
        "ratio": _shown(".2f", rmse_ratio, joint[square], default[square]),
        "covered, default": _shown(".1%", mean, default[covered]),
        "covered, joint": _shown(".1%", mean, joint[covered]),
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
        | {"bias": _shown("+.3f", mean, _both(study, method)[0].bias)}
        for prior, method in (("credit", "joint"), ("neutral", "joint neutral"))
    }
    return pd.DataFrame(rows).T.drop(columns=["RMSE, default", "covered, default"])


def details(studies: Studies, *names: str) -> pd.DataFrame:
    rows = {}
    for name in names:
        joint, default = _both(studies[name])
        rows[TITLES[name]] = {
            "bias, default": _shown("+.3f", mean, default.bias),
            "bias, joint": _shown("+.3f", mean, joint.bias),
            "pairs left out, default": _shown(".1%", mean, default.left_out),
            "p covered": _shown(".1%", mean, joint.p_covered),
            "rho covered": _shown(".1%", mean, joint.rho_covered),
            "outlier warning, default": _shown(".1%", mean, default.named_outliers > 0),
            "outlier warning, joint": _shown(".1%", mean, joint.named_outliers > 0),
            "not converged": int(joint.unsettled.sum()),
        }
    return pd.DataFrame(rows)


def losses(studies: Studies) -> pd.DataFrame:
    rows = {}
    for name in ("clean", "persistent", "outliers"):
        joint, default = _both(studies[name])
        for label, fits, figure in (
            ("default, plug-in", default, "plug_in"),
            ("joint, plug-in", joint, "plug_in"),
            ("joint, predictive", joint, "predictive"),
        ):
            has_interval = label == "joint, plug-in"
            rows[TITLES[name], label] = {
                "exceeded": _shown(".3%", mean, fits[f"{figure}_exceeded"]),
                "over the true VaR": _shown(
                    ".2f", lambda x: np.median(x, axis=-1), fits[f"{figure}_ratio"]
                ),
                "interval covers": _shown(".1%", mean, fits.var_covered) if has_interval else "",
            }
    return pd.DataFrame(rows).T
