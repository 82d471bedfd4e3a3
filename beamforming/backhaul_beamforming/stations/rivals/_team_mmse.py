"""The station of team MMSE: its local stage is fresh, and its correction is from the newest views that it holds.

How late views enter the formula is our reconstruction.
"""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from backhaul_beamforming.numerics._operations import Meter
from backhaul_beamforming.radio._radio import Radio
from backhaul_beamforming.solvers._linear import LinearOptions, View
from backhaul_beamforming.solvers._team import team_precoders
from backhaul_beamforming.stations._estimates import first_mean, view_of
from backhaul_beamforming.stations.rivals._sharing import AsTheyArrive
from backhaul_emulator import Node, frozen, quantise, restore


class TeamRecipe(NamedTuple):
    """The station's parts and settings."""

    options: LinearOptions
    history: int  # steps; news that is older counts as this old
    sharing: Callable[[Node], AsTheyArrive] = AsTheyArrive
    memory: float | None = 1  # of its ChannelEstimate
    payload: str = "float64"
    predicts: bool = False
    told: Callable[[View], View] = lambda view: view  # what it tells the others of its view


async def team_mmse(node: Node, recipe: TeamRecipe) -> None:
    radio: Radio = node.local
    meter, estimate = Meter(), first_mean(recipe.memory, recipe.predicts, node)
    others, uplink = recipe.sharing(node), recipe.options.uplink(radio.spec, node.count)
    sent: deque[tuple[float, Any]] = deque(maxlen=recipe.history)
    while True:
        view = view_of(estimate, radio, recipe.options)
        await node.spend(meter.take())
        now, newest = node.common_time(), _packed(recipe.told(view), recipe.payload)
        sent.append((now, newest))
        news = await others.flood(newest) or {}
        # The others do not know this station's fresh channel, so its own entry is as old as theirs are.
        then = np.mean(others.used or now)
        own = next((packed for time, packed in sent if time >= then), newest)
        precoders = team_precoders(view, _unpacked([own, *news.values()]), uplink, radio.spec.power)
        await node.spend(meter.take())
        node.publish(precoders=precoders)
        estimate.mark_use()
        if not await node.compute(0):
            return
        estimate.add(radio.sample())
        node.step(others.used)


def _packed(view: View, payload: str) -> tuple[Any, ...]:
    """Π as its factors, which take U·N numbers and not U²."""
    precise = "float64" if payload == "float64" else "float32"
    known = (quantise(array, precise) for array in (view.error.sum(axis=0, keepdims=True), view.gains))
    return quantise(view.channel, payload), *known, frozen(view.serves)


def _unpacked(packed: list[tuple[Any, ...]]) -> View:
    *arrays, serves = zip(*packed, strict=True)
    channel, error, gains = (np.array([restore(each) for each in array]) for array in arrays)
    return View(channel, error, gains, np.array(serves))
