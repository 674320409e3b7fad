"""LLVM's text for expressions. It holds numbers only, and never a name from a model.

An expression becomes straight-line code that gives its value and a flag that says if it failed.
No instruction can trap or leave its table, so both branches of an `if` are worked out, and only
the flag of the one that is taken counts. LLVM can then move whatever a loop does not change.
"""

import struct
from collections import ChainMap
from typing import NamedTuple

from core.language.interpreter import LEAST_WEIGHT
from core.language.native.ranges import ANY, Range, range_of, settled
from core.language.tree import Node, Value, arguments_first

TYPES = {"bool": "i1", "int": "i64", "text": "i64", "float": "double"}
DECLARATIONS = """
declare {i64, i1} @llvm.sadd.with.overflow.i64(i64, i64)
declare {i64, i1} @llvm.ssub.with.overflow.i64(i64, i64)
declare {i64, i1} @llvm.smul.with.overflow.i64(i64, i64)
declare i64 @llvm.fptosi.sat.i64.f64(double)
declare double @llvm.fabs.f64(double)
declare double @llvm.floor.f64(double)
declare double @llvm.sqrt.f64(double)
declare double @pow(double, double) nobuiltin nounwind readnone willreturn speculatable
declare double @exp(double) nobuiltin nounwind readnone willreturn speculatable
declare double @log(double) nobuiltin nounwind readnone willreturn speculatable
"""
_NO = "false"


class Result(NamedTuple):
    value: str
    failed: str = _NO
    range: Range = ANY


def literal(value: Value) -> str:
    if isinstance(value, float):
        return "0x" + struct.pack(">d", value).hex()
    return str(value).lower()


class Expressions:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.slots: dict[str, tuple[str, str]] = {}
        """The address and the type of each name that can change."""
        self.tables: dict[tuple[str, tuple[Value, ...]], str] = {}
        self.known: ChainMap[object, Result] = ChainMap()
        """Nodes, names and instructions that are worked out already, in the blocks still open."""

    def emit(self, instruction: str) -> str:
        self.lines.append(f"%v{len(self.lines)} = {instruction}")
        return f"%v{len(self.lines) - 1}"

    def pure(self, instruction: str) -> str:
        if instruction not in self.known:
            self.known[instruction] = Result(self.emit(instruction))
        return self.known[instruction].value

    def select(self, condition: str, kind: str, a: str, b: str) -> str:
        if a == b or condition in ("true", _NO):
            return b if condition == _NO else a
        return self.pure(f"select i1 {condition}, {kind} {a}, {kind} {b}")

    def element(self, kind: str, array: str, index: str | int) -> str:
        return self.pure(f"getelementptr {kind}, ptr {array}, i64 {index}")

    def slot(self, name: str, kind: str = "i64") -> str:
        return self.slots.setdefault(name, (f"%s{len(self.slots)}", kind))[0]

    def result(self, root: Node) -> Result:
        changing: dict[object, Result] = {}
        found = ChainMap(changing, *self.known.maps)
        for node in arguments_first(root, found):
            args = [found[each] for each in node.args]
            own = self._node(node, args, bounds := range_of(node, [each.range for each in args]))
            own = own if bounds == ANY else own._replace(range=bounds)
            lasting = not any(each[0] == "$" for each in node.reads)
            (self.known if lasting else changing)[node] = own
        return found[root]

    def _either(self, *flags: str) -> str:
        raised = [each for each in dict.fromkeys(flags) if each != _NO] or [_NO]
        while len(raised) > 1:
            raised.append(self.pure(f"or i1 {raised.pop()}, {raised.pop()}"))
        return raised[0]

    def _node(self, node: Node, args: list[Result], bounds: Range) -> Result:
        kind = TYPES[node.type]
        if node.op == "if":
            (condition, failed, _), a, b = args
            taken = self.select(condition, "i1", a.failed, b.failed)
            return Result(
                self.select(condition, kind, a.value, b.value), self._either(failed, taken)
            )
        if node.op == "checked":
            broken = _NO if args[0].value == "true" else self.pure(f"xor i1 {args[0].value}, true")
            return Result(args[1].value, self._either(args[0].failed, broken, args[1].failed))
        values = [each.value for each in args]
        compares = node.op in ("lt", "le", "eq")
        if node.args and node.args[0].type == "float":
            own = self._of_floats(node.op, *values)
        elif compares and (truth := settled(node.op, args[0].range, args[1].range)) is not None:
            own = Result(literal(truth))
        elif node.op in ("add", "sub", "mul") and bounds != ANY:
            own = Result(self.pure(f"{node.op} nsw i64 {values[0]}, {values[1]}"))
        else:
            own = self._other(node, kind, values)
        return Result(
            own.value, self._either(*(each.failed for each in args), own.failed), own.range
        )

    def _other(self, node: Node, kind: str, values: list[str]) -> Result:
        match node.op, values:
            case "constant", _:
                value = literal(node.value)
            case "name", _ if node.value[0] != "$":
                return self.known["name", node.value]
            case "name", _:
                value = self.emit(f"load {kind}, ptr {self.slot(node.value, kind)}")
            case "load", [index]:
                value = self.emit(f"load {kind}, ptr {self.element('i64', '%scratch', index)}")
            case "lookup", [index]:
                table = self.tables.setdefault((kind, node.value), f"@t{len(self.tables)}")
                inside = self.pure(f"icmp ult i64 {index}, {len(node.value)}")
                place = self.element(kind, table, self.select(inside, "i64", index, "0"))
                value = self.pure(f"load {kind}, ptr {place}")
            case "digit", [code]:
                above = self.pure(f"udiv i64 {code}, {node.value[0]}")
                value = self.pure(f"urem i64 {above}, {node.value[1]}")
            case "affine", _:
                value = str(node.value[0])
                for factor, each in zip(node.value[1:], values, strict=True):
                    term = each if factor == 1 else self.pure(f"mul i64 {each}, {factor}")
                    value = term if value == "0" else self.pure(f"add i64 {value}, {term}")
            case "not", [a]:
                value = self.pure(f"xor i1 {a}, true")
            case "to_int", [a]:
                value = self.pure(f"zext i1 {a} to i64")
            case "to_float", [a]:
                value = self.pure(f"sitofp i64 {a} to double")
            case _:
                return self._of_integers(node.op, *values)
        return Result(value)

    def _of_integers(self, op: str, a: str, b: str) -> Result:
        if op in ("lt", "le", "eq"):
            return Result(self.pure(f"icmp {'' if op == 'eq' else 's'}{op} i64 {a}, {b}"))
        if op in ("add", "sub", "mul"):
            both = self.pure(f"call {{i64, i1}} @llvm.s{op}.with.overflow.i64(i64 {a}, i64 {b})")
            value, failed = (self.pure(f"extractvalue {{i64, i1}} {both}, {k}") for k in (0, 1))
            return Result(value, failed)
        lowest = self.pure(f"icmp eq i64 {a}, {-(2**63)}")
        overflow = self.pure(f"and i1 {lowest}, {self.pure(f'icmp eq i64 {b}, -1')}")
        b = self.select(self._either(overflow, self.pure(f"icmp eq i64 {b}, 0")), "i64", "1", b)
        rest = self.pure(f"srem i64 {a}, {b}")
        opposed = self.pure(f"icmp slt i64 {self.pure(f'xor i64 {rest}, {b}')}, 0")
        down = self.pure(f"and i1 {opposed}, {self.pure(f'icmp ne i64 {rest}, 0')}")
        if op == "mod":
            return Result(self.pure(f"add i64 {rest}, {self.select(down, 'i64', b, '0')}"))
        quotient, step = self.pure(f"sdiv i64 {a}, {b}"), self.select(down, "i64", "1", "0")
        return Result(self.pure(f"sub i64 {quotient}, {step}"), overflow)

    def _of_floats(self, op: str, a: str, b: str = "") -> Result:
        if op in ("lt", "le", "eq"):
            return Result(self.pure(f"fcmp o{op} double {a}, {b}"))
        if op == "weigh":
            value, least = self.pure(f"fmul double {a}, {b}"), literal(LEAST_WEIGHT)
            enough = self.pure(f"fcmp ogt double {value}, {least}")
            return Result(self.select(enough, "double", value, least))
        if op == "floor":
            below = self._call("llvm.floor.f64", a)
            low = self.pure(f"fcmp ult double {below}, {literal(-(2.0**63))}")
            outside = self._either(low, self.pure(f"fcmp oge double {below}, {literal(2.0**63)}"))
            return Result(self.pure(f"call i64 @llvm.fptosi.sat.i64.f64(double {below})"), outside)
        if op in ("floordiv", "mod"):
            value = self._floored(op, a, b)
        elif op in ("pow", "exp", "log", "sqrt"):
            value = self._call("llvm.sqrt.f64" if op == "sqrt" else op, *filter(None, (a, b)))
        else:
            value = self.pure(f"f{op} double {a}, {b}")
        size = self._call("llvm.fabs.f64", value)
        return Result(value, self.pure(f"fcmp uge double {size}, {literal(float('inf'))}"))

    def _floored(self, op: str, a: str, b: str) -> str:
        """As Python divides floats: from the exact remainder, so that 1 // 0.1 is 9."""
        rest = self.pure(f"frem double {a}, {b}")
        signs = [self.pure(f"fcmp olt double {each}, 0.0") for each in (rest, b)]
        opposed = self.pure(f"xor i1 {signs[0]}, {signs[1]}")
        down = self.pure(f"and i1 {opposed}, {self.pure(f'fcmp one double {rest}, 0.0')}")
        if op == "mod":
            return self.pure(f"fadd double {rest}, {self.select(down, 'double', b, '0.0')}")
        near = self.pure(f"fdiv double {self.pure(f'fsub double {a}, {rest}')}, {b}")
        near = self.pure(f"fsub double {near}, {self.select(down, 'double', '1.0', '0.0')}")
        below = self._call("llvm.floor.f64", near)
        up = self.pure(f"fcmp ogt double {self.pure(f'fsub double {near}, {below}')}, 0.5")
        return self.pure(f"fadd double {below}, {self.select(up, 'double', '1.0', '0.0')}")

    def _call(self, function: str, *values: str) -> str:
        return self.pure(f"call double @{function}({', '.join(f'double {v}' for v in values)})")
