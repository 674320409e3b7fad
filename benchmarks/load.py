"""Load a private service on loopback: `python -m benchmarks.load`. It takes about a minute."""

import argparse
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np

from benchmarks import families
from benchmarks.runs import private_service
from core.examples import EXAMPLES
from core.numerics.arrays import Json

_DEADLINE_SECONDS = 300
_POLL_SECONDS = 0.02


def endless_request() -> Json:
    """A solve that only a budget ends: every action has a twin, and no tie is within epsilon."""
    model = EXAMPLES["maintenance"].document()
    for part in ("transitions", "rewards"):
        model[part] += [entry | {"action": f"{entry['action']} too"} for entry in model[part]]
    return {"model": model, "method": "classic", "epsilon": 1e-300}


def many_jobs(http: httpx.Client, jobs: int, clients: int) -> list[float]:
    """The seconds that each of many different jobs takes. Every result is checked."""
    with ThreadPoolExecutor(clients) as pool:
        return list(pool.map(lambda number: _small_job(http, number), range(jobs)))


def small_among_long(http: httpx.Client, long_jobs: int) -> list[float]:
    """The seconds of small jobs, the first sent straight after jobs that would never end."""
    paths = [_submit(http, endless_request()) for _ in range(long_jobs)]
    seconds = [_small_job(http, number) for number in range(20)]
    for path in paths:
        http.delete(path).raise_for_status()
    return seconds


def polls_during_upload(http: httpx.Client, file: Path) -> tuple[list[float], float]:
    """The seconds of each status poll while a file is uploaded and validated, and of that."""
    path, seconds = _submit(http, {"model": _ring(0)}), []
    with file.open("rb") as content, ThreadPoolExecutor(1) as pool:
        upload = pool.submit(http.post, "/v1/models", content=content)
        while not upload.done():
            seconds.append(http.get(path).raise_for_status().elapsed.total_seconds())
            time.sleep(_POLL_SECONDS)
    return seconds, upload.result().raise_for_status().elapsed.total_seconds()


def _ring(number: int) -> Json:
    """Three states, whose best policy goes round and earns `number` + 1 a step."""
    transitions = [
        {"state": x, "action": action, "next": target % 3, "probability": 0.5, "reward": reward}
        for x in range(3)
        for action, reward, targets in (
            ("rest", number, (x, x + 1)),
            ("go", number + x, (x + 1, x + 2)),
        )
        for target in targets
    ]
    return {"name": f"ring {number}", "transitions": transitions}


def _small_job(http: httpx.Client, number: int) -> float:
    began = time.perf_counter()
    path = _submit(http, {"model": _ring(number), "seed": number})
    while not http.get(path).raise_for_status().json()["finished"]:
        if time.perf_counter() - began > _DEADLINE_SECONDS:
            raise TimeoutError(f"{path} did not end.")
        time.sleep(_POLL_SECONDS)
    result = http.get(f"{path}/result").raise_for_status().json()
    gain = result["gain"]
    if not (gain["lower"] <= number + 1 <= gain["upper"] and result["gap"] <= 1e-4):
        raise AssertionError(f"{path} should have the gain {number + 1}: {result}")
    return time.perf_counter() - began


def _submit(http: httpx.Client, request: Json) -> str:
    return http.post("/v1/jobs", json=request).raise_for_status().headers["location"]


def _report(title: str, seconds: Sequence[float]) -> None:
    median, high, most = 1000 * np.percentile(seconds, [50, 95, 100])
    print(f"| {title} | {median:,.0f} ms | {high:,.0f} ms | {most:,.0f} ms |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--states", type=int, default=1_000_000, help="of the large upload")
    states = parser.parse_args().states
    with tempfile.TemporaryDirectory() as folder, private_service() as http:
        print("| Load | Median | 95th percentile | Longest |\n|---|---|---|---|")
        _report("A three-state job, alone", many_jobs(http, 20, 1))
        began = time.perf_counter()
        seconds = many_jobs(http, 200, 20)
        _report(
            f"200 such jobs from 20 clients ({time.perf_counter() - began:.1f} s in all)", seconds
        )
        _report("Such a job among 10 endless ones", small_among_long(http, 10))
        file = families.write(families.random, states, Path(folder))
        seconds, upload = polls_during_upload(http, file)
        megabytes = file.stat().st_size / 1e6
        _report(f"A status poll during an upload of {megabytes:.0f} MB ({upload:.1f} s)", seconds)


if __name__ == "__main__":
    main()
