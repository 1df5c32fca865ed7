"""What the service keeps in reserve for chargers on OCPP, for a backtest of such a site."""

from dataclasses import replace

import numpy as np

from controller.safe_pilots import SafePilots
from controller.site import Site
from controller.snapshot import Reserve, Snapshot
from siteconfig.site_file import SiteDescription


class OcppReserves:
    """Every charger is taken to be online, with no quirks but those that the file states."""

    def __init__(self, config: SiteDescription, site: Site) -> None:
        self._site, self._safe_pilots = site, SafePilots(site, config.service.safe_pilot_a)
        self._building_max_kw = config.meter.building_max_kw if config.meter else None
        self._highest_kw = 0.0
        self._highest_a = np.zeros(site.connection.line_count if site.connection else 0)
        self._max_pause_s = config.ocpp.max_pause_minutes * 60
        self._paused_s: dict[str, float] = {}  # by station, since when
        self._last_s = 0.0
        self._settings = {
            station: charger
            for charger in config.ocpp.all_chargers(site.index_of).values()
            for station in charger.connectors
        }

    def added_to(self, snapshot: Snapshot) -> Snapshot:
        now_s, settings = snapshot.time.timestamp(), self._settings
        self._highest_kw = max(self._highest_kw, snapshot.building_kw or 0.0)
        other_kw = self._highest_kw if self._building_max_kw is None else self._building_max_kw
        self._highest_a = np.maximum(self._highest_a, snapshot.building_a or 0)
        stated_a = self._site.connection and self._site.connection.building_max_a
        building_a = stated_a or self._highest_a.tolist()
        # A pause began with the step before. A car that has just come is on its default.
        self._paused_s = {
            car.station_id: self._paused_s.get(car.station_id, self._last_s)
            for car in snapshot.cars
            if not car.pilot_a and car.draw_a is not None
        }
        self._last_s = now_s
        reserves, reserved_a, in_use = {}, {}, {car.station_id for car in snapshot.cars}
        for station, safe_a in self._safe_pilots.under(snapshot.caps, other_kw, building_a).items():
            own = settings[station]
            any_phases = own.purpose not in (None, "transaction")
            is_delayed = own.delays_default is not False and not (
                any_phases or own.surges_on_resume or own.skips_transactions
            )
            if is_delayed and station not in in_use:
                safe_a = 0.0
            if own.ignores_limits:
                charger = self._site.chargers[self._site.index_of[station]]
                safe_a = reserved_a[station] = charger.pilots.max_a
            surges = bool(own.surges_on_resume) and station in self._paused_s
            reserves[station] = Reserve(safe_a, any_phases, surges)
        cars = [
            replace(car, keep_awake=self._must_stay_awake(car.station_id)) for car in snapshot.cars
        ]
        return replace(snapshot, cars=cars, reserves=reserves, reserved_a=reserved_a)

    def _must_stay_awake(self, station: str) -> bool:
        paused_for_s = self._last_s - self._paused_s.get(station, self._last_s)
        return bool(self._settings[station].surges_on_resume) or paused_for_s >= self._max_pause_s
