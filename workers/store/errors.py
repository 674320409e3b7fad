"""Why the store refuses a request."""

from core.errors import GainboundError


class NotFoundError(GainboundError):
    """There is no such job, model or stored value."""


class DataLostError(NotFoundError):
    """A record names a blob that Redis no longer holds in full."""


class ConflictError(GainboundError):
    """The request does not fit the present state of a job or model."""


class QueueFullError(GainboundError):
    """Too many jobs are waiting."""


class TurnLostError(GainboundError):
    """The job was deleted, or taken from this collector."""
