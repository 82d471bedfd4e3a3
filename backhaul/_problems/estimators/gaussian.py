"""The paper's estimation error: each gain g is seen as g + CN(0, δ|g|²)."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np

from backhaul._keys.values import Amount, key, one_of
from backhaul._problems.base import RunContext
from backhaul._problems.deferred import beamforming
from backhaul._problems.estimators.base import Estimator, Sampler, Training, Truth
from backhaul_userinput import InputError

if TYPE_CHECKING:
    from backhaul_beamforming import Radio, System


class GaussianError(Estimator):
    name: ClassVar[str] = "gaussian"
    is_default: ClassVar[bool] = True
    incidental: ClassVar[tuple[str, ...]] = ("csi_error", "csi_mode")
    always_stored: ClassVar[tuple[str, ...]] = ("csi_mode",)

    csi_error: Amount = key(0.2, "δ: the error variance of a channel sample, relative to the gain's power")
    csi_mode: Annotated[str, one_of(("fresh", "fixed"))] = key(
        "fresh", "fresh samples scatter around the true channel; fixed ones around one erroneous estimate"
    )

    def unused(self) -> dict[str, str]:
        return {} if self.csi_error else {"csi_mode": "problem.csi_error is 0"}

    def check_ageing(self) -> None:
        if self.csi_mode == "fixed":
            raise InputError('csi_mode = "fixed" keeps one estimate for ever, so it cannot follow channels that age')

    def is_exact(self) -> bool:
        return not self.csi_error

    def sample_size(self) -> float:
        return 0.5 if self.csi_error else 1.0  # noisy samples are single precision

    def samplers(self, context: RunContext, truth: Truth) -> list[Sampler]:
        return beamforming.noisy_samplers(truth, self.csi_error, self.csi_mode == "fixed", context.streams)

    def radios(self, context: RunContext, system: "System", training: Training) -> list["Radio"]:
        radios = enumerate(super().radios(context, system, training))
        antennas = system.statistics.direct.shape[-1]
        return [
            replace(radio, error=partial(self._error, *system.mean_gains(station), antennas))
            for station, radio in radios
        ]

    def _error(self, direct: Any, reflected: Any, antennas: int, samples: float = 1) -> Any:
        """A path by the RIS has the errors of two gains. Its elements are taken to reflect everything."""
        share = self.csi_error / samples
        if self.csi_mode == "fixed":
            share += self.csi_error * (1 + share)
        variances = share * direct + share * (2 + share) * reflected
        return variances[:, None, None, None] * np.eye(antennas, dtype=complex)
