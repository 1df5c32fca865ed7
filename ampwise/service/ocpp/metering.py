"""A session's energy and draw, from meters that are late, sparse or mislabelled."""

from ampwise.service.ocpp.messages import Sample
from ampwise.service.ocpp.quirks import judge_car, judge_charger
from ampwise.service.ocpp.records import Session
from ampwise.service.ocpp.station import Connector
from controller.site import Charger

SETTLE_S = 10  # a car has five seconds to follow its pilot, and the charger needs some too
_USUAL_INTERVAL_S = 60
_LONGEST_INTERVAL_S = 900
_MISSED_SAMPLES = 2.5
_PHASE_IN_USE_A = 1.0


def is_fresh(connector: Connector, session: Session, now_s: float) -> bool:
    """Judged by how often this charger really samples, whatever it was asked for."""
    if session.sampled_s is None:
        return False
    stale_s = _MISSED_SAMPLES * (session.interval_s or _USUAL_INTERVAL_S)
    return now_s - session.sampled_s <= stale_s + connector.station.settings.backdate_seconds


def is_overdue(session: Session, now_s: float) -> bool:
    return now_s - (session.sampled_s or 0) >= (session.interval_s or _USUAL_INTERVAL_S)


def take_samples(
    connector: Connector, session: Session, samples: list[Sample], now_s: float
) -> bool:
    """Tells whether they call for new pilots at once."""
    urgent, charger = False, connector.charger
    for sample in sorted(samples, key=lambda sample: sample.time_s):
        time_s, last_s = min(sample.time_s, now_s), session.sampled_s
        if session.start_kwh is None:
            session.start_kwh = sample.register_kwh
        if sample.is_begin or time_s < (last_s or session.started_s - _LONGEST_INTERVAL_S):
            continue
        gap_s = time_s - (last_s or time_s)
        power_kw, before_kwh = _power_kw(sample, charger), session.energy_kwh
        if gap_s <= _LONGEST_INTERVAL_S:
            session.integrated_kwh += min(power_kw or 0, session.power_kw or 0) * gap_s / 3600
            if gap_s:  # a burst of samples shortens it only slowly
                session.interval_s = max(gap_s, 0.8 * (session.interval_s or 0))
        count_energy(session, charger, sample.register_kwh, time_s)
        session.sampled_s, since_s = time_s, time_s
        if power_kw is not None:
            session.power_kw = power_kw
        elif session.power_kw is None and gap_s >= SETTLE_S:  # it reports energy alone
            power_kw, since_s = (session.energy_kwh - before_kwh) * 3600 / gap_s, time_s - gap_s
        # A register that slips back says nothing of the draw.
        if power_kw is None or power_kw < 0 or not is_fresh(connector, session, now_s):
            continue
        if session.vacated_s is not None and time_s > session.vacated_s + SETTLE_S:
            session.vacated_s = None  # it was another plug of the same EVSE that came free
        urgent |= _count_phases(session, sample)
        if since_s < max(connector.changed_s, session.started_s) + SETTLE_S:
            continue
        draw_a = max(sample.currents_a, default=power_kw / charger.kw_per_amp(session.phases))
        if time_s == max(min(s.time_s, now_s) for s in samples):
            urgent |= judge_charger(connector, session, draw_a, time_s)
        # Power alone cannot tell a slow car from one that uses fewer phases.
        if sample.currents_a or charger.phases == 1:
            judge_car(connector, session, draw_a, time_s)
    return urgent


def count_energy(
    session: Session, charger: Charger, register_kwh: float | None, time_s: float
) -> None:
    """Take the first way to read the register that agrees with the power and the rating."""
    if register_kwh is not None and session.start_kwh is not None:
        hours = (max(0.0, time_s - session.started_s) + _USUAL_INTERVAL_S) / 3600
        most_kwh = 1.25 * charger.pilots.max_a * charger.kw_per_amp() * hours
        least_kwh = max(0.98 * session.energy_kwh, 0.5 * session.integrated_kwh) - 0.01
        start_kwh = session.start_kwh
        for energy_kwh in (
            register_kwh - start_kwh,
            register_kwh * 1000 - start_kwh,  # kWh labelled as Wh
            (register_kwh - start_kwh) * 1000,  # at the start too
            register_kwh,  # counted from the start of the session
            register_kwh * 1000,
        ):
            if least_kwh <= energy_kwh <= most_kwh:
                session.energy_kwh = max(0.0, energy_kwh)
                return
    session.energy_kwh = max(session.energy_kwh, session.integrated_kwh)


def _power_kw(sample: Sample, charger: Charger) -> float | None:
    if not sample.currents_a:
        return sample.power_kw
    if sample.per_phase or sample.power_kw is None:
        return sum(sample.currents_a) * charger.volts / 1000
    return sample.power_kw


def _count_phases(session: Session, sample: Sample) -> bool:
    """Tells whether the car uses more than was thought."""
    used = [n for n, amps in enumerate(sample.currents_a, 1) if amps > _PHASE_IN_USE_A]
    if not (sample.per_phase and used):
        return False
    before, session.phases = session.phases, max(used[-1], session.phases or 0)
    return before is not None and session.phases > before
