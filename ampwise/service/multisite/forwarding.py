"""Pass a request or a charger's connection on to the process that owns its site.

Chargers follow no redirect, so it is proxied. The owner checks the token or password itself.
"""

import asyncio
import json
import logging
import math
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import httpx
from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import Scope
from starlette.websockets import WebSocket, WebSocketDisconnect
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidStatus, WebSocketException

from ampwise.service.api.credentials import same_secret
from ampwise.service.ocpp.endpoint import deny
from ampwise.service.store.directory import Process

logger = logging.getLogger(__name__)

MISDIRECTED, RESTARTING = 421, 1012
_HEADER = "ampwise-forwarded"
_OF_ONE_HOP = {
    *("connection", "keep-alive", "te", "transfer-encoding", "upgrade", "expect", "host"),
    *("content-length", "date", _HEADER),
}
_CONNECT_S, _CHECK_S = 1.0, 0.2
_DEAD_S = 8
_HANDSHAKE_S = 60  # the owner may be dialling a billing backend
_NORMAL_CODES = range(1000, 1004)
_SILENT = logging.Logger("peer", logging.CRITICAL + 1)  # it would log passwords at debug level


def as_first_received(scope: Scope, secret: str | None) -> Scope | None:
    """With the client and host that the first process saw. None if it was meant for another."""
    if (text := Headers(scope=scope).get(_HEADER)) is None:
        return scope
    given, _, facts = text.partition(" ")
    if secret is None or not same_secret(given, secret):
        return None
    client, host, only = json.loads(facts)
    headers = [pair for pair in scope["headers"] if pair[0].decode("latin-1") not in _OF_ONE_HOP]
    headers.append((b"host", host.encode("latin-1")))
    return {**scope, "client": (client, 0), "headers": headers, "only": only, "is_forwarded": True}


class Forwarder:
    """`is_wanted` says whether that process is still the one to ask. A frozen one never answers."""

    def __init__(self) -> None:
        self._transports: dict[str | None, httpx.AsyncHTTPTransport] = {}
        self._unreached_s: dict[str, float] = {}

    async def request(
        self, peer: Process, scope: Scope, body: bytes, is_wanted: Callable[[], bool]
    ) -> Response | None:
        """None if it should be tried again."""
        task = asyncio.create_task(self._request(peer, scope, body))
        try:
            return task.result() if await _ends_while(is_wanted, task) else None
        except httpx.TransportError as error:
            self._note_unreached(peer, error)
            return None

    async def connection(
        self, peer: Process, socket: WebSocket, is_wanted: Callable[[], bool]
    ) -> bool:
        """False if it should be tried again."""
        task = asyncio.create_task(_dial(peer, socket.scope))
        try:
            if not await _ends_while(is_wanted, task):
                return False
            owner = task.result()
        except InvalidStatus as error:
            if (status := error.response.status_code) != MISDIRECTED:
                await deny(socket, status)
            return status != MISDIRECTED
        except ValueError:  # a header or a protocol's name that cannot be sent
            await deny(socket, 400)
            return True
        except (OSError, EOFError, WebSocketException) as error:
            self._note_unreached(peer, error)
            return False
        try:
            await _carry(socket, owner, is_wanted)
        finally:
            await owner.close()
        return True

    async def close(self) -> None:
        for transport in self._transports.values():
            await transport.aclose()

    async def _request(self, peer: Process, scope: Scope, body: bytes) -> Response | None:
        if peer.certificate not in self._transports:
            self._transports[peer.certificate] = httpx.AsyncHTTPTransport(
                _trusting(peer.certificate), limits=httpx.Limits(max_keepalive_connections=16)
            )
        request = httpx.Request(
            scope["method"],
            peer.url,
            headers=[
                (name.encode(), text.encode("latin-1")) for name, text in _headers(peer, scope)
            ],
            content=body,
            extensions={"target": _target(scope), "timeout": {"connect": _CONNECT_S}},
        )
        reply = await self._transports[peer.certificate].handle_async_request(request)
        content = await reply.aread()
        if reply.status_code == MISDIRECTED:
            return None
        headers = {name: text for name, text in reply.headers.items() if name not in _OF_ONE_HOP}
        return Response(content, reply.status_code, headers)

    def _note_unreached(self, peer: Process, error: Exception) -> None:
        """Once, and only if it still has its lease when a dead one would not."""
        if time.monotonic() - self._unreached_s.setdefault(peer.id, time.monotonic()) > _DEAD_S:
            self._unreached_s[peer.id] = math.inf
            logger.warning(
                "The process at %s runs, and cannot be reached (%s). Check its --advertise.",
                peer.url,
                type(error).__name__,
            )


async def _ends_while(is_wanted: Callable[[], bool], *tasks: asyncio.Task[Any]) -> bool:
    """Whether one of them ended, and is still wanted. None of them runs on."""
    try:
        while is_wanted() and not any(task.done() for task in tasks):
            await asyncio.wait(tasks, timeout=_CHECK_S, return_when=asyncio.FIRST_COMPLETED)
        return any(task.done() for task in tasks) and is_wanted()
    finally:
        for task in tasks:
            if not task.cancel() and not task.cancelled():
                task.exception()  # or asyncio would log one that no longer matters


async def _dial(peer: Process, scope: Scope) -> ClientConnection:
    headers = [pair for pair in _headers(peer, scope) if not pair[0].startswith("sec-websocket-")]
    return await connect(
        peer.url.replace("http", "ws", 1) + _target(scope).decode("latin-1"),
        ssl=_trusting(peer.certificate) if peer.url.startswith("https") else None,
        subprotocols=[name.strip() for name in scope["subprotocols"]] or None,
        additional_headers=[(name, text) for name, text in headers if text.isascii()],
        user_agent_header=None,
        compression=None,
        proxy=None,
        open_timeout=_HANDSHAKE_S,
        close_timeout=1,
        max_size=None,
        max_queue=4,
        logger=_SILENT,
    )


async def _carry(socket: WebSocket, owner: ClientConnection, is_wanted: Callable[[], bool]) -> None:
    """Frames both ways, until either side closes."""

    async def to_owner() -> None:
        while (event := await socket.receive())["type"] == "websocket.receive" and is_wanted():
            await owner.send(event["bytes"] if event.get("text") is None else event["text"])

    async def to_charger() -> None:
        async for frame in owner:
            if not is_wanted():  # after a pause of this process, it may be an old limit
                break
            await socket.send_text(frame if isinstance(frame, str) else frame.decode())

    with suppress(WebSocketDisconnect, RuntimeError, OSError):  # the charger has gone
        await socket.accept(owner.subprotocol)
        await _ends_while(is_wanted, *map(asyncio.create_task, (to_owner(), to_charger())))
        code = owner.close_code
        await socket.close(code if code is not None and code in _NORMAL_CODES else RESTARTING)


def _headers(peer: Process, scope: Scope) -> list[tuple[str, str]]:
    given = Headers(scope=scope)
    facts = (scope.get("client") or [""])[0], given.get("host", ""), scope["only"]
    kept = [(name, text) for name, text in given.items() if name not in _OF_ONE_HOP]
    return [*kept, (_HEADER, f"{peer.secret} {json.dumps(facts)}")]


def _target(scope: Scope) -> bytes:
    return scope["raw_path"] + (scope["query_string"] and b"?" + scope["query_string"])


@lru_cache(64)
def _trusting(certificate: str | None) -> ssl.SSLContext:
    """Just the one that the process put in the database, whatever names it has."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    if certificate:
        context.load_verify_locations(cadata=certificate)
    return context
