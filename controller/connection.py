"""The grid connection that chargers share with a building: its main fuse, and its balance."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np

from controller.arrays import Floats, Ints, Phasors


@dataclass(frozen=True)
class Connection:
    """`per_amp[p, i]` are the line currents of one amp at charger i, drawn on p + 1 phases.

    `building_max_a`, by line, is what the building is known never to exceed.
    """

    phase_volts: float
    per_amp: Phasors
    fuse_a: float | None = None
    max_imbalance_a: float | None = None
    building_max_a: tuple[float, ...] | None = None

    @property
    def line_count(self) -> int:
        return self.per_amp.shape[2]

    @property
    def fuse_kw(self) -> float:
        """What the fuse carries with all lines full."""
        return (self.fuse_a or math.inf) * self.line_count * self.phase_volts / 1000

    @cached_property
    def pairs(self) -> Ints:
        """Each line with each other that it may not exceed by too much, as two rows."""
        lines = range(self.line_count if self.max_imbalance_a else 0)
        return np.array([*permutations(lines, 2)], dtype=np.intp).reshape(-1, 2).T

    @cached_property
    def imbalance_per_amp(self) -> Floats:
        """Like `per_amp`, by pair: how much more the first line gets than the second."""
        sizes = np.abs(self.per_amp)
        return (sizes[..., self.pairs[0]] - sizes[..., self.pairs[1]]).round(9)

    def imbalance_room_a(self, building_a: Floats) -> Floats:
        """By pair, what the building leaves of the limit. It may be below 0."""
        return (self.max_imbalance_a or 0) - building_a[self.pairs[0]] + building_a[self.pairs[1]]
