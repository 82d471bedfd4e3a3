"""The three hops of a signal, each with its geometry and its mean power."""

from typing import NamedTuple

import numpy as np

from backhaul_beamforming.numerics._arrays import Real


class Hop(NamedTuple):
    """From each transmitter to each receiver."""

    offsets: Real  # [from, to, 3], in metres
    gains: Real  # [from, to], as power ratios

    @property
    def distances(self) -> Real:
        return np.linalg.norm(self.offsets, axis=-1)

    @property
    def directions(self) -> Real:
        """Unit vectors, [from, to, 3]."""
        return self.offsets / np.maximum(self.distances, 1e-9)[..., None]


class Hops(NamedTuple):
    """Station to user [B, U], station to surface [B, R], and surface to user [R, U]."""

    bs_ue: Hop
    bs_ris: Hop
    ris_ue: Hop


def offsets_between(sources: Real, targets: Real, side: float | None = None) -> Real:
    """[from, to, 3]. On a wrapped square with this `side`, each goes to the target's nearest copy."""
    offsets = targets[None] - sources[:, None]
    if side is not None:
        offsets[..., :2] -= side * np.round(offsets[..., :2] / side)
    return offsets
