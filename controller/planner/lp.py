"""The sparse LP, assembled directly for HiGHS. Both the online plan and the optimum use it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import highspy
import numpy as np

from controller.arrays import Floats, Ints
from controller.planner.highs import check, run, solver
from controller.planner.matrix import Matrix
from controller.planner.problem import Effort, Supply
from controller.wiring import Wiring

_MONEY_SCALE = 1e3  # lifts the smallest tie-breaker well above the solver's tolerance


@dataclass(frozen=True, slots=True)
class Offers:
    """The LP's columns: car `car[j]` may take up to `max_kw[j]` in bin `bin[j]`.

    Each kW earns `gain[j]` in all, and adds `load[j]` kW to the site's expected load.
    """

    car: Ints
    bin: Ints
    max_kw: Floats
    gain: Floats
    load: Floats

    def take(self, chosen: Ints) -> "Offers":
        car, bins, max_kw, gain, load = self.car, self.bin, self.max_kw, self.gain, self.load
        return Offers(car[chosen], bins[chosen], max_kw[chosen], gain[chosen], load[chosen])


@dataclass(frozen=True, slots=True)
class Floor:
    """These offers, each over its `hours`, must give `kwh`. A missing kWh costs `penalty`."""

    columns: Ints
    hours: Floats
    kwh: float
    penalty: float


@dataclass(frozen=True, slots=True)
class Solution:
    taken_kw: Floats
    load_kw: Floats
    peaks_kw: tuple[float, ...]
    objective: float


class Program:
    """Maximise the offers' gain less the cost of peaks, within needs, caps, floors and wiring.

    `wired[j]` is offer j's car in the wiring, if that is not its own. `maxima`, by limit and bin,
    take the place of the wiring's.
    A thread has one solver, so only its newest program can be solved.
    """

    def __init__(
        self,
        offers: Offers,
        need_kwh: Floats,
        supply: Supply,
        wiring: Wiring,
        floors: Sequence[Floor] = (),
        wired: Ints | None = None,
        maxima: Floats | None = None,
    ) -> None:
        self._maxima = wiring.maxima[:, None] if maxima is None else maxima
        self._offers, self._supply, self._wiring = offers, supply, wiring
        self._wired = offers if wired is None else replace(offers, car=wired)
        matrix, self._peak_columns = _assemble(offers, need_kwh, supply)
        self._floor_rows = slice(matrix.row_count, matrix.row_count + len(floors))
        self._highs = solver()
        matrix.load_into(self._highs, _MONEY_SCALE)
        for floor in floors:
            check(self._highs.addCol(-floor.penalty * _MONEY_SCALE, 0, np.inf, 0, [], []))
            columns = np.append(floor.columns, self._highs.getNumCol() - 1).astype(np.int32)
            hours = np.append(floor.hours, 1)
            check(self._highs.addRow(floor.kwh, np.inf, len(columns), columns, hours))

    def solve(self, effort: Effort) -> Solution:
        highs, offers, supply = self._highs, self._offers, self._supply
        # HiGHS's clock runs on over all solves, and so over all the rounds below.
        highs.setOptionValue("time_limit", highs.getRunTime() + effort.deadline_s)
        excess = np.full(len(supply.hours), effort.later_excess)
        excess[0] = effort.first_bin_excess
        for rounds_left in reversed(range(effort.max_rounds)):
            run(highs)
            values = np.fromiter(highs.getSolution().col_value, float)
            if not (
                rounds_left
                and _cut_overloads(highs, self._wired, values, self._wiring, self._maxima, excess)
            ):
                break

        taken_kw = np.maximum(values[: len(offers.car)], 0)
        peaks_kw = tuple(
            peak.free_kw + float(values[columns].sum())
            for peak, columns in zip(supply.peaks, self._peak_columns, strict=True)
        )
        load_kw = np.bincount(offers.bin, taken_kw * offers.load, len(supply.hours)).astype(float)
        return Solution(taken_kw, load_kw, peaks_kw, highs.getObjectiveValue() / _MONEY_SCALE)

    def floor_prices(self) -> Floats:
        """What the last kWh of each floor costs, in the last solution."""
        return np.abs(self._highs.getSolution().row_dual[self._floor_rows]) / _MONEY_SCALE

    def reprice(self, gain: Floats, peak_scale: float, paid_kw: Sequence[float]) -> None:
        """Change the gains, scale the peaks' prices and drop the floors. The next solve is warm.

        Each peak must have one step and nothing free; it is now at least `paid_kw`.
        """
        columns, gains = [np.arange(len(gain))], [gain]
        for peak, own, kw in zip(self._supply.peaks, self._peak_columns, paid_kw, strict=True):
            columns.append(np.array([own.start]))
            gains.append(np.array([-peak.steps[0][1] * peak_scale]))
            self._highs.changeColBounds(own.start, kw, np.inf)
        changed = np.concatenate(columns).astype(np.int32)
        costs = np.concatenate(gains) * _MONEY_SCALE
        check(self._highs.changeColsCost(len(changed), changed, costs))
        for row in range(self._floor_rows.start, self._floor_rows.stop):
            self._highs.changeRowBounds(row, -np.inf, np.inf)


def _assemble(offers: Offers, need_kwh: Floats, supply: Supply) -> tuple[Matrix, list[slice]]:
    model = Matrix()
    rows = [model.add_rows(need_kwh) + offers.car]
    values = [supply.hours[offers.bin]]

    def add_bin_rows(row_of_bin: Ints, weight: Floats, bounds: Floats) -> int:
        first = model.add_rows(bounds)
        rows.append(np.where(row_of_bin >= 0, first + row_of_bin, -1)[offers.bin])
        values.append(weight[offers.bin] * offers.load)
        return first

    def one_row_each(chosen: np.ndarray) -> Ints:
        return np.where(chosen, chosen.cumsum() - 1, -1)

    ones = np.ones(len(supply.hours))
    first_window_rows = [
        add_bin_rows(peak.window, peak.share, peak.free_kw - peak.window_means(supply.other_kw))
        for peak in supply.peaks
    ]
    if (capped := supply.cap_kw < np.inf).any():
        add_bin_rows(one_row_each(capped), ones, supply.room_kw[capped])
    surplus = supply.other_kw < 0
    if exports := supply.export_discount is not None and surplus.any():
        first_surplus_row = add_bin_rows(one_row_each(surplus), -ones, np.zeros(surplus.sum()))
    model.add_columns(offers.gain, offers.max_kw, np.array(rows).T, np.array(values).T)

    peak_columns = []
    for peak, first in zip(supply.peaks, first_window_rows, strict=True):
        widths_kw, prices = np.array(peak.steps).T
        window_rows = np.zeros((len(prices), 1), np.intp) + first + np.arange(peak.window_count)
        peak_columns.append(
            model.add_columns(-prices, widths_kw, window_rows, np.full(window_rows.shape, -1.0))
        )
    if exports and supply.export_discount is not None:
        # Solar that cars take instead of the grid is not sold at the discount.
        own_rows = first_surplus_row + np.arange(surplus.sum())[:, None]
        saved = (supply.export_discount * supply.hours)[surplus]
        model.add_columns(saved, -supply.other_kw[surplus], own_rows, np.ones(own_rows.shape))
    return model, peak_columns


def _cut_overloads(
    highs: highspy.Highs,
    offers: Offers,
    values: Floats,
    wiring: Wiring,
    maxima: Floats,
    excess: Floats,
) -> bool:
    """A phasor limit is a disc. Where the solution leaves one, add the tangent on that side."""
    bin_count = len(excess)
    weight = offers.load
    used = np.flatnonzero(values[: len(weight)] > 0)
    expected_kw = values[used] * weight[used]
    loads = wiring.take(offers.car[used]).loads(
        slice(None), offers.bin[used], expected_kw, bin_count
    )
    over = np.abs(loads) > maxima * (1 + excess)
    if not over.any():
        return False

    limits, bins = over.nonzero()
    cut_of = np.full(loads.shape, -1)
    cut_of[limits, bins] = np.arange(len(limits))
    own = wiring.take(offers.car)
    cuts = cut_of.take(own.rows * bin_count + offers.bin[:, None])
    columns, slots = np.nonzero((cuts >= 0) & (own.phasors != 0))
    order = cuts[columns, slots].argsort(kind="stable")
    columns, slots = columns[order], slots[order]
    cut = cuts[columns, slots]
    toward = loads[limits, bins].conj() / np.abs(loads[limits, bins])
    along = (own.phasors[columns, slots] * toward[cut]).real * weight[columns]
    room = np.broadcast_to(maxima, loads.shape)[limits, bins]
    if wiring.reserved is not None:
        room = np.maximum(room - (wiring.reserved[limits] * toward).real, 0)
    status = highs.addRows(
        len(limits),
        np.full(len(limits), -np.inf),
        room,
        len(columns),
        cut.searchsorted(np.arange(len(limits))).astype(np.int32),
        columns.astype(np.int32),
        along,
    )
    check(status)
    return True
