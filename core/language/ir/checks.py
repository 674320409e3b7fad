"""The checks of probabilities and rates, which both languages make."""

from core.language.ir import operations as ops
from core.language.ir.nodes import Node, constant
from core.language.ir.places import Place
from core.language.ir.rounding import LARGEST_RATE

_ROUNDING_OF_A_CHANCE = 4e-15
"""In float64, 0.33 + 0.56 + 0.11 is above 1, and 1 less that is below 0. A chance that is no
further outside [0, 1] than a few dozen roundings was meant to be at the end."""


def probability(node: Node, place: Place) -> Node:
    def say(value: float) -> str:
        return f"the probability {value:.16g} is outside [0, 1]"

    node = ops.real(node, place)
    inside = ops.between(-_ROUNDING_OF_A_CHANCE, node, 1 + _ROUNDING_OF_A_CHANCE)
    clipped = ops.least(ops.greatest(node, constant(0.0)), constant(1.0))
    return ops.checked(clipped, inside, place, say, node)


def rate_of(node: Node, place: Place, subject: str = "rate") -> Node:
    def say(value: float) -> str:
        return f"the {subject} {value:.15g} is {'negative' if value < 0 else 'too large'}"

    node = ops.real(node, place)
    return ops.checked(node, ops.between(0, node, LARGEST_RATE), place, say, node)


def summing_to_one(total: Node, tolerance: float, place: Place) -> Node:
    def say(found: float) -> str:
        return f"the probabilities sum to {found:.12g}, not 1"

    return ops.checked(total, ops.between(1 - tolerance, total, 1 + tolerance), place, say, total)
