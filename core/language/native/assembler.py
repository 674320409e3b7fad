"""Write one function in LLVM's text. The text holds numbers only, never a name from a model."""

import struct
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

from core.language.ir.nodes import Value

TYPES = {"bool": "i1", "int": "i64", "text": "i64", "float": "double"}
YES, NO = "true", "false"

_LONGEST_BLOCK = 256
"""LLVM takes quadratic time in the length of a basic block: a minute for 40,000 instructions."""


def literal(value: Value) -> str:
    if isinstance(value, float):
        return "0x" + struct.pack(">d", value).hex()
    return str(value).lower()


class Assembler:
    """Its methods take and give operands: the text of a register or of a literal."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.known: dict[Hashable, Any] = {}
        """What is worked out already, in the scopes that are still open."""
        self._slots: dict[str, tuple[str, str]] = {}
        self._block_start = 0

    def definition(self, signature: str) -> str:
        slots = (f"{address} = alloca {kind}" for address, kind in self._slots.values())
        return "\n".join([f"define {signature} {{", *slots, *self.lines, "}"])

    def emit(self, instruction: str) -> str:
        if len(self.lines) - self._block_start > _LONGEST_BLOCK:
            self._split_block()
        register = f"%v{len(self.lines)}"
        self.lines.append(f"{register} = {instruction}")
        return register

    def pure(self, instruction: str) -> str:
        """An instruction that depends only on its operands, so that it is written only once."""
        register: str | None = self.known.get(instruction)
        if register is None:
            register = self.known[instruction] = self.emit(instruction)
        return register

    def select(self, condition: str, kind: str, a: str, b: str) -> str:
        if condition == NO:
            return b
        if condition == YES or a == b:
            return a
        return self.pure(f"select i1 {condition}, {kind} {a}, {kind} {b}")

    def negated(self, flag: str) -> str:
        return {YES: NO, NO: YES}.get(flag) or self.pure(f"xor i1 {flag}, true")

    def both(self, a: str, b: str) -> str:
        return NO if NO in (a, b) else self.pure(f"and i1 {a}, {b}")

    def either(self, *flags: str) -> str:
        result = NO
        for each in dict.fromkeys(flags):
            if each != NO:
                result = each if result == NO else self.pure(f"or i1 {result}, {each}")
        return result

    def call(self, function: str, *floats: str) -> str:
        """Call a pure function of floats."""
        return self.pure(f"call double @{function}({', '.join(f'double {v}' for v in floats)})")

    def element(self, kind: str, array: str, index: str | int) -> str:
        return self.pure(f"getelementptr {kind}, ptr {array}, i64 {index}")

    def load(self, kind: str, array: str, index: str | int) -> str:
        return self.emit(f"load {kind}, ptr {self.element(kind, array, index)}")

    def store(self, kind: str, array: str, index: str | int, value: str) -> None:
        self.lines.append(f"store {kind} {value}, ptr {self.element(kind, array, index)}")

    def places(self, index: str, width: int) -> list[str]:
        """The positions of one record's words, where records of this width lie side by side."""
        start = self.pure(f"mul i64 {index}, {width}")
        return [self.pure(f"add i64 {start}, {k}") for k in range(width)]

    def slot(self, name: str, kind: str = "i64") -> str:
        """The address of a local variable."""
        return self._slots.setdefault(name, (f"%s{len(self._slots)}", kind))[0]

    def get(self, name: str, kind: str = "i64") -> str:
        return self.emit(f"load {kind}, ptr {self.slot(name, kind)}")

    def set(self, name: str, value: str, kind: str = "i64") -> None:
        self.lines.append(f"store {kind} {value}, ptr {self.slot(name, kind)}")

    def increase(self, name: str, amount: str) -> str:
        total = self.emit(f"add i64 {self.get(name)}, {amount}")
        self.set(name, total)
        return total

    def new_label(self, purpose: str) -> str:
        return f"{purpose}{len(self.lines)}"

    def begin(self, label: str) -> None:
        """Start a block. The one before must have ended."""
        self.lines.append(f"{label}:")
        self._block_start = len(self.lines)

    def jump(self, label: str) -> None:
        self.lines.append(f"br label %{label}")

    def jump_if(self, condition: str, label: str) -> None:
        onwards = self.new_label("b")
        self.lines.append(f"br i1 {condition}, label %{label}, label %{onwards}")
        self.begin(onwards)

    @contextmanager
    def scope(self) -> Iterator[None]:
        """What becomes known within is forgotten afterwards."""
        count = len(self.known)
        yield
        while len(self.known) > count:
            self.known.popitem()

    @contextmanager
    def only_if(self, condition: str) -> Iterator[None]:
        body, end = self.new_label("then"), self.new_label("end")
        self.lines.append(f"br i1 {condition}, label %{body}, label %{end}")
        self.begin(body)
        with self.scope():
            yield
        self.jump(end)
        self.begin(end)

    def _split_block(self) -> None:
        """Branch on a flag that is always false. LLVM may not assume so, and keeps both blocks."""
        self._block_start = len(self.lines)
        never, onwards = self.emit("load volatile i1, ptr @never"), self.new_label("b")
        self.lines += [
            f"br i1 {never}, label %{onwards}.not, label %{onwards}",
            f"{onwards}.not:",
            "call void @llvm.trap()",
            "unreachable",
        ]
        self.begin(onwards)


DECLARATIONS = """
@never = global i1 false
declare void @llvm.trap()
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)
declare {i64, i1} @llvm.sadd.with.overflow.i64(i64, i64)
declare {i64, i1} @llvm.ssub.with.overflow.i64(i64, i64)
declare {i64, i1} @llvm.smul.with.overflow.i64(i64, i64)
declare i64 @llvm.fptosi.sat.i64.f64(double)
declare double @llvm.fabs.f64(double)
declare double @llvm.copysign.f64(double, double)
declare double @llvm.floor.f64(double)
declare double @llvm.sqrt.f64(double)
declare double @pow(double, double) nobuiltin nounwind readnone willreturn speculatable
declare double @exp(double) nobuiltin nounwind readnone willreturn speculatable
declare double @log(double) nobuiltin nounwind readnone willreturn speculatable
"""
