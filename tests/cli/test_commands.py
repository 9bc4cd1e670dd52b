import hashlib
import io
import json
import re
from html.parser import HTMLParser

import pandas as pd
import pytest

import sectorcorr
from sectorcorr._support.files import atomic
from sectorcorr.cli import main

AWKWARD = {
    "Construction": "=1+1",
    "Energy": "<script>alert(1)</script>",
    "Retail": r"$\frac$ R&D_50%",
    "Transport": "011",
}


@pytest.fixture
def file(tmp_path, history):
    history.to_csv(tmp_path / "history.csv", index=False)
    return str(tmp_path / "history.csv")


@pytest.fixture
def awkward(tmp_path, history):
    history.replace({"sector": AWKWARD}).to_csv(tmp_path / "awkward.csv", index=False)
    return str(tmp_path / "awkward.csv")


def test_json_from_standard_input_equals_the_library(history, with_sector, capsys, monkeypatch):
    frame = with_sector(history, "Safe", 0)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(frame.to_csv().encode())))
    assert main(["estimate", "-", "--method", "IM2", "--seed", "4", "--format", "json"]) == 0
    out, err = capsys.readouterr()
    result, fit = json.loads(out), sectorcorr.estimate(frame, "im2", rng=4)
    assert (result["method"], result["sectors"]) == ("im2", list(fit.gamma.index))
    for name in ("gamma", "gamma_psd", "gamma_low", "gamma_high"):
        assert result[name][0][1] == getattr(fit, name).iloc[0, 1]
        assert result[name][0][3] is None
    assert (result["p"][3], result["rho"][3]) == (0, None)
    assert f"Warning: {result['warnings'][0]}" in err
    assert "Layout: long" in err


def test_the_table_and_the_csv_hold_the_defaults_estimate(file, history, capsys, short_runs):
    gamma = sectorcorr.estimate(history, rng=1).gamma.Energy.Retail
    main(["estimate", file])
    assert re.search(rf"Energy +Retail +{gamma:.3f}", capsys.readouterr().out)
    main(["estimate", file, "--format", "csv"])
    pairs = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col=[0, 1])
    assert pairs.gamma["Energy", "Retail"] == pytest.approx(gamma)


def test_bad_input_exits_with_2_and_loses_nothing(file, tmp_path, capsys):
    bad, report = tmp_path / "bad.csv", tmp_path / "report.html"
    bad.write_text("period,sector,obligors,defaults\n1,a,9,1\n1,b,9,10\n")
    report.write_text("earlier")
    for arguments, message in (
        (["report", str(bad), "-o", str(report)], "bad.csv: line 3: more defaults"),
        (["estimate", str(tmp_path / "none.csv")], "none.csv: cannot be opened"),
        (["estimate", file, "--method", "best"], "unknown method"),
        (["estimate", file, "--seed", "-1"], "seed"),
        (["report", file, "-o", file], "the input itself"),
        (["plan", "--T", "20", "--n", "100", "--p", "2", "--rho", "0.1"], "p must lie"),
    ):
        assert main(arguments) == 2
        out, err = capsys.readouterr()
        assert not out
        assert message in err
    assert report.read_text() == "earlier"


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "out.txt").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic(tmp_path / "out.txt") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("cause", [KeyboardInterrupt(), ValueError()], ids=repr)
def test_only_a_ctrl_c_that_numba_wrapped_stops_quietly(cause, monkeypatch, capsys):
    def interrupted():
        raise SystemError("returned a result with an exception set") from cause

    monkeypatch.setattr("sectorcorr.practice.example.example_panel", interrupted)
    if isinstance(cause, KeyboardInterrupt):
        assert main(["example"]) == 130 and capsys.readouterr().err == "Stopped.\n"
    else:
        with pytest.raises(SystemError):
            main(["example"])


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_the_report_stands_alone_and_names_stay_text(awkward, tmp_path):
    assert (
        main(
            ["report", awkward, "-o", str(tmp_path / "r.html"), "--seed", "77", "--method", "bayes"]
        )
        == 0
    )
    page = Page((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert [link[:15] for link in page.links] == ["data:image/png;"] * 4
    assert "script" not in page.tags
    checksum = hashlib.sha256((tmp_path / "awkward.csv").read_bytes()).hexdigest()
    assert {
        *AWKWARD.values(),
        f"SHA-256 of the input: {checksum}",
        "gamma by ml",
    } <= set(page.texts)
    assert sum("Seed: 77" in text for text in page.texts) == 1
    assert any(f"sectorcorr {sectorcorr.__version__}" in text for text in page.texts)


def test_names_stay_text_in_a_notebook_a_spreadsheet_and_latex(awkward, capsys, short_runs):
    fit = sectorcorr.estimate(sectorcorr.read_panel(awkward), "bayes")
    assert set(AWKWARD.values()) <= set(Page(fit._repr_html_()).texts)
    assert fit.plot()._repr_png_().startswith(b"\x89PNG")
    main(["estimate", awkward, "--format", "csv"])
    pairs = pd.read_csv(io.StringIO(capsys.readouterr().out), dtype=str)
    assert {"'=1+1", "'011", AWKWARD["Retail"]} <= {*pairs.sector_1, *pairs.sector_2}
    main(["estimate", awkward, "--format", "latex"])
    assert r"\$\textbackslash{}frac\$ R\&D\_50\%" in capsys.readouterr().out


def test_plan(file, capsys):
    quick = ["--methods", "imm", "dmm", "--replicates", "50"]
    main(["plan", file, "--sectors", "Retail", "Energy", *quick])
    assert "Sectors: Retail and Energy.\nT = 30" in capsys.readouterr().out
    main(
        [
            "plan",
            "-T",
            "20",
            "--n",
            "500",
            "900",
            "--p",
            "0.02",
            "--rho",
            "0.1",
            "--format",
            "json",
            *quick,
        ]
    )
    expected = sectorcorr.plan(
        T=20, n=[500, 900], p=0.02, rho=0.1, methods=["dmm"], replicates=50, rng=1
    )
    assert json.loads(capsys.readouterr().out)["methods"]["dmm"]["sd"] == pytest.approx(
        expected.sd.dmm
    )
