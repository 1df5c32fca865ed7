"""Play one month's sessions through ACN-Sim."""

from collections.abc import Callable
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from controller.core import Controller
from controller.decision import Decision
from controller.site import Site
from controller.snapshot import Guarantee, Snapshot
from controller.strategies.rules import keeps_limits
from sim.acn import acnsim
from sim.acn.adapter import ControllerAlgorithm, Declared
from sim.acn.cars import Ev, behaviour_of
from sim.acn.meters import Meters
from sim.guarded import StepGuard
from sim.month import Month, Trace
from sim.ocpp_reserves import OcppReserves


class _Network(acnsim.ChargingNetwork):
    """The site's chargers. Limits are checked on the finished run, where phases are known."""

    def __init__(self, site: Site) -> None:
        super().__init__()
        self._station_ids = [charger.station_id for charger in site.chargers]
        self._voltages = np.array([charger.volts for charger in site.chargers])
        for charger in site.chargers:
            station, allowed = charger.station_id, charger.pilots
            self._EVSEs[station] = (
                acnsim.FiniteRatesEVSE(station, allowed.levels_a)
                if allowed.levels_a
                else acnsim.DeadbandEVSE(station, allowed.min_a, allowed.max_a)
            )

    @property
    def station_ids(self) -> list[str]:
        return getattr(self, "_station_ids", [])  # the base class asks before there are any

    def update_pilots(self, pilots: np.ndarray, i: int, period: float) -> None:
        # Validating an unchanged pilot again is most of stock ACN-Sim's run time.
        for evse, pilot_a, volts in zip(
            self._EVSEs.values(), pilots[:, i].tolist(), self._voltages.tolist(), strict=True
        ):
            if pilot_a != evse.current_pilot:
                evse.set_pilot(pilot_a, volts, period)
            elif evse.ev is not None:
                evse.ev.charge(pilot_a, volts, period)


class _Algorithm(ControllerAlgorithm):
    guard: StepGuard | None = None

    def _decide(self, snapshot: Snapshot) -> Decision:
        decision = super()._decide(snapshot)
        return self.guard.applied(decision) if self.guard else decision


def replay(
    month: Month,
    controller: Controller,
    on_step: Callable[[Snapshot, Decision], None] | None = None,
    reserves: OcppReserves | None = None,
) -> Trace:
    """Run the controller over the month."""
    present = month.sessions[month.sessions.end_step > month.sessions.first_step]
    events, declared = acnsim.EventQueue(), {}
    for session in present.itertuples():
        events.add_event(acnsim.PluginEvent(session.first_step, Ev(session, month.step_minutes)))
        declared[session.session_id] = _declared(session)

    estimates: dict[str, tuple[float, float]] = {}
    at_risk: set[str] = set()
    failures: list[str] = []

    def record(snapshot: Snapshot, decision: Decision) -> None:
        for session_id in controller.visits.keys() - estimates.keys():
            forecast = controller.visits[session_id].forecast
            estimates[session_id] = forecast.stay_minutes.point, forecast.energy_kwh.point
        at_risk.update(decision.guarantees_at_risk_kwh or ())
        if decision.failure:
            failures.append(decision.failure)
        if on_step:
            on_step(snapshot, decision)

    meters = Meters({session.session_id: behaviour_of(session) for session in present.itertuples()})

    def observed(snapshot: Snapshot) -> Snapshot:
        snapshot = month.add_site_readings(meters.read(snapshot))
        return reserves.added_to(snapshot) if reserves else snapshot

    algorithm = _Algorithm(controller, declared, add_site_readings=observed, on_step=record)
    if len(month.site.fuse_rows) and keeps_limits(controller.strategy):
        algorithm.guard = StepGuard(month, controller)
    simulator = acnsim.Simulator(
        _Network(month.site),
        algorithm,
        events,
        month.period.start,
        month.step_minutes,
        verbose=False,
    )
    simulator.run()

    steps_s = [step["solve_time"] for step in algorithm.solve_stats if step["active_sessions"]]

    def whole_run(table: np.ndarray) -> np.ndarray:
        table = table[:, : month.step_count]
        return np.pad(table, ((0, 0), (0, month.step_count - table.shape[1])))

    return Trace(
        whole_run(simulator.pilot_signals),
        whole_run(simulator.charging_rates),
        estimates,
        1000 * float(np.mean(steps_s or [0])),
        failures,
        at_risk,
    )


def _declared(session: Any) -> Declared:
    def known(value: Any) -> Any:
        return None if pd.isna(value) else value

    # Arrival rounds down to a step, so the stated stay is kept and its end moves with it.
    stated_stay: timedelta | None = None
    if known(session.stated_departure):
        stated_stay = (session.stated_departure - session.arrival).to_pytimedelta()
    guarantee = None
    if known(session.guaranteed_kwh):
        guarantee = Guarantee(session.guaranteed_kwh, session.guaranteed_by.to_pydatetime())
    return Declared(
        known(session.driver_id),
        stated_stay,
        known(session.stated_energy_kwh),
        guarantee,
        session.phases,
    )
