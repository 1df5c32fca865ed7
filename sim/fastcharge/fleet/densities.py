"""The model's five densities. The paper prints none, so the defaults are approximations."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import field_validator, model_validator
from scipy.special import ndtr

from evdata.log import Log
from sim.fastcharge.density import Density
from sim.fastcharge.sections import Histogram, fit, hourly, hours_of_day
from siteconfig.fields import Section

# The one calibrated number: `benchmarks/fastcharge.py calibrate` finds it from the paper's mean.
TRIP_MEDIAN_MILES = 6.28
_TRIP_LOG_SPREAD = 1.0
_RANGES = {
    "departure_hour": (0, 24),
    "speed_mph": (1, 200),
    "trip_miles": (0, 5000),
    "arrival_hour": (0, 24),
    "charge_minutes": (0, 1440),
}
Source = Histogram | Literal["sessions"] | None


def lognormal_trips(median_miles: float) -> Histogram:
    """Cut at the paper's 50 miles."""
    edges = np.arange(51.0)
    below = ndtr(np.log(np.maximum(edges, 1e-9) / median_miles) / _TRIP_LOG_SPREAD)
    return Histogram(edges=edges.tolist(), weights=np.diff(below).tolist())


DEFAULTS = {
    # A morning rush, a busy noon and a larger afternoon rush.
    "departure_hour": hourly(
        [2, 1, 1, 1, 4, 15, 35, 65, 62, 52, 55, 63, 68, 65, 70, 82, 85, 88, 68, 45, 32, 23, 12, 6]
    ),
    "speed_mph": Histogram(
        edges=[3, 10, 20, 30, 40, 50, 60, 70, 90], weights=[8, 30, 31, 17, 8, 4, 1.7, 0.3]
    ),
    "trip_miles": lognormal_trips(TRIP_MEDIAN_MILES),
    # Quiet nights, and a plateau from noon that peaks in the early evening.
    "arrival_hour": hourly(
        [6, 3, 2, 1, 2, 5, 12, 25, 38, 48, 58, 68, 75, 75, 75, 78, 82, 85, 80, 65, 50, 35, 22, 12]
    ),
    "charge_minutes": Histogram(
        edges=[0, 5, 10, 15, 20, 25, 30, 35, 40, 50, 60],
        weights=[5, 12, 18, 21, 18, 12, 7, 3.5, 2.5, 1],
    ),
}


@dataclass(frozen=True)
class Densities:
    departure_hour: Density
    speed_mph: Density
    trip_miles: Density
    arrival_hour: Density
    charge_minutes: Density


class DensitiesSection(Section):
    """Each is a histogram, a column of a file, or the word `sessions`."""

    departure_hour: Source = None
    """When a trip starts. From sessions: when cars unplug, which suits home charging."""
    speed_mph: Source = None
    """A trip's mean speed. Sessions do not show it."""
    trip_miles: Source = None
    """A trip's length. From sessions: the distance that each one's energy covers."""
    arrival_hour: Source = None
    """When cars come to a fast charger. Fitted by default if there are `sessions`."""
    charge_minutes: Source = None
    """How long they charge. Fitted by default if there are `sessions`."""

    @field_validator("*", mode="before")
    @classmethod
    def _a_known_word(cls, given: object) -> object:
        if isinstance(given, str) and given != "sessions":
            raise ValueError(
                f"'{given}' is not a density. Give edges and weights, a file and a column, "
                "or the word 'sessions'."
            )
        return given

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.speed_mph == "sessions":
            raise ValueError("speed_mph: sessions show no speeds. Give a file and a column.")
        for name, source in self:
            if isinstance(source, Histogram):
                source.within(name, *_RANGES[name])
        return self

    def sources(self, has_sessions: bool) -> dict[str, Source]:
        """None stands for the default."""
        seen_at_chargers = ("arrival_hour", "charge_minutes") if has_sessions else ()
        return {
            name: source or ("sessions" if name in seen_at_chargers else None)
            for name, source in self
        }

    def build(
        self, sessions: pd.DataFrame | None, timezone: str, kwh_per_mile: float, log: Log
    ) -> Densities:
        built = {}
        for name, source in self.sources(sessions is not None).items():
            is_hour = name.endswith("_hour")
            if isinstance(source, str) and sessions is not None:
                stays = sessions["departure"] - sessions["arrival"]
                samples = {
                    "departure_hour": hours_of_day(sessions["departure"], timezone),
                    "trip_miles": sessions["energy_kwh"].to_numpy() / kwh_per_mile,
                    "arrival_hour": hours_of_day(sessions["arrival"], timezone),
                    "charge_minutes": stays.dt.total_seconds().to_numpy() / 60,
                }
                built[name] = fit(samples[name], log, is_hour)
            else:
                histogram = source if isinstance(source, Histogram) else DEFAULTS[name]
                built[name] = histogram.build(*_RANGES[name], is_hour)
        return Densities(**built)
