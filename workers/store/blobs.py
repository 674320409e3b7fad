"""Packets of any size, kept in chunks so that no command holds Redis up.

A blob never changes. It is staged with an expiry, and made permanent by the transaction that
writes its id into a record, so a crash in between leaves nothing behind.
"""

import mmap
from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray
from redis import Redis, RedisError
from redis.client import Pipeline
from redis.exceptions import OutOfMemoryError

from core.packets import Packet, header_end, pieces, unpack
from workers.store import keys
from workers.store.errors import DataLostError

CHUNK_BYTES = 1 << 19
_PEEKED_BYTES = 8 * CHUNK_BYTES
_STAGED_SECONDS = 3600


def split(packet: Packet) -> tuple[int, Iterator[bytes]]:
    """The packet's size, and its bytes in chunks that are all full but the last."""
    parts = [memoryview(piece) for piece in pieces(packet)]
    return sum(map(len, parts)), _chunks(parts)


@contextmanager
def staging(redis: Redis) -> Iterator[Callable[[Packet], str]]:
    """Gives a function that writes a packet and returns its id.

    However the block ends, those that no record has come to name are freed.
    """
    staged = []

    def stage(packet: Packet) -> str:
        size, chunks = split(packet)
        blob_id = f"{uuid4().hex}-{size}"
        staged.append(key := keys.blob(blob_id))
        for number, chunk in enumerate(chunks, 1):
            pipeline = redis.pipeline()
            pipeline.rpush(key, chunk)
            pipeline.expire(key, _STAGED_SECONDS)
            if pipeline.execute()[0] != number:
                raise OutOfMemoryError("Redis evicted data while it was being written.")
        return blob_id

    try:
        yield stage
    finally:
        with suppress(RedisError):
            for key in staged:
                redis.expire(key, 0, xx=True)  # Spares a key that has been made permanent.


def exchange(pipeline: Pipeline, before: dict[str, str], after: dict[str, str]) -> None:
    """Keep the blobs that a record now names, and free those that it no longer does."""
    for blob_id in set(after.values()) - set(before.values()):
        pipeline.persist(keys.blob(blob_id))
    for blob_id in set(before.values()) - set(after.values()):
        pipeline.unlink(keys.blob(blob_id))


def is_whole(redis: Redis, blob_id: str) -> bool:
    return redis.llen(keys.blob(blob_id)) == -(-_size(blob_id) // CHUNK_BYTES)


def load(redis: Redis, blob_id: str) -> Packet:
    buffer = memoryview(bytearray(_size(blob_id)))
    _fetch(redis, blob_id, buffer, range(-(-len(buffer) // CHUNK_BYTES)))
    return unpack(buffer)


def peek(redis: Redis, blob_id: str, whole: Container[str]) -> Packet:
    """As `load`, but a large array is fetched only where it is indexed, unless it is `whole`."""
    if (size := _size(blob_id)) <= _PEEKED_BYTES:
        return load(redis, blob_id)
    buffer, fetched = memoryview(mmap.mmap(-1, size, mmap.MAP_PRIVATE)), set[int]()

    def fetch(chunks: Iterable[int]) -> None:
        _fetch(redis, blob_id, buffer, missing := sorted(set(chunks) - fetched))
        fetched.update(missing)

    def settled(value: Any, lazily: bool) -> Any:
        if isinstance(value, dict):
            return {key: settled(each, lazily and key not in whole) for key, each in value.items()}
        if not isinstance(value, np.ndarray) or not value.size:
            return value
        array = _Peeked(value, value.ctypes.data - np.asarray(buffer).ctypes.data, fetch)
        return array if lazily and value.ndim == 1 and value.nbytes > CHUNK_BYTES else array[:]

    fetch([0])
    fetch(range(header_end(buffer) // CHUNK_BYTES + 1))
    packet: Packet = settled(unpack(buffer), True)
    return packet


class _Peeked:
    def __init__(
        self, array: NDArray[Any], start: int, fetch: Callable[[Iterable[int]], None]
    ) -> None:
        self._array, self._start, self._fetch = array, start, fetch

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            first, last = self._start, self._start + self._array.nbytes - 1
            self._fetch(range(first // CHUNK_BYTES, last // CHUNK_BYTES + 1))
        else:
            places = self._start + np.asarray(index, np.int64) * self._array.itemsize
            self._fetch(np.unique(places // CHUNK_BYTES).tolist())
        return self._array[index]


def _fetch(redis: Redis, blob_id: str, buffer: memoryview, chunks: Iterable[int]) -> None:
    key = keys.blob(blob_id)
    for index in chunks:
        chunk, offset = cast(bytes | None, redis.lindex(key, index)), index * CHUNK_BYTES
        if chunk is None or len(chunk) != min(CHUNK_BYTES, len(buffer) - offset):
            raise DataLostError(
                f"Stored data is missing: Redis has lost a chunk of {key}. It was deleted, lost in "
                "a failover, or evicted under a maxmemory-policy other than noeviction. "
                "Upload the model again, and submit the job again."
            )
        buffer[offset : offset + len(chunk)] = chunk


def _size(blob_id: str) -> int:
    return int(blob_id.partition("-")[2])


def _chunks(parts: list[memoryview]) -> Iterator[bytes]:
    held: list[memoryview] = []
    room = CHUNK_BYTES
    for part in parts:
        while len(part) >= room:
            yield b"".join([*held, part[:room]])
            part, held, room = part[room:], [], CHUNK_BYTES
        held.append(part)
        room -= len(part)
    if room < CHUNK_BYTES:
        yield b"".join(held)
