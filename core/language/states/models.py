"""A program as a model: not yet explored, explored and generated, or small enough to be listed."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, fields, replace
from itertools import chain

import numpy as np

from core.engine.collector import Steps, complete, pausing
from core.language.front_ends import program_of
from core.language.ir.places import Place
from core.language.program import DEADLOCK, REWARD
from core.language.source import Budget, Source
from core.language.states.cutting import explored_until, overrunning, with_loops
from core.language.states.exploring import Explorer, Findings
from core.language.states.listing import Listed, transition_rewards
from core.language.states.outline import UnexploredOutline, VariableOutline
from core.language.states.patterns import Stepper
from core.language.states.rows import GeneratedRows, Sizes
from core.language.states.starts import initial_code, meeting
from core.model.listed import Model
from core.model.outline import reward_range
from core.model.rows import Rows
from core.model.unlisted import AnyModel, Unlisted, rows_of
from core.numerics.arrays import Flags, Ints, Json
from core.packets import Packet

_NARROW = 8
"""Rows with this many draws for each target are listed whenever they fit."""


class Unexplored(Unlisted):
    def __init__(self, source: Source, budget: Budget, refusal: Json | None = None) -> None:
        self.source, self.budget, self.transitions = source, budget, 0
        self.explorer: Explorer | None = None
        """It counts the states while they are being explored."""
        self.outline = UnexploredOutline.of_source(source, refusal)

    def explored(self) -> Steps[AnyModel]:
        program, budget = program_of(self.source), self.budget
        program.require_rows()
        names = _all_quantities(self.source)
        self.explorer = explorer = yield from pausing(
            lambda: Explorer(Stepper(program, program.quantities(*names)), budget.states)
        )
        starts = [] if program.initial is None else [program.initial]
        within: Iterator[Ints] = iter(())
        if program.within is not None:
            within = meeting(program, program.within, budget.states)
        initial = initial_code(program)
        for codes in chain(starts, within, [] if initial is None else [initial]):
            initial = codes[:1] if initial is None and len(codes) else initial
            explorer.add(codes)
            yield None
        if initial is None:
            raise Place("init").error("no state meets the condition on the initial states.")
        notices = []
        if program.initial is None and self.source.initial is None and explorer.count > 1:
            notices.append(_several_initial(explorer.count, program.states.describe(initial)))
        if self.source.language != "prism" and (self.source.ends or self.source.steps):
            found, cut = yield from explored_until(program, explorer, program.quantities(*names))
            notices.append(_CUT_AT_THE_END if self.source.ends else _CUT_AT_THE_HORIZON)
            return (yield from self._generated(found, initial, names, notices).listing_to(cut))
        found = yield from explorer.run()
        self.explorer = None
        del explorer
        model = self._generated(found, initial, names, notices)
        narrow = (
            found.work > _NARROW * found.transitions and found.transitions <= budget.transitions
        )
        if found.transitions <= budget.listed or (narrow and budget.listed):
            listed = yield from model.listing()
            found.states.forget_table()
            return listed
        return model

    def rows(self) -> Rows:
        return rows_of(complete(self.explored()))

    def under(self, policy: Ints) -> Model:
        return complete(self.explored()).under(policy)

    def listed(self) -> Model:
        return complete(self.explored()).listed()

    def packet(self) -> Packet:
        return {"source": asdict(self.source), "budget": asdict(self.budget)}

    def _generated(
        self, found: Findings, initial: Ints, names: tuple[str, ...], notices: list[str]
    ) -> "Generated":
        program = program_of(self.source)
        if DEADLOCK in names and found.most[names.index(DEADLOCK)] > 0:
            notices.append(_DEADLOCKS)
        outline = VariableOutline.of(
            program, found.states, pair_count=found.pairs, notices=notices,
            reward_range=reward_range(float(found.least[0]), float(found.most[0])),
            initial=int(found.states.numbers(initial)[0]),
            negative_measures=[k for k in program.measures if found.least[names.index(k)] < 0],
        )  # fmt: skip
        sizes = Sizes(found.pairs, found.transitions, found.work, found.most_outcomes, self.budget)
        return Generated(outline, sizes)


class Generated(Unlisted):
    outline: VariableOutline

    def __init__(self, outline: VariableOutline, sizes: Sizes, marks: Flags | None = None) -> None:
        self.outline, self.sizes, self.transitions = outline, sizes, sizes.transitions
        self._rows = GeneratedRows(outline.source, outline.space, sizes, marks)

    def rows(self) -> GeneratedRows:
        return self._rows

    def listing(self) -> Steps["ListedProgram"]:
        listed = yield from self._rows.listing(*_all_quantities(self.outline.source))
        outline = replace(self.outline, state_ptr=listed.state_ptr, action_ids=listed.choice)
        return self._model(outline, listed)

    def listing_to(self, cut: Flags) -> Steps["ListedProgram"]:
        """The same, where the steps of the states that are `cut` must not be worked out."""
        inner = yield from self._rows.listing(*_all_quantities(self.outline.source), left_out=cut)
        listed, measures = with_loops(inner, cut), self.outline.measures
        steps = self.outline.source.steps
        rewards = inner.values[0].per(inner.duration).reward
        signs = (each.reward + (each.error if len(each.error) else 0) for each in listed.values[1:])
        outline = replace(
            self.outline, state_ptr=listed.state_ptr, action_ids=listed.choice, cut=cut,
            overruns=overrunning(listed, cut, steps) if steps else None,
            reward_range=reward_range(rewards.min(initial=0.0), rewards.max(initial=0.0)),
            negative_measures=[k for k, v in zip(measures, signs, strict=False) if v.min() < 0],
        )  # fmt: skip
        return self._model(outline, listed)

    def listed(self) -> Model:
        return complete(self.listing()).listed()

    def under(self, policy: Ints) -> Model:
        outline, program = self.outline.under(policy), program_of(self.outline.source)
        listed = complete(
            self._rows.listing(*_all_quantities(outline.source), policy=outline.action_ids)
        )
        model = self._model(outline, listed).plain()
        if not program.draws_reward:
            return model
        assert outline.action_ids is not None
        drawn = self.sizes.work * outline.states // self.sizes.pairs
        if drawn > self.sizes.budget.listed + 2**20:
            return model
        own = transition_rewards(program, outline.space, outline.action_ids)
        return replace(model, transition_rewards=own, knows_transition_rewards=True)

    def packet(self) -> Packet:
        own = {"sizes": asdict(self.sizes), "marks": self._rows.marks()}
        return {"outline": self.outline.packet(), **own}

    def _model(self, outline: VariableOutline, listed: Listed) -> "ListedProgram":
        reward, *measures = listed.values
        return ListedProgram(
            outline, listed.indptr, listed.targets.view(np.int32), listed.weights, reward.reward,
            listed.duration, self._rows.rate_error.relative,
            reward.error if len(reward.error) else None,
            weight_underflow=self._rows.weight_error.absolute,
            knows_transition_rewards=not program_of(outline.source).draws_reward,
            measures=dict(zip(outline.measures, measures, strict=False)), sizes=self.sizes,
        )  # fmt: skip


@dataclass(frozen=True, eq=False)
class ListedProgram(Model):
    """It keeps only each row's mean reward, and asks the program for a policy's outcomes."""

    outline: VariableOutline
    sizes: Sizes = field(kw_only=True)

    def under(self, policy: Ints) -> Model:
        if self.knows_transition_rewards or self.outline.cut is not None:
            return self.plain().under(policy)
        return Generated(self.outline, self.sizes).under(policy)

    def plain(self) -> Model:
        return Model(**{each.name: getattr(self, each.name) for each in fields(Model)})

    def listed(self) -> Model:
        return replace(self.plain(), outline=self.outline.spelled_out())

    def packet(self) -> Packet:
        return super().packet() | {"sizes": asdict(self.sizes)}


def _all_quantities(source: Source) -> tuple[str, ...]:
    """Exploring and listing ask for the same, so that they share their code."""
    program = program_of(source)
    names = (REWARD, *program.measures)
    return (*names, DEADLOCK) if program.may_deadlock else names


def budget_of(model: AnyModel) -> Budget:
    assert isinstance(model, Unexplored | Generated | ListedProgram)
    return model.budget if isinstance(model, Unexplored) else model.sizes.budget


def from_packet(packet: Packet) -> AnyModel:
    if "outline" not in packet:
        return Unexplored(Source(**packet["source"]), Budget(**packet["budget"]))
    outline, sizes = VariableOutline.from_packet(packet["outline"]), Sizes.of(packet["sizes"])
    if "indptr" not in packet:
        return Generated(outline, sizes, packet["marks"])
    if "weight_underflow" not in packet:
        # Format 2 took raised chances at their word, so its rows are listed again.
        return complete(Generated(outline, sizes).listing())
    parts = Model.parts_of(packet)
    parts.update(outline=outline, sizes=sizes)
    return ListedProgram(**parts)


_CUT_AT_THE_END = (
    "The model has a faulty step that this question never takes, so it was explored only up to the "
    "states in which the question ends."
)
_CUT_AT_THE_HORIZON = (
    "The model has a faulty step that this question never takes, so it was explored only for the "
    "horizon. A state has no value if a whole horizon from there would go further."
)
_DEADLOCKS = (
    "Some states have no enabled command. Each got a loop, and earns its state rewards for ever. "
    'The label "deadlock" holds them.'
)


def _several_initial(count: int, first: str) -> str:
    return (
        f"The model has {count:,} initial states. Results are given from the first, {first}. "
        "The reading option `initial` names another."
    )
