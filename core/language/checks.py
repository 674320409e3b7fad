"""The checks of probabilities and rates, which both languages make."""

from core.language import operations as ops
from core.language.tree import Node, Place

LARGEST_RATE = 1e60
"""Also of a duration, and of its inverse."""


def probability(node: Node, place: Place) -> Node:
    node = ops.real(node, place)
    say = lambda p: f"the probability {p:.15g} is outside [0, 1]"  # noqa: E731
    return ops.checked(node, ops.between(0, node, 1), place, say, node)


def rate_of(node: Node, place: Place, subject: str = "rate") -> Node:
    node = ops.real(node, place)

    def say(value: float) -> str:
        return f"the {subject} {value:.15g} is {'negative' if value < 0 else 'too large'}"

    return ops.checked(node, ops.between(0, node, LARGEST_RATE), place, say, node)


def summing_to_one(total: Node, tolerance: float, place: Place) -> Node:
    near = ops.between(1 - tolerance, total, 1 + tolerance)
    say = lambda found: f"the probabilities sum to {found:.12g}, not 1"  # noqa: E731
    return ops.checked(total, near, place, say, total)
