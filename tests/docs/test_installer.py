"""The page of whoever installs a building's meter."""

import json
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from ampwise import run_scenario
from ampwise.demo.meters import VirtualSdm630
from ampwise.service.meters.sample import Hookup
from ampwise.service.meters.topics import fields_by_topic, values_in
from evdata.yaml_input import parse_yaml
from siteconfig.meter_models import models
from tests.docs.pages import Page, ampwise, words
from tests.meters.rig import device, document, first_report, in_thread, site
from tests.meters.rig import words as registers
from tests.scenario.tiny import HEADER, SESSIONS
from tests.service.processes import serving

PAGES = ["docs/meters.md", "docs/main-fuse.md"]


def run_against(meter, command, before_a, after_a, *flags):
    """With a virtual meter in place of the page's, whose load changes after the first readings."""
    loads_a = iter([before_a] * 4)
    with in_thread(VirtualSdm630(lambda: next(loads_a, after_a))) as virtual:
        keys = meter["modbus"] | virtual.section | {"poll_seconds": 0.01}
        text = json.dumps(document(meter | {"modbus": keys})).replace('"A"', '"A1"')
        Path("site.yaml").write_text(text)
        return ampwise(*words(command)[1:], *flags)


def test_meters(follow, capsys):
    page = follow("docs/meters.md")
    meters = [parse_yaml(text, page.name)["meter"] for text in page.take("meter:")]
    first, serial, shelly, corrected, own_registers, own_fields = meters
    look, at_station, on_line = page.take("ampwise meter")

    printed = run_against(first, look, (10, 20, -5), (10, 20, -5), "--count", "1")
    assert printed[8:].strip() in page.text and capsys.readouterr().err in page.text
    for command, after_a in (at_station, (0, 9, 0)), (on_line, (9, 0, 0)):
        run_against(corrected, command, (0, 0, 0), after_a)
        assert "showed where it should" in capsys.readouterr().err

    assert site(serial).meter.modbus.is_rtu and site(shelly).meter.mqtt.broker_port == 8883
    image = registers(16, "i", 1000, 2000, 3000, 230, 460, -690, low_first=True)
    sample = first_report(device(image, 3), registers=own_registers["modbus"]["registers"])
    assert sample.site_a == pytest.approx((1, 2, -3))
    config = site(own_fields)
    fields = fields_by_topic(config.meter.mqtt)["tele/reader/SENSOR"]
    values = values_in(b'{"SML": {"amps": [1, 2, 3], "kw": 1.3}}', fields)
    sample = Hookup(config.meter.mqtt, config.site).sample(values)
    assert (sample.site_a, sample.site_kw) == ((1, 2, 3), 1.3)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("curl"), reason="the page uses curl")
def test_main_fuse(follow, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    page = follow("docs/main-fuse.md")
    (site_file,) = page.take("site:")
    Path("site.yaml").write_text(site_file)
    with serving("site.yaml", "--set", "tariff.demand=[{price_per_kw: 5}]") as (_, http):
        post, put = (c.replace(":8000", f":{http.base_url.port}") for c in page.take("curl"))
        answer = json.loads(subprocess.run(post, shell=True, capture_output=True).stdout)
        assert [pilot["safe_a"] for pilot in answer["pilots"].values()] == [8, 8]
        http.post("/v1/step", json={"cars": []})
        subprocess.run(put, shell=True, capture_output=True)
        assert http.get("/v1/bill").json()["actual"]["peaks_kw"] == [54.3]

    hours = pd.date_range("2024-03-25", "2024-05-05", freq="h", tz="UTC", name="time")
    pd.DataFrame({"kW": 10}, hours).to_csv("load.csv")
    pd.DataFrame({"L1 (kW)": 6, "L2 (kW)": 2, "L3 (kW)": 2}, hours).to_csv("lines.csv")
    Path("sessions.csv").write_text("\n".join([HEADER, *SESSIONS]))
    replay = "sessions: {file: sessions.csv}\nmonths: 2024-04\nstrategies: equal-share\n"
    for building in page.take("building:"):
        Path("site.yaml").write_text(f"{site_file}\n{replay}{building}")
        (run,) = run_scenario("site.yaml").summary["runs"]
        assert run["peak_kw"] == pytest.approx(10 + 37 * 0.4 * 3**0.5)  # 26 A of 63 are taken


def test_the_page_names_every_model():
    text = Page("docs/meters.md").text
    assert [name for name in (*models().modbus, *models().mqtt) if f"`{name}`" not in text] == []
