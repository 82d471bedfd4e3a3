"""Uniformly random capacitors, and the precoders for them."""

from functools import partial
from typing import ClassVar

from backhaul._algorithms.centralised import Centralised
from backhaul._problems.base import RunContext
from backhaul._problems.deferred import schemes


class RandomRis(Centralised):
    name: ClassVar[str] = "random-ris"

    def designer(self, context: RunContext) -> "schemes.Designer":
        return partial(schemes.random_design, rng=partial(context.streams, "random RIS"))
