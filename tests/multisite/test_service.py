"""A folder of sites in real processes: one on SQLite, or two on PostgreSQL, both behind TLS.

Of the two, the one that is asked has a file for no site, so all goes through it to the other.
"""

import asyncio
import re
import shutil
import ssl
import subprocess
import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import yaml
from websockets.exceptions import InvalidStatus

from ampwise.demo.car import VirtualCar
from ampwise.demo.charger import VirtualCharger
from ampwise.service.store.locations import SqliteFolder
from evdata.errors import InputError
from siteconfig.site_file import load_site_file
from tests.ocpp_link.yard import in_loop, until
from tests.service.processes import serving, wait_for
from tests.service.rig import SITE, WITH_DEMAND, Cars, alert_kinds, pilots

ALL, DEPOT, READER = (f"the-token-of-{name:-<8}" for name in ("all", "depot", "reader"))
PASSWORD = "a-charger-s-password"
SECRET = "secret"  # in all that is the other site's


@pytest.fixture(scope="module", params=["sqlite", "forwarded"])
def service(request, tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("openssl makes the certificate")
    home = tmp_path_factory.mktemp("service")
    for name in "sites", "empty":
        (home / name).mkdir()
    (home / "tokens").write_text(f"{ALL} control *\n{DEPOT} control depot\n{READER} read *\n")
    make = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test"
    )
    names = "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem"
    subprocess.run(f"{make} {names}".split(), cwd=home, check=True, capture_output=True)
    trust = ssl.create_default_context(cafile=home / "cert.pem")
    flags = (
        "--tokens",
        home / "tokens",
        "--tls-cert",
        home / "cert.pem",
        "--tls-key",
        home / "key.pem",
    )
    is_shared = request.param == "forwarded"
    db = request.getfixturevalue("postgres").new_database() if is_shared else home / "data"
    with ExitStack() as stack:
        _, owner = _, http = stack.enter_context(
            serving(home / "sites", "--db", db, *flags, verify=trust)
        )
        if is_shared:
            _, http = stack.enter_context(serving(home / "empty", "--db", db, *flags, verify=trust))
        http.headers["Authorization"] = owner.headers["Authorization"] = f"Bearer {ALL}"

        def listed():
            return {one["site"]: one for one in http.get("/sites").json()["sites"]}

        def write(name, waits=True, **sections):
            (home / "sites" / f"{name}.yaml").write_text(yaml.safe_dump(SITE | sections))
            wait_for(lambda: not waits or listed().get(name, {}).get("state") == "running")

        def step(name, cars):
            answer = http.post(f"/sites/{name}/v1/step", json=cars.body()).raise_for_status().json()
            cars.obey(answer)
            return answer

        for name in "depot", f"{SECRET}-site":
            write(name, waits=name != "depot", tariff=WITH_DEMAND, strategy="fcfs")
        yield SimpleNamespace(**locals())


def test_each_site_has_its_routes_its_line_and_its_metrics(service):
    cars, http = Cars(), service.http
    cars.plug("A", "B", "C")
    assert [sum(pilots(service.step("depot", cars)).values()) for _ in range(3)] == [64] * 3
    line = service.listed()["depot"]
    assert (line["load_kw"], line["peak_kw"]) == pytest.approx((15.36, 15.36))
    assert (line["name"], line["cars"], line["chargers"], line["alerts"]) == ("Yard", 3, 4, [])
    assert http.get("/sites/depot/v1/bill?month=2019-10").json()["energy_delivered_kwh"] > 2
    assert http.get("/sites/depot", follow_redirects=True).url.path == "/sites/depot/"
    assert http.get("/sites/depot/v1/chargers").status_code == 404
    assert "no site 'mall'" in http.get("/sites/mall/v1/status").text
    for reply in service.owner.get("/metrics"), http.get("/sites/depot/metrics"):
        assert 'ampwise_steps_total{site="depot",status="planned"} 3.0' in reply.text
        assert reply.text.count("# TYPE ampwise_cars") == 1
        assert reply.headers.get_list("cache-control") == ["no-store"]


def test_a_site_s_token_reads_and_changes_nothing_of_another(service):
    cars, other = Cars(), f"{SECRET}-site"
    cars.plug("A", session_id=SECRET, driver_id=SECRET)
    service.step(other, cars)
    paths = service.http.get("/sites/depot/openapi.json").json()["paths"]
    routes = [(method, re.sub("{.*?}", "x", path)) for path in paths for method in paths[path]]
    assert len(routes) > 25

    def ask(token, method, path, http=service.http):
        return http.request(method, path, headers={"Authorization": f"Bearer {token}"})

    for method, route in routes:
        for token, status in (DEPOT, 403), ("wrong", 401):
            there, missing = (
                ask(token, method, f"/sites/{name}{route}") for name in (other, "none")
            )
            assert (there.status_code, there.text) == (status, missing.text), route
        assert SECRET not in ask(DEPOT, method, f"/sites/depot{route}").text
        if method != "get":
            assert ask(READER, method, f"/sites/{other}{route}").status_code == 403
    for http in service.http, service.owner:
        for path in "/sites", "/metrics", "/health", "/openapi.json", "/sites/depot/openapi.json":
            reply = ask(DEPOT, "get", path, http).raise_for_status()
            assert SECRET not in reply.text and "process_cpu" not in reply.text
    for path in f"depot/../{other}", f"depot%2F..%2F{other}", f"depot/%2e%2e/{other}":
        assert ask(DEPOT, "get", f"/sites/{path}/v1/status").status_code in (403, 404)
    assert [one["site"] for one in ask(DEPOT, "get", "/sites").json()["sites"]] == ["depot"]
    assert SECRET in ask(READER, "get", f"/sites/{other}/v1/status").text


def test_the_owner_s_limits_count(service):
    service.write("roomy", service={"max_body_kb": 5000})
    body, kind = '{"cars": []}' + " " * 3_000_000, {"Content-Type": "application/json"}
    for name, status in ("roomy", 200), (f"{SECRET}-site", 413):
        reply = service.http.post(f"/sites/{name}/v1/step", content=body, headers=kind)
        assert reply.status_code == status


def test_a_client_cannot_pass_for_another_process(service):
    headers = {"ampwise-forwarded": 'guess ["127.0.0.1", "localhost", "depot"]'}
    assert service.owner.get("/v1/status", headers=headers).status_code == 421


def test_a_name_stays_text_in_the_api_page(service):
    page = service.http.get("/sites/'%3E%3Cimg src=x%3E/docs").raise_for_status().text
    assert "<img" not in page and "/sites/%27%3E%3Cimg" in page


def test_a_site_is_added_changed_refused_and_removed_while_another_goes_on(service):
    name, http, cars = "nørd yard", service.http, Cars()
    file, steps_before = service.home / "sites" / f"{name}.yaml", counted_steps(service)
    service.write(name, strategy="fcfs")
    cars.plug("A", "B", "C")
    assert sum(pilots(service.step(name, cars)).values()) == 64

    service.write(name, strategy="fcfs", site=SITE["site"] | {"max_a": 40})
    wait_for(lambda: http.get(f"/sites/{name}/v1/status").json()["limits"][0]["maximum"] == 40)
    assert service.listed()[name]["cars"] == 3

    file.write_text(file.read_text() + "strategi: edf\n")
    (alert,) = wait_for(lambda: service.listed()[name]["alerts"])
    assert "Did you mean 'strategy'" in alert["message"]
    answer = service.step(name, cars)
    assert (sum(pilots(answer).values()), alert_kinds(answer)) == (40, ["site file"])

    file.unlink()
    wait_for(lambda: name not in service.listed())
    assert http.get(f"/sites/{name}/v1/status").status_code == 404
    service.write(name)
    assert len(http.get(f"/sites/{name}/v1/decisions").json()["steps"]) == 2
    assert counted_steps(service) == steps_before  # they would begin anew with a restart


def counted_steps(service):
    return re.findall("ampwise_steps_created.*", service.http.get("/sites/depot/metrics").text)


def test_a_site_that_never_ran_says_why(service):
    service.write("typo", waits=False, step_minutes=99)
    wait_for(lambda: service.owner.get("/sites/typo/health").status_code == 503)
    assert "step_minutes" in service.owner.get("/sites/typo/v1/status").text
    (line,) = (one for one in service.owner.get("/sites").json()["sites"] if one["site"] == "typo")
    assert line["state"] == "refused" and "step_minutes" in line["fault"]
    metrics = service.owner.get("/metrics").text
    assert 'ampwise_refused{site="typo"} 1.0' in metrics
    assert 'ampwise_process_alerts{kind="site file"} 1.0' in metrics
    for token, alerts in (ALL, ["site file"]), (DEPOT, []):
        reply = service.owner.get("/health", headers={"Authorization": f"Bearer {token}"})
        assert reply.json()["alerts"] == alerts


@in_loop
async def test_chargers_are_steered_and_stay_connected_while_another_is_added(service):
    (service.home / "sites" / "passwords.txt").write_text(f"A:{PASSWORD}\n")
    sections = {"service": {"ocpp": True}, "ocpp": {"passwords_file": "passwords.txt"}}
    wiring = SITE["site"] | {"max_a": 200}
    service.write("yard", site=wiring, **sections)
    url = f"{str(service.http.base_url).rstrip('/')}/sites/yard"
    rating = load_site_file(service.home / "sites" / "yard.yaml").build_site().chargers[0]
    charger = VirtualCharger("A", [rating], time.time, "2.0.1")
    for place, password, status in (
        (url, "wrong", 401),
        (f"{url}s", PASSWORD, 404),
        (f"{url}/x", "", 404),
    ):
        with pytest.raises(InvalidStatus, match=str(status)):
            await charger.connect(place, password, service.trust)
    await charger.connect(url, PASSWORD, service.trust)
    charger.plug(VirtualCar())
    await charger.flush()
    await until(lambda: charger.hardware.limit_a(1) == 32 and len(charger.hardware.writes) > 1)
    assert service.http.post("/sites/yard/v1/step", json={"cars": []}).status_code == 409

    more = wiring | {"chargers": [{"ids": list("ABCDE"), "max_a": 32}]}
    service.write("yard", site=more, **sections)
    await asyncio.to_thread(wait_for, lambda: service.listed()["yard"]["chargers"] == 5)
    assert await charger.call("Heartbeat", {})
    (service.home / "sites" / "yard.yaml").unlink()
    await until(lambda: not charger.is_online)
    assert charger.socket.close_code == 1012


def test_one_site_on_postgresql_has_today_s_routes_and_a_standby(tmp_path, postgres):
    (site := tmp_path / "depot.yaml").write_text(yaml.safe_dump(SITE))
    cars, db = Cars(), postgres.new_database()
    cars.plug("A")
    with (
        serving(site, "--db", db) as (first, _),
        serving(site, "--db", db, "--set", "step_minutes=2") as (_, http),
    ):
        wait_for(lambda: http.get("/health").json()["alerts"] == ["site file"])  # they disagree
        assert http.post("/v1/step", json=cars.body()).json()["stored"]
        assert "ampwise_cars 1.0" in http.get("/metrics").text
        first.terminate()
        first.join(120)
        assert first.exitcode == 0
        assert http.get("/v1/status").json()["chargers"][0]["car"]["session_id"] == "s1"


def test_a_site_that_cannot_start_in_one_process_goes_back_to_the_other(tmp_path, postgres):
    db, tariff = postgres.new_database(), SITE["tariff"] | {"prices": "prices.csv"}
    prices = "time,price_per_kwh\n2019-10-01T00:00Z,0.1\n2019-10-01T01:00Z,0.2\n"
    for folder in "ab":
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "prices.csv").write_text(prices)
        (tmp_path / folder / "x.yaml").write_text(yaml.safe_dump(SITE | {"tariff": tariff}))

    def claims():
        return postgres.sql("SELECT name, claim FROM ampwise.sites WHERE owner IS NOT NULL", db)

    with serving(tmp_path / "a", "--db", db) as (_, a):
        (first,) = wait_for(claims)
        with serving(tmp_path / "b", "--db", db) as (_, b):
            (tmp_path / "b" / "prices.csv").write_text("broken")
            for name in "yz":  # so that x, which b offers too, is moved there
                (tmp_path / "a" / f"{name}.yaml").write_text(yaml.safe_dump(SITE))
            wait_for(lambda: len(found := claims()) == 3 and first not in found)
            wait_for(lambda: b.get("/sites/x/health").is_success)
            assert 'ampwise_cars{site="x"}' in a.get("/metrics").text


def test_a_damaged_database_stops_its_own_site_alone(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "broken.db").write_text("not a database " * 100)
    for name in "broken", "sound":
        (tmp_path / f"{name}.yaml").write_text(yaml.safe_dump(SITE))
    with serving(tmp_path, "--db", tmp_path / "data") as (_, http):
        broken, sound = (
            http.post(f"/sites/{n}/v1/step", json={"cars": []}) for n in ("broken", "sound")
        )
        with pytest.raises(InputError, match="another service"):
            SqliteFolder(tmp_path / "data").take()
    assert (broken.status_code, sound.status_code) == (503, 200)
    assert "cannot be opened as a database" in broken.text
