"""One scheduling problem, in kW, kWh and money. Rows are cars and columns are time bins."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.arrays import Bools, Floats, Ints
from controller.wiring import Wiring

PeakSteps = tuple[tuple[float, float], ...]


class PlanningError(RuntimeError):
    """The solver gave no usable answer."""


@dataclass(frozen=True, slots=True)
class PeakCost:
    """One demand charge.

    Bin k counts toward window `window[k]` (−1: none) with weight `share[k]`, and window 0 already
    holds `carried_kw`. A peak up to `free_kw` costs nothing. Above it, each of `steps` is
    (width in kW, price per kW); prices rise and the last width is infinite.
    """

    window: Ints
    share: Floats
    free_kw: float
    steps: PeakSteps
    carried_kw: float = 0.0

    @property
    def window_count(self) -> int:
        return int(self.window.max()) + 1

    def window_means(self, load_kw: Floats) -> Floats:
        means_kw = np.bincount(self.window + 1, self.share * load_kw)[1:].astype(float)
        means_kw[:1] += self.carried_kw
        return means_kw


def demand_windows(
    edges_s: Floats, applies: Bools, window_s: float, origin_s: float
) -> tuple[Ints, Floats]:
    """Group bins into billing windows. A bin that is not inside one window is its own."""
    widths_s = edges_s[1:] - edges_s[:-1]
    first = (edges_s[:-1] - origin_s) // window_s
    inside = edges_s[1:] - origin_s <= (first + 1) * window_s
    # The rest of a window that a wide bin cuts into is unplanned, so its load is taken to go on.
    starts = np.ones(len(widths_s), dtype=bool)
    starts[1:] = ~(inside[1:] & inside[:-1] & (first[1:] == first[:-1]) & applies[:-1])
    window = np.where(applies, (starts & applies).cumsum() - 1, -1)
    spans_s = np.bincount(window + 1, widths_s)
    if applies[0] and inside[0]:
        spans_s[1] += (edges_s[0] - origin_s) % window_s
    return window, widths_s / spans_s[window + 1]


@dataclass(frozen=True, slots=True)
class Supply:
    """The grid's side of the problem, one value per bin.

    `other_kw` is building load less solar. Net load stays within `cap_kw`. Exported energy earns
    `export_discount` per kWh less than `price`.
    """

    hours: Floats
    price: Floats
    other_kw: Floats
    cap_kw: Floats
    peaks: tuple[PeakCost, ...] = ()
    export_discount: Floats | None = None

    @classmethod
    def priced(
        cls,
        edges_s: Floats,
        price: Floats,
        export_price: float | None,
        other_kw: Floats,
        cap_kw: Floats,
        peaks: Sequence[PeakCost],
    ) -> "Supply":
        discount = None if export_price is None else (price - export_price).clip(0)
        hours = (edges_s[1:] - edges_s[:-1]) / 3600
        return cls(hours, price, other_kw, cap_kw, tuple(peaks), discount)

    @property
    def room_kw(self) -> Floats:
        """What the cap leaves for charging."""
        return np.maximum(self.cap_kw - self.other_kw, 0)


@dataclass(frozen=True, slots=True)
class Smoothing:
    """In the first bin, car i earns `per_kwh[i, j]` more on its rate up to `up_to_kw[i, j]`."""

    up_to_kw: Floats
    per_kwh: Floats


@dataclass(frozen=True, slots=True)
class Promises:
    """Promise p asks that car `car[p]` gets `kwh[p]`, counting `share[p, k]` of bin k.

    Each missing kWh costs `penalty[p]`.
    """

    car: Ints
    share: Floats
    kwh: Floats
    penalty: Floats


@dataclass(frozen=True, slots=True)
class Problem:
    """Choose a rate for every car and bin, to earn the most.

    A rate is delivered with the chance `presence`, and load is the expected load. Each delivered
    kWh earns `worth_per_kwh` (anything that broadcasts to cars × bins) and costs the supply's
    price. `energy_share` is the weight of −Σ hours × rate² ÷ the fastest rate. `wiring` is per kW.
    """

    supply: Supply
    wiring: Wiring
    max_kw: Floats
    need_kwh: Floats
    presence: Floats
    worth_per_kwh: Floats
    energy_share: float = 0.0
    smoothing: Smoothing | None = None
    promises: Promises | None = None


@dataclass(frozen=True, slots=True)
class Plan:
    """`objective` leaves out what no schedule can change: the cost of `other_kw` alone."""

    rates_kw: Floats
    load_kw: Floats
    peaks_kw: tuple[float, ...]
    objective: float


@dataclass(frozen=True, slots=True)
class Effort:
    """How closely a plan must respect the wiring, as a share of each limit, and how soon it is due.

    Pilots are checked against the wiring again when they are rounded, so this trades time against
    the quality of the plan, never against safety.
    """

    first_bin_excess: float = 2e-3
    later_excess: float = 0.03
    max_rounds: int = 6
    deadline_s: float = math.inf


EXACT = Effort(1e-6, 1e-6, 200)
