"""What is known of each charger. `Record` is the part that outlives the process."""

from dataclasses import dataclass, field
from typing import Any

from pydantic import TypeAdapter

from ampwise.service.store.database import FORMAT, Store
from siteconfig.ocpp import Purpose, Unit


@dataclass(frozen=True, slots=True)
class Dialect:
    """The shape of profile that a charger takes."""

    unit: Unit = "A"
    purpose: Purpose = "transaction"
    stack_level: int = 0
    relative: bool = False


@dataclass(frozen=True, slots=True)
class Offer:
    """A limit that was sent. It ends at `until_s`, and by `surely_over_s` on any clock."""

    limit_a: float
    until_s: float
    surely_over_s: float
    purpose: Purpose


@dataclass(slots=True)
class Session:
    """One transaction. `draw_a` is the latest live reading, taken under `draw_pilot_a`."""

    transaction_id: str
    station_id: str
    started_s: float
    start_kwh: float | None
    driver_id: str | None = None
    allowed: bool = True
    ended_s: float | None = None
    stop_mark: str | None = None  # tells a repeated stop that has no id
    vacated_s: float | None = None
    stated_departure_s: float | None = None
    stated_energy_kwh: float | None = None
    energy_kwh: float = 0.0
    integrated_kwh: float = 0.0
    shown_kwh: float = 0.0  # to the controller: while no reading comes, an estimate
    shown_s: float | None = None  # the time that it holds for
    sampled_s: float | None = None
    interval_s: float | None = None
    power_kw: float | None = None
    draw_a: float | None = None
    draw_pilot_a: float = 0.0
    phases: int | None = None
    min_pilot_a: float | None = None
    lowest_working_a: float | None = None
    paused_s: float | None = None
    resumed_s: float | None = None  # until it is seen to draw again
    resumed_kwh: float = 0.0
    was_drawing: bool = False
    sleepy: bool = False


@dataclass(slots=True)
class Holdings:
    """All that a connector may be acting on: its default, if it has one, and limits above that."""

    default_a: float | None = None
    unconfirmed_default_a: float = 0.0
    offers: list[Offer] = field(default_factory=list)
    confirmed: Offer | None = None
    session: Session | None = None


@dataclass(slots=True)
class Record:
    """`unbooked` sessions have ended and wait for a step; `booked` are kept to tell repeats."""

    format: int = FORMAT
    firmware: str | None = None
    dialect: Dialect | None = None
    proven: bool = False  # the dialect has carried a limit, and not only a default
    swept: bool = False
    quirks: set[str] = field(default_factory=set)
    connectors: dict[str, Holdings] = field(default_factory=dict)
    unbooked: list[Session] = field(default_factory=list)
    booked: list[Session] = field(default_factory=list)

    @staticmethod
    def load(store: Store, charger_id: str) -> "Record":
        return store.load(f"ocpp/{charger_id}", _ADAPTER.validate_python)

    def dump(self) -> Any:
        return _ADAPTER.dump_python(self, mode="json")


_ADAPTER = TypeAdapter(Record)
