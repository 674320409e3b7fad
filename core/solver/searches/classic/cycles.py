"""The simulator of the `classic` method: cycles from the reference state (4.1 to 4.5)."""

import numpy as np

from core.engine.tasks import Batch, Task, operation
from core.model.rows import ListedRows
from core.numerics.arrays import Floats, Ints, Words
from core.numerics.compiling import kernel
from core.numerics.sampling import alias_table, draw, random_bits
from core.packets import Packet

LONGEST_CYCLE = 20_000_000
_BATCHES = 4


def cycle_setup(chain: ListedRows, reference: int) -> Packet:
    """A step takes the time 1 in a discrete model, and its mean time in any other."""
    duration = 1 / np.add.reduceat(chain.rates, chain.indptr[:-1])
    return {
        "indptr": chain.indptr,
        "table": alias_table(chain.indptr, chain.targets.view(np.int32), chain.rates),
        "duration": duration,
        "reward": chain.reward * duration,
        "reference": reference,
    }


def cycle_task(setup: Packet, steps: int) -> Task:
    """Whole cycles, until about this many steps are taken."""
    each = -(-steps // _BATCHES)
    return Task("cycles", setup, {"steps": each}, _BATCHES, each + LONGEST_CYCLE)


@operation("cycles")
def _simulate(task: Task, part: int) -> Batch:
    seed = task.stream(part)
    setup = task.resource
    sums, cycles, steps = _cycles(
        setup["indptr"], setup["table"], setup["duration"], setup["reward"], setup["reference"],
        task.shared["steps"], task.max_steps, seed,
    )  # fmt: skip
    return Batch(cycles, steps, {"sums": sums.reshape(-1, 3)})


@kernel
def _cycles(
    indptr: Ints, table: Words, duration: Floats, reward: Floats, reference: int, enough: int,
    max_steps: int, seed: int,
) -> tuple[Floats, int, int]:  # fmt: skip
    """The sums of I, T and W for each state. The cycle under way at `enough` steps is finished,
    since cutting it off would favour short cycles."""
    states = len(reward)
    sums, before = np.zeros(3 * states), np.empty(2 * states)
    cycle_of, visited = np.full(states, -1, np.int64), np.empty(states, np.int64)
    cycles = steps = 0
    while steps < min(enough, max_steps):
        x, found, time, earned = reference, 0, 0.0, 0.0
        while x != reference or not found:
            if steps == max_steps:
                return sums, cycles, steps
            y = np.uint64(x)
            if cycle_of[y] != cycles:
                cycle_of[y], visited[found] = cycles, x
                before[2 * found], before[2 * found + 1] = time, earned
                found += 1
            time += duration[y]
            earned += reward[y]
            steps += 1
            x = draw(indptr, table, x, random_bits(seed, steps))
        for k in range(found):
            sums[3 * visited[k]] += 1.0
            sums[3 * visited[k] + 1] += time - before[2 * k]
            sums[3 * visited[k] + 2] += earned - before[2 * k + 1]
        cycles += 1
    return sums, cycles, steps
