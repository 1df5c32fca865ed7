"""What a live site answers to a snapshot."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from ampwise.service.site.alerts import Alert
from ampwise.service.store.decisions import StationPilots
from controller.decision import Reason

NO_CAR = "no car"


class Status(StrEnum):
    """`planned`: the controller's pilots. `safe`: a fault holds them to their safe values.

    `late`: a newer snapshot came first, and these are its pilots.
    """

    PLANNED = "planned"
    SAFE = "safe"
    LATE = "late"


@dataclass(frozen=True, slots=True)
class Pilot:
    """Offer `pilot_a` for `hold_seconds`, then `safe_a`. In shadow mode both are null.

    `planned_a` is what the pilot is, or would be outside shadow mode.
    """

    pilot_a: float | None
    hold_seconds: float
    safe_a: float | None
    reason: str
    planned_a: float


@dataclass(frozen=True, slots=True)
class Answer:
    """A pilot for every charger, by station. `stored` says that the snapshot is on disk."""

    time: datetime
    status: Status
    shadow: bool
    stored: bool
    pilots: dict[str, Pilot]
    alerts: list[Alert]


def pilots_of(
    planned: StationPilots, safe_by_station_a: Mapping[str, float], hold_s: float, shadow: bool
) -> dict[str, Pilot]:
    pilots = {}
    for station, safe_a in safe_by_station_a.items():
        pilot_a, reason = planned.get(station, (0.0, NO_CAR))
        now_a, then_a = (None, None) if shadow else (pilot_a, safe_a)
        pilots[station] = Pilot(now_a, hold_s, then_a, reason, pilot_a)
    return pilots


def held_to_safe(planned: StationPilots, safe_a: Mapping[str, float]) -> StationPilots:
    return {
        station: pilot if pilot[0] <= safe_a[station] else (safe_a[station], Reason.FALLBACK)
        for station, pilot in planned.items()
    }
