"""The states of an explored model: from a state's number to its code, and back."""

from functools import cached_property

import numpy as np

from core.numerics.arrays import Ints, Ints32, Words
from core.numerics.codes import Bits, Codes, number_of, ones, put
from core.numerics.compiling import inline, kernel
from core.packets import Packet

NO_BITS, NO_RANKS = np.empty(0, np.uint64), np.empty(0, np.uint32)
NO_CODES, NO_SLOTS = np.empty(0, np.int64), np.empty(0, np.int32)


class States:
    """With `bits` they are numbered in the order of their codes, and otherwise as `codes` are."""

    def __init__(
        self, count: int, width: int, bits: Bits = NO_BITS, codes: Ints = NO_CODES
    ) -> None:
        self.count, self.width, self.bits, self.codes = count, width, bits, codes

    def packet(self) -> Packet:
        return {"count": self.count, "width": self.width, "bits": self.bits, "codes": self.codes}

    @cached_property
    def table(self) -> Codes:
        if len(self.bits):
            return Codes(1, self.bits, _ranks(self.bits), NO_CODES, NO_SLOTS)
        return hashed(self.codes, self.count, self.width, self.count)

    def forget_table(self) -> None:
        """It is made again if a state is looked up."""
        vars(self).pop("table", None)

    def codes_in(self, first: int, last: int) -> Ints:
        if not len(self.bits):
            return self.codes.reshape(-1, self.width)[first:last]
        return _following(self.bits, self.table.ranks, first, last).reshape(-1, 1)

    def codes_at(self, states: Ints | Words) -> Ints:
        if not len(self.bits):
            return self.codes.reshape(-1, self.width)[states]
        return _selected(self.bits, self.table.ranks, states.astype(np.int64)).reshape(-1, 1)

    def numbers(self, codes: Ints) -> Ints:
        """Of codes within the variables' ranges. One that is not a state's gives -1."""
        numbers = np.empty(len(codes), np.int64)
        _numbers(self.table, np.ascontiguousarray(codes).reshape(-1), numbers)
        return numbers


def hashed(codes: Ints, count: int, width: int, room: int) -> Codes:
    """A table of the first `count` codes, with slots enough for `room`."""
    slots: Ints32 = np.zeros(1 << (3 * room // 2 + 1).bit_length(), np.int32)
    table = Codes(width, NO_BITS, NO_RANKS, codes, slots)
    _fill(table, count)
    return table


@kernel
def _fill(table: Codes, count: int) -> None:
    for number in range(count):
        put(table, number, table.codes, number, 0)


@kernel
def _numbers(table: Codes, codes: Ints, numbers: Ints) -> None:
    for k in range(len(numbers)):
        numbers[k] = number_of(table, codes, k, 0)


@kernel
def _ranks(bits: Bits) -> Words:
    ranks, count = np.empty(len(bits), np.uint32), 0
    for at in range(len(bits)):
        ranks[at] = count
        count += ones(bits[at])
    return ranks


@inline
def _from(bits: Bits, ranks: Words, state: int) -> tuple[int, np.uint64]:
    """The word that holds a state's bit, without the bits of earlier states."""
    at = int(np.searchsorted(ranks, np.uint32(state), "right")) - 1
    word = bits[at]
    for _ in range(state - ranks[at]):
        word &= word - np.uint64(1)
    return at, word


@inline
def _lowest(at: int, word: np.uint64) -> int:
    return int(64 * at + ones(~word & (word - np.uint64(1))))


@kernel
def _following(bits: Bits, ranks: Words, first: int, last: int) -> Ints:
    codes = np.empty(last - first, np.int64)
    at, word = _from(bits, ranks, first)
    for k in range(last - first):
        while not word:
            at += 1
            word = bits[at]
        codes[k] = _lowest(at, word)
        word &= word - np.uint64(1)
    return codes


@kernel
def _selected(bits: Bits, ranks: Words, states: Ints) -> Ints:
    codes = np.empty(len(states), np.int64)
    for k in range(len(states)):
        at, word = _from(bits, ranks, states[k])
        codes[k] = _lowest(at, word)
    return codes
