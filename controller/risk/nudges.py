"""Small rewards on the first step, for steady pilots and fair shares.

Each ends on a pilot that the charger accepts, so the LP's corners need little rounding.
"""

from collections.abc import Sequence

import numpy as np

from controller.planner.problem import Nudges
from controller.site import LOWEST_CHARGE_A
from controller.visit import Visit

# Shares of what a kWh sells for.
SHARE_OUT = 0.35  # at the peak: a car on its lowest pilot stays awake, and wastes little as it ends
KEEP_CHARGING = 0.2
KEEP_PILOT = 0.003


def nudge(visits: Sequence[Visit], worth_per_kwh: float, rows: int, at_peak: bool) -> Nudges:
    """`rows` counts the cars and then the expected arrivals, which get none."""
    table = np.zeros((rows, 4))
    for row, visit in enumerate(visits):
        pilot_a, lowest_a = visit.car.pilot_a, visit.charger.pilots.at_least(LOWEST_CHARGE_A)
        below_a, kw_per_amp = visit.uptake.below_pilot_a, visit.kw_per_amp
        table[row] = (
            (lowest_a - below_a) * kw_per_amp,
            max(0.0, pilot_a - below_a) * kw_per_amp,
            SHARE_OUT * at_peak + KEEP_CHARGING * (pilot_a > 0),
            KEEP_PILOT,
        )
    return Nudges(table[:, :2], table[:, 2:] * worth_per_kwh)
