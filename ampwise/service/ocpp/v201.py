"""OCPP 2.0.1: what a charger sends, and what it is asked. Our connector is its EVSE."""

import asyncio
import secrets
from dataclasses import dataclass, field
from typing import Any, ClassVar

from ampwise.service.ocpp import messages
from ampwise.service.ocpp.handler import ChargerHandler
from ampwise.service.ocpp.link import Action, Link, heartbeat
from ampwise.service.ocpp.messages import (
    NO_LIMIT,
    Offer,
    Payload,
    Profile,
    Status,
    amount,
    is_accepted,
)
from ampwise.service.ocpp.records import BackendProfile, Setting
from ampwise.service.ocpp.relay.backend_profiles import as_body
from ampwise.service.ocpp.samples import Sample
from siteconfig.ocpp import Purpose, Unit

_EARLY_TAGS = 16
_MOST_REPORTED = 100
_LARGEST_NEED_KWH = 2000
_ONLY_ACKNOWLEDGED = (
    "ClearedChargingLimit",
    "FirmwareStatusNotification",
    "LogStatusNotification",
    "NotifyChargingLimit",
    "NotifyEvent",
    "NotifyReport",
    "SecurityEventNotification",
)
KEYS: dict[Setting, tuple[str, str]] = {
    "units": ("SmartChargingCtrlr", "RateUnit"),
    "measurands": ("SampledDataCtrlr", "TxUpdatedMeasurands"),
    "meter_interval": ("SampledDataCtrlr", "TxUpdatedInterval"),
    "heartbeat_interval": ("OCPPCommCtrlr", "HeartbeatInterval"),
}
_STATUSES: dict[str, Status] = {
    "Available": "available",
    "Occupied": "occupied",
    "Faulted": "faulted",
}
_PURPOSES: dict[Purpose, str] = {
    "transaction": "TxProfile",
    "default": "TxDefaultProfile",
    "station": "ChargingStationMaxProfile",
}


def _boot(handler: ChargerHandler, said: Payload) -> Payload:
    keys, station = ("vendorName", "model", "firmwareVersion"), said["chargingStation"]
    handler.boot(" ".join(station[key] for key in keys if key in station))
    return {"status": "Accepted", "interval": handler.heartbeat_s} | heartbeat(handler, said)


def _status(handler: ChargerHandler, said: Payload) -> Payload:
    handler.note_time(handler.seconds(said["timestamp"]))
    status = _STATUSES.get(said["connectorStatus"], "unavailable")
    handler.status(said["evseId"], said["connectorId"], status)
    return {}


def _transaction_event(handler: ChargerHandler, said: Payload) -> Payload:
    name, time_s = said["transactionInfo"]["transactionId"], handler.seconds(said["timestamp"])
    handler.note_time(None if said.get("offline") else time_s)
    samples = handler.samples(said.get("meterValue", []), _value)
    registers_kwh = [s.register_kwh for s in samples if s.register_kwh is not None]
    tag, session = said.get("idToken", {}).get("idToken"), handler.find(name)
    if "evse" in said and (session is None or said["eventType"] == "Started"):
        began_s = samples[0].time_s if samples and samples[0].is_begin else time_s
        session = handler.start(
            said["evse"]["id"], name, began_s, None, said["eventType"] != "Started"
        )
    elif (
        session is None and said["eventType"] == "Updated" and _can_only_be_first(handler, samples)
    ):
        session = handler.start(1, name, time_s, None, is_under_way=True)
    if session is None:
        if tag and "evse" not in said:  # authorised before the cable went in
            handler.early_tags = dict([*handler.early_tags.items(), (name, tag)][-_EARLY_TAGS:])
    else:
        if (driver := handler.early_tags.pop(name, tag)) is not None:
            handler.identify(session, driver)
        if state := said["transactionInfo"].get("chargingState"):
            handler.charging_state(session, state == "EVConnected")
        handler.meter(session, samples)
        if said["eventType"] == "Ended":
            handler.stop(session, time_s, registers_kwh[-1] if registers_kwh else None)
            handler.stop_reason(session, said["transactionInfo"].get("stoppedReason"))
    if tag is None:
        return {}
    return _token_info(handler.allows(tag) and (session is not None or "evse" not in said))


def _can_only_be_first(handler: ChargerHandler, samples: list[Sample]) -> bool:
    """Only its first event names a transaction's EVSE, and that may have gone to another system."""
    first, *others = handler.station.connectors
    return not others and first.shows_idle_car and handler.may_take_over(1, samples)


def _meter_values(handler: ChargerHandler, said: Payload) -> Payload:
    samples = handler.samples(said["meterValue"], _value)
    handler.note_time(samples[-1].time_s if samples else None)
    handler.meter_connector(said["evseId"], samples)
    return {}


def _needs(handler: ChargerHandler, said: Payload) -> Payload:
    if (session := handler.on_connector(said["evseId"])) is None:
        return {"status": "Rejected"}
    needs = said["chargingNeeds"]
    car = needs.get("acChargingParameters") or needs.get("dcChargingParameters") or {}
    more_kwh = amount(car.get("energyAmount"), 1e-3, _LARGEST_NEED_KWH)
    departure_s = handler.seconds(needs.get("departureTime"))
    handler.needs(session, departure_s, more_kwh, amount(car.get("evMinCurrent")))
    capacity_kwh = amount(car.get("evEnergyCapacity"), 1e-3, _LARGEST_NEED_KWH)
    handler.battery(session, amount(car.get("stateOfCharge"), 0.01, 1), capacity_kwh)
    return {"status": "Processing"}


def _value(value: Payload) -> tuple[float | None, str | None]:
    measure = value.get("unitOfMeasure", {})
    power = measure.get("multiplier", 0)
    return amount(value["value"], 10.0**power) if abs(power) <= 9 else None, measure.get("unit")


def _token_info(allowed: bool) -> Payload:
    return {"idTokenInfo": {"status": "Accepted" if allowed else "Invalid"}}


@dataclass(frozen=True, slots=True)
class _Report:
    """A list of profiles that we asked for. It comes in calls of the charger's own."""

    number: int
    profiles: list[tuple[int, Payload]] = field(default_factory=list)
    is_whole: asyncio.Event = field(default_factory=asyncio.Event)


class Link201(Link):
    _report: _Report | None = None
    version = "2.0.1"
    handlers: ClassVar[dict[str, Action]] = {
        "BootNotification": _boot,
        "Heartbeat": heartbeat,
        "StatusNotification": _status,
        "Authorize": lambda handler, said: _token_info(
            handler.authorize(said["idToken"]["idToken"])
        ),
        "TransactionEvent": _transaction_event,
        "MeterValues": _meter_values,
        "NotifyEVChargingNeeds": _needs,
        "NotifyEVChargingSchedule": lambda *_: {"status": "Accepted"},
        "DataTransfer": lambda *_: {"status": "UnknownVendorId"},
        **dict.fromkeys(_ONLY_ACKNOWLEDGED, lambda *_: {}),
    }
    error_codes: ClassVar = {
        "frame": "RpcFrameworkError",
        "message type": "MessageTypeNotSupported",
        "syntax": "FormatViolation",
        **dict.fromkeys(("required", "minItems", "maxItems"), "OccurrenceConstraintViolation"),
    }

    async def read_settings(self) -> dict[Setting, str]:
        request = {"getVariableData": [_variable(key) for key in KEYS.values()]}
        reply = await self.ask("GetVariables", request) or {}
        known = {
            (item["component"]["name"], item["variable"]["name"]): item.get("attributeValue", "")
            for item in reply.get("getVariableResult", [])
            if item["attributeStatus"] == "Accepted"
        }
        return {name: known[key] for name, key in KEYS.items() if key in known}

    async def change_setting(self, name: Setting, value: str) -> bool:
        """One in a message, since its ItemsPerMessage may be as low as that."""
        change = _variable(KEYS[name]) | {"attributeValue": value}
        reply = await self.ask("SetVariables", {"setVariableData": [change]})
        status = reply["setVariableResult"][0]["attributeStatus"] if reply else None
        return status in ("Accepted", "RebootRequired")

    async def ask_for_status(self, connector: int) -> None:
        place = {"id": connector, "connectorId": 1}
        await self.ask("TriggerMessage", {"requestedMessage": "StatusNotification", "evse": place})

    async def set_profile(self, profile: Profile) -> bool:
        body = {
            "id": profile.profile_id,
            "stackLevel": profile.dialect.stack_level,
            "chargingProfilePurpose": _PURPOSES[profile.dialect.purpose],
            "chargingProfileKind": "Relative" if profile.dialect.relative else "Absolute",
            "chargingSchedule": [{"id": profile.profile_id} | messages.schedule_of(profile)],
        }
        if profile.transaction_id is not None:
            body["transactionId"] = profile.transaction_id
        return await self._set(profile.connector, body)

    async def set_backend_profile(
        self, profile: BackendProfile, transaction_id: str | None
    ) -> bool:
        return await self._set(profile.connector, backend_profile_body(profile, transaction_id))

    async def _set(self, connector: int, body: Payload) -> bool:
        request = {"evseId": connector, "chargingProfile": body}
        return is_accepted(await self.call("SetChargingProfile", request))

    async def clear_profile(self, profile_id: int | None) -> bool:
        if profile_id is None:  # this version wants an id or a criterion
            return None not in [await self.clear_purpose(purpose) for purpose in _PURPOSES]
        return bool(await self.clear({"chargingProfileId": profile_id}))

    async def clear_purpose(self, purpose: Purpose) -> bool | None:
        criteria = {"chargingProfilePurpose": _PURPOSES[purpose]}
        status = await self.clear({"chargingProfileCriteria": criteria})
        return None if status is None else status == "Accepted"

    async def report_profiles(self) -> list[tuple[int, Payload]] | None:
        self._report = report = _Report(secrets.randbits(31))
        request = {"requestId": report.number, "chargingProfile": {"chargingLimitSource": ["CSO"]}}
        if (reply := await self.ask("GetChargingProfiles", request)) is None:
            return None
        if is_accepted(reply):
            try:
                async with asyncio.timeout(self._reply_s):
                    await report.is_whole.wait()
            except TimeoutError:
                return None
        return report.profiles

    def own_answer(self, action: str, payload: Any) -> Payload | None:
        is_report = action == "ReportChargingProfiles" and isinstance(payload, dict)
        if not (is_report and self._report and payload.get("requestId") == self._report.number):
            return None
        profiles, found = self._report.profiles, payload.get("chargingProfile")
        if isinstance(found, list) and len(profiles) < _MOST_REPORTED:
            profiles += [(payload.get("evseId"), body) for body in found]
        if not payload.get("tbc"):
            self._report.is_whole.set()
        return {}

    async def composite(self, connector: int, duration_s: int) -> Payload | None:
        reply = await self.ask(
            "GetCompositeSchedule", {"evseId": connector, "duration": duration_s}
        )
        return reply.get("schedule", NO_LIMIT) if reply and is_accepted(reply) else None

    async def offered(self, connector: int, unit: Unit) -> Offer:
        request = {"evseId": connector, "duration": 1, "chargingRateUnit": unit}
        reply = await self.ask("GetCompositeSchedule", request) or {}
        schedule = reply.get("schedule") or {}
        return Offer(messages.first_limit(schedule, unit), schedule.get("scheduleStart"))

    async def start_transaction(self, connector: int, tag: str) -> bool:
        token = {"idToken": tag, "type": "Central"}
        request = {"evseId": connector, "remoteStartId": secrets.randbits(31), "idToken": token}
        return is_accepted(await self.ask("RequestStartTransaction", request))

    async def stop_transaction(self, transaction_id: str) -> bool:
        request = {"transactionId": transaction_id}
        return is_accepted(await self.ask("RequestStopTransaction", request))


def backend_profile_body(profile: BackendProfile, transaction_id: str | None) -> Payload:
    body, schedule = as_body(profile)
    body |= {
        "id": profile.profile_id,
        "chargingProfilePurpose": _PURPOSES[profile.purpose],
        "chargingSchedule": [{"id": profile.profile_id} | schedule],
    }
    return body if transaction_id is None else body | {"transactionId": transaction_id}


def _variable(key: tuple[str, str]) -> Payload:
    return {"component": {"name": key[0]}, "variable": {"name": key[1]}}
