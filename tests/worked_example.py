"""Runs the commands of docs/example.md, and finds the lines that the page shows in what they print.

As a program (`make example`), it renews those lines, a picture and the saved fit of the
notebook `own_data`. It also measures how far each number moves with the seed, which the test needs:
on another processor, the chains go their own way.
"""

import io
import json
import re
import shlex
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path

import numpy as np

import sectorcorr
from sectorcorr.cli import main
from sectorcorr.practice.example import NOTICE, example_ratings
from sectorcorr.research import paths

PAGE = Path(__file__).parent.parent / "docs" / "example.md"
SPREADS = Path(__file__).with_suffix(".json")
OTHER_SEEDS = range(2, 12)
NUMBER = r"(?<![\d.])-?\d(?:[\d,]*\d)?(?:\.\d+)?"


def blocks(path, language):
    return re.findall(rf"```{language}\n(.*?)```", path.read_text(encoding="utf-8"), re.DOTALL)


def numbers(line):
    return [text.replace(",", "") for text in re.findall(NUMBER, line)]


def values(line):
    return list(map(float, numbers(line)))


def run(script, folder):
    """Runs the page's commands in this process, and returns all that they print."""
    printed = io.StringIO()
    for line in script.splitlines():
        command, _, file = line.partition(" > ")
        output = io.StringIO() if file else printed
        with chdir(folder), redirect_stdout(output), redirect_stderr(printed):
            assert main(shlex.split(command)[1:]) == 0, printed.getvalue()
        if file:
            Path(folder, file).write_text(output.getvalue(), encoding="utf-8")
    return printed.getvalue()


def printed_as(line, printed):
    """Returns the printed line with the same words. One that ends in dots is only a beginning."""
    start, dots = re.fullmatch(r"(.*?)( \.\.\.)?", line).groups(default="")
    parts = [" +".join(map(re.escape, re.split(" +", part))) for part in re.split(NUMBER, start)]
    found = re.search(f"(?m)^{NUMBER.join(parts)}{'' if dots else '$'}", printed)
    assert found, f"this line was not printed: {line}"
    return found[0] + dots


def shown_and_printed(folder, seed=None):
    """Returns each line that the page shows, with the line that its commands print in its place.

    With a seed, the chains only run until they agree, which is several times as quick.
    """
    pairs = []
    printed = ""
    page = PAGE.read_text(encoding="utf-8")
    for language, block in re.findall(r"```(sh|text)\n(.*?)```", page, re.DOTALL):
        if language == "text":
            pairs += [(line, printed_as(line, printed)) for line in block.splitlines() if line]
        elif seed is None:
            printed = run(block, folder)
        else:
            flags = f"--seed {seed} --draws 8000"
            printed = run(re.sub(r"sectorcorr estimate", rf"\g<0> {flags}", block), folder)
    return pairs


def renew(folder):
    done, rest = "", PAGE.read_text(encoding="utf-8")
    for shown, printed in shown_and_printed(folder):
        before, _, rest = rest.partition(f"\n{shown}")
        done += f"{before}\n{printed}"
    PAGE.write_text(done + rest, encoding="utf-8")

    fit = sectorcorr.load_fit(f"{folder}/history.fit")
    test = sectorcorr.backtest(fit.panel, 2012, rng=1)
    PAGE.with_name("backtest.png").write_bytes(test.plot().png(90))
    quarters = sectorcorr.read_panel(example_ratings(), cohorts="quarter", grade_column="grade")
    quarters = replace(quarters, reading=(NOTICE, *quarters.reading[1:]))
    sectorcorr.estimate(quarters, rng=1, draws=1000).save(paths.example_fit())


def measure_spreads(folder):
    runs = [shown_and_printed(folder, seed) for seed in OTHER_SEEDS]
    by_line = [[values(printed) for _, printed in pairs] for pairs in zip(*runs, strict=True)]
    spreads = [np.std(of_line, axis=0, ddof=1).round(6).tolist() for of_line in by_line]
    SPREADS.write_text("[\n" + ",\n".join(map(json.dumps, spreads)) + "\n]\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        renew(scratch)
        measure_spreads(scratch)
