"""Measurements that no option of the product offers, made in this process."""

from pathlib import Path

from benchmarks.checks import EPSILON, recheck
from core.engine.local import run_locally
from core.formats import Source, read_model
from core.kinds import new_run
from core.kinds.solve.collector import SolveCollector
from core.kinds.solve.kind import document
from core.kinds.solve.schema import SolveOptions
from core.model.listed import Model
from core.numerics.arrays import Json
from core.numerics.compiling import load_kernels
from core.solver.search import Correctors


def _read(path: Path) -> Model:
    load_kernels()
    return read_model([Source(path.name, path)]).model.listed()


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
