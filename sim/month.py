"""One billing month, cut into steps: what every strategy is given, and what it leaves behind."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from controller.arrays import Floats
from controller.site import Site
from controller.snapshot import Snapshot
from controller.tariff import BillingPeriod, Tariff
from sim.world import World


def billing_months(sessions: pd.DataFrame, tariff: Tariff) -> pd.Series:
    """For each session, the month in which the billing period of its arrival starts."""
    local = sessions.arrival.dt.tz_convert(tariff.timezone).dt.tz_localize(None)
    return (local - pd.Timedelta(days=tariff.billing_day - 1)).dt.to_period("M")


@dataclass(frozen=True)
class Month:
    """`sessions` adds to the world's columns `charger`, `first_step`, `end_step` and `need_kwh`."""

    name: str
    world: World
    period: BillingPeriod
    sessions: pd.DataFrame
    edges_s: Floats

    @classmethod
    def of(cls, world: World, name: str) -> "Month":
        """The sessions that arrive in the billing period that starts in month `name` (YYYY-MM)."""
        period = world.tariff.period_starting(int(name[:4]), int(name[5:]))
        start, step = pd.Timestamp(period.start), pd.Timedelta(minutes=world.step_minutes)
        arrivals = world.sessions.arrival
        sessions = world.sessions[(arrivals >= period.start) & (arrivals < period.end)].copy()
        sessions["charger"] = sessions.station_id.map(world.site.index_of).astype(int)
        sessions["first_step"] = (sessions.arrival - start) // step
        sessions["end_step"] = (sessions.departure - start) // step
        stay_hours = (sessions.end_step - sessions.first_step) * world.step_minutes / 60
        sessions["need_kwh"] = np.minimum(sessions.energy_kwh, sessions.max_kw * stay_hours)
        steps = sessions.end_step.to_numpy().max(initial=(pd.Timestamp(period.end) - start) // step)
        edges_s = start.timestamp() + step.total_seconds() * np.arange(steps + 1)
        return cls(name, world, period, sessions.reset_index(drop=True), edges_s)

    @property
    def site(self) -> Site:
        return self.world.site

    @property
    def tariff(self) -> Tariff:
        return self.world.tariff

    @property
    def step_minutes(self) -> int:
        return self.world.step_minutes

    @property
    def step_count(self) -> int:
        return len(self.edges_s) - 1

    @property
    def history(self) -> pd.DataFrame:
        """The sessions that had ended when the month began."""
        return self.world.sessions[self.world.sessions.departure <= self.period.start]

    @cached_property
    def other_kw(self) -> Floats:
        """Building load less solar, in each step."""
        return self.world.surroundings.net_kw(self.edges_s)

    def add_site_readings(self, snapshot: Snapshot) -> Snapshot:
        readings = self.world.surroundings.readings(snapshot.time, self.step_minutes)
        if self.site.connection:
            last_step_s = snapshot.time.timestamp() - np.array([self.step_minutes * 60, 0])
            readings["building_a"] = self.building_a(last_step_s)[:, 0].tolist()
        return replace(snapshot, **readings) if readings else snapshot

    def building_a(self, edges_s: Floats) -> Floats:
        """Building load less solar, by line of the site's connection and by bin."""
        connection = self.site.connection
        assert connection is not None
        lines_kw = self.world.surroundings.lines_kw(edges_s, connection.line_count)
        return lines_kw * 1000 / connection.phase_volts

    @cached_property
    def maxima(self) -> Floats:
        """By limit and step, what is left for the chargers."""
        site, maxima = self.site, self.site.maxima[:, None]
        if len(site.fuse_rows):
            maxima = np.repeat(maxima, self.step_count, axis=1)
            maxima[site.fuse_rows] = (maxima[site.fuse_rows] - self.building_a(self.edges_s)).clip(
                0
            )
        return maxima


@dataclass(frozen=True)
class Trace:
    """What happened at each charger (rows) in each step (columns).

    `estimates` holds each session's predicted stay in minutes and energy in kWh, as at plug-in.
    """

    pilots_a: Floats
    actual_a: Floats
    estimates: dict[str, tuple[float, float]] = field(default_factory=dict)
    step_ms: float = 0.0
    failures: list[str] = field(default_factory=list)
    guarantees_flagged: set[str] = field(default_factory=set)
