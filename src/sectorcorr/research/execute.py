"""Run a notebook with papermill, and save it with the same bytes each time.

python -m sectorcorr.research.execute NOTEBOOK OUTPUT [NAME=VALUE ...]
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import nbformat
import papermill
import yaml
from traitlets.config import Config

from sectorcorr._support.errors import InputError
from sectorcorr._support.files import write_text
from sectorcorr._support.progress import UNATTENDED
from sectorcorr.research.controls import WIDGET
from sectorcorr.research.provenance.running import as_program
from sectorcorr.research.provenance.stages import all_stages
from sectorcorr.research.provenance.stamps import Recipe, stamped_notebook


def _strip(notebook: Any) -> None:
    """Drop what differs between runs or machines: timings, progress bars, versions, random ids."""
    notebook.metadata = {"kernelspec": notebook.metadata.kernelspec}
    notebook.metadata["language_info"] = {"name": "python"}
    for number, cell in enumerate(notebook.cells):
        tags = cell.metadata.get("tags")
        cell.id, cell.metadata = f"cell-{number}", {"tags": tags} if tags else {}
        if cell.cell_type != "code":
            continue
        kept: list[Any] = []
        for output in cell.outputs:
            # A widget lives in its kernel, so a stored one would only show an error.
            output.get("data", {}).pop(WIDGET, None)
            if output.get("name") == "stdout" and kept and kept[-1].get("name") == "stdout":
                kept[-1].text += output.text
            elif output.get("name") != "stderr":
                kept.append(output)
        cell.outputs = kept


def _move_links(notebook: Any, source: Path, output: Path) -> None:
    """A link into the project must still lead there from the output's folder."""
    way_up = Path(os.path.relpath(source.absolute().parent.parent, output.absolute().parent))
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = cell.source.replace("](../", f"]({way_up.as_posix()}/")


@contextmanager
def _with_plain_refusals() -> Iterator[None]:
    """Bad input inside a notebook is told as it is anywhere else, with no traceback."""
    try:
        yield
    except papermill.PapermillExecutionError as error:
        if error.ename == InputError.__name__:
            raise InputError(error.evalue) from None
        raise


def execute(
    source: Path, output: Path, parameters: dict[str, Any], recipe: Recipe | None = None
) -> None:
    """Takes all of the notebook's parameters, or none. With a recipe, the output gets a stamp."""
    # papermill only warns of a misspelt parameter, and takes the saved value of a missing one.
    known = papermill.inspect_notebook(str(source)) if parameters else {}
    unknown = [name for name in parameters if name not in known]
    if unknown:
        raise InputError(f"{source} has no parameter {unknown[0]!r}; it has {', '.join(known)}")
    missing = [name for name in known if name not in parameters]
    if missing:
        raise InputError(f"{source} needs the parameter {missing[0]!r} too")
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"
    os.environ[UNATTENDED] = "1"
    with tempfile.TemporaryDirectory() as folder, _with_plain_refusals():
        # Private sockets, where the system has them, in place of unencrypted TCP.
        sockets = {"transport": "ipc", "ip": f"{folder}/kernel"} if os.name == "posix" else {}
        notebook = papermill.execute_notebook(
            str(source),
            None,
            parameters,
            progress_bar=False,
            stderr_file=sys.stderr,
            config=Config(KernelManager=sockets),
            # Jupyter ends a kernel with an interrupt, which the kernel may log as an error.
            extra_arguments=["--log-level=CRITICAL"],
        )
    _strip(notebook)
    _move_links(notebook, source, output)
    text = nbformat.writes(notebook)
    if recipe is not None:
        text = stamped_notebook(text, output, recipe)
    write_text(output, text + "\n")


def _recipe(arguments: list[str]) -> Recipe | None:
    """Returns the recipe of the stage whose command has just these arguments, if there is one."""
    stages = all_stages() if Path("dvc.yaml").exists() else []
    for stage in stages:
        if stage.command.split()[3:] == arguments:
            return stage.running_recipe()
    return None


if __name__ == "__main__":
    source, output, *settings = sys.argv[1:]
    pairs = (setting.partition("=") for setting in settings)
    parameters = {name: yaml.safe_load(value) for name, _, value in pairs}
    with as_program():
        execute(Path(source), Path(output), parameters, _recipe(sys.argv[1:]))
