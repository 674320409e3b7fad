"""Time a whole process, and take its peak memory."""

import json
import os
import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

_PLAIN = {name: value for name, value in os.environ.items() if not name.startswith("GAINBOUND_")}


@dataclass(frozen=True)
class Whole:
    seconds: float
    megabytes: float
    output: Any
    """The JSON that it printed, or None if it passed the cap."""


def module(*arguments: object, cap: float = 3600) -> Whole:
    """`python -m` with these arguments. Its output ends with a JSON document."""
    seconds, megabytes, printed = _run(["-m", *arguments], cap)
    # A peer may print lines of its own first. Only the document's first line starts with a brace.
    document = printed and printed[printed.rfind(b"\n{") + 1 :]
    return Whole(seconds, megabytes, document and json.loads(document))


def solve(path: Path, *flags: str) -> Whole:
    """With the summary of its result, which it saves as arrays."""
    saved = path.with_name("result.npz")
    command = ["-P", "-m", "app", "solve", path, "-q", "--seed=1", f"--output={saved}", *flags]
    seconds, megabytes, _ = _run(command, 3600)
    with np.load(saved) as arrays:
        summary = json.loads(arrays["summary"].item()) | {"states": len(arrays[arrays.files[0]])}
    saved.unlink()
    return Whole(seconds, megabytes, summary)


def _run(arguments: list[object], cap: float) -> tuple[float, float, bytes | None]:
    command, began = [sys.executable, *map(str, arguments)], time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=_PLAIN) as child:
        (timer := threading.Timer(cap, child.kill)).start()
        assert child.stdout is not None
        printed = child.stdout.read()
        timer.cancel()
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode, seconds = os.waitstatus_to_exitcode(status), time.perf_counter() - began
    if child.returncode and seconds < cap:
        raise RuntimeError(f"{command} ended with {child.returncode}")
    return min(seconds, cap), usage.ru_maxrss / 1e3, None if child.returncode else printed
