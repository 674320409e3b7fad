"""The simulator of Glynn's gradient estimator, (4.3) plus (4.8), in independent runs."""

import numpy as np

from core.engine.tasks import Batch, Task, operation
from core.kinds.analysis.markov import Process
from core.kinds.sensitivity.derivatives import Derivatives
from core.numerics.arrays import Floats, Ints, Ints32, Words
from core.numerics.compiling import kernel
from core.numerics.sampling import draw, random_bits
from core.packets import Packet


def run_setup(process: Process, derivatives: Derivatives, shares: Floats, gain: float) -> Packet:
    """The arrays of `_run`, for a chain in discrete time with its stationary distribution."""
    setup: Packet = process.sampler(np.arange(process.matrix.nnz))
    setup["following"] = process.matrix.indices.astype(np.int32)
    setup["cumulative"] = np.cumsum(shares)
    setup["reward"] = process.reward - gain
    for name, matrix in ("score", derivatives.scores(process)), ("slope", derivatives.rewards):
        setup[f"{name}_ptr"] = matrix.indptr.astype(np.int64)
        setup[f"{name}_parameter"] = matrix.indices.astype(np.int32)
        setup[name] = matrix.data
    return setup


@operation("gradient_runs")
def simulate_runs(task: Task, part: int) -> Batch:
    """As many runs as fit. Sums the first three powers of each run's estimate less `centre`."""
    steps = task.shared["length"] + task.shared["lag"]
    runs, powers = task.max_steps // steps, np.zeros(3 * len(task.shared["centre"]))
    _run(**task.resource, **task.shared, runs=runs, seed=task.stream(part), powers=powers)
    return Batch(runs, runs * steps, {"powers": powers.reshape(3, -1)})


@kernel
def _run(
    indptr: Ints,
    table: Words,
    following: Ints32,
    cumulative: Floats,
    reward: Floats,
    score_ptr: Ints,
    score_parameter: Ints32,
    score: Floats,
    slope_ptr: Ints,
    slope_parameter: Ints32,
    slope: Floats,
    centre: Floats,
    lag: int,
    length: int,
    runs: int,
    seed: int,
    powers: Floats,
) -> None:
    """A run starts in the stationary distribution, and weights the score of each of its first
    `length` transitions by the `lag` rewards that follow it."""
    count, counter = len(centre), 0
    entries = np.empty(length + lag, np.int64)
    earned = np.zeros(length + lag + 1)
    totals = np.empty(count)
    for _ in range(runs):
        uniform = (random_bits(seed, counter) >> np.uint64(11)) * 2.0**-53
        state = int(np.searchsorted(cumulative, uniform * cumulative[-1]))
        for t in range(length + lag):
            entries[t] = draw(indptr, table, state, random_bits(seed, counter + 1 + t))
            state = following[entries[t]]
            earned[t + 1] = earned[t] + reward[state]
        counter += 1 + length + lag
        totals[:] = 0.0
        for t in range(length):
            entry, ahead = entries[t], earned[t + lag] - earned[t]
            for k in range(score_ptr[entry], score_ptr[entry + 1]):
                totals[score_parameter[k]] += score[k] * ahead
            for k in range(slope_ptr[following[entry]], slope_ptr[following[entry] + 1]):
                totals[slope_parameter[k]] += slope[k]
        for k in range(count):
            error = totals[k] / length - centre[k]
            powers[k] += error
            powers[count + k] += error * error
            powers[2 * count + k] += error * error * error
