"""What the field's linear precoders have in common: a station's view, the local MMSE stage, and the power rules.

They are those of Demir, Björnson and Sanguinetti's book, with one change. Where the book takes an expectation over
the fading, these take the mean over the subcarriers, so that each station's power limit holds in every draw.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

import backhaul.toolkit as tk
from backhaul._algorithms.base import Algorithm
from backhaul._algorithms.common_keys import Averaging, Steps
from backhaul._keys.values import Power, key
from backhaul._problems.beamforming import Beamforming
from backhaul_analysis import Criteria
from backhaul_emulator import Node, Station
from backhaul_impairments.units import watts
from backhaul_userinput import warn

if TYPE_CHECKING:  # the beamforming package loads numba, so only the runs that need it import it
    from backhaul_beamforming import ChannelEstimate, Radio, Specification

Array = NDArray[Any]


class View(NamedTuple):
    """What one station knows. With a first axis for the stations, what all of them do."""

    channel: Array  # the estimate of f, [U, K, N]
    error: Array  # its covariance, [U or 1 for the users' sum, K or 1, N, N]
    gains: Array  # β, [U]
    serves: Array  # [U]


def local_stage(channel: Array, error: Array, uplink: float) -> Array:
    """v_u = (Σ_i (f_i f_iᴴ + C_i) + I/p)⁻¹ f_u, [..., U, K, N], for the power p on one subcarrier."""
    columns = np.moveaxis(channel, -3, -1)
    covariance = columns @ adjoint(columns) + error.sum(axis=-4) + np.eye(channel.shape[-1]) / uplink
    return np.moveaxis(np.linalg.solve(covariance, columns), -1, -3)


def with_local_power(directions: Array, view: View, power: float) -> Array:
    """A station splits its power among the users that it serves, in proportion to √β."""
    shares = np.sqrt(view.gains) * view.serves
    return directions * np.sqrt(ratio(power * ratio(shares, shares.sum()), _energies(directions)))[:, None, None]


def central_scales(directions: Array, views: View, power: float) -> Array:
    """Each user's factor for directions [B, U, K, N], by the book's fractional rule. No station exceeds its power."""
    energies = _energies(directions)
    whole = energies.sum(axis=0)
    largest = ratio(energies.max(axis=0), whole)  # ω
    claims = ratio(1, np.sqrt(largest * (views.gains * views.serves).sum(axis=0)))  # a
    loads = views.serves @ (claims * largest)
    powers = ratio(power * claims, (loads[:, None] * views.serves).max(axis=0))
    return np.sqrt(ratio(powers, whole))[:, None, None]


def adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def ratio(above: Any, below: Any) -> Array:
    """Zero for a user whom nothing reaches."""
    return above / np.where(below > 1e-300, below, np.inf)


def _energies(directions: Array) -> Array:
    return (directions.real**2 + directions.imag**2).sum(axis=(-2, -1))


class Linear(Algorithm):
    """A base for the precoders that are a formula of the estimates. They leave the surfaces as they start."""

    solves: ClassVar[str] = "beamforming"

    clusters: bool = key(True, "Serve only the users of the model's clusters, where it has any")

    def adapted(self, problem: Beamforming) -> Beamforming:
        idle = "partial" if getattr(self, "partial", False) else None if self.clusters else "clusters"
        if idle and not problem.has_clusters:
            warn(f"algorithm.{idle} has no effect, because this channel model has no clusters")
        return problem.with_idle_ris()

    def view(self, radio: "Radio", estimate: "ChannelEstimate") -> View:
        channel = tk.effective_channel(estimate.mean, radio.spec, radio.spec.start_capacitors())
        return View(channel, radio.error(estimate.samples), radio.gains, radio.serves | (not self.clusters))


class Regularised(Linear):
    uplink_power: Power | None = key(
        None, "p of the MMSE formula, over the whole band; all stations' power over the number of users when absent"
    )

    def uplink(self, spec: "Specification", stations: int) -> float:
        """On one subcarrier."""
        power = stations * spec.power / len(spec.weights) if self.uplink_power is None else watts(self.uplink_power)
        return power / len(spec.frequencies)


class Local(Linear, Steps, Averaging):
    """A base for those that send nothing."""

    def directions(self, node: Node, view: View) -> Array:
        raise NotImplementedError

    def memory_need(self, problem: Beamforming) -> float:
        return problem.all_samples

    def judged(self, criteria: Criteria) -> Criteria:
        return replace(criteria, needs_contact=False, needs_steps=False, starts_cold=False)

    def station(self, problem: Beamforming) -> Station:
        return self._station

    async def _station(self, node: Node) -> None:
        radio: Radio = node.local
        estimate = tk.ChannelEstimate(radio.sample(), self.remembered)
        while True:
            view = self.view(radio, estimate)
            node.publish(precoders=with_local_power(self.directions(node, view), view, radio.spec.power))
            if not await node.compute():
                return
            estimate.add(radio.sample())
            node.step()
