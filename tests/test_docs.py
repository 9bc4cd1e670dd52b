"""The manual's examples run as typed, and the public names are documented."""

import inspect
import os
import re
import shlex
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest
from writers import with_draws

import sectorcorr
from sectorcorr.cli import main
from sectorcorr.io.options import Options


def blocks(path, language):
    return re.findall(rf"```{language}\n(.*?)```", path.read_text(encoding="utf-8"), re.DOTALL)


def shell(script, folder):
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        ["sh", "-ec", script], cwd=folder, env=os.environ | path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def is_shown(line, printed):
    """The same words, and numbers within the noise of the chains, which differ by processor."""
    number = r"\d[\d,]*(?:\.\d+)?"
    words = [r" *".join(map(re.escape, part.split(" "))) for part in re.split(number, line)]
    words = [re.sub(r"( \*)+", " *", word) for word in words]
    shown = [float(text.replace(",", "")) for text in re.findall(rf"({number})(?![\d.]*%)", line)]
    for found in re.finditer(f"{number}".join(words), printed):
        now = [
            float(text.replace(",", "")) for text in re.findall(rf"({number})(?![\d.]*%)", found[0])
        ]
        if all(
            abs(a - b) <= max(0.08 * a, min(0.04, 0.3 * a)) for a, b in zip(shown, now, strict=True)
        ):
            return True
    return False


def test_the_page_must_show_the_numbers_that_are_printed():
    assert is_shown("VaR  24.56 of 1,000", "VaR 24.9 of 1,000")
    assert not is_shown("VaR  24.56 of 1,000", "VaR 28.0 of 1,000")


def test_the_examples_run_and_print_what_the_page_shows(root, tmp_path, monkeypatch):
    page = "docs/example.md"
    commands = [block for block in blocks(root / page, "sh") if block.startswith("sectorcorr")]
    printed = shell(with_draws("".join(commands), 8000), tmp_path)
    for line in "".join(blocks(root / page, "text")).splitlines():
        assert is_shown(line.removesuffix("..."), printed), line
    monkeypatch.chdir(tmp_path)  # the README's commands run in the test of the wheel
    exec("".join(blocks(root / "README.md", "python")), {})
    assert commands and (tmp_path / "history.csv").exists()


def test_each_shape_in_the_manual_is_read_by_its_command(root, tmp_path, monkeypatch, capsys):
    text = (root / "docs/files.md").read_text(encoding="utf-8")
    files = re.findall(r"`([\w.]+)`:\n\n```csv\n(.*?)```", text, re.DOTALL)
    for name, content in files:
        (tmp_path / name).write_text(content, encoding="utf-8")
    commands = "".join(blocks(root / "docs/files.md", "sh"))
    assert len(files) > 6 and all(name in commands for name, _ in files)
    monkeypatch.chdir(tmp_path)
    assert not any(main(shlex.split(line)[1:]) for line in commands.splitlines())
    assert capsys.readouterr().err.count("Sectors: Energy, Retail.") == commands.count("\n")


@pytest.mark.parametrize("name", sectorcorr.__all__)
def test_a_public_name_has_an_example_and_every_keyword_described(name):
    public = getattr(sectorcorr, name)
    assert ">>>" in public.__doc__
    if inspect.isfunction(public):
        assert "Returns\n" in public.__doc__
        for parameter in inspect.signature(public).parameters.values():
            assert parameter.kind is not parameter.VAR_KEYWORD
            assert re.search(rf"\b{parameter.name}\b", public.__doc__.partition("Returns\n")[0])


def test_read_panel_has_each_of_the_readers_options():
    keywords = list(inspect.signature(sectorcorr.read_panel).parameters)[1:]
    assert keywords == [field.name for field in fields(Options)]


def test_the_manual_names_every_kind_of_warning(root):
    source = "".join(path.read_text(encoding="utf-8") for path in (root / "src").rglob("*.py"))
    manual = "".join(path.read_text(encoding="utf-8") for path in (root / "docs").glob("*.md"))
    kinds = set(re.findall(r'Notice\(\s*"([^"]+)"', source)) - {"other"}
    assert len(kinds) > 40 and not {kind for kind in kinds if f"`{kind}`" not in manual}
