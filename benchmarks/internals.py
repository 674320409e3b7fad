"""Measurements that no option of the product offers, made in this process."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.checks import EPSILON, recheck
from core.engine.local import run_locally
from core.engine.tasks import Task, perform
from core.formats import Source, read_model
from core.kinds import new_run
from core.kinds.solve.collector import SolveCollector
from core.kinds.solve.kind import document
from core.kinds.solve.schema import SolveOptions
from core.model.dynamics import Dynamics
from core.model.listed import Model
from core.numerics.arrays import Json, Words
from core.numerics.compiling import kernel, load_kernels
from core.numerics.sampling import random_bits
from core.solver.classic.cycles import cycle_setup, cycle_task
from core.solver.search import Correctors
from core.solver.walks import walk_task

_READS = 20_000_000


def _read(path: Path) -> Model:
    load_kernels()
    return read_model([Source(path.name, path)]).model


def sweeps_only(path: Path, seconds: float) -> Json:
    """`simulation` with its simulated correction removed, and no fallback."""
    model, options = _read(path), SolveOptions(epsilon=EPSILON, time_limit=seconds)
    run = new_run(model, options)
    run.collector = SolveCollector(model, options, Correctors(simulation=False, elimination=False))
    run_locally(run)
    result = document(model.outline, run.result())
    recheck(path, result)
    return result


def shortfall(path: Path, actions: list[int], optimal: Json) -> float:
    """At least how much a peer's policy earns less than the optimum."""
    model = _read(path)
    policy = model.outline.state_ptr[:-1] + actions
    run = new_run(model.under(policy), SolveOptions(epsilon=EPSILON / 100, method="linear"))
    run_locally(run)
    return float(optimal["lower"] - run.result()["summary"]["gain"]["upper"])


def kernel_rates(path: Path) -> tuple[int, float, float, float]:
    """The bytes of a policy's alias table, and on one core the rates of walks' transitions,
    of cycles' transitions, and of independent random reads from that table."""
    dynamics = Dynamics.of(_read(path))
    policy = dynamics.state_ptr[:-1].astype(np.int32)
    chain, reward = dynamics.matrix(policy), dynamics.reward[policy]
    reference = chain.frequent_states(np.array([0, chain.states]), np.array([0]), 10**6)
    walks = walk_task(chain, 1e-3, reward, reference, passes=4, effort=1)
    cycles = cycle_task(cycle_setup(dynamics.under(policy, reward), int(reference[0])), _READS)
    table = cycles.resource["table"]

    def steps_of(task: Task) -> Callable[[], int]:
        return lambda: perform(task, 0).transitions

    reads = _rate(lambda: _random_reads(table, _READS) and _READS)
    return table.nbytes, _rate(steps_of(walks)), _rate(steps_of(cycles)), reads


def _rate(work: Callable[[], int]) -> float:
    rates = []
    for _ in range(3):
        began = time.perf_counter()
        rates.append(work() / (time.perf_counter() - began))
    return max(rates)


@kernel
def _random_reads(table: Words, reads: int) -> int:
    total, size = 1, np.uint64(len(table))
    for count in range(reads):
        total += table[(random_bits(1, count) >> np.uint64(32)) * size >> np.uint64(32)]
    return total
