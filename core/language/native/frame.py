"""The array of addresses and counts through which native code is told its work."""

CODES, CHOICES, STOP = range(3)
"""The states `DONE:STOP` are to do. If there are no choices, the address is 0."""
DONE, ROWS, ENTRIES = range(3, 6)
"""What is written so far. They count whole states only."""
ROW_ROOM, ENTRY_ROOM = range(6, 8)
WORK, ROUNDINGS, FAULT = range(8, 11)
"""The turns of loops in this call; the most roundings of any row; the check that failed."""
FILL = 11
"""The address of `laws.fill`."""
BUFFERS = ("state_ptr", "choice", "indptr", "codes", "weights", "amounts", "values", "sizes",
           "scratch", "recent", "trace")  # fmt: skip
FIRST_BUFFER = 12
LENGTH = FIRST_BUFFER + len(BUFFERS)

PAUSED, FULL, FAILED = range(3)
"""What a call returns."""
WORK_OF_A_CALL = 2**22
RECENT_BITS = 12
