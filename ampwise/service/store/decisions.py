"""The pilots of each step, for audits and for knowing a repeated call."""

import hashlib
from dataclasses import dataclass
from datetime import UTC, datetime

from pydantic_core import from_json, to_json

from ampwise.service.store.database import Store
from ampwise.service.store.engine import Statement
from controller.snapshot import Snapshot

# By station with a car: the pilot in amps, and the reason.
StationPilots = dict[str, tuple[float, str]]


@dataclass(frozen=True, slots=True)
class RecordedPilot:
    planned_a: float
    reason: str


@dataclass(frozen=True, slots=True)
class RecordedStep:
    """`pilots` is by station with a car."""

    time: datetime
    status: str
    shadow: bool
    pilots: dict[str, RecordedPilot]


def insertion(snapshot: Snapshot, status: str, shadow: bool, planned: StationPilots) -> Statement:
    row = snapshot.time.timestamp(), _digest(snapshot), status, shadow, to_json(planned).decode()
    columns = "time, digest, status, shadow, pilots"
    return f"INSERT INTO decisions ({columns}) VALUES (?, ?, ?, ?, ?)", row


def was_answered(store: Store, snapshot: Snapshot) -> bool:
    query = "SELECT 1 FROM decisions WHERE time = ? AND digest = ?"
    return bool(store.read(query, (snapshot.time.timestamp(), _digest(snapshot))))


def read_decisions(store: Store, before_s: float, count: int) -> list[RecordedStep]:
    """The latest first."""
    rows = store.read_long(
        "SELECT time, status, shadow, pilots FROM decisions WHERE time < ? "
        "ORDER BY time DESC, id DESC LIMIT ?",
        (before_s, count),
    )
    return [
        RecordedStep(
            datetime.fromtimestamp(time_s, UTC),
            status,
            bool(shadow),
            {station: RecordedPilot(*pilot) for station, pilot in from_json(pilots).items()},
        )
        for time_s, status, shadow, pilots in rows
    ]


def _digest(snapshot: Snapshot) -> bytes:
    facts = sorted((car.station_id, float(car.energy_kwh)) for car in snapshot.cars)
    return hashlib.blake2b(to_json(facts), digest_size=8).digest()
