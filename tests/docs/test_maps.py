"""The pages that point into the code stay true to it."""

import importlib
import pkgutil
import re

import pytest

from tests.docs.pages import ROOT, Page

FORMULATION = Page("docs/formulation.md").text
CONSTANTS = dict(re.findall(r"^\| `([\w.]+\.[A-Z_]+)` \| ([\d., ]+) \|", FORMULATION, re.M))
# Units, tolerances and bookkeeping, which trade nothing.
NOT_TUNED = {
    "_ROW_GAP",
    "_MET_KWH",
    "_FLAG_KWH",
    "_PRUNE_EVERY",
    "_WEEK_S",
    "_BIN_S",
    "_LONGEST_STAY_S",
}


def test_every_file_that_the_architecture_names_exists():
    page = Page("docs/architecture.md").text
    named = re.findall(r"`((?:ampwise|controller|predictors|siteconfig|sim)/[\w/.]*)`", page)
    assert len(named) > 30 and not [path for path in named if not (ROOT / path).exists()]


def test_the_architecture_lists_every_part_of_the_service():
    parts = {part.name for part in pkgutil.iter_modules([ROOT / "ampwise/service"])} - {"errors"}
    assert parts <= set(re.findall(r"`(\w+)(?:/|\.py)`", Page("docs/architecture.md").text))


def test_every_function_that_the_formulation_names_exists():
    names = set(re.findall(r"`([a-z_]+\.[\w.]+)`", FORMULATION))
    assert len(names) > 60
    for name in names:
        pkgutil.resolve_name(f"controller.{name}")


@pytest.mark.parametrize("name", CONSTANTS)
def test_a_constant_has_the_value_in_the_formulation(name):
    value = pkgutil.resolve_name(f"controller.{name}")
    printed = [float(number) for number in CONSTANTS[name].split(",")]
    assert printed == pytest.approx(value if isinstance(value, tuple) else [value], rel=2e-3)


def test_the_formulation_lists_every_constant_of_risk_aware():
    parts = [f"risk.{part.name}" for part in pkgutil.iter_modules([ROOT / "controller/risk"])]
    for part in *parts, "strategies.risk_aware":
        module = importlib.import_module(f"controller.{part}")
        source = (ROOT / "controller" / f"{part.replace('.', '/')}.py").read_text(encoding="utf-8")
        for name in set(re.findall(r"^([A-Z_]+) =", source, re.M)) - NOT_TUNED:
            assert f"{part}.{name}" in CONSTANTS or not isinstance(
                getattr(module, name), int | float
            )
