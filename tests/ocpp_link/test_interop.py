"""Against a client that we did not write. `.ci/run` installs it, and forbids the skip."""

import asyncio
import json
import os
from pathlib import Path

import pytest

from tests.ocpp_link.yard import VERSIONS, in_loop, open_yard, until
from tests.relay.backend import MODULES
from tests.relay.rig import needs_ocpp_rpc

PASSWORD = "0123456789abcdef-interop"


@needs_ocpp_rpc
@pytest.mark.parametrize("version", VERSIONS)
@in_loop
async def test_ocpp_rpc_in_strict_mode_completes_a_session(tmp_path, version):
    (tmp_path / "passwords").write_text(f"A:{PASSWORD}\n")
    options = {"connected": False, "runs_itself": True, "ocpp": {"passwords_file": "passwords"}}
    async with open_yard(tmp_path, **options) as yard:
        for name in "BCD":
            await yard[name].connect(yard.url)
        await until(lambda: all(yard.central.stations[name].ready for name in "BCD"))
        client = await asyncio.create_subprocess_exec(
            "node",
            Path(__file__).with_name("interop_client.cjs"),
            *(yard.url.replace("http", "ws"), "A", PASSWORD, version),
            stdout=asyncio.subprocess.PIPE,
            env=os.environ | {"NODE_PATH": str(MODULES)},
        )
        try:
            printed, _ = await client.communicate()
        finally:
            if client.returncode is None:
                client.kill()
        assert client.returncode == 0
        await until(yard.logged)
        assert yard.logged() == [("A", f"TAG-{version.replace('.', '')}", pytest.approx(3))]

    said = json.loads(printed)
    default, limit = said["profiles"][:2]
    schedules = [p["chargingSchedule"] for p in (default, limit)]
    schedules = schedules if version == "1.6" else [schedule for (schedule,) in schedules]
    assert [s["chargingSchedulePeriod"][-1]["limit"] for s in schedules] == [8, 32]
    assert default["chargingProfilePurpose"] == "TxDefaultProfile"
    assert limit["transactionId"] == said["transactionId"]
