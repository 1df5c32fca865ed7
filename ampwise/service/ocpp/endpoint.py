"""`/ocpp/<charger id>`: who is let in, and each connection from its handshake to its close."""

import asyncio
import hashlib
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

from fastapi import Response, WebSocket, WebSocketDisconnect
from websockets.asyncio.client import ClientConnection

from ampwise.service.ocpp.access import basic_login, read_passwords, refusal
from ampwise.service.ocpp.central_system import CentralSystem
from ampwise.service.ocpp.frames import BadFrameError
from ampwise.service.ocpp.link import Link
from ampwise.service.ocpp.relay.dialer import Dialer, DialError
from ampwise.service.ocpp.relay.forwarding import Relay
from ampwise.service.ocpp.relay.upstream import Upstream
from ampwise.service.ocpp.station import Station
from ampwise.service.ocpp.v16 import Link16
from ampwise.service.ocpp.v201 import Link201
from siteconfig.site_file import SiteFile

# The preferred one first.
VERSIONS: dict[str, type[Link201 | Link16]] = {"ocpp2.0.1": Link201, "ocpp1.6": Link16}
_LONGEST_NAME = 64
_NORMAL, _PROTOCOL_ERROR, _TRY_LATER = 1000, 1002, 1013
_STALLED_S = 30  # a charger that reads nothing for so long is closed
_CLOSE_S = 2


class Logins:
    """The passwords and certificates of one version of the site file. Raises InputError.

    `host` is where the service listens. The backend vouches for the `delegated` chargers.
    """

    def __init__(self, config: SiteFile, host: str) -> None:
        ocpp, self.host = config.ocpp, host
        chargers = ocpp.all_chargers(config.site.build(real_pilots=False).index_of)
        self.dialer = Dialer(ocpp.backend, chargers) if ocpp.backend else None
        self.delegated: set[str] = set()
        if self.dialer and ocpp.backend and ocpp.backend.checks_passwords:
            self.delegated = chargers.keys() - self.dialer.passwords.keys()
        remedy = "Or set ocpp.backend.checks_passwords, if the backend does." * bool(self.dialer)
        self.passwords = read_passwords(ocpp.passwords_file, chargers, host, self.delegated, remedy)
        self.delegated -= self.passwords.keys()


class Endpoint:
    def __init__(self, central: CentralSystem, logins: Logins) -> None:
        self.central, self.logins = central, logins
        self._accepted: dict[str, tuple[bytes, str]] = {}  # by the backend: a login, and a version
        self._relays: dict[str, asyncio.Event] = {}  # each is set once its upstream is closed

    async def serve(self, socket: WebSocket, name: str) -> None:
        central, logins = self.central, self.logins
        offered = [protocol.strip() for protocol in socket.scope["subprotocols"]]
        protocols = [protocol for protocol in dict.fromkeys(offered) if protocol in VERSIONS]
        peer = socket.client.host if socket.client else ""
        denied = refusal(name, logins.passwords.get(name), socket.headers, peer)
        login = basic_login(socket.headers)
        is_vouched = name in logins.delegated and login is not None and login[0] == name.encode()
        if (station := central.stations.get(name)) is None:
            central.status.refuse(name[:_LONGEST_NAME], "it is unknown. Add it to the site file.")
            await deny(socket, 404)
        elif denied and not is_vouched:
            central.status.refuse(name, denied)
            await deny(socket, 401)
        elif not protocols:
            central.status.refuse(name, f"it speaks none of {', '.join(VERSIONS)}.")
            await socket.accept()  # OCPP-J wants the handshake completed, and then a close
            await socket.close(_PROTOCOL_ERROR)
        elif logins.dialer:
            await self._relay(socket, station, protocols, logins.dialer, is_proven=not denied)
        else:
            link = await self._accept(socket, next(p for p in VERSIONS if p in protocols))
            handler = central.connect(station, link)
            take = partial(link.receive, handler=handler, may_reply=central.before_reply)
            await _close(socket, await self._converse(socket, station, link, take))

    async def _relay(
        self,
        socket: WebSocket,
        station: Station,
        protocols: list[str],
        dialer: Dialer,
        is_proven: bool,
    ) -> None:
        """The backend is dialled first: it picks the version, and may refuse the charger."""
        assert station.backend
        central, name = self.central, station.name
        digest = hashlib.sha256(socket.headers.get("authorization", "").encode()).digest()
        known, protocol = self._accepted.get(name, (b"", ""))
        is_proven |= digest == known
        if is_proven and station.remote:  # a backend may allow one socket to a charger
            station.remote.close()
            await self._relays[name].wait()
        opened, latest = None, self._relays.get(name)
        try:
            opened = await dialer.dial(name, protocols, socket.headers)
            protocol = opened.subprotocol or protocols[0]
            self._accepted[name] = digest, protocol
        except DialError as error:
            if station.remote is None:
                station.backend.connection = "refused" if error.is_refusal else "down"
                station.backend.fault, station.backend.failed_s = str(error), central.clock()
            if not (is_proven and central.lets_in_to_lower(station)):
                return await deny(socket, error.status)
            protocol = protocol if protocol in protocols else protocols[0]
        try:
            if station.remote and self._relays.get(name) is not latest:
                return await deny(socket, 409)  # it gave this attempt up, and is connected
            with suppress(WebSocketDisconnect, OSError):  # or it has only given up
                link = await self._accept(socket, protocol)
                await self._run_relay(socket, station, link, opened, protocol)
        finally:
            if opened:
                opened.transport.abort()

    async def _run_relay(
        self,
        socket: WebSocket,
        station: Station,
        link: Link201 | Link16,
        opened: ClientConnection | None,
        protocol: str,
    ) -> None:
        central, name, logins = self.central, station.name, self.logins
        assert station.backend and logins.dialer and central.settings.backend
        redial = partial(logins.dialer.dial, name, [protocol], socket.headers)
        redial_s = central.settings.backend.redial_seconds
        upstream = Upstream(opened, redial, redial_s, station.backend) if opened else None
        has_own_password = name in logins.passwords or name in logins.dialer.passwords
        relay = Relay(central, link, central.connect(station, link), upstream, has_own_password)
        self._relays[name] = is_over = asyncio.Event()
        running = asyncio.create_task(relay.run())
        try:
            code = await self._converse(socket, station, link, relay.from_charger)
        finally:
            running.cancel()
            try:
                if upstream:
                    await upstream.close()
            finally:
                is_over.set()
        await _close(socket, _TRY_LATER if station.backend.is_leaving else code)

    async def _accept(self, socket: WebSocket, protocol: str) -> Link201 | Link16:
        deadline_s: float | None = None  # it outlives a send whose caller gives up first

        async def send(frame: str) -> None:
            nonlocal deadline_s
            deadline_s = deadline_s or asyncio.get_running_loop().time() + _STALLED_S
            try:
                async with asyncio.timeout_at(deadline_s):
                    await socket.send_text(frame)
                deadline_s = None
            except (WebSocketDisconnect, RuntimeError, TimeoutError):  # the second once closed
                link.close()
                raise ConnectionError from None

        await socket.accept(protocol)
        settings = self.central.settings
        link = VERSIONS[protocol](send, settings.reply_seconds, settings.backend is not None)
        return link

    async def _converse(
        self,
        socket: WebSocket,
        station: Station,
        link: Link201 | Link16,
        take: Callable[[str], Awaitable[None]],
    ) -> int:
        """Returns the code to close with."""
        listening = asyncio.create_task(_listen(socket, link, take, station.backend is not None))
        try:
            await link.closed.wait()
        finally:
            listening.cancel()
            self.central.disconnect(station, link)
        return listening.result() if listening.done() else _NORMAL


async def _listen(
    socket: WebSocket, link: Link, take: Callable[[str], Awaitable[None]], takes_bytes: bool
) -> int:
    try:
        while (event := await socket.receive())["type"] == "websocket.receive":
            if (text := event.get("text")) is None:
                if not takes_bytes:
                    return _PROTOCOL_ERROR
                text = event["bytes"].decode(errors="replace")
            await take(text)
            await asyncio.sleep(0)  # a flood from one charger must leave the others their turn
    except BadFrameError:
        return _PROTOCOL_ERROR
    except ConnectionError:
        pass
    finally:
        link.close()
    return _NORMAL


async def deny(socket: WebSocket, status: int) -> None:
    challenge = {"WWW-Authenticate": 'Basic realm="ocpp"'} if status == 401 else None
    with suppress(WebSocketDisconnect, OSError):  # it may have given up while we dialled
        await socket.send_denial_response(Response(status_code=status, headers=challenge))


async def _close(socket: WebSocket, code: int) -> None:
    with suppress(WebSocketDisconnect, RuntimeError, TimeoutError):
        async with asyncio.timeout(_CLOSE_S):
            await socket.close(code)
