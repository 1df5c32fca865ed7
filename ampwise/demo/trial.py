"""A recorded day through a real service process, judged by what the chargers saw."""

import random
from collections import Counter
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from websockets.exceptions import InvalidMessage

from ampwise.demo import ocpp_day
from ampwise.demo.process import ServiceProcess
from ampwise.demo.site import Clock, VirtualSite
from ampwise.service.store import Store
from ampwise.service.store.sessions import import_sessions
from sim.month import Month
from siteconfig.site_file import SiteFile

_OUTAGE_STEPS = 6  # on average
_METER_STEP_KWH = 0.002


@dataclass(frozen=True)
class Chaos:
    """The share of chargers offline at a time, of replies lost each way, and of steps killed."""

    offline: float = 0.0
    lost_replies: float = 0.0
    kills: float = 0.0
    seed: int = 0


@dataclass
class Outcome:
    """`lost` and `extra` compare the chargers' transactions with the service's session log."""

    energy_kwh: float = 0.0
    peak_kw: float = 0.0
    transactions: int = 0
    lost: int = 0
    extra: int = 0
    overloads: int = 0
    fullest: float = 0.0
    events: Counter[str] = field(default_factory=Counter)


async def run_trial(month: Month, config: SiteFile, db: Path, chaos: Chaos) -> Outcome:
    """`config` should wait long for replies: those that are lost time out at once."""
    with closing(Store(db)) as store:
        import_sessions(store, month.history)
    clock, outcome, dice = Clock(ocpp_day.start_s(month)), Outcome(), random.Random(chaos.seed)
    virtual = ocpp_day.virtual_site(config.site.build(real_pilots=True), clock)
    service, events = ServiceProcess(config, db, clock), outcome.events
    changes_to_kill = down_steps = 0

    def is_lost(_: str) -> bool:
        lost = dice.random() < chaos.lost_replies
        events["lost replies"] += lost
        return lost

    def count_down() -> None:
        """Kill when a charger has just taken a profile, and has not yet said so."""
        nonlocal changes_to_kill
        changes_to_kill -= 1
        if changes_to_kill == 0:
            service.kill()

    virtual.on_change = count_down
    for name, charger in virtual.chargers.items():
        charger.on_silence = partial(service.time_out, name)
        charger.faults.stops_with_no_id = bool(chaos.offline)
    try:
        await service.start()
        await _connect(virtual, service, set())
        await service.settle()
        for charger in virtual.chargers.values():
            charger.faults.drops_reply = charger.faults.loses_reply = is_lost
        away: set[str] = set()
        for arrivals in ocpp_day.steps(month, virtual):
            service.tell_time()
            if not service.is_running and (down_steps := down_steps - 1) < 0:
                await service.start()
            for name in virtual.chargers:
                if dice.random() < 1 / _OUTAGE_STEPS:
                    (away.add if dice.random() < chaos.offline else away.discard)(name)
            events["charger steps offline"] += len(away)
            events["charger steps"] += len(virtual.chargers)
            await _connect(virtual, service, away)
            if doomed := service.is_running and dice.random() < chaos.kills:
                changes_to_kill, down_steps = dice.randint(1, 6), dice.choice([0, 0, 1, 5])
                events["kills"] += 1
            await virtual.flush()
            await service.settle(arrivals)
            if doomed:
                events["kills in mid-update"] += not service.is_running
                service.kill()
                changes_to_kill = 0
            before_kwh, outcome.energy_kwh = outcome.energy_kwh, _energy_kwh(virtual)
            step_kw = (outcome.energy_kwh - before_kwh) * 60 / month.step_minutes
            outcome.peak_kw = max(outcome.peak_kw, step_kw)

        for charger in virtual.chargers.values():
            charger.faults.loses_reply = lambda _: False
        if not service.is_running:
            await service.start()
        await _connect(virtual, service, set())
        await virtual.flush()
        await service.settle()
    finally:
        service.kill()
        await virtual.disconnect()
    _audit(virtual, db, outcome)
    return outcome


async def _connect(virtual: VirtualSite, service: ServiceProcess, away: set[str]) -> None:
    for name, charger in virtual.chargers.items():
        if name in away or not service.is_running:
            await charger.disconnect()
        elif not charger.is_online or charger.url != service.url:
            with suppress(OSError, InvalidMessage):  # it tries again at the next step
                await charger.connect(service.url)


def _energy_kwh(virtual: VirtualSite) -> float:
    return sum(t.car.energy_kwh for c in virtual.chargers.values() for t in c.transactions)


def _audit(virtual: VirtualSite, db: Path, outcome: Outcome) -> None:
    with closing(Store(db)) as store:
        query = "SELECT station_id, arrival, energy_kwh FROM sessions WHERE source != 'imported'"
        logged = store.read(query)
    for name, charger in virtual.chargers.items():
        outcome.events["profiles"] += len(charger.hardware.writes)
        for transaction in charger.transactions:
            same = [
                row
                for row in logged
                if row[:2] == (name, transaction.began_s)
                and abs(row[2] - transaction.car.energy_kwh) <= _METER_STEP_KWH
            ]
            outcome.transactions += 1
            outcome.lost += not same
            if same:
                logged.remove(same[0])
    outcome.extra, outcome.overloads = len(logged), len(virtual.overloads)
    outcome.fullest, outcome.events["checks"] = virtual.fullest, virtual.checks
