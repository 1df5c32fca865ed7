"""The site's recent sessions, as the planner needs them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from controller.arrays import Bools, Floats
from controller.other_load import RECENT_S
from controller.risk.beliefs import energy_left_kwh
from controller.site import Site
from controller.visit import Visit
from controller.wiring import Wiring
from evdata.unix_time import DAY_S

_WEEK_S = 7 * DAY_S


class PastSession(NamedTuple):
    arrival_s: float
    departure_s: float
    need_kwh: float
    max_kw: float
    charger: int
    phases: int
    short_kwh: float = 0.0  # the part of the need that it is thought to have left without


def from_history(history: pd.DataFrame, site: Site) -> list[PastSession]:
    """The last weeks of a session table. It may have each car's `phases`, `max_kw`, `short_kwh`."""
    if history.empty:
        return []
    recent = history[is_recent(history.arrival.map(pd.Timestamp.timestamp).to_numpy(float))]
    sessions = []
    for number, row in enumerate(recent.itertuples()):
        index = site.index_of.get(row.station_id, number % len(site.chargers))
        charger = site.chargers[index]
        phases = charger.phases_in_use(_known(getattr(row, "phases", None)))
        full_kw = charger.pilots.max_a * charger.kw_per_amp(phases)
        max_kw = min(full_kw, _known(getattr(row, "max_kw", None)) or full_kw)
        span_s = row.arrival.timestamp(), row.departure.timestamp()
        short_kwh = getattr(row, "short_kwh", 0.0)
        need_kwh = row.energy_kwh + short_kwh
        sessions.append(PastSession(*span_s, need_kwh, max_kw, index, int(phases), short_kwh))
    return sessions


def from_visit(visit: Visit, departure_s: float, energy_kwh: float) -> PastSession:
    """A car that was held back and left drawing counts with the need that it probably had."""
    short_kwh = 0.0
    if visit.held_back and not visit.draw_estimate.idle:
        short_kwh = float(energy_left_kwh([visit], np.array([0.5]))[0, 0])
    phases = visit.charger.phases_in_use(visit.car.phases)
    max_kw = visit.charger.pilots.max_a * visit.kw_per_amp
    if (
        visit.draw_estimate.limited
        and not visit.draw_estimate.idle
        and visit.draw_estimate.taper_left_kwh is None
    ):
        max_kw = max(visit.draw_estimate.limit_a, visit.top_draw_a) * visit.kw_per_amp
    could_take_kwh = max_kw * (departure_s - visit.arrival_s) / 3600
    short_kwh = max(0.0, min(short_kwh, could_take_kwh - energy_kwh))
    need_kwh = energy_kwh + short_kwh
    return PastSession(
        visit.arrival_s, departure_s, need_kwh, max_kw, visit.charger_index, phases, short_kwh
    )


def _known(value: int | None) -> int | None:
    return None if pd.isna(value) else value


def is_recent(arrivals_s: Floats) -> Bools:
    """Which sessions are worth keeping: a window's and a billing period's, gaps aside."""
    return without_gaps(arrivals_s, 0) >= arrivals_s.max() - 2 * RECENT_S


def without_gaps(arrivals_s: Floats, now_s: float) -> Floats:
    """Arrivals, moved later by whole weeks until no week up to `now_s` is without one.

    A week with no session is a hole in the records or a closure, and says nothing about demand.
    """
    order = arrivals_s.argsort()
    gaps_s = np.diff(arrivals_s[order], append=max(now_s, arrivals_s.max())) // _WEEK_S * _WEEK_S
    moved_s = arrivals_s.copy()
    moved_s[order] += gaps_s[::-1].cumsum()[::-1]
    return moved_s


class Window:
    """The sessions that arrived in the last four weeks that had any, as arrays."""

    def __init__(self, sessions: list[PastSession], now_s: float) -> None:
        table = np.array(sessions, dtype=float)
        moved_s = without_gaps(table[:, 0], now_s) - table[:, 0]
        table[:, :2] += moved_s[:, None]
        self.end_s = max(now_s // 3600 * 3600, table[:, 0].max() // 3600 * 3600 + 3600)
        table = table[table[:, 0] >= self.end_s - RECENT_S]
        self.start_s = self.end_s - np.ceil((self.end_s - table[:, 0].min()) / DAY_S) * DAY_S
        if self.end_s - self.start_s > RECENT_S - 4 * DAY_S:  # it only began with a long weekend
            self.start_s = self.end_s - RECENT_S
        self.arrival_s, self.departure_s, self.need_kwh, self.max_kw = table[:, :4].T
        self.charger, self.phases = table[:, 4:6].T.astype(np.intp)

    def wiring_per_kw(self, site: Site) -> Wiring:
        volts = np.array([charger.volts for charger in site.chargers])[self.charger]
        return site.wiring(self.charger, self.phases).per_kw(volts * self.phases / 1000)

    @property
    def days(self) -> float:
        return (self.end_s - self.start_s) / DAY_S
