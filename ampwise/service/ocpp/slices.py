"""Long loops over a site's chargers share the event loop with the frames that are relayed."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from typing import TypeVar

_SLICE = 100  # about a millisecond's work

Item = TypeVar("Item")


async def in_slices(items: Iterable[Item]) -> AsyncIterator[Item]:
    """Anything may change between two items."""
    for number, item in enumerate(list(items), 1):
        yield item
        if number % _SLICE == 0:
            await asyncio.sleep(0)
