"""When a centralised design needs a second start.

At high SINR the nulls are so narrow that an ascent crawls, and stops well short. But there the best RIS setting
no longer depends on the power, so it can be found at a lower one, and the precoders follow in closed form.
"""

from dataclasses import replace

from backhaul_beamforming.numerics._arrays import Real
from backhaul_beamforming.radio._radio import Specification

_CRAWLING_RATE = 12.0  # of one user, in bit/s/Hz
_EASY_RATE = 8.0
_CLEARLY_BETTER = 1.001


def crawls(user_rates: Real) -> bool:
    return bool(user_rates.max() > _CRAWLING_RATE)


def quieter(spec: Specification, user_rates: Real) -> Specification:
    """The same system at a power where an ascent does well. Each halving costs a user one bit."""
    return replace(spec, power=spec.power * 2.0 ** (_EASY_RATE - user_rates.max()))


def clearly_better(user_rates: Real, than: Real, spec: Specification) -> bool:
    """With a margin, so that rounding cannot decide between two equally good designs."""
    return bool(spec.weights @ user_rates > _CLEARLY_BETTER * (spec.weights @ than))
