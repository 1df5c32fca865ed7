"""Shadow mode's estimate of what control would have saved, against a site that is controlled."""

import pytest

from tests.ocpp_link.yard import in_loop, open_yard
from tests.relay.rig import restart
from tests.service.rig import SITE

TARIFF = {
    "revenue_per_kwh": 0.3,
    "energy": [{"price_per_kwh": 0.05, "hours": "10:00-24:00"}, {"price_per_kwh": 0.15}],
    "demand": [{"price_per_kw": 10}],
}
SECTIONS = {
    "site": SITE["site"] | {"max_a": 128},
    "tariff": TARIFF,
    "strategy": "static-cap",
    "static_cap": {"cap_kw": 7.7},
    "step_minutes": 5,
}


async def bill_of(folder, shadow):
    """Three cars that all fill up, and one that leaves early, with a restart on the way."""
    folder.mkdir()
    async with open_yard(folder, service={"shadow": shadow}, **SECTIONS) as yard:
        await yard.plug("A", "B", "C", need_kwh=8, tag="tag-1")
        await yard.plug("D", need_kwh=7)
        await yard.run(12, seconds=300)
        await yard.unplug("D")
        await restart(yard)
        await yard.run(42, seconds=300)
        assert "tag-1" not in str(yard.store.get("shadow"))
        bill = (await yard.http("GET", "/v1/bill")).json()
        await restart(yard, service={})
        assert (await yard.http("GET", "/v1/bill")).json()["with_control"] is None
        return bill


@in_loop
async def test_the_estimate_is_what_control_then_does_and_counts_the_lost_sales(tmp_path):
    shadow, control = await bill_of(tmp_path / "1", True), await bill_of(tmp_path / "2", False)
    estimate = shadow["with_control"]
    assert shadow["actual"]["peaks_kw"] == pytest.approx([30.72], abs=0.1)
    assert estimate["costs"]["peaks_kw"] == pytest.approx(control["actual"]["peaks_kw"], abs=0.1)
    assert estimate["energy_delivered_kwh"] == pytest.approx(
        control["energy_delivered_kwh"], abs=0.1
    )
    assert estimate["energy_delivered_kwh"] < shadow["energy_delivered_kwh"] - 4
    profits = [bill["revenue"] - bill["actual"]["total"] for bill in (control, shadow)]
    assert estimate["saving"] == pytest.approx(profits[0] - profits[1], abs=0.2)
    assert control["with_control"] is None
