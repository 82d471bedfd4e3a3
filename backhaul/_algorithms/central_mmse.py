"""Centralised MMSE: the stations that serve a user act as one array."""

from typing import ClassVar

from backhaul._algorithms.centralised import Hub
from backhaul._algorithms.linear import Joint, MmseKeys
from backhaul._problems.base import RunContext
from backhaul._problems.beamforming import Beamforming
from backhaul._problems.channel_models.base import COMPLEX_BYTES
from backhaul._problems.deferred import schemes


class CentralMmse(Joint, MmseKeys, Hub):
    name: ClassVar[str] = "central-mmse"

    def memory_need(self, problem: Beamforming) -> float:
        b, u, k, n, _ = problem.sizes
        return super().memory_need(problem) + COMPLEX_BYTES * b * u * k * n * (6 + 2 * n) + 3 * problem.sizes.cross_term

    def scheme(self, context: RunContext) -> "schemes.Scheme":
        return schemes.Mmse(self.options(), context.nodes)
