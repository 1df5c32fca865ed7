"""Chargers, the pilots they accept, and the limits of the wiring behind them."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from controller.arrays import Floats, Ints
from controller.connection import Connection
from controller.wiring import Wiring
from controller.worst_case import Corners
from evdata.errors import InputError

MAX_PHASES = 3
LOWEST_CHARGE_A = 6.0  # real cars do not charge on less (IEC 61851)
_STEPS_PER_AMP = 100  # continuous pilots are whole hundredths, so they survive a trip through text
_SOLVER_NOISE_A = 1e-6
_UNBOUND_A = 1e6


@dataclass(frozen=True, slots=True)
class AllowedPilots:
    """0 A, and either the listed `levels_a` or anything from `min_a` to `max_a`."""

    min_a: float
    max_a: float
    levels_a: tuple[float, ...] = ()

    @classmethod
    def of(cls, levels_a: Sequence[float]) -> "AllowedPilots":
        levels = tuple(sorted({float(level) for level in levels_a if level > 0}))
        if not levels:
            raise InputError(f"pilots {list(levels_a)} allow no charging. Add one above 0 A.")
        return cls(levels[0], levels[-1], levels)

    def from_a(self, lowest_a: float) -> "AllowedPilots":
        """Without the pilots below `lowest_a`. The highest always stays."""
        min_a = max(self.min_a, self.at_least(lowest_a))
        return AllowedPilots(min_a, self.max_a, tuple(a for a in self.levels_a if a >= min_a))

    def at_most(self, current_a: float) -> float:
        """The highest allowed pilot that is not above `current_a`."""
        current_a += _SOLVER_NOISE_A
        if current_a >= self.max_a:
            return self.max_a
        if not current_a >= self.min_a:  # NaN too
            return 0.0
        if self.levels_a:
            return self.levels_a[bisect_right(self.levels_a, current_a) - 1]
        return max(self.min_a, math.floor(current_a * _STEPS_PER_AMP) / _STEPS_PER_AMP)

    def at_least(self, current_a: float) -> float:
        """The lowest allowed pilot that is not below `current_a`, or else the highest."""
        current_a -= _SOLVER_NOISE_A
        if not current_a > 0:
            return 0.0
        if current_a >= self.max_a:
            return self.max_a
        if self.levels_a:
            return self.levels_a[bisect_left(self.levels_a, current_a)]
        rounded_a = math.ceil(current_a * _STEPS_PER_AMP) / _STEPS_PER_AMP
        return min(self.max_a, max(self.min_a, rounded_a))


@dataclass(frozen=True, slots=True)
class Charger:
    """One connector. `volts` is across each phase that a car draws from."""

    station_id: str
    pilots: AllowedPilots
    volts: float
    phases: int = 1

    def phases_in_use(self, car_phases: int | None) -> int:
        """A car is taken to use every phase until it is measured."""
        return car_phases if car_phases and car_phases < self.phases else self.phases

    def kw_per_amp(self, car_phases: int | None = None) -> float:
        return self.volts * self.phases_in_use(car_phases) / 1000


@dataclass(frozen=True, slots=True)
class Limit:
    """The magnitude of a sum of phasors must stay within `maximum`.

    `per_pilot_amp` gives, by station, what one amp adds on each of the charger's phases, in the
    order in which cars use them. It and `maximum` are in `unit`: amps for a wire, kW for a rating.
    """

    name: str
    maximum: float
    per_pilot_amp: Mapping[str, Sequence[complex]]
    unit: Literal["A", "kW"] = "A"


class Site:
    """The limits of a `connection` come last. `beside` gives what is left of them."""

    def __init__(
        self,
        name: str,
        chargers: Sequence[Charger],
        limits: Sequence[Limit],
        connection: Connection | None = None,
    ) -> None:
        self.name = name
        self.chargers = tuple(chargers)
        self.connection = connection
        fuses, balances = _limits_of(connection, self.chargers) if connection else ([], [])
        self.limits = (*limits, *fuses, *balances)
        self.fuse_rows = len(limits) + np.arange(len(fuses))
        self.imbalance_rows = len(limits) + len(fuses) + np.arange(len(balances))
        self._whole: Site | None = None
        self.index_of = {charger.station_id: i for i, charger in enumerate(self.chargers)}
        if len(self.index_of) != len(self.chargers) or not self.chargers:
            raise InputError(f"site '{name}' needs at least one charger, each with its own id.")

        # Kept per charger, so that a step costs in proportion to the cars and not to the site.
        feeds: list[list[tuple[int, Sequence[complex]]]] = [[] for _ in self.chargers]
        for row, limit in enumerate(self.limits):
            for station_id, phasors in limit.per_pilot_amp.items():
                if station_id not in self.index_of:
                    raise InputError(f"limit '{limit.name}' names unknown station '{station_id}'.")
                feeds[self.index_of[station_id]].append((row, phasors))
        depth = max(map(len, feeds))
        self.maxima = np.array([limit.maximum for limit in self.limits], dtype=float)
        self.maxima[self.imbalance_rows] = _UNBOUND_A  # it depends on what the other lines carry
        self._rows = np.zeros((len(feeds), depth), dtype=np.intp)
        self._phasors = np.zeros((MAX_PHASES, len(feeds), depth), dtype=complex)
        for index, feed in enumerate(feeds):
            for slot, (row, phasors) in enumerate(feed):
                self._rows[index, slot] = row
                self._phasors[:, index, slot] = [sum(phasors[: p + 1]) for p in range(MAX_PHASES)]

    @property
    def fuse_kw(self) -> float:
        return self.connection.fuse_kw if self.connection else math.inf

    def beside(
        self, building_a: Sequence[float] | Floats, imbalance_room_a: Floats | float = _UNBOUND_A
    ) -> "Site":
        """The site with what this building, by line, leaves of the main fuse."""
        if self.connection is None:
            return self
        left = copy(self)
        for cached in "corners", "without_fuse":
            left.__dict__.pop(cached, None)
        left._whole, left.maxima = self._whole or self, self.maxima.copy()
        if fuse_a := self.connection.fuse_a:
            left.maxima[self.fuse_rows] = np.maximum(fuse_a - np.array(building_a), 0)
        left.maxima[self.imbalance_rows] = np.maximum(imbalance_room_a, 0)
        return left

    @cached_property
    def without_fuse(self) -> "Site":
        return self.beside([-_UNBOUND_A] * len(self.fuse_rows))

    @cached_property
    def corners(self) -> Corners:
        if self._whole is not None:
            return self._whole.corners.within(self.maxima)
        everyone = np.arange(len(self.chargers))
        phases = range(1, MAX_PHASES + 1)
        return Corners([self.wiring(everyone, np.full(len(everyone), count)) for count in phases])

    def wiring(self, charger_indices: Ints, phases: Ints) -> Wiring:
        """The limits as seen by cars on these chargers, each using that many phases."""
        rows = self._rows.take(charger_indices, axis=0)
        return Wiring(self.maxima, rows, self._phasors[phases - 1, charger_indices])


def _limits_of(
    connection: Connection, chargers: Sequence[Charger]
) -> tuple[list[Limit], list[Limit]]:
    """Those of the fuse, and those on imbalance."""

    def limit(name: str, maximum: float, by_phases: np.ndarray) -> Limit:
        each_phase = np.diff(by_phases, axis=0, prepend=0).T.astype(complex).tolist()
        feeds = zip(chargers, each_phase, strict=True)
        return Limit(name, maximum, {c.station_id: own for c, own in feeds if any(own)})

    fuse_a, adding = connection.fuse_a, connection.imbalance_per_amp.clip(0)
    return [
        limit(f"main fuse L{line + 1}", fuse_a, connection.per_amp[..., line])
        for line in range(connection.line_count)
        if fuse_a
    ], [
        limit(f"imbalance L{a + 1} over L{b + 1}", connection.max_imbalance_a or 0, adding[..., n])
        for n, (a, b) in enumerate(connection.pairs.T.tolist())
    ]
