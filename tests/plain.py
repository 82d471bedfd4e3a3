"""The paper in plain NumPy, written from its equations and sharing no code with the product.

These are the oracles of the compiled kernels, and the benchmark's baseline. Arrays are as in channel files:
h [B,U,K,N], H [B,K,M,N], g [U,K,M] and w [B,U,K,N], with the gains scaled to unit noise.
"""

import numpy as np

LN2 = np.log(2)


def complex_normal(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def random_channels(rng, b=3, u=3, k=4, n=2, m=10):
    return complex_normal(rng, b, u, k, n), complex_normal(rng, b, k, m, n), 0.3 * complex_normal(rng, u, k, m)


def frequencies(k):
    return 3.5e9 + (np.arange(k) - (k - 1) / 2) * 100e6 / k


def circuit(c, f, l1=1.7143e-9, l2=0.48e-9, r0=1.0, zeta=50.0):
    """φ and dφ/dc per pF, [K, M]: the paper's N, D and their derivatives."""
    omega, farads = 2 * np.pi * f[:, None], c * 1e-12
    series = 1j * omega * l2 + r0 + 1 / (1j * omega * farads)
    top, bottom = 1j * omega * l1 * series, 1j * omega * l1 + series
    d_top, d_bottom = -l1 / farads**2, 1j / (omega * farads**2)
    slope = 2 * zeta * (d_top * bottom - top * d_bottom) / (top + zeta * bottom) ** 2
    return (top / bottom - zeta) / (top / bottom + zeta), slope * 1e-12


def effective(h, big_h, g, phi):
    """One station's f = h + Hᴴ Φᴴ g, [U, K, N]."""
    return h + ((phi.conj() * g).swapaxes(0, 1) @ big_h.conj()).swapaxes(0, 1)


def cross(f, w):
    """One station's f_uᴴ w_q, [K, U, Q]."""
    return np.einsum("ukn,qkn->kuq", f.conj(), w)


def powers(y):
    """β, α and MUI, each [K, U]."""
    beta = np.einsum("kuu->ku", y)
    interference = 1 + (np.abs(y) ** 2 * (1 - np.eye(y.shape[1]))).sum(axis=2)
    return beta, interference + np.abs(beta) ** 2, interference


def sum_rate(h, big_h, g, w, phi, weights=1.0):
    """Summed over users and subcarriers."""
    y = sum(cross(effective(h[b], big_h[b], g, phi), w[b]) for b in range(len(h)))
    _, total, interference = powers(y)
    return (weights * np.log2(total / interference)).sum()


def capacitor_gradient(big_h, g, w, y, slope):
    """One station's part, by the quotient rule on f₁ = |β|² and f₂ = MUI."""
    beta, total, interference = powers(y)
    by_power = np.where(
        np.eye(y.shape[1]), (1 / total)[..., None], (-(np.abs(beta) ** 2) / total / interference)[..., None]
    )
    incident = w.swapaxes(0, 1) @ big_h.swapaxes(1, 2)  # [K, Q, M]
    pull = ((by_power * y.conj()) @ incident * g.conj().swapaxes(0, 1)).sum(axis=1)
    return 2 / LN2 * (slope * pull).real.sum(axis=0)


def precoder_terms(f, w, y):
    """c, (e − c·r), and the printed π and own gradient; the first two [U, K] and the others [U, K, N]."""
    beta, total, interference = powers(y)
    snr = np.abs(beta) ** 2 / interference
    c = np.abs(beta) ** 2 / (total * interference) / LN2
    e = beta / interference / LN2
    r = beta - np.einsum("kuu->ku", cross(f, w))
    price = -(snr / ((1 + snr) * interference))[..., None] * y * (1 - np.eye(y.shape[1])) / LN2
    own = (beta / ((1 + snr) * interference) / LN2).T[..., None] * f
    return c.T, (e - c * r).T, np.einsum("kqu,qkn->ukn", price, f), own


def best_precoders(f, c, q, tau, power):
    """½(Q + λI)⁻¹q through Q's two eigenspaces, with λ from a general root finder."""
    from scipy.optimize import brentq

    gain = (np.abs(f) ** 2).sum(axis=2)
    along = f * ((f.conj() * q).sum(axis=2) / gain)[..., None] / 2
    across = q / 2 - along
    along_energy, across_energy = (np.abs(along) ** 2).sum(axis=2), (np.abs(across) ** 2).sum()

    def excess(damping):
        return (along_energy / (c * gain + damping) ** 2).sum() + across_energy / damping**2 - power

    damping = tau / 2
    if excess(damping) > 0:
        damping = brentq(excess, damping, np.linalg.norm(q) / np.sqrt(power), xtol=1e-300, rtol=1e-15)
    return along / (c * gain + damping)[..., None] + across / damping


def noisy(gains, delta, rng):
    return gains + np.sqrt(delta) * np.abs(gains) * complex_normal(rng, *gains.shape) if delta else gains


def metropolis(adjacency):
    degree = adjacency.sum(axis=1)
    v = adjacency / (1 + np.maximum.outer(degree, degree))
    return v + np.diag(1 - v.sum(axis=1))


def recursion(h, big_h, g, v, steps, power=1.0, delta=0.0, rng=None, tau=0.01, printed=False, cooperate=True):
    """The synchronous algorithm in matrix form, with no network. Returns w and each station's capacitors."""
    stations, f_k = len(h), frequencies(h.shape[2])
    c = np.ones((stations, g.shape[2]))
    w = np.stack([effective(h[b], big_h[b], g, circuit(c[b], f_k)[0]) for b in range(stations)])
    w *= np.sqrt(power / (np.abs(w) ** 2).sum(axis=(1, 2, 3), keepdims=True))
    d_w, d_c, tracked, old = np.zeros_like(w), *np.zeros((3, *c.shape))
    for t in range(steps):
        rho, alpha = (t + 2) ** -0.99 if t else 1.0, 1 / (t + 2)
        samples = [[noisy(part, delta, rng) for part in (h[b], big_h[b], g)] for b in range(stations)]
        responses = [circuit(c[b], f_k) for b in range(stations)]
        f = [effective(*samples[b], responses[b][0]) for b in range(stations)]
        y = sum(cross(f[b], w[b]) for b in range(stations))
        gradient = np.stack([capacitor_gradient(*samples[b][1:], w[b], y, responses[b][1]) for b in range(stations)])
        tracked, old = v @ tracked + gradient - old, gradient
        for b in range(stations):
            curvature, pull, pricing, own = precoder_terms(f[b], w[b], y)
            factor, first = (1, 1) if printed else (2, rho)
            d_w[b] = (1 - rho) * d_w[b] + rho * factor * (cooperate * pricing + own)
            q = (
                2 * first * pull[..., None] * f[b]
                + rho * factor * cooperate * pricing
                + (1 - rho) * d_w[b]
                + tau * w[b]
            )
            w[b] += alpha * (best_precoders(f[b], rho * curvature, q, tau, power) - w[b])
        total = stations * tracked if cooperate else gradient
        d_c = (1 - rho) * d_c + rho * total
        c = v @ (c + alpha * (np.clip(c + (rho * total + (1 - rho) * d_c) / tau, 0.01, 3) - c))
    return w, c


def perturbed(gains, delta, state):
    """The noise kernel's twin for [..., lanes] gains: NumPy's own SFC64 in each lane, and exact Box–Muller."""
    lanes = []
    for lane in range(gains.shape[-1]):
        generator = np.random.SFC64()
        generator.state = generator.state | {"state": {"state": state[:, lane].copy()}}
        lanes.append(generator.random_raw(gains[..., 0].size))
    bits = np.stack(lanes, axis=-1).reshape(gains.shape)
    uniform, low = ((bits >> 33) + 0.5) / 2**31, bits.astype(np.uint32).view(np.int32)
    z = np.sqrt(-np.log(uniform)) * np.exp(1j * np.pi * (low / 2**32 + (low & 1)))
    return gains * (1 + np.sqrt(delta) * z)


def lookahead_plan(gram, weights, iterations):
    """The look-ahead kernel's twin, with NumPy's inverse."""
    identity, c = np.eye(gram.shape[1]), np.broadcast_to(weights / LN2, gram.shape[:2])
    plan = np.linalg.inv(identity + c[..., None] * gram)
    users = gram.shape[1]
    tilt = 1 + 0.2 * (np.add.outer(np.arange(len(gram)), np.arange(users)) % users / users - 0.5)
    plan *= np.sqrt(tilt * c / np.einsum("kuq,kuq->kq", plan.conj(), gram @ plan).real)[:, None]
    for _ in range(iterations):
        beta, total, interference = powers(gram @ plan)
        c = weights * np.abs(beta) ** 2 / (total * interference) / LN2
        plan = np.linalg.inv(identity + c[..., None] * gram) * (weights * beta / interference / LN2)[:, None]
    return plan


def wmmse(h, power, iterations):
    """The sum rate that WMMSE reaches without RISs, updating one station at a time with its own multiplier."""
    from scipy.optimize import brentq

    w = h * np.sqrt(power / (np.abs(h) ** 2).sum(axis=(1, 2, 3), keepdims=True))
    for _ in range(iterations):
        for b in range(len(h)):
            y = sum(map(cross, h, w))
            beta, total, interference = powers(y)
            receiver, weight = beta / total, total / interference
            others = y - cross(h[b], w[b])
            strength = weight * np.abs(receiver) ** 2
            residual = (weight * receiver)[..., None] * np.eye(y.shape[1]) - strength[..., None] * others
            values, vectors = np.linalg.eigh(np.einsum("ku,ukn,ukm->knm", strength, h[b], h[b].conj()))
            target = np.einsum("knm,ukn,kuq->qkm", vectors.conj(), h[b], residual)

            def excess(price, target=target, values=values):
                return (np.abs(target / (values + price)) ** 2).sum() - power

            price = brentq(excess, 1e-12, 1e9) if excess(1e-12) > 0 else 1e-12
            w[b] = np.einsum("knm,qkm->qkn", vectors, target / (values + price))
    _, total, interference = powers(sum(map(cross, h, w)))
    return np.log2(total / interference).sum()


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0]
