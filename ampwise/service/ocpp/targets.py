"""From the controller's pilots to limits that stay safe whichever of them expire."""

from collections.abc import Collection, Mapping, Sequence

from ampwise.service.ocpp.station import Connector
from controller.site import MAX_PHASES
from controller.worst_case import Corners, ReservedCurrents


def phases_of(connector: Connector) -> int:
    """All, unless they are measured and the limit is tied to this one car."""
    session, dialect = connector.held.session, connector.station.record.dialect
    is_tied = dialect is not None and dialect.purpose == "transaction"
    return session.phases if session and session.phases and is_tied else MAX_PHASES


def highest_that_fits(reserved: ReservedCurrents, connector: Connector, wanted_a: float) -> float:
    """Takes it from the reserved. Never a current on which the car would not charge."""
    limit_a = connector.allowed_a(wanted_a)
    while limit_a > 0 and not reserved.take(connector.index, limit_a):
        limit_a = connector.allowed_a(min(limit_a - 1, limit_a * 0.97))
    least_a = connector.held.session.min_pilot_a if connector.held.session else None
    return limit_a if limit_a >= min(least_a or 0, connector.charger.pilots.max_a) else 0.0


def fit_targets(
    corners: Corners,
    connectors: Sequence[Connector],
    wanted_a: Mapping[Connector, float],
    reserved_a: Mapping[str, float],
    defaults_a: Mapping[str, float],
    awake: Collection[Connector],
    now_s: float,
) -> dict[Connector, float]:
    """A paused car keeps its default's room: its pause may end, or another car take its place."""
    floors_a = [max(c.floor_a(), defaults_a[c.station_id]) for c in connectors]
    ceilings_a = [reserved_a.get(c.station_id, c.seen_a) for c in connectors]
    reserved = ReservedCurrents(corners, floors_a, ceilings_a, [phases_of(c) for c in connectors])
    # One that surges resumes alone in its round, with room for its full rating.
    waiting = [c for c in wanted_a if c.would_surge(now_s)]
    ready = (c for c in waiting if wanted_a[c] or c in awake)
    resuming = next((c for c in ready if reserved.take(c.index, c.charger.pilots.max_a)), None)
    paused_a = {c: 0.0 for c in waiting if c is not resuming}
    # Those that have the room now keep it, so that few limits change.
    order = sorted((c for c in wanted_a if c not in paused_a), key=lambda c: -c.pilot_a(now_s))
    targets_a = {c: highest_that_fits(reserved, c, wanted_a[c]) for c in order}

    # What was cut goes to cars below their default, whose room is set aside anyway.
    cut_kw = sum((c.allowed_a(wanted_a[c]) - targets_a[c]) * _kw_per_amp(c) for c in order)
    for connector in sorted(order, key=lambda connector: connector not in awake):
        default_a, target_a = defaults_a[connector.station_id], targets_a[connector]
        more_a = connector.allowed_a(
            min(default_a, target_a + max(0, cut_kw) / _kw_per_amp(connector))
        )
        if connector in awake and connector.lowest_a <= default_a:
            more_a = max(more_a, connector.allowed_a(connector.lowest_a))
        if more_a > target_a and more_a >= connector.lowest_a:
            targets_a[connector] = more_a
            cut_kw -= (more_a - target_a) * _kw_per_amp(connector)
    return targets_a | paused_a


def _kw_per_amp(connector: Connector) -> float:
    session = connector.held.session
    return connector.charger.kw_per_amp(session.phases if session else None)
