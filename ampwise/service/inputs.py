"""What the site file and the other routes add to each snapshot."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime

from ampwise.service.caps import StandingCaps
from ampwise.service.memory import Memory
from ampwise.service.reference import reference_at
from ampwise.service.wishes import Wish, standing_guarantees
from controller.site import Site
from controller.snapshot import Car, SiteCap, Snapshot
from controller.tariff import Tariff
from controller.visit import Visit
from siteconfig.site_file import SiteFile


class Inputs:
    def __init__(self, config: SiteFile, site: Site, tariff: Tariff, memory: Memory) -> None:
        self._config, self._site, self._memory = config, site, memory
        self._standing_caps = StandingCaps(config.caps, tariff)
        self.caps: Sequence[SiteCap] = ()  # those that the latest step knew of

    def completed(self, snapshot: Snapshot, visits: Mapping[str, Visit]) -> Snapshot:
        """Also forgets what has ended."""
        config, memory, now, site = self._config, self._memory, snapshot.time, self._site
        new = [car for car in snapshot.cars if _is_news(car, visits.get(car.session_id))]
        wishes = dict(memory.wishes)
        for name, promised in standing_guarantees(new, config.guarantees, config.site.timezone):
            if not ((own := wishes.get(name, Wish())).guarantee or own.anonymous):
                wishes[name] = replace(own, guarantee=promised)
        memory.wishes = {n: wishes[n] for car in snapshot.cars if (n := car.session_id) in wishes}
        memory.caps = {name: cap for name, cap in memory.caps.items() if cap.end > now}
        cars = [
            wish.applied(car, site.chargers[site.index_of[car.station_id]], now)
            if (wish := wishes.get(car.session_id))
            else car
            for car in snapshot.cars
        ]
        ends, memory.early_ends = [*memory.early_ends.values(), *snapshot.departures], {}
        self.caps = caps = [*snapshot.caps, *self._own_caps(now)]
        reference = reference_at(memory.reference, now.timestamp())
        snapshot = replace(snapshot, cars=cars, departures=ends, caps=caps, reference=reference)
        return memory.meter.completed(snapshot, site, config.meter)

    def sure_room_kw(self, now: datetime) -> float:
        """What the chargers can count on under every known cap that has yet to end."""
        caps_kw = [cap.max_kw for cap in (*self.caps, *self._own_caps(now)) if cap.end > now]
        if not caps_kw:
            return math.inf
        room_kw = max(0.0, min(caps_kw) - self._memory.meter.worst_kw(self._config.meter))
        return math.floor(room_kw * 10) / 10

    def _own_caps(self, now: datetime) -> list[SiteCap]:
        return [*self._standing_caps.known_at(now), *self._memory.caps.values()]


def _is_news(car: Car, visit: Visit | None) -> bool:
    """A driver may show their card only after the cable is in."""
    return visit is None or (visit.car.driver_id is None and car.driver_id is not None)
