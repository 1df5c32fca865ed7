"""Sampled values, read by measurand, unit, phase and location. What makes no sense is dropped."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from ampwise.service.ocpp.messages import CURRENT, ENERGY, POWER, SOC, VOLTAGE, Payload, amount

# By unit, with None for the default: the factor to kWh, kW, A, V or a share.
# 2.0.1's default unit is Wh, whatever is measured.
_FACTORS: dict[str, dict[str | None, float]] = {
    ENERGY: {None: 1e-3, "Wh": 1e-3, "kWh": 1},
    POWER: {None: 1e-3, "W": 1e-3, "kW": 1},
    CURRENT: {None: 1, "A": 1, "Wh": 1},
    VOLTAGE: {None: 1, "V": 1, "Wh": 1},
    SOC: {None: 0.01, "Percent": 0.01, "%": 0.01, "Wh": 0.01},
}
_HIGHEST = {ENERGY: 1e12, POWER: 1e4, CURRENT: 1e4, VOLTAGE: 2000, SOC: 1}
_PHASES = {None: 0} | {
    name: number
    for number, line in enumerate(("L1", "L2", "L3"), 1)
    for name in (line, f"{line}-N", f"{line}-L{number % 3 + 1}")
}
_LOCATIONS = "Outlet", "Cable", "Inlet", "Body", "EV"  # the best first

ValueOf = Callable[[Payload], tuple[float | None, str | None]]
ByPhase = dict[int, float]


@dataclass(frozen=True, slots=True)
class Sample:
    """One moment's readings. Phases are the charger's own, 1 to 3, and 0 is none in particular.

    `rank` is that of the location of its current and power, with 0 for the outlet.
    """

    time_s: float
    registers_kwh: ByPhase = field(default_factory=dict)
    powers_kw: ByPhase = field(default_factory=dict)
    currents_a: ByPhase = field(default_factory=dict)
    volts: float | None = None
    soc: float | None = None
    is_begin: bool = False
    rank: int = 0

    @property
    def register_kwh(self) -> float | None:
        return total(self.registers_kwh)


def total(by_phase: ByPhase) -> float | None:
    return by_phase.get(0, sum(by_phase.values())) if by_phase else None


def read_samples(
    entries: Iterable[Payload],
    value_of: ValueOf,
    seconds: Callable[[str], float | None],
    shares_inlet: bool,
) -> list[Sample]:
    """`value_of` gives a value's number and unit. A shared inlet is no one connector's."""
    found: dict[tuple[float, bool], dict[str, dict[int, ByPhase]]] = {}
    for entry in entries:
        if (time_s := seconds(entry["timestamp"])) is None:
            continue
        for value in entry["sampledValue"]:
            measurand, phase = value.get("measurand", ENERGY), _PHASES.get(value.get("phase"))
            (number, unit), location = value_of(value), value.get("location", "Outlet")
            factor = _FACTORS.get(measurand, {}).get(unit)
            is_foreign = (location == "Inlet" and shares_inlet) or (
                location == "EV" and measurand == ENERGY
            )
            if factor is None or phase is None or is_foreign:
                continue
            if (number := amount(number, factor, _HIGHEST[measurand])) is not None:
                key = time_s, value.get("context") == "Transaction.Begin"
                ranks = found.setdefault(key, defaultdict(dict))[measurand]
                ranks.setdefault(_LOCATIONS.index(location), {})[phase] = number
    samples = [_sample(*key, read) for key, read in found.items()]
    return sorted(samples, key=lambda sample: sample.time_s)


def _sample(time_s: float, is_begin: bool, read: dict[str, dict[int, ByPhase]]) -> Sample:
    def best(measurand: str) -> ByPhase:
        return read[measurand][min(read[measurand])] if read[measurand] else {}

    # Current and power from different places could be of different loads.
    rank = min([*read[POWER], *read[CURRENT]], default=0)
    return Sample(
        time_s,
        best(ENERGY),
        read[POWER].get(rank, {}),
        read[CURRENT].get(rank, {}),
        read[VOLTAGE].get(rank, {}).get(0),
        best(SOC).get(0) or None,  # a charger that cannot know it says 0
        is_begin,
        rank,
    )
