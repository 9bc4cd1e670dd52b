"""The one module that knows where the project's files are."""

from pathlib import Path

from sectorcorr._support.errors import InputError

EXAMPLE_FIT = "simulated_quarters.fit"
METRICS = "metrics.json"  # beside a profile's results


def root() -> Path:
    """The checkout around the working folder: nbval and papermill start in different ones."""
    for folder in (Path.cwd(), *Path.cwd().parents):
        if (folder / "params" / "paper_grid.yaml").is_file():
            return folder
    raise InputError("run this inside a checkout of sectorcorr: params/ was not found")


def relative(path: Path) -> str:
    """Returns a file's name as the pipelines write it."""
    return path.absolute().relative_to(root()).as_posix()


def package() -> Path:
    return root() / "src" / "sectorcorr"


def parameters(profile: str) -> Path:
    return root() / "params" / f"{profile}.yaml"


def published_tables() -> Path:
    return root() / "reference" / "published_tables.csv"


def results(profile: str, name: str = "results") -> Path:
    return root() / "outputs" / profile / f"{name}.parquet"


def strata(profile: str) -> Path:
    return root() / "outputs" / profile / "strata"


def notebook(name: str) -> Path:
    return root() / "notebooks" / f"{name}.ipynb"


def checkpoint(output: Path) -> Path:
    """Outside the stage's outputs, which DVC deletes before it runs the stage."""
    name = "_".join(output.relative_to(root() / "outputs").with_suffix(".sqlite").parts)
    return root() / "outputs" / "checkpoints" / name


def report(profile: str) -> Path:
    return root() / "outputs" / profile / "report"


def census_correlations() -> Path:
    return root() / "reference" / "census_correlations.csv"


def example_fit() -> Path:
    """What follows from a saved fit is the same on every processor, so nbval can compare it."""
    return root() / "notebooks" / EXAMPLE_FIT


def history(name: str) -> Path:
    """The project does not ship the real histories. docs/data.md says how to make them."""
    return root() / "data" / f"{name}.csv"
