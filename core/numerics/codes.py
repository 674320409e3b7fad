"""Sets of codes, in which kernels look up a code's number. A code has `width` words."""

from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

from core.numerics.arrays import Ints, Ints32, Words
from core.numerics.compiling import inline
from core.numerics.csr import Index

Bits = NDArray[np.uint64]


class Codes(NamedTuple):
    """A bit for each code that could be, or else a hash table of the codes that are."""

    width: int
    bits: Bits
    ranks: Words
    """The number of bits that are set before each word of `bits`."""
    codes: Ints
    slots: Ints32
    """1 more than the number of a code, or 0. Their count is a power of two, and some are free."""


@intrinsic  # type: ignore[untyped-decorator]
def ones(_: Any, word: Any) -> Any:
    """The number of bits that are set."""
    return numba.int64(numba.uint64), lambda _c, builder, _s, args: builder.ctpop(args[0])


@intrinsic  # type: ignore[untyped-decorator]
def call(_: Any, address: Any, argument: Any) -> Any:
    """Call the machine code at an address, which takes a word and gives one."""

    def build(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        signature = ir.FunctionType(ir.IntType(64), [ir.IntType(64)])
        return builder.call(builder.inttoptr(args[0], signature.as_pointer()), [args[1]])

    return numba.int64(numba.int64, numba.uint64), build


@inline
def has_bit(bits: Bits, code: int) -> bool:
    return bool(bits[np.uint64(code >> 6)] >> np.uint64(code & 63) & np.uint64(1))


@inline
def rank(states: Codes, code: int) -> int:
    at, below = np.uint64(code >> 6), (np.uint64(1) << np.uint64(code & 63)) - np.uint64(1)
    return int(states.ranks[at] + ones(states.bits[at] & below))


@inline
def slot_of(states: Codes, source: Ints, entry: Index, shift: int) -> np.uint64:
    """The slot that has code number `entry` of `source`, plus `shift`, or the free one for it."""
    width, start = states.width, np.int64(entry) * states.width
    key, mask = np.uint64(shift), np.uint64(len(states.slots) - 1)
    for k in range(width):
        key = (key + np.uint64(source[np.uint64(start + k)])) * np.uint64(0x9E3779B97F4A7C15)
        key ^= key >> np.uint64(32)
    slot = key & mask
    while states.slots[slot]:
        held = (states.slots[slot] - 1) * width
        same = states.codes[np.uint64(held)] == source[np.uint64(start)] + shift
        for k in range(1, width):
            same &= states.codes[np.uint64(held + k)] == source[np.uint64(start + k)]
        if same:
            break
        slot = (slot + np.uint64(1)) & mask
    return slot


@inline
def number_of(states: Codes, source: Ints, entry: Index, shift: int) -> int:
    """The number of a code, or -1 if it is not in the set."""
    if len(states.bits):
        code = source[np.uint64(entry)] + shift
        return rank(states, code) if has_bit(states.bits, code) else -1
    return int(states.slots[slot_of(states, source, entry, shift)]) - 1


@inline
def holds(states: Codes, source: Ints, entry: Index, shift: int) -> bool:
    if len(states.bits):
        return has_bit(states.bits, source[np.uint64(entry)] + shift)
    return bool(states.slots[slot_of(states, source, entry, shift)])


@inline
def put(states: Codes, number: int, source: Ints, entry: Index, shift: int) -> None:
    """Add a code that is not in the set. The ranks are left for later."""
    if len(states.bits):
        code = source[np.uint64(entry)] + shift
        states.bits[np.uint64(code >> 6)] |= np.uint64(1) << np.uint64(code & 63)
    else:
        states.slots[slot_of(states, source, entry, shift)] = number + 1
    copy_code(states.codes, number, source, entry, shift, states.width)


@inline
def copy_code(target: Ints, place: int, source: Ints, entry: Index, shift: int, width: int) -> None:
    for k in range(width):
        target[place * width + k] = source[np.int64(entry) * width + k] + (0 if k else shift)
