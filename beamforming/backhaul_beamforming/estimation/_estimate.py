"""The running mean of a station's channel samples, which forgets as fast as the channel changes."""

from collections.abc import Callable

import numpy as np

from backhaul_beamforming.numerics._arrays import Planar, Real
from backhaul_beamforming.numerics._jit import kernel
from backhaul_beamforming.numerics._operations import count
from backhaul_beamforming.radio._cascade import LocalChannel

_MEMORIES = np.array([np.inf, 256, 128, 64, 32, 16, 8, 6, 4, 3, 2, 1.5, 1])  # in samples
_ERROR_MEMORY = 64
_TOLERANCE = 1.005  # a longer memory wins unless it predicts worse by this factor


class BlockEstimate(LocalChannel):
    """A sample that stands for a whole coherence block, and so counts once however often it is read."""


class LatestSample:
    """No averaging: the estimate is the newest sample."""

    horizon = np.inf

    def __init__(self, first: LocalChannel) -> None:
        """It keeps nothing."""

    def add(self, sample: LocalChannel) -> LocalChannel:
        return sample

    def mark_use(self) -> None:
        """Only a prediction depends on when it is used."""


class ChannelEstimate:
    """The running `mean` of channel samples, which forgets after about `memory` of them.

    With no `memory` given, it takes the one that best predicts the next sample of the direct channel.

    Stations and surfaces stand still, so the channel between them is never forgotten.
    """

    def __init__(self, first: LocalChannel, memory: float | None = None) -> None:
        self.mean = LocalChannel(*(part.copy() for part in first))
        self._shapes = [part.shape for part in first]
        self.memory = np.inf if memory is None else memory
        self._count = self._calls = 1
        self._last = first if isinstance(first, BlockEstimate) else None
        self._trials = np.tile(first.direct.ravel().astype(float), (len(_MEMORIES), 1)) if memory is None else None
        self._errors = np.zeros(len(_MEMORIES))

    @property
    def horizon(self) -> float:
        """For how many calls of `add` the channel is taken to hold still."""
        return self.memory * (self._calls / self._count)

    @property
    def samples(self) -> float:
        """How many independent samples the mean is worth."""
        return min(self._count, 2 * self.memory - 1)

    def add(self, sample: LocalChannel) -> LocalChannel:
        """Take in a sample, and return the mean. The next call changes that object in place."""
        if (shapes := [part.shape for part in sample]) != self._shapes:  # the kernels check no bounds
            raise ValueError(f"a sample should have the shapes {self._shapes}, not {shapes}")
        self._calls += 1
        if sample is self._last:
            return self.mean
        self._count, self._last = self._count + 1, sample if isinstance(sample, BlockEstimate) else None
        if self._trials is not None:
            count(5 * self._trials.size)
            self.memory = _best_memory(sample.direct.ravel(), self._trials, self._errors, self._count)
        moving = 1 / min(self._count, self.memory)
        for mean, part, gain in zip(self.mean, sample, (moving, 1 / self._count, moving), strict=True):
            if mean.size:
                count(3 * mean.size if gain < 1 else 0)  # with no memory it is a copy
                _blend(mean.reshape(-1), part.ravel(), gain)
        return self.mean

    def mark_use(self) -> None:
        """Only a prediction depends on when it is used."""


Averager = Callable[[LocalChannel], ChannelEstimate | LatestSample]


@kernel(reorder_sums=True)
def _best_memory(sample: Planar, trials: Real, errors: Real, count: int) -> float:
    """Each row of `trials` is a running mean with one of the memories. It and its error are updated in place."""
    least = np.inf
    for row in range(len(_MEMORIES)):
        squares, gain = 0.0, 1 / min(_MEMORIES[row], count)
        for index in range(len(sample)):
            miss = sample[index] - trials[row, index]
            squares += miss * miss
            trials[row, index] += gain * miss
        errors[row] += (squares - errors[row]) / _ERROR_MEMORY
        least = min(least, errors[row])
    for row in range(len(_MEMORIES)):
        if errors[row] <= _TOLERANCE * least:
            return _MEMORIES[row]
    return np.inf


@kernel()
def _blend(mean: Planar, sample: Planar, gain: float) -> None:
    own_gain = mean.dtype.type(gain)
    for index in range(len(mean)):
        mean[index] += own_gain * (sample[index] - mean[index])
