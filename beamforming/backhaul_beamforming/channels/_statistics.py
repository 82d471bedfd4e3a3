"""What holds over many channel draws, and what the network settles from it: pilots and clusters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from backhaul_beamforming.numerics._arrays import Complex, Real


class Statistics(NamedTuple):
    """The second moments of the users' channels, and who serves whom."""

    direct: Complex  # E[h hᴴ], [B, U, N, N]
    ris_ue: Real  # E|g|², [U, M]
    serves: NDArray[np.bool_] | None = None  # [B, U]; None where every station serves every user

    @property
    def gains(self) -> Real:
        """β, the mean power of a direct gain, [B, U]."""
        return np.einsum("bunn->bu", self.direct).real / self.direct.shape[-1]

    @classmethod
    def uncorrelated(cls, gains: Real, antennas: int, ris_ue: Real) -> "Statistics":
        return cls((gains[..., None, None] * np.eye(antennas)).astype(complex), ris_ue)

    @classmethod
    def measured(cls, snapshots: Sequence[tuple[Complex, Complex, Complex]]) -> "Statistics":
        """For channels that come with no model: each link's mean power over time, the band and the antennas."""
        gains = np.mean([np.mean(abs(direct) ** 2, axis=(2, 3)) for direct, _, _ in snapshots], axis=0)
        ris_ue = np.mean([np.mean(abs(ris_ue) ** 2, axis=1) for _, _, ris_ue in snapshots], axis=0)
        return cls.uncorrelated(gains, snapshots[0][0].shape[3], ris_ue)


def assign_pilots(gains: Real, count: int) -> NDArray[np.intp]:
    """The first users get a pilot each. A later one takes the pilot that is quietest at its strongest station."""
    pilots = np.arange(gains.shape[1])
    for user in range(count, len(pilots)):
        pilots[user] = np.bincount(pilots[:user], gains[gains[:, user].argmax(), :user]).argmin()
    return pilots


def form_clusters(gains: Real, pilots: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Who serves whom, [B, U]: a user's strongest station, and each station its strongest user on each pilot."""
    stations, users = gains.shape
    serves = np.zeros(gains.shape, bool)
    serves[gains.argmax(axis=0), np.arange(users)] = True
    for pilot in np.unique(pilots):
        serves[np.arange(stations), np.where(pilots == pilot, gains, -1).argmax(axis=1)] = True
    return serves
