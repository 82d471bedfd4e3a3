"""Look-ahead precoding as a part of the asynchronous station."""

from backhaul_beamforming.numerics._arrays import Complex
from backhaul_beamforming.solvers._lookahead import Lookahead
from backhaul_beamforming.solvers._sca import Iterate
from backhaul_beamforming.stations.paper._precoding import PaperPrecoding, Precoding
from backhaul_emulator import Node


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
    if users > node.count * antennas:
        return PaperPrecoding(node, iterate, effective)
    return LookaheadPrecoding(node, iterate, effective)
