"""Columns that could be taken for something else, shapes, regrouping, and advice that works."""

import io

import numpy as np
import pandas as pd
import pytest
from writers import SHAPES, advised, assert_reads_as, csv, follow, history, read, xlsx

from sectorcorr import InputError, read_panel
from sectorcorr.practice.io.parse.units import unit_of
from sectorcorr.practice.timeline import timeline

FRAME = history()
RATES = (100 * FRAME.defaults / FRAME.obligors).round(3)


def renamed(**names):
    return FRAME.rename(columns=names)


def warned(panel, words):
    return any(words in message for message in panel.warnings)


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("Firms (thousands)", ("count", 1e3)),
        ("Obligors, '000s", ("count", 1e3)),
        ("loans_in_millions", ("count", 1e6)),
        ("Rate (per 10,000)", ("rate", 1e4)),
        ("Deaths per 100 000 firms", ("rate", 1e5)),
        ("Ausfälle je 1.000", ("rate", 1e3)),
        ("DR bps", ("rate", 1e4)),
        ("Loans (EUR m)", ("money", 1)),
        ("Loans, €bn", ("money", 1)),
        ("Firms (index)", ("unknown", 1)),
        ("Defaults (90 dpd)", ("", 1)),
        ("Obligors (1 January 2000)", ("", 1)),
        ("Defaults (per year)", ("", 1)),
    ],
)
def test_units(name, unit):
    assert unit_of(name) == unit


@pytest.mark.parametrize("count", ["Bad", "charged_off", "Insolvencies"])
@pytest.mark.parametrize("vague", ["PD", "rate"])
def test_a_vague_rate_beside_a_count_is_not_the_observed_rate(count, vague):
    panel = read(csv(renamed(defaults=count).assign(**{vague: "2.5%"})))
    assert_reads_as(panel, FRAME)
    assert warned(panel, f"'{vague}' differs") and f"unused: '{vague}'" in repr(panel)


def test_a_rate_confirms_a_count_of_unknown_name():
    panel = read(csv(renamed(defaults="Flops").assign(rate=RATES)))
    assert "defaults = 'Flops'" in repr(panel) and "agrees" in repr(panel) and not panel.warnings


def test_money_is_no_count():
    assert_reads_as(read(csv(renamed(obligors="N").assign(**{"Loans (EUR m)": 9999}))), FRAME)
    for options in ({}, {"obligors_column": "Loans (EUR m)"}):
        with pytest.raises(InputError, match="money"):
            read(csv(renamed(obligors="Loans (EUR m)")), **options)


@pytest.mark.parametrize(
    "names", [{"obligors": "Good"}, {"defaults": "Non-defaults"}, {"defaults": "Survival rate"}]
)
def test_survivors_are_not_advised_in_place_of_another_count(names):
    with pytest.raises(InputError, match="those that did not default") as refusal:
        read(csv(renamed(**names)))
    assert "-column" not in str(refusal.value)


def test_a_unit_in_a_row_of_its_own_or_in_a_title():
    header, *rows = csv(FRAME.assign(obligors=FRAME.obligors / 1000)).decode().splitlines()
    assert_reads_as(read("\n".join([header, ",,thousands,number", *rows])), FRAME)
    with pytest.raises(InputError, match="line 1 speaks of a unit"):
        read("\n".join(["Firms in thousands", header, *rows]))
    with pytest.raises(InputError, match="'unit' speaks of a unit"):
        read(csv(FRAME.assign(unit="thousands")))
    assert_reads_as(read(csv(FRAME.assign(UNIT_MULT=0))), FRAME)
    with pytest.raises(InputError, match="'UNIT_MULT' scales"):
        read(csv(FRAME.assign(UNIT_MULT=3)))
    defaults, options = SHAPES["two tables, periods across"](FRAME)
    thousands = (options["obligors_from"].set_index("sector") / 1000).to_csv()
    second = io.StringIO("Active firms (thousands)\n" + thousands)
    assert_reads_as(read(csv(defaults), obligors_from=second), FRAME)


@pytest.mark.parametrize("separator", ["\t", " ", ","])
@pytest.mark.parametrize("shape", ["long", "wide"])
def test_the_row_names_of_r(shape, separator):
    table = SHAPES[shape](FRAME)[0].rename(index=lambda row: row + 1)
    assert_reads_as(read(table.to_csv(sep=separator, index_label=False, quoting=2)), FRAME)


def test_a_sector_that_is_the_sum_of_others():
    leaves = history(sectors=["101", "102", "201", "202", "203", "30"])
    parents = leaves[leaves.sector != "30"].assign(sector=lambda f: f.sector.str[:2])
    parents = parents.groupby(["period", "sector"], as_index=False).sum()
    (warning,) = read(csv(pd.concat([leaves, parents]))).warnings
    assert "10 = 101 + 102" in warning and "20 = 201 + 202 + 203" in warning
    assert not read(csv(leaves)).warnings


def test_an_average_number_of_obligors_is_rounded_with_a_warning():
    panel = read(csv(FRAME.assign(obligors=FRAME.obligors - 0.25)))
    assert_reads_as(panel, FRAME)
    assert warned(panel, "were rounded")


def test_labels_in_any_case_and_to_the_right_of_the_periods():
    table = SHAPES["measures, periods across"](FRAME)[0]
    table.loc[0, "indicator"] = "Defaults."
    assert_reads_as(read(csv(table.iloc[:, ::-1])), FRAME)


def test_a_table_of_a_statistical_office():
    defaults = """Table 2: Deaths of enterprises by industry [note 1]

Code;Industry;2019;2020 (p);2021¹;2022r
C;Mills¹;1 204;1 310 p;[c];1 190*
G;Retail [note 2];310;:;295 (e);<5
;Total;1 514;1 700;1 600;1 194
¹ Includes repair.
"""
    obligors = "Industry;2019;2020;2021;2022\nRetail;4000;4100;4200;4300\nMills;9000;9100;9200;9300"
    panel = read(defaults, obligors_from=io.StringIO(obligors))
    assert list(panel.defaults.index) == ["2019", "2020", "2021", "2022"]
    np.testing.assert_array_equal(panel.defaults.Mills, [1204, 1310, np.nan, 1190])
    np.testing.assert_array_equal(panel.obligors.Retail, [4000, np.nan, 4200, np.nan])
    assert warned(panel, "Retail in 2020")


@pytest.mark.parametrize("assumed", [1000, {"Boats": 1000, "Mills": 1000, "Toys": 1000}])
def test_rates_only(assumed):
    rates = FRAME.assign(rate=RATES).pivot(index="period", columns="sector", values="rate")
    panel = read(rates.to_csv(sep=";", decimal=","), assume_obligors=assumed)
    assert_reads_as(
        panel, FRAME.assign(obligors=1000, defaults=(RATES * 1000 / 100).round().astype(int))
    )
    assert panel.obligors_assumed and warned(panel, "was assumed")
    with pytest.raises(InputError, match="no number for Mills, Toys"):
        read(rates.to_csv(), assume_obligors={"Boats": 9})


def test_a_total_among_the_levels_is_not_summed_and_a_missing_level_is_a_gap():
    table = SHAPES["summed"](FRAME)[0].reset_index(drop=True)
    for name in ("Total", "Whole book"):
        assert_reads_as(
            read(csv(pd.concat([table, FRAME.assign(rating=name)])), sum_over="rating"), FRAME
        )
    panel = read(
        csv(table.assign(defaults=table.defaults.mask(table.index == 0))), sum_over="rating"
    )
    assert np.isnan(panel.defaults.Boats["2008"]) and warned(panel, "Boats in 2008")


def test_merging_sectors():
    panel = read_panel(FRAME.iloc[1:], merge={"Big": ["Boats", "Mills"]})
    both = FRAME[FRAME.sector != "Toys"].groupby("period").defaults.sum()
    assert panel.sectors == ["Big", "Toys"]
    np.testing.assert_array_equal(panel.defaults.Big, [np.nan, *both[1:]])
    for merge, message in [
        ({"X": ["Boats", "Ships"]}, "no sector 'Ships'"),
        ({"X": ["Boats"], "Y": ["Boats"]}, "twice"),
        ({"Toys": ["Boats", "Mills"]}, "a sector already"),
    ]:
        with pytest.raises(InputError, match=message):
            read_panel(FRAME, merge=merge)


@pytest.mark.parametrize(
    ("periods", "start", "end", "kept"),
    [
        ([2008, 2009, 2010, 2011], 2009, "2010", ["2009", "2010"]),
        (["2008Q4", "2009Q1", "2009Q4", "2010Q1"], 2009, 2009, ["2009Q1", "2009Q4"]),
        (["2009-03", "2009-04", "2009-06", "2009-07"], "2009Q2", "Q2 2009", ["2009-04", "2009-06"]),
        ([200812, 200901, 200912, 201001], 2009, 200912, ["200901", "200912"]),
        ([8, 9, 10, 11], 9, 10, ["9", "10"]),
    ],
)
def test_from_and_to_include_both_ends(periods, start, end, kept):
    assert list(read_panel(history(periods=periods), start=start, end=end).defaults.index) == kept


@pytest.mark.parametrize(
    ("labels", "steps", "length"),
    [
        (["2001", "2002", "2005", "2006"], [0, 1, 4, 5], "year"),
        (["2001Q4", "2002Q1", "2002Q3"], [0, 1, 3], "quarter"),
        (["2001-12", "2002-03", "2002-06"], [0, 1, 2], "quarter"),
        (["2001-01-31", "2001-02-28", "2001-03-31"], [0, 1, 2], "month"),
        (["200111", "200112", "200201"], [0, 1, 2], "month"),
        (["2000", "2005", "2010"], [0, 1, 2], "5 years"),
        (["1", "2", "4"], [0, 1, 3], None),
    ],
)
def test_the_length_of_a_period(labels, steps, length):
    found = timeline(labels)
    assert (list(found.steps), found.length) == (steps, length)


def test_impossible_cells_are_listed_together():
    table = FRAME.astype(object)
    table.loc[1, "defaults"], table.loc[4, "obligors"], table.loc[6, "defaults"] = 9999, "ten", -1
    with pytest.raises(
        InputError, match=r"(?s)3 cells.*line 3.*more.*line 6.*ten.*line 8.*negative"
    ):
        read(csv(table))


def test_a_rating_history_is_named():
    text = "Id,Date,Rating\n1,2011-03-15,BB\n1,2013-06-20,D\n2,2011-01-18,B\n2,2012-09-30,BB\n"
    with pytest.raises(InputError, match=r"rating history.*cohorts"):
        read(text)


def two_sheets():
    defaults, options = SHAPES["two tables, periods across"](FRAME)

    def add(book, _):
        sheet, table = book.create_sheet("Active"), options["obligors_from"]
        for row in [list(table), *table.to_numpy().tolist()]:
            sheet.append(row)

    return xlsx(defaults, add)


UNCLEAR = {
    "--sector-column": lambda: csv(
        renamed(sector="area", obligors="firms").assign(opening_rate=9.5)
    ),
    "--period-column": lambda: csv(renamed(period="vintage")),
    "--obligors-column": lambda: csv(renamed(obligors="N").assign(Loans=9999)),
    "--defaults-column": lambda: csv(renamed(defaults="Flops").assign(PD="2%")),
    "--rate-column": lambda: csv(renamed(defaults="Quote").assign(Quote=RATES)),
    "--sum-over": lambda: csv(SHAPES["summed"](FRAME)[0]),
    "--where": lambda: csv(SHAPES["selected"](FRAME)[0]),
    "--one-row-per-loan": lambda: csv(SHAPES["loans"](history(most=24))[0]),
    "--rate-unit": lambda: csv(FRAME[["period", "sector"]].assign(Firms=1000, DR=0.5)),
    "--skip-impossible": lambda: csv(
        FRAME.assign(defaults=FRAME.defaults.mask(FRAME.index == 4, -1))
    ),
    "--obligors-sheet": two_sheets,
    "--delimiter": lambda: csv(FRAME, sep="~"),
    "--defaults-column flops": lambda: csv(
        SHAPES["measure and value"](FRAME)[0].replace("defaults", "Flops")
    ),
    "--sector-column 'Line of business'": lambda: csv(
        renamed(sector="Line of business", defaults="Flops")
    ),
}


# What an advised command with these words must read, where that is not FRAME.
READ_UNDER = {
    "--obligors-column Loans": FRAME.assign(obligors=9999),
    "--rate-column PD": FRAME.assign(defaults=(0.02 * FRAME.obligors).round()),
    "--sum-over region": FRAME.assign(obligors=2 * FRAME.obligors),
    "--where rating=A": SHAPES["summed"](FRAME)[0].query("rating == 'A'"),
    "--one-row-per-loan": history(most=24),
    "--rate-unit percent": FRAME.assign(obligors=1000, defaults=5),
    "--rate-unit fraction": FRAME.assign(obligors=1000, defaults=500),
    "--rate-unit bp": FRAME.assign(obligors=1000, defaults=0),
    "--skip-impossible": FRAME.drop(4),
    "--grade-column": SHAPES["summed"](FRAME)[0],
}


@pytest.mark.parametrize("flag", UNCLEAR)
def test_every_advised_command_gives_its_counts(flag, tmp_path):
    path = tmp_path / "my history"
    path.write_bytes(UNCLEAR[flag]())
    message, commands = advised(path)
    assert flag in message and commands
    for command in commands:
        stated = [counts for words, counts in READ_UNDER.items() if words in " ".join(command)]
        assert_reads_as(follow(command), stated[0] if stated else FRAME)
