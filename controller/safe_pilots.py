"""The pilot that each charger may fall back on, with nobody watching."""

import math

import numpy as np

from controller.site import LOWEST_CHARGE_A, MAX_PHASES, Charger, Site
from controller.worst_case import Corners, ReservedCurrents

_DEFAULT_SHARE = 0.25  # of a charger's rating: enough to get home on, too little for a costly peak
_ROUNDS = 8


def safe_pilots_a(
    site: Site, room_kw: float = math.inf, most_a: float | None = None
) -> dict[str, float]:
    """Allowed pilots that fit every limit and `room_kw`, whichever cars draw on whichever phases.

    Where not every charger can have its lowest pilot, the last ones in the site get 0 A.
    """
    pilots_a = [0.0] * len(site.chargers)
    reserved = ReservedCurrents(Corners(site), pilots_a, pilots_a, [MAX_PHASES] * len(pilots_a))
    for share in np.linspace(0, 1, _ROUNDS + 1).tolist():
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
