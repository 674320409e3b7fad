"""Connecting to Redis, and optimistic transactions on it."""

import re
from collections.abc import Callable
from typing import Any, TypeVar
from urllib.parse import quote, urlsplit

from redis import ConnectionPool, Redis, ResponseError, WatchError, exceptions
from redis.backoff import NoBackoff
from redis.client import Pipeline
from redis.retry import Retry

from core.errors import InputError
from workers.store import keys

T = TypeVar("T")

OUTAGES = (exceptions.ConnectionError, exceptions.TimeoutError, exceptions.OutOfMemoryError)
"""Redis is away, takes no writes or is full, which is no fault of the job in hand."""

URL_VARIABLE = "GAINBOUND_REDIS_URL"
"""How child processes learn the address: a command line would show its password."""

_PASSING_CODES = {"READONLY", "MASTERDOWN", "UNBLOCKED", "NOREPLICAS", "MISCONF", "BUSY"}
"""A primary that was demoted, is short of replicas, cannot save, or is held up by a script."""

_CREDENTIALS = re.compile(
    r"(?is)(?<=^redis://).*(?=@)|(?<=^rediss://).*(?=@)|(?<=^unix://)[^/].*(?=@/)"
)
_OPTION_WITH_AT = re.compile(r"[?&](password|username|client_name|ssl_\w+)=[^&]*@")

_DIGEST = """
local digest = ''
for _, key in ipairs(KEYS) do digest = redis.sha1hex(digest .. (redis.call('DUMP', key) or '')) end
"""
_COMMIT = f"""{_DIGEST}
if digest ~= ARGV[1] then return 0 end
local at = 2
while at <= #ARGV do
  local last = at + ARGV[at]
  redis.call(unpack(ARGV, at + 1, last))
  at = last + 1
end
return 1
"""


class UnwritableError(exceptions.ConnectionError):
    """The server answers, but refuses writes for now."""


def connect(url: str) -> Redis:
    """A client that connects on first use. It never resends, as not every command is idempotent."""
    try:
        parts = urlsplit(url := _escaped(url))
        if parts.scheme != "unix" and not re.fullmatch(r"[/\d]*", parts.path):
            raise ValueError
        redis = Redis.from_url(
            url,
            protocol=2,
            retry=Retry(NoBackoff(), 0),
            socket_connect_timeout=2,
            socket_timeout=10,
            max_connections=10_000,
        )
        pool = redis.connection_pool
        pool.connection_class = _following_failovers(pool)
        pool.connection_class(**pool.connection_kwargs)  # Refuses an unknown option.
    except (ValueError, TypeError):
        raise InputError(
            "The Redis URL must look like redis://[:PASSWORD@]HOST:PORT/0, the same with rediss, "
            "or unix://PATH, and have only options that redis-py knows."
        ) from None
    return redis


def without_secrets(url: str) -> str:
    parts = urlsplit(_escaped(url))
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def require_writable(redis: Redis) -> None:
    """Raise what a write would, and write nothing."""
    redis.set(keys.ABSENT, "", xx=True)


def transact(
    redis: Redis, change: Callable[[Pipeline], T], *watched: str, needs_room: bool = False
) -> T:
    """Run `change`, which reads, calls `multi` and writes, until no watched key has changed.

    A full server refuses even a deletion inside MULTI, so a script compares and writes instead.
    Unless it `needs_room`, that script may run on a full server.
    """
    commit = ("#!lua" if needs_room else "#!lua flags=allow-oom") + _COMMIT
    while True:
        digest = redis.eval(f"{_DIGEST} return digest", len(watched), *watched)
        try:
            with redis.pipeline() as pipeline:
                pipeline.watching = True  # So reads are answered at once, until `multi`.
                value = change(pipeline)
                pipeline.watching = False
                commands = [command for command, _ in pipeline.command_stack]
        except WatchError as error:  # How a watching pipeline reports a broken connection.
            raise error.__context__ or error from None
        words = [word for command in commands for word in (len(command), *command)]
        if not words or redis.eval(commit, len(watched), *watched, digest, *words):
            return value


def members(redis: Redis, key: str, first: int = 0, last: int = -1) -> list[str]:
    """Members of a sorted set, from the highest score down."""
    return decoded(redis.zrevrange(key, first, last))


def decoded(reply: Any) -> list[str]:
    return [name.decode() for name in reply]


def _escaped(url: str) -> str:
    """A password may hold / ? # and [, which would otherwise be taken for parts of the address."""
    option = _OPTION_WITH_AT.search(url)
    end = option.start() if option else len(url)
    return _CREDENTIALS.sub(lambda found: quote(found[0], safe=":%"), url[:end]) + url[end:]


def _following_failovers(pool: ConnectionPool) -> Any:
    """A demoted primary keeps its connections open, and only new ones reach its successor."""

    class Connection(pool.connection_class):  # type: ignore[name-defined,misc]
        def read_response(self, *arguments: Any, **options: Any) -> Any:
            try:
                reply = super().read_response(*arguments, **options)
            except ResponseError as error:
                self._examine(error)
                raise
            for part in reply if isinstance(reply, list) else ():
                if isinstance(part, ResponseError):
                    self._examine(part)
            return reply

        def _examine(self, error: ResponseError) -> None:
            code, text = error.status_code, str(error)
            if code == "EXECABORT":
                text = text.partition("because of: ")[2]
                if (code := text.partition(" ")[0]) == "OOM":
                    raise exceptions.OutOfMemoryError(text)
            if code in _PASSING_CODES:
                self.disconnect()
                pool.update_active_connections_for_reconnect()
                pool.disconnect(inuse_connections=False)
                raise UnwritableError(f"{code} {text.removeprefix(f'{code} ')}")

    return Connection
