"""One station's channels, and the two contractions through the RISs. No M×M matrix is ever formed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backhaul_beamforming.numerics._arrays import (
    Complex,
    ComplexKUN,
    ComplexKUU,
    ComplexUKN,
    Planar,
    Real,
    to_complex,
    to_planar,
)
from backhaul_beamforming.numerics._jit import kernel
from backhaul_beamforming.numerics._operations import count
from backhaul_beamforming.radio._rates import terms_cost


class LocalChannel(NamedTuple):
    """One station's channels, planar and scaled to unit noise."""

    direct: Planar  # h, [K, U, 2, N]
    bs_ris: Planar  # H, [K, N, 2, M]
    ris_ue: Planar  # g, [K, U, 2, M]

    def effective(self, reflection: Planar) -> ComplexKUN:
        """fᴴ = hᴴ + gᴴ Φ H."""
        count(self._contraction_cost())
        return _effective(*self, reflection)

    def capacitor_gradient(self, slope: Planar, sensitivity: ComplexKUU, precoders: ComplexKUN) -> Real:
        """∇_c of the sum rate through this station's channel alone, [M]; the stations' gradients add up."""
        count(self._contraction_cost() + 5 * self.bs_ris.size // 2 + terms_cost(precoders))
        return _capacitor_gradient(self.bs_ris, self.ris_ue, slope, sensitivity, precoders, None)

    def gradient_and_normal(self, slope: Planar, sensitivity: ComplexKUU, precoders: ComplexKUN) -> tuple[Real, Real]:
        """That, and the same if each reflection moved a quarter turn to the right of where its capacitor takes it."""
        count(self._contraction_cost() + 5 * self.bs_ris.size + terms_cost(precoders))
        normal = np.zeros(slope.shape[2])
        return _capacitor_gradient(self.bs_ris, self.ris_ue, slope, sensitivity, precoders, normal), normal

    def _contraction_cost(self) -> int:
        """For each entry of H a complex product, and then one more for each user, which is added up."""
        return (6 + 8 * self.direct.shape[1]) * self.bs_ris.size // 2 + self.direct.size

    def arrays(self) -> tuple[ComplexUKN, Complex, Complex]:
        """Complex `direct` [U, K, N], `bs_ris` [K, M, N] and `ris_ue` [U, K, M], as in channel files."""
        direct, bs_ris, ris_ue = map(to_complex, self)
        return direct.swapaxes(0, 1), bs_ris.swapaxes(1, 2), ris_ue.swapaxes(0, 1)

    @classmethod
    def from_arrays(cls, direct: ComplexUKN, bs_ris: Complex, ris_ue: Complex) -> "LocalChannel":
        """The inverse of `arrays`."""
        return cls(to_planar(direct.swapaxes(0, 1)), to_planar(bs_ris.swapaxes(1, 2)), to_planar(ris_ue.swapaxes(0, 1)))


def side_by_side(channels: Sequence[LocalChannel]) -> LocalChannel:
    """As one station with all B·N antennas, and the first one's g, in double precision."""
    return LocalChannel(
        np.concatenate([c.direct for c in channels], axis=3).astype(float),
        np.concatenate([c.bs_ris for c in channels], axis=1).astype(float),
        channels[0].ris_ue.astype(float),
    )


@kernel(reorder_sums=True)
def _effective(direct: Planar, bs_ris: Planar, ris_ue: Planar, reflection: Planar) -> ComplexKUN:
    subcarriers, users, _, antennas = direct.shape
    elements = reflection.shape[2]
    effective = np.empty((subcarriers, users, antennas), np.complex128)
    reflected_re, reflected_im = np.empty(elements), np.empty(elements)
    for k in range(subcarriers):
        for n in range(antennas):
            for m in range(elements):
                h_re, h_im = bs_ris[k, n, 0, m], bs_ris[k, n, 1, m]
                reflected_re[m] = reflection[k, 0, m] * h_re - reflection[k, 1, m] * h_im
                reflected_im[m] = reflection[k, 0, m] * h_im + reflection[k, 1, m] * h_re
            for u in range(users):
                re = im = 0.0
                for m in range(elements):
                    g_re, g_im = ris_ue[k, u, 0, m], ris_ue[k, u, 1, m]
                    re += g_re * reflected_re[m] + g_im * reflected_im[m]
                    im += g_re * reflected_im[m] - g_im * reflected_re[m]
                effective[k, u, n] = complex(direct[k, u, 0, n] + re, im - direct[k, u, 1, n])
    return effective


@kernel()
def _pull_weights(sensitivity: ComplexKUU, precoders: ComplexKUN) -> ComplexKUN:
    """Σ_q Z_uq* w_qn."""
    weights = np.zeros_like(precoders)
    for k, u, n in np.ndindex(precoders.shape):
        for q in range(precoders.shape[1]):
            weights[k, u, n] += sensitivity[k, u, q].conjugate() * precoders[k, q, n]
    return weights


@kernel(reorder_sums=True)
def _capacitor_gradient(
    bs_ris: Planar, ris_ue: Planar, slope: Planar, sensitivity: ComplexKUU, precoders: ComplexKUN, normal: Real | None
) -> Real:
    """2 Re Σ_k φ′ Σ_n H_n Σ_u g_u* Σ_q Z_uq* w_qn. Twice the imaginary part is added to `normal`."""
    subcarriers, users, antennas = precoders.shape
    elements = slope.shape[2]
    gradient, weights = np.zeros(elements), _pull_weights(sensitivity, precoders)
    pull_re, pull_im = np.empty(elements), np.empty(elements)
    for k in range(subcarriers):
        for n in range(antennas):
            for m in range(elements):
                pull_re[m] = pull_im[m] = 0.0
            for u in range(users):
                weight = weights[k, u, n]
                for m in range(elements):
                    g_re, g_im = ris_ue[k, u, 0, m], ris_ue[k, u, 1, m]
                    pull_re[m] += weight.real * g_re + weight.imag * g_im
                    pull_im[m] += weight.imag * g_re - weight.real * g_im
            for m in range(elements):
                h_re, h_im = bs_ris[k, n, 0, m], bs_ris[k, n, 1, m]
                re = pull_re[m] * h_re - pull_im[m] * h_im
                im = pull_re[m] * h_im + pull_im[m] * h_re
                gradient[m] += 2 * (slope[k, 0, m] * re - slope[k, 1, m] * im)
                if normal is not None:
                    normal[m] += 2 * (slope[k, 0, m] * im + slope[k, 1, m] * re)
    return gradient
