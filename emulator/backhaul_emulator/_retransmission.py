"""When to send again: TCP's estimate of the round trip (RFC 6298), with a gentler back-off."""

_FIRST_TIMEOUT = 0.01
_LEAST_MARGIN = 1e-4
_BACKOFF_LIMIT = 0.1
_TRIES_BEFORE_BACKOFF = 4  # on these links a loss rarely means congestion


class RoundTrip:
    def __init__(self) -> None:
        self._mean: float | None = None
        self._deviation = 0.0

    def measure(self, seconds: float) -> None:
        if self._mean is None:
            self._mean, self._deviation = seconds, seconds / 4
        self._deviation += (abs(seconds - self._mean) - self._deviation) / 4
        self._mean += (seconds - self._mean) / 8

    def timeout(self, tries: int) -> float:
        """How long to wait for an answer to the given try, counted from 1."""
        if self._mean is None:
            base, doublings = _FIRST_TIMEOUT, tries - 1
        else:
            base = self._mean + max(4 * self._deviation, self._mean / 10, _LEAST_MARGIN)
            doublings = tries - _TRIES_BEFORE_BACKOFF
        return max(base, min(base * 2 ** min(max(doublings, 0), 20), _BACKOFF_LIMIT))
