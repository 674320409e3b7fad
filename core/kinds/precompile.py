"""Compile every kernel, on all cores: `python -m core.kinds.precompile`.

A job compiles only what it calls. The first one that has to do so starts this in the background, so
that later jobs find everything in the cache.
"""

import fcntl
import os
import subprocess
import sys
from importlib import import_module

from core.kinds import KINDS
from core.numerics.compiling import CACHE, load_kernels
from core.numerics.threads import cores

_MOST_PROCESSES = 8
"""Each takes about 300 MB."""


def import_kernels() -> None:
    for kind in KINDS.values():
        kind.load()
    import_module("core.kinds.exploring")


def load_laws() -> None:
    """The only compiled code that is not a kernel."""
    from core.language.ir.law_tables import Law
    from core.language.ir.laws import compiled_fill

    for law in Law:
        compiled_fill(law)


def start_in_background(outlive: bool) -> None:
    """With `outlive`, it goes on after this process and its group have ended."""
    if CACHE is not None:
        command = [sys.executable, "-P", "-m", __name__, "--yield"]
        quiet = subprocess.DEVNULL
        subprocess.Popen(
            command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=outlive
        )


def main(yields: bool) -> None:
    """If it `yields`, it takes only idle cores, and leaves the work to any other that is at it."""
    if CACHE is None:
        return
    with (CACHE / "precompile.lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | (fcntl.LOCK_NB if yields else 0))
        except BlockingIOError:
            return
        if yields:
            os.nice(19)
        import_kernels()
        count = min(cores(), _MOST_PROCESSES)
        for child in [_fork(slice(first, None, count)) for first in range(count)]:
            os.waitpid(child, 0)
        load_laws()


def _fork(share: slice) -> int:
    child = os.fork()
    if child == 0:
        try:
            load_kernels(share)
        finally:
            os._exit(0)
    return child


if __name__ == "__main__":
    main(yields="--yield" in sys.argv)
