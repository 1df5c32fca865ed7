"""`/ocpp/<charger id>`, and what an operator can see, reset and stop of the chargers."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any

from fastapi import APIRouter, FastAPI, WebSocket

from ampwise.service.errors import ConflictError, NotFoundError, StorageError
from ampwise.service.ocpp import no_transaction, remote_control
from ampwise.service.ocpp.central_system import CentralSystem
from ampwise.service.ocpp.endpoint import Endpoint
from ampwise.service.ocpp.relay import backend_profiles
from ampwise.service.ocpp.station import Station
from ampwise.service.ocpp.status import ChargerReport, report_of
from evdata.log import quote


@dataclass(frozen=True, slots=True)
class Chargers:
    """`refused` says why each id was turned away in the last hour."""

    chargers: list[ChargerReport]
    refused: dict[str, str]


def ocpp_router(
    central: CentralSystem,
    endpoint: Endpoint,
    jobs: Sequence[Callable[[], Coroutine[Any, Any, None]]],
) -> APIRouter:
    """`jobs` run beside the server."""

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        tasks = [asyncio.create_task(job()) for job in jobs]
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
                with suppress(asyncio.CancelledError):
                    await task
            await central.records.store()

    router = APIRouter(lifespan=lifespan, tags=["chargers"])

    def station_of(charger_id: str) -> Station:
        if (station := central.stations.get(charger_id)) is None:
            raise NotFoundError("charger_id", f"there is no charger {quote(charger_id)}.")
        return station

    async def store() -> None:
        if not await central.records.store():
            raise StorageError("the database cannot be written")

    @router.websocket("/ocpp/{name:path}")
    async def charger(socket: WebSocket, name: str) -> None:
        await endpoint.serve(socket, name)

    @router.get("/v1/chargers")
    async def chargers() -> Chargers:
        """Each charger's connection, limits and detected quirks, and those that were refused."""
        now_s = central.clock()
        return Chargers(
            [report_of(s, now_s) for s in central.stations.values()], central.status.refused
        )

    @router.delete("/v1/chargers/{charger_id:path}/quirks", status_code=204)
    async def forget_quirks(charger_id: str) -> None:
        """Trust a repaired charger again: forget what was detected, and set it up anew."""
        no_transaction.forget(station := station_of(charger_id))
        station.record.quirks, station.record.proven = set(), False
        station.set_up_again()
        for connector in station.connectors:
            connector.overdraws = 0
        await store()

    @router.delete("/v1/chargers/{charger_id:path}/earlier-limits", status_code=204)
    async def forget_earlier_limits(charger_id: str) -> None:
        """Lift the limits that were found on the charger at first contact, and end their alert."""
        backend_profiles.drop(station := station_of(charger_id), lambda kept: kept.is_inherited)
        station.record.unread_limits_s, station.unsaved = None, True
        central.wake()
        await store()

    @router.post("/v1/sessions/{session_id:path}/stop", status_code=204)
    async def stop_session(session_id: str) -> None:
        """Have the charger end the transaction. The car must be plugged in anew to charge."""
        if central.live.config.service.shadow:
            raise ConflictError("session_id", "shadow mode stops nothing. Stop it at the charger.")
        if central.settings.backend:
            raise ConflictError("session_id", "the backend is in charge of it. Stop it there.")
        await remote_control.stop(central.stations.values(), session_id, central.records.store)

    return router
