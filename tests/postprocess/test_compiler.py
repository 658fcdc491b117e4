"""The cache of compiled code, tried in fresh processes on a toy package."""

import os
import subprocess
import sys

import pytest

INNER = """
from aftercast.postprocess.fitting.compiler import compiled

@compiled
def factor():
    return {factor}
"""
OUTER = """
import logging
from aftercast.postprocess.fitting.compiler import kernel
from inner import factor

@kernel
def scaled(x):
    return x * factor()

logging.basicConfig(level=logging.INFO)
print(scaled(2.0))
"""


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / "source"
    folder.mkdir()
    (folder / "inner.py").write_text(INNER.format(factor=3))
    (folder / "outer.py").write_text(OUTER)
    return folder


def run(source, **environment):
    """What the script printed, and whether it had to compile."""
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, source / "outer.py"]
    done = subprocess.run(
        command, env=inherited | environment, capture_output=True, text=True, check=True
    )
    return float(done.stdout), "Compiling" in done.stderr


def test_the_cache_is_used_until_a_called_file_changes_or_it_is_damaged(source):
    assert run(source) == (6, True)
    assert run(source) == (6, False)
    (source / "inner.py").write_text(INNER.format(factor=4))
    assert run(source) == (8, True)
    (code,) = source.glob("__pycache__/*.nbc")
    code.write_bytes(code.read_bytes()[:100])
    assert run(source) == (8, True)


def test_a_read_only_install_without_a_home_caches_in_a_private_folder(source, tmp_path):
    # A file where a folder should be stops even root.
    blocked = source / "__pycache__"
    blocked.touch()
    nowhere = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "TMPDIR": str(tmp_path)}
    assert run(source, **nowhere) == (6, True)
    (private,) = tmp_path.glob("aftercast-compiled-*")
    assert list(private.rglob("*.nbc"))
    private.chmod(0o777)
    assert run(source, **nowhere) == (6, True)
