"""In shadow mode: the same site as if it were controlled, to show what that would have saved.

A second controller steers a copy of each car. The copy follows its pilot, but never draws more
than the real car has been seen to, or gets ahead of its energy. So it knows no more than the site.
"""

import logging
from copy import deepcopy
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Annotated, Any

import numpy as np
import pandas as pd

from ampwise.service.site.peaks import month_of
from ampwise.service.store import Store
from ampwise.service.store.database import FORMAT
from ampwise.service.store.documents import as_document, key, load_document
from ampwise.service.store.sessions import read_for
from controller import billing
from controller.core import Controller
from controller.snapshot import Car, Departure, Snapshot
from controller.state import dump_state, restore_state
from controller.visit import Visit
from predictors.session.interface import (
    FinishedSession,
    PlugIn,
    SessionForecast,
    SessionPredictor,
)
from siteconfig.site_file import SiteFile

logger = logging.getLogger(__name__)

_KEPT_PERIODS = 36


@dataclass(slots=True)
class ShadowPeriod:
    """A billing period under control: its peaks, and its energy and cost less the real ones."""

    peaks_kw: Annotated[list[float], key("peaks_kw")] = field(default_factory=list)
    more_kwh: Annotated[float, key("more_kwh")] = 0.0
    more_cost: Annotated[float, key("more_cost")] = 0.0


@dataclass(slots=True)
class ShadowRecord:
    """`periods` are by the month in which each starts, and `pilots_a` by session."""

    format: Annotated[int, key("format")] = FORMAT
    periods: Annotated[dict[str, ShadowPeriod], key("periods")] = field(default_factory=dict)
    pilots_a: Annotated[dict[str, float], key("pilots_a")] = field(default_factory=dict)
    controller: Annotated[dict[str, Any] | None, key("controller")] = None


class ShadowSite:
    """It starts from the `real` controller's state, so a peak that is paid for stays paid."""

    DOCUMENT = "shadow"

    def __init__(self, config: SiteFile, real: Controller, store: Store) -> None:
        self._real, self._store = real, store
        self._record = record = load_document(store, self.DOCUMENT, ShadowRecord)
        self.periods = record.periods
        strategy, predictor = config.build_strategy(), _SharedPredictor(real.predictor)
        self.controller = Controller(real.site, real.tariff, strategy, predictor, real.step_s / 60)
        if not (history := read_for(store, strategy)).empty:
            self.controller.fit(history)
        restore_state(self.controller, record.controller or dump_state(real, history=False))
        self.controller.other_load = deepcopy(real.other_load)

    def follow(self, snapshot: Snapshot) -> None:
        """After the real step, which no failure here may disturb."""
        try:
            self._follow(snapshot)
        except Exception:
            logger.exception("the estimate of savings failed")

    def _follow(self, snapshot: Snapshot) -> None:
        real, own, record = self._real, self.controller, self._record
        if real.meter is None:
            return
        now_s, last_s = real.meter.now_s, own.meter.now_s if own.meter else real.meter.now_s
        hours = max(0.0, now_s - last_s) / 3600
        if own.tariff is not real.tariff:  # prices have been posted
            own.tariff = real.tariff
            if own.meter:
                own.meter.rates = billing.Rates(real.tariff, last_s)
        decision = own.step(self._copy(snapshot, hours))
        assert own.meter
        record.pilots_a = {n: decision.pilots_a[v.car.station_id] for n, v in own.visits.items()}
        period = self.periods.setdefault(month_of(own.meter.rates.period), ShadowPeriod())
        period.peaks_kw = _peaks_kw(own.meter)
        if hours:
            loads_kw = np.array([[own.charging_kw], [real.charging_kw]]) + real.other_kw
            costs = billing.energy_costs(real.tariff, np.array([last_s, now_s]), loads_kw)
            period.more_kwh += float(own.charging_kw - real.charging_kw) * hours
            period.more_cost += float(costs[0] - costs[1])
        for month in sorted(self.periods)[:-_KEPT_PERIODS]:
            del self.periods[month]
        record.controller = dump_state(own, history=False)
        for visit in record.controller["visits"]:  # an erased driver must not live on here
            visit["car"].pop("driver_id", None)
        self._store.put(self.DOCUMENT, as_document(record))

    def _copy(self, snapshot: Snapshot, hours: float) -> Snapshot:
        real, visits = self._real, self.controller.visits
        ends = [
            Departure(
                end.session_id,
                min(end.time, snapshot.time),
                min(
                    end.energy_kwh, self._reachable_kwh(visit, visit, _until(end, snapshot, hours))
                ),
            )
            for end in snapshot.departures
            if (visit := visits.get(end.session_id)) and end.session_id not in real.visits
        ]
        is_metered = snapshot.building_kw is not None or snapshot.solar_kw is not None
        solar_kw = max(snapshot.solar_kw or 0.0, -real.other_kw)
        return replace(
            snapshot,
            cars=[self._car(seen, visits.get(name), hours) for name, seen in real.visits.items()],
            departures=ends,
            building_kw=real.other_kw + solar_kw if is_metered else None,
            solar_kw=solar_kw if is_metered else None,
            held_load=snapshot.held_load and replace(snapshot.held_load, site_kw=None),
        )

    def _car(self, seen: Visit, own: Visit | None, hours: float) -> Car:
        if own is None:
            return replace(seen.car, pilot_a=0.0, draw_a=None)
        pilot_a = self._record.pilots_a.get(seen.car.session_id, 0.0)
        energy_kwh = self._reachable_kwh(seen, own, hours)
        draw_a: float | None = min(pilot_a, seen.top_draw_a or pilot_a)
        if energy_kwh >= seen.car.energy_kwh:  # it has caught up, and does as the real car does
            energy_kwh = seen.car.energy_kwh
            draw_a = None if seen.car.draw_a is None else min(pilot_a, seen.car.draw_a)
        return replace(seen.car, energy_kwh=energy_kwh, pilot_a=pilot_a, draw_a=draw_a)

    def _reachable_kwh(self, seen: Visit, own: Visit, hours: float) -> float:
        pilot_a = self._record.pilots_a.get(own.car.session_id, 0.0)
        draw_a = min(pilot_a, seen.top_draw_a or pilot_a)
        return own.car.energy_kwh + draw_a * seen.kw_per_amp * hours


def _peaks_kw(meter: billing.DemandMeter) -> list[float]:
    """With what each open window has so far, as in the real bill."""
    peaks_kw = []
    for index, charge in enumerate(meter.rates.tariff.demand):
        open_kw = meter.window_kwh[index] * 60 / charge.window_minutes
        applies = meter.rates.demand_applies[index].at(meter.now_s)
        peaks_kw.append(max(float(meter.peaks_kw[index]), float(open_kw * applies)))
    return peaks_kw


def _until(end: Departure, snapshot: Snapshot, hours: float) -> float:
    """The hours of this step before the car left."""
    return max(0.0, hours - max(0.0, (snapshot.time - end.time).total_seconds()) / 3600)


@dataclass(frozen=True, slots=True)
class _SharedPredictor:
    """The real site's, which must learn from the real cars alone."""

    real: SessionPredictor

    def fit(self, history: pd.DataFrame) -> None:
        pass

    def observe(self, session: FinishedSession) -> None:
        pass

    def retrain_if_due(self, now: datetime) -> bool:
        return False

    def predict(self, plug_in: PlugIn) -> SessionForecast:
        return self.real.predict(plug_in)
