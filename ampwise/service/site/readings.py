"""Readings of the load that shares the chargers' meter, gathered between steps."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated

from ampwise.service.store.documents import key

_KEPT_READINGS = 1000  # one a second over the longest step


@dataclass(frozen=True, slots=True)
class Reading:
    """`site_kw` and `site_a`, by line, include the chargers, and are negative when exporting.

    `charging_kw` is the chargers' part of `site_kw`, where that was known when the reading came.
    """

    time_s: Annotated[float, key("time_s")]
    building_kw: Annotated[float | None, key("building_kw")] = None
    solar_kw: Annotated[float | None, key("solar_kw")] = None
    site_kw: Annotated[float | None, key("site_kw")] = None
    site_a: Annotated[tuple[float, ...] | None, key("site_a")] = None
    charging_kw: Annotated[float | None, key("charging_kw")] = None

    @property
    def size_kw(self) -> float:
        return max(abs(kw or 0.0) for kw in (self.building_kw, self.solar_kw, self.site_kw))


@dataclass
class Meter:
    """`readings` are those since the last step, or else the latest one.

    The highest loads are the building's. `largest_kw` is the size of any reading that was believed.
    """

    readings: Annotated[list[Reading], key("readings")] = field(default_factory=list)
    read_s: Annotated[float | None, key("read_s")] = None
    highest_kw: Annotated[float, key("highest_kw")] = 0.0
    highest_a: Annotated[list[float], key("highest_a")] = field(default_factory=list)
    largest_kw: Annotated[float, key("largest_kw")] = 0.0
    doubts: Annotated[int, key("doubts")] = 0

    def add(self, reading: Reading) -> None:
        others = [known for known in self.readings if known.time_s != reading.time_s]
        self.readings = sorted([*others, reading], key=lambda r: r.time_s)[-_KEPT_READINGS:]

    def take(self, now_s: float, stale_s: float) -> list[Reading]:
        """The fresh readings since the last call, or else the latest, if that is still fresh."""
        fresh = [r for r in self.readings if abs(r.time_s - now_s) <= stale_s]
        self.readings = fresh[-1:]
        if self.read_s is not None:
            self.read_s = min(self.read_s, now_s)  # the clock may have been set back
        return [r for r in fresh if self.read_s is None or r.time_s > self.read_s] or fresh


def mean_loads_kw(
    readings: Sequence[Reading], charging_kw: float
) -> tuple[float | None, float | None]:
    """Those of the building and of solar. `charging_kw` is for readings that do not have theirs."""
    solar_kw = _mean([reading.solar_kw for reading in readings])
    loads_kw = [
        r.building_kw
        if r.site_kw is None
        else r.site_kw - (charging_kw if r.charging_kw is None else r.charging_kw) + (solar_kw or 0)
        for r in readings
    ]
    building_kw = _mean(loads_kw)
    if building_kw is None or all(reading.site_kw is None for reading in readings):
        return building_kw, solar_kw
    return max(0.0, building_kw), (solar_kw or 0.0) + max(0.0, -building_kw)


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) / len(known) if known else None
