"""What every HTTP request passes first. WebSockets go straight through, and guard themselves."""

import time
from collections.abc import Callable, Hashable

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ampwise.service.api.credentials import names_loopback, same_secret
from ampwise.service.api.problems import Problem, refusal
from siteconfig.site_file import ServiceSection

# These hold none of the site's data, but for the kinds of its alerts.
_OPEN_PATHS = ("/", "/health", "/docs", "/openapi.json")
_OPEN_FOLDERS = ("/assets/", "/docs-assets/")
_OWN_FILES_ONLY = b"default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; "
_HEADERS = [
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
    (b"cache-control", b"no-store"),
]
_BURST_S = 10
_MOST_CLIENTS = 10_000


class Guard:
    def __init__(self, app: ASGIApp, limits: ServiceSection, token: str | None) -> None:
        self._app, self._token = app, token
        self._rate = RateLimit(limits.requests_per_second)
        self._max_kb = limits.max_body_kb

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        # Swagger UI starts from an inline script.
        inline = b"script-src 'self' 'unsafe-inline'; style-src 'self' 'unsafe-inline'"
        policy = _OWN_FILES_ONLY + (inline if scope["path"] == "/docs" else b"base-uri 'none'")

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                added = [*_HEADERS, (b"content-security-policy", policy)]
                message["headers"] = [*message.get("headers", ()), *added]
            await send(message)

        body = self._refuse(scope) or await self._read(receive)
        if isinstance(body, Response):
            return await body(scope, receive, send_with_headers)
        unread = [{"type": "http.request", "body": body}]

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        await self._app(scope, receive_again, send_with_headers)

    def _refuse(self, scope: Scope) -> Response | None:
        headers, path = Headers(scope=scope), scope["path"]
        denied = self._check_token(headers) if self._token else _check_host(headers)
        foreign = _check_origin(headers, scope["method"])
        # Strangers have a bucket of their own, so behind a proxy they cannot use up the backend's.
        if not self._rate.allows(((scope.get("client") or [""])[0], bool(denied or foreign))):
            problem = Problem("rate", "Too many requests. See service.requests_per_second.")
            return refusal(429, problem, headers={"Retry-After": "1"})
        if self._token and (path in _OPEN_PATHS or path.startswith(_OPEN_FOLDERS)):
            denied = None
        length = headers.get("content-length", "")
        too_large = length.isdecimal() and int(length[:20]) > self._max_kb * 1000
        return denied or foreign or (self._too_large() if too_large else None)

    def _check_token(self, headers: Headers) -> Response | None:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        if same_secret(given.strip(), self._token or "") and scheme.lower() == "bearer":
            return None
        problem = Problem("Authorization", "is missing or wrong. Send `Bearer TOKEN`.")
        return refusal(401, problem, headers={"WWW-Authenticate": "Bearer"})

    async def _read(self, receive: Receive) -> bytes | Response:
        body = bytearray()
        while (message := await receive())["type"] == "http.request":
            body += message.get("body", b"")
            if len(body) > self._max_kb * 1000:
                return self._too_large()
            if not message.get("more_body"):
                return bytes(body)
        return refusal(400, Problem("body", "was cut off."))

    def _too_large(self) -> Response:
        message = f"is over {self._max_kb:,} kB. Send less, or raise service.max_body_kb."
        return refusal(413, Problem("body", message))


def _check_host(headers: Headers) -> Response | None:
    """With no token, a web page could reach us by pointing its own name at 127.0.0.1."""
    if names_loopback(headers.get("host", "")):
        return None
    return refusal(403, Problem("Host", "is not a loopback name. To use another, set a token."))


def _check_origin(headers: Headers, method: str) -> Response | None:
    """Browsers say where a request comes from. Backends say nothing."""
    if method in ("GET", "HEAD"):
        return None
    if "sec-fetch-site" in headers:
        is_own = headers["sec-fetch-site"] in ("same-origin", "none")
    else:
        is_own = "origin" not in headers or _authority(headers["origin"]) == headers.get("host")
    return None if is_own else refusal(403, Problem("Origin", "is another site."))


def _authority(origin: str) -> str:
    return origin.partition("://")[2]


class RateLimit:
    """A token bucket for each client."""

    def __init__(self, per_second: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._per_second, self._clock = per_second, clock
        self._burst = max(1.0, per_second * _BURST_S)
        self._buckets: dict[Hashable, tuple[float, float]] = {}  # (left, when), oldest first

    def allows(self, client: Hashable) -> bool:
        now_s = self._clock()
        left, then_s = self._buckets.pop(client, (self._burst, now_s))
        left = min(self._burst, left + (now_s - then_s) * self._per_second)
        self._buckets[client] = (left - 1 if left >= 1 else left), now_s
        if len(self._buckets) > _MOST_CLIENTS:
            del self._buckets[next(iter(self._buckets))]
        return left >= 1
