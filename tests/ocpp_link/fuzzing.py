"""A charger that says anything, beside three that behave."""

import json
import logging
import random
from collections import Counter
from contextlib import suppress

from ocpp import messages
from ocpp.messages import Call
from websockets.exceptions import ConnectionClosed

from ampwise.demo.car import VirtualCar
from ampwise.service.ocpp.endpoint import VERSIONS
from ampwise.service.ocpp.messages import CURRENT, ENERGY, POWER, stamp
from ampwise.service.store.documents import as_document
from ampwise.service.store.sessions import read_sessions
from tests.ocpp_link.yard import open_yard
from tests.service.rig import BREAKER_A

NAN, INF = float("nan"), float("inf")
INTEGERS = [-(10**30), -1, 0, 1, 2, 3, 6, 32, 1000, 2**31, 2**63, 10**15, 10**400]
NUMBERS = [*INTEGERS, -0.5, 5e-324, 0.1, 7.9, 16.05, 1e-9, 9999, 1e308, NAN, INF, -INF]
TEXTS = ["", "a", "A", "W", "-1", "1", "٣", "²", "nan", "\0", "é'\"\\", "<b>", "x" * 36, "y" * 300]
TIMES = [
    *("", "now", "2019-10-01", "2019-10-01T15:00:00", "2019-10-01T15:00:60Z"),
    *("0001-01-01T00:00:00+23:00", "1970-01-01T00:00:00Z", "9999-12-31T23:59:59-23:00"),
]
OFFSETS_S = [0] * 12 + [0.001, -1, -11, -60, -900, -4000, -29 * 86_400, 5, 900, 86_400]
JUNK = [None, True, [], {}, [{}], [[]], "\ud800", *NUMBERS, *TEXTS]
BUSY = ["StartTransaction", "StopTransaction", "MeterValues", "TransactionEvent"]
SHAPES = [{}, {}, {"unit": "W"}, {"purpose": "default"}, {"relative": True}, {"decimals": 1}]
SHAPES += [{"delays_default": False}]


class Fuzzer:
    def __init__(self, yard, version, dice):
        self.yard, self.charger, self.version, self.dice = yard, yard["odd"], version, dice
        self.handled = list(VERSIONS[f"ocpp{version}"].handlers)
        self.transactions, self.counts, self.flaws = [1, -1], Counter(), []
        self.oddness = dice.choice([0.02, 0.1, 0.3])
        self.charger._obey = self.obey

    def is_odd(self):
        return self.dice.random() < self.oddness

    def payload(self, kind, action):
        schema = messages.get_validator(kind, action, self.version).schema
        return self.value("", schema, schema.get("definitions", {}))

    def value(self, key, schema, definitions):
        """Mostly within the schema, and plausible often enough to get past the handlers."""
        dice, pick = self.dice, self.dice.choice
        if dice.random() < self.oddness / 10:
            return pick(JUNK)
        if "$ref" in schema:
            schema = definitions[schema["$ref"].rpartition("/")[2]]
        kind = schema.get("type")
        if not self.is_odd() and (likely := self.likely(key, schema)):
            return str(pick(likely)) if kind == "string" else pick(likely)
        if kind == "object":
            required, parts = schema.get("required", ()), schema.get("properties", {})
            return {
                name: self.value(name, part, definitions)
                for name, part in parts.items()
                if name in required or (name != "customData" and dice.random() < 0.7)
            }
        if kind == "array":
            return [
                self.value(key, schema["items"], definitions) for _ in range(pick([1, 1, 2, 4]))
            ]
        if schema.get("format") == "date-time":
            return pick(TIMES)
        by_kind = {"integer": INTEGERS, "number": NUMBERS, "boolean": [True, False]}
        texts = [*TEXTS, *map(str, NUMBERS)] if key == "value" else TEXTS
        return pick(schema.get("enum") or by_kind.get(kind, texts))

    def likely(self, key, schema):
        if schema.get("format") == "date-time":
            return [stamp(self.yard.clock() + self.dice.choice(OFFSETS_S))]
        if key in ("connectorId", "evseId", "id"):
            return [1, 1, 2]
        if key in ("value", "meterStart", "meterStop", "energyAmount", "evMinCurrent"):
            return [0, 1, 8, 32, self.dice.randrange(20_000)]
        if schema.get("type") != "object":
            return {
                "transactionId": self.transactions[-3:],
                "idTag": ["known", "other"],
                "idToken": ["known", "other"],
                "status": ["Accepted"] if "Accepted" in schema.get("enum", ()) else None,
                "measurand": [ENERGY, POWER, CURRENT],
                "unit": ["Wh", "kWh", "W", "A"],
                "phase": ["L1", "L2", "L3"],
                "format": ["Raw"],
                "location": ["Outlet"],
                "multiplier": [0, 0, 3, -3],
            }.get(key)
        return None

    async def obey(self, socket, call):
        """Answer the service's call, which must keep to its schema whatever we have said."""
        try:
            await messages.validate_payload(Call("", call.action, call.payload), self.version)
        except Exception as error:
            self.flaws.append(repr(error))
        self.counts["replies"] += 1
        frame = [3, call.unique_id, self.payload(3, call.action)]
        if self.is_odd():
            error = [4, call.unique_id, self.dice.choice(JUNK), "", {}]
            frame = self.dice.choice([None, frame[:2], [*frame, 1], error, error[:3]])
        with suppress(ConnectionClosed):
            if frame:
                await socket.send(json.dumps(frame))
            elif self.yard.central.stations["odd"].remote:
                self.charger.on_silence()

    async def call(self):
        busy = [action for action in BUSY if action in self.handled]
        action = self.dice.choice(self.handled + busy * 8)
        reply = await self.charger.call(action, self.payload(2, action))  # it checks the schema
        self.counts["calls"] += 1
        self.counts["accepted"] += reply is not None
        if reply and "transactionId" in reply:
            self.transactions.append(reply["transactionId"])
        elif self.version != "1.6" and self.dice.random() < 0.1:
            self.transactions.append(self.dice.randrange(1000))

    async def send_raw(self):
        dice, action = self.dice, self.dice.choice(self.handled)
        frame = [2, "raw", action, self.payload(2, action)]
        if dice.random() < 0.5:
            frame[dice.randrange(4)] = dice.choice(JUNK)
        text = json.dumps(frame)
        for _ in range(dice.randrange(3)):
            at = dice.randrange(len(text) + 1)
            more = dice.choice(["", "[" * 990, *'[]{}",:\\-.e0\0é'])
            text = text[:at] + more + text[at + dice.choice([0, 1, 5, 9999]) :]
        self.counts["raw frames"] += 1
        await self.charger.socket.send(text.encode() if dice.random() < 0.02 else text)
        await self.charger.call("Heartbeat", {})

    async def act(self):
        if not self.charger.is_online or self.dice.random() < 0.01:
            await self.charger.connect(self.yard.url)
        with suppress(ConnectionError, ConnectionClosed):
            await (self.send_raw() if self.dice.random() < self.oddness else self.call())


class Errors(logging.Handler):
    def __init__(self):
        super().__init__(logging.ERROR)
        self.said = []

    def emit(self, record):
        self.said.append(self.format(record))


async def fuzz(folder, seed, rounds):
    """Returns what was sent, in counts."""
    dice, version, errors = random.Random(seed), ("1.6", "2.0.1")[seed % 2], Errors()
    odd = {"connectors": dice.choice([["A"], ["A", "B"]])} | dice.choice(SHAPES)
    ocpp = {"chargers": {"odd": odd}} | dice.choice([{}, {"id_tags": ["known", "driver"]}])
    strategy = dice.choice(["equal-share", "llf", "risk-aware"])
    logging.getLogger().addHandler(errors)
    try:
        options = {"strategy": strategy, "ocpp": ocpp, "may_overload": True}
        async with open_yard(folder, version, **options) as yard:
            fuzzer = Fuzzer(yard, version, dice)
            for name in "CD":
                yard[name].plug(VirtualCar())
            for _ in range(rounds):
                before_a, seconds = yard.limits("CD"), dice.choice([0, 1, 11, 60, 60, 300])
                for _ in range(dice.randrange(12)):
                    await fuzzer.act()
                await yard.run(seconds=seconds)
                _check(yard, before_a)
                assert not errors.said + fuzzer.flaws, "\n".join(errors.said + fuzzer.flaws)
            for path in "status", "chargers", "bill":
                assert (await yard.http("GET", f"/v1/{path}")).is_success
            await yard.stop()
            await yard.start()
            assert (read_sessions(yard.store).energy_kwh >= 0).all()
    finally:
        logging.getLogger().removeHandler(errors)
    assert not errors.said, "\n".join(errors.said)
    return fuzzer.counts


def _check(yard, before_a):
    assert yard["C"].is_online
    assert not {"solver", "clock", "storage"} & {a.kind for a in yard.live.alerts.standing}
    for station in yard.central.stations.values():
        json.dumps(as_document(station.record), allow_nan=False)
    # Whatever it claims, the others never rise above their defaults into the room of its own.
    odd = [c for c in yard.central.stations["odd"].connectors if not c.needs_no_reserve]
    odd_a = sum(c.held.default_a or 0 for c in odd)
    assert sum(yard.limits("CD")) <= max(BREAKER_A - odd_a, sum(before_a))
