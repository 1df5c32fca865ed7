"""Readings of the load that shares the chargers' meter, gathered between steps."""

from dataclasses import dataclass, field, replace
from typing import Annotated

from ampwise.service.store.documents import key
from controller.site import Site
from controller.snapshot import Snapshot
from evdata.unix_time import DAY_S
from siteconfig.meter import MeterSection

_UNDECLARED_S = DAY_S  # a meter that the site file does not name is given up after this silence
_KEPT_READINGS = 100


@dataclass(frozen=True, slots=True)
class Reading:
    """`site_kw` and `site_a`, by line, include the chargers, and are negative when exporting."""

    time_s: Annotated[float, key("time_s")]
    building_kw: Annotated[float | None, key("building_kw")] = None
    solar_kw: Annotated[float | None, key("solar_kw")] = None
    site_kw: Annotated[float | None, key("site_kw")] = None
    site_a: Annotated[tuple[float, ...] | None, key("site_a")] = None


@dataclass
class Meter:
    """`readings` are those since the last step, or else the latest one."""

    readings: Annotated[list[Reading], key("readings")] = field(default_factory=list)
    read_s: Annotated[float | None, key("read_s")] = None
    highest_kw: Annotated[float, key("highest_kw")] = 0.0

    def add(self, reading: Reading) -> None:
        others = [known for known in self.readings if known.time_s != reading.time_s]
        self.readings = sorted([*others, reading], key=lambda r: r.time_s)[-_KEPT_READINGS:]

    def completed(self, snapshot: Snapshot, site: Site, section: MeterSection | None) -> Snapshot:
        """The snapshot with the means of fresh readings, unless it brings its own."""
        now_s, stale_s = snapshot.time.timestamp(), (section or MeterSection()).stale_minutes * 60
        fresh = [r for r in self.readings if abs(r.time_s - now_s) <= stale_s]
        self.readings = fresh[-1:]
        if self.read_s is not None:
            self.read_s = min(self.read_s, now_s)  # the clock may have been set back
        if snapshot.building_kw is not None or snapshot.solar_kw is not None:
            self.read_s = now_s
        elif fresh:
            fresh = [r for r in fresh if self.read_s is None or r.time_s > self.read_s] or fresh
            self.read_s = fresh[-1].time_s
            pairs = [_split(reading, snapshot, site) for reading in fresh]
            building_kw, solar_kw = (_mean(values) for values in zip(*pairs, strict=True))
            snapshot = replace(snapshot, building_kw=building_kw, solar_kw=solar_kw)
        self.highest_kw = max(self.highest_kw, snapshot.building_kw or 0.0)
        return snapshot

    def fault(self, now_s: float, section: MeterSection | None) -> str | None:
        if self.read_s is None:
            return "The site meter has sent no reading yet." if section else None
        silent_s = now_s - self.read_s
        if silent_s <= (section or MeterSection()).stale_minutes * 60:
            return None
        if section is None and silent_s > _UNDECLARED_S:
            return None
        return f"The site meter has been silent for {silent_s / 60:.0f} minutes."

    def worst_kw(self, section: MeterSection | None) -> float:
        """The other load to allow for when it cannot be seen. Solar counts for nothing."""
        if section is None or section.building_max_kw is None:
            unknown = section is not None and self.read_s is None
            return float("inf") if unknown else self.highest_kw
        return section.building_max_kw


def _split(reading: Reading, snapshot: Snapshot, site: Site) -> tuple[float | None, float | None]:
    if reading.site_kw is None:
        return reading.building_kw, reading.solar_kw
    # A car with no reading counts as drawing nothing, which errs toward a larger building.
    charging_kw = sum(
        (car.draw_a or 0.0) * site.chargers[site.index_of[car.station_id]].kw_per_amp(car.phases)
        for car in snapshot.cars
    )
    building_kw = reading.site_kw - charging_kw + (reading.solar_kw or 0.0)
    return max(0.0, building_kw), (reading.solar_kw or 0.0) + max(0.0, -building_kw)


def _mean(values: tuple[float | None, ...]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) / len(known) if known else None
