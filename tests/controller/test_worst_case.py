from itertools import product

import numpy as np
import pytest

from controller.worst_case import ReservedCurrents
from siteconfig.site import SiteSection

MIXED = [{"count": 3, "prefix": "one"}, {"count": 2, "prefix": "three", "phases": 3}]


@pytest.mark.parametrize("transformer", [False, True])
def test_reserved_currents_agree_with_trying_every_set_of_cars_on_every_count_of_phases(
    transformer,
):
    board = {"panels": [{"name": "low", "volts": 208, "chargers": MIXED}]}
    given = {"timezone": "UTC", "volts": 480, "max_a": 25}
    given |= board if transformer else {"volts": 208, "max_a": 70, "chargers": MIXED}
    site = SiteSection(**given).build(real_pilots=True)
    corners, everyone, dice = site.corners, np.arange(5), np.random.default_rng(1)
    uses = [np.array(use) for use in product(*(range(c.phases + 1) for c in site.chargers))]
    wirings = [site.wiring(everyone, np.maximum(use, 1)) for use in uses]
    verdicts = set()
    for ceilings_a in dice.uniform(0, 32, (40, 5)):
        broken = {
            row
            for use, wiring in zip(uses, wirings, strict=True)
            for row in wiring.overloaded(ceilings_a * (use > 0)).tolist()
        }
        assert set(ReservedCurrents(corners, [0] * 5, ceilings_a, [3] * 5).overloaded) == broken
        rising = ReservedCurrents(corners, [0] * 5, [0] * 5, [3] * 5)
        assert all(rising.take(i, ceilings_a[i]) for i in everyone) == (not broken)
        verdicts.add(bool(broken))
    assert verdicts == {False, True}
