"""What the protocol versions share: measurands, profiles, and the calls that each must offer."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal, Protocol

from ampwise.service.ocpp.records import BackendProfile, Dialect, Setting
from siteconfig.ocpp import Purpose, Unit

Payload = dict[str, Any]
Status = Literal[
    "available", "occupied", "charging", "suspended", "finishing", "faulted", "unavailable"
]


class NoReplyError(Exception):
    """The charger may or may not have acted on the call."""


@dataclass(frozen=True, slots=True)
class Offer:
    """The limit that a charger would apply now: infinite with none, None if it will not say."""

    limit: float | None
    stamp: str | None


@dataclass(frozen=True, slots=True)
class Profile:
    """`periods` are (seconds from the start, limit in the dialect's unit). DC has no `phases`."""

    profile_id: int
    connector: int
    dialect: Dialect
    start_s: float
    periods: tuple[tuple[int, float], ...]
    phases: int | None
    duration_s: int | None = None
    transaction_id: str | None = None


class Remote(Protocol):
    """A connected charger. Each call raises NoReplyError if no answer comes."""

    version: str

    @property
    def is_mute(self) -> bool:
        """Whether it has left several profiles in a row unanswered."""

    async def read_settings(self) -> dict[Setting, str]: ...

    async def change_setting(self, name: Setting, value: str) -> bool: ...

    async def ask_for_status(self, connector: int) -> None: ...

    async def set_profile(self, profile: Profile) -> bool: ...

    async def clear_profile(self, profile_id: int | None) -> bool:
        """With no id, every profile. Tells whether it is gone."""

    async def clear_purpose(self, purpose: Purpose) -> bool | None:
        """Tells whether there were any, if the charger says."""

    async def set_backend_profile(
        self, profile: BackendProfile, transaction_id: str | None
    ) -> bool: ...

    async def report_profiles(self) -> list[tuple[int, Payload]] | None:
        """Each that a backend has set, with its connector. None if the charger cannot list them."""

    async def composite(self, connector: int, duration_s: int) -> Payload | None:
        """The schedule that all its profiles make together."""

    async def offered(self, connector: int, unit: Unit) -> Offer: ...

    async def start_transaction(self, connector: int, tag: str) -> bool: ...

    async def stop_transaction(self, transaction_id: str) -> bool: ...

    def close(self) -> None: ...


ENERGY, POWER, CURRENT = "Energy.Active.Import.Register", "Power.Active.Import", "Current.Import"
SOC, VOLTAGE = "SoC", "Voltage"
NO_LIMIT: Payload = {"chargingRateUnit": "A", "chargingSchedulePeriod": []}


def stamp(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%dT%H:%M:%SZ}"


def amount(value: Any, factor: float = 1, highest: float = 1e12) -> float | None:
    """None for all that no meter could have read."""
    try:
        number = float(value) * factor
    except (TypeError, ValueError, OverflowError):
        return None
    return max(0.0, number) if -1 < number <= highest else None


def units_in(text: str) -> list[Unit]:
    words = {word.strip().lower() for word in text.split(",")}
    names: dict[Unit, set[str]] = {"A": {"a", "current"}, "W": {"w", "power"}}
    return [unit for unit, own in names.items() if words & own]


def schedule_of(profile: Profile) -> Payload:
    phases = {"numberPhases": profile.phases} if profile.phases else {}
    schedule: Payload = {
        "chargingRateUnit": profile.dialect.unit,
        "chargingSchedulePeriod": [
            {"startPeriod": offset_s, "limit": limit} | phases
            for offset_s, limit in profile.periods
        ],
    }
    if not profile.dialect.relative:
        schedule["startSchedule"] = stamp(profile.start_s)
    if profile.duration_s is not None:
        schedule["duration"] = profile.duration_s
    return schedule


def first_limit(schedule: Payload | None, unit: Unit) -> float | None:
    if not schedule or schedule["chargingRateUnit"] != unit:
        return None
    periods = schedule["chargingSchedulePeriod"]
    return amount(periods[0]["limit"]) if periods else math.inf


def is_accepted(reply: Payload | None) -> bool:
    return reply is not None and reply["status"] == "Accepted"
