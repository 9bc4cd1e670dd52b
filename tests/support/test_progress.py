"""Where a progress bar is shown."""

import io
import sys

import pytest
from ipykernel.iostream import OutStream

from sectorcorr._support import progress


class NotebookStream(io.StringIO):
    __module__ = OutStream.__module__


@pytest.mark.parametrize(("stream", "is_used"), [(io.StringIO, False), (NotebookStream, True)])
def test_only_a_notebook_gets_the_bar_on_standard_output(monkeypatch, stream, is_used):
    """A program that has merely imported Jupyter's kernel may be printing JSON there."""
    monkeypatch.setattr(sys, "stdout", stream())
    monkeypatch.setattr(progress, "tqdm", lambda *_, **options: options)
    monkeypatch.delenv(progress.UNATTENDED, raising=False)
    options = progress.progress_bar("study", 2, "cell")
    assert (options.get("file") is sys.stdout) == is_used
