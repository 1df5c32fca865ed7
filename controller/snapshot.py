"""What goes into the controller: only what a real site can observe. Times carry a zone."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np

from controller.arrays import Floats
from controller.fleet.reference import Reference
from controller.series import StepSeries
from evdata.errors import InputError


@dataclass(frozen=True, slots=True)
class Guarantee:
    """A promise from the operator: this much energy in the session, by this time."""

    energy_kwh: float
    by: datetime

    def __post_init__(self) -> None:
        _check_amount("guarantee", "energy_kwh", self.energy_kwh)
        _check_zone("guarantee", "by", self.by)


@dataclass(frozen=True, slots=True)
class Car:
    """A connected car.

    `pilot_a` is the pilot that it has had since the last call, and `draw_a` what it last drew
    under that pilot, per phase; None means no reading. `phases` is None until it is measured.

    A DC charger may also report the state of charge `soc` (0 to 1), the size of the battery, and
    `requested_kw`, the most that the car asks for at this moment.

    A car that will not charge on less than `min_pilot_a` gets 0 A or at least that. One marked
    `keep_awake` gets its lowest pilot before any other car gets current.

    `max_pilot_a` is a cap that someone else has set on its pilot, such as a billing backend.
    `later_max_pilots_a` has that cap's coming changes in order, each as (from when, amps).
    """

    session_id: str
    station_id: str
    plugged_in_at: datetime
    energy_kwh: float = 0.0
    pilot_a: float = 0.0
    draw_a: float | None = None
    phases: int | None = None
    driver_id: str | None = None
    stated_departure: datetime | None = None
    stated_energy_kwh: float | None = None
    guarantee: Guarantee | None = None
    soc: float | None = None
    battery_kwh: float | None = None
    requested_kw: float | None = None
    min_pilot_a: float | None = None
    keep_awake: bool | None = None
    max_pilot_a: float | None = None
    later_max_pilots_a: Sequence[tuple[datetime, float]] | None = None

    def __post_init__(self) -> None:
        owner = self.session_id
        _check_zone(owner, "plugged_in_at", self.plugged_in_at)
        _check_zone(owner, "stated_departure", self.stated_departure)
        _check_amount(owner, "energy_kwh", self.energy_kwh)
        _check_amount(owner, "pilot_a", self.pilot_a)
        _check_amount(owner, "draw_a", self.draw_a)
        _check_amount(owner, "stated_energy_kwh", self.stated_energy_kwh)
        _check_amount(owner, "battery_kwh", self.battery_kwh)
        _check_amount(owner, "requested_kw", self.requested_kw)
        _check_amount(owner, "min_pilot_a", self.min_pilot_a)
        _check_amount(owner, "max_pilot_a", self.max_pilot_a)
        for start, current_a in self.later_max_pilots_a or ():
            _check_zone(owner, "later_max_pilots_a", start)
            _check_amount(owner, "later_max_pilots_a", current_a)
        if self.soc is not None and not 0 <= self.soc <= 1:
            raise InputError(f"{owner}: soc is {self.soc}. Use a share from 0 to 1.")
        if self.phases not in (None, 1, 2, 3):
            raise InputError(f"{owner}: phases is {self.phases}. Use 1, 2 or 3.")


@dataclass(frozen=True, slots=True)
class Departure:
    """The final meter reading of a car that left since the last call."""

    session_id: str
    time: datetime
    energy_kwh: float

    def __post_init__(self) -> None:
        _check_zone(self.session_id, "time", self.time)
        _check_amount(self.session_id, "energy_kwh", self.energy_kwh)


@dataclass(frozen=True, slots=True)
class SiteCap:
    """An announced limit on the site's net load, as in demand response, or on its chargers'."""

    start: datetime
    end: datetime
    max_kw: float
    applies_to: Literal["site", "chargers"] = "site"

    def __post_init__(self) -> None:
        _check_zone("cap", "start", self.start)
        _check_zone("cap", "end", self.end)
        _check_amount("cap", "max_kw", self.max_kw)
        if self.applies_to not in ("site", "chargers"):
            raise InputError(f"cap: applies_to is {self.applies_to!r}. Use 'site' or 'chargers'.")

    def room_kw(self, other_kw: float) -> float:
        """What it leaves for charging beside this other load."""
        return self.max_kw - (other_kw if self.applies_to == "site" else 0.0)


@dataclass(frozen=True, slots=True)
class Reserve:
    """What a charger may offer whatever its pilot, as when an OCPP limit expires into a default.

    `default_a` is open to any car. With `any_phases`, so is the pilot: it could pass to the next.
    One that `surges` is paused, and offers its full rating when that ends. At each step the first
    such car for which there is room may resume, so mark them `keep_awake`.
    `overdraw_a` is what a car that ignored its pilot may draw. It is left free, and not offered.
    """

    default_a: float
    any_phases: bool = False
    surges: bool = False
    overdraw_a: float = 0.0

    def __post_init__(self) -> None:
        _check_amount("reserve", "default_a", self.default_a)
        _check_amount("reserve", "overdraw_a", self.overdraw_a)


@dataclass(frozen=True, slots=True)
class HeldLoad:
    """The building's recent highs, by line and less solar, from readings between the steps.

    With `is_guarded`, a rise is answered at once, so caps need no margin for a forecast's errors.
    `site_kw` is the main meter's mean since the last call. It is billed as it is.
    """

    lines_a: tuple[float, ...] | None = None
    other_kw: float | None = None
    is_guarded: bool = False
    site_kw: float | None = None


def lowest_caps_kw(caps: Sequence[SiteCap], edges_s: Floats, other_kw: Floats) -> Floats:
    """The lowest cap that touches each bin, as a net load with `other_kw` in it."""
    caps_kw = np.full(len(edges_s) - 1, np.inf)
    for cap in caps:
        touched = (edges_s[:-1] < cap.end.timestamp()) & (edges_s[1:] > cap.start.timestamp())
        net_kw = cap.max_kw if cap.applies_to == "site" else cap.max_kw + other_kw
        caps_kw[touched] = np.minimum(caps_kw, net_kw)[touched]
    return caps_kw


@dataclass(frozen=True, slots=True)
class Snapshot:
    """The site at one moment.

    A car that is missing has left; listing it in `departures` gives its exact end. `building_kw`
    and `solar_kw` are means since the last call. `carbon_kg_per_kwh` is the latest forecast.
    `queue_length` is how many cars wait for a charger, at a site that can count them.
    `reserved_a` is, by station, what a charger may draw whatever it is told. That much is left
    free for it, and a car there is followed but not steered.
    `reference` is the charging load that a strategy such as `Tracking` should follow.
    `reserves` is by station, with or without a car. The wiring then holds in the worst case:
    whichever pilots expire into their defaults, and whichever cars draw.
    `building_a` is the current on each line without the chargers', below 0 when exporting.
    """

    time: datetime
    cars: Sequence[Car]
    departures: Sequence[Departure] = ()
    building_kw: float | None = None
    solar_kw: float | None = None
    caps: Sequence[SiteCap] = ()
    carbon_kg_per_kwh: StepSeries | None = None
    queue_length: int | None = None
    reserved_a: Mapping[str, float] | None = None
    reference: Reference | None = None
    reserves: Mapping[str, Reserve] | None = None
    building_a: Sequence[float] | None = None
    held_load: HeldLoad | None = None

    def __post_init__(self) -> None:
        _check_zone("snapshot", "time", self.time)
        _check_amount("snapshot", "building_kw", self.building_kw)
        _check_amount("snapshot", "solar_kw", self.solar_kw)
        _check_amount("snapshot", "queue_length", self.queue_length)
        for station_id, current_a in (self.reserved_a or {}).items():
            _check_amount(station_id, "reserved_a", current_a)
        if self.building_a is not None and not np.isfinite(self.building_a).all():
            raise InputError(f"snapshot: building_a is {self.building_a}. Use finite numbers.")


def _check_zone(owner: str, field: str, time: datetime | None) -> None:
    if time is not None and time.tzinfo is None:
        raise InputError(f"{owner}: {field} {time.isoformat()} has no time zone. Add its offset.")


def _check_amount(owner: str, field: str, value: float | None) -> None:
    if value is not None and not 0 <= value < math.inf:
        raise InputError(f"{owner}: {field} is {value}. Use a finite number, 0 or more.")
