"""A charger's sockets, meters and stored profiles: all that goes on with or without a network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from ampwise.demo.car import VirtualCar
from ampwise.demo.faults import Faults
from ampwise.demo.profiles import Stored, stacked_a
from controller.site import Charger


@dataclass(eq=False)
class Transaction:
    """Times are on the charger's own clock. In 1.6 `name` is None until the service gives one."""

    connector: int
    car: VirtualCar
    began_s: float
    start_wh: float
    name: str | None = None
    began_offline: bool = False
    sampled_s: float = 0.0
    events: int = 0


@dataclass
class Socket:
    rating: Charger
    register_wh: float = 1_234_567.0
    transaction: Transaction | None = None
    surging: bool = False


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

    @property
    def now_s(self) -> float:
        return self.clock() - self.faults.clock_behind_s

    def limit_a(self, connector: int) -> float:
        """What a car gets, or would get if it came now."""
        socket = self.sockets[connector - 1]
        if self.faults.ignores_limits or socket.surging:
            return socket.rating.pilots.max_a
        began_s = socket.transaction.began_s if socket.transaction else self.now_s
        limit_a = stacked_a(self.profiles, connector, self.now_s, began_s, socket.rating.volts)
        return min(limit_a, socket.rating.pilots.max_a)

    def draw_a(self, connector: int) -> float:
        transaction = self.sockets[connector - 1].transaction
        return transaction.car.draw_a(self.limit_a(connector)) if transaction else 0.0

    def flow(self, seconds: float) -> None:
        """Charge for this long at the present limits."""
        for connector, socket in enumerate(self.sockets, 1):
            if socket.transaction:
                car, volts = socket.transaction.car, socket.rating.volts
                socket.register_wh += 1000 * car.charge(self.limit_a(connector), volts, seconds)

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

    def clear(self, ids: Sequence[int]) -> str:
        self.profiles = [profile for profile in self.profiles if profile.profile_id not in ids]
        self.on_change()
        return "Accepted" if ids else "Unknown"

    def composite(self, connector: int, unit: str) -> dict[str, object]:
        rating = self.sockets[connector - 1].rating
        limit = self.limit_a(connector) * (1 if unit == "A" else 1000 * rating.kw_per_amp())
        period = {"startPeriod": 0, "limit": round(limit)}
        return {"chargingRateUnit": unit, "chargingSchedulePeriod": [period]}

    def readings(self, transaction: Transaction) -> list[tuple[str, float, str, str | None]]:
        """(measurand, value, unit, phase)"""
        socket, faults = self.sockets[transaction.connector - 1], self.faults
        energy = socket.register_wh - transaction.start_wh * faults.counts_per_session
        draw_a, used = self.draw_a(transaction.connector), transaction.car.phases
        return [
            ("Energy.Active.Import.Register", energy / 1000**faults.kwh_as_wh, "Wh", None),
            ("Power.Active.Import", draw_a * socket.rating.volts * used, "W", None),
            *(
                ("Current.Import", draw_a * (n < used), "A", f"L{n + 1}")
                for n in range(socket.rating.phases)
            ),
        ]
