"""A station's channel at any time, from its samples: Wiener's filter for Clarke's model, which it fits as it goes."""

import math

import numpy as np
from numpy.typing import NDArray

from backhaul_beamforming.estimation._ageing_fit import Spans, clarke, fitted
from backhaul_beamforming.numerics._arrays import Planar, Real
from backhaul_beamforming.numerics._jit import kernel
from backhaul_beamforming.numerics._operations import count
from backhaul_beamforming.radio._cascade import LocalChannel

TAPS = 20
WINDOW = 4.0  # Doppler cycles; older samples are dropped
_WIDEST_TAP = 0.4  # cycles
_SAME_TIME = 1e-10  # seconds
_FIRST_FIT, _FIT_GROWTH, _MOST_UNFITTED = 4, 1.4, 64  # samples
_FITTED_GAINS = 64  # real numbers of each user's h, and of its g


class ChannelPredictor:
    """Learns the `doppler` frequency and the `noise` of the samples, and predicts the channel from them.

    Times are seconds on any one clock, and may be uneven. Each of its taps is the mean of some neighbouring samples,
    and older taps hold more. So it averages for as long as the channel allows, at a fixed cost.

    Stations and surfaces stand still, so the channel between them is the mean of all samples.
    """

    def __init__(self, first: LocalChannel, time: float) -> None:
        self.doppler = 0.0  # Hz; 0 for as long as the samples do not show that the channel moves
        self._shapes = [part.shape for part in first]
        self._bs_ris = first.bs_ris.copy()
        moving = (first.direct, first.ris_ue) if first.ris_ue.size else (first.direct,)
        self._taps = [np.zeros((TAPS + 1, *part.shape), np.float32) for part in moving]
        self._no_ris_ue = first.ris_ue
        self._noise = np.zeros((len(moving), first.direct.shape[1]))
        self._rows: list[int] = []  # of the taps in use, the oldest first
        self._times, self._variances, self._counts = np.zeros((3, TAPS + 1))  # by row
        self._began, self._latest, self._count, self._next_fit = time, -math.inf, 0, _FIRST_FIT
        self._factors: Real | None = None
        self._solved: tuple[float, Real, Real] | None = None
        self.add(first, time)

    @property
    def noise(self) -> Real:
        """Of one sample of each user's direct channel, as a share of its power, [U]."""
        return self._noise[0]

    @property
    def spacing(self) -> float:
        """The mean time between samples."""
        return (self._latest - self._began) / max(self._count - 1, 1)

    def add(self, sample: LocalChannel, time: float) -> None:
        """Take in a sample that was measured at this time. A second one of the same time is the first again."""
        if (shapes := [part.shape for part in sample]) != self._shapes:  # the kernels check no bounds
            raise ValueError(f"a sample should have the shapes {self._shapes}, not {shapes}")
        if not self._latest - _SAME_TIME <= time < math.inf:
            raise ValueError(f"samples must come in the order of their times, but {time} follows {self._latest}")
        if time <= self._latest + _SAME_TIME:
            return
        self._latest, self._count, self._factors, self._solved = time, self._count + 1, None, None
        row = min(set(range(TAPS + 1)).difference(self._rows))
        self._rows.append(row)
        self._times[row], self._variances[row], self._counts[row] = time, 0, 1
        for taps, part in zip(self._taps, (sample.direct, sample.ris_ue), strict=False):
            taps[row] = part
        if self._bs_ris.size:
            count(3 * self._bs_ris.size)
            self._bs_ris += (sample.bs_ris - self._bs_ris) / self._count
        if self._count >= self._next_fit:
            self._fit()
        while len(self._rows) > _FIRST_FIT and (time - self._times[self._rows[0]]) * self.doppler > WINDOW:
            del self._rows[0]
        if len(self._rows) > TAPS:
            self._make_room()

    def at(self, time: float) -> LocalChannel:
        """The expected channel. Far ahead that tends to zero."""
        rows, (weights, _) = np.array(self._rows), self._solve(time)
        count(2 * len(rows) * sum(taps[0].size for taps in self._taps))
        direct, *ris_ue = (_weighted(taps, rows, each) for taps, each in zip(self._taps, weights, strict=True))
        return LocalChannel(direct, self._bs_ris.astype(np.float32), *ris_ue or [self._no_ris_ue.astype(np.float32)])

    def error(self, time: float) -> Real:
        """The share of each user's channel power that `at(time)` misses, [U]. With a RIS, h's and g's mean."""
        return self._solve(time)[1].mean(axis=0)

    def samples(self, time: float) -> float:
        """How many samples' mean has as little of their noise as `at(time)`."""
        weights, _ = self._solve(time)
        return 1 / max(float((weights**2 @ (1 / self._counts[self._rows])).mean()), 1 / self._count)

    def correlation(self, age: float | Real) -> Real:
        """ρ of the channel with itself after this time. News of that age, kept as it is, still explains ρ²."""
        return clarke(self.doppler, age)

    def _solve(self, time: float) -> tuple[Real, Real]:
        """The taps' weights, [h or g, U, tap], and the errors."""
        if self._solved is None or self._solved[0] != time:
            spans, size = self._spans(), len(self._rows)
            if self._factors is None:
                count(self._noise.size * size**3 // 3)
                (among,) = spans.among(np.array([self.doppler]))
                self._factors = _factorised(among, self._noise.reshape(-1, 1) / spans.counts)
            count(self._noise.size * 2 * size**2)
            weights, errors = _substituted(self._factors, spans.with_time(self.doppler, time))
            self._solved = time, weights.reshape(*self._noise.shape, -1), errors.reshape(self._noise.shape)
        return self._solved[1:]

    def _fit(self) -> None:
        self._next_fit = min(math.ceil(self._count * _FIT_GROWTH), self._count + _MOST_UNFITTED)
        few = [_few_gains(taps, self._rows) for taps in self._taps]
        width = max(part.shape[2] for part in few)
        values = np.concatenate([np.pad(part, ((0, 0), (0, 0), (0, width - part.shape[2]))) for part in few])
        fit = fitted(values, self._spans(), self.spacing, self.doppler)
        self.doppler, self._noise = fit.doppler, fit.noise.reshape(self._noise.shape)

    def _make_room(self) -> None:
        """Merge the two neighbouring taps that are narrowest for their age, or else drop the oldest."""
        times, variances, counts = self._spans()
        shares = counts[1:] / (counts[:-1] + counts[1:])  # of the newer one
        merged = variances[:-1] + shares * (np.diff(variances) + (1 - shares) * np.diff(times) ** 2)
        widths = np.sqrt(12 * merged)
        costs = np.where(widths * self.doppler <= _WIDEST_TAP, widths / np.sqrt(self._latest - times[:-1]), np.inf)
        if costs[pair := int(costs.argmin())] == np.inf:
            del self._rows[0]
            return
        older, newer = self._rows[pair], self._rows.pop(pair + 1)
        self._counts[older] += self._counts[newer]
        self._variances[older] = merged[pair]
        arrays: list[Planar] = [self._times, *self._taps]
        for array in arrays:
            count(3 * array[older].size)
            array[older] += float(shares[pair]) * (array[newer] - array[older])

    def _spans(self) -> Spans:
        rows = np.array(self._rows)
        return Spans(self._times[rows], self._variances[rows], self._counts[rows])


def _few_gains(taps: Planar, rows: list[int]) -> Real:
    """Some of each user's, from all over the band and the array, [U, tap, gain]."""
    _, subcarriers, users, _, width = taps.shape
    picked = np.unique(np.linspace(0, subcarriers * width - 1, _FITTED_GAINS // 2).astype(int))
    gains = taps[:, picked // width, :, :, picked % width][:, rows]  # [picked, tap, U, 2]
    return gains.transpose(2, 1, 0, 3).reshape(users, len(rows), -1).astype(float)


@kernel()
def _factorised(among: Real, noises: Real) -> Real:
    """Cholesky's lower factor of `among`, with each row of `noises` added to its diagonal."""
    groups, size = noises.shape
    factors = np.zeros((groups, size, size))
    for group in range(groups):
        lower = factors[group]
        for i in range(size):
            for j in range(i + 1):
                rest = among[i, j]
                for k in range(j):
                    rest -= lower[i, k] * lower[j, k]
                lower[i, j] = np.sqrt(rest + noises[group, i]) if i == j else rest / lower[j, j]
    return factors


@kernel()
def _substituted(factors: Real, ahead: Real) -> tuple[Real, Real]:
    """For each factor of a matrix A: A⁻¹r, and 1 − rᵀA⁻¹r."""
    groups, size, _ = factors.shape
    weights, errors = np.empty((groups, size)), np.ones(groups)
    for group in range(groups):
        lower, solved = factors[group], weights[group]
        for i in range(size):
            rest = ahead[i]
            for k in range(i):
                rest -= lower[i, k] * solved[k]
            solved[i] = rest / lower[i, i]
            errors[group] -= solved[i] ** 2
        for i in range(size - 1, -1, -1):
            for k in range(i + 1, size):
                solved[i] -= lower[k, i] * solved[k]
            solved[i] /= lower[i, i]
    return weights, errors


@kernel()
def _weighted(taps: NDArray[np.float32], rows: NDArray[np.intp], weights: Real) -> Planar:
    """The sum of these rows of the taps, with each user's weights."""
    _, subcarriers, users, _, width = taps.shape
    flat = taps.reshape(len(taps), subcarriers, users, 2 * width)
    total = np.zeros((subcarriers, users, 2 * width), np.float32)
    for k in range(subcarriers):
        for u in range(users):
            for tap in range(len(rows)):
                weight, gains = np.float32(weights[u, tap]), flat[rows[tap], k, u]
                for index in range(2 * width):
                    total[k, u, index] += weight * gains[index]
    return total.reshape(subcarriers, users, 2, width)
