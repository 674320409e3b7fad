"""Show by simulation that a model has far too many states to explore.

If independent samples of reachable states hold f1 states once and f2 states twice, there are at
least about f1² / 2 f2 states, whatever law the samples have (Chao 1984). So the aim is only a wide
law. Some paths first climb away from the start, as the highest of them replace the lowest. The
samples then wander for a few steps from states on those paths.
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

_CLIMBERS = 1024
_QUICK, _THOROUGH = 64, 208
"""The stages of the first look, and of the second. Each stage adds a sample for each climber."""
_PROMISING = 1 / 20
"""There is a second look if the first finds this share of the states that are enough."""
_REPLACED = 320
"""The climbers that are replaced at each stage. More would climb faster, but be more alike."""
_WORK = 2**32
"""The instructions for the samples' own steps in a first look, which take about a second."""
_WORK_OF_AN_ACTION = 900
"""The instructions that each action variable adds to the search for an allowed action."""
_MOST_STEPS = 32


def fewest_states(source: Source, start: Ints, enough: int) -> Steps[int]:
    """A number that the states reachable from this code almost surely exceed."""
    dynamics = ProgramDynamics(source, (), Manner(wanders=True))
    found = yield from _look(dynamics, start, _QUICK)
    # Exploring a model with heavy rows soon meets a limit of its own.
    if _PROMISING * enough < found <= enough and not dynamics.program.has_heavy_rows:
        return (yield from _look(dynamics, start, _THOROUGH))
    return found


def _look(dynamics: ProgramDynamics, start: Ints, stages: int) -> Steps[int]:
    walker = Walker(dynamics, Actor(), Rule(0, dynamics.time == "continuous", False, 0.0, 0.0))
    state, count = slice(lanes.FIRST_DIGIT, walker.first_action), _CLIMBERS * stages
    sizes = np.array([each.size for each in dynamics.states.variables], float)
    keys, points = uniforms(0, np.arange(_CLIMBERS + count))
    climbers = walker.at(dynamics.digits_of(start).repeat(_CLIMBERS, axis=0), keys[:_CLIMBERS])
    assert dynamics.step is not None
    work = dynamics.step.size + _WORK_OF_AN_ACTION * dynamics.action_width
    visited, steps = [], int(np.clip(_WORK // (_CLIMBERS * _QUICK * work), 4, _MOST_STEPS))
    try:
        for _ in range(stages):
            yield None
            walker.advance(climbers, 3 * steps // 2)
            visited.append(climbers.words[:, lanes.FIRST_DIGIT :].copy())
            order = np.argsort(np.sqrt(climbers.words[:, state] / sizes).sum(axis=1), kind="stable")
            lowest, highest = order[:_REPLACED], order[-_REPLACED:]
            climbers.words[lowest, lanes.FIRST_DIGIT :] = visited[-1][highest]
        pool, codes = np.concatenate(visited[stages // 4 :]), []
        for some in np.arange(_CLIMBERS, _CLIMBERS + count).reshape(stages, -1):
            yield None
            samples = walker.at(np.zeros((len(some), len(sizes)), np.int64), keys[some])
            samples.words[:, lanes.FIRST_DIGIT :] = pool[
                (points[some] * len(pool)).astype(np.int64)
            ]
            walker.advance(samples, steps)
            codes.append(dynamics.codes_of(samples.words))
    except InputError:
        return 0  # Exploring finds the fault, if the question ever meets it.
    repeats = np.unique(np.concatenate(codes), axis=0, return_counts=True)[1]
    once, twice = (int((repeats == k).sum()) for k in (1, 2))
    # The count of pairs is close to Poisson, and its mean is below this but for 1 time in 1,000.
    return int(once**2 / 2 / (twice + 3.1 * sqrt(twice) + 7))
