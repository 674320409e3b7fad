"""The routines with which a compiled step writes its rows and adds up its sums.

They are functions of their own, so that a model with thousands of commands does not repeat them
thousands of times. In a small model LLVM inlines them. `%run` is the step's copy of the frame.
A routine that writes to a buffer first checks the room, and returns true if there is none.
"""

from collections.abc import Callable
from typing import NamedTuple

from core.language.ir.rounding import LEAST_WEIGHT
from core.language.ir.statements import Step
from core.language.native import frame
from core.language.native.assembler import Assembler, literal

_HASH_FACTOR = 0x9E3779B97F4A7C15 - 2**64
"""2^64 over the golden ratio, as in Fibonacci hashing, written as a signed word."""


class Routine(NamedTuple):
    text: str
    size: int
    """The number of its instructions."""


class _Writer(Assembler):
    def __init__(self, step: Step) -> None:
        super().__init__()
        self._step = step
        self._words = [f"%word{k}" for k in range(step.width)]

    def move(self) -> str:
        """Add an entry for a target, or add the weight to the row's entry for it."""
        self._increase_field(frame.MOVES)
        if self._step.merges:
            self._merge()
        self._append("%weight")
        return self._ending(["double %weight"])

    def paid_move(self) -> str:
        """Add an entry that keeps its own reward, and so is never merged."""
        self._increase_field(frame.MOVES)
        self._append("%weight", "%amount")
        return self._ending(["double %weight", "double %amount"])

    def row(self) -> str:
        """End a row. The words are those of its own state, for the loop of an empty row."""
        start, end = self._field(frame.ROW_START), self._field(frame.ENTRIES)
        with self.only_if(self.emit(f"icmp eq i64 {start}, {end}")):
            self._append("1.0", "0.0")
        number = self._field(frame.ROWS)
        self.jump_if(self.emit(f"icmp sge i64 {number}, {self._field(frame.ROW_ROOM)}"), "full")
        self.store("i32", self._buffer("choice"), number, self.emit("trunc i64 %choice to i32"))
        parameters = ["i64 %choice"]
        for k, place in enumerate(self.places(number, self._step.values)):
            self.store("double", self._buffer("values"), place, f"%value{k}")
            self.store("double", self._buffer("sizes"), place, f"%size{k}")
            parameters += [f"double %value{k}", f"double %size{k}"]
        end = self._field(frame.ENTRIES)
        self.store("i64", self._buffer("indptr"), self._increase_field(frame.ROWS), end)
        self._set_field(frame.ROW_START, end)
        moves, most = self._field(frame.MOVES), self._field(frame.MOST_MOVES)
        is_more = self.emit(f"icmp sgt i64 {moves}, {most}")
        self._set_field(frame.MOST_MOVES, self.select(is_more, "i64", moves, most))
        self._set_field(frame.MOVES, "0")
        return self._ending(parameters)

    def add_term(self) -> str:
        """Knuth's two-sum finds exactly what the addition loses, which is summed on the side."""
        term, least = self.emit("fmul double %weight, %value"), literal(LEAST_WEIGHT)
        is_tiny = self.emit(f"fcmp olt double {self.call('llvm.fabs.f64', term)}, {least}")
        underflows = self.both(is_tiny, self.emit("fcmp one double %value, 0.0"))
        raised = self.call("llvm.copysign.f64", least, "%value")
        term = self.select(underflows, "double", raised, term)

        old = self.load("double", "%running", 0)
        new = self.emit(f"fadd double {old}, {term}")
        from_term = self.emit(f"fsub double {new}, {old}")
        from_old = self.emit(f"fsub double {new}, {from_term}")
        lost_of_old = self.emit(f"fsub double {old}, {from_old}")
        lost_of_term = self.emit(f"fsub double {term}, {from_term}")
        self.store("double", "%running", 0, new)
        self._add_to("%lost", 0, self.emit(f"fadd double {lost_of_old}, {lost_of_term}"))
        self._add_to("%size", 0, self.call("llvm.fabs.f64", term))
        self.lines.append("ret i1 false")
        return "ptr %running, ptr %lost, ptr %size, double %weight, double %value"

    def _append(self, weight: str, amount: str | None = None) -> None:
        entry = self._field(frame.ENTRIES)
        self.jump_if(self.emit(f"icmp sge i64 {entry}, {self._field(frame.ENTRY_ROOM)}"), "full")
        for place, word in zip(self.places(entry, self._step.width), self._words, strict=True):
            self.store("i64", self._buffer("codes"), place, word)
        self.store("double", self._buffer("weights"), entry, weight)
        if amount:
            self.store("double", self._buffer("amounts"), entry, amount)
        self._increase_field(frame.ENTRIES)

    def _merge(self) -> None:
        """Look at the last entry whose target had the same hash. A miss only costs an entry."""
        key = "0"
        for word in self._words:
            key = self.emit(f"mul i64 {self.emit(f'add i64 {key}, {word}')}, {_HASH_FACTOR}")
        key = self.emit(f"lshr i64 {key}, {64 - frame.RECENT_BITS}")
        earlier = self.load("i64", self._buffer("recent"), key)
        start, end = self._field(frame.ROW_START), self._field(frame.ENTRIES)
        offset, length = (self.emit(f"sub i64 {each}, {start}") for each in (earlier, end))
        with self.only_if(self.emit(f"icmp ult i64 {offset}, {length}")):
            codes, places = self._buffer("codes"), self.places(earlier, self._step.width)
            differences = [
                self.emit(f"icmp ne i64 {self.load('i64', codes, place)}, {word}")
                for place, word in zip(places, self._words, strict=True)
            ]
            with self.only_if(self.negated(self.either(*differences))):
                self._add_to(self._buffer("weights"), earlier, "%weight")
                self.jump_if("true", "done")
        self.store("i64", self._buffer("recent"), key, end)

    def _ending(self, parameters: list[str]) -> str:
        self.jump("done")
        self.lines += ["done:", "ret i1 false", "full:", "ret i1 true"]
        return ", ".join(["ptr %run", *(f"i64 {word}" for word in self._words), *parameters])

    def _add_to(self, array: str, index: str | int, value: str) -> None:
        total = self.emit(f"fadd double {self.load('double', array, index)}, {value}")
        self.store("double", array, index, total)

    def _field(self, field: int) -> str:
        return self.load("i64", "%run", field)

    def _set_field(self, field: int, value: str) -> None:
        self.store("i64", "%run", field, value)

    def _increase_field(self, field: int) -> str:
        total = self.emit(f"add i64 {self._field(field)}, 1")
        self._set_field(field, total)
        return total

    def _buffer(self, name: str) -> str:
        return self.load("ptr", "%run", frame.FIRST_BUFFER + frame.BUFFERS.index(name))


_BODIES: dict[str, Callable[[_Writer], str]] = {
    "move": _Writer.move,
    "paid_move": _Writer.paid_move,
    "row": _Writer.row,
    "add_term": _Writer.add_term,
}
"""Each writes a routine's instructions, and gives its parameters."""


def routine(name: str, step: Step) -> Routine:
    writer = _Writer(step)
    parameters = _BODIES[name](writer)
    text = writer.definition(f"internal i1 @{name}({parameters}) alwaysinline nounwind")
    return Routine(text, len(writer.lines))
