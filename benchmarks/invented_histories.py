"""Simulated histories for the benchmarks and the tests."""

import numpy as np
import pandas as pd

from sectorcorr.model import History, Sector, draw_history


def as_long(**histories: History) -> pd.DataFrame:
    parts = [
        pd.DataFrame(
            {"period": 1 + np.arange(len(d)), "sector": name, "obligors": n, "defaults": d}
        )
        for name, (d, n) in histories.items()
    ]
    return pd.concat(parts, ignore_index=True)


def example_history(seed: int) -> pd.DataFrame:
    """Four invented sectors over 30 simulated years. Transport starts five years late."""
    rng, years = np.random.default_rng(seed), np.arange(1995, 2025)
    growth = np.linspace(0.7, 1.3, len(years))
    # p, rho, mean n, and the loading on a common factor; a pair's gamma is its loadings' product.
    sectors = {
        "Construction": (0.03, 0.12, 1500, 0.9),
        "Energy": (0.015, 0.15, 600, 0.4),
        "Retail": (0.025, 0.06, 3000, 0.85),
        "Transport": (0.02, 0.08, 400, 0.75),
    }
    common, parts = rng.standard_normal(len(years)), []
    for name, (p, rho, n, loading) in sectors.items():
        factor = loading * common + np.sqrt(1 - loading**2) * rng.standard_normal(len(years))
        d, obligors = draw_history(Sector(p, rho, (n * growth).astype(int)), factor, rng)
        parts.append(
            pd.DataFrame({"period": years, "sector": name, "obligors": obligors, "defaults": d})
        )
    parts[-1] = parts[-1].iloc[5:]
    return pd.concat(parts, ignore_index=True)
