"""A small billing backend for the demo. It speaks both versions, and numbers its transactions."""

import itertools
import json
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from websockets.asyncio.server import ServerConnection, serve
from websockets.exceptions import ConnectionClosed
from websockets.typing import Subprotocol

from ampwise.service.ocpp.messages import ENERGY, Payload, stamp

CAP_A = 16
CAPPED_EVERY = 9  # one charger in this many
_ACCEPTED = {"status": "Accepted"}


class BillingBackend:
    """`registers_wh` has each transaction's first and last reading."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock, self._ids, self._boots = clock, itertools.count(1001), itertools.count()
        self.registers_wh: dict[int | str, list[float]] = {}

    @property
    def billed_kwh(self) -> float:
        return sum(read_wh[-1] - read_wh[0] for read_wh in self.registers_wh.values()) / 1000

    @asynccontextmanager
    async def running(self, bound: socket.socket) -> AsyncIterator[None]:
        protocols = [Subprotocol("ocpp2.0.1"), Subprotocol("ocpp1.6")]
        async with serve(self._converse, sock=bound, subprotocols=protocols, close_timeout=1):
            yield

    async def _converse(self, charger: ServerConnection) -> None:
        with suppress(ConnectionClosed):
            async for text in charger:
                kind, name, *call = json.loads(text)
                if kind == 2:
                    await charger.send(json.dumps([3, name, self._answer(*call)]))
                    if call[0] == "BootNotification" and next(self._boots) % CAPPED_EVERY == 0:
                        request = _maximum(charger.subprotocol == "ocpp1.6", self._clock())
                        await charger.send(json.dumps([2, "cap", "SetChargingProfile", request]))

    def _answer(self, action: str, said: Payload) -> Payload:
        match action:
            case "BootNotification":
                return _ACCEPTED | {"interval": 600, "currentTime": stamp(self._clock())}
            case "Heartbeat":
                return {"currentTime": stamp(self._clock())}
            case "StartTransaction":
                self.registers_wh[number := next(self._ids)] = [said["meterStart"]]
                return {"transactionId": number, "idTagInfo": _ACCEPTED}
            case "StopTransaction":
                self.registers_wh[said["transactionId"]].append(said["meterStop"])
            case "TransactionEvent" if said["eventType"] != "Updated":
                values = said["meterValue"][-1]["sampledValue"]
                read_wh = self.registers_wh.setdefault(said["transactionInfo"]["transactionId"], [])
                read_wh += [value["value"] for value in values if value["measurand"] == ENERGY]
                return {"idTokenInfo": _ACCEPTED} if "idToken" in said else {}
            case "NotifyEVChargingNeeds":
                return _ACCEPTED
        return {}


def _maximum(is_v16: bool, now_s: float) -> Payload:
    body = {"stackLevel": 0, "chargingProfileKind": "Absolute"}
    schedule = {
        "startSchedule": stamp(now_s),
        "chargingRateUnit": "A",
        "chargingSchedulePeriod": [{"startPeriod": 0, "limit": CAP_A}],
    }
    if is_v16:
        own = {"chargingProfileId": 1, "chargingProfilePurpose": "ChargePointMaxProfile"}
        return {"connectorId": 0, "csChargingProfiles": body | own | {"chargingSchedule": schedule}}
    own = {"id": 1, "chargingProfilePurpose": "ChargingStationMaxProfile"}
    schedules = [schedule | {"id": 1}]
    return {"evseId": 0, "chargingProfile": body | own | {"chargingSchedule": schedules}}
