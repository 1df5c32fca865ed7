"""The web application of many sites."""

import asyncio
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager

import anyio.to_thread
from fastapi import FastAPI

from ampwise.service.api.tokens import Tokens
from ampwise.service.app import ask_for_token, new_app, site_routes
from ampwise.service.multisite.forwarding import Forwarder
from ampwise.service.multisite.gateway import Gateway
from ampwise.service.multisite.overview import overview_router
from ampwise.service.multisite.sites import Sites
from ampwise.service.web import add_pages

# Made as needed. Each site takes only a few, so sites that wait must not use up the others'.
_THREADS = 4096


def create_gateway(sites: Sites, tokens: Tokens) -> Gateway:
    forwarder = Forwarder()

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(_THREADS))
        anyio.to_thread.current_default_thread_limiter().total_tokens = _THREADS
        running = asyncio.create_task(sites.run())
        try:
            yield
        finally:
            sites.should_end = lambda: True
            await running
            await forwarder.close()

    summary = "Many sites. Each has its own routes, and their page, at /sites/{site}/docs."
    overview = new_app(summary, [overview_router(sites, tokens, forwarder)], lifespan=lifespan)
    add_pages(overview, "sites.html")
    # One set of routes serves all sites, so its page names none of them.
    routes = site_routes(
        with_ocpp=True,
        servers=[{"url": ".", "description": "this site"}],
        root_path_in_servers=False,
    )
    for app in (overview, routes) if tokens.are_required else ():
        ask_for_token(app)
    return Gateway(sites, tokens, forwarder, routes, overview)
