"""Join texts by the million, far faster than Python joins them one at a time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from core.numerics.arrays import Ints, pointers_from
from core.numerics.compiling import kernel
from core.numerics.csr import entries

Bytes = NDArray[np.uint8]
_COMMA = ord(",")


def joined(texts: Sequence[str], positions: Sequence[Ints]) -> list[str]:
    """Text i is `texts[own[i]]` for each of `positions`, with commas. None is empty or has one."""
    encoded = [each.encode(errors="replace") for each in texts]
    letters = np.frombuffer(bytearray(b"".join(encoded)), np.uint8)
    pointers, table = pointers_from(np.array(list(map(len, encoded)))), np.concatenate(positions)
    return _join(letters, pointers, table, len(positions)).tobytes().decode().split(",,")[:-1]


@kernel
def _join(letters: Bytes, pointers: Ints, table: Ints, columns: int) -> Bytes:
    rows = len(table) // columns
    size = len(table) + rows
    for position in table:
        size += pointers[position + 1] - pointers[position]
    text, at = np.full(size, _COMMA, np.uint8), 0
    for row in range(rows):
        for column in range(columns):
            for k in entries(pointers, table[column * rows + row]):
                text[at] = letters[k]
                at += 1
            at += 1
        at += 1
    return text
