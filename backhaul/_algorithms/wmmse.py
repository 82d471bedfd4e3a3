"""Distributed WMMSE, after Atzeni, Gouda and Tölli: each station moves toward its best response to the others.

The form without rounds is our reconstruction. The surfaces stay as they start.
"""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

import backhaul.toolkit as tk
from backhaul._algorithms.common_keys import Averaging, Payload, Steps, Timeout, Timing, in_seconds
from backhaul._algorithms.linear import Array, View, local_stage, with_local_power
from backhaul._algorithms.step_size import StepSize, with_rule
from backhaul._keys.values import key
from backhaul._problems.beamforming import Beamforming
from backhaul_emulator import Node, Station

if TYPE_CHECKING:  # the beamforming package loads numba, so only the runs that need it import it
    from backhaul_beamforming import Radio, Specification
    from backhaul_beamforming.stations.rivals._sharing import AsTheyArrive, InRounds

_SLOWING = 0.6  # for each step by which the news is late
_CORRECTION = 1.3  # how many times over the stations together correct an error
_LARGEST_STEP = 0.45


class BestResponding(Steps, Timing, Payload, Timeout, Averaging):
    """A base for the algorithms that take damped WMMSE steps."""

    solves: ClassVar[str] = "beamforming"

    alpha: StepSize | None = key(None, "")
    pacing: bool = key(True, "")

    def unused(self) -> dict[str, str]:
        return super().unused() | dict.fromkeys(("timeout", "pacing") if self.timing == "sync" else (), self.excuse())

    def memory_need(self, problem: Beamforming) -> float:
        sizes = problem.sizes
        return problem.all_samples + (4 + problem.context.steps_in_flight) * sizes.stations * sizes.cross_term

    def others(self, node: Node) -> "InRounds | AsTheyArrive":
        from backhaul_beamforming.stations.rivals._sharing import AsTheyArrive, InRounds

        return InRounds(node) if self.timing == "sync" else AsTheyArrive(node, **in_seconds(timeout=self.timeout))

    def pace(self, lag: float) -> float:
        """The share of a step to take on news that is `lag` steps old."""
        return 1 / (1 + _SLOWING * lag) if self.pacing else 1.0

    def step_size(self, channel: Array, stations: int, progress: float) -> float:
        """By default, the less the more antennas there are for each user, since all of them correct the same error."""
        from backhaul_beamforming import StepRule

        users, _, antennas = channel.shape
        usual = min(_CORRECTION * users / (stations * min(antennas, users)), _LARGEST_STEP)
        return with_rule(StepRule(scale=usual, exponent=0), self.alpha)(progress)


class Wmmse(BestResponding):
    name: ClassVar[str] = "wmmse"

    def adapted(self, problem: Beamforming) -> Beamforming:
        return problem.with_idle_ris()

    def station(self, problem: Beamforming) -> Station:
        return self._station

    async def _station(self, node: Node) -> None:
        radio, spec, others = node.local, node.local.spec, self.others(node)
        estimate = tk.ChannelEstimate(radio.sample(), self.remembered)
        settings, progress = spec.start_capacitors(), 0.0
        precoders = first_precoders(tk.effective_channel(estimate.mean, spec, settings), radio, node.count)
        node.publish(precoders=precoders)
        while await node.compute():
            channel = tk.effective_channel(estimate.add(radio.sample()), spec, settings)
            own = tk.cross_terms(channel, precoders)
            if (terms := await others.flood(tk.quantise(own, self.payload))) is None:
                break
            received, pace = sum(map(tk.restore, terms.values()), own), self.pace(others.lag())
            step = pace * self.step_size(channel, node.count, progress)
            precoders = precoders + step * (best_response(channel, own, received, spec) - precoders)
            progress += pace
            node.publish(precoders=precoders)
            node.step(others.used)
        others.finish()


def first_precoders(channel: Array, radio: "Radio", stations: int) -> Array:
    """Local MMSE for all users."""
    users, subcarriers, _ = channel.shape
    view = View(channel, radio.error(1), radio.gains, np.ones(users, bool))
    stage = local_stage(channel, view.error, stations * radio.spec.power / (users * subcarriers))
    return with_local_power(stage, view, radio.spec.power)


def best_response(channel: Array, own: Array, received: Array, spec: "Specification") -> Array:
    """The precoders of least weighted MSE, if the other stations and the users' receivers stay as they are."""
    signal, powers = np.einsum("kuu->ku", received), received.real**2 + received.imag**2
    np.einsum("kuu->ku", powers)[:] = 0
    disturbance = powers.sum(axis=2) + 1
    total = disturbance + np.abs(signal) ** 2
    receivers, weights = signal / total, spec.weights * total / disturbance
    columns = np.moveaxis(channel, 0, -1) * receivers[:, None]  # b_u, [K, N, U]
    residuals = np.eye(len(channel)) - receivers.conj()[..., None] * (received - own)
    weighted = columns * weights[:, None]
    quadratic, linear = weighted @ columns.conj().swapaxes(1, 2), weighted @ residuals
    return tk.power_multiplier(quadratic, np.moveaxis(linear, -1, 0), spec.power)[1]
