"""A session's energy and draw, from meters that are late, sparse or mislabelled."""

from ampwise.service.ocpp import draws
from ampwise.service.ocpp.connector import Connector
from ampwise.service.ocpp.draws import MeteredDraw
from ampwise.service.ocpp.meter_state import MeanPower
from ampwise.service.ocpp.quirks import judge_car, judge_charger
from ampwise.service.ocpp.records import Session
from ampwise.service.ocpp.samples import Sample
from ampwise.service.ocpp.schedules import true_pilot_a
from controller.site import Charger

SETTLE_S = 10  # a car has five seconds to follow its pilot, and the charger needs some too
_USUAL_INTERVAL_S = 60
_LONGEST_INTERVAL_S = 900
_MISSED_SAMPLES = 2.5
_MEASURABLE_SOC = 0.08  # chargers report whole percents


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
    """`samples` are in order of time. Tells whether they call for new pilots at once."""
    urgent, meter = False, connector.meter
    for sample in samples:
        time_s, last_s = min(sample.time_s, now_s), session.sampled_s
        if session.start_kwh is None:
            session.start_kwh = sample.register_kwh
        if time_s < (last_s or session.started_s - _LONGEST_INTERVAL_S):
            continue
        if sample.is_begin:
            note_soc(session, sample.soc)
            continue
        is_recent = time_s - meter.direct_s <= _LONGEST_INTERVAL_S
        is_worse = is_recent and sample.rank > meter.rank
        draw = None if is_worse else draws.draw_of(connector, sample)
        has_register = _count(connector, session, sample, draw, time_s)
        note_soc(session, sample.soc)
        if draw is not None:
            meter.rank, meter.direct_s = sample.rank, time_s
        elif is_recent:
            continue
        mean = _mean_power(connector, session, sample, time_s) if has_register else None
        if not is_fresh(connector, session, now_s):
            continue
        if draw is not None:
            urgent |= draws.count_phases(connector, session, sample)
            if connector.is_dc:
                session.battery_volts = draws.battery_volts(sample) or session.battery_volts
        if session.vacated_s is not None and time_s > session.vacated_s + SETTLE_S:
            session.vacated_s = None if draw or mean else session.vacated_s  # another plug's status
        is_latest = time_s == min(samples[-1].time_s, now_s)
        urgent |= _judge(connector, session, draw, mean, time_s, is_latest)
    return urgent


def note_soc(session: Session, soc: float | None) -> None:
    if soc is not None:
        session.soc = soc
        if session.first_soc is None:
            session.first_soc, session.first_soc_kwh = soc, session.energy_kwh


def battery_kwh(session: Session) -> float | None:
    """As the car states it, or else from the energy that a rise of its state of charge took."""
    if session.battery_kwh or session.soc is None or session.first_soc is None:
        return session.battery_kwh
    rise, gain_kwh = session.soc - session.first_soc, session.energy_kwh - session.first_soc_kwh
    return round(gain_kwh / rise, 1) if rise >= _MEASURABLE_SOC and gain_kwh > 0 else None


def _count(
    connector: Connector, session: Session, sample: Sample, draw: MeteredDraw | None, time_s: float
) -> bool:
    """Tells whether the energy is the register's."""
    gap_s = time_s - (session.sampled_s or time_s)
    if gap_s <= _LONGEST_INTERVAL_S:
        session.integrated_kwh += min(draw.kw if draw else 0, session.power_kw or 0) * gap_s / 3600
        if gap_s:  # a burst of samples shortens it only slowly
            session.interval_s = max(gap_s, 0.8 * (session.interval_s or 0))
    session.sampled_s = time_s
    if draw is not None:
        session.power_kw = draw.kw
    return count_energy(session, connector.charger, sample.register_kwh, time_s)


def _mean_power(
    connector: Connector, session: Session, sample: Sample, time_s: float
) -> MeanPower | None:
    """Since the limit last changed. It also shows what one amp of the reported current is worth."""
    meter = connector.meter
    is_whole = draws.is_whole(sample.registers_kwh, connector.charger)
    if not is_whole or time_s < max(connector.changed_s, session.started_s) + SETTLE_S / 2:
        meter.restart()
        return None
    current_a = max(sample.currents_a.values(), default=0.0)
    mean = meter.mean_power(time_s, session.energy_kwh, current_a)
    if mean is None or mean.since_s < connector.changed_s:
        return None
    if current_a > draws.IN_USE_A and mean.kw:
        meter.kw_per_amp = mean.kw / current_a
    return mean


def _judge(
    connector: Connector,
    session: Session,
    draw: MeteredDraw | None,
    mean: MeanPower | None,
    time_s: float,
    is_latest: bool,
) -> bool:
    """Note the draw under the pilot. Tells whether it is too much."""
    settled_s = max(connector.changed_s, session.started_s) + SETTLE_S
    if draw is not None and time_s >= settled_s:
        least_kw: float | None = draw.kw
    elif draw is None and mean is not None:
        draw, least_kw = MeteredDraw(mean.kw), mean.least_kw if mean.since_s >= settled_s else None
    else:
        return False
    charger, pilot_a = connector.charger, true_pilot_a(connector, session, time_s)
    kw_per_amp = connector.kw_per_amp * charger.phases_in_use(session.phases) / charger.phases
    if draw.line_a is None:
        draw_a, least_a = draw.kw / kw_per_amp, least_kw and least_kw / kw_per_amp
        draws.guess_phases(connector, session, draw_a, pilot_a or 0.0)
    else:
        draw_a = least_a = draw.line_a
    is_over = (
        is_latest and least_a is not None and judge_charger(connector, session, least_a, time_s)
    )
    if pilot_a is None:
        session.draw_a = None
    else:
        judge_car(connector, session, draw_a, pilot_a, time_s)
    return is_over


def count_energy(
    session: Session, charger: Charger, register_kwh: float | None, time_s: float
) -> bool:
    """Take the first way to read the register that agrees with the power and the rating, if any."""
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
                return True
    session.energy_kwh = max(session.energy_kwh, session.integrated_kwh)
    return False
