"""The billing backend of these tests: the npm package ocpp-rpc, as a strict server."""

import asyncio
import itertools
import json
import os
import shutil
import sys
from pathlib import Path

MODULES = Path(os.environ.get("AMPWISE_NODE_MODULES", Path(sys.prefix, "npm", "node_modules")))
IS_MISSING = not (shutil.which("node") and (MODULES / "ocpp-rpc").is_dir())


def password_of(charger):
    return f"{charger}-billing-password"


class Backend:
    """It comes back on the same port after a kill. With no `ledger` it records nothing."""

    def __init__(self, ledger=None):
        self._ledger, self._numbers, self._waiting = ledger, itertools.count(), {}
        self.port, self.process = 0, None

    @property
    def url(self):
        return f"ws://127.0.0.1:{self.port}"

    async def __aenter__(self):
        await self.start()
        return self

    async def __aexit__(self, *_):
        await self.kill()

    async def start(self):
        self.process = await asyncio.create_subprocess_exec(
            *("node", Path(__file__).with_suffix(".cjs"), str(self.port), self._ledger or ""),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env=os.environ | {"NODE_PATH": str(MODULES)},
        )
        self.port = json.loads(await self.process.stdout.readline())
        self._reading = asyncio.create_task(self._read(self.process.stdout))

    async def kill(self):
        """With SIGKILL."""
        if process := self.process:
            self.process = None
            process.kill()
            await self._reading
            process.stdin.close()
            await process.wait()

    async def set(self, **changes):
        await self._command("set", changes)

    async def connected(self):
        return await self._command("connected", None)

    async def close(self, charger):
        await self._command("close", charger)

    async def call(self, charger, action, payload):
        return await self._command("call", [charger, action, payload])

    def entries(self, *actions):
        """Each call that it has taken, in order, as `charger`, `action`, `said` and `answered`."""
        lines = self._ledger.read_text().splitlines() if self._ledger.exists() else []
        return [e for e in map(json.loads, lines) if not actions or e["action"] in actions]

    async def _command(self, command, given):
        number = next(self._numbers)
        self._waiting[number] = future = asyncio.get_running_loop().create_future()
        self.process.stdin.write(json.dumps([number, command, given]).encode() + b"\n")
        return await future

    async def _read(self, stream):
        while line := await stream.readline():
            number, result = json.loads(line)
            if not (future := self._waiting.pop(number)).done():
                future.set_result(result)
