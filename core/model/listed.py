"""A validated Markov decision process, in compressed sparse rows."""

from dataclasses import dataclass, field, fields, replace

from core.model.measures import Measure
from core.model.outline import Outline
from core.numerics.arrays import ROUNDOFF, Floats, Ints, Ints32, select_rows
from core.numerics.rounding import LEAST_FLOAT, RateError
from core.packets import Packet


@dataclass(frozen=True, eq=False)
class TransitionRewards:
    """The rows as they were listed, for a model whose rewards depend on the transition.

    A step of a pair earns `fixed`, plus the `amounts` entry of the transition that happens. In
    continuous time `fixed` is per unit time, and an amount is paid each time, loops included.
    Repeated targets are kept apart, so every moment of the reward follows from these rows.
    Weights are positive, and within the model's `weight_error`; only a row of rates may be empty.
    An amount is within two roundings of itself, and `fixed` within the model's `reward_error`.
    """

    fixed: Floats
    indptr: Ints
    indices: Ints32
    weights: Floats
    amounts: Floats

    def under(self, policy: Ints) -> "TransitionRewards":
        indptr, kept = select_rows(self.indptr, policy)
        return TransitionRewards(
            self.fixed[policy], indptr, self.indices[kept], self.weights[kept], self.amounts[kept]
        )


@dataclass(frozen=True, eq=False)
class Model:
    """One row for each state-action pair of the outline.

    Every row has an entry, its targets rise strictly, and its weights are positive and finite.
    Arrays are contiguous, writable and of exactly the annotated types, as kernels need.

    Bounds must hold for the model that the user wrote, of which this is a rounded copy.
    `weight_error` and `reward_error` say how far the two can be apart.
    """

    outline: Outline
    indptr: Ints
    indices: Ints32
    weights: Floats
    """Probabilities, or rates in continuous time. A loop's rate has no effect."""
    reward: Floats
    """For a step, or per unit time in continuous time. Costs, under the objective `min`."""
    duration: Floats | None = None
    """The mean time of each pair's step, in a semi-Markov model."""
    weight_error: float = 4 * ROUNDOFF
    """Bounds the relative error of any weight, from parsing, merging repeats and rescaling."""
    reward_error: Floats | None = None
    """Bounds each reward's absolute error, where it is more than a few roundings of itself."""
    transition_rewards: TransitionRewards | None = None
    """Only the variance of a reward needs these: `reward` already holds their mean."""
    knows_transition_rewards: bool = True
    """False if only their mean was kept: in format 1, or where a step has too many draws."""
    measures: dict[str, Measure] = field(default_factory=dict)
    """Those that `outline.measures` names."""
    weight_underflow: float = 0.0
    """Bounds the absolute error of weights that were too small for float64, and were raised."""

    @property
    def rate_error(self) -> RateError:
        """The error of a weight. One below 1e-308 is off by a few of float64's least steps."""
        underflow = LEAST_FLOAT * self.weight_error / ROUNDOFF
        return RateError(self.weight_error, underflow + self.weight_underflow)

    @property
    def transitions(self) -> int:
        return len(self.indices)

    def under(self, policy: Ints) -> "Model":
        """The chain that is left when each state has only the pair that `policy` gives it."""
        if self.outline.pairs == self.outline.states:
            return self
        indptr, kept = select_rows(self.indptr, policy)
        return replace(
            self,
            outline=self.outline.under(policy),
            indptr=indptr,
            indices=self.indices[kept],
            weights=self.weights[kept],
            reward=self.reward[policy],
            duration=None if self.duration is None else self.duration[policy],
            reward_error=None if self.reward_error is None else self.reward_error[policy],
            transition_rewards=self.transition_rewards and self.transition_rewards.under(policy),
            measures={name: each.of_pairs(policy) for name, each in self.measures.items()},
        )

    def listed(self) -> "Model":
        """The model with all its names spelt out, as the writers need it."""
        return self

    def packet(self) -> Packet:
        packet = {each.name: getattr(self, each.name) for each in fields(self)}
        listed = self.transition_rewards and vars(self.transition_rewards)
        packet["measures"] = {name: vars(each) for name, each in self.measures.items()}
        return packet | {"outline": self.outline.packet(), "transition_rewards": listed}

    @classmethod
    def from_packet(cls, packet: Packet) -> "Model":
        parts = cls.parts_of(packet)
        parts["outline"] = Outline.from_packet(packet["outline"])
        return cls(**parts)

    @staticmethod
    def parts_of(packet: Packet) -> Packet:
        # Averaging rewards that differ always left a `reward_error`.
        parts: Packet = {"knows_transition_rewards": packet["reward_error"] is None} | packet
        if listed := packet.get("transition_rewards"):
            parts["transition_rewards"] = TransitionRewards(**listed)
        parts["measures"] = {k: Measure(**each) for k, each in packet.get("measures", {}).items()}
        return parts
