"""What every HTTP request passes first. WebSockets go straight through, and guard themselves."""

import asyncio
import time
from collections.abc import Callable, Hashable

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ampwise.service.api.credentials import names_loopback
from ampwise.service.api.problems import Problem, refusal
from ampwise.service.api.tokens import Grant, Tokens
from siteconfig.site_file import ServiceSection

_OPEN_PATHS = ("/", "/docs", "/openapi.json")
_READING = ("GET", "HEAD")
_OPEN_FOLDERS = ("/assets/", "/docs-assets/")
_OWN_FILES_ONLY = b"default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; "
_HEADERS = [
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
    (b"cache-control", b"no-store"),
]
_BURST_S = 10
_REFUSAL_S = 0.1  # or a client that asks again at once would keep the process busy refusing
_MOST_CLIENTS = 10_000


class Guard:
    """A request's scope names its `site`, or None, and is given the token's `grant`.

    `limits_of` gives a site's limits, and for None those of strangers.
    """

    def __init__(
        self, app: ASGIApp, tokens: Tokens, limits_of: Callable[[str | None], ServiceSection]
    ) -> None:
        self._app, self._tokens, self._limits_of = app, tokens, limits_of
        self._rate = RateLimit()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        # Swagger UI starts from an inline script.
        inline = b"script-src 'self' 'unsafe-inline'; style-src 'self' 'unsafe-inline'"
        policy = _OWN_FILES_ONLY + (inline if _route_of(scope) == "/docs" else b"base-uri 'none'")

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                added = dict([*_HEADERS, (b"content-security-policy", policy)])
                own = [pair for pair in message.get("headers", ()) if pair[0] not in added]
                message["headers"] = [*own, *added.items()]
            await send(message)

        body = await self._admit(scope, receive)
        if isinstance(body, Response):
            return await body(scope, receive, send_with_headers)
        unread = [{"type": "http.request", "body": body}]

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        await self._app(scope, receive_again, send_with_headers)

    async def _admit(self, scope: Scope, receive: Receive) -> bytes | Response:
        headers, has_tokens = Headers(scope=scope), self._tokens.are_required
        scope["grant"] = grant = self._grant_of(headers) if has_tokens else Grant()
        denied = _check_grant(grant, scope) if has_tokens else _check_host(headers)
        foreign = _check_origin(headers, scope["method"])
        # Strangers have a bucket of their own, so behind a proxy they cannot use up the backend's,
        # and limits of their own, which tell them nothing of the site.
        is_stranger = bool(denied or foreign)
        limits = self._limits_of(site := None if is_stranger else scope["site"])
        client = (scope.get("client") or [""])[0], site, None if is_stranger else grant
        if not self._rate.allows(client, limits.requests_per_second):
            return await too_many("Too many requests. See service.requests_per_second.")
        # A site's health tells the kinds of its alerts, which are no business of another site's.
        is_own_health = _route_of(scope) == "/health" and not scope.get("is_one_of_many")
        if has_tokens and (is_page(scope) or is_own_health):
            denied = None
        length = headers.get("content-length", "")
        if length.isdecimal() and int(length[:20]) > limits.max_body_kb * 1000:
            return denied or foreign or _too_large(limits.max_body_kb)
        return denied or foreign or await _read(receive, limits.max_body_kb)

    def _grant_of(self, headers: Headers) -> Grant | None:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        return self._tokens.grant_of(given.strip()) if scheme.lower() == "bearer" else None


def is_page(scope: Scope) -> bool:
    """These are the same for every site, and hold none of its data."""
    return (route := _route_of(scope)) in _OPEN_PATHS or route.startswith(_OPEN_FOLDERS)


async def too_many(message: str) -> Response:
    await asyncio.sleep(_REFUSAL_S)
    return refusal(429, Problem("rate", message), headers={"Retry-After": "1"})


def _route_of(scope: Scope) -> str:
    return scope["path"].removeprefix(scope.get("root_path", "")) or "/"


def _check_grant(grant: Grant | None, scope: Scope) -> Response | None:
    """The answer is the same whether or not there is such a site."""
    if grant is None:
        problem = Problem("Authorization", "is missing or wrong. Send `Bearer TOKEN`.")
        return refusal(401, problem, headers={"WWW-Authenticate": "Bearer"})
    if scope["site"] is not None and not grant.covers(scope["site"]):
        return refusal(403, Problem("Authorization", "this token is not for this site."))
    if not (grant.may_control or scope["method"] in _READING):
        return refusal(403, Problem("Authorization", "this token may only read."))
    return None


async def _read(receive: Receive, max_kb: int) -> bytes | Response:
    body = bytearray()
    while (message := await receive())["type"] == "http.request":
        body += message.get("body", b"")
        if len(body) > max_kb * 1000:
            return _too_large(max_kb)
        if not message.get("more_body"):
            return bytes(body)
    return refusal(400, Problem("body", "was cut off."))


def _too_large(max_kb: int) -> Response:
    message = f"is over {max_kb:,} kB. Send less, or raise service.max_body_kb."
    return refusal(413, Problem("body", message))


def _check_host(headers: Headers) -> Response | None:
    """With no token, a web page could reach us by pointing its own name at 127.0.0.1."""
    if names_loopback(headers.get("host", "")):
        return None
    return refusal(403, Problem("Host", "is not a loopback name. To use another, set a token."))


def _check_origin(headers: Headers, method: str) -> Response | None:
    """Browsers say where a request comes from. Backends say nothing."""
    if method in _READING:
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

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._buckets: dict[Hashable, tuple[float, float]] = {}  # (left, when), oldest first

    def allows(self, client: Hashable, per_second: float) -> bool:
        now_s, burst = self._clock(), max(1.0, per_second * _BURST_S)
        left, then_s = self._buckets.pop(client, (burst, now_s))
        left = min(burst, left + (now_s - then_s) * per_second)
        self._buckets[client] = (left - 1 if left >= 1 else left), now_s
        if len(self._buckets) > _MOST_CLIENTS:
            del self._buckets[next(iter(self._buckets))]
        return left >= 1
