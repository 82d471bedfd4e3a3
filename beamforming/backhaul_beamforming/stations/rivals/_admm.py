"""The station of consensus ADMM on the RIS setting, with WMMSE steps for the precoders. It is our reconstruction."""

from backhaul_beamforming.estimation._estimate import ChannelEstimate
from backhaul_beamforming.solvers._admm import AnchoredCopy, GradientScale
from backhaul_beamforming.solvers._wmmse import best_response, first_precoders
from backhaul_beamforming.stations.rivals._wmmse import WmmseRecipe
from backhaul_beamforming.tools import capacitor_gradient, cross_terms, effective_channel
from backhaul_emulator import Node, quantise, restore


async def admm(node: Node, recipe: WmmseRecipe, penalty: float, ris_step: float) -> None:
    radio, spec, others = node.local, node.local.spec, recipe.sharing(node)
    estimate = ChannelEstimate(radio.sample(), recipe.memory)
    copy = AnchoredCopy(spec.start_capacitors(), spec.element.limits)
    scale, progress = GradientScale(ris_step, spec.element.limits), 0.0
    precoders = first_precoders(effective_channel(estimate.mean, spec, copy.settings), radio, node.count)
    node.publish(precoders=precoders, capacitors=copy.settings)
    while await node.compute():
        sample = estimate.add(radio.sample())
        channel = effective_channel(sample, spec, copy.settings)
        own = cross_terms(channel, precoders)
        if (news := await others.flood((quantise(own, recipe.payload), scale.slope))) is None:
            break
        received, pace = sum((restore(term) for term, _ in news.values()), own), recipe.pace(others.lag())
        if spec.elements:
            gradient = capacitor_gradient(sample, spec, copy.settings, precoders, received)
            ascent = scale.ascent(gradient, [slope for _, slope in news.values()], progress)
            penalties = {peer: penalty * node.weights[peer] for peer in node.neighbours if peer in news}
            offers = copy.step(ascent, penalties, inertia=1 / pace)
            answers = await others.exchange({peer: quantise(offer, recipe.payload) for peer, offer in offers.items()})
            for peer, answer in answers.items():
                copy.hear(peer, restore(answer))
        step = pace * recipe.alpha(progress)
        precoders = precoders + step * (best_response(channel, own, received, spec) - precoders)
        progress += pace
        node.publish(precoders=precoders, capacitors=copy.settings)
        node.step(others.used)
    others.finish()
