"""One pool of threads for kernels, which release the GIL."""

import math
import os
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
Pauses = Generator[None, Any, T]
"""Long work, which yields now and then so that it can be stopped."""


def cores() -> int:
    """Those that this process may run on, or fewer if its cgroup has a CPU quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(allowed or 1, cpu_quota()))


@cache
def cpu_quota(root: Path = Path("/")) -> float:
    """In cores: the least quota of this process's cgroup and those above it, in v1 or v2."""
    quotas = [math.inf]
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers and "cpu" not in controllers.split(","):
                continue
            mount = root / "sys/fs/cgroup" / ("cpu" if controllers else "")
            files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
            # A container may see its own group at the top, whatever the path says.
            for group in (own := Path(path.lstrip("/")), *own.parents):
                with suppress(OSError, ValueError):  # No quota is "max" in v2, and -1 in v1.
                    text = " ".join((mount / group / name).read_text() for name in files)
                    quota, period = map(int, text.split())
                    quotas.append(quota / period if quota > 0 else math.inf)
    return min(quotas)


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores(), "gainbound")


os.register_at_fork(after_in_child=_pool.cache_clear)


def in_parallel(function: Callable[[int], T], parts: int) -> list[T]:
    """`function(0)`, ..., `function(parts - 1)`. The caller's thread does the first."""
    others = [_pool().submit(function, part) for part in range(1, parts)]
    return [function(0), *(future.result() for future in others)]


def in_turns(function: Callable[[int], T], parts: int, threads: int | None = None) -> list[T]:
    """The same, on `used = min(threads, cores(), parts)` threads: part k is on thread k % used."""
    used = min(threads or cores(), cores(), parts) if parts > 1 else 1
    shares = in_parallel(lambda own: [function(part) for part in range(own, parts, used)], used)
    return [shares[part % used][part // used] for part in range(parts)]
