"""The toolkit's radio parts, against the plain NumPy twins and finite differences."""

from dataclasses import replace

import numpy as np
import plain
import pytest
from scipy.optimize import brentq

from backhaul import toolkit as tk
from backhaul_beamforming import Circuit, LocalChannel, Specification

rng = np.random.default_rng(0)
H, BIG_H, G = plain.random_channels(rng)
W, C = plain.complex_normal(rng, *H.shape), rng.uniform(0.5, 2, G.shape[2])
SPEC = Specification(1.0, np.array([1.0, 2, 0.5]), plain.frequencies(4), Circuit(), G.shape[2])
SAMPLES = [LocalChannel.from_arrays(h, big_h, G) for h, big_h in zip(H, BIG_H, strict=True)]


def rate(w=W, c=C):
    return plain.sum_rate(H, BIG_H, G, w, plain.circuit(c, SPEC.frequencies)[0], SPEC.weights) / 4


def test_channels_rates_and_both_gradients():
    channels = [tk.effective_channel(sample, SPEC, C) for sample in SAMPLES]
    assert channels[0] == pytest.approx(plain.effective(H[0], BIG_H[0], G, plain.circuit(C, SPEC.frequencies)[0]))
    received = sum(map(tk.cross_terms, channels, W))
    assert SPEC.weights @ tk.user_rates(received) == pytest.approx(rate())
    dw, dc = 1e-6 * plain.complex_normal(rng, *W.shape), 1e-6 * rng.standard_normal(len(C))
    by_w = np.stack([tk.precoder_gradient(channel, SPEC, received) for channel in channels])
    by_c = sum(tk.capacitor_gradient(sample, SPEC, C, w, received) for sample, w in zip(SAMPLES, W, strict=True))
    assert np.vdot(by_w, dw).real == pytest.approx((rate(w=W + dw) - rate(w=W - dw)) / 2, rel=1e-5)
    assert by_c @ dc == pytest.approx((rate(c=C + dc) - rate(c=C - dc)) / 2, rel=1e-5)
    assert tk.matched_filter(channels[0], 4) == pytest.approx(2 * channels[0] / np.linalg.norm(channels[0]))


@pytest.mark.parametrize(("power", "rank"), [(0.01, 2), (1e6, 2), (1, 1), (1, 0)])
def test_the_power_multiplier_meets_the_optimality_conditions(power, rank):
    factor, linear = plain.complex_normal(rng, 4, 2, rank), plain.complex_normal(rng, 3, 4, 2)
    quadratic = factor @ factor.conj().swapaxes(1, 2)
    multiplier, w = tk.power_multiplier(quadratic, linear, power)
    assert np.einsum("knm,ukm->ukn", quadratic, w) + multiplier * w == pytest.approx(linear)
    used = np.vdot(w, w).real
    assert (multiplier == 0 and used < power) if power == 1e6 else used == pytest.approx(power)


@pytest.mark.parametrize("power", [0.01, 1e9])
def test_the_best_response_is_that_of_a_plain_wmmse(power):
    spec = replace(SPEC, power=power)
    channels = [tk.effective_channel(sample, spec, C) for sample in SAMPLES]
    f, (users, subcarriers, antennas) = channels[0], W[0].shape
    others = sum(np.einsum("ukn,qkn->kuq", each.conj(), w) for each, w in zip(channels[1:], W[1:], strict=True))
    received = others + np.einsum("ukn,qkn->kuq", f.conj(), W[0])

    def minimiser(multiplier):
        """Of Σ_u ω_u Σ_q |δ_uq − a_u* y_uq|² + λ‖w‖², as one least-squares problem for each precoder."""
        w = np.empty_like(f)
        for k, q in np.ndindex(subcarriers, users):
            receivers = received[k].diagonal() / ((np.abs(received[k]) ** 2).sum(axis=1) + 1)
            roots = np.sqrt(spec.weights / (1 - receivers.conj() * received[k].diagonal()).real)
            rows = (roots * receivers.conj())[:, None] * f[:, k].conj()
            wanted = roots * (np.eye(users)[q] - receivers.conj() * others[k, :, q])
            rows = np.vstack([rows, np.sqrt(multiplier) * np.eye(antennas)])
            w[q, k] = np.linalg.lstsq(rows, np.append(wanted, np.zeros(antennas)), rcond=None)[0]
        return w

    def excess(multiplier):
        return np.linalg.norm(minimiser(multiplier)) ** 2 - power

    assert (excess(0) > 0) == (power < 1)
    expected = minimiser(brentq(excess, 0, 1e6) if excess(0) > 0 else 0)
    assert tk.best_response(f, spec, W[0], received) == pytest.approx(expected, rel=1e-6)


def test_a_wrong_shape_is_refused_before_a_kernel_sees_it():
    channel = tk.effective_channel(SAMPLES[0], SPEC, C)
    for call in (
        lambda: tk.cross_terms(channel, W[0].swapaxes(0, 1)),
        lambda: tk.effective_channel(SAMPLES[0], SPEC, C[:3]),
        lambda: tk.user_rates(np.ones((4, 3, 2))),
        lambda: tk.precoder_gradient(channel, SPEC, np.ones((3, 3, 3))),
        lambda: tk.best_response(channel, SPEC, W[0], np.ones((1, 3, 3))),
        lambda: tk.best_response(channel, SPEC, W[0][:1], np.ones((4, 3, 3))),
        lambda: tk.best_response(channel[:1], SPEC, W[0][:1], np.ones((4, 3, 3))),
    ):
        with pytest.raises(ValueError, match="should have the shape"):
            call()
