"""What both front ends need to write a sampled step."""

from collections.abc import Sequence
from typing import NamedTuple

from core.language.ir import lanes
from core.language.ir import operations as ops
from core.language.ir.nodes import Node, constant, name
from core.language.ir.statements import Assign, Block, Input, Statement, Uniform, When
from core.language.ir.variables import Variable

DECIDED = name("#decided")
NOTHING = constant(0.0)


class Sampled(NamedTuple):
    """Statements that work on one lane."""

    body: Block
    scratch: int = 0
    """The number of words of scratch memory."""


def inputs(variables: Sequence[Variable], first: int = 0) -> list[Statement]:
    """Name the digits of these variables, which start at this position among the lane's digits."""
    words = enumerate(variables, lanes.FIRST_DIGIT + first)
    return [Input(variable.digit, word, variable.size) for word, variable in words]


def uniform(stream: int) -> Uniform:
    return Uniform(name(f"#uniform{stream}", "float"), constant(stream))


def running_sums(weights: Sequence[Node], label: str) -> tuple[Block, list[Node]]:
    """Statements that name the sum of no weight, of the first, of the first two, and so on."""
    sums = [NOTHING, *(name(f"#{label} {k}", "float") for k in range(len(weights)))]
    steps = zip(sums, weights, sums[1:], strict=False)
    return [Assign(new, ops.arithmetic("+", old, weight)) for old, weight, new in steps], sums


def one_of(point: Node, sums: Sequence[Node], blocks: Sequence[Block]) -> Block:
    """Run the block k for which `sums[k] <= point < sums[k + 1]`, found by bisection."""
    if len(blocks) <= 1:
        return [When(ops.compare("<", point, sums[-1]), each) for each in blocks]
    middle = len(blocks) // 2
    is_below = ops.compare("<", point, sums[middle])
    return [
        When(is_below, one_of(point, sums[: middle + 1], blocks[:middle])),
        When(ops.negation(is_below), one_of(point, sums[middle:], blocks[middle:])),
    ]
