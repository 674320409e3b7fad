"""HTTP with retries. Every request that the client makes is safe to repeat."""

import ipaddress
import json
import random
import re
import time
from collections.abc import Callable, Iterator
from typing import IO, Any

import httpx

from gainbound.errors import (
    AuthenticationError,
    ConflictError,
    GainboundError,
    InputError,
    NotFoundError,
    ServiceError,
)
from gainbound.names import Json

_ERRORS = {
    401: AuthenticationError,
    403: AuthenticationError,
    404: NotFoundError,
    409: ConflictError,
    413: InputError,
    422: InputError,
}
_PASSING = (429, 502, 503, 504)
_TIMEOUT = httpx.Timeout(900, connect=10)
"""Reading a large upload takes the service minutes."""
_EVENTS_TIMEOUT = httpx.Timeout(35, connect=10)
"""A live stream is never silent for more than 10 seconds."""


class Connection:
    def __init__(self, url: str, api_key: str | None, retry_seconds: float) -> None:
        address = _parse(url)
        if api_key and not (api_key.isascii() and api_key.isprintable()):
            raise AuthenticationError("An API key holds only printable ASCII characters.")
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/")
        self._retry_seconds = retry_seconds
        self._has_answered = False
        self.wait_for_start: Callable[[], object] = lambda: None
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {api_key.strip()}"} if api_key else {},
            timeout=_TIMEOUT,
            # A transport of its own keeps a request away from the environment's proxies.
            transport=httpx.HTTPTransport() if _is_loopback(address.host) else None,
        )

    def close(self) -> None:
        self._http.close()

    def request(self, method: str, path: str, *, retry: bool = True, **parts: Any) -> Json:
        """The reply's JSON. A body in `parts` must be one that can be read again."""
        reply = self._send(method, path, retry=retry, **parts)
        try:
            return {} if reply.status_code == 204 else dict(reply.json())
        except (ValueError, TypeError):
            raise ServiceError(f"{self.url} does not answer as a gainbound service.") from None

    def download(self, path: str, stream: IO[bytes]) -> None:
        reply = self._send("GET", path, stream=True)
        try:
            stream.writelines(reply.iter_bytes(1 << 20))
        except httpx.TransportError as cause:
            raise self._unreachable(cause) from None
        finally:
            reply.close()

    def events(self, path: str, **query: Any) -> Iterator[tuple[str, Json]]:
        """The name and data of each server-sent event, until the stream ends or breaks."""
        reply = self._send("GET", path, stream=True, params=query, timeout=_EVENTS_TIMEOUT)
        name, unfinished = "", b""
        try:
            # Not iter_lines, which also splits at the Unicode separators that names may hold.
            for chunk in reply.iter_bytes():
                *lines, unfinished = (unfinished + chunk).split(b"\n")
                for field, _, value in (line.partition(b":") for line in lines):
                    if field == b"event":
                        name = value.decode().strip()
                    elif field == b"data":
                        yield name, json.loads(value)
        except httpx.TransportError:
            return
        finally:
            reply.close()

    def _send(
        self, method: str, path: str, *, retry: bool = True, stream: bool = False, **parts: Any
    ) -> httpx.Response:
        if self._http.is_closed:
            raise ServiceError("This client is closed.")
        self.wait_for_start()
        failing_since, pause = None, 0.1
        while True:
            try:
                request = self._http.build_request(method, path, **parts)
                reply = self._http.send(request, stream=stream)
                self._has_answered = True
                if reply.is_success:
                    return reply
                reply.read()
                error, passing = self._refusal(reply), reply.status_code in _PASSING
                asked = reply.headers.get("Retry-After", "")
                wait = int(asked) if asked.isdecimal() else pause
            except httpx.TransportError as cause:
                # A service that has never answered is absent, not restarting.
                error, passing, wait = self._unreachable(cause), self._has_answered, pause
            failing_since = failing_since or time.monotonic()
            waited = time.monotonic() - failing_since
            if not (retry and passing) or waited + wait > self._retry_seconds:
                raise error
            time.sleep(wait * random.uniform(1, 1.25))
            pause = min(2 * pause, 2.0)

    def _refusal(self, reply: httpx.Response) -> GainboundError:
        status = reply.status_code
        if status == 401:
            advice = "needs its API key. Give `api_key`, or set GAINBOUND_API_KEY."
            wrong = "Authorization" in self._http.headers
            text = f"The service at {self.url} {'refuses this API key.' if wrong else advice}"
            return AuthenticationError(text, status=status)
        try:
            problem = reply.json()
            detail, faults = problem["detail"], problem.get("faults", [])
        except (ValueError, TypeError, KeyError):
            detail, faults = f"{self.url} answered {status} {reply.reason_phrase}.", []
        return _ERRORS.get(status, ServiceError)(str(detail), faults, status)

    def _unreachable(self, cause: Exception) -> GainboundError:
        text = f"The service at {self.url} does not answer ({str(cause) or type(cause).__name__})."
        return ServiceError(text if self._has_answered else f"{text} `gainbound serve` starts one.")


def path_of(collection: str, item_id: str) -> str:
    if not re.fullmatch(r"[\w-]+", item_id):
        raise NotFoundError(f"None of the {collection} has the id {item_id!r}.")
    return f"/v1/{collection}/{item_id}"


def _parse(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url if "://" in url else f"http://{url}")
    except httpx.InvalidURL as error:
        raise InputError(f"The service's address is not a URL: {error}.") from None
    if address.scheme not in ("http", "https") or not address.host:
        raise InputError("The service's address must be a URL such as http://127.0.0.1:8000.")
    return address


def _is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
    return address.is_loopback or address.is_unspecified
