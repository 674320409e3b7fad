"""Show by simulation that a model has far too many states to explore.

If n independent samples of reachable states have c equal pairs, there are at least about
n² / 2c states, whatever law the samples have. So the aim is only a law that is spread wide. Some
paths first climb away from the start, as the highest of them replace the lowest. The samples then
wander for a few steps from states on those paths.
"""

from math import sqrt

import numpy as np

from core.engine.collector import Steps
from core.errors import InputError
from core.language.ir import lanes
from core.language.program import Manner
from core.language.source import Source
from core.numerics.arrays import Ints
from core.simulation.dynamics import ProgramDynamics
from core.simulation.paths import Walker, uniforms
from core.simulation.policies import Actor
from core.simulation.seam import Rule

_CLIMBERS, _STAGES, _STEPS_OF_A_STAGE = 1024, 64, 24
_WORK = 2**32
"""The instructions for the samples' own steps, which take a second or two."""
_MOST_STEPS = 64


def fewest_states(source: Source, start: Ints) -> Steps[int]:
    """A number that the states reachable from this code almost surely exceed."""
    dynamics = ProgramDynamics(source, (), Manner(wanders=True))
    walker = Walker(dynamics, Actor(), Rule(0, dynamics.time == "continuous", False, 0.0, 0.0))
    state, count = slice(lanes.FIRST_DIGIT, walker.first_action), _CLIMBERS * _STAGES
    sizes = np.array([each.size for each in dynamics.states.variables], float)
    keys, points = uniforms(0, np.arange(_CLIMBERS + count))
    climbers = walker.at(dynamics.digits_of(start).repeat(_CLIMBERS, axis=0), keys[:_CLIMBERS])
    assert dynamics.step is not None
    visited, steps = [], int(np.clip(_WORK // (count * dynamics.step.size), 4, _MOST_STEPS))
    try:
        for _ in range(_STAGES):
            yield None
            walker.advance(climbers, min(steps, _STEPS_OF_A_STAGE))
            visited.append(climbers.words[:, lanes.FIRST_DIGIT :].copy())
            order = np.argsort(np.sqrt(climbers.words[:, state] / sizes).sum(axis=1), kind="stable")
            lowest, highest = order[: _CLIMBERS // 4], order[-_CLIMBERS // 4 :]
            climbers.words[lowest, lanes.FIRST_DIGIT :] = visited[-1][highest]
        pool, codes = np.concatenate(visited), []
        for some in np.arange(_CLIMBERS, _CLIMBERS + count).reshape(_STAGES, -1):
            yield None
            samples = walker.at(np.zeros((len(some), len(sizes)), np.int64), keys[some])
            samples.words[:, lanes.FIRST_DIGIT :] = pool[(points[some] * count).astype(np.int64)]
            walker.advance(samples, steps)
            codes.append(dynamics.codes_of(samples.words))
    except InputError:
        return 0  # Exploring finds the fault, if the question ever meets it.
    repeats = np.unique(np.concatenate(codes), axis=0, return_counts=True)[1]
    equal_pairs = int((repeats * (repeats - 1) // 2).sum())
    # The count of equal pairs is close to Poisson, and its mean is below this but for 1 in 1,000.
    return int(count * (count - 1) / 2 / (equal_pairs + 3.1 * sqrt(equal_pairs) + 7))
