"""A quick model of a month under equal sharing, at many caps at once.

It takes a fraction of one ACN-Sim run, for its cars do not taper, and its wiring and its pilots'
steps apply to the total power alone.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from controller.arrays import Floats
from controller.planner.timeline import bins_between
from sim.month import Month

_NOISE = 1e-6


@dataclass(frozen=True, slots=True)
class Shared:
    """A row for each cap. The columns are steps, and sessions."""

    charging_kw: Floats
    delivered_kwh: Floats


def share_equally(month: Month, caps_kw: Floats, wiring_kw: float) -> Shared:
    """`caps_kw` limit the net load, as the site's own caps do; `wiring_kw` limits the chargers."""
    sessions, hours = month.sessions, month.step_minutes / 60
    limits_kw = np.minimum(caps_kw[:, None], month.world.surroundings.caps_kw(month.edges_s))
    room_kw = (limits_kw - month.other_kw).clip(0, wiring_kw)
    if len(fuse_rows := month.site.fuse_rows):  # as cars that load all lines alike would find it
        left_a = month.maxima[fuse_rows].min(axis=0)
        room_kw = np.minimum(room_kw, month.site.fuse_kw * left_a / month.site.maxima[fuse_rows[0]])
    lowest_kw, step_kw = _pilot_limits_kw(month)
    if step_kw:
        room_kw = np.floor(room_kw / step_kw + _NOISE) * step_kw
    max_kw, need_kwh = sessions.max_kw.to_numpy(float), sessions.need_kwh.to_numpy(float)
    left_kwh = np.tile(need_kwh, (len(caps_kw), 1))
    charging_kw = np.zeros_like(room_kw)

    cars, steps = bins_between(sessions.first_step.to_numpy(), sessions.end_step.to_numpy())
    order = np.argsort(steps, kind="stable")
    busy_steps, starts = np.unique(steps[order], return_index=True)
    for step, present in zip(busy_steps, np.split(cars[order], starts)[1:], strict=True):
        wanted_kw = np.minimum(max_kw[present], left_kwh[:, present] / hours)
        can_start = lowest_kw[present] <= room_kw[:, step, None] + _NOISE
        rates_kw = _fill(wanted_kw * can_start, room_kw[:, step])
        left_kwh[:, present] -= rates_kw * hours
        charging_kw[:, step] = rates_kw.sum(axis=1)
    return Shared(charging_kw, need_kwh - left_kwh)


def _pilot_limits_kw(month: Month) -> tuple[Floats, float]:
    """Each car's power at its lowest pilot, and the finest step between any car's pilots."""
    lowest_kw, steps_kw = [], []
    for index, phases in zip(month.sessions.charger, month.sessions.phases, strict=True):
        charger = month.site.chargers[index]
        allowed, kw_per_amp = charger.pilots, charger.kw_per_amp(phases)
        lowest_kw.append(allowed.min_a * kw_per_amp)
        steps_kw.append(min((b - a for a, b in pairwise(allowed.levels_a)), default=0) * kw_per_amp)
    return np.array(lowest_kw), min(steps_kw, default=0.0)


def _fill(wanted_kw: Floats, room_kw: Floats) -> Floats:
    """Raise all cars of a row together, until each has what it wants or the room is used."""
    rising_kw = np.sort(wanted_kw, axis=1)
    below_kw = rising_kw.cumsum(axis=1) - rising_kw
    sharing = np.arange(wanted_kw.shape[1], 0, -1)
    level_kw = ((room_kw[:, None] - below_kw) / sharing).max(axis=1)
    return np.minimum(wanted_kw, level_kw[:, None])
