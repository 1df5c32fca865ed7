"""`/ocpp/<charger id>`, and what an operator can see, reset and stop of the chargers."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any

from fastapi import APIRouter, FastAPI, Response, WebSocket, WebSocketDisconnect

from ampwise.service.errors import ConflictError, NotFoundError, StorageError
from ampwise.service.ocpp import no_transaction, remote_control
from ampwise.service.ocpp.access import refusal
from ampwise.service.ocpp.central_system import CentralSystem
from ampwise.service.ocpp.handler import ChargerHandler
from ampwise.service.ocpp.link import BadFrameError, Link
from ampwise.service.ocpp.status import ChargerReport, report_of
from ampwise.service.ocpp.v16 import Link16
from ampwise.service.ocpp.v201 import Link201
from evdata.log import quote

# The preferred one first.
VERSIONS: dict[str, type[Link201 | Link16]] = {"ocpp2.0.1": Link201, "ocpp1.6": Link16}
_LONGEST_NAME = 64
_PROTOCOL_ERROR = 1002


@dataclass(frozen=True, slots=True)
class Chargers:
    """`refused` says why each id was turned away in the last hour."""

    chargers: list[ChargerReport]
    refused: dict[str, str]


def ocpp_router(
    central: CentralSystem,
    passwords: Mapping[str, str],
    drive: Callable[[], Coroutine[Any, Any, None]] | None = None,
) -> APIRouter:
    """`drive` runs beside the server in place of `central.run`."""

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        task = asyncio.create_task((drive or central.run)())
        try:
            yield
        finally:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task
            await central.records.store()

    router = APIRouter(lifespan=lifespan, tags=["chargers"])

    @router.websocket("/ocpp/{name:path}")
    async def charger(socket: WebSocket, name: str) -> None:
        offered = [protocol.strip() for protocol in socket.scope["subprotocols"]]
        protocol = next((known for known in VERSIONS if known in offered), None)
        peer = socket.client.host if socket.client else ""
        if name not in central.stations:
            status, reason = 404, "it is unknown. Add it to the site file, and restart."
        elif denied := refusal(name, passwords.get(name), socket.headers, peer):
            status, reason = 401, denied
        elif protocol is None:
            central.refuse(name, f"it speaks none of {', '.join(VERSIONS)}.")
            await socket.accept()  # OCPP-J wants the handshake completed, and then a close
            return await socket.close(_PROTOCOL_ERROR)
        else:
            await socket.accept(protocol)
            return await _converse(central, socket, name, protocol)
        central.refuse(name[:_LONGEST_NAME], reason)
        challenge = {"WWW-Authenticate": 'Basic realm="ocpp"'} if status == 401 else None
        await socket.send_denial_response(Response(status_code=status, headers=challenge))

    @router.get("/v1/chargers")
    async def chargers() -> Chargers:
        """Each charger's connection, limits and detected quirks, and those that were refused."""
        now_s = central.clock()
        return Chargers([report_of(s, now_s) for s in central.stations.values()], central.refused)

    @router.delete("/v1/chargers/{charger_id:path}/quirks", status_code=204)
    async def forget_quirks(charger_id: str) -> None:
        """Trust a repaired charger again: forget what was detected, and set it up anew."""
        if (station := central.stations.get(charger_id)) is None:
            raise NotFoundError("charger_id", f"there is no charger {quote(charger_id)}.")
        no_transaction.forget(station)
        station.record.quirks, station.record.proven = set(), False
        station.set_up_again()
        for connector in station.connectors:
            connector.overdraws = 0
        if not await central.records.store():
            raise StorageError("the database cannot be written")

    @router.post("/v1/sessions/{session_id:path}/stop", status_code=204)
    async def stop_session(session_id: str) -> None:
        """Have the charger end the transaction. The car must be plugged in anew to charge."""
        if central.live.config.service.shadow:
            raise ConflictError("session_id", "shadow mode stops nothing. Stop it at the charger.")
        await remote_control.stop(central.stations.values(), session_id, central.records.store)

    return router


async def _converse(central: CentralSystem, socket: WebSocket, name: str, protocol: str) -> None:
    async def send(frame: str) -> None:
        try:
            await socket.send_text(frame)
        except (WebSocketDisconnect, RuntimeError):  # the latter once it is closed
            raise ConnectionError from None

    station, link = central.stations[name], VERSIONS[protocol](send, central.settings.reply_seconds)
    listening = asyncio.create_task(_listen(central, socket, link, central.connect(station, link)))
    try:
        await link.closed.wait()
    finally:
        listening.cancel()
        central.disconnect(station, link)
    with suppress(WebSocketDisconnect, RuntimeError):
        await socket.close(1000 if not listening.done() else listening.result())


async def _listen(
    central: CentralSystem, socket: WebSocket, link: Link, handler: ChargerHandler
) -> int:
    """Returns the code to close with."""
    try:
        while (event := await socket.receive())["type"] == "websocket.receive":
            if event.get("text") is None:
                return _PROTOCOL_ERROR
            await link.receive(event["text"], handler, central.before_reply)
            await asyncio.sleep(0)  # a flood from one charger must leave the others their turn
    except BadFrameError:
        return _PROTOCOL_ERROR
    except ConnectionError:
        pass
    finally:
        link.close()
    return 1000
