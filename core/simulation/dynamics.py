"""A model's side of the seam. A program is compiled for it, and a listed model gives its rows."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property

import numpy as np

from core.errors import InputError
from core.language.front_ends import program_of
from core.language.ir import lanes
from core.language.ir import operations as ops
from core.language.ir.allowance import limited_work
from core.language.ir.nodes import Node, constant
from core.language.ir.sampling import Sampled, inputs
from core.language.ir.statements import Output, Step
from core.language.ir.variables import Layout, Variable
from core.language.native.body import TOO_MUCH_WORK
from core.language.native.compiler import Compiled
from core.language.native.diagnosis import failure_at, placed, too_much_work
from core.language.native.sampler import Sampler
from core.language.program import COMPILING, REWARD, Manner, Quantities
from core.language.source import Source
from core.language.states.cutting import end_condition
from core.model.listed import Model
from core.model.outline import Time
from core.numerics.arrays import Floats, Ints, owners, select_rows
from core.numerics.compiling import kernel
from core.packets import Packet
from core.simulation.seam import NO_FLOATS, Listing, Radix

_RAREST_WRITTEN = 1e-7
"""A listed chance below this is taken for the tail of a law, and not for a rare event."""


class Dynamics(ABC):
    time: Time
    states: Layout
    action_width: int
    """The number of an action's digits."""
    quantities: Quantities
    rarest_chance: float
    listing = Listing()
    step: Compiled | None = None
    classify: Compiled | None = None

    @cached_property
    def radix(self) -> Radix:
        variables = self.states.variables
        return Radix(np.array([v.word for v in variables]), np.array([v.stride for v in variables]))

    @property
    def has_ends(self) -> bool:
        return self.classify is not None or len(self.listing.ends) > 0

    def codes_of(self, words: Ints) -> Ints:
        first = lanes.FIRST_DIGIT
        return self.states.encode(list(words[:, first : first + len(self.states.variables)].T))

    def digits_of(self, codes: Ints) -> Ints:
        return np.stack([self.states.digits(codes, each) for each in self.states.variables], axis=1)

    @abstractmethod
    def successors(self, codes: Ints, actions: Ints) -> tuple[Ints, bool] | None:
        """The codes to which these states and actions can lead, and whether any earns something.

        None if that is too much to work out.
        """

    @abstractmethod
    def packet(self) -> Packet: ...


class ProgramDynamics(Dynamics):
    def __init__(
        self, source: Source, quantities: Sequence[str], manner: Sequence[bool],
        target: Sequence[str] = (), avoid: Sequence[str] = (),
    ) -> None:  # fmt: skip
        self.program = program = program_of(source)
        self.time, self.states, self.quantities = program.time, program.states, tuple(quantities)
        self.rarest_chance, self.manner = program.rarest_chance, Manner(*manner)
        has_labels = program.actions.labels is not None
        self.action_width = 1 if has_labels else len(program.actions.layout.variables)
        self._ends = list(target), list(avoid)
        with COMPILING, limited_work():
            self.step = compiled(program.sampled(self.quantities, self.manner))
            if target or avoid:
                self.classify = self.writing(words=[(lanes.END, self._ending())])

    def showing_draws(self) -> "ProgramDynamics":
        manner = self.manner._replace(shows_draws=True)
        return ProgramDynamics(self.program.source, self.quantities, manner, *self._ends)

    def writing(
        self, words: Sequence[tuple[int, Node]] = (), values: Sequence[tuple[int, Node]] = ()
    ) -> Compiled:
        """A function that writes these expressions of the state to each lane."""
        return compiled(Sampled([*inputs(self.states.variables), Output(words, values)]))

    def fault(self, function: Compiled, words: Ints, values: Floats) -> InputError:
        """The error of the one lane in which a function has failed."""
        code, first = self.codes_of(words[None])[0], lanes.FIRST_DIGIT + len(self.states.variables)
        traced = Compiled(function.step, traced=True, kind=Sampler)
        scratch, trace = np.zeros(function.step.scratch), np.zeros(len(traced.trace), np.int64)
        frame = frame_for(words[None], values[None], scratch)
        frame[lanes.TRACE] = trace.ctypes.data
        traced.call(frame.ctypes.data)
        if frame[lanes.FAULT] == TOO_MUCH_WORK:
            return too_much_work(code, self.states)
        site = traced.sites[frame[lanes.FAULT]]
        failure, names = failure_at(site, traced, trace, scratch)
        reads = site.cause.reads if isinstance(site.cause, Node) else ()
        draws = {key: names[key] for key in self.program.draw_names if key in reads}
        layout = self.program.actions.layout
        action = layout.encode(words[first : first + len(layout.variables)].tolist())
        shown = action if function is self.step else None
        return InputError(placed(failure, self.states, code, layout, shown, draws))

    def successors(self, codes: Ints, actions: Ints) -> tuple[Ints, bool] | None:
        program, layout = self.program, self.program.actions.layout
        if program.has_heavy_rows:
            return None
        choices = None
        if layout.variables:
            choices = layout.encode(list(actions.T))[:, 0].astype(np.int32)
        try:
            program.require_rows()
            generator = program.generator(program.quantities(*self.quantities))
            found, earns = [], False
            # For a PRISM model every action counts, which can only make the answer more careful.
            for rows in generator.batches(codes, choices):
                found.append(rows.codes.reshape(-1, self.states.width).copy())
                sizes = (np.abs(rows.values) + rows.sizes).reshape(len(rows.choice), -1)
                earns |= bool(sizes[:, : len(self.quantities)].any())
        except InputError:
            return None
        return np.concatenate(found), earns

    def packet(self) -> Packet:
        asked = {"quantities": self.quantities, "manner": self.manner}
        ends = dict(zip(("target", "avoid"), self._ends, strict=True))
        return {"source": asdict(self.program.source)} | asked | ends

    def _ending(self) -> Node:
        target, avoid = (
            ops.some(end_condition(self.program, text, path) for text in texts)
            for texts, path in zip(self._ends, ("target", "avoid"), strict=True)
        )
        other = ops.choose(avoid, constant(lanes.AVOIDED), constant(lanes.GOING))
        return ops.choose(target, constant(lanes.AT_TARGET), other)


class ListedDynamics(Dynamics):
    action_width = 1

    def __init__(self, listing: Listing, time: Time, count: int, quantities: Sequence[str]) -> None:
        self.listing, self.time, self.quantities = listing, time, tuple(quantities)
        self.states = Layout([Variable("state", count)])
        self.rarest_chance = 1.0

    @classmethod
    def of(cls, model: Model, quantities: Quantities, ends: Ints) -> "ListedDynamics":
        """Rewards on transitions are paid as they happen, where the model has kept them."""
        paid = model.transition_rewards if quantities[:1] == (REWARD,) else None
        rows, outline = paid or model, model.outline
        reward = paid.fixed if paid else model.reward
        columns = [model.measures[key].reward if key else reward for key in quantities]
        listing = Listing(
            rows.indptr, rows.indices.astype(np.int64), _running(rows.indptr, rows.weights),
            paid.amounts if paid else NO_FLOATS, np.array(columns).T.ravel(),
            NO_FLOATS if model.duration is None else model.duration, ends,
        )  # fmt: skip
        dynamics = cls(listing, outline.time, outline.states, quantities)
        row = owners(rows.indptr)
        chances = rows.weights / np.bincount(row, rows.weights)[row]
        dynamics.rarest_chance = float(chances[chances >= _RAREST_WRITTEN].min(initial=1.0))
        return dynamics

    def successors(self, codes: Ints, actions: Ints) -> tuple[Ints, bool]:
        model, pairs = self.listing, actions[:, 0]
        entries = select_rows(model.indptr, pairs)[1]
        flows = model.flows.reshape(len(model.indptr) - 1, -1)[pairs]
        earns = flows.any() or (len(model.amounts) and model.amounts[entries].any())
        return model.targets[entries].reshape(-1, 1), bool(earns)

    def packet(self) -> Packet:
        facts = {"time": self.time, "count": self.states.box, "quantities": self.quantities}
        return {"listing": self.listing._asdict()} | facts


def dynamics_from(packet: Packet) -> Dynamics:
    parts = dict(packet)
    if "source" in parts:
        return ProgramDynamics(Source(**parts.pop("source")), **parts)
    return ListedDynamics(Listing(**parts.pop("listing")), **parts)


def compiled(sampled: Sampled) -> Compiled:
    with COMPILING:
        return Compiled(Step(sampled.body, 0, 0, sampled.scratch), kind=Sampler)


def frame_for(words: Ints, values: Floats, scratch: Floats) -> Ints:
    """For a call on these lanes, with one row for each. The arrays must outlive it."""
    frame = np.zeros(lanes.FRAME_LENGTH, np.int64)
    frame[[lanes.WORDS, lanes.VALUES, lanes.SCRATCH]] = [
        each.ctypes.data for each in (words, values, scratch)
    ]
    frame[[lanes.COUNT, lanes.WORD_WIDTH, lanes.VALUE_WIDTH]] = *words.shape, values.shape[1]
    return frame


@kernel
def _running(indptr: Ints, weights: Floats) -> Floats:
    sums = weights.copy()
    for row in range(len(indptr) - 1):
        for k in range(indptr[row] + 1, indptr[row + 1]):
            sums[k] += sums[k - 1]
    return sums
