"""What a caller may say about a model's files, and how large they may be."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, PositiveInt

from core.errors import TooLargeError
from core.model.outline import Objective

Axes = Literal["ASS", "SAS", "SSA"]
LONGEST_CONSTANTS = 4_000_000


class ReadOptions(BaseModel):
    """Settles what a file leaves open. A refusal names the option that it needs."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    reward: str | None = Field(
        default=None,
        description="The reward to use, where the files hold several: its name or number.",
    )
    objective: Objective | None = Field(
        default=None, description="Maximise or minimise, whatever the file says."
    )
    normalize: bool = Field(
        default=False, description="Rescale rows of probabilities that do not sum to 1."
    )
    transpose: bool = Field(
        default=False, description="Read a matrix whose columns, not its rows, are the states left."
    )
    initial: str | None = Field(
        default=None, description="The starting state, whatever the file says."
    )
    member: str | None = Field(
        default=None,
        description="The file or sheet to read, where an archive or workbook holds several models.",
    )
    time: Literal["discrete", "continuous"] | None = Field(
        default=None,
        description="Whether the numbers are probabilities or rates, where the file does not say.",
    )
    layout: Axes | None = Field(
        default=None,
        description="The axes of a transition array: ASS (action, state, next), "
        "SAS (state, action, next) or SSA (state, next, action).",
    )
    columns: str | None = Field(
        default=None,
        description="The meaning of each column of a table of transitions, such as "
        "`state,action,next,probability,skip`, or `matrix`.",
    )
    reward_per: Literal["transition", "pair"] | None = Field(
        default=None,
        description="Whether a reward in a table of transitions belongs to that transition, "
        "or to its state and action.",
    )
    decimal: Literal["point", "comma"] | None = Field(
        default=None, description="The decimal mark of a table."
    )
    encoding: str | None = Field(
        default=None, description="The encoding of a text file that is not Unicode, such as cp1250."
    )
    constants: str | None = Field(
        default=None,
        max_length=LONGEST_CONSTANTS,
        description="Values for the constants of a rule model or a PRISM model, as `N=3,K=2`. The "
        "command line and the client also read a table's column, as `history=@sales.csv:units`.",
    )
    valuations: bool = Field(
        default=False,
        description="Name the states of a PRISM or Storm model by their variables' values.",
    )
    ignore_discount: bool = Field(
        default=False,
        description="Solve for average reward although the file holds a discount or a horizon.",
    )


class Limits(BaseModel):
    """The largest input that is read. `GAINBOUND_MAX_STATES` sets `max_states`, and so on."""

    model_config = ConfigDict(frozen=True)

    max_states: PositiveInt = Field(default=10_000_000, lt=2**31, description="States.")
    max_model_transitions: PositiveInt = Field(default=100_000_000, description="Transitions.")
    max_generated_states: PositiveInt = Field(
        default=100_000_000, lt=2**31, description="States of a model by rule."
    )
    max_listed_transitions: NonNegativeInt = Field(
        default=2**25, description="Transitions up to which a model by rule is listed."
    )
    max_upload_bytes: PositiveInt = Field(default=2 << 30, description="Bytes as sent.")
    max_unpacked_bytes: PositiveInt = Field(default=4 << 30, description="Bytes once unpacked.")
    max_unpack_ratio: PositiveInt = Field(
        default=200, description="Unpacked bytes for each packed byte, beyond the first 128 MiB."
    )
    max_files: PositiveInt = Field(default=1000, description="Files in an archive.")
    max_sweep_rows: PositiveInt = Field(default=500, description="Rows.")
    max_json_depth: PositiveInt = Field(default=32, le=200, description="Levels of JSON nesting.")

    def check(self, limit: str, size: int, subject: str = "The model") -> None:
        """Refuse a size that is past the limit with this name."""
        if size > (most := getattr(self, limit)):
            unit = str(Limits.model_fields[limit].description).rstrip(".")
            raise TooLargeError(
                f"{subject} is too large: {size:,} {unit[0].lower()}{unit[1:]}, "
                f"and the limit is {most:,} (GAINBOUND_{limit.upper()})."
            )

    def check_model(self, states: int = 0, transitions: int = 0) -> None:
        self.check("max_states", states)
        self.check("max_model_transitions", transitions)

    def check_unpacked(self, unpacked: int, packed: int, subject: str) -> None:
        self.check("max_unpacked_bytes", unpacked, subject)
        if unpacked > self.most_unpacked(packed):
            raise TooLargeError(
                f"{subject} is too large once unpacked: more than {self.max_unpack_ratio:,} times "
                "its own size (GAINBOUND_MAX_UNPACK_RATIO)."
            )

    def check_lines(self, lines: int, packed: int, subject: str) -> None:
        """A line costs far more to read than its bytes, and only repeated ones pack this well."""
        if lines > (most := 1_000_000 + self.max_unpack_ratio * packed // 20):
            raise TooLargeError(
                f"{subject} is too large once unpacked: {lines:,} lines, and the limit for its "
                f"packed size is {most:,} (GAINBOUND_MAX_UNPACK_RATIO). Do its lines repeat?"
            )

    def most_unpacked(self, packed: int) -> int:
        return min(self.max_unpacked_bytes, (128 << 20) + self.max_unpack_ratio * packed)
