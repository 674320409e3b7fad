"""LLVM's text for the function that runs sampled statements in a batch of lanes."""

from core.language.ir import lanes
from core.language.ir import statements as s
from core.language.native.assembler import literal
from core.language.native.body import Body

_MIXING = ((30, 0xBF58476D1CE4E5B9 - 2**64), (27, 0x94D049BB133111EB - 2**64))
"""The shifts and the factors of SplitMix64."""


class Sampler(Body):
    """The function gives 0, or 1 if a lane has failed."""

    def __init__(self, step: s.Step, traced: bool = False) -> None:
        super().__init__(step, traced, lanes.FAULT)
        words, values = (self.load("ptr", "%frame", k) for k in (lanes.WORDS, lanes.VALUES))
        count, word_width, value_width = (
            self.load("i64", "%frame", k)
            for k in (lanes.COUNT, lanes.WORD_WIDTH, lanes.VALUE_WIDTH)
        )
        for name, field in (("scratch", lanes.SCRATCH), ("trace", lanes.TRACE)):
            self.lines.append(f"%{name} = load ptr, ptr {self.element('ptr', '%frame', field)}")
        self.set("lane", "0")
        self.jump("next")

        self.begin("next")
        lane = self.get("lane")
        self.jump_if(self.emit(f"icmp sge i64 {lane}, {count}"), "done")
        self._words = self.element("i64", words, self.emit(f"mul i64 {lane}, {word_width}"))
        self._values = self.element("double", values, self.emit(f"mul i64 {lane}, {value_width}"))
        self._key = self.load("i64", self._words, lanes.KEY)
        self.set("work", "1")
        self._block(step.body)
        self.increase("lane", "1")
        self.jump("next")

        self.begin("done")
        self.lines.append("ret i64 0")
        self.begin("failed")
        self.known.clear()
        self.store("i64", "%frame", lanes.DONE, self.get("lane"))
        self.lines.append("ret i64 1")

    def _special(self, statement: s.Statement) -> None:
        match statement:
            case s.Input(name, word, size):
                # Checks of memory rest on the digit's range, so it is made to hold.
                digit = self.load("i64", self._words, word)
                is_inside = self.pure(f"icmp ult i64 {digit}, {size}")
                self._bind(name, self.select(is_inside, "i64", digit, "0"), (0, size - 1))
            case s.Uniform(name, stream):
                self._bind(name, self._uniform(self._value(stream)), (0.0, 1 - 2.0**-53))
            case s.Output(words, values):
                found = [("i64", self._words, at, self._value(node)) for at, node in words]
                found += [("double", self._values, at, self._value(node)) for at, node in values]
                for each in found:
                    self.store(*each)
            case _:
                raise TypeError(statement)

    def _uniform(self, stream: str) -> str:
        bits = self.pure(f"add i64 {self._key}, {self.pure(f'mul i64 {stream}, {lanes.GOLDEN}')}")
        for shift, factor in _MIXING:
            bits = self.pure(f"mul i64 {self._folded(bits, shift)}, {factor}")
        top = self.pure(f"lshr i64 {self._folded(bits, 31)}, 11")
        return self.pure(
            f"fmul double {self.pure(f'sitofp i64 {top} to double')}, {literal(2.0**-53)}"
        )

    def _folded(self, bits: str, shift: int) -> str:
        return self.pure(f"xor i64 {bits}, {self.pure(f'lshr i64 {bits}, {shift}')}")
