"""Ending a task that talks to a meter."""

import asyncio

_AGAIN_S = 0.2


async def stop_task(task: asyncio.Task[None]) -> None:
    """Python 3.11's `wait_for`, which both libraries use, can swallow a single cancellation."""
    while task.cancel():
        await asyncio.wait([task], timeout=_AGAIN_S)
    if not task.cancelled():
        task.result()
