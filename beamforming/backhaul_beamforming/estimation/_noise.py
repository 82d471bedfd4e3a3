"""The paper's estimation error, ĝ = g + CN(0, δ|g|²), drawn as g·(1 + √δ z) with z ~ CN(0, 1).

Each position along the last axis has its own SFC64 generator, so the processor advances many at once. One
64-bit output gives one z by Box and Muller's method, in single precision with series for log, sin and cos.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from backhaul_beamforming.numerics._arrays import Planar, read_only
from backhaul_beamforming.numerics._jit import kernel
from backhaul_beamforming.radio._cascade import LocalChannel

f32, i32, u64 = np.float32, np.int32, np.uint64


def noisy_samplers(
    truth: Callable[[], list[LocalChannel]], delta: float, fixed: bool, streams: Callable[..., np.random.Generator]
) -> list[Callable[[], LocalChannel]]:
    """For each station, a function that measures its channels now. `truth` gives every station's true ones.

    With `fixed`, samples scatter around one erroneous estimate instead of the truth.
    """
    stations = range(len(truth()))
    if not delta:
        return [partial(lambda station: truth()[station], station) for station in stations]
    lanes = max(truth()[0].ris_ue.shape[-1], truth()[0].direct.shape[-1])
    centres: Callable[[], list[LocalChannel]] = _SinglePrecision(truth)
    if fixed:
        once = ChannelNoise(delta, lanes, streams("fixed estimate"))
        ris_ue = once.perturb(centres()[0].ris_ue)
        estimate = [LocalChannel(once.perturb(h), once.perturb(bs_ris), ris_ue) for h, bs_ris, _ in centres()]
        centres = [LocalChannel(*map(read_only, channel)) for channel in estimate].copy

    def sampler(station: int) -> Callable[[], LocalChannel]:
        noise = ChannelNoise(delta, lanes, streams("csi", station))
        return lambda: noise.around(centres()[station])

    return [sampler(station) for station in stations]


class _SinglePrecision:
    """The true channels in single precision, converted again only when they change."""

    def __init__(self, truth: Callable[[], list[LocalChannel]]) -> None:
        self._truth = truth
        self._source: list[LocalChannel] = []
        self._converted: list[LocalChannel] = []

    def __call__(self) -> list[LocalChannel]:
        if (truth := self._truth()) is not self._source:
            self._source, shared = truth, read_only(truth[0].ris_ue.astype(f32))
            self._converted = [
                LocalChannel(read_only(h.astype(f32)), read_only(bs_ris.astype(f32)), shared) for h, bs_ris, _ in truth
            ]
        return self._converted


class ChannelNoise:
    """One stream of estimation errors."""

    def __init__(self, delta: float, lanes: int, rng: np.random.Generator) -> None:
        self._spread = f32(np.sqrt(delta))
        self._state = rng.integers(2**64, size=(4, lanes), dtype=u64)

    def around(self, channel: LocalChannel) -> LocalChannel:
        """An independent sample of a single-precision channel."""
        return LocalChannel._make(map(self.perturb, channel))

    def perturb(self, gains: Planar) -> Planar:
        return _perturb(gains, self._spread, self._state)


@kernel()
def _perturb(gains: Planar, spread: np.float32, state: NDArray[np.uint64]) -> Planar:
    """Each stage is a short loop of its own. In one long loop, every operation would wait for the one before."""
    lanes = gains.shape[3]
    sample = np.empty(gains.shape, f32)
    high, low = np.empty(lanes, i32), np.empty(lanes, i32)
    octaves, ratio, square = np.empty(lanes, f32), np.empty(lanes, f32), np.empty(lanes, f32)
    cos, sin = np.empty(lanes, f32), np.empty(lanes, f32)
    a, b, c, counter = state[0], state[1], state[2], state[3]
    for k in range(gains.shape[0]):
        for row in range(gains.shape[1]):
            drawn = u64(k * gains.shape[1] + row)
            for m in range(lanes):
                old_b, old_c = b[m], c[m]
                bits = a[m] + old_b + counter[m] + drawn
                a[m] = old_b ^ (old_b >> u64(11))
                b[m] = old_c + (old_c << u64(3))
                c[m] = ((old_c << u64(24)) | (old_c >> u64(40))) + bits
                high[m], low[m] = i32(bits >> u64(33)), i32(bits)
            for m in range(lanes):
                octaves[m], ratio[m] = _reduce_for_log((f32(high[m]) + f32(0.5)) * f32(2.0**-31))
            for m in range(lanes):
                square[m] = _minus_log(octaves[m], ratio[m])
            for m in range(lanes):
                cos[m], sin[m] = _cos_sin(f32(low[m]) * f32(np.pi / 2**32))
            for m in range(lanes):
                radius = spread * np.sqrt(square[m])
                radius = -radius if low[m] & 1 else radius  # the lowest bit picks the half plane
                factor_re, factor_im = f32(1) + radius * cos[m], radius * sin[m]
                re, im = gains[k, row, 0, m], gains[k, row, 1, m]
                sample[k, row, 0, m] = re * factor_re - im * factor_im
                sample[k, row, 1, m] = re * factor_im + im * factor_re
    for m in range(lanes):
        counter[m] += u64(gains.shape[0] * gains.shape[1])
    return sample


@kernel()
def _reduce_for_log(u: np.float32) -> tuple[np.float32, np.float32]:
    """For 0 < u ≤ 1, written as 2⁻ⁿ x with x between √½ and √2: n, and s = (x − 1)/(x + 1)."""
    bits = f32(u).view(i32)
    exponent = i32(i32(bits - i32(0x3F3504F3)) >> i32(23))  # the constant is √½
    mantissa = i32(bits - i32(exponent << i32(23))).view(f32)
    return -f32(exponent), (mantissa - f32(1)) / (mantissa + f32(1))


@kernel()
def _minus_log(octaves: np.float32, s: np.float32) -> np.float32:
    """−ln u from that n and s, since ln x = 2 artanh s."""
    s2 = s * s
    return octaves * f32(np.log(2)) - s * (f32(2) + s2 * (f32(2 / 3) + s2 * (f32(2 / 5) + s2 * f32(2 / 7))))


@kernel()
def _cos_sin(x: np.float32) -> tuple[np.float32, np.float32]:
    """Taylor series, for |x| ≤ π/2."""
    y = x * x
    cos = f32(1 / 24) + y * (f32(-1 / 720) + y * (f32(1 / 40320) + y * f32(-1 / 3628800)))
    sin = f32(1 / 120) + y * (f32(-1 / 5040) + y * (f32(1 / 362880) + y * f32(-1 / 39916800)))
    return f32(1) + y * (f32(-1 / 2) + y * cos), x + x * y * (f32(-1 / 6) + y * sin)
