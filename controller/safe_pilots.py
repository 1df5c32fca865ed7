"""The pilot that each charger may fall back on, with nobody watching."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache, partial

import numpy as np

from controller.site import LOWEST_CHARGE_A, MAX_PHASES, Charger, Site
from controller.snapshot import SiteCap
from controller.worst_case import ReservedCurrents

_DEFAULT_SHARE = 0.25  # of a charger's rating: enough to get home on, too little for a costly peak
_PASSES = 8


class SafePilots:
    """`most_a` is the highest safe value; by default a share of each charger's rating."""

    def __init__(self, site: Site, most_a: float | None) -> None:
        self._within = lru_cache(8)(partial(_safe_pilots_a, site, most_a))

    def under(
        self, caps: Iterable[SiteCap], other_kw: float, building_a: Sequence[float] = ()
    ) -> dict[str, float]:
        """By station. Together they fit the wiring, and all these caps, beside that other load."""
        room_kw = min((cap.room_kw(other_kw) for cap in caps), default=math.inf)
        lines_a = tuple(np.ceil(np.round(building_a, 1)).tolist())
        return self._within(float(np.floor(max(0.0, room_kw) * 10) / 10), lines_a)


def _safe_pilots_a(
    site: Site, most_a: float | None, room_kw: float, building_a: tuple[float, ...]
) -> dict[str, float]:
    """Allowed pilots that fit every limit and `room_kw`, whichever cars draw on whichever phases.

    Where not every charger can have its lowest pilot, the last ones in the site get 0 A.
    """
    if site.connection:
        site = site.beside(building_a, site.connection.max_imbalance_a or 0)
    pilots_a = [0.0] * len(site.chargers)
    reserved = ReservedCurrents(site.corners, pilots_a, pilots_a, [MAX_PHASES] * len(pilots_a))
    for share in np.linspace(0, 1, _PASSES + 1).tolist():
        for index, charger in enumerate(site.chargers):
            lowest_a, highest_a = _range_a(charger, most_a)
            pilot_a = charger.pilots.at_most(lowest_a + share * (highest_a - lowest_a))
            more_kw = (pilot_a - pilots_a[index]) * charger.kw_per_amp()
            if 0 < more_kw <= room_kw and reserved.take(index, pilot_a):
                pilots_a[index], room_kw = pilot_a, room_kw - more_kw
    return dict(zip(site.index_of, pilots_a, strict=True))


def _range_a(charger: Charger, most_a: float | None) -> tuple[float, float]:
    lowest_a = charger.pilots.at_least(LOWEST_CHARGE_A)
    if most_a is None:
        return lowest_a, max(lowest_a, _DEFAULT_SHARE * charger.pilots.max_a)
    return (lowest_a, min(most_a, charger.pilots.max_a)) if most_a >= lowest_a else (0.0, 0.0)
