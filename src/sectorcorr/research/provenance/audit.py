"""Holds each committed output against the checkout, and exits with 1 if one is stale.

python -m sectorcorr.research.provenance.audit
"""

import sys
from collections.abc import Iterator

from sectorcorr.research import paths
from sectorcorr.research.provenance.stages import HISTORIES, Stage, all_stages, pipeline_files
from sectorcorr.research.provenance.stamps import why_stale


def faults_of(stage: Stage) -> list[str]:
    """The first output holds the stamp, which answers for the others."""
    reasons = why_stale(paths.root() / stage.outputs[0], stage.checked_out_recipe())
    for name in stage.other_histories():
        reasons.append(f"{name} does not have the checksum that {HISTORIES} gives")
    return reasons


def _strays(stages: list[Stage]) -> Iterator[str]:
    """Yields the files that lie among the committed outputs, and that no stage makes."""
    outputs = {paths.root() / name for stage in stages for name in stage.outputs}
    pipelines = "".join(file.read_text(encoding="utf-8") for file in pipeline_files())
    for folder in sorted({output.parent for output in outputs}):
        for path in sorted(folder.glob("[!.]*")):
            name = paths.relative(path)
            if path.is_file() and path not in outputs and name not in pipelines:
                yield name


def audit() -> tuple[list[str], bool]:
    """Returns the lines of the report, and whether every output is current."""
    stages = [stage for stage in all_stages() if stage.committed]
    lines = []
    stale = 0
    for stage in stages:
        reasons = faults_of(stage)
        if reasons:
            stale += 1
            lines.append(f"{stage.outputs[0]} is stale.")
            lines += [f"  Cause: {reason}." for reason in reasons]
            lines.append(f"  Renew it with: {stage.renewal}")
    strays = list(_strays(stages))
    lines += [f"No stage makes {name}: remove it, or give it a stage." for name in strays]

    for stage in stages:
        absent = stage.absent_histories()
        if absent:
            lines.append(
                f"The data of {stage.outputs[0]} could not be checked, for lack of "
                f"{', '.join(absent)}."
            )
    lines.append(f"{len(stages) - stale} of the {len(stages)} committed outputs are current.")
    return lines, not stale and not strays


if __name__ == "__main__":
    report, passed = audit()
    print(*report, sep="\n")
    sys.exit(not passed)
