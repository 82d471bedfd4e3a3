"""Centralised MMSE: the stations that serve a user act as one array."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from backhaul._algorithms.centralised import Hub
from backhaul._algorithms.linear import Array, Regularised, View, adjoint, central_scales
from backhaul._keys.values import key
from backhaul._problems.base import RunContext
from backhaul._problems.beamforming import Beamforming
from backhaul._problems.channel_models.base import COMPLEX_BYTES

if TYPE_CHECKING:
    from backhaul_beamforming import ChannelEstimate, Design, LocalChannel, Radio, Specification
    from backhaul_beamforming.stations import Report


class CentralMmse(Regularised, Hub):
    name: ClassVar[str] = "central-mmse"

    partial: bool = key(False, "")

    def unused(self) -> dict[str, str]:
        return super().unused() | ({} if self.clusters else {"partial": "algorithm.clusters is false"})

    def memory_need(self, problem: Beamforming) -> float:
        b, u, k, n, _ = problem.sizes
        return super().memory_need(problem) + COMPLEX_BYTES * b * u * k * n * (6 + 2 * n) + 3 * problem.sizes.cross_term

    def report(self, radio: "Radio", estimate: "ChannelEstimate") -> "Report":
        """Unless the design is partial, it needs only the sum of the users' errors."""
        from backhaul_beamforming.stations import Report

        channel, error, gains, serves = self.view(radio, estimate)
        error = error if self.partial else error.sum(axis=0, keepdims=True)
        reals = [np.ascontiguousarray(array).view(float) for array in (channel, error)]
        return Report(reals[:1], [reals[1], gains, serves.astype(float)])

    def solve(
        self, context: RunContext, reports: Sequence["Report"], own: "LocalChannel", spec: "Specification"
    ) -> "Design":
        from backhaul_beamforming import Design

        channel, error, gains, serves = map(
            np.array, zip(*(measured + known for measured, known in reports), strict=True)
        )
        views = View(channel.view(complex), error.view(complex), gains, serves > 0)
        directions = central_directions(views, self.uplink(spec, context.nodes), self.partial)
        precoders = directions * central_scales(directions, views, spec.power)
        return Design(precoders.swapaxes(1, 2), spec.start_capacitors())


def central_directions(views: View, uplink: float, partial: bool) -> Array:
    """v_u = (Σ_i (f_i f_iᴴ + C_i) + I/p)⁻¹ f_u on the antennas that serve user u, [B, U, K, N].

    By the matrix inversion lemma that takes a U×U system, however many antennas there are.
    """
    directions = np.zeros(views.channel.shape, complex)
    clusters, cluster_of = np.unique(views.serves.T, axis=0, return_inverse=True)
    for index, stations in enumerate(clusters):
        if not stations.any():  # they are dead, or were not heard
            continue
        heeded = views.serves[stations].any(axis=0) | (not partial)
        error = views.error[stations][:, heeded] if partial else views.error[stations]
        columns = np.moveaxis(views.channel[stations][:, heeded], 1, -1)
        whitened = np.linalg.solve(error.sum(axis=1) + np.eye(columns.shape[2]) / uplink, columns)
        gram, identity = (adjoint(columns) @ whitened).sum(axis=0), np.eye(heeded.sum())
        users = cluster_of.ravel() == index
        solved = whitened @ np.linalg.solve(identity + gram, identity[None, :, users[heeded]])
        directions[np.ix_(stations, users)] = np.moveaxis(solved, -1, 1)
    return directions
