"""The station of distributed WMMSE, which moves toward its best response to the others' cross terms.

The form without rounds is our reconstruction. The surfaces stay as they start.
"""

from collections.abc import Callable
from typing import NamedTuple

from backhaul_beamforming.numerics._operations import Meter
from backhaul_beamforming.solvers._linear import idle_channel
from backhaul_beamforming.solvers._sca import StepRule
from backhaul_beamforming.solvers._wmmse import best_response, first_precoders, moved, pace_for, with_others
from backhaul_beamforming.stations._estimates import first_mean
from backhaul_beamforming.stations.rivals._sharing import AsTheyArrive, InRounds
from backhaul_beamforming.tools import cross_terms
from backhaul_emulator import Node, quantise, restore


class WmmseRecipe(NamedTuple):
    """The parts and settings of a station that takes damped WMMSE steps."""

    sharing: Callable[[Node], InRounds | AsTheyArrive]
    alpha: StepRule
    pacing: bool
    memory: float | None  # of its ChannelEstimate
    payload: str
    predicts: bool = False

    def pace(self, lag: float) -> float:
        return pace_for(lag) if self.pacing else 1.0


async def wmmse(node: Node, recipe: WmmseRecipe) -> None:
    radio, spec, others = node.local, node.local.spec, recipe.sharing(node)
    meter, estimate, progress = Meter(), first_mean(recipe.memory, recipe.predicts, node), 0.0
    precoders = first_precoders(idle_channel(estimate.mean, spec), radio, node.count)
    await node.spend(meter.take())
    node.publish(precoders=precoders)
    while await node.compute(0):
        channel = idle_channel(estimate.add(radio.sample()), spec)
        own = cross_terms(channel, precoders)
        await node.spend(meter.take())
        if (terms := await others.flood(quantise(own, recipe.payload))) is None:
            break
        received, pace = with_others(own, [restore(term) for term in terms.values()]), recipe.pace(others.lag())
        step = pace * recipe.alpha(progress)
        precoders = moved(precoders, best_response(channel, own, received, spec), step)
        progress += pace
        await node.spend(meter.take())
        node.publish(precoders=precoders)
        estimate.mark_use()
        node.step(others.used)
    others.finish()
