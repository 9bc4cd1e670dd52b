"""Real histories, against values computed in R (AssetCorr, lme4, and the paper's formulas)."""

import numpy as np
import pandas as pd
import pytest

from sectorcorr import estimate, read_panel
from sectorcorr.methods import METHODS

SP = "sp_ratings_1981_2000"
CENSUS = "bds_firm_deaths_by_sector_1979_2022"
INDUSTRIES = "bds_firm_deaths_by_naics3_1979_2022"
SP_PAIRS = [("BB", "B"), ("B", "CCC"), ("BB", "CCC"), ("BBB", "BB")]


def fit(real, name, method, **options):
    return estimate(read_panel(real / f"{name}.csv"), method, rng=1, **{"interval": None} | options)


@pytest.mark.parametrize(
    ("method", "expected", "tolerance"),
    [
        ("imm", [0.5241, 0.5961, 0.3439, 0.6651], 5e-5),
        ("ken", [0.6350, 0.6603, 0.3576, 0.6846], 5e-5),
        ("mad", [0.6859, 0.5736, 0.5887, 0.7109], 5e-5),
        ("ml", [0.9081, 0.9638, 0.8577], 1e-3),
    ],
)
def test_sp_against_r(real, method, expected, tolerance):
    gamma = fit(real, SP, method).gamma
    found = [gamma.loc[pair] for pair in SP_PAIRS[: len(expected)]]
    assert found == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("name", [SP, CENSUS])
def test_against_the_peers(real, name):
    fits = {method: fit(real, name, method) for method in ("dmm", "ml")}
    peers = pd.read_csv(real / "peer_values.csv").query("dataset == @name")
    assert len(peers) >= 7
    for row in peers.itertuples():
        moments = row.tool.startswith("AssetCorr")
        ours = fits["dmm" if moments else "ml"]
        if row.quantity == "gamma":
            laplace = 0.011 if name == SP else 1e-4
            found, tolerance = (
                ours.gamma.loc[row.sector1, row.sector2],
                4e-4 if moments else laplace,
            )
        elif row.quantity == "rho":
            found, tolerance = ours.rho[row.sector1], 1e-4 if moments else 1e-5
        else:
            found, tolerance = ours.p[row.sector1], 1e-4 * row.value
        assert found == pytest.approx(row.value, abs=tolerance), row


@pytest.mark.parametrize("method", METHODS)
def test_the_wide_file_gives_the_long_ones_result(real, method):
    long, wide = (
        fit(real, name, method, interval="auto", draws=100) for name in (SP, f"{SP}_wide")
    )
    pd.testing.assert_frame_equal(long.to_frame(), wide.to_frame())


@pytest.mark.parametrize("method", METHODS)
def test_the_census_sectors_run_with_every_method(real, method):
    assert fit(real, CENSUS, method, simulations=10).gamma_psd.notna().all(axis=None)


# Industry 483 shows no variance beyond binomial noise, which leaves its likelihood flat.
@pytest.mark.parametrize(("method", "left_out", "most"), [("imm", [], 7), ("bayes", ["483"], 8)])
def test_86_industries_give_a_valid_matrix_and_a_few_warnings(real, method, left_out, most):
    result = fit(real, INDUSTRIES, method)
    pairwise, repaired = (
        matrix.drop(index=left_out, columns=left_out) for matrix in (result.gamma, result.gamma_psd)
    )
    assert len(result.gamma) == 86
    assert np.linalg.eigvalsh(pairwise)[0] < 0 < np.linalg.eigvalsh(repaired)[0]
    assert any("serial correlation" in message for message in result.warnings)
    assert len(result.warnings) <= most


def test_the_asset_correlation_uses_the_pairs_own_rho(real):
    result = fit(real, SP, "ml")
    assert result.rho.BBB == 0
    assert pytest.approx(0.054, abs=0.002) == result.asset_correlation.BBB.CCC
