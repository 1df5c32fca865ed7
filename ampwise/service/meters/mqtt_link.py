"""A connection to an MQTT broker that leaves nothing behind, however it ends."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import aiomqtt


@asynccontextmanager
async def connected(client: aiomqtt.Client) -> AsyncIterator[aiomqtt.Client]:
    """aiomqtt keeps its socket if the broker greets too late, and has no call to close it."""
    try:
        async with client:
            yield client
    finally:
        client._client.on_disconnect = None
        client._client.disconnect()
        if client._disconnected.done() and not client._disconnected.cancelled():
            client._disconnected.exception()  # else asyncio logs it as never retrieved
