"""Part of a real JPL day with every fault, and a fuse in an outage. benchmarks/relay.py has all."""

import asyncio
import socket
from contextlib import AsyncExitStack
from types import SimpleNamespace

import pytest

from ampwise.demo.backend import BillingBackend
from ampwise.demo.skipping_loop import SkippingLoop
from tests.ocpp_link.test_day import morning  # noqa: F401
from tests.relay import backend_outage, billing_day
from tests.relay.rig import needs_ocpp_rpc

pytestmark = pytest.mark.slow


@needs_ocpp_rpc
def test_faults_on_both_sides_lose_no_transaction_and_overload_nothing(morning, tmp_path):  # noqa: F811
    changes = [("site.transformer_kw", 80), ("strategy", "equal-share")]
    outcome = asyncio.run(billing_day.play(morning, tmp_path / "day", changes, times=1, pace=0.02))
    assert outcome.is_billed_right, outcome
    assert (outcome.transactions, outcome.overloads, outcome.unlogged) == (36, 0, 0)
    assert outcome.fullest > 0.85
    assert all(outcome.events[name] for name in (*billing_day.FAULTS, "resent"))


@pytest.mark.parametrize(("jump_after_s", "stated_a"), [(2, 44), (20, 44), (340, 20)])
def test_the_fuse_holds_when_the_building_jumps_in_an_outage(tmp_path, jump_after_s, stated_a):
    """A loop that skips idle time needs both ends of each socket, so this backend is the demo's."""

    async def play():
        clock = asyncio.get_running_loop().clock(1_790_000_000)
        billing, running, ports = BillingBackend(clock), AsyncExitStack(), [0]

        async def switch(is_on):
            await running.aclose()
            if is_on:
                bound = socket.create_server(("127.0.0.1", ports[0]))
                ports[0] = bound.getsockname()[1]
                await running.enter_async_context(billing.running(bound))

        await switch(is_on=True)
        backend = SimpleNamespace(url=f"ws://127.0.0.1:{ports[0]}")
        async with running:
            return await backend_outage.play(
                tmp_path / "site", backend, clock, jump_after_s, stated_a, switch
            )

    with asyncio.Runner(loop_factory=lambda: SkippingLoop(counts_work=False)) as runner:
        outcome = runner.run(play())
    room_a = backend_outage.FUSE_A - backend_outage.HIGH_A
    assert min(outcome.before_a, outcome.after_a) > 48
    assert outcome.during_a <= room_a
    assert outcome.longest_overload_s <= (0 if stated_a == 44 and jump_after_s > 5 else 30)
    assert outcome.hottest < 1
