"""The names, flags, routes and keys that docs/stable.md promises."""

import dataclasses
import enum
import importlib
import inspect
import re
import subprocess
import sys
from contextlib import closing
from typing import Literal, get_args, get_origin

import pytest
import typer

from ampwise.cli import build_app
from ampwise.kinds import KINDS, find_kind
from ampwise.service.app import create_ocpp_app
from ampwise.service.ocpp.central_system import CentralSystem
from ampwise.service.site.live import LiveSite
from ampwise.service.store import Store
from controller.catalog import STRATEGIES
from predictors.load.registry import NAMES
from predictors.session.recipes import RECIPES
from siteconfig.site_file import SiteFile, load_site_file
from tests.docs.pages import ROOT
from tests.service.processes import serving
from tests.stable.pins import breaks, hold, schema_keys

MODULES = "ampwise", "ampwise.data", "ampwise.fleet", "ampwise.forecasting"
INTERNAL_PAGES = "architecture.md", "formulation.md"  # what they name is no promise
PAGES = [path for path in (ROOT / "docs").glob("*.md") if path.name not in INTERNAL_PAGES]
MANUAL = "\n".join(path.read_text(encoding="utf-8") for path in PAGES)
HANDED_OUT = re.findall(r"`(\w+)`", re.search(r"Never construct (.*?):", MANUAL, re.S)[1])
DOCUMENTED = set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`.*?`", MANUAL, re.S))))


def public_names():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            yield module.__name__, name, getattr(module, name)


def arguments(function):
    items = set()
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, p in enumerate(parameters):
        items.add(f"{place}:{p.name}" if p.kind == p.POSITIONAL_OR_KEYWORD else p.name)
        if p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL):
            items.add(f"{p.name}!")
    return items


def test_python_names():
    found = {}
    for module, name, value in public_names():
        subject = f"{module}.{name}"
        if not inspect.isclass(value):
            found[subject] = arguments(value) if callable(value) else set()
        elif issubclass(value, enum.Enum):
            found[subject] = {f"{one.name}={one.value}".replace(" ", "␣") for one in value}
        elif issubclass(value, Exception):
            found[subject] = {base.__name__ for base in value.__mro__}
        else:
            found[subject] = set() if name in HANDED_OUT else arguments(value)
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            for member, own in [*((f.name, None) for f in fields), *inspect.getmembers(value)]:
                if member in DOCUMENTED and not member.startswith("_"):
                    found[subject].add(f".{member}")
                    if inspect.isfunction(own) or inspect.ismethod(own):
                        found[f"{subject}.{member}"] = arguments(own)
    hold("python", found)


def test_the_page_lists_every_python_name():
    page = (ROOT / "docs/stable.md").read_text(encoding="utf-8")
    assert not [name for _, name, _ in public_names() if f"`{name}`" not in page]


def literals(kind):
    if get_origin(kind) is Literal:
        return get_args(kind)
    return [c for inner in get_args(kind) for c in literals(inner)]


def test_flags():
    found, root = {}, typer.main.get_command(build_app())
    for name, command in {"ampwise": root, **root.commands}.items():
        places = [p for p in command.params if p.param_type_name == "argument"]
        items = found[name] = set()
        for p in command.params:
            flag = f"argument-{places.index(p)}" if p in places else p.opts[0]
            hint = inspect.signature(command.callback).parameters[p.name].annotation
            choices = literals(hint)
            items |= {flag, *[f"{flag}!"] * p.required, *(f"{flag}={one}" for one in choices)}
    hold("flags", found)


def test_every_flag_is_in_the_manual():
    commands = typer.main.get_command(build_app()).commands.values()
    flags = {p.opts[0] for c in commands for p in c.params if p.param_type_name == "option"}
    assert not flags - set(re.findall(r"--[\w-]+", MANUAL))


def test_routes(tmp_path):
    with closing(Store(tmp_path / "site.db")) as store:
        live = LiveSite(load_site_file(ROOT / "examples/site.yaml"), store)
        app = create_ocpp_app(CentralSystem(live))
        metrics = {family.name for family in app.state.metrics.registry.collect()}
    found = {"metrics": {n for n in metrics if n.startswith("ampwise")}}
    hold("routes", found | routes_of(app.openapi()))


def test_routes_of_many_sites(tmp_path):
    with serving(tmp_path, "--db", tmp_path / "data") as (_, http):
        found = {"metrics": set(re.findall(r"# TYPE (ampwise_\w+)", http.get("/metrics").text))}
        hold("routes-of-many", found | routes_of(http.get("/openapi.json").json()))


def routes_of(api):
    found = {}
    for path, methods in api["paths"].items():
        for method, operation in methods.items():
            route = f"{method.upper()} {path}"
            found[route] = {p["name"] for p in operation.get("parameters", ())}
            found[route] |= {code for code in operation["responses"] if code < "300"}
            replies = [reply for code, reply in operation["responses"].items() if code < "300"]
            for side, part in ("takes", operation.get("requestBody", {})), ("gives", replies[0]):
                schema = part.get("content", {}).get("application/json", {}).get("schema", {})
                keys = schema_keys(schema, api, f"{route} {side} body")
                if side == "gives":  # a reply may gain fields that are always there
                    keys = {s: {i for i in items if i[-1] != "!"} for s, items in keys.items()}
                found |= keys
    return found


def test_scenario_keys():
    schemas = {name: find_kind(name, "").schema for name in KINDS} | {"site-file": SiteFile}
    found = {
        "strategies": set(STRATEGIES),
        "predictors": set(RECIPES),
        "forecasters": set(NAMES),
        "shipped": {path.stem for path in (ROOT / "scenarios").glob("*.yaml")},
    }
    for name, model in schemas.items():
        schema = model.model_json_schema()
        found |= schema_keys(schema, schema, name)
    hold("keys", found)


@pytest.mark.parametrize(
    ("found", "is_break"),
    [
        ({"f": {"a", "a!", "b"}, "g": {"c!"}}, False),
        ({"f": {"a"}}, False),
        ({"f": {"b"}}, True),
        ({"f": {"a", "a!", "b", "b!"}}, True),
        ({}, True),
    ],
)
def test_what_counts_as_a_break(found, is_break):
    assert bool(breaks({"f": {"a", "a!"}}, found)) == is_break


def test_help_loads_no_heavy_library():
    code = "import sys, ampwise.cli as c; c.build_app(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert "typer" in loaded.stdout.split()
    assert not {"numpy", "pandas", "pydantic", "fastapi"} & set(loaded.stdout.split())
