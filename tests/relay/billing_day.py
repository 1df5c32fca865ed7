"""A recorded day at a site with a billing backend, judged by the chargers and by that backend.

benchmarks/relay.py plays all of it at real speed where that matters. The tests play a part.
"""

import asyncio
import json
import random
from collections import Counter
from contextlib import closing, suppress
from dataclasses import dataclass, field

from websockets.exceptions import InvalidHandshake

from ampwise.demo import http_day, ocpp_day
from ampwise.demo.charger import Resending
from ampwise.demo.process import ServiceProcess
from ampwise.demo.site import Clock
from ampwise.service.ocpp.messages import ENERGY, stamp
from ampwise.service.store import Store
from ampwise.service.store.sessions import import_sessions
from siteconfig.site_file import load_site_file
from tests.relay.backend import Backend, password_of

FAULTS = ("backend killed", "backend slow", "backend errors", "ampwise killed")
BILLED = ("StartTransaction", "StopTransaction", "MeterValues", "TransactionEvent")
SLOW_S = 30
_SLOW_SPELL_S, _TICK_S = 70, 5


@dataclass
class Outcome:
    """`billed` is the backend's view: (charger, start, tag, stop) for each transaction.

    `wrong` counts those whose registers are not the charger's, `missing` the billing messages that
    a charger sent and the backend never took, and `unlogged` sessions not in ampwise's own log.
    """

    energy_kwh: float = 0.0
    transactions: int = 0
    billed: list = field(default_factory=list)
    lost: int = 0
    doubled: int = 0
    wrong: int = 0
    missing: int = 0
    invalid: int = 0
    unlogged: int = 0
    overloads: int = 0
    fullest: float = 0.0
    events: Counter = field(default_factory=Counter)

    @property
    def is_billed_right(self):
        return not (self.lost or self.doubled or self.wrong or self.missing or self.invalid)


async def play(month, folder, changes=(), is_direct=False, times=0, pace=1.0, seed=0):
    """Each fault strikes `times` times. A second of a slow or lost backend lasts `pace` seconds."""
    folder.mkdir()
    async with Backend(folder / "ledger.jsonl") as backend:
        section = {"url": f"{backend.url}/ocpp", "redial_seconds": 5 * pace}
        changes = [
            *http_day.CHANGES,
            ("ocpp.reply_seconds", 3600),
            ("ocpp.backend", section),
            *changes,
        ]
        day = _Day(month, load_site_file(http_day.SCENARIO, changes), folder, backend, pace, seed)
        try:
            await day.run(is_direct, times)
        finally:
            day.service.kill()
            await day.virtual.disconnect()
        return day.audit(is_direct)


class _Day:
    def __init__(self, month, config, folder, backend, pace, seed):
        self.month, self.backend, self.pace, self.db = month, backend, pace, folder / "site.db"
        self.clock, self.dice = Clock(ocpp_day.start_s(month)), random.Random(seed)
        self.virtual = ocpp_day.virtual_site(config.site.build(real_pilots=True), self.clock)
        self.service = ServiceProcess(config, self.db, self.clock)
        self.events, self.said = Counter(), Counter()
        self.doom = self.killing = None  # a kill that waits for its moment, and one under way
        for number, (name, charger) in enumerate(self.virtual.chargers.items()):
            # Half give up on a slow backend's answer, and so send their message again.
            charger.resending = Resending(reply_s=(20, 60)[number // 2 % 2])
            charger.password = password_of(name)
            charger.on_call = lambda action, payload, name=name: self._note(name, action, payload)
        self.virtual.on_change = self._note_profile

    async def run(self, is_direct, times):
        if not is_direct:
            with closing(Store(self.db)) as store:
                import_sessions(store, self.month.history)
            await self.service.start()
        await self._step(is_direct)
        schedule, ends = self._schedule(times), {}
        for step, arrivals in enumerate(ocpp_day.steps(self.month, self.virtual)):
            await self._recover(ends.pop(step, None))
            if fault := schedule.get(step):
                self.events[fault] += 1
                ends[step + self.dice.choice([1, 5] if "killed" in fault else [1, 2])] = fault
                await self._strike(fault)
            await self._step(is_direct, arrivals)
            if self.doom:  # its moment did not come
                self._kill(0)
                await self._wait_for_kill()
        for fault in ends.values():
            await self._recover(fault)
        for _ in range(3):
            self.virtual.pass_time(300)
            await self._step(is_direct)

    def _schedule(self, times):
        """Each fault begins with an arrival and a departure in turn, half an hour apart."""
        sessions, schedule = self.month.sessions, {}
        for turn in range(times):
            busy = (
                sessions.end_step if turn % 2 else sessions.first_step
            ) - sessions.first_step.min()
            for fault in FAULTS:
                free = [step for step in busy if all(abs(step - taken) > 5 for taken in schedule)]
                schedule[self.dice.choice(free)] = fault
        return schedule

    async def _strike(self, fault):
        if fault == "backend errors":
            await self.backend.set(errors=True)
        elif fault == "backend slow":
            await self._be_slow()
        else:  # in mid-flight: at a start or a stop, or at a profile that is not yet confirmed
            is_at_profile = fault == "ampwise killed" and self.events[fault] % 2
            self.doom = fault, "profile" if is_at_profile else "start or stop"

    async def _recover(self, fault):
        if fault == "backend killed":
            await self.backend.start()
        elif fault == "ampwise killed":
            await self.service.start()
        elif fault == "backend errors":
            await self.backend.set(errors=False)

    def _note(self, name, action, payload):
        if action in BILLED:
            self.said[_key(name, action, payload)] += 1
            is_edge = action[:2] == "St" or payload.get("eventType") in ("Started", "Ended")
            if self.doom and self.doom[1] == "start or stop" and is_edge:
                self.events["kills at a start or stop"] += 1
                self._kill(after_s=self.dice.uniform(0, 0.05))

    def _note_profile(self):
        if self.doom and self.doom[1] == "profile":
            self.events["kills at a profile"] += 1
            self.doom = None
            self.service.kill()

    def _kill(self, after_s):
        async def kill(fault):
            await asyncio.sleep(after_s)
            await self.backend.kill() if fault == "backend killed" else self.service.kill()

        self.killing, self.doom = asyncio.create_task(kill(self.doom[0])), None

    async def _wait_for_kill(self):
        if self.killing:
            await self.killing
        while not (self.backend.process and self.service.is_running) and any(
            charger.is_online for charger in self.virtual.chargers.values()
        ):
            await asyncio.sleep(0.01)

    async def _be_slow(self):
        """The clock runs on beside the real wait, in small steps."""
        await self.backend.set(delay_s=SLOW_S * self.pace)
        flushing = {}
        for _ in range(_SLOW_SPELL_S // _TICK_S):
            for name, charger in self.virtual.chargers.items():
                if name not in flushing or flushing[name].done():
                    flushing[name] = asyncio.create_task(charger.flush())
            self.service.tell_time()
            await asyncio.gather(self.service.settle(), asyncio.sleep(_TICK_S * self.pace))
            self.virtual.pass_time(_TICK_S)
        await self.backend.set(delay_s=0)
        await asyncio.gather(*flushing.values())

    async def _step(self, is_direct, arrivals=()):
        url = self.backend.url if is_direct else self.service.url
        self.service.tell_time()
        for charger in self.virtual.chargers.values():
            if not charger.is_online:
                self.events["charger steps offline"] += 1
                with suppress(OSError, InvalidHandshake):
                    await charger.connect(url)
        await self.virtual.flush()
        await self.service.settle(arrivals)
        if not is_direct:
            await self._wait_for_kill()

    def audit(self, is_direct):
        virtual, entries = self.virtual, self.backend.entries(*BILLED)
        outcome = Outcome(
            overloads=len(virtual.overloads), fullest=virtual.fullest, events=self.events
        )
        taken = Counter(_key(e["charger"], e["action"], e["said"]) for e in entries)
        outcome.missing = len(self.said.keys() ^ taken.keys())
        outcome.invalid = len(self.backend.entries("invalid"))
        self.events["billing messages"] = len(self.said)
        self.events["resent"] = self.said.total() - len(self.said)
        self.events["taken twice"] = taken.total() - len(taken)
        billed, logged = _transactions(entries), [] if is_direct else self._logged()
        outcome.billed = sorted(
            (name, b["start"], b["tag"], b.get("stop")) for (name, _), b in billed.items()
        )
        for name, charger in virtual.chargers.items():
            for own in charger.transactions:
                outcome.transactions += 1
                outcome.energy_kwh += own.car.energy_kwh
                bill = billed.pop((name, own.name), {})
                outcome.lost += "stop" not in bill
                registers_wh = own.start_wh, own.start_wh + 1000 * own.car.energy_kwh
                misses_wh = [
                    abs(a - b) for a, b in zip(registers_wh, bill.get("wh", ()), strict=False)
                ]
                outcome.wrong += max(misses_wh, default=0) > 0.5001 or bill.get("start") != stamp(
                    own.began_s
                )
                same = [row for row in logged if row[:2] == (name, own.began_s)]
                is_logged = len(same) == 1 and abs(same[0][2] - own.car.energy_kwh) <= 0.002
                outcome.unlogged += not (is_direct or is_logged)
        outcome.doubled = len(billed)
        outcome.unlogged += max(0, len(logged) - outcome.transactions)
        return outcome

    def _logged(self):
        with closing(Store(self.db)) as store:
            return store.read(
                "SELECT station_id, arrival, energy_kwh FROM sessions WHERE source != 'imported'"
            )


def _key(name, action, payload):
    return (
        name,
        action,
        json.dumps(json.loads(json.dumps(payload), parse_int=float), sort_keys=True),
    )


def _transactions(entries):
    """By charger and id."""
    found = {}
    for entry in entries:
        said, kind = entry["said"], entry["said"].get("eventType", entry["action"])
        if kind == "StartTransaction":
            name, tag, read_wh = (
                entry["answered"]["transactionId"],
                said["idTag"],
                said["meterStart"],
            )
        elif kind == "StopTransaction":
            name, read_wh = said["transactionId"], said["meterStop"]
        elif kind in ("Started", "Ended"):
            name, tag = (
                said["transactionInfo"]["transactionId"],
                said.get("idToken", {}).get("idToken"),
            )
            (read_wh,) = (
                v["value"]
                for v in said["meterValue"][0]["sampledValue"]
                if v["measurand"] == ENERGY
            )
        else:
            continue
        bill = found.setdefault(
            (entry["charger"], str(name)), {"start": "", "tag": "", "wh": [0, 0]}
        )
        is_start = kind.startswith("Start")
        bill["wh"][not is_start] = read_wh
        bill |= (
            {"start": said["timestamp"], "tag": tag} if is_start else {"stop": said["timestamp"]}
        )
    return found
