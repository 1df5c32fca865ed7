import asyncio

import pytest

from ampwise.service.multisite import turns
from ampwise.service.multisite.turns import Queues, TooManyError, Turns
from tests.ocpp_link.yard import in_loop


class Requests:
    """Each holds its place or turn until it is ended."""

    def __init__(self):
        self.running, self._tasks = [], {}

    async def begin(self, name, context):
        async def hold():
            async with context:
                self.running.append(name)
                try:
                    await asyncio.Event().wait()
                finally:
                    self.running.remove(name)

        self._tasks[name] = task = asyncio.create_task(hold())
        await self.settle()
        return task

    async def end(self, name):
        self._tasks[name].cancel()
        await self.settle()

    async def settle(self):
        for _ in range(5):
            await asyncio.sleep(0)


@pytest.fixture
def now_s(monkeypatch):
    now_s = [0.0]
    monkeypatch.setattr(turns, "time", type("Clock", (), {"monotonic": lambda: now_s[0]}))
    return now_s


@in_loop
async def test_a_flood_waits_while_another_site_is_served(now_s):
    order, requests = Turns(), Requests()
    for _ in range(100):
        async with order.turn("flood"):
            now_s[0] += 0.02
    for name in "flood 1", "flood 2", "quiet":
        await requests.begin(name, order.turn(name.split()[0]))
    assert requests.running == ["flood 1", "quiet"]
    await requests.end("flood 1")
    assert requests.running == ["quiet"]
    await requests.end("quiet")
    assert requests.running == ["flood 2"]


@in_loop
async def test_slow_solves_do_not_use_up_the_turns(now_s):
    order, requests = Turns(), Requests()
    for name in "abcd":
        await requests.begin(name, order.turn(name))
    assert requests.running == list("abc")
    now_s[0] += 0.2
    await requests.begin("e", order.turn("e"))
    assert sorted(requests.running) == list("abcde")


@in_loop
async def test_a_site_s_readers_fill_neither_its_steps_queue_nor_another_site_s():
    queues, requests = Queues(), Requests()

    def place(site, method, route):
        return queues.place({"site": site, "method": method, "path": f"/sites/{site}/v1/{route}"})

    readers = [await requests.begin(number, place("a", "GET", "bill")) for number in range(101)]
    assert isinstance(readers[-1].exception(), TooManyError)
    for name in "a POST step", "a POST meter", "b GET bill":
        await requests.begin(name, place(*name.split()))
    assert requests.running == [0, 1, 2, "a POST step", "a POST meter", "b GET bill"]
