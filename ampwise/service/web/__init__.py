"""The pages that people see. They are static files, which call the API."""

from pathlib import Path

from fastapi import FastAPI
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

_DASHBOARD = Path(__file__).with_name("dashboard")


def add_pages(app: FastAPI, first: str = "index.html") -> None:
    app.mount("/assets", StaticFiles(directory=_DASHBOARD))
    app.get("/", include_in_schema=False)(lambda: FileResponse(_DASHBOARD / first))
