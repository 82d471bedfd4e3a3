"""The station of distributed WMMSE, which moves toward its best response to the others' cross terms.

The form without rounds is our reconstruction. The surfaces stay as they start.
"""

from collections.abc import Callable
from typing import NamedTuple

from backhaul_beamforming.estimation._estimate import ChannelEstimate
from backhaul_beamforming.solvers._sca import StepRule
from backhaul_beamforming.solvers._wmmse import best_response, first_precoders, pace_for
from backhaul_beamforming.stations.rivals._sharing import AsTheyArrive, InRounds
from backhaul_beamforming.tools import cross_terms, effective_channel
from backhaul_emulator import Node, quantise, restore


class WmmseRecipe(NamedTuple):
    """The parts and settings of a station that takes damped WMMSE steps."""

    sharing: Callable[[Node], InRounds | AsTheyArrive]
    alpha: StepRule
    pacing: bool
    memory: float | None  # of its ChannelEstimate
    payload: str

    def pace(self, lag: float) -> float:
        return pace_for(lag) if self.pacing else 1.0


async def wmmse(node: Node, recipe: WmmseRecipe) -> None:
    radio, spec, others = node.local, node.local.spec, recipe.sharing(node)
    estimate = ChannelEstimate(radio.sample(), recipe.memory)
    settings, progress = spec.start_capacitors(), 0.0
    precoders = first_precoders(effective_channel(estimate.mean, spec, settings), radio, node.count)
    node.publish(precoders=precoders)
    while await node.compute():
        channel = effective_channel(estimate.add(radio.sample()), spec, settings)
        own = cross_terms(channel, precoders)
        if (terms := await others.flood(quantise(own, recipe.payload))) is None:
            break
        received, pace = sum(map(restore, terms.values()), own), recipe.pace(others.lag())
        step = pace * recipe.alpha(progress)
        precoders = precoders + step * (best_response(channel, own, received, spec) - precoders)
        progress += pace
        node.publish(precoders=precoders)
        node.step(others.used)
    others.finish()
