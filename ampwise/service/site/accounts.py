"""Run the controller's step, and record the sessions that ended and the energy that flowed."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from ampwise.service.site.peaks import month_of, peaks_kw
from ampwise.service.site.state import SiteState
from ampwise.service.store import Store, sessions
from ampwise.service.store.load import add_load, read_load
from controller.core import Controller
from controller.decision import Decision
from controller.snapshot import Car, Departure, Snapshot
from controller.state import dump_state, restore_state


class Accounts:
    def __init__(self, controller: Controller, store: Store, state: SiteState) -> None:
        self._controller, self._store, self._state = controller, store, state

    def resume(self, last_step: datetime) -> None:
        """Give the controller its stored state."""
        for car in self._store.load("controller", self._restore):  # its station has been removed
            end = Departure(car.session_id, last_step, car.energy_kwh)
            sessions.add_ended(self._store, car, end, reported=False, visit=None)
        self._recover_peaks()

    def save(self) -> None:
        self._store.put("controller", dump_state(self._controller, history=False))

    def step(self, snapshot: Snapshot) -> Decision:
        controller, now_s = self._controller, snapshot.time.timestamp()
        last_s = controller.meter.now_s if controller.meter else now_s
        period = controller.meter.rates.period if controller.meter else None
        snapshot = self._log_sessions(snapshot)
        try:
            if period and not period.start.timestamp() <= now_s < period.end.timestamp():
                controller.observe(snapshot)
                self._recover_peaks()  # a corrected clock may return to a month that has a past
            return controller.step(snapshot)
        finally:  # the energy flowed, even if no pilots come of this step
            if controller.meter and last_s < now_s == controller.meter.now_s:
                metered = snapshot.building_kw is not None or snapshot.solar_kw is not None
                means_kw = controller.charging_kw, round(controller.other_kw, 6)
                add_load(self._store, (last_s, now_s), *means_kw, snapshot.solar_kw or 0, metered)

    def add_stray_ends(
        self, ends: Sequence[Departure], unseen: Sequence[tuple[Car, Departure]], now_s: float
    ) -> None:
        """Of cars that were missed before, and those that came and went between two snapshots."""
        visits = self._controller.visits
        for car, end in unseen:
            if car.session_id not in visits:
                sessions.add_ended(self._store, car, end, reported=True, visit=None)
        for end in ends:
            if end.session_id not in visits:
                sessions.correct_end(self._store, end, latest_s=now_s)

    def _restore(self, state: dict[str, Any]) -> list[Car]:
        return restore_state(self._controller, state) if state else []

    def _recover_peaks(self) -> None:
        """Raise the controller's peaks to those of the recorded load."""
        if (meter := self._controller.meter) is None:
            return
        load = read_load(self._store, meter.rates.start_s, meter.rates.end_s)
        correction = self._state.peaks.get(month_of(meter.rates.period))
        billed_kw = peaks_kw(
            meter.rates.tariff, meter.rates.period, load, load.charging_kw, correction
        )
        meter.peaks_kw = [
            recorded_kw if recorded_kw > peak_kw + 1e-3 else peak_kw
            for peak_kw, recorded_kw in zip(meter.peaks_kw, billed_kw, strict=True)
        ]

    def _log_sessions(self, snapshot: Snapshot) -> Snapshot:
        """Returns the snapshot with arrivals, departures and now in order, whatever the clocks."""
        present = {car.session_id for car in snapshot.cars}
        reported = {end.session_id: end for end in snapshot.departures}
        ends = []
        for name, visit in self._controller.visits.items():
            if name in present:
                continue
            end = reported.get(name) or Departure(name, snapshot.time, visit.car.energy_kwh)
            end = replace(end, time=max(min(end.time, snapshot.time), visit.car.plugged_in_at))
            sessions.add_ended(self._store, visit.car, end, name in reported, visit)
            ends.append(end)
        cars = [self._not_from_the_future(car, snapshot) for car in snapshot.cars]
        return replace(snapshot, cars=cars, departures=ends)

    def _not_from_the_future(self, car: Car, snapshot: Snapshot) -> Car:
        if car.plugged_in_at <= snapshot.time:
            return car
        known = self._controller.visits.get(car.session_id)
        return replace(car, plugged_in_at=known.car.plugged_in_at if known else snapshot.time)
