"""Turn what happened in a month into its bill, its figures and its tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from controller.arrays import Floats
from controller.billing import bill, step_prices
from controller.wiring import TOLERANCE
from evdata.unix_time import local_times
from sim.month import Month, Trace

SERVED_SHARE = 0.9
STRANDED_SHARE = 0.5
STRANDED_SHORT_KWH = 1.0  # missing half of a tiny top-up strands nobody
_FULL_KWH = 0.001
_CAP_TOLERANCE_KW = 0.01


@dataclass(frozen=True)
class Run:
    """One strategy in one month. `summary` is its entry in summary.json."""

    summary: dict[str, Any]
    sessions: pd.DataFrame
    pilots: pd.DataFrame
    load: pd.DataFrame


def measure(month: Month, strategy: str, trace: Trace) -> Run:
    phases = np.ones(trace.pilots_a.shape, dtype=np.intp)
    for session in month.sessions.itertuples():
        phases[session.charger, session.first_step : session.end_step] = session.phases
    volts = np.array([charger.volts for charger in month.site.chargers])
    power_kw = trace.actual_a * phases * volts[:, None] / 1000
    charging_kw = power_kw.sum(axis=0)
    net_kw = charging_kw + month.other_kw

    sessions = _session_table(month, trace, power_kw)
    wanting = sessions[sessions.need_kwh > 0]
    delivered_kwh = float(sessions.delivered_kwh.sum())
    revenue = month.tariff.revenue_per_kwh * delivered_kwh
    # The chargers answer for what they add to the bill that the site would have had without them.
    whole = bill(month.tariff, month.period, month.edges_s, net_kw)
    without = bill(month.tariff, month.period, month.edges_s, month.other_kw)
    surroundings = month.world.surroundings
    caps_kw = surroundings.caps_kw(month.edges_s)
    over_cap = net_kw > np.maximum(caps_kw, month.other_kw) + _CAP_TOLERANCE_KW
    summary = {
        "month": month.name,
        "strategy": strategy,
        "energy_requested_kwh": float(month.sessions.energy_kwh.sum()),
        "energy_delivered_kwh": delivered_kwh,
        "served_90_share": _mean(wanting.delivered_kwh >= SERVED_SHARE * wanting.need_kwh, 1.0),
        "peak_kw": float(net_kw.max()),
        "revenue": revenue,
        "energy_cost": whole.energy_cost - without.energy_cost,
        "demand_charge": sum(whole.demand_charges) - sum(without.demand_charges),
        "profit": revenue - (whole.total - without.total),
        "overloaded_steps": _overloaded_steps(month, trace.pilots_a, phases),
        "step_ms": trace.step_ms,
        "sessions": len(sessions),
        "site_bill": whole.total,
        "billed_peaks_kw": list(whole.billed_kw),
        "solver_failures": len(trace.failures),
        "pauses_per_session": _mean(wanting.pauses, 0.0),
        "pilot_changes_per_session": _mean(wanting.pilot_changes, 0.0),
        "steps_over_cap": int(over_cap.sum()),
        "guarantees_missed": int((sessions.guarantee_short_kwh > 0).sum()),
        "guarantees_flagged": len(trace.guarantees_flagged),
        "stranded_share": _mean(is_stranded(sessions), 0.0),
    }
    if trace.failures:
        summary["first_failure"] = trace.failures[0]
    if surroundings.emissions is not None:
        kg_per_kwh = surroundings.emissions.actual.means(month.edges_s)
        summary["carbon_kg"] = float(charging_kw @ kg_per_kwh) * month.step_minutes / 60

    times = local_times(month.edges_s[:-1], month.tariff.timezone)
    load = pd.DataFrame(
        {
            "time": times,
            "charging_kw": charging_kw.round(4),
            "net_kw": net_kw.round(4),
            "price_per_kwh": step_prices(month.tariff, month.edges_s),
            "cap_kw": np.where(caps_kw < np.inf, caps_kw, np.nan),
        }
    )
    sessions = sessions.round(dict.fromkeys(sessions.select_dtypes("float"), 4))
    return Run(summary, sessions, _pilot_table(month, trace, times), load)


def is_stranded(sessions: pd.DataFrame) -> pd.Series:
    """Mark the sessions that left with under half of their need, and more than 1 kWh short."""
    need_kwh, got_kwh = sessions.need_kwh, sessions.delivered_kwh
    return (got_kwh < STRANDED_SHARE * need_kwh) & (need_kwh - got_kwh > STRANDED_SHORT_KWH)


def _mean(values: pd.Series, if_empty: float) -> float:
    return float(values.mean()) if len(values) else if_empty


def _session_table(month: Month, trace: Trace, power_kw: Floats) -> pd.DataFrame:
    rows = []
    for session in month.sessions.itertuples():
        stay = session.charger, slice(session.first_step, session.end_step)
        energy_kwh = np.append(0, power_kw[stay].cumsum()) * month.step_minutes / 60
        pilots_a = trace.pilots_a[stay]
        # A pause stops a car that was charging and still wants more.
        stopped = (pilots_a[1:] == 0) & (pilots_a[:-1] > 0)
        pauses = stopped & (energy_kwh[1:-1] < session.need_kwh - _FULL_KWH)
        short_kwh = np.nan
        if not pd.isna(session.guaranteed_kwh):
            edges_s = month.edges_s[session.first_step : session.end_step + 1]
            in_time_kwh = np.interp(session.guaranteed_by.timestamp(), edges_s, energy_kwh)
            short_kwh = round(
                max(0, min(session.guaranteed_kwh, session.need_kwh) - in_time_kwh), 1
            )
        estimate = trace.estimates.get(session.session_id, (np.nan, np.nan))
        changes = np.count_nonzero(np.diff(pilots_a))
        rows.append((*estimate, energy_kwh[-1], pauses.sum(), changes, short_kwh))

    measured = [
        "estimated_stay_minutes",
        "estimated_kwh",
        "delivered_kwh",
        "pauses",
        "pilot_changes",
        "guarantee_short_kwh",
    ]
    known = month.sessions[["session_id", "station_id", "driver_id"]].assign(
        arrival=month.sessions.arrival.dt.tz_convert(month.tariff.timezone),
        departure=month.sessions.departure.dt.tz_convert(month.tariff.timezone),
        requested_kwh=month.sessions.energy_kwh,
        need_kwh=month.sessions.need_kwh,
    )
    return pd.concat([known, pd.DataFrame(rows, columns=measured)], axis=1)


def _pilot_table(month: Month, trace: Trace, times: pd.DatetimeIndex) -> pd.DataFrame:
    steps, chargers = np.nonzero(trace.pilots_a.T > 0)
    return pd.DataFrame(
        {
            "time": times[steps],
            "station_id": pd.Index(list(month.site.index_of))[chargers],
            "pilot_a": trace.pilots_a[chargers, steps].round(6),
            "actual_a": trace.actual_a[chargers, steps].round(4),
        }
    )


def _overloaded_steps(month: Month, pilots_a: Floats, phases: np.ndarray) -> int:
    chargers, steps = np.nonzero(pilots_a)
    wiring = month.site.wiring(chargers, phases[chargers, steps])
    loads = wiring.loads(slice(None), steps, pilots_a[chargers, steps], month.step_count)
    # The optimum's currents sit on a limit only as closely as its solver does.
    allowed = month.maxima * (1 + 2e-6) + TOLERANCE
    return int((np.abs(loads) > allowed).any(axis=0).sum())
