"""The cache of compiled code, tried on a toy package that is imported afresh for each start."""

import logging
import os
import runpy
import shutil
import subprocess
import sys
import tempfile
import time

import numba
import pytest
from numba.core import event

from aftercast.postprocess.fitting import compiler

FILES = {
    "toy_constants.py": """
from typing import NamedTuple

OFFSET = 0

class Pair(NamedTuple):
    used: float
    unused: float
""",
    "toy_inner.py": """
from toy_compiler import compiled
from toy_constants import OFFSET, Pair

@compiled
def factor():
    return Pair(3.0, 5.0).used + OFFSET
""",
    "toy_outer.py": """
import logging
from toy_compiler import kernel
from toy_inner import factor

@kernel
def scaled(x):
    return x * factor()

if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO)
    print(scaled(2.0))
""",
}


@pytest.fixture
def source(tmp_path, monkeypatch):
    folder = tmp_path / "source"
    folder.mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text)
    # A copy starts with nothing announced, and without the seconds that importing xarray takes.
    shutil.copy(compiler.__file__, folder / "toy_compiler.py")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    return folder


@pytest.fixture
def start(source, caplog):
    def run():
        """The toy's answer, and whether numba compiled; if it did, there was just one notice."""
        for name in [name for name in sys.modules if name.startswith("toy_")]:
            del sys.modules[name]
        caplog.clear()
        with caplog.at_level(logging.INFO), event.install_recorder("numba:compile") as recorder:
            answer = runpy.run_module("toy_outer")["scaled"](2.0)
        assert caplog.text.count("Compiling the fits") == bool(recorder.buffer)
        return answer, bool(recorder.buffer)

    return run


@pytest.fixture
def homeless(source, tmp_path, monkeypatch):
    """A read-only install with no home. A file where a folder should be stops even root."""
    blocked = source / "__pycache__"
    blocked.touch()
    monkeypatch.setenv("HOME", str(blocked))
    monkeypatch.setenv("XDG_CACHE_HOME", str(blocked))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("file", "old", "new", "answer"),
    [
        ("toy_outer.py", "x * factor()", "x + factor()", 5),
        ("toy_inner.py", "3.0", "4.0", 8),
        ("toy_constants.py", "OFFSET = 0", "OFFSET = 7", 20),
        ("toy_constants.py", "used: float\n    unused", "unused: float\n    used", 10),
    ],
)
def test_the_cache_is_used_until_anything_in_a_kernel_changes(
    source, start, file, old, new, answer
):
    assert [start(), start()] == [(6, True), (6, False)]
    edit(source / file, old, new)
    assert start() == (answer, True)


@pytest.mark.parametrize("pattern", ["*.nbc", "*.nbi"])
def test_a_damaged_cache_costs_only_time(source, start, pattern):
    start()
    (damaged,) = source.rglob(pattern)
    damaged.write_bytes(damaged.read_bytes()[:100])
    assert [start(), start(), start()] == [(6, True), (6, True), (6, False)]


def test_the_code_of_other_versions_is_removed_once_it_has_lain_idle(source, start):
    def folders():
        return set(source.glob("__pycache__/aftercast-compiled-*/*"))

    start()
    (idle,) = folders()
    edit(source / "toy_inner.py", "3.0", "4.0")
    start()
    (used,) = folders() - {idle}
    for folder in (idle, used):
        os.utime(folder, (time.time() - 40 * 86400,) * 2)
    start()
    edit(source / "toy_inner.py", "4.0", "6.0")
    start()
    assert (idle.exists(), used.exists()) == (False, True)


def test_the_users_cache_folder_is_used_and_stays_their_setting(source, start, tmp_path):
    numba.config.CACHE_DIR = theirs = str(tmp_path / "theirs")
    start()
    assert theirs == numba.config.CACHE_DIR
    assert [file.relative_to(tmp_path).parts[0] for file in tmp_path.rglob("*.nbc")] == ["theirs"]


@pytest.mark.usefixtures("homeless")
def test_a_read_only_install_without_a_home_caches_in_a_private_folder(start, tmp_path):
    assert [start(), start()] == [(6, True), (6, False)]
    (private,) = tmp_path.glob("aftercast-compiled-*")
    assert list(private.rglob("*.nbc"))
    private.chmod(0o777)
    assert start() == (6, True)


@pytest.mark.usefixtures("homeless")
def test_a_link_in_the_place_of_the_private_folder_is_not_followed(start, tmp_path):
    start()
    (private,) = tmp_path.glob("aftercast-compiled-*")
    private.symlink_to(private.rename(tmp_path / "elsewhere"))
    assert start() == (6, True)


def test_processes_that_compile_at_once_leave_a_sound_cache(source):
    command, environment = (
        [sys.executable, source / "toy_outer.py"],
        os.environ | {"NUMBA_CACHE_DIR": ""},
    )
    both = [subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) for _ in range(2)]
    assert [float(process.communicate()[0]) for process in both] == [6, 6]
    later = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert (later.stdout, later.stderr) == ("6.0\n", "")
