"""What all connectors may draw together if they hear no more, against the site's limits."""

from collections.abc import Sequence

from ampwise.service.ocpp.connector import Connector
from controller.site import Site
from controller.worst_case import ReservedCurrents

_TRIFLE_A = 1e-9  # taking nothing always succeeds


class Reserves:
    """The main fuse counts only for the defaults. Until then, the plan and the guard keep it."""

    def __init__(self, site: Site, connectors: Sequence[Connector]) -> None:
        self._site, self._connectors = site, connectors
        self._wires = self._blind = site.without_fuse.corners

    def set_building(self, worst_a: Sequence[float]) -> None:
        self._blind = self._site.beside(worst_a).corners

    def from_now(self, now_s: float) -> ReservedCurrents:
        floors_a = [c.floor_a() for c in self._connectors]
        ceilings_a = [c.ceiling_a(now_s) for c in self._connectors]
        return ReservedCurrents(self._wires, floors_a, ceilings_a, self._phases())

    def last_resort(self) -> ReservedCurrents:
        """Once every limit and delay is over."""
        floors_a = [c.last_resort_a() for c in self._connectors]
        return ReservedCurrents(self._blind, floors_a, floors_a, self._phases())

    def overloaded(self, now_s: float) -> list[int]:
        """The limits that could be broken now, or once all is on its default."""
        floors_a, ceilings_a = [], []
        for c in self._connectors:
            is_delayed = now_s < c.default_from_s and c.last_resort_a() == c.held.default_a
            sent_a = [sent.limit_a for sent in c.held.unexpired(now_s)]
            floors_a.append(0.0 if is_delayed else c.floor_a())
            ceilings_a.append(max([c.seen_a, *sent_a]) if is_delayed else c.ceiling_a(now_s))
        now = ReservedCurrents(self._wires, floors_a, ceilings_a, self._phases())
        return now.overloaded or self.last_resort().overloaded

    def _phases(self) -> list[int]:
        return [connector.phases for connector in self._connectors]


def is_within(reserved: ReservedCurrents, connector: Connector) -> bool:
    """Whether its own reserve fits. The others may still hold it, if its default is delayed."""
    return reserved.take(connector.index, reserved.ceilings_a[connector.index] + _TRIFLE_A)


def highest_that_fits(reserved: ReservedCurrents, connector: Connector, limit_a: float) -> float:
    """The check at send time. The plan fits, unless something has changed since it was made."""
    while limit_a > 0 and not reserved.take(connector.index, limit_a):
        limit_a = connector.limit_a(min(limit_a - 1, limit_a * 0.97))
    return limit_a
