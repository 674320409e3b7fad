"""Packets of any size over Redis Streams, kept out of the append-only file.

Tasks and samples can always be made again, and there are gigabytes of them, so they are written
through a script that Redis neither logs nor replicates.
"""

from collections.abc import Callable
from typing import Any, cast

from redis import Redis
from redis.client import Pipeline

from core.packets import Packet, unpack
from workers.store.blobs import split
from workers.store.errors import TurnLostError

_UNLOGGED = "redis.set_repl(redis.REPL_NONE) return redis.call(ARGV[1], KEYS[1], unpack(ARGV, 2))"
_ENTRIES_READ = 16
_WAIT_MILLISECONDS = 50


def unlogged(pipeline: Pipeline, command: str, key: str, *arguments: str | bytes | int) -> None:
    pipeline.eval(_UNLOGGED, 1, key, command, *arguments)


def create(pipeline: Pipeline, key: str) -> None:
    unlogged(pipeline, "XADD", key, "MAXLEN", 0, "*", "", "")


def send(
    pipeline: Pipeline,
    key: str,
    sender: str,
    packet: Packet,
    interrupted: Callable[[], bool] = lambda: False,
) -> list[bytes]:
    """Send a packet along with what the pipeline holds. Returns the ids of its entries.

    Once `interrupted`, the rest is not sent, and readers never see the packet.
    """
    size, chunks = split(packet)
    offset, entry_ids = 0, []
    for chunk in chunks:
        head = f"{sender} {offset} {size}"
        unlogged(pipeline, "XADD", key, "NOMKSTREAM", "*", head, chunk)
        entry_ids.append(pipeline.execute()[-1])
        if entry_ids[-1] is None:
            raise TurnLostError
        offset += len(chunk)
        if interrupted():
            break
    return entry_ids


class Inbox:
    """Reads a stream from its start, and joins each sender's chunks into packets."""

    def __init__(self, redis: Redis, key: str) -> None:
        self._redis = redis
        self._key = key
        self._partial: dict[str, tuple[bytearray, int]] = {}
        self.position = b"0"

    @property
    def receiving(self) -> bool:
        """Whether part of a packet has come."""
        return bool(self._partial)

    def read(self, wait: bool = True) -> list[tuple[str, Packet]]:
        """The packets that have come, with their senders. Waits a moment if there is no entry."""
        block = _WAIT_MILLISECONDS if wait else None
        reply = self._redis.xread({self._key: self.position}, _ENTRIES_READ, block)
        packets = []
        for _, entries in cast(list[Any], reply):
            for entry_id, entry in entries:
                self.position = entry_id
                [(head, chunk)] = entry.items()
                sender, offset, size = head.decode().split()
                if (whole := self._join(sender, int(offset), int(size), chunk)) is not None:
                    packets.append((sender, unpack(whole)))
        return packets

    def _join(self, sender: str, offset: int, size: int, chunk: bytes) -> bytes | bytearray | None:
        buffer, filled = self._partial.pop(sender, (bytearray(), 0))
        if len(chunk) == size:
            return chunk
        if offset == 0:
            buffer = bytearray(size)
        elif offset != filled:
            return None  # The packet's start was trimmed, so it is out of date.
        filled = offset + len(chunk)
        buffer[offset:filled] = chunk
        if filled == size:
            return buffer
        self._partial[sender] = buffer, filled
        return None
