import os

import pytest

from ampwise.demo.meters import Mosquitto


@pytest.fixture(scope="session")
def has_mosquitto():
    if not Mosquitto.program():
        assert not os.environ.get("AMPWISE_REQUIRE_MOSQUITTO"), "mosquitto is not installed"
        pytest.skip("needs a broker: apt-get install mosquitto")


@pytest.fixture
def broker(has_mosquitto):
    with Mosquitto() as running:
        yield running


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr("ampwise.service.meters.source.FIRST_PAUSE_S", 0.01)
    monkeypatch.setattr("ampwise.service.meters.source.LONGEST_PAUSE_S", 0.05)
    monkeypatch.setattr("ampwise.service.meters.mqtt.WATCH_S", 0.1)
