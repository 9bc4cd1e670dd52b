"""No obligor counts twice, and where a table lacks something, the advice leads to its counts."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr
from writers import COUNTS, advised, assert_reads_as, csv, follow, history, read, xlsx

from sectorcorr import InputError
from sectorcorr.practice.checks.unreal import checked

pytestmark = pytest.mark.usefixtures("short_runs")


def total(frame, name, parts=None):
    rows = frame if parts is None else frame[frame.sector.isin(parts)]
    return rows.groupby("period", as_index=False)[COUNTS].sum().assign(sector=name)


def cycling(rng, sizes, periods=20):
    factor = rng.standard_normal((periods, 1)) + 0.7 * rng.standard_normal((periods, len(sizes)))
    obligors = (sizes * np.exp(0.01 * rng.standard_normal(factor.shape).cumsum(0))).astype(int)
    defaults = rng.binomial(obligors, ndtr(-1.8 + 0.12 * factor))
    rows = pd.MultiIndex.from_product([range(2000, 2000 + periods), list("ABCDEFGH")[: len(sizes)]])
    table = {"obligors": obligors.ravel(), "defaults": defaults.ravel()}
    return pd.DataFrame(table, rows.set_names(["period", "sector"])).reset_index()


@pytest.mark.parametrize(("periods", "trades"), [(8, 10), (3, 2)])
def test_exact_sums_go_at_any_depth(periods, trades):
    shops, crafts = ([f"{kind} {i}" for i in range(trades)] for kind in ("Shop", "Craft"))
    leaves = history(sectors=[*shops, *crafts, "Farms"], periods=range(2010, 2010 + periods))
    sums = {"Retail": shops, "Manual": crafts, "Commerce": shops + crafts, "Economy": None}
    table = pd.concat([leaves, *(total(leaves, name, parts) for name, parts in sums.items())])
    assert_reads_as(read(csv(table)), leaves)


def test_a_large_tree_of_codes_over_few_periods():
    codes = [f"{upper}{k}" for upper in range(10, 40) for k in range(1, 2 + upper % 7)]
    leaves = history(sectors=codes, periods=range(2015, 2021), most=300)
    upper = leaves.assign(sector=leaves.sector.str[:2]).groupby(["period", "sector"]).sum()
    assert_reads_as(read(csv(pd.concat([leaves, upper.reset_index()]))), leaves)


@pytest.mark.parametrize("kind", ["below its parts", "with a hidden part"])
def test_a_sector_that_seems_to_hold_the_others_stops(kind):
    parts = cycling(np.random.default_rng(1), np.array([20, 15, 40, 17, 24, 50, 30, 19]) * 1000)
    whole = total(parts, "Economy")
    if kind == "below its parts":  # a firm in two sectors counts once
        whole[COUNTS] = (0.988 * whole[COUNTS]).round().astype(int)
    else:
        parts = parts[parts.sector != "F"]
    content = csv(pd.concat([parts, whole]))
    with pytest.raises(InputError, match="Economy seems to be the sum") as stop:
        read(content)
    mending, accepting = stop.value.options
    assert accepting == ("accept", ["holds the others"])
    assert_reads_as(read(content, **dict([mending])), parts)


def test_sectors_of_very_unlike_sizes_seldom_stop():
    rng = np.random.default_rng(1)
    tables = (cycling(rng, 10 ** rng.uniform(2, 5.5, rng.integers(3, 9))) for _ in range(100))
    wide = (table.pivot(index="period", columns="sector").rename(index=str) for table in tables)
    found = [checked(x.obligors, x.defaults, pd.DataFrame(), False, [])[1] for x in wide]
    assert sum(map(bool, found)) <= 1


@pytest.mark.parametrize("options", [{}, {"sheet": "Sheet", "obligors_sheet": "Active"}])
def test_numbers_beside_rates_under_two_headings(options, tmp_path):
    frame = history()
    n, d = (frame.pivot(index="sector", columns="period", values=name) for name in COUNTS)
    blocks = pd.concat([d, 100 * d / n], axis=1).rename_axis("Branch").reset_index()

    def edit(book, sheet):
        sheet.insert_rows(1)
        sheet.cell(1, 2, "Numbers")
        sheet.cell(1, 2 + d.shape[1], "Closure rates (percent of active firms)")
        active = book.create_sheet("Active")
        for row in [["Branch", *n.columns], *n.itertuples()]:
            active.append(list(row))

    (tmp_path / "f.xlsx").write_bytes(xlsx(blocks, edit))
    _, commands = advised(tmp_path / "f.xlsx", **options)
    assert commands
    for command in commands:
        assert_reads_as(follow(command), frame)


@pytest.mark.parametrize("growth", [1, 3])
def test_defaults_beside_their_rates_tell_about_the_obligors(growth, tmp_path):
    frame = cycling(np.random.default_rng(1), np.array([3000, 600]), periods=12)
    frame[COUNTS] = frame[COUNTS].mul(np.where(frame.period > 2005, growth, 1), axis=0)
    n, d = (frame.pivot(index="period", columns="sector", values=name) for name in COUNTS)
    wide = d.add_suffix(" defaults").join((100 * d / n).round(2).add_suffix(" default rate (%)"))
    (tmp_path / "f.csv").write_text(wide.to_csv())
    message, commands = advised(tmp_path / "f.csv")
    assert "Add a column of obligors" in message and len(commands) == (growth == 1)
    for command in commands:
        counts = follow(command).to_frame()
        assert list(counts.defaults) == list(frame.defaults)
        np.testing.assert_allclose(counts.obligors, frame.obligors, rtol=0.05)
