"""What a 1.6 charger is asked."""

from ampwise.service.ocpp import values
from ampwise.service.ocpp.core.protocol import Profile
from ampwise.service.ocpp.link import Link
from siteconfig.ocpp import Unit

_UNIT_KEY = "ChargingScheduleAllowedChargingRateUnit"
_PURPOSES = {
    "transaction": "TxProfile",
    "default": "TxDefaultProfile",
    "station": "ChargePointMaxProfile",
}


class Remote16:
    version = "1.6"

    def __init__(self, link: Link) -> None:
        self.link = link

    async def configure(self, meter_s: int, heartbeat_s: int) -> list[Unit]:
        wanted = {
            "MeterValueSampleInterval": str(meter_s),
            "MeterValuesSampledData": values.MEASURANDS,
            "HeartbeatInterval": str(heartbeat_s),
        }
        reply = await self.link.call("GetConfiguration", {"key": [_UNIT_KEY, *wanted]}) or {}
        known = {item["key"]: item.get("value", "") for item in reply.get("configurationKey", [])}
        for key, value in wanted.items():
            if known.get(key) != value:
                await self.link.call("ChangeConfiguration", {"key": key, "value": value})
        return values.units_in(known.get(_UNIT_KEY, ""))

    async def set_profile(self, profile: Profile) -> bool:
        body = {
            "chargingProfileId": profile.profile_id,
            "stackLevel": profile.dialect.stack_level,
            "chargingProfilePurpose": _PURPOSES[profile.dialect.purpose],
            "chargingProfileKind": "Relative" if profile.dialect.relative else "Absolute",
            "chargingSchedule": values.schedule_of(profile),
        }
        if profile.transaction_id is not None and profile.transaction_id.isdecimal():
            body["transactionId"] = int(profile.transaction_id)
        request = {"connectorId": profile.connector, "csChargingProfiles": body}
        reply = await self.link.call("SetChargingProfile", request)
        return reply is not None and reply["status"] == "Accepted"

    async def clear_profile(self, profile_id: int | None) -> bool:
        request = {} if profile_id is None else {"id": profile_id}
        return await self.link.call("ClearChargingProfile", request) is not None

    async def offered(self, connector: int, unit: Unit) -> float | None:
        request = {"connectorId": connector, "duration": 1, "chargingRateUnit": unit}
        reply = await self.link.call("GetCompositeSchedule", request) or {}
        return values.first_limit(reply.get("chargingSchedule"), unit)

    def close(self) -> None:
        self.link.close()
