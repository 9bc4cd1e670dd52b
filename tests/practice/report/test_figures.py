import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

import sectorcorr
from sectorcorr.practice.report import fit_figures


def test_like_sectors_sit_together():
    group = np.array([0, 1, 2, 0, 1, 2, 0])
    gamma = pd.DataFrame(0.1 + 0.7 * (group[:, None] == group) + 0.2 * np.eye(7))
    assert np.count_nonzero(np.diff(group[fit_figures.like_together(gamma).index])) == 2


def test_the_rates_mark_an_outlier(history):
    panel, cell = (
        sectorcorr.read_panel(history),
        pd.DataFrame({"sector": ["Energy"], "period": "1999"}),
    )
    marks = [ax.lines[1:] for ax in fit_figures.rates(panel, cell).axes]
    assert list(map(len, marks)) == [0, 1, 0, 0] and marks[1][0].get_xdata() == [4]


def test_a_saved_figure_has_the_same_bytes_each_time(history, tmp_path):
    for name in "ab":
        fit_figures.rates(sectorcorr.read_panel(history)).save(tmp_path / f"{name}.png")
    first = (tmp_path / "a.pdf").read_bytes()
    assert first == (tmp_path / "b.pdf").read_bytes() and b"Date" not in first


@given(st.lists(st.text("ab $", max_size=12).map("Manufacture of ".__add__), unique=True))
def test_shortened_names_never_collide(names):
    assert len(set(fit_figures.short_names(names, 15).values())) == len(names)


def test_a_shortened_name_keeps_what_sets_it_apart():
    names = [f"Manufacture of {what} products" for what in ("rubber", "wooden")]
    assert list(fit_figures.short_names(names, 15).values()) == [
        "Manuf…rubber p…",
        "Manuf…wooden p…",
    ]


def test_a_dollar_sign_in_a_name_is_not_typeset(history, short_runs):
    name = r"$\unknown to $5m"  # as mathematics, it could not be drawn
    fit = sectorcorr.estimate(history.replace("Energy", name), "imm", interval=None)
    book = pd.DataFrame({"sector": [name], "id": [name], "exposure": 1, "lgd": 1})
    result = sectorcorr.loss(fit, book, scenario={name: -2})
    for figure in (fit.plot(), fit_figures.rates(fit.panel), result.plot()):
        assert figure.png(20).startswith(b"\x89PNG")
