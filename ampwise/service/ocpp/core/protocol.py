"""What the core asks of a protocol version, and what it hears from one."""

from dataclasses import dataclass
from typing import Protocol

from ampwise.service.ocpp.core.state import Dialect
from siteconfig.ocpp import Unit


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

    async def configure(self, meter_s: int, heartbeat_s: int) -> list[Unit]:
        """Ask for readings and heartbeats, and return the units that it says it takes."""

    async def set_profile(self, profile: Profile) -> bool: ...

    async def clear_profile(self, profile_id: int | None) -> bool:
        """With no id, every profile. Tells whether it is gone."""

    async def offered(self, connector: int, unit: Unit) -> float | None:
        """The limit that it would apply now: infinite with none, None if it will not say."""

    def close(self) -> None: ...
