"""Consensus ADMM on the RIS setting, with WMMSE steps for the precoders. It is our reconstruction.

Each link has a variable at either end, as in relaxed ADMM, so a lost or late message leaves no bias.
"""

from typing import ClassVar

import numpy as np

import backhaul.toolkit as tk
from backhaul._algorithms.linear import Array
from backhaul._algorithms.wmmse import BestResponding, T, best_response, first_precoders
from backhaul._keys.values import PositiveAmount, key
from backhaul._problems.beamforming import Beamforming
from backhaul_emulator import Node, Station


class Admm(BestResponding):
    name: ClassVar[str] = "admm"

    penalty: PositiveAmount = key(
        1.0, "ρ, which holds neighbours' RIS copies together, shared out over a station's links"
    )
    ris_step: PositiveAmount = key(0.1, "How far a typical gradient moves a free RIS setting, as a share of its range")

    def memory_need(self, problem: Beamforming) -> float:
        vectors = 2 * problem.context.links * (1 + problem.context.steps_in_flight)
        return super().memory_need(problem) + vectors * 8 * problem.sizes.elements

    def station(self, problem: Beamforming) -> Station:
        return self._station

    async def _station(self, node: Node) -> None:
        radio, spec, others = node.local, node.local.spec, self.others(node)
        estimate = tk.ChannelEstimate(radio.sample(), self.remembered)
        copy, progress, slope = spec.start_capacitors(), 0.0, 0.0
        precoders = first_precoders(tk.effective_channel(estimate.mean, spec, copy), radio, node.count)
        anchors: dict[int, Array] = {}  # z: where each link pulls this station's copy
        node.publish(precoders=precoders, capacitors=copy)
        low, high = spec.element.limits
        while await node.compute():
            sample = estimate.add(radio.sample())
            channel = tk.effective_channel(sample, spec, copy)
            own = tk.cross_terms(channel, precoders)
            if (news := await others.flood((tk.quantise(own, self.payload), slope))) is None:
                break
            received, pace = sum((tk.restore(term) for term, _ in news.values()), own), self.pace(others.lag())
            if spec.elements:
                gradient = tk.capacitor_gradient(sample, spec, copy, precoders, received)
                before, slope = slope, float(np.sqrt(np.mean(gradient**2)))
                typical = np.mean([before or slope, *(theirs or slope for _, theirs in news.values())]) or 1.0
                step = self.ris_step * (high - low) / typical / (1 + progress / T.get("decay", 1e9))
                peers = [peer for peer in node.neighbours if peer in news]
                anchors = {peer: anchors.get(peer, copy) for peer in peers}
                pulls = {peer: self.penalty * node.weights[peer] for peer in peers}
                stiffness = 1 / pace ** T.get("pp", 1)
                copy = stiffness * copy + step * gradient + sum(pulls[peer] * anchors[peer] for peer in peers)
                copy = np.clip(copy / (stiffness + sum(pulls.values())), low, high)
                offers = {peer: tk.quantise(2 * copy - anchors[peer], self.payload) for peer in peers}
                for peer, offer in (await others.exchange(offers)).items():
                    if peer in anchors:
                        anchors[peer] = anchors[peer] + T.get("relax", 0.5) * (tk.restore(offer) - anchors[peer])
            best = best_response(channel, own, received, spec)
            precoders, progress = precoders + pace * self.step_size(progress) * (best - precoders), progress + pace
            node.publish(precoders=precoders, capacitors=copy)
            node.step(others.used)
        others.finish()
