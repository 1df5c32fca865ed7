"""`ampwise serve` as a real process on a loopback port."""

import multiprocessing
import socket
import time
from contextlib import contextmanager

import httpx

from ampwise.cli import main

# Forked from a process that has done the imports, so a start takes a moment and not seconds.
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["ampwise.demo.serve"])


def wait_for(condition, seconds=180):
    deadline_s = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.05)
    return found


@contextmanager
def serving(*arguments, verify=None):
    """Yields the process, and a client once it answers. `verify` is for TLS."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = ["serve", *map(str, arguments), "--port", str(port)]
    process = _CONTEXT.Process(target=main, args=(command,))
    process.start()
    url = f"{'https' if verify else 'http'}://127.0.0.1:{port}"
    try:
        with httpx.Client(
            base_url=url, timeout=120, trust_env=False, verify=verify or False
        ) as http:

            def answers():
                assert process.is_alive(), "the service ended"
                try:
                    return http.get("/health").is_success
                except httpx.TransportError:
                    return False

            wait_for(answers)
            yield process, http
    finally:
        process.kill()
        process.join()
