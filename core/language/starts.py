"""The states from which exploring starts: the initial one, and all that a condition holds in."""

import math
from collections.abc import Iterator
from itertools import tee

import numpy as np

from core.errors import TooLargeError
from core.language.exploring import too_many
from core.language.program import Program
from core.language.tree import FALSE, Node, Place
from core.numerics.arrays import Ints

_CHUNK = 2**20
_SAMPLE = 2**14
_MOST_TESTED = 2**32


def initial_code(program: Program) -> Ints | None:
    if (name := program.source.initial) is None:
        return program.initial
    if (code := program.states.parse(name)) is None:
        form = ",".join(each.name for each in program.states.variables)
        raise Place("initial").error(f"{name!r} is not a state. One is named as {form}.", name)
    return code


def meeting(program: Program, condition: Node, limit: int) -> Iterator[Ints]:
    """The codes of the combinations that meet a condition, some at a time."""
    layout, fixed = program.states, _fixed_digits(condition)
    sizes = [1 if each.name in fixed else each.size for each in layout.variables]
    lows = [fixed.get(each.name, 0) for each in layout.variables]
    if not all(0 <= low < each.size for low, each in zip(lows, layout.variables, strict=True)):
        return
    if (box := math.prod(sizes)) > limit:
        random = np.random.default_rng(0)
        sample = layout.encode(
            [low + random.integers(n, size=_SAMPLE) for low, n in zip(lows, sizes, strict=True)]
        )
        hits = int(next(program.evaluated([condition], iter([sample]), _SAMPLE)).sum())
        if hits > 100 and (count := box * hits // _SAMPLE) > 1.5 * limit:
            raise too_many(f"{'about ' * (hits < _SAMPLE)}{count:,}", min(count, 10**300), limit)
    if box > _MOST_TESTED:
        raise TooLargeError(
            f"The model is too large: its condition on the states would have to be tested in "
            f"{box:,} combinations, and the limit is {_MOST_TESTED:,}. Narrow the ranges."
        )

    def codes(start: int) -> Ints:
        numbers = np.arange(start, min(start + _CHUNK, box))
        if box == layout.box:
            return numbers.reshape(-1, 1)
        free = np.unravel_index(numbers, [size for size in sizes if size > 1] or [1])
        digits = iter(free)
        return layout.encode(
            [next(digits) if n > 1 else low for low, n in zip(lows, sizes, strict=True)]
        )

    chunks, again = tee(map(codes, range(0, box, _CHUNK)))
    for chunk, holds in zip(chunks, program.evaluated([condition], again, box), strict=True):
        yield chunk[holds[:, 0] != 0]


def _fixed_digits(condition: Node) -> dict[str, int]:
    """What the parts of a conjunction such as `x = 3 & !y` say outright."""
    fixed, parts = {}, [(condition, True)]
    while parts:
        node, wanted = parts.pop()
        args = node.args
        if node.op == "not":
            parts.append((args[0], not wanted))
        elif wanted and node.op == "if" and args[2] in (FALSE, args[0]):
            parts += [(args[0], True), (args[1], True)]
        elif node.op == "eq" and args[1].is_constant and args[1].type == "int":
            value = args[0]
            if wanted and value.op == "affine" and value.args[0].op == "name":
                fixed[value.args[0].value] = args[1].value - value.value[0]
    return fixed
