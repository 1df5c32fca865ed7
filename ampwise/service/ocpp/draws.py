"""The current on the lines, and how many of them a car uses, from whichever readings there are."""

from dataclasses import dataclass

from ampwise.service.ocpp.connector import Connector
from ampwise.service.ocpp.records import Session
from ampwise.service.ocpp.samples import ByPhase, Sample, total
from controller.draw_estimate import MOST_BELOW_PILOT_A
from controller.site import Charger

IN_USE_A = 1.0
_TELLING_A = 4.0  # below this, current and power need not agree
_AGREEMENT = 0.35  # of one phase's power: room for the voltage, and for a coarse register
_LEAST_CHARGE_A = 5.0
_LOWEST_BATTERY_VOLTS = 150


@dataclass(frozen=True, slots=True)
class MeteredDraw:
    """`line_a` is the highest line's current, or None if only the power is known.

    `kw` is on the low side where phases may be missing, since it bounds the energy from below.
    """

    kw: float
    line_a: float | None = None


def draw_of(connector: Connector, sample: Sample) -> MeteredDraw | None:
    """None if the sample has no current or power that tells of it."""
    charger, meter = connector.charger, connector.meter
    if connector.is_dc:
        power_kw, battery_a = total(sample.powers_kw), total(sample.currents_a)
        if power_kw is None and battery_a is not None and sample.volts is not None:
            power_kw = battery_a * sample.volts / 1000
        return None if power_kw is None else MeteredDraw(power_kw)
    currents_a, power_kw = _currents_a(sample, charger), _power_kw(sample, charger)
    if not currents_a:
        return None if power_kw is None else MeteredDraw(power_kw)
    most_a, phase_kw = max(currents_a.values()), charger.kw_per_amp(1)
    # On one phase, two currents are the two legs of the same circuit.
    listed_kw = phase_kw * (most_a if charger.phases == 1 else sum(currents_a.values()))
    if most_a < IN_USE_A and not is_whole(currents_a, charger):  # the car may be on another phase
        if power_kw is not None:
            return MeteredDraw(power_kw)
        return MeteredDraw(listed_kw, most_a) if 1 in currents_a else None
    most_kw = (1 + _AGREEMENT) * most_a * charger.kw_per_amp()
    if power_kw is not None and most_a < IN_USE_A <= power_kw / phase_kw / charger.phases:
        return MeteredDraw(power_kw)
    if power_kw is not None and not listed_kw / 2 <= power_kw <= most_kw:
        power_kw = None  # in the wrong unit, or counted for each leg
    if 0 in currents_a and charger.phases > 1 and most_a >= IN_USE_A:
        # It is each phase's current only if the power is that of all. Else it may be their sum.
        meter.sums_phases |= most_a > (1 + _AGREEMENT / 2) * charger.pilots.max_a
        if power_kw is None and meter.kw_per_amp is not None:
            power_kw = meter.kw_per_amp * most_a
        is_each = power_kw is None or power_kw >= (charger.phases - 0.5) * listed_kw
        if meter.sums_phases or not is_each:
            return MeteredDraw(power_kw or listed_kw)
    return MeteredDraw(listed_kw if power_kw is None else power_kw, most_a)


def is_whole(by_phase: ByPhase, charger: Charger) -> bool:
    return 0 in by_phase or len(by_phase) >= charger.phases


def count_phases(connector: Connector, session: Session, sample: Sample) -> bool:
    """Believe in fewer phases only if power or energy agrees. True if it uses more than thought."""
    charger, before = connector.charger, session.phases
    currents_a = _currents_a(sample, charger)
    used = [number for number, amps in currents_a.items() if number and amps > IN_USE_A]
    if connector.is_dc or not used:
        return False
    most_a, phases = max(currents_a.values()), min(max(used), charger.phases)
    power_kw, by_energy = _power_kw(sample, charger), connector.meter.kw_per_amp
    found_kw = [kw for kw in (power_kw, by_energy and by_energy * most_a) if kw is not None]
    # What each leaves unexplained by the listed currents, in phases.
    extras = [(kw / charger.kw_per_amp(1) - sum(currents_a.values())) / most_a for kw in found_kw]
    if phases < charger.phases and most_a >= _TELLING_A and max(extras, default=0) > _AGREEMENT:
        phases = charger.phases
    is_borne_out = most_a >= _TELLING_A and any(abs(extra) <= _AGREEMENT for extra in extras)
    # A charger that lists one phase of three may give that phase's power as the whole.
    if sample.register_kwh is not None and not is_whole(currents_a, charger):
        is_borne_out &= by_energy is not None
    if before or is_borne_out or phases == charger.phases:
        session.phases, session.likely_phases = max(phases, before or 0), None
    return before is not None and phases > before


def guess_phases(connector: Connector, session: Session, mean_a: float, pilot_a: float) -> None:
    """With power alone, a car on one phase looks slow, and would be offered less and less.

    It shows when its power follows a pilot that it would not have reached on all phases.
    """
    charger, likely = connector.charger, session.likely_phases
    if connector.is_dc or session.phases or pilot_a <= 0:
        return
    sum_a = mean_a * charger.phases
    needed = next((n for n in range(1, charger.phases) if sum_a <= n * 1.12 * pilot_a), None)
    if likely:
        session.likely_phases = needed and max(likely, needed)
    elif needed and sum_a / needed >= pilot_a - MOST_BELOW_PILOT_A:
        before_a = session.draw_a or 0.0
        has_followed = pilot_a < session.draw_pilot_a and mean_a < 0.85 * before_a <= pilot_a
        if has_followed or mean_a < _LEAST_CHARGE_A:
            session.likely_phases = needed


def battery_volts(sample: Sample) -> float | None:
    """Only while current flows, since the voltage is ramped up before that."""
    power_kw, battery_a = total(sample.powers_kw), total(sample.currents_a)
    if not power_kw and not battery_a:
        return None
    volts = sample.volts or (1000 * power_kw / battery_a if power_kw and battery_a else 0)
    return volts if _LOWEST_BATTERY_VOLTS <= volts <= 2000 else None


def _currents_a(sample: Sample, charger: Charger) -> ByPhase:
    by_phase = {number: amps for number, amps in sample.currents_a.items() if number}
    if by_phase or sample.currents_a or _power_kw(sample, charger) is not None:
        return by_phase or sample.currents_a
    return {number: kw / charger.kw_per_amp(1) for number, kw in sample.powers_kw.items()}


def _power_kw(sample: Sample, charger: Charger) -> float | None:
    return total(sample.powers_kw) if is_whole(sample.powers_kw, charger) else None
