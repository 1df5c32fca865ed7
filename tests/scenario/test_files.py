"""Scenario files as a whole: the shipped ones, and `ampwise init`."""

import csv
import json
from pathlib import Path

import pytest

from ampwise.kinds import open_scenario
from ampwise.report.replay.opening import caveats
from ampwise.sweep.grid import make_points
from sim.folder import summary_of
from sim.scenario.build import build_world
from sim.scenario.schema import load_scenario
from siteconfig.document import read_document
from tests.scenario.tiny import HEADER, SESSIONS, SITE

SHIPPED = Path(__file__).parents[2] / "scenarios"


@pytest.mark.parametrize(
    ("name", "chargers"), [("thai-mall", 3), ("thai-campus", 5), ("depot", 20)]
)
def test_synthetic_scenarios_build_and_say_what_they_are(name, chargers):
    scenario = open_scenario(name)[1]
    world, warnings = build_world(scenario)
    assert (world.sessions.station_id.nunique(), warnings) == (chargers, [])
    assert "Synthetic data" in caveats(scenario)[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "replya"}, "no kind 'replya'. Did you mean 'replay'?"),
        ({"sessions": {"file": "a.csv", "date_order": "dmy"}}, "under 'reading:'"),
        ({"format": 2, "kind": "new", "batteries": []}, "reads format 1. Upgrade ampwise."),
        ({"site": SITE | {"timezone": "Oslo"}}, "Did you mean 'Europe/Oslo'?"),
        ({"site": SITE | {"timezone": "UTC+1"}}, "'UTC+1' is an offset"),
        ({"caps": {"max_kw": "7,5 kW"}}, "caps.max_kw: '7,5 kW' is not a number. Write it like"),
        ({"site": {"volts": 400}}, "'site.timezone' is missing"),
        ({"cars": [{"share": 0.7}, {"share": 0.7}]}, "the shares add up to 1.4"),
        ({"caps": {"max_kw": 5, "start": "2024-04-01 08:00"}}, "both 'start' and 'end'"),
        ({"caps": {"max_kw": 5, "start": 2024, "end": 2025}}, "'2024' is not a date"),
        ({"solar": {"scale": 2}}, "Give exactly one of: file, synthetic"),
    ],
)
def test_bad_keys_get_one_message_and_no_folder(tiny, ampwise, keys, message):
    code, _, error = ampwise("run", tiny.write(**keys), "--out", "out")
    assert (code, error.count("\n"), Path("out").exists()) == (2, 1, False)
    assert "tiny.yaml" in error and message in error


def test_init_leads_to_a_report(tiny, ampwise):
    rows = [
        f"0{day}.04.2024 17:00;0{day}.04.2024 20:00;{kwh}"
        for day, kwh in ((1, "18,5"), (1, "4,5"), (2, "9,0"))
    ]
    export = tiny.file("data/lading.csv", "Start;Slutt;kWh", *rows)
    flags = "--timezone", "Europe/Oslo", "--date-order", "dmy", "--column", "departure=Slutt"
    assert ampwise("init", export, *flags, "--out", "work/site.yaml")[0] == 0
    code, out, _ = ampwise(
        "run", "work/site.yaml", "--json", "--jobs", 1, "--set", "step_minutes=15"
    )
    free = json.loads(out)["runs"][0]
    assert (code, free["sessions"], free["energy_requested_kwh"]) == (0, 3, 32)
    assert free["peak_kw"] == pytest.approx(2 * 7.39, abs=0.05)
    assert "The tariff is an example" in Path("results/site/report.html").read_text("utf-8")
    assert len(make_points(Path("work/site.yaml"), [], [])) > 1


def test_init_sizes_each_station_and_keeps_any_id(tiny, ampwise):
    sizes_kw = {'a "b", #c': 3.7, "007": 7.4, "x: [y]\\": 11.1, "blå\xa0bil 🚗": 22.2, "null": 50}
    with Path("odd.csv").open("w", encoding="utf-8", newline="") as file:
        times = "2024-04-01T08:00+02:00", "2024-04-01T09:00+02:00"
        rows = [
            [n, f"<{station}>" if station == "null" else station, "", *times, kw * 0.9]
            for n, (station, kw) in enumerate(sizes_kw.items())
        ]
        csv.writer(file).writerows([HEADER.split(","), *rows])
    assert ampwise("init", "odd.csv", "--timezone", "Europe/Oslo")[0] == 0
    world, warnings = build_world(load_scenario("odd.yaml"))
    found_kw = [round(c.pilots.max_a * c.kw_per_amp(), 1) for c in world.site.chargers]
    assert (found_kw, len(world.sessions), warnings) == (list(sizes_kw.values()), 5, [])


def test_init_takes_a_recorded_peak_and_a_file_in_utc(tiny, ampwise):
    header = "Station,Start,End,kWh,Max power (kW)"
    export = tiny.file("api.csv", header, "A,2024-04-01 06:00,2024-04-01 16:00,9,10.8")
    assert "add --utc" in ampwise("init", export, "--timezone", "UTC")[2]
    ampwise("init", export, "--timezone", "europe/oslo", "--utc", "--force")
    world, _ = build_world(load_scenario("api.yaml"))
    assert (world.tariff.timezone, world.sessions.arrival[0].hour) == ("Europe/Oslo", 6)
    assert (world.site.chargers[0].phases, world.site.chargers[0].pilots.max_a) == (3, 16)


def test_init_keeps_one_site_of_several(tiny, ampwise):
    rows = [
        f"{row},{site}" for row, site in zip(SESSIONS, ["north", "south", "north"], strict=True)
    ]
    export = tiny.file("both.csv", f"{HEADER},site", *rows)
    assert "2 sites" in ampwise("init", export, "--timezone", "Europe/Oslo")[2]
    ampwise("init", export, "--timezone", "Europe/Oslo", "--site", "north", "--force")
    world, warnings = build_world(load_scenario("both.yaml"))
    assert (world.sessions.session_id.tolist(), warnings) == (["s1", "s3"], [])


def test_init_overwrites_nothing_and_asks_for_the_zone(tiny, ampwise):
    export = tiny.file("mine.csv", HEADER, "s,A,,2024-04-01T08:00Z,2024-04-01T09:00Z,5")
    assert "--timezone" in ampwise("init", export)[2]
    edited = tiny.file("mine.yaml", "# my edits")
    assert "--force" in ampwise("init", export, "--timezone", "UTC")[2]
    assert "itself" in ampwise("init", export, "--out", export, "--force")[2]
    assert edited.read_text() == "# my edits\n"


def test_run_takes_the_flag_that_the_readers_message_suggests(tiny, ampwise):
    export = tiny.file("us.csv", "start,end,kwh", "04/01/2024 08:00,04/01/2024 10:00,5")
    arguments = "run", tiny.write(), "--sessions", export, "--jobs", 1, "--json"
    assert "--date-order mdy" in ampwise(*arguments)[2]
    summary = json.loads(ampwise(*arguments, "--date-order", "mdy")[1])
    assert summary["runs"][0]["energy_requested_kwh"] == 5


@pytest.mark.parametrize("path", sorted(SHIPPED.glob("*.yaml")), ids=lambda path: path.stem)
def test_the_scenario_in_a_summary_is_a_scenario_file(path, tmp_path):
    _, scenario = open_scenario(path)
    kind = read_document(path, []).get("kind", "replay")
    (tmp_path / "again.yaml").write_text(json.dumps(summary_of(kind, scenario, {})["scenario"]))
    assert open_scenario(tmp_path / "again.yaml")[1].model_dump() == scenario.model_dump()
