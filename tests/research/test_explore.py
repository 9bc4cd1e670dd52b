"""The controls of the exploration notebook, called as a browser would call them."""

import warnings

import numpy as np
import pytest
from scipy import stats

from sectorcorr import InputError
from sectorcorr.estimators.indirect import imm
from sectorcorr.research import explore
from sectorcorr.research.controls import WIDGET
from sectorcorr.research.explorer import RANGES, Explorer

USUAL = {"T": 30, "n": (400, 1000), "p": (0.02, 0.03), "rho": (0.08, 0.12), "gamma": 0.6, "seed": 1}
PICTURES = explore.model, explore.one_panel, explore.shrinkage, explore.the_seven
ENDS = [{name: levels[end]} for name, levels in RANGES.items() for end in (0, -1)]
CORNERS = [{name: levels[end] for name, levels in RANGES.items()} for end in (0, -1)]


@pytest.mark.parametrize("changes", [*ENDS, *CORNERS, {"rho": 0.5}], ids=str)
def test_each_picture_holds_at_the_ends_of_each_range(changes):
    setting = explore.Setting.of(**USUAL | changes)
    with warnings.catch_warnings(action="error"):
        figures = [draw(setting) for draw in PICTURES]
    for ax in (ax for figure in figures for ax in figure.axes):
        assert np.isfinite([*ax.get_xlim(), *ax.get_ylim()]).all() and "nan" not in ax.get_title()
    for bars in figures[0].axes[0].patches:
        assert bars.get_data().values.sum() > 0.98


def test_the_bars_are_the_law_of_the_default_probability():
    setting = explore.Setting.of(**USUAL | {"rho": 0.5})
    chances, edges, _ = explore.model(setting).axes[0].patches[0].get_data()
    drawn = setting.first.probability(stats.norm.ppf(np.linspace(0, 1, 100_001)[1:-1]))
    np.testing.assert_allclose(chances, np.histogram(drawn, edges)[0] / len(drawn), atol=1e-4)


@pytest.mark.parametrize("seed", range(0, 100, 20))
def test_no_seed_contradicts_the_shrinkage(seed):
    means = explore.mean_correlations(explore.Setting.of(**USUAL | {"seed": seed})).drop(0)
    assert (means.IMM / means.factors).between(0.7, 0.95).all()


def test_every_control_moves_the_picture_and_a_still_one_stands_in():
    explorer = Explorer(**USUAL | {"T": "33"})
    shown = explorer.show(explore.model)._repr_mimebundle_()
    assert shown["image/png"].startswith(b"\x89PNG") and WIDGET in shown
    assert "Box" not in shown["text/plain"] and explorer.setting.T == 33
    image = explorer.images[explore.model]
    for control in explorer.controls.values():
        before = image.value
        control.value = control.options[-1]
        assert image.value != before


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gamma": 1.2}, "gamma must lie between -1 and 1, not 1.2"),
        ({"rho": (0.1, 1)}, "rho must lie"),
        ({"n": (1, 2, 3)}, "n must be one value, or one for each"),
    ],
)
def test_a_bad_parameter_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        Explorer(**USUAL | changes)


def test_the_readers_estimator_sees_the_panels_of_the_seven():
    explorer = Explorer(**USUAL | {"T": 5, "rho": (0, 0.3)})
    _, table = explorer.beside_the_seven(lambda a, b: imm(a, b))
    assert len(table) == 8 and table.iloc[-1].equals(table.loc["IMM"])
    assert table.bias["IMM"] == pytest.approx(-0.6, abs=0.1)  # the first factor moves nothing
