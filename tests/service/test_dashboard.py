import shutil
from contextlib import closing
from datetime import datetime

import pytest
import yaml
from playwright.sync_api import expect, sync_playwright

from ampwise.service.store import Store
from ampwise.service.store.sessions import import_sessions
from evdata.sessions import canonical
from tests import builders
from tests.service.processes import serving
from tests.service.rig import SITE, Cars, pilots, write_site

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
TOKEN = "a-token-for-these-tests"
MARKUP = "<img src=x onerror=alert(1)>"

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on the PATH")


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dashboard")
    tariff = SITE["tariff"] | {"demand": [{"price_per_kw": 200}]}
    site = write_site(folder, site=SITE["site"] | {"name": MARKUP}, tariff=tariff)
    (folder / "token").write_text(f"{TOKEN}\n")
    with closing(Store(folder / "site.db")) as store:
        import_sessions(store, canonical(builders.commuters(range(-20, 1))))
    flags = "--db", store.engine.path, "--token-file", folder / "token", "--replay"
    with serving(site, *flags) as (_, client):
        client.headers["Authorization"] = f"Bearer {TOKEN}"
        yield client


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS.split())


@pytest.fixture
def page(browser, http):
    page, errors, asked = browser.new_page(base_url=str(http.base_url)), [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: asked.append(request.url))
    expect.set_options(timeout=60_000)
    yield page
    page.close()
    assert errors == []
    assert [url for url in asked if not url.startswith((str(http.base_url), "data:"))] == []


def test_an_operator_signs_in_sees_the_site_and_charges_a_car_now(page, http):
    cars = Cars()
    cars.plug("A", session_id="tx/1?#", driver_id=MARKUP)
    cars.plug("B", "C")

    def step(**more):
        answer = http.post("/v1/step", json=cars.body(**more)).json()
        cars.obey(answer)
        return answer

    page.goto("/")
    for token, seen in ("wrong", "That token is wrong."), (TOKEN, "No snapshot has come yet."):
        page.fill("#token", token)
        page.click("text=Open")
        expect(page.get_by_text(seen)).to_be_visible()
    assert [pilots(step())["A"] < 32 for _ in range(3)] == [True] * 3

    page.reload()
    row = page.locator("#chargers tbody tr").first
    expect(row).to_contain_text(MARKUP)
    expect(row).to_contain_text("Tue 08:00")
    expect(page.locator("h1")).to_have_text(MARKUP)
    assert page.locator("img").count() == 0
    for drawn in "#load path.measured", "#load path.planned", "#forecast path.band":
        expect(page.locator(drawn)).to_be_visible()
    total = http.get("/v1/bill").json()["uncontrolled"]["total"]
    expect(page.locator("#bill")).to_contain_text(f"{total:,.2f}")

    row.get_by_text("Charge now").click()
    expect(row.get_by_text("Back to plan")).to_be_visible()
    assert pilots(step())["A"] == 32
    steps = http.get("/v1/forecast", params={"horizon": "1h"}).json()["steps"]
    assert [datetime.fromisoformat(one["start"]).minute for one in steps] == [15, 30, 45, 0]
    assert all(one["low_kw"] <= one["forecast_kw"] <= one["high_kw"] for one in steps)
    step(time=cars.soon(days=-1))
    expect(page.locator("#alerts")).to_contain_text("behind the site's clock")


def test_the_api_page_needs_no_network(page):
    page.goto("/docs")
    expect(page.get_by_text("/v1/step", exact=True)).to_be_visible()
    expect(page.get_by_role("button", name="Authorize")).to_be_visible()


def test_the_overview_shows_a_token_its_sites_and_leads_to_each(browser, tmp_path):
    name = "<img src=x onerror=alert(1)>#?"
    for stem in name, "depot", "hidden":
        (tmp_path / f"{stem}.yaml").write_text(yaml.safe_dump(SITE))
    (tmp_path / "typo.yaml").write_text(yaml.safe_dump(SITE | {MARKUP: 1}))
    (tmp_path / "tokens").write_text(f"{TOKEN} read depot, typo, {name}")
    flags = "--db", tmp_path / "data", "--tokens", tmp_path / "tokens"
    with serving(tmp_path, *flags) as (_, http), closing(browser.new_page()) as page:
        expect.set_options(timeout=60_000)
        page.goto(str(http.base_url))
        page.fill("#token", TOKEN)
        page.click("text=Open")
        expect(page.locator("#sites a")).to_have_text(["typo", name, "depot"])
        expect(page.locator("#sites .troubled")).to_contain_text(MARKUP)
        assert page.locator("img").count() == 0
        page.get_by_role("link", name=name).click()
        expect(page.get_by_text("No snapshot has come yet.")).to_be_visible()
        page.click("text=All sites")
        page.fill("#find", "DEP")
        expect(page.locator("#sites a")).to_have_text(["depot"])
        page.goto(f"{http.base_url}/sites/hidden/")
        expect(page.get_by_text("That token is not for this site.")).to_be_visible()
