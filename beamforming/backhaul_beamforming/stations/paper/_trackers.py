"""Three ways for a station to estimate the capacitor gradient of the whole network."""

from typing import Any, Protocol

import numpy as np

from backhaul_beamforming.numerics._arrays import Real
from backhaul_beamforming.numerics._operations import count
from backhaul_beamforming.stations._common import totals_type
from backhaul_beamforming.stations.paper._compiled import CompiledSums, mix, sums_cost
from backhaul_beamforming.stations.paper._pacing import StepPlan
from backhaul_emulator import Node, quantise, restore, size_of


class GradientTracker(Protocol):
    """It keeps q, the stations' mean gradient."""

    def update(self, gradient: Real, plan: StepPlan, stations: int) -> Real:
        """Take in this station's new gradient and its neighbours' news, and return the sum over the stations."""

    def part_for(self, peer: int) -> tuple[Any, int]:
        """What to send, and its size."""


class OwnGradient:
    """No tracking: the paper's case without cooperation."""

    def __init__(self, node: Node, precision: str) -> None:
        """It needs neither."""

    def update(self, gradient: Real, plan: StepPlan, stations: int) -> Real:
        return gradient

    def part_for(self, peer: int) -> tuple[Any, int]:
        return None, 0


class NaiveTracker:
    """q ← V q + ∇ − ∇_old, on whatever has arrived. Without rounds it loses gradient mass."""

    def __init__(self, node: Node, precision: str) -> None:
        self._precision, self._is_symmetric = precision, not node.directed
        self._tracked = self._gradient = np.zeros(node.local.spec.elements)
        self._part = quantise(self._tracked, precision)

    def update(self, gradient: Real, plan: StepPlan, stations: int) -> Real:
        theirs = {peer: restore(held.news.gradient) for peer, held in plan.heard.items()}
        self._tracked = mix(self._tracked, theirs, plan.pushing if self._is_symmetric else plan.mixing) + (
            gradient - self._gradient
        )
        self._gradient, self._part = gradient, quantise(self._tracked, self._precision)
        return stations * self._tracked

    def part_for(self, peer: int) -> tuple[Any, int]:
        return self._part, size_of(self._part)


class RunningSumTracker:
    """Running sums, which keep all gradient mass whatever the links do."""

    def __init__(self, node: Node, precision: str) -> None:
        self._node = node
        self._gradient = np.zeros(node.local.spec.elements)
        self.sums = CompiledSums(self._gradient, node.now, totals_type(precision))

    def update(self, gradient: Real, plan: StepPlan, stations: int) -> Real:
        for peer, held in plan.heard.items():
            self.sums.absorb(peer, held.news.gradient)
        count(sums_cost(len(gradient), len(plan.heard), len(plan.pushing)))
        self.sums.replace(self._gradient, gradient)
        self._gradient, average = gradient, self.sums.average()
        self.sums.push(plan.pushing, plan.lost)
        return stations * average

    def part_for(self, peer: int) -> tuple[Any, int]:
        total = self.sums.total_for(peer, self._node.now)
        return total, total.size
