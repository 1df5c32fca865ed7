"""A user's own strategies, run beside a scenario's. They come from Python, never from a file."""

import re
from collections.abc import Collection, Mapping
from copy import deepcopy
from typing import ClassVar, Self

from pydantic import BaseModel, PrivateAttr

from controller.strategies.base import Strategy
from evdata.errors import InputError
from predictors.session.recipes import recipe_of

# A name becomes a folder, on file systems that may ignore case.
_NAME = re.compile(r"[a-z0-9]([a-z0-9._-]{0,38}[a-z0-9])?")


class TakesExtraStrategies(BaseModel):
    """For the schema of a kind of scenario that has a list of `strategies`."""

    built_in_strategies: ClassVar[Collection[str]]
    # Names that were free in an earlier release. Programs may use them, so theirs win.
    replaceable_strategies: ClassVar[Collection[str]] = ()
    _extra: dict[str, Strategy] = PrivateAttr(default_factory=dict)

    def with_strategies(self, extra: Mapping[str, Strategy]) -> Self:
        for name, strategy in extra.items():
            if not (isinstance(name, str) and _NAME.fullmatch(name)):
                raise InputError(
                    f"{name!r} cannot name a strategy. Use up to 40 small letters, digits and "
                    "dashes, as in 'my-rule-2'."
                )
            if name in self.built_in_strategies and name not in self.replaceable_strategies:
                raise InputError(f"'{name}' is a built-in strategy. Give yours another name.")
            check_strategy(strategy, name)
        kept = [name for name in dict(self)["strategies"] if name not in extra]
        scenario = self.model_copy(update={"strategies": [*kept, *extra]})
        scenario._extra = deepcopy(self._extra | dict(extra))
        return scenario

    def is_extra(self, name: str) -> bool:
        return name in self._extra

    def extra_strategy(self, name: str) -> Strategy | None:
        """A copy, so that no run starts with what another has learned."""
        return deepcopy(self._extra.get(name))

    def describe_extra(self, name: str) -> str:
        return f"Given in Python, as a {type(self._extra[name]).__name__}."


def check_strategy(strategy: object, name: str) -> None:
    if isinstance(strategy, type) and issubclass(strategy, Strategy):
        raise InputError(f"'{name}' is a class. Give an object of it: {strategy.__name__}().")
    if not isinstance(strategy, Strategy):
        raise InputError(
            f"'{name}' is a {type(strategy).__name__}. Give an object of a subclass of "
            "ampwise.Strategy, or for a utility RiskAware(utilities=[...])."
        )
    recipe_of(strategy.predictor_name)
