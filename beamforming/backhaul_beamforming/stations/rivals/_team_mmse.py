"""The station of team MMSE: its local stage is fresh, and its correction is from the views that all have shared.

How late views enter the formula is our reconstruction, after Miretti and Stańczak.
"""

from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from backhaul_beamforming.numerics._arrays import ComplexUKN
from backhaul_beamforming.numerics._operations import Meter, count
from backhaul_beamforming.radio._radio import Radio
from backhaul_beamforming.solvers._linear import LinearOptions, View, idle_channel
from backhaul_beamforming.solvers._team import team_precoders, toward_local
from backhaul_beamforming.stations._common import smoothed
from backhaul_beamforming.stations._estimates import Predicted, first_mean, view_of
from backhaul_beamforming.stations.rivals._sharing import AsTheyArrive
from backhaul_emulator import Node, frozen, quantise, restore

Packed = tuple[Any, ...]


class TeamRecipe(NamedTuple):
    """The station's parts and settings."""

    options: LinearOptions
    history: int  # steps; news that is older counts as this old
    sharing: Callable[[Node], AsTheyArrive] = AsTheyArrive
    memory: float | None = 1  # of its ChannelEstimate
    payload: str = "float64"
    predicts: bool = False


async def team_mmse(node: Node, recipe: TeamRecipe) -> None:
    radio: Radio = node.local
    meter, estimate, others = Meter(), first_mean(recipe.memory, recipe.predicts, node), recipe.sharing(node)
    team = (
        _Forecasting(node, recipe, others, estimate) if isinstance(estimate, Predicted) else _Late(node, recipe, others)
    )
    while True:
        view = recipe.options.shared(view_of(estimate, radio, recipe.options))
        told: Any = team.tell(view)
        await node.spend(meter.take())
        precoders = team.design(view, told, await others.flood(told) or {})
        await node.spend(meter.take())
        node.publish(precoders=precoders)
        estimate.mark_use()
        if not await node.compute(0):
            return
        estimate.add(radio.sample())
        node.step(others.used)


class _Late:
    """Each station shares the view of the moment, and the newest one counts in full, however old it is."""

    def __init__(self, node: Node, recipe: TeamRecipe, others: AsTheyArrive) -> None:
        self._node, self._recipe, self._others, self._spec = node, recipe, others, node.local.spec
        self._uplink = recipe.options.uplink(self._spec, node.count)
        self._sent: deque[tuple[float, Packed]] = deque(maxlen=recipe.history)

    def tell(self, view: View) -> Packed:
        return _packed(view, self._recipe.payload)

    def design(self, view: View, told: Packed, news: dict[int, Packed]) -> ComplexUKN:
        self._sent.append((now := self._node.common_time(), told))
        # The others do not know this station's fresh channel, so its own entry is as old as theirs are.
        then = np.mean(self._others.used or now)
        own = next((packed for time, packed in self._sent if time >= then), told)
        return team_precoders(view, _unpacked([own, *news.values()]), self._uplink, self._spec)


class _Forecast(NamedTuple):
    """A view with the channel that is expected at some time."""

    time: float  # a common time
    kept: float  # the share that it explains of what its station will know then
    view: Packed


class _Forecasting:
    """Each station shares the channel that it expects when the farthest station uses it.

    All hold a forecast until its time has come, so that they design from the same ones. What is unpredictable
    is missing from a forecast, so its matrix counts only for what it still says about the present.
    """

    def __init__(self, node: Node, recipe: TeamRecipe, others: AsTheyArrive, estimate: Predicted) -> None:
        self._node, self._recipe, self._others, self._estimate = node, recipe, others, estimate
        self._spec, self._gains = node.local.spec, node.local.gains
        self._uplink, self._lead = recipe.options.uplink(self._spec, node.count), 0.0
        self._held: dict[int, deque[_Forecast]] = defaultdict(deque)

    def tell(self, view: View) -> _Forecast:
        predictor, soon = self._estimate.predictor, self._estimate.time
        self._in_use_at, known = self._node.common_time() + soon - self._node.now, 1 - predictor.error(soon)
        channel = idle_channel(predictor.at(soon + self._lead), self._spec)
        kept = self._gains @ (1 - predictor.error(soon + self._lead)) / max(self._gains @ known, 1e-300)
        packed = _packed(view._replace(channel=channel), self._recipe.payload)
        return _Forecast(self._in_use_at + self._lead, min(float(kept), 1) if self._gains.any() else 1.0, packed)

    def design(self, view: View, told: _Forecast, news: dict[int, _Forecast]) -> ComplexUKN:
        now = self._node.common_time()
        self._lead = smoothed(self._lead, now - min(self._others.used, default=now))
        due = [self._due(origin, newest) for origin, newest in ({self._node.id: told} | news).items()]
        shared = _unpacked([forecast.view for forecast in due])
        # One that was meant for another time, since later ones were lost, is aged to the present.
        ageing = self._estimate.predictor.correlation(self._in_use_at - np.array([forecast.time for forecast in due]))
        count(2 * shared.channel.size)
        shared = shared._replace(channel=ageing[:, None, None, None] * shared.channel)
        stale = max(1 - float(np.mean(ageing**2 * [forecast.kept for forecast in due])), 0)
        precoders = team_precoders(view, shared, self._uplink, self._spec)
        return toward_local(precoders, view, stale, self._uplink, self._spec.power)

    def _due(self, origin: int, newest: _Forecast) -> _Forecast:
        """That station's forecast for the time nearest to this step's use. On a still channel the newest is best."""
        held = self._held[origin]
        while held and (held[-1].time >= newest.time or not self._estimate.predictor.doppler):
            held.pop()
        held.append(newest)
        while len(held) > 1 and held[0].time + held[1].time <= 2 * self._in_use_at:
            held.popleft()
        return held[0]


def _packed(view: View, payload: str) -> Packed:
    """Π as its factors, which take U·N numbers and not U²."""
    precise = "float64" if payload == "float64" else "float32"
    known = (quantise(array, precise) for array in (view.error, view.gains, view.error_shares) if array is not None)
    return quantise(view.channel, payload), *known, frozen(view.serves)


def _unpacked(packed: list[Packed]) -> View:
    *arrays, serves = zip(*packed, strict=True)
    channel, error, gains, *shares = (np.array([restore(each) for each in array]) for array in arrays)
    return View(channel, error, gains, np.array(serves), *shares)
