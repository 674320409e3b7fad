"""The array of addresses and counts through which native code is given its work."""

from enum import IntEnum

CODES, CHOICES, STOP = range(3)
"""The addresses of the states' codes and of a choice for each, which is 0 if every row is wanted.
The call works on the states from `DONE` up to `STOP`."""

DONE, ROWS, ENTRIES = range(3, 6)
"""How many states, rows and entries are written so far. They count whole states only."""

ROW_ROOM, ENTRY_ROOM = range(6, 8)

WORK, MOST_MOVES, FAULT = range(8, 11)
"""The turns of loops in this call, the most moves of any row, and the site that failed."""

ROW_START, MOVES = range(11, 13)
"""The first entry of the row that is being written, and its moves so far."""

BUFFERS = ("state_ptr", "choice", "indptr", "codes", "weights", "amounts", "values", "sizes",
           "scratch", "recent", "trace")  # fmt: skip
FIRST_BUFFER = 13
"""From here on the frame has the address of each buffer."""
LENGTH = FIRST_BUFFER + len(BUFFERS)


class Status(IntEnum):
    """What a call returns."""

    PAUSED = 0
    """It has done all the states, or `WORK_OF_A_CALL`."""
    FULL = 1
    FAILED = 2


WORK_OF_A_CALL = 2**22
"""After this many turns of loops a call returns, so that a stop is seen within milliseconds."""

RECENT_BITS = 12
"""The buffer `recent` finds a row's earlier entry for the same target, by a hash of these bits."""
