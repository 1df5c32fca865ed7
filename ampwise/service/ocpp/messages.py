"""What the protocol versions share: readings, profiles, and the calls that each must offer."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal, Protocol

from ampwise.service.ocpp.records import Dialect
from siteconfig.ocpp import Unit

Setting = Literal["units", "measurands", "meter_interval", "heartbeat_interval"]
Status = Literal["available", "occupied", "charging", "finishing", "faulted", "unavailable"]


class NoReplyError(Exception):
    """The charger may or may not have acted on the call."""


@dataclass(frozen=True, slots=True)
class Sample:
    """One moment's readings. `currents_a` is by the charger's own phases, or one for them all."""

    time_s: float
    register_kwh: float | None = None
    power_kw: float | None = None
    currents_a: tuple[float, ...] = ()
    per_phase: bool = False
    is_begin: bool = False


@dataclass(frozen=True, slots=True)
class Profile:
    """`periods` are (seconds from the start, limit in the dialect's unit)."""

    profile_id: int
    connector: int
    dialect: Dialect
    start_s: float
    periods: tuple[tuple[int, float], ...]
    phases: int
    duration_s: int | None = None
    transaction_id: str | None = None


class Remote(Protocol):
    """A connected charger. Each call raises NoReplyError if no answer comes."""

    version: str

    async def read_settings(self) -> dict[Setting, str]: ...

    async def change_setting(self, name: Setting, value: str) -> bool: ...

    async def ask_for_status(self, connector: int) -> None: ...

    async def set_profile(self, profile: Profile) -> bool: ...

    async def clear_profile(self, profile_id: int | None) -> bool:
        """With no id, every profile. Tells whether it is gone."""

    async def offered(self, connector: int, unit: Unit) -> float | None:
        """The limit that it would apply now: infinite with none, None if it will not say."""

    def close(self) -> None: ...


Payload = dict[str, Any]

ENERGY, POWER, CURRENT = "Energy.Active.Import.Register", "Power.Active.Import", "Current.Import"
# By unit, with None for the default: the factor to kWh, kW or A.
_FACTORS: dict[str, dict[str | None, float]] = {
    ENERGY: {None: 1e-3, "Wh": 1e-3, "kWh": 1},
    POWER: {None: 1e-3, "W": 1e-3, "kW": 1},
    CURRENT: {None: 1, "A": 1, "Wh": 1},  # 2.0.1's default unit is Wh, whatever is measured
}
_HIGHEST = {ENERGY: 1e12, POWER: 1e4, CURRENT: 1e4}
_PHASES = {None: 0, "L1": 1, "L2": 2, "L3": 3, "L1-N": 1, "L2-N": 2, "L3-N": 3}


def stamp(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%dT%H:%M:%SZ}"


def seconds(text: str | None) -> float | None:
    """A time with no zone is UTC."""
    try:
        time = datetime.fromisoformat(text or "")
        return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
    except (ValueError, OverflowError):
        return None


def amount(value: Any, factor: float = 1, highest: float = 1e12) -> float | None:
    """None for all that no meter could have read."""
    try:
        number = float(value) * factor
    except (TypeError, ValueError, OverflowError):
        return None
    return max(0.0, number) if -1 < number <= highest else None


def read_samples(
    entries: Iterable[Payload], value_of: Callable[[Payload], tuple[float | None, str | None]]
) -> list[Sample]:
    """`value_of` gives a sampled value's number and unit. What makes no sense is dropped."""
    found: dict[tuple[float, bool], dict[str, dict[int, float]]] = {}
    for entry in entries:
        if (time_s := seconds(entry["timestamp"])) is None:
            continue
        for value in entry["sampledValue"]:
            measurand, phase = value.get("measurand", ENERGY), _PHASES.get(value.get("phase"))
            number, unit = value_of(value)
            factor = _FACTORS.get(measurand, {}).get(unit)
            if factor is None or phase is None or value.get("location") in ("EV", "Body"):
                continue
            if (number := amount(number, factor, _HIGHEST[measurand])) is not None:
                key = time_s, value.get("context") == "Transaction.Begin"
                found.setdefault(key, defaultdict(dict))[measurand][phase] = number
    samples = []
    for (time_s, is_begin), read in found.items():
        amps = read[CURRENT]
        per_phase = any(amps.keys() - {0})
        currents_a = [amps.get(n, 0.0) for n in (1, 2, 3)] if per_phase else list(amps.values())
        energy_kwh, power_kw = _total(read[ENERGY]), _total(read[POWER])
        samples.append(Sample(time_s, energy_kwh, power_kw, tuple(currents_a), per_phase, is_begin))
    return sorted(samples, key=lambda sample: sample.time_s)


def units_in(text: str) -> list[Unit]:
    words = {word.strip().lower() for word in text.split(",")}
    names: dict[Unit, set[str]] = {"A": {"a", "current"}, "W": {"w", "power"}}
    return [unit for unit, own in names.items() if words & own]


def schedule_of(profile: Profile) -> Payload:
    schedule: Payload = {
        "chargingRateUnit": profile.dialect.unit,
        "chargingSchedulePeriod": [
            {"startPeriod": offset_s, "limit": limit, "numberPhases": profile.phases}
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


def _total(by_phase: dict[int, float]) -> float | None:
    return by_phase.get(0, sum(by_phase.values())) if by_phase else None
