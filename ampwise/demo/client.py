"""The service from the backend's side, for the demo, tests and benchmarks."""

from dataclasses import fields, is_dataclass
from datetime import UTC, datetime
from typing import Any

from controller.decision import Decision
from controller.site import Site
from controller.snapshot import Snapshot


def snapshot_json(snapshot: Snapshot) -> dict[str, Any]:
    """The body of `POST /v1/step`."""
    body = _plain(snapshot)
    if (carbon := body.pop("carbon_kg_per_kwh", None)) is not None:
        body["carbon"] = [
            {"start": datetime.fromtimestamp(start_s, UTC).isoformat(), "kg_per_kwh": float(value)}
            for start_s, value in zip(carbon["starts_s"], carbon["values"], strict=True)
        ]
    return body


class RemoteController:
    """Stands where the simulator expects a controller. `http` is a requests or httpx client."""

    def __init__(self, site: Site, http: Any, url: str = "") -> None:
        self.site, self._http, self._url = site, http, url
        self.visits: dict[str, Any] = {}  # the service keeps them

    def learn(self, now: datetime) -> None:
        """The service learns by itself."""

    def step(self, snapshot: Snapshot) -> Decision:
        response = self._http.post(f"{self._url}/v1/step", json=snapshot_json(snapshot), timeout=60)
        response.raise_for_status()
        pilots = response.json()["pilots"]
        stations = [car.station_id for car in snapshot.cars]
        return Decision(
            snapshot.time,
            {station: pilots[station]["planned_a"] for station in stations},
            {station: pilots[station]["reason"] for station in stations},
        )


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        given = ((field.name, getattr(value, field.name)) for field in fields(value))
        return {name: _plain(item) for name, item in given if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.isoformat() if isinstance(value, datetime) else value
