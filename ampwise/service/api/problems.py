"""Every refusal has one shape, and names its field."""

import json
from dataclasses import asdict, dataclass
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from ampwise.service.errors import (
    ConflictError,
    FieldError,
    NotFoundError,
    StorageError,
    UnreachableError,
)

_MOST_PROBLEMS = 20
_FIELD_CHARACTERS = 200
_STATUS_OF = {NotFoundError: 404, ConflictError: 409}
_WORDS = {
    "missing": "is missing. Add it.",
    "extra_forbidden": "is not a known field. /docs lists them.",
}


@dataclass(frozen=True, slots=True)
class Problem:
    """`field` is a path such as `cars.3.draw_a`, a header's name, or `body`."""

    field: str
    message: str


@dataclass(frozen=True, slots=True)
class Refusal:
    detail: list[Problem]


REFUSALS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Refusal, "description": "Refused. Nothing has changed."},
    503: {"model": Refusal, "description": "The site is not running just now. Send it again."},
    507: {"model": Refusal, "description": "The database cannot be written. Send it again."},
}


def refusal(status: int, *problems: Problem, headers: Any = None) -> Response:
    # ASCII, because a mistyped key is echoed and may not be valid Unicode.
    body = json.dumps(asdict(Refusal(list(problems))))
    return Response(body, status, headers, "application/json")


def unavailable(field: str, message: str) -> Response:
    return refusal(503, Problem(field, f"{message} Send it again."), headers={"Retry-After": "1"})


def add_handlers(app: FastAPI) -> None:
    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        return refusal(422, *map(_problem, error.errors()[:_MOST_PROBLEMS]))

    @app.exception_handler(FieldError)
    async def unfit(_: Request, error: FieldError) -> Response:
        return refusal(_STATUS_OF.get(type(error), 422), Problem(error.field, error.message))

    @app.exception_handler(HTTPException)
    async def unroutable(_: Request, error: HTTPException) -> Response:
        field = {400: "body", 405: "method"}.get(error.status_code, "path")
        problem = Problem(field, f"{error.detail}. /docs lists the routes and their bodies.")
        return refusal(error.status_code, problem, headers=error.headers)

    @app.exception_handler(StorageError)
    async def unsaved(_: Request, error: StorageError) -> Response:
        if isinstance(error, UnreachableError):
            return unavailable("database", f"cannot be reached ({error}).")
        message = f"Not saved ({error}). Send it again once the database is there, with room."
        return refusal(507, Problem("database", message))


def _problem(error: dict[str, Any]) -> Problem:
    if error["type"] == "json_invalid":
        return Problem("body", f"is not JSON: {error['ctx']['error']}.")
    if isinstance(error.get("input"), bytes):
        return Problem("Content-Type", "is not application/json. Set it.")
    keys, given = [str(key) for key in error["loc"][1:]], error.get("input")
    if isinstance(cause := error.get("ctx", {}).get("error"), FieldError):
        keys, message = [*keys, cause.field], cause.message
    elif error["type"] in _WORDS:
        message = _WORDS[error["type"]]
    elif error["type"] == "value_error":
        message = f"{given!r:.60} {cause}"
    else:
        message = f"{given!r:.60} is not valid. {error['msg']}."
    return Problem(".".join(keys)[:_FIELD_CHARACTERS] or "body", message)
