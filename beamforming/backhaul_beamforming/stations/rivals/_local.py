"""The stations that send nothing: maximum ratio, and local MMSE."""

from collections.abc import Callable

from backhaul_beamforming.numerics._arrays import ComplexUKN
from backhaul_beamforming.numerics._operations import Meter
from backhaul_beamforming.radio._radio import Radio
from backhaul_beamforming.solvers._linear import LinearOptions, View, local_directions, with_local_power
from backhaul_beamforming.stations._estimates import first_mean, view_of
from backhaul_emulator import Node


async def maximum_ratio(node: Node, options: LinearOptions, memory: float | None, predicts: bool = False) -> None:
    await _alone(node, options, memory, predicts, lambda view: view.channel)


async def local_mmse(node: Node, options: LinearOptions, memory: float | None, predicts: bool = False) -> None:
    uplink = options.uplink(node.local.spec, node.count)
    await _alone(node, options, memory, predicts, lambda view: local_directions(view, uplink, options.partial))


async def _alone(
    node: Node, options: LinearOptions, memory: float | None, predicts: bool, directions: Callable[[View], ComplexUKN]
) -> None:
    radio: Radio = node.local
    meter, estimate = Meter(), first_mean(memory, predicts, node)
    while True:
        view = view_of(estimate, radio, options)
        precoders = with_local_power(directions(view), view, radio.spec.power)
        await node.spend(meter.take())
        node.publish(precoders=precoders)
        estimate.mark_use()
        if not await node.compute(0):
            return
        estimate.add(radio.sample())
        node.step()
