"""Measurements that no option of the product offers, made in this process."""

from functools import partial
from pathlib import Path

from benchmarks.checks import EPSILON
from core.engine.local import run_locally
from core.engine.run import Run
from core.formats import Source, read_model
from core.kinds import new_run
from core.kinds.solve.collector import SolveCollector
from core.kinds.solve.schema import SolveOptions
from core.model.listed import Model
from core.numerics.arrays import Json
from core.numerics.compiling import load_kernels
from core.solver.problem import Correctors


def _read(path: Path) -> Model:
    load_kernels()
    return read_model([Source(path.name, path)]).model.listed()


def with_and_without(path: Path, seconds: float) -> tuple[Json, Json]:
    """The summaries of `simulation` with no fallback, and of the same with sweeps alone.

    They run in turn on the model in memory, and the median of up to five seeds counts.
    """
    load_kernels()
    model = read_model([Source(path.name, path)]).model
    results: tuple[list[Json], list[Json]] = [], []
    for seed in range(1, 6):
        options = SolveOptions(epsilon=EPSILON, time_limit=seconds, seed=seed, measures=[])
        for simulation, own in zip((True, False), results, strict=True):
            correctors = Correctors(simulation=simulation, elimination=False)
            run = Run(partial(SolveCollector, model, options, correctors), options)
            run_locally(run)
            own.append(run.result()["summary"])
        if run.seconds > 3:
            break
    first, second = (
        sorted(own, key=lambda r: r["work"]["seconds"])[len(own) // 2] for own in results
    )
    return first, second


def shortfall(path: Path, actions: list[int], optimal: Json) -> float:
    """At least how much a peer's policy earns less than the optimum."""
    model = _read(path)
    policy = model.outline.state_ptr[:-1] + actions
    run = new_run(model.under(policy), SolveOptions(epsilon=EPSILON / 100, method="linear"))
    run_locally(run)
    return float(optimal["lower"] - run.result()["summary"]["gain"]["upper"])
