"""The pages of a backend engineer: the library, the service, its operation and OCPP."""

import asyncio
import json
import re
import shutil
import subprocess
import time
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from ampwise.demo.charger import VirtualCharger
from ampwise.service.ocpp.endpoint import VERSIONS
from ampwise.service.site.alerts import KINDS
from siteconfig.ocpp import ChargerSection, OcppSection
from siteconfig.site_file import MeterSection, ServiceSection, load_site_file
from tests.docs.pages import Page, ampwise, words
from tests.relay import backend as billing
from tests.relay.rig import needs_ocpp_rpc
from tests.service.processes import serving, wait_for

PAGES = [
    "docs/library.md",
    "docs/service.md",
    "docs/operations.md",
    "docs/many-sites.md",
    "docs/ocpp.md",
    "docs/billing-backend.md",
]
SECRET = "a-secret-for-these-tests"
HISTORY = """station_id,driver_id,arrival,departure,energy_kwh
A1,tag-4,2025-09-01T08:00:00+02:00,2025-09-01T17:00:00+02:00,12.5
A2,tag-5,2025-09-02T08:00:00+02:00,2025-09-02T16:00:00+02:00,7
"""


class Backend:
    """The reader's own code: one car, and three turns of the loop."""

    def __init__(self):
        facts = {"id": "tx-1", "station": "A1", "tag": "tag-4", "kwh": 0.0}
        self.session = SimpleNamespace(started=datetime.now(UTC), limit_a=0, amps=None, **facts)
        self.limits_a = []

    def wait_for_a_minute_or_a_plug_in(self):
        return len(self.limits_a) < 3

    def open_sessions(self):
        return [self.session]

    def set_limits(self, pilots_a):
        self.session.limit_a = self.session.amps = pilots_a["A1"]
        self.limits_a.append(pilots_a["A1"])

    def apply(self, pilots):
        self.set_limits({station: pilot["pilot_a"] for station, pilot in pilots.items()})


@pytest.fixture(autouse=True)
def reader_s_files(follow, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("AMPWISE_TOKEN", raising=False)
    Path("site.yaml").write_text(Page("docs/service.md").take("format:")[0])
    Path("sessions.csv").write_text(HISTORY)


@contextmanager
def served(command, *more):
    """On a free port. It must stop cleanly."""
    assert words(command)[1] == "serve"
    with serving(*words(command)[2:], *more) as (process, http):
        yield http
        process.terminate()
        process.join(120)
        assert process.exitcode == 0


def site_time(http):
    return http.get("/v1/status").json()["time"] or ""


def test_library(follow):
    page, backend = follow("docs/library.md"), Backend()
    loop, restart, acn_sim = page.take(language="python")
    names = {"backend": backend}
    exec(loop + restart, names)
    assert len(backend.limits_a) == 3
    assert all(0 <= limit_a <= 16 for limit_a in backend.limits_a)
    assert list(names["controller"].visits) == ["tx-1"]
    exec(acn_sim, names := {})
    assert names["car"].energy_delivered > 1


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("curl"), reason="the page uses curl")
def test_service(follow):
    page, backend = follow("docs/service.md"), Backend()
    page.take("format:")  # it is site.yaml
    with served(*page.take("ampwise serve site.yaml")) as http:
        address = f"127.0.0.1:{http.base_url.port}"
        curl, loop = (
            example.replace("127.0.0.1:8000", address)
            for example in page.take("curl") + page.take("import requests")
        )
        answer = json.loads(subprocess.run(curl, shell=True, capture_output=True).stdout)
        assert (answer["status"], len(answer["pilots"])) == ("planned", 6)
        exec(loop, {"backend": backend})
        assert http.get("/v1/status").json()["chargers"][0]["pilot_a"] == backend.limits_a[2]
        for path in http.get("/openapi.json").json()["paths"]:
            assert re.sub(r"\{\w+_id\}", "{id}", path) in page.text
    assert Path("ampwise.db").exists()

    with served(*page.take("ampwise serve --demo"), "--speed", "1e9") as http:
        wait_for(lambda: site_time(http) >= "2019-10-01T19")
        bill = http.get("/v1/bill").json()
    assert bill["energy_delivered_kwh"] > 300
    assert bill["actual"]["peaks_kw"][0] < 0.7 * bill["uncontrolled"]["peaks_kw"][0]


@pytest.mark.slow
def test_operations(follow):
    page = follow("docs/operations.md")
    page.run("ampwise history import")
    with served(*page.take("ampwise serve")) as http:
        assert http.post("/v1/step", json={"cars": []}).json()["shadow"]
        page.run("ampwise history export")
        page.run("ampwise backup")
        metrics = re.findall(r"^# TYPE (ampwise_\w+)", http.get("/metrics").text, re.M)
    assert Path("ended.csv").read_text().count("tag-") == 2
    named = set(re.findall(r"`(ampwise_\w+)", page.text))
    assert named == {name for name in metrics if not name.endswith("_created")}

    Path("site-2026-03-02.db").replace("site.db")
    Path("token").write_text(f"{SECRET}\n")
    (unit,) = page.take("[Unit]")
    command = re.search("ExecStart=(.*)", unit.replace("\\\n", ""))[1]
    here = re.sub(r"/etc/ampwise|/var/lib/ampwise|\$\{CREDENTIALS_DIRECTORY\}", ".", command)
    with served(here) as http:
        assert http.get("/v1/decisions").status_code == 401
        http.headers["Authorization"] = f"Bearer {SECRET}"
        assert len(http.get("/v1/decisions").json()["steps"]) == 1


def test_many_sites(follow, postgres):
    page, db = follow("docs/many-sites.md"), postgres.new_database()
    Path("sites").mkdir()
    for name in "depot", "mall":
        shutil.copy("site.yaml", f"sites/{name}.yaml")
    Path("tokens.txt").write_text(*page.take("format:"))

    def here(start):
        lines = (line.replace("0.0.0.0", "127.0.0.1") for line in page.take(start))
        return [line.replace("postgresql://ampwise@db/ampwise", db) for line in lines]

    page.run("ampwise history import")
    alone, shared = here("ampwise serve")
    to_postgres, one_more = here("ampwise copy")
    with served(alone) as http:
        answer, listed = (
            json.loads(
                subprocess.check_output(line.replace("8000", str(http.base_url.port)), shell=True)
            )
            for line in page.take("curl")
        )
    assert answer["stored"] and [one["site"] for one in listed["sites"]] == ["depot", "mall"]
    ampwise(*words(to_postgres)[1:])
    with served(shared) as http:
        reader = Path("tokens.txt").read_text().splitlines()[-1].split()[0]
        http.headers["Authorization"] = f"Bearer {reader}"
        assert len(http.get("/sites/depot/v1/decisions").json()["steps"]) == 1
        assert http.post("/sites/mall/v1/step", json={"cars": []}).status_code == 403
        for line in *here("ampwise backup"), *here("ampwise history"), one_more:
            ampwise(*words(line)[1:])
    postgres.sql(*page.take("DELETE"), db)
    assert sorted(postgres.sql("SELECT name FROM ampwise.sites", db)) == [("depot",), ("mall",)]
    assert sorted(path.name for path in Path("friday").iterdir()) == ["depot.db", "mall.db"]
    assert Path("depot.csv").read_text().count("tag-") == 2


@pytest.mark.slow
def test_ocpp(follow):
    page = follow("docs/ocpp.md")
    Path("site.yaml").write_text(*page.take("site:"))
    Path("passwords.txt").write_text(f"SN-20417:{SECRET}\n")
    ratings = load_site_file("site.yaml").site.build(real_pilots=True).chargers[:2]

    async def get_defaults(url):
        charger = VirtualCharger("SN-20417", ratings, time.time)
        await charger.connect(url, SECRET)
        await asyncio.to_thread(wait_for, lambda: len(charger.hardware.writes) == 2)
        await charger.disconnect()
        return [p.schedule["chargingSchedulePeriod"][-1]["limit"] for p in charger.hardware.writes]

    with served(*page.take("ampwise serve site.yaml")) as http:
        assert asyncio.run(get_defaults(f"http://127.0.0.1:{http.base_url.port}")) == [8, 8]

    quickly = "--speed", "1e9", "--set", "strategy=equal-share"
    with served(*page.take("ampwise serve --demo"), *quickly) as http:
        wait_for(lambda: site_time(http) >= "2019-10-01T13")
        chargers = http.get("/v1/status").json()["chargers"]
    assert {"online", "offline"} <= {charger["connection"] for charger in chargers}
    assert any(charger["car"] for charger in chargers)


@needs_ocpp_rpc
def test_billing_backend(follow):
    page = follow("docs/billing-backend.md")
    Path("site.yaml").write_text(*page.take("site:"))
    own = yaml.safe_load(*page.take("ocpp:"))["ocpp"]
    assert load_site_file("site.yaml", [("ocpp", own)]).ocpp.chargers["SN-20418"].backend.id
    ratings = load_site_file("site.yaml").site.build(real_pilots=True).chargers[:1]
    charger = VirtualCharger("SN-20417", ratings, time.time)

    async def follow_guide():
        async with billing.Backend(Path("ledger.jsonl").absolute()) as backend:
            for line, count in zip(page.take("ampwise serve site.yaml"), (0, 1, 0), strict=True):
                with served(line, "--set", f"ocpp.backend.url={backend.url}") as http:
                    url = f"http://127.0.0.1:{http.base_url.port}"
                    await charger.connect(url, billing.password_of(charger.name))
                    await asyncio.to_thread(wait_for, lambda: connection(http) == "online")
                    assert len(charger.hardware.profiles) == count
                    await charger.disconnect()
            assert len(backend.entries("StatusNotification")) == 3

    def connection(http):
        return http.get("/v1/chargers").json()["chargers"][0]["connectors"][0]["connection"]

    asyncio.run(follow_guide())
    quickly = "--speed", "1e9", "--set", "strategy=equal-share"
    with served(*page.take("ampwise serve --demo"), *quickly) as http:
        wait_for(lambda: site_time(http) >= "2019-10-01T13")
        chargers = http.get("/v1/chargers").json()["chargers"]
    assert {"online", "offline"} <= {charger["backend_connection"] for charger in chargers}
    assert {charger["connectors"][0]["backend_limit_a"] for charger in chargers} == {16, None}


def test_the_pages_name_every_key_alert_and_message():
    service, ocpp = (Page(f"docs/{name}.md").text for name in ("service", "ocpp"))
    keys = [f"meter.{key}" for key in MeterSection.model_fields]
    keys += [f"service.{key}" for key in ServiceSection.model_fields]
    assert [key for key in (*keys, *KINDS) if f"`{key}`" not in service] == []
    keys = OcppSection.model_fields | ChargerSection.model_fields
    assert [key for key in keys if f"`{key}`" not in ocpp] == []
    assert [name for v in VERSIONS.values() for name in v.handlers if name not in ocpp] == []
