"""The guard alone, against cars and a building that are simulated second by second."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.cuts import Draw, cut_to_fit
from controller.guard import Guard
from controller.peak_hold import HOLD_S, RELEASE_S, PeakHold
from controller.site import AllowedPilots
from siteconfig.meter import MeterSection
from siteconfig.site import SiteSection
from tests.builders import WHOLE_AMPS

FUSE_A = 63


class Line:
    """Three-phase cars beside a building on L1. `reported` is what their chargers last said."""

    def __init__(self, pilots_a, takes_a=None, lag_s=0):
        chargers = {"count": len(pilots_a), "phases": 3}
        section = SiteSection(timezone="Europe/Oslo", volts=400, chargers=chargers)
        self.guard = Guard(section.build(True, MeterSection(fuse_a=FUSE_A)))
        self.pilots_a, self.takes_a = list(pilots_a), takes_a or [32] * len(pilots_a)
        self.past, self.now_s = [list(pilots_a)] * (lag_s + 1), 0
        self.reported = [(None, 0)] * len(pilots_a)
        self.stuck_a = 0  # what the first car draws whatever it is told

    def report(self):
        self.reported = list(zip(map(min, self.pilots_a, self.takes_a), self.pilots_a, strict=True))

    def run(self, building_a, seconds=1):
        """Returns for how many seconds the fuse was overloaded."""
        over_s = 0
        for _ in range(seconds):
            self.now_s += 1
            self.past = [*self.past[1:], list(self.pilots_a)]
            cars_a = sum(map(min, self.past[0], self.takes_a))
            cars_a += max(0, self.stuck_a - self.past[0][0])
            draws = [
                Draw(i, a, WHOLE_AMPS, 3, *self.reported[i]) for i, a in enumerate(self.pilots_a)
            ]
            site = np.array([building_a + cars_a, cars_a, cars_a, math.nan])
            self.guard.read(self.now_s, site, draws)
            if self.guard.is_over.any():
                over_s += 1
                for index, pilot_a in self.guard.cut(draws, self.guard.to_cut_for[:-1]).items():
                    self.pilots_a[index] = pilot_a
        return over_s


@pytest.mark.parametrize("lag_s", [0, 2, 5])
def test_a_jump_is_cut_once_however_slowly_the_cars_follow(lag_s):
    line = Line([26, 26], lag_s=lag_s)
    line.report()
    assert line.run(10, 30) == 0
    assert line.run(40, 30) == lag_s + 1
    assert sum(line.pilots_a) == 23


def test_a_cut_is_taken_from_what_cars_draw_and_not_from_pilots_they_leave_unused():
    line = Line([32, 20], takes_a=[8, 32])
    line.report()
    line.run(10, 30)
    assert line.run(45, 30) == 1
    assert sum(line.pilots_a) == 18


def test_a_car_that_was_never_measured_and_draws_nothing_delays_the_cut_only_by_seconds():
    line = Line([32, 20], takes_a=[0, 32])
    line.run(10, 30)
    assert line.run(55, 60) <= 10


def test_a_cut_that_falls_short_is_deepened_as_soon_as_that_shows():
    line = Line([26, 26], lag_s=2)
    line.report()
    line.run(10, 30)
    line.takes_a = [0, 32]  # it is full, and has not said so
    line.run(10, 5)
    assert line.run(50, 30) <= 7


def test_a_raised_pilot_is_not_taken_for_the_building_however_late_the_car_starts():
    line = Line([0, 0], lag_s=20)
    line.run(10, 5)
    line.pilots_a = [26, 26]
    line.run(10, 50)
    assert line.guard.held(line.now_s)[0] == pytest.approx(10)


def test_an_export_over_the_fuse_cuts_nothing():
    line = Line([10, 10])
    line.run(-100, 10)
    assert line.pilots_a == [10, 10]


def test_the_highest_load_leaves_out_a_single_spike_and_a_car_that_woke_by_itself():
    line = Line([20], takes_a=[0])
    line.report()
    line.run(10, 5), line.run(40), line.run(10, 5)
    assert line.guard.highest.highest_a()[0] == pytest.approx(10)
    line.takes_a = [32]
    line.run(10, 25)
    line.report()
    line.run(10, 200), line.run(30, 2), line.run(10, 200)
    assert line.guard.highest.sure_a == pytest.approx([30, 0, 0], abs=1e-6)


@pytest.mark.parametrize("lag_s", [0, 2, 8, 15])
def test_the_highest_load_is_the_building_s_however_cars_follow_a_cut(lag_s):
    line = Line([26, 26], lag_s=lag_s)
    line.report()
    line.run(10, 30), line.run(40, 30), line.run(10, 200)
    assert line.guard.highest.sure_a == pytest.approx([40, 0, 0], abs=1e-6)


@pytest.mark.parametrize("lag_s", [0, 2, 5])
def test_a_spike_that_cuts_the_cars_leaves_the_highest_load(lag_s):
    line = Line([26, 26], lag_s=lag_s)
    line.report()
    line.run(10, 30), line.run(150), line.run(10, 200)
    assert line.guard.highest.sure_a[0] == pytest.approx(10)


def test_cars_that_start_late_and_are_paused_unseen_leave_the_highest_load():
    line = Line([0, 0], takes_a=[0, 0])
    line.run(10, 5)
    line.pilots_a = [26, 26]
    line.run(10, 30), line.report(), line.run(10, 10)
    line.takes_a = [32, 32]
    line.run(10, 15)
    line.pilots_a = [0, 0]
    line.run(10, 15), line.report(), line.run(10, 200)
    assert line.guard.highest.sure_a[0] == pytest.approx(10)


def test_a_car_that_ignores_its_cut_leaves_the_highest_load():
    line = Line([26, 26])
    line.report()
    line.run(10, 30)
    line.stuck_a = 26
    assert line.run(30, 200) <= 10
    assert line.guard.highest.sure_a[0] == pytest.approx(30)


def levels(values):
    hold, found = PeakHold(jump=3), []
    for second, value in enumerate(values):
        hold.add(second, value)
        found.append(hold.level(second))
    return found


def test_room_comes_back_gradually_after_a_hold():
    after = levels([40] * 10 + [10] * 200)[9:]
    assert after[HOLD_S] == 40
    assert after[HOLD_S + RELEASE_S // 2] == pytest.approx(25)
    assert after[HOLD_S + RELEASE_S] == 10


@pytest.mark.parametrize(("on_s", "off_s"), [(5, 20), (30, 90), (120, 300), (60, 590)])
def test_a_cycling_load_is_held_from_its_second_cycle_until_it_stops(on_s, off_s):
    cycle = [40] * on_s + [10] * off_s
    found = levels(cycle * 6 + [10] * 300 + [25] * 5 + [10] * 100)
    assert set(found[len(cycle) : 6 * len(cycle)]) == {40}
    assert found[-1] == 10


@given(
    st.lists(st.tuples(st.integers(0, 32), st.booleans(), st.booleans()), min_size=1, max_size=12),
    st.floats(-10, 200),
)
def test_a_cut_fits_never_raises_and_gives_only_allowed_pilots(cars, room_a):
    kinds = [AllowedPilots.of([8, 16, 32]) if coarse else WHOLE_AMPS for _, coarse, _ in cars]
    draws = [
        Draw(i, kind.at_most(amps), None if stuck else kind)
        for i, (kind, (amps, _, stuck)) in enumerate(zip(kinds, cars, strict=True))
    ]
    before_a = np.array([draw.pilot_a for draw in draws])
    after_a = cut_to_fit(draws, before_a, np.ones(len(draws)), room_a)
    stuck_a = sum(draw.pilot_a for draw in draws if not draw.allowed)
    assert after_a.sum() <= max(room_a, stuck_a) + 1e-3
    assert after_a.sum() > min(room_a, before_a.sum()) - 32
    for draw, kind, pilot_a in zip(draws, kinds, after_a, strict=True):
        assert kind.at_most(pilot_a) == pilot_a <= draw.pilot_a
        assert draw.allowed or pilot_a == draw.pilot_a


def test_the_highest_pilots_come_down_first_and_the_least_urgent_car_pauses():
    draws = [Draw(i, a, WHOLE_AMPS) for i, a in enumerate([32, 10, 16])]
    before_a, weights = np.array([32.0, 10, 16]), np.ones(3)
    assert cut_to_fit(draws, before_a, weights, 45).tolist() == [19, 10, 16]
    assert cut_to_fit(draws, before_a, weights, 17).tolist() == [9, 8, 0]
