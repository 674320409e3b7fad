"""Kernels run whatever is wrong with their cache."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import core

PROGRAM = """
from core.numerics.compiling import kernel, on_first_compilation

@kernel
def double(x: int) -> int:
    return 2 * x

on_first_compilation(lambda: print("compiled"))
print(double(21))
"""


def test_an_unwritable_or_damaged_cache_only_costs_a_compilation(tmp_path):
    source = Path(core.__file__).parent
    shutil.copytree(source, tmp_path / "core", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "program.py").write_text(PROGRAM)
    blocked = tmp_path / "core/numerics/__pycache__"
    blocked.touch()  # Not even root can make a folder within a file.

    def run(user_cache):
        places = {"NUMBA_CACHE_DIR": str(blocked), "XDG_CACHE_HOME": str(user_cache)}
        command = [sys.executable, tmp_path / "program.py"]
        done = subprocess.run(command, env=os.environ | places, capture_output=True, text=True)
        return done.stdout.split(), "Set NUMBA_CACHE_DIR" in done.stderr

    assert run(blocked) == (["compiled", "42"], True)
    assert run(tmp_path / "cache") == (["compiled", "42"], False)
    [index] = (tmp_path / "cache").rglob("*.nbi")
    index.write_bytes(b"damaged")
    assert run(tmp_path / "cache") == (["compiled", "42"], False)
    assert run(tmp_path / "cache") == (["42"], False)
