import json

import pytest

from ampwise.service.api.credentials import read_token
from ampwise.service.api.guard import RateLimit

TOKEN = "a-token-for-these-tests"
NOON = "2019-10-01T12:00:00-07:00"
BAD_CARS = [
    ("energy_kwh", float("nan")),
    ("draw_a", float("inf")),
    ("draw_a", -1),
    ("pilot_a", "16"),
    ("pilot_a", True),
    ("station_id", "Z"),
    ("station_id", "A"),
    ("session_id", "s1"),
    ("session_id", ""),
    ("driver_id", "\ud800"),
    ("plugged_in_at", "2019-10-01T08:00:00"),
    ("plugged_in_at", 1569942000),
    ("plugged_in_at", "0001-01-01T00:00:00+14:00"),
    ("phases", 4),
    ("energy_kw", 1),
]
BAD_BODIES = [
    ("POST /v1/step", {"time": "2019-10-01T09:00:00", "cars": []}, "time"),
    ("POST /v1/step", {"time": NOON}, "cars"),
    ("POST /v1/step", [], "body"),
    ("POST /v1/step", {"cars": [], "reserved_a": {"Z": 8}}, "reserved_a"),
    ("POST /v1/meter", {}, "building_kw"),
    ("POST /v1/meter", {"building_kw": -1}, "building_kw"),
    ("PUT /v1/caps/x", {"start": NOON, "end": NOON, "max_kw": 1}, "end"),
    ("PUT /v1/prices", {"prices": [{"start": NOON}]}, "prices.0.price_per_kwh"),
    ("PUT /v1/sessions/s1/guarantee", {"energy_kwh": 1, "by": "noon"}, "by"),
    ("GET /v1/bill?month=2019-13", None, "month"),
]


def send(rig, route, text):
    return rig.http.request(
        *route.split(), content=text, headers={"content-type": "application/json"}
    )


def refused(response):
    return response.status_code, response.json()["detail"][0]["field"]


def test_bad_requests_name_their_field_and_change_nothing(rig):
    rig.plug("A", "B")
    rig.step()
    stored, status = rig.dump(), rig.get("/v1/status")
    cases = list(BAD_BODIES)
    for key, value in BAD_CARS:
        body = rig.body()
        body["cars"][1][key] = value
        cases.append(("POST /v1/step", body, f"cars.1.{key}"))
    for route, body, field in cases:
        assert refused(send(rig, route, json.dumps(body))) == (422, field), body
    for text, code in (
        ("{", 422),
        (b"\xff\xfe\xfd", 400),
        ("[" * 100_000, 400),
        (" " * 2_000_001, 413),
    ):
        assert refused(send(rig, "POST /v1/step", text)) == (code, "body")
    unannounced = (b" " * 100_000 for _ in range(21))
    assert refused(send(rig, "POST /v1/step", unannounced)) == (413, "body")
    as_form = rig.http.post("/v1/step", data={"cars": "[]"})
    assert refused(as_form) == (422, "Content-Type")
    assert (rig.dump(), rig.get("/v1/status")) == (stored, status)


def test_with_a_token_every_route_but_health_needs_it(make_rig):
    rig = make_rig(token=TOKEN)
    for path, methods in rig.get("/openapi.json")["paths"].items():
        for method in methods:
            for given in "", f"Bearer {TOKEN[:-1]}", f"Basic {TOKEN}":
                code = rig.http.request(method, path, headers={"Authorization": given}).status_code
                assert code == (200 if path == "/health" else 401)
    assert rig.http.get("/assets/%2e%2e/live.py").status_code == 404
    assert rig.http.get("/v1/status", headers={"Authorization": f"Bearer {TOKEN}"}).is_success


@pytest.mark.parametrize(
    ("headers", "allowed"),
    [
        ({"Origin": "http://127.0.0.1"}, True),
        ({"Origin": "http://127.0.0.1:9"}, False),
        ({"Origin": "null"}, False),
        ({"Sec-Fetch-Site": "same-site"}, False),
        ({"Host": "rebound.example", "Sec-Fetch-Site": "same-origin"}, False),
    ],
)
def test_other_sites_cannot_act_through_a_browser(rig, headers, allowed):
    rig.plug("A")
    rig.step()
    response = rig.http.put("/v1/sessions/s1/charge-now", headers=headers)
    assert response.status_code == (200 if allowed else 403)
    assert rig.get("/v1/status")["chargers"][0]["car"]["charge_now"] is allowed


def test_strangers_who_use_up_their_rate_leave_the_backend_its_own(make_rig):
    rig = make_rig(token=TOKEN, service={"requests_per_second": 0.2})
    assert [rig.http.get("/v1/status").status_code for _ in range(3)] == [401, 401, 429]
    assert rig.http.get("/v1/status", headers={"Authorization": f"Bearer {TOKEN}"}).is_success


def test_the_rate_limit_refills():
    now_s = [0.0]
    limit = RateLimit(lambda: now_s[0])
    assert sum(limit.allows("a", 1) for _ in range(20)) == 10
    now_s[0] = 3
    assert sum(limit.allows("a", 1) for _ in range(20)) == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"draw_a": -1}, "-1 is not valid. Input should be greater than or equal to 0."),
        ({"plugged_in_at": "2019-10-01T08:00"}, "'2019-10-01T08:00' has no time zone. Add its"),
        ({"draw": 1}, "is not a known field"),
    ],
)
def test_a_refusal_shows_the_value_and_the_remedy(rig, change, message):
    rig.plug("A", **change)
    assert message in rig.http.post("/v1/step", json=rig.body()).json()["detail"][0]["message"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_token_saved_on_windows_is_read(tmp_path, encoding):
    (tmp_path / "token").write_text(f"{TOKEN}\r\n", encoding)
    assert read_token(tmp_path / "token") == TOKEN
