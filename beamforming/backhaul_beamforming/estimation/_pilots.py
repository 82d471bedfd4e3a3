"""Channel estimates from uplink pilots: linear MMSE, with noise and with the users who share a pilot.

`energy` is what a user spends on one subcarrier's pilots in a block, in the units that make the noise 1.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from backhaul_beamforming.estimation._estimate import BlockEstimate
from backhaul_beamforming.numerics._arrays import Complex, Planar, Real, adjoint, read_only, to_complex, to_planar
from backhaul_beamforming.radio._cascade import LocalChannel

Assignment = NDArray[np.intp]  # each user's pilot


def estimator_matrices(moments: Complex, pilots: Assignment, energy: float) -> Complex:
    """A = √e·RΨ⁻¹, which gives ĥ from the signal on a user's pilot. R and A are [..., U, N, N]."""
    received = energy * (moments + _of_others(moments, pilots)) + np.eye(moments.shape[-1])
    return np.sqrt(energy) * adjoint(np.linalg.solve(received, moments))


def error_covariance(moments: Complex, pilots: Assignment, energy: float, blocks: float = 1) -> Complex:
    """C, of the mean of the estimates from several blocks. That lessens the noise, but not the other users."""
    matrices, identity = estimator_matrices(moments, pilots, energy), np.eye(moments.shape[-1])
    missed = identity - np.sqrt(energy) * matrices
    foreign = energy * _of_others(moments, pilots) + identity / blocks
    return missed @ moments @ adjoint(missed) + matrices @ foreign @ adjoint(matrices)


class PilotReceiver:
    """One station's estimator. It knows the moments of h and g, and H, which never changes.

    If the surfaces are *trained*, they step through M + 1 orthogonal patterns while the pilots are repeated, which
    separates the direct path and each element's. If they hold the reflection `held`, the station estimates the
    effective channel alone, and gives that as h.
    """

    def __init__(
        self, moments: Complex, ris_ue: Real, bs_ris: Planar, pilots: Assignment, energy: float, held: Planar | None
    ) -> None:
        self._pilots, self._held, self._bs_ris = pilots, held, bs_ris
        self._members = (np.arange(pilots.max() + 1)[:, None] == pilots).astype(float)  # [pilot, U]
        self._moments, self._ris_ue, self._energy = moments[None], ris_ue, energy
        if held is None:
            self._energy *= 1 + ris_ue.shape[1]
        elif ris_ue.size:
            self._moments = self._moments + self._through_surfaces(ris_ue * (held**2).sum(axis=1)[:, None])
        self._matrices = estimator_matrices(self._moments, pilots, self._energy)

    def estimate(self, truth: LocalChannel, rng: np.random.Generator) -> LocalChannel:
        """From one block's pilots."""
        wanted = to_complex(truth.direct) if self._held is None else truth.effective(self._held).conj()
        signal = np.sqrt(self._energy) * self._members @ wanted
        signal += rng.standard_normal((*signal.shape, 2)).view(complex)[..., 0] / np.sqrt(2)
        direct = to_planar((self._matrices @ signal[:, self._pilots, :, None])[..., 0])
        ris_ue = self._estimate_ris_ue(truth.ris_ue, rng) if self._held is None else np.zeros_like(truth.ris_ue)
        return BlockEstimate(read_only(direct), truth.bs_ris, read_only(ris_ue))

    def error(self, blocks: float = 1) -> Complex:
        """The covariance of the effective channel's error, [U, K or 1, N, N], for elements of unit modulus."""
        covariance = error_covariance(self._moments, self._pilots, self._energy, blocks)
        if self._held is None and self._ris_ue.size:
            amplitudes, factors = self._element_filters
            others = (self._members.T @ self._members - np.eye(len(self._pilots))) @ self._ris_ue
            missed = (1 - factors * amplitudes) ** 2 * self._ris_ue
            covariance = covariance + self._through_surfaces(
                missed + factors**2 * (amplitudes**2 * others + 1 / blocks)
            )
        return covariance.swapaxes(0, 1)

    @cached_property
    def _element_filters(self) -> tuple[Real, Real]:
        """Combined over the antennas, an element's signal is amplitude·Σg + CN(0, 1), and ĝ is a factor times that."""
        amplitudes = np.sqrt(self._energy * (self._bs_ris**2).sum(axis=(1, 2)))[:, None]  # [K, 1, M]
        sharing = (self._members @ self._ris_ue)[self._pilots]
        return amplitudes, amplitudes * self._ris_ue / (amplitudes**2 * sharing + 1)

    def _estimate_ris_ue(self, truth: Planar, rng: np.random.Generator) -> Planar:
        subcarriers, users, _, elements = truth.shape
        amplitudes, factors = self._element_filters
        sums = (self._members @ truth.reshape(subcarriers, users, 2 * elements)).reshape(
            subcarriers, len(self._members), 2, elements
        )
        signal = amplitudes[:, :, None] * sums + rng.standard_normal(sums.shape, np.float32) / np.sqrt(2)
        return factors[:, :, None] * signal[:, self._pilots]

    def _through_surfaces(self, powers: Real) -> Complex:
        """The covariance of Hᴴg, [K, U, N, N], for independent elements of g with these powers, [K, U, M]."""
        bs_ris = to_complex(self._bs_ris)
        return np.einsum("kum,kam,kbm->kuab", powers, bs_ris.conj(), bs_ris, optimize=True)


def _of_others(moments: Complex, pilots: Assignment) -> Complex:
    """For each user, the sum over the others on its pilot."""
    others = (pilots[:, None] == pilots) - np.eye(len(pilots))
    return (others @ moments.reshape(*moments.shape[:-2], -1)).reshape(moments.shape)
