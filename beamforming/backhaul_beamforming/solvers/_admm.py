"""Relaxed consensus ADMM on the RIS setting. It is our reconstruction.

Each link has a variable at either end, so a lost or late message leaves no bias.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from backhaul_beamforming.numerics._arrays import Real
from backhaul_beamforming.numerics._operations import count

_PROGRESS_TO_HALVE = 10  # the step


class AnchoredCopy:
    """A station's copy c of the `settings`, and for each link the anchor z toward which that link pulls it."""

    def __init__(self, settings: Real, limits: tuple[float, float]) -> None:
        self.settings, self._limits = settings, limits
        self._anchors: dict[int, Real] = {}

    def step(self, ascent: Real, penalties: Mapping[int, float], inertia: float) -> dict[int, Real]:
        """Maximise ascent·c − inertia/2·‖c − c_old‖² − Σ penalty/2·‖c − z‖², and return 2c − z for each neighbour.

        A link without a penalty loses its anchor, and a new one is anchored at the present copy.
        """
        count((5 + 4 * len(penalties)) * len(ascent))
        self._anchors = {peer: self._anchors.get(peer, self.settings) for peer in penalties}
        pulled = sum(penalties[peer] * anchor for peer, anchor in self._anchors.items())
        best = (inertia * self.settings + ascent + pulled) / (inertia + sum(penalties.values()))
        self.settings = np.clip(best, *self._limits)
        return {peer: 2 * self.settings - anchor for peer, anchor in self._anchors.items()}

    def hear(self, peer: int, offer: Real) -> None:
        """Move that link's anchor half way to what the neighbour's step returned."""
        if peer in self._anchors:
            count(2 * len(offer))
            self._anchors[peer] = (self._anchors[peer] + offer) / 2


class GradientScale:
    """Turns gradients into steps of the setting, by one scale that all stations work out from their `slope`."""

    def __init__(self, first_step: float, limits: tuple[float, float]) -> None:
        self._first_step, self._range = first_step, limits[1] - limits[0]
        self.slope = 0.0  # the RMS of this station's last gradient

    def ascent(self, gradient: Real, others_slopes: Iterable[float], progress: float) -> Real:
        """The step for this gradient. It stands in for any station that has had none yet."""
        count(6 * len(gradient))
        slopes = [self.slope, *others_slopes]
        self.slope = float(np.sqrt(np.mean(gradient**2)))
        typical = np.mean([slope or self.slope for slope in slopes]) or 1.0
        return gradient / typical * self._first_step * self._range / (1 + progress / _PROGRESS_TO_HALVE)
