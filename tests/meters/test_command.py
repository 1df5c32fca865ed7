"""`ampwise meter`, on meters that are miswired in each way that an installer can manage."""

import cmath
import json
import math
from contextlib import asynccontextmanager
from itertools import permutations, product

import pytest

from ampwise.cli import main
from ampwise.demo.meters import HOST, VirtualSdm630, VirtualShelly3em, free_port
from ampwise.service.meters.installation import judge_test_load, warnings
from ampwise.service.meters.sample import Hookup
from tests.meters.rig import device, eastron, in_thread, serving, site, write_site

IN_ORDER = (0, 1, 2)
HEALTHY = eastron(watts=(2300, 4400, 1100))


def measured(amps, clamps=IN_ORDER, taps=IN_ORDER, signs=(1, 1, 1), lag=0.0):
    """What a meter finds with its clamps and voltage taps on these lines, from the phasors."""
    values = {}
    for index, (clamp, tap, sign) in enumerate(zip(clamps, taps, signs, strict=True)):
        current = sign * cmath.rect(amps[clamp], -2 * math.pi / 3 * clamp - math.radians(lag))
        volts = cmath.rect(230, -2 * math.pi / 3 * tap)
        values["current_a", index], values["voltage_v", index] = abs(current), 230
        values["line_power_w", index] = (volts * current.conjugate()).real
    return values


def hookup(**keys):
    config = site({"modbus": {"host": HOST, "model": "sdm630"} | keys})
    return Hookup(config.meter.source, config.site)


@pytest.mark.parametrize("lag", [-10, 0, 10, 30])
def test_every_miswiring_of_the_clamps_is_found_and_no_sound_one_is_blamed(lag):
    """With much lag, three clamps that are all one line on can mislead."""
    meter = hookup()
    for clamps, taps, signs in product(
        permutations(IN_ORDER), permutations(IN_ORDER), product((1, -1), repeat=3)
    ):
        sample = meter.sample(measured((12, 20, 8), clamps, taps, signs, lag))
        kinds = [kind for kind, _ in warnings([sample], meter, None)]
        if clamps == taps:
            assert kinds == ["reversed"] * (-1 in signs)
        elif lag <= 10 or any(clamp == tap for clamp, tap in zip(clamps, taps, strict=True)):
            assert kinds == ["swapped"], (clamps, taps, signs)


@pytest.mark.parametrize("order", list(permutations(IN_ORDER)))
def test_two_test_loads_put_any_order_right(order):
    keys = {}
    for line in 0, 1:
        meter, amps = hookup(**keys), [3, 4, 5]
        before = meter.sample(measured(amps, order, order))
        assert judge_test_load(before, before, [f"L{line + 1}"], meter) is None
        amps[line] += 9
        now = meter.sample(measured(amps, order, order))
        for _, message in judge_test_load(before, now, [f"L{line + 1}"], meter):
            keys = {"lines": message.partition("lines: ")[2][:8]}
    assert hookup(**keys).sample(measured((1, 2, 3), order, order)).site_a == pytest.approx(
        [1, 2, 3]
    )


@pytest.mark.parametrize(
    ("wiring", "loaded_a", "kinds"),
    [
        ({}, (9, 0, 0), []),
        ({"signs": (-1, 1, 1)}, (9, 0, 0), ["reversed"]),
        ({"clamps": (1, 0, 2)}, (9, 0, 0), ["swapped"]),
        ({}, (9, 9, 9), ["unclear"]),
    ],
)
def test_a_test_load_in_an_idle_building(wiring, loaded_a, kinds):
    meter = hookup()
    before, now = (meter.sample(measured(amps, **wiring)) for amps in ((0, 0, 0), loaded_a))
    assert [kind for kind, _ in judge_test_load(before, now, ["L1"], meter)] == kinds


@pytest.fixture
def run(tmp_path, capsys):
    def run_command(meter, *flags):
        with pytest.raises(SystemExit) as end:
            main(["meter", str(write_site(tmp_path, meter)), *flags])
        return end.value.code or 0, *capsys.readouterr()

    return run_command


@asynccontextmanager
async def sdm630(image):
    async with serving(device(image)) as at:
        yield at | {"model": "sdm630"}


def test_live_readings(run):
    with in_thread(sdm630(HEALTHY)) as keys:
        code, out, err = run({"modbus": keys}, "--count", "2")
    assert (code, len(out.splitlines())) == (0, 2)
    assert "7.80 kW | L1   10.0 A   2.30 kW 230 V | L2" in out and "1234.5 kWh" in out
    assert err.startswith("Nothing looks wrong")


def test_the_advice_on_a_reversed_clamp_works(run):
    with in_thread(sdm630(eastron())) as keys:
        _, out, err = run({"modbus": keys}, "--json")
        assert [r["site_a"] for r in json.loads(out)["readings"]] == [[10, 20, -5]] * 3
        assert err.count("warning: L3: exporting") == 1
        advice = err.partition("or set ")[2].strip(".\n").replace(": ", "=")
        found = json.loads(run({"modbus": keys}, "--json", "--set", advice)[1])
    assert (found["warnings"], found["readings"][0]["site_kw"]) == ([], 8.05)


@pytest.mark.parametrize(
    ("image", "kind"),
    [
        (eastron(watts=(-1150, -2300, 1150)), "swapped"),
        (eastron(watts=(2300, 0, 1150), volts=(230, 3, 230)), "no-voltage"),
        (eastron((10, 20, 0), (2300, 4600, 0)), "no-current"),
        (eastron(watts=(2.3, 4.6, 1.1)), "no-power"),
        (eastron(watts=(1200, 2400, 600), volts=(120, 120, 120)), "voltage"),
        (eastron((10, 90, 5), (2300, 20_000, 1100)), "over-fuse"),
    ],
)
def test_other_warnings(run, image, kind):
    with in_thread(sdm630(image)) as keys:
        code, out, _ = run({"modbus": keys, "fuse_a": 35}, "--json", "--count", "1")
    assert (code, [warning["kind"] for warning in json.loads(out)["warnings"]]) == (0, [kind])


def test_a_car_at_a_station_shows_that_lines_are_swapped(run):
    loads_a = iter([(2, 2, 2)] * 4)
    with in_thread(VirtualSdm630(lambda: next(loads_a, (2, 2, 18)))) as meter:
        code, _, err = run({"modbus": meter.section | {"poll_seconds": 0.01}}, "--test-load", "B")
    assert code == 0 and "a load on L2 shows on L3. Set meter.modbus.lines: L1-L3-L2" in err


def test_over_mqtt(run, broker):
    with in_thread(VirtualShelly3em(lambda: (4, 5, 6), broker.port, every_s=0.02)) as shelly:
        _, out, _ = run({"mqtt": shelly.section}, "--json")
        code, _, err = run({"mqtt": shelly.section | {"model": "tasmota"}}, "--wait", "1")
    assert json.loads(out)["readings"][0]["site_a"] == [4, 5, 6]
    assert code == 2 and err.startswith("error: The tasmota meter") and "use --wait" in err


def test_one_message_and_exit_2(run, caplog):
    nobody = {"host": HOST, "port": free_port()}
    with in_thread(sdm630(HEALTHY)) as keys:
        for meter, flags, part in [
            ({}, [], "names no meter"),
            ({"modbus": keys | {"model": "sdm72-v1"}}, ["--test-load", "A"], "needs line currents"),
            ({"modbus": keys}, ["--test-load", "L4"], "no line or station"),
            ({"modbus": keys | {"model": "abb-b23"}}, ["--json"], "abb-b23 meter at 127.0.0.1"),
            ({"modbus": nobody | {"model": "sdm630"}}, [], "takes no connection"),
            ({"mqtt": nobody | {"topic": "em", "model": "tasmota"}}, [], "Connection refused"),
        ]:
            code, out, err = run(meter, *flags)
            assert (code, out, len(err.splitlines())) == (2, "", 1) and part in err
    assert caplog.text == ""
