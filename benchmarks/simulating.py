"""Simulations beside a numba loop that was written by hand for one model and one rule."""

import json
import time
from pathlib import Path

import numba
import numpy as np
from scipy import stats

from benchmarks import runs, whole
from benchmarks.tables import Table, figure
from core.numerics.arrays import Floats

_MODELS = Path(__file__).parent / "large"
_STEPS = 2 * 10**8
_FOUR = {"order": "min(4, top - position)"}
_HIGHEST_CLASS = {"serve": "[2 if each[2] else 1 if each[1] else 0 for each in at]"}
_WORST_FIRST = {"fix": "[age[k] > 1 and sum(a > 1 for a in age[:k]) < 3 for k in range(40)]"}


@numba.njit  # type: ignore[untyped-decorator]
def _lost_sales(steps: int, edges: Floats) -> float:
    due, stock, position, cost = np.zeros(9, np.int64), 0, 0, 0.0
    for step in range(steps):
        order, point, demand = min(4, 61 - position), np.random.random(), 0
        while edges[demand] <= point:
            demand += 1
        sold = min(stock, demand)
        cost += stock - sold + 4 * (demand - sold)
        stock, position = stock - sold + due[step % 9], position - sold + order
        due[step % 9] = order
    return cost / steps


@numba.njit  # type: ignore[untyped-decorator]
def _network(steps: int, rates: Floats) -> float:
    queue, onward = np.zeros(6, np.int64), np.array([3, 4, 5, 1, -1, -1])
    present, cost, elapsed, arrivals = 0, 0.0, 0.0, 9 / 140
    for _ in range(steps):
        first = 2 if queue[2] else 1 if queue[1] else 0
        second = 5 if queue[5] else 4 if queue[4] else 3
        one, two = rates[first] * (queue[first] > 0), rates[second] * (queue[second] > 0)
        total = 2 * arrivals + one + two
        cost, elapsed, point = (
            cost + present / total,
            elapsed + 1 / total,
            np.random.random() * total,
        )
        if point < 2 * arrivals:
            queue[0 if point < arrivals else 2] += 1
            present += 1
            continue
        served = first if point < 2 * arrivals + one else second
        queue[served] -= 1
        if onward[served] >= 0:
            queue[onward[served]] += 1
        else:
            present -= 1
    return cost / elapsed


def _simulate(name: str, policy: dict[str, str], *flags: str) -> whole.Whole:
    arguments = "simulate", _MODELS / f"{name}.toml", "--policy", json.dumps(policy), *flags
    return whole.module("app", *arguments, "--json", "--quiet", "--seed=1")


def simulating(folder: Path) -> Table:
    """Steps a second on one core. gainbound's time includes compiling the model."""
    yield "Model", "Cost", "By hand", "Million steps a second", "By hand", "Ratio"
    edges = np.r_[stats.poisson(5).cdf(range(40)), 2.0]
    for name, policy, accuracy, loop, given in (
        ("lost_sales", _FOUR, 2.5e-4, _lost_sales, edges),
        ("network", _HIGHEST_CLASS, 0.006, _network, 1 / np.array([8.0, 2, 4, 6, 7, 1])),
    ):
        result = _simulate(name, policy, "--simulators=1", f"--accuracy={accuracy}").output
        ours = result["work"]["transitions"] / result["work"]["seconds"] / 1e6
        loop(1, given)
        began = time.perf_counter()
        cost, theirs = loop(_STEPS, given), _STEPS / (time.perf_counter() - began) / 1e6
        costs = f"{result['gain']['estimate']:.3f}", f"{cost:.3f}"
        yield name, *costs, figure(ours), figure(theirs), f"{ours / theirs:.2f}×"
    megabytes = _simulate("crews", _WORST_FIRST, "--constants=machines=40").megabytes
    yield "crews(40), peak MB", "", "", figure(megabytes), "", ""


def simulators(folder: Path) -> Table:
    yield "Simulators", "Seconds", "Million steps a second"
    with runs.private_service() as http:
        text = (_MODELS / "lost_sales.toml").read_bytes()
        model = http.post("/v1/models", content=text).raise_for_status().json()["id"]
        for count in (1, 2, 1, 2):
            asked = {"kind": "simulate", "policy": _FOUR, "accuracy": 1e-4, "seed": 1}
            reply = http.post("/v1/jobs", json=asked | {"model_id": model, "simulators": count})
            job = reply.raise_for_status().headers["location"]
            http.get(f"{job}/events").raise_for_status()
            work = http.get(f"{job}/result").json()["work"]
            yield (
                count,
                figure(work["seconds"]),
                figure(work["transitions"] / work["seconds"] / 1e6),
            )
