"""Find the states that can be reached, and check every step from them.

Parts of the queue are expanded side by side, and what they find is added in their order. So the
result does not depend on the number of threads.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from core.errors import TooLargeError, in_digits
from core.language.native import frame
from core.language.native.frame import Status
from core.language.native.generator import Buffers, Generator
from core.language.program import DURATION
from core.language.states.patterns import Patterns, Stepper
from core.language.states.space import NO_RANKS, NO_SLOTS, States, hashed
from core.numerics.arrays import Floats, Ints
from core.numerics.codes import Codes, call, copy_code, holds, put
from core.numerics.compiling import inline, kernel
from core.numerics.csr import entries
from core.numerics.threads import Pauses, in_turns

_PARTS = 8
_WORK_OF_A_PART = 2**21
_SHARED_WORK = 2**16
"""A queue with less work than this in it does not repay waking a thread."""
_FOUND = 2**17
_LARGEST_BITMAP = 2**31
_THIN = 128
"""With fewer states than this share of the combinations, a hash table is smaller than a bitmap."""
BYTES_OF_A_STATE = 130
"""A whole solve takes this much where the model mixes fast, and more where it must list a chain."""
_DOUBT = 1e-7
"""Rounding cannot have moved a sum by this share of the sizes of its terms."""
_INSTRUCTIONS = 200
"""A turn of a loop takes about one more nanosecond for this many instructions of the step."""
_HASHING = 40
"""A look-up in a large hash table takes about this many nanoseconds."""
_PAIRS, _TRANSITIONS, _WORK, _COUNT = range(4)


@dataclass(frozen=True)
class Findings:
    states: States
    pairs: int
    transitions: int
    work: int
    """Turns of loops, in one pass over all the rows."""
    most_outcomes: int
    """The most outcomes that are added up in any one row."""
    least: Floats
    most: Floats
    """Each quantity, per unit time, is at most `least` somewhere, and at least `most` somewhere."""


def too_many(states: str, count: int, limit: int, need: str = "about") -> TooLargeError:
    """The refusal of a model whose `states` are so many, or at most so many, as `count`."""
    size = count * BYTES_OF_A_STATE
    gigabytes = f"{size / 10**9:.2g}" if size < 10**10 else in_digits(size // 10**9)
    return TooLargeError(
        f"The model is too large: it has {states} states, which would need {need} {gigabytes} GB "
        f"of memory, and the limit is {limit:,} states (GAINBOUND_MAX_GENERATED_STATES)."
    )


class _Part:
    def __init__(self, stepper: Stepper) -> None:
        self.generator: Generator = stepper.generator(512)
        self.found = np.empty(_FOUND * stepper.program.states.width, np.int64)
        self.tally = np.zeros(4, np.int64)
        self.least, self.most = np.full((2, len(stepper.quantities)), [[np.inf], [-np.inf]])


class Explorer:
    def __init__(self, stepper: Stepper, limit: int) -> None:
        self._stepper, self._limit, self._layout = stepper, limit, stepper.program.states
        self.count = self._queued = self._expanded = 0
        self._ranges: deque[tuple[int, int]] = deque()
        self._parts = [_Part(stepper) for _ in range(_PARTS)]
        width, box = self._layout.width, self._layout.box
        bits = np.zeros(box // 64 + 1 if box <= _LARGEST_BITMAP else 0, np.uint64)
        self._seen = Codes(width, bits, NO_RANKS, np.empty(0, np.int64), NO_SLOTS)
        self._grow()

    @property
    def effort(self) -> int:
        """About the nanoseconds spent so far, from the work counted."""
        turn = 1 + self._parts[0].generator.compiled.size // _INSTRUCTIONS
        lookup = 1 if len(self._seen.bits) else _HASHING
        return self._total(_WORK) * turn + (self._total(_TRANSITIONS) + self.count) * lookup

    @property
    def waiting(self) -> int:
        """The number of states whose steps have yet to be worked out."""
        return self.count - self._expanded

    @property
    def first(self) -> Ints:
        """The code of the first state."""
        return self._seen.codes[: self._layout.width].copy()

    def add(self, codes: Ints) -> None:
        codes, start = codes.reshape(-1), 0
        while start < len(codes):
            start, self.count = _add(self._seen, self.count, codes, start)
            self._make_room()

    def codes_from(self, first: int) -> Ints:
        """The codes of the states that were added since there were `first`."""
        return self._seen.codes.reshape(-1, self._layout.width)[first : self.count].copy()

    def states(self) -> States:
        seen, count = self._seen, self.count
        if len(seen.bits) and self._layout.box <= _THIN * count:
            return States(count, 1, bits=seen.bits)
        if seen.width == 1:
            return States(count, 1, codes=np.sort(seen.codes[:count]))
        states = States(count, seen.width, codes=seen.codes[: count * seen.width].copy())
        states.table = seen._replace(codes=states.codes)
        return states

    def run(self) -> Pauses[Findings]:
        while self._ranges or self._queued < self.count:
            yield None
            each = max(
                1, int(self._total(_WORK) + self._total(_TRANSITIONS)) // (self._expanded + 1)
            )
            waiting = self.count - self._queued
            if self._ranges or (self._expanded and waiting * each > _SHARED_WORK):
                self._side_by_side(max(1, min(-(-waiting // _PARTS), _WORK_OF_A_PART // each)))
            else:
                self._parts[0].tally[_COUNT] = self.count
                wide = _SHARED_WORK // each + 1
                self._queued = self._expand(self._parts[0], self._queued, -wide)
                self.count = int(self._parts[0].tally[_COUNT])
                self._make_room()
            self._expanded = self._queued - sum(last - first for first, last in self._ranges)
        return self._findings()

    def _side_by_side(self, size: int) -> None:
        while len(self._ranges) < _PARTS and self._queued < self.count:
            self._ranges.append((self._queued, min(self.count, self._queued + size)))
            self._queued = self._ranges[-1][1]
        ranges = [self._ranges.popleft() for _ in range(len(self._ranges))]

        def expand(number: int) -> int | Exception:
            self._parts[number].tally[_COUNT] = 0
            try:
                return self._expand(self._parts[number], *ranges[number])
            except Exception as error:
                return error

        for part, (_, last), reached in zip(
            self._parts, ranges, in_turns(expand, len(ranges)), strict=False
        ):
            if isinstance(reached, Exception):
                raise reached
            self.add(part.found[: part.tally[_COUNT] * self._layout.width])
            if reached < last:
                self._ranges.append((reached, last))

    def _expand(self, part: _Part, first: int, last: int) -> int:
        generator, quantities = part.generator, self._stepper.quantities
        per = quantities.index(DURATION) if DURATION in quantities else -1
        reached, status = _expand(
            generator.compiled.address, generator.frame, generator.buffers, self._stepper.patterns,
            self._seen, first, last, part.found, part.tally, part.least, part.most, per,
        )  # fmt: skip
        if status == Status.FAILED:
            raise generator.fault(self._seen.codes.reshape(-1, self._layout.width)[reached])
        if status == Status.FULL:
            generator.grow()
        return reached

    def _make_room(self) -> None:
        if self.count > self._limit:
            box = self._layout.box
            states = f"more than {self._limit:,} and at most {in_digits(box)}"
            raise too_many(states, box, self._limit, "up to")
        if self.count * self._layout.width == len(self._seen.codes):
            self._grow()

    def _grow(self) -> None:
        seen, room = self._seen, min(max(2 * self.count, 2**16 + 2**14), self._limit + 1)
        codes = np.empty(room * seen.width, np.int64)
        codes[: len(seen.codes)] = seen.codes
        self._seen = (
            seen._replace(codes=codes)
            if len(seen.bits)
            else hashed(codes, self.count, seen.width, room)
        )

    def _total(self, column: int) -> int:
        return sum(int(part.tally[column]) for part in self._parts)

    def _findings(self) -> Findings:
        parts = self._parts
        outcomes = max(int(part.generator.frame[frame.MOST_MOVES]) for part in parts)
        return Findings(
            self.states(), self._total(_PAIRS), self._total(_TRANSITIONS), self._total(_WORK),
            max(outcomes, self._stepper.most_outcomes),
            np.min([part.least for part in parts], axis=0),
            np.max([part.most for part in parts], axis=0),
        )  # fmt: skip


@kernel
def _add(seen: Codes, count: int, codes: Ints, start: int) -> tuple[int, int]:
    while start < len(codes) and count * seen.width < len(seen.codes):
        if not holds(seen, codes, start // seen.width, 0):
            put(seen, count, codes, start // seen.width, 0)
            count += 1
        start += seen.width
    return start, count


@inline
def _note_values(
    rows: Buffers, row: int, patterns: Patterns, pattern: int, least: Floats, most: Floats, per: int
) -> None:
    width = len(least)
    time = rows.values[row * width + per] if per >= 0 else 1.0
    for k in range(width):
        value, size = rows.values[row * width + k], rows.sizes[row * width + k]
        if pattern >= 0:
            value += patterns.values[pattern * width + k]
            size += patterns.sizes[pattern * width + k]
        if per >= 0:
            value, size = value / time, (size + abs(value)) / time
        least[k], most[k] = (
            min(least[k], value + _DOUBT * size),
            max(most[k], value - _DOUBT * size),
        )


@kernel
def _expand(
    address: int, cells: Ints, rows: Buffers, patterns: Patterns, seen: Codes, first: int,
    last: int, found: Ints, tally: Ints, least: Floats, most: Floats, per: int,
) -> tuple[int, int]:  # fmt: skip
    """Expand the states `first:last`, or as many as there is room and time for.

    If `last` is negative, new states go straight to the queue, until `-last` are waiting.
    """
    alone, count, width, work = last < 0, tally[_COUNT], seen.width, 0
    room = len(seen.codes if alone else found) // width
    while work < _WORK_OF_A_PART and first < (count if alone else last):
        if alone and work and count - first > -last:
            break
        cells[frame.CODES] = seen.codes.ctypes.data + 8 * width * first
        cells[frame.STOP] = min((count if alone else last) - first, len(rows.state_ptr) - 1)
        cells[frame.CHOICES] = cells[frame.DONE] = cells[frame.ROWS] = cells[frame.ENTRIES] = 0
        status = call(address, cells.ctypes.data)
        if not cells[frame.DONE]:
            return first, status
        tally[_WORK] += cells[frame.WORK]
        work += cells[frame.WORK]
        for state in range(cells[frame.DONE]):
            moves = np.int64(0)
            for row in range(rows.state_ptr[state], rows.state_ptr[state + 1]):
                pattern = int(rows.weights[row]) if len(patterns.indptr) else -1
                own = (
                    entries(rows.indptr, row) if pattern < 0 else entries(patterns.indptr, pattern)
                )
                if not len(own):
                    return first, Status.FAILED.value
                _note_values(rows, row, patterns, pattern, least, most, per)
                source = rows.codes if pattern < 0 else patterns.shifts
                shift = 0 if pattern < 0 else rows.codes[row] * patterns.block
                moves += np.int64(len(own))
                for k in own:
                    if not holds(seen, source, k, shift):
                        if count == room:
                            return first, Status.PAUSED.value
                        if alone:
                            put(seen, count, source, k, shift)
                        else:
                            copy_code(found, count, source, k, shift, width)
                        count += 1
                        tally[_COUNT] = count
            tally[_PAIRS] += rows.state_ptr[state + 1] - rows.state_ptr[state]
            tally[_TRANSITIONS] += moves
            first, work = first + 1, work + int(moves)
    return first, Status.PAUSED.value
