"""Outputs that are no plain file, a damaged cache, and Ctrl-C during a compile."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import sectorcorr
from sectorcorr._support.files import write_text


def test_a_link_is_followed_and_the_mode_is_kept(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o640)
    link.symlink_to(target)
    write_text(link, "new")
    assert link.is_symlink() and target.read_text() == "new"
    assert target.stat().st_mode & 0o777 == 0o640


def test_a_folder_that_takes_no_file_is_named_by_the_users_own_path(tmp_path, monkeypatch):
    def refuse(path, *_, **__):
        raise PermissionError(13, "Permission denied", str(path))

    monkeypatch.setattr(Path, "write_text", refuse)  # no mode would stop the superuser
    with pytest.raises(PermissionError) as refusal:
        write_text(tmp_path / "out.csv", "new")
    assert refusal.value.filename == str(tmp_path / "out.csv")


def test_a_pipe_is_written_to(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor(1) as pool:
        received = pool.submit(pipe.read_text)
        write_text(pipe, "through")
    assert received.result() == "through" and pipe.is_fifo()


def test_an_empty_cache_file_is_compiled_again(tmp_path):
    source = "from sectorcorr._support.jit import compiled\nprint(compiled()(lambda x: x + 1)(1))"
    (tmp_path / "kernel.py").write_text(source)
    command, env = (
        [sys.executable, tmp_path / "kernel.py"],
        os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
    )
    subprocess.check_output(command, env=env)
    files = list(tmp_path.rglob("*.nb[ic]"))
    for file in files:
        file.write_bytes(b"")
    assert len(files) == 2 and subprocess.check_output(command, env=env) == b"2\n"


def test_ctrl_c_does_not_wait_for_the_compiler(tmp_path):
    sectorcorr.example_panel().to_frame().to_csv(tmp_path / "h.csv")
    command = [
        sys.executable,
        "-m",
        "sectorcorr",
        "estimate",
        tmp_path / "h.csv",
        "--method",
        "joint",
    ]
    with subprocess.Popen(
        command,
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        stderr=subprocess.PIPE,
    ) as process:
        assert any(b"Compiling" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
    assert not list(tmp_path.rglob("*advance*.nbc"))  # the sampler was never finished


def test_ctrl_c_during_the_import_prints_no_traceback(tmp_path):
    (tmp_path / "numpy.py").write_text("raise KeyboardInterrupt")
    done = subprocess.run(
        [sys.executable, "-m", "sectorcorr", "--version"],
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (130, "Stopped.\n")
