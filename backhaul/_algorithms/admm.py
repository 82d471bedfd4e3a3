"""Consensus ADMM on the RIS setting, with WMMSE steps for the precoders. It is our reconstruction.

Each link has a variable at either end, as in relaxed ADMM, so a lost or late message leaves no bias.
"""

from typing import ClassVar

import numpy as np

import backhaul.toolkit as tk
from backhaul._algorithms.linear import Array
from backhaul._algorithms.wmmse import BestResponding, best_response, first_precoders
from backhaul._keys.values import PositiveAmount, key
from backhaul._problems.beamforming import Beamforming
from backhaul_emulator import Node, Station
from backhaul_userinput import warn

_PROGRESS_TO_HALVE = 10  # the RIS step


class Admm(BestResponding):
    name: ClassVar[str] = "admm"

    penalty: PositiveAmount = key(3.0, "ρ, which holds RIS copies together; a link has ρ times its weight in V^t")
    ris_step: PositiveAmount = key(
        0.15, "The first step of a setting for a typical gradient, before the penalty, as a share of its range"
    )

    def adapted(self, problem: Beamforming) -> Beamforming:
        changed = [name for name in ("penalty", "ris_step") if getattr(self, name) != Admm.model_fields[name].default]
        if changed and not problem.sizes.elements:
            warn(f"algorithm.{changed[0]} has no effect, because there is no surface")
        return problem

    def memory_need(self, problem: Beamforming) -> float:
        vectors = 2 * problem.context.links * (1 + problem.context.steps_in_flight)
        return super().memory_need(problem) + vectors * 8 * problem.sizes.elements

    def station(self, problem: Beamforming) -> Station:
        return self._station

    async def _station(self, node: Node) -> None:
        radio, spec, others = node.local, node.local.spec, self.others(node)
        estimate = tk.ChannelEstimate(radio.sample(), self.remembered)
        copy, (low, high) = spec.start_capacitors(), spec.element.limits
        precoders = first_precoders(tk.effective_channel(estimate.mean, spec, copy), radio, node.count)
        anchors: dict[int, Array] = {}  # z: where each link pulls this station's copy
        progress = slope = 0.0  # the second is the RMS of its gradient, from which all work out one scale
        node.publish(precoders=precoders, capacitors=copy)
        while await node.compute():
            sample = estimate.add(radio.sample())
            channel = tk.effective_channel(sample, spec, copy)
            own = tk.cross_terms(channel, precoders)
            if (news := await others.flood((tk.quantise(own, self.payload), slope))) is None:
                break
            received, pace = sum((tk.restore(term) for term, _ in news.values()), own), self.pace(others.lag())
            if spec.elements:
                gradient = tk.capacitor_gradient(sample, spec, copy, precoders, received)
                slopes, slope = [slope, *(theirs for _, theirs in news.values())], float(np.sqrt(np.mean(gradient**2)))
                typical = np.mean([each or slope for each in slopes]) or 1.0
                ascent = gradient / typical * self.ris_step * (high - low) / (1 + progress / _PROGRESS_TO_HALVE)
                anchors = {peer: anchors.get(peer, copy) for peer in node.neighbours if peer in news}
                pulls = {peer: self.penalty * node.weights[peer] for peer in anchors}
                copy = np.clip(next_copy(copy, ascent, anchors, pulls, 1 / pace), low, high)
                offers = {peer: tk.quantise(2 * copy - anchor, self.payload) for peer, anchor in anchors.items()}
                answers = await others.exchange(offers)
                anchors |= {
                    peer: (anchors[peer] + tk.restore(answers[peer])) / 2 for peer in answers if peer in anchors
                }
            step = pace * self.step_size(channel, node.count, progress)
            precoders = precoders + step * (best_response(channel, own, received, spec) - precoders)
            progress += pace
            node.publish(precoders=precoders, capacitors=copy)
            node.step(others.used)
        others.finish()


def next_copy(copy: Array, ascent: Array, anchors: dict[int, Array], pulls: dict[int, float], inertia: float) -> Array:
    """The maximiser of ascent·c − inertia/2·‖c − copy‖² − Σ pull/2·‖c − anchor‖²."""
    pulled = sum(pulls[peer] * anchor for peer, anchor in anchors.items())
    return (inertia * copy + ascent + pulled) / (inertia + sum(pulls.values()))
