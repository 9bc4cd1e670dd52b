import io
import json
import os
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

import sectorcorr
from sectorcorr.cli import main
from sectorcorr.practice.example import example_portfolio


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, short_runs):
    monkeypatch.chdir(tmp_path)
    sectorcorr.example_panel().to_frame().to_csv("h.csv", index=False)
    example_portfolio().to_csv("p.csv", index=False)
    return tmp_path


@pytest.mark.parametrize(
    "command",
    ["", "example", "clean", "estimate", "forecast", "backtest", "loss", "report", "plan", "study"],
)
def test_help(command, capsys):
    with pytest.raises(SystemExit) as stop:
        main([*command.split(), "--help"])
    text = capsys.readouterr().out
    assert stop.value.code == 0 and "usage: sectorcorr" in text
    assert "{'" not in text and "None" not in text


@pytest.mark.parametrize("form", ["csv", "json", "latex", "matrix"])
def test_output_for_programs_is_utf_8_on_any_console(form, history, monkeypatch):
    history.replace("Energy", "制造业").to_csv("h.csv", index=False)
    console = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(sys, "stdout", console)
    assert main(["estimate", "h.csv", "--format", form]) == 0
    text = console.buffer.getvalue().decode()
    assert "制造业" in (json.loads(text)["sectors"] if form == "json" else text)


def test_the_matrix_has_a_cholesky_factor_as_written_and_says_what_it_leaves_out(
    history, with_sector, capsys
):
    twin = history[history.sector == "Retail"].assign(sector="Twin")
    with_sector(pd.concat([history, twin]), "Safe", 0).to_csv("h.csv", index=False)
    main(["estimate", "h.csv", "--method", "ml", "--format", "matrix", "--accept", "copied sector"])
    out, err = capsys.readouterr()
    matrix = pd.read_csv(io.StringIO(out), index_col=0)
    assert list(matrix.index) == list(matrix.columns) and "Safe" not in matrix
    assert 0.999 < matrix.Retail.Twin < 1 and np.linalg.cholesky(matrix).shape == (5, 5)
    assert "leaves out Safe" in err and "--merge" in err


def test_a_workbook_keeps_names_as_text_and_serves_as_a_matrix(history):
    history.replace({"Energy": "=1+1", "Retail": "011"}).to_csv("h.csv", index=False)
    assert main(["estimate", "h.csv", "--method", "bayes", "-o", "r.xlsx"]) == 0
    book = openpyxl.load_workbook("r.xlsx")
    assert book.sheetnames == ["matrix", "pairs", "sectors", "warnings", "record"]
    names = {cell.value: cell.data_type for cell in book["matrix"][1]}
    assert names["=1+1"] == names["011"] == "s"
    gamma = sectorcorr.estimate(sectorcorr.read_panel("h.csv"), "bayes").gamma
    np.testing.assert_allclose(
        pd.read_excel("r.xlsx", index_col=0, engine="openpyxl"), gamma, atol=1e-6
    )
    assert main(["report", "h.csv", "--method", "bayes", "--against", "r.xlsx"]) == 0


def test_loss_equals_the_library_and_reaches_the_report(capsys, folder):
    pools = example_portfolio().head(4)
    pools.to_csv("p.csv", index=False)
    names = list(pools.sector)
    pd.DataFrame(np.eye(4), names, names).to_csv("m.csv")
    given = ["h.csv", "--portfolio", "p.csv", "--against", "m.csv", "--sectors", *names]
    main(["loss", *given, "--format", "json"])
    shown = json.loads(capsys.readouterr().out)
    fit = sectorcorr.estimate(sectorcorr.read_panel("h.csv", sectors=names), "joint", rng=1)
    result = sectorcorr.loss(fit, "p.csv", rng=1)
    assert (shown["var"], shown["predictive_es"]) == (result.var, result.predictive_es)
    assert any(pair["outside"] for pair in shown["against"])
    main(["report", *given])
    summary, rest = (folder / "report.html").read_text(encoding="utf-8").split("</section>")
    assert f"{result.predictive_var:.2f}" in summary and "neutral prior" in summary
    assert "gamma by bayes" in rest and "<details" not in rest


def test_every_output_says_that_obligors_were_assumed(capsys, folder):
    panel = sectorcorr.example_panel()
    (100 * panel.defaults / panel.obligors).iloc[:, :3].to_csv("h.csv")
    example_portfolio().head(3).to_csv("p.csv")
    given = ["h.csv", "--assume-obligors", "2000", "--method", "imm"]
    commands = [["estimate", "--format", f] for f in ("table", "csv", "json", "latex", "matrix")]
    commands += [["plan", "--format", form] for form in ("table", "csv", "json")]
    commands += [["loss", "--portfolio", "p.csv", "--format", form] for form in ("table", "json")]
    for name, *flags in commands:
        assert main([name, *given, *flags]) == 0
        assert "assumed" in capsys.readouterr().out
    main(["report", *given])
    assert (
        "was assumed"
        in (folder / "report.html").read_text(encoding="utf-8").split("<h2>What made")[0]
    )


def test_merge_from_and_to(capsys):
    merge = ["--merge", "Power=Energy, Utilities", "--merge", 'Land=Agriculture,"Real estate"']
    main(
        [
            "estimate",
            "h.csv",
            "--method",
            "bayes",
            *merge,
            "--from",
            "2005",
            "--to",
            "2019",
            "--format",
            "json",
        ]
    )
    result = json.loads(capsys.readouterr().out)
    assert {"Power", "Land"} < set(result["sectors"]) and len(result["sectors"]) == 6
    assert result["periods"][0][0] == 15


def test_it_runs_where_numba_finds_no_folder_for_its_cache():
    # Root may write anywhere, so numba is told to look only where there is nothing.
    nowhere = {"NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}
    script = (
        "from sectorcorr.cli import main; from sectorcorr.likelihood._binomial import binomial\n"
        "assert binomial.stats.cache_path is None\n"
        "raise SystemExit(main(['estimate', 'h.csv', '--method', 'bayes']))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | nowhere, capture_output=True, text=True
    )
    assert done.returncode == 0 and "Construction" in done.stdout, done.stderr
