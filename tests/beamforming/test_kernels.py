"""Each compiled kernel against its plain twin, finite differences or a general solver."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import plain
import pytest
from numba.core import event
from scipy import optimize, stats

from backhaul_beamforming import Circuit, Ideal, LocalChannel, ScaOptions, Specification, StepRule
from backhaul_beamforming.estimation._estimate import ChannelEstimate
from backhaul_beamforming.estimation._noise import ChannelNoise
from backhaul_beamforming.numerics import _jit
from backhaul_beamforming.numerics._arrays import to_complex, to_planar
from backhaul_beamforming.radio._elements import fit_settings
from backhaul_beamforming.radio._rates import cross_terms, precoder_gradient, rate_derivatives, user_rates
from backhaul_beamforming.solvers._fractional import LORENTZIAN_QUALITY, lorentzian_shape
from backhaul_beamforming.solvers._lookahead import _plan
from backhaul_beamforming.solvers._sca import Iterate, maximise_surrogate

F = plain.frequencies(4)
WEIGHTS = np.array([1.0, 2.0, 0.5])
rng = np.random.default_rng(0)
H, BIG_H, G = plain.random_channels(rng)
W, C = 0.3 * plain.complex_normal(rng, *H.shape), rng.uniform(0.3, 2.8, 10)


def read_only(array, dtype=float):
    array = array.astype(dtype)
    array.setflags(write=False)
    return array


def by_subcarrier(array):
    return array.swapaxes(0, 1).copy()


def local(b):
    return LocalChannel(
        *(read_only(to_planar(part)) for part in (H[b].swapaxes(0, 1), BIG_H[b].swapaxes(1, 2), G.swapaxes(0, 1)))
    )


def state(element=None):
    reflection, slope = (element or Circuit()).respond(C, F)
    effective = [local(b).effective(reflection) for b in range(3)]
    return effective, sum(cross_terms(effective[b], by_subcarrier(W[b])) for b in range(3)), slope


def differences(function, x, step=1e-6):
    """The gradient by central differences; for complex x, by the real part plus j times by the imaginary."""
    gradient = np.zeros_like(x)
    for index in np.ndindex(x.shape):
        for direction in (1, 1j) if np.iscomplexobj(x) else (1,):
            nudge = np.zeros_like(x)
            nudge[index] = step * direction
            gradient[index] += direction * (function(x + nudge) - function(x - nudge)) / (2 * step)
    return gradient


def test_the_circuit_and_its_derivative():
    reflection, slope = map(to_complex, Circuit().respond(C, F))
    assert reflection == pytest.approx(plain.circuit(C, F)[0], abs=1e-12)
    assert slope == pytest.approx(plain.circuit(C, F)[1], abs=1e-11)
    assert slope == pytest.approx((plain.circuit(C + 1e-6, F)[0] - plain.circuit(C - 1e-6, F)[0]) / 2e-6, abs=1e-7)


def test_the_circuits_known_range_at_the_carrier():
    capacitors = np.linspace(0.01, 3, 3000)
    reflection = to_complex(Circuit().respond(capacitors, np.array([3.5e9]))[0])[0]
    assert np.degrees(np.angle(reflection[[0, -1]])) == pytest.approx([105.5, -168.1], abs=0.06)
    assert (np.abs(reflection).min(), capacitors[np.abs(reflection).argmin()]) == pytest.approx(
        (0.895, 1.31), abs=0.006
    )


def test_fitting_finds_the_nearest_capacitor():
    assert fit_settings(Circuit(), plain.circuit(C, F)[0], F) == pytest.approx(C, abs=0.002)
    assert fit_settings(Circuit(), np.exp(1j * np.radians([[120, 180]])), np.array([3.5e9])).tolist() == [0.01, 3]


def test_effective_channels_and_rates():
    effective, received, _ = state()
    phi = plain.circuit(C, F)[0]
    assert effective[1] == pytest.approx(by_subcarrier(plain.effective(H[1], BIG_H[1], G, phi)).conj(), abs=1e-12)
    assert WEIGHTS @ user_rates(received) == pytest.approx(plain.sum_rate(H, BIG_H, G, W, phi, WEIGHTS), rel=1e-12)
    assert all((ours == theirs).all() for ours, theirs in zip(local(1).arrays(), (H[1], BIG_H[1], G), strict=True))


@pytest.mark.parametrize(
    ("element", "phi"), [(Circuit(), lambda c: plain.circuit(c, F)[0]), (Ideal(), lambda c: np.exp(1j * c))]
)
def test_the_stations_capacitor_gradients_add_up_to_the_true_one(element, phi):
    _, received, slope = state(element)
    sensitivity, _ = rate_derivatives(received, WEIGHTS)
    total = sum(local(b).capacitor_gradient(slope, sensitivity, by_subcarrier(W[b])) for b in range(3))
    assert total == pytest.approx(differences(lambda c: plain.sum_rate(H, BIG_H, G, W, phi(c), WEIGHTS), C), abs=1e-6)


def rate_gradient_of_station_0():
    phi = plain.circuit(C, F)[0]
    return by_subcarrier(differences(lambda w: plain.sum_rate(H, BIG_H, G, [w, *W[1:]], phi, WEIGHTS), W[0]))


def test_the_precoder_gradient():
    effective, received, _ = state()
    own, pricing = precoder_gradient(effective[0], rate_derivatives(received, WEIGHTS)[0])
    assert own + pricing == pytest.approx(rate_gradient_of_station_0(), abs=1e-6)


@pytest.mark.parametrize(("as_printed", "matches"), [(False, True), (True, False)])
def test_the_corrected_surrogate_has_the_sum_rates_gradient(as_printed, matches):
    """With a huge τ, the step is the surrogate's gradient over τ."""
    effective, received, _ = state()
    options = ScaOptions(tau=1e8, alpha=StepRule(exponent=0), as_printed=as_printed)
    iterate = Iterate(Specification(1e6, WEIGHTS, F, Circuit(), 10), options, by_subcarrier(W[0]))
    iterate.step_precoders(effective[0], received)
    assert (
        np.allclose(1e8 * (iterate.precoders - by_subcarrier(W[0])), rate_gradient_of_station_0(), atol=1e-4) == matches
    )


@pytest.mark.parametrize("power", [0.5, 1e4])
def test_the_precoder_step_matches_a_general_solver(power):
    effective, linear = (plain.complex_normal(rng, 2, 2, 2) for _ in range(2))
    curvature, tau = rng.uniform(0, 3, (2, 2)), 0.2

    def cost(x):
        w = x.view(complex).reshape(2, 2, 2)
        return (curvature * np.abs((effective * w).sum(axis=2)) ** 2).sum() + tau / 2 * x @ x - np.vdot(linear, w).real

    limit = {"type": "ineq", "fun": lambda x: power - x @ x}
    solved = optimize.minimize(
        cost, np.zeros(16), method="SLSQP", constraints=limit, options={"ftol": 1e-14, "maxiter": 500}
    )
    assert maximise_surrogate(effective, curvature, linear, tau, power)[0].ravel().view(float) == pytest.approx(
        solved.x, abs=1e-4
    )


def test_the_lookahead_plan_and_its_fixed_point():
    effective = np.concatenate(state()[0], axis=2)
    gram = cross_terms(effective, effective.conj())
    assert _plan(gram, WEIGHTS, 2, -np.inf)[0] == pytest.approx(plain.lookahead_plan(gram, WEIGHTS, 2), abs=1e-10)
    plan, _ = _plan(gram, WEIGHTS, 3000, -np.inf)  # stationary for the priced sum rate: M is the sensitivity at y = G M
    assert plan == pytest.approx(rate_derivatives(gram @ plan, WEIGHTS)[0], abs=1e-6)


def test_the_lorentzian_has_the_stated_form():
    f, v = plain.frequencies(5) / 3.5e9, np.exp(-1j * np.array([0.4, 2.0, -1.0]))
    kappa = 1 / LORENTZIAN_QUALITY
    resonance = 1 + kappa / np.tan(-np.angle(v))
    ratio = v * lorentzian_shape(v, f) / (f[:, None] ** 2 / (resonance - f[:, None] ** 2 + 1j * kappa * f[:, None]))
    assert ratio == pytest.approx(np.tile(ratio[0].real, (5, 1)))  # one real F for each element
    assert np.abs(lorentzian_shape(v, f)).max(axis=0) == pytest.approx(1)


def noise(delta=0.2, lanes=100, seed=0):
    return ChannelNoise(delta, lanes, np.random.default_rng(seed))


def test_the_noise_kernel_equals_sfc64_with_exact_box_muller():
    gains, source = plain.complex_normal(rng, 20, 5, 100), noise()
    expected = plain.perturbed(gains, 0.2, source._state)
    assert to_complex(source.perturb(read_only(to_planar(gains), np.float32))) == pytest.approx(expected, abs=2e-4)


def test_the_noise_is_the_papers_error_model_and_independent():
    gains = plain.complex_normal(rng, 200, 10, 100)
    planar, source = read_only(to_planar(gains), np.float32), noise()
    z, later, other = (
        (to_complex(s.perturb(planar)) - gains) / np.sqrt(0.2) / np.abs(gains) for s in (source, source, noise(seed=1))
    )
    for part in (z.real, z.imag):
        assert stats.kstest(part.ravel() * np.sqrt(2), "norm").pvalue > 0.001
    assert stats.kstest(np.abs(z.ravel()) ** 2, "expon").pvalue > 0.001
    bound = 4 / np.sqrt(z.size)
    assert abs((z**2).mean()) < 1.5 * bound  # circular
    for partner in (later, other, np.roll(z, 1, 0), np.roll(z, 1, 1), np.roll(z, 1, 2)):
        assert abs((z * partner.conj()).mean()) < bound
        assert abs(np.corrcoef(np.abs(z.ravel()), np.abs(partner.ravel()))[0, 1]) < bound


def test_the_estimate_is_the_mean_of_a_still_channel_and_forgets_a_moving_one():
    def sample(direct):
        return LocalChannel(
            *(to_planar(plain.noisy(part, 0.2, rng)).astype(np.float32) for part in (direct, BIG_H[0], G))
        )

    direct = plain.complex_normal(rng, 16, 4, 2)
    samples = [sample(direct) for _ in range(60)]
    fixed, adaptive = ChannelEstimate(samples[0], np.inf), ChannelEstimate(samples[0])
    for each in samples[1:]:
        fixed.add(each)
        adaptive.add(each)
    assert fixed.mean.ris_ue == pytest.approx(np.mean([each.ris_ue for each in samples], axis=0), abs=1e-5)
    assert adaptive.memory > 60
    for step in range(60):
        adaptive.add(sample(direct * np.exp(0.2j * step)))
    assert adaptive.memory <= 4


def test_a_kernel_works_where_nothing_can_be_cached_and_says_that_it_compiles(caplog):
    event.register("numba:compile", announcer := _jit._Announcer())
    namespace = {"__name__": "backhaul_beamforming.nowhere"}
    exec("def double(x): return 2 * x", namespace)  # numba finds no cache folder for code without a file
    assert _jit.kernel()(namespace["double"])(4) == 8
    event.unregister("numba:compile", announcer)
    assert "Compiling" in caplog.text


FIRST_USE = """
import sys, numpy as np
from backhaul_beamforming.radio._cascade import _capacitor_gradient
from backhaul_beamforming.radio._rates import cross_terms
real = np.random.default_rng(0).normal
z, w = (real(size=(2, 4, n)) + 1j * real(size=(2, 4, n)) for n in (4, 2))
planar = [real(size=shape) for shape in ((2, 2, 2, 9), (2, 4, 2, 9), (2, 2, 9))]
calls = {"gradient": lambda: _capacitor_gradient(*planar, z, w, None), "terms": lambda: cross_terms(w, w)}
print(sorted((name, calls[name]().tobytes()) for name in sys.argv[1:]))
"""


def test_rounding_does_not_depend_on_which_kernel_is_compiled_first():
    def results(*order):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(order[0]).absolute())}
        return subprocess.check_output([sys.executable, "-c", FIRST_USE, *order], env=environment)

    assert results("gradient", "terms") == results("terms", "gradient")
