"""The web application of one live site. Every router is listed here."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, Depends, FastAPI, Request
from fastapi_offline import FastAPIOffline
from starlette.types import ASGIApp, Receive, Scope, Send

from ampwise.service.api import bill, forecast, inputs, metrics, plan, status, step
from ampwise.service.api.guard import Guard
from ampwise.service.api.problems import REFUSALS, add_handlers
from ampwise.service.api.tokens import Tokens
from ampwise.service.errors import ConflictError
from ampwise.service.feeds import posted as posted_prices
from ampwise.service.meters import posted as posted_readings
from ampwise.service.ocpp import routes as chargers
from ampwise.service.ocpp.central_system import CentralSystem
from ampwise.service.ocpp.endpoint import Endpoint, Logins
from ampwise.service.ocpp.site_file_watch import SiteFileWatch, SiteSource
from ampwise.service.running import Job, RunningSite
from ampwise.service.site.live import LiveSite
from ampwise.service.web import add_pages

_ROUTES = inputs, posted_readings, posted_prices, status, plan, bill, forecast, metrics


def new_app(summary: str, routers: Sequence[APIRouter], **options: Any) -> FastAPI:
    """With the API page, and refusals in our shape."""
    app = FastAPIOffline(
        title="ampwise",
        version=version("ampwise"),
        summary=summary,
        responses=REFUSALS,
        redoc_url=None,
        static_url="/docs-assets",
        swagger_ui_parameters={"validatorUrl": None},
        **options,
    )
    for router in routers:
        app.include_router(router)
    add_handlers(app)
    return app


def site_routes(with_ocpp: bool, **options: Any) -> FastAPI:
    """They serve whichever site's `RunningSite.state` a request brings, and check no token."""
    steps = APIRouter(dependencies=[Depends(_takes_snapshots)])
    steps.include_router(step.router)
    routers = [steps, *(module.router for module in _ROUTES), *[chargers.router] * with_ocpp]
    app = new_app("Pilots for a site's chargers. Start with POST /v1/step.", routers, **options)
    add_pages(app)
    return app


def ask_for_token(app: FastAPI) -> None:
    schema = app.openapi()  # it is kept, so the page gets its Authorize button
    schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    schema["security"] = [{"token": []}]


def create_app(live: LiveSite, token: Tokens | str | None = None, name: str = "") -> FastAPI:
    """`name` is the one that tokens know the site by."""
    return _app_of(RunningSite(live), token, name)


def create_ocpp_app(
    central: CentralSystem,
    host: str = "127.0.0.1",
    token: Tokens | str | None = None,
    drive: Job | None = None,
    source: SiteSource | None = None,
    name: str = "",
) -> FastAPI:
    """`host` is where it will listen. `drive` runs beside the server in place of `central.run`.

    Chargers that are added to the site's `source` are taken in as it runs.
    """
    endpoint = Endpoint(central, Logins(central.live.config, host))
    jobs = [drive or central.run, *([SiteFileWatch(endpoint, source).run] if source else [])]
    return _app_of(RunningSite(central.live, endpoint, jobs), token, name)


def _app_of(site: RunningSite, token: Tokens | str | None, name: str) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        site.start()
        try:
            yield
        finally:
            await site.stop()

    def for_the_site(app: ASGIApp) -> ASGIApp:
        async def call(scope: Scope, receive: Receive, send: Send) -> None:
            await app({**scope, "site": name, "state": site.state.copy()}, receive, send)

        return call

    tokens = token if isinstance(token, Tokens) else Tokens(token)
    app = site_routes(site.endpoint is not None, lifespan=lifespan)
    app.state.live, app.state.metrics = site.live, site.metrics
    app.add_middleware(Guard, tokens=tokens, limits_of=lambda _: site.live.config.service)
    app.add_middleware(for_the_site)
    if tokens.are_required:
        ask_for_token(app)
    return app


async def _takes_snapshots(request: Request) -> None:
    """A backend's snapshot would end every session that it does not list."""
    if request.state.endpoint:
        raise ConflictError(
            "cars", "come from the chargers themselves. To send them, leave out --ocpp."
        )
