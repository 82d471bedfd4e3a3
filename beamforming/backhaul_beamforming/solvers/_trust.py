"""How much of what a station shares is still true when it is used, and its term of G in view of that.

A station undoes the share Π = P^½ F (Fᴴ P F + λ)⁻¹ Fᴴ P^½ of what the others leave. Whoever knows its channel with the
coherence γ can expect γΠ + (1 − γ)Π̄, where Π̄ is the usual diagonal. That follows the idea of team MMSE on late news,
and the form is our own.
"""

import math

import numpy as np

from backhaul_beamforming.numerics._arrays import ComplexKUN, Planar, Real
from backhaul_beamforming.numerics._jit import kernel
from backhaul_beamforming.numerics._operations import count
from backhaul_beamforming.solvers._response import whitened

_SMOOTHING = 0.05  # of a step


class Trust:
    """One station's measurements. `phase_error` is the deviation of its transmit phase."""

    def __init__(self, phase_error: float, shape: tuple[int, int]) -> None:
        self.in_phase = self.coherence = math.exp(-(phase_error**2))
        self.scattered = np.zeros(shape)  # the interference that it causes beyond the plan, [K, U]
        self._moments, self._reach, self._undone = np.zeros(3), np.zeros(shape), np.zeros(shape)
        self._count = 0

    def compare(self, now: Planar, shared: Planar) -> None:
        """The direct channel, and what the others take it to be. Their squared correlation is the part still true."""
        count(8 * now.size)
        self.coherence = self.in_phase * _squared_correlation(now.ravel(), shared.ravel(), self._moments)

    def hold_still(self) -> None:
        """For a channel that does not move. What was measured before would be out of date when it does."""
        if self.coherence < self.in_phase:
            self._moments.fill(0)
        if self.coherence < self.in_phase == 1:
            self._count, self.scattered = 0, np.zeros_like(self.scattered)
        self.coherence = self.in_phase

    def note(self, reach: Real, powers: Real, scattered: Real) -> None:
        """What one step found."""
        count(10 * reach.size)
        self._count += 1
        gain = max(_SMOOTHING, 1 / self._count)
        self._reach += gain * (reach - self._reach)
        self._undone += gain * (np.minimum(reach * powers, 1) - self._undone)
        self.scattered += gain * (scattered - self.scattered)

    def term(self, channel: ComplexKUN, powers: Real, price: float) -> tuple[ComplexKUN, Real | None]:
        """R and d of its term R Rᴴ + diag(d) of G. With full coherence that is F Fᴴ / λ, and with none only d."""
        count(2 * channel.size)
        if (coherence := self.coherence) == 1:
            return channel / math.sqrt(price), None
        count(10 * powers.size)
        left = 1 - (1 - coherence) * self._undone + 1e-15
        factor = whitened(channel, powers * (1 - coherence / left).clip(0), price)
        return factor * (math.sqrt(coherence) / left)[:, :, None], (1 - coherence) * self._reach / left


@kernel()
def _squared_correlation(now: Planar, shared: Planar, moments: Real) -> float:
    """Of the running `moments`, which are updated in place."""
    own = other = both = 0.0
    for index in range(len(now)):
        x, y = float(now[index]), float(shared[index])
        own, other, both = own + x * x, other + y * y, both + x * y
    for index, moment in enumerate((own, other, both)):
        moments[index] += _SMOOTHING * (moment - moments[index])
    if not moments[0] * moments[1] > 0:
        return 1.0
    return min(1.0, float(moments[2] / moments[0] * (moments[2] / moments[1])))
