"""The one binary form of models, tasks, samples, checkpoints and results. Never pickle.

A packet is a dict of JSON values, numeric arrays and further dicts of the same. Its bytes are
a magic word, a format version, a JSON header and the raw arrays, each aligned to 64 bytes.
"""

import json
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from core.errors import GainboundError

Packet = dict[str, Any]

FORMAT_VERSION = 3
_MAGIC = b"GBND"
_PREFIX = struct.Struct("<4sIQ")
_ALIGNMENT = 64


def pieces(packet: Packet) -> Iterator[bytes | memoryview]:
    """The packet's bytes in order, without copying its arrays."""
    arrays: list[tuple[list[str], np.ndarray[Any, Any]]] = []
    values = _without_arrays(packet, [], arrays)
    layout = [[path, array.dtype.str, array.shape] for path, array in arrays]
    # The standard module, unlike orjson, keeps infinities.
    header = json.dumps({"values": values, "arrays": layout}, default=np.generic.item).encode()
    yield _PREFIX.pack(_MAGIC, FORMAT_VERSION, len(header)) + header
    offset = _PREFIX.size + len(header)
    for _, array in arrays:
        padding = -offset % _ALIGNMENT
        yield bytes(padding)
        yield np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
        offset += padding + array.nbytes


def pack(packet: Packet) -> bytes:
    return b"".join(pieces(packet))


def header_end(data: memoryview) -> int:
    """How many of a packet's bytes `unpack` reads. It makes views of the others."""
    return int(_PREFIX.size + _PREFIX.unpack_from(data)[2])


def unpack(data: bytes | bytearray | memoryview) -> Packet:
    """Read a packet. A writable buffer is shared; any other is copied, as kernels need."""
    buffer = memoryview(data)
    if buffer.readonly:
        buffer = memoryview(bytearray(buffer))
    magic, version, length = _PREFIX.unpack_from(buffer)
    if magic != _MAGIC:
        raise GainboundError("The stored data is not in gainbound's format.")
    if version > FORMAT_VERSION:
        raise GainboundError(
            f"The stored data has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade gainbound."
        )
    offset = _PREFIX.size + length
    header = json.loads(bytes(buffer[_PREFIX.size : offset]))
    packet: Packet = header["values"]
    for path, dtype, shape in header["arrays"]:
        offset += -offset % _ALIGNMENT
        array = np.ndarray(shape, dtype, buffer, offset) if dtype[1] in "biuf" else None
        if array is None:
            raise GainboundError(f"The stored array {path} has the type {dtype}, not a number.")
        holder = packet
        for key in path[:-1]:
            holder = holder[key]
        holder[path[-1]] = array
        offset += array.nbytes
    return packet


def _without_arrays(
    packet: Packet, path: list[str], arrays: list[tuple[list[str], np.ndarray[Any, Any]]]
) -> Packet:
    values: Packet = {}
    for key, value in packet.items():
        if isinstance(value, np.ndarray):
            arrays.append(([*path, key], value))
            values[key] = None  # This keeps the order of the keys.
        elif isinstance(value, dict):
            values[key] = _without_arrays(value, [*path, key], arrays)
        else:
            values[key] = value
    return values
