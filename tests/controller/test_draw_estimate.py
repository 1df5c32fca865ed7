import math

import pytest

from controller.draw_estimate import DrawEstimate
from sim.acn import acnsim

KWH_PER_AMP = 0.208 / 12


def feed(estimate, readings):
    energy_kwh = 0
    for pilot_a, draw_a in readings:
        energy_kwh += draw_a * KWH_PER_AMP
        estimate.observe(pilot_a, draw_a, energy_kwh, draw_a * KWH_PER_AMP)
    return estimate


def test_a_draw_just_under_the_pilot_is_no_limit():
    assert not feed(DrawEstimate(), [(32, 31), (6, 5.4), (0.05, 0.05), (0, 0)]).limited


def test_a_small_onboard_charger_is_a_limit_but_no_taper():
    estimate = feed(DrawEstimate(), [(32, 16), (17, 16), (8, 8), (17, 16)])
    assert (estimate.limit_a, estimate.taper_left_kwh) == (16, None)


@pytest.mark.parametrize("before", [(32, 16), (6, 0)])
def test_a_car_that_draws_more_again_loses_its_limit(before):
    assert feed(DrawEstimate(), [before, (17, 17)]).limit_a == math.inf


def test_a_taper_gives_the_next_draw_and_the_energy_left():
    battery = acnsim.Linear2StageBattery(24, 19, 6.656)
    estimate = feed(DrawEstimate(), [(32, battery.charge(32, 208, 5)) for _ in range(6)])
    assert estimate.taper_left_kwh == pytest.approx(24 - battery._current_charge, rel=1e-6)
    assert estimate.next_draw_a(KWH_PER_AMP) == pytest.approx(battery.charge(32, 208, 5), rel=1e-6)


def test_a_late_meter_shows_no_limit_where_there_is_none():
    pilots_a = [8, 8, 32, 32, 0, 16, 16, 32]
    estimate = DrawEstimate()
    for pilot_a, late_a in zip(pilots_a, [0, *pilots_a], strict=False):
        assert not feed(estimate, [(pilot_a, late_a)]).limited
    assert not estimate.meter_is_prompt


def test_how_far_a_car_stays_under_its_pilot_is_learned_and_is_no_limit():
    estimate = feed(DrawEstimate(), [(8, 6.6), (8, 6.2), (16, 14.5), (6, 4.3)])
    assert estimate.below_pilot_a == pytest.approx(1.6, abs=0.02)
    assert not estimate.limited


def test_noise_makes_no_taper_and_wakes_no_full_car():
    limited = feed(DrawEstimate(), [(32, draw_a) for draw_a in (16.2, 16.3, 15.7, 15.8)])
    assert limited.limited and limited.taper_left_kwh is None
    full = feed(DrawEstimate(), [(32, 32)])
    for noise_a in 0, 0.4, 0.2:
        full.observe(6, noise_a, 10, 0)
        assert full.idle


def test_the_first_fall_of_a_draw_is_expected_to_go_on():
    assert feed(DrawEstimate(), [(32, 32), (32, 24)]).next_draw_a(KWH_PER_AMP) == 18
    assert feed(DrawEstimate(), [(8, 8), (32, 16)]).next_draw_a(KWH_PER_AMP) == 16
