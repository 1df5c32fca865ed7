"""What goes on around the chargers: building load, solar, site caps and the grid's emissions."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from controller.arrays import Floats
from controller.series import StepSeries
from controller.snapshot import lowest_caps_kw
from evdata.unix_time import DAY_S
from siteconfig.caps import AnnouncedCap


@dataclass(frozen=True)
class Emissions:
    """Marginal kg of CO2 per kWh. Row i of `forecasts` was issued at `actual.starts_s[i]`."""

    actual: StepSeries
    leads_s: Floats
    forecasts: Floats

    def known_at(self, now_s: float) -> StepSeries:
        """The latest forecast, then the same hours of yesterday."""
        row = max(0, int(self.actual.starts_s.searchsorted(now_s, side="right")) - 1)
        forecast_s = self.actual.starts_s[row] + self.leads_s
        later_s = np.arange(forecast_s[-1] + 300, now_s + DAY_S, 1800.0)
        return StepSeries(
            np.concatenate([forecast_s, later_s]),
            np.concatenate([self.forecasts[row], self.actual.at(later_s - DAY_S)]),
        )


@dataclass(frozen=True)
class Surroundings:
    """`building_lines_kw` add up to `building_kw`. Without them it loads all lines alike."""

    building_kw: StepSeries | None = None
    solar_kw: StepSeries | None = None
    caps: tuple[AnnouncedCap, ...] = ()
    emissions: Emissions | None = None
    building_lines_kw: tuple[StepSeries, ...] = ()

    def net_kw(self, edges_s: Floats) -> Floats:
        net_kw = np.zeros(len(edges_s) - 1)
        if self.building_kw is not None:
            net_kw += self.building_kw.means(edges_s)
        if self.solar_kw is not None:
            net_kw -= self.solar_kw.means(edges_s)
        return net_kw

    def lines_kw(self, edges_s: Floats, line_count: int) -> Floats:
        """The net load by line and bin. Solar feeds all lines alike."""
        even_kw = np.tile(self.net_kw(edges_s) / line_count, (line_count, 1))
        if not self.building_lines_kw:
            return even_kw
        own_kw = np.array([line.means(edges_s) for line in self.building_lines_kw])
        return even_kw + own_kw - own_kw.mean(axis=0)

    def caps_kw(self, edges_s: Floats) -> Floats:
        caps = [announced.cap for announced in self.caps]
        return lowest_caps_kw(caps, edges_s, self.net_kw(edges_s))

    def readings(self, now: datetime, step_minutes: float) -> dict[str, Any]:
        """The fields of a snapshot that a real site would have at this moment."""
        now_s = now.timestamp()
        readings: dict[str, Any] = {}
        for name, series in ("building_kw", self.building_kw), ("solar_kw", self.solar_kw):
            if series is not None:
                last_step_s = np.array([now_s - step_minutes * 60, now_s])
                readings[name] = max(0.0, float(series.means(last_step_s)[0]))
        if self.caps:
            readings["caps"] = [a.cap for a in self.caps if a.is_known(now)]
        if self.emissions is not None:
            readings["carbon_kg_per_kwh"] = self.emissions.known_at(now_s)
        return readings
