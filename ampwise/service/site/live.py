"""A running site: snapshots in, pilots out, and everything acknowledged on disk.

It knows no transport. HTTP, OCPP and tests all call `step`, from any thread.
"""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime

from ampwise.service.errors import StorageError
from ampwise.service.site import alerts
from ampwise.service.site.accounts import Accounts
from ampwise.service.site.alerts import Alerts
from ampwise.service.site.answer import Answer, Status, held_to_safe, pilots_of
from ampwise.service.site.clock import Timing, steady_clock
from ampwise.service.site.inputs import Inputs, check_fit, load_prices, prices_fault
from ampwise.service.site.rewiring import Rewiring
from ampwise.service.site.shadow import ShadowSite
from ampwise.service.site.site_meter import SiteMeter
from ampwise.service.site.state import SiteState
from ampwise.service.site.training import Training, has_peak_target, learn_through
from ampwise.service.site.workers import Jobs, WorkerPool
from ampwise.service.store import Store, decisions
from ampwise.service.store.decisions import StationPilots
from ampwise.service.store.documents import as_document, load_document
from ampwise.service.store.engine import Statement
from ampwise.service.store.sessions import read_for
from controller.core import Controller
from controller.cuts import Draw, by_urgency
from controller.decision import Decision, Reason
from controller.safe_pilots import SafePilots
from controller.snapshot import Car, Departure, Snapshot
from evdata.log import Log
from siteconfig.site_file import FUSE_LIMIT_S, SiteFile

logger = logging.getLogger(__name__)


class LiveSite:
    """Hold `lock` to read several of its parts together, and use `changing` to alter any.

    With `replay`, time may skip ahead, and learning comes before each step as in the simulator.
    A transport may set `connections[station_id]` to a word for the dashboard, and add to
    `on_change` a quick callable, which hears of each change that calls for new pilots.
    One that follows the chargers itself sets `read_draws`, and hears of readings by `on_reading`.
    Otherwise the guard goes by `draws`, from the latest snapshot and its pilots.

    It first learns what is due, in the caller's thread. With `learns_later`, call `get_ready`.
    """

    def __init__(
        self,
        config: SiteFile,
        store: Store,
        replay: bool = False,
        clock: Callable[[], float] | None = None,
        learns_later: bool = False,
    ) -> None:
        self.config, self.store, self.replay = config, store, replay
        self.clock = clock or steady_clock()
        self.lock = threading.RLock()
        self.log = Log("site")
        self.controller = config.build_controller(self.log)
        self.site = self.controller.site
        self.hold_s = config.service.hold_steps * self.controller.step_s
        if config.fuse_a:
            self.hold_s = min(self.hold_s, FUSE_LIMIT_S)
        self.alerts = Alerts(store)
        self.state = load_document(store, "site", SiteState)
        self.decision: Decision | None = None
        self.inputs = Inputs(config, self.site, self.controller.tariff, self.state)
        self.connections: dict[str, str] = {}
        self.backend_connections: dict[str, str] = {}
        self.meter = SiteMeter(config, self.site, self.state.meter)
        self.draws: list[Draw] = []
        self.read_draws: Callable[[], list[Draw]] | None = None
        self.on_reading: list[Callable[[], None]] = []
        self.in_force_a: dict[str, float] = {}  # from a transport that may hold a pilot back
        self.on_change: list[Callable[[], None]] = []
        self.on_step: list[Callable[[Status, float], None]] = []  # with the seconds that it took
        self._safe_pilots = SafePilots(self.site, config.service.safe_pilot_a)
        self._answered: tuple[Snapshot, Status] | None = None
        load_prices(self.controller, store)
        self.training = Training(self.controller, store)
        self._accounts = Accounts(self.controller, store, self.state)
        self.shadow: ShadowSite | None = None
        self.jobs = Jobs()
        self._wiring = store.get("wiring")
        learns_later &= not self.training.is_quick
        if not learns_later:
            self.training.fit()
        self._resume()
        if not (learns_later or replay):
            self.learn(datetime.fromtimestamp(self.now_s, UTC))

    def learn_in(self, pool: WorkerPool) -> None:
        self.jobs = Jobs(pool)
        self.training.predictor.run = self.jobs.run
        for controller in self._controllers:
            learn_through(self.jobs, controller.strategy)

    def get_ready(self) -> None:
        """Learn only what no step should go without: one with no target could set the bill."""
        with self.jobs.urgently():
            self.training.fit()
            if not (self.replay or has_peak_target(self.controller, self.now_s)):
                self.learn(datetime.fromtimestamp(self.now_s, UTC))

    @property
    def _controllers(self) -> list[Controller]:
        return [self.controller, *([self.shadow.controller] if self.shadow else [])]

    @property
    def now_s(self) -> float:
        """The site's time: that of the latest snapshot, run on since."""
        return self.state.timeline.now_s(self.clock())

    def step(self, snapshot: Snapshot, unseen: Sequence[tuple[Car, Departure]] = ()) -> Answer:
        """`unseen` are sessions that ended without ever being in a snapshot.

        Raises FieldError, and changes nothing, if the cars do not fit the site.
        """
        check_fit(snapshot, unseen, self.site)
        began_s = time.perf_counter()
        with self.lock:
            self._accounts.add_stray_ends(snapshot.departures, unseen, self.now_s)
            # In a zone, the repeated hour of a DST change compares by the wall clock.
            answer = self._step(replace(snapshot, time=snapshot.time.astimezone(UTC)))
        for listener in self.on_step:
            listener(answer.status, time.perf_counter() - began_s)
        return answer

    def safe_pilots_a(self) -> dict[str, float]:
        """By station. Together they fit wiring, fuse, and every known cap that has yet to end."""
        with self.lock:
            caps = self.inputs.caps_ahead(datetime.fromtimestamp(self.now_s, UTC))
            return self._safe_pilots.under(caps, self.meter.worst_kw(), self.meter.worst_a())

    def guard(self, time_s: float) -> Answer:
        """The latest pilots, cut to fit the reading of that time, for a backend that asks."""
        with self.lock:
            pilots = self.state.pilots
            status = self._answered[1] if self._answered else Status.PLANNED
            if not self._hold_left_s() or self.meter.is_blind(time_s):
                status, pilots = Status.SAFE, held_to_safe(pilots, self.safe_pilots_a())
            if self.read_draws is None:
                self._set_pilots(pilots)
                caps = self.inputs.caps_ahead(datetime.fromtimestamp(time_s, UTC))
                cuts_a = self.meter.cuts_a(time_s, self.draws, caps)
                pilots = pilots | self.cut_pilots(cuts_a)
                self._set_pilots(pilots)
            return self._answer(status, False, math.ceil(self._hold_left_s()) or self.hold_s)

    def cut_pilots(self, cuts_a: Mapping[int, float]) -> StationPilots:
        """The guard's cuts by station, with their reason."""
        reason = Reason.MAIN_FUSE if self.meter.is_over_fuse else Reason.SITE_CAP
        return {self.site.chargers[i].station_id: (a, str(reason)) for i, a in cuts_a.items()}

    @contextmanager
    def changing(self) -> Iterator[SiteState]:
        """Commits on the way out. On StorageError the change holds, but only in memory."""
        with self.lock:
            yield self.state
            self._answered = None
            stored = self._commit()
        for listener in self.on_change:
            listener()
        if not stored:
            raise StorageError("the database cannot be written")

    def learn(self, now: datetime) -> bool:
        """May take seconds, and holds no lock meanwhile. Tells whether it went well."""
        try:
            for controller in self._controllers:
                controller.learn(now)
            failure = self.controller.learning_failure
        except Exception as error:
            logger.exception("learning failed")
            failure = type(error).__name__
        fault = failure and f"Learning failed ({failure}). The last models stay in use."
        with self.lock:
            self.alerts.set("learning", fault, self.now_s)
        return fault is None

    def prepare_rewiring(self, config: SiteFile) -> Rewiring:
        """The slow half of adding chargers. Steps may go on meanwhile."""
        history = read_for(self.store, self.controller.strategy)
        with self.jobs.urgently():
            return Rewiring.learned(config, self._controllers, history, self.lock, self.jobs)

    def rewire(self, rewiring: Rewiring) -> None:
        """The quick half. The caller then rewires the meter, with the chargers' draws."""
        with self.lock:
            rewiring.apply()
            self.config, self.site, caps = rewiring.config, rewiring.site, self.inputs.caps
            self.inputs = Inputs(self.config, self.site, self.controller.tariff, self.state)
            self.inputs.caps, self._answered = caps, None
            self._safe_pilots = SafePilots(self.site, self.config.service.safe_pilot_a)
            self._check_wiring()

    def watch(self) -> None:
        """Raise the one alert that no step can: that steps have stopped. It waits for none."""
        if self.lock.acquire(blocking=False):
            try:
                timeline = self.state.timeline
                if timeline.site_s is not None and not self._hold_left_s():
                    self.alerts.set("silence", alerts.SILENCE, timeline.site_s + self.hold_s)
            finally:
                self.lock.release()

    def _resume(self) -> None:
        last_s = self.state.timeline.site_s or self.clock()
        self.training.recall_other_load(last_s)
        self._accounts.resume(datetime.fromtimestamp(last_s, UTC))
        if self.config.service.shadow:
            self.shadow = ShadowSite(self.config, self.controller, self.store)
        elif self.store.get(ShadowSite.DOCUMENT):  # a later trial begins anew
            self.store.put(ShadowSite.DOCUMENT, {})
        self._check_wiring()

    def _check_wiring(self) -> None:
        unset = set() if self.config.site.max_imbalance_a else {"max_imbalance_a"}
        wiring = self.config.site.model_dump_json(exclude=unset) + str(self.config.fuse_a or "")
        if self._wiring != wiring:
            self.state.pilots = {}  # they may not fit any more
            self._wiring = wiring
            self.store.put("wiring", wiring)
        self._set_pilots(self.state.pilots)

    def _step(self, snapshot: Snapshot) -> Answer:
        if self._answered and _same(self._answered[0], snapshot) and self._hold_left_s():
            return self._answer(self._answered[1], self._commit())
        timing = self._judge(snapshot)
        if timing is Timing.IN_ORDER:
            return self._advance(snapshot)
        for end in snapshot.departures:
            if end.session_id in self.controller.visits:
                self.state.early_ends[end.session_id] = end
        if timing is Timing.LATE and self._hold_left_s():
            return self._answer(Status.LATE, self._commit())
        self.alerts.set("clock", alerts.clock_fault(snapshot, self.now_s), self.now_s)
        # From now on these are the pilots in force, also for a late or repeated call.
        self._set_pilots(self._all_safe(snapshot))
        self._answered = None
        self._commit()
        return self._answer(Status.SAFE, False, self.hold_s)

    def _judge(self, snapshot: Snapshot) -> Timing:
        timeline, time_s = self.state.timeline, snapshot.time.timestamp()
        is_past = timeline.site_s is not None and time_s < timeline.site_s
        if is_past and decisions.was_answered(self.store, snapshot):
            return Timing.LATE
        return timeline.judge(time_s, self.clock(), may_skip_ahead=self.replay)

    def _advance(self, given: Snapshot) -> Answer:
        state, now_s = self.state, given.time.timestamp()
        if self.replay:
            self.learn(given.time)
        old_s = state.timeline.on_old_clock_s(now_s, self.clock(), self.controller.step_s)
        last_s, visits = state.timeline.site_s or now_s, self.controller.visits
        state.timeline.accept(now_s, self.clock())
        snapshot = self.meter.completed(self.inputs.completed(given, visits), visits, last_s)
        try:
            if old_s is not None:  # else the energy since the jump would look like a peak
                self._accounts.step(replace(snapshot, time=datetime.fromtimestamp(old_s, UTC)))
            self.decision = decision = self._accounts.step(snapshot)
            pilots = {s: (float(a), str(decision.reasons[s])) for s, a in decision.pilots_a.items()}
            status, failure = Status.PLANNED, decision.failure
        except Exception as error:
            logger.exception("the step failed")
            self.decision, pilots = None, self._all_safe(snapshot)
            status, failure = Status.SAFE, type(error).__name__
        if self.shadow:
            self.shadow.follow(snapshot)
        if meter_fault := self.meter.fault(now_s):
            status, pilots = Status.SAFE, self._with_no_meter(pilots, snapshot)
        for kind in "clock", "silence":
            self.alerts.set(kind, None, now_s)
        self.alerts.set("solver", failure and alerts.solver_fault(failure), now_s)
        self.alerts.set("meter", meter_fault and f"{meter_fault} {alerts.HELD}", now_s)
        self.alerts.set("prices", prices_fault(self.controller, now_s), now_s)
        at_risk = alerts.guarantees_at_risk(self.decision, self.controller.visits, state.overrides)
        self.alerts.set_all("guarantee", at_risk, now_s)

        self._set_pilots(pilots)
        stored = self._commit(
            decisions.insertion(given, status, self.config.service.shadow, pilots)
        )
        if not stored:
            status = Status.SAFE
            self._set_pilots(held_to_safe(pilots, self.safe_pilots_a()))
        self._answered = given, status
        return self._answer(status, stored, self.hold_s)

    def _set_pilots(self, pilots: StationPilots) -> None:
        self.state.pilots, is_shadow = pilots, self.config.service.shadow
        draws = []
        for visit in sorted(self.controller.visits.values(), key=by_urgency):
            pilot_a, reason = pilots.get(visit.car.station_id, (visit.car.pilot_a, ""))
            if is_shadow:  # the car follows another pilot
                pilot_a = max(visit.car.pilot_a, visit.car.draw_a or 0.0)
            draw = Draw.of(visit, pilot_a, reason != Reason.RESERVED and not is_shadow)
            phases = draw.phases or self.meter.backend.phases.get(visit.car.session_id)
            draws.append(draw if phases == draw.phases else replace(draw, phases=phases))
        self.draws = draws

    def _with_no_meter(self, planned: StationPilots, snapshot: Snapshot) -> StationPilots:
        """Behind a fuse, the plan may have given the little room to cars with no safe value."""
        safe_a, reserved_a = self.safe_pilots_a(), snapshot.reserved_a or {}
        if not self.config.fuse_a or any(amps > safe_a[s] for s, amps in reserved_a.items()):
            return held_to_safe(planned, safe_a)
        held_back = {s for s, (_, reason) in planned.items() if reason == Reason.MAIN_FUSE}
        return held_to_safe(planned, safe_a) | {s: (safe_a[s], Reason.FALLBACK) for s in held_back}

    def _all_safe(self, snapshot: Snapshot) -> StationPilots:
        safe_a = self.safe_pilots_a()
        if any(amps > safe_a[station] for station, amps in (snapshot.reserved_a or {}).items()):
            return held_to_safe(self.state.pilots, safe_a)  # the others have no room to rise into
        cars = [*snapshot.cars, *(visit.car for visit in self.controller.visits.values())]
        return {car.station_id: (safe_a[car.station_id], Reason.FALLBACK) for car in cars}

    def _hold_left_s(self) -> float:
        return max(0.0, self.hold_s - self.state.timeline.age_s(self.clock()))

    def _commit(self, *expendable: Statement) -> bool:
        self.store.put("site", as_document(self.state))
        self._accounts.save()
        fault = None
        try:
            self.store.commit(*expendable)
        except StorageError as error:
            fault = alerts.storage_fault(error)
        if self.store.is_owned or not fault:  # else it is another process's to speak for
            self.alerts.set("storage", fault, self.now_s)
        return fault is None

    def _answer(self, status: Status, stored: bool, hold_s: float | None = None) -> Answer:
        shadow, hold_s = self.config.service.shadow, hold_s or math.ceil(self._hold_left_s())
        by_station = pilots_of(self.state.pilots, self.safe_pilots_a(), hold_s, shadow)
        latest = datetime.fromtimestamp(self.state.timeline.site_s or self.now_s, UTC)
        return Answer(latest, status, shadow, stored, by_station, self.alerts.standing)


def _same(one: Snapshot, other: Snapshot) -> bool:
    """A forecast is arrays, which `==` cannot compare. Its snapshot is simply planned again."""
    return one.carbon_kg_per_kwh is None and other.carbon_kg_per_kwh is None and one == other
