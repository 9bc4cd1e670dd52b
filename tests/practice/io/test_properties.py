"""Random histories, written as people keep them, come back equal."""

import io
import random
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from writers import FORMATS, SHAPES, assert_reads_as, csv, history, read

from sectorcorr import InputError

NAMES = [
    "Boats", "Real estate", "Café", "AA", "B", "Oil, gas", "Trade [41]", "Toys*", "01.10", "011",
    "NA", 'The "Mills"', "-5 to 5", "A;B", "制造业",
]  # fmt: skip
PERIODS = [
    range(1998, 2004),
    [f"{year}Q{quarter}" for year in (2019, 2020) for quarter in (1, 2, 3, 4)],
    [f"{year}/{year - 1999:02}" for year in range(2008, 2013)],
    [f"{year}-12-31" for year in range(2008, 2013)],
    [f"2021-{month:02d}" for month in range(7, 13)],
]
sectors = st.lists(st.sampled_from(NAMES), min_size=2, max_size=4, unique=True)
pytestmark = pytest.mark.filterwarnings("ignore::pandas.errors.InvalidColumnName")


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_in_every_format(shape, form):
    """Each pair gets names and periods of its own."""
    rng = random.Random(f"{shape} {form}")
    names = rng.sample(NAMES, rng.randint(2, 4))
    assert_comes_back(shape, form, rng.randrange(10**6), names, rng.choice(PERIODS))


@given(
    shape=st.sampled_from(list(SHAPES)),
    form=st.sampled_from(list(FORMATS)),
    seed=st.integers(0, 10**6),
    names=sectors,
    periods=st.sampled_from(PERIODS),
)
def test_any_names_and_periods_come_back(shape, form, seed, names, periods):
    assert_comes_back(shape, form, seed, names, periods)


def assert_comes_back(shape, form, seed, names, periods):
    if form == "dta":  # Stata's names hold no space, dash or bracket
        names, periods = ["Boats", "Mills"], PERIODS[0]
    frame = history(seed, names, periods, most=24 if shape == "loans" else 3000)
    table, options = SHAPES[shape](frame)
    if "obligors_from" in options:
        options["obligors_from"] = io.BytesIO(FORMATS[form](options["obligors_from"]))
    assert_reads_as(read(FORMATS[form](table), **options), frame)


OBLIGORS = {
    "N": 1, "Firms": 1, "Loans": 1, "Number of obligors": 1, "Stock": 1, "Firms (thousands)": 1e3,
    "Accounts ('000)": 1e3, "firms_thousands": 1e3, "Loans in millions": 1e6, "N (x1000)": 1e3,
    "Borrowers (k)": 1e3, "Firms [100s]": 100, "Firms (dozens)": 12, "Firms, in 1,000": 1e3,
    "Firms (10^3)": 1e3, "Obligors (tens of thousands)": 1e4, "Anzahl (Tsd.)": 1e3,
}  # fmt: skip
DEFAULTS = {"Defaults": 1, "Bad": 1, "charged_off": 1, "Flops": 1, "Defaults (hundreds)": 100}
RATES = {
    "Default rate (%)": 100, "DR (bp)": 1e4, "Defaults per 1,000 firms": 1e3, "ODR (‰)": 1e3,
    "default_rate_per_10000": 1e4, "Default rate (per 100k)": 1e5, "Default rate": 1,
    "Default rate (basis points)": 1e4, "Default rate (ppm)": 1e6,
}  # fmt: skip
MONEY = ["Loans (EUR m)", "Loans ($)", "Defaults (USD bn)", "Balance", "Defaulted amount"]


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    obligors=st.sampled_from(list(OBLIGORS)),
    events=st.sampled_from([*DEFAULTS, *RATES]),
    decoys=st.lists(st.sampled_from([*MONEY, "PD", "rate", "PD (%)", "No", "Staff"]), unique=True),
    wide=st.booleans(),
)
def test_decoys_and_units_give_the_right_panel_or_a_refusal(seed, obligors, events, decoys, wide):
    frame, table = decorated(seed, obligors, events, decoys, wide)
    with suppress(InputError):
        assert_reads_as(read(csv(table)), frame)


UNKNOWN = {"Stock", "Firms (dozens)", "Flops", "Default rate (ppm)", "Default rate"}


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    obligors=st.sampled_from([name for name in OBLIGORS if name not in UNKNOWN]),
    events=st.sampled_from([name for name in (*DEFAULTS, *RATES) if name not in UNKNOWN]),
    decoys=st.lists(st.sampled_from([*MONEY, "No"]), unique=True),
    wide=st.booleans(),
)
def test_known_names_and_units_are_never_refused(seed, obligors, events, decoys, wide):
    frame, table = decorated(seed, obligors, events, decoys, wide)
    assert_reads_as(read(csv(table)), frame)


def decorated(seed, obligors, events, decoys, wide):
    frame, rng = history(seed), np.random.default_rng(seed)
    frame[["obligors", "defaults"]] *= 1200
    columns = {obligors: frame.obligors / OBLIGORS[obligors]}
    if events in DEFAULTS:
        columns[events] = frame.defaults / DEFAULTS[events]
    else:
        columns[events] = frame.defaults / frame.obligors * RATES[events]
    for name in decoys:
        forecast = name.startswith(("PD", "rate"))
        columns[name] = (
            rng.uniform(1, 9, len(frame)).round(2)
            if forecast
            else rng.integers(10**6, 10**7, len(frame))
        )
    if "No" in decoys:
        columns["No"] = frame.index + 1
    order = list(rng.permutation(list(columns)))
    table = frame[["period", "sector"]].assign(**{name: columns[name] for name in order})
    if wide:
        table = table.drop(columns="No", errors="ignore").pivot(index="period", columns="sector")
        table.columns = [f"{sector} {name}" for name, sector in table.columns]
        table = table.reset_index()
    return frame, table
