"""What a correlation does in Linux's netem, to tell users how far their real link will differ."""

import numpy as np

_EXACT_DRAWS = 32
_HARMONICS = 4096


def kernel_share(probability: float, correlation: float) -> float:
    """The share of packets that Linux hits in the long run, to within 1e-5.

    It hits when x ≤ probability, where x = (1 − ρ)·u + ρ·(the last x) and u is uniform. So x is a weighted sum of
    uniform draws, which crowds around ½. Its distribution is a Fourier series, with the older draws taken as normal.
    """
    if correlation == 1:  # the first draw stays for ever
        return probability
    n = np.arange(1, _HARMONICS + 1)
    weights = (1 - correlation) * correlation ** np.arange(_EXACT_DRAWS)
    older_variance = correlation ** (2 * _EXACT_DRAWS) * (1 - correlation) / (1 + correlation) / 12
    spectrum = np.sinc(np.outer(n, weights)).prod(axis=1) * np.exp(-2 * (np.pi * n) ** 2 * older_variance)
    share = probability + np.sum(spectrum * np.sin(2 * np.pi * n * (probability - 0.5)) / (np.pi * n))
    return float(np.clip(share, 0, 1))
