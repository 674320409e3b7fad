"""LLVM's text for expressions.

An expression becomes straight-line code that gives its value, and a flag that says if it failed.
No instruction can trap or read outside its memory. So both branches of an `if` can be worked out,
with only the flag of the taken one counting, and LLVM may move whatever a loop does not change.
"""

from collections.abc import Callable
from typing import NamedTuple

from core.language.ir.nodes import COMPARISONS, Node, Op, Table, arguments_first, is_mutable
from core.language.ir.rounding import LEAST_WEIGHT
from core.language.native.assembler import NO, TYPES, Assembler, literal
from core.language.native.ranges import ANY, Range, range_of, settled

_INSTRUCTIONS = {Op.ADD: "add", Op.SUBTRACT: "sub", Op.MULTIPLY: "mul", Op.DIVIDE: "div"}
_INT_COMPARISONS = {Op.LESS: "slt", Op.AT_MOST: "sle", Op.EQUAL: "eq"}
_FLOAT_COMPARISONS = {Op.LESS: "olt", Op.AT_MOST: "ole", Op.EQUAL: "oeq"}
_LIBRARY = {Op.POWER: "pow", Op.EXP: "exp", Op.LOG: "log", Op.SQRT: "llvm.sqrt.f64"}


class Result(NamedTuple):
    value: str
    failed: str = NO
    range: Range = ANY


class Expressions(Assembler):
    """The function must define `%scratch`, and bind each name as `known[Op.NAME, name]`."""

    def __init__(self, scratch: int) -> None:
        super().__init__()
        self._scratch = scratch
        self._tables: dict[tuple[str, Table], str] = {}

    def table_definitions(self) -> list[str]:
        definitions = []
        for (kind, table), label in self._tables.items():
            entries = ", ".join(f"{kind} {literal(each)}" for each in table.values)
            definitions.append(
                f"{label} = private constant [{len(table.values)} x {kind}] [{entries}]"
            )
        return definitions

    def result(self, root: Node) -> Result:
        varying = []
        for node in arguments_first(root, self.known):
            self.known[node] = self._result(node, [self.known[each] for each in node.args])
            if node.varies:
                varying.append(node)
        result: Result = self.known[root]
        for node in varying:
            del self.known[node]
        return result

    def outside_scratch(self, index: Result) -> str:
        if 0 <= index.range[0] <= index.range[1] < self._scratch:
            return NO
        return self.pure(f"icmp uge i64 {index.value}, {self._scratch}")

    def _result(self, node: Node, args: list[Result]) -> Result:
        found = _RULES[node.op](self, node, *args)
        failed = found.failed
        if node.op not in (Op.IF, Op.CHECKED, Op.AND):  # These decide which failures count.
            failed = self.either(*(each.failed for each in args), failed)
        bounds = range_of(node, [each.range for each in args])
        return Result(found.value, failed, found.range if bounds == ANY else bounds)

    def _constant(self, node: Node) -> Result:
        return Result(literal(node.value))

    def _name(self, node: Node) -> Result:
        if is_mutable(node.value):
            return Result(self.get(node.value, TYPES[node.type]))
        bound: Result = self.known[Op.NAME, node.value]
        return bound

    def _load(self, node: Node, index: Result) -> Result:
        outside = self.outside_scratch(index)
        address = self.element("i64", "%scratch", self.select(outside, "i64", "0", index.value))
        return Result(self.emit(f"load {TYPES[node.type]}, ptr {address}"), outside)

    def _lookup(self, node: Node, index: Result) -> Result:
        kind = TYPES[node.type]
        table = self._tables.setdefault((kind, node.value), f"@t{len(self._tables)}")
        inside = self.pure(f"icmp ult i64 {index.value}, {len(node.value.values)}")
        address = self.element(kind, table, self.select(inside, "i64", index.value, "0"))
        return Result(self.pure(f"load {kind}, ptr {address}"))

    def _digit(self, node: Node, code: Result) -> Result:
        stride, size = node.value
        above = self.pure(f"udiv i64 {code.value}, {stride}")
        return Result(self.pure(f"urem i64 {above}, {size}"))

    def _affine(self, node: Node, *args: Result) -> Result:
        total = str(node.value[0])
        for factor, each in zip(node.value[1:], args, strict=True):
            term = each.value if factor == 1 else self.pure(f"mul i64 {each.value}, {factor}")
            total = term if total == "0" else self.pure(f"add i64 {total}, {term}")
        return Result(total)

    def _if(self, node: Node, condition: Result, a: Result, b: Result) -> Result:
        taken_failed = self.select(condition.value, "i1", a.failed, b.failed)
        value = self.select(condition.value, TYPES[node.type], a.value, b.value)
        return Result(value, self.either(condition.failed, taken_failed))

    def _checked(self, node: Node, holds: Result, value: Result, *shown: Result) -> Result:
        broken = self.negated(holds.value)
        return Result(value.value, self.either(holds.failed, broken, value.failed))

    def _and(self, node: Node, a: Result, b: Result) -> Result:
        value = self.select(a.value, "i1", b.value, NO)
        if a.failed == b.failed:
            return Result(value, a.failed)
        # It fails if an argument does, unless the other is false without having failed.
        may_hold = self.both(self.either(a.value, a.failed), self.either(b.value, b.failed))
        return Result(value, self.both(may_hold, self.either(a.failed, b.failed)))

    def _not(self, node: Node, a: Result) -> Result:
        return Result(self.negated(a.value))

    def _comparison(self, node: Node, a: Result, b: Result) -> Result:
        are_floats = node.args[0].type == "float"
        is_known = not (are_floats and ANY in (a.range, b.range))
        if is_known and (outcome := settled(node.op, a.range, b.range)) is not None:
            return Result(literal(outcome))
        if are_floats:
            test = f"fcmp {_FLOAT_COMPARISONS[node.op]} double"
        else:
            test = f"icmp {_INT_COMPARISONS[node.op]} i64"
        return Result(self.pure(f"{test} {a.value}, {b.value}"))

    def _arithmetic(self, node: Node, a: Result, b: Result) -> Result:
        instruction = _INSTRUCTIONS[node.op]
        is_safe = range_of(node, [a.range, b.range]) != ANY
        if node.type == "float":
            value = self.pure(f"f{instruction} double {a.value}, {b.value}")
            return Result(value) if is_safe else self._finite(value)
        if is_safe:
            return Result(self.pure(f"{instruction} nsw i64 {a.value}, {b.value}"))
        function = f"@llvm.s{instruction}.with.overflow.i64"
        pair = self.pure(f"call {{i64, i1}} {function}(i64 {a.value}, i64 {b.value})")
        value, overflow = (self.pure(f"extractvalue {{i64, i1}} {pair}, {k}") for k in (0, 1))
        return Result(value, overflow)

    def _floored(self, node: Node, a: Result, b: Result) -> Result:
        """`//` and `%` as Python has them: the quotient is rounded down, never towards 0."""
        if node.type == "float":
            return self._finite(self._floored_floats(node.op, a.value, b.value))
        return self._floored_ints(node.op, a.value, b.value)

    def _floored_ints(self, op: Op, a: str, b: str) -> Result:
        # The processor traps on these two divisions, so they get the divisor 1.
        is_lowest = self.pure(f"icmp eq i64 {a}, {ANY[0]}")
        overflow = self.both(is_lowest, self.pure(f"icmp eq i64 {b}, -1"))
        b = self.select(self.either(overflow, self.pure(f"icmp eq i64 {b}, 0")), "i64", "1", b)
        rest = self.pure(f"srem i64 {a}, {b}")
        signs_differ = self.pure(f"icmp slt i64 {self.pure(f'xor i64 {rest}, {b}')}, 0")
        round_down = self.both(signs_differ, self.pure(f"icmp ne i64 {rest}, 0"))
        if op is Op.MODULO:
            return Result(self.pure(f"add i64 {rest}, {self.select(round_down, 'i64', b, '0')}"))
        quotient, step = self.pure(f"sdiv i64 {a}, {b}"), self.select(round_down, "i64", "1", "0")
        return Result(self.pure(f"sub i64 {quotient}, {step}"), overflow)

    def _floored_floats(self, op: Op, a: str, b: str) -> str:
        """Python starts from the exact remainder, so that 1 // 0.1 is 9."""
        rest = self.pure(f"frem double {a}, {b}")
        negative = [self.pure(f"fcmp olt double {each}, 0.0") for each in (rest, b)]
        signs_differ = self.pure(f"xor i1 {negative[0]}, {negative[1]}")
        round_down = self.both(signs_differ, self.pure(f"fcmp one double {rest}, 0.0"))
        if op is Op.MODULO:
            return self.pure(f"fadd double {rest}, {self.select(round_down, 'double', b, '0.0')}")
        near = self.pure(f"fdiv double {self.pure(f'fsub double {a}, {rest}')}, {b}")
        near = self.pure(f"fsub double {near}, {self.select(round_down, 'double', '1.0', '0.0')}")
        below = self.call("llvm.floor.f64", near)
        up = self.pure(f"fcmp ogt double {self.pure(f'fsub double {near}, {below}')}, 0.5")
        return self.pure(f"fadd double {below}, {self.select(up, 'double', '1.0', '0.0')}")

    def _library(self, node: Node, *args: Result) -> Result:
        return self._finite(self.call(_LIBRARY[node.op], *(each.value for each in args)))

    def _abs(self, node: Node, a: Result) -> Result:
        return Result(self.call("llvm.fabs.f64", a.value))

    def _floor(self, node: Node, a: Result) -> Result:
        below = self.call("llvm.floor.f64", a.value)
        if range_of(node, [a.range]) != ANY:
            return Result(self.pure(f"fptosi double {below} to i64"))
        too_low = self.pure(f"fcmp ult double {below}, {literal(-(2.0**63))}")
        too_high = self.pure(f"fcmp oge double {below}, {literal(2.0**63)}")
        value = self.pure(f"call i64 @llvm.fptosi.sat.i64.f64(double {below})")
        return Result(value, self.either(too_low, too_high))

    def _to_int(self, node: Node, a: Result) -> Result:
        return Result(self.pure(f"zext i1 {a.value} to i64"))

    def _to_float(self, node: Node, a: Result) -> Result:
        return Result(self.pure(f"sitofp i64 {a.value} to double"))

    def _weigh(self, node: Node, a: Result, b: Result) -> Result:
        product, least = self.pure(f"fmul double {a.value}, {b.value}"), literal(LEAST_WEIGHT)
        enough = self.pure(f"fcmp ogt double {product}, {least}")
        return Result(self.select(enough, "double", product, least))

    def _finite(self, value: str) -> Result:
        """The float, which fails if it is infinite or not a number."""
        size = self.call("llvm.fabs.f64", value)
        return Result(value, self.pure(f"fcmp uge double {size}, {literal(float('inf'))}"))


_RULES: dict[Op, Callable[..., Result]] = {
    Op.CONSTANT: Expressions._constant,
    Op.NAME: Expressions._name,
    Op.LOAD: Expressions._load,
    Op.LOOKUP: Expressions._lookup,
    Op.DIGIT: Expressions._digit,
    Op.AFFINE: Expressions._affine,
    Op.IF: Expressions._if,
    Op.CHECKED: Expressions._checked,
    Op.AND: Expressions._and,
    Op.NOT: Expressions._not,
    **dict.fromkeys(COMPARISONS, Expressions._comparison),
    **dict.fromkeys(_INSTRUCTIONS, Expressions._arithmetic),
    Op.FLOOR_DIVIDE: Expressions._floored,
    Op.MODULO: Expressions._floored,
    **dict.fromkeys(_LIBRARY, Expressions._library),
    Op.ABS: Expressions._abs,
    Op.FLOOR: Expressions._floor,
    Op.TO_INT: Expressions._to_int,
    Op.TO_FLOAT: Expressions._to_float,
    Op.WEIGH: Expressions._weigh,
}
"""How each operation is compiled. One that has no rule here raises a KeyError."""
