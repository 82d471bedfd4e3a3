"""The paper's algorithm in rounds: flood the cross terms, step, exchange c̆ and q with neighbours, mix."""

import numpy as np

from backhaul_beamforming.estimation._estimate import LatestSample
from backhaul_beamforming.numerics._operations import Meter
from backhaul_beamforming.radio._radio import Radio
from backhaul_beamforming.radio._rates import cross_terms
from backhaul_beamforming.solvers._sca import Iterate, ScaOptions
from backhaul_beamforming.stations._common import EpsilonRule, begin, publish
from backhaul_beamforming.stations._estimates import Estimating, first_estimate
from backhaul_beamforming.stations.paper._compiled import mixing_cost, summed
from backhaul_emulator import Mixer, Node, Rounds, frozen


async def synchronous_sca(
    node: Node, options: ScaOptions, averager: Estimating = LatestSample, shows_gradient: bool = False
) -> None:
    radio: Radio = node.local
    spec, meter = radio.spec, Meter()
    estimate = first_estimate(averager, sample := radio.sample(), node)
    _, precoders = await begin(node, meter, sample)
    iterate = Iterate(spec, options, precoders)
    stopping = EpsilonRule(options.epsilon, spec.weights)
    rounds = Rounds(node)
    mixer = Mixer(node, rounds, conserved=np.array([[False], [True]]) if options.cooperation else False)  # q, not c̆
    tracked = last_gradient = np.zeros(spec.elements)
    while await node.compute(0):
        sample = estimate.add(radio.sample())
        reflection, slope = spec.respond(iterate.capacitors)
        effective = sample.effective(reflection)
        own = frozen(cross_terms(effective, iterate.precoders))
        await node.spend(meter.take())
        terms = await rounds.flood(own)
        # Every station holds the same sum, so under the ε rule all stop together.
        if terms is None or stopping.fires(received := summed(terms[0], terms[1:])):
            break
        precoders, sensitivity = iterate.precoders, iterate.step_precoders(effective, received)
        gradient = sample.capacitor_gradient(slope, sensitivity, precoders)
        tracked, last_gradient = tracked + gradient - last_gradient, gradient
        # After a restart the precoders begin again with large steps, but the shared capacitors keep the others' pace.
        total = node.count * tracked if options.cooperation else gradient
        iterate.step_capacitors(total, t=rounds.round)
        shared = np.array([iterate.capacitors, tracked] if options.cooperation else [iterate.capacitors])
        await node.spend(meter.take())
        mixed = await mixer.mix(shared)
        iterate.capacitors, tracked = mixed[0].clip(*spec.element.limits), mixed[-1]
        await node.spend(mixing_cost(shared.size, len(node.neighbours)))
        publish(node, iterate.precoders, iterate.capacitors)
        estimate.mark_use()
        if shows_gradient:
            node.publish(tracked_gradient=total)
        node.step(rounds.used)
    rounds.finish()
