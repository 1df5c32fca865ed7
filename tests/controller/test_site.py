import numpy as np
import pytest

from controller.site import AllowedPilots, Charger, Limit, Site
from evdata.errors import InputError
from sim.acn import acnsim
from siteconfig.acn_networks import load_network
from tests.builders import WHOLE_AMPS


@pytest.mark.parametrize(
    ("allowed", "wanted_a", "below_a", "above_a"),
    [
        (WHOLE_AMPS, 5.9, 0, 6),
        (WHOLE_AMPS, 15.9999999, 16, 16),
        (WHOLE_AMPS, 40, 32, 32),
        (WHOLE_AMPS, float("nan"), 0, 0),
        (WHOLE_AMPS, -3, 0, 0),
        (AllowedPilots.of([0, 8, 16, 24, 32]), 23, 16, 24),
        (AllowedPilots(6, 16), 3, 0, 6),
        (AllowedPilots(0, 32), 7.126, 7.12, 7.13),
    ],
)
def test_currents_round_to_allowed_pilots(allowed, wanted_a, below_a, above_a):
    assert (allowed.at_most(wanted_a), allowed.at_least(wanted_a)) == (below_a, above_a)


@pytest.mark.parametrize("name", ["jpl", "caltech"])
def test_limits_agree_with_acnportal(name):
    site, network = load_network(name, real_pilots=True), getattr(acnsim.sites, f"{name}_acn")()
    count = len(site.chargers)
    wiring = site.wiring(np.arange(count), np.ones(count, dtype=int))
    rng = np.random.default_rng(0)
    trials = [rng.uniform(0, rng.uniform(5, 32), count) for _ in range(60)]
    ours = [not len(wiring.overloaded(pilots_a)) for pilots_a in trials]
    assert ours == [network.is_feasible(pilots_a[:, None]) for pilots_a in trials]
    assert 0 < sum(ours) < len(ours)


def test_a_car_loads_only_the_phases_it_uses():
    line_2 = Limit("L2", 10, {"A": (0, 1, 0)})
    site = Site("depot", [Charger("A", WHOLE_AMPS, 230, phases=3)], [line_2])
    broken = [
        len(site.wiring(np.array([0]), np.array([p])).overloaded(np.array([16.0]))) for p in (1, 3)
    ]
    assert broken == [0, 1]
    assert site.chargers[0].kw_per_amp(None) == pytest.approx(0.69)


def test_a_limit_on_an_unknown_station_is_refused():
    with pytest.raises(InputError, match="'main' names unknown station 'B'"):
        Site("x", [Charger("A", WHOLE_AMPS, 208)], [Limit("main", 10, {"B": (1,)})])
