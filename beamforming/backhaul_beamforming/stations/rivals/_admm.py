"""The station of consensus ADMM on the RIS setting, with WMMSE steps for the precoders. It is our reconstruction."""

from backhaul_beamforming.numerics._operations import Meter
from backhaul_beamforming.solvers._admm import AnchoredCopy, GradientScale
from backhaul_beamforming.solvers._linear import idle_channel
from backhaul_beamforming.solvers._wmmse import best_response, first_precoders, moved, with_others
from backhaul_beamforming.stations._estimates import first_mean
from backhaul_beamforming.stations.rivals._wmmse import WmmseRecipe
from backhaul_beamforming.tools import cross_terms, gradient_by_slope
from backhaul_emulator import Node, quantise, restore


async def admm(node: Node, recipe: WmmseRecipe, penalty: float, ris_step: float) -> None:
    radio, spec, others = node.local, node.local.spec, recipe.sharing(node)
    meter, estimate = Meter(), first_mean(recipe.memory, recipe.predicts, node)
    copy = AnchoredCopy(spec.start_capacitors(), spec.element.limits)
    scale, progress = GradientScale(ris_step, spec.element.limits), 0.0
    precoders = first_precoders(idle_channel(estimate.mean, spec), radio, node.count)
    await node.spend(meter.take())
    node.publish(precoders=precoders, capacitors=copy.settings)
    while await node.compute(0):
        sample = estimate.add(radio.sample())
        reflection, slope = spec.respond(copy.settings)
        channel = sample.effective(reflection).swapaxes(0, 1).conj()
        own = cross_terms(channel, precoders)
        await node.spend(meter.take())
        if (news := await others.flood((quantise(own, recipe.payload), scale.slope))) is None:
            break
        received, pace = with_others(own, [restore(term) for term, _ in news.values()]), recipe.pace(others.lag())
        if spec.elements:
            gradient = gradient_by_slope(sample, spec, slope, precoders, received)
            ascent = scale.ascent(gradient, [rms for _, rms in news.values()], progress)
            penalties = {peer: penalty * node.weights[peer] for peer in node.neighbours if peer in news}
            offers = copy.step(ascent, penalties, inertia=1 / pace)
            await node.spend(meter.take())
            answers = await others.exchange({peer: quantise(offer, recipe.payload) for peer, offer in offers.items()})
            for peer, answer in answers.items():
                copy.hear(peer, restore(answer))
        step = pace * recipe.alpha(progress)
        precoders = moved(precoders, best_response(channel, own, received, spec), step)
        progress += pace
        await node.spend(meter.take())
        node.publish(precoders=precoders, capacitors=copy.settings)
        estimate.mark_use()
        node.step(others.used)
    others.finish()
