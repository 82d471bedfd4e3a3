"""The gradients of the weighted sum rate on the true channel, and how far they would move a design."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from backhaul_beamforming.numerics._arrays import ComplexBKUN, ComplexBUKN, Real
from backhaul_beamforming.radio._cascade import LocalChannel
from backhaul_beamforming.radio._radio import Specification
from backhaul_beamforming.radio._rates import cross_terms, precoder_gradient, rate_derivatives, user_rates
from backhaul_beamforming.solvers._joint import Design, stacked, unstacked
from backhaul_beamforming.truth._published import checked_gradients


class _Slopes(NamedTuple):
    """The weighted sum rate, summed over subcarriers as stations do, and its gradients."""

    rate: float
    by_precoders: ComplexBKUN
    by_settings: Real


def true_gradients(
    precoders: ComplexBUKN, settings: Real, living: list[int], truth: Sequence[LocalChannel], spec: Specification
) -> dict[str, NDArray[Any]]:
    """The arrays that a solution gains. The dead take no step, and a design without a rate has none."""
    precoder_step, setting_step = np.zeros_like(precoders), np.full(spec.elements, np.nan)
    gradient = setting_step.copy()
    design = Design(np.ascontiguousarray(precoders[living].swapaxes(1, 2)), settings)
    if living and (slopes := _slopes(design, [truth[node] for node in living], spec)).rate > 0:
        step, setting_step = _projected_step(design, slopes, spec)
        precoder_step[living], gradient = step.swapaxes(1, 2), slopes.by_settings
    else:
        precoder_step.fill(np.nan)
    return {"precoder_step": precoder_step, "setting_step": setting_step, "setting_gradient": gradient}


def tracked_gradients(shown: Mapping[int, Any], stations: int, elements: int) -> Real:
    """Each station's, with NaN for one that shows none."""
    tracked = np.full((stations, elements), np.nan)
    tracked[list(shown)] = checked_gradients(shown, elements)
    return tracked


def _slopes(design: Design, channels: Sequence[LocalChannel], spec: Specification) -> _Slopes:
    reflection, slope = spec.respond(design.capacitors)
    effective = np.concatenate([channel.effective(reflection) for channel in channels], axis=2)
    received = cross_terms(effective, stacked(design.precoders))
    sensitivity, _ = rate_derivatives(received, spec.weights)
    by_precoders = unstacked(np.add(*precoder_gradient(effective, sensitivity)), len(channels))
    own = zip(channels, design.precoders, strict=True)
    by_settings = np.sum([channel.capacitor_gradient(slope, sensitivity, w) for channel, w in own], axis=0)
    return _Slopes(float(spec.weights @ user_rates(received)), by_precoders, by_settings)


def _projected_step(design: Design, slopes: _Slopes, spec: Specification) -> tuple[ComplexBKUN, Real]:
    """The move of precoders and settings by a unit step up ln(rate), projected on what the hardware can do.

    Precoders are in units of √P and settings in those of their range. So it depends on no unit, nor on a factor of
    the rate.
    """
    amplitude, (low, high) = np.sqrt(spec.power), spec.element.limits
    precoders, settings = design.precoders / amplitude, (design.capacitors - low) / (high - low)
    wanted = precoders + amplitude * slopes.by_precoders / slopes.rate
    norms = np.sqrt((np.abs(wanted) ** 2).sum(axis=(1, 2, 3), keepdims=True))
    reachable = np.clip(settings + (high - low) * slopes.by_settings / slopes.rate, 0, 1)
    return wanted / np.maximum(norms, 1) - precoders, reachable - settings
