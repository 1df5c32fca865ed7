"""OCPP 2.0.1: what a charger sends, and what it is asked. Our connector is its EVSE."""

from typing import ClassVar

from ampwise.service.ocpp import messages
from ampwise.service.ocpp.handler import ChargerHandler
from ampwise.service.ocpp.link import Action, Link, heartbeat
from ampwise.service.ocpp.messages import Payload, Profile, amount, read_samples, seconds
from siteconfig.ocpp import Unit

_EARLY_TAGS = 16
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
_UNIT_KEY = "SmartChargingCtrlr", "RateUnit"
_PURPOSES = {
    "transaction": "TxProfile",
    "default": "TxDefaultProfile",
    "station": "ChargingStationMaxProfile",
}


def _boot(handler: ChargerHandler, said: Payload) -> Payload:
    keys, station = ("vendorName", "model", "firmwareVersion"), said["chargingStation"]
    handler.boot(" ".join(station[key] for key in keys if key in station))
    return {"status": "Accepted", "interval": handler.heartbeat_s} | heartbeat(handler, said)


def _status(handler: ChargerHandler, said: Payload) -> Payload:
    status = said["connectorStatus"]
    handler.status(said["evseId"], status == "Available", status == "Faulted")
    return {}


def _transaction_event(handler: ChargerHandler, said: Payload) -> Payload:
    name, time_s = said["transactionInfo"]["transactionId"], seconds(said["timestamp"])
    samples = read_samples(said.get("meterValue", []), _value)
    registers_kwh = [s.register_kwh for s in samples if s.register_kwh is not None]
    tag, session = said.get("idToken", {}).get("idToken"), handler.find(name)
    if "evse" in said and (session is None or said["eventType"] == "Started"):
        began_s = samples[0].time_s if samples and samples[0].is_begin else time_s
        session = handler.start(said["evse"]["id"], name, began_s, None)
    if session is None:
        if tag and "evse" not in said:  # authorised before the cable went in
            handler.early_tags = dict([*handler.early_tags.items(), (name, tag)][-_EARLY_TAGS:])
    else:
        if (driver := handler.early_tags.pop(name, tag)) is not None:
            handler.identify(session, driver)
        handler.meter(session, samples)
        if said["eventType"] == "Ended":
            handler.stop(session, time_s, registers_kwh[-1] if registers_kwh else None)
    if tag is None:
        return {}
    return _token_info(handler.allows(tag) and (session is not None or "evse" not in said))


def _meter_values(handler: ChargerHandler, said: Payload) -> Payload:
    handler.meter(handler.on_connector(said["evseId"]), read_samples(said["meterValue"], _value))
    return {}


def _needs(handler: ChargerHandler, said: Payload) -> Payload:
    if (session := handler.on_connector(said["evseId"])) is None:
        return {"status": "Rejected"}
    needs = said["chargingNeeds"]
    car = needs.get("acChargingParameters") or needs.get("dcChargingParameters") or {}
    more_kwh = amount(car.get("energyAmount"), 1e-3, _LARGEST_NEED_KWH)
    handler.needs(
        session, seconds(needs.get("departureTime")), more_kwh, amount(car.get("evMinCurrent"))
    )
    return {"status": "Processing"}


def _value(value: Payload) -> tuple[float | None, str | None]:
    measure = value.get("unitOfMeasure", {})
    power = measure.get("multiplier", 0)
    return amount(value["value"], 10.0**power) if abs(power) <= 9 else None, measure.get("unit")


def _token_info(allowed: bool) -> Payload:
    return {"idTokenInfo": {"status": "Accepted" if allowed else "Invalid"}}


class Link201(Link):
    version = "2.0.1"
    handlers: ClassVar[dict[str, Action]] = {
        "BootNotification": _boot,
        "Heartbeat": heartbeat,
        "StatusNotification": _status,
        "Authorize": lambda handler, said: _token_info(handler.allows(said["idToken"]["idToken"])),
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

    async def configure(self, meter_s: int, heartbeat_s: int) -> list[Unit]:
        wanted = {
            ("SampledDataCtrlr", "TxUpdatedInterval"): str(meter_s),
            ("SampledDataCtrlr", "TxUpdatedMeasurands"): messages.MEASURANDS,
            ("OCPPCommCtrlr", "HeartbeatInterval"): str(heartbeat_s),
        }
        request = {"getVariableData": [_variable(key) for key in (_UNIT_KEY, *wanted)]}
        reply = await self.call("GetVariables", request) or {}
        known = {
            (item["component"]["name"], item["variable"]["name"]): item.get("attributeValue", "")
            for item in reply.get("getVariableResult", [])
        }
        changes = [
            _variable(key) | {"attributeValue": value}
            for key, value in wanted.items()
            if known.get(key) != value
        ]
        if changes and await self._set(changes) is None and len(changes) > 1:
            for change in changes:  # its ItemsPerMessage may be as low as 1
                await self._set([change])
        return messages.units_in(known.get(_UNIT_KEY, ""))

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
        request = {"evseId": profile.connector, "chargingProfile": body}
        reply = await self.call("SetChargingProfile", request)
        return reply is not None and reply["status"] == "Accepted"

    async def clear_profile(self, profile_id: int | None) -> bool:
        requests: list[Payload] = [{"chargingProfileId": profile_id}]
        if profile_id is None:  # this version wants an id or a criterion
            requests = [
                {"chargingProfileCriteria": {"chargingProfilePurpose": purpose}}
                for purpose in _PURPOSES.values()
            ]
        return None not in [await self.call("ClearChargingProfile", r) for r in requests]

    async def offered(self, connector: int, unit: Unit) -> float | None:
        request = {"evseId": connector, "duration": 1, "chargingRateUnit": unit}
        reply = await self.call("GetCompositeSchedule", request) or {}
        return messages.first_limit(reply.get("schedule"), unit)

    async def _set(self, changes: list[Payload]) -> Payload | None:
        return await self.call("SetVariables", {"setVariableData": changes})


def _variable(key: tuple[str, str]) -> Payload:
    return {"component": {"name": key[0]}, "variable": {"name": key[1]}}
