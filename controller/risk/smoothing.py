"""Small rewards on the first step, for steady pilots and fair shares: MPC's move suppression.

Each ends on a pilot that the charger accepts, so the LP's corners need little rounding.
"""

from collections.abc import Sequence

import numpy as np

from controller.planner.problem import Smoothing
from controller.site import LOWEST_CHARGE_A
from controller.visit import Visit

# Shares of what a kWh sells for.
SHARE_OUT = 0.35  # at the peak: a car on its lowest pilot stays awake, and wastes little as it ends
KEEP_CHARGING = 0.2
KEEP_PILOT = 0.003
KEEP_PROFILE = 0.1  # in its place with reserves: there a charger writes each change to flash


def smoothing_rewards(
    visits: Sequence[Visit], worth_per_kwh: float, rows: int, at_peak: bool, with_reserves: bool
) -> Smoothing:
    """`rows` counts the cars and then the expected arrivals, which get none."""
    pilots_a = np.array([visit.car.pilot_a for visit in visits])
    lowest_a = np.array([visit.charger.pilots.at_least(LOWEST_CHARGE_A) for visit in visits])
    below_a = np.array([visit.draw_estimate.below_pilot_a for visit in visits])
    kw_per_amp = np.array([visit.kw_per_amp for visit in visits])
    up_to_kw, shares = np.zeros((2, rows, 2))
    cars = slice(len(visits))
    up_to_kw[cars, 0] = (lowest_a - below_a) * kw_per_amp
    up_to_kw[cars, 1] = np.maximum(pilots_a - below_a, 0) * kw_per_amp
    shares[cars, 0] = SHARE_OUT * at_peak + KEEP_CHARGING * (pilots_a > 0)
    shares[cars, 1] = KEEP_PROFILE if with_reserves else KEEP_PILOT
    return Smoothing(up_to_kw, shares * worth_per_kwh)
