"""When to send again: TCP's estimate of the round trip (RFC 6298), with a gentler back-off."""

_FIRST_TIMEOUT = 0.01
_LEAST_MARGIN = 1e-4
_BACKOFF_LIMIT = 0.1
_TRIES_BEFORE_BACKOFF = 4  # on these links a loss rarely means congestion


class RoundTrip:
    """`first_timeout` is how long to wait for an answer to a first try."""

    def __init__(self) -> None:
        self.first_timeout = _FIRST_TIMEOUT
        self._mean: float | None = None
        self._deviation = 0.0

    def measure(self, seconds: float) -> None:
        if self._mean is None:
            self._mean, self._deviation = seconds, seconds / 4
        self._deviation += (abs(seconds - self._mean) - self._deviation) / 4
        self._mean += (seconds - self._mean) / 8
        self.first_timeout = self._mean + max(4 * self._deviation, self._mean / 10, _LEAST_MARGIN)

    def timeout(self, tries: int) -> float:
        """How long to wait for an answer to the given try, counted from 1."""
        doublings = tries - (1 if self._mean is None else _TRIES_BEFORE_BACKOFF)
        if doublings <= 0:
            return self.first_timeout
        return max(self.first_timeout, min(self.first_timeout * 2 ** min(doublings, 20), _BACKOFF_LIMIT))
