"""Run compiled code over states, into buffers that grow until one state's rows fit."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from core.errors import InputError, TooLargeError
from core.language.native import frame
from core.language.native.body import TOO_MUCH_WORK
from core.language.native.compiler import Compiled
from core.language.native.frame import Status
from core.numerics.arrays import Floats, Ints, Ints32

MOST_STATES = 8192
"""In one batch, whose buffers should stay in the cache."""
_ROWS, _ENTRIES = 2 * MOST_STATES, 8 * MOST_STATES
_MOST_BYTES = 2**31


class Buffers(NamedTuple):
    """Rows as native code writes them. Targets are codes, and may be repeated."""

    state_ptr: Ints
    choice: Ints32
    indptr: Ints
    codes: Ints
    weights: Floats
    amounts: Floats
    values: Floats
    """A row's values stand together, and so do their `sizes`."""
    sizes: Floats
    scratch: Floats
    recent: Ints
    trace: Ints


Explain = Callable[[Ints, bool], InputError]
"""Words the fault of the state with this code. The flag says that it only had too much work."""


class Generator:
    """It belongs to one thread."""

    def __init__(self, compiled: Compiled, explain: Explain, states: int = MOST_STATES) -> None:
        self.compiled, self._explain = compiled, explain
        self.frame = np.zeros(frame.LENGTH, np.int64)
        self.states = states
        self._spare: list[NDArray[Any]] = []
        fixed = np.zeros(compiled.step.scratch), np.empty(1 << frame.RECENT_BITS, np.int64)
        rows = self._rows(max(states, min(_ROWS, 16 * states)), min(_ENTRIES, 64 * states))
        trace = np.zeros(len(compiled.trace), np.int64)
        self._install(Buffers(np.zeros(states + 1, np.int64), *rows, *fixed, trace))

    def batches(self, codes: Ints, choices: Ints32 | None = None) -> Iterator[Buffers]:
        """The rows of the states in order. A batch lasts until the next is asked for."""
        start = 0
        while start < len(codes):
            own = slice(start, start + self.states)
            self.aim(codes[own], None if choices is None else choices[own])
            while not self.frame[frame.DONE]:
                self.advance()
            start += int(self.frame[frame.DONE])
            yield self.written()

    def whole(self, codes: Ints, choices: Ints32 | None = None) -> Buffers:
        """The rows of up to `states` states, in one batch."""
        self.aim(codes, choices)
        while self.frame[frame.DONE] < len(codes):
            if self.advance() == Status.FULL:
                self.grow()
        return self.written()

    def aim(self, codes: Ints, choices: Ints32 | None = None) -> None:
        assert len(codes) <= self.states and codes.shape[1] == self.compiled.step.width
        self._codes = np.ascontiguousarray(codes, np.int64)
        self._choices = None if choices is None else np.ascontiguousarray(choices, np.int32)
        chosen = 0 if self._choices is None else self._choices.ctypes.data
        self.frame[: frame.ROW_ROOM] = self._codes.ctypes.data, chosen, len(codes), 0, 0, 0

    def advance(self) -> int:
        status: int = self.compiled.call(self.frame.ctypes.data)
        if status == Status.FAILED:
            raise self.fault(self._codes[self.frame[frame.DONE]])
        if status == Status.FULL and not self.frame[frame.DONE]:
            self.grow()
        return status

    def fault(self, code: Ints) -> InputError:
        return self._explain(code, self.frame[frame.FAULT] == TOO_MUCH_WORK)

    def written(self) -> Buffers:
        b, step = self.buffers, self.compiled.step
        states, rows, entries = self.frame[frame.DONE : frame.ROW_ROOM].tolist()
        by_row = b.state_ptr[: states + 1], b.choice[:rows], b.indptr[: rows + 1]
        by_entry = b.codes[: entries * step.width], b.weights[:entries], b.amounts[:entries]
        values = b.values[: rows * step.values], b.sizes[: rows * step.values]
        return Buffers(*by_row, *by_entry, *values, b.scratch, b.recent, b.trace)

    def spare(self, *kinds: DTypeLike) -> list[NDArray[Any]]:
        """Arrays with an entry for each row that is written. Later calls use the same memory."""
        if not self._spare:
            self._spare = [np.empty(len(self.buffers.choice), kind) for kind in kinds]
        return [each[: self.frame[frame.ROWS]] for each in self._spare]

    def grow(self) -> None:
        rows, entries = (4 * int(self.frame[k]) for k in (frame.ROW_ROOM, frame.ENTRY_ROOM))
        if 8 * entries * (self.compiled.step.width + 1) > _MOST_BYTES:
            raise TooLargeError(
                f"The model is too large: a state has more than {entries // 4:,} transitions."
            )
        old = self.written()
        new = Buffers(self.buffers.state_ptr, *self._rows(rows, entries), *old[-3:])
        for name in frame.BUFFERS[1:-3]:
            getattr(new, name)[: len(getattr(old, name))] = getattr(old, name)
        self._install(new)

    def _rows(
        self, rows: int, entries: int
    ) -> tuple[Ints32, Ints, Ints, Floats, Floats, Floats, Floats]:
        step = self.compiled.step
        self.frame[frame.ROW_ROOM], self.frame[frame.ENTRY_ROOM] = rows, entries
        indptr, codes = np.empty(rows + 1, np.int64), np.empty(entries * step.width, np.int64)
        indptr[0] = 0
        weights, amounts = np.empty((2, entries))
        values, sizes = np.empty((2, rows * step.values))
        return np.empty(rows, np.int32), indptr, codes, weights, amounts, values, sizes

    def _install(self, buffers: Buffers) -> None:
        self.buffers = buffers
        self._spare = []
        self.frame[frame.FIRST_BUFFER :] = [each.ctypes.data for each in buffers]
