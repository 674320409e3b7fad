"""The paths of one policy on one model."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from core.errors import InputError
from core.language.ir import lanes
from core.language.native.compiler import Compiled
from core.language.states.space import hashed
from core.numerics.arrays import Floats, Ints
from core.numerics.codes import Bits, Codes
from core.packets import Packet
from core.simulation import kernel
from core.simulation.dynamics import Dynamics, ProgramDynamics, frame_for
from core.simulation.policies import Actor
from core.simulation.seam import NO_CODES, Functions, Rule, Sample

FOR_EVER = 2**62
_BATCH = 64
"""This many lanes go in step, and fit in the processor's first cache."""
_SAMPLE_SIZE = 2048


@dataclass(frozen=True)
class Lanes:
    """Paths, with one row for each. `core/language/ir/lanes.py` names the columns."""

    words: Ints
    values: Floats

    @property
    def going(self) -> Ints:
        words = self.words
        return np.flatnonzero((words[:, lanes.LEFT] > 0) & (words[:, lanes.END] == lanes.GOING))

    def sums(self, quantities: int) -> Floats:
        return self.values[:, [lanes.value_of(k, lanes.SUM) for k in range(quantities)]]

    def copy(self) -> "Lanes":
        return Lanes(self.words.copy(), self.values.copy())

    def packet(self) -> Packet:
        return {"words": self.words, "values": self.values}


class Starts(NamedTuple):
    """The digits of the states in which a path may start, and the chance of each."""

    digits: Ints
    chances: Floats


class Visited(NamedTuple):
    """A sample of lanes as they were before a step, and the time for which each stands."""

    words: Ints
    times: Floats


def uniforms(seed: int, paths: Ints, purpose: int = 0) -> tuple[Ints, Floats]:
    """For each path a key, and a random number beside it. SplitMix64 mixes them."""
    root = np.random.SeedSequence([seed, purpose]).generate_state(1, np.uint64)

    def mixed(bits: Bits) -> Ints:
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
        return (bits ^ (bits >> np.uint64(31))).view(np.int64)

    keys = mixed((root.view(np.int64) + paths * lanes.GOLDEN).view(np.uint64))
    stream = np.array([lanes.START_STREAM]) * lanes.GOLDEN
    return keys, (
        mixed((keys + stream).view(np.uint64)).view(np.uint64) >> np.uint64(11)
    ) * 2.0**-53


class Walker:
    """Threads may share it, as each call has memory of its own."""

    def __init__(self, dynamics: Dynamics, actor: Actor, rule: Rule, extra_values: int = 0) -> None:
        self.dynamics, self.actor, self.rule = dynamics, actor, rule
        self._table = actor.table()
        self._functions = dynamics.classify, actor.function(dynamics), dynamics.step
        self._addresses = Functions(*(each.address if each else 0 for each in self._functions))
        self._scratch = max((each.step.scratch for each in self._functions if each), default=0)
        self.first_action = lanes.FIRST_DIGIT + len(dynamics.states.variables)
        self._value_width = lanes.value_of(max(rule.quantities, 1), extra_values)

    def started(self, seed: int, paths: Ints, starts: Starts, length: int = FOR_EVER) -> Lanes:
        keys, points = uniforms(seed, paths)
        edges = np.cumsum(starts.chances)[:-1]
        return self.at(starts.digits[np.searchsorted(edges, points, "right")], keys, length)

    def at(self, digits: Ints, keys: Ints | int = 0, length: int = FOR_EVER) -> Lanes:
        words = np.zeros((len(digits), self.first_action + self.dynamics.action_width), np.int64)
        words[:, lanes.KEY], words[:, lanes.LEFT] = keys, length
        words[:, lanes.FIRST_DIGIT : self.first_action] = digits
        values = np.zeros((len(digits), self._value_width))
        values[:, lanes.WEIGHT] = 1.0
        return Lanes(words, values)

    def advance(
        self, paths: Lanes, most_steps: int, at_rest: Codes = NO_CODES, expected: int | None = None
    ) -> tuple[int, Visited]:
        """Take up to `most_steps` steps on each path, in place. Gives the number of all the steps.

        The sample is spread over about the `expected` number of steps of each path.
        """
        words, values = paths.words, paths.values
        words[:, lanes.LANE], width = np.arange(len(words)), words.shape[1]
        every = 1 + 2 * len(words) * (expected or most_steps) // _SAMPLE_SIZE
        size = _SAMPLE_SIZE if expected else 0
        sample = Sample(np.empty(size * width, np.int64), np.empty(size), every)
        scratch, code = np.zeros(self._scratch), np.zeros(self.dynamics.states.width, np.int64)
        frame, steps, sampled = frame_for(words, values, scratch), 0, 0
        fixed = self._addresses, self.dynamics.listing, self._table, at_rest, self.dynamics.radix
        for first in range(0, len(words), _BATCH):
            batch = words[first : first + _BATCH], values[first : first + _BATCH]
            taken, sampled, failed = kernel.advance(
                *fixed, self.rule, frame, batch[0].reshape(-1), batch[1].reshape(-1), code,
                most_steps, sample, sampled,
            )  # fmt: skip
            steps += taken
            if failed:
                function = self._functions[self._addresses.index(failed)]
                raise self._fault(function, *(each[frame[lanes.DONE]] for each in batch))
        order = np.argsort(words[:, lanes.LANE])
        words[:], values[:] = words[order], values[order]
        seen = sample.words[: sampled * width].reshape(-1, width)
        return steps, Visited(seen, every * sample.times[:sampled])

    def apply(self, function: Compiled, paths: Lanes) -> None:
        frame = frame_for(paths.words, paths.values, scratch := np.zeros(function.step.scratch))
        if function.call(frame.ctypes.data):
            lane = frame[lanes.DONE]
            raise self._fault(function, paths.words[lane], paths.values[lane])
        del scratch

    def _fault(self, function: Compiled | None, words: Ints, values: Floats) -> InputError:
        assert function is not None and isinstance(self.dynamics, ProgramDynamics)
        error, path = self.dynamics.fault(function, words.copy(), values.copy()), self.actor.path
        [fault] = error.faults
        if fault.path != "policy":
            return error
        return InputError(
            replace(fault, path=path, message=fault.message.replace("policy", path, 1))
        )


def code_set(codes: Ints) -> Codes:
    return hashed(codes.ravel(), len(codes), codes.shape[1], len(codes)) if len(codes) else NO_CODES
