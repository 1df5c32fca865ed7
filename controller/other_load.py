"""Building load and solar behind the same meter as the chargers."""

from array import array
from typing import Any

import numpy as np

from controller.arrays import Floats
from controller.forecast_errors import ForecastErrors
from controller.series import StepSeries
from evdata.unix_time import DAY_S
from predictors.load.profile import ProfileForecaster

RECENT_S = 28 * DAY_S  # how much of the site's past the controller learns from
_HOUR_S = 3600


class OtherLoad:
    def __init__(self, timezone: str) -> None:
        self.errors = ForecastErrors()
        self._building = ProfileForecaster(timezone)
        self._solar = ProfileForecaster(timezone, weekly=False)
        # Start and net kW in turn. As tuples, four weeks of minutes would take 4 MB.
        self._readings = array("d")

    def observe(
        self, start_s: float, end_s: float, building_kw: float | None, solar_kw: float | None
    ) -> float:
        """Take mean readings and return their net. A missing one is replaced by its forecast."""
        if building_kw is None and solar_kw is None and not self._readings:
            return 0.0
        edges_s = np.array([start_s, end_s])
        expected_kw = net_kw = 0.0
        meters = (self._building, building_kw, 1), (self._solar, solar_kw, -1)
        for forecaster, mean_kw, sign in meters:
            forecast_kw = float(forecaster.forecast(edges_s)[0])
            expected_kw += sign * forecast_kw
            net_kw += sign * (forecast_kw if mean_kw is None else mean_kw)
            if mean_kw is not None:
                forecaster.observe(start_s, end_s, mean_kw)
        if self._readings:
            self.errors.add(net_kw - expected_kw)
        if not self._readings or start_s > self._readings[-2]:
            self._readings += array("d", (start_s, net_kw))
        while self._readings[0] < start_s - RECENT_S:
            del self._readings[:2]
        return net_kw

    def forecast_kw(self, edges_s: Floats) -> Floats:
        if not self._readings:
            return np.zeros(len(edges_s) - 1)
        return self._building.forecast(edges_s) - self._solar.forecast(edges_s)

    def past_kw(self, edges_s: Floats) -> Floats:
        """The recorded net load. Before the first reading, the usual load stands in."""
        readings = np.array(self._readings[:]).reshape(-1, 2)  # a step may add to it meanwhile
        if not len(readings):
            return np.zeros(len(edges_s) - 1)
        recorded_kw = StepSeries(readings[:, 0], readings[:, 1]).means(edges_s)
        usual_kw = self._building.usual(edges_s) - self._solar.usual(edges_s)
        return np.where(edges_s[:-1] >= readings[0, 0], recorded_kw, usual_kw)

    def dump(self, history: bool) -> dict[str, Any]:
        """As plain values that fit in JSON. The past load goes by the hour, as it is replayed."""
        stored: dict[str, Any] = {"errors": self.errors.dump()}
        if history and self._readings:
            first_s, last_s = self._readings[0], self._readings[-2]
            hours_s = np.arange(first_s // _HOUR_S + 1, last_s // _HOUR_S + 1) * _HOUR_S
            edges_s = np.unique([first_s, *hours_s, last_s])
            means_kw = self.past_kw(edges_s).tolist() if last_s > first_s else []
            past = zip(edges_s[:-1].tolist(), means_kw, strict=True)
            stored["net_kw"] = [list(reading) for reading in (*past, self._readings[-2:])]
            stored["building"], stored["solar"] = self._building.dump(), self._solar.dump()
        return stored

    def restore(self, stored: dict[str, Any]) -> None:
        self.errors.restore(stored["errors"])
        if "net_kw" in stored:
            self._readings = array("d", [value for pair in stored["net_kw"] for value in pair])
            self._building.restore(stored["building"])
            self._solar.restore(stored["solar"])
