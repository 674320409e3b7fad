"""The record of one simulated path, and the streams of its random numbers.

A *lane* holds one path as a row of whole words and a row of float values. A sampled step reads and
writes those rows for a batch of lanes. Its random numbers depend only on the lane's key and on the
stream, and the key only on the seed, the path and the step. So two policies meet the same demands.
"""

KEY, LEFT, STEP, LANE, END, DECIDED = range(6)
"""The words: the key; the steps that the path may still take, and those that it has taken; the
lane's number; how it has ended; and whether a table has chosen its action."""
FIRST_DIGIT = 6
"""The digits of the state follow, and then those of the action."""

GOING, AT_TARGET, AVOIDED, AT_REST = range(4)
"""The values of the word `END`. A path is at rest where nothing that counts can happen again."""

WEIGHT, TIME, PACE = range(3)
"""The values: the discount so far; the time so far; and the last step's duration, or in continuous
time the sum of its rates."""
FIRST_QUANTITY = 3
SUM, FLOW, LUMP = range(3)
QUANTITY_WIDTH = 3
"""Each quantity then has its sum so far, and what the last step earned. In continuous time the flow
is per unit time, and the lump is paid when the event happens. Otherwise there is only the flow."""

EVENT_STREAM, TIME_STREAM, POLICY_STREAM, START_STREAM, SAMPLE_STREAM = range(5)
FIRST_DRAW_STREAM = 5
GOLDEN = 0x9E3779B97F4A7C15 - 2**64
"""SplitMix64's increment, as a signed word. A stream's number counts in these from the key."""
KEY_STRIDE = ((2**22 + 1) * GOLDEN + 2**63) % 2**64 - 2**63
"""What each step adds to the key. It leaves room for four million streams."""

WORDS, VALUES, COUNT, WORD_WIDTH, VALUE_WIDTH, SCRATCH, TRACE, DONE, FAULT = range(9)
FRAME_LENGTH = 9
"""The frame of a call: where the lanes are, how many, and how wide. After a failure, `DONE` is the
lane that failed."""


def value_of(quantity: int, part: int) -> int:
    return FIRST_QUANTITY + QUANTITY_WIDTH * quantity + part
