import numpy as np
import pandas as pd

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
