"""Predictive smart charging for electric vehicles. docs/library.md describes these names.

They are imported at first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ampwise.library import load_controller as load_controller
    from ampwise.study import ScenarioResults as ScenarioResults
    from ampwise.study import run_scenario as run_scenario
    from controller.core import Controller as Controller
    from controller.decision import Decision as Decision
    from controller.decision import Reason as Reason
    from controller.pilots import Wish as Wish
    from controller.planner.schedule import Schedule as Schedule
    from controller.snapshot import Car as Car
    from controller.snapshot import Departure as Departure
    from controller.snapshot import Guarantee as Guarantee
    from controller.snapshot import Reserve as Reserve
    from controller.snapshot import SiteCap as SiteCap
    from controller.snapshot import Snapshot as Snapshot
    from controller.state import dump_state as dump_state
    from controller.state import restore_state as restore_state
    from controller.strategies.base import Situation as Situation
    from controller.strategies.base import Strategy as Strategy
    from controller.strategies.risk_aware import RiskAware as RiskAware
    from controller.strategies.static_cap import StaticCap as StaticCap
    from controller.visit import Visit as Visit
    from evdata.errors import InputError as InputError
    from evdata.sessions import read_sessions as read_sessions
    from predictors.session.distribution import Distribution as Distribution
    from predictors.session.interface import FinishedSession as FinishedSession
    from predictors.session.interface import PlugIn as PlugIn
    from predictors.session.interface import SessionForecast as SessionForecast
    from predictors.session.registry import make_predictor as make_predictor
    from predictors.session.storage import load_predictor as load_predictor
    from predictors.session.storage import save_predictor as save_predictor
    from sim.acn.adapter import ControllerAlgorithm as ControllerAlgorithm
    from sim.acn.adapter import Declared as Declared

_NAMES_BY_MODULE = {
    "ampwise.library": ("load_controller",),
    "ampwise.study": ("ScenarioResults", "run_scenario"),
    "controller.core": ("Controller",),
    "controller.decision": ("Decision", "Reason"),
    "controller.pilots": ("Wish",),
    "controller.planner.schedule": ("Schedule",),
    "controller.snapshot": ("Car", "Departure", "Guarantee", "Reserve", "SiteCap", "Snapshot"),
    "controller.state": ("dump_state", "restore_state"),
    "controller.strategies.base": ("Situation", "Strategy"),
    "controller.strategies.risk_aware": ("RiskAware",),
    "controller.strategies.static_cap": ("StaticCap",),
    "controller.visit": ("Visit",),
    "evdata.errors": ("InputError",),
    "evdata.sessions": ("read_sessions",),
    "predictors.session.distribution": ("Distribution",),
    "predictors.session.interface": ("FinishedSession", "PlugIn", "SessionForecast"),
    "predictors.session.registry": ("make_predictor",),
    "predictors.session.storage": ("load_predictor", "save_predictor"),
    "sim.acn.adapter": ("ControllerAlgorithm", "Declared"),
}
_MODULE_OF = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'ampwise' has no attribute '{name}'")
    return getattr(import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return __all__
