"""LLVM's text for the function that runs a step in many states, and writes their rows."""

from core.language.ir import statements as s
from core.language.native import frame
from core.language.native.body import Body
from core.language.native.frame import Status


class Function(Body):
    def __init__(self, step: s.Step, traced: bool = False) -> None:
        super().__init__(step, traced, frame.FAULT)
        self._begin()
        self._next_state()
        self._block(step.body)
        self._end_state()
        self._exits()

    def _begin(self) -> None:
        """The function works on a copy of the frame, which LLVM can keep in registers."""
        self._run = self.slot("run", f"[{frame.LENGTH} x i64]")
        arguments = f"ptr {self._run}, ptr %frame, i64 {8 * frame.LENGTH}, i1 false"
        self.lines.append(f"call void @llvm.memcpy.p0.p0.i64({arguments})")
        for name in ("state_ptr", "scratch", "trace"):
            field = self.element("ptr", "%frame", frame.FIRST_BUFFER + frame.BUFFERS.index(name))
            self.lines.append(f"%{name} = load ptr, ptr {field}")
        self.set("total work", "0")
        self.jump("next")

    def _next_state(self) -> None:
        self.begin("next")
        state = self._field(frame.DONE)
        self.jump_if(self.emit(f"icmp sge i64 {state}, {self._field(frame.STOP)}"), "paused")
        tired = self.emit(f"icmp sgt i64 {self.get('total work')}, {frame.WORK_OF_A_CALL}")
        self.jump_if(tired, "paused")

        codes = self._field(frame.CODES, "ptr")
        self._words = [self.load("i64", codes, at) for at in self.places(state, self._step.width)]
        for number, value in enumerate(self._words):
            self._bind(s.word(number), value)
        self.set("first choice", "0")
        self.set("last choice", str(2**31 - 1))
        choices = self._field(frame.CHOICES, "ptr")
        with self.only_if(self.emit(f"icmp ne ptr {choices}, null")):
            choice = self.emit(f"sext i32 {self.load('i32', choices, state)} to i64")
            self.set("first choice", choice)
            self.set("last choice", choice)
        self._bind(s.FIRST_CHOICE, self.get("first choice"))
        self._bind(s.LAST_CHOICE, self.get("last choice"))

        self.set("work", "1")
        self.store("i64", self._run, frame.ROW_START, self._field(frame.ENTRIES))
        self.store("i64", self._run, frame.MOVES, "0")

    def _end_state(self) -> None:
        """Only now do the state's rows count, so that a call which returns early leaves no part."""
        done = self.emit(f"add i64 {self._field(frame.DONE)}, 1")
        self.store("i64", self._run, frame.DONE, done)
        self.store("i64", "%state_ptr", done, self._field(frame.ROWS))
        self.increase("total work", self.get("work"))
        for field in (frame.DONE, frame.ROWS, frame.ENTRIES):
            self.store("i64", "%frame", field, self._field(field))
        self.jump("next")

    def _exits(self) -> None:
        for status in Status:
            self.begin(status.name.lower())
            self.known.clear()
            if status is Status.FAILED and self._step.lenient:
                for field in (frame.ROWS, frame.ENTRIES):
                    self.store("i64", self._run, field, self.load("i64", "%frame", field))
                self._end_state()
            else:
                self.store("i64", "%frame", frame.WORK, self.get("total work"))
                self.store("i64", "%frame", frame.MOST_MOVES, self._field(frame.MOST_MOVES))
                self.lines.append(f"ret i64 {status.value}")

    def _special(self, statement: s.Statement) -> None:
        match statement:
            case s.Move():
                self._move(statement)
            case s.Row():
                self._row(statement)
            case _:
                raise TypeError(statement)

    def _move(self, move: s.Move) -> None:
        words = [self._value(word) for word in move.code]
        numbers = [f"double {self._value(each)}" for each in (move.weight, move.amount) if each]
        self._write("paid_move" if move.amount else "move", words, numbers)

    def _row(self, row: s.Row) -> None:
        arguments = [f"i64 {self._value(row.choice)}"]
        for value, size in zip(row.values, row.sizes, strict=True):
            arguments += [f"double {self._value(value)}", f"double {self._value(size)}"]
        self._write("row", self._words, arguments)

    def _write(self, name: str, words: list[str], arguments: list[str]) -> None:
        code = [f"i64 {word}" for word in words]
        self.jump_if(self._call_routine(name, [f"ptr {self._run}", *code, *arguments]), "full")

    def _field(self, field: int, kind: str = "i64") -> str:
        return self.load(kind, self._run, field)
