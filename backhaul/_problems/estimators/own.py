"""A user's own estimator: a class with `sample(direct, bs_ris, ris_ue)`. Each station has its own instance."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from backhaul._inputs.user_code import construct, params_for, signature_of
from backhaul._keys.parts import OWN
from backhaul._problems.base import RunContext
from backhaul._problems.estimators.base import Estimator, Sampler, Truth
from backhaul._problems.own_class import OwnClass

if TYPE_CHECKING:
    from backhaul_beamforming import LocalChannel


class OwnEstimator(OwnClass, Estimator):
    name: ClassVar[str] = OWN

    def user_class(self, context: RunContext) -> type:
        return context.code.load_class(self.chosen_as, "problem.estimation", "sample")

    def samplers(self, context: RunContext, truth: Truth) -> list[Sampler]:
        kind = self.user_class(context)

        def sampler(station: int) -> Sampler:
            arguments = params_for(kind, self.arguments(kind, context.inputs))
            if "station" in signature_of(kind).parameters:
                arguments.setdefault("station", station)
            estimator = construct(kind, {"rng": context.streams("csi", station)}, arguments)
            if "time" in signature_of(estimator.sample).parameters:
                return lambda: _sample(estimator, truth()[station], time=context.clock())
            return lambda: _sample(estimator, truth()[station])

        return [sampler(station) for station in range(context.nodes)]


def _sample(estimator: Any, truth: "LocalChannel", **told: float) -> "LocalChannel":
    arrays = truth.arrays()
    sample = [np.asarray(array, dtype=complex) for array in estimator.sample(*arrays, **told)]
    if (found := [list(array.shape) for array in sample]) != (wanted := [list(array.shape) for array in arrays]):
        raise ValueError(f"{type(estimator).__name__}.sample must return three arrays shaped {wanted}, not {found}")
    return truth.from_arrays(*sample)
