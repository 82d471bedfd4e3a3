"""Two ways for an asynchronous station to update its precoders."""

from typing import Protocol

from backhaul_beamforming.numerics._arrays import Complex
from backhaul_beamforming.radio._rates import cross_terms
from backhaul_beamforming.solvers._lookahead import Lookahead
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


class LookaheadPrecoding:
    """This station's part of the best precoders for all."""

    factored = True

    def __init__(self, node: Node, iterate: Iterate, effective: Complex) -> None:
        self._iterate, self._lookahead = iterate, Lookahead(node.local.spec, effective, node.count)

    def term(self, effective: Complex) -> Complex:
        return self._lookahead.share(effective)

    def step(self, effective: Complex, total: Complex, pace: float) -> tuple[Complex, Complex] | None:
        self._iterate.precoders, sensitivity = self._lookahead.step(effective, total, pace)
        return sensitivity, self._iterate.precoders


def lookahead_where_sound(node: Node, iterate: Iterate, effective: Complex) -> Precoding:
    """With too few antennas a plan must drop users, and stations whose G differ slightly would drop different ones."""
    _, users, antennas = effective.shape
    return (LookaheadPrecoding if users <= node.count * antennas else PaperPrecoding)(node, iterate, effective)
