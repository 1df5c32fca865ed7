import json

import pytest

from ampwise.service.meters.source import Source
from evdata.errors import InputError
from sim.folder import summary_of
from sim.scenario.files import files_of
from sim.scenario.schema import load_scenario
from tests.meters.rig import document, site

SECRET = "hunter2-hunter2"
MODBUS = {"host": "127.0.0.1", "model": "sdm630"}
MQTT = {"host": "127.0.0.1", "topic": "em", "model": "shelly-3em"}
OWN = {"function": 3, "type": "float32"}


def own(**registers):
    return {"modbus": {"host": "127.0.0.1", "registers": OWN | registers}, "fuse_a": 35}


@pytest.mark.parametrize(
    ("meter", "message"),
    [
        ({"modbus": MODBUS | {"model": "sdm603"}}, "'sdm603'. Did you mean 'sdm630'"),
        ({"mqtt": MQTT | {"model": "sdm630"}}, "no MQTT model 'sdm630'. Choose from: shelly-3em"),
        ({"modbus": MODBUS | {"model": "sdm72-v1"}, "fuse_a": 35}, "sdm72-v1 gives none"),
        ({"modbus": MODBUS, "mqtt": MQTT}, "do not go together"),
        ({"modbus": {"host": "127.0.0.1"}}, "exactly one of: model, registers"),
        ({"modbus": {"model": "sdm630"}}, "exactly one of: host, device"),
        ({"modbus": MODBUS | {"host": "127.0.0.1:502"}}, "host: give a name or an address alone"),
        ({"modbus": MODBUS | {"baud": 9600}}, "'host' and 'baud'"),
        ({"modbus": MODBUS | {"framing": "rtu", "unit": 0}}, "broadcast"),
        ({"modbus": MODBUS | {"lines": "L1-L1-L2"}}, "repeats a line"),
        ({"modbus": MODBUS | {"lines": "L2-L1"}}, "the supply has three lines"),
        ({"modbus": MODBUS | {"reversed": True}}, "meter.modbus.reversed"),
        (own(), "nothing to read"),
        (own(power_w=1), "fuse_a needs the current"),
        (own(current_a=1), "Give three addresses"),
        (own(current_a=["6h"]), "'6h' is not an address"),
        (own(current_a=[70_000]), "registers.current_a.0: 70000 is not valid"),
        (own(current_a={"address": 1, "scale": 0}), "hide every value"),
        (own(current_a=[1, 3, 5], export_w=7), "taken off 'power_w'"),
        ({"mqtt": MQTT | {"topic": "+/status/em:0"}}, "not one device's topic"),
        ({"mqtt": MQTT | {"password": SECRET}}, "needs its 'username'"),
        ({"mqtt": MQTT | {"username": "a", "password": [SECRET]}}, "Put it in quotes"),
        ({"mqtt": MQTT | {"username": "a", "password_file": "nowhere"}}, "nowhere"),
        ({"mqtt": MQTT | {"host": f"mqtt://a:{SECRET}@127.0.0.1"}}, "an address alone"),
        ({"mqtt": f"mqtt://a:{SECRET}@127.0.0.1"}, "should be a section"),
        ({"mqtt": MQTT | {"ca_file": __file__}}, "ca_file: .* Give a PEM certificate"),
        ({"mqtt": MQTT | {"ca_file": "ca.pem", "tls": False}}, "'tls: false'"),
    ],
)
def test_a_mistake_is_named(meter, message):
    with pytest.raises(InputError, match=message) as refusal:
        config = site(meter)
        Source(config.meter.source, config)
    assert SECRET not in str(refusal.value)


def test_other_usual_spellings():
    serial = site({"modbus": {"port": "/dev/ttyUSB9", "model": "SDM630"}}).meter.modbus
    assert (serial.device, serial.model, serial.is_rtu) == ("/dev/ttyUSB9", "sdm630", True)
    keys = {"host": "[::1]", "model": "dsmr", "tls": True, "username": "a", "password": 1234}
    mqtt = site({"mqtt": MQTT | keys}).meter.mqtt
    assert (mqtt.host, mqtt.model, mqtt.broker_port) == ("::1", "dsmr-reader", 8883)
    assert mqtt.password.get_secret_value() == "1234"
    assert "1234" not in repr(mqtt) + mqtt.model_dump_json()


@pytest.mark.parametrize("login", [{"password": SECRET}, {"password_file": "secret"}])
def test_a_backtest_keeps_nothing_of_the_login(tmp_path, login):
    meter = {"building_max_kw": 9, "mqtt": MQTT | {"username": "site"} | login}
    keys = document(meter) | {"sessions": {"file": "sessions.csv"}, "months": "2024-01"}
    (tmp_path / "secret").write_text(SECRET)
    (tmp_path / "site.yaml").write_text(json.dumps(keys))
    scenario = load_scenario(tmp_path / "site.yaml")
    assert summary_of("replay", scenario, {})["scenario"]["meter"] == {"building_max_kw": 9}
    assert files_of(scenario) == []
