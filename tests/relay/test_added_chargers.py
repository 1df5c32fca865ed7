"""A charger is added to the site file of a running service."""

from dataclasses import replace

import pytest
import yaml
from websockets.exceptions import InvalidStatus

from ampwise.demo.charger import VirtualCharger
from ampwise.demo.site import VirtualSite
from ampwise.service.ocpp import site_file_watch
from tests.ocpp_link.yard import in_loop, open_yard, until
from tests.relay.backend import password_of
from tests.relay.rig import needs_ocpp_rpc, open_relay
from tests.service.rig import SITE, WITH_DEMAND, write_site


@pytest.fixture(autouse=True)
def quick_polls(monkeypatch):
    monkeypatch.setattr(site_file_watch, "_POLL_S", 0.01)


def site_of(*ids, **keys):
    return SITE["site"] | {"chargers": [{"ids": list(ids), "max_a": 32}]} | keys


def new_charger(yard, name):
    charger = VirtualCharger(
        name, [replace(yard.live.site.chargers[0], station_id=name)], yard.clock
    )
    charger.password = password_of(name)
    return charger


@needs_ocpp_rpc
@pytest.mark.parametrize("strategy", ["equal-share", "risk-aware"])
@in_loop
async def test_it_is_relayed_and_steered_while_the_others_stay_connected(tmp_path, strategy):
    options = {"strategy": strategy, "tariff": WITH_DEMAND, "meter": {"fuse_a": 80}}
    async with open_relay(tmp_path, **options) as (yard, backend):

        async def run():
            for _ in range(6):
                cars_a = sum(c.hardware.draw_a(1) for c in yard.virtual.chargers.values())
                await yard.http("POST", "/v1/meter", json={"site_a": [cars_a + 20]})
                await yard.run(seconds=5)

        await run()
        await yard.plug("A", "B")
        await run()
        sockets, new = [yard[name].socket for name in "ABCD"], new_charger(yard, "0")
        with pytest.raises(InvalidStatus, match="404"):
            await new.connect(yard.url)

        write_site(tmp_path, **yard.sections | {"site": site_of("0", *"ABCD")})
        await until(lambda: "0" in yard.central.stations)
        yard.virtual = VirtualSite(
            yard.live.site.without_fuse, yard.clock, [new, *yard.virtual.chargers.values()]
        )
        await yard.connect("0")
        await yard.plug("0")
        await yard.http("PUT", f"/v1/sessions/{yard.car('0').session_id}/charge-now")
        await run()
        assert 50 < sum(yard.limits("0AB")) <= 60
        assert (yard.limits("0")[0] > 0, yard.alerts()) == (True, "")
        assert [yard[name].socket for name in "ABCD" if yard[name].is_online] == sockets
        assert [entry["charger"] for entry in backend.entries("StartTransaction")][-1] == "0"


@in_loop
async def test_an_included_file_and_the_passwords_are_followed_with_no_backend_too(tmp_path):
    (tmp_path / "passwords").write_text("")
    async with open_yard(
        tmp_path, ocpp={"passwords_file": "passwords"}, service={"shadow": True}
    ) as yard:
        await yard.plug("A")
        (tmp_path / "wiring.yaml").write_text(yaml.safe_dump(site_of(*"EABCD")))
        write_site(tmp_path, **yard.sections | {"site": "wiring.yaml"})
        await until(lambda: "E" in yard.central.stations)
        (tmp_path / "wiring.yaml").write_text(yaml.safe_dump(site_of(*"EFABCD")))
        (tmp_path / "passwords").write_text(f"F:{password_of('F')}\n")
        await until(lambda: "F" in yard.central.stations)
        await yard.run(2)
        new = new_charger(yard, "F")
        with pytest.raises(InvalidStatus, match="401"):
            await new.connect(yard.url, "another password")
        await new.connect(yard.url)
        await new.disconnect()
        assert yard.live.shadow.controller.site is yard.live.site


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"site": site_of(*"ABC")}, "changing or removing 'D' needs a restart"),
        ({"site": site_of(*"ABCDE", volts=208)}, "changing or removing 'A' needs a restart"),
        ({"site": site_of(*"ABCDE", max_amps=9)}, "unknown key 'max_amps'"),
        ({"ocpp": {"backend": {"url": "ws://127.0.0.1:1"}}}, "ocpp.backend needs a restart"),
        ({"strategy": "fcfs"}, "changes to strategy need a restart"),
    ],
)
@in_loop
async def test_any_other_change_raises_an_alert_and_the_site_runs_on(tmp_path, sections, message):
    async with open_yard(tmp_path) as yard:
        write_site(tmp_path, **yard.sections | sections)
        await until(yard.alerts)
        assert message in yard.alerts()
        await yard.plug("A", "B", "D")
        assert (sorted(yard.limits("ABD")), len(yard.central.stations)) == ([21, 21, 22], 4)
        write_site(tmp_path, **yard.sections)
        await until(lambda: not yard.alerts())
