"""A saved fit gives what the fit in memory gives, and a bad file says what is wrong with it."""

import dataclasses
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from quarterly_counts import quarterly_example
from writers import csv, history

import sectorcorr
from sectorcorr import InputError, load_fit
from sectorcorr.cli import main
from sectorcorr.practice.example import example_loans
from sectorcorr.practice.report import text

DOCUMENT = "sectorcorr-fit.json"
ODD_NAMES = ("=1+1", "007", "NaN", "Bäume/Öl")


def saved_again(fit, folder):
    fit.save(folder / "saved.fit")
    return load_fit(folder / "saved.fit")


def assert_the_same(loaded, fit):
    assert repr(loaded) == repr(fit) and text.as_json(loaded) == text.as_json(fit)
    assert repr(loaded.panel) == repr(fit.panel)
    assert loaded.panel.to_frame().equals(fit.panel.to_frame())
    for field in dataclasses.fields(fit):
        value = getattr(fit, field.name)
        if isinstance(value, pd.DataFrame | pd.Series) and len(value):
            assert getattr(loaded, field.name).equals(value), field.name
    np.testing.assert_equal(loaded.posterior, fit.posterior)


@pytest.mark.parametrize("method", ["joint", "bayes", "imm", "ken"])
def test_a_fit_of_any_method_with_odd_names_and_a_gap(method, tmp_path):
    table = history(sectors=ODD_NAMES).iloc[1:]
    table.loc[table.sector == "007", "defaults"] = 0
    fit = sectorcorr.estimate(table, method, rng=3, draws=1000)
    loaded = saved_again(fit, tmp_path)
    assert_the_same(loaded, fit)
    assert set(loaded.panel.sectors) == set(ODD_NAMES) and loaded.warnings


@pytest.mark.parametrize("yearly", [False, True])
def test_forecasts_and_losses_are_the_same(quarterly, yearly, tmp_path, short_runs):
    fit = quarterly.yearly() if yearly else quarterly
    loaded = saved_again(fit, tmp_path)
    assert_the_same(loaded, fit)
    assert_the_same(loaded.yearly(), fit.yearly())
    assert repr(sectorcorr.forecast(loaded, 3, rng=1)) == repr(sectorcorr.forecast(fit, 3, rng=1))
    loans = example_loans().head(30)
    scenario = "2012" if yearly else "next"
    first, again = (sectorcorr.loss(f, loans, scenario=scenario, rng=1) for f in (fit, loaded))
    assert repr(again) == repr(first)
    assert again.record[-1].startswith("Fit: saved.fit, SHA-256 ")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    (folder / "h.csv").write_bytes(
        csv(quarterly_example().query("period >= '2021' and sector < 'M'"))
    )
    (folder / "p.csv").write_text("sector,exposure,lgd\nEnergy,100,0.4\n")
    return folder


FITTING = [
    "--grade-column",
    "grade",
    "--break",
    "2023",
    "--seed",
    "7",
    "--draws",
    "1000",
    "--yearly",
    "--accept",
    "no migration",
]


@pytest.fixture(scope="module")
def saved(folder):
    path = folder / "h.fit"
    assert (
        main(
            ["estimate", str(folder / "h.csv"), "--method", "joint", *FITTING, "--save", str(path)]
        )
        == 0
    )
    return path


@pytest.mark.parametrize(
    "command",
    [
        ["estimate", "--method", "joint"],
        ["forecast", "--steps", "2"],
        ["loss", "--portfolio", "p.csv", "--scenario", "2022"],
        ["backtest", "--start", "2024", "--draws", "1000"],
    ],
    ids=lambda command: command[0],
)
def test_a_command_prints_the_same(command, saved, monkeypatch, capsys):
    monkeypatch.chdir(saved.parent)
    name, *flags = command
    assert main([name, "h.csv", *FITTING, *flags]) == 0
    first = capsys.readouterr()
    assert main([name, "h.fit", *flags]) == 0
    again = capsys.readouterr()
    assert again.out == first.out
    assert again.err.startswith("Read the saved fit h.fit") and again.err.endswith(first.err)


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        (["--detrend"], "detrend = False"),
        (["--method", "imm"], "method = 'joint'"),
        (["--break", "2022"], "breaks = ['2023Q1']"),
        (["--draws", "50000"], "draws = "),
        (["--seed", "8"], "seed = 7"),
        (["--from", "2022"], "its history as it was read"),
    ],
)
def test_a_flag_that_needs_another_fit_is_refused(flags, reason, saved, capsys):
    assert main(["estimate", str(saved), *flags]) == 2
    said = capsys.readouterr().err
    assert f"{flags[0]} would need another fit" in said and reason in said


def test_the_flags_that_made_the_fit_may_stay(saved):
    assert main(["estimate", str(saved), *FITTING[2:]]) == 0


def rewritten(content, name, change):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(new := io.BytesIO(), "w") as out,
    ):
        for member in old.namelist():
            out.writestr(member, change(old.read(member)) if member == name else old.read(member))
    return new.getvalue()


def as_npy(array):
    np.save(content := io.BytesIO(), array, allow_pickle=True)
    return content.getvalue()


def huge_header(_):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(content := io.BytesIO(), header)
    return content.getvalue()


NOISE = "joint/draws/noise.npy"
BAD_FILES = {
    "cut short": lambda x: x[: len(x) // 2],
    "is empty": lambda x: b"",
    "no saved fit": lambda x: b"period,sector\n",
    "damaged: Bad CRC": lambda x: x[:100_000] + bytes([x[100_000] ^ 1]) + x[100_001:],
    "newer release, in format 2": lambda x: rewritten(
        x, DOCUMENT, lambda d: d.replace(b'"format": 1', b'"format": 2')
    ),
    "newer release.*the term 'Weather'": lambda x: rewritten(
        x, DOCUMENT, lambda d: d.replace(b'"Season"', b'"Weather"')
    ),
    r"declares the shape \(1000000, 1000000\)": lambda x: rewritten(x, NOISE, huge_header),
    "other than numbers": lambda x: rewritten(x, NOISE, lambda _: as_npy(np.array([print]))),
    "damaged: the draws of": lambda x: rewritten(x, NOISE, lambda _: as_npy(np.ones((3, 2)))),
    "do not fit together": lambda x: rewritten(
        x, DOCUMENT, lambda d: d.replace(b'"history"', b'"x"')
    ),
}


@pytest.mark.parametrize("message", BAD_FILES)
def test_a_bad_file_says_what_it_is(message, saved, tmp_path):
    (tmp_path / "bad.fit").write_bytes(BAD_FILES[message](saved.read_bytes()))
    with pytest.raises(InputError, match=rf"bad\.fit: .*{message}"):
        load_fit(tmp_path / "bad.fit")


def test_numpy_opens_it_and_it_is_written_whole_or_not_at_all(saved, tmp_path, monkeypatch):
    with np.load(saved) as arrays:
        assert arrays["fit/gamma"].shape == (2, 2)
        assert json.loads(arrays[DOCUMENT])["versions"]["sectorcorr"] == sectorcorr.__version__
    fit = load_fit(saved)
    fit.save(tmp_path / "copy.fit")
    assert (tmp_path / "copy.fit").read_bytes() == saved.read_bytes()
    monkeypatch.setattr(np.lib.format, "write_array", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        fit.save(tmp_path / "copy.fit")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [saved.read_bytes()]
