"""The notebook for a history of one's own must not surprise."""

import re

import numpy as np
import pandas as pd
import pytest

import sectorcorr
from sectorcorr import InputError
from sectorcorr.research import own_data

pytestmark = pytest.mark.usefixtures("short_runs")


@pytest.fixture
def saved(root):
    return str(root / "tests/released/fourth/quarters.fit")


def test_a_saved_fit_is_used_as_saved_whatever_the_seed(saved, run_cells, tmp_path, monkeypatch):
    monkeypatch.setattr(own_data, "estimate", None)
    names = run_cells(
        "own_data",
        file=saved,
        seed=99,
        method="Joint",
        fit_options={"accept": "no migration"},
        matrix_file=tmp_path / "m.csv",
    )
    year = sectorcorr.load_fit(saved).yearly("no migration")
    assert names["fit"].options["breaks"] == ["2023Q1"]
    expected = sectorcorr.loss(year, own_data.stand_in_portfolio(year.panel), rng=99)
    assert names["result"].var == expected.var
    assert own_data.coming_periods(names["fit"], 1).axes
    matrix = pd.read_csv(tmp_path / "m.csv", index_col=0)
    np.testing.assert_allclose(matrix, year.gamma_psd, atol=1e-5)
    assert np.linalg.eigvalsh(matrix).min() > 0


@pytest.mark.parametrize(
    ("parameters", "keyword"),
    [
        ({"method": "bayes"}, "method"),
        ({"confidence_level": 0.9}, "confidence_level"),
        ({"fit_options": {"prior": "neutral"}}, "prior"),
        ({"options": {"start": 2020}}, "start"),
    ],
)
def test_what_would_need_another_fit_is_refused(saved, run_cells, parameters, keyword):
    with pytest.raises(InputError, match=f"^`{keyword}` would need another fit"):
        run_cells("own_data", file=saved, **parameters)


def test_a_sector_without_defaults_is_left_out_of_the_invented_portfolio(
    history, with_sector, run_cells, tmp_path, capsys
):
    with_sector(history, "Calm", 0).to_csv(tmp_path / "h.csv", index=False)
    names = run_cells("own_data", file=str(tmp_path / "h.csv"), method="imm", interval="none")
    assert "leaves out what could not be estimated: Calm" in capsys.readouterr().out
    assert len(names["result"].sectors) == 4
    shown = names["fit"]._repr_html_() + repr(names["result"])
    assert "method='joint'" in shown and not re.search(r"--[a-z]", shown)


def test_a_missing_file_is_told_of_with_where_its_path_starts(run_cells, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for parameter in ("file", "portfolio"):
        with pytest.raises(InputError, match=f"relative path starts in {re.escape(str(tmp_path))}"):
            run_cells("own_data", **{parameter: "absent.csv"})


def test_the_readers_advice_is_a_value_of_options(history, tmp_path):
    history.drop(columns="sector").assign(a=history.sector, b=history.sector).to_csv(
        tmp_path / "h.csv", index=False
    )
    with pytest.raises(InputError, match=r"options = \{'sector_column'") as caught:
        own_data.opened(str(tmp_path / "h.csv"), {})
    assert "--" not in str(caught.value)


def test_the_matrix_is_never_written_over_an_input(history, run_cells, tmp_path):
    file = tmp_path / "h.csv"
    history.to_csv(file, index=False)
    before = file.read_bytes()
    with pytest.raises(InputError, match="the input itself"):
        run_cells("own_data", file=str(file), matrix_file=f"{tmp_path}/./h.csv")
    assert file.read_bytes() == before
