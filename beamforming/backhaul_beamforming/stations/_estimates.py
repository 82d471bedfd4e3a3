"""What a station takes its channel to be: the latest sample, a running mean, or a prediction."""

import math

from backhaul_beamforming.estimation._estimate import Averager, BlockEstimate, ChannelEstimate, LatestSample
from backhaul_beamforming.estimation._prediction import ChannelPredictor
from backhaul_beamforming.numerics._operations import count
from backhaul_beamforming.radio._cascade import LocalChannel
from backhaul_beamforming.radio._radio import Radio
from backhaul_beamforming.solvers._linear import LinearOptions, View
from backhaul_beamforming.stations._common import smoothed
from backhaul_emulator import Node

_STILL_CYCLES = 0.02  # of the Doppler frequency


class Predicted:
    """In place of a running mean: the channel in the middle of the time for which a step's result will be in use.

    It learns that time from the calls of `mark_use`. Times are those of the station's clock.
    """

    def __init__(self, first: LocalChannel, node: Node) -> None:
        self._node, self._last = node, first
        self._added_at = self.time = node.now
        self._tick = self._until_use = 0.0
        self.predictor = ChannelPredictor(first, node.now - node.local.age())

    @property
    def mean(self) -> LocalChannel:
        """The prediction for `time`, which each `add` sets anew."""
        return self.predictor.at(self.time)

    @property
    def samples(self) -> float:
        return self.predictor.samples(self.time)

    @property
    def horizon(self) -> float:
        """For how many calls of `add` the channel is taken to hold still."""
        cycles = self.predictor.doppler * self._tick
        return max(_STILL_CYCLES / cycles, 1) if cycles else math.inf

    def add(self, sample: LocalChannel) -> LocalChannel:
        self.take_in(sample)
        return self.mean

    def take_in(self, sample: LocalChannel) -> None:
        """The same, for a station that needs no prediction now."""
        node = self._node
        self._tick, self._added_at = smoothed(self._tick, node.now - self._added_at), node.now
        if not (sample is self._last and isinstance(sample, BlockEstimate)):
            self.predictor.add(sample, node.now - node.local.age())
            self._last = sample
        self.time = node.now + self._until_use + self._tick / 2

    def mark_use(self) -> None:
        """What was made of the last prediction has just been published."""
        self._until_use = smoothed(self._until_use, self._node.now - self._added_at)


Mean = ChannelEstimate | Predicted
Estimate = LatestSample | Mean
Estimating = Averager | type[Predicted]


def first_estimate(estimating: Estimating, first: LocalChannel, node: Node) -> Estimate:
    return estimating(first, node) if estimating is Predicted else estimating(first)  # type: ignore[call-arg]


def first_mean(memory: float | None, predicts: bool, node: Node) -> Mean:
    """For a station that needs a `mean` from the start."""
    first = node.local.sample()
    return Predicted(first, node) if predicts else ChannelEstimate(first, memory)


def view_of(estimate: Mean, radio: Radio, options: LinearOptions) -> View:
    """A prediction's error is what no number of samples would mend, and what the predictor says that it misses."""
    if not isinstance(estimate, Predicted):
        return options.view(radio, estimate.mean, estimate.samples)
    view = options.view(radio, estimate.mean, math.inf)
    assert radio.moments is not None
    count(4 * radio.moments.size)
    missed = estimate.predictor.error(estimate.time)[:, None, None] * radio.moments
    return view._replace(error=view.error + missed[:, None])
