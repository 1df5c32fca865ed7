"""A `fastcharge-fleet` scenario. The defaults are the paper's."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sim.fastcharge.fleet.densities import DensitiesSection
from sim.fastcharge.sections import Percent, SessionsFile
from siteconfig.fields import Positive, Section, Seed, Share, Zone
from siteconfig.times import Day

MAX_CARS = 5_000_000
MAX_CAR_DAYS = 200_000_000
MAX_SAMPLES = 3_000_000  # the most rows that the series reader takes


class CarType(Section):
    battery_kwh: Annotated[float, Field(ge=1, le=2000)]
    """Usable energy."""
    weight: Positive
    """Its part of the fleet, relative to the others."""


_PAPER_CARS = (
    CarType(battery_kwh=16.5, weight=44.28),
    CarType(battery_kwh=24, weight=35.71),
    CarType(battery_kwh=65, weight=20.01),
)


class FleetScenario(Section):
    format: Literal[1] = 1
    """The version of this file's layout."""
    stations: Annotated[int, Field(ge=1, le=100_000)] = 50
    """Each has one port and its own queue."""
    cars_per_station: Annotated[int, Field(ge=1)] = 100
    """The cars that use only that station."""
    days: Annotated[int, Field(ge=1, le=3660)] = 25
    """All days are alike."""
    warm_up_days: Annotated[int, Field(ge=0, le=30)] = 5
    """Run first and left out: on the first morning, many cars start nearly empty."""
    seed: Seed = 0
    """Another number gives other trips."""
    start: Day = date(2025, 1, 6)
    """The date of the first sample."""
    timezone: Zone = "UTC"
    """Every day has 24 hours: the offset at `start` holds throughout."""
    samples_per_hour: Annotated[int, Field(ge=1, le=3600)] = 50
    """Each is the load at that instant."""
    cars: Annotated[tuple[CarType, ...], Field(min_length=1, max_length=100)] = _PAPER_CARS
    """The mix at every station."""
    kwh_per_mile: Annotated[float, Field(gt=0, le=10)] = 0.3
    """Consumption on the road."""
    driving_share: Share = 5 / 7
    """The chance that a car makes its trip on a day."""
    forgetfulness: Share = 0.1
    """The chance that a driver who is home by midnight does not plug in."""
    first_soc_pct: tuple[Percent, Percent] = (10, 90)
    """The range of charge on the first morning."""
    plug_in_soc_pct: tuple[Percent, Percent] = (10, 40)
    """A trip that would end below the first needs a fast charge, which starts in this range."""
    unplug_soc_pct: tuple[Percent, Percent] = (70, 100)
    """A fast charge ends in this range."""
    home_soc_pct: Percent = 80
    """What a night at home charges to."""
    charger_kw: Annotated[float, Field(ge=1, le=5000)] = 50
    """A port's power."""
    efficiency: Annotated[float, Field(ge=0.1, le=1)] = 0.85
    """The share of it that reaches the battery."""
    safety_factor: Annotated[float, Field(ge=1, le=10)] = 1.25
    """A busy port counts as `charger_kw` times this."""
    changeover_minutes: Annotated[float, Field(ge=0, le=600)] = 1.2
    """Between one car and the next."""
    densities: DensitiesSection = DensitiesSection()
    """Replacements for the five densities."""
    sessions: SessionsFile | None = None
    """Real sessions to fit densities to."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        for key in "first_soc_pct", "plug_in_soc_pct", "unplug_soc_pct":
            low, high = getattr(self, key)
            if low > high:
                raise ValueError(f"{key}: [{low:g}, {high:g}] falls. Put the lower one first.")
        if self.unplug_soc_pct[0] <= self.plug_in_soc_pct[1]:
            raise ValueError(
                f"unplug_soc_pct: {self.unplug_soc_pct[0]:g} is not above plug_in_soc_pct's "
                f"{self.plug_in_soc_pct[1]:g}, so a charge could add nothing. Raise it."
            )
        if 3600 % self.samples_per_hour:
            raise ValueError(
                f"samples_per_hour: {self.samples_per_hour} does not give whole seconds. "
                "Use a divisor of 3600, such as 4, 50 or 60."
            )
        cars = self.stations * self.cars_per_station
        for what, size, most in (
            ("stations × cars_per_station", cars, MAX_CARS),
            ("stations × cars_per_station × days", cars * self.days, MAX_CAR_DAYS),
            ("days × 24 × samples_per_hour", self.days * 24 * self.samples_per_hour, MAX_SAMPLES),
        ):
            if size > most:
                raise ValueError(f"{what} is {size:,}, past the limit of {most:,}. Lower one.")
        for name, source in self.densities:
            if source == "sessions" and not self.sessions:
                raise ValueError(f"densities.{name}: there are no sessions. Add 'sessions.file'.")
        return self

    @property
    def busy_kw(self) -> float:
        return self.charger_kw * self.safety_factor
