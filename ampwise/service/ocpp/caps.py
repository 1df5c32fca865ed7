"""A backend's charging profiles, stacked as a charger would stack them, as a cap over time."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from ampwise.service.ocpp.connector import Connector
from ampwise.service.ocpp.records import BackendProfile
from controller.site import LOWEST_CHARGE_A
from evdata.unix_time import DAY_S

Steps = tuple[tuple[float, float], ...]  # (from when, amps). The first holds now.

_DAYS_AHEAD = 9  # from the start of today, so that all of a weekly schedule is in it
_AHEAD_S = 5
_NOMINAL_VOLTS_SHARE = 0.995  # backends reckon with 230 V, where 400 V gives 230.9
_DEFAULT_PERIODS = 6  # chargers hold only so many
_LOWEST_BATTERY_VOLTS = 200
_NO_CAP: Steps = ((0.0, math.inf),)


@dataclass(frozen=True, slots=True)
class _Outlet:
    """What turns a profile's limit into one connector's amps. `began_s` is its car's start.

    The station's maximum is shared by `sharers` connectors, of which this is number `place`.
    """

    began_s: float | None
    phases: int
    watts_per_amp: float
    battery_volts: float | None
    lowest_a: float
    sharers: int
    place: int


def for_car(connector: Connector, now_s: float) -> Steps:
    """The cap on the car that is there. A charger whose backend is in doubt gets its safe value."""
    station, held = connector.station, connector.held
    steps = _NO_CAP
    if held.session and station.record.backend_profiles:
        sharers = [c for c in station.connectors if c.held.session or _offers_at_once(c)]
        phases = connector.charger.phases_in_use(connector.phases)
        outlet = _outlet(connector, sharers, phases, held.session.started_s)
        steps = _stacked(_profiles(connector, held.session.transaction_id), outlet, now_s // DAY_S)
    if station.backend and station.backend.is_in_doubt and held.default_a is not None:
        steps = _lower_of(steps, ((0.0, held.default_a),))
    return steps if steps is _NO_CAP else _from(steps, now_s)


def present_a(connector: Connector, now_s: float) -> float:
    """Its car's cap. A limit ends where that falls, so the next is sent just before."""
    return lowest_a(for_car(connector, now_s), now_s + _AHEAD_S)


def for_default(connector: Connector, now_s: float) -> Steps:
    """The cap that holds for its car, and for any car that comes after."""
    station, session = connector.station, connector.held.session
    if not station.record.backend_profiles:
        return _NO_CAP
    outlet, day = _outlet(connector, station.connectors, connector.charger.phases), now_s // DAY_S
    steps = _stacked(_profiles(connector, None, own_car=False), outlet, day)
    own = _profiles(connector, session.transaction_id if session else None)
    outlet = replace(outlet, began_s=session.started_s if session else None)
    return _from(_lower_of(steps, _stacked(own, outlet, day)), now_s)


def left_by_others_a(connector: Connector, now_s: float) -> float:
    """Of the station's maximum, beside what its other connectors have been sent."""
    station = connector.station
    maxima = tuple(p for p in station.record.backend_profiles if p.purpose == "station")
    if not maxima or len(station.connectors) == 1:
        return math.inf
    outlet = _outlet(connector, [connector], connector.charger.phases_in_use(connector.phases))
    total_a = _from(_stacked(maxima, outlet, now_s // DAY_S), now_s)[0][1]
    return total_a - sum(c.room_a(now_s) for c in station.connectors if c is not connector)


def highest_default_a(connector: Connector, now_s: float) -> float:
    """A default with a schedule follows the cap. Any other must stay under all of it."""
    if not connector.station.record.backend_profiles:
        return math.inf
    amps = [amps for _, amps in _shortened(for_default(connector, now_s))]
    return max(amps) if connector.station.schedules_default else min(amps)


def default_schedule(connector: Connector, default_a: float, now_s: float) -> Steps:
    """That default under the cap, or nothing if the cap never touches it."""
    if not connector.station.record.backend_profiles:
        return ()
    steps = _lower_of(for_default(connector, now_s), ((0.0, default_a),))
    steps = _merged([(start_s, connector.allowed_a(amps)) for start_s, amps in _shortened(steps)])
    return () if all(amps >= default_a for _, amps in steps) else steps


def is_binding(connector: Connector, profile: BackendProfile) -> bool:
    """Whether any of its periods is below the connector's rating."""
    outlet, most_a = (
        _outlet(connector, [connector], connector.charger.phases),
        connector.charger.pilots.max_a,
    )
    return any(_amps(profile, period, outlet) < 0.99 * most_a for period in profile.periods)


def lowest_a(steps: Steps, until_s: float = math.inf) -> float:
    return min(amps for start_s, amps in steps if start_s < until_s)


def falls_below_s(steps: Steps, limit_a: float) -> float:
    return next((start_s for start_s, amps in steps[1:] if amps < limit_a), math.inf)


def _offers_at_once(connector: Connector) -> bool:
    return connector.held.default_a != 0 and not connector.held.default_delay_s


def _outlet(
    connector: Connector, sharers: Sequence[Connector], phases: int, began_s: float | None = None
) -> _Outlet:
    session, charger = connector.held.session, connector.charger
    sharers = sorted(
        sharers, key=lambda c: c.held.session.started_s if c.held.session else math.inf
    )
    volts = (began_s and session and session.battery_volts) or _LOWEST_BATTERY_VOLTS
    return _Outlet(
        began_s,
        phases,
        1000 * connector.kw_per_amp * phases / charger.phases,
        math.floor(volts / 10) * 10 if connector.is_dc else None,
        charger.pilots.at_least(LOWEST_CHARGE_A),
        len(sharers),
        sharers.index(connector),
    )


def _profiles(
    connector: Connector, transaction_id: str | None, own_car: bool = True
) -> tuple[BackendProfile, ...]:
    """With no id, the transaction profiles are those that wait for a start."""
    return tuple(
        profile
        for profile in connector.station.record.backend_profiles
        if profile.connector in (0, connector.number)
        and (
            profile.purpose != "transaction"
            or (own_car and profile.transaction_id == transaction_id)
        )
    )


@lru_cache(8192)
def _stacked(profiles: tuple[BackendProfile, ...], outlet: _Outlet, day: float) -> Steps:
    from_s, to_s = day * DAY_S, (day + _DAYS_AHEAD) * DAY_S
    edges_s = {at_s for p in profiles for at_s in _edges_s(p, outlet.began_s, from_s, to_s)}
    ranked = sorted(profiles, key=lambda profile: (profile.stack_level, profile.connector))
    times_s = [from_s, *sorted(at_s for at_s in edges_s if from_s < at_s < to_s)]
    return _merged([(time_s, _cap_a(ranked, outlet, time_s)) for time_s in times_s])


def _cap_a(ranked: Sequence[BackendProfile], outlet: _Outlet, time_s: float) -> float:
    """In each purpose the highest active level wins. The station's maximum caps the rest."""
    by_purpose, any_car_a = {}, math.inf
    for profile in ranked:
        if not (profile.valid_from_s or 0) <= time_s < (profile.valid_to_s or math.inf):
            continue
        if (start_s := _start_s(profile, outlet.began_s)) is None:  # it may be at any period
            any_car_a = min(any_car_a, *(_amps(profile, p, outlet) for p in profile.periods))
        elif time_s >= start_s:
            offset_s = (time_s - start_s) % (profile.repeat_s or math.inf)
            index = bisect_right(profile.periods, offset_s, key=lambda period: period[0])
            if index and offset_s < (profile.duration_s or math.inf):
                by_purpose[profile.purpose] = _amps(profile, profile.periods[index - 1], outlet)
    own_a = by_purpose.get("transaction", by_purpose.get("default", math.inf))
    return min(own_a, any_car_a, _share_a(by_purpose.get("station", math.inf), outlet))


def _start_s(profile: BackendProfile, began_s: float | None) -> float | None:
    """In whole seconds, so that a period's edge falls exactly in that period."""
    start_s = began_s if profile.start_s is None else profile.start_s
    return start_s and math.floor(start_s)


def _edges_s(
    profile: BackendProfile, began_s: float | None, from_s: float, to_s: float
) -> Iterator[float]:
    yield from filter(None, (profile.valid_from_s, profile.valid_to_s))
    if (start_s := _start_s(profile, began_s)) is None:
        return
    repeat_s = profile.repeat_s or math.inf
    if profile.repeat_s:
        start_s += max(0, (from_s - start_s) // repeat_s) * repeat_s
    offsets_s = [0, profile.duration_s or 0, *(period[0] for period in profile.periods)]
    while start_s < to_s:
        yield from (start_s + offset_s for offset_s in offsets_s)
        start_s += repeat_s


def _amps(profile: BackendProfile, period: tuple[int, float, int | None], outlet: _Outlet) -> float:
    """We switch no phases, so a limit on fewer becomes the same power on all that are in use.

    That alone makes no pause: a car's phases are not known until it has drawn.
    """
    _, limit, phases = period
    if outlet.battery_volts:
        return limit * (outlet.battery_volts if profile.unit == "A" else 1) / outlet.watts_per_amp
    share = min(1, (phases or outlet.phases) / outlet.phases)
    per_phase_a = (
        limit
        if profile.unit == "A"
        else limit / (outlet.watts_per_amp * _NOMINAL_VOLTS_SHARE) / share
    )
    return max(per_phase_a * share, outlet.lowest_a * (per_phase_a >= outlet.lowest_a))


def _share_a(total_a: float, outlet: _Outlet) -> float:
    """Equal shares. Where those would be too small to charge on, the last to come get none."""
    served = outlet.sharers
    if total_a < served * outlet.lowest_a:
        served = max(1, int(total_a // outlet.lowest_a))
    return total_a / served if outlet.place < served else 0.0


def _from(steps: Steps, now_s: float) -> Steps:
    """The step that holds now is dated 0, so that two equal schedules compare equal."""
    index = max(1, bisect_right(steps, now_s, key=lambda step: step[0]))
    return ((0.0, steps[index - 1][1]), *steps[index:])


def _lower_of(one: Steps, other: Steps) -> Steps:
    def at(steps: Steps, time_s: float) -> float:
        return steps[max(1, bisect_right(steps, time_s, key=lambda step: step[0])) - 1][1]

    times_s = sorted({start_s for start_s, _ in (*one, *other)})
    return _merged([(time_s, min(at(one, time_s), at(other, time_s))) for time_s in times_s])


def _shortened(steps: Steps) -> Steps:
    """The last period that fits stands for all later ones."""
    head, tail = steps[: _DEFAULT_PERIODS - 1], steps[_DEFAULT_PERIODS - 1 :]
    return (*head, (tail[0][0], lowest_a(tail))) if tail else steps


def _merged(steps: Sequence[tuple[float, float]]) -> Steps:
    return tuple(step for n, step in enumerate(steps) if not n or step[1] != steps[n - 1][1])
