"""Run gainbound as users do, and recheck every result."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil

from benchmarks.checks import EPSILON, recheck
from core.numerics.arrays import Json

_COMMAND = [sys.executable, "-P", "-m", "app"]
_PLAIN = {name: value for name, value in os.environ.items() if not name.startswith("GAINBOUND_")}


def solve(path: Path, *flags: str, seed: int = 1, epsilon: float = EPSILON) -> Json:
    """The result of `gainbound solve`, with the whole process's time added as `wall`."""
    command = [*_COMMAND, "solve", str(path), "--json", f"--seed={seed}", f"--epsilon={epsilon}"]
    began = time.perf_counter()
    done = subprocess.run([*command, *flags], capture_output=True, env=_PLAIN, check=False)
    wall = time.perf_counter() - began
    if done.returncode not in (0, 3):
        raise RuntimeError(done.stderr.decode())
    result: Json = json.loads(done.stdout)
    if "gain" in result:
        recheck(path, result)
    return result | {"wall": wall}


def verify(path: Path, result: Json) -> None:
    command = [*_COMMAND, "verify", str(path), "-"]
    subprocess.run(command, input=json.dumps(result).encode(), capture_output=True, check=True)


def median(results: list[Json]) -> Json:
    return sorted(results, key=lambda result: result["work"]["seconds"])[len(results) // 2]


def typical(path: Path, *flags: str, epsilon: float = EPSILON) -> Json:
    """The median of three seeds."""
    return median([solve(path, *flags, seed=seed, epsilon=epsilon) for seed in (1, 2, 3)])


@contextmanager
def private_service(workers: int = 2, folder: Path | None = None) -> Iterator[httpx.Client]:
    """A service on loopback with warm workers. Its data is temporary, unless in `folder`."""
    with tempfile.TemporaryDirectory() as temporary:
        command = [*_COMMAND, "serve", "--port=0", f"--workers={workers}", "--exit-with-stdin"]
        pipe, quiet = subprocess.PIPE, _PLAIN | {"GAINBOUND_LOG_LEVEL": "warning"}
        command.append(f"--data-dir={folder or temporary}")
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=quiet, text=True) as process:
            assert process.stdout is not None
            url = process.stdout.readline().split()[-1]
            with httpx.Client(base_url=url, timeout=300, trust_env=False) as http:
                yield http


def solve_through(http: httpx.Client, path: Path, **options: object) -> Json:
    """The service's result, with the seconds from submitting to finishing as `wall`, and from
    the start of the upload to the end of the download as `whole`."""
    began = time.perf_counter()
    with path.open("rb") as content:
        model = http.post("/v1/models", content=content).raise_for_status().json()
    submitted = time.perf_counter()
    request = {"model_id": model["id"], "epsilon": EPSILON, "seed": 1} | options
    job = http.post("/v1/jobs", json=request).raise_for_status().headers["location"]
    http.get(f"{job}/events").raise_for_status()
    wall = time.perf_counter() - submitted
    result: Json = http.get(f"{job}/result").raise_for_status().json()
    whole = time.perf_counter() - began
    http.delete(job).raise_for_status()
    recheck(path, result)
    return result | {"wall": wall, "whole": whole}


@contextmanager
def peak_memory() -> Iterator[list[int]]:
    """Holds the most bytes that any one descendant of this process had resident."""
    peak, done = [0], threading.Event()

    def watch() -> None:
        while not done.wait(0.02):
            for process in psutil.Process().children(recursive=True):
                with suppress(psutil.Error):
                    peak[0] = max(peak[0], process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peak
    finally:
        done.set()
        watcher.join()
