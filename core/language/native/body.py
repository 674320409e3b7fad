"""LLVM's text for the statements that rows and sampled steps have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from core.language.ir import operations as ops
from core.language.ir import statements as s
from core.language.ir.law_tables import HEADER
from core.language.ir.laws import compiled_fill
from core.language.ir.nodes import Node, Op, is_mutable
from core.language.native.assembler import DECLARATIONS, NO, TYPES
from core.language.native.expressions import Expressions, Result
from core.language.native.ranges import ANY, Range
from core.language.native.routines import Routine, routine

TOO_MUCH_WORK = -1
"""What the frame's field for the fault gets if the loops of one state take too many turns."""

Cause = Node | s.Tabulate | s.Store


@dataclass(frozen=True)
class Site:
    """A place at which the function can fail."""

    cause: Cause
    loops: tuple[str, ...]
    """The names that the loops around it count."""


class Body(Expressions, ABC):
    """If it is `traced`, it also writes every name to a buffer, to be read after a fault.

    A subclass defines `%frame`, `%scratch`, `%trace`, the local `work`, and the label `failed`.
    """

    def __init__(self, step: s.Step, traced: bool, fault_field: int) -> None:
        super().__init__(step.scratch)
        self._step, self._traced, self._fault_field = step, traced, fault_field
        self.sites: list[Site] = []
        self.trace: dict[str, tuple[int, str]] = {}
        """The position and the type of each name in that buffer."""
        self._routines: dict[str, Routine] = {}
        self._size_of_calls = 0
        self._loops: tuple[str, ...] = ()

    @property
    def inlined_size(self) -> int:
        """The number of instructions, once every routine is written out where it is called."""
        return len(self.lines) + self._size_of_calls

    def text(self) -> str:
        routines = [each.text for each in self._routines.values()]
        function = self.definition("i64 @step(ptr %frame) nounwind")
        return "\n".join([DECLARATIONS, *self.table_definitions(), *routines, function])

    @abstractmethod
    def _special(self, statement: s.Statement) -> None:
        """Write a statement that only this kind of function has."""

    def _block(self, block: s.Block) -> None:
        for each in block:
            self._statement(each)

    def _statement(self, statement: s.Statement) -> None:
        match statement:
            case s.Assign(name, value):
                found = self._checked_result(value)
                self._bind(name, found.value, found.range)
            case s.Store():
                self._store_in_scratch(statement)
            case s.Check(value):
                self._value(value)
            case s.When(condition, body) if condition.is_constant:
                with self.scope():
                    self._block(body if condition.value else [])
            case s.When(condition, body):
                with self.only_if(self._value(condition)):
                    self._block(body)
            case s.Loop():
                self._loop(statement)
            case s.Tabulate():
                self._tabulate(statement)
            case s.AddTerm():
                self._add_term(statement)
            case _:
                self._special(statement)

    def _store_in_scratch(self, store: s.Store) -> None:
        index, value = self._checked_result(store.index), self._value(store.value)
        self._fail_if(self.outside_scratch(index), store)
        address = self.element("i64", "%scratch", index.value)
        self.lines.append(f"store {TYPES[store.value.type]} {value}, ptr {address}")

    def _loop(self, loop: s.Loop) -> None:
        least, most = self._checked_result(loop.least), self._checked_result(loop.most)
        with self.only_if(self.pure(f"icmp sle i64 {least.value}, {most.value}")):
            span = self.pure(f"sub i64 {most.value}, {least.value}")
            too_long = self.pure(f"icmp ugt i64 {span}, {s.MOST_WORK}")
            work = self.increase("work", self.pure(f"add i64 {span}, 1"))
            too_much = self.pure(f"icmp sgt i64 {work}, {s.MOST_WORK}")
            with self.only_if(self.either(too_long, too_much)):
                # Running so much work again, traced, would take many seconds.
                self.store("i64", "%frame", self._fault_field, str(TOO_MUCH_WORK))
                self.jump_if("true", "failed")

            turn = self.new_label("turn")
            self.set(turn, least.value)
            self.jump(turn)
            self.begin(turn)
            count = self.get(turn)
            self._bind(loop.name, count, (least.range[0], most.range[1]))
            self._loops += (loop.name.value,)
            self._block(loop.body)
            self._loops = self._loops[:-1]
            self.increase(turn, "1")
            self.jump_if(self.pure(f"icmp slt i64 {count}, {most.value}"), turn)

    def _tabulate(self, table: s.Tabulate) -> None:
        first, second = self._value(table.first), self._value(table.second)
        start, most = self._checked_result(table.start), self._checked_result(table.most)
        self._fail_if(self.outside_scratch(start), table)
        self._fail_if(self.outside_scratch(most), table)
        last = self.result(ops.affine(HEADER, (1, table.start), (1, table.most)))
        self._fail_if(self.outside_scratch(last), table)
        out = self.element("double", "%scratch", start.value)
        fill = f"inttoptr (i64 {compiled_fill(table.law).address} to ptr)"
        arguments = f"i64 {table.law.value}, double {first}, double {second}, i64 {most.value}"
        terms = self.emit(f"call i64 {fill}({arguments}, ptr {out})")
        self._fail_if(self.pure(f"icmp eq i64 {terms}, 0"), table)
        # The table is usually there already, so a term counts as an eighth of a turn.
        self.increase("work", self.pure(f"lshr i64 {terms}, 3"))

    def _add_term(self, term: s.AddTerm) -> None:
        cells = [f"ptr {self.slot(cell.value, 'double')}" for cell in term.sum]
        factors = [f"double {self._value(each)}" for each in (term.weight, term.value)]
        self._call_routine("add_term", [*cells, *factors])
        for cell in term.sum if self._traced else ():
            self._bind(cell, self.get(cell.value, "double"))

    def _call_routine(self, name: str, arguments: list[str]) -> str:
        if name not in self._routines:
            self._routines[name] = routine(name, self._step)
        self._size_of_calls += self._routines[name].size
        return self.emit(f"call i1 @{name}({', '.join(arguments)})")

    def _checked_result(self, node: Node) -> Result:
        """The node's result. If it fails, the function leaves."""
        result = self.result(node)
        self._fail_if(result.failed, node)
        return result

    def _value(self, node: Node) -> str:
        return self._checked_result(node).value

    def _bind(self, name: Node, value: str, bounds: Range = ANY) -> None:
        kind = TYPES[name.type]
        if is_mutable(name.value):
            self.set(name.value, value, kind)
        else:
            self.known[Op.NAME, name.value] = Result(value, range=bounds)
        if self._traced:
            position, _ = self.trace.setdefault(name.value, (len(self.trace), name.type))
            address = self.element("i64", "%trace", position)
            self.lines.append(f"store {kind} {value}, ptr {address}")

    def _fail_if(self, condition: str, cause: Cause) -> None:
        if condition == NO or ("passed", condition) in self.known:
            return
        if self._traced:
            self.store("i64", "%frame", self._fault_field, str(len(self.sites)))
            self.sites.append(Site(cause, self._loops))
        self.jump_if(condition, "failed")
        self.known["passed", condition] = True
