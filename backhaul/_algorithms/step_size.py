"""A step size as a scenario gives it: a constant, or a rule."""

from dataclasses import replace
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from backhaul._algorithms.tunable import Tunable, Tunables
from backhaul._keys.values import Amount, PositiveAmount, Section, key
from backhaul_userinput import InputError, quoted


class Rule(Section):
    """A step size as a function of the progress t."""

    scale: PositiveAmount | None = key(None, "The step size is scale / (t + offset)^exponent, at most 1")
    offset: Annotated[PositiveAmount, Field(ge=1e-6, le=1e9)] | None = key(None, "See `scale`")
    exponent: Annotated[Amount, Field(le=10)] | None = key(None, "See `scale`")
    floor: Annotated[Amount, Field(le=1)] | None = key(None, "The step size never falls below this")


def _rule(value: object) -> object:
    if isinstance(value, dict):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value <= 1:
        raise InputError(f"{quoted(value)} is neither a constant in (0, 1] nor a table such as {{exponent = 0.6}}")
    return {"scale": value, "exponent": 0, "floor": 0}


StepSize = Annotated[Rule, BeforeValidator(_rule)]


def tunable_rule(name: str, usual: Any, **narrower: str) -> Tunables:
    """The parts of a step size that falls. `usual` is the algorithm's own rule."""
    ranges = {"scale": "0.1..10", "offset": "1..100", "exponent": "0..1.2"} | narrower
    return {f"algorithm.{name}.{part}": Tunable(span, getattr(usual, part)) for part, span in ranges.items()}


def with_rule(default: Any, given: Rule | None) -> Any:
    """The algorithm's own step-size rule, with whatever the scenario says in its place."""
    return replace(default, **given.model_dump(exclude_none=True)) if given else default
