"""Signs, supplies, corrections and the ages of values, with no transport."""

import pytest

from ampwise.service.meters.faults import MeterError
from ampwise.service.meters.inbox import Inbox
from ampwise.service.meters.sample import Hookup
from tests.meters.rig import ONE_PHASE, THREE_WIRE, site


def values(**quantities):
    return {
        (name, index): value
        for name, given in quantities.items()
        for index, value in enumerate(given if isinstance(given, tuple) else [given])
        if value is not None
    }


def sample(supply=None, keys=None, **quantities):
    section = {"host": "127.0.0.1", "topic": "ams", "model": "ams-reader"} | (keys or {})
    config = site({"mqtt": section}, supply)
    return Hookup(config.meter.source, config.site).sample(values(**quantities))


@pytest.mark.parametrize(
    ("amps", "net_w", "signed_a"),
    [
        ((10, 10, 10), -6500, (-10, -10, -10)),
        ((20, 5, 5), -2300, (-20, 5, 5)),
        ((20, 0, 0), 1000, (20, 0, 0)),  # a poor power factor is no export
        ((10, 10, 10), -2300, (10, 10, 10)),  # one of them imports, and any may be the one
        ((10, -10, 10), 2300, (10, -10, 10)),
    ],
)
def test_with_only_total_power_a_line_exports_only_if_it_must(amps, net_w, signed_a):
    assert sample(current_a=amps, power_w=net_w).site_a == signed_a
    assert sample(current_a=amps, power_w=net_w, line_power_w=(0, 0, 0)).site_a == signed_a


def test_a_reactive_current_counts_as_load():
    assert sample(current_a=(20, 20, 0), line_power_w=(-50, -4000, 0)).site_a == (20, -20, 0)


def test_whole_amps_are_raised_to_fit_the_power_and_never_lowered():
    found = sample(
        keys={"model": "dsmr-reader"},
        current_a=(0, 7, 3),
        line_power_w=(200, 1000, -875),
        voltage_v=(250, 250, 250),
    )
    assert found.site_a == (0.8, 7, -3.5)


def test_the_keys_undo_a_reversed_clamp_and_swapped_lines():
    load = {"current_a": (10, 20, 5), "line_power_w": (-2300, 4600, 1150), "power_w": 3450}
    found = sample(keys={"reversed": "L1", "lines": "L2-L3-L1"}, **load)
    assert (found.site_a, found.site_kw) == ((5, 10, 20), 8.05)
    total_only = {"current_a": (10, 10, 10), "power_w": -6900}
    found = sample(keys={"reversed": ["L1", "L2", "L3"]}, **total_only)
    assert (found.site_a, found.site_kw) == ((10, 10, 10), 6.9)
    with pytest.raises(MeterError, match="no power by line"):
        sample(keys={"reversed": "L1"}, **total_only)


def test_on_one_phase_the_larger_leg_counts():
    assert sample(ONE_PHASE, current_a=(10, 30), line_power_w=(1200, 3600)).site_a == (30,)
    assert sample(ONE_PHASE, current_a=(30, 8), line_power_w=(-3600, 960)).site_a == (8,)
    assert sample(ONE_PHASE, current_a=(9, 0.02, 0), line_power_w=(-2100, 0, 0)).site_a == (-9,)
    other_uses = {"current_a": (5, 30), "line_power_w": (1200, 7200), "power_w": 8400}
    found = sample(ONE_PHASE, {"lines": "L1"}, **other_uses)
    assert (found.site_a, found.site_kw) == ((5,), 1.2)


@pytest.mark.parametrize("given", [None, 0])
@pytest.mark.parametrize(("l1_l2", "l2_l3", "l3_l1"), [(9, 9, 9), (16, 0, 0), (16, 16, 0)])
def test_a_missing_l2_on_three_wires_is_estimated(given, l1_l2, l2_l3, l3_l1):
    def line_a(one, other):
        return (one**2 + one * other + other**2) ** 0.5

    amps = line_a(l1_l2, l3_l1), given, line_a(l2_l3, l3_l1)
    found = sample(THREE_WIRE, current_a=amps, power_w=230 * (l1_l2 + l2_l3 + l3_l1))
    assert 0.95 <= found.site_a[1] / line_a(l1_l2, l2_l3) <= 1.2


def test_l2_is_not_made_up_when_it_is_idle_or_the_supply_has_a_neutral():
    assert sample(THREE_WIRE, current_a=(16, 0, 16), power_w=3680).site_a == (16, 0, 16)
    assert sample(current_a=(16, None, 16), power_w=7000).site_a is None


def test_each_field_ages_apart():
    inbox = Inbox(needed=(0, 1, 2))

    def currents_after(now_s, **quantities):
        inbox.add(values(**quantities), now_s)
        taken = inbox.take(now_s) or {}
        return [value for (name, _), value in sorted(taken.items()) if name == "current_a"]

    assert currents_after(0, current_a=(1, 2, 3), power_w=900) == [1, 2, 3]
    assert currents_after(1, power_w=950) == []
    assert currents_after(2, current_a=(7,)) == [7, 2, 3]
    assert currents_after(5, current_a=(8,)) == []
    assert currents_after(10, current_a=(None, 4, 5)) == [8, 4, 5]
    assert currents_after(20, current_a=(9,)) == []
    assert currents_after(40, current_a=(None, 4, 5)) == []
    assert inbox.lacking(40) == [0]


def test_new_line_powers_replace_an_older_total():
    inbox = Inbox(needed=(0, 1, 2))
    inbox.add(values(line_power_w=(1, 2, 3), power_w=6), 0)
    inbox.take(0)
    inbox.add(values(line_power_w=(100,)), 1)
    assert inbox.take(1) == values(line_power_w=(100, 2, 3))


def test_an_old_export_gives_no_sign_to_a_new_current():
    inbox = Inbox(needed=(0,))
    inbox.add(values(current_a=10, line_power_w=-2300, power_w=-2300), 0)
    inbox.take(0)
    inbox.add(values(current_a=20), 5)
    assert inbox.take(5) == values(current_a=20)
