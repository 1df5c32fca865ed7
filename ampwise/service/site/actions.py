"""What drivers, operators, meters and feeds can tell a site. Each takes effect at the next step."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ampwise.service.errors import ConflictError, NotFoundError
from ampwise.service.site import inputs
from ampwise.service.site.live import LiveSite
from ampwise.service.site.readings import Reading
from ampwise.service.site.state import ReferenceStep, SessionOverrides
from controller.snapshot import SiteCap
from controller.strategies.risk_aware import RiskAware
from controller.strategies.tracking import Tracking
from evdata.log import quote

MAX_CAPS = 100
MAX_REFERENCE_STEPS = 1000


def override_session(live: LiveSite, session_id: str, **changes: Any) -> SessionOverrides:
    """`changes` are fields of `SessionOverrides`."""
    with live.changing() as state:
        if session_id not in live.controller.visits:
            message = f"no connected car has the session {quote(session_id)}. Send it in a step."
            raise NotFoundError("session_id", message)
        promises = changes.get("guarantee") or changes.get("charge_now")
        if promises and not isinstance(live.controller.strategy, RiskAware):
            message = f"'{live.config.strategy}' cannot keep promises. Use risk-aware."
            raise ConflictError("strategy", message)
        override = state.overrides[session_id] = replace(
            state.overrides.get(session_id, SessionOverrides()), **changes
        )
    return override


def set_cap(live: LiveSite, name: str, cap: SiteCap) -> None:
    with live.changing() as state:
        if len(state.caps.keys() - {name}) >= MAX_CAPS:
            raise ConflictError("name", f"there are {MAX_CAPS} caps already. Remove one.")
        state.caps[name] = cap


def remove_cap(live: LiveSite, name: str) -> None:
    with live.changing() as state:
        if state.caps.pop(name, None) is None:
            raise NotFoundError("name", f"there is no cap {quote(name)}.")


def add_reading(live: LiveSite, reading: Reading) -> None:
    """Held in memory until the next step stores it: meters may report every second."""
    with live.lock:
        live.state.meter.add(reading)


def set_meter_fault(live: LiveSite, cause: str | None) -> None:
    """Why a meter gives no readings, as a sentence for the alert that its silence raises."""
    live.meter_cause = cause


def add_prices(live: LiveSite, by_start_s: Mapping[float, float]) -> None:
    with live.changing():
        inputs.add_prices(live.controller, live.store, by_start_s)


def erase_driver(live: LiveSite, driver_id: str) -> int:
    """Delete a driver's sessions and the model that was trained on them, and count the sessions."""
    with live.changing() as state:
        live.store.commit()
        theirs = "FROM sessions WHERE driver_id = ?"
        count = live.store.read(f"SELECT count(*) {theirs}", (driver_id,))[0][0]
        live.store.queue(f"DELETE {theirs}", (driver_id,))
        if live.training.predictor.forget_driver(driver_id) or count:
            live.store.queue("DELETE FROM models")
        for name, visit in live.controller.visits.items():
            if visit.car.driver_id == driver_id:
                state.overrides[name] = replace(
                    state.overrides.get(name, SessionOverrides()), anonymous=True
                )
                visit.car = replace(visit.car, driver_id=None)
                count += 1
        live.store.scrub_after_commit()
    return count


def set_reference(live: LiveSite, new: Sequence[ReferenceStep]) -> None:
    """The new steps replace all from their start on, so tomorrow's bid leaves today's alone."""
    with live.changing() as state:
        if not isinstance(live.controller.strategy, Tracking):
            message = f"'{live.config.strategy}' cannot follow a reference. Use risk-aware."
            raise ConflictError("strategy", message)
        now_s, from_s = live.now_s, new[0].start_s
        if new[-1].end_s <= now_s:
            raise ConflictError("steps", "have all ended. Send a schedule for the time ahead.")
        kept = [
            s._replace(end_s=min(s.end_s, from_s)) for s in state.reference if s.start_s < from_s
        ]
        if len(steps := [s for s in (*kept, *new) if s.end_s > now_s]) > MAX_REFERENCE_STEPS:
            message = f"would make over {MAX_REFERENCE_STEPS} ahead. Send them later."
            raise ConflictError("steps", message)
        state.reference = steps
