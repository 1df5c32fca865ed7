"""Charging profiles as a charger holds and stacks them. It shares no logic with the sender."""

import math
from dataclasses import dataclass, field
from datetime import datetime

from ampwise.demo.faults import Faults
from ampwise.service.ocpp.messages import Payload
from evdata.unix_time import DAY_S


@dataclass(frozen=True)
class DirectCurrent:
    """A DC charger's limits are at the battery."""

    battery_volts: float
    watts_per_line_a: float


@dataclass(frozen=True)
class Stored:
    profile_id: int
    connector: int
    purpose: str
    stack_level: int
    kind: str
    schedule: Payload
    transaction_id: str | None = None
    body: Payload = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, connector: int, profile_id: int, body: Payload, schedule: Payload) -> "Stored":
        purpose = body["chargingProfilePurpose"]
        return cls(
            profile_id,
            connector,
            "MaxProfile" if purpose.endswith("MaxProfile") else purpose,
            body["stackLevel"],
            body["chargingProfileKind"],
            schedule,
            str(body["transactionId"]) if "transactionId" in body else None,
            body,
        )

    def suits(self, faults: Faults) -> bool:
        limits = [period["limit"] for period in self.schedule["chargingSchedulePeriod"]]
        return not (
            faults.only_unit not in (None, self.schedule["chargingRateUnit"])
            or self.purpose in faults.rejected_purposes
            or (faults.only_stack_zero and self.stack_level)
            or self.kind == faults.rejected_kind
            or (self.kind == "Absolute" and "startSchedule" not in self.schedule)
            or (self.purpose == "MaxProfile" and self.connector)
            or any(round(limit, faults.most_decimals) != limit for limit in limits)
        )

    def replaces(self, other: "Stored") -> bool:
        place, other_place = ((p.connector, p.purpose, p.stack_level) for p in (self, other))
        return self.profile_id == other.profile_id or place == other_place

    def limit_a(
        self, now_s: float, began_s: float, volts: float, dc: DirectCurrent | None = None
    ) -> float | None:
        """On each line. None while it is not active."""
        if self.kind != "Relative":
            began_s = datetime.fromisoformat(self.schedule["startSchedule"]).timestamp()
        if self.kind == "Recurring" and now_s > began_s:
            repeat_s = DAY_S * (7 if self.body["recurrencyKind"] == "Weekly" else 1)
            began_s = now_s - (now_s - began_s) % repeat_s
        if not 0 <= now_s - began_s < self.schedule.get("duration", math.inf):
            return None
        periods = self.schedule["chargingSchedulePeriod"]
        period = [period for period in periods if period["startPeriod"] <= now_s - began_s][-1]
        if dc is not None:
            is_in_amps = self.schedule["chargingRateUnit"] == "A"
            return period["limit"] * (dc.battery_volts if is_in_amps else 1) / dc.watts_per_line_a
        if self.schedule["chargingRateUnit"] == "A":
            return float(period["limit"])
        return math.floor(float(period["limit"]) / volts / period.get("numberPhases", 3) * 10) / 10


def stacked_a(
    profiles: list[Stored],
    connector: int,
    now_s: float,
    began_s: float,
    volts: float,
    dc: DirectCurrent | None = None,
) -> float:
    """In each purpose the highest active level wins. The station's maximum caps the rest."""
    by_purpose = {}
    for profile in sorted(profiles, key=lambda p: (p.stack_level, p.connector)):
        limit_a = profile.limit_a(now_s, began_s, volts, dc)
        if profile.connector in (0, connector) and limit_a is not None:
            by_purpose[profile.purpose] = limit_a
    own_a = by_purpose.get("TxProfile", by_purpose.get("TxDefaultProfile", math.inf))
    return min(own_a, by_purpose.get("MaxProfile", math.inf))
