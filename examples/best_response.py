"""Beamforming from toolkit parts: WMMSE best responses for the precoders, and tracked gradient ascent for the RIS."""

import numpy as np

from backhaul import Node
from backhaul import toolkit as tk


async def station(node: Node, rounds: bool = True, alpha: float = 0.2, ris_step: float = 0.03) -> None:
    radio, spec = node.local, node.local.spec
    meter = tk.Meter()  # adds up the operations of the toolkit's radio functions, for stations.speed
    estimate, capacitors = tk.ChannelEstimate(radio.sample()), spec.start_capacitors()
    w = tk.matched_filter(tk.effective_channel(estimate.mean, spec, capacitors), spec.power)
    await node.spend(meter.take())
    node.publish(precoders=w, capacitors=capacitors)
    lockstep, flood, tracker = tk.Rounds(node), tk.Flood(node), tk.Tracker(node)
    while await node.compute(0):  # the work is paid for below, before each result leaves
        channel = estimate.add(radio.sample())
        f = tk.effective_channel(channel, spec, capacitors)
        own = (tk.cross_terms(f, w), capacitors)
        await node.spend(meter.take())
        if rounds:
            if (everyone := await lockstep.flood(own)) is None:
                break
            used = lockstep.used
        else:
            others = flood.share(own)
            everyone, used = [own, *others.contents().values()], others.times()
        received = sum(term for term, _ in everyone)

        own_gradient = tk.capacitor_gradient(channel, spec, capacitors, w, received)
        await node.spend(meter.take() + 2 * received.size * len(everyone))  # and the sum, which is our own work
        gradient = tracker.update(own_gradient)
        ascent = ris_step * gradient / (np.abs(gradient).max(initial=0) or 1)
        capacitors = np.clip(np.mean([copy for _, copy in everyone], axis=0) + ascent, *spec.element.limits)

        w = w + alpha * (tk.best_response(f, spec, w, received) - w)
        await node.spend(meter.take())
        node.publish(precoders=w, capacitors=capacitors)
        node.step(used)
    lockstep.finish()
