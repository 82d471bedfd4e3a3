"""How an asynchronous station updates its precoders."""

from typing import Protocol

from backhaul_beamforming.numerics._arrays import Complex
from backhaul_beamforming.radio._rates import cross_terms
from backhaul_beamforming.solvers._sca import Iterate
from backhaul_beamforming.stations._common import EpsilonRule
from backhaul_emulator import Node


class Precoding(Protocol):
    """It decides what the stations' cross terms are, and what to do with their sum."""

    factored: bool  # whether `term` is a factor R of the term R Rᴴ

    def term(self, effective: Complex) -> Complex:
        """This station's part of the sum."""

    def step(self, effective: Complex, total: Complex, pace: float) -> tuple[Complex, Complex] | None:
        """Update the precoders, unless it is time to stop.

        Returns the rate's sensitivity and the precoders at which to take the capacitor gradient.
        """


class PaperPrecoding:
    """The paper's step: a best response to the others' signals, Σ fᴴw."""

    factored = False

    def __init__(self, node: Node, iterate: Iterate, effective: Complex) -> None:
        self._iterate = iterate
        self._stopping = EpsilonRule(iterate.options.epsilon, node.local.spec.weights)

    def term(self, effective: Complex) -> Complex:
        return cross_terms(effective, self._iterate.precoders)

    def step(self, effective: Complex, total: Complex, pace: float) -> tuple[Complex, Complex] | None:
        if self._stopping.fires(total):
            return None
        before = self._iterate.precoders
        return self._iterate.step_precoders(effective, total, pace), before
