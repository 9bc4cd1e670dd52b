"""The manual's examples run as typed, and the public names are documented."""

import inspect
import json
import re
import shlex
from dataclasses import fields
from importlib import import_module

import pytest
import worked_example
from worked_example import blocks

import sectorcorr
from sectorcorr.cli import main
from sectorcorr.practice import notices
from sectorcorr.practice.example import example_portfolio
from sectorcorr.practice.io.options import Options
from tools.manual import of_joint, of_pairs
from tools.manual.pages import filled_in, renewed_pages


def test_the_worked_example_prints_what_its_page_shows(tmp_path, whole_runs):
    spreads = json.loads(worked_example.SPREADS.read_text())
    with whole_runs():
        pairs = worked_example.shown_and_printed(tmp_path, seed=1)
    assert len(pairs) == len(spreads) > 20
    for (shown, printed), sds in zip(pairs, spreads, strict=True):
        texts = worked_example.numbers(shown)
        for text, now, sd in zip(texts, worked_example.values(printed), sds, strict=True):
            last_digit = 10.0 ** -len(text.partition(".")[2])
            allowed = 6 * 2**0.5 * sd + 1.01 * last_digit * ("." in text or sd > 0)
            assert abs(float(text) - now) <= allowed, (shown, printed)


def test_the_readmes_python_runs(root, tmp_path, monkeypatch, example_fit):
    """Its commands run in the test of the wheel."""
    monkeypatch.chdir(tmp_path)
    example_fit.save("history.fit")
    example_portfolio().to_csv("portfolio.csv", index=False)
    names = {}
    exec("".join(blocks(root / "README.md", "python")), names)
    assert set(names["rows"].estimator) == {"IMM", "KEN", "of_rates"}
    assert names["result"].predictive_var > names["result"].var


def test_the_manuals_figures_are_those_of_the_outputs():
    pages = renewed_pages()
    stale = [path.name for path, text in pages.items() if path.read_text(encoding="utf-8") != text]
    assert not stale, "run make manual"
    whole = "".join(pages.values())
    tables = re.findall(r"<!-- table: (\w+)", whole)
    assert sorted(tables) == sorted(of_joint.TABLES | of_pairs.TABLES)
    assert len(re.findall(r"[\d%]<!--", whole)) == len(re.findall(r"<!--\w", whole)) > 30


def test_a_wrong_figure_or_table_is_put_right():
    assert filled_in("meets 12<!--paper.met--> of") == "meets 797<!--paper.met--> of"
    assert "| approximate |" in filled_in("<!-- table: distances -->\n| old |\n")


def prose(page):
    text = page.read_text(encoding="utf-8")
    if page.suffix == ".md":
        return text
    cells = json.loads(text)["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")


def test_each_link_in_the_manual_and_in_a_notebook_leads_somewhere(root):
    def anchors(page):
        titles = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
        return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}

    checked = []
    patterns = "*.md", "docs/*.md", "notebooks/*.ipynb", "outputs/*/*.ipynb"
    for page in (page for pattern in patterns for page in root.glob(pattern)):
        for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", prose(page)):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            assert not anchor or anchor.removesuffix("-1") in anchors(target), (page.name, anchor)
            checked.append(page)
    assert len(checked) > 50 and root / "outputs/full/paper.ipynb" in checked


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


def test_the_commands_on_the_loss_run_on_the_examples_files(
    root, tmp_path, monkeypatch, capsys, short_runs, no_side_figures
):
    monkeypatch.chdir(tmp_path)
    sectorcorr.example_panel().to_frame().to_csv("history.csv", index=False)
    example_portfolio().to_csv("portfolio.csv", index=False)
    assert main(["estimate", "history.csv", "--save", "history.fit"]) == 0
    commands = "".join(blocks(root / "docs/loss.md", "sh")).splitlines()
    assert [main(shlex.split(line)[1:]) for line in commands] == [0, 0, 0]
    assert "estimation error" in capsys.readouterr().out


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
    assert keywords == [*(field.name for field in fields(Options)), "accept"]


def test_the_manual_names_every_kind_of_warning(root):
    source = "".join(path.read_text(encoding="utf-8") for path in (root / "src").rglob("*.py"))
    manual = "".join(path.read_text(encoding="utf-8") for path in (root / "docs").glob("*.md"))
    kinds = set(re.findall(r'(?:Notice|log.warn)\(\s*"([^"]+)"', source)) - {"other"}
    assert len(kinds) > 40 and not {kind for kind in kinds if f"`{kind}`" not in manual}


def test_the_manual_lists_the_kinds_that_stop(root, whole_runs):
    section = (root / "docs/estimating.md").read_text(encoding="utf-8").split("\n## Stops")[1]
    listed = re.findall(r"(?m)^\| `([^`]+)` \|", section.split("\n## ")[0])
    with whole_runs():
        assert sorted(listed) == sorted(notices.BLOCKING)


def test_each_function_kernel_and_test_that_the_methods_name_exists(root):
    text = (root / "docs/methods.md").read_text(encoding="utf-8")
    rows = re.findall(r"\| `(\w+)\.(\w+)` \| `(\w+)\.(\w+)`.* \| `(test_\w+)` \|", text)
    assert len(rows) == 9
    for module, function, kernels, kernel, test in rows:
        readable = module if module == "model" else f"estimators.{module}"
        assert hasattr(import_module(f"sectorcorr.{readable}"), function)
        assert hasattr(import_module(f"sectorcorr.study.{kernels}"), kernel)
        assert f"def {test}(" in (root / "tests/study/test_kernels.py").read_text(encoding="utf-8")
