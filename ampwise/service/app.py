"""The web application of one live site. Every router is listed here."""

from collections.abc import AsyncIterator, Callable, Coroutine, Sequence
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi_offline import FastAPIOffline
from starlette.routing import Route

from ampwise.service.api import bill, forecast, inputs, metrics, plan, status, step
from ampwise.service.api.guard import Guard
from ampwise.service.api.problems import REFUSALS, add_handlers
from ampwise.service.errors import ConflictError
from ampwise.service.feeds import posted as posted_prices
from ampwise.service.meters import posted as posted_readings
from ampwise.service.meters.reader import meter_router
from ampwise.service.ocpp.central_system import CentralSystem
from ampwise.service.ocpp.endpoint import Endpoint, Logins
from ampwise.service.ocpp.routes import ocpp_router
from ampwise.service.ocpp.site_file_watch import SiteFileWatch, SiteSource
from ampwise.service.site.live import LiveSite
from ampwise.service.site.maintenance import Maintenance
from ampwise.service.web import add_pages

_ROUTES = step, inputs, posted_readings, posted_prices, status, plan, bill, forecast, metrics


def create_app(
    live: LiveSite, token: str | None = None, routers: Sequence[APIRouter] = ()
) -> FastAPI:
    """`routers` add routes, WebSockets and lifespans. They find the site at `app.state.live`."""

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        maintenance = Maintenance(live)
        maintenance.start()
        try:
            yield
        finally:
            maintenance.stop()

    app = FastAPIOffline(
        title="ampwise",
        version=version("ampwise"),
        summary="Pilots for a site's chargers. Start with POST /v1/step.",
        lifespan=lifespan,
        responses=REFUSALS,
        redoc_url=None,
        static_url="/docs-assets",
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.live, app.state.forecasts = live, forecast.Forecasts(live)
    app.state.metrics = metrics.Metrics(live)
    for router in (*(module.router for module in _ROUTES), meter_router(live), *routers):
        app.include_router(router)
    add_pages(app)
    add_handlers(app)
    app.add_middleware(Guard, limits=live.config.service, token=token)
    if token:
        schema = app.openapi()  # it is kept, so the page gets its Authorize button
        schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        schema["security"] = [{"token": []}]
    return app


def create_ocpp_app(
    central: CentralSystem,
    host: str = "127.0.0.1",
    token: str | None = None,
    drive: Callable[[], Coroutine[Any, Any, None]] | None = None,
    source: SiteSource | None = None,
) -> FastAPI:
    """`host` is where it will listen. `drive` runs beside the server in place of `central.run`.

    Chargers that are added to the site's `source` are taken in as it runs.
    """
    endpoint = Endpoint(central, Logins(central.live.config, host))
    jobs = [
        drive or central.run,
        *([SiteFileWatch(central, endpoint, source).run] if source else []),
    ]
    app = create_app(central.live, token, [ocpp_router(central, endpoint, jobs)])
    app.router.routes.insert(0, Route("/v1/step", _no_snapshots, methods=["POST"]))
    return app


def _no_snapshots(_: Request) -> Response:
    """A backend's snapshot would end every session that it does not list."""
    raise ConflictError(
        "cars", "come from the chargers themselves. To send them, leave out --ocpp."
    )
