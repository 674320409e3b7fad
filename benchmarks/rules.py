"""Rule models beside value iteration that was written by hand for each, and through a service."""

import os
import time
from pathlib import Path

import httpx
import psutil

from benchmarks import runs, whole
from benchmarks.checks import EPSILON
from benchmarks.rule_models import RuleModel, criss_cross, lost_sales, staffing, write_rules
from benchmarks.tables import Table, figure
from core.numerics.arrays import Json
from workers.store.connection import connect


def _beside_hand(folder: Path, cases: list[tuple[RuleModel, int]], *flags: str) -> Table:
    yield "Model", "States", "Gain", "By hand", "Its passes", "gainbound", "MB", "Ratio"
    for model, size in cases:
        ours = whole.solve(write_rules(model, size, folder), f"--epsilon={EPSILON}", *flags)
        theirs = whole.module("benchmarks.by_hand", model.__name__, size)
        gain, other = ours.output["gain"], theirs.output
        assert gain["lower"] <= other["upper"] and other["lower"] <= gain["upper"]
        middle = (gain["lower"] + gain["upper"]) / 2
        head = f"{model.__name__}({size})", f"{ours.output['states']:,}", f"{middle:.4f}"
        own = (
            figure(ours.seconds),
            figure(ours.megabytes),
            f"{figure(theirs.seconds / ours.seconds)}×",
        )
        yield *head, figure(theirs.seconds), f"{other['passes']:,}", *own


def rules(folder: Path) -> Table:
    return _beside_hand(folder, [(lost_sales, 4), (lost_sales, 7), (lost_sales, 8)])


def slow_rules(folder: Path) -> Table:
    return _beside_hand(folder, [(criss_cross, 100), (staffing, 150)], "--no-fallback")


def shards(folder: Path) -> Table:
    """Each simulator is held to a core of its own."""
    yield "Run", "Seconds", "Collector's share of CPU", "Redis's", "MB through Redis in a round"
    path = write_rules(lost_sales, 7, folder)
    yield "In process", figure(whole.solve(path).seconds), "", "", ""
    with runs.private_service(folder=folder / "data") as http:
        workers = http.get("/v1/status").json()["workers"]
        simulators = [each["pid"] for each in workers if each["role"] == "simulator"]
        for pid, core in zip(simulators, sorted(os.sched_getaffinity(0)), strict=False):
            os.sched_setaffinity(pid, {core})
        for count in (2, 1):
            yield f"Service, simulators: {count}", *_through(http, path, workers, count)


def _through(http: httpx.Client, path: Path, workers: list[Json], count: int) -> list[str]:
    server = next(p for p in psutil.Process().children(recursive=True) if "valkey" in p.name())
    [socket] = {each.laddr for each in server.net_connections("unix") if each.laddr}
    redis = connect(f"unix://{socket}")

    def counters() -> list[float]:
        stats: Json = redis.info("stats")
        moved = stats["total_net_input_bytes"] + stats["total_net_output_bytes"]
        cpu = [(w["role"] == "simulator", _cpu(psutil.Process(w["pid"]))) for w in workers]
        by_role = (sum(own for role, own in cpu if role == each) for each in (False, True))
        return [*by_role, _cpu(server), moved]

    before, began = counters(), time.perf_counter()
    model = http.post("/v1/models", content=path.read_bytes()).raise_for_status().json()
    request = {"model_id": model["id"], "epsilon": EPSILON, "seed": 1, "simulators": count}
    job = http.post("/v1/jobs", json=request).raise_for_status().headers["location"]
    http.get(f"{job}/events").raise_for_status()
    result, seconds = http.get(f"{job}/result").json(), time.perf_counter() - began
    assert result["outcome"] == "epsilon_optimal"
    time.sleep(1)  # The workers' children end, and are counted.
    *cpu, moved = (after - own for after, own in zip(counters(), before, strict=True))
    http.delete(job)
    shares = (f"{each / sum(cpu):.0%}" for each in (cpu[0], cpu[2]))
    return [figure(seconds), *shares, figure(moved / 1e6 / result["work"]["rounds"])]


def _cpu(process: psutil.Process) -> float:
    return float(sum(sum(each.cpu_times()[:4]) for each in (process, *process.children())))
