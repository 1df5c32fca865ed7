"""The small site of the OCPP tests, with a backend behind it, and that backend's calls."""

import asyncio
import json
import os
from contextlib import asynccontextmanager

import pytest
from websockets.asyncio.client import connect
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

from ampwise.service.ocpp.messages import stamp
from tests.ocpp_link.yard import open_yard, until
from tests.relay.backend import IS_MISSING, Backend, password_of

needs_ocpp_rpc = pytest.mark.skipif(
    IS_MISSING and "AMPWISE_NODE_MODULES" not in os.environ,
    reason="needs node, and the npm package ocpp-rpc as .ci/run installs it",
)
MAXIMUM = {"1.6": "ChargePointMaxProfile", "2.0.1": "ChargingStationMaxProfile"}


@asynccontextmanager
async def open_relay(folder, version="1.6", connected=True, backend_keys=None, **options):
    """On the way out it asserts that the backend was sent nothing that breaks OCPP."""
    async with Backend(folder / "ledger.jsonl") as backend:
        section = {"url": f"{backend.url}/ocpp", "redial_seconds": 0} | (backend_keys or {})
        options["ocpp"] = options.get("ocpp", {}) | {"backend": section}
        async with open_yard(folder, version, connected=False, **options) as yard:
            yard.version, yard.backend = version, backend
            for name, charger in yard.virtual.chargers.items():
                charger.password = password_of(name)
            if connected:
                await yard.connect()
            yield yard, backend
        assert not backend.entries("invalid")


def profile(yard, *periods, purpose="TxDefaultProfile", number=1, level=0, unit="A", **more):
    """`periods` are limits, or (seconds, limit). `more` are keys of the profile or its schedule."""
    periods = [period if isinstance(period, tuple) else (0, period) for period in periods]
    schedule = {
        "chargingRateUnit": unit,
        "startSchedule": stamp(yard.clock()),
        "chargingSchedulePeriod": [
            dict(zip(("startPeriod", "limit", "numberPhases"), period, strict=False))
            for period in periods
        ],
    } | {key: more.pop(key) for key in ("duration", "startSchedule") if key in more}
    body = {
        "stackLevel": level,
        "chargingProfilePurpose": MAXIMUM[yard.version] if purpose == "maximum" else purpose,
        "chargingProfileKind": "Recurring" if "recurrencyKind" in more else "Absolute",
    } | more
    if yard.version == "1.6":
        return body | {"chargingProfileId": number, "chargingSchedule": schedule}
    return body | {"id": number, "chargingSchedule": [schedule | {"id": number}]}


def set_request(yard, body, connector=None):
    if connector is None:
        connector = 0 if body["chargingProfilePurpose"].endswith("MaxProfile") else 1
    keys = (
        ("connectorId", "csChargingProfiles")
        if yard.version == "1.6"
        else ("evseId", "chargingProfile")
    )
    return dict(zip(keys, (connector, body), strict=True))


async def set_profile(yard, name, *periods, connector=None, **more):
    request = set_request(yard, profile(yard, *periods, **more), connector)
    return (await yard.backend.call(name, "SetChargingProfile", request))["status"]


async def clear_profile(yard, name, number=None, **criteria):
    if yard.version == "1.6":
        request = criteria if number is None else {"id": number}
    else:
        request = {"chargingProfileId": number} if number else {"chargingProfileCriteria": criteria}
    return (await yard.backend.call(name, "ClearChargingProfile", request))["status"]


async def restart(yard, **sections):
    await yard.stop()
    yard.sections |= sections
    await yard.start()
    await yard.connect()


async def all_closed(yard):
    await until(lambda: not any(charger.is_online for charger in yard.virtual.chargers.values()))
    await until(lambda: not any(station.remote for station in yard.central.stations.values()))


class Wire:
    """A bare WebSocket server, for what no OCPP library would send or let through unchanged."""

    def __init__(self):
        self.sockets = asyncio.Queue()

    async def hold(self, socket):
        await self.sockets.put(socket)
        await socket.wait_closed()


@asynccontextmanager
async def open_wires(folder, version="1.6", backend_keys=None, server=None, **options):
    """Yields the yard, and a function that gives both bare ends of a charger's connection."""
    wire, opened = Wire(), []
    server = {"subprotocols": [f"ocpp{version}"], "max_size": None, "close_timeout": 0.01} | (
        server or {}
    )
    async with serve(wire.hold, "127.0.0.1", 0, **server) as listening:
        scheme, port = "wss" if "ssl" in server else "ws", listening.sockets[0].getsockname()[1]
        section = {"url": f"{scheme}://127.0.0.1:{port}/ocpp/", "redial_seconds": 0}
        options["ocpp"] = options.get("ocpp", {}) | {"backend": section | (backend_keys or {})}
        async with open_yard(folder, version, connected=False, **options) as yard:
            yard.version, yard.wire = version, wire

            async def both_ends(name="A", protocols=(f"ocpp{version}",), **more):
                url = f"{yard.url.replace('http', 'ws')}/ocpp/{name}"
                more = {"proxy": None, "max_size": None, "compression": None} | more
                opened.append(await connect(url, subprotocols=protocols, **more))
                return opened[-1], await wire.sockets.get()

            try:
                yield yard, both_ends
            finally:
                for socket in opened:
                    socket.transport.abort()


async def obey(charger, seen):
    """Accept each of ampwise's calls, and note every frame."""
    try:
        async for text in charger:
            seen.append(frame := json.loads(text))
            if frame[0] == 2:
                await charger.send(json.dumps([3, frame[1], {"status": "Accepted"}]))
    except ConnectionClosed:
        pass
