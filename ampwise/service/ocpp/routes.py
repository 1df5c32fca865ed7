"""`/ocpp/<charger id>`, and what an operator can see, reset and stop of the chargers."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Depends, Request, WebSocket

from ampwise.service.errors import ConflictError, NotFoundError, StorageError
from ampwise.service.ocpp import no_transaction, remote_control
from ampwise.service.ocpp.central_system import CentralSystem
from ampwise.service.ocpp.endpoint import deny
from ampwise.service.ocpp.relay import backend_profiles
from ampwise.service.ocpp.station import Station
from ampwise.service.ocpp.status import ChargerReport, report_of
from evdata.log import quote

router = APIRouter(tags=["chargers"])


@dataclass(frozen=True, slots=True)
class Chargers:
    """`refused` says why each id was turned away in the last hour."""

    chargers: list[ChargerReport]
    refused: dict[str, str]


async def _central(request: Request) -> CentralSystem:
    if request.state.endpoint is None:
        raise NotFoundError("path", "this site takes no chargers over OCPP. Set service.ocpp.")
    return request.state.endpoint.central


Central = Annotated[CentralSystem, Depends(_central)]


@router.websocket("/ocpp/{name:path}")
async def charger(socket: WebSocket, name: str) -> None:
    if socket.state.endpoint is None:
        return await deny(socket, 404)
    await socket.state.endpoint.serve(socket, name)


@router.get("/v1/chargers")
async def chargers(central: Central) -> Chargers:
    """Each charger's connection, limits and detected quirks, and those that were refused."""
    now_s = central.clock()
    return Chargers(
        [report_of(s, now_s) for s in central.stations.values()], central.status.refused
    )


@router.delete("/v1/chargers/{charger_id:path}/quirks", status_code=204)
async def forget_quirks(charger_id: str, central: Central) -> None:
    """Trust a repaired charger again: forget what was detected, and set it up anew."""
    no_transaction.forget(station := _station(central, charger_id))
    station.record.quirks, station.record.proven = set(), False
    station.set_up_again()
    for connector in station.connectors:
        connector.overdraws = 0
    await _store(central)


@router.delete("/v1/chargers/{charger_id:path}/earlier-limits", status_code=204)
async def forget_earlier_limits(charger_id: str, central: Central) -> None:
    """Lift the limits that were found on the charger at first contact, and end their alert."""
    backend_profiles.drop(station := _station(central, charger_id), lambda kept: kept.is_inherited)
    station.record.unread_limits_s, station.unsaved = None, True
    central.wake()
    await _store(central)


@router.post("/v1/sessions/{session_id:path}/stop", status_code=204)
async def stop_session(session_id: str, central: Central) -> None:
    """Have the charger end the transaction. The car must be plugged in anew to charge."""
    if central.live.config.service.shadow:
        raise ConflictError("session_id", "shadow mode stops nothing. Stop it at the charger.")
    if central.settings.backend:
        raise ConflictError("session_id", "the backend is in charge of it. Stop it there.")
    await remote_control.stop(central.stations.values(), session_id, central.records.store)


def _station(central: CentralSystem, charger_id: str) -> Station:
    if (station := central.stations.get(charger_id)) is None:
        raise NotFoundError("charger_id", f"there is no charger {quote(charger_id)}.")
    return station


async def _store(central: CentralSystem) -> None:
    if not await central.records.store():
        raise StorageError("the database cannot be written")
