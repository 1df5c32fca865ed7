"""Where sessions come from, which cars they are, and what they are promised."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest

from evdata.errors import InputError
from sim.scenario import build
from tests.scenario.tiny import SESSIONS, SITE


def test_sessions_with_no_station_get_a_free_one(tiny):
    rows = [f"s{n},,,2024-04-01T0{n}:00+02:00,2024-04-01T12:00+02:00,5" for n in range(3)]
    world, warnings = tiny.build(rows)
    assert world.sessions.station_id.tolist() == ["A", "B"]
    assert warnings == ["1 session left out: no station was free"]


def test_another_sites_sessions_run_once_their_stations_are_dropped(tiny):
    site = SITE | {"chargers": {"count": 2}}
    with pytest.raises(InputError, match=r"sessions\.keep_stations=false"):
        tiny.build(site=site)
    world, _ = tiny.build(site=site, sessions={"file": "sessions.csv", "keep_stations": False})
    assert world.sessions.station_id.tolist() == ["S01", "S02", "S01"]


def test_shares_of_cars_stay_with_their_drivers(tiny):
    cars = [{"share": 0.3, "phases": 1}, {"share": 0.5, "max_kw": 11}]
    starts = pd.date_range("2024-04-01", periods=600, freq="h", tz="UTC")
    rows = [f"{n},A,d{n % 300},{t},{t + pd.Timedelta(hours=1)},2" for n, t in enumerate(starts)]
    sessions = tiny.build(rows, cars=cars)[0].sessions
    assert sessions.groupby("driver_id").max_kw.nunique().max() == 1
    shares = sessions.max_kw.round(1).value_counts(normalize=True).to_dict()
    assert shares == pytest.approx({7.4: 0.3, 11: 0.5, 22.2: 0.2}, abs=0.07)


def test_a_record_outranks_the_assumed_car(tiny):
    fast = "s4,B,cy,2024-04-03T08:00+02:00,2024-04-03T09:00+02:00,9"
    world, _ = tiny.build([SESSIONS[0], fast], cars={"phases": 1, "max_kw": 3.7})
    assert world.sessions[["phases", "max_kw"]].to_numpy().tolist() == [[1, 3.7], [3, 11]]
    assert "1 session took more energy" in world.notes[-1]


def test_a_one_phase_car_at_a_three_phase_charger_with_no_neutral_is_refused(tiny):
    with pytest.raises(InputError, match="no neutral"):
        tiny.build(site=SITE | {"volts": 230, "phases": 3}, cars={"phases": 1})


def test_a_guarantee_is_due_at_the_next_such_local_time(tiny):
    rows = [
        "friday,A,van,2024-03-29T17:00+01:00,2024-04-01T07:30+02:00,30",
        "early,A,van,2024-04-02T05:00+02:00,2024-04-02T08:00+02:00,30",
        "other,B,guest,2024-04-02T06:00+02:00,2024-04-02T08:00+02:00,30",
    ]
    promise = {"drivers": ["van", "vna"], "energy_kwh": 25, "by": "07:00", "days": "mon-fri"}
    world, warnings = tiny.build(rows, guarantees=promise)
    due = [pd.Timestamp(f"2024-04-0{day}T07:00+02:00") for day in (1, 2)]
    assert world.sessions.guaranteed_by.tolist() == [*due, pd.NaT]
    assert world.sessions.guaranteed_kwh.fillna(0).tolist() == [25, 25, 0]
    assert warnings == ["guarantees.0: no session has the driver_id 'vna'."]


def test_a_stay_that_never_ends_is_cut(tiny):
    world, warnings = tiny.build(["s,A,,2024-04-01T08:00Z,2024-12-01T08:00Z,5"])
    assert world.sessions.departure[0] == pd.Timestamp("2024-05-02T08:00Z")
    assert "1 stay cut to the limit of 31 days" in warnings


def test_runs_that_are_too_long_are_refused_before_they_start(tiny, monkeypatch):
    site = SITE | {"chargers": [SITE["chargers"], {"count": 600}]}
    with pytest.raises(InputError, match="602 chargers over 43,200 steps pass the limit"):
        tiny.run(site=site, step_minutes=1)
    with pytest.raises(InputError, match=r"months: .*at most 120"):
        tiny.load(months=[f"{year}-01" for year in range(1980, 2101)])
    monkeypatch.setattr(build, "MAX_PILOTS", 100)
    with pytest.raises(InputError, match="would set 192 pilots"):
        tiny.run(strategies=["uncontrolled", "fcfs"])


class AcnStandIn(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.paths.append(self.path)
        record = {
            "sessionID": "s1",
            "spaceID": "AG-1F01",
            "userID": "42",
            "connectionTime": "Tue, 01 Oct 2019 15:00:00 GMT",
            "disconnectTime": "Tue, 01 Oct 2019 23:00:00 GMT",
            "kWhDelivered": 9.5,
        }
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps({"_items": [record], "_links": {}}).encode())

    def log_message(self, *_):
        pass


def test_a_scenario_fetches_from_the_acn_api_once(tiny, monkeypatch):
    monkeypatch.setenv("ACN_API_TOKEN", "made-up-token")
    with HTTPServer(("127.0.0.1", 0), AcnStandIn) as server:
        server.paths = []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        api = {"site": "jpl", "start": "2019-10-01", "end": "2019-11-01", "cache": "cache"}
        api["url"] = f"http://127.0.0.1:{server.server_port}"
        keys = {"site": {"network": "jpl"}, "sessions": {"acn_api": api}, "months": "2019-10"}
        try:
            tiny.build(**keys)
            (run,) = tiny.run(**keys).runs
        finally:
            server.shutdown()
    assert [path.partition("?")[0] for path in server.paths] == ["/sessions/jpl"]
    assert run.summary["energy_delivered_kwh"] == pytest.approx(9.5, rel=0.01)


def test_an_id_matches_however_its_accent_is_encoded(tiny):
    name = "Cafe\N{COMBINING ACUTE ACCENT}"
    world, _ = tiny.build(
        [SESSIONS[0].replace(",A,", f",{name},")], site=SITE | {"chargers": {"ids": name}}
    )
    assert world.sessions.station_id.tolist() == ["Café"]
