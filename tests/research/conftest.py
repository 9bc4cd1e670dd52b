import json
import shutil

import pytest


@pytest.fixture
def checkout(root, tmp_path, monkeypatch):
    """A copy of the project without its outputs, in a folder whose name holds a space."""
    folder = tmp_path / "my clone"
    for name in ("params", "notebooks", "reference", "pipelines", "src"):
        left_out = shutil.ignore_patterns("__pycache__", "*.lock", "*.fit")
        shutil.copytree(root / name, folder / name, ignore=left_out)
    for name in ("dvc.yaml", "requirements.txt", ".dvcignore"):
        shutil.copy(root / name, folder)
    (folder / ".dvc").mkdir()
    (folder / ".dvc/config").write_text((root / ".dvc/config").read_text() + "    no_scm = true\n")
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def run_cells(root):
    """Runs a notebook's code in this process, with parameters, and returns its names."""

    def run(notebook, **parameters):
        cells = json.loads((root / f"notebooks/{notebook}.ipynb").read_text())["cells"]
        names = {}
        for cell in cells:
            if cell["cell_type"] == "code":
                exec("".join(cell["source"]), names)
            if "parameters" in cell["metadata"].get("tags", []):
                assert set(parameters) <= set(names)
                names |= parameters
        return names

    return run
