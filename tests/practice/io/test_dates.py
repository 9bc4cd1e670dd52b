"""Dates whose order or century only the whole history can tell."""

import datetime

import pandas as pd
import pytest

from sectorcorr import InputError, read_panel


def read(tmp_path, labels, **options):
    rows = [f"{label},A,5000,{30 + i}\n{label},B,4000,{90 - i}" for i, label in enumerate(labels)]
    (tmp_path / "h.csv").write_text("\n".join(["period,sector,obligors,defaults", *rows]))
    return read_panel(tmp_path / "h.csv", **options)


def written(days, form):
    return [form.format(day) for day in days]


US, BRITISH = "{0.month}/{0.day}/{0.year}", "{0.day}/{0.month}/{0.year}"


@pytest.mark.parametrize("form", [US, BRITISH, "{:%m/%d/%y}"])
@pytest.mark.parametrize("step", ["QS", "MS", "6MS"])
def test_the_reading_with_even_periods_is_taken(tmp_path, form, step):
    days = pd.date_range("2010-01-01", periods=26, freq=step).delete([5, 6])
    panel = read(tmp_path, written(days, form))
    assert list(panel.defaults.index) == written(days, "{:%Y-%m-%d}")
    assert list(panel.defaults.A) == list(range(30, 54))
    for start in ("2011Q3", form.format(datetime.date(2011, 7, 1))):
        kept = read(tmp_path, written(days, form), start=start).defaults.index
        assert list(kept) == written(days[days >= "2011-07"], "{:%Y-%m-%d}")


@pytest.mark.parametrize(
    "labels",
    [["1/7/2010", "1/7/2011", "1/7/2012"], ["1/2/2010", "5/3/2010", "2/9/2013", "4/9/2013"]],
    ids=["both", "neither"],
)
def test_where_both_or_neither_are_even_it_asks(tmp_path, labels):
    with pytest.raises(InputError, match="could be day/month or month/day"):
        read(tmp_path, labels)
    assert len(read(tmp_path, labels, date_order="mdy").defaults) == len(labels)


@pytest.mark.parametrize("form", ["31.12.{:02}", "Dec-{:02}", "FY{:02}"])
@pytest.mark.parametrize("years_ago", [0, 12, 30, 67, 95])
def test_years_of_two_digits_form_one_run_that_has_ended(tmp_path, form, years_ago):
    last = datetime.date.today().year - years_ago
    years = range(last - 19, last + 1)
    panel = read(tmp_path, [form.format(year % 100) for year in years])
    assert [int(label[:4]) for label in panel.defaults.index] == list(years)
    assert list(panel.defaults.A) == list(range(30, 50))


@pytest.mark.parametrize("form", ["31.12.{}", "31/12/{}"])
def test_dates_may_run_across_the_top(tmp_path, form):
    lines = [["sector", "measure", *map(form.format, (2010, 2011, 2012))]]
    for name, defaults in {"Energy": "5 8 11", "Retail": "7 12 9"}.items():
        lines += [[name, "obligors", "1000", "1007", "1014"], [name, "defaults", *defaults.split()]]
    (tmp_path / "h.csv").write_text("\n".join(map(";".join, lines)))
    assert read_panel(tmp_path / "h.csv").defaults.loc["2011-12-31"].tolist() == [8, 12]
