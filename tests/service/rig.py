"""A small real site, its real app and store, and a clock that tests can move."""

import asyncio
from datetime import UTC, datetime, timedelta

import httpx
import yaml

from ampwise.service.app import create_app
from ampwise.service.site.live import LiveSite
from ampwise.service.store.locations import SqliteFile
from siteconfig.site_file import load_site_file

START = datetime.fromisoformat("2019-10-01T08:00:00-07:00")
KW_PER_AMP = 0.24
BREAKER_A = 64
SITE = {
    "site": {
        "name": "Yard",
        "timezone": "America/Los_Angeles",
        "volts": 240,
        "phases": 1,
        "max_a": BREAKER_A,
        "chargers": [{"ids": ["A", "B", "C", "D"], "max_a": 32}],
    },
    "tariff": {"revenue_per_kwh": 0.3, "energy": [{"price_per_kwh": 0.1}]},
    "step_minutes": 5,
}
WITH_DEMAND = SITE["tariff"] | {"demand": [{"price_per_kw": 1}], "demand_window_minutes": 5}


def write_site(folder, **sections):
    path = folder / "site.yaml"
    path.write_text(yaml.safe_dump(SITE | sections))
    return path


def in_process(app):
    """Starlette's own test client has left httpx, on which the other tests run."""

    async def send(request):
        response = await httpx.ASGITransport(app).handle_async_request(request)
        return httpx.Response(
            response.status_code, headers=response.headers, content=await response.aread()
        )

    return httpx.MockTransport(lambda request: asyncio.run(send(request)))


class Cars:
    """Cars that take all of their pilots."""

    def __init__(self, now=START):
        self.now, self.cars, self.ends, self.count = now.astimezone(UTC), {}, [], 0

    def plug(self, *stations, **facts):
        for station in stations:
            self.count += 1
            self.cars[station] = {
                "session_id": f"s{self.count}",
                "station_id": station,
                "plugged_in_at": self.now.isoformat(),
                "energy_kwh": 0.0,
                "pilot_a": 0.0,
                **facts,
            }

    def unplug(self, station):
        car = self.cars.pop(station)
        facts = {key: car[key] for key in ("session_id", "energy_kwh")}
        self.ends.append(facts | {"time": self.now.isoformat()})

    def soon(self, **span):
        return (self.now + timedelta(**span)).isoformat()

    def body(self, **more):
        cars = [dict(car) for car in self.cars.values()]
        return {"time": self.now.isoformat(), "cars": cars, "departures": list(self.ends), **more}

    def obey(self, answer, minutes=5):
        """Returns the load in kW."""
        self.now, self.ends = self.now + timedelta(minutes=minutes), []
        for station, car in self.cars.items():
            car["pilot_a"] = car["draw_a"] = answer["pilots"][station]["planned_a"]
            car["energy_kwh"] += car["draw_a"] * KW_PER_AMP * minutes / 60
        return sum(car["draw_a"] for car in self.cars.values()) * KW_PER_AMP


class Rig(Cars):
    def __init__(self, folder, now=START, token=None, replay=False, location=None, **sections):
        super().__init__(now)
        self.location = location or SqliteFile(folder / "site.db")
        self.folder, self.token, self.replay = folder, token, replay
        self.clock_s = now.timestamp()
        self.loads_kw = []
        self._start(sections)

    def _start(self, sections):
        self.sections = sections
        config = load_site_file(write_site(self.folder, **sections))
        self.store = self.location.open("site")
        self.live = LiveSite(config, self.store, self.replay, lambda: self.clock_s)
        self.app = create_app(self.live, self.token)
        self.http = httpx.Client(transport=in_process(self.app), base_url="http://127.0.0.1")

    def restart(self, **sections):
        self.store.close()
        self._start(self.sections | sections)

    def post(self, body):
        response = self.http.post("/v1/step", json=body)
        assert response.status_code == 200, response.text
        return response.json()

    def step(self, count=1, minutes=5, **more):
        for _ in range(count):
            answer = self.post(self.body(**more))
            self.loads_kw.append(self.obey(answer, minutes))
            self.clock_s += minutes * 60
        return answer

    def get(self, path):
        response = self.http.get(path)
        assert response.status_code == 200, response.text
        return response.json()

    def dump(self):
        self.store.commit()
        return self.store.engine.dump()


def pilots(answer, key="pilot_a"):
    return {station: pilot[key] for station, pilot in answer["pilots"].items()}


def alert_kinds(answer):
    return [alert["kind"] for alert in answer["alerts"]]
