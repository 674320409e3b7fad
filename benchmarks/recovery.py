"""Time a job's recovery from each fault, on a private service: `python -m benchmarks.recovery`."""

import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import psutil

from benchmarks.load import endless_request
from benchmarks.runs import private_service
from core.numerics.arrays import Json

_DEADLINE_SECONDS = 120
_POLL_SECONDS = 0.02
_LAST_REPORT_SECONDS = 0.2
"""A report that was on its way at the fault is no sign of recovery."""


class _Trial:
    """An endless job on a service of its own, which is this process's only child."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack, self._folder = stack, Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self._start()
        reply = self._http.post("/v1/jobs", json=endless_request()).raise_for_status()
        self._path = reply.headers["location"]
        self._await(lambda job: job["has_result"] and job["progress"]["seconds"] > 2)

    def kill_simulators(self) -> None:
        for worker in self._workers():
            if worker["role"] == "simulator":
                psutil.Process(worker["pid"]).kill()

    def kill_collector(self) -> None:
        self._collector().kill()

    def freeze_collector(self) -> None:
        self._collector().suspend()

    def kill_redis(self) -> None:
        [server] = [each for each in self._processes() if "valkey" in each.name()]
        server.kill()

    def kill_api(self) -> None:
        self._restart(self._processes()[:1])

    def kill_everything(self) -> None:
        self._restart(self._processes())

    def seconds_to_resume(self) -> float:
        """Until the job reports another count of simulated steps."""
        began = time.perf_counter()
        time.sleep(_LAST_REPORT_SECONDS)
        steps = self._await(lambda _: True)["progress"]["transitions"]
        self._await(lambda job: job["progress"]["transitions"] != steps)
        return time.perf_counter() - began

    def _start(self) -> None:
        self._http = self._stack.enter_context(private_service(folder=self._folder))

    def _restart(self, victims: list[psutil.Process]) -> None:
        processes = self._processes()
        for victim in victims:
            with suppress(psutil.NoSuchProcess):
                victim.kill()
        psutil.wait_procs(processes, _DEADLINE_SECONDS)
        self._start()

    def _processes(self) -> list[psutil.Process]:
        [service] = psutil.Process().children()
        return [service, *service.children(recursive=True)]

    def _workers(self) -> list[Json]:
        workers: list[Json] = self._http.get("/v1/status").raise_for_status().json()["workers"]
        return workers

    def _collector(self) -> psutil.Process:
        name = self._await(lambda job: job["worker"])["worker"]
        return psutil.Process(next(each["pid"] for each in self._workers() if each["name"] == name))

    def _await(self, condition: Callable[[Json], object]) -> Json:
        deadline = time.perf_counter() + _DEADLINE_SECONDS
        while time.perf_counter() < deadline:
            reply = self._http.get(self._path)
            if reply.status_code != httpx.codes.SERVICE_UNAVAILABLE:
                job: Json = reply.raise_for_status().json()
                if condition(job):
                    return job
            time.sleep(_POLL_SECONDS)
        raise TimeoutError(f"{self._path} did not go on.")


_FAULTS = {
    "Both simulators are killed": _Trial.kill_simulators,
    "The collector is killed": _Trial.kill_collector,
    "The collector is frozen": _Trial.freeze_collector,
    "Redis is killed": _Trial.kill_redis,
    "The API is killed, and `serve` is started again": _Trial.kill_api,
    "Every process is killed, and `serve` is started again": _Trial.kill_everything,
}


def main() -> None:
    print("| Fault | Longest of three |\n|---|---|")
    for title, inject in _FAULTS.items():
        seconds = []
        for _ in range(3):
            with ExitStack() as stack:
                trial = _Trial(stack)
                inject(trial)
                seconds.append(trial.seconds_to_resume())
        print(f"| {title} | {max(seconds):.1f} s |", flush=True)


if __name__ == "__main__":
    main()
