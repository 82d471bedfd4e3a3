"""The precoders for the direct channels alone."""

from typing import ClassVar

from backhaul._algorithms.central_circuit import CentralCircuit
from backhaul._problems.beamforming import Beamforming


class NoRis(CentralCircuit):
    name: ClassVar[str] = "no-ris"

    def adapted(self, problem: Beamforming) -> Beamforming:
        return problem.without_ris()
