"""OCPP 1.6J: what a charger sends, and what it is asked."""

import hashlib
from typing import ClassVar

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
from ampwise.service.ocpp.records import BackendProfile, Session, Setting
from ampwise.service.ocpp.relay.backend_profiles import as_body
from ampwise.service.ocpp.samples import Sample
from siteconfig.ocpp import Purpose, Unit

_HIGHEST_ID = 2**31 - 1
KEYS: dict[Setting, str] = {
    "units": "ChargingScheduleAllowedChargingRateUnit",
    "measurands": "MeterValuesSampledData",
    "meter_interval": "MeterValueSampleInterval",
    "heartbeat_interval": "HeartbeatInterval",
}
_STATUSES: dict[str, Status] = {
    "Available": "available",
    "Preparing": "occupied",
    "Charging": "charging",
    "SuspendedEVSE": "suspended",
    "SuspendedEV": "suspended",
    "Finishing": "finishing",
    "Faulted": "faulted",
}
_PURPOSES = {
    "transaction": "TxProfile",
    "default": "TxDefaultProfile",
    "station": "ChargePointMaxProfile",
}


def _boot(handler: ChargerHandler, said: Payload) -> Payload:
    keys = "chargePointVendor", "chargePointModel", "firmwareVersion"
    handler.boot(" ".join(said[key] for key in keys if key in said))
    return {"status": "Accepted", "interval": handler.heartbeat_s} | heartbeat(handler, said)


def _status(handler: ChargerHandler, said: Payload) -> Payload:
    handler.note_time(handler.seconds(said.get("timestamp")))
    handler.status(said["connectorId"], 1, _STATUSES.get(said["status"], "unavailable"))
    return {}


def _start(handler: ChargerHandler, said: Payload) -> Payload:
    facts = said["connectorId"], said["timestamp"], said["meterStart"]
    number = _transaction_id(handler, *facts)
    handler.note_time(time_s := handler.seconds(facts[1]))
    session = handler.start(facts[0], str(number), time_s, amount(facts[2], 1e-3))
    if session is not None:
        handler.identify(session, said["idTag"])
    is_allowed = session is not None and handler.allows(said["idTag"])
    return {"transactionId": number} | _tag_info(is_allowed)


def _meter_values(handler: ChargerHandler, said: Payload) -> Payload:
    number, place = said.get("transactionId", 0), said["connectorId"]
    samples = handler.samples(said["meterValue"], _value)
    handler.note_time(samples[-1].time_s if samples else None)
    if number <= 0:
        handler.meter_connector(place, samples)
        return {}
    session, other = handler.find(str(number)), handler.on_connector(place)
    if session is None and other and other.backend_id == "":  # we missed the backend's answer
        handler.take_id(session := other, str(number))
    if (
        session is None
        and number <= _HIGHEST_ID
        and place
        and handler.may_take_over(place, samples)
    ):
        # It began under another system.
        session = handler.start(place, str(number), samples[0].time_s, None, is_under_way=True)
    handler.meter(session, samples)
    return {}


def _stop(handler: ChargerHandler, said: Payload) -> Payload:
    time_s, register_kwh = handler.seconds(said["timestamp"]), amount(said["meterStop"], 1e-3)
    handler.note_time(time_s)
    samples = handler.samples(said.get("transactionData", []), _value)
    session = handler.find(str(said["transactionId"])) if said["transactionId"] > 0 else None
    # It began offline and never got its id, or we missed the backend's answer.
    if session is None and (said["transactionId"] <= 0 or handler.misses_an_id):
        session = handler.match_stop(time_s, register_kwh or 0.0, said.get("idTag"))
    if session := session or _never_started(handler, said, samples):
        handler.meter(session, samples)
        handler.stop(session, time_s, register_kwh)
        handler.stop_reason(session, said.get("reason"))
    else:
        handler.warning = "stopped a transaction whose start never came, so it is not recorded."
    return _tag_info(handler.allows(said["idTag"])) if "idTag" in said else {}


def _never_started(handler: ChargerHandler, said: Payload, samples: list[Sample]) -> Session | None:
    """A stop's own readings can stand in for the start, if there is no doubt about the place."""
    first = next((sample for sample in samples if sample.register_kwh is not None), None)
    if first is None or len(handler.station.connectors) > 1 or handler.on_connector(1):
        return None
    number = _transaction_id(handler, said["timestamp"], said["meterStop"])
    session = handler.start(1, str(number), first.time_s, first.register_kwh)
    if session is not None and "idTag" in said:
        handler.identify(session, said["idTag"])
    return session


def _transaction_id(handler: ChargerHandler, *facts: object) -> int:
    """From the message itself, so that a repeat gets the same one even after a crash."""
    digest = hashlib.sha256(repr((handler.station.name, facts)).encode()).digest()
    return int.from_bytes(digest[:8]) % _HIGHEST_ID + 1


def _value(value: Payload) -> tuple[float | None, str | None]:
    is_raw = value.get("format", "Raw") == "Raw"  # signed data is hex, which may be all digits
    return amount(value["value"]) if is_raw else None, value.get("unit")


def _tag_info(allowed: bool) -> Payload:
    return {"idTagInfo": {"status": "Accepted" if allowed else "Invalid"}}


class Link16(Link):
    version = "1.6"
    handlers: ClassVar[dict[str, Action]] = {
        "BootNotification": _boot,
        "Heartbeat": heartbeat,
        "StatusNotification": _status,
        "Authorize": lambda handler, said: _tag_info(handler.authorize(said["idTag"])),
        "StartTransaction": _start,
        "MeterValues": _meter_values,
        "StopTransaction": _stop,
        "DataTransfer": lambda *_: {"status": "UnknownVendorId"},
        "DiagnosticsStatusNotification": lambda *_: {},
        "FirmwareStatusNotification": lambda *_: {},
        "SecurityEventNotification": lambda *_: {},
    }
    # This version has a message of an unknown type ignored.
    error_codes: ClassVar = {
        "frame": "ProtocolError",
        "syntax": "FormationViolation",
        "required": "ProtocolError",
    }

    async def read_settings(self) -> dict[Setting, str]:
        reply = await self.ask("GetConfiguration", {"key": list(KEYS.values())}) or {}
        known = {item["key"]: item.get("value", "") for item in reply.get("configurationKey", [])}
        return {name: known[key] for name, key in KEYS.items() if key in known}

    async def change_setting(self, name: Setting, value: str) -> bool:
        reply = await self.ask("ChangeConfiguration", {"key": KEYS[name], "value": value})
        return reply is not None and reply["status"] in ("Accepted", "RebootRequired")

    async def ask_for_status(self, connector: int) -> None:
        request = {"requestedMessage": "StatusNotification", "connectorId": connector}
        await self.ask("TriggerMessage", request)

    async def set_profile(self, profile: Profile) -> bool:
        body = {
            "chargingProfileId": profile.profile_id,
            "stackLevel": profile.dialect.stack_level,
            "chargingProfilePurpose": _PURPOSES[profile.dialect.purpose],
            "chargingProfileKind": "Relative" if profile.dialect.relative else "Absolute",
            "chargingSchedule": messages.schedule_of(profile),
        }
        return await self._set(profile.connector, body, profile.transaction_id)

    async def set_backend_profile(
        self, profile: BackendProfile, transaction_id: str | None
    ) -> bool:
        body, schedule = as_body(profile)
        body |= {
            "chargingProfileId": profile.profile_id,
            "chargingProfilePurpose": _PURPOSES[profile.purpose],
            "chargingSchedule": schedule,
        }
        return await self._set(profile.connector, body, transaction_id)

    async def _set(self, connector: int, body: Payload, transaction_id: str | None) -> bool:
        if transaction_id is not None and transaction_id.removeprefix("-").isdecimal():
            body["transactionId"] = int(transaction_id)
        request = {"connectorId": connector, "csChargingProfiles": body}
        return is_accepted(await self.call("SetChargingProfile", request))

    async def clear_profile(self, profile_id: int | None) -> bool:
        return bool(await self.clear({} if profile_id is None else {"id": profile_id}))

    async def clear_purpose(self, purpose: Purpose) -> bool | None:
        status = await self.clear({"chargingProfilePurpose": _PURPOSES[purpose]})
        return None if status is None else status == "Accepted"

    async def report_profiles(self) -> None:
        """This version has no such call."""

    async def composite(self, connector: int, duration_s: int) -> Payload | None:
        request = {"connectorId": connector, "duration": duration_s}
        reply = await self.ask("GetCompositeSchedule", request)
        return reply.get("chargingSchedule", NO_LIMIT) if reply and is_accepted(reply) else None

    async def offered(self, connector: int, unit: Unit) -> Offer:
        request = {"connectorId": connector, "duration": 1, "chargingRateUnit": unit}
        reply = await self.ask("GetCompositeSchedule", request) or {}
        limit = messages.first_limit(reply.get("chargingSchedule"), unit)
        return Offer(limit, reply.get("scheduleStart"))

    async def start_transaction(self, connector: int, tag: str) -> bool:
        request = {"connectorId": connector, "idTag": tag}
        return is_accepted(await self.ask("RemoteStartTransaction", request))

    async def stop_transaction(self, transaction_id: str) -> bool:
        if not transaction_id.isdecimal():  # it began under the other version
            return False
        request = {"transactionId": int(transaction_id)}
        return is_accepted(await self.ask("RemoteStopTransaction", request))
