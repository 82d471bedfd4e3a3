"""The radio maths for users' own algorithms, in the layout of `sample.arrays()` and of published precoders.

A channel f and precoders w are [U, K, N], a user hears fᴴw over unit noise, and rates are in bit/s/Hz.
Each function tells the task's `Meter` its operations.
"""

import numpy as np
from numpy.typing import ArrayLike

from backhaul_beamforming.estimation._estimate import ChannelEstimate
from backhaul_beamforming.estimation._prediction import ChannelPredictor
from backhaul_beamforming.numerics._arrays import (
    ComplexKUN,
    ComplexKUU,
    ComplexUKN,
    Planar,
    Real,
)
from backhaul_beamforming.numerics._operations import Meter, count
from backhaul_beamforming.radio import _rates
from backhaul_beamforming.radio._cascade import LocalChannel
from backhaul_beamforming.radio._radio import Specification
from backhaul_beamforming.solvers import _wmmse
from backhaul_beamforming.solvers._wmmse import power_multiplier

__all__ = [
    "ChannelEstimate",
    "ChannelPredictor",
    "Meter",
    "best_response",
    "capacitor_gradient",
    "cross_terms",
    "effective_channel",
    "matched_filter",
    "power_multiplier",
    "precoder_gradient",
    "user_rates",
]


def effective_channel(sample: LocalChannel, spec: Specification, capacitors: ArrayLike) -> ComplexUKN:
    """f = h + HᴴΦᴴg for one station, [U, K, N]."""
    return sample.effective(spec.respond(_settings(spec, capacitors))[0]).swapaxes(0, 1).conj()


def cross_terms(channel: ComplexUKN, precoders: ComplexUKN) -> ComplexKUU:
    """What each user hears of each user's signal from one station, [K, U, U]. Summed over stations it is `received`."""
    _require_shape("precoders", precoders, np.shape(channel))
    return _rates.cross_terms(_by_subcarrier(channel).conj(), _by_subcarrier(precoders))


def user_rates(received: ComplexKUU) -> Real:
    """Each user's rate, averaged over the subcarriers, [U]."""
    received = _received(received)
    count(_rates.rates_cost(received))
    return _rates.user_rates(received) / len(received)


def precoder_gradient(channel: ComplexUKN, spec: Specification, received: ComplexKUU) -> ComplexUKN:
    """∂R/∂Re w + j·∂R/∂Im w of the weighted sum rate R, for one station's precoders, [U, K, N]."""
    _require_channel(spec, channel)
    own, pricing = _rates.precoder_gradient(_by_subcarrier(channel).conj(), _sensitivity(spec, received))
    count(_rates.terms_cost(own))
    return (own + pricing).swapaxes(0, 1)


def capacitor_gradient(
    sample: LocalChannel, spec: Specification, capacitors: ArrayLike, precoders: ComplexUKN, received: ComplexKUU
) -> Real:
    """One station's part of the weighted sum rate's gradient by the capacitors, [RM]. The stations' parts add up."""
    subcarriers, users, _, antennas = sample.direct.shape
    _require_shape("precoders", precoders, (users, subcarriers, antennas))
    return gradient_by_slope(sample, spec, spec.respond(_settings(spec, capacitors))[1], precoders, received)


def gradient_by_slope(
    sample: LocalChannel, spec: Specification, slope: Planar, precoders: ComplexUKN, received: ComplexKUU
) -> Real:
    """The same for a station that already holds the elements' slope."""
    return sample.capacitor_gradient(slope, _sensitivity(spec, received), _by_subcarrier(precoders))


def matched_filter(channel: ComplexUKN, power: float) -> ComplexUKN:
    """Precoders w ∝ f that use all of the power."""
    return _rates.matched_filter(np.conj(channel), power)


def best_response(channel: ComplexUKN, spec: Specification, precoders: ComplexUKN, received: ComplexKUU) -> ComplexUKN:
    """WMMSE's: the precoders of least weighted MSE, if the other stations and the users' receivers stay as they are.

    `received` includes the cross terms of these `precoders`. Stations that all move at once should go part of the way.
    """
    _require_channel(spec, channel)
    _require_received(spec, received)
    return _wmmse.best_response(np.asarray(channel), cross_terms(channel, precoders), _received(received), spec)


def _by_subcarrier(array: ComplexUKN) -> ComplexKUN:
    return np.ascontiguousarray(np.swapaxes(array, 0, 1), dtype=complex)


def _sensitivity(spec: Specification, received: ComplexKUU) -> ComplexKUU:
    _require_received(spec, received)
    received = _received(received)
    count(_rates.rates_cost(received))
    return _rates.rate_derivatives(received, spec.weights / len(received))[0]


def _received(received: ComplexKUU) -> ComplexKUU:
    _require_shape("received", received, (len(received), *np.shape(received)[-1:] * 2))
    return np.ascontiguousarray(received, dtype=complex)


def _settings(spec: Specification, capacitors: ArrayLike) -> Real:
    _require_shape("capacitors", capacitors, (spec.elements,))
    return np.ascontiguousarray(capacitors, dtype=float)


def _require_channel(spec: Specification, channel: ComplexUKN) -> None:
    _require_shape("the channel", channel, (len(spec.weights), len(spec.frequencies), np.shape(channel)[-1]))


def _require_received(spec: Specification, received: ComplexKUU) -> None:
    _require_shape("received", received, (len(spec.frequencies), len(spec.weights), len(spec.weights)))


def _require_shape(name: str, array: ArrayLike, shape: tuple[int, ...]) -> None:
    """The compiled kernels check no bounds, so a wrong shape would give wrong numbers."""
    if np.shape(array) != shape:
        raise ValueError(f"{name} should have the shape {list(shape)}, not {list(np.shape(array))}")
