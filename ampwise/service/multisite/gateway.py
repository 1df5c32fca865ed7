"""Take each request and charger to its site: here, in another process, or once it has started."""

import asyncio
import time
from collections.abc import Callable
from urllib.parse import quote

from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocket

from ampwise.service.api.guard import Guard, is_page, too_many
from ampwise.service.api.problems import Problem, refusal, unavailable
from ampwise.service.api.tokens import Tokens
from ampwise.service.multisite import forwarding
from ampwise.service.multisite.forwarding import MISDIRECTED, RESTARTING, Forwarder
from ampwise.service.multisite.log import current_site
from ampwise.service.multisite.sites import Sites
from ampwise.service.multisite.turns import Queues, TooManyError, Turns
from ampwise.service.ocpp.endpoint import deny
from ampwise.service.running import RunningSite
from ampwise.service.store.directory import Process
from evdata.log import quote as quoted
from siteconfig.site_file import ServiceSection

WAIT_S = 15.0  # for a site that is starting or changing hands
_AGAIN_S = 0.05
_PREFIX = "/sites/"
_FOR_STRANGERS = ServiceSection()
_LEFT_TO_THE_OWNER = ServiceSection(requests_per_second=1e6, max_body_kb=100_000)
_TURNS_TO_SEE_A_CLOSE = 6  # of the event loop, from a socket's end to `http.disconnect`


class Gateway:
    """`overview` has the routes that are of no one site. With one site file, there are none."""

    def __init__(
        self, sites: Sites, tokens: Tokens, forwarder: Forwarder, routes: ASGIApp, overview: ASGIApp
    ) -> None:
        self._sites, self._ownership, self._forwarder = sites, sites.ownership, forwarder
        self._routes, self._overview = routes, overview
        self._only = sites.folder.path.stem if sites.folder.is_one_file else None
        self._guard = Guard(self._route, tokens, self._limits_of)
        self._queues, self._turns = Queues(), Turns()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._overview(scope, receive, send)
        first = forwarding.as_first_received({**scope, "only": self._only}, self._ownership.secret)
        if first is None:
            return await _misdirected()(scope, receive, send)
        await self._guard(_with_site(first), receive, send)

    def _limits_of(self, name: str | None) -> ServiceSection:
        if name and self._ownership.peer_with(name):
            return _LEFT_TO_THE_OWNER
        entry = self._sites.folder.entries.get(name or "")
        return entry.settings.config.service if entry and entry.settings else _FOR_STRANGERS

    async def _route(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["site"] is None:
            return await self._overview(scope, receive, send)
        if scope["type"] == "websocket":
            return await self._connect(scope, receive, send)
        if scope["path"] == scope["root_path"]:  # the dashboard's links are relative
            return await RedirectResponse(f"{scope['path'][len(_PREFIX) :]}/")(scope, receive, send)
        if is_page(scope):
            return await self._routes(scope, receive, send)
        request = await receive()  # the guard has read it whole
        until_s = time.monotonic() + WAIT_S
        try:
            async with self._queues.place(scope):
                answer = await self._answer(scope, request, receive, until_s)
        except TooManyError:
            answer = await too_many("Too many of this site's requests are waiting.")
        await answer(scope, receive, send)

    async def _answer(
        self, scope: Scope, request: Message, receive: Receive, until_s: float
    ) -> ASGIApp:
        """Send it with no wait, while the site is still known to be ours."""
        name = scope["site"]
        gone = asyncio.ensure_future(receive())
        try:
            while not gone.done():
                answer: ASGIApp | None
                if site := self._sites.serving(name):
                    answer = await self._answer_here(site, scope, request)
                elif peer := self._peer_for(scope):
                    # What waited in the socket of a paused process may have been given up long ago.
                    for _ in range(_TURNS_TO_SEE_A_CLOSE):
                        await asyncio.sleep(0)
                    is_wanted = self._is_still(peer, name, lambda: not gone.done())
                    answer = await self._forwarder.request(peer, scope, request["body"], is_wanted)
                else:
                    answer = self._refusal(scope)
                if answer:
                    return answer
                if self._sites.should_end():
                    return unavailable("site", "is moving away, since this process stops.")
                if time.monotonic() > until_s:
                    break
                await asyncio.sleep(_AGAIN_S)
        finally:
            gone.cancel()
        if not self._ownership.is_known:
            return unavailable("database", "cannot be reached, so this process runs no site.")
        return unavailable("site", "is starting, or moving to another process.")

    async def _answer_here(
        self, site: RunningSite, scope: Scope, request: Message
    ) -> ASGIApp | None:
        slot, messages = self._sites.slots[scope["site"]], []
        current_site.set(slot.name)

        async def receive() -> Message:
            return request

        async def hold(message: Message) -> None:
            messages.append(message)

        async def send_held(_: Scope, __: Receive, send: Send) -> None:
            for message in messages:
                await send(message)

        async with self._turns.turn(slot.name):
            if self._sites.serving(slot.name) is not site:
                return None
            slot.requests.add(hold)
            try:
                await self._routes({**scope, "state": site.state.copy()}, receive, hold)
            finally:
                slot.requests.remove(hold)
        return send_held if site.is_in_control else None

    async def _connect(self, scope: Scope, receive: Receive, send: Send) -> None:
        name, socket = scope["site"], WebSocket(scope, receive, send)
        until_s = time.monotonic() + WAIT_S
        if not scope["path"].startswith(f"{scope['root_path']}/ocpp/"):
            return await deny(socket, 404)
        while time.monotonic() < until_s and not self._sites.should_end():
            if site := self._sites.serving(name):
                current_site.set(name)
                own = {**scope, "state": site.state.copy()}
                return await self._routes(own, *_while_in_control(site, receive, send))
            if peer := self._peer_for(scope):
                if await self._forwarder.connection(peer, socket, self._is_still(peer, name)):
                    return
            elif answer := self._refusal(scope):
                # As for an unknown charger, since whoever asks has not logged in.
                status = MISDIRECTED if answer.status_code == MISDIRECTED else 404
                return await deny(socket, status)
            await asyncio.sleep(_AGAIN_S)
        await deny(socket, 503)

    def _peer_for(self, scope: Scope) -> Process | None:
        """Nothing is passed on twice, so no request goes round in a circle."""
        may_forward = self._ownership.is_known and not scope.get("is_forwarded")
        return self._ownership.peer_with(scope["site"]) if may_forward else None

    def _is_still(
        self, peer: Process, name: str, is_awaited: Callable[[], bool] = lambda: True
    ) -> Callable[[], bool]:
        def is_still() -> bool:
            owner = self._ownership.peer_with(name) if self._ownership.is_known else None
            return owner is not None and owner.id == peer.id and is_awaited()

        return is_still

    def _refusal(self, scope: Scope) -> Response | None:
        """None if the site is worth waiting for."""
        name, is_known = scope["site"], self._ownership.is_known
        if scope.get("is_forwarded") and not (is_known and self._sites.is_coming(name)):
            return _misdirected()
        if is_known and not self._sites.exists(name):
            message = f"there is no site {quoted(name)}. GET /sites lists them."
            return refusal(404, Problem("site", message))
        if fault := self._sites.fault_of(name):
            # The health of a lone site is open to all, and the message may quote its file.
            return refusal(503, Problem("site", fault if scope.get("grant") else "does not run."))
        if slot := self._sites.slots.get(name):
            slot.is_asked_for = True
        return None


def _with_site(scope: Scope) -> Scope:
    if scope["only"] is not None or not scope["path"].startswith(_PREFIX):
        return {**scope, "site": scope["only"], "root_path": ""}
    name, slash, rest = scope["path"].removeprefix(_PREFIX).partition("/")
    if not name:
        return {**scope, "site": None}
    root = _PREFIX + quote(name, safe="")  # the API page has it in a script
    return {
        **scope,
        "site": name,
        "is_one_of_many": True,
        "root_path": root,
        "path": root + slash + rest,
    }


def _while_in_control(site: RunningSite, receive: Receive, send: Send) -> tuple[Receive, Send]:
    """No frame passes either way once the site may be another's."""

    async def checked_receive() -> Message:
        event = await receive()
        if event["type"] == "websocket.receive" and not site.is_in_control:
            return {"type": "websocket.disconnect", "code": RESTARTING}
        return event

    async def checked_send(message: Message) -> None:
        if message["type"] == "websocket.send" and not site.is_in_control:
            raise ConnectionError
        if message["type"] == "websocket.close" and not site.is_in_control:
            message = {"type": "websocket.close", "code": RESTARTING}
        await send(message)
        if message["type"] == "websocket.accept" and not site.is_in_control:
            await send({"type": "websocket.close", "code": RESTARTING})

    return checked_receive, checked_send


def _misdirected() -> Response:
    return refusal(MISDIRECTED, Problem("site", "is not run by this process."))
