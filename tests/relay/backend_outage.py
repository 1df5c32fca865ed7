"""Ten cars behind a main fuse. The backend dies, and then the building's load jumps."""

import asyncio
from dataclasses import dataclass

import yaml

from ampwise.demo.car import VirtualCar
from ampwise.demo.shared_fuse import SharedFuse, serving
from ampwise.service.site import actions
from ampwise.service.site.readings import Reading
from siteconfig.site_file import load_site_file
from tests.relay.backend import password_of

FUSE_A, LOW_A, HIGH_A = 63, 8, 44


@dataclass
class Outcome:
    """The cars' highest line before the outage, at its end, and once the backend is back."""

    before_a: float
    during_a: float
    after_a: float
    longest_overload_s: float
    hottest: float


async def play(folder, backend, clock, jump_after_s, stated_a, switch):
    """`switch` kills or starts the backend. `stated_a` is what the site file expects at most."""
    meter = {"fuse_a": FUSE_A} | ({"building_max_a": stated_a} if stated_a else {})
    document = {
        "site": {"timezone": "Europe/Oslo", "volts": 400, "chargers": {"count": 10, "phases": 3}},
        "tariff": {"revenue_per_kwh": 0.4, "energy": [{"price_per_kwh": 0.1}]},
        "meter": meter,
        "ocpp": {"backend": {"url": backend.url}},
    }
    folder.mkdir()
    (folder / "site.yaml").write_text(yaml.safe_dump(document))
    config, building_a = load_site_file(folder / "site.yaml"), [LOW_A] * 3
    fuse = SharedFuse(config, clock, lambda _: building_a)
    for charger in fuse.chargers:
        charger.password = password_of(charger.name)

    async def wait(seconds):
        for _ in range(seconds):
            actions.add_reading(live, Reading(live.now_s, site_a=tuple(fuse.read())))
            await asyncio.sleep(1)
        return float(fuse.cars_a.max())

    async with serving(config, folder / "site.db", clock) as (live, url), fuse.running(url):
        await wait(10)
        for charger in fuse.chargers:
            charger.plug(VirtualCar(phases=3))
        before_a = await wait(45)
        await switch(is_on=False)
        await wait(jump_after_s)
        building_a[:] = [HIGH_A] * 3
        during_a = await wait(330)  # until every limit and delay is over
        building_a[:] = [LOW_A] * 3
        await switch(is_on=True)
        after_a = await wait(120)
    return Outcome(before_a, during_a, after_a, fuse.longest_overload_s, fuse.hottest)
