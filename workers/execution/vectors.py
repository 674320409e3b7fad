"""The vectors of sharded tasks, which pass between processes in pieces, through a Redis hash.

Each process fetches only the pieces that its shards read and that it does not hold yet. So what
one simulator writes goes straight to the others, and the collector need not see it.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray
from redis import Redis

from core.engine.tasks import MOST_SHARDS, Shards, Task
from core.numerics.arrays import Flags
from core.packets import Packet
from workers.store import keys
from workers.store.errors import TurnLostError

_PIECE_STATES = 2**15
"""Redis moves larger values at half the speed."""
_PIECES_AT_ONCE = 8
_SECONDS = 3600
# Like the streams, these stay out of the append-only file. None is written after the turn.
_WRITE = """redis.set_repl(redis.REPL_NONE)
if redis.call('EXISTS', KEYS[2]) == 0 then return 0 end
redis.call('HSET', KEYS[1], ARGV[1], ARGV[2])
return redis.call('EXPIRE', KEYS[1], ARGV[3])"""
_DELETE = "redis.set_repl(redis.REPL_NONE) redis.call('HDEL', KEYS[1], unpack(ARGV))"
_NARROW = {1: np.uint8, 2: np.int16, 4: np.float32}
_ROLES = ("own", "around", "out")


@dataclass(eq=False)
class _Vector:
    number: int
    values: NDArray[Any]
    here: Flags
    """By piece: whether `values` has it."""
    sent: Flags
    """Whether it is known to be in Redis."""


class _Exchange:
    def __init__(self, redis: Redis, job_id: str, turn: int) -> None:
        self._redis, self._keys = redis, (keys.vectors(job_id, turn), keys.tasks(job_id, turn))
        self._vectors: list[_Vector] = []

    def fetch_inputs(self, task: Task, parts: Iterable[int]) -> None:
        if task.shards:
            for vector, wanted in self._inputs(task, parts):
                self._fetch(vector, wanted)

    def _inputs(self, task: Task, parts: Iterable[int]) -> Iterable[tuple[_Vector, Flags]]:
        shards = task.shards
        assert shards is not None
        own = [shards.states_of(part) for part in parts]
        read = [*own, *(each for states in own for each in task.resource.reads(*states))]
        for vectors, ranges in ((shards.own, own), (shards.around, read)):
            for values in vectors.values():
                yield self._of(values), _pieces(len(values), ranges)

    def _outputs(self, shards: Shards, parts: Iterable[int]) -> Iterable[tuple[_Vector, Flags]]:
        ranges = [shards.states_of(part) for part in parts]
        return ((self._of(each), _pieces(len(each), ranges)) for each in shards.out.values())

    def _of(self, values: NDArray[Any]) -> _Vector:
        return next(vector for vector in self._vectors if vector.values is values)

    def _send(self, vector: _Vector, wanted: Flags) -> None:
        pipeline, edges = self._redis.pipeline(False), _edges(len(vector.values))
        for group in _groups(wanted & ~vector.sent):
            for piece in group:
                data = _narrowed(vector.values[edges[piece] : edges[piece + 1]]).data.cast("B")
                pipeline.eval(_WRITE, 2, *self._keys, f"{vector.number}.{piece}", data, _SECONDS)
            if not all(pipeline.execute()):
                raise TurnLostError
            vector.sent[group] = True

    def _fetch(self, vector: _Vector, wanted: Flags) -> None:
        edges = _edges(len(vector.values))
        for group in _groups(wanted & ~vector.here):
            fields = [f"{vector.number}.{piece}" for piece in group]
            found = cast(list[bytes | None], self._redis.hmget(self._keys[0], fields))
            for piece, data in zip(group, found, strict=True):
                if data is None:  # Redis has restarted.
                    raise TurnLostError
                values = vector.values[edges[piece] : edges[piece + 1]]
                size = len(data) // len(values)
                kind = values.dtype if size == values.itemsize else _NARROW[size]
                values[:] = np.frombuffer(data, kind)
            vector.here[group] = True


class CollectorVectors(_Exchange):
    """A vector is known for as long as each task uses it, or was the one that made it."""

    _count = 0

    def begin(self, shards: Shards) -> None:
        used = [each for role in _ROLES for each in getattr(shards, role).values()]
        self._forget([old for old in self._vectors if not any(old.values is v for v in used)])
        for values in used:
            if not any(vector.values is values for vector in self._vectors):
                written = not any(values is each for each in shards.out.values())
                self._count += 1
                self._vectors.append(_new(self._count, values, written))

    def offer(self, task: Task) -> Packet:
        """Send what the shards read, and describe them."""
        shards = task.shards
        assert shards is not None
        for vector, wanted in self._inputs(task, range(task.parts)):
            self._send(vector, wanted)
        described = {
            role: {name: [self._of(v).number, v.dtype.str] for name, v in vectors.items()}
            for role, vectors in ((role, getattr(shards, role)) for role in _ROLES)
        }
        return described | {"edges": shards.edges}

    def end(self, shards: Shards, done_here: list[int], done_elsewhere: list[int]) -> None:
        for vector, written in self._outputs(shards, done_here):
            vector.here |= written
        outputs = zip(shards.out, self._outputs(shards, done_elsewhere), strict=True)
        for name, (vector, written) in outputs:
            vector.sent |= written
            if name not in shards.passed_on:
                self._fetch(vector, written)
        reused = {*shards.reused, *shards.passed_on}
        self._forget([self._of(each) for name, each in shards.out.items() if name not in reused])

    def withdraw(self) -> None:
        """Take all that Redis alone holds, and give back the room."""
        for vector in self._vectors:
            self._fetch(vector, vector.sent)
            vector.sent[:] = False
        self._redis.unlink(self._keys[0])

    def _forget(self, vectors: list[_Vector]) -> None:
        for vector in vectors:
            self._vectors.remove(vector)
            if fields := [f"{vector.number}.{piece}" for piece in np.flatnonzero(vector.sent)]:
                for start in range(0, len(fields), 1000):
                    self._redis.eval(_DELETE, 1, self._keys[0], *fields[start : start + 1000])


class SimulatorVectors(_Exchange):
    def shards_of(self, described: Packet) -> Shards:
        held, states = {each.number: each for each in self._vectors}, int(described["edges"][-1])
        by_role: Packet = {role: {} for role in _ROLES}
        self._vectors = []
        for role in _ROLES:
            for name, (number, kind) in described[role].items():
                # Pages that no piece is written to take no memory.
                held[number] = held.get(number) or _new(number, np.zeros(states, kind), False)
                self._vectors.append(held[number])
                by_role[role][name] = held[number].values
        return Shards(described["edges"], **by_role)

    def send_outputs(self, shards: Shards, part: int) -> None:
        for vector, written in self._outputs(shards, [part]):
            vector.here |= written
            self._send(vector, written)


def _new(number: int, values: NDArray[Any], written: bool) -> _Vector:
    pieces = len(_edges(len(values))) - 1
    return _Vector(number, values, np.full(pieces, written), np.zeros(pieces, np.bool_))


def _edges(states: int) -> NDArray[np.int64]:
    """A power of two of them, so that every shard is made of whole pieces."""
    pieces = max(MOST_SHARDS, 1 << (states // _PIECE_STATES).bit_length())
    return np.arange(pieces + 1) * states // pieces


def _pieces(states: int, ranges: Iterable[tuple[int, int]]) -> Flags:
    edges = _edges(states)
    touched = np.zeros(len(edges) - 1, np.bool_)
    for low, high in ranges:
        touched[np.searchsorted(edges, low, "right") - 1 : np.searchsorted(edges, high)] = True
    filled: Flags = touched & (np.diff(edges) > 0)
    return filled


def _groups(flags: Flags) -> list[list[int]]:
    pieces = np.flatnonzero(flags).tolist()
    return [pieces[at : at + _PIECES_AT_ONCE] for at in range(0, len(pieces), _PIECES_AT_ONCE)]


def _narrowed(values: NDArray[Any]) -> NDArray[Any]:
    """The same numbers in the fewest bytes. A policy usually fits one for each state."""
    with np.errstate(all="ignore"):
        for size, kind in _NARROW.items():
            some = values[:: len(values) // 16 + 1]
            promising = size < values.itemsize and (some.astype(kind) == some).all()
            if promising and ((narrow := values.astype(kind)) == values).all():
                return narrow
    return values
