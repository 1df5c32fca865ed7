"""A charger's sockets, meters and stored profiles: all that goes on with or without a network."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime

from ampwise.demo.car import VirtualCar
from ampwise.demo.faults import Faults
from ampwise.demo.profiles import DirectCurrent, Stored, stacked_a
from ampwise.service.ocpp.messages import CURRENT, ENERGY, POWER, SOC, VOLTAGE, Payload, stamp
from controller.site import Charger

DC_EFFICIENCY = 0.95
_OWN_USE = {POWER: 12.0, CURRENT: 0.05}

Reading = tuple[str, float, str, str | None]  # measurand, value, unit and phase


@dataclass(eq=False)
class Transaction:
    """`began_s` is on the charger's own clock. In 1.6 `name` is None until it is given one."""

    connector: int
    car: VirtualCar
    began_s: float
    start_wh: float
    name: str | None = None
    began_offline: bool = False
    sampled_s: float = 0.0
    events: int = 0
    tag: str = ""


@dataclass
class Socket:
    """A `waiting` car is plugged in, and has no transaction."""

    rating: Charger
    register_wh: float = 1_234_567.0
    transaction: Transaction | None = None
    surging: bool = False
    waiting: VirtualCar | None = None


@dataclass
class Hardware:
    """`writes` lists every profile that went to flash. `on_change` hears of each new offer."""

    sockets: list[Socket]
    clock: Callable[[], float]
    faults: Faults
    profiles: list[Stored] = field(default_factory=list)
    writes: list[Stored] = field(default_factory=list)
    settings: dict[str, str] = field(default_factory=dict)
    on_change: Callable[[], None] = lambda: None
    start_remotely: Callable[[int, str], bool] = lambda connector, tag: False
    stop_remotely: Callable[[str], bool] = lambda name: False
    report: Callable[[str, list[Payload]], None] = lambda action, payloads: None

    @property
    def now_s(self) -> float:
        return self.clock() - self.faults.clock_behind_s

    def stamp(self, time_s: float | None = None) -> str:
        time_s = self.now_s if time_s is None else time_s
        if self.faults.stamps_in is None:
            return stamp(time_s)
        return f"{datetime.fromtimestamp(time_s, self.faults.stamps_in):%Y-%m-%dT%H:%M:%S}"

    def change_setting(self, name: str, value: str) -> str:
        if set(value.split(",")) & set(self.faults.lacked_measurands):
            return "Rejected"
        self.settings[name] = value
        return "Accepted"

    def limit_a(self, connector: int, ahead_s: float = 0) -> float:
        """What a car gets, or would get if it came now."""
        socket = self.sockets[connector - 1]
        if self.faults.ignores_limits or socket.surging:
            return socket.rating.pilots.max_a
        began_s = socket.transaction.began_s if socket.transaction else self.now_s
        profiles, volts = self.profiles, socket.rating.volts
        if self.faults.skips_transactions:
            profiles = [profile for profile in profiles if profile.purpose == "MaxProfile"]
        limit_a = stacked_a(
            profiles, connector, self.now_s + ahead_s, began_s, volts, _direct(socket)
        )
        return min(limit_a, socket.rating.pilots.max_a)

    def draw_a(self, connector: int) -> float:
        transaction = self.sockets[connector - 1].transaction
        return transaction.car.draw_a(self.limit_a(connector)) if transaction else 0.0

    def flow(self, seconds: float) -> None:
        """Charge for this long at the present limits."""
        for connector, socket in enumerate(self.sockets, 1):
            if socket.transaction:
                car, volts = socket.transaction.car, socket.rating.volts
                taken_kwh = car.charge(self.limit_a(connector), volts, seconds)
                socket.register_wh += 1000 * taken_kwh * (DC_EFFICIENCY if car.battery_volts else 1)

    def store(self, profile: Stored) -> bool:
        if not (profile.suits(self.faults) and profile.connector <= len(self.sockets)):
            return False
        socket = self.sockets[profile.connector - 1]
        if profile.purpose == "TxProfile":
            name = socket.transaction.name if socket.transaction else None
            if name is None or name != profile.transaction_id:
                return False
        if self.faults.skips_delay and profile.kind == "Relative":
            last = profile.schedule["chargingSchedulePeriod"][-1] | {"startPeriod": 0}
            profile.schedule["chargingSchedulePeriod"] = [last]
        was_paused = socket.transaction and not self.limit_a(max(profile.connector, 1))
        self.profiles = [old for old in self.profiles if not profile.replaces(old)] + [profile]
        self.writes.append(profile)
        socket.surging = False
        if was_paused and self.faults.surges_on_resume:
            socket.surging = self.limit_a(max(profile.connector, 1)) > 0
        self.on_change()
        return True

    def clear(self, profile_id: int | None, purpose: str | None) -> str:
        ids = [
            p.profile_id
            for p in self.profiles
            if profile_id in (None, p.profile_id) and (purpose or p.purpose).endswith(p.purpose)
        ]
        self.profiles = [profile for profile in self.profiles if profile.profile_id not in ids]
        self.on_change()
        return "Accepted" if ids else "Unknown"

    def composite(self, connector: int, asked: Payload) -> dict[str, object]:
        """To the quarter hour."""
        unit = asked.get("chargingRateUnit", self.faults.only_unit or "A")
        per_amp = 1 if unit == "A" else 1000 * self.sockets[connector - 1].rating.kw_per_amp()
        periods: list[dict[str, int]] = []
        for ahead_s in range(0, asked["duration"] if self.profiles else 1, 900):
            limit = round(self.limit_a(connector, ahead_s) * per_amp)
            if not periods or periods[-1]["limit"] != limit:
                periods.append({"startPeriod": ahead_s, "limit": limit})
        return {"chargingRateUnit": unit, "chargingSchedulePeriod": periods}

    def readings(self, transaction: Transaction, measurands_key: str) -> list[Payload]:
        """Sampled values with the keys of 1.6, and numbers as numbers."""
        faults = self.faults
        usual = ENERGY if faults.lacked_measurands else f"{ENERGY},{POWER},{CURRENT}"
        asked = set(self.settings.get(measurands_key, usual).split(","))
        values = [
            {"measurand": measurand, "value": value, "unit": unit}
            | ({"phase": phase} if phase else {})
            | ({"location": faults.location} if faults.location else {})
            for measurand, value, unit, phase in self._measured(transaction)
            if measurand in asked and measurand not in faults.lacked_measurands
        ]
        return values + [
            value | {"value": _OWN_USE.get(str(value["measurand"]), 0.0), "location": "Body"}
            for value in values
            if faults.reports_own_use
        ]

    def _measured(self, transaction: Transaction) -> list[Reading]:
        socket, faults, car = self.sockets[transaction.connector - 1], self.faults, transaction.car
        register_wh = socket.register_wh - transaction.start_wh * faults.counts_per_session
        energy: Reading = ENERGY, register_wh / 1000**faults.kwh_as_wh, "Wh", None
        draw_a = self.draw_a(transaction.connector)
        if dc := _direct(socket):
            return [
                energy,
                (POWER, draw_a * dc.watts_per_line_a, "W", None),
                (CURRENT, draw_a * dc.watts_per_line_a / dc.battery_volts, "A", None),
                (VOLTAGE, dc.battery_volts, "V", None),
                (SOC, int(100 * car.soc), "Percent", None),
            ]
        lines = 2 if faults.reports_both_legs else socket.rating.phases
        currents_a: dict[str | None, float] = {
            f"L{n + 1}": draw_a * (n < car.phases or faults.reports_both_legs) for n in range(lines)
        }
        phases = faults.reported_phases or tuple(currents_a)
        powered = 1 if faults.power_of_one_phase else car.phases
        currents_a[None] = draw_a * (car.phases if faults.sums_phases else 1)
        return [
            energy,
            (POWER, draw_a * socket.rating.volts * powered, "W", None),
            *((CURRENT, currents_a[phase], "A", phase) for phase in phases),
        ]


def _direct(socket: Socket) -> DirectCurrent | None:
    if not (socket.transaction and (volts := socket.transaction.car.battery_volts)):
        return None
    return DirectCurrent(volts, 1000 * socket.rating.kw_per_amp() * DC_EFFICIENCY)
