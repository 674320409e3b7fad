"""`gainbound serve` and `gainbound worker`: start the parts, and end them together."""

import fcntl
import ipaddress
import logging
import os
import shutil
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from redis import Redis, RedisError

from app.settings import Settings, default_data_dir
from core.errors import InputError
from workers.store import health
from workers.store.connection import URL_VARIABLE, connect, without_secrets
from workers.supervision.embedded import embedded_server
from workers.supervision.janitor import janitor
from workers.supervision.processes import LEVEL_VARIABLE, Child, configure_logging, python_module

_SPOOL = "gainbound-spool"
_LONGEST_SOCKET_FOLDER = 85
"""A socket's path must fit in about a hundred bytes."""

log = logging.getLogger("gainbound")


def serve(settings: Settings) -> None:
    """Serve until SIGINT or SIGTERM. Prints one line, with the address, when all is ready."""
    _prepare(settings)
    with ExitStack() as stack:
        folder = stack.enter_context(_data_folder(settings))
        listener = stack.enter_context(_listen(settings))
        sockets = folder
        if len(bytes(folder)) > _LONGEST_SOCKET_FOLDER:
            sockets = _temporary_folder(stack)
        if settings.redis_url is None:
            url = stack.enter_context(embedded_server(folder / "redis", sockets / "redis.sock"))
        else:
            url = settings.redis_url.get_secret_value()
        redis = _connect(url)
        children = [stack.enter_context(_offload(settings, url, sockets / "offload.sock"))]
        if settings.workers:
            children.append(stack.enter_context(_pool(settings, url)))
        stack.enter_context(janitor(redis, settings.retention_days * 86_400))
        if settings.announce_start:
            print(f"gainbound is starting at {_address(listener)}", flush=True)

        # Imported only now, so that the children start meanwhile.
        from app.backend import Backend
        from app.offload.client import Offload
        from app.server import Server

        def started() -> bool:
            return all(child.ready.is_set() for child in children)

        offload = Offload(sockets / "offload.sock", settings.request_seconds)
        server = Server(Backend(settings, redis, offload, folder / _SPOOL, started))
        for child in children if settings.announce_start else ():
            child.wait_until_ready()
        line = f"gainbound is ready at {_address(listener)}"
        threading.Thread(target=server.announce, args=(children, line), daemon=True).start()
        server.run([listener])
        if server.failure is not None:
            raise server.failure


def work(settings: Settings) -> None:
    """Run this machine's workers until SIGINT or SIGTERM."""
    if settings.redis_url is None:
        raise InputError("Name the service's Redis with --redis-url or GAINBOUND_REDIS_URL.")
    _prepare(settings)
    url = settings.redis_url.get_secret_value()
    with _connect(url) as redis, suppress(RedisError):
        for warning in health.warnings(redis):
            log.warning("%s", warning)
    with _pool(settings, url) as pool:
        pool.wait_until_ready()
        print(f"gainbound workers are ready on {without_secrets(url)}", flush=True)
        threading.Event().wait()


def _prepare(settings: Settings) -> None:
    os.environ[LEVEL_VARIABLE] = settings.log_level
    configure_logging()
    for ending in (signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, _unwind)
    if settings.exit_with_stdin:
        threading.Thread(target=_end_with_stdin, daemon=True).start()


def _unwind(*_: object) -> None:
    for ending in (signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, signal.SIG_DFL)
    sys.exit(0)


def _end_with_stdin() -> None:
    while os.read(sys.stdin.fileno(), 4096):
        pass
    os.kill(os.getpid(), signal.SIGTERM)


def _connect(url: str) -> Redis:
    redis = connect(url)
    try:
        redis.ping()
        log.info("Redis is at %s", without_secrets(url))
    except RedisError as error:
        log.warning("Redis at %s does not answer yet: %s", without_secrets(url), error)
    return redis


def _pool(settings: Settings, url: str) -> Child:
    command = python_module("workers.supervision.pool", settings.collectors, settings.workers)
    return Child("The worker pool", command, {URL_VARIABLE: url})


@contextmanager
def _offload(settings: Settings, url: str, path: Path) -> Iterator[Child]:
    path.unlink(missing_ok=True)
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(path))
        path.chmod(0o600)
        listener.listen()
        arguments = listener.fileno(), settings.limits.model_dump_json(), settings.max_queued_jobs
        command = python_module("app.offload.server", *arguments, settings.request_memory_bytes)
        with Child(
            "The offload process", command, {URL_VARIABLE: url}, [listener.fileno()]
        ) as child:
            yield child
    path.unlink(missing_ok=True)


@contextmanager
def _data_folder(settings: Settings) -> Iterator[Path]:
    """The data folder, locked, with an empty spool. An external Redis needs no lasting one."""
    with ExitStack() as stack:
        if settings.data_dir is None and settings.redis_url is not None:
            folder = _temporary_folder(stack)
        else:
            folder = (settings.data_dir or default_data_dir()).expanduser().resolve()
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock = stack.enter_context((folder / "serve.lock").open("a"))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"Another `gainbound serve` is already using {folder}. "
                "Stop it, or pass another --data-dir."
            ) from None
        except OSError as error:
            raise InputError(f"Cannot keep data in {folder}: {error.strerror}.") from None
        shutil.rmtree(folder / _SPOOL, ignore_errors=True)
        (folder / _SPOOL).mkdir(mode=0o700)
        yield folder


def _temporary_folder(stack: ExitStack) -> Path:
    return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gainbound-")))


def _listen(settings: Settings) -> socket.socket:
    host, port = settings.host, settings.port
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, _, _, _, address = min(found, key=lambda each: each[0] != socket.AF_INET)
        is_open = settings.api_key is None and not settings.allow_unauthenticated
        if is_open and not ipaddress.ip_address(address[0]).is_loopback:
            raise InputError(
                f"Anyone who can reach {host} could use this service. Set GAINBOUND_API_KEY, "
                "or pass --allow-unauthenticated."
            )
        listener = socket.create_server(address, family=family, backlog=1024)
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"Cannot listen on {host} port {port}: {error}. Pass another --host or --port."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _address(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
