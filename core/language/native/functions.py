"""LLVM's text for the function that runs a step in many states, and writes their rows.

Every write is first checked against the room in its buffer.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from core.language import statements as s
from core.language.native import frame
from core.language.native.expressions import DECLARATIONS, TYPES, Expressions, Result, literal
from core.language.native.ranges import ANY, Range
from core.language.tree import Node

_MIXER = 0x9E3779B97F4A7C15 - 2**64
_COUNTS = {"done": frame.DONE, "rows": frame.ROWS, "entries": frame.ENTRIES}


@dataclass(frozen=True)
class Site:
    """A place at which the function can fail."""

    cause: Node | s.Loop | s.Tabulate
    loops: tuple[str, ...]
    """The names that the loops around it count."""


class Function(Expressions):
    """If it is `traced`, every name is also written to a buffer, to be read after a fault."""

    def __init__(self, step: s.Step, traced: bool = False) -> None:
        super().__init__()
        self._step, self._traced = step, traced
        self.sites: list[Site] = []
        self.trace: dict[str, tuple[int, str]] = {}
        """The position and the type of each name in that buffer."""
        self.tabulates = False
        self._loops: tuple[str, ...] = ()
        self._states()

    def text(self) -> str:
        tables = (
            f"{label} = private constant [{len(values)} x {kind}] "
            f"[{', '.join(f'{kind} {literal(each)}' for each in values)}]"
            for (kind, values), label in self.tables.items()
        )
        slots = (f"{address} = alloca {kind}" for address, kind in self.slots.values())
        head = "define i64 @step(ptr %frame) nounwind {"
        return "\n".join([DECLARATIONS, *tables, head, *slots, *self.lines, "}"])

    def _states(self) -> None:
        for number, buffer in enumerate(frame.BUFFERS, frame.FIRST_BUFFER):
            self.lines.append(f"%{buffer} = load ptr, ptr {self._field(number)}")
        codes, choices = (self._read(each, "ptr") for each in (frame.CODES, frame.CHOICES))
        stop, self._row_room, self._entry_room = map(
            self._read, (frame.STOP, frame.ROW_ROOM, frame.ENTRY_ROOM)
        )
        for count, field in (_COUNTS | {"roundings": frame.ROUNDINGS}).items():
            self._set(count, self._read(field))
        self._set("total", "0")
        self.lines += ["br label %next", "next:"]
        state = self._get("done")
        self._leave_if(self.pure(f"icmp sge i64 {state}, {stop}"), "paused")
        self._leave_if(
            self.pure(f"icmp sgt i64 {self._get('total')}, {frame.WORK_OF_A_CALL}"), "paused"
        )
        self._words = [self._load("i64", codes, at) for at in self._places(state)]
        for number, value in enumerate(self._words):
            self._bind(s.word(number), value)
        self._set("first", "0")
        self._set("last", str(2**31 - 1))
        with self._only_if(self.pure(f"icmp ne ptr {choices}, null")):
            choice = self.emit(f"sext i32 {self._load('i32', choices, state)} to i64")
            self._set("first", choice)
            self._set("last", choice)
        self._bind(s.FIRST_CHOICE, self._get("first"))
        self._bind(s.LAST_CHOICE, self._get("last"))
        self._set("work", "1")
        self._set("mark", "0")
        self._set("open", self._get("entries"))
        self._block(self._step.body)
        self._end_state()
        for status, label in enumerate(("paused", "full", "failed")):
            self.lines.append(f"{label}:")
            self.known.clear()
            if label == "failed" and self._step.lenient:
                self._skip_state()
                continue
            self._store("i64", "%frame", frame.WORK, self._get("total"))
            self._store("i64", "%frame", frame.ROUNDINGS, self._get("roundings"))
            self.lines.append(f"ret i64 {status}")

    def _skip_state(self) -> None:
        self._set("rows", self._read(frame.ROWS))
        self._set("entries", self._read(frame.ENTRIES))
        self._end_state()

    def _end_state(self) -> None:
        self._store("i64", "%state_ptr", self._add("done", "1"), self._get("rows"))
        self._add("total", self._get("work"))
        for count, field in _COUNTS.items():
            self._store("i64", "%frame", field, self._get(count))
        self.lines.append("br label %next")

    def _block(self, block: s.Block) -> None:
        for each in block:
            match each:
                case s.Assign(name, value):
                    self._bind(
                        name,
                        self._value(value),
                        self.result(value).range if name.value[0] != "$" else ANY,
                    )
                case s.Store(index, value):
                    self._store(TYPES[value.type], "%scratch", *map(self._value, (index, value)))
                case s.Check(value):
                    self._value(value)
                case s.When(condition, body) if condition.is_constant:
                    self._scoped(body if condition.value else [])
                case s.When(condition, body):
                    with self._only_if(self._value(condition)):
                        self._block(body)
                case s.Loop():
                    self._loop(each)
                case s.Tabulate():
                    self._tabulate(each)
                case s.Move(weight, code, amount):
                    words = [self._value(word) for word in code]
                    self._move(self._value(weight), words, self._value(amount) if amount else None)
                case s.Row():
                    self._row(each)

    def _scoped(self, block: s.Block) -> None:
        self.known = self.known.new_child()
        self._block(block)
        self.known = self.known.parents

    def _loop(self, loop: s.Loop) -> None:
        least, most, label = self._value(loop.least), self._value(loop.most), len(self.lines)
        with self._only_if(self.pure(f"icmp sle i64 {least}, {most}")):
            span = self.pure(f"sub i64 {most}, {least}")
            endless = self.pure(f"icmp ugt i64 {span}, {s.MOST_WORK}")
            work = self._add("work", self.pure(f"add i64 {span}, 1"))
            too_much = self.pure(f"icmp sgt i64 {work}, {s.MOST_WORK}")
            self._fail_if(self._either(endless, too_much), loop)
            self._set(f"loop{label}", least)
            self.lines += [f"br label %turn{label}", f"turn{label}:"]
            bounds = self.result(loop.least).range[0], self.result(loop.most).range[1]
            self._bind(loop.name, count := self._get(f"loop{label}"), bounds)
            self._loops += (loop.name.value,)
            self._block(loop.body)
            self._loops = self._loops[:-1]
            self._add(f"loop{label}", "1")
            self._leave_if(self.pure(f"icmp slt i64 {count}, {most}"), f"turn{label}")

    def _tabulate(self, table: s.Tabulate) -> None:
        self.tabulates = True
        count, chance, most = map(self._value, (table.count, table.chance, table.most))
        out = self.element("double", "%scratch", table.start)
        arguments = f"i64 {table.law}, double {count}, double {chance}, i64 {most}, ptr {out}"
        roundings = self.emit(f"call i64 {self._read(frame.FILL, 'ptr')}({arguments})")
        self._fail_if(self.pure(f"icmp eq i64 {roundings}, 0"), table)
        self._add("mark", self.pure(f"sub i64 0, {roundings}"))
        self._add("work", self.pure(f"lshr i64 {roundings}, 6"))

    def _move(self, weight: str, words: Sequence[str], amount: str | None = None) -> None:
        entry, merged = self._get("entries"), f"merged{len(self.lines)}"
        if self._step.merges and not amount:
            self._merge(weight, words, entry, merged)
        self._leave_if(self.pure(f"icmp sge i64 {entry}, {self._entry_room}"), "full")
        for place, word in zip(self._places(entry), words, strict=True):
            self._store("i64", "%codes", place, word)
        self._store("double", "%weights", entry, weight)
        if amount:
            self._store("double", "%amounts", entry, amount)
        self._add("entries", "1")
        self.lines += [f"br label %{merged}", f"{merged}:"]

    def _merge(self, weight: str, words: Sequence[str], entry: str, merged: str) -> None:
        """Add to the last entry with this hash, if it is of the open row and has this target."""
        key = "0"
        for word in words:
            key = self.pure(f"mul i64 {self.pure(f'add i64 {key}, {word}')}, {_MIXER}")
        key = self.pure(f"lshr i64 {key}, {64 - frame.RECENT_BITS}")
        earlier, start = self._load("i64", "%recent", key), self._get("open")
        within = [self.pure(f"sub i64 {each}, {start}") for each in (earlier, entry)]
        with self._only_if(self.pure(f"icmp ult i64 {within[0]}, {within[1]}")):
            pairs = zip(self._places(earlier), words, strict=True)
            other = [
                self.emit(f"icmp ne i64 {self._load('i64', '%codes', k)}, {w}") for k, w in pairs
            ]
            with self._only_if(self.pure(f"xor i1 {self._either(*other)}, true")):
                total = self.emit(
                    f"fadd double {self._load('double', '%weights', earlier)}, {weight}"
                )
                self._store("double", "%weights", earlier, total)
                self._leave_if("true", merged)
        self._store("i64", "%recent", key, entry)

    def _row(self, row: s.Row) -> None:
        with self._only_if(self.pure(f"icmp eq i64 {self._get('entries')}, {self._get('open')}")):
            self._move("1.0", self._words, "0.0")
        number = self._get("rows")
        self._leave_if(self.pure(f"icmp sge i64 {number}, {self._row_room}"), "full")
        choice = self.pure(f"trunc i64 {self._value(row.choice)} to i32")
        self._store("i32", "%choice", number, choice)
        places = self._places(number, self._step.values)
        for place, value, size in zip(places, row.values, row.sizes, strict=True):
            self._store("double", "%values", place, self._value(value))
            self._store("double", "%sizes", place, self._value(size))
        # Entries with one target may yet be added up.
        self._add("mark", self.emit(f"sub i64 {self._get('open')}, {self._get('entries')}"))
        self._set("open", self._get("entries"))
        self._store("i64", "%indptr", self._add("rows", "1"), self._get("entries"))
        own = self.emit(f"sub i64 {self._get('work')}, {self._get('mark')}")
        more = self.pure(f"icmp sgt i64 {own}, {(most := self._get('roundings'))}")
        self._set("roundings", self.select(more, "i64", own, most))
        self._set("mark", self._get("work"))

    def _value(self, node: Node) -> str:
        value, failed, _ = self.result(node)
        if failed != "false":
            self._fail_if(failed, node)
        return value

    def _bind(self, name: Node, value: str, bounds: Range = ANY) -> None:
        kind = TYPES[name.type]
        if name.value[0] == "$":
            self._set(name.value, value, kind)
        else:
            self.known["name", name.value] = Result(value, range=bounds)
        if self._traced:
            position, _ = self.trace.setdefault(name.value, (len(self.trace), name.type))
            self.lines.append(
                f"store {kind} {value}, ptr {self.element('i64', '%trace', position)}"
            )

    def _fail_if(self, condition: str, cause: Node | s.Loop | s.Tabulate) -> None:
        if ("passed", condition) in self.known:
            return
        if self._traced:
            self._store("i64", "%frame", frame.FAULT, str(len(self.sites)))
            self.sites.append(Site(cause, self._loops))
        self._leave_if(condition, "failed")
        self.known["passed", condition] = Result("true")

    def _leave_if(self, condition: str, label: str) -> None:
        onwards = f"b{len(self.lines)}"
        self.lines += [f"br i1 {condition}, label %{label}, label %{onwards}", f"{onwards}:"]

    @contextmanager
    def _only_if(self, condition: str) -> Iterator[None]:
        end = f"end{len(self.lines)}"
        self._leave_if(self.emit(f"xor i1 {condition}, true"), end)
        self.known = self.known.new_child()
        yield
        self.known = self.known.parents
        self.lines += [f"br label %{end}", f"{end}:"]

    def _places(self, index: str, width: int | None = None) -> list[str]:
        width = self._step.width if width is None else width
        start = self.emit(f"mul i64 {index}, {width}")
        return [self.emit(f"add i64 {start}, {k}") for k in range(width)]

    def _field(self, field: int) -> str:
        return self.element("i64", "%frame", field)

    def _read(self, field: int, kind: str = "i64") -> str:
        return self.emit(f"load {kind}, ptr {self._field(field)}")

    def _load(self, kind: str, array: str, index: str) -> str:
        return self.emit(
            f"load {kind}, ptr {self.emit(f'getelementptr {kind}, ptr {array}, i64 {index}')}"
        )

    def _store(self, kind: str, array: str, index: str | int, value: str) -> None:
        place = self.emit(f"getelementptr {kind}, ptr {array}, i64 {index}")
        self.lines.append(f"store {kind} {value}, ptr {place}")

    def _get(self, count: str) -> str:
        return self.emit(f"load i64, ptr {self.slot(count)}")

    def _set(self, count: str, value: str, kind: str = "i64") -> None:
        self.lines.append(f"store {kind} {value}, ptr {self.slot(count, kind)}")

    def _add(self, count: str, value: str) -> str:
        self._set(count, total := self.emit(f"add i64 {self._get(count)}, {value}"))
        return total
