"""Two sites in this process, so that one can be stalled, broken or lost at a chosen moment."""

import asyncio
import time
from contextlib import asynccontextmanager
from types import SimpleNamespace

import httpx
import yaml

from ampwise.demo.charger import VirtualCharger
from ampwise.service.api.tokens import Tokens
from ampwise.service.listener import Listener
from ampwise.service.multisite import gateway
from ampwise.service.multisite import sites as sites_module
from ampwise.service.multisite.app import create_gateway
from ampwise.service.multisite.folder import SiteFolder
from ampwise.service.multisite.ownership import Ownership
from ampwise.service.multisite.sites import Sites
from ampwise.service.site.workers import WorkerPool
from ampwise.service.store.locations import SqliteFolder
from ampwise.service.store.sqlite import SqliteEngine
from tests.ocpp_link.yard import in_loop, until
from tests.service.rig import SITE, Cars, alert_kinds


@asynccontextmanager
async def two_sites(path, **sections):
    for name in "ab":
        (path / f"{name}.yaml").write_text(yaml.safe_dump(SITE | sections))
    (folder := SiteFolder(path, [], "127.0.0.1")).scan()
    sites = Sites(folder, Ownership(SqliteFolder(path / "data")), WorkerPool())
    listener = Listener(port=0)
    server, bound = listener.server(create_gateway(sites, Tokens())), listener.bind()
    url, serving = listener.url(bound), asyncio.create_task(server.serve([bound]))
    await until(lambda: sites.serving("a") and sites.serving("b"))
    try:
        async with httpx.AsyncClient(base_url=url, trust_env=False, timeout=300) as http:
            (cars := Cars()).plug("A")

            def step(name):
                return asyncio.create_task(http.post(f"/sites/{name}/v1/step", json=cars.body()))

            yield SimpleNamespace(sites=sites, a=sites.serving("a"), http=http, step=step, url=url)
    finally:
        server.should_exit = True
        await serving


@in_loop
async def test_a_stalled_site_with_a_flood_holds_up_no_other_and_no_overview(tmp_path):
    async with two_sites(tmp_path) as service:
        with service.a.live.lock:  # as a solve holds it
            flood = [service.step("a") for _ in range(60)]
            await until(lambda: service.sites.slots["a"].requests)
            assert (await service.step("b")).json()["stored"]
            for path in "/sites", "/metrics", "/sites/b/v1/status":
                assert (await service.http.get(path)).is_success
            assert not any(call.done() for call in flood)
        assert {reply.status_code for reply in await asyncio.gather(*flood)} == {200}


@in_loop
async def test_an_answer_is_held_back_if_the_site_was_lost_while_it_was_made(tmp_path, monkeypatch):
    monkeypatch.setattr(gateway, "WAIT_S", 0)
    async with two_sites(tmp_path) as service:
        service.a.live.on_step.append(
            lambda *_: monkeypatch.setattr(SqliteEngine, "owned_for_s", 0)
        )
        reply = await service.step("a")
        monkeypatch.undo()
    assert (reply.status_code, "pilots" in reply.text) == (503, False)


@in_loop
async def test_no_profile_goes_out_once_the_site_is_lost(tmp_path, monkeypatch):
    async with two_sites(tmp_path, service={"ocpp": True}) as service:
        charger = VirtualCharger("A", service.a.live.site.chargers[:1], time.time)
        await charger.connect(f"{service.url}/sites/a")
        station = service.a.endpoint.central.stations["A"]
        await until(lambda: station.ready)
        monkeypatch.setattr(service.sites, "_dispatch", lambda: None)  # it has not noticed yet
        monkeypatch.setattr(SqliteEngine, "owned_for_s", 0)
        writes, (connector,) = len(charger.hardware.writes), station.connectors
        sent = service.a.endpoint.central._sender.default(connector, 32, may_rise=True)
        await asyncio.gather(sent, return_exceptions=True)
        await until(lambda: not charger.is_online)
        monkeypatch.undo()
    assert len(charger.hardware.writes) == writes


@in_loop
async def test_a_change_that_fails_only_at_the_start_is_gone_back_on(tmp_path, monkeypatch):
    monkeypatch.setattr(sites_module, "_SCAN_S", 0.01)
    monkeypatch.setattr(
        sites_module, "warnings_of", lambda live: [] if live.hold_s > 200 else 1 / 0
    )
    async with two_sites(tmp_path) as service:
        (tmp_path / "a.yaml").write_text(yaml.safe_dump(SITE | {"step_minutes": 1}))
        await until(lambda: (a := service.sites.serving("a")) and a.live.alerts.standing)
        answer = (await service.step("a")).json()
    assert (answer["pilots"]["A"]["hold_seconds"], alert_kinds(answer)) == (900, ["site file"])
