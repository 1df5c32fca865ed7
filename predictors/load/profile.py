"""A running forecast of a metered load from its own past."""

from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from evdata.unix_time import DAY_S
from predictors.load.arrays import Floats

_SLOT_S = 900
_SLOTS = DAY_S // _SLOT_S
_NEW_DAY_WEIGHT = 0.3
_RESIDUAL_FADES_S = 3 * 3600


class ProfileForecaster:
    """The usual load at this time on this kind of day, plus today's departure from it, fading.

    With `weekly`, weekdays, Saturdays and Sundays each have a profile; solar needs only one.
    """

    def __init__(self, timezone: str, weekly: bool = True) -> None:
        self._zone = ZoneInfo(timezone)
        self._kind_of_weekday = np.array([0, 0, 0, 0, 0, 1, 2] if weekly else [0] * 7)
        self._usual_kw = np.full((3, _SLOTS), np.nan)
        self._last: tuple[float, float] | None = None
        self._residual_kw = 0.0

    def observe(self, start_s: float, end_s: float, mean_kw: float) -> None:
        middle_s = (start_s + end_s) / 2
        kinds, slots = self._cells(np.array([middle_s]))
        cell = kinds[0], slots[0]
        usual_kw = self._usual_kw[cell]
        if np.isnan(usual_kw):
            self._usual_kw[cell] = mean_kw
        else:
            weight = _NEW_DAY_WEIGHT * min(1.0, (end_s - start_s) / _SLOT_S)
            self._usual_kw[cell] += weight * (mean_kw - usual_kw)
        self._residual_kw = mean_kw - self._usual_kw[cell]
        self._last = middle_s, mean_kw

    def forecast(self, edges_s: Floats) -> Floats:
        """Mean kW between each edge and the next; zero before the first reading."""
        usual_kw = self.usual(edges_s)
        if self._last is None:
            return usual_kw
        ahead_s = np.maximum((edges_s[:-1] + edges_s[1:]) / 2 - self._last[0], 0)
        return np.maximum(usual_kw + self._residual_kw * np.exp(-ahead_s / _RESIDUAL_FADES_S), 0)

    def usual(self, edges_s: Floats) -> Floats:
        """The profile alone. Where it is still blank: a weekday's, or else the last reading."""
        if self._last is None:
            return np.zeros(len(edges_s) - 1)
        kinds, slots = self._cells((edges_s[:-1] + edges_s[1:]) / 2)
        usual_kw = self._usual_kw[kinds, slots]
        usual_kw = np.where(np.isnan(usual_kw), self._usual_kw[0, slots], usual_kw)
        return np.where(np.isnan(usual_kw), self._last[1], usual_kw)

    def dump(self) -> dict[str, Any]:
        """As plain values that fit in JSON."""
        usual_kw = np.where(np.isnan(self._usual_kw), None, self._usual_kw)  # type: ignore[call-overload]
        last = self._last and list(self._last)
        return {
            "usual_kw": usual_kw.tolist(),
            "last": last,
            "surprise_kw": float(self._residual_kw),  # a stored key never changes
        }

    def restore(self, stored: dict[str, Any]) -> None:
        self._usual_kw = np.array(stored["usual_kw"], dtype=float)
        self._last = stored["last"] and tuple(stored["last"])
        self._residual_kw = stored["surprise_kw"]

    def _cells(self, times_s: Floats) -> tuple[np.ndarray, np.ndarray]:
        offset = datetime.fromtimestamp(times_s[0], self._zone).utcoffset()
        slots = ((times_s + (offset.total_seconds() if offset else 0)) // _SLOT_S).astype(int)
        weekdays = (slots // _SLOTS + 3) % 7  # 1970 began on a Thursday
        return self._kind_of_weekday[weekdays], slots % _SLOTS
