"""What a 2.0.1 charger is asked."""

from ampwise.service.ocpp import values
from ampwise.service.ocpp.core.protocol import Profile
from ampwise.service.ocpp.link import Link
from ampwise.service.ocpp.values import Payload
from siteconfig.ocpp import Unit

_UNIT_KEY = "SmartChargingCtrlr", "RateUnit"
_PURPOSES = {
    "transaction": "TxProfile",
    "default": "TxDefaultProfile",
    "station": "ChargingStationMaxProfile",
}


class Remote201:
    version = "2.0.1"

    def __init__(self, link: Link) -> None:
        self.link = link

    async def configure(self, meter_s: int, heartbeat_s: int) -> list[Unit]:
        wanted = {
            ("SampledDataCtrlr", "TxUpdatedInterval"): str(meter_s),
            ("SampledDataCtrlr", "TxUpdatedMeasurands"): values.MEASURANDS,
            ("OCPPCommCtrlr", "HeartbeatInterval"): str(heartbeat_s),
        }
        request = {"getVariableData": [_variable(key) for key in (_UNIT_KEY, *wanted)]}
        reply = await self.link.call("GetVariables", request) or {}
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
        return values.units_in(known.get(_UNIT_KEY, ""))

    async def set_profile(self, profile: Profile) -> bool:
        body = {
            "id": profile.profile_id,
            "stackLevel": profile.dialect.stack_level,
            "chargingProfilePurpose": _PURPOSES[profile.dialect.purpose],
            "chargingProfileKind": "Relative" if profile.dialect.relative else "Absolute",
            "chargingSchedule": [{"id": profile.profile_id} | values.schedule_of(profile)],
        }
        if profile.transaction_id is not None:
            body["transactionId"] = profile.transaction_id
        request = {"evseId": profile.connector, "chargingProfile": body}
        reply = await self.link.call("SetChargingProfile", request)
        return reply is not None and reply["status"] == "Accepted"

    async def clear_profile(self, profile_id: int | None) -> bool:
        requests: list[Payload] = [{"chargingProfileId": profile_id}]
        if profile_id is None:  # this version wants an id or a criterion
            requests = [
                {"chargingProfileCriteria": {"chargingProfilePurpose": purpose}}
                for purpose in _PURPOSES.values()
            ]
        return None not in [await self.link.call("ClearChargingProfile", r) for r in requests]

    async def offered(self, connector: int, unit: Unit) -> float | None:
        request = {"evseId": connector, "duration": 1, "chargingRateUnit": unit}
        reply = await self.link.call("GetCompositeSchedule", request) or {}
        return values.first_limit(reply.get("schedule"), unit)

    def close(self) -> None:
        self.link.close()

    async def _set(self, changes: list[Payload]) -> Payload | None:
        return await self.link.call("SetVariables", {"setVariableData": changes})


def _variable(key: tuple[str, str]) -> Payload:
    return {"component": {"name": key[0]}, "variable": {"name": key[1]}}
